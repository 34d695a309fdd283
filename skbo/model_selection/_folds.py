"""The folds of a search, and the fit of one candidate on one of them. Workers import this."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sklearn import config_context, get_config
from sklearn.base import clone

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
            return fit_and_score(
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

    @contextmanager
    def _callers_filters(self) -> Iterator[None]:
        if os.getpid() == self._home:  # They already hold, and threads must not swap them.
            yield
            return
        with warnings.catch_warnings():
            warnings.resetwarnings()
            warnings.filters.extend(self._filters)  # type: ignore[attr-defined]
            yield
