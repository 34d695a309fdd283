"""Every kind of SQLite file that the release can write opens whole and carries on."""

import pytest

from tests.released.problems import FITS
from tests.released.records import changes, plain, summary
from tests.released.studies import FOLDER, SEARCHES, TUNERS, copy, report

pytestmark = [
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.FitFailedWarning"),
    pytest.mark.filterwarnings("ignore:One or more of the test scores are non-finite"),
    pytest.mark.filterwarnings("ignore:invalid value encountered:RuntimeWarning"),
]


def test_the_tables_list_every_sample():
    assert {path.name for path in FOLDER.glob("*.db")} == {*SEARCHES, *TUNERS}


@pytest.mark.parametrize("file", SEARCHES)
def test_a_search_reports_of_a_file_what_the_release_did(file, tmp_path):
    search = SEARCHES[file].open(copy(file, tmp_path))
    assert changes(report(file)["results"], search.results_) == {}
    assert changes(report(file)["summary"], summary(search)) == {}


@pytest.mark.parametrize("file", SEARCHES)
def test_a_run_takes_up_the_trials_that_were_cut_short_and_adds_to_the_rest(file, tmp_path):
    sample = SEARCHES[file]
    path = copy(file, tmp_path)
    before = report(file)["results"]
    evaluated = []

    def func(point):
        evaluated.append(plain(point))
        return sample.func(point)

    sample.open(path).run(func, len(sample.cut_short) + 1)
    assert evaluated[:-1] == [before["params"][number] for number in sample.cut_short]

    after = plain(sample.open(path).results_)
    assert after["params"] == [*before["params"], evaluated[-1]]
    assert {after["status"][number] for number in [*sample.cut_short, -1]} == {"complete"}
    for number in set(before["trial"]) - set(sample.cut_short):
        row = {key: column[number] for key, column in before.items()}
        assert changes(row, {key: column[number] for key, column in after.items()}) == {}


def test_a_point_that_was_asked_for_under_the_release_can_be_told(tmp_path):
    search = SEARCHES["statuses.db"].open(copy("statuses.db", tmp_path))
    (point,) = search.pending_
    search.tell(point, -1.0)
    assert search.pending_ == [] and search.best_params_ == point
    assert list(search.results_["trial"]) == report("statuses.db")["results"]["trial"]


def test_the_last_trials_of_the_killed_run_are_in_its_log_alone(tmp_path):
    path = copy("killed.db", tmp_path)
    (tmp_path / "killed.db-wal").unlink()
    found = SEARCHES["killed.db"].open(path).results_["trial"]
    assert len(found) < len(report("killed.db")["results"]["trial"])


@pytest.mark.parametrize("file", TUNERS)
def test_a_second_fit_reports_what_the_release_did_and_refits_nothing(file, tmp_path):
    sample = TUNERS[file]
    FITS.clear()
    tuners = sample.fit(copy(file, tmp_path))
    assert [a for a in sample.unfitted for _ in range(2)] == FITS
    for tuner, recorded in zip(tuners, report(file)["fits"], strict=True):
        assert changes(recorded["cv_results"], tuner.cv_results_) == {}
        assert changes(recorded["summary"], summary(tuner)) == {}
        for search, results in zip(tuner.searches_, recorded["searches"], strict=True):
            assert changes(results, search.results_) == {}


@pytest.mark.parametrize("file", TUNERS)
def test_a_larger_budget_adds_candidates_to_those_of_the_release(file, tmp_path):
    sample = TUNERS[file]
    path = copy(file, tmp_path)
    sample.fit(path, n_iter=4)
    FITS.clear()
    for tuner, recorded in zip(sample.fit(path, n_iter=4), report(file)["fits"], strict=True):
        candidates = plain(tuner.cv_results_["params"])
        earlier = recorded["cv_results"]["params"]
        assert len(candidates) == tuner.total_iterations > len(earlier)
        assert all(candidate in candidates for candidate in earlier)
    assert FITS == []
