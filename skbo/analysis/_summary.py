"""The summary of a search, which the command line prints and the HTML report shows."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np
from sklearn.exceptions import NotFittedError

from .._messages import shown
from ..effects._effects import Effects, by_name
from ..model_selection import BayesSearchCV
from ..search._readable import Readable
from . import _advice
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
    values : dict
        The first objective's value in each finished trial, by the numbers of its space and trial.
    importances : dict
        The importance of each parameter by name, under a heading for each space and objective.
    advice : list of str
    """

    def __init__(self, source: object) -> None:
        self.series: Series | None = None
        self.view: SearchView | None = None
        self.best: list[Row] = []
        self.values: dict[tuple[int, int], float] = {}
        self.importances: dict[str, dict[str, float]] = {}
        self.advice: list[str] = []
        if not isinstance(source, Readable | BayesSearchCV):
            raise TypeError(
                f"A report takes a BayesSearch, a fitted BayesSearchCV or a loaded study, got "
                f"{shown(source)}. Open a stored study with skbo.load_study."
            )
        try:
            views = [view for view in views_of(source) if isinstance(view, SearchView)]
        except NotFittedError as error:
            self.rows = rows_of(source)
            is_begun = any(row["status"] == "complete" for row in self.rows)
            waiting = f"No trial is complete yet.{_early_winner(source)}"
            self.headline = str(error) if is_begun else waiting
            return
        # Read the table after the views, so that it has all their trials even if the study grows.
        self.rows = rows_of(source)
        self.series = joined(views)
        self._find_best(views, self.series)
        self.headline += _early_winner(source)
        for view in views:
            if view.complete.any() and view.encoding.n_columns:
                self._explain(view)
        if not self.series.goal.is_pareto:
            self.advice += [*_advice.on_progress(self.series), *_advice.on_folds(self.series)]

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
                lines = row.get("message", "").strip().splitlines() or ["No value was given."]
                reasons.setdefault(printable(_shortened(" ".join(lines))), []).append(row)
        ranked = sorted(reasons.items(), key=lambda reason: -len(reason[1]))
        listed = [(_which(rows), message) for message, rows in ranked[:_MOST_REASONS]]
        if rest := [row for _, rows in ranked[_MOST_REASONS:] for row in rows]:
            listed.append((_which(rest), "Other reasons."))
        return listed

    def _find_best(self, views: list[SearchView], series: Series) -> None:
        owners = [(view, number) for view in views for number in view.numbers.tolist()]
        if series.goal.is_pareto:
            front = series.goal.pareto_indices(series.values, series.eligible)
            chosen = front[np.argsort(-series.sign * series.y[front])].tolist()
        else:
            chosen = [] if series.best is None else [series.best]
        rows = {(row.get("space", 0), row["trial"]): row for row in self.rows}
        self.values = {(view.space, k): y for (view, k), y in zip(owners, series.y, strict=True)}
        self.best = [rows[owners[i][0].space, owners[i][1]] for i in chosen]
        self.view = owners[chosen[0]][0] if chosen else views[0]
        labels = zip(series.labels, series.goal.directions, strict=True)
        aims = printable(", ".join(f"{label} ({direction})" for label, direction in labels))
        if not chosen:
            self.headline = "No trial within the space is complete and feasible yet."
        elif series.goal.is_pareto:
            self.headline = f"{aims}: {counted(len(chosen), 'trial')} on the Pareto front."
        else:
            value = number_text(series.y[chosen[0]])
            self.headline = f"{aims}: the best is {value}, in trial {_name(self.best[0])}."

    def _explain(self, view: SearchView) -> None:
        names = [printable(name) for name in view.names]
        for output, label in enumerate(view.labels):
            shares = view.shares
            if output:
                y = view.estimates[:, output]
                shares = Effects(view.encoding, view.U, y, view.goal.signs[output]).importances()
            heading = "What matters" + (f" to {printable(label)}" if view.goal.is_pareto else "")
            heading += f" in space {view.space}" if "space" in self.rows[0] else ""
            self.importances[heading] = by_name(names, view.encoding, shares)
        if view is self.view and not view.goal.is_pareto:
            self.advice += _advice.on_parameters(view)


def _early_winner(source: Any) -> str:
    """A sentence on the best candidate if time ran out before its last fold, else ""."""
    statuses = source.cv_results_.get("status") if hasattr(source, "best_score_") else None
    if not statuses or statuses[source.best_index_] != "stopped":
        return ""
    folds = counted(source.cv_results_["n_folds"][source.best_index_], "fold")
    score = number_text(source.best_score_)
    settings = ", ".join(f"{name}={cell_text(x)}" for name, x in source.best_params_.items())
    return printable(
        f" Counting candidates that ran out of time, the best has {score} on {folds}: {settings}."
    )


def settings_of(row: Row) -> dict[str, str]:
    """A trial's parameters, its named outputs and the user's notes, as text."""
    keys = [key for key in row if key.startswith("param_")]
    settings = {printable(key.removeprefix("param_")): cell_text(row[key]) for key in keys}
    outputs = {key.removeprefix("output_"): row[key] for key in row if key.startswith("output_")}
    settings |= {f"({printable(k)})": cell_text(y) for k, y in outputs.items() if not k.isdigit()}
    return settings | ({"(info)": cell_text(row["info"][:400])} if "info" in row else {})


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
