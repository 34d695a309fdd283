"""Which study of a file a cross-validated search belongs to."""

from __future__ import annotations

import copy
import functools
import inspect
from collections.abc import Callable, Collection, Iterable
from itertools import count
from typing import Any

import numpy as np
from sklearn.base import clone

from ..estimators._registry import CALLBACK_OUTPUTS
from ..space import Space
from ..space._bytecode import PYTHON
from ..space._categories import label
from ..space._description import describe as describe_space
from ..space._space import encoding_of
from ..storage._address import Address, open_storage, resolve
from ..storage._patience import retry
from ..storage._protocol import Header
from ._auto import error_score_of
from ._fingerprint import fingerprint
from ._sklearn import routes, scorer_parts
from ._user_code import UserCode

# Settings that do not change what an estimator learns, and a value that any estimator takes.
_IMMATERIAL = {"n_jobs": None, "verbose": 0, "memory": None}


def repeatable(splitter: Any, data: str) -> Any:
    """Seed a shuffling splitter from the data, or a second run could never meet the same folds."""
    if getattr(splitter, "random_state", 0) is not None:
        return splitter
    seeded = copy.copy(splitter)
    seeded.random_state = int(data[:8], 16)
    return seeded


class Contexts:
    """Tells the studies of one fit from those of any other problem, and finds them in a storage.

    Attributes
    ----------
    data : str
        A digest of the data and the metadata, which names the studies of a clone.
    edits : dict
        For each stored study that `address` has found, the user's functions and constants that have
        changed since it was written.
    """

    def __init__(self, storage: Any, X: Any, y: Any, metadata: dict[str, Any]) -> None:
        self._storage = storage
        self._stored = retry(open_storage(resolve(storage)).catalogue)
        lasting = {name: _without_state(value) for name, value in metadata.items()}
        self._given = {"X": fingerprint(X), "y": fingerprint(y)}
        self._given |= {f"the fit parameter {k!r}": fingerprint(v) for k, v in lasting.items()}
        self._metadata = metadata
        self.edits: dict[str, list[str]] = {}
        self._categorical = _categorical_columns(X)
        self.data = self._stored_digest(lambda: fingerprint([X, y, metadata])) or fingerprint(
            list(self._given.items())
        )

    def number(self, spaces: list[Space]) -> list[int]:
        """Give each space the number of the stored one that is most like it, or a new number.

        So a list of spaces can be reordered, or gain one at its head, and each keeps its trials.
        """
        own = [
            header for header in self._stored.values() if header.context.get("data") == self.data
        ]
        stored = {header.context["subspace"]: header.space for header in own}
        described = [describe_space(encoding_of(space)) for space in spaces]
        pairs = sorted(
            (-_likeness(space, stored[number]), abs(i - number), i, number)
            for i, space in enumerate(described)
            for number in stored
        )
        found: dict[int, int] = {}
        for _, _, i, number in pairs:
            if i not in found and number not in found.values():
                found[i] = number
        unused = (number for number in count() if number not in stored)
        numbers = [found[i] if i in found else next(unused) for i in range(len(spaces))]
        n_changes, listed = latest_listing(own)
        self._listing = [n_changes + (listed != numbers), numbers]
        return numbers

    def earlier_values(self, address: Address) -> Collection[str]:
        """The parameters whose earlier values a study has been given."""
        return self._stored[address.name].earlier_values if address.name in self._stored else ()

    def address(
        self,
        tuner: Any,
        folds: list[tuple],
        outputs: list[str],
        space: Space,
        subspace: int,
        is_clone: bool,
    ) -> Address:
        """The study of one space, by the number that `number` gave it.

        The search that the user made has a fixed name, so that other data is refused. Its clones
        are there to be fitted on other data, and have a study for each data set.
        """
        plain = {
            name: _IMMATERIAL[last]
            for name in tuner.estimator.get_params()
            if (last := name.rpartition("__")[2]) in _IMMATERIAL
        }
        estimator = clone(tuner.estimator).set_params(**plain)
        labelled = {"estimator": estimator, "scorer": scorer_parts(tuner.scoring)}
        raw = {key: label(value, raw=True) for key, value in labelled.items()}
        is_raw = any(raw.items() <= header.context.items() for header in self._stored.values())
        shared = {
            **{key: label(value, raw=is_raw) for key, value in labelled.items()},
            "folds": fingerprint([[np.asarray(part) for part in fold] for fold in folds]),
            "objective": outputs,
            "subspace": subspace,
        }
        parts = self._given | shared | routes(tuner, set(self._metadata))
        parts["cv"] = parts.pop("folds")
        parts["the list of categorical columns"] = self._categorical
        context = {"data": self.data, **shared, "parts": parts}
        settings = {
            name: label(value)
            for name, value in estimator.get_params().items()
            if not hasattr(value, "get_params") and name.rpartition("__")[2] != "steps"
        }
        code = UserCode(tuner, self._metadata, [space]).digests
        details: dict[str, Any] = {
            "refit": tuner.refit if isinstance(tuner.refit, str) else None,
            "error_score": error_score_of(tuner),
            "n_folds": len(folds),
            "spaces": self._listing,
            "settings": {"estimator": settings},
            "code": {PYTHON: code},
        }
        for name, header in self._stored.items():
            if (header.context.get("data"), header.context.get("subspace")) == (
                self.data,
                subspace,
            ):
                stored = header.details.get("code", {})
                before = stored.get(PYTHON, {})
                details["code"] = stored | {PYTHON: before | code}
                self.edits[name] = [
                    path for path in code if before.get(path, code[path]) != code[path]
                ]
                return Address(self._storage, name, context, details)
        name = f"data-{self.data}" if is_clone else "default"
        return Address(self._storage, f"{name}/{subspace}" if subspace else name, context, details)

    def _stored_digest(self, as_in_format_1: Callable[[], str]) -> str | None:
        """The digest under which the storage knows this data, if it does."""
        contexts = [header.context for header in self._stored.values() if "data" in header.context]
        for context in contexts:
            parts = context.get("parts", {})
            given = {k: v for k, v in parts.items() if k in ("X", "y") or k.startswith("the fit ")}
            if given == self._given:
                return context["data"]
        older = {context["data"] for context in contexts if "parts" not in context}
        return digest if older and (digest := as_in_format_1()) in older else None


def _without_state(value: Any) -> Any:
    """Metadata with each callback cut down to its settings, as a fit leaves its state in it."""
    if isinstance(value, list | tuple) and any(map(_is_callback, value)):
        return [_without_state(item) for item in value]
    if not _is_callback(value):
        return value
    names = inspect.signature(type(value).__init__).parameters
    settings = {name: getattr(value, name, None) for name in names if name not in CALLBACK_OUTPUTS}
    return [type(value).__qualname__, settings]


def _is_callback(value: Any) -> bool:
    """Whether this is an object that a fit calls. Functions and estimators have labels."""
    if isinstance(value, type | functools.partial) or inspect.isroutine(value):
        return False
    bases = [base.__name__ for base in type(value).__mro__]
    return not hasattr(value, "get_params") and (callable(value) or "Callback" in str(bases))


def _categorical_columns(X: Any) -> list[str]:
    """These hold the same values as plain columns would, but some estimators treat them apart."""
    kinds = zip(X.columns, getattr(X, "dtypes", ()), strict=False) if hasattr(X, "columns") else ()
    return [str(name) for name, kind in kinds if str(kind).lower().startswith(("categor", "enum"))]


def _likeness(ours: dict[str, Any], stored: dict[str, Any]) -> int:
    """How many dimensions two described spaces have in common, less those that only one has."""
    keys = ("name", "kind", "low", "high", "categories")
    first, second = (
        {repr([dimension.get(key) for key in keys]) for dimension in space["dimensions"]}
        for space in (ours, stored)
    )
    return len(first & second) - len(first ^ second)


def split_name(name: str) -> tuple[str, int]:
    """The name of the search that a study belongs to, and the number of its space."""
    search, _, subspace = name.rpartition("/")
    return (search, int(subspace)) if search and subspace.isdecimal() else (name, 0)


def latest_listing(headers: Iterable[Header]) -> tuple[int, list[int] | None]:
    """How often a search's list of spaces has changed, and their numbers now, if recorded."""
    listings = [tuple(header.details["spaces"]) for header in headers if "spaces" in header.details]
    return max(listings, default=(0, None))
