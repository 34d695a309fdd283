"""The stored form of results and optimisers.

A file holds the call ``restore(version, payload)``. The payload is a pickle in which each of our
objects is the call ``build(kind, fields)``. Files depend on the arguments of those two functions,
and on every kind and field: add, but never rename.
An optimiser's "progress" has a cache of pickled models, as a search's pickle does. No file depends
on it: another release does not read it.
"""

import importlib
import io
import pickle
import sys
import warnings
from typing import Any, NoReturn

import cloudpickle
from scipy.optimize import OptimizeResult

from .._pickles import stable_name
from ..space import Categorical, Integer, LinearConstraint, Real, Space, from_distribution
from ..space._distributions import ContinuousDistribution, DiscreteDistribution
from ._models import Fits, LazyModel, SearchModel
from ._optimizer import Optimizer

VERSION = 2

_PUBLIC_MODULES = (
    "skbo",
    "skbo.benchmarks",
    "skbo.callbacks",
    "skbo.sampler",
    "skbo.learning",
    "skbo.learning.gaussian_process.kernels",
)
_RANGE = ("low", "high", "prior", "base", "name", "dtype", "step", "when")
# The users' own code and objects. Each is pickled apart, so that it cannot take the history down.
_SEALED = ("func", "callback", "space_constraint", "base_estimator", "initial_point_generator")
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
        self._payload = _pickled(content, store_objective, sealing=True)[0]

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


def find_public(name: str) -> str | None:
    """The public module that exports this name."""
    for module in _PUBLIC_MODULES:
        if name in getattr(importlib.import_module(module), "__all__", ()):
            return module
    return None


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
    "result": OptimizeResult,
    "optimizer": _build_optimizer,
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
    "sealed": _unseal,
    "missing": Missing,
}


class _Stored:
    """Pickles as a call of `build`."""

    def __init__(self, kind: str, **fields: Any) -> None:
        self.kind, self.fields = kind, fields


class _Describing:
    """Makes a pickler write our objects in the stored form."""

    def __init__(self, file: io.BytesIO, store_objective: bool, sealing: bool) -> None:
        super().__init__(file, protocol=5)  # type: ignore[call-arg]
        self.store_objective, self.sealing = store_objective, sealing
        self._seals: dict[int, tuple[Any, _Stored]] = {}

    def reducer_override(self, obj: Any) -> Any:
        if (stored := self._describe(obj)) is not None:
            return build, (stored.kind, stored.fields)
        inherited = getattr(super(), "reducer_override", None)
        return NotImplemented if inherited is None else inherited(obj)

    def _describe(self, obj: Any) -> _Stored | None:
        kind: Any = type(obj)
        if kind is _Stored:
            return obj
        if kind is OptimizeResult and self.sealing:
            specs = {"specs": self._specs(obj["specs"])} if "specs" in obj else {}
            return _Stored("result", **obj | specs)
        if kind is Optimizer and self.sealing:
            state = obj.__getstate__()
            fields = {name: state[attribute] for name, attribute in _OPTIMIZER_FIELDS.items()}
            return _Stored("optimizer", **self._sealed(fields) | {"specs": self._specs(obj.specs)})
        if kind is LazyModel and obj._own is None:
            return _Stored("model", history=obj._fits, n=obj._n)
        if kind is Fits:
            estimator = self._seal("base_estimator", obj.estimator)
            return _Stored("history", estimator=estimator, space=obj.space, X=obj.X, y=obj.y)
        if kind is SearchModel and not hasattr(obj, "surrogate_"):
            return _Stored("search_model", **obj.get_params(deep=False))
        if kind is Missing:
            return _Stored("missing", reason=obj.reason)
        if kind is Space:
            return _Stored(
                "space",
                dimensions=obj.dimensions,
                as_dict=obj._as_dict,
                constraint=self._seal("space_constraint", obj.constraint),
                linear_constraints=obj.linear_constraints,
            )
        return _describe_part(obj)

    def _specs(self, specs: Any) -> Any:
        if not isinstance(specs, dict) or "args" not in specs:
            return specs
        kept = {k: v for k, v in specs["args"].items() if k != "func" or self.store_objective}
        return specs | {"args": self._sealed(kept)}

    def _sealed(self, fields: dict[str, Any]) -> dict[str, Any]:
        return {k: self._seal(k, v) if k in _SEALED else v for k, v in fields.items()}

    def _seal(self, label: str, value: Any) -> Any:
        if value is None or isinstance(value, str) or not self.sealing:
            return value
        if id(value) not in self._seals:
            self._seals[id(value)] = value, _seal(label, value)
        return self._seals[id(value)][1]


class _ByName(_Describing, pickle.Pickler):
    """Stores functions by their names."""


class _ByValue(_Describing, cloudpickle.Pickler):
    """Stores the code of functions that have no importable name."""


def _describe_part(obj: Any) -> _Stored | None:
    kind = type(obj)
    if kind is LinearConstraint:
        return _Stored("linear_constraint", **_read(obj, "coefficients", "lower", "upper"))
    if kind in (Real, Integer):
        name, fields = "real" if kind is Real else "integer", _read(obj, *_RANGE)
    elif kind is Categorical:
        name = "grid" if obj._is_grid else "categorical"
        fields = _read(obj, "categories", "prior", "name", "ordered", "when")
    elif kind in (ContinuousDistribution, DiscreteDistribution):
        name, fields = "distribution", _read(obj, "distribution", "name", "when")
    else:
        return None
    return _Stored(name, transform=obj.transform_, **fields)


def _read(obj: Any, *names: str) -> dict[str, Any]:
    return {name: getattr(obj, name) for name in names}


def _write(pickler_class: Any, content: Any, store_objective: bool, sealing: bool) -> bytes:
    buffer = io.BytesIO()
    pickler_class(buffer, store_objective, sealing).dump(content)
    return buffer.getvalue()


def _pickled(content: Any, store_objective: bool, sealing: bool) -> tuple[bytes, Any]:
    """The pickle, and the version of Python if it holds bytecode."""
    try:
        return _write(_ByName, content, store_objective, sealing), None
    except (pickle.PicklingError, AttributeError):  # A lambda, or something local.
        return _write(_ByValue, content, store_objective, sealing), sys.version_info[:2]


def _seal(label: str, value: Any) -> _Stored:
    try:
        data, python = _pickled(value, store_objective=True, sealing=False)
    except Exception as error:
        reason = f"{label} could not be pickled ({error})"
        warnings.warn(f"{reason}. All else is saved.", stacklevel=2)
        return _Stored("missing", reason=reason)
    return _Stored("sealed", data=data, python=python, label=label)
