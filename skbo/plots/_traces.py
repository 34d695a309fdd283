"""Progress against the number of trials, and against time."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..analysis._view import Series, is_plottable, series_of
from ._canvas import (
    STAR,
    add_legend,
    axes_or_current,
    axes_or_new,
    escaped,
    mark_points,
    whole_ticks,
)
from ._trials import draw_values

Group = tuple[str | None, list[Series]]
_UNITS = {"Days": 86400, "Hours": 3600, "Minutes": 60, "Seconds": 1}


def plot_convergence(
    *args: Any, true_minimum: float | None = None, yscale: str | None = None, ax: Axes | None = None
) -> Axes:
    """Plot the best feasible value so far against the number of trials.

    Dots are the trials' own values. Rings are stopped trials, at their estimated scores after a
    race, and else at the edge. There, crosses are failed trials, and triangles those far worse than
    the rest. A star marks the best trial of a single BayesSearchCV.

    Parameters
    ----------
    *args : result, BayesSearch, BayesSearchCV, list of them, or ``(label, any of these)``
        The searches. Those in one list are drawn faintly and without dots, behind their mean.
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
    groups = _read_groups(args)
    ax = axes_or_current(ax)
    first = groups[0][1][0]
    is_alone = len(groups) == len(groups[0][1]) == 1
    # The star's label has the trial's number, which counts from 0, so the axis then does too.
    is_numbered = first.origins == [(0, number) for number in range(len(first.y))]
    start = 0 if is_alone and first.outcome is not None and is_numbered else 1
    colours = _draw(
        ax, groups, lambda run: run.best_so_far, yscale, False, start, drawstyle="steps-post"
    )
    for (_, runs), colour in zip(groups, colours, strict=True):
        if len(runs) == 1:
            _draw_trials(ax, start + np.arange(len(runs[0].y)), runs[0], colour, is_alone)
    if true_minimum is not None:
        label = "True maximum" if first.sign > 0 else "True minimum"
        ax.axhline(true_minimum, color="tab:red", linestyle="--", linewidth=1, label=label)
    ax.set(title="Convergence", ylabel=escaped(first.label))
    return add_legend(ax, [runs[0] for _, runs in groups if len(runs) == 1])


def _draw_trials(ax: Axes, x: np.ndarray, run: Series, colour: Any, is_alone: bool) -> None:
    """Mark a run's trials. A lone BayesSearchCV gets a star, and a colour for each space."""
    outcome = run.outcome if is_alone else None
    if outcome is None or len(outcome.estimators) == 1:
        draw_values(ax, x, run, color=colour, alpha=0.6)
    else:
        spaces = np.array([space for space, _ in run.origins])
        for space in np.unique(spaces).tolist():
            draw_values(ax, np.where(spaces == space, x, np.nan), run, color=f"C{space}", alpha=0.8)
            ax.plot([], [], "s", color=f"C{space}", label=_label(outcome.owner(space)))
    if outcome is not None and run.best is not None:
        mark_points(
            ax, x, run.y, [run.best], label=_label(f"Best: {run.name_of(run.best)}"), **STAR
        )


def _label(text: object) -> str:
    # A space goes before a leading underscore, or the legend would leave the label out.
    return re.sub("^_", " _", escaped(text))


def plot_progress(*args: Any, yscale: str | None = None, ax: Axes | None = None) -> Axes:
    """Plot the best feasible value so far against the time on the clock since the first trial.

    The marks are those of `plot_convergence`. A pause between two runs of a study counts as time.

    Parameters
    ----------
    *args : BayesSearch, BayesSearchCV, list of them, or ``(label, any of these)``
        The searches. Those in one list share a colour.
    yscale : str, optional
        A matplotlib scale, such as ``"log"``.
    ax : Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    ax : Axes
    """
    groups = _read_groups(args)
    longest = max(_elapsed(run).max(initial=0.0) for _, runs in groups for run in runs)
    unit = next((name for name, size in _UNITS.items() if longest >= 3 * size), "Seconds")
    ax = axes_or_new(ax)
    if yscale is not None:
        ax.set_yscale(yscale)
    for label, runs in groups:
        style: dict[str, Any] = {"label": label}
        for run in runs:
            times = _elapsed(run) / _UNITS[unit]
            order = np.argsort(times, kind="stable")
            (line,) = ax.step(times[order], run.best_along(order), where="post", **style)
            style = {"color": line.get_color()}
            _draw_trials(ax, times, run, line.get_color(), len(groups) == len(runs) == 1)
    ax.set(title="Progress", xlabel=unit, ylabel=escaped(groups[0][1][0].label))
    ax.grid(True, alpha=0.3)
    return add_legend(ax, [run for _, runs in groups for run in runs])


def _elapsed(run: Series) -> np.ndarray:
    """The seconds from the start of a run to the end of each trial."""
    times = np.array([(trial.asked_at, trial.told_at) for trial in run.trials], dtype=float)
    if not np.isfinite(times).any():
        raise ValueError(
            "This run has no record of when its trials ended. Give a BayesSearch, a BayesSearchCV "
            "or a loaded study with finished trials, or use plot_convergence."
        )
    return times[:, 1] - np.nanmin(times)


def plot_regret(
    *args: Any, ax: Axes | None = None, true_minimum: float | None = None, yscale: str | None = None
) -> Axes:
    """Plot the running sum of each trial's distance from the best value.

    A trial that failed, or broke an outcome constraint, counts as the worst feasible trial. A
    trial that was stopped early has no value, and adds nothing.

    Parameters
    ----------
    *args : result, BayesSearch, BayesSearchCV, list of them, or ``(label, any of these)``
        The searches, as in `plot_convergence`.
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
    seen = np.concatenate([run.sign * run.y[run.eligible] for _, runs in groups for run in runs])
    if not len(seen):
        raise ValueError("No trial is complete and feasible, so there is no regret to plot yet.")

    def regret(run: Series) -> np.ndarray:
        best = seen.max() if true_minimum is None else run.sign * true_minimum
        distances = best - np.where(run.eligible, run.sign * run.y, seen.min())
        return np.cumsum(np.where(run.stopped, 0.0, distances))

    ax = axes_or_current(ax)
    _draw(ax, groups, regret, yscale, is_marked=True)
    ax.set(title="Cumulative regret", ylabel="Sum of the distances from the best value")
    return add_legend(ax)


def _read_groups(args: Sequence[Any]) -> list[Group]:
    groups: list[Group] = []
    for runs in args:
        label = None
        if isinstance(runs, tuple) and len(runs) == 2 and not is_plottable(runs[0]):
            label, runs = _label(runs[0]), runs[1]
        several = isinstance(runs, Iterable) and not (is_plottable(runs) or isinstance(runs, str))
        groups.append((label, [series_of(run) for run in (runs if several else [runs])]))
    if not groups or not all(runs for _, runs in groups):
        raise ValueError("There is nothing to plot. Give a result or a search, or a list of them.")
    if len({run.sign for _, runs in groups for run in runs}) > 1:
        raise ValueError(
            "Some of the runs minimise and others maximise, so they cannot share an axis. Plot "
            "them separately, or pass a BayesSearchCV's optimizer_results_, which are losses."
        )
    return groups


def _draw(
    ax: Axes,
    groups: list[Group],
    trace: Callable[[Series], np.ndarray],
    yscale: str | None,
    is_marked: bool,
    start: int = 1,
    **style: Any,
) -> list[Any]:
    """Draw the mean trace of each group of searches, and return the lines' colours."""
    colours = []
    for label, runs in groups:
        traces = [trace(run) for run in runs]
        n = min(map(len, traces))
        mean = np.mean([each[:n] for each in traces], axis=0)
        marker = "." if n <= 100 and (is_marked or len(runs) > 1) else None
        (line,) = ax.plot(start + np.arange(n), mean, marker=marker, label=label, **style)
        colours.append(line.get_color())
        for each in traces if len(traces) > 1 else ():
            ax.plot(np.arange(1, len(each) + 1), each, color=line.get_color(), alpha=0.2, **style)
    if yscale is not None:
        ax.set_yscale(yscale)
    ax.set_xlabel("Trials" if start else "Trial number")
    ax.xaxis.set_major_locator(whole_ticks("auto"))
    ax.grid(True, alpha=0.3)
    return colours
