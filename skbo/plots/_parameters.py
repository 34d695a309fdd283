"""A parameter as the axis of a plot."""

from collections.abc import Sequence
from math import ceil
from numbers import Integral
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, ScalarFormatter

from .._messages import did_you_mean, shown
from ..analysis._text import number_text
from ..analysis._view import View
from ..space import Categorical, Dimension
from ._canvas import axis_label, escaped

_WIDTH = 22  # The most characters in a category's label.
_MOST_LABELS = 12


def spaced(dimension: Dimension, n_points: int) -> np.ndarray:
    """Evenly spaced numbers along a dimension's own scale, or the position of each category."""
    scale = dimension._scale()
    if isinstance(dimension, Categorical):
        return np.arange(len(dimension.categories))
    return (np.geomspace if scale.log else np.linspace)(scale.low, scale.high, n_points)


class Parameter:
    """One parameter as a plot's axis. It is drawn at its values, or at its categories' indices."""

    def __init__(self, view: View, index: int) -> None:
        self._encoding = view.encoding
        self._index = index
        self.name = view.names[index]
        self.dimension = view.encoding.dimensions[index]
        self.scale = view.encoding.scales[index]
        self.is_categorical = isinstance(self.dimension, Categorical)

    @property
    def column(self) -> int:
        """The parameter's column in the unit cube."""
        if self.scale.n_levels == 1:
            raise ValueError(f"{self.name!r} is a constant. Plot a parameter that varies.")
        return self._encoding.columns.tolist().index(self._index)

    @property
    def is_like_a_range(self) -> bool:
        """Whether it is a range, or a long list of numbers whose neighbours are modelled alike."""
        if not self.is_categorical:
            return True
        return self.scale.n_levels > _MOST_LABELS and not self._encoding.n_categories[self.column]

    def numbers(self, U: np.ndarray) -> np.ndarray:
        """The parameter's axis coordinate in each row of `U`, or NaN where it is inactive."""
        W = self._encoding._widen(U)
        active = self._encoding.conditions.active(W)[:, self._index]
        return np.where(active, self.scale.from_unit(W[:, self._index]), np.nan)

    def grid(self, n_points: int) -> np.ndarray:
        """At most `n_points` valid values across the parameter's range, or all its categories."""
        x = spaced(self.dimension, n_points)
        return np.unique(self.scale.nearest(x)) if self.scale.step else x

    def edges(self, bins: int) -> np.ndarray:
        """The edges of at most `bins` bins, or of one for each category. No integer is split."""
        scale = self.scale
        if not scale.step:
            return spaced(self.dimension, bins + 1)
        if scale.log:
            starts = np.unique(scale.level(spaced(self.dimension, bins + 1)[:-1]))
        else:
            width = 1 if self.is_categorical else np.ceil(scale.n_levels / bins)
            starts = np.arange(0, scale.n_levels, width)
        edges = scale.low + (np.append(starts, scale.n_levels) - 0.5) * scale.step
        return np.maximum(edges, scale.low / 2) if scale.log else edges

    def set_up_axis(self, ax: Axes, which: str, n_ticks: int = 6) -> None:
        """Give the ``"x"`` or ``"y"`` axis this parameter's scale, range, ticks and name."""
        axis = getattr(ax, f"{which}axis")
        scale = self.scale
        limits = self.edges(1)[[0, -1]]
        ends = np.log(limits) if scale.log else limits
        ends = ends + (0 if self.is_categorical else 0.03) * np.diff(ends) * [-1, 1]
        ax.set(**{f"{which}scale": "log" if scale.log else "linear"})
        ax.set(**{f"{which}lim": np.exp(ends) if scale.log else ends})
        axis.set_label_text(axis_label(self.name))
        if isinstance(self.dimension, Categorical):
            positions, labels = category_ticks(self.dimension.categories)
            width = len(self.dimension.categories) * (max(map(len, labels)) + 1)
            crowded = which == "x" and width > 5 * n_ticks
            slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
            axis.set_ticks(positions, labels, **slant)
        elif scale.log and scale.high >= 100 * scale.low:
            axis.set_major_locator(LogLocator(numticks=max(n_ticks - 1, 3) + 1))
            axis.set_minor_formatter(NullFormatter())
        else:  # Over less than two decades, a log axis has too few ticks of its own.
            whole = scale.step >= 1 and scale.step.is_integer()
            few = MaxNLocator(n_ticks, integer=whole, steps=[1, 2, 5, 10])
            wide = scale.log and scale.high >= 5 * scale.low
            subs = (1, 3) if scale.high >= 20 * scale.low else (1, 2, 5)
            axis.set_major_locator(LogLocator(subs=subs) if wide else few)
            axis.set_major_formatter("{x:g}" if scale.log else _short_numbers())
            axis.set_minor_formatter(NullFormatter())
        if self.dimension._is_converted:
            axis.set_major_formatter(self._converted_label)

    def _converted_label(self, x: float, _: object) -> str:
        (value,) = self.dimension._values(self.scale.clip(np.array([x])))
        return f"{value:g}" if self.scale.low <= x <= self.scale.high else ""


def _short_numbers() -> ScalarFormatter:
    formatter = ScalarFormatter()
    formatter.set_powerlimits((-3, 5))
    return formatter


def _spelling(category: object, digits: int) -> str:
    """A category as one line: a string, a rounded float, a ``__name__``, or else its repr."""
    if isinstance(category, float | np.floating):
        # A short decimal such as 0.99999 is shown in full, and a long one such as 1/3 is rounded.
        exact = number_text(float(category), 12)
        return exact if len(exact) <= 8 and digits <= 12 else number_text(float(category), digits)
    text = category if isinstance(category, str) else getattr(category, "__name__", "")
    return " ".join(str(text).split()) or shown(category, 1000)


def category_ticks(categories: Sequence[Any]) -> tuple[np.ndarray, list[str]]:
    """The positions of as many categories as fit on an axis, and their labels."""
    stride = ceil(len(categories) / _MOST_LABELS)
    return np.arange(0, len(categories), stride), _labels(categories)[::stride]


def _labels(categories: Sequence[Any]) -> list[str]:
    """A short label for each category, and no two alike."""
    n_distinct = len({_spelling(each, 17) for each in categories})
    for digits in range(3, 18):  # Use the fewest digits that tell the float categories apart.
        full = [_spelling(each, digits) for each in categories]
        if len(set(full)) == n_distinct:
            break
    short = [text if len(text) <= _WIDTH else f"{text[:13]}…{text[14 - _WIDTH :]}" for text in full]
    return [escaped(t if short.count(t) == 1 else f"{t} [{i}]") for i, t in enumerate(short)]


def find_parameter(view: View, identifier: str | int) -> Parameter:
    """The parameter with this name or index."""
    names = view.names
    if isinstance(identifier, str) and identifier in names:
        return Parameter(view, names.index(identifier))
    if isinstance(identifier, Integral) and int(identifier) in range(len(names)):
        return Parameter(view, int(identifier))
    raise ValueError(
        f"The space has no parameter {shown(identifier)}. Give one of {shown(names, 200)}, or an "
        f"index below {len(names)}.{did_you_mean(identifier, names)}"
    )


def choose_parameters(
    view: View, plot_dims: Sequence[str | int] | None = None, labels: Sequence[str] | None = None
) -> list[Parameter]:
    """The parameters in `plot_dims`, or all that vary, under their `labels` if there are any."""
    chosen = view.encoding.columns.tolist() if plot_dims is None else plot_dims
    parameters = [
        find_parameter(view, each) for each in ([chosen] if isinstance(chosen, str) else chosen)
    ]
    if not parameters:
        raise ValueError("There is nothing to plot: no parameter varies, or plot_dims is empty.")
    if labels is not None:
        if len(labels) != len(parameters):
            raise ValueError(
                f"dimensions must have a label for each of the {len(parameters)} parameters that "
                f"are plotted, got {shown(labels)}."
            )
        for parameter, label in zip(parameters, labels, strict=True):
            parameter.name = str(label)
    return parameters
