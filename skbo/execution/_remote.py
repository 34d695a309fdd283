"""What runs on a worker.

Nothing here imports skbo, and the module travels by value. So a local worker starts in a fraction
of the time, unless its function needs scikit-learn anyway.
"""

from __future__ import annotations

import contextlib
import importlib
import os
import pickle
import shutil
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Sequence
from functools import partial
from multiprocessing import current_process
from typing import Any

import cloudpickle
import joblib
import numpy as np
import psutil
from joblib.externals.loky import process_executor

cloudpickle.register_pickle_by_value(sys.modules[__name__])


def evaluate(func: Callable, args: tuple) -> tuple[Any, Exception | None, float]:
    """Give the value of a call, its exception, and the seconds that it took."""
    start = time.perf_counter()
    try:
        return func(*args), None, time.perf_counter() - start
    except Exception as error:
        return None, error, time.perf_counter() - start


def pack_result(value: Any, error: BaseException | None, *rest: Any) -> bytes:
    """Pickle a result. Its exception takes the traceback along as a note."""
    if error is None:
        return cloudpickle.dumps((value, None, *rest))
    if error.__traceback__ is not None:
        error.add_note("In the worker:\n" + "".join(traceback.format_exception(error)))
    for form in (error, _WithoutConstructor(error)):
        with contextlib.suppress(Exception):
            pickle.loads(packed := cloudpickle.dumps((value, form, *rest)))
            return packed
    stand_in = RuntimeError(f"{type(error).__name__}: {error}")
    stand_in.__notes__ = getattr(error, "__notes__", [])
    return cloudpickle.dumps((value, stand_in, *rest))


class _WithoutConstructor:
    """Unpickles as an exception whose constructor does not take that exception's ``args``."""

    def __init__(self, error: BaseException) -> None:
        self._error = error

    def __reduce__(self) -> tuple:
        kind = type(self._error)
        return kind.__new__, (kind, *self._error.args), vars(self._error)


def _state() -> dict[str, Any]:
    """What lasts between calls. Code that came by value has new globals for each."""
    return vars(current_process())


def import_modules(names: Sequence[str]) -> None:
    """Import what a function will need, before it is known."""
    for name in names:
        importlib.import_module(name)


def load_function(path: str, mmap_mode: str) -> int:
    """Load the function that this process is to serve, and give the process's id."""
    _state()["skbo_folder"] = os.path.dirname(path)
    packed, large = joblib.load(path, mmap_mode=mmap_mode)
    _state()["skbo_server"] = partial(_serve, pickle.loads(packed, buffers=large))
    return os.getpid()


def unload_function() -> None:
    """Free the function and its data."""
    _state().pop("skbo_server", None)


def map_array(place: tuple, shape: tuple, dtype: Any, start: int, strides: tuple) -> np.ndarray:
    """A view of a part of a file, given as its path, the mode, the offset and the length."""
    path, mode, offset, length = place
    return np.ndarray(shape, dtype, np.memmap(path, np.uint8, mode, offset, length), start, strides)


def serve(args: bytes) -> bytes:
    """Call the function that was loaded.

    This code is pickled for every call. So it is short, and names no package, for whose submodules
    cloudpickle would search all the imported ones.
    """
    return _state()["skbo_server"](args)


def _serve(function: Callable, args: bytes) -> bytes:
    with joblib.parallel_config(backend="threading"):  # As joblib does: no pools within pools.
        result = evaluate(function, pickle.loads(args))
    if sys.stdout is not None:
        sys.stdout.flush()  # The worker may be killed later, or be kept for minutes.
    return pack_result(*result)


def set_up(parent: int, initializer: Callable | None, initargs: tuple) -> None:
    """Prepare a new worker, and then let the user's `initializer` do so."""
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is for the parent to act on.
    # In a group of its own, it can be killed with all that it starts. The session must be new too,
    # or the terminal would stop that group as a background job when any of it touched the terminal.
    if hasattr(os, "setsid"):
        os.setsid()
    # loky would replace a worker whose memory has grown by 300 MB with one that lacks the function.
    process_executor._MAX_MEMORY_LEAK_SIZE = sys.maxsize
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()
    if initializer is not None:
        initializer(*initargs)


def _exit_with(parent: int) -> None:
    """Do not outlive a parent that was killed, as nobody would take the result."""
    with contextlib.suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    if folder := _state().get("skbo_folder"):
        shutil.rmtree(folder, ignore_errors=True)
    for child in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):
            child.kill()
    os._exit(1)
