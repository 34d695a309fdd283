"""Private helpers of scikit-optimize's plots, which programs import to draw their own."""

from collections.abc import Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.optimize import OptimizeResult

from ..analysis._view import transformed, view_of
from ..space import Categorical, Dimension, Space
from ..space._categories import Choices
from ._canvas import escaped
from ._landscape import find_point


def _cat_format(dimension: Categorical, x: float, _: object) -> str:
    """The label of the tick at `x` on an axis of categories."""
    return str(dimension.categories[int(x)]) if -1 < x < len(dimension.categories) else ""


def _map_categories(space: Space, points: Any, minimum: Any) -> tuple[np.ndarray, ...]:
    """The points and the minimum with categories as indices, and a mask of categorical columns."""
    columns = [
        Choices(dimension.categories).find_all(cells)
        if isinstance(dimension, Categorical)
        else cells
        for dimension, cells in zip(space, zip(*points, minimum, strict=True), strict=True)
    ]
    table = np.array(columns, dtype=float).T
    return table[:-1], table[-1], np.array([isinstance(each, Categorical) for each in space])


def _evenly_sample(dim: Dimension, n_points: int) -> tuple[np.ndarray, np.ndarray]:
    """Return evenly spaced values (or category indices) of `dim`, raw and transformed."""
    if isinstance(dim, Categorical):
        count = len(dim.categories)
        positions = np.linspace(0, count - 1, min(count, n_points)).astype(int)
        return positions, transformed(dim, positions)
    x = np.linspace(dim.bounds[0], dim.bounds[1], n_points)
    return x, dim.transform(x)


def _evaluate_min_params(
    result: OptimizeResult,
    params: Any = "result",
    n_minimum_search: int | None = None,
    random_state: Any = None,
) -> list:
    """Resolve `params` to a point, as `plot_objective` resolves its argument ``minimum``."""
    view = view_of(result)
    U = find_point(view, "params", params, n_minimum_search, random_state)
    if isinstance(params, str):
        return list(result.x) if params == "result" else view.encoding.decode(U)[0]
    return list(params)


def _format_scatter_plot_axes(
    ax: Any,
    space: Space,
    ylabel: str,
    plot_dims: Sequence[tuple[int, Dimension]],
    dim_labels: Sequence[str] | None = None,
) -> Any:
    """Set the ranges and labels of a scatter matrix. `plot_dims` has (index, dimension) pairs."""
    panels = np.atleast_2d(ax)
    labels = dim_labels or [escaped(space.dimension_names[index]) for index, _ in plot_dims]
    heights = [panel.get_ylim() for panel in panels.diagonal()]
    for row, column in product(range(len(panels)), repeat=2):
        panel = panels[row, column]
        if column > row:
            panel.set_axis_off()
            continue
        _set_up_axis(panel, "x", plot_dims[column][1], labels[column])
        if column == row:
            panel.set(ylim=(np.min(heights), np.max(heights)), ylabel=ylabel)
            panel.xaxis.set(ticks_position="top", label_position="top")
            panel.yaxis.set(ticks_position="right", label_position="right")
        else:
            _set_up_axis(panel, "y", plot_dims[row][1], labels[row])
            is_lowest = row == len(panels) - 1
            panel.tick_params(labelbottom=is_lowest, labelleft=column == 0)
            panel.xaxis.label.set_visible(is_lowest)
            panel.yaxis.label.set_visible(column == 0)
    return ax


def _set_up_axis(panel: Axes, which: str, dimension: Dimension, label: str) -> None:
    axis = getattr(panel, f"{which}axis")
    axis.set_label_text(label)
    if isinstance(dimension, Categorical):
        axis.set_ticks(range(len(dimension.categories)))
        axis.set_major_formatter(partial(_cat_format, dimension))
    else:
        scale = "log" if dimension.prior == "log-uniform" else "linear"
        panel.set(**{f"{which}scale": scale, f"{which}lim": dimension.bounds})
