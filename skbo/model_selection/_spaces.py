"""Read ``search_spaces``, and check its parameter names against the estimator."""

import functools
from collections.abc import Callable, Mapping, Sequence
from math import inf
from numbers import Integral
from typing import Any, ParamSpec

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone

from .._checks import TypeValueError, check_count
from .._messages import did_you_mean, shown, shown_all
from .._pickles import stable_name
from .._types import Params
from ..estimators._no_effect import check_effects
from ..estimators._settings import current_settings
from ..history._history import History
from ..space import Categorical, Dimension, Space
from ..space._encoding import row_keys
from ..space._shorthands import is_range, search_dimension, skopt_dimension
from ..space._space import check_distinct, encoding_of, no_parameters
from ..tables._checking import check_points

# This many random points reach every branch of a conditional space that a search is likely to try.
_N_SAMPLES = 512
# A constrained space up to this size is enumerated, to count the points that are allowed.
_MAX_ENUMERATED = 100_000

P = ParamSpec("P")


@stable_name
class OnLists:
    """Lets a constraint on list points be called with a dict. Stored pickles name this class."""

    def __init__(self, names: Sequence[str], predicate: Callable[[list], object]) -> None:
        self.names, self.predicate = names, predicate

    def __call__(self, point: Params) -> object:
        return self.predicate([point.get(name) for name in self.names])


def refusing_grid_keywords(constructor: Callable[P, None]) -> Callable[P, None]:
    """Make a constructor tell users who pass ``param_grid=`` to use ``search_spaces=``."""

    @functools.wraps(constructor)
    def construct(*args: P.args, **kwargs: P.kwargs) -> None:
        for name in kwargs.keys() & {"param_grid", "param_distributions"}:
            raise TypeError(f"BayesSearchCV has no {name}. Pass it as search_spaces=.")
        constructor(*args, **kwargs)

    return construct


def pair_with_n_iter(search_spaces: Any, n_iter: float) -> list[tuple[Any, Any]]:
    """List each entry of ``search_spaces`` as a pair of the space and its number of candidates."""
    is_list = isinstance(search_spaces, list | tuple) and not _is_pair(search_spaces)
    entries = search_spaces if is_list else [search_spaces]
    if not entries or search_spaces == {}:
        raise ValueError("search_spaces is empty. Give a dict from parameter names to dimensions.")
    pairs = [entry if _is_pair(entry) else (entry, n_iter) for entry in entries]
    for space, n in pairs:
        if not isinstance(space, Mapping | Space):
            raise TypeValueError(
                "search_spaces must be a dict from parameter names to dimensions, a Space, or a "
                f"list of those or of pairs (space, n_iter), but it holds {shown(space)}. To use "
                "the estimator's built-in space, leave search_spaces out or give 'auto'."
            )
        if n is not n_iter:
            check_count("The n_iter of each of search_spaces", n)
    return pairs


def _is_pair(entry: object) -> bool:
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
        return no_parameters()  # As in GridSearchCV, an empty dict means the estimator unchanged.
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
    """Read a dimension. Refuse a list that ``GridSearchCV`` and scikit-optimize disagree on."""
    listed = isinstance(spec, list) or (isinstance(spec, np.ndarray) and spec.ndim == 1)
    if not (listed and is_range(spec)):
        return skopt_dimension(spec, name)
    low, high, *prior = spec
    if prior or (isinstance(low, Integral) and isinstance(high, Integral) and high == low + 1):
        # A list with a prior is clearly a range. Two consecutive integers, such as [0, 1], give the
        # same values as a range and as choices.
        return search_dimension(tuple(spec), name)
    if not -inf < low < high < inf:
        # Two values that are not finite and increasing cannot be a range, so they are choices.
        return search_dimension(spec, name)
    both = shown_all(spec)
    raise ValueError(
        f"Parameter {name!r}: [{both}] is two values to GridSearchCV, but a range to "
        f"scikit-optimize. Write skbo.space.Categorical([{both}]) for the two values, or the tuple "
        f"({both}) for the range."
    )


def configured(estimator: BaseEstimator, params: Mapping[str, object]) -> BaseEstimator:
    """A clone of the estimator with `params` set. Values that are estimators are cloned too."""
    return clone(estimator).set_params(**clone(dict(params), safe=False))


def check_names(estimator: BaseEstimator, space: Space, y: ArrayLike | None) -> list[BaseEstimator]:
    """Refuse a space with a parameter that the estimator lacks or ignores.

    Which names exist may depend on the point, as when a pipeline step is itself searched. The
    result has a configured estimator for each choice of such components.
    """
    encoding = encoding_of(space)
    parts = [name for name in encoding.names if _selects_component(name, space)]
    shapes: dict[tuple, list[dict]] = {}
    for point in encoding.decode(encoding.sample(_N_SAMPLES, np.random.default_rng(0))):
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


def _selects_component(name: str, space: Space) -> bool:
    """Whether a parameter chooses a component, such as a pipeline step, with its own parameters."""
    dimension = space[name][1]
    return isinstance(dimension, Categorical) and (
        any(other.startswith(f"{name}__") for other in space.dimension_names)
        # A list may hold the steps of a pipeline.
        or any(isinstance(value, list) or hasattr(value, "fit") for value in dimension.categories)
    )


def _refuse_unknown(estimator: BaseEstimator, point: dict, chosen: dict, error: Exception) -> None:
    for name in sorted(point, key=lambda name: name.count("__")):
        above = {key: value for key, value in chosen.items() if key.count("__") < name.count("__")}
        known = configured(estimator, above).get_params()
        if name in known:
            continue
        nested = [other for other in known if other.endswith(f"__{name}")]
        advice = f" Did you mean {nested[0]!r}?" if nested else did_you_mean(name, known)
        if above:
            settings = ", ".join(f"{key}={shown(value)}" for key, value in above.items())
            advice = f" The parameter is absent with {settings}: give it a when= condition.{advice}"
        raise ValueError(
            f"Invalid parameter {name!r} in search_spaces: {type(estimator).__name__} has no such "
            f"parameter.{advice or ' See estimator.get_params() for those it has.'}"
        ) from error


def assign_initial_points(
    given: object, estimator: BaseEstimator, spaces: list[Space]
) -> list[list[Params]]:
    """Give each of ``initial_points`` to the first space that holds it."""
    assigned: list[list[Params]] = [[] for _ in spaces]
    for point in list_initial_points(given):
        reasons = []
        for space, points_of_space in zip(spaces, assigned, strict=True):
            try:
                points_of_space.append(_with_defaults(point, estimator, space))
                break
            except ValueError as error:
                reasons.append(str(error))
        else:
            raise ValueError(
                f"initial_points must lie in search_spaces, but {shown(point or 'current')} does "
                f"not, with the estimator's own settings for the rest. {' '.join(reasons)}"
            )
    return assigned


def assign_earlier_values(
    given: Params | None, estimator: BaseEstimator, spaces: list[Space]
) -> list[Params]:
    """For each space, the value that each parameter had before it was added to the search.

    The default is the estimator's own setting. A parameter of a component that is itself searched,
    such as a pipeline step, has no default.
    """
    given = given or {}
    searched = {name for space in spaces for name in space.dimension_names}
    for name in given.keys() - searched:
        raise ValueError(
            f"earlier_values has {name!r}, which is not searched.{did_you_mean(name, searched)}"
        )
    current = current_settings(estimator)
    assigned = []
    for space in spaces:
        names = space.dimension_names
        parts = tuple(f"{name}__" for name in names)
        own = {
            name: current[name] for name in names if name in current and not name.startswith(parts)
        }
        assigned.append(own | {name: given[name] for name in names if name in given})
    return assigned


def list_initial_points(given: object) -> list[Mapping]:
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


def _with_defaults(point: Mapping, estimator: BaseEstimator, space: Space) -> Params:
    """Fill in what a point leaves out from the estimator's settings, and check it."""
    names = space.dimension_names
    for name in point:
        if name not in names:
            raise ValueError(f"{name!r} is not searched.{did_you_mean(name, names)}")
    outer = {name: value for name, value in point.items() if _selects_component(name, space)}
    estimator = configured(estimator, outer)
    own, effective = estimator.get_params(), current_settings(estimator)
    filled = {}
    for name, dimension in zip(names, space, strict=True):
        if name in effective:
            filled[name] = own[name] if name in own and own[name] in dimension else effective[name]
    filled |= point
    for name, dimension in zip(names, space, strict=True):
        if not dimension.when and filled.get(name) is None and None not in dimension:
            raise ValueError(
                f"{name!r} is None or not set, but {shown(dimension)} does not include None. "
                f"Give it a value, as in initial_points={{{name!r}: ...}}."
            )
    return check_points(encoding_of(space), [filled])[0][0]


def count_untried(history: History, at_most: float) -> float:
    """The number of points in the space that have no finished trial, capped at `at_most`."""
    encoding = history.encoding
    told = history.told()
    tried = set(row_keys(history.U[told[history.inside[told]]]))
    size = encoding.size
    if size <= max(_MAX_ENUMERATED, at_most if at_most < inf else 0) and (
        encoding.predicate or encoding.polytope
    ):
        size = len(encoding.enumerate())
    untried = max(min(size - len(tried), at_most), 0)
    return int(untried) if untried < inf else inf
