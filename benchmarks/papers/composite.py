"""Calibrate the pollutant model of Bliznyuk et al.: model its twelve outputs, or only the loss.

Appendix H.1 of Balandat et al. Two spills diffuse along a channel, and four parameters are to
reproduce the concentrations at three places and four times.
"""

import numpy as np

from ..records import rounded
from .experiment import make_search, records, show

# The mass, the diffusion rate, and the place and time of the second spill.
LOW, HIGH = np.array([7, 0.02, 0.01, 30.01]), np.array([13, 0.12, 3, 30.295])
TRUTH = np.array([10, 0.07, 1.505, 30.1525])
PLACES, TIMES = (each.ravel() for each in np.meshgrid([0, 1, 2.5], [15, 30, 45, 60]))
N_INITIAL, CHECKPOINTS = 10, [20, 30]
METHODS = ["composite EI", "scalar EI", "random"]


def concentrations(parameters):
    mass, rate, place, time = parameters

    def spill(distance, age):
        return mass / np.sqrt(4 * np.pi * rate * age) * np.exp(-(distance**2) / (4 * rate * age))

    second = spill(PLACES - place, np.abs(TIMES - time))
    return spill(PLACES, TIMES) + np.where(time < TIMES, second, 0)


def closeness(residuals):
    return -(residuals**2).sum(-1)


def log_regrets(method, replicate):
    composite = method.startswith("composite")
    search = make_search(
        4,
        replicate,
        acquisition="ei",
        objective=closeness if composite else None,
        n_initial_points=CHECKPOINTS[-1] if method == "random" else N_INITIAL,
        initial_design="random",
    )
    result = []
    for n in range(1, CHECKPOINTS[-1] + 1):
        x = search.ask()
        residuals = concentrations(LOW + (HIGH - LOW) * x) - concentrations(TRUTH)
        search.tell(x, residuals if composite else closeness(residuals))
        if n in CHECKPOINTS:
            result.append(np.log10(-search.best_value_))
    return rounded(result, 4)


def main():
    rows = records(
        "composite", lambda replicate: {m: log_regrets(m, replicate) for m in METHODS}, 12
    )
    for i, n in enumerate(CHECKPOINTS):
        columns = {method: [row[method][i] for row in rows] for method in METHODS}
        show(f"log10 of the least loss after {n} evaluations", columns)


if __name__ == "__main__":
    main()
