"""Callbacks: functions of the result so far, which end a run by returning true."""

import os
from time import time
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ._objects import ShowsArguments
from ._results import comparable
from ._saving import dump, load


class VerboseCallback(ShowsArguments):
    """Print a line for each evaluation.

    Parameters
    ----------
    n_total : int
        The number of evaluations in all.
    n_init, n_random : int, default=0
        How many of them are at given points, and then at points of the initial design.
    """

    def __init__(self, n_total: int, n_init: int = 0, n_random: int = 0) -> None:
        self.n_total = n_total
        self.n_init = n_init
        self.n_random = n_random
        self.iter_no = 1
        self._start_time = time()

    def __call__(self, res: OptimizeResult) -> None:
        beyond = self.iter_no - self.n_init
        source = "given" if beyond <= 0 else "initial" if beyond <= self.n_random else "chosen"
        print(
            f"Evaluation {self.iter_no} of {self.n_total} ({source} point): "
            f"value {res.func_vals[-1]:.6g}, best {res.fun:.6g}, {time() - self._start_time:.3f} s"
        )
        self.iter_no += 1
        self._start_time = time()


class TimerCallback(ShowsArguments):
    """Note the seconds that each iteration takes, from when the callback is made.

    Attributes
    ----------
    iter_time : list of float
    """

    def __init__(self) -> None:
        self.iter_time: list[float] = []
        self._time = time()

    def __call__(self, res: OptimizeResult) -> None:
        _lap(self)


def _lap(timer: Any) -> None:
    now = time()
    timer.iter_time.append(now - timer._time)
    timer._time = now


class EarlyStopper(ShowsArguments):
    """Base class of the stopping rules. A subclass implements ``_criterion(result)``."""

    def __call__(self, result: OptimizeResult) -> bool | None:
        return self._criterion(result)

    def _criterion(self, result: OptimizeResult) -> bool | None:
        """True to stop, False to go on, and None while there is too little to judge by."""
        raise NotImplementedError(f"{type(self).__name__} must implement _criterion(result).")


class DeltaXStopper(EarlyStopper):
    """Stop when the last two points are less than `delta` apart, by ``Space.distance``."""

    def __init__(self, delta: float) -> None:
        self.delta = delta

    def _criterion(self, result: OptimizeResult) -> bool | None:
        last = result.x_iters[-2:]
        return bool(result.space.distance(*last) < self.delta) if len(last) == 2 else None


class DeltaYStopper(EarlyStopper):
    """Stop when the `n_best` least values are less than `delta` apart."""

    def __init__(self, delta: float, n_best: int = 5) -> None:
        self.delta = delta
        self.n_best = n_best

    def _criterion(self, result: OptimizeResult) -> bool | None:
        best = np.sort(comparable(result.func_vals))[: self.n_best]
        enough = np.isfinite(best).sum() == self.n_best
        return bool(np.ptp(best) < self.delta) if enough else None


class HollowIterationsStopper(EarlyStopper):
    """Stop when the last `n_iterations` have improved the best value by `threshold` or less."""

    def __init__(self, n_iterations: int, threshold: float = 0) -> None:
        self.n_iterations = n_iterations
        self.threshold = abs(threshold)

    def _criterion(self, result: OptimizeResult) -> bool:
        values = comparable(result.func_vals)
        before = values[: max(len(values) - self.n_iterations, 0)].min(initial=np.inf)
        return bool(before < np.inf and before - values.min() <= self.threshold)


class DeadlineStopper(EarlyStopper):
    """Stop when another iteration as slow as the slowest would overrun `total_time` seconds.

    The clock starts when the callback is made.
    """

    def __init__(self, total_time: float) -> None:
        self.total_time = total_time
        self.iter_time: list[float] = []
        self._time = time()

    def _criterion(self, result: OptimizeResult) -> bool | None:
        _lap(self)
        foreseen = sum(self.iter_time) + max(self.iter_time)
        return foreseen >= self.total_time if len(result.x_iters) else None


class ThresholdStopper(EarlyStopper):
    """Stop when a value is at most `threshold`."""

    def __init__(self, threshold: float) -> None:
        self.threshold = threshold

    def _criterion(self, result: OptimizeResult) -> bool:
        return bool((comparable(result.func_vals) <= self.threshold).any())


class StdStopper(EarlyStopper):
    """Stop when the values that a model was fitted on deviate by at most `threshold`.

    It prints the range of those deviations at every `log_interval` models.
    """

    def __init__(self, threshold: float, log_interval: int = 10) -> None:
        self.threshold = threshold
        self.log_interval = log_interval

    def _criterion(self, result: OptimizeResult) -> bool:
        spreads = [model.y_train_std_ for model in result.models]
        if spreads and len(spreads) % self.log_interval == 0:
            print(f"{len(spreads)} models: deviations {min(spreads):.6g} to {max(spreads):.6g}")
        return any(spread <= self.threshold for spread in spreads)


class CheckpointSaver(ShowsArguments):
    """Save the result after each evaluation. A kill at any moment leaves a whole checkpoint.

    Parameters
    ----------
    checkpoint_path : str or path
        The file.
    **dump_options : dict
        Arguments of `skbo.dump`, such as ``compress=9``.
    """

    def __init__(self, checkpoint_path: Any, **dump_options: Any) -> None:
        self.checkpoint_path = checkpoint_path
        self.dump_options = dump_options

    def __call__(self, res: OptimizeResult) -> None:
        dump(res, self.checkpoint_path, **self.dump_options)

    def load(self) -> dict[str, Any]:
        """Give the ``x0``, ``y0`` and ``base_estimator`` that resume the run, if there is one."""
        if not os.path.exists(self.checkpoint_path):
            return {}
        result = load(self.checkpoint_path)
        y0 = result.func_vals
        if "log_time" in result:
            y0 = np.column_stack([y0, np.exp(result.log_time)])
        model = result.models[-1] if result.models else None
        return {"x0": result.x_iters, "y0": y0, "base_estimator": model}
