"""Any order of calls, corrections, crashes and pickles leaves each storage equal to a list."""

import contextlib
import itertools
import pickle
import warnings
from dataclasses import dataclass
from unittest import mock

import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from skbo import Accident, Result, load_study
from skbo.study._study import Study
from tests.search.quick import quick_search

VALUES = st.none() | st.integers(-5, 5).map(float)
NOTES = st.none() | st.dictionaries(st.text(max_size=2), st.integers(), max_size=1)
SHOWN = {"waiting": "pending", "orphan": "pending", "interrupted": "cancelled"}


@dataclass(eq=False)
class Row:
    """A trial of the reference model. An orphan is running, under a run that has died."""

    point: dict
    state: str
    value: float | None = None
    info: dict | None = None
    attempts: int = 0
    crashes: int = 0
    reports: tuple = ()


class StopAboveThree:
    def should_stop(self, curve, finished):
        return curve[max(curve)] > 3


class Machine(RuleBasedStateMachine):
    def __init__(self, storage):
        super().__init__()
        self.storage = storage
        self.high = 1.0
        self.search = self.open()
        self.loaded = None
        self.rows = []
        self.counter = itertools.count(1)
        self.sheet = []  # The rows that the laboratory's table lists, in its order.
        self.told = []  # The rows that have a value, in the order in which they got it.

    def open(self):
        space = {"x": (0.0, self.high), "c": ["a", (1, 2)]}
        return quick_search(space, storage=self.storage, early_stopping=StopAboveThree())

    def having(self, *states):
        return [row for row in self.rows if row.state in states]

    def is_inside(self, row):
        return row.point["x"] <= self.high

    def add(self, point, state):
        tried = [row.point for row in self.rows if row.state != "retracted"]
        assert point["x"] <= self.high and point not in tried
        self.rows.append(Row(point, state))
        return self.rows[-1]

    def finish(self, row, value, info=None):
        row.state = "failed" if value is None else "complete"
        row.value, row.info = value, info
        self.told += [] if value is None else [row]

    def end_attempt(self, row, crashed):
        row.crashes += crashed
        given_up = "failed" if row.crashes == row.attempts else "cancelled"
        row.state = "interrupted" if row.attempts < 3 else given_up

    def start(self, point):
        """The row that a run evaluates next, which must be the first that is due if any is."""
        for row in self.having("orphan"):
            self.end_attempt(row, crashed=True)
        due = list(filter(self.is_inside, self.having("interrupted")))
        row = due[0] if due else self.add(point, "new")
        assert row.point == point
        row.attempts += 1
        return row

    @rule(n=st.integers(1, 3))
    def ask(self, n):
        for point in self.search.ask(n):
            self.add(point, "waiting")

    @precondition(lambda self: self.having("waiting", "orphan", "interrupted"))
    @rule(data=st.data(), value=VALUES, info=NOTES)
    def tell(self, data, value, info):
        rows = self.having("waiting", "orphan", "interrupted")
        row = rows[data.draw(st.integers(0, len(rows) - 1))]
        self.search.tell(row.point, value, info=info)
        self.finish(row, value, info)

    @precondition(lambda self: self.having("waiting"))
    @rule(data=st.data(), value=st.integers(0, 5))
    def report(self, data, value):
        rows = self.having("waiting")
        row = rows[data.draw(st.integers(0, len(rows) - 1))]
        assert self.search.report(row.point, value) == (value > 3)
        row.reports += (value,)
        row.state = "stopped" if value > 3 else row.state

    @rule(values=st.lists(st.integers(0, 5), max_size=2))
    def run_with_reports(self, values):
        def func(point, report):
            row = self.start(point)
            row.reports = tuple(values)
            if any([report(value) for value in values]):  # noqa: C419 (each must be reported)
                row.state = "stopped"
            else:
                self.finish(row, 1.0)
            return 1.0

        self.search.run(func, 1)

    @rule(value=VALUES)
    def tell_unasked(self, value):
        point = {"x": 1 / (len(self.rows) + 10), "c": (1, 2)}
        self.search.tell(point, value)
        self.finish(self.add(point, "new"), value)

    @precondition(lambda self: self.having("waiting", "orphan", "interrupted"))
    @rule(data=st.data())
    def cancel(self, data):
        rows = self.having("waiting", "orphan", "interrupted")
        row = rows[data.draw(st.integers(0, len(rows) - 1))]
        self.search.cancel(row.point)
        row.state = "cancelled"

    @precondition(lambda self: self.having("complete", "failed", "stopped"))
    @rule(data=st.data())
    def retract(self, data):
        rows = self.having("complete", "failed", "stopped", "retracted")
        row = rows[data.draw(st.integers(0, len(rows) - 1))]
        self.search.retract(next(i for i, each in enumerate(self.rows) if each is row))
        row.state = "retracted"

    def fit_sheet(self, data, **options):
        """Fit the table, whose rows are shuffled. In memory `fit` starts over."""
        self.sheet = data.draw(st.permutations(self.sheet))
        if self.storage is None:
            self.sheet = [Row(row.point, "complete", row.value) for row in self.sheet]
            self.rows, self.told = list(self.sheet), list(self.sheet)
        else:
            new = [row for row in self.sheet if row not in self.rows]
            self.rows += new
            self.told += new
        with warnings.catch_warnings(action="ignore"):
            self.search.fit([row.point | {"y": row.value} for row in self.sheet], "y", **options)

    def new_row(self, point=None, value=None):
        k = next(self.counter)
        return Row(point or {"x": k / 1009, "c": "a"}, "complete", value or k % 7 - 3 + k / 1000)

    @rule(data=st.data())
    def extend_the_sheet(self, data):
        self.sheet += [self.new_row() for _ in range(3)]
        self.fit_sheet(data)

    @precondition(lambda self: len(self.sheet) > 1)
    @rule(data=st.data(), edit=st.sampled_from(["value", "setting", "deletion"]))
    def revise_the_sheet(self, data, edit):
        old = self.sheet.pop()
        if edit != "deletion":
            self.sheet.append(
                self.new_row(old.point) if edit == "value" else self.new_row(None, old.value)
            )
        old.state = "retracted"
        self.fit_sheet(data, revised=edit == "deletion" or "auto")

    @precondition(lambda self: self.sheet)
    @rule(data=st.data())
    def fit_the_sheet_again(self, data):
        self.fit_sheet(data)

    @rule()
    def expire(self):
        rows = self.having("waiting", "orphan")
        assert self.search.expire(0) == [row.point for row in rows]
        for row in rows:
            row.state = "cancelled"

    @rule(value=VALUES, info=NOTES, n_accidents=st.integers(0, 3))
    def run(self, value, info, n_accidents):
        calls = itertools.count()

        def func(point):
            row = self.start(point)
            if next(calls) < n_accidents:
                self.end_attempt(row, crashed=False)
                raise Accident("by chance")
            self.finish(row, value, info)
            return Result(value, info=info)

        with contextlib.suppress(RuntimeError):  # Three trials on their last attempts end it.
            self.search.run(func, 1)

    @rule(how=st.sampled_from([KeyboardInterrupt, ZeroDivisionError]))
    def break_off(self, how):
        def func(point):
            row = self.start(point)
            self.end_attempt(row, crashed=False)
            row.state = row.state if how is KeyboardInterrupt else "cancelled"
            raise how

        with pytest.raises(how):
            self.search.run(func, 1)

    @rule(times=st.integers(1, 3))
    def crash(self, times):
        """A run that dies in its function, and writes nothing more."""

        def func(point):
            self.start(point).state = "orphan"
            raise SystemExit

        for _ in range(times):
            with mock.patch.object(Study, "_end_run"), pytest.raises(SystemExit):
                self.search.run(func, 1)

    @precondition(lambda self: self.storage is not None)
    @rule()
    def reopen(self):
        self.search = self.open()
        self.loaded = None

    @precondition(lambda self: self.storage is not None or not self.having("orphan"))
    @rule()
    def pickle(self):
        """In memory a twin knows nothing of the dead run, which `test_run.py` covers."""
        self.search = pickle.loads(pickle.dumps(self.search))

    @precondition(lambda self: self.storage is not None or not self.having("orphan"))
    @rule(high=st.sampled_from([0.2, 0.5, 1.0]))
    def move_the_bound(self, high):
        self.high = high
        self.search.set_params(search_space=self.open().search_space)

    @invariant()
    def agrees(self):
        if self.storage and self.rows and self.loaded is None:
            self.loaded = load_study(self.storage)
        for view in filter(None, [self.search, self.loaded]):
            results = view.results_
            assert results["params"] == [row.point for row in self.rows]
            assert results["status"] == [SHOWN.get(row.state, row.state) for row in self.rows]
            assert [v if v == v else None for v in results["value"]] == [r.value for r in self.rows]
            assert results["info"] == [row.info for row in self.rows]
            assert results["attempts"].tolist() == [row.attempts for row in self.rows]
            curves = results.get("reports", [{}] * len(self.rows))
            assert curves == [dict(enumerate(row.reports)) for row in self.rows]
            assert view.pending_ == [row.point for row in self.having("waiting", "orphan")]
        kept = [row for row in self.told if self.is_inside(row) and row.state == "complete"]
        best = min(kept, key=lambda row: row.value, default=None)
        assert getattr(self.search, "best_params_", None) == (best and best.point)


@pytest.mark.usefixtures("pgpassword")
def test_each_storage_equals_the_reference_model(any_place):
    numbers = itertools.count()
    quick = settings(
        max_examples=25 if any_place is None else 12,
        stateful_step_count=25,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(
        lambda: Machine(any_place and f"{any_place}{next(numbers)}"), settings=quick
    )
