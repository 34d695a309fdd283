"""The trials' own values against their parameters, with no model."""

from collections.abc import Sequence
from math import ceil
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize

from .._checks import check_count
from ..analysis._text import number_text
from ..analysis._view import Plottable, Series, View, view_of, worst_inlier
from ..space import Categorical
from ._canvas import (
    DIAMOND,
    MOST_SHAPES,
    PLUS,
    add_legend,
    at_most,
    axes_or_new,
    axis_label,
    escaped,
    grid_in,
    mark_along_edge,
    mark_best,
    mark_points,
    mark_valueless,
    whole_ticks,
)
from ._parameters import Parameter, category_ticks, choose_parameters

_INACTIVE = -0.12  # An inactive parameter is drawn at this height, below its axis of 0 to 1.


def plot_slices(
    result: Plottable,
    *,
    plot_dims: Sequence[str | int] | None = None,
    yscale: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot each trial's value against each parameter, coloured by the trials' order.

    A star marks the best trial, and the other marks are those of `plot_convergence`.

    Parameters
    ----------
    result : result, BayesSearch or BayesSearchCV
        The search to plot.
    plot_dims : list of str or int, optional
        The parameters to plot. The default is all that vary.
    yscale : str, optional
        A matplotlib scale, such as ``"log"``.
    ax : Axes, optional
        The axes whose area the panels fill. The default is a new figure.

    Returns
    -------
    ax : Axes
        The enclosing axes. The panels are in ``ax.figure.axes``.
    """
    view = view_of(result)
    parameters = choose_parameters(view, plot_dims)
    n_rows = ceil(len(parameters) / 4)
    n_columns = ceil(len(parameters) / n_rows)
    ax = axes_or_new(ax, (2.8 * n_columns + 1.6, 3.2 * n_rows), layout="constrained")
    cells = grid_in(ax, n_rows, n_columns)
    panels: list[Axes] = []
    for i, parameter in enumerate(parameters):
        panel = ax.figure.add_subplot(cells[i], sharey=panels[0] if panels else None)
        panel.set_yscale(yscale or "linear")
        draw_slice(panel, view, parameter)
        if i % n_columns:
            panel.tick_params(labelleft=False)
            panel.set_ylabel("")
        panels.append(panel)
    add_legend(panels[0], [view], fontsize="small")
    order = ScalarMappable(order_norm(view), "viridis")
    ax.figure.colorbar(order, ax=panels, label="Trial", ticks=whole_ticks())
    return ax


def draw_slice(ax: Axes, view: View, parameter: Parameter) -> None:
    """Draw one panel of `plot_slices`."""
    parameter.set_up_axis(ax, "x", n_ticks=5)
    ax.set_ylabel(escaped(view.label))
    x = parameter.numbers(view.U)
    order = np.arange(1, len(x) + 1)
    draw_values(ax, x, view, c=order, cmap="viridis", norm=order_norm(view))
    mark_best(ax, x, view.y, view)


def order_norm(run: Series) -> Normalize:
    """The scale of colours that go from the first trial to the last."""
    return Normalize(1, max(len(run.y), 2))


def draw_values(ax: Axes, x: np.ndarray, run: Series, **style: Any) -> None:
    """Draw a dot for each trial, or a plus if infeasible. Trials with no value go at the edge.

    A candidate that a race dropped is a ring at its estimated score. A reading that its replicates
    contradict is a diamond at the edge, since it would squash the others even if it is the best.
    """
    style |= {"s": 18} if len(x) <= MOST_SHAPES else {"s": 4, "alpha": style.get("alpha", 1) / 2}
    limit = outlier_limit(ax, run.y[run.scored], run.sign)
    is_far = run.scored & (run.sign * run.y < run.sign * limit)
    is_shown = run.complete & run.scored & ~is_far
    mark_points(ax, x, run.y, is_shown & run.feasible, linewidths=0, **style)
    # A race drops most candidates, so their rings take the colours that the dots have.
    colours = (
        style["color"] if "color" in style else colormaps[style["cmap"]](style["norm"](style["c"]))
    )
    rows = np.flatnonzero(run.dropped & ~is_far & np.isfinite(x))
    edges = colours if "color" in style else colours[rows]
    mark_points(ax, x, run.y, rows, s=style["s"], facecolors="none", edgecolors=edges, lw=0.8)
    mark_points(ax, x, run.y, is_shown & ~run.feasible, **style | PLUS | {"s": 3 * style["s"]})
    edge, arrow = worst_edge(run)
    mark_along_edge(ax, x, is_far, edge, marker=arrow, linewidths=0, **style | {"s": 30})
    mark_along_edge(ax, x, run.outliers, edge, **DIAMOND)
    mark_valueless(ax, x, edge, run, run.stopped & ~run.dropped)


def outlier_limit(ax: Axes, y: np.ndarray, sign: float) -> float:
    """Values worse than this limit are drawn at the panel's edge. Only a linear axis has one."""
    return worst_inlier(y, sign) if ax.get_yscale() == "linear" else -sign * np.inf


def worst_edge(run: Series) -> tuple[float, str]:
    """The height (0 to 1) of the panel's edge with the worst values, and a marker pointing out."""
    return (0.02, "v") if run.sign > 0 else (0.98, "^")


def plot_parallel_coordinates(
    result: Plottable,
    *,
    plot_dims: Sequence[str | int] | None = None,
    max_trials: int = 500,
    ax: Axes | None = None,
) -> Axes:
    """Plot each complete trial as a line through its parameters, with the best ones in front.

    A candidate that a race dropped has a dashed line, which ends at its estimated score.

    Parameters
    ----------
    result : result, BayesSearch or BayesSearchCV
        The search to plot.
    plot_dims : list of str or int, optional
        The parameters to plot, from left to right. The default is all that vary.
    max_trials : int, default=500
        The most trials to draw, spread evenly from the best to the worst.
    ax : Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    ax : Axes
    """
    check_count("max_trials", max_trials)
    view = view_of(result)
    parameters = choose_parameters(view, plot_dims)
    ranked = np.argsort(-view.sign * view.y, kind="stable")
    ranked = ranked[view.scored[ranked]]
    if not len(ranked):
        raise ValueError("No trial within the space is complete, so there is nothing to plot yet.")
    rows = at_most(max_trials, ranked)[::-1]
    low, high = sorted([view.y[ranked[0]], view.worst_inlier])
    norm = Normalize(low, high, clip=True)
    heights = [
        np.where(np.isnan(each.numbers(view.U)), _INACTIVE, view.U[:, each.column])
        for each in parameters
    ]
    table = np.column_stack([*heights, norm(view.y)])
    places = np.arange(table.shape[1])

    ax = axes_or_new(ax, (max(1.4 * len(places) + 1, 6.4), 4.8))
    lines = LineCollection(
        [np.column_stack([places, row]) for row in table[rows]],
        array=view.y[rows],
        norm=norm,
        cmap="viridis" if view.sign > 0 else "viridis_r",
        linewidths=1.2 if len(rows) <= 100 else 0.6,
        linestyles=np.select([view.dropped, ~view.feasible], ["--", ":"], "-")[rows].tolist(),
        alpha=0.8,
    )
    ax.add_collection(lines)
    if view.best is not None:
        ax.plot(places, table[view.best], color="red", linewidth=2)
    backing = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
    for place, (parameter, height) in enumerate(zip(parameters, heights, strict=True)):
        ax.vlines(place, 0, 1, color="black", linewidth=0.8)
        inactive = [(_INACTIVE, "inactive")] if _INACTIVE in height else []
        for y, text in [*_ticks(parameter), *inactive]:
            ax.text(place - 0.04, y, text, ha="right", va="center", size="small", bbox=backing)
    names = [axis_label(each.name) for each in parameters]
    longest = max(map(len, "\n".join(names).splitlines()), default=0)
    slant: dict[str, Any] = {"rotation": 20, "ha": "right"} if longest > 14 else {}
    ax.set_xticks(places[:-1], names, **slant)
    ax.set(xlim=(-0.6, places[-1]), ylim=(min(table[rows].min(), 0) - 0.04, 1.04), yticks=[])
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    # The colour bar doubles as the rightmost vertical axis: each line ends at its trial's value.
    bar = ax.inset_axes((places[-1], 0, 0.1, 1), transform=ax.transData)
    ax.figure.colorbar(lines, cax=bar, label=escaped(view.label))
    some = f"{len(rows):,} of " if len(rows) < len(ranked) else ""
    title = f"{some}{len(ranked):,} trials, the best in red"
    if view.dropped.any():
        title += f"\n{view.dropped.sum():,} were stopped: dashed, at their estimated scores"
    if n_infeasible := (view.complete & ~view.feasible).sum():
        title += f"\n{n_infeasible:,} broke a constraint: dotted"
    ax.set_title(title)
    return ax


def _ticks(parameter: Parameter) -> list[tuple[float, str]]:
    """A few heights on a parameter's axis, and their labels."""
    if isinstance(parameter.dimension, Categorical):
        x, texts = category_ticks(parameter.dimension.categories)
    else:
        x = parameter.grid(3)
        texts = [number_text(value, 3) for value in parameter.dimension._values(x)]
    return list(zip(parameter.scale.to_unit(x), texts, strict=True))
