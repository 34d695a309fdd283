"""Ensembles of trees that predict a standard deviation."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from sklearn import ensemble
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.utils import check_random_state
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import check_is_fitted, validate_data

_QUANTILES = (0.16, 0.5, 0.84)  # a normal's mean, and one standard deviation to each side


class _Forest:
    """Adds ``return_std`` to a forest: the deviation of the mixture of a point's leaves.

    Hutter et al., "Algorithm Runtime Prediction: Methods & Evaluation", section 4.3.2.
    """

    criterion: str
    estimators_: list[Any]
    min_variance: float

    def _set_up(self, arguments: dict[str, Any]) -> None:
        self.min_variance = arguments["min_variance"]
        own = ("self", "min_variance", "__class__")
        super().__init__(**{name: value for name, value in arguments.items() if name not in own})

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """Predict the mean, and with `return_std` the standard deviation too."""
        if not return_std:
            return super().predict(X)  # type: ignore[misc]
        if self.criterion != "squared_error":
            raise ValueError(f"return_std needs criterion='squared_error', got {self.criterion!r}.")
        check_is_fitted(self)
        X = validate_data(self, X, dtype=np.float32, order="C", reset=False)
        return _moments(X, self.estimators_, self.min_variance)


def _moments(X: np.ndarray, trees: list[Any], min_variance: float) -> tuple[np.ndarray, np.ndarray]:
    reached = [(each.tree_, each.tree_.apply(X)) for each in trees]
    means = np.array([tree.value[leaves, 0, 0] for tree, leaves in reached])
    within = np.array([tree.impurity[leaves] for tree, leaves in reached])
    variance = np.maximum(within, min_variance).mean(axis=0) + means.var(axis=0)
    return means.mean(axis=0), np.sqrt(variance)


def _return_std(X: Any, trees: list[Any], predictions: Any, min_variance: float) -> np.ndarray:
    """The deviation of any forest about its `predictions`. Programs import this."""
    mean, std = _moments(np.ascontiguousarray(X, dtype=np.float32), trees, min_variance)
    return np.hypot(std, mean - predictions)


class RandomForestRegressor(_Forest, ensemble.RandomForestRegressor):
    """scikit-learn's random forest, whose ``predict`` takes ``return_std``.

    `min_variance` is the least variance of a leaf. The other parameters are scikit-learn's.
    """

    def __init__(
        self,
        n_estimators: int = 10,
        criterion: str = "squared_error",
        max_depth: int | None = None,
        min_samples_split: float = 2,
        min_samples_leaf: float = 1,
        min_weight_fraction_leaf: float = 0.0,
        max_features: Any = None,
        max_leaf_nodes: int | None = None,
        min_impurity_decrease: float = 0.0,
        bootstrap: bool = True,
        oob_score: bool = False,
        n_jobs: int | None = 1,
        random_state: Any = None,
        verbose: int = 0,
        warm_start: bool = False,
        min_variance: float = 0.0,
    ) -> None:
        self._set_up(locals())


class ExtraTreesRegressor(_Forest, ensemble.ExtraTreesRegressor):
    """scikit-learn's extra trees, whose ``predict`` takes ``return_std``.

    `min_variance` is the least variance of a leaf. The other parameters are scikit-learn's.
    """

    # The forest's signature, but for one default.
    def __init__(
        self,
        n_estimators: int = 10,
        criterion: str = "squared_error",
        max_depth: int | None = None,
        min_samples_split: float = 2,
        min_samples_leaf: float = 1,
        min_weight_fraction_leaf: float = 0.0,
        max_features: Any = None,
        max_leaf_nodes: int | None = None,
        min_impurity_decrease: float = 0.0,
        bootstrap: bool = False,
        oob_score: bool = False,
        n_jobs: int | None = 1,
        random_state: Any = None,
        verbose: int = 0,
        warm_start: bool = False,
        min_variance: float = 0.0,
    ) -> None:
        self._set_up(locals())


class GradientBoostingQuantileRegressor(RegressorMixin, BaseEstimator):
    """One gradient-boosted model for each of several quantiles.

    Parameters
    ----------
    quantiles : sequence of float, optional
        The default is 0.16, 0.5 and 0.84, which ``return_std`` needs.
    base_estimator : GradientBoostingRegressor, optional
        The model to fit, with ``loss="quantile"``.
    n_jobs : int, default=1
        The number of threads that fit.
    random_state : int or RandomState, optional
        The seed.

    Attributes
    ----------
    regressors_ : list of GradientBoostingRegressor
        The fitted model of each quantile.
    """

    def __init__(
        self,
        quantiles: Sequence[float] | None = None,
        base_estimator: Any = None,
        n_jobs: int | None = 1,
        random_state: Any = None,
    ) -> None:
        self.quantiles = quantiles
        self.base_estimator = base_estimator
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: Any, y: Any) -> Self:
        """Fit the model of each quantile."""
        base = self.base_estimator
        if base is None:
            base = ensemble.GradientBoostingRegressor(loss="quantile")
        if not isinstance(base, ensemble.GradientBoostingRegressor) or base.loss != "quantile":
            raise ValueError(
                f"base_estimator must be a GradientBoostingRegressor(loss='quantile'), got {base}."
            )
        seed = check_random_state(self.random_state).randint(2**31)
        levels = _QUANTILES if self.quantiles is None else self.quantiles
        models = [clone(base).set_params(alpha=level, random_state=seed) for level in levels]
        self.regressors_ = Parallel(self.n_jobs, prefer="threads")(
            delayed(model.fit)(X, y) for model in models
        )
        return self

    def predict(self, X: Any, return_std: bool = False, return_quantiles: bool = False) -> Any:
        """Predict the median, with a deviation if `return_std`; or else a column a quantile."""
        check_is_fitted(self)
        if return_quantiles:
            return np.column_stack([model.predict(X) for model in self.regressors_])
        models = {model.alpha: model for model in self.regressors_}
        needed = _QUANTILES if return_std else (0.5,)
        if not models.keys() >= set(needed):
            raise ValueError(f"This prediction needs the quantiles {needed}, got {list(models)}.")
        if not return_std:
            return models[0.5].predict(X)
        low, median, high = (models[level].predict(X) for level in needed)
        return median, np.abs(high - low) / 2  # Quantiles that are fitted apart may cross.


# `cook_estimator` makes these without importing their public modules, which pickles must name.
ExtraTreesRegressor.__module__ = "skbo.learning"
RandomForestRegressor.__module__ = "skbo.learning"
GradientBoostingQuantileRegressor.__module__ = "skbo.learning"
