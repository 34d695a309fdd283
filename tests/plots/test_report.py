"""The page, the terminal's summary, the CSV file, and the advice that they give."""

import base64
import csv
import json
import re
import sqlite3
import subprocess
import sys
from contextlib import closing
from html import escape
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pytest
from sklearn.datasets import load_iris
from sklearn.svm import SVC

from skbo import BayesSearch, BayesSearchCV, Result, Within, load_study, plots
from skbo.__main__ import main
from skbo.analysis._summary import Summary
from tests.plots.runs import line, plane, stopped_early, told, trade_off

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

NAME = "<script>$x\x07$"
SPACE = {NAME: (0.0, 1.0), "kind": ["=1+1", "日本 <b>", None]}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Text that must stay text, with a failed trial, a pending one and one outside the space."""

    def train(p):
        if p[NAME] == 0.5:
            raise ValueError("<img src=x> \x1b[2J")
        return Result(-p[NAME], info={"note": "<i>"})

    path = tmp_path_factory.mktemp("report") / "study.db"
    firsts = [{NAME: x / 8, "kind": SPACE["kind"][x % 3]} for x in range(1, 9)]
    search = BayesSearch(SPACE, storage=path, initial_points=firsts)
    search.run(train, 7, on_error="record")
    search.set_params(search_space=SPACE | {NAME: (0.0, 0.8)}, initial_points=None).ask()
    return str(path)


def advice_on(search):
    return " ".join(Summary(search).advice)


def test_the_page_holds_the_findings_as_text_and_loads_nothing(study, tmp_path):
    plots.write_report(load_study(study), tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "the best is -0.75, in trial 5" in page
    assert escape(r"<img src=x> \x1b[2J") in page and escape('{"note": "<i>"}') in page
    assert not re.search(r"<script|<b>|\x1b|\x07|https?:|url\(|href", page)
    sources = re.findall(r'<img alt="[^"]*" src="data:image/svg\+xml;base64,([^"]*)">', page)
    assert len(sources) == page.count("<img") == 7
    pictures = [ElementTree.fromstring(base64.b64decode(each)) for each in sources]
    assert {r"<script>$x\x07$", "日本 <b>"} <= set(pictures[-1].itertext())
    assert not plt.get_fignums()


@pytest.mark.parametrize("n_rounds", [1, 2])
def test_the_page_shows_progress_in_time_only_after_several_rounds(n_rounds, tmp_path):
    search = BayesSearch({"x": (0.0, 1.0)}, random_state=0)
    for _ in range(n_rounds):
        points = search.ask(2)
        search.tell(points, [p["x"] for p in points])
    plots.write_report(search, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert ("Progress in time" in page) == (n_rounds > 1)


def test_the_terminal_and_the_csv_file_need_no_matplotlib_pandas_or_torch(study, tmp_path):
    program = (
        "import runpy, sys\n"
        "class Absent:\n"
        "    def find_spec(name, *_):\n"
        "        if name in ('pandas', 'torch'): raise ModuleNotFoundError(name)\n"
        "sys.meta_path.insert(0, Absent)\n"
        "sys.modules['matplotlib'] = None\n"
        "runpy.run_module('skbo', run_name='__main__')"
    )
    command = [sys.executable, "-X", "utf8", "-c", program, study, "--csv", tmp_path / "t.csv"]
    text = subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout
    assert "8 trials: 6 complete, 1 failed, 1 pending. Outside today's space" in text
    assert r"Trial 3: ValueError: <img src=x> \x1b[2J" in text
    assert all(each.isprintable() for each in text.splitlines())
    with open(tmp_path / "t.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["param_kind"] for row in rows[:3]] == ["日本 <b>", "None", "'=1+1"]
    assert [row["value"] for row in rows[2:5]] == ["-0.375", "", "-0.625"]
    assert (rows[0]["info"], rows[0]["attempts"]) == ('{"note": "<i>"}', "1")
    assert rows[6]["in_space"] == "False"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["{}x"], "There is no study"),
        (["{}", "--name", "other"], "give as name"),
        (["{}", "--csv", "{}"], "is a database, which must not be overwritten"),
        (["{}", "--csv", "{}x/t.csv"], "No such file"),
    ],
)
def test_a_mistake_on_the_command_line_gets_one_line(study, arguments, message, capsys):
    with pytest.raises(SystemExit, match="1"):
        main([each.format(study) for each in arguments])
    (printed,) = capsys.readouterr().err.splitlines()
    assert message in printed
    assert len(load_study(study).results_["trial"]) == 8


def test_a_report_takes_a_search_and_a_path(tmp_path):
    with pytest.raises(TypeError, match="load_study"):
        plots.write_report(line(), tmp_path / "page.html")
    with pytest.raises(TypeError, match="path must be"):
        plots.write_report(plane(), None)


def test_a_study_with_no_complete_trial_still_says_why_its_trials_failed(tmp_path):
    search = BayesSearch(SPACE, storage=tmp_path / "study.db", n_initial_points=5)
    search.tell({NAME: 0.5, "kind": None}, None)
    main([str(tmp_path / "study.db"), "--html", str(tmp_path / "page.html")])
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "No trial is complete yet" in page and "No reason was given" in page


def test_stopped_trials_have_their_curves_shown_and_are_not_failures(tmp_path, capsys):
    stopped_early(storage=tmp_path / "study.db")
    paths = [str(tmp_path / name) for name in ("study.db", "page.html", "t.csv")]
    main([paths[0], "--html", paths[1], "--csv", paths[2]])
    text = capsys.readouterr().out
    assert "6 trials: 3 complete, 2 stopped, 1 failed." in text and "0.2, in trial 4" in text
    assert re.findall(r"- (.*): No reason", text) == ["Trial 2"]
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "What the trials reported" in page
    assert re.findall(r"<tr><td>(\d)</td>", page) == list("450132")
    with open(paths[2], encoding="utf-8-sig", newline="") as file:
        row = list(csv.DictReader(file))[1]
    assert (row["value"], json.loads(row["reports"])) == ("", {"10": 1.0, "20": 0.9})


def test_a_dropped_candidate_has_no_curve_and_is_no_rival(tmp_path):
    search = BayesSearchCV(
        SVC(), {"cache_size": [100, 200, 300]}, n_iter=3, cv=3, storage=tmp_path / "study.db"
    )
    with pytest.warns(UserWarning, match="Every candidate had the same scores"):
        search.fit(*load_iris(return_X_y=True))
    with closing(sqlite3.connect(tmp_path / "study.db")) as connection, connection:
        connection.execute(
            "UPDATE trials SET state = 'stopped', value = '[2.0]', "
            "reports = json_remove(reports, '$[2]') WHERE number = 0"
        )
    study = load_study(tmp_path / "study.db")
    plots.write_report(study, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "2 complete, 1 stopped" in page and "in trial 1" in page and "leads 1 other by" in page
    assert "What the trials reported" not in page and "Why trials failed" not in page


def test_several_objectives_have_their_front_and_importances_for_each():
    summary = Summary(trade_off())
    assert sorted(row["trial"] for row in summary.best) == list(trade_off().pareto_front_["trial"])
    first, second = summary.importances.values()
    assert (first, second) == (trade_off().importances(0), trade_off().importances(1))


@pytest.mark.parametrize("sign", [1, -1])
def test_widening_is_advised_only_where_the_value_improves_towards_the_bound(sign):
    def value(p):
        return sign * (-p["a"] + 4 * (p["b"] - 0.5) ** 2)

    direction = "minimize" if sign > 0 else "maximize"
    search = told(dict.fromkeys("abc", (0.0, 1.0)), value, 24, direction=direction)
    assert "bound" not in advice_on(search)
    corner = {"a": 1.0, "b": 0.5, "c": 0.0}
    search.tell(corner, value(corner))
    advice = advice_on(search)
    assert "has a at its upper bound, 1," in advice and advice.count("bound") == 1
    assert "no effect of c, beside" in advice


def test_a_parameter_that_was_hardly_varied_is_not_called_idle():
    a = np.linspace(0, 1, 24)
    search = BayesSearch([(0.0, 1.0)] * 2).fit(np.column_stack([a, 0 * a]), a**2)
    assert "no effect" not in advice_on(search)


def test_a_parameter_that_only_a_constraint_needs_is_not_called_idle():
    limit = [lambda y: y[..., 1] - 0.5]
    assert "no effect" not in advice_on(told([(0.0, 1.0)] * 2, list, 24, outcome_constraints=limit))


def test_progress_is_judged_by_the_latest_trials():
    x = np.linspace(0, 1, 40)[:, None]
    assert "still improving" in advice_on(BayesSearch([(0.0, 1.0)]).fit(x, -x[:, 0]))
    assert "converged" in advice_on(BayesSearch([(0.0, 1.0)]).fit(x, abs(x[:, 0] - 0.3)))
    assert "converged" not in advice_on(BayesSearch([(0.0, 1.0)]).fit(x[:9], x[:9, 0]))


def test_a_laboratorys_front_is_listed_first_under_the_names_of_its_goals(tmp_path, capsys):
    goals = {"yield": "maximize", "cost": "minimize", "dirt": Within(upper=1)}
    table = {"x": [1, 2, 3, 4], "yield": [9, 8, 1, 10], "cost": [5, 6, 1, 0], "dirt": [0, 0, 0, 2]}
    search = BayesSearch({"x": (0.0, 5.0)}, direction=goals, storage=tmp_path / "s.db").fit(table)
    assert [row["trial"] for row in Summary(search).ranked] == [0, 2, 1, 3]
    main([str(tmp_path / "s.db")])
    assert "trial  yield  cost  dirt  x\n" in capsys.readouterr().out
    legend = plots.plot_convergence(search, ax=plt.subplots()[1]).get_legend()
    assert [each.get_text() for each in legend.get_texts()] == ["Infeasible"]


@pytest.mark.parametrize(("kind", "style"), [(int, "-"), (str, "None")])
def test_a_long_list_of_numbers_has_a_curve_and_one_of_names_has_dots(kind, style):
    search = told({"x": [kind(k) for k in range(14)]}, lambda p: int(p["x"]), 10)
    assert plots.plot_objective(search, n_samples=8).lines[0].get_linestyle() == style


@pytest.mark.parametrize("factor", [10, 0.1])
def test_a_reading_that_its_replicates_contradict_shapes_no_finding(factor):
    rng = np.random.default_rng(0)
    X = np.vstack([rng.random((20, 2)), np.full((5, 2), 0.5)])
    y = 50 + 10 * X[:, 0] + 0.1 * rng.standard_normal(25)
    y[-1] *= factor
    slipped = BayesSearch([(0.0, 1.0)] * 2, direction="maximize").fit(X, y)
    clean = BayesSearch([(0.0, 1.0)] * 2, direction="maximize").fit(X[:-1], y[:-1])
    assert slipped.importances() == clean.importances()
    summary = Summary(slipped)
    assert summary.importances == Summary(clean).importances
    assert summary.ranked[-1]["trial"] == 24 and summary.advice[0].startswith("Trial 24: left out")
    ax = plots.plot_convergence(slipped, ax=plt.subplots()[1])
    assert 45 < min(ax.get_ylim()) < max(ax.get_ylim()) < 65
    assert [each.get_text() for each in ax.get_legend().get_texts()] == ["Outlier"]
    assert plots.plot_parallel_coordinates(slipped).get_title().startswith("24 trials")


def test_only_candidates_within_the_folds_noise_are_called_close():
    spaces = [{"C": [1.0], "gamma": [1e4]}, {"C": [1.0], "cache_size": [100, 200, 300]}]
    search = BayesSearchCV(SVC(), list(zip(spaces, [1, 3], strict=True)), cv=3, random_state=0)
    summary = Summary(search.fit(*load_iris(return_X_y=True)))
    assert "in trial 0 of space 1" in summary.headline
    assert "leads 2 others by no more than the folds' noise" in " ".join(summary.advice)
