"""When the default search starts again: here after an opening of 10 trials and 20 idle ones."""

import numpy as np
import pytest

from skbo.engine._restarts import last_restart

OPENING = np.linspace(-9, 0, 10)


def idle(n):
    return np.full(n, -1.0)


def restart(later, q=1, opening=OPENING, n_given=0):
    gains = np.concatenate([opening, later])
    batch = np.arange(len(gains)) // q
    batch[:n_given] = -1
    return last_restart(gains, batch, 10, 20)


def test_a_run_ends_with_the_batch_that_exhausts_the_patience():
    assert restart(idle(19)) == 0
    assert restart(idle(20)) == restart(idle(25)) == 30
    assert restart(idle(30), q=8) == 40


def test_a_plateau_ends_a_run_sooner_unless_the_ties_are_below_the_best():
    assert restart(np.zeros(5)) == 13
    assert restart(np.r_[0, 0, idle(5)]) == 16
    assert restart(np.r_[0, 0, 1, 0, 0, 0, 0]) == 0


def test_polishing_digits_is_no_progress_although_every_trial_is_a_record():
    assert restart(1e-4 * (1 - 0.7 ** np.arange(1, 26))) == 30


def test_small_gains_add_up_to_progress():
    assert restart(1e-4 * np.arange(200)) == 0


def test_terrible_early_trials_do_not_make_progress_look_small():
    assert restart(1e-4 * np.arange(200), opening=np.r_[[-1e9] * 7, OPENING[7:]]) == 0


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-9, 0), (1e6, 0), (1, 1e6)])
def test_the_units_do_not_matter(scale, shift):
    later = np.r_[idle(5), 1, idle(29)]
    assert restart(scale * later + shift, opening=scale * OPENING + shift) == 36


def test_a_new_run_is_judged_against_itself():
    assert restart(np.r_[idle(20), np.linspace(-100, -50, 100)]) == 30
    assert restart(np.r_[idle(20), -99, np.full(34, -100)]) == 60


def test_trials_that_were_given_or_precede_the_first_feasible_one_do_not_count():
    assert restart(idle(100), n_given=80) == 100
    assert restart(np.r_[[-np.inf] * 50, 0, idle(24)], opening=np.full(10, -np.inf)) == 81
