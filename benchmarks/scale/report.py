"""The tables of the manual, from the records."""

import numpy as np
import pandas as pd
from scipy import stats

from .cost import LIBRARIES


def _interval(values):
    """The mean and its 95% t interval, which stays honest with few seeds."""
    values = values.dropna()
    if len(values) < 2:
        return f"{values.mean():.3g} (n={len(values)})"
    half = stats.t.ppf(0.975, len(values) - 1) * values.sem()
    return f"{values.mean():.3g} ± {half:.2g} (n={len(values)})"


def defaults(records):
    table = pd.DataFrame(records).assign(warm=lambda rows: rows.warm.map(np.mean))
    table = table.groupby("n")[["cold", "warm"]].median()
    print("Seconds of the first round and of a later one", table, sep="\n")


def rounds(records):
    table = pd.DataFrame(records).assign(warm=lambda rows: rows.warm.map(np.median))
    table = table.groupby(["d", "n", "surrogate"])[["cold", "warm", "GiB"]].median()
    print("Seconds of the first round and of a later one, and peak memory", table, sep="\n")


def peer(records):
    for record in records:
        print(record["problem"], "seed", record["seed"])
        for name in LIBRARIES:
            fit, ask = (np.median(record[name][part]) for part in ("fit", "ask"))
            print(f"  {name:20} fit {fit:.3f} s, ask {ask:.3f} s, error {record[name]['error']}")


def smoothing(records):
    for name in ("random", "gp", "svgp"):
        print(name, pd.DataFrame([record[name] for record in records]).agg(_interval), sep="\n")


def curves(records, stride, budgets, pairs):
    """The best reward at some budgets, and the differences within pairs of methods, by seed."""
    table = pd.DataFrame(records).set_index(["problem", "method", "seed"])
    best = pd.DataFrame(table.best.tolist(), table.index).rename(columns=lambda i: stride * (i + 1))
    best = best.reindex(columns=budgets).assign(seconds=table.seconds)
    print("Best reward", best.groupby(["problem", "method"]).agg(_interval).to_string(), sep="\n")
    for pair in pairs:
        if set(pair) <= set(table.index.unique("method")):
            first, second = (best.xs(name, level="method") for name in pair)
            margins = (first - second).groupby("problem").agg(_interval)
            print(" less ".join(pair), margins.to_string(), sep="\n")


def regions(records):
    table = pd.DataFrame(records).assign(log=lambda rows: np.log10(rows.regret.str[-1].clip(1e-8)))
    logs = table.pivot(index=["problem", "seed"], columns="method", values="log")
    print("log10 of the final regret", logs.groupby("problem").mean().round(2), sep="\n")
    saved = logs.sub(logs["neighbourhood"], axis=0).drop(columns="neighbourhood")
    print("Decades that the neighbourhood saves", saved.apply(_interval), sep="\n")
    print(
        "Share of the runs that it wins", saved.apply(lambda s: (s.dropna() > 0).mean()), sep="\n"
    )
    print("Seconds", table.groupby("method").seconds.mean(), sep="\n")
