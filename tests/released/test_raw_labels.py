"""skbo 0.2 labelled a lambda by the tables of whichever Python it ran on."""

import pytest

from skbo import BayesSearchCV
from skbo.space import _bytecode, _categories
from tests.released.problems import FITS, LAMBDA_SCORERS, LAMBDAS, Bowl, X, y


@pytest.mark.parametrize("scoring", [None, LAMBDA_SCORERS])
def test_a_study_with_such_labels_goes_on(tmp_path, monkeypatch, scoring):
    space = {"a": (0.0, 1.0), "kind": LAMBDAS}
    search = BayesSearchCV(Bowl(), space, n_iter=4, cv=2, scoring=scoring, refit=False)
    search.set_params(storage=tmp_path / "study.db", random_state=0)
    with monkeypatch.context() as patch:
        patch.setattr(_categories, "tables_of_3_11", _bytecode.own_tables)
        before = search.fit(X, y).cv_results_["params"]
    for n_iter in (5, 6):
        FITS.clear()
        results = search.set_params(n_iter=n_iter).fit(X, y).cv_results_
        assert results["params"][:4] == before and "in_space" not in results and len(FITS) == 2
