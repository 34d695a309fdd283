"""Ready spaces are tested by fitting their points."""

import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest
from lightgbm import LGBMClassifier, LGBMRegressor
from scipy import sparse
from sklearn.base import clone, is_classifier, is_regressor
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import ColumnTransformer, TransformedTargetRegressor
from sklearn.cross_decomposition import PLSRegression
from sklearn.decomposition import PCA, TruncatedSVD
from sklearn.ensemble import (
    BaggingRegressor,
    HistGradientBoostingRegressor,
    RandomForestRegressor,
    StackingRegressor,
    VotingRegressor,
)
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.feature_selection import SelectFromModel, SelectKBest, SelectPercentile
from sklearn.frozen import FrozenEstimator
from sklearn.impute import SimpleImputer
from sklearn.linear_model import (
    Lasso,
    LinearRegression,
    LogisticRegression,
    LogisticRegressionCV,
    Ridge,
    SGDClassifier,
)
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit, cross_val_score
from sklearn.multiclass import OneVsRestClassifier
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor, KNeighborsTransformer
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, StandardScaler
from sklearn.svm import SVC, SVR, LinearSVC
from sklearn.tree import DecisionTreeRegressor
from sklearn.utils import all_estimators
from xgboost import XGBClassifier, XGBRegressor

from skbo import BayesSearchCV, load_study
from skbo.estimators._data import Data
from skbo.estimators._ready import ready_space
from skbo.estimators._registry import FAMILIES
from skbo.space import Space, space_for
from skbo.space._space import encoding_of
from skbo.tables._checking import check_points

pytestmark = [
    pytest.mark.filterwarnings("error"),
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning"),
]

RNG = np.random.default_rng(0)
X = RNG.uniform(size=(120, 12))
TARGET = 1 + X[:, 0] + X[:, 1] ** 2 + 0.1 * RNG.uniform(size=len(X))
CLASSES = (np.median(TARGET) < TARGET).astype(int)
TEXTS = [" ".join(f"w{word}" for word in row) for row in RNG.integers(30, size=(len(X), 8))]
QUIET = {"verbose": 0, "allow_writing_files": False, "thread_count": 1, "border_count": 4}
ROUNDS = ("n_estimators", "max_iter", "iterations")
SKLEARN = dict(all_estimators())
NOTHING_TO_TUNE = ["LinearRegression", "DummyClassifier", "DummyRegressor"]
# The names in a family's table that belong to its other classes, or to other releases.
MAY_LACK = {
    "LogisticRegression": {"penalty", "C", "alpha"},
    "SVR": {"nu"},
    "NuSVR": {"epsilon"},
    "RBFSampler": {"kernel"},
    "CountVectorizer": {"sublinear_tf"},
    "TfidfTransformer": {"ngram_range", "min_df", "analyzer"},
}


def plain_cases():
    for package, name in FAMILIES:
        if package != "sklearn" or name in NOTHING_TO_TUNE:
            continue
        estimator = SKLEARN[name]()
        if not hasattr(estimator, "predict"):
            estimator = make_pipeline(estimator, LogisticRegression())
        yield pytest.param(estimator, id=name)


CASES = [
    *plain_cases(),
    LGBMClassifier(n_jobs=1),
    LGBMRegressor(n_jobs=1, boosting_type="goss"),
    LGBMRegressor(n_jobs=1, subsample=0.6, min_data_in_leaf=3, lambda_l2=1.0),
    XGBClassifier(n_jobs=1),
    XGBRegressor(n_jobs=1, eta=0.1),
    LogisticRegression(solver="saga"),
    LogisticRegression(solver="newton-cg"),
    SGDClassifier(learning_rate="adaptive", penalty="elasticnet"),
    SVC(kernel="poly"),
    SVC(kernel="linear"),
    KNeighborsClassifier(metric="cosine"),
    make_pipeline(KNeighborsTransformer(n_neighbors=8), KNeighborsClassifier(metric="precomputed")),
    MLPRegressor(solver="sgd", max_iter=20),
    RandomForestRegressor(10, bootstrap=False),
    CalibratedClassifierCV(OneVsRestClassifier(LinearSVC()), cv=2),
    BaggingRegressor(KNeighborsRegressor(), 5),
    StackingRegressor([("a", KNeighborsRegressor()), ("b", "drop")], Ridge(), cv=2),
    VotingRegressor([("a", make_pipeline(PCA(), SVR())), ("b", DecisionTreeRegressor())]),
    make_pipeline(SelectKBest(), "passthrough", PCA(), SVC()),
    make_pipeline(make_union(PCA(), SelectKBest()), PCA(15), SVC()),
    make_pipeline(SelectPercentile(), SVC()),
    make_pipeline(TfidfVectorizer(), TruncatedSVD(), SVC()),
    make_pipeline(TfidfVectorizer(), PCA(), SVC()),
]


def data_for(estimator):
    text = repr(estimator)
    y = CLASSES if is_classifier(estimator) else TARGET
    if "Vectorizer" in text:
        return TEXTS, y
    if "TargetEncoder" in text:
        return (3 * X).astype(int), y
    return X, np.column_stack([y, -y]) if "MultiTask" in text else y


def fitted(estimator, point, X, y):
    model = clone(clone(estimator).set_params(**point))
    np.random.seed(0)
    return model.fit(X, y)


def corners(space):
    """The lowest and the highest of everything at once, which random points would miss."""
    for end in (0, -1):
        point = {name: dimension.bounds[end] for name, dimension in space.items()}
        yield {
            name: value
            for name, value in point.items()
            if all(point[parent] in values for parent, values in (space[name].when or {}).items())
        }


def case_id(estimator):
    return " ".join(repr(estimator).split())[:60]


@pytest.mark.parametrize("estimator", CASES, ids=case_id)
def test_every_point_fits_and_one_of_them_is_the_estimator_itself(estimator, capfd):
    X, y = data_for(estimator)
    space, own = ready_space(estimator, Data.of(X, y))[:2]
    untuned = fitted(estimator, {}, X, y)
    (start,), _ = check_points(encoding_of(space), [own])
    model = fitted(estimator, start, X, y)
    np.testing.assert_allclose(outputs(model, X), outputs(untuned, X), rtol=1e-9)
    complaints = library_warnings(capfd)

    for point in [*corners(space), *Space(space).rvs(2, random_state=0)]:
        point |= {name: 5 for name in point if name.endswith(ROUNDS)}  # Only to save time.
        assert np.isfinite(fitted(estimator, point, X, y).predict(X)).all()
    assert library_warnings(capfd) <= complaints


def test_the_ready_spaces_of_catboost_fit_and_resume_too(capfd, tmp_path):
    catboost = pytest.importorskip("catboost")
    regressor = partial(catboost.CatBoostRegressor, **QUIET)
    for estimator in (
        catboost.CatBoostClassifier(**QUIET),
        regressor(n_estimators=20, reg_lambda=1),
        TransformedTargetRegressor(regressor(iterations=20)),
    ):
        test_every_point_fits_and_one_of_them_is_the_estimator_itself(estimator, capfd)
    assert "depth" not in space_for(regressor(max_depth=3))
    test_a_search_without_a_space_begins_at_the_estimator_and_resumes(
        regressor(iterations=10), tmp_path
    )


@pytest.mark.parametrize("name", [name for package, name in FAMILIES if package == "sklearn"])
def test_the_table_names_only_parameters_that_scikit_learn_still_has(name):
    params = SKLEARN[name]().get_params()
    live = {key for key, value in params.items() if repr(value) != "'deprecated'"}
    entries = FAMILIES["sklearn", name].ranges(Data.of(X, TARGET).for_fit(SKLEARN[name]()))
    named = {*entries, *(parent for entry in entries.values() for parent in entry.when)}
    assert named - live <= MAY_LACK.get(name, set())


@pytest.mark.parametrize("estimator", list(plain_cases()))
def test_each_parameter_of_a_ready_space_changes_the_model(estimator):
    X, y = data_for(estimator)
    if "Imputer" in repr(estimator):
        X = np.where(X < 0.1, np.nan, X)
    # On their training rows, all full trees predict the same.
    unseen = X if X is TEXTS else np.roll(X, 1, axis=1)
    space, own = ready_space(estimator, Data.of(X, y))[:2]
    own |= {name: 5 for name in own if name.endswith(ROUNDS)}  # Only to save time.
    for name, dimension in space.items():
        parents = {parent: values[0] for parent, values in (dimension.when or {}).items()}
        low, high = dimension.bounds[0], dimension.bounds[-1]
        ends = (2, 3) if name.endswith(ROUNDS) else (low, high)
        first, second = (
            outputs(fitted(estimator, own | parents | {name: v}, X, y), unseen) for v in ends
        )
        assert not np.array_equal(first, second), name


def outputs(model, X):
    method = next(m for m in ("predict_proba", "decision_function", "predict") if hasattr(model, m))
    return getattr(model, method)(X)


def test_the_strength_of_a_logistic_regression_is_searched_under_its_current_name():
    strength = "alpha" if "alpha" in LogisticRegression().get_params() else "C"
    assert list(space_for(LogisticRegression())) == [strength]
    assert f"logisticregression__{strength}" in space_for(
        make_pipeline(SimpleImputer(), LogisticRegression())
    )


@pytest.mark.parametrize(
    "model",
    [Ridge(alpha=3.0), LogisticRegression(C=3.0), XGBRegressor(booster="gblinear")],
    ids=case_id,
)
def test_a_model_that_is_left_untuned_behind_a_tuned_transformer_gives_a_warning(model):
    with pytest.warns(UserWarning, match=rf"{type(model).__name__} \(at '\w+'\) is not tuned"):
        assert list(space_for(make_pipeline(SimpleImputer(), model))) == ["simpleimputer__strategy"]


def library_warnings(capfd):
    """LightGBM prints its warnings. That a tree could grow no further is none about a parameter."""
    lines = "".join(capfd.readouterr()).splitlines()
    usual = ("No further splits", "Stopped training")
    return {line for line in lines if "[Warning]" in line and not any(s in line for s in usual)}


def test_what_the_user_has_set_is_left_alone_under_any_of_its_names():
    assert list(space_for(SVC(C=3))) == ["gamma"]
    assert "n_estimators" not in space_for(LGBMRegressor(num_iterations=7))
    assert "learning_rate" not in space_for(XGBRegressor(eta=0.1))
    assert "max_depth" not in space_for(XGBRegressor(max_depth=6))


def test_a_parameter_is_searched_only_where_it_has_an_effect():
    assert space_for(SGDClassifier())["l1_ratio"].when == {"penalty": ["elasticnet"]}
    assert space_for(SGDClassifier(penalty="elasticnet"))["l1_ratio"].when is None
    assert "l1_ratio" not in space_for(SGDClassifier(penalty="l1"))
    assert list(space_for(SVC(kernel="linear"))) == ["C"]
    assert "learning_rate" not in space_for(LGBMRegressor(boosting="rf"))
    assert "learning_rate" in space_for(LGBMRegressor(boosting="dart"))


def test_a_default_that_is_no_number_stands_where_it_belongs_among_the_numbers():
    gamma = space_for(SVC(), X + np.arange(12))["gamma"]
    place = gamma.categories.index("scale")
    scale = 1 / (12 * (X + np.arange(12)).var())
    assert gamma.ordered
    assert gamma.categories[place - 1] < scale < gamma.categories[place + 1]
    assert space_for(DecisionTreeRegressor())["max_depth"].categories[-1] is None


def test_ranges_follow_the_scale_of_what_reaches_a_step():
    def top(estimator, X):
        return max(g for g in space_for(estimator, X, CLASSES)["svc__gamma"].bounds if g != "scale")

    bare = make_pipeline(SVC())
    scaled = make_pipeline(StandardScaler(), SVC())
    assert top(bare, 100 * X) == pytest.approx(top(bare, X) / 1e4)
    assert top(bare, sparse.coo_matrix(X)) == top(bare, X)
    assert top(scaled, 100 * X) == top(scaled, X)
    assert (
        space_for(SVR(), X, 1e3 * TARGET)["C"].high == 1e3 * space_for(SVR(), X, TARGET)["C"].high
    )
    assert not hasattr(scaled[0], "mean_")


def test_a_transformed_target_has_no_known_scale():
    model = TransformedTargetRegressor(SVR(), transformer=StandardScaler())
    assert space_for(model, X, 1e6 * TARGET) == space_for(model, X, TARGET)


def test_a_step_keeps_the_columns_that_a_later_one_counts_on():
    assert "selectkbest__k" in space_for(make_pipeline(SelectKBest(), PCA(), Ridge()))
    assert "selectkbest__k" not in space_for(make_pipeline(SelectKBest(), PCA(8), Ridge()))
    assert "pca__n_components" not in space_for(make_pipeline(PCA(), SelectPercentile(), Ridge()))
    monotonic = HistGradientBoostingRegressor(monotonic_cst=[1] * 12)
    assert "pca__n_components" not in space_for(make_pipeline(PCA(), monotonic))


def test_the_parts_of_a_column_transformer_follow_their_own_columns():
    table = pd.DataFrame(X).add_prefix("x").assign(text=TEXTS, kind=CLASSES.astype(str))
    table.loc[::7, "x0"] = np.nan
    numbers = make_pipeline(SimpleImputer(), SelectKBest())
    columns = ColumnTransformer(
        [
            ("numbers", numbers, [f"x{i}" for i in range(11)]),
            ("text", TfidfVectorizer(), "text"),
            ("kind", OneHotEncoder(), ["kind"]),
            ("nothing", PCA(), []),
        ]
    )
    search = BayesSearchCV(make_pipeline(columns, SVC()), n_iter=4, cv=2, random_state=0)
    space = space_for(search.estimator, table, CLASSES)
    assert space["columntransformer__numbers__selectkbest__k"].high == 11
    search.set_params(scoring=lambda model, X, y: model.decision_function(X).std())
    assert search.fit(table, CLASSES).best_params_.keys() == space.keys()


def test_a_subclass_has_the_space_of_its_parent():
    class Mine(Ridge): ...

    assert space_for(Mine()) == space_for(Ridge())


def test_fitted_parts_inner_searches_and_selectors_are_left_alone():
    selector = SelectFromModel(Lasso())
    assert list(space_for(make_pipeline(selector, Ridge()))) == ["ridge__alpha"]
    for fixed in (FrozenEstimator(Ridge().fit(X, TARGET)), GridSearchCV(Ridge(), {"alpha": [1]})):
        with pytest.raises(ValueError, match="no ready space"):
            space_for(fixed)


@pytest.mark.parametrize(
    ("estimator", "error", "message"),
    [
        (PLSRegression(), ValueError, r"for PLSRegression\. .*search_spaces=\{'max_iter': \(1, "),
        (make_pipeline(PCA(), PLSRegression()), ValueError, "'plsregression__max_iter'"),
        (LogisticRegressionCV(), ValueError, "no ready space for LogisticRegressionCV"),
        (Ridge(alpha=3.0), ValueError, "is empty: parameters that you have set are not searched"),
        (LinearRegression(), ValueError, "is empty"),
        (Ridge, TypeError, "must be an estimator"),
    ],
)
def test_an_estimator_without_a_ready_space_is_told_how_to_write_one(estimator, error, message):
    with pytest.raises(error, match=message):
        space_for(estimator)


def test_an_unknown_member_of_an_ensemble_keeps_its_settings_with_a_warning():
    ensemble = VotingRegressor([("known", Ridge()), ("other", PLSRegression())])
    with pytest.warns(UserWarning, match=r"PLSRegression \(at 'other'\), which keeps"):
        assert list(space_for(ensemble)) == ["known__alpha"]


def test_a_step_that_cannot_be_fitted_is_named():
    with pytest.raises(ZeroDivisionError, match="FunctionTransformer was being fitted to scale"):
        space_for(make_pipeline(FunctionTransformer(lambda X: 1 / 0), SVC()), X, CLASSES)


def test_a_ready_space_imports_neither_torch_nor_a_boosting_library():
    program = (
        "import sys, skbo.space, sklearn.svm; skbo.space.space_for(sklearn.svm.SVC());"
        "print({'torch', 'lightgbm', 'xgboost', 'catboost'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "set()"


@pytest.mark.parametrize(
    "estimator",
    [
        make_pipeline(PCA(), SVR()),
        DecisionTreeRegressor(random_state=0),
        XGBRegressor(n_jobs=1, n_estimators=10),
    ],
    ids=case_id,
)
def test_a_search_without_a_space_begins_at_the_estimator_and_resumes(estimator, tmp_path):
    search = BayesSearchCV(estimator, n_iter=2, cv=2, storage=tmp_path / "study.db", random_state=0)
    search.fit(X, TARGET).set_params(n_iter=4).fit(X, TARGET)
    scores = search.cv_results_["mean_test_score"]
    assert len(scores) == search.total_iterations == 4
    assert scores[0] == pytest.approx(cross_val_score(estimator, X, TARGET, cv=2).mean(), rel=1e-12)
    assert search.search_spaces == "auto"
    assert load_study(tmp_path / "study.db").best_params_ == search.best_params_
    assert is_regressor(clone(search.best_estimator_))


def test_initial_points_follow_the_estimator_and_are_filled_in_from_it():
    first = [{"max_depth": 2}, "current"]
    model = XGBRegressor(n_jobs=1, n_estimators=5)
    search = BayesSearchCV(model, n_iter=3, cv=2, initial_points=first).fit(X, TARGET)
    own, given, other = search.cv_results_["params"]
    assert given == own | {"max_depth": 2}
    assert other != own


def test_a_small_ready_space_is_fitted_once_through():
    model = make_pipeline(SimpleImputer(), LinearRegression())
    search = BayesSearchCV(model, cv=2).fit(X, TARGET)
    assert list(search.cv_results_["param_simpleimputer__strategy"]) == ["mean", "median"]


def test_ranges_suit_the_smallest_training_fold():
    search = BayesSearchCV(KNeighborsRegressor(), n_iter=2, cv=TimeSeriesSplit(11)).fit(X, TARGET)
    assert search.searches_[0].search_space["n_neighbors"][1].high <= 10
