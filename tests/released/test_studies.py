"""Every kind of study that a release can store opens whole and carries on."""

import numpy as np
import pytest

from skbo import load_study
from tests.released import problems, studies
from tests.released.problems import FITS
from tests.released.records import changes, plain, summary
from tests.released.studies import FOLDER, RACES_2, copy, report, restore

SEARCHES = studies.SEARCHES | studies.SEARCHES_2
TUNERS = studies.TUNERS | studies.TUNERS_2

pytestmark = [
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.FitFailedWarning"),
    pytest.mark.filterwarnings("ignore:One or more of the test scores are non-finite"),
    pytest.mark.filterwarnings("ignore:invalid value encountered:RuntimeWarning"),
]


@pytest.fixture
def path(file, tmp_path, request):
    """The ``storage`` of a copy of the sample."""
    if file.endswith(".sql"):
        return restore(FOLDER / file, request.getfixturevalue("server"))
    return copy(file, tmp_path)


def test_the_tables_list_every_sample():
    paths = [*FOLDER.rglob("*.db"), *FOLDER.rglob("*.sql")]
    assert {path.relative_to(FOLDER).as_posix() for path in paths} == {*SEARCHES, *TUNERS, *RACES_2}


@pytest.mark.parametrize("file", SEARCHES)
def test_a_search_reports_of_a_file_what_the_release_did(file, path):
    search = SEARCHES[file].open(path)
    assert changes(report(file)["results"], search.results_) == {}
    assert changes(report(file)["summary"], summary(search)) == {}


@pytest.mark.parametrize("file", SEARCHES)
def test_a_run_takes_up_the_trials_that_were_cut_short_and_adds_to_the_rest(file, path):
    sample = SEARCHES[file]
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


@pytest.mark.parametrize("file", [file for file in SEARCHES if "statuses" in file])
def test_a_point_that_was_asked_for_under_the_release_can_be_told(file, path):
    search = SEARCHES[file].open(path)
    (point,) = search.pending_
    search.tell(point, -1.0)
    assert search.pending_ == [] and search.best_params_ == point
    assert list(search.results_["trial"]) == report(file)["results"]["trial"]


@pytest.mark.parametrize("file", ["killed.db"])  # Format 2 has no write-ahead log.
def test_the_last_trials_of_the_killed_run_are_in_its_log_alone(file, path):
    path.with_name("killed.db-wal").unlink()
    found = SEARCHES[file].open(path).results_["trial"]
    assert len(found) < len(report(file)["results"]["trial"])


@pytest.mark.parametrize("file", ["format_2/lambdas.db"])
def test_each_trial_has_the_lambda_that_gave_its_value(file, path):
    results = SEARCHES[file].open(path).results_
    assert [point["transform"] for point in results["params"]] == problems.LAMBDAS
    assert list(results["value"]) == [problems.transformed(point) for point in results["params"]]


@pytest.mark.parametrize("file", ["format_2/reports.db", "format_2/server-reports.sql"])
def test_the_stored_curves_stop_a_poor_trial_and_spare_a_good_one(file, path):
    search = SEARCHES[file].open(path)
    poor, good = search.ask(2)
    assert any(search.report(poor, 2 + 0.1 / epoch, epoch) for epoch in range(1, 8))
    assert not any(search.report(good, 0.1 / epoch, epoch) for epoch in range(1, 8))


@pytest.mark.parametrize("file", [*studies.SEARCHES_2, *studies.TUNERS_2, *RACES_2])
def test_a_loaded_study_shows_what_it_did_in_the_release(file, path):
    for name, recorded in report(file)["loaded"].items():
        study = load_study(path, name)
        assert changes(recorded["results"], study.results_) == {}
        assert changes(recorded["summary"], summary(study)) == {}
        assert changes(recorded["cv_results"], getattr(study, "cv_results_", {})) == {}


@pytest.mark.parametrize("file", RACES_2)
def test_a_race_goes_on_and_keeps_every_score_of_the_release(file, path):
    before = report(file)["loaded"]["default"]
    assert {"complete", "stopped"} == set(before["cv_results"]["status"])
    tuner = RACES_2[file].fit(path, n_iter=10)
    after = plain(tuner.cv_results_)
    assert len(after["params"]) == 10 and after["params"][:8] == before["cv_results"]["params"]
    for key in (f"split{fold}_test_score" for fold in range(4)):
        scores = np.array([np.nan if x == "<nan>" else x for x in before["cv_results"][key]])
        is_known = ~np.isnan(scores)
        assert list(tuner.cv_results_[key][:8][is_known]) == list(scores[is_known])
    assert tuner.best_score_ >= before["summary"]["best_score_"]


@pytest.mark.parametrize("file", TUNERS)
def test_a_second_fit_reports_what_the_release_did_and_refits_nothing(file, path):
    sample = TUNERS[file]
    FITS.clear()
    tuners = sample.fit(path)
    assert [a for a in sample.unfitted for _ in range(2)] == FITS
    for tuner, recorded in zip(tuners, report(file)["fits"], strict=True):
        assert changes(recorded["cv_results"], tuner.cv_results_) == {}
        assert changes(recorded["summary"], summary(tuner)) == {}
        for search, results in zip(tuner.searches_, recorded["searches"], strict=True):
            assert changes(results, search.results_) == {}


@pytest.mark.parametrize("file", TUNERS)
def test_a_larger_budget_adds_candidates_to_those_of_the_release(file, path):
    sample = TUNERS[file]
    sample.fit(path, n_iter=4)
    FITS.clear()
    for tuner, recorded in zip(sample.fit(path, n_iter=4), report(file)["fits"], strict=True):
        candidates = plain(tuner.cv_results_["params"])
        earlier = recorded["cv_results"]["params"]
        assert len(candidates) == tuner.total_iterations > len(earlier)
        assert all(candidate in candidates for candidate in earlier)
    assert FITS == []
