"""Draw the folds, and fit one candidate on one fold. Worker processes import this module."""

import copy
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from math import inf
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn import config_context, get_config
from sklearn.base import BaseEstimator, clone
from sklearn.model_selection import BaseCrossValidator
from sklearn.utils import check_random_state

from .._types import Params
from ..execution._outcome import Accident, describe
from ._copies import Copies
from ._curves import CurveFit, FitOptions
from ._forest_size import limit_trees
from ._scores import failure_record
from ._shared_steps import SharedSteps, n_unchanged_steps
from ._sklearn import fit_and_score, only_predicts
from ._user_code import UserCode

# Warning filters for these packages are not sent to workers. A filter refers to its warning class,
# and unpickling that class would import torch.
_TORCH_PACKAGES = ("torch", "gpytorch", "linear_operator", "botorch", "pyro")


def repeatable(
    splitter: BaseCrossValidator, data: str | None, state: tuple | None
) -> tuple[BaseCrossValidator, tuple | None]:
    """Give a splitter without a fixed seed the same folds when a search goes on.

    `state` is that of the splitter's generator before an earlier fit, and `data` is the digest of
    a stored study's data. Return the splitter to use, and the state for a later fit.
    """
    given = getattr(splitter, "random_state", 0)
    if isinstance(given, Integral):
        return splitter, None
    seeded = copy.copy(splitter)
    if state is not None:
        seeded.random_state = np.random.RandomState()
        seeded.random_state.set_state(state)
    elif given is None and data is not None:
        seeded.random_state = int(data[:8], 16)
    elif given is not None and not isinstance(given, np.random.RandomState):
        return splitter, None
    return seeded, check_random_state(seeded.random_state).get_state()


def draw_folds(
    splitter: BaseCrossValidator, X: ArrayLike, y: ArrayLike | None, split_params: dict[str, Any]
) -> list[tuple]:
    """Split the data once, so that every candidate is scored on the same folds."""
    folds = list(splitter.split(X, y, **split_params))
    if not folds:
        raise ValueError(
            "No fits were performed, as cv gave no folds. If cv is a generator that an earlier "
            "fit used up, give a list."
        )
    return folds


def is_out_of_memory(result: dict) -> bool:
    """Whether a fold's result shows a MemoryError, which ``error_score`` has hidden."""
    return _raised(result, r"[\w.]*MemoryError")


def _raised(result: dict, name: str) -> bool:
    """Whether a fit raised the exception `name`, going by the traceback that scikit-learn keeps."""
    last = (result["fit_error"] or "").rpartition("Traceback (most recent call last)")[2]
    return re.search(rf"^{name}\b", last, re.MULTILINE) is not None


class Fitters(list):
    """The `FoldFitter` of each estimator. A call's first argument says which to use."""

    def __call__(self, index: int, *arguments: Any) -> dict:
        return self[index](*arguments)


class FoldFitter:
    """Fits and scores a candidate on one fold. It holds the data, so a worker gets that once.

    `splits` are the training and test rows of each step, as in `Steps`. `arguments` go to
    scikit-learn's ``_fit_and_score`` with the step's `metadata`. `copies` keeps the fitted steps of
    a pipeline that the candidates share. `user_code` is sent along so that a worker whose copy of
    the user's code differs is detected before the search begins.
    `constants` has the scores of a constant prediction at each step, or None.

    The candidates in `must_fit` raise their errors, whatever ``error_score`` is. One in `untuned`
    has the estimator's own settings, and its records say so.
    """

    def __init__(
        self,
        estimator: BaseEstimator,
        splits: dict[int, tuple],
        metadata: dict[int, dict],
        constants: dict[int, Any],
        untuned: list[Params],
        must_fit: list[Params],
        user_code: UserCode | None,
        copies: Copies,
        **arguments: Any,
    ) -> None:
        self._untuned = untuned
        self._must_fit = must_fit
        self._user_code = user_code
        self._estimator = clone(estimator)
        self._copies = copies
        self._splits = splits
        self._metadata = metadata
        self._constants = constants
        self._arguments = arguments
        self._config = get_config()
        self._caller_pid = os.getpid()
        self._filters = [
            entry
            for entry in warnings.filters
            if getattr(entry[2], "__module__", "").partition(".")[0] not in _TORCH_PACKAGES
        ]

    def __call__(
        self,
        point: Params,
        options: FitOptions,
        step: int,
        progress: tuple[int, float],
        task: object,
    ) -> dict:
        if step >= 0:
            strict = {"error_score": "raise"} if point in self._must_fit else {}
            return self._fit(point, options, step, progress, task, self._arguments | strict)
        # This fit is on a subsample of the rows, which may be too small even for valid parameters.
        # So an error is recorded and not raised: invalid ones will fail again on the whole fold.
        try:
            quiet = {"error_score": "raise", "verbose": 0, "return_train_score": False}
            return self._fit(point, options, step, progress, None, self._arguments | quiet)
        except Accident:
            raise
        except Exception as error:
            return failure_record(describe(error)) | {"step": step, "fit_time": 0, "score_time": 0}

    def _fit(
        self,
        point: Params,
        options: FitOptions,
        step: int,
        progress: tuple,
        task: object,
        given: dict,
    ) -> dict:
        train, test = self._splits[step]
        params = point | options.settings
        arguments = given | self._metadata[step]
        arguments |= {"train": train, "test": test, "parameters": params}
        with config_context(**self._config), self._callers_filters() as caught:
            estimator = clone(self._estimator)
            # scikit-learn's callbacks expect to hear of the fit of every step.
            saved = self._share_steps(estimator, params, step) if task is None else {}
            settings = limit_trees(estimator, options)
            curve = CurveFit.within(estimator, params, options, arguments)
            result = fit_and_score(
                estimator,
                return_times=True,
                split_progress=(step, max(self._splits) + 1),
                candidate_progress=progress if progress[1] < inf else None,
                task=task,
                **(arguments if curve is None else curve.arguments),
            )
        is_whole = options.may_be_untuned and settings == options.settings
        is_untuned = is_whole and point in self._untuned
        result |= {"params": settings, "is_untuned": is_untuned}
        result["constant_scores"] = self._constants[step]
        if curve is not None and result["fit_error"] is None:
            result = curve.completed(result)
        # An Accident is no fault of the candidate's settings, so error_score must not hide it.
        if _raised(result, r"skbo\.Accident"):
            raise Accident(result["fit_error"].rpartition("Accident: ")[2].strip())
        # The times include the shared steps, so that they compare and predict the refit's time.
        result |= {column: max(result[column] + seconds, 0.0) for column, seconds in saved.items()}
        warned = [(each.category, str(each.message), each.filename, each.lineno) for each in caught]
        return result | {"step": step, "warnings": warned}

    def _share_steps(self, estimator: BaseEstimator, params: Params, fold: int) -> dict[str, float]:
        """Let a pipeline reuse its unchanged steps. Its fit adds the saved times to the result."""
        if not (n_steps := n_unchanged_steps(estimator, params)):
            return {}
        # The steps' first transform must be of the test rows. A scorer of the user's might give
        # them other rows, or time them, and a pipeline may transform some of its fit parameters.
        may_transform_in_fit = estimator.transform_input and self._metadata[fold]["fit_params"]
        with_test = only_predicts(self._arguments["scorer"]) and not may_transform_in_fit
        estimator.memory = shared = SharedSteps(estimator, n_steps, fold, self._copies, with_test)
        return shared.saved

    @contextmanager
    def _callers_filters(self) -> Iterator[list[warnings.WarningMessage]]:
        """On a worker, apply the caller's warning filters, and collect the warnings that pass."""
        # In the caller's process the filters already apply, and catch_warnings is not thread-safe.
        if os.getpid() == self._caller_pid:
            yield []
            return
        with warnings.catch_warnings(record=True) as caught:
            warnings.resetwarnings()
            warnings.filters.extend(self._filters)  # type: ignore[attr-defined]
            yield caught
