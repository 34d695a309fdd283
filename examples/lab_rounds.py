"""Plan three rounds of six reactions from a CSV file, with minimal terminal variance (MTV).

The yields are SIMULATED, from the made-up kinetics in `simulate`. In a laboratory, run
`plan_round`, do the experiments, and type their yields into the file with any spreadsheet. A row
whose yield is still blank counts as under way.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from skbo import BayesSearch
from skbo.space import Integer, Real

SPACE = {
    "celsius": Integer(40, 120),
    "minutes": Integer(10, 120, step=5),
    "catalyst": Real(0.5, 5.0, step=0.25),
}


def read_search(path):
    """The file is the whole state: each round starts from it afresh."""
    search = BayesSearch(SPACE, direction="maximize", acquisition="mtv", random_state=0)
    if path.exists():
        search.fit(path, "yield")
    return search


def plan_round(path):
    return pd.DataFrame(read_search(path).suggest(6))


def simulate(plan):
    """The yield in per cent of A -> B -> C, where heat speeds the loss of B most."""
    heat = (plan["celsius"] - 80) / 20
    gain, loss = 0.012 * plan["catalyst"] * np.exp(0.7 * heat), 0.005 * np.exp(1.4 * heat)
    time = plan["minutes"]
    return 100 * gain / (gain - loss) * (np.exp(-loss * time) - np.exp(-gain * time))


def main():
    rng = np.random.default_rng(0)
    print("All yields are simulated.")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "simulated_reactions.csv")
        for number in (1, 2, 3):
            plan = plan_round(path)
            plan["yield"] = (simulate(plan) + rng.normal(0, 1, len(plan))).round(1)
            plan["source"] = "simulated"
            plan.to_csv(path, mode="a", header=not path.exists(), index=False)
            print(f"mean yield of round {number}: {plan['yield'].mean():.1f}")
        print(pd.read_csv(path).nlargest(3, "yield"))
        choice = read_search(path).recommend(in_sample=False)
    print(f"recommended: {choice}")
    print(f"its yield without noise: {simulate(choice):.1f}")


if __name__ == "__main__":
    main()
