"""Tables and a convergence plot of the scores."""

import numpy as np

from ..records import bootstrap, format_interval
from .scores import FLOORS, PEERS
from .tasks import TASKS, select

LEGEND = f"""\
rank: expected rank of a run's final loss. regret: geometric mean over seeds and tasks, relative to
random search, from the known optimum or the best stored loss, floored at {FLOORS["tuning"]:.1%} \
(tuning) or
{FLOORS["synthetic"]:.1%} (synthetic) of random search's mean. to skopt: median evaluations to \
reach skopt's median final
loss (inf: not within the budget). CPU s: the method's own, per run. Brackets: 95% bootstrap
intervals over tasks."""


def geometric_mean(logs):
    return np.exp(np.mean(logs))


def summarise(scores, tasks, rival=None):
    """Return each method's intervals. The rival is by default the peer of least regret."""

    def each(score):
        return {m: np.array([score(m, task) for task in tasks]) for m in scores.methods}

    logs = each(scores.log_regret)
    rival = rival or min(set(PEERS) & set(logs), key=lambda peer: logs[peer].mean())
    columns = {
        "rank": (each(scores.rank), np.mean),
        "regret": (logs, geometric_mean),
        f"regret / {rival}": ({m: logs[m] - logs[rival] for m in logs}, geometric_mean),
    }
    if "skopt" in scores.methods:
        columns["to skopt"] = each(scores.evaluations), np.median
    return {
        method: {name: bootstrap(of[method], how) for name, (of, how) in columns.items()}
        for method in scores.methods
    }


def _table(title, header, rows):
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in [header, *rows]]
    return "\n".join([title, "-" * len(title), *lines])


def _summary_table(scores, title, tasks, rival=None):
    summary, rows = summarise(scores, tasks, rival), []
    for method in sorted(summary, key=lambda method: summary[method]["rank"]):
        cells = [
            format_interval(interval, {"to skopt": ".0f", "regret": ".3f"}.get(name, ".2f"))
            for name, interval in summary[method].items()
        ]
        seconds = np.mean([scores.seconds(method, task) for task in tasks])
        n_runs = sum(len(scores.runs[method, task]) for task in tasks)
        rows.append([method, *cells, f"{seconds:.2f}", str(n_runs)])
    header = ["method", *summary[method], "CPU s", "runs"]
    return _table(f"{title}: {len(tasks)} tasks, {scores.budget} evaluations", header, rows)


def _task_table(scores, tasks):
    rows = []
    for task in tasks:
        logs = {method: scores.log_regret(method, task) for method in scores.methods}
        cells = [f"{np.exp(x):.3f}" + "*" * int(x == min(logs.values())) for x in logs.values()]
        rows.append([task, TASKS[task].split, *cells])
    return _table("Regret by task (*: least)", ["task", "split", *scores.methods], rows)


def tables(scores, suite="all", split="all", per_task=False):
    """Return the report as text: by suite and split, then the noisy and batch tasks."""
    parts = []
    for one_split in ["all", "tune", "held"] if split == "all" else [split]:
        for one_suite in ["tuning", "synthetic", "all"] if suite == "all" else [suite]:
            if tasks := scores.shared(select(one_suite, one_split)):
                parts.append(_summary_table(scores, f"Suite {one_suite}, split {one_split}", tasks))
    shared = scores.shared(select(suite, split))
    for group in ["noisy", "batch"]:
        tasks = [task for task in shared if TASKS[task].group == group]
        if tasks and "botorch" in scores.methods:
            parts.append(_summary_table(scores, f"Group {group}, split {split}", tasks, "botorch"))
    if not parts:
        return f"No task has a run of {scores.budget} evaluations by each of {scores.methods}."
    if per_task:
        parts.append(_task_table(scores, shared))
    return "\n\n".join([*parts, LEGEND])


def plot(scores, path, split="all"):
    """Save the convergence of each method in each suite."""
    from matplotlib.figure import Figure

    suites = {suite: tasks for suite in FLOORS if (tasks := scores.shared(select(suite, split)))}
    figure = Figure(figsize=(5 * len(suites), 3.8), layout="constrained")
    panels = figure.subplots(1, len(suites), squeeze=False)[0]
    evaluations = np.arange(1, scores.budget + 1)
    for axes, (suite, tasks) in zip(panels, suites.items(), strict=True):
        for method in scores.methods:
            logs = np.array([scores.log_regrets(method, task) for task in tasks])
            bands = [bootstrap(column, geometric_mean, n_resamples=300) for column in logs.T]
            middle, low, high = np.transpose(bands)
            (line,) = axes.plot(evaluations, middle, label=method, lw=1.2 if method in PEERS else 2)
            axes.fill_between(evaluations, low, high, color=line.get_color(), alpha=0.1, lw=0)
        axes.set(title=f"{len(tasks)} {suite} tasks", xlabel="Evaluations", yscale="log")
    panels[0].set_ylabel("Regret / final regret of random search")
    panels[0].legend(frameon=False)
    figure.savefig(path, dpi=110)
