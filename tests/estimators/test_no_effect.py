"""A booster's parameter is refused exactly where the library itself gives the same model."""

import numpy as np
import pytest
from lightgbm import LGBMClassifier, LGBMRegressor
from sklearn.base import clone, is_classifier
from sklearn.datasets import make_friedman1
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from xgboost import XGBClassifier, XGBRegressor

from skbo import BayesSearchCV
from skbo.estimators.families._lightgbm import LIGHTGBM
from skbo.estimators.families._xgboost import _configured_names
from skbo.model_selection._spaces import check_names, read_space
from skbo.space import Categorical, Real, space_for

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:xgboost")

X, TARGET = make_friedman1(200, random_state=0)
TWO, THREE = (TARGET > 17).astype(int), np.digitize(TARGET, [12, 17])
SMALL = {"n_estimators": 8, "learning_rate": 0.3, "n_jobs": 1}
LGBM = LGBMRegressor(**SMALL, min_child_samples=5, verbose=-1)
LGBM_CLASSES = LGBMClassifier(**SMALL, min_child_samples=5, verbose=-1)
XGB = XGBRegressor(n_estimators=6, n_jobs=1)
SHARES = (0.2, 0.7)
FLAGS = (False, True)


def refusal(estimator, space, y=TARGET):
    try:
        check_names(estimator, read_space(space), y)
    except ValueError as error:
        return str(error)
    return None


def assert_refused_where_ignored(model, settings, pairs, y=TARGET):
    model = clone(model).set_params(**settings)
    method = "predict_proba" if is_classifier(model) else "predict"
    for name, pair in pairs.items():
        fits = [clone(model).set_params(**{name: value}).fit(X, y) for value in pair]
        is_ignored = np.array_equal(*(getattr(fit, method)(X) for fit in fits))
        assert bool(refusal(model, {name: Categorical(pair)}, y)) == is_ignored, name


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"subsample": 0.5},
        {"subsample_freq": 1},
        {"bagging_freq": 1, "subsample_freq": 0},
        {"boosting_type": "goss"},
        {"data_sample_strategy": "goss"},
        {"boosting": "DART", "n_estimators": 20, "drop_rate": 0.5, "skip_drop": 0.1},
        {"boosting_type": "rf", "colsample_bytree": 0.5},
        {"linear_tree": True},
        {"objective": "quantile"},
        {"objective": "tweedie"},
    ],
    ids=str,
)
def test_lightgbm_parameters_that_other_settings_turn_off(settings):
    shares = "subsample drop_rate skip_drop other_rate top_rate learning_rate linear_lambda alpha"
    pairs = dict.fromkeys(shares.split(), SHARES) | {
        "subsample_freq": (1, 3),
        "max_drop": (1, 50),
        "uniform_drop": FLAGS,
        "xgboost_dart_mode": FLAGS,
        "tweedie_variance_power": (1.1, 1.8),
    }
    assert_refused_where_ignored(LGBM, settings, pairs)


@pytest.mark.parametrize(
    ("argument", "pair"),
    [
        ("n_estimators", (2, 3)),
        ("learning_rate", SHARES),
        ("num_leaves", (2, 4)),
        ("min_child_samples", (2, 50)),
        ("colsample_bytree", SHARES),
        ("reg_lambda", (0, 30)),
        ("objective", ("l2", "l1")),
    ],
)
def test_lightgbm_spellings_that_lose_to_another(argument, pair):
    model = clone(LGBM).set_params(**{"n_estimators": 2, argument: pair[0]})
    for alias in set(LIGHTGBM.spellings(argument)) - {argument}:
        assert_refused_where_ignored(model, {}, {alias: pair})
        assert_refused_where_ignored(model, {alias: pair[0]}, {argument: pair})


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"booster": "gblinear"},
        {"booster": "dart"},
        {"booster": "dart", "rate_drop": 0.5},
        {"tree_method": "exact"},
        {"objective": "reg:tweedie"},
        {"objective": "reg:quantileerror", "quantile_alpha": 0.4},
        {"learning_rate": 0.1, "reg_alpha": 1, "reg_lambda": 2, "gamma": 1},
        {"eta": 0.1, "alpha": 1, "lambda": 2, "min_split_loss": 1},
    ],
    ids=str,
)
def test_xgboost_parameters_that_it_lacks_or_that_other_settings_turn_off(settings):
    shares = "subsample colsample_bytree rate_drop skip_drop eta learning_rate feature_fraction"
    penalties = "alpha reg_alpha lambda reg_lambda gamma min_split_loss"
    pairs = dict.fromkeys(shares.split(), SHARES) | dict.fromkeys(penalties.split(), (0, 90))
    pairs |= {
        "n_estimators": (2, 3),
        "max_depth": (2, 5),
        "max_leaves": (3, 9),
        "max_bin": (4, 64),
        "num_leaves": (3, 9),
        "normalize_type": ("tree", "forest"),
        "tweedie_variance_power": (1.1, 1.8),
    }
    assert_refused_where_ignored(XGB, settings, pairs)


@pytest.mark.parametrize("y", [TWO, THREE], ids=["two", "three"])
def test_the_weight_of_the_positive_class_needs_two_classes(y):
    xgb = XGBClassifier(**SMALL)
    assert_refused_where_ignored(xgb, {}, {"scale_pos_weight": (1, 3)}, y)
    pairs = {"scale_pos_weight": (1, 3), "is_unbalance": FLAGS}
    assert_refused_where_ignored(LGBM_CLASSES, {}, pairs, y)
    assert_refused_where_ignored(
        OneVsRestClassifier(xgb), {}, {"estimator__scale_pos_weight": (1, 3)}, y
    )


def test_catboost_parameters_that_it_lacks_or_that_other_settings_turn_off():
    catboost = pytest.importorskip("catboost")
    quiet = {"iterations": 4, "verbose": 0, "allow_writing_files": False, "thread_count": 1}
    regressor, classifier = (
        catboost.CatBoostRegressor(**quiet),
        catboost.CatBoostClassifier(**quiet),
    )
    pairs = {
        "bagging_temperature": (0, 5),
        "min_data_in_leaf": (1, 80),
        "min_child_samples": (1, 80),
    }
    for settings in ({}, {"bootstrap_type": "Bayesian"}, {"grow_policy": "Depthwise"}):
        assert_refused_where_ignored(regressor, settings, pairs)
    for y in (TWO, THREE):
        assert_refused_where_ignored(classifier, {}, pairs, y)
    for settings in ({}, {"objective": "MAE"}):
        assert_refused_where_ignored(regressor, settings, {"loss_function": ("RMSE", "MAE")})
    assert "Did you mean 'depth'" in refusal(regressor, {"dept": (2, 5)})


@pytest.mark.parametrize(
    ("space", "mend"),
    [
        ({"m__subsample": SHARES}, "Set subsample_freq=1"),
        ({"m__eta": SHARES}, "Search only 'm__learning_rate'"),
        ({"m__reg_alpha": SHARES, "m__lambda_l1": SHARES}, "Search only 'm__lambda_l1'"),
        ({"m": [XGB], "m__num_leaves": (2, 9)}, "XGBoost has no such parameter"),
        (
            {
                "m__boosting_type": ["gbdt", "dart"],
                "m__drop_rate": Real(0, 1, when={"m__boosting_type": "gbdt"}),
            },
            "Set boosting_type='dart'",
        ),
    ],
)
def test_a_search_names_the_mend_before_it_fits_anything(space, mend):
    pipeline = Pipeline([("s", StandardScaler()), ("m", LGBM)])
    with pytest.raises(ValueError, match=f"has no effect.*{mend}"):
        BayesSearchCV(pipeline, space).fit(np.full(X.shape, "no number"), TARGET)


@pytest.mark.parametrize(
    "space",
    [
        {"m__subsample": SHARES, "m__subsample_freq": (0, 5)},
        {"m__boosting_type": ["gbdt", "dart"], "m__drop_rate": SHARES},
        {"m": [LGBM, XGB], "m__subsample": SHARES},
        {"m": [XGB], "m__booster": ["gblinear", "gbtree"], "m__max_depth": (2, 9)},
        {"m": [XGB], "m__objective": ["misspelt"], "m__max_depth": (2, 9)},
    ],
)
def test_a_parameter_that_may_have_an_effect_somewhere_in_the_space_is_accepted(space):
    assert refusal(Pipeline([("m", LGBM)]), space) is None


def test_a_space_may_repeat_the_estimators_own_value_of_a_parameter_without_effect():
    assert refusal(LGBM, {"subsample": [1.0], "num_leaves": (4, 9)}) is None
    assert "no effect" in refusal(LGBM, {"subsample": [0.5], "num_leaves": (4, 9)})


@pytest.mark.filterwarnings("error")
def test_asking_xgboost_for_its_parameters_gives_no_warning():
    assert "max_depth" in _configured_names(objective="multi:softprob") & _configured_names()


def test_the_own_argument_of_a_subclass_is_accepted():
    class Mine(XGBRegressor):
        def __init__(self, *, share=0.5, **kwargs):
            super().__init__(**kwargs)
            self.share = share

    assert refusal(Mine(), {"share": SHARES}) is None


@pytest.mark.parametrize(
    "settings",
    [
        {"boosting_type": "goss"},
        {"boosting_type": "rf", "colsample_bytree": 0.5},
        {"data_sample_strategy": "goss"},
        {"subsample": 0.5},
        {"subsample": 1},
        {"subsample_freq": 2},
    ],
    ids=str,
)
def test_a_ready_space_is_not_refused(settings):
    model = LGBMRegressor(**settings)
    assert refusal(model, space_for(model)) is None


def test_a_ready_space_is_not_refused_beside_any_alias_of_lightgbm():
    for name in space_for(LGBMRegressor()):
        for alias in LIGHTGBM.spellings(name):
            model = LGBMRegressor(**{alias: 2})
            assert refusal(model, space_for(model)) is None
