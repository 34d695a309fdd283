"""The stored form of results and optimisers.

A file holds the call ``restore(version, payload)``. The payload is a pickle in which the user's own
functions and models are *sealed*: each is a pickle of its own, so that the history opens even if
they do not. Files depend on the arguments of `restore` and `build`, and on every kind and field
that `build` takes: add, but never rename.
"""

import copyreg
import importlib
import io
import pickle
import sys
import warnings
from collections.abc import Callable
from typing import Any, NoReturn

import cloudpickle
from scipy.optimize import OptimizeResult

from .._pickles import stable_name
from ..space import Categorical, Integer, LinearConstraint, Real, Space, from_distribution
from ._models import Fits, LazyModel, SearchModel
from ._optimizer import Optimizer

VERSION = 2

# The arguments that hold the user's own functions and models.
_SEALED = ("func", "callback", "space_constraint", "base_estimator", "initial_point_generator")
# For each stored field of an optimiser, its attribute.
_OPTIMIZER_FIELDS = {
    "specs": "specs",
    "space": "space",
    "points": "Xi",
    "values": "yi",
    "models": "models",
    "history": "_fits",
    "base_estimator": "base_estimator_",
    "initial_point_generator": "_generator",
    "n_initial_points": "_n_initial",
    "opening_size": "n_initial_points_",
    "acq_func": "acq_func",
    "acq_func_kwargs": "acq_func_kwargs",
    "acq_optimizer": "acq_optimizer",
    "acq_optimizer_kwargs": "acq_optimizer_kwargs",
    "avoid_duplicates": "avoid_duplicates",
    "model_queue_size": "max_model_queue_size",
    "seed": "_seed",
    "rng": "rng",
    "gains": "gains_",
    "asked": "cache_",
    "progress": "_progress",
}


@stable_name
class Missing:
    """Stands for an object that could not be saved or opened, and says so when it is used."""

    def __init__(self, reason: str) -> None:
        self.reason = reason

    def __call__(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise RuntimeError(f"This did not come back from the file: {self.reason}. Give it anew.")

    fit = predict = generate = __call__

    def __repr__(self) -> str:
        return f"<missing: {self.reason}>"


class Envelope:
    """Pickles as the stored form of an object, and unpickles as that object."""

    def __init__(self, content: Any, store_objective: bool) -> None:
        self._payload = _pickled(content, _Sealer(store_objective).reducers())[0]

    def __reduce__(self) -> tuple:
        return restore, (VERSION, self._payload)


@stable_name
def restore(version: int, payload: bytes) -> Any:
    if version > VERSION:
        raise ValueError(
            f"The file has format {version}, but this skbo reads up to {VERSION}. Upgrade skbo."
        )
    return pickle.loads(payload)


@stable_name
def public(module: str, name: str) -> Any:
    """A public class or function. The files of skbo 0.1 and 0.2 name them through this call."""
    return getattr(importlib.import_module(module), name)


@stable_name
def build(kind: str, fields: dict[str, Any]) -> Any:
    return _BUILDERS[kind](**fields)


def _build_optimizer(**fields: Any) -> Optimizer:
    optimizer = Optimizer.__new__(Optimizer)
    optimizer.__setstate__({_OPTIMIZER_FIELDS[name]: value for name, value in fields.items()})
    return optimizer


def _build_space(dimensions: list, as_dict: bool, **constraints: Any) -> Space:
    return Space({d.name: d for d in dimensions} if as_dict else dimensions, **constraints)


def _build_grid(**fields: Any) -> Categorical:
    dimension = Categorical(**fields)
    dimension._is_grid = True
    return dimension


def _build_distribution(distribution: Any, transform: str, **naming: Any) -> Any:
    dimension = from_distribution(distribution, **naming)
    dimension.set_transformer(transform)
    return dimension


def _unseal(data: bytes, python: tuple[int, int] | None, label: str) -> Any:
    if python not in (None, sys.version_info[:2]):  # Its bytecode could crash this interpreter.
        return Missing(f"{label} was saved by another version of Python")
    try:
        return pickle.loads(data)
    except Exception as error:
        return Missing(f"{label} could not be opened ({error})")


_BUILDERS: dict[str, Any] = {
    "optimizer": _build_optimizer,
    "sealed": _unseal,
    # Only the files of skbo 0.1 and 0.2 hold the kinds below. Later files pickle these classes.
    "result": OptimizeResult,
    "space": _build_space,
    "real": Real,
    "integer": Integer,
    "categorical": Categorical,
    "grid": _build_grid,
    "distribution": _build_distribution,
    "linear_constraint": LinearConstraint,
    "history": Fits,
    "model": lambda history, n: LazyModel(history, n),
    "search_model": SearchModel,
    "missing": Missing,
}


class _Sealed:
    """Pickles as the separate pickle of a user's object, and unpickles as that object."""

    def __init__(self, label: str, value: object) -> None:
        self._value = value  # Kept alive, since `_Sealer` recognises the object by its id.
        try:
            data, python = _pickled(value, {})
            self._call: tuple = build, ("sealed", {"data": data, "python": python, "label": label})
        except Exception as error:
            reason = f"{label} could not be pickled ({error})"
            warnings.warn(f"{reason}. All else is saved.", stacklevel=2)
            self._call = Missing, (reason,)

    def __reduce__(self) -> tuple:
        return self._call


class _Sealer:
    """Tells a pickler how to write the classes that hold the user's functions and models."""

    def __init__(self, store_objective: bool) -> None:
        self._store_objective = store_objective
        self._sealed: dict[int, _Sealed] = {}

    def reducers(self) -> dict[type, Callable]:
        return {
            OptimizeResult: self._result,
            Optimizer: self._optimizer,
            Fits: self._fits,
            Space: self._space,
        }

    def _result(self, result: OptimizeResult) -> tuple:
        specs = {"specs": self._specs(result["specs"])} if "specs" in result else {}
        return OptimizeResult, (result | specs,)

    def _optimizer(self, optimizer: Optimizer) -> tuple:
        state = optimizer.__getstate__() | {"specs": self._specs(optimizer.specs)}
        fields = {name: state[attribute] for name, attribute in _OPTIMIZER_FIELDS.items()}
        return build, ("optimizer", self._seal_arguments(fields))

    def _fits(self, fits: Fits) -> tuple:
        return Fits, (self._seal("base_estimator", fits.estimator), fits.space, fits.X, fits.y)

    def _space(self, space: Space) -> tuple:
        state = vars(space) | {"constraint": self._seal("space_constraint", space.constraint)}
        return Space, ([],), state

    def _specs(self, specs: Any) -> Any:
        if not isinstance(specs, dict) or "args" not in specs:
            return specs
        kept = {k: v for k, v in specs["args"].items() if k != "func" or self._store_objective}
        return specs | {"args": self._seal_arguments(kept)}

    def _seal_arguments(self, arguments: dict[str, Any]) -> dict[str, Any]:
        return {k: self._seal(k, v) if k in _SEALED else v for k, v in arguments.items()}

    def _seal(self, label: str, value: object) -> object:
        if value is None or isinstance(value, str):
            return value
        if id(value) not in self._sealed:
            self._sealed[id(value)] = _Sealed(label, value)
        return self._sealed[id(value)]


def _pickled(content: object, reducers: dict[type, Callable]) -> tuple[bytes, tuple | None]:
    """The pickle, and the version of Python if it holds bytecode."""

    class ByName(pickle.Pickler):
        dispatch_table = copyreg.dispatch_table | reducers

    class ByValue(cloudpickle.Pickler):
        dispatch_table = cloudpickle.Pickler.dispatch_table | reducers

    try:
        ByName(file := io.BytesIO(), protocol=5).dump(content)
        return file.getvalue(), None
    # A lambda or a local function has no importable name, so its code is stored.
    except (pickle.PicklingError, AttributeError):
        ByValue(file := io.BytesIO(), protocol=5).dump(content)
        return file.getvalue(), sys.version_info[:2]
