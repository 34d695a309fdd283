"""Finding the record of an estimator's family."""

import subprocess
import sys

import pytest
from xgboost import XGBRegressor, XGBRFRegressor

from skbo.estimators._registry import FAMILIES, cost_power, family_of
from skbo.estimators.families import ALL


def test_a_users_subclass_has_the_record_of_its_parent():
    class Mine(XGBRegressor):
        pass

    assert family_of(Mine()) is FAMILIES["xgboost", "XGBRegressor"]


def test_an_unlisted_class_of_a_library_has_its_rules_but_no_ranges():
    family = family_of(XGBRFRegressor())
    assert family.ranges is None
    assert family.no_effect is family_of(XGBRegressor()).no_effect


def test_no_class_is_in_two_families():
    names = [(family.package, name) for family in ALL for name in family.classes.split()]
    assert len(names) == len(set(names))


def test_families_agree_on_the_cost_of_a_name_since_a_search_knows_only_the_name():
    for family in ALL:
        assert {name: cost_power(name) for name in family.cost_powers} == family.cost_powers


@pytest.mark.parametrize(
    ("power", "names"),
    [
        (0.9, "n_estimators iterations num_boost_round epochs n_epochs model__n_estimators"),
        (0.7, "max_iter max_depth depth"),
        (0.4, "num_leaves max_leaves max_leaf_nodes"),
        (None, "learning_rate"),
    ],
)
def test_the_cost_of_a_parameter_is_known_by_its_name(power, names):
    assert {cost_power(name) for name in names.split()} == {power}


def test_the_registry_imports_no_boosting_library():
    code = "import sys, skbo.estimators._registry; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"lightgbm", "xgboost", "catboost"} & set(loaded)
