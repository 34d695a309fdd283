"""Early stopping where trials differ in length or in steps, or reports are of another measure."""

import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from skbo.search._readable import core_of
from skbo.stopping import _rule
from tests.search.quick import quick_search, statuses

EPOCHS = np.arange(1, 31)


def trained(search, losses, steps=None, told=None):
    """Report the losses of the next point, and tell whether it was trained to its end."""
    point = search.ask()
    steps = range(1, len(losses) + 1) if steps is None else steps
    if any(search.report(point, loss, step) for loss, step in zip(losses, steps, strict=True)):
        return False
    search.tell(point, losses[-1] if told is None else told)
    return True


def falling(misfit, n_epochs):
    return 0.1 + misfit + np.arange(1, n_epochs + 1) ** -0.5


@pytest.mark.parametrize("lengths", [[10], [10, 20], [20, 10, 15]])
@pytest.mark.parametrize("seconds", [1, 0.37])
def test_a_trial_that_wins_by_training_longer_than_any_before_it_is_not_stopped(lengths, seconds):
    search = quick_search()
    for n, misfit in [*((n, 0.0) for n in lengths), (100, 0.09)]:
        assert trained(search, falling(misfit, n), seconds * np.arange(1, n + 1))
    assert search.best_value_ == pytest.approx(0.29)
    assert not trained(search, falling(2.0, 100), seconds * np.arange(1, 101))


@pytest.mark.parametrize(("second", "is_spared"), [("short", True), ("other", False)])
def test_equal_lengths_count_only_once_every_parameter_has_varied(second, is_spared):
    space = {"x": (0.0, 1.0), "plan": ["short", "other", "long"]}
    points = [{"x": 0.1, "plan": "short"}, {"x": 0.2, "plan": second}]
    search = quick_search(space, initial_points=points)
    assert trained(search, falling(0.0, 10)) and trained(search, falling(0.0, 10))
    assert trained(search, falling(0.09, 100)) is is_spared


def test_a_search_over_the_number_of_epochs_keeps_its_winner_and_still_saves_epochs():
    ends, n_run, n_planned = [], [], []

    def train(point, report):
        losses = falling(point["x"] ** 2, point["n"])
        ends.append(losses[-1])
        n_planned.append(len(losses))
        n_run.append(next((i for i, loss in enumerate(losses, 1) if report(loss)), len(losses)))
        return losses[-1]

    for seed in range(20):
        ends.clear()
        search = quick_search({"x": (0.0, 0.7), "n": (10, 100)}, random_state=seed).run(train, 10)
        assert search.best_value_ == min(ends)
    assert sum(n_run) < 0.85 * sum(n_planned)


def test_a_slow_learner_is_spared_among_trials_that_stop_themselves():
    search = quick_search()
    for pace, n in [(2, 12), (3, 18)]:
        assert trained(search, 0.5 + np.exp(-np.arange(1, n + 1) / pace))
    assert trained(search, 0.4 + np.exp(-np.arange(1, 101) / 15))


def test_a_trial_is_not_stopped_after_its_best_step_if_that_is_what_is_told():
    def overfitting(lowest, rise):
        return lowest + np.where(EPOCHS < 5, 5 - EPOCHS, rise * (EPOCHS - 5))

    search = quick_search()
    assert trained(search, overfitting(1.0, 0.01), told=1.0)
    assert trained(search, overfitting(0.9, 0.1), told=0.9)
    assert not trained(search, overfitting(5.0, 0.1), told=5.0)


def accuracy_and_loss(x):
    accuracy = (0.5 + x / 2) * (1 - np.exp(-EPOCHS / 5))
    return accuracy, -np.log(accuracy)


@pytest.mark.parametrize("direction", ["maximize", "minimize"])
@pytest.mark.parametrize("n_threads", [0, 2])
def test_reports_in_the_wrong_direction_stop_nothing_and_warn_once(direction, n_threads):
    def train(point, report):
        told, reported = accuracy_and_loss(point["x"])[:: 1 if direction == "maximize" else -1]
        assert not any(map(report, reported))
        return told[-1]

    for seed in range(5):
        search = quick_search(direction=direction, random_state=seed)
        with ThreadPoolExecutor(2) as threads, pytest.warns(UserWarning, match="reports") as said:
            search.run(train, 10, executor=threads if n_threads else None)
        assert statuses(search) == ["complete"] * 10
        assert [each.filename for each in said] == [__file__] and direction in str(said[0].message)


class Always:
    def should_stop(self, curve, finished):
        return len(finished) >= 5


def test_reports_in_the_wrong_direction_stop_nothing_under_a_rule_of_the_users_either():
    search = quick_search(direction="maximize", early_stopping=Always())
    with pytest.warns(UserWarning, match="run against the told values"):
        for x in np.linspace(0, 1, 8):
            accuracy, loss = accuracy_and_loss(x)
            assert trained(search, loss, told=accuracy[-1])


def test_estimates_from_reports_that_prove_misleading_are_not_taught_to_the_model():
    search = quick_search()
    for offset in (0.2, 0.1):
        assert trained(search, falling(offset, 30), told=offset)
    assert not trained(search, falling(3.0, 30))
    assert len(core_of(search).evidence().X) == 3
    search.set_params(early_stopping=False)
    for offset in np.linspace(0.3, 1, 15):
        trained(search, falling(offset, 30), told=-offset)
    assert len(core_of(search).evidence().X) == 17


@pytest.mark.parametrize("kind", ["noisy", "overfitting", "flat"])
def test_noise_and_overfitting_raise_no_alarm(kind):
    def train(point, report):
        accuracy, loss = accuracy_and_loss(point["x"])
        if kind == "overfitting":  # The best models end with the worst losses.
            loss = loss + 0.2 * point["x"] * (EPOCHS - 12).clip(0)
        noise = rng.normal(0, 0.0 if kind == "overfitting" else 0.2, len(loss))
        any(map(report, -(loss * (kind != "flat") + noise)))
        return accuracy[-1] + rng.normal(0, 0.02)

    for seed in range(10):
        rng = np.random.default_rng(seed)
        with warnings.catch_warnings(action="error"):
            search = quick_search(direction="maximize", random_state=seed).run(train, 15)
        assert kind != "noisy" or "stopped" in statuses(search)


def test_steps_of_a_trials_own_make_the_rule_no_larger_as_the_history_grows(monkeypatch):
    def train(point, report):
        for epoch in range(1, 21):
            report(point["x"] + 1 / epoch, step=epoch * (1 + point["x"]))
        return point["x"] + 1 / epoch

    looked_up = []
    held = _rule._losses_at
    monkeypatch.setattr(_rule, "_losses_at", lambda c, at: looked_up.append(len(at)) or held(c, at))
    sizes = []
    for n in (10, 100):
        search = quick_search(early_stopping=False).run(train, n).set_params(early_stopping="auto")
        sizes.append(len(pickle.dumps(core_of(search).pruner())))
    assert sizes[0] == sizes[1] and max(looked_up) <= 5 * 20
