"""Notice an objective that forgets to return its value."""

import dis
import functools
import inspect
import itertools
from collections.abc import Callable

from ._messages import warn


def check_none_is_meant(func: Callable) -> None:
    """Raise or warn, for a function that has returned None before any trial has had a value."""
    name = getattr(func, "__name__", "The objective")
    if _returns_only_none(func):
        raise ValueError(f"{name} returns nothing but None. End it with: return <the value>.")
    warn(
        f"{name} returned None, which counts as a failed trial, and no trial has had a value yet. "
        "Does it lack a return?"
    )


def _returns_only_none(func: Callable) -> bool:
    func = inspect.unwrap(func)
    if isinstance(func, functools.partial):
        return _returns_only_none(func.func)
    code = getattr(func if inspect.isroutine(func) else type(func).__call__, "__code__", None)
    if code is None:
        return False
    for before, step in itertools.pairwise(dis.get_instructions(code)):
        loads_none = before.opname == "LOAD_CONST" and before.argval is None
        if step.opname == "RETURN_VALUE" and (step.is_jump_target or not loads_none):
            return False
        if step.opname == "RETURN_CONST" and step.argval is not None:
            return False
    return True
