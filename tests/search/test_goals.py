"""Outputs that have names, each with its goal."""

import pickle
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.exceptions import NotFittedError

from skbo import BayesSearch, Result, Target, Within, load_study, plots
from skbo.__main__ import main
from tests.search.quick import statuses

SPACE = {"heat": (40.0, 90.0)}
GOALS = {"impurity": Within(upper=2), "yield": "maximize", "viscosity": Target(300)}
SHEET = pd.DataFrame(
    {
        "sample": list("abcdef"),
        "heat": [40, 50, 60, 70, 80, 90],
        "yield": [20, 40, 55, 65, 72, 75],
        "viscosity": [180, 290, 340, 420, 510, 600],
        "impurity": [0.5, 0.8, 1.2, 2.0, 2.6, 3.5],
    }
)


def lab(direction=GOALS, **params):
    return BayesSearch(SPACE, direction=direction, random_state=0, **params)


def test_the_front_is_of_the_feasible_trials_by_direction_and_distance():
    front = lab().fit(SHEET).pareto_front_
    assert front["value"] == [[40, 10], [55, 40], [65, 120]]
    assert front["output_viscosity"].tolist() == [290, 340, 420] and "output_0" not in front
    assert front["info"] == [{"sample": "b"}, {"sample": "c"}, {"sample": "d"}]


def test_both_limits_hold():
    search = lab({"yield": "maximize", "viscosity": Within(290, 400)}).fit(SHEET)
    assert search.results_["feasible"].tolist() == [False, True, True, False, False, False]
    assert search.best_value_ == 55


RESULTS = ["viscosity", "impurity", "yield"]


@pytest.mark.parametrize(
    "y",
    [
        RESULTS,
        SHEET,
        SHEET[RESULTS].to_dict("list"),
        SHEET[RESULTS].to_dict("records"),
        [row for _, row in SHEET.iterrows()],
        [Result(row) for row in SHEET[RESULTS].to_dict("records")],
        SHEET[list(GOALS)].to_numpy(),
    ],
)
@pytest.mark.parametrize("method", ["fit", "tell"])
def test_results_go_by_name_in_any_order(y, method):
    search = lab()
    getattr(search, method)(SHEET, y, {"yield": 2.0, "impurity": 0.1})
    results = search.results_
    for name in GOALS:
        assert results[f"output_{name}"].tolist() == SHEET[name].tolist()
    assert results["output_yield_std"][0] == 2 and np.isnan(results["output_viscosity_std"][0])


def test_columns_of_noise_follow_the_columns_of_results():
    table = SHEET.assign(a=1.0, b=2.0, c=3.0)
    results = lab().fit(table, RESULTS, ["a", "b", "c"]).results_
    assert [results[f"output_{name}_std"][0] for name in RESULTS] == [1, 2, 3]


def test_results_may_come_one_at_a_time_and_a_failure_is_stated():
    search = lab()
    points = search.ask(3)
    search.tell(points[0], {"yield": 71}, info={"by": "day shift"})
    assert statuses(search) == ["pending"] * 3
    search.tell(points[0], {"viscosity": 310, "impurity": 1.2}, info={"rig": 2})
    search.tell(points[1:], [None, {"yield": "failed"}])
    assert statuses(search) == ["complete", "failed", "failed"]
    assert search.results_["value"][0] == [71, 10]
    assert search.results_["info"][0] == {"by": "day shift", "rig": 2}


def test_a_function_returns_all_its_results_by_name():
    search = lab({"a": "minimize", "b": Within(upper=1)})
    search.run(lambda point: {"b": 0, "a": 5}, 1).run(lambda point: {"b": None, "a": 5}, 1)
    assert statuses(search) == ["complete", "failed"] and search.best_value_ == 5
    with pytest.raises(ValueError, match="lacks 'b'"):
        search.run(lambda point: {"a": 5}, 1)


def test_predictions_and_importances_go_by_name():
    search = lab().fit(SHEET)
    mean, std = search.predict([{"heat": 60}], return_std=True)
    assert list(mean) == list(std) == list(GOALS)
    assert [mean[name][0] for name in GOALS] == pytest.approx([1.2, 55, 340], rel=0.1)
    assert search.importances("yield") == search.importances(0)
    with pytest.raises(ValueError, match=r"'purity' is not among the objectives.*'impurity'"):
        search.importances("purity")


@pytest.mark.parametrize("aim", [Target(5), Within(4.5, 5.5)])
def test_importances_by_name_explain_the_measured_value_whatever_its_goal(aim):
    X = np.random.default_rng(0).random((18, 4))
    search = BayesSearch([(0.0, 1.0)] * 4, direction={"yield": "maximize", "pH": aim})
    with pytest.raises(NotFittedError):
        search.importances("pH")
    shares = search.fit(X, np.c_[X[:, 0], 4 + 2 * X[:, 2]]).importances("pH")
    assert list(shares.values()) == pytest.approx([1, 0, 0, 0], abs=0.05) and shares["x2"] > 0.9


@pytest.mark.parametrize("objective", ["maximize", Target(60)])
def test_the_place_of_a_limit_in_the_dict_does_not_steer_the_search(objective):
    goals = {"yield": objective, "impurity": Within(upper=2)}
    first, second = lab(goals).fit(SHEET), lab(dict(reversed(goals.items()))).fit(SHEET)
    for _ in range(2):
        assert first.ask() == second.ask()


def test_a_limit_acts_as_the_same_outcome_constraint_does():
    named = lab({"yield": "maximize", "impurity": Within(upper=2)}).fit(SHEET)
    plain = lab("maximize", outcome_constraints=[lambda y: y[..., 1] - 2])
    assert named.suggest(2) == plain.fit(SHEET, ["yield", "impurity"]).suggest(2)


def test_a_target_is_approached_where_the_expected_improvement_of_its_distance_is_greatest():
    search = lab({"viscosity": Target(380)}, acquisition="ei").fit(SHEET, y_std=0.01)
    heats = np.linspace(40, 90, 1001)
    mean, std = (each["viscosity"] for each in search.predict(heats[:, None], return_std=True))
    samples = mean + std * stats.norm.ppf(np.linspace(0.005, 0.995, 100))[:, None]
    improvement = np.maximum(40 - abs(samples - 380), 0).mean(axis=0)
    assert search.suggest()["heat"] == pytest.approx(heats[improvement.argmax()], abs=0.5)


def mixture(point):
    x = point["heat"]
    return {"yield": x, "viscosity": 6 * x - 30, "impurity": (x - 40) / 15}


@pytest.mark.parametrize("acquisition", ["auto", "nei"])
def test_a_front_with_a_target_and_a_limit_is_filled_between_them(acquisition):
    search = lab(acquisition=acquisition, n_initial_points=5).run(mixture, 11)
    heats = search.results_["param_heat"][5:]
    assert np.mean((heats > 54.5) & (heats < 70.5)) > 0.8


@pytest.mark.parametrize("acquisition", ["auto", "ucb", "ts", "kg", "pi"])
def test_failures_and_other_acquisitions_go_with_a_target(acquisition):
    def measure(point):
        return np.nan if point["heat"] > 80 else {"viscosity": mixture(point)["viscosity"]}

    search = lab({"viscosity": Target(300)}, acquisition=acquisition, initial_points=[[89]])
    assert search.run(measure, 8).recommend(in_sample=False)["heat"] == pytest.approx(55, abs=2)


def test_a_loaded_study_has_the_goals_and_recommends(place):
    goals = {"impurity": Within(lower=1), "viscosity": Target(300)}
    search = lab(goals, storage=place).fit(SHEET)
    study = load_study(place)
    assert study.direction == goals and study.best_params_ == study.recommend() == {"heat": 60}
    search.set_params(direction=goals | {"viscosity": Target(500)})
    assert study.best_value_ == 10 and study.recommend() == {"heat": 80}


def test_goals_are_judged_without_torch(tmp_path):
    lab(storage=tmp_path / "s.db").fit(SHEET)
    code = "import sys, skbo; skbo.load_study(sys.argv[1]).pareto_front_; "
    code += "assert 'torch' not in sys.modules"
    subprocess.run([sys.executable, "-c", code, tmp_path / "s.db"], check=True)


def test_a_pickle_keeps_the_goals_and_the_names_of_columns():
    assert pickle.loads(pickle.dumps(lab().fit(SHEET))).direction == GOALS
    search = lab(["maximize", "minimize"]).fit(SHEET, ["yield", "impurity"])
    results = pickle.loads(pickle.dumps(search)).results_
    assert results["output_yield"].tolist() == results["output_0"].tolist()


@pytest.mark.parametrize("stored", [True, False])
def test_goals_for_other_outputs_or_in_another_order_are_refused(stored, tmp_path):
    search = lab(storage=tmp_path / "s.db" if stored else None).fit(SHEET)
    with pytest.raises(ValueError, match="List them in that order"):
        search.set_params(direction=dict(reversed(GOALS.items())))
    with pytest.raises(ValueError, match="Name them as before"):
        search.set_params(direction={"a": "minimize", "b": "minimize", "c": "minimize"})
    assert search.direction is GOALS


def test_an_earlier_study_is_matched_by_the_names_of_its_outputs():
    goals = {"viscosity": Target(300), "impurity": Within(upper=2)}
    suggested = [
        lab(goals, transfer_from=lab(each).fit(SHEET)).fit(SHEET[:4]).suggest(2)
        for each in (goals, dict(reversed(goals.items())))
    ]
    assert suggested[0] == suggested[1]


def test_the_names_reach_the_plots_the_summary_and_the_csv_file(tmp_path, capsys):
    search = lab(storage=tmp_path / "s.db").fit(SHEET)
    ax = plots.plot_pareto_front(search, objectives=("viscosity", "yield"))
    assert ax.get_xlabel() == "Distance of viscosity from 300 (minimize)"
    assert ax.get_ylabel() == "yield (maximize)"
    single = lab("maximize").fit(SHEET, "yield")
    assert plots.plot_convergence(single).get_ylabel() == "yield"

    main([str(tmp_path / "s.db"), "--csv", str(tmp_path / "t.csv"), "--html", str(tmp_path / "p")])
    assert "What matters to yield" in capsys.readouterr().out
    assert pd.read_csv(tmp_path / "t.csv")["output_impurity"].tolist() == SHEET["impurity"].tolist()


@pytest.mark.parametrize(("others", "order"), [({}, "cadefb"), ({"yield": "maximize"}, "cdefab")])
def test_the_page_lists_the_front_then_the_rest_then_a_retracted_trial(others, order, tmp_path):
    search = lab({"viscosity": Target(300)} | others).fit(SHEET)
    search.retract(1)
    plots.write_report(search, tmp_path / "page.html")
    table = (tmp_path / "page.html").read_text(encoding="utf-8").rpartition("<h2>")[2]
    assert re.findall(r"&quot;(\w)&quot;", table) == list(order)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Target("300"), "finite number"),
        (lambda: Target(np.nan), "finite number"),
        (lambda: Within(), "as lower, as upper or as both"),
        (lambda: Within(2, 1), "lower below upper"),
        (lambda: lab({"a": Within(0, 1)}).ask(), "nothing to optimise"),
        (lambda: lab({}).ask(), "nothing to optimise"),
        (lambda: lab({"a": 300}).ask(), r"goal of 'a' .*Target\(value\)"),
        (lambda: lab(Target(300)).ask(), "a dict that names each output"),
        (lambda: lab(objective=sum).ask(), "leave objective out"),
        (lambda: lab().tell([50], {"yeild": 1}), "Did you mean 'yield'"),
        (lambda: lab().tell([50], [1, 2]), "names 3 outputs"),
        (lambda: lab().fit(SHEET.drop(columns="yield")), "no column 'yield'"),
        (lambda: lab().fit(SHEET.assign(cost=1), ["yield", "cost"]), "y names 'cost'"),
        (lambda: lab("maximize").tell([50], {"yield": 1}), "name them in direction"),
        (lambda: lab("maximize").fit(SHEET), "fit needs y"),
        (
            lambda: lab("minimize", objective=lambda y: np.abs(y[..., 0] - 3)).tell([50], 1),
            r"calls a NumPy function.*abs\(\).*Target\(300\)",
        ),
    ],
)
def test_what_cannot_work_is_refused_with_the_mend(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()


@pytest.mark.parametrize("library", ["pandas", "polars"])
@pytest.mark.parametrize("method", ["fit", "tell"])
def test_a_series_with_another_name_than_the_goal_is_refused(library, method):
    series = pytest.importorskip(library).Series
    search, X = lab({"yield": "maximize"}), [[50], [60]]
    with pytest.raises(ValueError, match=r"Series of 'cost'.*names 'yield'.*to_numpy"):
        getattr(search, method)(X, series([1.0, 2.0]).rename("cost"))
    for y in series([1.0, 2.0]), series([1.0, 2.0]).rename("Yield (%)"):
        search = lab({"yield": "maximize"})
        getattr(search, method)(X, y, y_std=series([0.1, 0.1]).rename("error"))
        assert search.best_value_ == 2


def test_a_row_whose_labels_are_none_of_the_goals_is_refused():
    search = lab({"yield": "maximize", "cost": "minimize"})
    row = pd.Series({"Cost": 1.0, "Yield": 2.0})
    for x, y in ([50], row), ([[50]], [row]):
        with pytest.raises(ValueError, match="Series of 'Cost'"):
            search.tell(x, y)
    search.tell([50], row.rename(str.lower).rename("sample 1"))
    assert search.results_["output_yield"].tolist() == [2]


def test_one_entry_of_a_column_is_known_by_the_columns_name():
    search, sheet = lab({"yield": "maximize"}), SHEET.set_index("sample")
    with pytest.raises(ValueError, match="Series of 'viscosity'"):
        search.tell([40], sheet["viscosity"][:1])
    search.tell([40], sheet["yield"][:1])
    assert search.best_value_ == 20
