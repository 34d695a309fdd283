"""The summary of a search, which the command line prints and the HTML report shows."""

from collections import Counter
from collections.abc import Iterable
from statistics import fmean

import numpy as np
from sklearn.exceptions import NotFittedError

from .._messages import shown
from .._types import Params
from ..effects._effects import Effects, by_name
from ..history._trial import chosen_params
from ..model_selection import BayesSearchCV
from ..model_selection._loaded import LoadedSearchCV
from ..search._readable import Readable
from . import _advice
from ._outcome import CVOutcome, Origin, extent, gains_table, on_gain
from ._table import Row, rows_of
from ._text import cell_text, counted, number_text, printable
from ._view import SearchView, Series, joined, views_of

_MOST_REASONS = 8


class Summary:
    """The findings of a search or a loaded study, with control characters escaped in all text.

    Attributes
    ----------
    rows : list of dict
        Every trial.
    series : Series or None
        The values of the trials within the current space. None until a trial is complete.
    view : SearchView or None
        The view of the space that holds the best trial.
    headline : str
        The best value, or why there is none.
    best : list of dict
        The row of the best trial, or those of the Pareto front.
    gains : list of list of str
        For a cross-validated search, a heading and a row for each estimator.
    notes : list of str
        What tuning has gained, and how far the best score can be trusted.
    importances : dict
        The importance of each parameter by name, under a heading for each space and objective.
    advice : list of str
    """

    def __init__(self, source: object) -> None:
        self.series: Series | None = None
        self.view: SearchView | None = None
        self.best: list[Row] = []
        self.gains: list[list[str]] = []
        self.notes: list[str] = []
        self._values: dict[Origin, float] = {}  # The first objective in each finished trial.
        self._outliers: list[Origin] = []
        self._refitted: Params = {}
        self.importances: dict[str, dict[str, float]] = {}
        self.advice: list[str] = []
        if not isinstance(source, Readable | BayesSearchCV):
            raise TypeError(
                f"A report takes a BayesSearch, a fitted BayesSearchCV or a loaded study, got "
                f"{shown(source)}. Open a stored study with skbo.load_study."
            )
        outcome = None
        try:
            if isinstance(source, BayesSearchCV | LoadedSearchCV):
                outcome = CVOutcome(source)
            views = [view for view in views_of(source) if isinstance(view, SearchView)]
        except NotFittedError as error:
            self.rows = rows_of(source)
            is_begun = any(row["status"] == "complete" for row in self.rows)
            self.headline = str(error) if is_begun else "No trial is complete yet."
            if outcome is not None and not is_begun:
                self._describe_candidates(outcome, [])
            return
        # Read the table after the views, so that it has all their trials even if the study grows.
        self.rows = rows_of(source)
        self.series = joined(views)
        self.view = self._find_best(views, self.series)
        if self.series.outcome is not None:
            self._describe_candidates(self.series.outcome, views)
        for view in views:
            if view.scored.any() and view.encoding.n_columns:
                self._explain(view)
        if not self.series.goal.is_pareto:
            # Spaces are searched separately, so only the trials of one show a search's progress.
            self._advise(_advice.on_progress(self.view))
            self.advice += _advice.on_folds(self.series)

    @property
    def settings(self) -> dict[str, str]:
        """The best trial's parameters, its named outputs and the user's notes, as text."""
        row = self.best[0]
        params = {k.removeprefix("param_"): row[k] for k in row if k.startswith("param_")}
        settings = {name: cell_text(value) for name, value in params.items()}
        for name, value in self._refitted.items():
            settings[name] = f"{cell_text(value)} in best_params_, {settings[name]} when scored"
        outputs = {k.removeprefix("output_"): row[k] for k in row if k.startswith("output_")}
        settings |= {f"({name})": cell_text(y) for name, y in outputs.items() if not name.isdigit()}
        settings |= {"(info)": cell_text(row["info"][:400])} if "info" in row else {}
        return {printable(name): text for name, text in settings.items()}

    @property
    def ranked(self) -> list[Row]:
        """The rows, the best or the front first. A dropped candidate goes by its estimate."""
        sign = 1.0 if self.series is None else self.series.sign
        best = set(map(_origin, self.best))

        def rank(row: Row) -> tuple:
            value = row.get("value", self._values.get(_origin(row)))
            value = value if row["status"] == "complete" else row.get("estimate")
            is_best = _origin(row) in best
            counts = row.get("in_space", True) and row.get("feasible", True)
            counts = counts and _origin(row) not in self._outliers
            is_stopped = row["status"] == "stopped"
            order = value is None, value is None and not is_stopped, not counts
            return not is_best, *order, -sign * (value or 0.0)

        return sorted(self.rows, key=rank)

    @property
    def counts(self) -> str:
        """The number of trials by status, such as "12 trials: 10 complete, 2 failed"."""
        statuses = Counter(row["status"] for row in self.rows).most_common()
        text = counted(len(self.rows), "trial")
        if statuses:
            text += ": " + ", ".join(f"{n:,} {status}" for status, n in statuses)
        if outside := sum(not row.get("in_space", True) for row in self.rows):
            text += f". Outside today's space, and left out of the findings: {outside:,}"
        return f"{text}."

    @property
    def failures(self) -> list[tuple[str, str]]:
        """The commonest error messages of failed trials, each as (which trials, the message)."""
        reasons: dict[str, list[Row]] = {}
        for row in self.rows:
            if row["status"] == "failed":
                lines = row.get("message", "").strip().splitlines() or ["No reason was given."]
                reasons.setdefault(printable(_shortened(" ".join(lines))), []).append(row)
        ranked = sorted(reasons.items(), key=lambda reason: -len(reason[1]))
        listed = [(_which(rows), message) for message, rows in ranked[:_MOST_REASONS]]
        if rest := [row for _, rows in ranked[_MOST_REASONS:] for row in rows]:
            listed.append((_which(rest), "Other reasons."))
        return listed

    def _find_best(self, views: list[SearchView], series: Series) -> SearchView:
        """Set the best rows and the headline, and return the view that holds the best trial."""
        if series.goal.is_pareto:
            front = series.goal.pareto_indices(series.values, series.eligible)
            chosen = front[np.argsort(-series.sign * series.y[front])].tolist()
        else:
            chosen = [] if series.best is None else [series.best]
        rows = {_origin(row): row for row in self.rows}
        self._values = dict(zip(series.origins, series.y.tolist(), strict=True))
        for i in np.flatnonzero(series.dropped):
            rows[series.origins[i]]["estimate"] = float(series.y[i])
        self.best = [rows[series.origins[i]] for i in chosen]
        labels = zip(series.labels, series.goal.directions, strict=True)
        aims = printable(", ".join(f"{label} ({direction})" for label, direction in labels))
        if not chosen:
            self.headline = "No trial within the space is complete and feasible yet."
        elif series.goal.is_pareto:
            self.headline = f"{aims}: {counted(len(chosen), 'trial')} on the Pareto front."
        else:
            value = number_text(series.y[chosen[0]])
            self.headline = (
                f"{aims}: the best is {value}, in {printable(series.name_of(chosen[0]))}."
            )
        if chosen and (n := int((series.complete & ~series.feasible).sum())):
            self.headline += f" That leaves out {counted(n, 'trial')} that broke a constraint."
        self._outliers = [series.origins[i] for i in np.flatnonzero(series.outliers)]
        if self._outliers:
            self.advice.append(
                f"{_which([rows[origin] for origin in self._outliers])}: left out as far from the "
                "replicates of the same point. Check for a slip, and correct or retract it."
            )
        space = series.origins[chosen[0]][0] if chosen else views[0].space
        return next(view for view in views if view.space == space)

    def _describe_candidates(self, outcome: CVOutcome, views: list[SearchView]) -> None:
        """Add what only a cross-validated search has: folds, estimators, and their gains."""
        rows = {_origin(row): row for row in self.rows}
        is_race = any(row["status"] == "stopped" for row in self.rows)
        for origin, row in rows.items():
            if outcome.is_listed:
                row["estimator"] = outcome.estimators[origin[0]]
            if is_race and origin in outcome.trials:
                row["n_folds"] = sum(each.step >= 0 for each in outcome.trials[origin].reports)
        if outcome.winner is None or (self.series is not None and self.series.goal.is_pareto):
            return
        gains = outcome.gains({v.space: v.trials[v.best] for v in views if v.best is not None})
        gain = gains[outcome.winner[0] if outcome.is_listed else 0]
        if not gain.best:
            return
        if not self.best and self.series is not None:
            self.notes.append("No candidate meets outcome_constraints. This one comes closest.")
        self.best = [best := rows[outcome.winner]]
        self._refitted = outcome.refitted
        self.headline = printable(
            f"Mean test {outcome.scorer_name(outcome.metric)}: the best is "
            f"{number_text(fmean(gain.best.values()))}, on "
            f"{extent(list(gain.best), outcome.n_folds)}, in {outcome.name_of(outcome.winner)}."
        )
        if outcome.has_objective and "value" in best:
            self.headline += f" It was chosen by the objective: {number_text(best['value'])}."
        is_behind = any(row.get("n_folds", 0) > best.get("n_folds", 0) for row in self.rows)
        if is_behind and "estimate" in best:
            self.notes.append(
                "The best candidate clearly led on the folds that it had time for. The plots show "
                f"its estimated mean with the others' further folds, {best['estimate']:.6g}."
            )
        if is_race and outcome.is_loaded and chosen_params(outcome.trials[outcome.winner].reports):
            self.notes.append(
                "These are the settings that were scored. A time budget may have refitted the "
                "model larger, which only the search's own best_params_ records."
            )
        self.gains = gains_table(gains, outcome.n_folds)
        self.notes += on_gain(gain, outcome.n_folds, len(outcome.trials))

    def _explain(self, view: SearchView) -> None:
        names = [printable(name) for name in view.names]
        for output, label in enumerate(view.labels):
            shares = view.shares
            if output:
                y = view.estimates[:, output]
                shares = Effects(view.encoding, view.U, y, view.goal.signs[output]).importances()
            heading = "What matters" + (f" to {printable(label)}" if view.goal.is_pareto else "")
            if view.outcome is not None and "space" in self.rows[0]:
                heading += f" in {printable(view.outcome.owner(view.space))}"
            self.importances[heading] = by_name(names, view.encoding, shares)
        if view is self.view and not view.goal.is_pareto:
            self._advise(_advice.on_parameters(view))

    def _advise(self, advice: Iterable[str]) -> None:
        """Add advice on the best trial's space, and name that space if there are several."""
        view, start = self.view, ""
        if view is not None and view.outcome is not None and "space" in self.rows[0]:
            start = f"For {printable(view.outcome.owner(view.space))}: "
        self.advice += [start + each for each in advice]


def _origin(row: Row) -> Origin:
    return row.get("space", 0), row["trial"]


def _shortened(message: str) -> str:
    """Leave out the middle of a long message. Its end may hold a failed command's stderr."""
    return message if len(message) <= 400 else f"{message[:135]} ... {message[-260:]}"


def _name(row: Row) -> str:
    return f"{row['trial']} of space {row['space']}" if "space" in row else str(row["trial"])


def _which(rows: list[Row]) -> str:
    if len(rows) == 1:
        return f"Trial {_name(rows[0])}"
    more = ", ..." if len(rows) > 3 else ""
    return f"{len(rows):,} trials ({', '.join(map(_name, rows[:3]))}{more})"
