"""Find the booster at the end of an estimator, if one fit can stand for all its shorter fits."""

from collections.abc import Container
from typing import Any, NamedTuple

from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline

from .._types import Params
from ._family import Boosting
from ._nested import fit_key
from ._registry import family_of
from ._settings import current_settings


class Booster(NamedTuple):
    """A booster whose first rounds predict exactly as a fit with that many rounds does.

    Parameter names here are those that the whole estimator's ``set_params`` takes.
    """

    model: BaseEstimator
    prefix: str
    boosting: Boosting
    rounds_name: str
    rate_name: str
    n_rounds: int
    rate: float | None  # None if the library derives the learning rate from the number of rounds.
    patience: int  # The user's setting for early stopping on validation rows, or 0.
    pinned: Params  # The settings that a fit needs besides its number of rounds, to be repeatable.


def last_step(estimator: BaseEstimator) -> tuple[str, BaseEstimator]:
    """The prefix of the last step's parameters, and that step, also within nested pipelines."""
    if not isinstance(estimator, Pipeline):
        return "", estimator
    name, step = estimator.steps[-1]
    prefix, model = last_step(step)
    return f"{name}__{prefix}", model


def booster_in(estimator: BaseEstimator, metadata: Container[str] = ()) -> Booster | None:
    """The estimator's last step as a `Booster`, or None. `metadata` names the fit's arguments."""
    prefix, model = last_step(estimator)
    family = family_of(model)
    # A user's subclass with a fit of its own may use the number of rounds in any way.
    if not family.boosting or not type(model).fit.__module__.startswith(f"{family.package}."):
        return None
    boosting = family.boosting
    arguments = [*family.stopping_rows, *family.stopping_pairs, *boosting.unsupported_arguments]
    if metadata and any((fit_key(model, prefix, name) or "") in metadata for name in arguments):
        return None
    given = {name: value for name, value in model.get_params().items() if value is not None}
    settings: dict[str, Any] = current_settings(model)
    if (pinned := boosting.pinned(settings)) is None:
        return None

    def name_in_force(name: str) -> str:
        return next((alias for alias in family.spellings(name) if alias in given), name)

    rounds, rate = name_in_force(boosting.rounds), name_in_force("learning_rate")
    patience = given.get(name_in_force(boosting.patience), 0) if boosting.patience else 0
    return Booster(
        model,
        prefix,
        boosting,
        prefix + rounds,
        prefix + rate,
        settings[rounds],
        settings.get(rate),
        max(patience, 0),
        {prefix + name: value for name, value in pinned.items()},
    )
