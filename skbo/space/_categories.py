"""Match values to categories, even if a value is a copy made by another process."""

import functools
import hashlib
import inspect
import math
import unicodedata
from collections.abc import Mapping, Sequence, Set
from enum import Enum
from typing import Any

import numpy as np

from .._messages import ADDRESS
from .._pickles import stable_name
from ._bytecode import own_tables, tables_of_3_11

_LONGEST_LABEL = 200


def is_missing(value: object) -> bool:
    """Tell whether a value marks an empty table cell: None, NaN, NA, NaT or NumPy's masked."""
    if isinstance(value, float | np.floating):
        return math.isnan(value)
    return value is None or type(value).__name__ in ("NAType", "NaTType", "MaskedConstant")


def object_array(values: list[Any]) -> np.ndarray:
    """Return a 1-D array of objects. ``np.array`` would unpack tuples or turn numbers into text."""
    return np.fromiter(values, dtype=object, count=len(values))


def label(value: Any, loose: bool = False, _within: tuple[int, ...] = (), raw: bool = False) -> str:
    """Return text that equal copies of an object share, in any process and on any Python.

    Stored studies hold these labels, so their form must not change. A ``loose`` label ignores
    what tables and JSON lose: the type of a number, of a sequence and of an empty cell. A ``raw``
    label is the one that skbo 0.2 stored on this Python, which differs for some lambdas.
    """
    if isinstance(value, Enum):
        return f"{_name(type(value))}.{value.name}"
    if loose and is_missing(value):
        return "None"
    if isinstance(value, np.number | np.bool_ | np.str_):
        value = value.item()
    if loose and isinstance(value, int | float) and abs(value) < 2**53:
        return repr(float(value) + 0.0)
    # Unicode can encode an accented letter as one character or two, and both must match.
    if loose and isinstance(value, str):
        return repr(unicodedata.normalize("NFC", value))
    if value is None or isinstance(value, str | bytes | int | float):
        return repr(value)
    if id(value) in _within:
        return "..."
    text = _full_label(value, loose, (*_within, id(value)), raw)
    if len(text) > _LONGEST_LABEL:
        digest = hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]
        return f"{text[: _LONGEST_LABEL - 20]}...{digest}"
    return text


def _full_label(value: Any, loose: bool, within: tuple[int, ...], raw: bool) -> str:
    part = functools.partial(label, loose=loose, _within=within, raw=raw)
    if isinstance(value, np.ndarray):
        return part(value.tolist()) if loose else f"array({part(value.tolist())})"
    if isinstance(value, list | tuple):
        items = ", ".join(map(part, value))
        return f"[{items}]" if loose or isinstance(value, list) else f"({items})"
    if isinstance(value, Mapping):
        return "{" + ", ".join(sorted(f"{part(k)}: {part(v)}" for k, v in value.items())) + "}"
    if isinstance(value, Set):
        return f"set({', '.join(sorted(map(part, value)))})"
    if isinstance(value, functools.partial):
        return f"partial{part((value.func, value.args, value.keywords))}"
    if inspect.isfunction(value) and "<" in value.__qualname__:
        return _name(value) + part(_function_contents(value, raw))
    if inspect.ismethod(value):
        return f"{part(value.__self__)}.{value.__name__}"
    if inspect.isclass(value) or inspect.isroutine(value):
        return _name(value)
    if isinstance(value, np.ufunc):
        return value.__name__
    if hasattr(value, "get_params"):
        settings = _changed_parameters(value, within)
    elif type(value).__repr__ is object.__repr__:
        settings = _public_attributes(value)
    else:
        return ADDRESS.sub("", repr(value))
    # An estimator's parameters keep their types in the label, because max_features=1 and
    # max_features=1.0 are different models.
    items = ", ".join(
        f"{key}={label(settings[key], False, within, raw)}" for key in sorted(settings)
    )
    return f"{_name(type(value))}({items})"


def _name(value: Any) -> str:
    # A label names only the top-level package, as libraries move their private modules.
    package = (getattr(value, "__module__", None) or "builtins").partition(".")[0]
    name = getattr(value, "__qualname__", type(value).__qualname__)
    return name if package in ("builtins", "__main__", "__mp_main__") else f"{package}.{name}"


def _function_contents(function: Any, raw: bool) -> tuple[Any, ...]:
    """Return a lambda's or closure's names, constants, captured values and defaults."""
    captured = [cell.cell_contents for cell in function.__closure__ or ()]
    tables = own_tables if raw else tables_of_3_11
    return *tables(function.__code__), captured, function.__defaults__


def _changed_parameters(estimator: Any, within: tuple[int, ...]) -> dict[str, Any]:
    # Parameters at their defaults are left out, so that an estimator's label stays the same when
    # its library adds a parameter.
    signature = inspect.signature(type(estimator).__init__).parameters
    defaults = [(key, parameter.default) for key, parameter in signature.items()]
    defaults += getattr(type(estimator), "_former_defaults", {}).items()
    omitted = {(key, label(default)) for key, default in defaults}
    return {
        key: value
        for key, value in estimator.get_params(deep=False).items()
        if (key, label(value, False, within)) not in omitted
    }


def _public_attributes(value: Any) -> dict[str, Any]:
    slots = {key: getattr(value, key, None) for key in getattr(value, "__slots__", ())}
    state = slots | getattr(value, "__dict__", {})
    return {key: item for key, item in state.items() if not key.startswith("_")}


def _equal(a: Any, b: Any) -> bool:
    try:
        return bool(a == b)
    # Comparing arrays or data frames gives no single truth value.
    except (TypeError, ValueError):
        return False


def _numbered(groups: dict[str, list[int]]) -> list[str]:
    """Return a unique label for each category, adding " #2", " #3", ... to repeated labels."""
    labels = {
        index: f"{text} #{rank + 1}" if rank else text
        for text, alike in groups.items()
        for rank, index in enumerate(alike)
    }
    return [labels[index] for index in range(len(labels))]


@stable_name
class Choices:
    """A list of categories, with a lookup from a value to the index of its category."""

    def __init__(self, categories: Sequence[Any]) -> None:
        self.categories = categories
        self._exact = self._group(loose=False)
        self._loose = self._group(loose=True)
        # The indices of float categories such as 1.0 whose integer, 1, is a category too. In a
        # column of floats, 1.0 could mean either.
        self.whole_twins = [
            index
            for index, category in enumerate(categories)
            if isinstance(category, float)
            and category.is_integer()
            and repr(int(category)) in self._exact
        ]
        self.labels = _numbered(self._exact)

    @functools.cached_property
    def raw_labels(self) -> list[str]:
        """The categories' labels as skbo 0.2 stored them on this version of Python."""
        return _numbered(self._group(loose=False, raw=True))

    def _group(self, loose: bool, raw: bool = False) -> dict[str, list[int]]:
        groups: dict[str, list[int]] = {}
        for index, category in enumerate(self.categories):
            groups.setdefault(label(category, loose, raw=raw), []).append(index)
        return groups

    def first_occurrences(self) -> list[int]:
        """Return, for each category, the index of the first category that equals it."""
        first = list(range(len(self.categories)))
        for alike in self._exact.values():
            for index in alike[1:]:
                first[index] = next(i for i in alike if self._same(i, self.categories[index]))
        return first

    def _same(self, index: int, value: Any) -> bool:
        return self.categories[index] is value or _equal(self.categories[index], value)

    def matches(self, value: Any) -> list[int]:
        """Return the indices of the categories that match a value.

        Identity is tried first, then an equal label, then an equal label that ignores types, and
        last approximate equality.
        """
        if not isinstance(value, str | int | float):
            for index, category in enumerate(self.categories):
                if category is value:
                    return [index]
        alike = self._exact.get(label(value)) or self._loose.get(label(value, loose=True))
        if alike is None:
            return self._approximate_matches(value)
        if len(alike) == 1:
            return alike
        return [index for index in alike if self._same(index, value)] or alike

    def _approximate_matches(self, value: Any) -> list[int]:
        # A float may have lost digits by passing through float32 or a text file.
        if isinstance(value, float | np.floating):
            return [
                index
                for index, category in enumerate(self.categories)
                if (isinstance(category, float) and math.isclose(category, value, rel_tol=1e-7))
                or (type(category) in (int, float) and category == 0 and math.fabs(value) < 1e-14)
            ]
        return [
            index
            for index, category in enumerate(self.categories)
            if type(category) is type(value)
            and not isinstance(value, np.ndarray)
            and _equal(category, value)
        ]

    def find(self, value: Any) -> int:
        """Return the index of the category that matches a value, or -1 if none or several do."""
        found = self.matches(value)
        return found[0] if len(found) == 1 else -1

    def find_all(self, values: Sequence[Any]) -> list[int]:
        """Return the category index of each value, or -1. Repeated values are looked up once."""
        known: dict[Any, int] = {}
        found = []
        for value in values:
            kind = type(value)
            key = (kind, value) if kind in (str, int, float) else id(value)
            if key not in known:
                known[key] = self.find(value)
            found.append(known[key])
        return found
