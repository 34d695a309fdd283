"""What a running search shows to its function, and to someone in another terminal."""

import functools
import subprocess
import sys
import time
from unittest import mock

import pytest

from skbo import load_study
from skbo.__main__ import main
from skbo.study._study import Study
from tests.search.quick import quick_search


def number_of(point, trial=None):
    return trial


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_function_gets_the_number_of_its_trial(n_jobs):
    results = quick_search().run(number_of, 3, n_jobs=n_jobs).results_
    assert results["value"].tolist() == [0, 1, 2]


def test_a_function_may_take_report_too_and_keeps_a_trial_that_it_has_bound():
    def train(point, trial, report):
        report(trial)
        return 1.0

    assert quick_search().run(train, 2).results_["reports"] == [{0: 0}, {0: 1}]
    assert quick_search().run(functools.partial(number_of, trial=7), 1).best_value_ == 7


def train_until_seen(storage, point, report, trial):
    """Make two reports, each of which must reach the storage before the next."""
    for step in (3, 5):
        report(1 / step, step)
        for _ in range(3000):
            results = load_study(storage).results_
            if "reports" in results and step in results["reports"][trial]:
                break
            time.sleep(0.02)
        else:
            return None
    report(0.1, 6)
    return 0.1


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_reader_sees_the_reports_of_a_running_trial(place, n_jobs, monkeypatch):
    monkeypatch.setattr("skbo.study._runs.HEARTBEAT_SECONDS", 0.05)
    search = quick_search(storage=place, early_stopping=False)
    search.run(functools.partial(train_until_seen, place), 2, n_jobs=n_jobs)
    for results in (search.results_, load_study(place).results_):
        assert results["status"] == ["complete"] * 2
        assert results["reports"] == [{3: 1 / 3, 5: 1 / 5, 6: 0.1}] * 2


def test_the_summary_tells_a_dead_run_from_a_living_one(place, capsys, monkeypatch):
    monkeypatch.setattr("skbo.study._runs.HEARTBEAT_SECONDS", 0.05)

    def die(point, report, trial):
        train_until_seen(place, point, report, trial)
        main([place])
        raise SystemExit

    with mock.patch.object(Study, "_end_run"), pytest.raises(SystemExit):
        quick_search(storage=place).run(die, 1)
    alive = capsys.readouterr().out
    assert "Trial 0 has run since" in alive and "It reported 0." in alive
    main([place])
    assert "Trial 0 is not running: its run has died" in capsys.readouterr().out


def test_watch_prints_again_only_when_the_study_has_changed(tmp_path, capsys, monkeypatch):
    search = quick_search(storage=tmp_path / "s.db")
    point = search.ask()
    events = iter([lambda: None, lambda: search.tell(point, 2.5), lambda: None])

    def wait(seconds):
        if (event := next(events, None)) is None:
            raise KeyboardInterrupt
        event()

    monkeypatch.setattr("skbo.__main__.time", mock.Mock(sleep=wait))
    main([str(tmp_path / "s.db"), "--watch"])
    lines = capsys.readouterr().out.splitlines()
    counts = [line for line in lines if line.startswith("1 trial")]
    assert counts == ["1 trial: 1 pending.", "1 trial: 1 complete."]


def run_a_failing_command(point):
    code = "import sys; sys.exit('x' * 5000 + '\\nout of ' + 'memory')"
    subprocess.run([sys.executable, "-c", code + " " * 400], capture_output=True, check=True)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_failed_command_has_the_end_of_its_stderr_in_the_message(n_jobs, tmp_path, capsys):
    search = quick_search(storage=tmp_path / "s.db")
    (message,) = search.run(run_a_failing_command, 1, n_jobs=n_jobs, on_error="record").results_[
        "message"
    ]
    assert message.endswith("out of memory'") and len(message) < 1000
    main([str(tmp_path / "s.db")])
    assert "out of memory" in " ".join(capsys.readouterr().out.split())
    with pytest.raises(subprocess.CalledProcessError, match=r"stderr ends.*out of memory"):
        search.run(run_a_failing_command, 1, n_jobs=n_jobs)
