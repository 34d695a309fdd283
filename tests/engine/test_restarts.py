"""When the default search turns local, and when it starts again, in generations of five."""

from dataclasses import replace

import numpy as np
import pytest

from skbo.engine._restarts import Restarts, Run

RULES = Restarts(earliest=10, latest=10, n_design=10, generation=5, patience=25)
OPENING = np.r_[0, np.linspace(-9, -1, 9)]  # Its later half adds nothing, so it is handed over.


def idle(n):
    """Gains that vary within a generation, and never improve."""
    return np.resize([-1.0, -2, -3, -4, -5], n)


def current(later, q=1, opening=OPENING, n_given=0, violations=None, **rules):
    gains = np.concatenate([opening, later])
    batch = np.arange(len(gains)) // q
    batch[:n_given] = -1
    violations = np.zeros(len(gains)) if violations is None else violations
    return replace(RULES, **rules).current_run(gains, violations, batch)


def test_the_whole_space_is_searched_for_as_long_as_that_gains():
    rising = np.arange(60.0)
    assert current([], latest=41) == Run(0, 10)
    assert current([], opening=rising, latest=41) == Run(0, 41)
    assert current([], opening=np.r_[rising[:12], idle(18)], latest=41) == Run(0, 20)


def test_given_trials_do_not_show_that_the_model_of_the_whole_space_has_stalled():
    assert current(idle(15), n_given=10, latest=41) == Run(0, 20)


def test_an_early_local_search_that_only_polishes_waits_until_the_latest_handover():
    travelling, polishing = np.linspace(0, 1, 30), np.linspace(0, 1e-3, 31)
    assert current(travelling, latest=41) == current(polishing[:14], latest=41) == Run(0, 10)
    assert current(polishing[:15], latest=41) == current(polishing[:30], latest=41) == Run()
    assert current(polishing, latest=41) == Run(0, 10)


def test_a_run_ends_with_the_batch_that_exhausts_the_patience():
    assert current(idle(29)).since == 0
    assert current(idle(30)) == current(np.r_[idle(30), -9, -1, -9]) == Run(40, 50)
    assert current(idle(50), q=3).since == 42


def test_a_large_batch_does_not_exhaust_it_alone():
    assert current(idle(590), q=100).since == 0
    assert current(idle(700), q=100).since == 700


def test_trials_that_were_running_at_a_restart_stay_out_of_the_next_run():
    gains = np.r_[OPENING, np.zeros(5), 0, -7, 0, -8, -6, 0, -9, -5]
    batch = np.r_[np.arange(15), 15, 18, 16, 19, 20, 17, 21, 22]
    assert RULES.current_run(gains, np.zeros(23), batch).since == 21


def test_a_typical_trial_that_improves_keeps_a_run_going_behind_a_lucky_best():
    assert current(idle(200) + np.linspace(0, 0.9, 200)).since == 0


def test_a_plateau_at_the_best_value_ends_a_run_at_once():
    assert current(np.zeros(5)).since == 15
    assert current(np.full(15, -1.0)).since == 0


def test_a_first_run_polishes_twelve_digits():
    closing_in = 1 - 0.1 ** (np.arange(100) / 5)
    assert current(closing_in[:55]).since == 0
    assert 65 <= current(closing_in[:65]).since <= 75


def test_a_later_run_is_not_polished_if_it_cannot_reach_the_record():
    closing_in = np.r_[OPENING - 5, 1 - 0.1 ** (np.arange(20) / 5)]
    assert current(np.r_[idle(30), closing_in - 3]).since > 40
    assert current(np.r_[idle(30), closing_in]).since == 40


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-9, 0), (1e6, 0), (1, 1e6)])
def test_the_units_do_not_matter(scale, shift):
    later = np.r_[idle(10), 1, idle(34)]
    assert current(scale * later + shift, opening=scale * OPENING + shift) == Run(50, 60)


def test_trials_that_were_given_do_not_count():
    assert current(idle(95), n_given=80).since == 105


def test_a_run_without_a_feasible_trial_goes_on_only_while_it_comes_nearer():
    gains, nearing = np.full(90, -np.inf), 0.9 ** np.arange(90)
    assert current([], opening=gains, violations=nearing).since == 0
    assert current([], opening=gains[:50], violations=1 + nearing[:50] / 1000).since == 40
