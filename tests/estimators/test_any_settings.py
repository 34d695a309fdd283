"""Ready spaces follow the units of the data, and hold for any settings, data and initial points."""

import numpy as np
import pandas as pd
import pytest
from lightgbm import LGBMClassifier, LGBMRegressor
from scipy import sparse
from sklearn import config_context, ensemble, linear_model, svm
from sklearn.base import clone, is_classifier
from sklearn.calibration import CalibratedClassifierCV
from sklearn.kernel_ridge import KernelRidge
from sklearn.naive_bayes import MultinomialNB
from sklearn.neighbors import KNeighborsRegressor
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import Pipeline
from sklearn.tree import DecisionTreeRegressor
from xgboost import XGBClassifier, XGBRegressor

from skbo import BayesSearchCV
from skbo.estimators._data import Data
from skbo.estimators._ready import ready_space
from skbo.estimators._registry import family_of
from skbo.space import Space, space_for
from skbo.space._space import encoding_of
from skbo.tables._checking import check_points

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")

RNG = np.random.default_rng(0)
X = RNG.uniform(size=(120, 4))
TARGET = 1 + X[:, 0] + X[:, 1] ** 2 + 0.3 * RNG.uniform(size=len(X))
CLASSES = (np.median(TARGET) < TARGET).astype(int)
ONES = np.ones(len(X))
XGB = {"n_estimators": 4, "max_depth": 3, "n_jobs": 1}
LGBM = {"n_estimators": 4, "n_jobs": 1, "verbose": -1}
CATBOOST = {"verbose": 0, "allow_writing_files": False, "thread_count": 1, "border_count": 4}


def case_id(value):
    objective = getattr(value, "objective", None) or getattr(value, "loss", "")
    return f"{type(value).__name__} {objective}" if hasattr(value, "fit") else str(value)


def predictions(estimator, point, weight, scale):
    y = CLASSES if is_classifier(estimator) else scale * TARGET
    model = clone(estimator).set_params(**point).fit(X, y, sample_weight=weight * ONES)
    method = next(m for m in ("predict_proba", "decision_function", "predict") if hasattr(model, m))
    return getattr(model, method)(X) / scale


def ranges(estimator, weight, scale):
    data = Data.of(X, scale * TARGET).for_fit(estimator, weight * ONES)
    return family_of(estimator).ranges(data)


@pytest.mark.parametrize(
    "estimator",
    [
        linear_model.Ridge(),
        linear_model.Lasso(),
        linear_model.HuberRegressor(),
        linear_model.PoissonRegressor(tol=1e-9),
        linear_model.TweedieRegressor(power=1.5, tol=1e-9),
        linear_model.LogisticRegression(),
        svm.SVC(),
        svm.SVR(tol=1e-7),
        svm.LinearSVC(),
        svm.LinearSVR(loss="squared_epsilon_insensitive", random_state=0),
        KernelRidge(),
        MultinomialNB(),
        MLPClassifier(hidden_layer_sizes=4, solver="lbfgs", max_iter=5, random_state=0),
        ensemble.HistGradientBoostingRegressor(max_iter=4, loss="poisson"),
        XGBClassifier(**XGB),
        *(
            XGBRegressor(**XGB, objective=o)
            for o in ("reg:squarederror", "count:poisson", "reg:gamma")
        ),
        LGBMClassifier(**LGBM),
        *(LGBMRegressor(**LGBM, objective=o) for o in ("l2", "poisson", "gamma")),
    ],
    ids=case_id,
)
def test_the_same_place_in_a_range_is_the_same_model_in_any_units(estimator):
    settings = estimator.get_params()
    plain = ranges(estimator, 1, 1)
    for weight, scale in [(0.1, 1), (100, 1 if is_classifier(estimator) else 0.01)]:
        scaled = ranges(estimator, weight, scale)
        names = [
            name
            for name in plain
            if getattr(plain[name], "unit", 1) != getattr(scaled[name], "unit", 1)
        ]
        names = [name for name in names if settings.get(name, "deprecated") != "deprecated"]
        first, second = (
            {name: each[name].high * each[name].unit / 30 for name in names}
            for each in (plain, scaled)
        )
        expected = predictions(estimator, first, 1, 1)
        found = predictions(estimator, second, weight, scale)
        np.testing.assert_allclose(found, expected, atol=0.02 * expected.std())


@pytest.mark.parametrize(
    ("estimator", "y", "weight", "least"),
    [
        (XGBClassifier(**XGB), CLASSES, 1 / len(X), 0.7),
        (LGBMClassifier(**LGBM), CLASSES, 1e-6, 0.7),
        (XGBRegressor(**XGB), 1e-2 * TARGET, 1, 0.05),
        (ensemble.RandomForestRegressor(4, random_state=0), TARGET, 1 / len(X), 0.05),
    ],
    ids=["xgboost", "lightgbm", "small target", "forest"],
)
def test_most_points_learn_something_in_odd_units(estimator, y, weight, least):
    space = Space(space_for(estimator, X, y, sample_weight=weight * ONES))
    models = (clone(estimator).set_params(**point) for point in space.rvs(15, random_state=0))
    scores = [model.fit(X, y, sample_weight=weight * ONES).score(X, y) for model in models]
    assert np.median(scores) > least


def test_a_target_too_small_for_any_setting_of_xgboost_gives_a_warning():
    with pytest.warns(UserWarning, match="Multiply the target"):
        space_for(XGBRegressor(), X, 1e-5 * TARGET)


def test_the_ranges_follow_only_the_weights_that_reach_an_estimator():
    def lowest(estimator, name, **metadata):
        return min(space_for(estimator, X, CLASSES, **metadata)[name].bounds)

    small = ONES / 100
    svc = svm.SVC()
    assert lowest(svc, "C", sample_weight=list(small)) == 1
    assert lowest(svc, "C", sample_weight=X[:, 0] / X[:, 0].mean()) == 0.01
    assert lowest(svm.SVC(class_weight={0: 0.1, 1: 0.1}), "C") == 0.1
    assert lowest(Pipeline([("m", svc)]), "m__C", m__sample_weight=small) == 1
    assert lowest(CalibratedClassifierCV(svc), "estimator__C", sample_weight=small) == 1
    assert lowest(ensemble.AdaBoostClassifier(svc), "estimator__C", sample_weight=small) == 0.01
    with config_context(enable_metadata_routing=True):
        for request, expected in [("w", 1), (True, 0.01), (False, 0.01)]:
            pipeline = Pipeline([("m", clone(svc).set_fit_request(sample_weight=request))])
            assert lowest(pipeline, "m__C", w=small, sample_weight=ONES) == expected
    search = BayesSearchCV(svc, n_iter=1, cv=2).fit(X, CLASSES, sample_weight=small)
    assert search.searches_[0].search_space["C"][1].low == 1


@pytest.mark.parametrize(
    ("estimator", "point"),
    [
        (XGBRegressor(**XGB), {"reg_alpha": 0.5, "reg_lambda": 0, "min_child_weight": 7}),
        (svm.SVR(), {"gamma": 0.123, "C": 1e4}),
        (DecisionTreeRegressor(), {"max_depth": 7, "max_features": 1, "min_samples_leaf": 0.1}),
    ],
    ids=case_id,
)
def test_an_initial_point_is_tried_as_given_and_stays_in_its_study(estimator, point, tmp_path):
    search = BayesSearchCV(
        estimator, n_iter=2, cv=2, initial_points=point, storage=tmp_path / "s.db"
    )
    own, given = search.fit(X, TARGET).cv_results_["params"]
    assert given == own | point
    assert isinstance(given.get("max_features", 1), int)
    search.set_params(initial_points=None, n_iter=3).fit(X, TARGET)
    space = search.searches_[0].search_space
    assert all(value in space[name][1] for name, value in point.items())


def test_an_initial_point_may_give_a_whole_number_as_a_float():
    search = BayesSearchCV(DecisionTreeRegressor(), n_iter=2, cv=2)
    search.set_params(initial_points={"max_depth": 7.0, "min_samples_leaf": 2.0}).fit(X, TARGET)
    given = search.cv_results_["params"][1]
    assert repr([given["max_depth"], given["min_samples_leaf"]]) == "[7, 2]"


def test_a_stored_trial_that_failed_does_not_widen_the_space(tmp_path):
    options = {"cv": 2, "error_score": np.nan, "storage": tmp_path / "s.db"}
    space = {"n_neighbors": [3, 4, 10 * len(X)]}
    search = BayesSearchCV(KNeighborsRegressor(), space, n_iter=3, **options)
    with pytest.warns(UserWarning):
        search.fit(X, TARGET)
    search.set_params(search_spaces="auto", n_iter=4, earlier_values={"weights": "uniform", "p": 2})
    assert search.fit(X, TARGET).searches_[0].search_space["n_neighbors"][1].high < len(X)


@pytest.mark.parametrize("point", [{"C": -1}, {"gamma": "scael"}, {"C": np.nan}, {"tol": 0.1}])
def test_an_initial_point_that_is_a_mistake_is_refused(point):
    with pytest.raises(ValueError, match="initial_points must lie in search_spaces"):
        BayesSearchCV(svm.SVR(), initial_points=point).fit(X, TARGET)


@pytest.mark.parametrize(
    ("settings", "searched"),
    [
        ({"boosting": "dart"}, {"subsample", "subsample_freq"}),
        ({"data_sample_strategy": "bagging"}, {"subsample", "subsample_freq"}),
        ({"bagging_freq": 1}, {"subsample"}),
        ({"bagging_fraction": 0.5}, {"subsample_freq"}),
        ({"bagging_fraction": 1.0}, set()),
        ({"boosting": "GOSS"}, set()),
    ],
)
def test_lightgbm_searches_what_is_open_of_its_bagging(settings, searched):
    assert space_for(LGBMRegressor(**settings)).keys() & {"subsample", "subsample_freq"} == searched


def test_catboost_searches_its_rate_whatever_else_is_set():
    catboost = pytest.importorskip("catboost")
    fixed = catboost.CatBoostRegressor(iterations=5, depth=2, random_strength=2, **CATBOOST)
    with pytest.warns(UserWarning, match="may score below the estimator's own settings"):
        assert list(space_for(fixed)) == ["learning_rate", "l2_leaf_reg"]
    for settings in ({"l2_leaf_reg": 2}, {"learning_rate": 0.2}):
        model = clone(fixed).set_params(**settings)
        own = ready_space(model, Data.of(X, TARGET)).own
        assert len(own) == 1
        np.testing.assert_allclose(predictions(model, own, 1, 1), predictions(model, {}, 1, 1))
    model = catboost.CatBoostRegressor(iterations=5, l2_leaf_reg=2, **CATBOOST)
    for point in ({"learning_rate": 0.5}, {"random_strength": 3.3}):
        search = BayesSearchCV(model, n_iter=2, cv=2, initial_points=point).fit(X, TARGET)
        own, given = search.cv_results_["params"]
        assert given == own | point


# Each estimator, with settings that are drawn in any combination.
SETTINGS = [
    (
        LGBMRegressor(**LGBM),
        {
            "boosting": ["dart", "goss"],
            "bagging_freq": [0, 2],
            "sub_row": [0.6, 1.0],
            "objective": ["l1", "tweedie", "mape"],
        },
    ),
    (
        XGBRegressor(**XGB),
        {"booster": ["dart"], "eta": [0.1], "objective": ["count:poisson", "reg:absoluteerror"]},
    ),
    (XGBClassifier(**XGB), {"scale_pos_weight": [3], "reg_alpha": [0.1], "subsample": [0.7]}),
    (svm.SVC(), {"kernel": ["linear", "sigmoid"], "class_weight": ["balanced", {0: 5}]}),
    (linear_model.ElasticNet(), {"l1_ratio": [1, 0.1], "positive": [True]}),
    (
        linear_model.SGDClassifier(),
        {"penalty": ["l1", "elasticnet"], "learning_rate": ["adaptive"]},
    ),
    (
        ensemble.RandomForestRegressor(3),
        {"bootstrap": [False], "max_depth": [2], "max_features": [2]},
    ),
    (ensemble.GradientBoostingRegressor(n_estimators=3), {"loss": ["huber"], "subsample": [0.9]}),
]
NUMBERS = [X, 1e3 * X, X[:, :1], 0 * X, sparse.csr_matrix(X), pd.DataFrame(X).add_prefix("x")]
OTHERS = [
    ["a text"] * len(X),
    [{"word": 1}] * len(X),
    [[1], [1, 2]] * (len(X) // 2),
    np.full(X.shape, "a"),
    pd.DataFrame({"n": pd.array([1, None] * (len(X) // 2)), "day": pd.Timestamp(0), "kind": "a"}),
]


@pytest.mark.filterwarnings("ignore:XGBoost makes no split")
@pytest.mark.parametrize("seed", range(64))
def test_a_ready_space_holds_for_random_settings_and_data(seed):
    rng = np.random.default_rng(seed)

    def pick(options):
        return options[rng.integers(len(options))]

    estimator, options = SETTINGS[seed % len(SETTINGS)]
    settings = {name: pick(values) for name, values in options.items() if rng.uniform() < 0.5}
    estimator = clone(estimator).set_params(**settings)

    def problem(tables):
        y = CLASSES if is_classifier(estimator) else pick([1e-3, 1, 1e6]) * TARGET
        weights = pick([None, ONES / len(X), 50 * X[:, 0]])
        return pick(tables), y, {"sample_weight": weights}

    # The best point of an earlier search may be any point of a space for other data.
    other_X, other_y, metadata = problem(NUMBERS + OTHERS)
    earlier = space_for(estimator, other_X, other_y, **metadata)
    (start,) = Space(earlier).rvs(1, random_state=seed)
    data, y, metadata = problem(NUMBERS)
    space, own = ready_space(estimator, Data.of(data, y), metadata, [start])[:2]

    assert not space.keys() & settings.keys()
    points, _ = check_points(encoding_of(space), [own, own | start])
    assert start.items() <= points[1].items()
    for point in [points[0], *Space(space).rvs(2, random_state=seed)]:
        model = clone(estimator).set_params(**point).fit(data, y, **metadata)
        assert np.isfinite(model.predict(data)).all()
