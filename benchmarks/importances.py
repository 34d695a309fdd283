"""Whether importances and effects tell idle parameters from real ones, after real searches.

``python -m benchmarks.importances`` prints the table of ``doc/benchmarks/importances.rst``.
"""

from collections import defaultdict
from functools import cache
from itertools import product

import numpy as np

from skbo import BayesSearch, Space
from skbo.analysis._view import view_of
from skbo.benchmarks import branin, hart6
from skbo.effects._effects import draw_rows
from skbo.space import Real
from skbo.space._space import encoding_of

SEEDS = range(10, 12)  # The model's priors and its band were chosen on seeds 0 to 3.
NOISES = (0, 0.2)  # as shares of a function's standard deviation over its space
SIZES = (25, 50)
THREE_IDLE = {"idle_r": (0.0, 1.0), "idle_log": (1e-8, 1.0, "log-uniform"), "idle_c": list("pqr")}
TWO_IDLE = {"idle_r": (0.0, 1.0), "idle_i": (1, 8)}


def on_cube(d, idle, function):
    names = [f"x{i}" for i in range(d)]
    space = dict.fromkeys(names, (0.0, 1.0)) | idle
    return space, lambda p: float(function(np.array([p[name] for name in names])))


def friedman(x):
    return 10 * np.sin(np.pi * x[0] * x[1]) + 20 * (x[2] - 0.5) ** 2 + 10 * x[3] + 5 * x[4]


def basin(p):
    rate = 0.8 / (1 + np.exp(-3 * (abs(np.log10(p["lr"]) + 2) - 1.5)))
    return 0.1 + rate + (p["depth"] - 6) ** 2 / 200 + {"a": 0, "b": 0.15, "c": 0.05}[p["kind"]]


def goldstein_price(x):
    a, b = 4 * x - 2
    first = 1 + (a + b + 1) ** 2 * (19 - 14 * a + 3 * a * a - 14 * b + 6 * a * b + 3 * b * b)
    second = 18 - 32 * a + 12 * a * a + 48 * b - 36 * a * b + 27 * b * b
    return first * (30 + (2 * a - 3 * b) ** 2 * second)


def ackley(x):
    x = 8 * x - 3
    return -20 * np.exp(-0.2 * np.sqrt(np.mean(x * x))) - np.exp(np.cos(2 * np.pi * x).mean())


def rosenbrock(x):
    x = 4 * x - 2
    return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)


PROBLEMS = {
    "branin": on_cube(2, THREE_IDLE, lambda x: branin(15 * x - [5, 0])),
    "quad": on_cube(3, TWO_IDLE, lambda x: (x - [0.3, 0.6, 0.8]) ** 2 @ [4, 2, 1]),
    "hart6": on_cube(6, TWO_IDLE, hart6),
    "friedman": on_cube(5, THREE_IDLE, friedman),
    "tune": (
        {"lr": (1e-5, 1.0, "log-uniform"), "depth": (1, 12), "kind": list("abc")} | THREE_IDLE,
        basin,
    ),
    "goldstein": on_cube(2, TWO_IDLE, goldstein_price),
    "cond": (
        {"x0": (0.0, 1.0), "k": ["rbf", "lin"], "g": Real(0, 1, when={"k": "rbf"})} | TWO_IDLE,
        lambda p: 3 * (p["x0"] - 0.3) ** 2 + (3 * (p["g"] - 0.7) ** 2 if "g" in p else 0.6),
    ),
    "ackley": on_cube(3, TWO_IDLE, ackley),
    "rosen": on_cube(3, TWO_IDLE, rosenbrock),
    "step": on_cube(2, THREE_IDLE, lambda x: (x[0] > 0.6) + 2 * (x[1] - 0.4) ** 2),
}


def search(name, noise, seed):
    """The points and values of a search with the default settings."""
    space, function = PROBLEMS[name]
    std = noise * np.std([function(p) for p in Space(space).rvs(500, random_state=0)])
    rng = np.random.default_rng(seed)
    run = BayesSearch(space, random_state=seed)
    run.run(lambda p: function(p) + std * rng.standard_normal(), max(SIZES))
    return run.results_["params"], run.results_["value"]


@cache
def truth(name):
    """Samples of the space, and for each parameter its share, nodes, and values at those."""
    space, function = PROBLEMS[name]
    encoding = encoding_of(space)
    A, B = np.split(draw_rows(encoding, 2000), 2)
    samples = A[:128]

    def values(U, column, replacement):
        U = U.copy()
        U[:, column] = replacement
        return np.array([function(p) for p in encoding.decode(U)]), encoding.active(U)[:, column]

    parts, curves = [], []
    for j, scale in enumerate(encoding.scales):
        parts.append(np.mean((values(A, j, B[:, j])[0] - values(A, j, A[:, j])[0]) ** 2))
        nodes = np.unique(scale.to_unit(scale.from_unit(np.linspace(0, 1, 9))))
        found = (values(samples, j, node) for node in nodes)
        curves.append((nodes, np.array([y[is_active] for y, is_active in found])))
    return samples, np.array(parts) / sum(parts), curves


def judge(name, points, y):
    """Yield the name of a check and whether it held, for each parameter or node."""
    view = view_of(BayesSearch(PROBLEMS[name][0]).fit(points, y))
    effects = view.effects
    samples, shares, curves = truth(name)

    def on_models_scale(values):
        shortfall = values - y.min()
        return shortfall / (effects._knee + shortfall.clip(min=0))

    for j, (nodes, values) in enumerate(curves):
        if view.names[j].startswith("idle"):
            line = effects.dependence([j], nodes[:, None], samples)
            yield "idle: under 2%", view.shares[j] < 0.02
            yield "idle: not known", np.isnan(view.shares[j])
            yield "idle: flat", np.ptp(line) <= 1e-9 * np.ptp(y)
            continue
        if shares[j] > 0.1:
            yield "real: found", view.shares[j] >= 0.02
            yield "real: not known", np.isnan(view.shares[j])
        line, low, high = on_models_scale(effects.curve(j, nodes, samples))
        true = on_models_scale(values).mean(axis=1)
        true += line.mean() - true.mean()
        yield from (("real: in band", each) for each in (low <= true) & (true <= high))


def main():
    checks = defaultdict(list)
    bands = defaultdict(list)
    for seed, name, noise in product(SEEDS, PROBLEMS, NOISES):
        points, y = search(name, noise, seed)
        for n in SIZES:
            for check, held in judge(name, points[:n], y[:n]):
                checks[check, noise, n].append(held)
                if check == "real: in band":
                    bands[name].append(held)
    for (check, noise, n), held in sorted(checks.items()):
        print(f"{check:15} noise {noise:3}, {n} trials: {np.mean(held):6.1%} of {len(held)}")
    for name, held in bands.items():
        print(f"in band, {name:10} {np.mean(held):6.1%} of {len(held)}")


if __name__ == "__main__":
    main()
