"""Partial dependence plots of the objective on one and on two parameters."""

from collections.abc import Iterable, Sequence
from itertools import combinations
from numbers import Integral
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm
from matplotlib.ticker import MaxNLocator

from .._checks import check_count, check_option
from .._types import Point
from ..analysis._view import Plottable, View, view_of
from ..effects._effects import draw_rows
from ._canvas import (
    STAR,
    Matrix,
    axes_or_new,
    escaped,
    mark_along_edge,
    mark_points,
    mark_valueless,
    note_empty,
)
from ._landscape import dependence, find_point
from ._parameters import Parameter, choose_parameters


def plot_objective(
    result: Plottable,
    levels: Any = 10,
    n_points: int = 40,
    n_samples: int = 250,
    size: float = 2,
    wspace: float = 0.35,
    hspace: float = 0.35,
    zscale: str = "linear",
    dimensions: Sequence[str] | None = None,
    sample_source: str | Point = "random",
    minimum: str | Point = "result",
    n_minimum_search: int | None = None,
    plot_dims: Sequence[str | int] | None = None,
    show_points: bool = True,
    cmap: Any = "viridis_r",
    ax: Axes | None = None,
) -> Axes:
    """Plot the partial dependence of the value on each parameter and on each pair of them.

    All panels share one scale. Dots are trials, rings stopped ones, and crosses failed ones. A
    line is flat until the trials show an effect, and its band covers the curves that are
    still plausible. A result with a regressor other than the default, such as a forest, shows
    that regressor and no band.

    Parameters
    ----------
    result : result, BayesSearch or BayesSearchCV
        The search to plot.
    levels : int or array-like, default=10
        About how many colours to use, or the values between them.
    n_points : int, default=40
        The number of steps along a parameter.
    n_samples : int, default=250
        The number of random points that the other parameters are averaged over.
    size : float, default=2
        The inches for each panel of a new figure.
    wspace, hspace : float, default=0.35
        The gaps between panels, as shares of a panel.
    zscale : {"linear", "log"}, default="linear"
        The scale of the colours. On ``"log"``, values below zero get the lowest one.
    dimensions : list of str, optional
        A label for each parameter that is plotted.
    sample_source : str or point, default="random"
        ``"random"`` averages over the other parameters. Any value that `minimum` accepts
        fixes them at that point instead.
    minimum : str or point, default="result"
        Where to put the star: at the best trial (``"result"``), or at the optimum of the search's
        model, found locally (``"expected_minimum"``) or at random (``"expected_minimum_random"``).
    n_minimum_search : int, optional
        The number of random starting points for ``"expected_minimum"`` (20 by default), or of
        random points for ``"expected_minimum_random"`` (100,000 by default).
    plot_dims : list of str or int, optional
        The parameters to plot. The default is all that vary.
    show_points : bool, default=True
        Whether to show the trials.
    cmap : str or Colormap, default="viridis_r"
        The colours, from the best value to the worst.
    ax : Axes, optional
        The axes whose area the matrix fills. The default is a new figure.

    Returns
    -------
    ax : Axes
        The enclosing axes. The panels are in ``ax.figure.axes``.
    """
    view = view_of(result)
    parameters = choose_parameters(view, plot_dims, dimensions)
    partial = _Dependence(
        view, n_points, n_samples, zscale, sample_source, minimum, n_minimum_search
    )
    curves = [partial.curve(parameter) for parameter in parameters]
    maps = [partial.along(*pair) for pair in combinations(parameters, 2)]
    colours = partial.colours(maps or [curves[0][0]], levels, cmap)

    matrix = Matrix(parameters, ax, size, wspace, hspace)
    for panel, parameter, curve in zip(matrix.diagonal, parameters, curves, strict=True):
        if panel is not matrix.diagonal[0]:
            panel.sharey(matrix.diagonal[0])
        partial.draw_curve(panel, parameter, curve, show_points)
    for (panel, across, up), heights in zip(matrix.pairs(), maps, strict=True):
        partial.draw_map(panel, across, up, heights, colours, show_points)
    matrix.add_colour_bar(colours, view.label, format=partial.number_format)
    return matrix.ax


def draw_effects(view: View, parameters: list[Parameter], panels: list[Axes]) -> None:
    """Draw the diagonal of `plot_objective` on these axes, which may be of several figures."""
    partial = _Dependence(view, 40, 250, "linear", "random", "result", None)
    curves = [partial.curve(parameter) for parameter in parameters]
    for panel, parameter, curve in zip(panels, parameters, curves, strict=True):
        parameter.set_up_axis(panel, "x", n_ticks=5)
        partial.draw_curve(panel, parameter, curve, show_points=True)
    gains = view.sign * np.hstack(curves)
    best = np.nanmax(gains)
    usual = min(view.sign * view.worst_inlier, np.nanmedian(gains))
    # The y range leaves out outliers, so that the other effects stay visible.
    low, high = sorted([view.sign * best, view.sign * max(np.nanmin(gains), 2 * usual - best)])
    for panel in panels if low < high else ():
        panel.set_ylim(low - 0.1 * (high - low), high + 0.1 * (high - low))


def plot_objective_2D(
    result: Plottable,
    dimension_identifier1: str | int,
    dimension_identifier2: str | int,
    n_points: int = 40,
    n_samples: int = 250,
    levels: Any = 10,
    zscale: str = "linear",
    sample_source: str | Point = "random",
    minimum: str | Point = "result",
    n_minimum_search: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the partial dependence of the value on two parameters.

    Parameters
    ----------
    result : result, BayesSearch or BayesSearchCV
        The search to plot.
    dimension_identifier1, dimension_identifier2 : str or int
        The names or indices of the parameters on the x and the y axis.
    n_points, n_samples, levels, zscale, sample_source, minimum, n_minimum_search : optional
        As in `plot_objective`.
    ax : Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    ax : Axes
    """
    view = view_of(result)
    across, up = choose_parameters(view, [dimension_identifier1, dimension_identifier2])
    partial = _Dependence(
        view, n_points, n_samples, zscale, sample_source, minimum, n_minimum_search
    )
    heights = partial.along(across, up)
    colours = partial.colours([heights], levels, "viridis_r")
    ax = axes_or_new(ax)
    across.set_up_axis(ax, "x", n_ticks=8)
    up.set_up_axis(ax, "y", n_ticks=8)
    partial.draw_map(ax, across, up, heights, colours, show_points=True)
    ax.figure.colorbar(colours, ax=ax, label=escaped(view.label), format=partial.number_format)
    return ax


class _Dependence:
    """Works out partial dependences under one set of options, and draws them."""

    def __init__(
        self,
        view: View,
        n_points: int,
        n_samples: int,
        zscale: str,
        source: str | Point,
        minimum: str | Point,
        n_search: int | None,
    ) -> None:
        check_count("n_points", n_points, 2)
        check_option("zscale", zscale, ("linear", "log"))
        self._view = view
        self._n_points = n_points
        self._log = zscale == "log"
        self.number_format = "{x:.3g}" if self._log else None
        self._star = find_point(view, "minimum", minimum, n_search)
        if isinstance(source, str) and source == "random":
            self._samples = draw_rows(view.encoding, n_samples)
        else:
            self._samples = find_point(view, "sample_source", source, n_search)
        if not len(self._samples):
            raise ValueError("sample_source='result' needs a feasible trial. Use 'random'.")

    def along(self, *parameters: Parameter) -> np.ndarray:
        if len({parameter.column for parameter in parameters}) < len(parameters):
            raise ValueError(f"{parameters[0].name!r} is given twice. Plot distinct parameters.")
        grids = [parameter.grid(self._n_points) for parameter in parameters]
        return dependence(self._view, parameters, grids, self._samples)

    def curve(self, parameter: Parameter) -> np.ndarray:
        """The partial dependence on one parameter, as rows: the mean, and its band's ends.

        A result with a surrogate other than skbo's default has no band, so only the first row.
        """
        if self._view.has_custom_model:
            return self.along(parameter)[None]
        nodes = parameter.scale.to_unit(parameter.grid(self._n_points))
        return self._view.effects.curve(parameter.column, nodes, self._samples)

    def colours(self, maps: Iterable[np.ndarray], levels: Any, cmap: Any) -> ScalarMappable:
        if isinstance(levels, Integral):
            check_count("levels", levels)
            heights = np.concatenate([each[np.isfinite(each)] for each in maps])
            if not len(heights) or np.allclose(heights, heights[0], rtol=1e-12, atol=0):
                # A flat surface has no range, so the colours span the observed values.
                heights = np.append(heights, self._view.y)
            levels = self._levels(heights, int(levels))
        palette = matplotlib.colormaps.get_cmap(cmap)
        palette = palette.reversed() if self._view.sign > 0 else palette
        palette = palette.resampled(len(levels) - 1)
        return ScalarMappable(BoundaryNorm(levels, palette.N, clip=True), palette)

    def _levels(self, heights: np.ndarray, count: int) -> np.ndarray:
        if not self._log:
            return np.asarray(
                MaxNLocator(count).tick_values(np.nanmin(heights), np.nanmax(heights))
            )
        positive = heights[heights > 0]
        if not len(positive):
            raise ValueError(
                "zscale='log' needs positive values, but there are none. Use 'linear'."
            )
        return np.geomspace(positive.min(), positive.max() * (1 + 1e-9), count + 1)

    def draw_curve(
        self, ax: Axes, parameter: Parameter, curve: np.ndarray, show_points: bool
    ) -> None:
        x = parameter.grid(self._n_points)
        is_line = parameter.is_like_a_range
        ax.plot(x, curve[0], "-" if is_line else "o", color="C0")
        if len(curve) > 1 and not is_line:
            ax.vlines(x, curve[1], curve[2], color="C0", alpha=0.25, linewidth=8)
        elif len(curve) > 1:
            ax.fill_between(x, curve[1], curve[2], color="C0", alpha=0.25, linewidth=0)
        if show_points and is_line:
            tried = parameter.numbers(self._view.U)
            mark_along_edge(ax, tried, self._view.complete, marker="|", c="black", linewidths=0.6)
            mark_valueless(ax, tried, 0.02, self._view)
        ax.set_ylabel(escaped(self._view.label))
        if np.isnan(curve).all():
            note_empty(ax, "inactive")
        elif len(curve) > 1 and np.isnan(self._view.shares[parameter.column]):
            style: dict[str, Any] = {"va": "top", "color": "0.4", "size": "small"}
            ax.text(0.03, 0.96, "share not known", transform=ax.transAxes, **style)
        for x in parameter.numbers(self._star):
            if np.isfinite(x):
                ax.axvline(x, color="red", linestyle="--", linewidth=1)

    def draw_map(
        self,
        ax: Axes,
        across: Parameter,
        up: Parameter,
        heights: np.ndarray,
        colours: Any,
        show_points: bool,
    ) -> None:
        view = self._view
        levels = colours.norm.boundaries
        grids = across.grid(self._n_points), up.grid(self._n_points)
        Z = np.ma.masked_invalid(heights.T.clip(levels[0], levels[-1]))
        style = {"cmap": colours.cmap, "norm": colours.norm}
        if np.isnan(heights).all():
            note_empty(ax, "never active\ntogether")
        elif across.is_categorical or up.is_categorical or np.isnan(heights).any():
            ax.pcolormesh(*grids, Z, shading="nearest", **style)
        else:
            ax.contourf(*grids, Z, levels, **style)
        if show_points:
            x, y = across.numbers(view.U), up.numbers(view.U)
            mark_points(ax, x, y, view.complete, s=14, c="black", edgecolors="white", lw=0.4)
            mark_valueless(ax, x, y, view)
        mark_points(ax, across.numbers(self._star), up.numbers(self._star), ..., **STAR)
