"""The folds of a search, and the fit of one candidate on one of them. Workers import this."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sklearn import config_context, get_config
from sklearn.base import clone

from ..execution._outcome import Accident
from ._sklearn import fit_and_score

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

    ``arguments`` are those of scikit-learn's own function for one fold: the data, the scorer and
    the metadata.
    """

    def __init__(self, estimator: Any, folds: list[tuple], **arguments: Any) -> None:
        self.estimator, self.folds, self._arguments = clone(estimator), folds, arguments
        self._config = get_config()
        self._home = os.getpid()
        self._filters = [
            entry
            for entry in warnings.filters
            if getattr(entry[2], "__module__", "").partition(".")[0] not in _TORCH_PACKAGES
        ]

    def __call__(self, params: dict, fold: int, place: tuple[int, int], task: Any) -> dict:
        train, test = self.folds[fold]
        with config_context(**self._config), self._callers_filters():
            result = fit_and_score(
                clone(self.estimator),
                parameters=params,
                train=train,
                test=test,
                return_times=True,
                split_progress=(fold, len(self.folds)),
                candidate_progress=place,
                task=task,
                **self._arguments,
            )
        if _raised(result, r"skbo\.Accident"):  # error_score is for failures of the settings.
            raise Accident(result["fit_error"].rpartition("Accident: ")[2].strip())
        return result

    @contextmanager
    def _callers_filters(self) -> Iterator[None]:
        if os.getpid() == self._home:  # They already hold, and threads must not swap them.
            yield
            return
        with warnings.catch_warnings():
            warnings.resetwarnings()
            warnings.filters.extend(self._filters)  # type: ignore[attr-defined]
            yield
