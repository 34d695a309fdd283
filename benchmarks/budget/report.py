"""Tables of the stored runs. Intervals are 95%, from resampling the tasks."""

from collections import defaultdict

import numpy as np

from ..records import bootstrap, format_interval, mean_interval
from .methods import PEERS
from .tasks import TASKS


def table(header, rows):
    widths = [max(len(row[i]) for row in [header, *rows]) for i in range(len(header))]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in [header, *rows]]
    return "\n".join(lines)


class Runs:
    """Records by method, share of the budget, task and seed."""

    def __init__(self, records):
        self._runs = defaultdict(lambda: defaultdict(dict))
        for record in records:
            self._runs[record["method"], record["share"]][record["task"]][record["seed"]] = record
        self.entries = sorted(self._runs)

    def of(self, entry):
        return self._runs.get(entry, {})

    def log_ratios(self, entry, rival, field):
        """For each task that both have run, the mean log ratio of losses on shared seeds."""
        ratios = {}
        for task, ours in self.of(entry).items():
            theirs = self.of(rival).get(task, {})
            if seeds := ours.keys() & theirs.keys():
                ratios[task] = np.mean([np.log(ours[s][field] / theirs[s][field]) for s in seeds])
        return ratios

    def time_to_reach(self, method, rival):
        """For each task, the share of its budget in which a method matches a rival's full run.

        That is the median over seeds of the first moment at which any of the method's runs, of any
        share, had as low a loss on the same folds. It is infinite if none ever had.
        """
        shares = {}
        for task, theirs in self.of((rival, 1.0)).items():
            times = defaultdict(list)
            for entry in (entry for entry in self.entries if entry[0] == method):
                for seed, run in self.of(entry).get(task, {}).items():
                    if seed in theirs:
                        times[seed].append(_first_at(run, theirs[seed]["cv"]))
            if times:
                shares[task] = np.median(list(map(min, times.values()))) / TASKS[task].seconds
        return shares

    def best_peer(self, task):
        """The peer with the lowest mean cross-validated loss on a task, if any has run it."""
        means = {
            peer: np.mean([run["cv"] for run in runs.values()])
            for peer in PEERS
            if (runs := self.of((peer, 1.0)).get(task))
        }
        return min(means, key=means.get, default=None)


def _first_at(run, target):
    points = zip(run.get("at", [run["seconds"]]), run.get("loss", [run["cv"]]), strict=True)
    return min((at for at, loss in points if loss <= target and run["found"]), default=np.inf)


def _percent(log_ratios):
    if not log_ratios:
        return "-"
    interval = 100 * np.expm1(mean_interval(list(log_ratios.values())))
    return format_interval(interval, "+.1f")


def _median(shares):
    return format_interval(bootstrap(list(shares.values()), np.median)) if shares else "-"


def _losses(runs, rival):
    rows = []
    for entry in runs.entries:
        records = [run for seeds in runs.of(entry).values() for run in seeds.values()]
        used = [run["seconds"] / (entry[1] * TASKS[run["task"]].seconds) for run in records]
        cv, unseen = (runs.log_ratios(entry, (rival, 1.0), field) for field in ("cv", "unseen"))
        counts = (len(cv), len(records), sum(not run["found"] for run in records))
        times = f"{np.median(used):.2f}, {max(used):.2f}"
        name = entry[0] if entry[1] == 1 else f"{entry[0]} in {entry[1]:.3g} of the time"
        rows.append([name, _percent(cv), _percent(unseen), *map(str, counts), times])
    header = ["", "cross-validated", "unseen rows", "tasks", "runs", "empty", "time (median, most)"]
    return f"Loss against {rival}, in per cent\n{table(header, rows)}"


def _speeds(runs):
    rows = []
    for method in sorted({method for method, _ in runs.entries} - {"defaults"}):
        best_peers = {
            task: share
            for peer in PEERS
            for task, share in runs.time_to_reach(method, peer).items()
            if runs.best_peer(task) == peer
        }
        every_fold = runs.time_to_reach(method, "skbo-every-fold")
        rows.append([method, _median(every_fold), _median(best_peers)])
    header = ["", "skbo-every-fold", "each task's best peer"]
    return f"Share of the budget needed to match a full run, as a median\n{table(header, rows)}"


def tables(records, rival="defaults"):
    """Return the losses of every method against one of them, and how soon each gets there."""
    runs = Runs(records)
    if not runs.of((rival, 1.0)):
        raise ValueError(f"There are no runs of {rival} to compare with. Run that method first.")
    return f"{_losses(runs, rival)}\n\n{_speeds(runs)}"
