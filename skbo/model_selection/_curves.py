"""Score a booster after many numbers of rounds within one fit, and choose the best number.

A record's ``curve`` holds the numbers of ``rounds`` that were scored, the ``test_scores`` and
perhaps ``train_scores`` after each, and the ``seconds`` that the booster took for them all. It also
names the ``parameter`` that counts the rounds, and the ``metric`` that decides among the scores.
If it ``is_fixed``, the candidate keeps the last number of rounds, whichever was best. Its
``late_gain``, from 0 to 1, says how steeply the candidate's mean curve was still rising at its end.
A curve ``is_cut_short`` if it ended for lack of time.
"""

import time
from collections.abc import Sequence
from math import inf, log, nan
from typing import Any, NamedTuple, Self

import numpy as np
from sklearn import get_config
from sklearn.base import BaseEstimator, clone
from sklearn.pipeline import Pipeline

from .._types import Params
from ..estimators._boosters import Booster, booster_in, last_step
from ..estimators._family import StagedFit
from ..execution._outcome import Accident
from ._scores import Record, as_floats
from ._sklearn import only_predicts, score_on

# A curve is flat near its best, so it is scored only when the rounds have grown by this factor.
_STEP = 2**0.5
# These three are in rounds times the learning rate, on which the shape of a curve mostly depends.
_FIRST_SCORED = 0.8
_SHORTEST = 6.4  # Before this, a score such as the accuracy may not have begun to rise.
_LONGEST = 200.0
_MOST_ROUNDS = 4096


class FitOptions(NamedTuple):
    """The parameters of a fit that skbo chose and did not search, and how far its model may grow.

    Attributes
    ----------
    settings : dict
        Parameters to set besides those of the candidate's point.
    metric : str or None
        The score whose curve decides a booster's number of rounds. None makes an ordinary fit.
    n_scorings : int
        A booster stops when its best score is this many scorings ago, unless the user has set its
        early stopping.
    is_capped : bool
        Whether the booster's own number of rounds is the most that it may have.
    at_least : float
        The number of rounds before which a booster does not stop.
    seconds : float
        A booster or a forest stops growing in about this time.
    is_fixed : bool
        Whether a booster that reaches its cap in time keeps that number of rounds.
    may_be_untuned : bool
        False if the candidate's earlier fits were not of the estimator's own settings, as when the
        time cut them short.
    """

    settings: Params
    metric: str | None = None
    n_scorings: int = 2
    is_capped: bool = False
    at_least: float = 0
    seconds: float = inf
    is_fixed: bool = False
    may_be_untuned: bool = True


class CurveFit:
    """Stands in for the ``fit`` of the booster within an estimator, and scores it as it grows.

    Attributes
    ----------
    arguments : dict
        What to pass to ``_fit_and_score`` in place of the given arguments.
    """

    @classmethod
    def within(
        cls,
        estimator: BaseEstimator,
        params: Params,
        options: FitOptions,
        arguments: dict[str, Any],
    ) -> Self | None:
        """Prepare an estimator's next fit, if `options` ask for a curve and `params` allow one."""
        if options.metric is None:
            return None
        booster = booster_in(clone(estimator).set_params(**clone(params, safe=False)))
        if booster is None or booster.rate is None:
            return None
        # The estimator's own settings get a curve only if that leaves the fit as it is.
        is_changed = booster.pinned and len(arguments["train"]) > booster.boosting.unpinned_rows
        if options.is_fixed and is_changed:
            return None
        estimator.set_params(**clone(params, safe=False))
        return cls(estimator, booster, options, arguments)

    def __init__(
        self,
        estimator: BaseEstimator,
        booster: Booster,
        options: FitOptions,
        arguments: dict[str, Any],
    ) -> None:
        self._estimator = estimator
        self._booster = booster
        self._options = options
        self._given = arguments
        self._curve: dict[str, Any] = {"parameter": booster.rounds_name, "metric": options.metric}
        self._curve |= {"rounds": [], "test_scores": [], "seconds": 0.0}
        self._times: list[float] = []  # The seconds of fitting before each scoring.
        self._error: Exception | None = None
        self.arguments = arguments | {"scorer": self._best_scores, "return_train_score": False}
        # Setting a step again would replace it by a clone, which lacks the fit that is set below.
        self.arguments["parameters"] = {
            name: value
            for name, value in arguments["parameters"].items()
            if not (hasattr(value, "fit") or isinstance(value, list))
        }
        # A pipeline passes the transformed rows and the routed metadata to its last step's fit.
        vars(last_step(estimator)[1])["fit"] = self._fit

    def completed(self, result: dict[str, Any]) -> dict[str, Any]:
        """Add the curve to the result of ``_fit_and_score``, with the best round's scores."""
        result = result | {
            "fit_time": max(result["fit_time"] - self._score_time, 0.0),
            "score_time": self._score_time,
        }
        if self._options.is_fixed and self._curve["rounds"][-1] == self._booster.n_rounds:
            self._curve["is_fixed"] = True
        else:  # Fixed rounds that were cut short make an ordinary candidate.
            result["params"] = result["params"] | self._booster.pinned
            result["is_untuned"] &= not self._options.is_fixed
        if self._has_no_score():  # The result has ``error_score``.
            result["params"][self._booster.rounds_name] = self._curve["rounds"][-1]
            return result
        return at_best_round([result | {"curve": self._curve}])[0]

    def _fit(self, X: object, y: object = None, **params: Any) -> None:
        booster, options = self._booster, self._options
        assert booster.rate is not None
        longest = min(_LONGEST / booster.rate, _MOST_ROUNDS)
        longest = booster.n_rounds if options.is_capped else longest
        self._rounds = rounds = _rounds_to_score(booster.rate, longest)
        self._at_least = max(options.at_least, 0 if booster.patience else _SHORTEST / booster.rate)
        settings = booster.pinned | {booster.rounds_name: rounds[-1]}
        own = {name.removeprefix(booster.prefix): value for name, value in settings.items()}
        self._start = time.perf_counter()
        self._scorers = {"test_scores": self._scorer_of("test")}
        if self._given["return_train_score"]:
            self._scorers["train_scores"] = self._scorer_of("train")
        self._score_time = time.perf_counter() - self._start

        def fit(model: BaseEstimator, **further: object) -> None:
            model.fit(X, y, **params | further)

        staged = StagedFit(fit, rounds, int(min(self._at_least, rounds[-1])), self._visit)
        booster.boosting.grow(booster.model.set_params(**own), staged)
        if self._times:
            # LightGBM and XGBoost end a fit by copying every tree, which can take a third of it.
            self._curve["seconds"] += self._fit_seconds() - self._times[-1]

    def _fit_seconds(self) -> float:
        """The time of the fit so far, without its scorings."""
        return time.perf_counter() - self._start - self._score_time

    def _scorer_of(self, part: str) -> Any:
        """A function from a fitted booster to the whole estimator's scores on some rows."""
        estimator, given = self._estimator, self._given
        X, score = score_on(estimator, given[part], given["train"], given)
        is_routed = given["score_params"] and get_config()["enable_metadata_routing"]
        # A scorer that only predicts need not be shown the pipeline, so one transform is enough.
        while type(estimator) is Pipeline and only_predicts(given["scorer"]) and not is_routed:
            *transformers, estimator = (step for _, step in estimator.steps)
            for step in transformers:
                X = X if step in (None, "passthrough") else step.transform(X)

        def scores(model: BaseEstimator) -> float | dict[str, float]:
            try:
                return as_floats(score(_ending_in(estimator, model), X))
            except Accident:
                raise
            # A scorer may fail at too few rounds, as when a model predicts only one class.
            except Exception as error:
                self._error = error
                return nan

        return scores

    def _visit(self, model: BaseEstimator) -> bool:
        """Score the booster as it is now, and say whether its fit should stop."""
        curve, now = self._curve, time.perf_counter()
        curve["rounds"].append(n_rounds := self._rounds[len(curve["rounds"])])
        self._times.append(self._fit_seconds())
        curve["seconds"] = self._boosting_seconds()
        for key, scorer in self._scorers.items():
            curve.setdefault(key, []).append(scorer(model))
        self._score_time += time.perf_counter() - now
        next_rounds = next((n for n in self._rounds if n > n_rounds), n_rounds)
        if (time.perf_counter() - self._start) * next_rounds / n_rounds > self._options.seconds:
            curve["is_cut_short"] = next_rounds > n_rounds
            return True
        best = _best_index([curve])
        if self._booster.patience:
            has_turned = n_rounds - curve["rounds"][best] >= self._booster.patience
        else:
            has_turned = len(curve["rounds"]) - 1 - best >= self._options.n_scorings
        return has_turned and n_rounds >= self._at_least

    def _boosting_seconds(self) -> float:
        """The time of the rounds so far, less what a fit spends only once, as on binning."""
        times, rounds = self._times, self._curve["rounds"]
        if len(rounds) < 3:
            return times[-1]
        return min((times[-1] - times[0]) * rounds[-1] / (rounds[-1] - rounds[0]), times[-1])

    def _best_scores(self, *data: object, **metadata: object) -> object:
        if self._has_no_score():
            assert self._error is not None
            raise self._error
        return self._curve["test_scores"][_best_index([self._curve])]

    def _has_no_score(self) -> bool:
        """Whether the scorer has raised an error at every number of rounds."""
        return self._error is not None and all(x is nan for x in self._curve["test_scores"])


def at_best_round(records: Sequence[Record]) -> list[Record]:
    """Give the records of one candidate the scores at the best round of their mean curve.

    A round that each fold chose for itself would flatter the score.
    """
    if not (curves := [record["curve"] for record in records]):
        return []
    best = -1 if curves[0].get("is_fixed") else _best_index(curves)
    chosen = {curves[0]["parameter"]: curves[0]["rounds"][best]}
    of_all = {
        "late_gain": _late_gain(curves),
        # Later folds are fitted for as many rounds as the first, however long that takes.
        "is_cut_short": any(curve.get("is_cut_short") for curve in curves),
    }
    return [
        record
        | {key: curve[key][best] for key in ("test_scores", "train_scores") if key in curve}
        | {"params": record["params"] | chosen, "curve": curve | of_all}
        for record, curve in zip(records, curves, strict=True)
    ]


def projected_gain(curve: dict[str, Any], factor: float) -> float:
    """What `factor` times the rounds would add, at the curve's last slope in their logarithm."""
    scores = _summed([curve])
    return float(scores[-1] - scores[-2]) * log(factor, _STEP) if len(scores) > 1 else inf


def _late_gain(curves: Sequence[dict[str, Any]]) -> float:
    """The share of the mean curve's rise that its last step made, or 0 if the curve has turned."""
    scores = _summed(curves)
    if scores.argmax() < len(scores) - 1:
        return 0.0
    if len(scores := scores[np.isfinite(scores)]) < 2:
        return 1.0
    return float((scores[-1] - scores[-2]) / (scores[-1] - scores.min()))


def _best_index(curves: Sequence[dict[str, Any]]) -> int:
    """The first position at which the mean curve is highest, within the shortest of the curves."""
    return int(_summed(curves).argmax())


def _summed(curves: Sequence[dict[str, Any]]) -> np.ndarray:
    """The sum of the curves' deciding scores by round. It is -inf where a score is missing."""
    metric = curves[0]["metric"]

    def deciding(scores: float | dict[str, float]) -> float:
        # A scorer may return a dict whose names were not known beforehand. Its first one decides.
        return (
            scores.get(metric, next(iter(scores.values()))) if isinstance(scores, dict) else scores
        )

    by_round = zip(*(map(deciding, curve["test_scores"]) for curve in curves), strict=False)
    return np.nan_to_num([sum(scores) for scores in by_round], nan=-inf, neginf=-inf)


def _rounds_to_score(rate: float, longest: float) -> list[int]:
    """Rising numbers of rounds that end at `longest`, and are the same for every fold."""
    powers = np.arange(np.log(longest) / np.log(_STEP))
    rounds = {round(_STEP**power) for power in powers.tolist()}
    return sorted({n for n in rounds if _FIRST_SCORED / rate <= n < longest} | {round(longest)})


def _ending_in(estimator: BaseEstimator, model: BaseEstimator) -> BaseEstimator:
    """Replace the last step of a pipeline, which is changed, or else the estimator itself."""
    if not isinstance(estimator, Pipeline):
        return model
    name, last = estimator.steps[-1]
    estimator.steps[-1] = name, _ending_in(last, model)
    return estimator
