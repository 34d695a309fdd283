"""Noisy Hartmann-6 in batches of four, without and with a noisy constraint.

Section 6 and appendix C.3 of Balandat et al. The noise has a deviation of 0.5. The regret is that
of the suggested point: any point for KG and noisy EI, and the best observation for the others. An
infeasible suggestion has the value zero.
"""

import numpy as np

from ..records import rounded
from .experiment import make_search, records, show
from .functions import HARTMANN_MAXIMUM, hartmann

METHODS = ["random", "ei", "nei", "kg"]
N_INITIAL, BATCH, CHECKPOINTS = 14, 4, [46, 74]


def outputs(X, constrained):
    return np.column_stack([hartmann(X), np.sum(X, axis=1) - 3][: 1 + constrained])


def regrets(method, replicate, constrained):
    rng, result = np.random.default_rng(replicate), []
    search = make_search(
        6,
        replicate,
        acquisition="auto" if method == "random" else method,
        n_initial_points=N_INITIAL,
        outcome_constraints=[lambda y: y[..., 1]] if constrained else None,
    )
    for n in range(N_INITIAL, CHECKPOINTS[-1] + 1, BATCH):
        if n == N_INITIAL:
            X = search.ask(N_INITIAL)
        else:
            X = rng.random((BATCH, 6)).tolist() if method == "random" else search.ask(BATCH)
        Y = outputs(X, constrained)
        search.tell(X, Y + 0.5 * rng.standard_normal(Y.shape))
        if n in CHECKPOINTS:
            x = search.recommend(False) if method in ("nei", "kg") else search.best_params_
            value, *excess = outputs([x], constrained)[0]
            result.append(HARTMANN_MAXIMUM - value * all(each <= 0 for each in excess))
    return rounded(result, 4)


def compute(replicate, constrained):
    return {method: regrets(method, replicate, constrained) for method in METHODS}


def main():
    rows = records("hartmann", compute, 12, [{"constrained": False}, {"constrained": True}])
    for constrained, title in enumerate(["Regret", "Constrained regret"]):
        own = [row for row in rows if row["constrained"] == constrained]
        for i, n in enumerate(CHECKPOINTS):
            columns = {method: [row[method][i] for row in own] for method in METHODS[::-1]}
            show(f"{title} after {n} evaluations", columns)


if __name__ == "__main__":
    main()
