"""From scikit-optimize's arguments to those of `BayesSearch`."""

import inspect
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.multioutput import MultiOutputRegressor

from .._checks import TypeValueError, check_count, check_number, check_option
from .._messages import warn
from .._pickles import stable_name
from ..engine._settings import NO_MODEL
from ..space import Space
from ..space._space import encoding_of
from ..tables._outputs import read_outputs
from ._cooking import cook_estimator, cook_initial_point_generator, has_gradients
from ._models import OnTransformed, SearchModel
from ._points import normalize_dimensions

# The keys of acq_func_kwargs that each acq_func reads.
ACQ_FUNCS = {
    "auto": (),
    "gp_hedge": ("xi", "kappa", "eta"),
    "EI": ("xi",),
    "PI": ("xi",),
    "LCB": ("kappa",),
    "EIps": ("xi",),
    "PIps": ("xi",),
    "MES": ("n_min_samples",),
    "PVRS": ("n_thompson",),
}
USUAL_OPENING = 10  # scikit-optimize's default number of initial points
N_SAMPLED = 10_000
_INSTANT = 1e-6  # the seconds of a call that was too quick for its clock
_ONLY_VARIANCE = 1e6  # a kappa at which the mean no longer counts


def warn_unused(argument: str, value: Any, reason: str) -> None:
    warn(f"{argument}={value!r} has no effect {reason}. Leave it out.")


def read_space(dimensions: Any, constraint: Callable | None) -> Space:
    """A copy of a space whose points are lists."""
    if constraint is not None and not callable(constraint):
        raise ValueError(f"space_constraint must be a function of a point, got {constraint!r}.")
    space = Space(dimensions, constraint)
    if space._as_dict:
        raise ValueError(
            "dimensions must be a list here, as points are lists. Convert a dict with "
            "skbo.utils.dimensions_aslist, or give it to BayesSearch."
        )
    return space


def read_n_initial(n_random_starts: int | None, n_initial_points: Any) -> Any:
    """The size of the initial design, under either of its names."""
    if n_random_starts is not None:
        message = "n_random_starts is an old name of n_initial_points, which it overrides."
        warnings.warn(message, DeprecationWarning, stacklevel=3)
        n_initial_points = n_random_starts
    if isinstance(n_initial_points, float) and math.isfinite(n_initial_points):
        n_initial_points = math.ceil(n_initial_points)  # Programs pass a share of n_calls.
    if n_initial_points != "auto":
        check_count("n_initial_points", n_initial_points, 0)
    return n_initial_points


def read_estimator(given: Any, space: Space, seed: int, n_jobs: Any) -> tuple[Any, Space]:
    """An unfitted model of one output, or None for none, and the space whose transform it takes."""
    from sklearn import gaussian_process

    from ..surrogates._base import GaussianRegressor
    from ._gaussian_process import GaussianProcessRegressor

    model = given
    if isinstance(given, str):
        own = given.upper() == "GP"
        model = SearchModel(space) if own else cook_estimator(given, space, n_jobs=n_jobs)
    elif given is not None:
        model = single_output(clone(given, safe=False))
        _check_predicts(model, "return_std")
    if n_jobs not in (1, None) and not (isinstance(given, str) and hasattr(model, "n_jobs")):
        warn_unused("n_jobs", n_jobs, "but on a forest or boosting that is given by name")
    if isinstance(model, GaussianRegressor):
        model = SearchModel(space, surrogate=model)
    if isinstance(model, SearchModel | GaussianProcessRegressor):
        space = normalize_dimensions(space)
    if isinstance(model, gaussian_process.GaussianProcessRegressor) and model.kernel is not None:
        _check_kernel(model.kernel, space.transformed_n_dims)
    if isinstance(model, SearchModel):
        model.space = Space(space.dimensions)
    elif getattr(model, "random_state", 0) is None:
        model.random_state = seed % 2**32  # A model that is fitted again must be the same one.
    return model, space


def single_output(model: Any) -> Any:
    """The model of the values, where a second one like it models the times."""
    return model.estimator if isinstance(model, MultiOutputRegressor) else model


def _check_kernel(kernel: Any, n_columns: int) -> None:
    try:
        kernel(np.zeros((1, n_columns)))
    except ValueError as error:
        raise ValueError(
            f"The kernel {kernel!r} must take the {n_columns} columns of space.transform, where "
            f"categories are one-hot. Give it that many length scales, or one. {error}"
        ) from error


def _check_predicts(model: Any, keyword: str) -> None:
    usable = hasattr(model, "fit") and hasattr(model, "predict") and not isinstance(model, type)
    parameters = inspect.signature(model.predict).parameters.values() if usable else ()
    if not any(each.name == keyword or each.kind == each.VAR_KEYWORD for each in parameters):
        raise ValueError(
            f"base_estimator must be a regressor whose predict takes {keyword}, such as 'GP' or "
            f"one from skbo.learning that has it, got {model!r}."
        )


@dataclass(frozen=True)
class Settings:
    """The arguments of an `Optimizer` that shape its search. Equal ones give the same search."""

    estimator: Any
    n_initial_points: Any
    generator: Any
    acq_func: str
    acq_func_kwargs: dict[str, Any]
    acq_optimizer: str
    acq_optimizer_kwargs: dict[str, Any]

    @property
    def is_timed(self) -> bool:
        return self.acq_func in ("EIps", "PIps")

    def read_values(self, y: Any, n: int, single: bool) -> list:
        """The entries of ``Optimizer.yi`` for the results at `n` points."""
        Y = read_outputs(y, "y", n, single)
        if not self.is_timed:
            if Y.shape[1] != 1:
                raise ValueError(
                    f"y must be one number for each point, got {y!r}. A pair (value, seconds) "
                    "needs acq_func='EIps' or 'PIps'."
                )
            return Y[:, 0].tolist()
        if Y.shape[1] == 1 and not np.isfinite(Y).any():
            Y = np.column_stack([Y, np.full(n, np.nan)])
        if Y.shape[1] != 2 or (Y[:, 1] < 0).any():
            raise TypeValueError(
                f"With acq_func={self.acq_func!r}, y must be a pair (value, seconds) for each "
                f"point, with seconds of at least 0, got {y!r}."
            )
        seconds = np.where(Y[:, 1] == 0, _INSTANT, Y[:, 1])
        return np.column_stack([Y[:, 0], np.log(seconds)]).tolist()

    def translate(self, searched: Space, modelled: Space, gains: np.ndarray) -> dict[str, Any]:
        """The parameters of a search of `searched`, whose model takes `modelled`'s transform."""
        check_option("acq_func", self.acq_func, tuple(ACQ_FUNCS))
        check_option("acq_optimizer", self.acq_optimizer, ("auto", "lbfgs", "sampling"))
        # A constraint that always holds admits a second output, and leaves the first as it is.
        options: dict[str, Any] = {"outcome_constraints": [_always]} if self.is_timed else {}
        if self.estimator is None:
            return options | self._without_model()
        model = single_output(self.estimator)
        if self.acq_func == "PVRS":
            _check_predicts(model, "return_cov")
        own, smooth = isinstance(model, SearchModel), has_gradients(model)
        few = self.n_initial_points == "auto" and not smooth  # Trees cannot split a few points.
        return options | {
            "surrogate": (
                model.as_surrogate()
                if own
                else OnTransformed(model, encoding_of(searched), modelled)
            ),
            "acquisition": self._acquisition(gains),
            "maximizer": self._maximizer(smooth),
            "n_initial_points": USUAL_OPENING if few else self.n_initial_points,
            "initial_design": self._design(),
        }

    def _design(self) -> Any:
        if isinstance(self.generator, str) and self.generator == "auto":
            return "auto"
        return cook_initial_point_generator(self.generator) or "random"

    def _without_model(self) -> dict[str, Any]:
        given = self.acq_func_kwargs | self.acq_optimizer_kwargs
        if self.acq_func != "auto" and not self.is_timed:
            given["acq_func"] = self.acq_func
        for name, value in given.items():
            warn_unused(name, value, "without a model")
        if self.acq_optimizer == "lbfgs":
            raise ValueError("acq_optimizer='lbfgs' needs a model. Use 'sampling' or 'auto'.")
        design, size = self._design(), self.n_initial_points
        return {
            "n_initial_points": NO_MODEL,
            "initial_design": (
                "random"
                if isinstance(design, str)
                else _Sized(design, USUAL_OPENING if size == "auto" else size)
            ),
            "trust_region": False,
        }

    def _acquisition(self, gains: np.ndarray) -> Any:
        from .. import acquisition
        from ..acquisition._gaussian import max_value_entropy, variance_reduction
        from ._acquisitions import Hedge, OfPredictions, PerSecond, ProbabilityOfProgress

        name, given = self.acq_func, self.acq_func_kwargs
        if name == "auto" and given.keys() & set(ACQ_FUNCS["gp_hedge"]):
            name = "gp_hedge"  # What these settings tuned, where acq_func was left alone.
        for key in sorted(given.keys() - set(ACQ_FUNCS[name])):
            warn_unused(key, given[key], f"with acq_func={name!r}")
        if name == "auto":
            return name
        if name in ("MES", "PVRS"):
            (key,) = ACQ_FUNCS[name]
            make, n = (max_value_entropy, 256) if name == "MES" else (variance_reduction, 10)
            check_count(key, given.get(key, n))
            return OfPredictions(make, given.get(key, n))

        xi, kappa = given.get("xi", 0.0), given.get("kappa", 1.96)
        kappa = _ONLY_VARIANCE if kappa in ("inf", np.inf) else kappa
        check_number("kappa", kappa)
        members: dict[str, acquisition.Acquisition] = {
            "EI": acquisition.ExpectedImprovement(xi),
            "LCB": acquisition.UpperConfidenceBound(kappa**2),
            "PI": acquisition.ProbabilityOfImprovement(xi)
            if "xi" in given
            else ProbabilityOfProgress(),
        }
        if name == "gp_hedge":
            check_number("eta", given.get("eta", 1.0))
            return Hedge(list(members.values()), given.get("eta"), gains)
        return PerSecond(members[name[:2]]) if self.is_timed else members[name]

    def _maximizer(self, smooth: bool) -> Any:
        from ..maximizers import LBFGS, RandomSearch
        from ._acquisitions import BulkSampling

        name, given = self.acq_optimizer, dict(self.acq_optimizer_kwargs)
        if name == "lbfgs" and not smooth:
            raise ValueError(
                f"acq_optimizer='lbfgs' needs gradients, which {self.estimator!r} does not have. "
                "Use acq_optimizer='sampling' or 'auto'."
            )
        sampling = name == "sampling" or not smooth
        known = {"n_points": "n_samples"} if sampling else _LBFGS_PARAMETERS
        if given.get("n_jobs") in (1, None):
            given.pop("n_jobs", None)
        for key, value in given.items():
            if key in known:
                check_count(key, value)
            else:
                how = "sampling" if sampling else "lbfgs"
                warn_unused(key, value, f"with acq_optimizer={how!r}")
        chosen = {known[key]: given[key] for key in given.keys() & known.keys()}
        if sampling:
            return (RandomSearch if smooth else BulkSampling)(chosen.get("n_samples", N_SAMPLED))
        return LBFGS(**chosen) if chosen or name == "lbfgs" else "auto"


_LBFGS_PARAMETERS = {"n_points": "n_raw_samples", "n_restarts_optimizer": "n_restarts"}


@stable_name
@dataclass(frozen=True)
class _Sized:
    """A design of its own size, for a search whose opening never ends."""

    generator: Any
    size: int

    def generate(self, dimensions: Any, n_samples: int, random_state: Any) -> list:
        return self.generator.generate(dimensions, self.size, random_state) if self.size else []


def _always(outputs: Any) -> Any:
    return outputs[..., 1] * 0 - 1
