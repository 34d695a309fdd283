"""Keep objects in memory up to a limit, and hand out a fresh copy of one at each request."""

import io
import pickle
from collections.abc import Hashable
from types import FunctionType
from typing import Any, NamedTuple


class _Pickled(NamedTuple):
    data: bytes
    referents: list[object]  # The objects that `data` refers to, and does not copy.


class Copies:
    """Objects by key, pickled within `max_bytes` in all. A copy of this store starts empty."""

    def __init__(self, max_bytes: int) -> None:
        self._max_bytes = max_bytes
        self._kept: dict[Hashable, _Pickled | None] = {}

    def __reduce__(self) -> tuple:
        return Copies, (self._max_bytes,)

    def __contains__(self, key: Hashable) -> bool:
        """Whether an object was put under this key, even one that could not be kept."""
        return key in self._kept

    def put(self, key: Hashable, value: object) -> None:
        """Keep an object if there is room and pickle can copy it. A key keeps its first object."""
        if key in self._kept:
            return
        used = sum(len(kept.data) for kept in list(self._kept.values()) if kept)
        file = _LimitedFile(self._max_bytes - used)
        pickler = _Pickler(file)
        try:
            pickler.dump(value)
            pickled = _Pickled(file.getvalue(), pickler.referents)
            _Unpickler(pickled).load()
        except Exception:
            self._kept.setdefault(key, None)
        else:
            self._kept.setdefault(key, pickled)

    def get(self, key: Hashable) -> Any:
        """A copy of the object under this key, or None if none is kept."""
        pickled = self._kept.get(key)
        return pickled and _Unpickler(pickled).load()


class _LimitedFile(io.BytesIO):
    """Ends a pickling as soon as it is too large, so that a large array is never copied."""

    def __init__(self, limit: int) -> None:
        super().__init__()
        self._limit = limit

    def write(self, data: Any) -> int:
        raw = pickle.PickleBuffer(data).raw()
        if self.tell() + len(raw) > self._limit:
            raise MemoryError
        return super().write(raw)


class _Pickler(pickle.Pickler):
    """Leaves out of the pickle the objects whose identity matters, and lists them instead.

    Lambdas and local classes have no path to be pickled by. A copy of NaN or of a sentinel would
    not be found as the key of a dict.
    """

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file, protocol=5)
        self.referents: list[object] = []

    def persistent_id(self, value: object) -> int | None:
        is_nan = isinstance(value, float) and value != value
        if not (isinstance(value, FunctionType | type) or type(value) is object or is_nan):
            return None
        self.referents.append(value)
        return len(self.referents) - 1

    def reducer_override(self, value: object) -> Any:
        # A user's transformer may leave something out of its pickles, such as a loaded model.
        if hasattr(type(value), "transform"):
            for name in ("__getstate__", "__reduce__", "__reduce_ex__"):
                module = getattr(getattr(type(value), name), "__module__", "sklearn.")
                if not module.startswith(("sklearn.", "pandas.")):
                    raise pickle.PicklingError
        return NotImplemented


class _Unpickler(pickle.Unpickler):
    def __init__(self, pickled: _Pickled) -> None:
        super().__init__(io.BytesIO(pickled.data))
        self._referents = pickled.referents

    def persistent_load(self, index: int) -> object:
        return self._referents[index]
