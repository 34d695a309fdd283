"""The tables of the manual, from the records."""

import numpy as np
import pandas as pd
from scipy import stats

from ..records import mean_interval
from .cost import LIBRARIES
from .smoothing import MODELS


def _interval(values):
    values = values.dropna()
    if len(values) < 2:
        return f"{values.mean():.3g} (n={len(values)})"
    mean, _, high = mean_interval(values)
    return f"{mean:.3g} ± {high - mean:.2g} (n={len(values)})"


def _margin(first, second):
    """The difference of two independent means, and its 95% interval by Welch's method."""
    first, second = first.dropna(), second.dropna()
    if min(len(first), len(second)) < 2:
        return ""
    low, high = stats.ttest_ind(first, second, equal_var=False).confidence_interval()
    return f"{(low + high) / 2:.3g} ± {(high - low) / 2:.2g}"


def defaults(records):
    table = pd.DataFrame(records).assign(warm=lambda rows: rows.warm.map(np.mean))
    table = table.groupby(["objectives", "n"])[["cold", "warm"]].median()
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
    rows = [
        {"history": record["history"], "model": name} | record[name]
        for record in records
        for name in ("random", *MODELS)
    ]
    print(pd.DataFrame(rows).groupby(["history", "model"]).agg(_interval).to_string())


def _best_rewards(records, stride, budgets):
    """Print and return each run's best reward at some budgets, and at its own end."""
    table = pd.DataFrame(records).set_index(["problem", "method", "seed"]).sort_index()
    best = pd.DataFrame(table.best.tolist(), table.index).rename(columns=lambda i: stride * (i + 1))
    best = best.reindex(columns=budgets).assign(end=table.best.str[-1], seconds=table.seconds)
    print("Best reward", best.groupby(["problem", "method"]).agg(_interval).to_string(), sep="\n")
    return best


def paired(records, stride, budgets, pairs):
    """For methods whose seeds fix the same first points: the differences, seed by seed."""
    best = _best_rewards(records, stride, budgets)
    for pair in pairs:
        if set(pair) <= set(best.index.unique("method")):
            first, second = (best.xs(name, level="method") for name in pair)
            margins = (first - second).groupby("problem").agg(_interval)
            print(" less ".join(pair), margins.to_string(), sep="\n")


def unpaired(records, stride, budgets):
    """For methods that share nothing: skbo's mean less each other's."""
    best = _best_rewards(records, stride, budgets)
    margins = {
        (problem, method): {name: _margin(best[name][problem, "skbo"], runs[name]) for name in best}
        for (problem, method), runs in best.groupby(["problem", "method"])
        if method != "skbo" and (problem, "skbo") in best.index
    }
    print("skbo less", pd.DataFrame(margins).T.to_string(), sep="\n")


def regions(records):
    """The regret beside the neighbourhood's, at the end of each method's own runs."""
    table = pd.DataFrame(records).set_index(["method", "problem", "seed"]).sort_index()
    logs = np.log10(pd.DataFrame(table.regret.tolist(), table.index).clip(lower=1e-8))
    for method in table.index.unique("method").drop("neighbourhood"):
        end = logs.loc[method].dropna(axis=1).columns[-1]
        saved = (logs.loc[method][end] - logs.loc["neighbourhood"][end]).dropna()
        by_task = _interval(saved.groupby("problem").mean())
        print(f"Decades of regret that the neighbourhood saves on {method}, over tasks: {by_task}")
        print(f"It wins {(saved > 0).sum()} runs and loses {(saved < 0).sum()}.")
        print(f"The median run saves {saved.median():.2f}.")
        print(saved.groupby("problem").agg(_interval).to_string(header=False))
    print("Seconds", table.groupby("method").seconds.mean(), sep="\n")


def fronts(records):
    table = pd.DataFrame(records).pivot(index=["problem", "seed"], columns="method")
    missing = table["missing"].assign(margin=lambda rows: rows["sample"] - rows["all trials"])
    print("Missing hypervolume", missing.groupby("problem").agg(_interval).to_string(), sep="\n")
    print("Seconds", table["seconds"].groupby("problem").mean(), sep="\n")
