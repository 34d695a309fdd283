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
    for by_family in losses.values():  # A list's rival is the best of its families on each table.
        names = set.intersection(*(set(by_family.get(family, ())) for family in LISTED))
        by_family["best single"] = {n: min(by_family[f][n] for f in LISTED) for n in names}
    return losses, longest


def _change(losses, rivals):
    if not (names := losses.keys() & rivals.keys()):
        return ""
    changes = mean_interval([losses[name] - rivals[name] for name in names])
    return f"{format_interval(100 * np.expm1(changes), '+.1f')} ({len(names)})"


def compare(store, names, rival, families):
    """Return a table of each method's change in loss from the rival's whole run, in per cent."""
    losses, longest = _log_losses(store, names)
    rivals = losses[rival, 1.0]
    rows = [
        [
            f"{label}, {share:g}",
            *(_change(own[f], rivals["best single" if f == "list" else f]) for f in families),
            f"{longest[label, share]:.2f}",
        ]
        for (label, share), own in list(losses.items())
    ]
    return table(["Method, share of the time", *families, "Longest run"], rows)
