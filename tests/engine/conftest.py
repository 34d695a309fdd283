"""A long search that begins after 24 trials, so that its tests are quick."""

import pytest

from skbo.engine import _defaults
from skbo.surrogates import GPRegressor


@pytest.fixture
def fitted_sizes(monkeypatch):
    """The number of trials in each fit of the exact GP: at most 24, or 42 for several goals."""
    monkeypatch.setattr(_defaults, "N_MODELLED", 24)
    monkeypatch.setattr(_defaults, "N_MODELLED_FOR_FRONT", 42)
    sizes, fit = [], GPRegressor._fit

    def counted(self, X, *others):
        sizes.append(len(X))
        fit(self, X, *others)

    monkeypatch.setattr(GPRegressor, "_fit", counted)
    return sizes
