"""`Real` and `Integer`, the parameters that take numbers between two bounds."""

import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._messages import shown
from ._base import Dimension, Seed, as_generator
from ._categories import label
from ._numbers import is_finite
from ._scales import Grid, Scale
from ._subclasses import converted_values, overrides
from .transformers import Identity, LogN, Normalize, Pipeline, Transformer

PRIORS = ("uniform", "log-uniform")


class _Range(Dimension):
    """The base class of `Real` and `Integer`: a numeric parameter with two bounds."""

    step: Any = None
    _is_integer: bool
    _transform_names = ("normalize", "identity")

    def __init__(
        self,
        low: float,
        high: float,
        prior: str = "uniform",
        base: float = 10,
        transform: str | None = None,
        name: str | None = None,
        dtype: Any = float,
        *,
        step: float | None = None,
        when: Mapping[str, Any] | None = None,
    ) -> None:
        self.name = name
        self._set_range(low, high, prior, base, step)
        self._set_dtype(dtype)
        self._set_when(when)
        self.set_transformer(transform or "identity")

    def _set_range(self, low: Any, high: Any, prior: str, base: float, step: Any) -> None:
        self.low = self._number("low", low)
        self.high = self._number("high", high)
        self.step = None if step is None else self._number("step", step)
        self.prior = prior
        self.base = base
        if low > high:
            raise self._invalid(
                f"the lower bound {low} has to be less than the upper bound {high}. Swap them."
            )
        if not is_finite(self.high - self.low):
            raise self._invalid(f"the range from {low} to {high} overflows. Narrow it.")
        if prior not in PRIORS:
            raise self._invalid(f"prior should be 'uniform' or 'log-uniform', got {shown(prior)}.")
        if prior == "log-uniform" and low <= 0:
            raise self._invalid(
                f"the search space should not contain 0 or less when using a log-uniform prior, "
                f"got low={low} and high={high}. Raise low above 0, or use prior='uniform'."
            )
        if not is_finite(base) or not base > 1:
            raise self._invalid(f"base must be a number above 1, got {shown(base)}.")
        if step is not None and (step <= 0 or 0 < high - low < step * (1 - 1e-9)):
            raise self._invalid(
                f"step must be positive and fit between {low} and {high}, got {step}."
            )

    def _number(self, argument: str, value: Any) -> Any:
        if not is_finite(value):
            raise self._invalid(f"{argument} must be a finite number, got {shown(value)}.")
        if self._is_integer and value != int(value):
            raise self._invalid(f"{argument} must be whole, got {value}. Use Real for fractions.")
        return (
            int(value) if self._is_integer or isinstance(value, numbers.Integral) else float(value)
        )

    def _set_dtype(self, dtype: Any) -> None:
        family = np.integer if self._is_integer else np.floating
        try:
            fits = np.issubdtype(dtype, family)
        except TypeError:
            fits = False
        if not fits:
            raise self._invalid(f"dtype must be a NumPy {family.__name__} type, got {dtype!r}.")
        self.dtype = dtype

    @property
    def bounds(self) -> tuple[Any, Any]:
        """The two ends of the range, both included."""
        return self.low, self.high

    def _scale(self) -> Scale:
        log = self.prior == "log-uniform"
        if self.low == self.high:
            return Grid(self.low, abs(self.low) or 1, 1)
        if self._is_integer:
            step = self.step or 1
            return Grid(self.low, step, (self.high - self.low) // step + 1, log)
        if self.step is None:
            return Scale(self.low, self.high, log)
        count = math.floor((self.high - self.low) / self.step * (1 + 1e-12) + 1e-9) + 1
        grid = Grid(self.low, self.step, count, log)
        # Rounding must not lose the upper bound: three steps of 1/3 from 0 end at exactly 1.
        if grid.high > self.high - 1e-9 * self.step:
            grid.high = float(self.high)
            grid.support = (grid.low, grid.high)
        return grid

    def rvs(self, n_samples: int = 1, random_state: Seed = None) -> Any:
        u = as_generator(random_state).uniform(size=n_samples)
        values = self._values(self._scale().from_unit(u))
        return values if self._is_converted else self._cast(np.array(values))

    @property
    def _is_converted(self) -> bool:
        return overrides(self, "inverse_transform")

    def _values(self, x: np.ndarray) -> list[Any]:
        plain = self._python_numbers(x)
        return converted_values(self, plain) if self._is_converted else plain

    def _python_numbers(self, x: np.ndarray) -> list[Any]:
        return x.tolist()

    @property
    def transformer(self) -> Transformer:
        is_log = self.prior == "log-uniform"
        warp = LogN(self.base) if is_log else Identity()
        if self.transform_ == "identity":
            return warp
        low, high = warp.transform([self.low, self.high])
        return Pipeline([warp, Normalize(low, high, is_int=self._is_integer and not is_log)])

    def inverse_transform(self, Xt: Any) -> Any:
        """Map transformed values back to the nearest valid values of the parameter."""
        x = np.asarray(self.transformer.inverse_transform(Xt), dtype=float)
        x = np.clip(x, self.low, self.high)
        if self.step is not None:
            x = self._scale().nearest(x)
        return self._cast(np.round(x) if self._is_integer else x)

    @property
    def transformed_bounds(self) -> tuple[float, float]:
        if self.transform_ == "normalize":
            return 0.0, 1.0
        low, high = self.transformer.transform([self.low, self.high])
        return low, high

    def _cast(self, x: np.ndarray) -> Any:
        x = x.astype(self.dtype)
        return x.tolist() if self.dtype in (int, float, "int", "float") else x

    def _as_entries(self, values: Any) -> list[Any]:
        # Points hold Python ints and floats, unless the user chose a dtype such as float32.
        return np.asarray(values).tolist() if np.dtype(self.dtype).itemsize == 8 else list(values)

    def distance(self, a: float, b: float) -> float:
        """Return the absolute difference between two values of the dimension."""
        if a not in self or b not in self:
            raise RuntimeError(
                f"Can only compute distance for values within the space, not {a} and {b}."
            )
        return abs(a - b)

    def __contains__(self, point: Any) -> bool:
        if isinstance(point, list | np.ndarray) and np.size(point) == 1:
            point = np.ravel(point)[0]
        if not isinstance(point, numbers.Real) or not self.low <= point <= self.high:
            return False
        if self._is_integer:
            return (point - self.low) % (self.step or 1) == 0
        return (
            self.step is None or abs(math.remainder(point - self.low, self.step)) < 1e-9 * self.step
        )

    def _comparison_key(self) -> tuple[Any, ...]:
        return self.low, self.high, self.prior, self.step, label(self.when)

    def __eq__(self, other: Any) -> bool:
        return type(self) is type(other) and self._comparison_key() == other._comparison_key()

    def __repr__(self) -> str:
        prior = None if self.prior == "uniform" else self.prior
        return self._repr(f"low={self.low}, high={self.high}", prior=prior, step=self.step)


class Real(_Range):
    """A parameter that takes real values.

    Parameters
    ----------
    low, high : float
        The bounds, both included. Equal bounds make a constant.
    prior : {"uniform", "log-uniform"}, default="uniform"
        The scale on which the range is searched.
    base : float, default=10
        The base of the logarithm in `transform`. The search does not depend on it.
    transform : {"identity", "normalize"}, optional
        The mapping that the method `transform` applies. The search does not depend on it.
    name : str, optional
        The name of the parameter. In a dict space, the key is the name.
    dtype : dtype, default=float
        The type of what `rvs` and `inverse_transform` return.
    step : float, optional
        Allow only ``low``, ``low + step``, ``low + 2 * step``, ... up to ``high``.
    when : dict, optional
        The parameter exists only where each parameter named here has the given value, or one
        of a list of values.

    Examples
    --------
    >>> 0.75 in Real(0, 1, step=0.25)
    True
    """

    _is_integer = False


class Integer(_Range):
    """A parameter that takes whole values.

    Parameters
    ----------
    low, high : int
        The bounds, both included. Equal bounds make a constant.
    prior : {"uniform", "log-uniform"}, default="uniform"
        The scale on which the range is searched.
    base : float, default=10
        The base of the logarithm in `transform`. The search does not depend on it.
    transform : {"identity", "normalize"}, optional
        The mapping that the method `transform` applies. The search does not depend on it.
    name : str, optional
        The name of the parameter. In a dict space, the key is the name.
    dtype : dtype, default=numpy.int64
        The type of what `rvs` and `inverse_transform` return.
    step : int, optional
        Allow only ``low``, ``low + step``, ``low + 2 * step``, ... up to ``high``.
    when : dict, optional
        The parameter exists only where each parameter named here has the given value, or one
        of a list of values.

    Examples
    --------
    >>> Integer(2, 5, when={"kernel": "poly"})
    Integer(low=2, high=5, when={'kernel': 'poly'})
    """

    _is_integer = True

    def __init__(
        self,
        low: int,
        high: int,
        prior: str = "uniform",
        base: float = 10,
        transform: str | None = None,
        name: str | None = None,
        dtype: Any = np.int64,
        *,
        step: int | None = None,
        when: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(low, high, prior, base, transform, name, dtype, step=step, when=when)

    def _python_numbers(self, x: np.ndarray) -> list[int]:
        if max(-self.low, self.high) < 2**52:
            return x.astype(np.int64).tolist()
        # A float cannot represent every integer above 2**52, so round with Python ints.
        step = self.step or 1
        offsets = (min(max(int(value), self.low), self.high) - self.low for value in x)
        return [self.low + offset // step * step for offset in offsets]
