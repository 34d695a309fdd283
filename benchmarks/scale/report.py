"""The tables of the manual, from the records."""

import numpy as np
import pandas as pd
from scipy import stats

from ..records import mean_interval
from .bbob import MULTIMODAL, SKBO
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


def bbob(records):
    """Mean log10 regrets, and skbo's differences from them with intervals over the functions."""
    table = pd.DataFrame(records)
    kinds = np.where(table.function.isin(MULTIMODAL), "multimodal", "unimodal")
    table = table.assign(end=np.log10(table.regret.str[-1]), early=np.log10(table.regret.str[0]))
    plain = table.assign(kind=kinds).query("variant == 'plain'")
    groups = [("all", plain), *plain.groupby("kind"), *plain.groupby("d")]
    groups += table.query("variant != 'plain'").groupby("variant")
    groups.append(("all, after a quarter of the budget", plain.assign(end=plain.early)))
    for name, rows in groups:
        runs = rows.pivot(index=["function", "seed"], columns="method", values="end")
        margins = runs.rsub(runs[SKBO], axis=0).groupby("function").mean()
        columns = {"regret": runs.mean(), "skbo less": margins.agg(_interval)}
        columns["seconds"] = rows.groupby("method").seconds.mean()
        print(name, pd.DataFrame(columns).round(2).to_string(), sep="\n")


def fronts(records):
    table = pd.DataFrame(records).pivot(index=["problem", "seed"], columns="method")
    missing = table["missing"].assign(margin=lambda rows: rows["sample"] - rows["all trials"])
    print("Missing hypervolume", missing.groupby("problem").agg(_interval).to_string(), sep="\n")
    print("Seconds", table["seconds"].groupby("problem").mean(), sep="\n")
