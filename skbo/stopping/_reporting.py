"""The ``report`` callback, by which a user's function gives intermediate values of a trial."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from math import inf, isfinite, nan
from numbers import Real

from .._messages import shown
from .._types import Point
from ..history._told import Result
from ..history._trial import Report
from ..tables._outputs import read_outputs
from ._rule import Curve, Pruner


def read_report(
    value: object, step: object, last_step: float | None, seconds: float = nan
) -> Report:
    """Check the arguments of ``report``. The step defaults to one more than `last_step`."""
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


@dataclass(frozen=True)
class Reporting:
    """Calls the user's function with a ``report`` that decides in the worker whether to stop.

    A report therefore needs no message to the main process and no write to the storage. The price
    is that a trial is compared only with the curves that had finished when it started.
    """

    func: Callable

    def __call__(
        self, point: Point, pruner: Pruner, seconds: float
    ) -> tuple[object, tuple[Report, ...], bool]:
        """Run a trial, and give its value, its reports, and whether it was stopped early.

        ``report`` also asks to stop after `seconds`, which is the time left of a time budget.
        """
        reports: list[Report] = []
        curve: Curve = {}
        start = time.perf_counter()
        stop = False

        def report(value: object, step: object = None) -> bool:
            nonlocal stop
            last_step = reports[-1].step if reports else None
            reports.append(read_report(value, step, last_step, time.perf_counter() - start))
            curve.update(pruner.curve(reports[-1:]))
            stop = stop or pruner.should_stop(curve) or reports[-1].seconds >= seconds
            return stop

        value = self.func(point, report=report)
        if stop:  # A stopped function returns too early a value, so its final one is estimated.
            info = value.info if isinstance(value, Result) else None
            value = replace(pruner.estimate(curve), info=info)
        return value, tuple(reports), stop
