"""Which study of a file a cross-validated search belongs to."""

from __future__ import annotations

import copy
import hashlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import clone

from ..space._categories import label
from ..storage._address import Address, open_storage, resolve
from ..storage._patience import persist
from ._sklearn import scorer_parts

# Settings that do not change what an estimator learns, and a value that any estimator takes.
_IMMATERIAL = {"n_jobs": None, "verbose": 0, "memory": None}


def fingerprint(value: Any) -> str:
    """Digest data by its content alone, whatever its layout in memory and its library's release."""
    digest = hashlib.sha256()
    for piece in _pieces(value):
        digest.update(piece.encode(errors="backslashreplace") if isinstance(piece, str) else piece)
        digest.update(b"\0")
    return digest.hexdigest()[:16]


def _pieces(value: Any) -> Iterator[Any]:
    if isinstance(value, str | bytes):
        yield repr(value[:])  # The slice turns NumPy's strings into Python's.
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


def _array_pieces(array: np.ndarray) -> Iterator[Any]:
    if array.dtype.kind not in "biufmM":
        yield from _pieces(array.tolist())
        return
    yield str(array.shape)
    wide = "<f8" if array.dtype.kind == "f" else "<i8"
    for block in np.array_split(array, array.nbytes // 2**24 + 1):  # No copy of all the data.
        yield block.astype(wide).tobytes()


def repeatable(splitter: Any, data: str) -> Any:
    """Seed a shuffling splitter from the data, or a second run could never meet the same folds."""
    if getattr(splitter, "random_state", 0) is not None:
        return splitter
    seeded = copy.copy(splitter)
    seeded.random_state = int(data[:8], 16)
    return seeded


def describe(estimator: Any, scoring: Any, folds: list[tuple], outputs: list[str]) -> dict:
    """What the scores depend on, other than the data and the candidate."""
    plain = {
        name: _IMMATERIAL[last]
        for name in estimator.get_params()
        if (last := name.rpartition("__")[2]) in _IMMATERIAL
    }
    return {
        "estimator": label(clone(estimator).set_params(**plain)),
        "scorer": label(scorer_parts(scoring)),
        "folds": fingerprint([[np.asarray(part) for part in fold] for fold in folds]),
        "objective": outputs,
    }


def find_study(
    storage: Any, context: dict[str, Any], details: dict[str, Any], is_clone: bool
) -> Address:
    """Name the study of one space.

    The search that the user made has a fixed name, so that other data is refused. Its clones are
    there to be fitted on other data, and have a study for each data set.
    """
    for name, header in persist(open_storage(resolve(storage)).catalogue).items():
        if all(header.context.get(key) == context[key] for key in ("data", "subspace")):
            return Address(storage, name, context, details)
    name = f"data-{context['data']}" if is_clone else "default"
    name = f"{name}/{context['subspace']}" if context["subspace"] else name
    return Address(storage, name, context, details)


def split_name(name: str) -> tuple[str, int]:
    """The name of the search that a study belongs to, and the number of its space."""
    search, _, subspace = name.rpartition("/")
    return (search, int(subspace)) if search and subspace.isdecimal() else (name, 0)
