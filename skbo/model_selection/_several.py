"""A `BayesSearchCV` whose ``estimator`` is a list: check it, and split it into one for each."""

from typing import Any, TypeVar

from sklearn import get_config
from sklearn.base import BaseEstimator, is_classifier
from sklearn.pipeline import Pipeline

from .._messages import shown
from ..engine._settings import is_auto
from ..estimators._boosters import last_step
from ._gains import own_score
from ._sklearn import BaseSearchCV

Tuner = TypeVar("Tuner", bound=BaseSearchCV)


def has_several(tuner: BaseSearchCV) -> bool:
    """Whether a search's ``estimator`` is a list, of any length but 0."""
    return isinstance(tuner.estimator, list | tuple) and len(tuner.estimator) > 0


def with_estimator(tuner: Tuner, index: int) -> Tuner:
    """A shallow copy of a search, with one estimator of its list."""
    single = object.__new__(type(tuner))
    vars(single).update(vars(tuner), estimator=tuner.estimator[index])
    return single


def name_of(estimator: BaseEstimator) -> str:
    """The name of an estimator's class, or of that of a pipeline's last step."""
    prefix, model = last_step(estimator)
    return f"{type(model).__name__}{' pipeline' if prefix else ''}"


def one_for_each_estimator(tuner: Tuner, metadata: dict[str, Any]) -> list[Tuner]:
    """The search itself, or if it has a list of estimators, a copy for each with its own space."""
    if not isinstance(estimators := tuner.estimator, list | tuple):
        return [tuner]
    if not estimators or not all(hasattr(each, "fit") for each in estimators):
        raise TypeError(f"estimator must be an estimator or a list of them: {shown(estimators)}.")
    if len(set(map(is_classifier, estimators))) > 1:
        raise ValueError(
            "estimator lists classifiers beside other estimators, whose scores cannot be compared. "
            "List only classifiers, or only regressors."
        )
    models = [last_step(each)[1] for each in estimators]
    scores = {own_score(model) or getattr(type(model), "score", None) for model in models}
    if tuner.scoring is None and len(scores) > 1:
        raise ValueError(
            "The score methods of the listed estimators may not measure the same thing. Give a "
            "scoring, such as 'neg_mean_squared_error' or 'accuracy'."
        )
    spaces = ["auto"] * len(estimators) if is_auto(tuner.search_spaces) else tuner.search_spaces
    is_paired = isinstance(spaces, list) and len(spaces) == len(estimators)
    if not is_paired or any(isinstance(space, list) for space in spaces):
        raise ValueError(
            f"With a list of {len(estimators)} estimators, search_spaces must be 'auto', or a list "
            "that has one space or 'auto' for each of them."
        )
    for name in ("initial_points", "earlier_values"):
        if getattr(tuner, name) is not None:
            raise ValueError(
                f"{name} does not say which of the listed estimators it is for. Leave it out, or "
                "search that estimator alone."
            )
    if not get_config()["enable_metadata_routing"]:
        _check_shared(estimators, metadata.keys() - {"groups"})
    tuners = [with_estimator(tuner, i) for i in range(len(estimators))]
    for each, space in zip(tuners, spaces, strict=True):
        each.search_spaces = space
    return tuners


def _check_shared(estimators: list | tuple, names: set[str]) -> None:
    """Refuse metadata that suits only the pipelines, or only the other estimators."""
    for estimator in estimators:
        for name in names:
            if isinstance(estimator, Pipeline) != ("__" in name):
                raise ValueError(
                    f"Every listed estimator would be fitted with {name}, which the "
                    f"{name_of(estimator)} does not take. Turn on metadata routing, and have each "
                    "estimator request its metadata with set_fit_request."
                )
