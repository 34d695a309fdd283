"""Find and hash the user's own functions and constants that a score depends on.

A study identifies a function by its name, which does not change when the body is edited. So the
study also stores the hashes made here. Installed libraries are left out, so that upgrading one does
not block a study. Mutable state, such as a list that a scorer appends to, is left out because it
differs on every run.
"""

import dis
import functools
import importlib.metadata
import importlib.util
import inspect
import re
import sys
from argparse import Namespace
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from enum import Enum
from numbers import Number
from pathlib import Path
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import clone

from .._types import Params
from ..space import Space
from ..space._bytecode import operations
from ..space._categories import label
from ..space._space import encoding_of
from ._fingerprint import fingerprint
from ._sklearn import BaseSearchCV, scorer_parts

_PLAIN = (Number, str, bytes, np.generic, Enum, range, type(None))
_CONTAINERS = (list, tuple, set, frozenset, dict)
CATEGORY = "the category"  # Labels user code that was found in a choice of a Categorical.
_VARIABLE, _ATTRIBUTE = "variable", "attribute"
_INSTALLED = re.compile("(site|dist)-packages")
_WRITES = re.compile("(STORE|DELETE)_(SUBSCR|SLICE|ATTR)")
_WRITING_METHODS = re.compile("append|extend|insert|add|update|setdefault|pop|remove|clear|sort")

# Containers that were empty when first seen, by id. One that fills up later is mutable state, which
# the user's code writes to under another name. Keeping a reference stops its id being reused.
_FOUND_EMPTY: dict[int, object] = {}


class UserCode:
    """The user's own code in the scorer, the estimator, the fit parameters and the categories.

    A worker imports the user's modules afresh, so it lacks any change that was made to them at run
    time. Unpickling this object raises an error in a process where the digests differ.

    Attributes
    ----------
    digests : dict
        A digest of each function and constant, by where it was found.
    """

    def __init__(self, tuner: BaseSearchCV, metadata: Params, spaces: list[Space]) -> None:
        self._scoring = tuner.scoring
        self._settings: dict[str, object] = {"estimator": clone(tuner.estimator)}
        self._settings |= {f"the fit parameter {name!r}": item for name, item in metadata.items()}
        for encoding in map(encoding_of, spaces):
            for index, choices in encoding.choices.items():
                for text, category in zip(choices.labels, choices.categories, strict=True):
                    self._settings[f"{CATEGORY} {text} of {encoding.names[index]!r}"] = category
        self.digests = _digests(self._scoring, self._settings)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        for path, digest in _digests(self._scoring, self._settings).items():
            if self.digests.get(path, digest) != digest:
                raise RuntimeError(f"{path} has different values in the main and worker processes")


def _digests(scoring: object, settings: Mapping[str, object]) -> dict[str, str]:
    """Digest each function and each constant that these objects lead to.

    Only code is taken from `settings`, since a study stores their values separately. A key of
    the result says where something was found, as in ``"COST in penalty in scoring"``.
    """
    walker = _ReferenceWalker()
    # Repeat until no new name turns up, because code that is found late can use an attribute that
    # an earlier pass skipped.
    while True:
        n_names = walker.count()
        found = dict(walker.explore("scoring", scoring, with_values=True))
        for name, setting in settings.items():
            found.update(walker.explore(name, setting, with_values=False))
        if n_names == walker.count():
            return {path: fingerprint(value) for path, value in found.items()}


class _ReferenceWalker:
    """Follows references from an object, and notes the names that user code reads and writes."""

    def __init__(self) -> None:
        self.used_names: set[str] = set()
        # What the user's code modifies, and so is not hashed, as (scope, name). The scope is a
        # local's code object, "variable" for a global or captured variable, or "attribute".
        self.written: set[tuple[object, str]] = set()

    def count(self) -> int:
        return len(self.used_names) + len(self.written)

    def explore(self, name: str, root: object, with_values: bool) -> Iterator[tuple[str, object]]:
        queue = deque([(name, root, with_values)])
        seen = {}
        while queue:
            path, value, with_values = queue.popleft()
            if with_values and isinstance(value, list | set | dict) and not value:
                _FOUND_EMPTY[id(value)] = value
            if id(value) in _FOUND_EMPTY:
                yield path, "empty"
                continue
            if _is_data(value):
                if with_values:
                    yield path, value
                continue
            if isinstance(value, FunctionType) and _is_user_defined(value):
                yield path, label(operations(value.__code__))
                with_values = True
            elif isinstance(value, type) and _is_user_defined(value):
                yield path, list(_methods(value))
                with_values = True
            # A library's function is hashed by its name alone.
            elif with_values and callable(value):
                yield path, getattr(value, "__name__", None)
            if id(value) not in seen:
                seen[id(value)] = value
                queue += [
                    (f"{key} in {path}", member, with_values and not _is_estimator(value))
                    for key, member in self._members(value)
                    if not self._is_written(value, key)
                    or callable(member)
                    or inspect.ismodule(member)
                ]

    def _is_written(self, holder: object, name: str) -> bool:
        """Whether user code modifies `name` in a function, module or object, so it may vary."""
        if isinstance(holder, FunctionType):
            return not self.written.isdisjoint([(_VARIABLE, name), (holder.__code__, name)])
        is_global = inspect.ismodule(holder) and (_VARIABLE, name) in self.written
        return is_global or (_ATTRIBUTE, name) in self.written

    def _members(self, value: Any) -> Iterator[tuple[str, object]]:
        if isinstance(value, FunctionType) and _is_user_defined(value):
            yield from self._variables(value)
        elif inspect.ismethod(value):
            yield from [(value.__name__, value.__func__), ("__self__", value.__self__)]
        elif isinstance(value, functools.partial):
            yield from [("func", value.func), ("args", value.args), *value.keywords.items()]
        elif isinstance(value, property | functools.cached_property):
            yield "getter", value.fget if isinstance(value, property) else value.func
        elif isinstance(value, staticmethod | classmethod):
            yield "func", value.__func__
        elif isinstance(value, dict):
            yield from ((label(key), item) for key, item in value.items())
        elif isinstance(value, list | tuple):
            yield from ((f"item {i}", item) for i, item in enumerate(value))
        elif (parts := scorer_parts(value)) is not value:
            yield from [("score_func", parts[0]), ("sign", parts[1]), *parts[2].items()]
        elif inspect.isclass(value) or inspect.ismodule(value):
            if _is_user_defined(value):
                yield from self._attributes(value)
        else:
            if _is_user_defined(type(value)):
                yield type(value).__name__, type(value)
            if _is_estimator(value):
                yield from value.get_params().items()
            elif _is_user_defined(type(value)) or isinstance(value, Namespace | SimpleNamespace):
                yield from self._attributes(value)
            # A library's decorator may wrap a function of the user's.
            elif "__wrapped__" in getattr(value, "__dict__", ()):
                yield "__wrapped__", value.__wrapped__

    def _attributes(self, holder: Any) -> Iterable[tuple[str, object]]:
        """The attributes of `holder` that the user's code mentions, and all methods of a class."""
        found: dict[str, object] = {}
        for each in _user_defined_bases(holder) if inspect.isclass(holder) else [holder]:
            items = getattr(each, "__dict__", {}).items()
            found |= {
                key: item for key, item in items if key in self.used_names and key[:2] != "__"
            }
        return (found | _methods(holder) if inspect.isclass(holder) else found).items()

    def _variables(self, function: FunctionType) -> Iterator[tuple[str, object]]:
        """The globals, the imports, the captured variables and the defaults of a function."""
        code = function.__code__
        for name in dict.fromkeys(self._read(code)):
            if name in function.__globals__ and not name.startswith("__"):
                yield name, function.__globals__[name]
        for step in dis.get_instructions(code):
            if step.opname == "IMPORT_NAME":
                with suppress(ImportError, ValueError):
                    yield step.argval, _import_if_user_defined(step.argval)
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # Raised if the captured variable is not assigned yet.
                yield name, cell.cell_contents
        arguments = code.co_varnames[: code.co_argcount]
        yield from zip(arguments[::-1], (function.__defaults__ or ())[::-1], strict=False)
        yield from (function.__kwdefaults__ or {}).items()

    def _read(self, code: CodeType) -> Iterator[str]:
        """Yield the globals that bytecode reads, and collect the names it uses and modifies."""
        # Names by their expression's line and column, so LOG["a"].append marks LOG as modified.
        expressions: dict[object, list[tuple[object, str]]] = {}
        loaded = []
        for step in dis.get_instructions(code):
            name, value = step.opname, step.argval
            if inspect.iscode(value):
                yield from self._read(value)
            elif name == "LOAD_GLOBAL":
                loaded.append(value)
            parts = expressions.setdefault(step.positions and step.positions[::2], [])
            if isinstance(value, str):
                self.used_names.add(value)
                is_variable = name.endswith(("_GLOBAL", "_DEREF"))
                parts.append(
                    (_VARIABLE if is_variable else code if "FAST" in name else _ATTRIBUTE, value)
                )
            if name == "STORE_GLOBAL" or (name == "STORE_DEREF" and value in code.co_freevars):
                self.written.add((_VARIABLE, value))
            is_method = name in ("LOAD_ATTR", "LOAD_METHOD") and _WRITING_METHODS.fullmatch(value)
            # self.x = ... in __init__ does not count as modifying x, so that x is still hashed.
            is_setting = code.co_name.endswith("init__") and _VARIABLE not in dict(parts)
            if (is_method or _WRITES.fullmatch(name)) and not is_setting:
                self.written.update(parts)
        yield from loaded


def _is_user_defined(thing: Any) -> bool:
    """Whether a function, a class or a module is from outside Python and the installed packages."""
    # functools.wraps overwrites __module__, so the function's globals are asked instead.
    if isinstance(thing, FunctionType):
        module = thing.__globals__.get("__name__", "__main__")
    else:
        module = thing.__name__ if inspect.ismodule(thing) else thing.__module__
    package = str(module).partition(".")[0]
    if package in (*sys.stdlib_module_names, "skbo"):
        return False
    loaded = getattr(sys.modules.get(package), "__dict__", {})
    places = loaded.get("__path__") or [loaded.get("__file__")]
    return package == "__main__" or not any(_is_installed(str(each)) for each in places)


@functools.cache
def _is_installed(place: str) -> bool:
    """Whether a top-level package's folder, or a module's file, was put there by an installer."""
    if _INSTALLED.search(place):
        return True
    # ``pip install --target`` installs anywhere, even beside the user's own modules.
    path = Path(place)
    libraries = importlib.metadata.distributions(path=[str(path.parent)])
    records = (each.read_text("RECORD") or "" for each in libraries)
    return any(re.search(rf"^{re.escape(path.name)}[/,]", each, re.MULTILINE) for each in records)


def _import_if_user_defined(name: str) -> ModuleType | None:
    """Import a module only if it is the user's own, since a library may be slow to import."""
    package = name.partition(".")[0]
    is_skipped = not package or package in (*sys.stdlib_module_names, "skbo", "__main__")
    spec = None if is_skipped else importlib.util.find_spec(package)
    if spec is None:
        return None
    places = spec.submodule_search_locations or [str(spec.origin)]
    return None if any(map(_is_installed, places)) else importlib.import_module(name)


def _user_defined_bases(cls: type) -> list[type]:
    return [base for base in reversed(cls.__mro__) if _is_user_defined(base)]


def _methods(cls: type) -> dict[str, object]:
    kinds = (FunctionType, property, functools.cached_property, staticmethod, classmethod)
    found = {key: item for base in _user_defined_bases(cls) for key, item in vars(base).items()}
    return {
        key: found[key]
        for key in sorted(found)
        if isinstance(found[key], kinds) and (key[:2] != "__" or key in ("__init__", "__call__"))
    }


def _is_data(value: Any, depth: int = 8) -> bool:
    """Whether a value holds only numbers, text and arrays. `depth` bounds a cyclic container."""
    if isinstance(value, _CONTAINERS):
        items = value.values() if isinstance(value, dict) else value
        return depth > 0 and all(_is_data(item, depth - 1) for item in items)
    is_table = hasattr(type(value), "iloc") or sparse.issparse(value)
    return is_table or isinstance(value, (*_PLAIN, np.ndarray))


def _is_estimator(value: object) -> bool:
    method = getattr(type(value), "get_params", None)
    return callable(method) and "deep" in inspect.signature(method).parameters
