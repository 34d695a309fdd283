"""Call the user's function with the ``report`` and ``trial`` that it asks for, on any worker."""

import inspect
import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from .._types import Point
from ..history._trial import Report
from ..stopping._reporting import Reporting, read_report
from ..stopping._rule import Pruner


def takes(func: Callable, name: str) -> bool:
    """Whether a function has a parameter of this name after its first, which is not bound yet."""
    try:
        parameters = list(inspect.signature(func).parameters.values())[1:]
    except (TypeError, ValueError):  # Some built-in functions have no signature.
        return False
    if isinstance(func, partial) and name in func.keywords:
        return False
    named = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
    return any(p.name == name and p.kind in named for p in parameters)


@dataclass(frozen=True)
class Task:
    """The user's function, if it takes ``report`` or ``trial``."""

    func: Callable
    takes_report: bool
    takes_trial: bool

    def __call__(
        self, point: Point, number: int, pruner: Pruner | None, seconds: float, log: str | None
    ) -> object:
        """Run a trial. With a `pruner`, return what `Reporting` does, and copy reports to `log`."""
        func = partial(self.func, trial=number) if self.takes_trial else self.func
        if pruner is None:
            return func(point)
        return Reporting(func if log is None else partial(_logging, func, log))(
            point, pruner, seconds
        )


def _logging(func: Callable, log: str, point: Point, report: Callable) -> object:
    """Call a function with a ``report`` that also appends each report to a file, as JSON."""
    last_step = None

    def report_and_log(value: object, step: object = None) -> bool:
        nonlocal last_step
        last_step, y, *_ = read_report(value, step, last_step)
        # A worker on another machine lacks the folder. Its reports arrive with its result.
        with suppress(OSError), open(log, "a") as file:
            file.write(json.dumps([last_step, y]) + "\n")
        return report(value, step)

    return func(point, report=report_and_log)


def read_log(log: str) -> tuple[Report, ...]:
    """The reports that a trial has made so far, without a last one that is half written."""
    try:
        *lines, _ = Path(log).read_text().split("\n")
    except FileNotFoundError:
        return ()
    return tuple(Report(step, tuple(y)) for step, y in map(json.loads, lines))
