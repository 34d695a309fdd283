"""Progress against the number of trials."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ._canvas import axes_or_current, literal
from ._view import History, history_of, is_plottable

Group = tuple[str | None, list[History]]


def plot_convergence(
    *args: Any, true_minimum: float | None = None, yscale: str | None = None, ax: Axes | None = None
) -> Axes:
    """Plot the best feasible value so far against the number of trials.

    Parameters
    ----------
    *args : result, BayesSearch, BayesSearchCV, list of them, or ``(label, any of these)``
        The runs. Those in a list are drawn faintly, with their mean in front.
    true_minimum : float, optional
        The best possible value, drawn as a line. When maximising, it is the maximum.
    yscale : str, optional
        A matplotlib scale, such as ``"log"``.
    ax : Axes, optional
        Where to draw. The default is pyplot's current axes.

    Returns
    -------
    ax : Axes
    """

    def best_so_far(run: History) -> np.ndarray:
        return run.sign * np.fmax.accumulate(np.where(run.feasible, run.sign * run.y, np.nan))

    groups, ax = _read_groups(args), axes_or_current(ax)
    first = groups[0][1][0]
    _draw(ax, groups, best_so_far, yscale, drawstyle="steps-post")
    if true_minimum is not None:
        label = "True maximum" if first.sign > 0 else "True minimum"
        ax.axhline(true_minimum, color="tab:red", linestyle="--", linewidth=1, label=label)
    ax.set(title="Convergence", ylabel=literal(f"{first.label}, best so far"))
    return _with_legend(ax)


def plot_regret(
    *args: Any, ax: Axes | None = None, true_minimum: float | None = None, yscale: str | None = None
) -> Axes:
    """Plot the running sum of each trial's distance from the best value.

    A trial that failed, or broke an outcome constraint, counts as the worst that did not.

    Parameters
    ----------
    *args : result, BayesSearch, BayesSearchCV, list of them, or ``(label, any of these)``
        The runs, as in `plot_convergence`.
    ax : Axes, optional
        Where to draw. The default is pyplot's current axes.
    true_minimum : float, optional
        The best possible value; the maximum, when maximising. The default is the best of all runs.
    yscale : str, optional
        A matplotlib scale, such as ``"log"``.

    Returns
    -------
    ax : Axes
    """
    groups = _read_groups(args)
    seen = np.concatenate([run.sign * run.y[run.feasible] for _, runs in groups for run in runs])
    if not len(seen):
        raise ValueError("No trial is complete and feasible, so there is no regret to plot yet.")

    def regret(run: History) -> np.ndarray:
        best = seen.max() if true_minimum is None else run.sign * true_minimum
        return np.cumsum(best - np.where(run.feasible, run.sign * run.y, seen.min()))

    ax = axes_or_current(ax)
    _draw(ax, groups, regret, yscale)
    ax.set(title="Cumulative regret", ylabel="Sum of the distances from the best value")
    return _with_legend(ax)


def _read_groups(args: Sequence[Any]) -> list[Group]:
    groups: list[Group] = []
    for runs in args:
        label = None
        if isinstance(runs, tuple) and len(runs) == 2 and not is_plottable(runs[0]):
            # A legend leaves out a label that starts with an underscore.
            label, runs = re.sub("^_", " _", literal(runs[0])), runs[1]
        several = isinstance(runs, Iterable) and not is_plottable(runs)
        groups.append((label, [history_of(run) for run in (runs if several else [runs])]))
    if not groups or not all(runs for _, runs in groups):
        raise ValueError("There is nothing to plot. Give a result or a search, or a list of them.")
    if len({run.sign for _, runs in groups for run in runs}) > 1:
        raise ValueError(
            "Some of the runs minimise and others maximise, so they cannot share an axis. Plot "
            "them apart; optimizer_results_ has a BayesSearchCV's scores as losses."
        )
    return groups


def _draw(
    ax: Axes,
    groups: list[Group],
    trace: Callable[[History], np.ndarray],
    yscale: str | None,
    **style: Any,
) -> None:
    for label, runs in groups:
        traces = [trace(run) for run in runs]
        n = min(map(len, traces))
        mean = np.mean([each[:n] for each in traces], axis=0)
        marker = "." if n <= 100 else None
        (line,) = ax.plot(np.arange(1, n + 1), mean, marker=marker, label=label, **style)
        for each in traces if len(traces) > 1 else ():
            ax.plot(np.arange(1, len(each) + 1), each, color=line.get_color(), alpha=0.2, **style)
    if yscale is not None:
        ax.set_yscale(yscale)
    ax.set_xlabel("Trials")
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    ax.grid(True, alpha=0.3)


def _with_legend(ax: Axes) -> Axes:
    if ax.get_legend_handles_labels()[0]:
        ax.legend()
    return ax
