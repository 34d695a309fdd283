"""What runs on a worker.

Nothing here imports skbo, and the module travels by value. So a local worker starts in a fraction
of the time, unless its function needs scikit-learn anyway.
"""

from __future__ import annotations

import multiprocessing
import os
import pickle
import shutil
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from typing import Any

import cloudpickle
import joblib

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
    try:
        twin = pickle.loads(cloudpickle.dumps(error))
    except Exception:  # Many exceptions cannot be rebuilt from their arguments.
        twin = RuntimeError(f"{type(error).__name__}: {error}")
    if error.__traceback__ is not None:
        twin.add_note("In the worker:\n" + "".join(traceback.format_exception(error)))
    return cloudpickle.dumps((value, twin, *rest))


def serve(path: str, args: bytes) -> bytes:
    """Call the function in a file, which each process loads once."""
    # Kept on the process, because code that came by value has new globals for each call.
    kept = vars(multiprocessing.current_process())
    if "skbo_function" not in kept:
        packed, large = joblib.load(path, mmap_mode="c")
        kept["skbo_function"] = pickle.loads(packed, buffers=large)
    with joblib.parallel_config(backend="threading"):  # As joblib does: no pools within pools.
        return pack_result(*evaluate(kept["skbo_function"], pickle.loads(args)))


def set_up(parent: int, folder: str) -> None:
    # A terminal sends Ctrl-C to the workers too, but it is for the parent to act on.
    signal.signal(signal.SIGINT, lambda *_: None)
    if os.name == "posix":  # Only there does an orphan get a new parent.
        threading.Thread(target=_exit_with, args=(parent, folder), daemon=True).start()


def _exit_with(parent: int, folder: str) -> None:
    """Do not outlive a parent that was killed, as nobody would take the result."""
    while os.getppid() == parent:
        time.sleep(1)
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(1)
