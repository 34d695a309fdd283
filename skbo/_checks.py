"""Checks of the parameters that users give to the parts of a search."""

import sys
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any


def check_count(name: str, value: Any, least: int = 1) -> None:
    """Refuse a parameter that is not a whole number of at least `least`."""
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise ValueError(f"{name} must be an integer of at least {least}, got {value!r}.")


def check_number(name: str, value: Any, *, positive: bool = False) -> None:
    """Refuse a parameter that is not a finite number above zero, or at least zero."""
    number: Any = value if isinstance(value, Real) else -1
    if not 0 <= number <= sys.float_info.max or (positive and number == 0):
        limit = "above 0" if positive else "of at least 0"
        raise ValueError(f"{name} must be a finite number {limit}, got {value!r}.")


def check_option(name: str, value: Any, options: tuple) -> None:
    """Refuse a parameter that is none of `options`."""
    if not any(isinstance(value, type(option)) and value == option for option in options):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, got {value!r}.")


def check_callback(callback: Any) -> list[Callable]:
    """Give a new list of the callbacks in None, a callable or a list of callables."""
    if callback is None:
        return []
    callbacks = list(callback) if isinstance(callback, list | tuple) else [callback]
    if not all(map(callable, callbacks)):
        raise ValueError(f"callback must be a callable or a list of them, got {callback!r}.")
    return callbacks
