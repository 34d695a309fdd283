"""The learning curves that trials reported, and where early stopping ended them."""

from math import isfinite
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from .._checks import check_count
from ..analysis._text import counted
from ..analysis._view import Plottable, Series, series_of
from ._canvas import CROSS, RING, STAR, at_most, axes_or_new, mark_along_edge, whole_ticks
from ._trials import outlier_limit, worst_edge

_MOST_VERTICES = 5000  # Curves with more vertices in all are rasterised, to keep SVG files small.


def plot_curves(
    result: Plottable, *, max_trials: int = 200, yscale: str | None = None, ax: Axes | None = None
) -> Axes:
    """Plot the values that each finished trial reported, step by step. See :doc:`stopping`.

    A ring ends the curve of a trial that was stopped, and a cross that of one that failed. A curve
    far worse than the rest runs off a linear scale, and ends in a triangle at the edge.

    Parameters
    ----------
    result : BayesSearch or loaded study
        A run whose trials called ``report``.
    max_trials : int, default=200
        The most curves to draw, spread evenly over the history. The best trial is always drawn.
    yscale : str, optional
        A matplotlib scale, such as ``"log"``.
    ax : Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    ax : Axes
    """
    check_count("max_trials", max_trials)
    run = series_of(result)
    reported = rows_with_curves(run)
    if not len(reported):
        raise ValueError(
            "No finished trial has reported a value, so there are no curves. Give the function of "
            "BayesSearch.run a parameter report, or call search.report. The folds of a "
            "BayesSearchCV do not form a curve: use plot_convergence for such a search."
        )
    best = reported[reported == run.best]
    others = at_most(max_trials - len(best), reported[reported != run.best])
    curves = {row: _curve(run, row) for row in np.union1d(best, others)}
    ends = np.concatenate([curve[[0, -1], 1] for curve in curves.values()])
    is_dense = sum(map(len, curves.values())) > _MOST_VERTICES

    ax = axes_or_new(ax)
    ax.set_yscale(yscale or "linear")
    limit = outlier_limit(ax, ends, run.sign)
    edge, arrow = worst_edge(run)
    dot = {"s": 8, "c": "C0", "zorder": 3}
    for label, rows, colour, width, mark in [
        ("Stopped", others[run.stopped[others]], "0.65", 0.8, RING),
        ("Failed", others[run.failed[others]], "tab:red", 0.8, CROSS),
        ("Complete", others[run.complete[others]], "C0", 0.8, dot),
        ("Best", best, "red", 2, STAR),
    ]:
        if len(rows):
            lines = [curves[row] for row in rows]
            style: dict[str, Any] = {"colors": colour, "linewidths": width, "rasterized": is_dense}
            ax.add_collection(LineCollection(lines, **style), autolim=False)
            x, y = np.concatenate(lines).T
            ax.update_datalim(np.column_stack([x, np.where(run.sign * (y - limit) < 0, limit, y)]))
            x, y = np.transpose([line[-1] for line in lines])
            is_far = run.sign * (y - limit) < 0
            ax.scatter(x[~is_far], y[~is_far], label=label, **mark)
            mark_along_edge(ax, x, is_far, edge, marker=arrow, s=30, c=colour, linewidths=0)
    if all((curve[:, 0] % 1 == 0).all() for curve in curves.values()):
        ax.xaxis.set_major_locator(whole_ticks("auto"))
    some = f"{len(curves):,} of " if len(curves) < len(reported) else ""
    ax.set(title=f"Curves of {some}{counted(len(reported), 'trial')}")
    ax.set(xlabel="Step", ylabel="Reported value")
    ax.grid(True, alpha=0.3)
    ax.legend(loc="lower right" if run.sign > 0 else "upper right", fontsize="small")
    return ax


def rows_with_curves(run: Series) -> np.ndarray:
    """The rows of the trials that have a learning curve. Cross-validation folds do not count."""
    return np.flatnonzero(
        [any(each.y and isfinite(each.y[0]) for each in trial.reports) for trial in run.trials]
    )


def _curve(run: Series, row: int) -> np.ndarray:
    """The steps and the values ``(n, 2)`` of a trial's finite reports."""
    reports = run.trials[row].reports
    curve = np.array([(report.step, report.y[0]) for report in reports if report.y])
    return curve[np.isfinite(curve[:, 1])]
