"""Fit the first steps of a pipeline once for each fold, where the candidates leave them unchanged.

``Pipeline(memory=...)`` does that on disk, and hashes the data for every fit. Here the fold's
number identifies the data, and the fitted steps stay in the memory of the process that fits.
"""

import pickle
from collections.abc import Callable
from functools import partial
from time import perf_counter
from typing import Any

from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline

from .._types import Params
from ._copies import Copies

MAX_BYTES = 500_000_000  # For all the folds together, in each process that fits.


def n_unchanged_steps(estimator: BaseEstimator, params: Params) -> int:
    """The number of transformers at the start of a pipeline that the parameters do not change."""
    # A subclass may fit in another way, as the pipeline of imbalanced-learn does.
    if type(estimator) is not Pipeline or estimator.memory is not None:
        return 0
    names = [name for name, _ in estimator.steps]
    changed = {name.partition("__")[0] for name in params}
    if not changed <= set(names):  # A parameter of the pipeline itself, such as its list of steps.
        return 0
    first = min(map(names.index, changed), default=len(names) - 1)
    return sum(step not in (None, "passthrough") for _, step in estimator.steps[:first])


class SharedSteps:
    """The ``memory`` of a pipeline for one fit on a fold, which shares its first `n_steps` steps.

    If `with_test`, the steps' transforms of the fold's test rows are shared too.

    Attributes
    ----------
    saved : dict
        The seconds by which sharing has shortened the ``"fit_time"`` and the ``"score_time"``.
    """

    location = None  # Tells the pipeline that it need not clone its steps.

    def __init__(
        self, pipeline: Pipeline, n_steps: int, fold: int, copies: Copies, with_test: bool
    ) -> None:
        self.saved = {"fit_time": 0.0, "score_time": 0.0}
        self._pipeline = pipeline
        self._n_steps = n_steps
        self._key = fold, n_steps
        self._copies = copies
        self._with_test = with_test
        self._fitted: list[BaseEstimator] = []
        self._seconds = 0.0

    def cache(self, fit_transform: Callable, **options: object) -> Callable:
        """Wrap the function with which the pipeline fits each step, as ``joblib.Memory`` does."""
        self._pipeline.memory = None  # A scorer may fit the pipeline again, on other data.
        if self._key not in self._copies:
            return partial(self._fit_and_keep, fit_transform)
        if (kept := self._take(self._key, "fit_time")) is None:
            return fit_transform
        self._fitted, output = kept
        for i, step in enumerate(self._fitted):
            if self._with_test and hasattr(step, "__dict__"):
                vars(step)["transform"] = partial(self._transform_test_rows, step, (self._key, i))
        return partial(self._reuse, fit_transform, output)

    def _fit_and_keep(
        self, fit_transform: Callable, step: BaseEstimator, X: object, y: object, **kwargs: Any
    ) -> tuple:
        if len(self._fitted) == self._n_steps:
            return fit_transform(step, X, y, **kwargs)
        target = pickle.dumps(y)
        start = perf_counter()
        output, fitted = fit_transform(step, X, y, **kwargs)
        self._seconds += perf_counter() - start
        self._fitted.append(fitted)
        # A step that changes y in place, as some that drop rows do, must run for every candidate.
        if pickle.dumps(y) != target:
            self._copies.put(self._key, None)
        if len(self._fitted) == self._n_steps:
            self._keep(self._key, "fit_time", (self._fitted, output), self._seconds)
        return output, fitted

    def _reuse(self, fit_transform: Callable, output: object, *args: Any, **kwargs: Any) -> tuple:
        return (output, self._fitted.pop(0)) if self._fitted else fit_transform(*args, **kwargs)

    def _transform_test_rows(
        self, step: BaseEstimator, key: tuple, X: object, **params: Any
    ) -> Any:
        """Stand in for a fitted step's first transform, whose rows every candidate shares."""
        del step.transform
        if (output := self._take(key, "score_time")) is not None:
            return output
        start = perf_counter()
        output = step.transform(X, **params)
        self._keep(key, "score_time", output, perf_counter() - start)
        return output

    def _keep(self, key: tuple, column: str, value: object, seconds: float) -> None:
        """Keep a value that took so many seconds to compute."""
        start = perf_counter()
        self._copies.put(key, (value, seconds))
        self.saved[column] -= perf_counter() - start

    def _take(self, key: tuple, column: str) -> Any:
        start = perf_counter()
        value, seconds = self._copies.get(key) or (None, 0.0)
        self.saved[column] += seconds - (perf_counter() - start)
        return value
