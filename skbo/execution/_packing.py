"""Write a function to a file for worker processes, which share the memory of its large arrays."""

import io
import mmap
import os
import pickle
from typing import Any

import cloudpickle
import joblib
import numpy as np

from ._remote import map_array


class _Pickler(cloudpickle.Pickler):
    """A pickler that leaves large arrays out of the pickle, for workers to memory-map.

    An array that is already a view of a memory-mapped file is pickled as a reference to that file.
    """

    def __init__(self, file: io.BytesIO, min_mapped_bytes: float) -> None:
        super().__init__(file, protocol=5, buffer_callback=self._is_small)
        self._min_mapped_bytes = min_mapped_bytes
        self.large: list[np.ndarray] = []

    def reducer_override(self, obj: Any) -> Any:
        if type(obj) not in (np.ndarray, np.memmap) or obj.dtype.hasobject or not obj.size:
            return super().reducer_override(obj)
        if (whole := _mapped_file(obj)) is not None:
            mode = "r" if whole.mode == "r" else "r+"
            place = (whole.filename, mode, whole.offset, whole.nbytes)
            start = obj.ctypes.data - whole.ctypes.data
            return map_array, (place, obj.shape, obj.dtype, start, obj.strides)
        if obj.nbytes < self._min_mapped_bytes:
            return NotImplemented
        # NumPy pickles an array out of band only if it is a plain, contiguous ndarray.
        array = np.asarray(obj)
        return (array if array.flags.forc else array.copy(order="K")).__reduce_ex__(5)

    def _is_small(self, buffer: pickle.PickleBuffer) -> bool:
        if buffer.raw().nbytes < self._min_mapped_bytes:
            return True
        self.large.append(np.frombuffer(buffer.raw(), np.uint8))
        return False


def _mapped_file(array: Any) -> Any:
    """The memmap that an array is a view of, or None if its file may hold other values."""
    while isinstance(array.base, np.ndarray):
        array = array.base
    is_mapped = isinstance(array, np.memmap) and isinstance(array.base, mmap.mmap)
    return (
        array if is_mapped and array.mode != "c" and os.path.exists(array.filename or "") else None
    )


def write_function(func: object, path: str, min_mapped_bytes: float) -> None:
    """Save a function and its data to the file from which worker processes load it."""
    file = io.BytesIO()
    pickler = _Pickler(file, min_mapped_bytes)
    try:
        pickler.dump(func)
    except Exception as error:  # Unpicklable objects raise many different types of exception.
        raise pickle.PicklingError(
            f"The function cannot be sent to worker processes ({error}). Use n_jobs=1, or threads."
        ) from error
    joblib.dump((file.getvalue(), pickler.large), path)
