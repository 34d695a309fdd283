"""What tuning has gained for an estimator, over its own settings and over a constant prediction."""

from collections.abc import Sequence
from math import isclose, nan
from statistics import fmean, stdev
from typing import NamedTuple

from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin, is_classifier, is_regressor

from ..effects._folds import step_scores
from ..estimators._boosters import last_step
from ..estimators._registry import family_of
from ..history._trial import FAILED, Trial

Scores = dict[int, float]  # Test scores by fold, or one on a subsample, whose step is negative.


class Gain(NamedTuple):
    """The scores of one estimator's own settings and of its best candidate. Either may be empty.

    `constant` has those of a constant prediction on the best candidate's folds, and `seconds` is
    the time of all the estimator's fits.
    """

    name: str
    untuned: Scores
    best: Scores
    constant: Scores
    is_untuned_best: bool
    n_candidates: int
    seconds: float

    def difference(self, n_folds: int) -> tuple[float, float, list[int]]:
        """The mean gain on the steps that both have run, its standard error, and those steps."""
        steps = sorted(self.best.keys() & self.untuned.keys())
        gains = [self.best[step] - self.untuned[step] for step in steps]
        return fmean(gains) if gains else nan, std_error_of(gains, n_folds), steps

    @property
    def is_no_better_than_constant(self) -> bool:
        if not self.best or self.best.keys() != self.constant.keys():
            return False
        best, constant = fmean(self.best.values()), fmean(self.constant.values())
        return best <= constant or isclose(best, constant)


def own_score(estimator: BaseEstimator) -> str | None:
    """The name of the scorer that an estimator's ``score`` method equals, if that is known."""
    _, model = last_step(estimator)
    method = getattr(type(model), "score", None)
    family = family_of(model)
    if family.has_usual_score and getattr(method, "__module__", "").startswith(family.package):
        return "accuracy" if is_classifier(model) else "r2" if is_regressor(model) else None
    return {ClassifierMixin.score: "accuracy", RegressorMixin.score: "r2"}.get(method)


def std_error_of(differences: Sequence[float], n_folds: int) -> float:
    """The standard error of the mean of some of the `n_folds` folds' differences in score.

    It allows for the overlap of the training sets: Nadeau and Bengio, "Inference for the
    Generalization Error", with the sizes of k-fold splits.
    """
    if len(differences) < 2:
        return nan
    return stdev(differences) * (1 / len(differences) + 1 / (n_folds - 1)) ** 0.5


def scores_of(trial: Trial | None, metric: str, key: str = "test_scores") -> Scores:
    """A candidate's scores on whole folds, or else on its largest subsample."""
    if trial is None or trial.state is FAILED:
        return {}
    scores = sorted(step_scores(trial, metric, key).items())
    return {step: score for step, score in scores if step >= 0} or dict(scores[-1:])


def gain_of(name: str, trials: Sequence[Trial], best: Trial | None, metric: str) -> Gain:
    """Sum up one estimator's finished `trials`, of which `best` is the best, if any has a score."""
    own = (t for t in trials if any(r.details and r.details.get("is_untuned") for r in t.reports))
    untuned = next(own, None)
    return Gain(
        name,
        scores_of(untuned, metric),
        scores_of(best, metric),
        scores_of(best, metric, "constant_scores"),
        best is not None and best == untuned,
        len(trials),
        sum(trial.seconds for trial in trials if trial.seconds > 0),
    )
