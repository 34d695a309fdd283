"""Figures, text and the marks that all plots share."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any, Literal

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ..analysis._text import printable
from ..analysis._view import Series

MOST_SHAPES = 300  # A scatter of more markers is rasterised, to keep SVG and PDF files small.
_LINE = 20  # The number of characters that fit under a small panel.
STAR: dict[str, Any] = {"marker": "*", "s": 160, "c": "red", "edgecolors": "white", "zorder": 4}
CROSS: dict[str, Any] = {"marker": "x", "s": 22, "c": "tab:red", "linewidths": 1.2, "zorder": 3}
RING: dict[str, Any] = {"s": 18, "c": "white", "edgecolors": "0.45", "linewidths": 0.8, "zorder": 2}
PLUS: dict[str, Any] = {"marker": "+", "linewidths": 1.2}
DIAMOND: dict[str, Any] = {"marker": "d", "s": 22, "c": "0.65"}


def whole_ticks(count: int | Literal["auto"] = 5) -> MaxNLocator:
    """A locator that puts ticks only at round integers."""
    return MaxNLocator(count, integer=True, steps=[1, 2, 5, 10])


def escaped(text: object) -> str:
    """Escape a text, so that matplotlib does not read dollar signs in it as a formula."""
    return "\n".join(map(printable, str(text).split("\n"))).replace("$", r"\$")


def axis_label(name: str) -> str:
    """A parameter's name as an axis label. A long name is broken after its pipeline prefix."""
    steps, bars, own = name.rpartition("__")
    return escaped(f"{steps}{bars}\n{own}" if steps and len(name) > _LINE else name)


def at_most(count: int, rows: np.ndarray) -> np.ndarray:
    """No more than `count` of these rows, spread evenly from the first to the last."""
    return rows[np.linspace(0, len(rows) - 1, min(count, len(rows))).round().astype(int)]


def axes_or_new(
    ax: Axes | None, size: tuple[float, float] | None = None, layout: Any = "tight"
) -> Axes:
    """The caller's axes, or those of a new figure."""
    return plt.subplots(figsize=size, layout=layout)[1] if ax is None else ax


def axes_or_current(ax: Axes | None) -> Axes:
    """The caller's axes, or else pyplot's current axes, on which scikit-optimize draws too."""
    return ax or (plt.gca() if plt.get_fignums() else axes_or_new(None))


def grid_in(ax: Axes, n_rows: int, n_columns: int, **gaps: float) -> Any:
    """Hide the axes, and give a grid for panels in their place."""
    place = ax.get_subplotspec()
    if place is None:
        raise ValueError("ax must belong to a grid, as those of plt.subplots do.")
    ax.set_axis_off()
    return place.subgridspec(n_rows, n_columns, **gaps)


class Matrix:
    """A triangle of panels in the place of `ax`: one for each parameter, and one for each pair."""

    def __init__(
        self, parameters: Sequence[Any], ax: Axes | None, size: float, wspace: float, hspace: float
    ) -> None:
        self._parameters = parameters
        n = len(parameters)
        self.ax = axes_or_new(ax, (size * n + 1.5, size * n + 1))
        if n == 1:
            self.diagonal = [self.ax]
            parameters[0].set_up_axis(self.ax, "x", n_ticks=4)
            return
        self._cells = grid_in(self.ax, n, n, wspace=wspace, hspace=hspace)
        self.diagonal = [self._panel(i, i) for i in range(n)]
        for panel, parameter in zip(self.diagonal, parameters, strict=True):
            panel.set_title(axis_label(parameter.name), fontsize="medium")
            panel.yaxis.tick_right()
            panel.yaxis.set_label_position("right")
            panel.yaxis.set_offset_position("right")

    def _panel(self, row: int, column: int) -> Axes:
        panel = self.ax.figure.add_subplot(self._cells[row, column])
        panel.tick_params(labelsize="small")
        self._parameters[column].set_up_axis(panel, "x", n_ticks=4)
        if row < len(self._parameters) - 1:
            panel.tick_params(labelbottom=False)
            panel.set_xlabel("")
        return panel

    def pairs(self) -> Iterator[tuple[Axes, Any, Any]]:
        """Make each panel below the diagonal, and give it with its x and y parameters."""
        for column, row in combinations(range(len(self._parameters)), 2):
            panel = self._panel(row, column)
            self._parameters[row].set_up_axis(panel, "y", n_ticks=4)
            if column:
                panel.tick_params(labelleft=False)
                panel.set_ylabel("")
            yield panel, self._parameters[column], self._parameters[row]

    def add_colour_bar(self, colours: Any, label: str, **options: Any) -> None:
        """Put a colour bar in the empty upper right corner of the matrix."""
        n = len(self._parameters)
        if n > 1:
            place = self._cells[: n // 2, -1].subgridspec(1, 8)[0, -1]
            bar = self.ax.figure.add_subplot(place)
            self.ax.figure.colorbar(colours, cax=bar, label=escaped(label), **options)
            bar.tick_params(labelsize="small")


def note_empty(ax: Axes, text: str) -> None:
    """Write a grey note in the middle of a panel, to explain why the panel is empty."""
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color="0.4")


def mark_points(ax: Axes, x: np.ndarray, y: np.ndarray, rows: Any, **style: Any) -> Any:
    """Scatter the selected rows of `x` and `y`, skipping NaN, which marks inactive parameters."""
    x, y = x[rows], y[rows]
    present = np.isfinite(x + y)
    if not present.any():
        return None
    if isinstance(style.get("c"), np.ndarray):
        style["c"] = style["c"][rows][present]
    return ax.scatter(x[present], y[present], rasterized=len(x) > MOST_SHAPES, **style)


def mark_best(ax: Axes, x: np.ndarray, y: np.ndarray, run: Series) -> None:
    """Put a star on the best trial, if there is one."""
    if run.best is not None:
        mark_points(ax, x, y, [run.best], **STAR)


def mark_valueless(
    ax: Axes, x: np.ndarray, y: np.ndarray | float, run: Series, rings: np.ndarray | None = None
) -> None:
    """Put a ring on each stopped trial and a cross on each failed one.

    If `y` is a single number, it is the height of all the marks, from 0 (bottom) to 1 (top).
    Only the stopped trials in the mask `rings` are marked, if that is given.
    """
    place = {} if np.ndim(y) else {"transform": ax.get_xaxis_transform()}
    y = np.broadcast_to(y, len(x))
    mark_points(ax, x, y, run.stopped if rings is None else rings, **RING, **place)
    mark_points(ax, x, y, run.failed, **CROSS, **place)


def add_legend(ax: Axes, marked: Sequence[Series] = (), **style: Any) -> Axes:
    """Add a legend of the labelled artists, and of the unusual trials in `marked`."""
    handles = ax.get_legend_handles_labels()[0]
    if any(run.stopped.any() for run in marked):
        ring = RING["edgecolors"]
        label = "Stopped (estimate)" if any(run.dropped.any() for run in marked) else "Stopped"
        handles.append(Line2D([], [], ls="", marker="o", ms=4, c=ring, mfc="w", label=label))
    if any(run.failed.any() for run in marked):
        handles.append(Line2D([], [], ls="", marker="x", ms=5, c=CROSS["c"], label="Failed"))
    if any((run.complete & run.scored & ~run.feasible).any() for run in marked):
        handles.append(Line2D([], [], ls="", marker="+", ms=7, c="0.45", label="Infeasible"))
    if any(run.outliers.any() for run in marked):
        handles.append(Line2D([], [], ls="", marker="d", ms=4, c=DIAMOND["c"], label="Outlier"))
    if handles:
        ax.legend(handles=handles, **style)
    return ax


def mark_along_edge(ax: Axes, x: np.ndarray, rows: Any, height: float = 0.02, **style: Any) -> None:
    """Mark the x positions of the selected rows, at a `height` from 0 (bottom) to 1 (top)."""
    y = np.full(len(x), height)
    mark_points(ax, x, y, rows, transform=ax.get_xaxis_transform(), **style)
