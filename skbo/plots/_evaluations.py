"""Where the trials went."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator

from .._checks import check_count
from ._canvas import CROSS, STAR, Matrix, axes_or_new, mark_points, say
from ._parameters import Parameter, choose_parameters, find_parameter
from ._view import View, view_of


def plot_evaluations(
    result: Any,
    bins: int = 20,
    dimensions: Any = None,
    plot_dims: Any = None,
    size: float = 2,
    wspace: float = 0.35,
    hspace: float = 0.35,
    cmap: Any = "viridis",
    ax: Axes | None = None,
) -> Axes:
    """Plot the trials for each pair of parameters, coloured by their order, under histograms.

    A star marks the best trial, and a cross each one that failed.

    Parameters
    ----------
    result : result, BayesSearch or BayesSearchCV
        The run.
    bins : int, default=20
        The most bins in the histogram of a number.
    dimensions, plot_dims, size, wspace, hspace : optional
        The labels, the parameters and the layout, as in `plot_objective`.
    cmap : str or Colormap, default="viridis"
        The colours, from the first trial to the last.
    ax : Axes, optional
        The place of the whole matrix. The default is a new figure.

    Returns
    -------
    ax : Axes
        That place. The panels are in ``ax.figure.axes``.
    """
    check_count("bins", bins)
    view = view_of(result)
    parameters = choose_parameters(view, plot_dims, dimensions)
    matrix = Matrix(parameters, ax, size, wspace, hspace)
    for panel, parameter in zip(matrix.diagonal, parameters, strict=True):
        _draw_histogram(panel, view, parameter, bins)

    order = np.arange(1, len(view.y) + 1)
    norm = Normalize(1, max(len(order), 2))
    for panel, across, up in matrix.pairs():
        x, y = across.numbers(view.U), up.numbers(view.U)
        rows = view.complete & np.isfinite(x + y)
        panel.scatter(x[rows], y[rows], c=order[rows], s=22, cmap=cmap, norm=norm, linewidths=0)
        if np.isnan(x + y).all():
            say(panel, "no trial\nhas both")
        mark_points(panel, x, y, ~view.complete, **CROSS)
        mark_points(panel, x, y, [] if view.best is None else [view.best], **STAR)
    matrix.add_colour_bar(ScalarMappable(norm, cmap), "Trial", ticks=_whole_ticks())
    return matrix.ax


def plot_histogram(
    result: Any,
    dimension_identifier: str | int,
    bins: int = 20,
    rotate_labels: float = 0,
    ax: Axes | None = None,
) -> Axes:
    """Plot how often each value of one parameter was tried.

    Parameters
    ----------
    result : result, BayesSearch or BayesSearchCV
        The run.
    dimension_identifier : str or int
        The parameter's name or index.
    bins : int, default=20
        The most bins for a number. Each category has a bar of its own.
    rotate_labels : float, default=0
        The angle of the tick labels. At 0, they slant only if they would touch.
    ax : Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    ax : Axes
    """
    check_count("bins", bins)
    view = view_of(result)
    parameter, ax = find_parameter(view, dimension_identifier), axes_or_new(ax)
    parameter.lay_along(ax, "x", n_ticks=10)
    _draw_histogram(ax, view, parameter, bins)
    if rotate_labels:
        ax.tick_params(axis="x", labelrotation=rotate_labels)
    return ax


def _draw_histogram(ax: Axes, view: View, parameter: Parameter, bins: int) -> None:
    x, edges = parameter.numbers(view.U), parameter.edges(bins)
    width = 0.8 if parameter.is_categorical else None
    ax.hist(x[np.isfinite(x)], edges.tolist(), rwidth=width, edgecolor="white", linewidth=0.5)
    ax.yaxis.set_major_locator(_whole_ticks())
    ax.set_ylabel("Trials")


def _whole_ticks() -> MaxNLocator:
    return MaxNLocator(5, integer=True, steps=[1, 2, 5, 10])
