"""Compare the stored runs, with intervals over the tables."""

from collections import defaultdict

import numpy as np

from ..budget.report import table
from ..records import format_interval, load, mean_interval
from .compare import LISTED


def _log_losses(store, names):
    """The mean log loss over the seeds, by method and share, then by family, then by table."""
    runs = defaultdict(list)
    for path in sorted(set(store.glob("*.jsonl")) - {store / "budgets.jsonl"}):
        for each in (each for each in load(path) if each["table"] in names):
            runs[path.stem, each["share"], each["family"], each["table"]].append(each)
    losses, longest = defaultdict(lambda: defaultdict(dict)), defaultdict(float)
    for (label, share, family, name), records in runs.items():
        losses[label, share][family][name] = np.log([each["unseen"] for each in records]).mean()
        overrun = max(each["seconds"] / each["budget"] for each in records)
        longest[label, share] = max(longest[label, share], overrun)
    return losses, longest


def _best_of_listed(by_family):
    """A list's two rivals: its best family in the mean, and its best on each table in hindsight."""
    listed = [by_family[family] for family in LISTED]
    names = set.intersection(*map(set, listed))
    best = min(listed, key=lambda losses: sum(losses[name] for name in names))
    on_each = {name: min(losses[name] for losses in listed) for name in names}
    return {"list, against the best family": best, "against the best on each table": on_each}


def _change(losses, rivals):
    if not (names := losses.keys() & rivals.keys()):
        return ""
    changes = mean_interval([losses[name] - rivals[name] for name in names])
    return f"{format_interval(100 * np.expm1(changes), '+.1f')} ({len(names)})"


def compare(store, names, rival, families):
    """Return a table of each method's change in loss from the rival's whole run, in per cent."""
    losses, longest = _log_losses(store, names)
    rivals = losses[rival, 1.0]
    columns = {family: (family, rivals[family]) for family in families if family != "list"}
    if "list" in families:
        columns |= {title: ("list", best) for title, best in _best_of_listed(rivals).items()}
    rows = [
        [
            f"{label}, {share:g}",
            *(_change(own[family], theirs) for family, theirs in columns.values()),
            f"{longest[label, share]:.2f}",
        ]
        for (label, share), own in list(losses.items())
    ]
    return table(["Method, share of the time", *columns, "Longest run"], rows)
