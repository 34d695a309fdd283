"""What a search does when candidates fail, or cannot be told apart."""

import numpy as np
import pytest
from sklearn.datasets import make_friedman1
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import Ridge
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skbo import BayesSearchCV, load_study
from skbo.space import space_for

X, y = make_friedman1(60, random_state=0)
pytestmark = pytest.mark.filterwarnings("ignore:One or more of the test scores are non-finite")


class Fragile(Ridge):
    def fit(self, X, y):
        if self.alpha < 0.1 or len(X) < 10:
            raise ArithmeticError("singular")
        return super().fit(X, y)


def search_of(**params):
    return BayesSearchCV(Fragile(), **{"n_iter": 6, "cv": 2, "random_state": 0} | params)


def test_a_point_of_a_ready_space_that_fails_is_recorded(tmp_path):
    with pytest.warns(FitFailedWarning, match="singular"):
        search = search_of(storage=tmp_path / "s.db").fit(X, y)
    for source in (search, load_study(tmp_path / "s.db")):
        scores = source.cv_results_["mean_test_score"]
        assert len(scores) == 6 and np.isnan(scores).any()
        assert source.best_score_ == np.nanmax(scores)


@pytest.mark.parametrize(
    ("params", "n_rows"),
    [
        ({"error_score": "raise"}, 60),
        ({"search_spaces": space_for(Fragile(), X, y)}, 60),
        ({"initial_points": {"alpha": 0.01}}, 60),
        ({}, 12),  # The estimator's own settings fail.
    ],
)
def test_what_the_user_chose_raises(params, n_rows):
    with pytest.raises(ArithmeticError, match="singular"):
        search_of(**params).fit(X[:n_rows], y[:n_rows])


@pytest.mark.parametrize("racing", [False, True])
def test_a_parameter_without_an_effect_is_reported(racing):
    with pytest.warns(UserWarning, match="Every candidate had the same scores"):
        search_of(search_spaces={"max_iter": (10, 1000)}, racing=racing).fit(X, y)


def test_a_scorer_that_never_gives_a_number_is_reported():
    search = BayesSearchCV(Ridge(), n_iter=6, cv=2, scoring=lambda *_: np.nan)
    with pytest.warns(UserWarning, match="5 trials have failed, and none has a value"):
        search.fit(X, y)


@pytest.mark.parametrize(
    "fit",
    [
        lambda search: search.fit(X, y),
        lambda search: make_pipeline(StandardScaler(), search).fit(X, y),
        lambda search: cross_val_score(search, X, y, cv=[np.split(np.arange(60), [40])]),
    ],
)
def test_a_warning_points_at_the_users_line(fit):
    search = BayesSearchCV(Ridge(), n_iter=6, cv=2, scoring=lambda *_: 1.0, iid=True)
    with pytest.warns(UserWarning, match="iid=True|the same scores") as caught:
        fit(search)
    lines = [(each.filename, each.lineno) for each in caught]
    assert lines == [(__file__, fit.__code__.co_firstlineno)] * 2
