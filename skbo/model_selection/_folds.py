"""The folds of a search, and the fit of one candidate on one of them. Workers import this."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from math import inf
from typing import Any

from sklearn import config_context, get_config
from sklearn.base import clone

from ..execution._outcome import Accident, describe
from ._scores import failure_record
from ._sklearn import fit_and_score
from ._user_code import UserCode

# A filter holds its class of warning, and unpickling one of these would import torch.
_TORCH_PACKAGES = ("torch", "gpytorch", "linear_operator", "botorch", "pyro")


def draw_folds(splitter: Any, X: Any, y: Any, split_params: dict[str, Any]) -> list[tuple]:
    """Split once, so that every candidate meets the same folds."""
    folds = list(splitter.split(X, y, **split_params))
    if not folds:
        raise ValueError(
            "No fits were performed, as cv gave no folds. If it is a generator that an earlier "
            "fit used up, give a list."
        )
    return folds


def is_out_of_memory(result: dict) -> bool:
    """Whether a fit that was given ``error_score`` failed for want of memory."""
    return _raised(result, r"[\w.]*MemoryError")


def _raised(result: dict, name: str) -> bool:
    """Whether a fit ended with this exception. scikit-learn keeps only its traceback, as text."""
    last = (result["fit_error"] or "").rpartition("Traceback (most recent call last)")[2]
    return re.search(rf"^{name}\b", last, re.MULTILINE) is not None


class FoldFitter:
    """Holds all that the fits share, so that a worker is sent it once.

    `splits` are the rows of each step, as in `Steps`. `arguments` are those of scikit-learn's own
    function for one fold: the data, the scorer and the metadata. The candidates in `must_fit` raise
    their errors, whatever ``error_score`` is. `user_code` is sent along so that a worker which
    cannot load it, or has other values in it, is found out before the search begins.
    """

    def __init__(
        self,
        estimator: Any,
        splits: dict[int, tuple],
        must_fit: list[dict],
        user_code: UserCode | None,
        **arguments: Any,
    ) -> None:
        self._must_fit = must_fit
        self._user_code = user_code
        self._estimator = clone(estimator)
        self._splits = splits
        self._arguments = arguments
        self._config = get_config()
        self._home = os.getpid()
        self._filters = [
            entry
            for entry in warnings.filters
            if getattr(entry[2], "__module__", "").partition(".")[0] not in _TORCH_PACKAGES
        ]

    def __call__(self, params: dict, step: int, place: tuple[int, float], task: Any) -> dict:
        if step >= 0:
            strict = {"error_score": "raise"} if params in self._must_fit else {}
            return self._fit(params, step, place, task, self._arguments | strict)
        # Sound settings may need more rows than a share has. Others fail again on the whole fold.
        try:
            quiet = {"error_score": "raise", "verbose": 0, "return_train_score": False}
            return self._fit(params, step, place, None, self._arguments | quiet)
        except Accident:
            raise
        except Exception as error:
            return failure_record(describe(error)) | {"step": step, "fit_time": 0, "score_time": 0}

    def _fit(self, params: dict, step: int, place: tuple, task: Any, arguments: dict) -> dict:
        train, test = self._splits[step]
        with config_context(**self._config), self._callers_filters() as caught:
            result = fit_and_score(
                clone(self._estimator),
                parameters=params,
                train=train,
                test=test,
                return_times=True,
                split_progress=(step, max(self._splits) + 1),
                candidate_progress=place if place[1] < inf else None,
                task=task,
                **arguments,
            )
        if _raised(result, r"skbo\.Accident"):  # error_score is for failures of the settings.
            raise Accident(result["fit_error"].rpartition("Accident: ")[2].strip())
        warned = [(each.category, str(each.message), each.filename, each.lineno) for each in caught]
        return result | {"step": step, "warnings": warned}

    @contextmanager
    def _callers_filters(self) -> Iterator[list[warnings.WarningMessage]]:
        """On a worker, apply the caller's warning filters, and collect the warnings that pass."""
        if os.getpid() == self._home:  # The filters already hold, and threads must not swap them.
            yield []
            return
        with warnings.catch_warnings(record=True) as caught:
            warnings.resetwarnings()
            warnings.filters.extend(self._filters)  # type: ignore[attr-defined]
            yield caught
