"""Results as they come from a laboratory: late, in part, rounded, or not at all."""

import pickle
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from skbo import BayesSearch, gp_minimize, load_study
from skbo.history._outliers import find_outliers
from skbo.space import Real
from skbo.utils import use_named_args
from tests.search.quick import quick_search, statuses

SPACE = {"heat": (40.0, 90.0)}
HEATS = [40.0, 48.0, 56.0, 64.0, 66.0, 74.0, 82.0, 90.0]
OUTPUTS = ["yield", "cost"]


def sheet(blank_yields=(), blank_costs=()):
    table = pd.DataFrame({"heat": HEATS, "cost": np.divide(HEATS, 10)})
    table["yield"] = 80 - (table["heat"] - 65) ** 2 / 10
    table.loc[list(blank_yields), "yield"] = np.nan
    table.loc[list(blank_costs), "cost"] = np.nan
    return table


def lab(**params):
    return BayesSearch(SPACE, **{"direction": "maximize", "random_state": 0} | params)


def two_outputs(**params):
    return lab(direction=["maximize", "minimize"], **params)


def test_planned_rows_are_pending_and_do_not_mislead_the_model():
    search = lab().fit(sheet([3, 4]), "yield")
    assert search.pending_ == [{"heat": 64.0}, {"heat": 66.0}]
    assert search.predict([[65.0]])[0] == pytest.approx(80, abs=5)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", [list, np.array, pd.Series])
def test_a_blank_among_values_is_pending_too(form):
    table = sheet([3, 4])
    assert lab().fit(table, form(table["yield"])).pending_ == [{"heat": 64.0}, {"heat": 66.0}]


def test_tell_takes_a_blank_in_a_column_as_pending_and_a_plain_none_as_failed():
    search, points = lab(), pd.DataFrame({"heat": [50, 60]})
    search.tell(points, pd.Series([1, None]))
    search.tell(points + 20, [1, None])
    assert statuses(search) == ["complete", "pending", "complete", "failed"]


@pytest.mark.filterwarnings("error")
def test_a_failure_can_be_stated():
    table = {"heat": [50, 60], "yield": ["Failed", 3]}
    assert statuses(lab().fit(table, "yield")) == ["failed", "complete"]
    assert statuses(lab().fit(table, [np.inf, 3])) == ["failed", "complete"]


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize("later", ["fit", "tell"])
def test_a_later_value_replaces_a_blank_in_storage(named, later, tmp_path):
    path = tmp_path / "study.db"

    def fit(table, **options):
        lab(storage=path).fit(table, "yield" if named else table["yield"], **options)

    fit(sheet([3, 4]))
    fit(sheet([3, 4]))
    if later == "fit":
        fit(sheet())
    else:
        lab(storage=path).tell(sheet().loc[[4, 3]], "yield")
    # An old copy of the sheet takes nothing back.
    if later == "fit":
        with pytest.raises(ValueError, match="lacks results that it had for the trials 3, 4"):
            fit(sheet([3, 4]))
    fit(sheet([3, 4]), revised=False)
    assert load_study(path).results_["value"].tolist() == sheet()["yield"].tolist()


def test_a_blank_that_an_earlier_release_stored_as_a_failure_becomes_pending(tmp_path):
    path, table = tmp_path / "study.db", sheet([3, 4])
    lab(storage=path).tell(table[["heat"]], table["yield"].tolist())
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute("UPDATE trials SET cause = 'blank' WHERE state = 'failed'")
    lab(storage=path).fit(table, "yield")
    study = load_study(path)
    assert len(study.pending_) == 2 and statuses(study).count("complete") == 6
    assert len(study.results_["trial"]) == 8


def test_a_blank_row_leaves_a_failure_that_was_told(tmp_path):
    lab(storage=tmp_path / "study.db").tell({"heat": 64.0}, None)
    search = lab(storage=tmp_path / "study.db").fit(sheet([3]), "yield")
    assert statuses(search) == ["failed"] + ["complete"] * 7


def test_a_planned_replicate_is_a_trial_of_its_own(tmp_path):
    for values in ([None, 5.0], [5.0, None]):
        search = lab(storage=tmp_path / "study.db").fit({"heat": [50, 50], "y": values}, "y")
        assert statuses(search) == ["pending", "complete"]


def test_a_retry_after_a_failure_is_a_trial_of_its_own():
    search = lab()
    search.tell({"heat": 50}, None)
    search.tell({"heat": 50}, 3.0)
    assert statuses(search) == ["failed", "complete"]


@pytest.mark.parametrize("named", [True, False])
def test_each_model_uses_the_outputs_that_were_measured(named):
    table = sheet(blank_costs=[3, 4])
    table.loc[[3, 4], "yield"] = 120.0
    search = two_outputs().fit(table, OUTPUTS if named else table[OUTPUTS], y_std=0.1)
    for each in (search, pickle.loads(pickle.dumps(search))):
        assert each.predict([[64.0]])[0, 0] == pytest.approx(120, abs=5)
    assert statuses(search)[3] == "pending"
    assert search.results_["output_0"][3] == 120 and len(search.suggest(1)) == 1


def test_a_newly_measured_output_reaches_its_model_at_once():
    search = two_outputs().fit(sheet([3], [3]), OUTPUTS)
    before = search.predict([[64.0]])[0, 0]
    search.tell({"heat": 64.0, "yield": 20.0, "cost": None}, OUTPUTS)
    assert search.predict([[64.0]])[0, 0] < before - 5


@pytest.mark.parametrize("named", [True, False])
def test_the_missing_output_can_be_told_alone(named, tmp_path):
    table = sheet(blank_costs=[3])
    two_outputs(storage=tmp_path / "study.db").fit(table, OUTPUTS if named else table[OUTPUTS])
    two_outputs(storage=tmp_path / "study.db").tell({"heat": 64.0}, [None, 6.4])
    results = load_study(tmp_path / "study.db").results_
    assert results["status"] == ["complete"] * 8 and results["value"][3] == [79.9, 6.4]


def measured(search):
    results = search.results_
    return np.column_stack([results["output_0"], results["output_1"]])


def half_done(yields, heat=50, **params):
    table = {"heat": [heat] * len(yields), "yield": yields, "cost": [None] * len(yields)}
    return two_outputs(**params).fit(table, OUTPUTS)


def test_a_result_goes_to_the_replicate_whose_measurement_it_repeats():
    search = half_done([80, None, 70])
    search.tell([[50], [50]], [[75, 5], [70, 6]])
    np.testing.assert_equal(measured(search), [[80, np.nan], [75, 5], [70, 6]])


def test_a_replicate_does_not_overwrite_a_measurement():
    search = half_done([80])
    with pytest.warns(UserWarning, match="still pending"):
        search.tell([50], [75, 5])
    np.testing.assert_equal(measured(search), [[80, np.nan], [75, 5]])


def test_a_measurement_moves_to_a_rounded_point_only_if_it_is_told_there_too():
    search = half_done([80], heat=63.47)
    with pytest.warns(UserWarning, match="still pending"):
        search.tell([60], [None, 6])
    search.tell([63.5], [80, 5])
    np.testing.assert_equal(measured(search), [[80, 5], [np.nan, 6]])


def test_a_later_sheet_neither_drops_a_measurement_nor_loses_its_own(tmp_path):
    path = tmp_path / "study.db"
    half_done([80], storage=path)
    two_outputs(storage=path).fit({"heat": [50], "yield": [None], "cost": [5]}, OUTPUTS)
    replicate = {"heat": [50], "yield": [75], "cost": [None]}
    for _ in range(2):
        search = two_outputs(storage=path).fit(replicate, OUTPUTS, revised=False)
        np.testing.assert_equal(measured(search), [[80, 5], [75, np.nan]])


def test_a_sheet_that_has_only_its_header_starts_a_search_of_several_outputs():
    assert len(two_outputs().fit(sheet()[:0], OUTPUTS, y_std=0.1).suggest(2)) == 2


def test_the_noise_may_be_a_column_too():
    search = lab().fit(sheet(), "yield", y_std="cost")
    assert search.results_["value_std"].tolist() == sheet()["cost"].tolist()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rounded", [lambda x: round(x, 1), lambda x: float(f"{x:.2g}")])
def test_points_that_come_back_rounded_settle_the_pending_ones(rounded):
    search = quick_search({"heat": (40.0, 90.0), "share": (0.0, 1.0), "k": ["a", "b"]})
    told = [
        point | {"heat": rounded(point["heat"]), "share": rounded(point["share"])}
        for point in search.ask(12)
    ]
    search.tell(told[::-1], range(12))
    assert search.pending_ == [] and search.results_["params"] == told


@pytest.mark.filterwarnings("error")
def test_a_point_that_is_no_rounding_leaves_the_pending_one_and_warns_if_it_is_near():
    search = quick_search({"heat": (40.0, 90.0), "n": (1, 30)}, initial_points=[[63.47, 9]])
    asked = search.ask()
    search.tell([[80.0, 9], [63.5, 10]], [1.0, 2.0])
    with pytest.warns(UserWarning, match=r"63.9.*new trial.*63.47.*still pending"):
        search.tell([63.9, 9], 1.0)
    assert search.pending_ == [asked]


@pytest.mark.filterwarnings("ignore:.*still pending")
@pytest.mark.parametrize(
    ("bounds", "asked", "rounded", "tried_by_hand"),
    [
        ((0, 1000), 137, 140, 100),
        ((0.0, 1000.0), 87.2, 87, 0),
        ((0.0, 1000.0), 996.1, 1000, 900),
        ((40.0, 90.0), 43.2, 43, 40),
        ((0.0, 1.0), 0.92, 0.9, 1),
        ((0.0, 1.0), 0.08, 0.1, 0),
        ((1e-4, 1.0, "log-uniform"), 0.00137, 0.001, 0.002),
    ],
)
def test_a_round_number_of_the_users_own_is_no_rounding(bounds, asked, rounded, tried_by_hand):
    search = quick_search([bounds], initial_points=[[asked]])
    search.ask()
    search.tell([tried_by_hand], 1.0)
    assert search.pending_ == [[asked]]
    search.tell([rounded], 2.0)
    assert search.pending_ == []


def test_a_column_in_another_order_is_paired_by_its_index():
    table = sheet()
    with pytest.warns(UserWarning, match="paired by label"):
        search = lab().fit(table.sort_values("yield"), table["yield"], table["cost"])
    results = pd.DataFrame(search.results_).sort_values("param_heat")
    assert results["value"].tolist() == table["yield"].tolist()
    assert results["value_std"].tolist() == table["cost"].tolist()
    with pytest.raises(ValueError, match=r"another order.*to_numpy"):
        lab().fit(table.sort_values("yield"), pd.Series(range(8)))


def test_one_word_among_the_values_is_blamed_on_its_own_row():
    with pytest.raises(ValueError, match=r"y in row 2 .*'n\.d\.'"):
        lab().fit([[50], [60], [70]], pd.Series(["1.5", "2", "n.d."]))


@pytest.mark.filterwarnings("error::UserWarning")
def test_an_objective_that_forgets_to_return_is_reported_at_its_first_call():
    calls = []

    def forgetful(point):
        calls.append(point)

    with pytest.raises(UserWarning, match=r"forgetful returned None.*lack a return"):
        quick_search().run(forgetful, 20)
    with pytest.raises(UserWarning, match="lack a return"):
        gp_minimize(use_named_args([Real(0, 1, name="point")])(forgetful), [(0.0, 1.0)])
    assert len(calls) == 2


def test_an_objective_that_may_return_a_value_goes_on_with_a_warning():
    search = quick_search()
    with pytest.warns(UserWarning, match="returned None"):
        search.run(lambda point: 1.0 if point["x"] > 2 else None, 3)
    with pytest.raises(ValueError, match="all 3 ended without a value"):
        _ = search.best_params_


def test_a_slipped_decimal_point_among_replicates_is_not_the_best():
    values = [5, 5.02, 4.98, 5.01, 0.501, 3, 1, 2, 4]
    search = BayesSearch(SPACE).fit([[41]] * 5 + [[50], [60], [70], [80]], values)
    assert search.best_value_ == 1


@pytest.mark.parametrize("slip", [0.1, 10])
def test_a_tenfold_slip_among_four_readings_is_always_found(slip):
    studies = np.random.default_rng(0).normal(1, 0.03, size=(300, 4, 1))
    studies[:, 0] *= slip
    assert all(find_outliers(np.zeros((4, 1)), Y, np.full_like(Y, np.nan))[0] for Y in studies)


@pytest.mark.parametrize("n", [4, 5, 6])
@pytest.mark.parametrize(("mean", "most"), [(20, 0.016), (0, 0.03)])
def test_plain_noise_among_the_readings_of_one_point_is_seldom_taken_for_an_outlier(n, mean, most):
    studies = np.random.default_rng(0).normal(mean, size=(2000, n, 1))
    flagged = [find_outliers(np.zeros((n, 1)), Y, np.full_like(Y, np.nan)).any() for Y in studies]
    assert np.mean(flagged) < most


def test_a_wild_reading_of_the_usual_magnitude_is_found_beside_four_replicates():
    studies = np.random.default_rng(0).normal(31, 1, size=(300, 5, 1))
    studies[:, 0] += 30
    assert all(find_outliers(np.zeros((5, 1)), Y, np.full_like(Y, np.nan))[0] for Y in studies)


def test_a_known_noise_needs_no_allowance_for_few_replicates():
    X, Y = np.zeros((4, 1)), np.array([[43.0], [30], [31], [32]])
    assert not find_outliers(X, Y, np.full_like(Y, np.nan)).any()
    assert find_outliers(X, Y, np.ones_like(Y)).tolist() == [True, False, False, False]


def test_plain_noise_among_the_replicates_of_a_few_points_is_seldom_taken_for_an_outlier():
    X = np.repeat([[0.1], [0.5], [0.9]], 4, axis=0)
    studies = np.random.default_rng(0).normal(size=(1000, 12, 1))
    flagged = [find_outliers(X, Y, np.full_like(Y, np.nan)).any() for Y in studies]
    assert np.mean(flagged) < 0.02
