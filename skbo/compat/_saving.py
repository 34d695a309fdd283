"""`dump` and `load`."""

import contextlib
import io
import os
import shutil
import uuid
from pathlib import Path
from typing import Any

import joblib

from ._legacy import decompress, read_skopt
from ._settings import warn_unused
from ._stored import Envelope


def dump(res: Any, filename: Any, store_objective: bool = True, **kwargs: Any) -> None:
    """Save a result or an `Optimizer`, in a form that later releases can open.

    A file is replaced only once the new one is whole. An objective, a callback or a constraint
    that cannot be pickled is left out with a warning, and the rest is saved.

    Parameters
    ----------
    res : OptimizeResult, Optimizer, or a container of them
        What to save.
    filename : str, path or file object
        Where. An extension such as ``.gz`` chooses a compression.
    store_objective : bool, default=True
        Whether to keep the objective in ``specs``.
    **kwargs : dict
        Arguments of ``joblib.dump``, such as ``compress=9``.
    """
    envelope = Envelope(res, store_objective)
    if not isinstance(filename, str | os.PathLike):
        joblib.dump(envelope, filename, **kwargs)
        return
    path = Path(filename).resolve()
    if not path.parent.is_dir():
        raise FileNotFoundError(f"Cannot save to {filename}: make the folder {path.parent} first.")
    if path.exists() and not path.is_file():  # A device or a pipe must not be replaced.
        joblib.dump(envelope, path, **kwargs)
        return
    draft = path.with_name(f".{uuid.uuid4().hex}{Path(filename).suffix}")
    try:
        joblib.dump(envelope, draft, **kwargs)
        with open(draft, "rb+") as file:
            os.fsync(file.fileno())
        with contextlib.suppress(FileNotFoundError):
            shutil.copymode(path, draft)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def load(filename: Any, **kwargs: Any) -> Any:
    """Open what `dump` saved, or what scikit-optimize 0.10.2 did. That need not be installed.

    The file is a pickle, and opening it can run any code: open only files that you trust.

    Parameters
    ----------
    filename : str, path or file object
        The file.
    **kwargs : dict
        Arguments of ``joblib.load``.

    Returns
    -------
    OptimizeResult, Optimizer, or whatever was saved
        A function that this program does not have is replaced by one that raises an error.
    """
    if (mode := kwargs.pop("mmap_mode", None)) is not None:
        warn_unused("mmap_mode", mode, "as the whole file is read")
    data = decompress(filename.read() if hasattr(filename, "read") else Path(filename).read_bytes())
    if data.startswith(b"SQLite format 3"):
        raise ValueError(
            f"{filename!r} is a stored study, and not a file that dump wrote. Open it with "
            "skbo.load_study."
        )
    if b"skopt." in data:
        return read_skopt(data, **kwargs)
    return joblib.load(io.BytesIO(data), **kwargs)
