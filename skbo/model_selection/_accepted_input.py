"""Find out cheaply that an estimator refuses the data, as many refuse NaN or a sparse matrix.

scikit-learn's tags say what an estimator is known to accept. They do not prove a refusal, since a
pipeline with an imputer has no tag for NaN. So they only say when to try a fit on a few rows.
"""

import re
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import BaseEstimator, clone
from sklearn.utils import _safe_indexing, get_tags

from ..engine._settings import is_auto
from ..estimators._boosters import last_step
from ._setup import Setup
from ._several import name_of

_N_ROWS = 50
# Any other error may be due to the few rows, or to the metadata that this fit lacks.
_REFUSAL = re.compile(
    "contains NaN|dense data is required|Negative values in data|could not convert string to float"
)


def check_input(setups: list[Setup], X: Any, y: Any, train: ArrayLike) -> None:
    """Raise now the error with which a later estimator's first fit would end the whole search."""
    for index, setup in enumerate(setups[1:], 1):
        tuner = setup.tuner
        if not (is_auto(tuner.error_score) or tuner.error_score == "raise"):
            continue
        is_ready = is_auto(tuner.search_spaces)
        for estimator in [tuner.estimator] if is_ready else setup.subspaces.estimators:
            if error := refusal_of(estimator, X, y, train):
                error.add_note(
                    f"estimator[{index}], the {name_of(estimator)}, cannot take this X. Leave it "
                    "out of the list, or put it in a pipeline after a step that prepares X for it."
                )
                raise error


def refusal_of(estimator: BaseEstimator, X: Any, y: Any, train: ArrayLike) -> Exception | None:
    """The error with which a fit on the `train` rows refuses the kind of data, if it is found."""
    # The columns of a precomputed kernel would have to be cut too.
    if len(getattr(X, "shape", ())) != 2 or get_tags(estimator).input_tags.pairwise:
        return None
    rows = np.arange(X.shape[0])[np.asarray(train)]
    for is_doubtful in _doubtful_rows(estimator, X):
        if len(doubtful := rows[is_doubtful[rows]]):
            few = np.union1d(rows[:: max(len(rows) // _N_ROWS, 1)], doubtful[:_N_ROWS])
            # An imputer may need more rows. A true refusal is as quick on all of them.
            if _try_fit(estimator, X, y, few):
                return _try_fit(estimator, X, y, rows)
    return None


def _try_fit(estimator: BaseEstimator, X: Any, y: Any, rows: np.ndarray) -> Exception | None:
    try:
        with warnings.catch_warnings(action="ignore"):
            clone(estimator).fit(*(_safe_indexing(x, rows) for x in (X, y) if x is not None))
    except Exception as error:
        return error if _REFUSAL.search(str(error)) else None
    return None


def _doubtful_rows(estimator: BaseEstimator, X: Any) -> Iterator[np.ndarray]:
    """For each kind of input that the tags do not promise to accept, a mask of its rows."""
    model = last_step(estimator)[1]
    parts = [get_tags(x).input_tags for x in (estimator, model) if hasattr(x, "__sklearn_tags__")]
    every_row = np.ones(X.shape[0], dtype=bool)
    if sparse.issparse(X):
        if not all(tags.sparse for tags in parts):
            yield every_row
        return
    try:
        numbers: Any = np.asarray(X)
        numbers = numbers if numbers.dtype.kind in "fiub" else numbers.astype(float)
    except (TypeError, ValueError):  # The data hold texts, or pandas' own missing value.
        yield every_row
        return
    if not all(tags.allow_nan for tags in parts):
        yield np.isnan(numbers).any(axis=1)
    if any(tags.positive_only for tags in parts):
        yield (numbers < 0).any(axis=1)
