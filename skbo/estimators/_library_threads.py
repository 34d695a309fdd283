"""Limit the threads of libraries that ``threadpoolctl`` cannot control.

Every worker imports this module, so it imports neither the families nor anything else of skbo.
"""

import ctypes
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def limit_library_threads(n_threads: int) -> Iterator[None]:
    """Cap LightGBM's threads. It overrides OpenMP's limit, but since 4.2 has a limit of its own."""
    library: Any = getattr(sys.modules.get("lightgbm.basic"), "_LIB", None)
    if not hasattr(library, "LGBM_SetMaxThreads"):
        yield
        return
    before = ctypes.c_int()
    library.LGBM_GetMaxThreads(ctypes.byref(before))
    library.LGBM_SetMaxThreads(n_threads)
    try:
        yield
    finally:
        library.LGBM_SetMaxThreads(before)
