"""Read the settings that an estimator will really use."""

from sklearn.base import BaseEstimator

from .._types import Params
from ._registry import family_of


def owner_of(estimator: BaseEstimator, params: Params, name: str) -> tuple[BaseEstimator, str]:
    """Split a name such as ``"svc__C"`` into the nested estimator and its own parameter name."""
    path, _, own = name.rpartition("__")
    return (params.get(path) if path else estimator), own


def current_settings(estimator: BaseEstimator) -> Params:
    """``get_params``, with the value in force wherever None only stands for a library's default."""
    params = estimator.get_params()
    for name in [name for name, value in params.items() if value is None]:
        owner, own = owner_of(estimator, params, name)
        family = family_of(owner)
        settings = owner.get_params() if family.library else {}
        if own in (defaults := family.defaults(settings)):
            given = (settings.get(alias) for alias in family.spellings(own))
            params[name] = next((value for value in given if value is not None), defaults[own])
    # A library's get_params may leave out the parameters that were not given.
    parts = {f"{name}__": part for name, part in params.items() if family_of(part).library}
    for prefix, part in (parts | {"": estimator}).items():
        defaults = family_of(part).defaults(part.get_params())
        params |= {
            prefix + name: defaults[name] for name in defaults if prefix + name not in params
        }
    return params
