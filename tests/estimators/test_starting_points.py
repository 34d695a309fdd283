"""A ready space begins with the estimator's own settings, and then with learned ones."""

import pytest
from lightgbm import LGBMRegressor
from sklearn.base import clone
from sklearn.datasets import make_friedman1
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

from skbo import BayesSearchCV
from skbo.estimators._data import Data
from skbo.estimators._ready import ready_space
from skbo.estimators._starting_points import _TABLES, GRIDS, LARGE, starting_points
from skbo.estimators.families import ALL

X, y = make_friedman1(100, 5, random_state=0)


def test_every_table_belongs_to_a_family_and_names_its_parameters():
    assert {family.starts for family in ALL} - {None} == _TABLES.keys()
    for family in (family for family in ALL if family.starts):
        ranges = family.ranges(Data.of(X, y).for_fit(SVR()))
        for n_rows in (LARGE - 1, LARGE):
            points = starting_points(family.starts, n_rows)
            assert points and all(point.keys() <= ranges.keys() for point in points)


def test_the_starting_points_follow_the_estimators_own_settings_and_the_users():
    pipeline = make_pipeline(StandardScaler(), SVR())
    search = BayesSearchCV(pipeline, n_iter=4, cv=2, initial_points={"svr__C": 0.123})
    own, users, *learned = search.fit(X, y).cv_results_["params"]
    assert (own["svr__C"], users["svr__C"]) == (1.0, 0.123)
    starts = ready_space(pipeline, Data.of(X, y, 50)).starts
    assert learned == [own | start for start in starts[:2]]


def test_a_design_that_the_user_chose_replaces_them():
    search = BayesSearchCV(SVR(), n_iter=2, cv=2, random_state=0)
    usual = clone(search).fit(X, y).cv_results_["params"]
    designed = search.set_params(initial_design="random").fit(X, y).cv_results_["params"]
    assert designed[0] == usual[0] and designed[1] != usual[1]


def test_they_follow_the_units_of_the_data():
    plain = ready_space(SVR(), Data.of(X, y)).starts[1]
    scaled = ready_space(SVR(), Data.of(X * 100, y * 1000)).starts[1]
    assert scaled["C"] == pytest.approx(plain["C"] * 1000, rel=0.1)
    assert scaled["gamma"] == pytest.approx(plain["gamma"] / 100**2, rel=0.3)


def test_they_leave_alone_what_the_user_set_and_turn_on_what_they_need():
    model, large = LGBMRegressor(num_leaves=7), Data.of(*make_friedman1(LARGE, random_state=0))
    (bagged,), (plain,) = (ready_space(model, data).starts for data in (Data.of(X, y), large))
    assert "num_leaves" not in plain | bagged
    assert (plain["subsample"], plain.get("subsample_freq", 0)) == (1, 0)
    assert bagged["subsample"] < 1 and bagged["subsample_freq"] == 1


@pytest.mark.parametrize("n_rows", [LARGE - 1, LARGE])
@pytest.mark.parametrize("family", GRIDS)
def test_a_family_with_a_grid_starts_on_it(family, n_rows):
    (start,) = starting_points(family, n_rows)
    assert all(start[name] in values for name, values in GRIDS[family].items())
