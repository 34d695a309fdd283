"""The trade-off between objectives."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from ..analysis._view import Plottable, series_of
from ..history._goal import index_of
from ._canvas import PLUS, RING, axes_or_new, escaped, mark_points


def plot_pareto_front(
    result: Plottable, *, objectives: Sequence[int | str] = (0, 1), ax: Axes | None = None
) -> Axes:
    """Plot the trials by two objectives, and highlight the Pareto front.

    Parameters
    ----------
    result : BayesSearch or BayesSearchCV
        A search with several objectives.
    objectives : pair of int or str, default=(0, 1)
        The objectives on the x and the y axis, by index or by name. All of them decide dominance.
    ax : Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    ax : Axes
    """
    run = series_of(result)
    goal = run.goal
    k = len(run.labels)
    if not goal.is_pareto:
        raise ValueError(
            "A Pareto front needs several objectives: a list as BayesSearch's direction, or as "
            "BayesSearchCV's objective. For one objective, use plot_convergence."
        )
    shown = (
        [index_of(each, run.outputs) for each in objectives] if np.shape(objectives) == (2,) else []
    )
    if len(set(shown) & set(range(k))) != 2:
        raise ValueError(f"objectives must be two distinct indices below {k}, got {objectives!r}.")
    x, y = run.values[:, shown].T
    front = goal.pareto_indices(run.values, run.eligible)
    front = front[np.argsort(-goal.signs[shown[0]] * x[front])]
    dominated = np.setdiff1d(np.flatnonzero(run.eligible), front)

    ax = axes_or_new(ax)
    mark_points(ax, x, y, front, c="C0", zorder=3, label="Pareto front")
    if k == 2:  # With more objectives, a staircase would not bound the dominated region.
        ax.step(x[front], y[front], where="post", color="C0", linewidth=1)
    mark_points(ax, x, y, dominated, s=18, c="0.65", label="Dominated")
    mark_points(ax, x, y, run.feasible & ~run.eligible, c="0.65", marker="d", label="Outlier")
    mark_points(ax, x, y, run.complete & ~run.feasible, c="0.45", label="Infeasible", **PLUS)
    x, y = run.estimates[:, shown].T
    mark_points(ax, x, y, run.dropped, label="Stopped (estimate)", **RING)
    xlabel, ylabel = (escaped(f"{run.labels[j]} ({goal.directions[j]})") for j in shown)
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.grid(True, alpha=0.3)
    ax.legend()
    return ax
