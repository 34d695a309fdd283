"""A hash of the training data, by which a stored study recognises the data that it was run on."""

import hashlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from ..space._categories import label


def fingerprint(value: object) -> str:
    """Hash data by its values, so that memory layout and library versions make no difference."""
    digest = hashlib.sha256()
    for piece in _pieces(value):
        digest.update(piece.encode(errors="backslashreplace") if isinstance(piece, str) else piece)
        digest.update(b"\0")
    return digest.hexdigest()[:16]


def _pieces(value: Any) -> Iterator[str | bytes]:
    if isinstance(value, str | bytes):
        yield repr(value[:])  # [:] turns np.str_ into str, so that both have the same repr.
    elif isinstance(value, Mapping):
        yield from _pieces([[key, value[key]] for key in sorted(value, key=label)])
    elif sparse.issparse(value):
        rows = sparse.csr_matrix(value, copy=True)
        rows.sum_duplicates()
        yield from _pieces([rows.shape, rows.indptr, rows.indices, rows.data])
    elif hasattr(value, "iloc") and value.ndim == 2:
        yield from _pieces([[name, column] for name, column in value.items()])
    elif hasattr(value, "__array__") and np.ndim(value):
        yield from _array_pieces(np.asarray(value))
    elif isinstance(value, list | tuple):
        yield f"[{len(value)}]"
        for item in value:
            yield from _pieces(item)
    else:
        yield label(value)


def _array_pieces(array: np.ndarray) -> Iterator[str | bytes]:
    if array.dtype.kind not in "biufmM":
        yield from _pieces(array.tolist())
        return
    yield str(array.shape)
    wide = "<f8" if array.dtype.kind == "f" else "<i8"
    # Converting in blocks of 16 MB avoids a copy of the whole array.
    for block in np.array_split(array, array.nbytes // 2**24 + 1):
        yield block.astype(wide).tobytes()
