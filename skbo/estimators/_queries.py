"""Cut a ranker's fit arguments that have one entry for each query down to the rows of a fold.

scikit-learn cuts only the arguments that have one entry for each row.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, is_classifier, is_regressor
from sklearn.utils.validation import _num_samples as count_rows

from ._nested import Nested, fit_key, nested_in
from ._registry import family_of


class Queries:
    """The arguments in `metadata` that have one entry for each query of a ranker."""

    def __init__(
        self, estimators: Iterable[BaseEstimator], X: ArrayLike, metadata: Mapping[str, Any]
    ) -> None:
        self._metadata = metadata
        # For each such argument: the query of each row, and whether it holds the queries' sizes.
        self._found: dict[str, tuple[np.ndarray, bool]] = {}
        for part in (part for each in estimators for part in nested_in(each)) if metadata else ():
            self._read(part, X)

    def cut(self, arguments: Mapping[str, Any], rows: np.ndarray) -> dict[str, np.ndarray]:
        """Those of the `arguments` that have an entry for each query, cut down to these rows."""
        cut = {}
        for key, (queries, is_sizes) in self._found.items():
            # Metadata routing may rename an argument, but passes on the very object.
            for name in (name for name in arguments if arguments[name] is self._metadata[key]):
                in_fold = queries[rows]
                starts = _starts(in_fold)
                if len(starts) > len(set(in_fold)):
                    raise ValueError(
                        f"{key} cannot be cut to the folds, because cv scatters the rows of a "
                        "query. Use cv=GroupKFold(), and give fit each row's query as groups=."
                    )
                sizes = np.diff(starts, append=len(in_fold))
                cut[name] = sizes if is_sizes else np.asarray(arguments[name])[in_fold[starts]]
        return cut

    def _read(self, part: Nested, X: Any) -> None:
        family = family_of(part.estimator)
        n_rows = count_rows(X)

        def given(arguments: Iterable[str]) -> list[str]:
            keys = (fit_key(part.estimator, part.prefix, argument) for argument in arguments)
            return [key for key in keys if key and self._metadata.get(key) is not None]

        for key in given(family.row_pairs):
            raise ValueError(
                f"{key} holds row numbers of X, which stand for other rows within a fold. Leave it "
                "out. A ranker forms its own pairs from y and the queries."
            )
        # A ranker also takes the queries from a column of X that has the argument's name.
        is_ranker = not (is_regressor(part.estimator) or is_classifier(part.estimator))
        columns = getattr(X, "columns", ()) if is_ranker else ()
        ids = [X[name] for name in family.query_ids if name in columns]
        ids += [self._metadata[key] for key in given(family.query_ids)]
        sizes = np.diff(_starts(np.asarray(ids[0])), append=n_rows) if ids else None
        for key in given(family.query_sizes):
            sizes = np.asarray(self._metadata[key])
            if sizes.sum() != n_rows or len(sizes) == n_rows:
                raise ValueError(
                    f"{key} must hold the number of rows of each query, which add up to the "
                    f"{n_rows} rows of X, but its {len(sizes)} entries add up to {sizes.sum()}."
                )
        if sizes is None:
            return
        queries = np.repeat(np.arange(len(sizes)), sizes.astype(int))
        self._found |= dict.fromkeys(given(family.query_sizes), (queries, True))
        for key in given(family.query_weights):
            if (n_weights := len(self._metadata[key])) != len(sizes):
                raise ValueError(
                    f"{family.library} takes one weight for each of the {len(sizes)} queries, but "
                    f"{key} has {n_weights}. Give one for each query, in the order of the rows."
                )
            self._found[key] = queries, False


def _starts(queries: np.ndarray) -> np.ndarray:
    """The rows at which the query changes, the first row included."""
    return np.flatnonzero(np.r_[True, queries[1:] != queries[:-1]])
