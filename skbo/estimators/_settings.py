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
    parts = {f"{name}__": part for name, part in params.items() if family_of(part).library}
    for prefix, part in (parts | {"": estimator}).items():
        family, settings = family_of(part), part.get_params()
        for name, default in family.defaults(settings).items():
            # A library's get_params may leave out the parameters that were not given.
            if name not in settings:
                params[prefix + name] = default
            elif settings[name] is None:
                given = (settings.get(alias) for alias in family.spellings(name))
                params[prefix + name] = next((x for x in given if x is not None), default)
    return params
