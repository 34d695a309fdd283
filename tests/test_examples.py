"""Run each example, and check what it prints."""

import re
import runpy
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest

import skbo

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"


@pytest.fixture
def run(capsys):
    """Run a script in this process, which spares each the import of torch."""

    def printed_by(name):
        runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
        return capsys.readouterr().out

    return printed_by


def numbers(label, text):
    """The number after each match of `label`."""
    return [float(each) for each in re.findall(label + r":? +(-?\d+\.?\d*)", text)]


def test_every_example_has_a_test_and_a_place_in_the_manual():
    tests, manual = Path(__file__).read_text(), (ROOT / "doc" / "examples.rst").read_text()
    for script in EXAMPLES.glob("*.py"):
        assert f'"{script.stem}"' in tests and script.name in manual


def test_the_demo_compares_each_search_with_the_defaults(run, clock, monkeypatch):
    # The clock stands still, so a number of candidates ends each search, on any machine.
    monkeypatch.setattr(skbo, "BayesSearchCV", partial(skbo.BayesSearchCV, n_iter=4))
    text = run("time_budget")
    changes = re.findall(r"change +(\w+) +(\S+) \+/- (\S+) .*: (.*)", text)
    assert len(changes) == len(numbers("took", text)) == 2 and float(changes[0][1]) < 0
    assert "Candidates: forest 4, linear 4, SVM 4" in text
    for name, change, margin, verdict in changes:
        (old,), (new,) = numbers(f"untuned {name}", text), numbers(f" tuned +{name}", text)
        assert float(change) == pytest.approx(new - old, abs=0.16)
        assert (verdict == "within the noise") == (abs(float(change)) <= float(margin))


def test_a_pipeline_is_tuned_well(run):
    ours, _ = numbers("held-out accuracy", run("tune_pipeline"))
    assert ours > 0.96


def test_tuning_on_a_mixed_dataframe_beats_the_defaults(run):
    before, after = numbers("tuned", run("mixed_dataframe"))
    assert after > before + 0.1


def test_one_search_tries_all_the_models_and_chooses_a_good_one(run):
    text = run("choose_model")
    counts = numbers(r"candidates of \w+", text)
    assert len(counts) == 3 and sum(counts) == 24
    assert numbers("held-out accuracy", text)[0] > 0.92


def test_the_loop_carries_on_after_a_restart_and_loses_no_trial(run):
    text = run("restart")
    assert numbers("complete", text) == [0, 7] and numbers("pending", text) == [0, 1]
    assert numbers("trials in all", text) == [16] and numbers("accuracy", text)[0] > 0.95


def test_a_command_is_tuned_through_its_crashes_and_stopped_early(run):
    text = run("tune_command")
    counts = numbers("(?:complete|stopped|failed)", text)
    assert sum(counts) == 20 and min(counts) > 0 and "has diverged" in text
    assert numbers("best loss", text)[0] < 1e-4


def test_a_program_for_scikit_optimize_tunes_and_saves(run):
    text = run("from_skopt")
    before, after = numbers("tuned", text)
    assert after < before - 8 and numbers("checkpoint", text) == [25]


def test_three_simulated_rounds_take_a_correction_and_raise_the_yield(run):
    with pytest.warns(UserWarning, match="Trial 2 is retracted"):
        text = run("lab_rounds")
    first, _, last = numbers(r"round \d", text)
    assert "simulated" in text.splitlines()[0]
    assert last > first + 10 and numbers("yield without noise", text)[0] > 78
    assert numbers("impurity without noise", text)[0] <= 12


def test_the_recommended_stock_policy_is_cheap_and_near_its_constraint(run):
    text = run("noise_and_constraints")
    assert numbers("recommended, long-run cost", text)[0] < 14
    assert numbers("recommended, long-run share lost", text)[0] < 0.065


def test_the_front_pays_for_accuracy_with_leaves(run):
    rows = re.findall(r"(\d+) leaves, accuracy (\S+)", run("two_objectives"))
    leaves, accuracies = ([float(cell) for cell in column] for column in zip(*rows, strict=True))
    assert leaves == sorted(leaves) and accuracies == sorted(accuracies)
    assert len(rows) > 4 and leaves[0] < 20 and accuracies[-1] > 0.8


def test_a_large_budget_finds_a_far_shorter_path_than_chance(run):
    text = run("large_budget")
    assert numbers("after 1000", text)[0] < 0.6 * numbers("random paths", text)[0]


def test_an_acquisition_of_ones_own_tunes_at_either_power(run):
    scores = numbers(r"power \d", run("own_acquisition"))
    assert len(scores) == 2 and min(scores) > 0.47


def test_both_searches_run_on_a_local_dask_cluster():
    # Dask's worker imports the main module, so this one needs a process of its own.
    script = (EXAMPLES / "dask_cluster").with_suffix(".py")
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    scores = numbers("best accuracy", done.stdout)
    assert len(scores) == 2 and min(scores) > 0.95
