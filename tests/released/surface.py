"""The public names and signatures, and the ways in which code can break with a record of them."""

import importlib
import inspect
import pkgutil
from functools import cached_property

import skbo
from tests.released.records import is_same, plain

_PROTOCOLS = ("__call__", "__contains__", "__getitem__", "__iter__", "__len__")
_POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD", "VAR_POSITIONAL")
_STARS = {"VAR_POSITIONAL": "*args", "VAR_KEYWORD": "**kwargs"}


def public_modules():
    found = (module.name for module in pkgutil.walk_packages(skbo.__path__, "skbo."))
    return ["skbo", *(name for name in found if "._" not in name)]


def resolve(path):
    module, _, name = path.rpartition(".")
    return getattr(importlib.import_module(module), name)


def is_ours(thing):
    return getattr(thing, "__module__", "").partition(".")[0] == "skbo"  # A module has none.


def describe_package():
    """``modules`` leads from each name to the first path of its object, a key of ``objects``."""
    modules = {}
    paths = {}
    for module in public_modules():
        modules[module] = {}
        for name in getattr(importlib.import_module(module), "__all__", ()):
            path = f"{module}.{name}"
            modules[module][name] = paths.setdefault(resolve(path), path)
    objects = {path: describe(thing, paths) for thing, path in paths.items() if is_ours(thing)}
    return {"modules": modules, "objects": objects}


def describe(thing, public_paths):
    if not inspect.isclass(thing):
        return {"parameters": parameters(thing)}
    ours = [base for base in thing.__mro__ if base.__module__ == thing.__module__ or is_ours(base)]
    names = {
        name
        for base in ours
        for name, member in vars(base).items()
        if (not name.startswith("_") or name in _PROTOCOLS)
        and not type(member).__module__.startswith("sklearn")  # It adds set_fit_request.
    }
    return {
        "parameters": parameters(thing),
        "bases": [public_paths[base] for base in thing.__mro__[1:] if base in public_paths],
        "members": {name: _describe_member(thing, name) for name in sorted(names)},
    }


def _describe_member(cls, name):
    member = inspect.getattr_static(cls, name)
    if isinstance(member, property | cached_property) or not callable(getattr(cls, name)):
        is_read_only = isinstance(member, property) and member.fset is None
        return {"kind": "attribute", "settable": not is_read_only}
    found = parameters(getattr(cls, name))
    if isinstance(member, staticmethod | classmethod):
        return {"kind": "method of the class", "parameters": found}
    return {"kind": "method", "parameters": found[1:]}


def parameters(function):
    """For each parameter its name, its kind, and its default if it has one."""
    if inspect.isclass(function) and function.__init__ is Exception.__init__:
        return []  # Python gives no signature for a plain exception.
    return [
        [_STARS.get(each.kind.name, each.name), each.kind.name]
        + ([] if each.default is each.empty else [plain(each.default)])
        for each in inspect.signature(function).parameters.values()
    ]


def broken_names(module, names):
    """Yield what is wrong with the recorded names of a module."""
    for name, path in names.items():
        if not hasattr(module, name):
            yield f"{name} is gone"
        elif name not in module.__all__:
            yield f"{name} has left __all__"
        elif getattr(module, name) is not resolve(path):
            yield f"{name} is no longer {path}"


def broken_uses(thing, record):
    """Yield the ways in which a class or function no longer serves what was written for it."""
    yield from _broken_calls(record["parameters"], parameters(thing))
    for base in record.get("bases", ()):
        if not issubclass(thing, resolve(base)):
            yield f"it is no longer a {base}"
    arguments = {name for name, *_ in record["parameters"]}
    for name, old in record.get("members", {}).items():
        if name in arguments and old["kind"] == "attribute":
            continue  # Each instance has the attribute, from its constructor.
        if name not in dir(thing):
            yield f"{name} is gone"
            continue
        new = _describe_member(thing, name)
        if new["kind"] != old["kind"]:
            yield f"{name} is no longer of the kind {old['kind']!r}"
        elif old.get("settable") and not new["settable"]:
            yield f"{name} can no longer be set"
        elif "parameters" in old:
            for problem in _broken_calls(old["parameters"], new["parameters"]):
                yield f"{name}: {problem}"


def _broken_calls(old, new):
    now = {name: (place, kind, default) for place, (name, kind, *default) in enumerate(new)}
    for place, (name, kind, *default) in enumerate(old):
        if name not in now:
            yield f"the parameter {name} is gone"
            continue
        new_place, new_kind, new_default = now.pop(name)
        if new_kind != kind:
            yield f"{name} is no longer {kind}"
        elif kind in _POSITIONAL and new_place != place:
            yield f"{name} has moved"
        if default and not is_same(default, new_default):
            yield f"the default of {name} is no longer {default[0]!r}"
    for name, (_, kind, default) in now.items():
        if not default and kind not in _STARS:
            yield f"the new parameter {name} is required"
