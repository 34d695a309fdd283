"""Progress within a trial: what ``report`` takes, and the ``report`` that a function is given."""

from __future__ import annotations

import inspect
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from math import inf, isfinite, nan
from numbers import Real
from typing import Any

from .._messages import shown
from ..history._told import Result
from ..history._trial import Report
from ..tables._outputs import read_outputs
from ._rule import Curve, Judge


def read_report(value: Any, step: Any, last_step: float | None, seconds: float = nan) -> Report:
    """Check a value and its step, which by default is the one after the last."""
    row = read_outputs(value, "value", 1, single=True)[0].tolist()
    if len(row) != 1:
        raise ValueError(f"report takes one number as its value, got {shown(value)}.")
    if step is None:
        step = 0 if last_step is None else last_step + 1
    if not (
        isinstance(step, Real) and (-inf if last_step is None else last_step) < float(step) < inf
    ):
        after = "" if last_step is None else f" above the last one, {last_step}"
        raise ValueError(f"step must be a finite number{after}, got {shown(step)}.")
    number = float(step)
    y = (row[0] if isfinite(row[0]) else nan,)
    return Report(int(number) if number.is_integer() else number, y, seconds)


def wants_report(func: Callable) -> bool:
    """Whether a function has a parameter ``report``, besides its point."""
    try:
        parameters = list(inspect.signature(func).parameters.values())[1:]
    except (TypeError, ValueError):  # Some built-in functions have no signature.
        return False
    named = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
    return any(p.name == "report" and p.kind in named for p in parameters)


@dataclass(frozen=True)
class Reporting:
    """Calls a function with a ``report`` that is judged where it runs.

    So a report costs no round trip and no write, and works on any worker. The price is that a
    trial knows only the curves that had finished when it started. It is also told to stop once it
    has run for the `seconds` that are left of a time budget.
    """

    func: Callable

    def __call__(
        self, point: Any, judge: Judge, seconds: float
    ) -> tuple[object, tuple[Report, ...], bool]:
        """Give the value, the reports, and whether the trial was stopped early."""
        reports: list[Report] = []
        curve: Curve = {}
        start = time.perf_counter()
        stop = False

        def report(value: Any, step: Any = None) -> bool:
            nonlocal stop
            last_step = reports[-1].step if reports else None
            reports.append(read_report(value, step, last_step, time.perf_counter() - start))
            curve.update(judge.curve(reports[-1:]))
            stop = stop or judge.should_stop(curve) or reports[-1].seconds >= seconds
            return stop

        value = self.func(point, report=report)
        if stop:  # What a stopped function returns is not what it would have ended at.
            info = value.info if isinstance(value, Result) else None
            value = replace(judge.estimate(curve), info=info)
        return value, tuple(reports), stop
