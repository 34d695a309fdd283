"""`alias_skopt`. This folder holds nothing else, because it is put on ``sys.path``."""

import importlib
import sys
from pathlib import Path


def alias_skopt() -> None:
    """Make ``import skopt`` give skbo, for a library that you cannot edit.

    Call it before that library is imported. It holds for the rest of this process, and in the
    workers that joblib, multiprocessing or a local Dask cluster start from now on. On other
    machines, call it there too.

    Raises
    ------
    RuntimeError
        If scikit-optimize itself has been imported already.
    """
    folder = Path(__file__).parent
    imported = getattr(sys.modules.get("skopt"), "__file__", None)
    if imported is not None and Path(imported).parent != folder:
        raise RuntimeError(
            "scikit-optimize has been imported already, and whatever imported it would go on "
            "using it. Call skbo.alias_skopt() before the other imports."
        )
    # Workers inherit sys.path, whereas they start with a fresh sys.modules.
    if str(folder) not in sys.path:
        sys.path.insert(0, str(folder))
    importlib.import_module("skopt")
