"""Assemble the ready-made search space of an estimator, including its nested estimators."""

import inspect
from collections.abc import Collection, Iterator, Mapping, Sequence
from numbers import Integral
from typing import Any, NamedTuple

from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from .._messages import shown, warn
from .._types import Params
from ..space import Categorical, Dimension
from ..space._categories import label
from ..space._numbers import is_number
from ._data import Data
from ._family import Family, Ranges
from ._nested import fit_key
from ._ranges import Range, Span
from ._registry import PER_COLUMN, family_of
from ._starting_points import GRIDS, Grid, starting_points

# The parameters in which a meta-estimator holds one nested estimator, or a list of them.
_WRAPPED = ("estimator", "base_estimator", "classifier", "regressor", "final_estimator")
_LISTED = ("estimators", "transformer_list", "transformers")
# The parameters that count or name an estimator's columns.
_COUNTS = ("k", "percentile", "n_components", "max_features", "n_features_to_select")
_PER_COLUMN = {"transformers", *PER_COLUMN}
_IS_EMPTY = "is empty: parameters that you have set are not searched, and no others apply."


def space_for(
    estimator: BaseEstimator, X: ArrayLike | None = None, y: ArrayLike | None = None, **params: Any
) -> dict[str, Dimension]:
    """Return a ready search space for a well-known estimator, as a dict to read and edit.

    It covers the common estimators of scikit-learn, LightGBM, XGBoost and CatBoost, also within
    pipelines and other meta-estimators. A parameter that differs from its default is left alone,
    and the space holds the estimator's own settings. See :ref:`ready-spaces`.

    Parameters
    ----------
    estimator : estimator
        What to tune. It is not changed.
    X : array-like, DataFrame or sparse matrix, optional
        The training data, whose size and scale some ranges follow. To learn what reaches a step
        of a pipeline, clones of the steps before it may be fitted. The default is to assume
        1,000 rows of 20 standardised columns.
    y : array-like, optional
        The target.
    **params : dict
        The other arguments of the search's ``fit``. Some ranges follow the mean of the sample
        weights among them.

    Returns
    -------
    space : dict
        The dimension of each parameter, by the name that ``set_params`` takes.

    Notes
    -----
    These estimators have ready spaces:

    - ridge, lasso, elastic net, logistic, SGD, Huber, Poisson, gamma and Tweedie models;
    - every SVC and SVR, kernel ridge, nearest neighbours, MLPs and naive Bayes;
    - decision trees, random forests, extra trees and bagging;
    - AdaBoost, both kinds of gradient boosting, LightGBM, XGBoost and CatBoost;
    - ``SimpleImputer``, ``KNNImputer``, ``PCA``, ``TruncatedSVD``, ``SelectKBest``,
      ``SelectPercentile``, ``PolynomialFeatures``, ``SplineTransformer``, ``KBinsDiscretizer``,
      ``TargetEncoder``, ``Nystroem``, ``RBFSampler``, and counts and TF-IDF of words.

    Any other step keeps its settings, with a warning if it is a model. Losses, kernels, solvers,
    class weights and deprecated parameters are never searched. A default that is no number, such
    as ``gamma="scale"``, stands in an ordered list of numbers.

    Some limits are fixed within a library, so rescale a target that varies by less than 0.001 for
    XGBoost, any target for an MLP, and weights below 0.0001 for histogram boosting.

    Examples
    --------
    >>> from sklearn.svm import SVC
    >>> from skbo.space import space_for
    >>> list(space_for(SVC()))
    ['C', 'gamma']
    >>> list(space_for(SVC(kernel="poly", C=10)))
    ['degree', 'coef0']
    """
    return ready_space(estimator, Data.of(X, y), params).dimensions


class ReadySpace(NamedTuple):
    dimensions: dict[str, Dimension]
    own: Params  # The point that fits the same model as the estimator's own settings.
    starts: list[Params]  # Points that were good on other tables, the most useful first.
    grid: Grid  # The values among which a coordinate search moves from the first of those.


class _Part(NamedTuple):
    prefix: str
    estimator: BaseEstimator
    data: Data
    keeps_columns: bool  # Whether a later step relies on this estimator's number of outputs.
    # What the name of its sample weights starts with if metadata routing is off, or None if an
    # enclosing ensemble replaces the weights with its own.
    fit_prefix: str | None = ""


def ready_space(
    estimator: BaseEstimator,
    data: Data,
    metadata: Mapping[str, Any] | None = None,
    initial_points: Sequence[Mapping] = (),
    stored_points: Sequence[Mapping] = (),
    unsearched: Collection[str] = (),
) -> ReadySpace:
    """The space that `space_for` returns, and the points to try first.

    The space is extended to include the `initial_points`, and the `stored_points` of a study. It
    lacks the parameters in `unsearched`, unless it would then be empty.
    """
    if not _is_estimator(estimator):
        raise TypeError(f"estimator must be an estimator, such as SVC(), got {shown(estimator)}.")
    parts = list(_tunable_parts(_Part("", estimator, data, False)))
    models = [part for part in parts if hasattr(part.estimator, "predict") or not part.prefix]
    unknown = [part for part in models if family_of(part.estimator).ranges is None]
    if unknown and len(unknown) == len(models):
        raise ValueError(f"There is no ready space for {_name(unknown[0])}. {_example(unknown[0])}")
    space = ReadySpace({}, {}, [], {})
    untuned = []
    for part in parts:
        family = family_of(part.estimator)
        if family.ranges and (ranges := family.ranges(_as_fitted(part, metadata or {}))):
            n_before = len(space.dimensions)
            searched = {
                name: ranges[name] for name in ranges if part.prefix + name not in unsearched
            }
            _add(space, part, searched, [*initial_points, *stored_points], stored_points)
            _add_starts(space, part, searched)
            _add_grid(space, part, searched)
            is_tuned = len(space.dimensions) > n_before or len(searched) < len(ranges)
            if not is_tuned and hasattr(part.estimator, "predict"):
                untuned.append(part)
    if not space.dimensions and unsearched:
        return ready_space(estimator, data, metadata, initial_points, stored_points)
    if not space.dimensions:
        raise ValueError(
            f"The ready space of {shown(estimator)} {_IS_EMPTY} {_example((models or parts)[-1])}"
        )
    remedy = (
        "To tune it, add its parameters to the dict that skbo.space.space_for gives, and pass that."
    )
    for part in unknown:
        warn(f"There is no ready space for {_name(part)}, which keeps its settings. {remedy}")
    for part in untuned:
        warn(f"{_name(part)} is not tuned. Its ready space {_IS_EMPTY} {remedy}")
    return space


def _as_fitted(part: _Part, metadata: Mapping[str, Any]) -> Data:
    """The part's data, with the sample weights that reach its estimator."""
    key = None
    if metadata and part.fit_prefix is not None:
        key = fit_key(part.estimator, part.fit_prefix, "sample_weight")
    return part.data.for_fit(part.estimator, metadata.get(key) if key else None)


def _is_estimator(value: object) -> bool:
    return hasattr(value, "get_params") and hasattr(value, "fit") and not inspect.isclass(value)


def _tunable_parts(part: _Part) -> Iterator[_Part]:
    """An estimator and those nested in it, except meta-estimators with no ranges of their own."""
    children = [child for child in _children(part) if _is_estimator(child.estimator)]
    if not children or family_of(part.estimator).ranges:
        yield part
    for child in children:
        yield from _tunable_parts(child)


def _children(part: _Part) -> Iterator[_Part]:
    prefix, estimator, data, keeps_columns, fit_prefix = part
    if family_of(estimator).ranges:  # Bagging and AdaBoost give their members new weights.
        fit_prefix = None
    params = estimator.get_params(deep=False)
    is_fixed = (
        type(estimator).__name__ == "FrozenEstimator" or label(params.get("cv")) == "'prefit'"
    )
    if is_fixed or params.keys() & {"param_grid", "param_distributions", "search_spaces"}:
        return
    steps = params["steps"] if isinstance(params.get("steps"), list | tuple) else []
    for i, (name, step) in enumerate(steps):
        is_counted = any(_counts_columns(later) for _, later in steps[i + 1 :])
        of_step = None if fit_prefix is None else f"{fit_prefix}{name}__"
        yield _Part(f"{prefix}{name}__", step, data, keeps_columns or is_counted, of_step)
        data = data.after(step)
    for key in _LISTED:
        named = [each for each in params.get(key) or () if isinstance(each, list | tuple)]
        for name, member, *columns in named:
            given = data.columns(columns[0]) if columns else data
            yield _Part(f"{prefix}{name}__", member, given, keeps_columns, fit_prefix)
    # The model inside a feature selector is not tuned, since it might then select no feature.
    if not hasattr(estimator, "predict"):
        return
    if params.get("transformer") is not None or params.get("func") is not None:
        data = data.without_target()  # The regressor sees a transformed y, of unknown scale.
    for key in _WRAPPED:
        given = Data.of(None, data.y, data.n_rows) if key == "final_estimator" else data
        yield _Part(f"{prefix}{key}__", params.get(key), given, keeps_columns, fit_prefix)


def _counts_columns(step: BaseEstimator) -> bool:
    """Whether a step has a setting that could become invalid if the step got fewer columns."""
    params = step.get_params() if _is_estimator(step) else {}
    return any(
        (name in _COUNTS and isinstance(value, Integral))
        or (name in _PER_COLUMN and value is not None and label(value) != "'from_dtype'")
        for name, value in ((key.rpartition("__")[2], value) for key, value in params.items())
    )


def _defaults(kind: type) -> Params:
    parameters = inspect.signature(kind.__init__).parameters.values()  # type: ignore[misc]
    return {each.name: each.default for each in parameters if each.default is not each.empty}


def _settings(estimator: BaseEstimator) -> Params:
    # Some libraries' get_params omits the arguments that were not given.
    given = _defaults(type(estimator)) | estimator.get_params(deep=False)
    # A parameter that scikit-learn is about to remove counts as removed, unless the user set it.
    settings = {name: value for name, value in given.items() if label(value) != "'deprecated'"}
    # A library may take further parameters as keywords, which are None until they are given.
    return dict.fromkeys(family_of(estimator).defaults(settings)) | settings


def is_left_open(estimator: BaseEstimator, name: str) -> bool:
    """Whether the user has left a parameter at its default, under all its aliases."""
    settings = _settings(estimator)
    # A constructor may pass **kwargs on to a base class, which holds the defaults.
    bases = type(estimator).__mro__[::-1]
    defaults = {name: value for base in bases for name, value in _defaults(base).items()}
    aliases = family_of(estimator).other_spellings(name)
    is_default = name in settings and label(settings[name]) == label(defaults.get(name))
    return is_default and all(settings.get(alias) is None for alias in aliases)


def _add(
    space: ReadySpace, part: _Part, ranges: Ranges, points: list[Mapping], stored: Sequence[Mapping]
) -> None:
    """Add a dimension for each parameter that is still at its default and can have an effect."""
    family = family_of(part.estimator)
    settings = _settings(part.estimator)
    for name, entry in ranges.items():
        is_ruled_out = any(settings.get(other) is not None for other in entry.unless)
        if is_ruled_out or (entry.narrows and part.keeps_columns):
            continue
        if not is_left_open(part.estimator, name):
            continue
        key = part.prefix + name
        lists = {
            other: dimension.categories
            for other, dimension in space.dimensions.items()
            if other.startswith(part.prefix) and isinstance(dimension, Categorical)
        }
        own = settings[name]
        if entry.omitted:
            when = _away_from_own(key, lists, space.own, points)
            if not when and any(key not in point for point in stored):
                continue  # No value of the parameter would describe those stored trials.
            own = None if when else _stand_in(key, entry)
        else:
            when = _condition(lists, part.prefix, entry, family, settings)
            own = family.defaults(settings).get(name, entry.none_as) if own is None else own
        values = [point[key] for point in points if key in point]
        if not all(when.values()) or (entry.if_given and not values):
            continue
        dimension = entry.dimension(own, values, when or None)
        if len(set(map(label, dimension.bounds))) > 1:
            space.dimensions[key] = dimension
            if not (entry.omitted and when):
                space.own[key] = own


def _add_starts(space: ReadySpace, part: _Part, ranges: Ranges) -> None:
    """Write a family's starting points into those of the space, as far as they are searched."""
    spans = {name: each for name, each in ranges.items() if isinstance(each, Span)}
    # The points were learned on standardised data, so a default is put into the data's units.
    scaled = [name for name, span in spans.items() if span.unit != 1]
    own = {name: x for name in scaled if is_number(x := space.own.get(part.prefix + name))}
    # The estimator's own point has no value to lend for a parameter that it omits.
    omitted = {name: span.default_at for name, span in spans.items() if span.omitted}
    for i, values in enumerate(starting_points(family_of(part.estimator).starts, part.data.n_rows)):
        if i == len(space.starts):
            space.starts.append({})
        for name, value in (own | omitted | values).items():
            if (key := part.prefix + name) in space.dimensions:
                space.starts[i][key] = ranges[name].nearest(value, space.dimensions[key])
                # A parameter that has an effect only at some values of another gets such a value.
                for parent, wanted in (space.dimensions[key].when or {}).items():
                    if space.starts[i][key] != space.own.get(key):
                        space.starts[i].setdefault(parent, wanted[0])


def _add_grid(space: ReadySpace, part: _Part, ranges: Ranges) -> None:
    """Write a family's grid into that of the space, in the data's units and within the ranges."""
    for name, values in GRIDS.get(family_of(part.estimator).starts, {}).items():
        if (key := part.prefix + name) in space.dimensions:
            nearest = (ranges[name].nearest(value, space.dimensions[key]) for value in values)
            space.grid[key] = list(dict.fromkeys(nearest))


def _condition(
    lists: dict[str, tuple], prefix: str, entry: Range, family: Family, settings: Params
) -> dict[str, list]:
    """The ``when`` of a range's dimension. An empty list in it means that it is never active."""
    when = {}
    for name, wanted in entry.when.items():
        if prefix + name in lists:
            when[prefix + name] = [value for value in lists[prefix + name] if value in wanted]
        elif name in settings and family.in_force(name, settings) not in wanted:
            return {name: []}
    return when


def _away_from_own(
    key: str, lists: dict[str, tuple], own: Params, points: list[Mapping]
) -> dict[str, list]:
    """A ``when`` under which the estimator's own settings omit a parameter, or {} if none suits.

    The parameter is inactive wherever one of the categorical dimensions has its own value. That
    must be so at exactly those `points` that omit the parameter.
    """
    for parent, values in lists.items():
        if all(
            (key in point) == (point.get(parent, own[parent]) != own[parent]) for point in points
        ):
            return {parent: [value for value in values if value != own[parent]]}
    return {}


def _stand_in(key: str, entry: Range) -> float:
    """The first candidate's value of a parameter that the estimator's own settings omit."""
    if entry.none_as is not None:
        return entry.none_as
    assert isinstance(entry, Span)
    warn(
        f"The first candidate has {key}={entry.default_at}, since every candidate of this space "
        "needs a value. So it may score below the estimator's own settings, which omit it."
    )
    return entry.default_at


def _name(part: _Part) -> str:
    name = type(part.estimator).__name__
    return f"{name} (at {part.prefix[:-2]!r})" if part.prefix else name


def _example(part: _Part) -> str:
    """Show how to write a space, with one of the estimator's own parameters if any is a number."""
    params = part.estimator.get_params(deep=False)
    numbers = (
        (name, value)
        for name, value in params.items()
        if is_number(value) and 0 < value < 1e9 and name not in ("random_state", "n_jobs")
    )
    name, value = next(numbers, ("parameter", 1.0))
    bounds = (1, 4 * int(value)) if isinstance(value, Integral) else (value / 10, float(value))
    return (
        f"Give a space of your own, as in search_spaces={{{part.prefix + name!r}: {bounds}}}. A "
        "tuple is a range, a list holds choices, and estimator.get_params() has the names."
    )
