"""The candidates of a cross-validated search, live or loaded, and what tuning has gained."""

import warnings
from collections.abc import Iterator, Sequence
from math import isnan
from statistics import fmean

from sklearn.exceptions import NotFittedError

from .._types import Params
from ..history._trial import Trial
from ..model_selection import BayesSearchCV
from ..model_selection._candidates import Candidates, fold_records
from ..model_selection._gains import Gain, gain_of, own_score
from ..model_selection._loaded import LoadedSearchCV
from ..model_selection._scores import ScoreOutputs, score_names
from ..model_selection._several import has_several, name_of
from ..model_selection._steps import GROWTH
from ..search._loaded import header_of
from ..search._readable import core_of
from ._text import counted, number_text, printable

Origin = tuple[int, int]  # The index of a trial's search space, and the trial's number there.


class CVOutcome:
    """Reads a `BayesSearchCV` and a loaded one alike.

    Attributes
    ----------
    estimators : list of str
        The name of each space's estimator.
    is_listed : bool
        Whether each space has an estimator of its own.
    outputs : list of str
        The names of the scores that were modelled.
    metric : str
        The name of the score that ``best_score_`` reports.
    has_objective : bool
        Whether a function of the scores was maximised.
    winner : Origin or None
        The candidate at ``best_index_``, or the best one if the search chose none.
    eligible : set of Origin
        The candidates that came far enough to be chosen.
    refitted : dict
        The values in ``best_params_`` that differ from those which the winner was scored with.
    """

    def __init__(self, search: BayesSearchCV | LoadedSearchCV) -> None:
        self.refitted: Params = {}
        self.is_loaded = isinstance(search, LoadedSearchCV)
        if isinstance(search, LoadedSearchCV):
            candidates, row = self._read_loaded(search)
        else:
            candidates, row = self._read_live(search)
        goal, self.outputs, self.metric = candidates.criterion
        self.has_objective = goal.objective is not None
        self.n_folds = len(candidates.records) // len(candidates)
        self.trials = dict(zip(candidates.origins, candidates.trials, strict=True))
        self.eligible = {k for k, ok in zip(self.trials, candidates.eligible, strict=True) if ok}
        if row is None and not goal.is_pareto:
            with warnings.catch_warnings(action="ignore"):  # fit has given these warnings already.
                row = candidates.best(candidates.tabulate(float("nan"), train=False))
        self.winner = None if row is None else candidates.origins[row]

    def _read_loaded(self, search: LoadedSearchCV) -> tuple[Candidates, int | None]:
        with warnings.catch_warnings(action="ignore"):
            candidates, results = search._read()
            row = None if candidates.criterion.goal.is_pareto else candidates.best(results)
        headers = [header_of(each) for each in search.searches_]
        self.estimators = [each.details.get("estimator", "The estimator") for each in headers]
        self.is_listed = bool(headers[0].details.get("is_listed"))
        # The context has the scoring argument's label, which for a name is the name in quotes.
        label = headers[0].context.get("scorer", "")
        self._scorer = label.strip("'") if label.startswith("'") else None
        if label == "None":
            self._scorer = _shared([each.details.get("own_score") for each in headers])
        return candidates, row

    def _read_live(self, search: BayesSearchCV) -> tuple[Candidates, int | None]:
        if not hasattr(search, "cv_results_"):
            raise NotFittedError("The BayesSearchCV has no scores to show. Call fit first.")
        histories = [core_of(each).study.refresh() for each in search.searches_]
        names = score_names(fold_records(histories))
        arguments = search.objective, search.outcome_constraints, search.refit
        criterion = ScoreOutputs(names, *arguments, device="cpu").criterion(names)
        candidates = Candidates(histories, search.n_splits_, names, criterion)
        self.is_listed = has_several(search)
        estimators = search.estimator if self.is_listed else [search.estimator] * len(histories)
        self.estimators = list(map(name_of, estimators))
        self._scorer = search.scoring if isinstance(search.scoring, str) else None
        if search.scoring is None:
            self._scorer = _shared(list(map(own_score, estimators)))
        points = search.cv_results_["params"]
        # If another run has added to the storage since the fit, best_index_ is out of date.
        row = getattr(search, "best_index_", None) if len(points) == len(candidates) else None
        if row is not None:
            final = search.best_params_.items()
            self.refitted = {
                name: x
                for name, x in final
                if isinstance(x, int | float) and x != points[row][name]
            }
        return candidates, row

    def scorer_name(self, name: str) -> str:
        """What to call a score. ``cv_results_`` calls a search's only one "score"."""
        return (self._scorer or name) if name == "score" else name

    def gains(self, bests: dict[int, Trial]) -> list[Gain]:
        """The gain of each estimator. `bests` has the best candidate of the spaces with one."""
        assert self.winner is not None
        bests = bests | {self.winner[0]: self.trials[self.winner]}
        if not self.is_listed:
            trials = list(self.trials.values())
            return [gain_of(self.estimators[0], trials, self.trials[self.winner], self.metric)]
        return [
            gain_of(
                self.owner(space),
                [trial for (k, _), trial in self.trials.items() if k == space],
                bests.get(space),
                self.metric,
            )
            for space in range(len(self.estimators))
        ]

    def owner(self, space: int) -> str:
        """What to call one of several spaces. A listed estimator's goes by the estimator's name."""
        name = self.estimators[space]
        if not self.is_listed:
            return f"space {space}"
        return f"{name} [{space}]" if self.estimators.count(name) > 1 else name

    def name_of(self, origin: Origin) -> str:
        """What to call a candidate, such as "trial 3 of SVC"."""
        space, number = origin
        return f"trial {number}" + (f" of {self.owner(space)}" if len(self.estimators) > 1 else "")


def _shared(names: Sequence[str | None]) -> str | None:
    return names[0] if len(set(names)) == 1 else None


def gains_table(gains: Sequence[Gain], n_folds: int) -> list[list[str]]:
    """A heading, and a row of text for each estimator."""

    def measured(scores: dict[int, float]) -> str:
        if not scores:
            return "not known"
        return f"{number_text(fmean(scores.values()), 4)} on {extent(list(scores), n_folds)}"

    return [["Estimator", "Untuned", "Best", "Candidates", "Fitting time"]] + [
        [
            printable(gain.name),
            measured(gain.untuned),
            measured(gain.best),
            f"{gain.n_candidates:,}",
            f"{number_text(gain.seconds, 2)} s",
        ]
        for gain in gains
    ]


def extent(steps: Sequence[int], n_folds: int) -> str:
    """What a score was measured on, such as "5 folds", "2 of 5 folds" or "1/4 of a fold"."""
    if steps[0] < 0:
        return f"1/{GROWTH ** -steps[0]} of a fold's rows"
    return ("" if len(steps) == n_folds else f"{len(steps)} of ") + counted(n_folds, "fold")


def on_gain(gain: Gain, n_folds: int, n_candidates: int) -> Iterator[str]:
    """Say what the winner has gained, and how far its score can be trusted."""
    mean, error, steps = gain.difference(n_folds)
    own = f"the {printable(gain.name)}'s own settings"
    measured = extent(steps, n_folds) if steps else ""
    if steps and gain.best.keys() != gain.untuned.keys():
        # The table's two means are over different folds, so their difference is not the gain.
        ends = (fmean(scores[step] for step in steps) for scores in (gain.untuned, gain.best))
        measured += ", where both ran and scored " + " and ".join(number_text(x, 4) for x in ends)
    if gain.is_no_better_than_constant:
        yield (
            "The best candidate does no better than a constant prediction, which scores "
            f"{number_text(fmean(gain.constant.values()), 4)}. Check the features, the target and "
            "the scorer."
        )
    if gain.is_untuned_best:
        yield f"Tuning gained nothing: the chosen candidate has {own}."
    elif not steps:
        yield "The gain from tuning is not known: the study has no untuned score to compare with."
    elif isnan(error):
        yield (
            f"Tuning gained {number_text(mean, 2)} over {own}, on {measured}. That is too little "
            "to give the uncertainty."
        )
    else:
        yield (
            f"Tuning gained {number_text(mean, 2)} over {own}, with a standard error of "
            f"{number_text(error, 2)}, on {measured}."
            + (" That may be chance." if mean <= 2 * error else "")
        )
    if n_candidates > 1:
        yield (
            "best_score_ flatters the model, and so does any gain, because the same folds chose "
            "the winner. Report a score on rows that the search has not seen."
        )
