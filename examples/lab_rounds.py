"""Plan three rounds of six reactions from a workbook, and correct a slip on the way.

The results are SIMULATED, from the made-up kinetics in `simulate`. In a laboratory, run
`plan_round`, do the experiments, and type their results into the workbook with any spreadsheet.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from skbo import BayesSearch, Within
from skbo.space import Integer, Real

SPACE = {
    "celsius": Integer(40, 120),
    "minutes": Integer(10, 120, step=5),
    "catalyst": Real(0.5, 5.0, step=0.25),
}
GOALS = {"yield": "maximize", "impurity": Within(upper=12)}


def read_search(workbook):
    """Bring the study that is stored beside the workbook up to date with it."""
    search = BayesSearch(
        SPACE, direction=GOALS, storage=workbook.with_suffix(".db"), random_state=0
    )
    return search.fit(workbook) if workbook.exists() else search


def plan_round(workbook):
    return pd.DataFrame(read_search(workbook).ask(6))


def simulate(plan):
    """The per cent of B and of C in A -> B -> C, where heat speeds the loss of B most."""
    heat = (plan["celsius"] - 80) / 20
    gain, loss = 0.012 * plan["catalyst"] * np.exp(0.7 * heat), 0.005 * np.exp(1.4 * heat)
    left = np.exp(-gain * plan["minutes"])
    product = gain / (gain - loss) * (np.exp(-loss * plan["minutes"]) - left)
    return {"yield": 100 * product, "impurity": 100 * (1 - left - product)}


def main():
    rng = np.random.default_rng(0)
    print("All results are simulated.")
    with tempfile.TemporaryDirectory() as folder:
        workbook, rounds = Path(folder, "simulated_reactions.xlsx"), []
        for number in (1, 2, 3):
            plan = plan_round(workbook)
            plan.insert(0, "sample", [f"R{number}-{i + 1}" for i in plan.index])
            for name, values in simulate(plan).items():
                plan[name] = (values * rng.normal(1, 0.01, len(plan))).round(1)
            print(f"mean yield of round {number}: {plan['yield'].mean():.1f}")
            rounds.append(plan)
            if number == 1:  # A decimal point is left out.
                rounds[0].loc[2, "yield"] *= 10
            if number == 2:  # It is put in. The next fit says which trial it has replaced.
                rounds[0].loc[2, "yield"] /= 10
            pd.concat(rounds).to_excel(workbook, index=False)

        search = read_search(workbook)
        results = pd.DataFrame(search.results_).query("feasible")
        print(results.nlargest(3, "value")[["output_yield", "output_impurity", "info"]])
        choice = search.recommend(in_sample=False)
    print(f"recommended: {choice}")
    for name, value in simulate(choice).items():
        print(f"its {name} without noise: {value:.1f}")


if __name__ == "__main__":
    main()
