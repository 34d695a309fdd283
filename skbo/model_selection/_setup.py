"""What a cross-validated search needs for each of its estimators: spaces, metadata and a fitter."""

from typing import Any

import numpy as np

from ..engine._settings import is_auto
from ..estimators._queries import Queries
from ..estimators._stopping_rows import check_stopping_rows
from ._auto import error_score_of
from ._constant import constant_scores
from ._copies import Copies
from ._folds import FoldFitter
from ._sklearn import BaseSearchCV
from ._steps import Steps
from ._subspaces import Subspaces
from ._user_code import UserCode


class Setup:
    """Checks one estimator's spaces and metadata. `tuner` is a `BayesSearchCV` of that one alone.

    If `checks_code`, a worker refuses to load the fitter unless its copy of the user's code is the
    same. `arguments` go to scikit-learn's ``_fit_and_score``.

    Attributes
    ----------
    subspaces : Subspaces
    fit_params : dict
        The metadata for the estimator's ``fit`` on all the rows.
    fitter : FoldFitter
    """

    def __init__(
        self,
        tuner: BaseSearchCV,
        subspaces: Subspaces,
        metadata: dict[str, Any],
        steps: Steps,
        copies: Copies,
        checks_code: bool,
        **arguments: Any,
    ) -> None:
        self.tuner = tuner
        self.subspaces = subspaces
        X = arguments["X"]
        routed = tuner._get_routed_params_for_fit(metadata)
        self.fit_params, self._score_params = routed.estimator.fit, routed.scorer.score
        check_stopping_rows(subspaces.estimators, X, metadata)
        self._queries = Queries(subspaces.estimators, X, metadata)
        error_score = error_score_of(tuner)
        # error_score="auto" hides the failures of a ready space, but not of the user's own points.
        is_lenient = is_auto(tuner.error_score) and error_score != "raise"
        by_step = {step: self._metadata_of(*rows) for step, rows in steps.splits.items()}
        arguments["scorer"] = tuner._get_scorers()[0]
        constants = {
            step: constant_scores(
                tuner.estimator, tuner.scoring, arguments | by_step[step], *steps.splits[step]
            )
            for step in by_step
        }
        self.fitter = FoldFitter(
            tuner.estimator,
            steps.splits,
            by_step,
            constants,
            subspaces.untuned,
            subspaces.users_points if is_lenient else [],
            UserCode(tuner, metadata, subspaces.spaces) if checks_code else None,
            copies,
            return_train_score=tuner.return_train_score,
            error_score=error_score,
            verbose=tuner.verbose,
            **arguments,
        )

    def _metadata_of(self, train: np.ndarray, test: np.ndarray) -> dict[str, dict]:
        """The metadata of one fold's fit and scorer. scikit-learn cuts the rest to the rows."""
        fit, score = self.fit_params, self._score_params
        for_scorer = self._queries.cut(score, test)
        if for_scorer and self.tuner.return_train_score:
            raise ValueError(
                f"The scorer's {next(iter(for_scorer))} has an entry for each query, and can be "
                "cut only to the test rows. Set return_train_score=False."
            )
        return {
            "fit_params": {**fit, **self._queries.cut(fit, train)},
            "score_params": {**score, **for_scorer},
        }
