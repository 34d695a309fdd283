"""The progress bar under a time budget."""

import sys
import threading
import time

import pytest

from skbo import BayesSearch
from skbo.execution._progress import Progress
from tests.model_selection.racers import Racer, race, rows


def test_the_bar_moves_with_the_clock_while_no_trial_ends(clock, monkeypatch):
    is_shown = threading.Event()

    class Terminal:
        def write(self, text):
            if " 25%" in text and "00:15 spent, 00:45 left, trials=1, best=2.5" in text:
                is_shown.set()

        def flush(self):
            pass

    monkeypatch.setattr(sys, "stderr", Terminal())
    with Progress(float("inf"), True) as progress:
        progress.follow_clock(time.monotonic(), time.monotonic() + 60)
        progress.advance(2.5)
        time.sleep(15)
        assert is_shown.wait(60)
    assert "skbo-progress" not in [thread.name for thread in threading.enumerate()]


def test_a_run_under_a_budget_shows_its_time_and_its_best_value(clock, capsys):
    def loss(params):
        time.sleep(2)
        return params["x"]

    search = BayesSearch({"x": (0.0, 1.0)}, random_state=0)
    search.run(loss, 3, time_budget=100, progress=True)
    text = capsys.readouterr().err
    assert "00:00 spent, 01:40 left" in text
    assert f"00:06 spent, 00:00 left, trials=3, best={search.best_value_:.6g}" in text


def test_a_race_shows_its_best_estimate_though_no_candidate_ran_every_fold(clock, capsys):
    search = race(Racer(cost=lambda a, b, n: 4.0), time_budget=60, cv=20, progress=True)
    with pytest.warns(UserWarning, match="before any candidate had run every fold"):
        search.fit(*rows())
    assert f"best={search.best_score_:.6g}" in capsys.readouterr().err.split("\r")[-1]
