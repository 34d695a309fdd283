"""Scatter plots and histograms of the parameter values that were tried."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable

from .._checks import check_count
from ..analysis._view import Plottable, View, view_of
from ._canvas import Matrix, axes_or_new, mark_best, mark_valueless, note_empty, whole_ticks
from ._parameters import Parameter, choose_parameters, find_parameter
from ._trials import order_norm


def plot_evaluations(
    result: Plottable,
    bins: Any = 20,
    dimensions: Sequence[str] | None = None,
    plot_dims: Sequence[str | int] | None = None,
    size: float = 2,
    wspace: float = 0.35,
    hspace: float = 0.35,
    cmap: Any = "viridis",
    ax: Axes | None = None,
) -> Axes:
    """Plot the trials for each pair of parameters, coloured by their order, under histograms.

    A star marks the best trial, a ring each one that was stopped, and a cross each failure.

    Parameters
    ----------
    result : result, BayesSearch or BayesSearchCV
        The search to plot.
    bins : int, str or array-like, default=20
        The bins of a numeric parameter, as in `plot_histogram`.
    dimensions, plot_dims, size, wspace, hspace : optional
        The labels, the parameters and the layout, as in `plot_objective`.
    cmap : str or Colormap, default="viridis"
        The colours, from the first trial to the last.
    ax : Axes, optional
        The axes whose area the matrix fills. The default is a new figure.

    Returns
    -------
    ax : Axes
        The enclosing axes. The panels are in ``ax.figure.axes``.
    """
    _check_bins(bins)
    view = view_of(result)
    parameters = choose_parameters(view, plot_dims, dimensions)
    matrix = Matrix(parameters, ax, size, wspace, hspace)
    for panel, parameter in zip(matrix.diagonal, parameters, strict=True):
        _draw_histogram(panel, view, parameter, bins)

    order = np.arange(1, len(view.y) + 1)
    norm = order_norm(view)
    for panel, across, up in matrix.pairs():
        x, y = across.numbers(view.U), up.numbers(view.U)
        rows = view.complete & np.isfinite(x + y)
        panel.scatter(x[rows], y[rows], c=order[rows], s=22, cmap=cmap, norm=norm, lw=0, zorder=3)
        if np.isnan(x + y).all():
            note_empty(panel, "no trial\nhas both")
        mark_valueless(panel, x, y, view)
        mark_best(panel, x, y, view)
    matrix.add_colour_bar(ScalarMappable(norm, cmap), "Trial", ticks=whole_ticks())
    return matrix.ax


def plot_histogram(
    result: Plottable,
    dimension_identifier: str | int,
    bins: Any = 20,
    rotate_labels: float = 0,
    ax: Axes | None = None,
) -> Axes:
    """Plot how often each value of one parameter was tried.

    Parameters
    ----------
    result : result, BayesSearch or BayesSearchCV
        The search to plot.
    dimension_identifier : str or int
        The parameter's name or index.
    bins : int, str or array-like, default=20
        For a numeric parameter: the most bins, the name of a NumPy binning rule, or the bins'
        edges. Each category has a bar of its own.
    rotate_labels : float, default=0
        The angle of the tick labels. At 0, they slant only if they would touch.
    ax : Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    ax : Axes
    """
    _check_bins(bins)
    view = view_of(result)
    parameter = find_parameter(view, dimension_identifier)
    ax = axes_or_new(ax)
    parameter.set_up_axis(ax, "x", n_ticks=10)
    _draw_histogram(ax, view, parameter, bins)
    if rotate_labels:
        ax.tick_params(axis="x", labelrotation=rotate_labels)
    return ax


def _check_bins(bins: Any) -> None:
    if isinstance(bins, str) or np.ndim(bins):
        np.histogram_bin_edges([], bins)  # NumPy refuses a bad rule, or edges out of order.
    else:
        check_count("bins", bins)


def _edges(parameter: Parameter, x: np.ndarray, bins: Any) -> np.ndarray:
    if parameter.is_categorical:
        return parameter.edges(1)
    if isinstance(bins, str):
        bins = len(np.histogram_bin_edges(np.log(x) if parameter.scale.log else x, bins)) - 1
    return np.asarray(bins) if np.ndim(bins) else parameter.edges(bins)


def _draw_histogram(ax: Axes, view: View, parameter: Parameter, bins: Any) -> None:
    x = parameter.numbers(view.U)
    x = x[np.isfinite(x)]
    edges = _edges(parameter, x, bins)
    width = 0.8 if parameter.is_categorical else None
    ax.hist(x, edges.tolist(), rwidth=width, edgecolor="white", linewidth=0.5)
    ax.yaxis.set_major_locator(whole_ticks())
    ax.set_ylabel("Trials")
