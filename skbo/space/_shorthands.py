"""Read tuples, lists and distributions as dimensions, by skbo's or scikit-optimize's rules."""

import copy
import numbers
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from .._messages import did_you_mean, shown, warn
from ._base import Dimension
from ._categorical import Categorical
from ._dimensions import PRIORS, Integer, Real
from ._distributions import from_distribution
from ._numbers import is_number
from ._subclasses import check_overrides, overrides, skopt_class

_LONGEST_LIST = 1_000  # A longer ``range`` becomes an Integer, which need not list its values.


def search_dimension(spec: object, name: str | None = None) -> Dimension:
    """Read a dimension as `BayesSearch` does: a tuple is a range, and a list is choices.

    The dimension is a new object with the given ``name``, which error messages mention.
    """
    return _named_copy(_read_shorthand, spec, name)


def skopt_dimension(spec: object, name: str | None = None) -> Dimension:
    """Read a dimension as scikit-optimize does: a list of two numbers is a range too.

    The dimension is a new object with the given ``name``, which error messages mention.
    """
    return _named_copy(check_dimension, spec, name)


def check_dimension(dimension: Any, transform: str | None = None) -> Dimension:
    """Turn one of scikit-optimize's shorthands into a dimension.

    Parameters
    ----------
    dimension : Dimension, tuple, list or frozen scipy.stats distribution
        ``(low, high[, prior[, base]])`` is an `Integer` if both bounds are integers, and
        otherwise a `Real`. A list of that form is read in the same way, with a warning.
        Any other sequence is a `Categorical`. A `Dimension` is returned as it is.
    transform : str, optional
        The transform of a dimension that is made here.

    Returns
    -------
    Dimension
    """
    if isinstance(dimension, Dimension):
        return dimension
    if isinstance(dimension, list | np.ndarray) and is_range(dimension):
        values = list(dimension.tolist() if isinstance(dimension, np.ndarray) else dimension)
        result = _listed_range(values)
    elif isinstance(dimension, tuple) and _has_misspelt_prior(dimension):
        warn(f"{_misspelt_prior(dimension)} It is read as {len(dimension)} categories.")
        result = Categorical(dimension)
    else:
        result = _read_shorthand(dimension)
    if transform is not None:
        result.set_transformer(transform)
    return result


def _named_copy(read: Callable[[Any], Dimension], spec: Any, name: str | None) -> Dimension:
    try:
        dimension = copy.copy(_read_for_search(read, spec))
        check_overrides(dimension)
    except ValueError as error:
        if name is None:
            raise
        raise ValueError(f"Parameter {name!r}: {error}") from None
    if name is not None:
        dimension.name = name
    return dimension


def _read_for_search(read: Callable[[Any], Dimension], spec: Any) -> Dimension:
    if isinstance(spec, tuple | list) and _has_misspelt_prior(spec) and _is_like_a_prior(spec):
        container = "a list" if spec[2] == "log2" else "Categorical"
        raise ValueError(f"{_misspelt_prior(spec)} For a set of choices, use {container}.")
    if isinstance(spec, range) and len(spec) > _LONGEST_LIST:
        low, high = sorted([spec[0], spec[-1]])
        return Integer(low, high, step=abs(spec.step))
    dimension = read(spec)
    if isinstance(dimension, Categorical) and not hasattr(spec, "rvs"):
        dimension._is_grid = True
    return dimension


def _read_shorthand(spec: Any) -> Dimension:
    if isinstance(spec, Dimension):
        return spec
    if skopt_class(spec) in ("Real", "Integer", "Categorical"):
        return _from_skopt(spec)
    if hasattr(spec, "rvs"):
        return from_distribution(spec)
    if hasattr(spec, "icdf"):
        raise ValueError(
            f"{shown(spec)} is a kind of distribution that has no rvs method. Use a frozen one of "
            "scipy.stats in lower case, such as uniform(loc, scale), norm or loguniform."
        )
    if isinstance(spec, tuple) and is_range(spec):
        if len(spec) == 2 and spec[0] > spec[1]:
            raise ValueError(
                f"A tuple is a range, and the lower bound {spec[0]} has to be less than the upper "
                f"bound {spec[1]}. Swap them, or for these two values write Categorical({[*spec]})."
            )
        return _range(*spec)
    if isinstance(spec, tuple) and _has_misspelt_prior(spec):
        raise ValueError(f"{_misspelt_prior(spec)} For a set of choices, use a list.")
    if isinstance(spec, str | bytes | Mapping) or not isinstance(spec, Iterable):
        raise ValueError(
            f"Invalid dimension {shown(spec)}. Use a Real, an Integer, a Categorical, a tuple "
            "(low, high), a list of choices or a frozen scipy.stats distribution. "
            f"For a fixed value, write [{shown(spec)}]."
        )
    return Categorical(spec)


def _from_skopt(original: Any) -> Dimension:
    for method in ("rvs", "inverse_transform", "__contains__"):
        if overrides(original, method, "skopt"):
            raise ValueError(
                f"{type(original).__name__} overrides {method} of a class of scikit-optimize. "
                "Derive it from skbo.space instead, or call skbo.alias_skopt() before importing it."
            )
    naming = {"transform": original.transform_, "name": original.name}
    if skopt_class(original) == "Categorical":
        return Categorical(original.categories, original.prior, **naming)
    kind = Real if skopt_class(original) == "Real" else Integer
    return kind(
        original.low, original.high, original.prior, original.base, dtype=original.dtype, **naming
    )


def _prior(spec: Any) -> str | None:
    """The prior of a sequence ``low, high[, prior[, base]]`` as it is spelt, or else None."""
    if not 2 <= len(spec) <= 4 or not all(map(is_number, [*spec[:2], *spec[3:]])):
        return None
    word = spec[2] if len(spec) > 2 else "uniform"
    return word if isinstance(word, str) else None


def is_range(spec: Any) -> bool:
    """Whether a sequence has the form ``low, high[, prior[, base]]``."""
    return _prior(spec) in PRIORS


def _has_misspelt_prior(spec: Any) -> bool:
    return _prior(spec) not in (None, *PRIORS)


def _is_like_a_prior(spec: Any) -> bool:
    # "log2" is a misspelt prior only in a tuple. In a list, it is a value of max_features.
    pattern = r"(log|ln|logarithmic|log10|log.?scale|(log)?.?unif\w*)"
    is_log2 = spec[2] == "log2" and isinstance(spec, tuple)
    return is_log2 or re.fullmatch(pattern, spec[2].strip().lower()) is not None


def _misspelt_prior(spec: Any) -> str:
    word = "log-uniform" if "log" in spec[2].lower() else spec[2]
    guess = did_you_mean(word, PRIORS, likeness=0)
    return f"{shown(spec)} looks like a range, but {spec[2]!r} is no prior.{guess}"


def _range(low: Any, high: Any, *options: Any) -> Dimension:
    if isinstance(low, numbers.Integral) and isinstance(high, numbers.Integral):
        return Integer(int(low), int(high), *options)
    return Real(low, high, *options)


def _listed_range(values: list[Any]) -> Dimension:
    choices = f"Categorical({values})"
    try:
        result = _range(*values)
    except ValueError as error:
        raise ValueError(f"{error} For a set of choices, write {choices}.") from None
    explicit = f"{type(result).__name__}({', '.join(map(shown, values))})"
    warn(
        f"The list {values} is read as a range, as in scikit-optimize. "
        f"Write {explicit} for the range, or {choices} for these values alone."
    )
    return result
