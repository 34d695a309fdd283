"""Read the spaces of a cross-validated search, and hold them against its estimator."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from math import inf
from numbers import Integral
from typing import Any, ParamSpec

import numpy as np
from sklearn.base import clone

from .._checks import TypeValueError, check_count
from .._messages import did_you_mean, shown, shown_all
from .._pickles import stable_name
from ..estimators._no_effect import check_effects
from ..estimators._settings import current_settings
from ..history._history import History
from ..space import Categorical, Dimension, Space
from ..space._encoding import row_keys
from ..space._shorthands import is_range, search_dimension, skopt_dimension
from ..space._space import check_distinct, encoding_of, no_parameters
from ..tables._checking import check_points

# Enough draws to meet every branch of a conditional space that a search is likely to.
_N_PROBES = 512
_MOST_LISTED = 100_000  # The most points that are held against the constraints, to count them.

P = ParamSpec("P")


@stable_name
class OnLists:
    """A predicate on list points, as one on dict points. Stored pickles name it."""

    def __init__(self, names: Sequence[str], predicate: Callable[[list], Any]) -> None:
        self.names, self.predicate = names, predicate

    def __call__(self, point: dict[str, Any]) -> Any:
        return self.predicate([point.get(name) for name in self.names])


def heeding_keywords(constructor: Callable[P, None]) -> Callable[P, None]:
    """Make a constructor say where scikit-learn's grids go."""

    @functools.wraps(constructor)
    def construct(*args: P.args, **kwargs: P.kwargs) -> None:
        for name in kwargs.keys() & {"param_grid", "param_distributions"}:
            raise TypeError(f"BayesSearchCV has no {name}. Give the same as search_spaces=.")
        constructor(*args, **kwargs)

    return construct


def read_budgets(search_spaces: Any, n_iter: float) -> list[tuple[Any, Any]]:
    """Pair each subspace, as it was given, with its number of candidates."""
    is_list = isinstance(search_spaces, list | tuple) and not _is_pair(search_spaces)
    entries = search_spaces if is_list else [search_spaces]
    if not entries or search_spaces == {}:
        raise ValueError("search_spaces is empty. Give a dict from parameter names to dimensions.")
    budgets = [entry if _is_pair(entry) else (entry, n_iter) for entry in entries]
    for space, n in budgets:
        if not isinstance(space, Mapping | Space):
            raise TypeValueError(
                "search_spaces must be a dict from parameter names to dimensions, a Space, or a "
                f"list of those or of pairs (space, n_iter), but it holds {shown(space)}. For a "
                "ready space, leave it out or give 'auto'."
            )
        if n is not n_iter:
            check_count("The n_iter of each of search_spaces", n)
    return budgets


def _is_pair(entry: Any) -> bool:
    return isinstance(entry, tuple) and len(entry) == 2 and np.isscalar(entry[1])


def read_space(given: Mapping | Space) -> Space:
    """Give a space whose points are dicts. The keys of a dict are sorted, as in scikit-optimize."""
    if isinstance(given, Space):
        names: list[Any] = [dimension.name for dimension in given]
    else:
        names = list(given)
    for name in names:
        if not isinstance(name, str):
            raise ValueError(
                "Each dimension of search_spaces needs the name of one of the estimator's "
                f"parameters, got {name!r}. Give the dimensions in a dict, by name."
            )
    if not names:
        return no_parameters()  # As in a list of grids, the estimator as it is.
    if not isinstance(given, Space):
        return Space({name: _read_dimension(given[name], name) for name in sorted(names)})
    if given._as_dict:
        return given
    check_distinct(names)
    return Space(
        dict(zip(names, given, strict=True)),
        given.constraint and OnLists(names, given.constraint),
        linear_constraints=given.linear_constraints,
    )


def _read_dimension(spec: Any, name: str) -> Dimension:
    """Read a list as ``GridSearchCV`` or scikit-optimize does, and refuse it where they differ."""
    listed = isinstance(spec, list) or (isinstance(spec, np.ndarray) and spec.ndim == 1)
    if not (listed and is_range(spec)):
        return skopt_dimension(spec, name)
    low, high, *prior = spec
    if prior or (isinstance(low, Integral) and isinstance(high, Integral) and high == low + 1):
        return search_dimension(tuple(spec), name)  # The range [0, 1] holds just those two values.
    if not -inf < low < high < inf:
        return search_dimension(spec, name)  # They bound no range, so they are choices.
    both = shown_all(spec)
    raise ValueError(
        f"Parameter {name!r}: [{both}] is two values to GridSearchCV, but a range to "
        f"scikit-optimize. Write skbo.space.Categorical([{both}]) for the two values, or the tuple "
        f"({both}) for the range."
    )


def configured(estimator: Any, params: Mapping[str, Any]) -> Any:
    """A fresh estimator with these settings. Those that are estimators are cloned too."""
    return clone(estimator).set_params(**clone(dict(params), safe=False))


def check_names(estimator: Any, space: Space, y: Any) -> list[Any]:
    """Refuse a space with a parameter that the estimator lacks or ignores.

    Which names exist may depend on the point, as when a pipeline step is itself searched. The
    result has a configured estimator for each choice of such parts.
    """
    encoding = encoding_of(space)
    parts = [name for name in encoding.names if _holds_parts(name, space)]
    shapes: dict[tuple, list[dict]] = {}
    for point in encoding.decode(encoding.sample(_N_PROBES, np.random.default_rng(0))):
        shape = tuple(point), tuple(id(point.get(name)) for name in parts)
        shapes.setdefault(shape, []).append(point)
    estimators, variants = [], []
    for points in shapes.values():
        chosen = {name: points[0][name] for name in parts if name in points[0]}
        try:
            estimators.append(configured(estimator, points[0]))
        except (ValueError, AttributeError) as error:
            _refuse_unknown(estimator, points[0], chosen, error)
            raise
        variants.append((configured(estimator, chosen), points))
    check_effects(variants, y)
    return estimators


def _holds_parts(name: str, space: Space) -> bool:
    """Whether the value of this parameter may decide which others exist."""
    dimension = space[name][1]
    return isinstance(dimension, Categorical) and (
        any(other.startswith(f"{name}__") for other in space.dimension_names)
        # A list may hold the steps of a pipeline.
        or any(isinstance(value, list) or hasattr(value, "fit") for value in dimension.categories)
    )


def _refuse_unknown(estimator: Any, point: dict, chosen: dict, error: Exception) -> None:
    for name in sorted(point, key=lambda name: name.count("__")):
        above = {key: value for key, value in chosen.items() if key.count("__") < name.count("__")}
        known = configured(estimator, above).get_params()
        if name in known:
            continue
        nested = [other for other in known if other.endswith(f"__{name}")]
        mend = f" Did you mean {nested[0]!r}?" if nested else did_you_mean(name, known)
        if above:
            settings = ", ".join(f"{key}={shown(value)}" for key, value in above.items())
            mend = f" It is missing where {settings}: give it a when= condition.{mend}"
        raise ValueError(
            f"Invalid parameter {name!r} in search_spaces: {type(estimator).__name__} has no such "
            f"parameter.{mend or ' See estimator.get_params() for those it has.'}"
        ) from error


def share_points(given: Any, estimator: Any, spaces: list[Space]) -> list[list[dict]]:
    """Give each of ``initial_points`` to the first space that holds it."""
    shares: list[list[dict]] = [[] for _ in spaces]
    for point in _listed_points(given):
        reasons = []
        for space, share in zip(spaces, shares, strict=True):
            try:
                share.append(_completed(point, estimator, space))
                break
            except ValueError as error:
                reasons.append(str(error))
        else:
            raise ValueError(
                f"initial_points must lie in search_spaces, but {shown(point or 'current')} does "
                f"not, with the estimator's own settings for the rest. {' '.join(reasons)}"
            )
    return shares


def share_earlier_values(given: Any, estimator: Any, spaces: list[Space]) -> list[dict]:
    """For each space, the values that its parameters had in candidates from before they were added.

    Those are the estimator's own settings, except within a part that is itself searched.
    """
    given = given or {}
    searched = {name for space in spaces for name in space.dimension_names}
    for name in given.keys() - searched:
        raise ValueError(
            f"earlier_values has {name!r}, which is not searched.{did_you_mean(name, searched)}"
        )
    current = current_settings(estimator)
    shares = []
    for space in spaces:
        names = space.dimension_names
        parts = tuple(f"{name}__" for name in names)
        own = {
            name: current[name] for name in names if name in current and not name.startswith(parts)
        }
        shares.append(own | {name: given[name] for name in names if name in given})
    return shares


def _listed_points(given: Any) -> list[Mapping]:
    if hasattr(given, "to_dict"):
        given = given.to_dict("records")
    listed = given if isinstance(given, list | tuple) else [] if given is None else [given]
    points: list = [{} if isinstance(each, str) and each == "current" else each for each in listed]
    if not all(isinstance(point, Mapping) for point in points):
        raise TypeError(
            "initial_points must be 'current', a dict of parameters, or a list of those, "
            f"got {shown(given)}."
        )
    return points


def _completed(point: Mapping, estimator: Any, space: Space) -> dict:
    """Fill in what a point leaves out from the estimator's settings, and check it."""
    names = space.dimension_names
    for name in point:
        if name not in names:
            raise ValueError(f"{name!r} is not searched.{did_you_mean(name, names)}")
    outer = {name: value for name, value in point.items() if _holds_parts(name, space)}
    estimator = configured(estimator, outer)
    own, in_force = estimator.get_params(), current_settings(estimator)
    filled = {}
    for name, dimension in zip(names, space, strict=True):
        if name in own:
            filled[name] = own[name] if own[name] in dimension else in_force[name]
    filled |= point
    for name, dimension in zip(names, space, strict=True):
        if not dimension.when and filled.get(name) is None and None not in dimension:
            raise ValueError(
                f"{name!r} is None or not set, which {shown(dimension)} does not hold. "
                f"Give it a value, as in initial_points={{{name!r}: ...}}."
            )
    return check_points(encoding_of(space), [filled])[0][0]


def count_untried(history: History, at_most: float) -> float:
    """How many points of the space have no finished trial, if that is below `at_most`."""
    encoding = history.encoding
    told = history.told()
    tried = set(row_keys(history.U[told[history.inside[told]]]))
    size = encoding.size
    if size <= max(_MOST_LISTED, at_most if at_most < inf else 0) and (
        encoding.predicate or encoding.polytope
    ):
        size = len(encoding.enumerate())
    untried = max(min(size - len(tried), at_most), 0)
    return int(untried) if untried < inf else inf
