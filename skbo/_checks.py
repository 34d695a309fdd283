"""Validation of the arguments that users pass to searches and their components."""

import sys
from collections.abc import Callable, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np


class TypeValueError(TypeError, ValueError):
    """A ValueError that is also a TypeError, which scikit-optimize raises in the same case."""


class RuntimeValueError(RuntimeError, ValueError):
    """A ValueError that is also a RuntimeError, which scikit-optimize raises in the same case."""


def check_count(name: str, value: object, least: int = 1) -> None:
    """Refuse a parameter that is not a whole number of at least `least`."""
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise ValueError(f"{name} must be an integer of at least {least}, got {value!r}.")


def check_number(name: str, value: object, *, positive: bool = False) -> None:
    """Refuse a parameter that is not a finite number >= 0, or > 0 if `positive`."""
    number: Any = value if isinstance(value, Real) else -1
    if not 0 <= number <= sys.float_info.max or (positive and number == 0):
        limit = "above 0" if positive else "of at least 0"
        raise ValueError(f"{name} must be a finite number {limit}, got {value!r}.")


def check_finite(name: str, value: object) -> None:
    """Refuse a parameter that is not a finite number, of either sign."""
    if not (isinstance(value, Real) and abs(value) <= sys.float_info.max):  # type: ignore[operator]
        raise ValueError(f"{name} must be a finite number, got {value!r}.")


def check_option(name: str, value: object, options: tuple) -> None:
    """Refuse a parameter that is none of `options`."""
    if not any(isinstance(value, type(option)) and value == option for option in options):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, got {value!r}.")


def check_callback(callback: Callable | Sequence[Callable] | None) -> list[Callable]:
    """Turn a ``callback`` argument (None, a callable or a list of callables) into a new list."""
    if callback is None:
        return []
    callbacks: list = list(callback) if isinstance(callback, list | tuple) else [callback]
    if not all(map(callable, callbacks)):
        raise ValueError(f"callback must be a callable or a list of them, got {callback!r}.")
    return callbacks


def draw_seed(random_state: object) -> int:
    """Turn a ``random_state`` argument into an integer seed."""
    if random_state is None or isinstance(random_state, np.random.Generator):
        return int(np.random.default_rng(random_state).integers(2**32))
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**32, dtype=np.int64))
    if isinstance(random_state, Integral) and int(random_state) >= 0:
        return int(random_state)
    raise ValueError(
        "random_state must be None, an integer >= 0, a RandomState or a Generator, "
        f"got {random_state!r}."
    )


def check_seconds(name: str, value: object, *, positive: bool = False) -> float:
    """Validate a time limit, and return it in seconds. None, for no limit, becomes infinity."""
    if value is None:
        return np.inf
    if not (isinstance(value, Real) and (float(value) > 0 if positive else float(value) >= 0)):
        limit = "> 0" if positive else ">= 0"
        raise ValueError(f"{name} must be None or a number of seconds {limit}, got {value!r}.")
    return float(value)
