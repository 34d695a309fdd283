"""Stopping a trial on the strength of its reports."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from skbo import BayesSearch, Result, load_study
from skbo.search._readable import core_of
from skbo.stopping._rule import CurveRule
from tests.search.quick import quick_search, statuses

STEPS = range(1, 41)


def curve(end, gap=1.0, pace=4.0):
    """A loss that closes a gap to its end, the slower the larger the pace."""
    return {t: end + gap * (np.exp(-t / pace) - np.exp(-STEPS[-1] / pace)) for t in STEPS}


def rule_of(finished):
    return CurveRule(finished, same_length=True, may_stop_themselves=False)


def stopped_at(rule, losses):
    return next((t for t in STEPS if rule({s: losses[s] for s in STEPS[:t]})), None)


def test_the_rule_stops_what_has_levelled_off_behind_and_spares_winners_and_slow_starters():
    rule = rule_of([curve(1.0), curve(1.2)])
    assert stopped_at(rule, dict.fromkeys(STEPS, 3.0)) == 3
    assert stopped_at(rule, curve(1.5)) < 20
    assert stopped_at(rule, curve(0.9)) is stopped_at(rule, curve(0.9, 3, pace=10)) is None


def test_a_report_of_nan_stops_a_trial_once_another_is_complete():
    search = quick_search()
    first, second = search.ask(2)
    assert not search.report(first, np.nan) and not search.report(first, 1.0)
    search.tell(first, 7.0)
    assert search.report(second, np.nan)


def test_one_bad_epoch_does_not_stop_a_winner():
    rule = rule_of([curve(1.0), curve(1.2)])
    assert stopped_at(rule, curve(0.9) | {25: 2.0}) is None


def test_a_level_rests_on_two_values_at_least_and_on_finite_ones():
    assert CurveRule.recent_loss({1: 0.5, 2: 2.0, 3: 9.0}) == 2.0
    for broken in (np.nan, np.inf, -np.inf):
        for last in ([broken, 3.0, 4.0], [3.0, broken, 4.0]):
            assert CurveRule.recent_loss(dict(enumerate([5.0] * 5 + last))) == 3.0


def test_the_rule_waits_for_a_share_of_the_steps_however_many_they_are():
    rule = rule_of([{t: 1 + 1 / t for t in range(1, 1001)}])
    assert not rule(dict.fromkeys(range(1, 59), 3.0))
    assert rule(dict.fromkeys(range(1, 62), 3.0))


def test_the_rule_learns_how_far_behind_a_winner_can_be():
    def late(start, end):
        return {t: start if t < 20 else end for t in STEPS}

    assert stopped_at(rule_of([curve(1.0)]), late(2.3, 0.5)) < 20
    assert stopped_at(rule_of([curve(1.0), late(2.5, 1.05), curve(1.1)]), late(2.3, 0.5)) is None


def train(point, report, sign=1):
    for loss in curve((point["x"] - 0.3) ** 2 * 10, gap=0.2).values():
        if report(sign * loss):
            break
    return Result(sign * loss, info={"x": point["x"]})


@pytest.mark.parametrize("direction", ["minimize", "maximize"])
def test_a_run_finds_the_optimum_in_a_fraction_of_the_epochs(direction):
    sign = 1 if direction == "minimize" else -1
    search = BayesSearch({"x": (0.0, 1.0)}, direction=direction, random_state=0)
    results = search.run(lambda point, report: train(point, report, sign), 8).results_
    stopped = np.array(results["status"]) == "stopped"
    lengths = np.array(list(map(len, results["reports"])))
    is_far = np.abs(results["param_x"] - 0.3)[1:] > 0.3
    assert is_far.any() and (lengths[1:][is_far] < 10).all() and (lengths[~stopped] == 40).all()
    assert np.isnan(results["value"][stopped]).all() and None not in results["info"]
    assert search.best_params_["x"] == pytest.approx(0.3, abs=0.05)
    assert results["status"][results["params"].index(search.recommend())] == "complete"
    evidence = core_of(search).evidence()
    np.testing.assert_allclose(
        sign * evidence.Y[:, 0], (evidence.X[:, 0] - 0.3) ** 2 * 10, atol=0.5
    )


def test_reports_come_back_from_processes_and_threads_and_are_stored(place):
    search = quick_search(storage=place, initial_points={"x": 0.3, "k": 1}).run(train, 1)
    with ThreadPoolExecutor(2) as threads:
        search.run(train, 2, executor=threads).run(train, 1, trial_timeout=600)
    assert statuses(search) == ["complete"] + ["stopped"] * 3
    assert load_study(place).results_["reports"] == search.results_["reports"]


@pytest.mark.usefixtures("pgpassword")
def test_with_ask_and_tell_a_stop_is_recorded_at_once_and_a_tell_is_harmless(any_place):
    search = quick_search(storage=any_place)
    good, bad = search.ask(2)
    assert not any(search.report(good, loss, step) for step, loss in [(10, 3), (20, 2), (30, 1)])
    search.tell(good, 1.0)
    assert [search.report(bad, 9, step) for step in (10, 20, 30)] == [False, True, True]
    assert statuses(search) == ["complete", "stopped"] and search.pending_ == []
    search = pickle.loads(pickle.dumps(search))
    search.tell(bad, 0.0, info="cut short")
    assert search.best_params_ == good and search.results_["info"] == [None, "cut short"]
    assert search.results_["reports"] == [{10: 3, 20: 2, 30: 1}, {10: 9, 20: 9}]
    search.tell(bad, 0.5)  # It has been trained to its end after all.
    assert statuses(search) == ["complete", "stopped", "complete"]


class AfterThree:
    def should_stop(self, curve, finished):
        return len(curve) == 3 and bool(finished)


@pytest.mark.parametrize(("rule", "lengths"), [(False, [40, 40]), (AfterThree(), [40, 3])])
def test_the_rule_can_be_switched_off_or_replaced(rule, lengths):
    results = quick_search(early_stopping=rule).run(train, 2).results_
    assert list(map(len, results["reports"])) == lengths and min(results["reports"][1]) == 0


def test_a_report_that_has_a_default_is_given_too():
    search = quick_search().run(lambda point, report=None: report(0.5) or 7, 1)
    assert search.results_["reports"] == [{0: 0.5}] and search.best_value_ == 7


def test_bad_reports_and_rules_are_refused():
    search = quick_search()
    point = search.ask()
    search.report(point, 1.0, 5)
    for arguments, message in [
        ((point, 1.0, 5), "above the last one, 5"),
        ((point, [1, 2]), "one number"),
        ((point, "good"), "must be a number"),
        (({"x": 0.5, "k": 1}, 1.0), "not pending"),
    ]:
        with pytest.raises(ValueError, match=message):
            search.report(*arguments)
    for params, message in [
        ({"early_stopping": "median"}, "should_stop"),
        ({"direction": ["minimize"] * 2}, "several directions"),
    ]:
        refused = quick_search(**params)
        with pytest.raises(ValueError, match=message):
            refused.run(train, 1)
        assert statuses(refused) == []
