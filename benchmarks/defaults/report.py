"""Tables and a convergence plot of the scores."""

import numpy as np

from ..records import bootstrap, format_interval, mean_interval
from .tasks import SUITES

LEGEND = """\
regret: geometric mean over seeds and tasks, relative to random search; with several objectives, the
missing hypervolume. skbo / it: the ratio of regrets, on the tasks and seeds that both have run.
covered: the share of next trials within their 95% intervals, and its range over the middle 80% of
tasks. CPU s: the method's own, per run. time: skbo's over it, as a geometric mean over tasks.
Brackets: 95% intervals over tasks."""


def groups(tasks):
    """Return the tasks by suite, then by the traits that cut across suites."""
    single = [task for task in tasks if task.n_objectives == 1]
    traits = {
        "at a bound": {"corner", "near_corner", "face"},
        "multimodal": {"multimodal"},
        "noisy": {"noisy"},
        "batch": {"batch"},
    }
    found = {suite: [task for task in tasks if task.suite == suite] for suite in SUITES}
    found |= {
        name: [t for t in single if any_of & set(t.traits)] for name, any_of in traits.items()
    }
    return {name: group for name, group in (found | {"one objective": single}).items() if group}


def geometric_interval(logs):
    return np.exp(mean_interval(logs))


def _interval(logs, spec=".2f"):
    return format_interval(geometric_interval(logs), spec) if len(logs) else ""


def _ratio(scores, method, rival, tasks):
    names = scores.shared(tasks, [method, rival])
    return _interval([scores.log_ratio(method, rival, name) for name in names])


def _coverage(scores, method, names):
    fields = ("covered", "predicted")
    counts = np.array([[scores.field(method, n, field).sum() for field in fields] for n in names])
    if not counts[:, 1].all():
        return ""
    pooled = format_interval(bootstrap(counts, lambda rows: np.divide(*rows.sum(axis=0))), ".3f")
    return "{} {:.2f}-{:.2f}".format(pooled, *np.quantile(np.divide(*counts.T), [0.1, 0.9]))


def _seconds(scores, method, names):
    return f"{np.mean([scores.field(method, name, 'seconds').mean() for name in names]):.2f}"


def _time_ratio(scores, method, rival, tasks):
    names = scores.shared(tasks, [method, rival])
    pairs = [[scores.field(m, name, "seconds").mean() for m in (method, rival)] for name in names]
    return _interval([np.log(ours / theirs) for ours, theirs in pairs if ours and theirs], ".3f")


def _table(title, header, rows):
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in [header, *rows]]
    return "\n".join([title, "-" * len(title), *lines])


def _group_table(scores, title, tasks, methods):
    rows = []
    for method in methods:
        if names := scores.shared(tasks, [method]):
            n_runs = sum(len(scores.runs[method, name]) for name in names)
            rows.append(
                [
                    method,
                    _interval([scores.log_regret(method, name) for name in names], ".3f"),
                    _ratio(scores, "skbo", method, tasks),
                    _coverage(scores, method, names),
                    _seconds(scores, method, names),
                    _time_ratio(scores, "skbo", method, tasks),
                    f"{len(names)}",
                    f"{n_runs}",
                ]
            )
    header = ["method", "regret", "skbo / it", "covered", "CPU s", "time", "tasks", "runs"]
    rows.sort(key=lambda row: float(row[1].split()[0]))
    return _table(f"{title}: {len(tasks)} tasks, {scores.budget} evaluations", header, rows)


def _task_table(scores, tasks, methods):
    def cell(method, task):
        ran = scores.shared([task], [method])
        return f"{np.exp(scores.log_regret(method, task.name)):.3f}" if ran else ""

    rows = [[task.name, *(cell(method, task) for method in methods)] for task in tasks]
    return _table("Regret by task", ["task", *methods], rows)


def tables(scores, tasks, methods=None, per_task=False):
    """Return a table for each group. A method's row covers the tasks that it has run."""
    if not scores.shared(tasks, []):
        raise ValueError(f"Regret needs random search's runs of {scores.budget}. Run those first.")
    methods = methods or scores.methods
    parts = [_group_table(scores, *group, methods) for group in groups(tasks).items()]
    if per_task:
        parts.append(_task_table(scores, tasks, methods))
    return "\n\n".join([*parts, LEGEND])


def compare(scores, tasks, labels):
    """Return each label's regret over the first one's, by group, on the seeds that they share."""
    grouped = {
        name: each for name, each in groups(tasks).items() if scores.shared(each, labels[:1])
    }
    rows = []
    for label in labels:
        if names := scores.shared(tasks, [label, labels[0]]):
            ratios = [_ratio(scores, label, labels[0], group) for group in grouped.values()]
            costs = [_coverage(scores, label, names), _seconds(scores, label, names)]
            rows.append([label, *ratios, *costs])
    return _table(f"Regret over that of {labels[0]}", ["", *grouped, "covered", "CPU s"], rows)


def plot(scores, tasks, methods, path):
    """Save the convergence in each suite, of the methods that have run all of it."""
    from matplotlib.figure import Figure

    methods = methods or scores.methods
    by_suite = {suite: group for suite, group in groups(tasks).items() if suite in SUITES}
    figure = Figure(figsize=(3.6 * len(by_suite), 3.8), layout="constrained")
    panels = figure.subplots(1, len(by_suite), squeeze=False)[0]
    evaluations = np.arange(1, scores.budget + 1)
    for axes, (suite, group) in zip(panels, by_suite.items(), strict=True):
        for i, method in enumerate(methods):
            if len(scores.shared(group, [method])) < len(group):
                continue
            logs = [scores.log_regrets(method, task.name) for task in group]
            middle, low, high = geometric_interval(logs)
            axes.plot(evaluations, middle, f"C{i}", label=method, lw=1.2 + (method == "skbo"))
            axes.fill_between(evaluations, low, high, color=f"C{i}", alpha=0.1, lw=0)
        axes.set(title=f"{len(group)} {suite} tasks", xlabel="Evaluations", yscale="log")
    panels[0].set_ylabel("Regret / final regret of random search")
    panels[0].legend(frameon=False)
    figure.savefig(path, dpi=110)
