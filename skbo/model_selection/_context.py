"""Find the stored study that belongs to a cross-validated search's data, estimator and space."""

import functools
import inspect
from collections.abc import Callable, Collection, Iterable
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone

from .._types import Params
from ..estimators._registry import CALLBACK_OUTPUTS
from ..history._trial import CANCELLED, FAILED, as_dict
from ..space import Space
from ..space._bytecode import PYTHON
from ..space._categories import label
from ..space._description import describe as describe_space
from ..space._description import from_plain
from ..space._space import encoding_of
from ..storage._address import Address, open_storage, resolve
from ..storage._patience import retry
from ..storage._protocol import Header
from ..study._study import Study
from ._auto import error_score_of
from ._fingerprint import fingerprint
from ._gains import own_score
from ._several import has_several, name_of
from ._sklearn import BaseSearchCV, metadata_routes, scorer_parts
from ._user_code import UserCode

# Settings that do not change what an estimator learns. Before estimators are compared, each is
# reset to the value here, which any estimator accepts.
_NEUTRAL_SETTINGS = {"n_jobs": None, "verbose": 0, "memory": None}


class Earlier(NamedTuple):
    """A study of a search's last fit, from which ``warm_start`` goes on."""

    header: Header
    study: Study


class StudyFinder:
    """Finds the studies that have the same data as this fit, or names new ones.

    It looks in the storage, if there is one, and among the `earlier` studies, which go by name.

    Attributes
    ----------
    data : str
        A digest of X, y and the fit parameters. A cloned search names its studies after it.
    edits : dict
        For each stored study that `address` has found, the user's functions and constants that
        have changed since the study was written.
    """

    def __init__(
        self,
        tuner: BaseSearchCV,
        X: ArrayLike,
        y: ArrayLike | None,
        metadata: dict[str, Any],
        earlier: dict[str, Earlier],
    ) -> None:
        self.earlier = earlier
        self._storage = storage = tuner.storage
        self._has_list = has_several(tuner)
        self._stored = retry(open_storage(resolve(storage)).catalogue)
        self._stored |= {name: each.header for name, each in earlier.items()}
        stateless = {name: _without_state(value) for name, value in metadata.items()}
        self._fingerprints = {"X": fingerprint(X), "y": fingerprint(y)}
        self._fingerprints |= {
            f"the fit parameter {k!r}": fingerprint(v) for k, v in stateless.items()
        }
        self._metadata = metadata
        self.edits: dict[str, list[str]] = {}
        self._categorical = _categorical_columns(X)
        self.data = self._stored_digest(lambda: fingerprint([X, y, metadata])) or fingerprint(
            list(self._fingerprints.items())
        )

    def number(self, spaces: list[tuple[BaseSearchCV, Space]]) -> list[int]:
        """Give each space the number of the most similar stored space, or else a new number.

        So each space keeps its trials when ``search_spaces`` is reordered, or gains an entry.
        Each space comes with the search of its own estimator.
        """
        own = [
            header for header in self._stored.values() if header.context.get("data") == self.data
        ]
        stored = {header.context["subspace"] for header in own}
        pairs = sorted(
            (-_similarity(describe_space(encoding_of(space)), header.space), abs(i - k), i, k)
            for i, (tuner, space) in enumerate(spaces)
            for header in self._studies_of(tuner).values()
            for k in [header.context["subspace"]]
        )
        found: dict[int, int] = {}
        for _, _, i, number in pairs:
            if i not in found and number not in found.values():
                found[i] = number
        unused = (number for number in count() if number not in stored)
        numbers = [found[i] if i in found else next(unused) for i in range(len(spaces))]
        n_changes, listed = latest_space_order(own)
        self._space_order = [n_changes + (listed != numbers), numbers]
        return numbers

    def _studies_of(self, tuner: BaseSearchCV) -> dict[str, Header]:
        """The stored studies on this data. Each estimator of a list takes only its own."""
        labels = [label(_neutral(tuner.estimator), raw=raw) for raw in (False, True)]
        return {
            name: header
            for name, header in self._stored.items()
            if header.context.get("data") == self.data
            and (not self._has_list or header.context["estimator"] in labels)
        }

    def stored_points(self, tuner: BaseSearchCV) -> list[Params]:
        """The parameters of the stored trials on this data that did not fail or get cancelled."""
        names = self._studies_of(tuner)
        storages = (open_storage(resolve(Address(self._storage, name))) for name in names)
        studies: list = [retry(functools.partial(storage.read, 0)) for storage in storages]
        studies += [self.earlier[name].study.history for name in names if name in self.earlier]
        return [
            {name: from_plain(value) for name, value in as_dict(trial.params).items()}
            for study in filter(None, studies)
            for trial in study.trials.values()
            if trial.state not in (CANCELLED, FAILED)
        ]

    def earlier_values(self, address: Address) -> Collection[str]:
        """The names of the parameters for which a stored study already has ``earlier_values``."""
        return self._stored[address.name].earlier_values if address.name in self._stored else ()

    def address(
        self,
        tuner: BaseSearchCV,
        folds: list[tuple],
        outputs: list[str],
        space: Space,
        subspace: int,
        is_clone: bool,
    ) -> Address:
        """Where the study of one space is stored. `subspace` is the space's number from `number`.

        A search that the user made has a fixed study name, so that fitting it on other data is
        refused. Clones, as in nested cross-validation, get a study for each data set.
        """
        estimator = _neutral(tuner.estimator)
        labelled = {"estimator": estimator, "scorer": scorer_parts(tuner.scoring)}
        raw = {key: label(value, raw=True) for key, value in labelled.items()}
        is_raw = any(raw.items() <= header.context.items() for header in self._stored.values())
        shared = {
            **{key: label(value, raw=is_raw) for key, value in labelled.items()},
            "folds": fingerprint([[np.asarray(part) for part in fold] for fold in folds]),
            "objective": outputs,
            "subspace": subspace,
        }
        parts = self._fingerprints | shared | metadata_routes(tuner, set(self._metadata))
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
            "spaces": self._space_order,
            "settings": {"estimator": settings},
            "code": {PYTHON: code},
            "estimator": name_of(estimator),
            "own_score": own_score(estimator),
            "is_listed": self._has_list,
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
        # Under warm_start even a clone keeps its study's name, so that other data are refused.
        earlier = (split_name(name)[0] for name in self.earlier)
        name = next(earlier, f"data-{self.data}" if is_clone else "default")
        return Address(self._storage, f"{name}/{subspace}" if subspace else name, context, details)

    def _stored_digest(self, as_in_format_1: Callable[[], str]) -> str | None:
        """The digest under which a stored study has the same data, or None if there is none.

        Studies of format 1 digested the data differently, as `as_in_format_1` does.
        """
        contexts = [header.context for header in self._stored.values() if "data" in header.context]
        for context in contexts:
            parts = context.get("parts", {})
            given = {k: v for k, v in parts.items() if k in ("X", "y") or k.startswith("the fit ")}
            if given == self._fingerprints:
                return context["data"]
        older = {context["data"] for context in contexts if "parts" not in context}
        return digest if older and (digest := as_in_format_1()) in older else None


def _neutral(estimator: BaseEstimator) -> BaseEstimator:
    names = {name: name.rpartition("__")[2] for name in estimator.get_params()}
    plain = {
        name: _NEUTRAL_SETTINGS[last] for name, last in names.items() if last in _NEUTRAL_SETTINGS
    }
    return clone(estimator).set_params(**plain)


def _without_state(value: object) -> object:
    """Reduce each callback in a fit parameter to its constructor's arguments.

    Fitting changes a callback's other attributes, which would change the parameter's digest.
    """
    if isinstance(value, list | tuple) and any(map(_is_callback, value)):
        return [_without_state(item) for item in value]
    if not _is_callback(value):
        return value
    names = inspect.signature(type(value).__init__).parameters
    settings = {name: getattr(value, name, None) for name in names if name not in CALLBACK_OUTPUTS}
    return [type(value).__qualname__, settings]


def _is_callback(value: object) -> bool:
    """Whether a fit parameter is a callback object, and not a function, class or estimator."""
    if isinstance(value, type | functools.partial) or inspect.isroutine(value):
        return False
    bases = [base.__name__ for base in type(value).__mro__]
    return not hasattr(value, "get_params") and (callable(value) or "Callback" in str(bases))


def _categorical_columns(X: Any) -> list[str]:
    """The names of the columns of X that have a categorical dtype.

    The digest of X covers only its values, but some estimators treat such columns differently.
    """
    kinds = zip(X.columns, getattr(X, "dtypes", ()), strict=False) if hasattr(X, "columns") else ()
    return [str(name) for name, kind in kinds if str(kind).lower().startswith(("categor", "enum"))]


def _similarity(ours: dict[str, Any], stored: dict[str, Any]) -> int:
    """The number of dimensions that two spaces share, minus the number that only one has."""
    keys = ("name", "kind", "low", "high", "categories")
    first, second = (
        {repr([dimension.get(key) for key in keys]) for dimension in space["dimensions"]}
        for space in (ours, stored)
    )
    return len(first & second) - len(first ^ second)


def split_name(name: str) -> tuple[str, int]:
    """Split a study's name, such as ``"default/2"``, into the search's name and space number."""
    search, _, subspace = name.rpartition("/")
    return (search, int(subspace)) if search and subspace.isdecimal() else (name, 0)


def latest_space_order(headers: Iterable[Header]) -> tuple[int, list[int] | None]:
    """The newest stored listing of ``search_spaces``, as (revision, ids of the spaces in order).

    A space keeps its id when the user reorders the list. With no listing, this is (0, None).
    """
    listings = [tuple(header.details["spaces"]) for header in headers if "spaces" in header.details]
    return max(listings, default=(0, None))
