"""The tables of the manual, from the records."""

import numpy as np
import pandas as pd

from .cost import LIBRARIES
from .quality import BATCH, BUDGETS, CHECKPOINTS, N_INITIAL


def _with_error(values):
    return f"{values.mean():.4g} ± {values.sem():.2g}"


def rounds(records):
    table = pd.DataFrame(records).assign(warm=lambda rows: rows.warm.map(np.median))
    table = table.groupby(["d", "n", "surrogate"])[["cold", "warm", "GiB"]].median()
    print("Seconds of the first round and of a later one, and peak memory", table, sep="\n")


def peer(records):
    for record in records:
        print(record["problem"], "seed", record["seed"])
        for name in LIBRARIES:
            fit, ask = (np.median(record[name][part]) for part in ("fit", "ask"))
            print(f"  {name:14} fit {fit:.3f} s, ask {ask:.3f} s, error {record[name]['error']}")


def methods(records):
    table = pd.DataFrame(records)
    table["reward"] = [r["best"][(BUDGETS[r["problem"]] - N_INITIAL) // BATCH] for r in records]
    table["seconds"] /= table.best.str.len() - 1  # of one round
    cells = table.groupby(["trust", "method", "problem"], sort=False)
    print("Best reward", cells.reward.agg(_with_error).unstack().to_string(), sep="\n")
    ranks = table.assign(rank=table.groupby(["problem", "seed"]).reward.rank(ascending=False))
    cells = ranks.groupby(["trust", "method"])
    rewards = table.set_index(["method", "problem", "trust", "seed"]).reward
    for rival in ("ELBO", "EULBO-EI"):
        margins = (rewards - rewards.xs(rival)).groupby("method")
        print(
            f"Runs that beat {rival}", margins.agg(lambda m: f"{sum(m > 0)} of {len(m)}"), sep="\n"
        )
    print(cells.agg(rank=("rank", _with_error), seconds=("seconds", "mean")).round(2))


def long(records):
    table = pd.DataFrame(
        [r["best"] for r in records], [f"{r['method']}, trust={r['trust']}" for r in records]
    )
    table.columns = N_INITIAL + BATCH * table.columns
    table = table[[500, 1000, 1500]].groupby(level=0).agg(_with_error)
    print("Best reward", table, sep="\n")


def trust(records):
    table = pd.DataFrame(records).set_index(["trust", "d", "function", "seed"])
    logs = np.log10(pd.DataFrame(table.regret.tolist(), table.index, CHECKPOINTS))
    gains = (logs.xs(False) - logs.xs(True)).groupby("d")
    print("Decades of regret that a trust region saves", gains.agg(_with_error), sep="\n")
    print("Share of the runs that it wins", gains.agg(lambda each: (each > 0).mean()), sep="\n")
