"""A space that has narrowed until no complete trial lies inside it."""

import numpy as np
import pytest
from sklearn.exceptions import NotFittedError
from sklearn.gaussian_process import GaussianProcessRegressor

from skbo import BayesSearch
from skbo.space import Space

NARROW = [(0.42, 0.58)] * 2
OPTIMUM = np.array([0.55, 0.45])


def bowl(X):
    return np.square(np.subtract(X, OPTIMUM)).sum(axis=-1)


def narrowed(space=NARROW, n=6, outputs=bowl, **params):
    """A search of a grid with a hole, after its space has become that hole."""
    X = np.stack(np.meshgrid(*[np.linspace(0.2, 0.8, n)] * 2), axis=-1).reshape(-1, 2)
    X = X[(np.abs(X - 0.5) > 0.085).any(axis=1)]
    search = BayesSearch([(0.0, 1.0)] * 2, **{"random_state": 0} | params).fit(X, outputs(X))
    return search.set_params(search_space=space)


@pytest.mark.parametrize(
    "params",
    [
        *({"random_state": seed} for seed in range(3)),
        {"n": 20},  # So many trials that the search is local.
        {"trust_region": True},
        {"acquisition": "nei"},
        {"outputs": lambda X: np.c_[bowl(X), X[:, 0]], "objective": lambda y: y[..., 0]},
        {"space": Space([(0.0, 1.0)] * 2, constraint=lambda p: np.ptp([*p, 0.42, 0.58]) < 0.161)},
    ],
)
def test_the_trials_nearby_lead_the_first_proposal_to_the_optimum(params):
    assert narrowed(**params).ask() == pytest.approx(OPTIMUM, abs=0.02)


def test_a_first_batch_is_inside_and_distinct_with_several_directions():
    def outputs(X):
        return np.c_[bowl(X), bowl(X + np.array([0.1, 0]))]

    batch = np.array(narrowed(outputs=outputs, direction=["minimize"] * 2).ask(3))
    assert len(np.unique(batch, axis=0)) == 3 and (np.abs(batch - 0.5) < 0.081).all()
    assert batch[:, 1] == pytest.approx([0.45] * 3, abs=0.03)


def test_the_model_predicts_and_recommends_an_untried_point():
    search = narrowed()
    assert search.predict([[0.5, 0.5]]) == pytest.approx(bowl([0.5, 0.5]), abs=0.002)
    assert search.recommend(in_sample=False) == pytest.approx(OPTIMUM, abs=0.02)
    with pytest.raises(NotFittedError, match=r"within the space.*in_sample=False"):
        search.recommend()


@pytest.mark.parametrize("has_failure", [False, True])
def test_what_needs_a_trial_within_the_space_says_so(has_failure):
    near, far = narrowed(), narrowed([(0.5, 0.501)] * 2)
    foreign = narrowed(surrogate=GaussianProcessRegressor(optimizer=None))
    for search in (near, far, foreign) if has_failure else ():
        search.tell(search.ask(), None)
    for call in [
        lambda: near.best_params_,
        lambda: far.best_params_,
        lambda: far.predict([[0.5, 0.5]]),
        far.recommend,
    ]:
        with pytest.raises(NotFittedError, match="the 32 with a value lie outside"):
            call()
    for call in [near.importances, far.importances, lambda: foreign.predict([[0.5, 0.5]])]:
        with pytest.raises(NotFittedError, match="within the space"):
            call()
