"""Opens scikit-optimize's pickles, with our classes in the place of its own."""

import bz2
import gzip
import io
import lzma
import zlib
from collections.abc import Callable
from functools import partial
from typing import Any

from joblib.numpy_pickle import NumpyUnpickler

from .._messages import warn
from ..space import Categorical, Integer, Real, Space
from ._optimizer import Optimizer
from ._stored import Missing, public

_DECOMPRESSORS: dict[bytes, Callable[[bytes], bytes]] = {
    b"\x78": zlib.decompress,
    b"\x1f\x8b": gzip.decompress,
    b"BZh": bz2.decompress,
    b"\xfd7zXZ": lzma.decompress,
    b"\x5d\x00": lzma.decompress,
    b"\x04\x22\x4d\x18": lambda data: public("lz4.frame", "decompress")(data),
}


def decompress(data: bytes) -> bytes:
    """Undo whichever of joblib's compressions the first bytes announce."""
    return next(
        (undo(data) for magic, undo in _DECOMPRESSORS.items() if data.startswith(magic)), data
    )


def read_skopt(data: bytes, ensure_native_byte_order: Any = "auto") -> Any:
    """Unpickle without importing scikit-optimize, or the script that wrote the file."""
    native = bool(ensure_native_byte_order)
    unpickler = _Unpickler("", io.BytesIO(data), ensure_native_byte_order=native)
    found = unpickler.load()
    if unpickler.has_lost_trees and hasattr(found, "models"):
        found.models.clear()
        warn("The file's models are left out: this release of scikit-learn cannot read its trees.")
    return found


class _Unpickler(NumpyUnpickler):
    has_lost_trees = False

    def _make_tree(self, kind: type, *arguments: Any) -> Any:
        """scikit-learn 1.10 cannot make the trees of earlier releases. The history must open."""
        try:
            return kind(*arguments)
        except TypeError:
            self.has_lost_trees = True
            return _Inert()

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) == ("sklearn.tree._tree", "Tree"):
            return partial(self._make_tree, super().find_class(module, name))
        if module.startswith("scipy.stats") and "distn" in module:
            return _Distribution
        if module.partition(".")[0] != "skopt":
            try:
                return super().find_class(module, name)
            except (ImportError, AttributeError):
                return _absent(module, name)
        if name in _REMADE:
            return type(name, (_Remade,), {})
        # skbo has scikit-optimize's modules, but these two kinds of class hold other attributes.
        if module in ("skopt.searchcv", "skopt.space.transformers"):
            return _Inert
        try:
            return public(module.replace("skopt", "skbo", 1), name)
        except (ImportError, AttributeError):
            return _Inert


class _Inert:
    """Keeps the attributes of an object whose behaviour is not needed."""


class _Distribution:
    """What a dimension drew from. SciPy's own would not open in another version of SciPy."""

    def __getattr__(self, name: str) -> None:
        if name.startswith("__"):  # The pickle looks up methods, which nothing calls.
            raise AttributeError(name)


def _absent(module: str, name: str) -> type:
    """A stand-in for a class or a function, as a pickle does not say which it names."""
    missing = Missing(f"{module}.{name} cannot be imported")
    return type(name, (_Inert,), dict.fromkeys(["__init__", "__call__", "fit", "predict"], missing))


class _Remade:
    """Turns into one of our objects, once it is given the state of its namesake."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        made = _REMADE[type(self).__name__](state)
        self.__class__ = type(made)
        vars(self).update(vars(made))


def _range(kind: type) -> Callable[[dict[str, Any]], Any]:
    fields = ("low", "high", "prior", "base", "transform_", "_name", "dtype")
    return lambda state: kind(*(state[field] for field in fields))


def _optimizer(state: dict[str, Any]) -> Optimizer:
    given = state["specs"]["args"]
    named = isinstance(given["base_estimator"], str)
    optimizer = Optimizer(
        state["space"],
        given["base_estimator"] if named else state["base_estimator_"],
        n_initial_points=state["n_initial_points_"],
        initial_point_generator=state["_initial_point_generator"],
        acq_func=state["acq_func"],
        acq_optimizer=state["acq_optimizer"],
        random_state=state["rng"],
        model_queue_size=state["max_model_queue_size"],
        acq_func_kwargs=state["acq_func_kwargs"],
        acq_optimizer_kwargs=state["acq_optimizer_kwargs"],
        avoid_duplicates=state["avoid_duplicates"],
    )
    optimizer.Xi, optimizer.yi, optimizer.models = state["Xi"], state["yi"], state["models"]
    optimizer.gains_[:] = state.get("gains_", 0.0)
    return optimizer


_REMADE: dict[str, Callable[[dict[str, Any]], Any]] = {
    "Real": _range(Real),
    "Integer": _range(Integer),
    "Categorical": lambda s: Categorical(s["categories"], s["prior"], s["transform_"], s["_name"]),
    "Space": lambda state: Space(state["dimensions"], state.get("constraint")),
    "Optimizer": _optimizer,
}
