"""Studies that are opened from their storage alone."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_equal
from scipy import stats
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.svm import SVC

import skbo
from skbo import BayesSearch, load_study, plots
from skbo.space import Integer, Real
from tests.released import studies
from tests.released.records import changes
from tests.search.cv_estimators import Bowl, X, fail_above_half, tune, y
from tests.search.quick import quick_search, statuses, value_of

SCORERS = {"fit": lambda model, X, y: model.score(X), "size": lambda model, X, y: model.a}
pytestmark = [
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.FitFailedWarning"),
    pytest.mark.filterwarnings("ignore:One or more of the test scores are non-finite"),
    pytest.mark.filterwarnings("ignore:invalid value encountered:RuntimeWarning"),
]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "study.db"


@pytest.mark.usefixtures("pgpassword")
def test_a_loaded_study_shows_and_predicts_what_its_search_does(place):
    space = {
        "rate": Real(1e-4, 1, "log-uniform"),
        "layers": [(8,), (8, 4), None],
        "depth": Integer(1, 9, when={"layers": (8, 4)}),
        "decay": stats.expon(scale=0.1),
    }
    search = quick_search(space, storage=place, direction="maximize")
    search.run(lambda point: np.log(point["rate"]) + point["decay"], 12).ask()
    study = load_study(place)
    assert_equal(study.results_, search.results_)
    assert (study.best_params_, study.pending_) == (search.best_params_, search.pending_)
    assert (study.best_value_, study.direction) == (search.best_value_, "maximize")
    assert study.search_space == skbo.Space(space)
    assert_allclose(study.predict(study.pending_), search.predict(study.pending_))
    assert study.recommend() == search.recommend()
    assert not hasattr(study, "tell") and pickle.loads(pickle.dumps(study)).pending_


def test_it_follows_a_run(place):
    seen = []

    def func(point):
        seen.append(seen[0] if seen else load_study(place))
        return len(statuses(seen[0])) + len(seen[0].pending_) / 10

    assert quick_search(storage=place).run(func, 3).results_["value"].tolist() == [1.1, 2.1, 3.1]


def test_the_verdicts_of_functions_are_stored_and_follow_a_change_of_them(path):
    search = quick_search(
        [(0.0, 1.0)],
        storage=path,
        objective=lambda y: y[..., 0] + y[..., 1],
        outcome_constraints=[lambda y: 1 - y[..., 1]],
    )
    search.fit([[0.1], [0.4], [0.6], [0.9]], [[0, 0], [1, 3], [4, 1], [None, 2]])
    study = load_study(path)
    assert_equal(study.results_, search.results_)
    assert (study.best_params_, study.best_value_) == ([0.4], 4)
    with pytest.raises(ValueError, match="functions are not stored"):
        study.recommend()
    plots.plot_objective(study)
    assert any(axes.lines for axes in pyplot.gcf().axes)
    pyplot.close()
    search.set_params(objective=lambda y: y[..., 1]).ask()
    assert (study.best_params_, study.best_value_) == ([0.6], 1)


def test_a_front_and_objects_among_the_categories_are_shown(path):
    model = SVC(C=2)
    search = quick_search({"m": [model, len]}, direction=["minimize", "maximize"], storage=path)
    search.tell([{"m": model}, {"m": len}], [[1, 1], [2, 0]])
    assert load_study(f"sqlite:///{path}").pareto_front_["params"] == [{"m": "sklearn.SVC(C=2)"}]


@pytest.mark.parametrize(
    "settings",
    [
        {"return_train_score": True},
        {"space": [{"a": (0.0, 0.5)}, {"a": (0.5, 1.0), "b": [(1, 2), None]}]},
        {"estimator": Bowl(hook=fail_above_half), "error_score": 7.0, "n_iter": 6},
        {"scoring": SCORERS, "refit": "size", "objective": "fit"},
        {"scoring": SCORERS, "refit": "fit", "objective": lambda s: s["fit"] + 9 * s["size"]},
        {"scoring": SCORERS, "refit": "fit", "outcome_constraints": [lambda s: 0.5 - s["size"]]},
        {"scoring": SCORERS, "refit": "fit", "objective": ["fit", "size"]},
    ],
)
def test_a_cross_validated_study_has_the_results_of_its_fit(path, settings):
    search = tune(storage=path, **settings).fit(X, y)
    study = load_study(path)
    pd.testing.assert_frame_equal(pd.DataFrame(study.cv_results_), pd.DataFrame(search.cv_results_))
    for name in ("best_params_", "best_score_", "best_index_", "n_splits_"):
        assert getattr(study, name) == getattr(search, name)
    if hasattr(search, "pareto_front_"):
        assert study.pareto_front_["params"] == search.pareto_front_["params"]
    assert pd.DataFrame(study.results_)["params"].tolist() == search.cv_results_["params"]
    ours, theirs = (plots.plot_convergence(each, ax=Figure().gca()) for each in (study, search))
    assert ours.get_ylabel() == theirs.get_ylabel()
    assert_equal(ours.lines[0].get_ydata(), theirs.lines[0].get_ydata())


def test_the_studies_of_clones_are_opened_by_name(path):
    fitted = [clone(tune(storage=path)).fit(X[rows], y[rows]) for rows in (slice(6), slice(8))]
    with pytest.raises(ValueError, match="give as name one of its studies, 'data-") as caught:
        load_study(path)
    name = str(caught.value).split("studies, '")[1].split("'")[0]
    assert load_study(path, name).best_params_ == fitted[0].best_params_


def test_a_mistyped_path_is_refused_and_makes_no_file(path):
    quick_search(storage=path).run(value_of, 1)
    with pytest.raises(FileNotFoundError, match=r"no study at.*Did you mean 'study\.db'"):
        load_study(path.with_name("stdy.db"))
    assert statuses(quick_search(storage=path.with_name("other.db"))) == []
    assert {file.name for file in path.parent.iterdir()} <= {"study.db", "study.db-journal"}
    with pytest.raises(ValueError, match="load_study"):
        skbo.load(path)
    skbo.dump([1], path.with_name("result.pkl"))
    with pytest.raises(ValueError, match="not an skbo study"):
        load_study(path.with_name("result.pkl"))


def test_reading_imports_no_torch(path):
    tuned, judged = path.with_name("cv.db"), path.with_name("judged.db")
    tune(storage=tuned).fit(X, y)
    BayesSearch([(0.0, 1.0)], storage=judged, objective=lambda y: -y[..., 0]).tell([0.5], 2.0)
    script = (
        "import sys, skbo\n"
        "path, *others = sys.argv[1:]\n"
        "skbo.BayesSearch([(0.0, 1.0)], storage=path).tell([0.5], 1.0)\n"
        "search = skbo.BayesSearch([(0.0, 1.0)], storage=path, acquisition='kg')\n"
        "views = [search, *map(skbo.load_study, sys.argv[1:])]\n"
        "print([(len(v.results_['trial']), len(v.best_params_)) for v in views])\n"
        "print(views[2].best_score_ > 0, views[3].best_value_, 'torch' in sys.modules)"
    )
    output = subprocess.check_output([sys.executable, "-c", script, path, tuned, judged], text=True)
    assert output == "[(1, 1), (1, 1), (4, 1), (1, 1)]\nTrue -2.0 False\n"


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.mark.parametrize("file", sorted(set(studies.SEARCHES) - {"empty.db"}))
def test_a_study_of_format_1_is_read_without_a_change(file, tmp_path):
    path = studies.copy(file, tmp_path)
    before, recorded = contents(tmp_path), studies.report(file)["results"]
    study = load_study(path)
    differing = set(changes(recorded, study.results_))
    unrecorded = {"categories.db": {"params", "param_object"}, "outputs.db": {"value", "feasible"}}
    unrecorded |= dict.fromkeys(["list.db", "list-conditions.db"], frozenset({"params"}))
    assert differing == unrecorded.get(file, set())
    assert len(studies.SEARCHES[file].open(path).suggest(2)) == 2
    assert contents(tmp_path) == before


def test_format_1_cannot_say_what_was_best_under_functions_until_it_is_written_to(tmp_path):
    path = studies.copy("outputs.db", tmp_path)
    study, search = load_study(path), studies.SEARCHES["outputs.db"].open(path)
    with pytest.raises(NotFittedError, match="format 1"):
        _ = study.best_params_
    search.ask()
    assert study.best_params_ == search.best_params_


@pytest.mark.parametrize("file", ["cv.db", "cv-front.db", "cv-spaces.db"])
def test_a_cross_validated_study_of_format_1_is_read(file, tmp_path):
    study = load_study(studies.copy(file, tmp_path))
    differing = changes(studies.report(file)["fits"][0]["cv_results"], study.cv_results_)
    assert set(differing) <= ({"params", "param_kind"} if file == "cv-spaces.db" else set())
