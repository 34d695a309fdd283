"""The code that runs in a worker process.

This module does not import skbo, and cloudpickle sends its code rather than its name. So a local
worker starts quickly, without importing scikit-learn unless the user's function does.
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
    """Call a function, and return its value, its exception if any, and the seconds that it took."""
    start = time.perf_counter()
    try:
        return func(*args), None, time.perf_counter() - start
    except Exception as error:
        return None, error, time.perf_counter() - start


def pack_result(value: Any, error: BaseException | None, *rest: Any) -> bytes:
    """Pickle a call's value or exception. An exception keeps the worker's traceback as a note."""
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
    """Pickles an exception so that unpickling skips its constructor.

    Many exception classes have a constructor that does not accept the exception's own ``args``.
    """

    def __init__(self, error: BaseException) -> None:
        self._error = error

    def __reduce__(self) -> tuple:
        kind = type(self._error)
        return kind.__new__, (kind, *self._error.args), vars(self._error)


def _worker_state() -> dict[str, Any]:
    """A dict that persists between calls in a worker process.

    Module globals would not persist: code that is pickled by value gets new globals each time.
    """
    return vars(current_process())


def import_modules(names: Sequence[str]) -> None:
    """Import modules in an idle worker, so that it will load the function to evaluate sooner."""
    for name in names:
        importlib.import_module(name)


def load_function(path: str, mmap_mode: str) -> int:
    """Load the function that this worker is to evaluate, and return the worker's process id."""
    _worker_state()["skbo_folder"] = os.path.dirname(path)
    packed, large = joblib.load(path, mmap_mode=mmap_mode)
    _worker_state()["skbo_server"] = partial(_serve, pickle.loads(packed, buffers=large))
    return os.getpid()


def unload_function() -> None:
    """Free the memory that this worker uses for the evaluated function and its data."""
    _worker_state().pop("skbo_server", None)


def map_array(place: tuple, shape: tuple, dtype: Any, start: int, strides: tuple) -> np.ndarray:
    """An array that views part of a file. `place` is the file's path, mode, offset and length."""
    path, mode, offset, length = place
    return np.ndarray(shape, dtype, np.memmap(path, np.uint8, mode, offset, length), start, strides)


def serve(args: bytes) -> bytes:
    """Call the function that this worker has loaded, with pickled arguments.

    This wrapper is pickled for every call, so it is short. It refers to no package, because
    cloudpickle would then search all imported modules for that package's submodules.
    """
    return _worker_state()["skbo_server"](args)


def _serve(function: Callable, args: bytes) -> bytes:
    # Nested joblib calls use threads, as in joblib's own workers, so as not to multiply processes.
    with joblib.parallel_config(backend="threading"):
        result = evaluate(function, pickle.loads(args))
    if sys.stdout is not None:
        # Show printed output now, as the worker may be killed or stay idle for minutes.
        sys.stdout.flush()
    return pack_result(*result)


def set_up(parent: int, initializer: Callable | None, initargs: tuple) -> None:
    """Set up a new worker's signals and lifetime, and then call the user's `initializer`."""
    # Workers ignore Ctrl-C, and the parent handles it.
    signal.signal(signal.SIGINT, lambda *_: None)
    # A worker in its own process group can be killed with all its children. It needs a new session
    # too, or the terminal would suspend the group as a background job if it used the terminal.
    if hasattr(os, "setsid"):
        os.setsid()
    # Disable loky's leak protection, which would replace a worker whose memory has grown by 300 MB
    # with a new one that has not loaded the function.
    process_executor._MAX_MEMORY_LEAK_SIZE = sys.maxsize
    threading.Thread(target=_exit_with_parent, args=(parent,), daemon=True).start()
    if initializer is not None:
        initializer(*initargs)


def _exit_with_parent(parent: int) -> None:
    """Wait until the parent process is gone, and then end this worker and its children."""
    with contextlib.suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    if folder := _worker_state().get("skbo_folder"):
        shutil.rmtree(folder, ignore_errors=True)
    for child in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):
            child.kill()
    os._exit(1)
