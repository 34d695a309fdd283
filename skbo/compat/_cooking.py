"""Models and initial designs by name."""

import copy
from typing import Any

import numpy as np
from sklearn.base import clone

from .._checks import check_option
from .._messages import warn
from ._points import normalize_dimensions
from ._samplers import Grid, Halton, Hammersly, Lhs, Sobol

_GENERATORS = {"sobol": Sobol, "halton": Halton, "hammersly": Hammersly, "lhs": Lhs, "grid": Grid}


def cook_estimator(base_estimator: Any, space: Any = None, **kwargs: Any) -> Any:
    """Make one of the regressors of `skbo.learning`, set up for optimisation.

    Parameters
    ----------
    base_estimator : {"GP", "RF", "ET", "GBRT", "DUMMY"} or regressor
        A name, in any case, or a regressor to copy.
    space : list or Space, optional
        The dimensions, which ``"GP"`` needs.
    **kwargs : dict
        Parameters of the regressor. ``n_jobs`` applies to those that have it.

    Returns
    -------
    regressor, or None for "DUMMY"
    """
    if isinstance(base_estimator, str):
        check_option("base_estimator", base_estimator.upper(), ("GP", "RF", "ET", "GBRT", "DUMMY"))
        if base_estimator.upper() == "DUMMY":
            return None
        model = _make(base_estimator.upper(), space)
    elif hasattr(base_estimator, "predict") and hasattr(base_estimator, "get_params"):
        model = clone(base_estimator)
    else:
        raise ValueError(f"base_estimator must be a name or a regressor, got {base_estimator!r}.")
    if "n_jobs" not in model.get_params():
        kwargs.pop("n_jobs", None)
    return model.set_params(**kwargs)


def _make(name: str, space: Any) -> Any:
    # Imported here, as scikit-learn's ensembles and kernels would slow `import skbo`.
    from sklearn.ensemble import GradientBoostingRegressor
    from sklearn.gaussian_process.kernels import ConstantKernel, Matern

    from . import _trees
    from ._gaussian_process import GaussianProcessRegressor, HammingKernel

    if name == "GBRT":
        booster = GradientBoostingRegressor(loss="quantile", n_estimators=30)
        return _trees.GradientBoostingQuantileRegressor(base_estimator=booster)
    if name != "GP":
        forest = _trees.RandomForestRegressor if name == "RF" else _trees.ExtraTreesRegressor
        return forest(n_estimators=100, min_samples_leaf=3)
    if space is None:
        raise ValueError("base_estimator='GP' needs the space, for the size of its kernel.")
    space = normalize_dimensions(space)
    ones = np.ones(space.transformed_n_dims)
    shape = HammingKernel(ones) if space.is_categorical else Matern(ones, (0.01, 100), nu=2.5)
    return GaussianProcessRegressor(
        ConstantKernel(1.0, (0.01, 1000)) * shape,
        n_restarts_optimizer=2,
        normalize_y=True,
        noise="gaussian",
    )


def has_gradients(estimator: Any) -> bool:
    """Tell whether a regressor's predictions are smooth, so that gradient steps can follow them."""
    if estimator is None:
        return False
    from ._gaussian_process import HammingKernel

    parameters = estimator.get_params() if hasattr(estimator, "get_params") else {}
    return not any(
        isinstance(value, HammingKernel) or name.endswith(("min_samples_leaf", "quantiles"))
        for name, value in parameters.items()
    )


def cook_initial_point_generator(generator: Any, **kwargs: Any) -> Any:
    """Make one of the designs of `skbo.sampler`.

    Parameters
    ----------
    generator : str, InitialPointGenerator or None
        ``"sobol"``, ``"halton"``, ``"hammersly"``, ``"lhs"``, ``"grid"`` or ``"random"``, in any
        case, or a generator to copy.
    **kwargs : dict
        Parameters of the generator.

    Returns
    -------
    InitialPointGenerator, or None for "random" and None
    """
    if generator is None or isinstance(generator, str):
        name = "random" if generator is None else generator.lower()
        check_option("initial_point_generator", name, ("random", *_GENERATORS))
        if name == "random" and kwargs:
            warn(f"A random design has no parameters, so {kwargs} has no effect. Leave it out.")
            return None
        generator = None if name == "random" else _GENERATORS[name]()
    elif isinstance(generator, type) or not hasattr(generator, "generate"):
        raise ValueError(
            f"initial_point_generator must be a name or an InitialPointGenerator, "
            f"got {generator!r}."
        )
    return copy.copy(generator).set_params(**kwargs) if kwargs else generator
