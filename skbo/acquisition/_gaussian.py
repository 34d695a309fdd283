"""scikit-optimize's acquisitions: plain functions of a fitted regressor, for minimisation."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import log_ndtr, ndtr
from scipy.stats import norm
from sklearn.base import BaseEstimator

from .._checks import check_count, check_option
from .._gradients import gradient_at
from .._pickles import stable_name

Function = Callable[[np.ndarray], np.ndarray]

_MAX_JOINT = 512  # The most points whose joint covariance matrix is computed at once.


def gaussian_ei(
    X: ArrayLike,
    model: BaseEstimator,
    y_opt: float = 0.0,
    xi: float = 0.01,
    return_grad: bool = False,
) -> Any:
    """Give the expected improvement, ``E[max(y_opt - xi - f(x), 0)]``. Larger is better.

    Parameters
    ----------
    X : array-like of shape (n, d)
        Points, as the model takes them.
    model : regressor
        A fitted regressor whose ``predict`` takes ``return_std``.
    y_opt : float, default=0.0
        The value to improve on.
    xi : float, default=0.01
        The margin that an improvement must exceed.
    return_grad : bool, default=False
        Whether to give the gradient too, for a single point.

    Returns
    -------
    values : ndarray of shape (n,)
    gradient : ndarray of shape (d,)
        Only with `return_grad`.
    """

    def function(X: np.ndarray) -> np.ndarray:
        gain, std, z = _improvement(X, model, y_opt - xi)
        return gain * ndtr(z) + std * norm.pdf(z)

    return _evaluate(function, X, return_grad)


def gaussian_pi(
    X: ArrayLike,
    model: BaseEstimator,
    y_opt: float = 0.0,
    xi: float = 0.01,
    return_grad: bool = False,
) -> Any:
    """Give the probability of improvement, ``P[f(x) < y_opt - xi]``. Larger is better.

    The parameters and results are those of `gaussian_ei`.
    """
    return _evaluate(lambda X: ndtr(_improvement(X, model, y_opt - xi)[2]), X, return_grad)


def gaussian_lcb(
    X: ArrayLike, model: BaseEstimator, kappa: float | str = 1.96, return_grad: bool = False
) -> Any:
    """Give the lower confidence bound, ``mean - kappa * std``. Smaller is better.

    ``kappa="inf"`` gives ``-std``. The other parameters and the results are those of
    `gaussian_ei`.
    """

    def function(X: np.ndarray) -> np.ndarray:
        mean, std = _moments(X, model)
        return -std if float(kappa) == np.inf else mean - float(kappa) * std

    return _evaluate(function, X, return_grad)


def gaussian_mes(
    X: ArrayLike,
    model: BaseEstimator,
    n_min_samples: int = 1000,
    *,
    random_state: int | np.random.Generator | None = None,
) -> np.ndarray:
    """Give the max-value entropy search score of each point of `X`. Larger is better.

    The score is the information about the minimum over `X`, which is sampled `n_min_samples` times.
    Wang and Jegelka, "Max-value Entropy Search for Efficient Bayesian Optimization".
    """
    rng = np.random.default_rng(random_state)
    return _evaluate(max_value_entropy(model, np.asarray(X), n_min_samples, rng), X, False)


def gaussian_pvrs(
    X: ArrayLike,
    model: BaseEstimator,
    n_thompson: int = 10,
    *,
    random_state: int | np.random.Generator | None = None,
) -> np.ndarray:
    """Give the variance that each point removes at likely minimisers. Larger is better.

    These are `n_thompson` Thompson samples among `X`. The model's ``predict`` must take
    ``return_cov``. Nguyen et al., "Predictive Variance Reduction Search".
    """
    rng = np.random.default_rng(random_state)
    return _evaluate(variance_reduction(model, np.asarray(X), n_thompson, rng), X, False)


def gaussian_acquisition_1D(
    X: ArrayLike,
    model: BaseEstimator,
    y_opt: float | None = None,
    acq_func: str = "LCB",
    acq_func_kwargs: dict[str, Any] | None = None,
    return_grad: bool = True,
) -> Any:
    """Give an acquisition at one point ``(d,)``, with the sign that makes smaller better.

    `acq_func` and `acq_func_kwargs` are those of `skbo.Optimizer`. The results are those of
    `gaussian_ei`.
    """
    return _gaussian_acquisition(
        np.asarray(X)[None], model, y_opt, acq_func, return_grad, acq_func_kwargs
    )


def _gaussian_acquisition(
    X: ArrayLike,
    model: BaseEstimator,
    y_opt: float | None = None,
    acq_func: str = "LCB",
    return_grad: bool = False,
    acq_func_kwargs: dict[str, Any] | None = None,
) -> Any:
    """`gaussian_acquisition_1D` for many points. scikit-optimize's users import this name."""
    check_option("acq_func", acq_func, ("EI", "PI", "LCB", "MES", "PVRS", "EIps", "PIps"))
    if return_grad and acq_func in ("MES", "PVRS"):
        raise ValueError(f"acq_func={acq_func!r} has no gradient. Set return_grad=False.")
    options = acq_func_kwargs or {}
    model, clock = model.estimators_ if acq_func.endswith("ps") else (model, None)

    def function(X: np.ndarray) -> np.ndarray:
        if acq_func == "LCB":
            return gaussian_lcb(X, model, options.get("kappa", 1.96))
        if acq_func == "MES":
            return -gaussian_mes(X, model, options.get("n_min_samples", 1000))
        if acq_func == "PVRS":
            return -gaussian_pvrs(X, model, options.get("n_thompson", 10))
        if y_opt is None:
            raise ValueError(f"acq_func={acq_func!r} needs y_opt, the value to improve on.")
        improvement = gaussian_ei if acq_func.startswith("EI") else gaussian_pi
        values = -improvement(X, model, y_opt, options.get("xi", 0.01))
        if clock is None:
            return values
        mean, std = _moments(X, clock)
        # The factor is E[1 / t], for a log-normal evaluation time t.
        return values * np.exp(std**2 / 2 - mean)

    return _evaluate(function, X, return_grad)


@stable_name
def max_value_entropy(
    model: BaseEstimator,
    reference: np.ndarray,
    n: int,
    rng: np.random.Generator,
    sign: float = -1.0,
) -> Function:
    """Max-value entropy search, with `n` draws of the largest ``sign * f`` over `reference`."""
    check_count("n_min_samples", n)
    mean, std = _moments(reference, model)
    unit = max(np.ptp(mean), std.max()) or 1.0
    origin = (sign * mean).max()

    def standardised(mean: np.ndarray, std: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return (sign * mean - origin) / unit, np.maximum(std / unit, 1e-9)

    mean, std = standardised(mean, std)
    levels = np.log([0.25, 0.5, 0.75])
    low, middle, high = (
        brentq(lambda y, p: log_ndtr((y - mean) / std).sum() - p, -10, 10, args=(level,))
        for level in levels
    )
    # Sample the maximum from the Gumbel distribution that has the same three quartiles.
    reduced = -np.log(-levels)
    peaks = middle + (high - low) / (reduced[2] - reduced[0]) * (rng.gumbel(size=n) - reduced[1])

    def function(X: np.ndarray) -> np.ndarray:
        mean, std = standardised(*_moments(X, model))
        gamma = ((peaks[:, None] - mean) / std).clip(-1e3, 1e3)
        log_mass = log_ndtr(gamma)
        return (gamma * np.exp(norm.logpdf(gamma) - log_mass) / 2 - log_mass).mean(axis=0)

    return function


@stable_name
def variance_reduction(
    model: BaseEstimator,
    reference: np.ndarray,
    n: int,
    rng: np.random.Generator,
    sign: float = -1.0,
) -> Function:
    """Build the score of a point: the variance that observing it removes at likely optima.

    These are the maximisers of ``sign * f`` among the rows of `reference`, in `n` posterior draws.
    """
    check_count("n_thompson", n)
    reference = rng.permutation(reference)[:_MAX_JOINT]
    mean, covariance = model.predict(reference, return_cov=True)
    # The covariance's symmetric square root is used, since rounding can flip the sign of an
    # eigenvector and so change every draw.
    variances, axes = np.linalg.eigh(covariance)
    root = axes * np.sqrt(variances.clip(0)) @ axes.T
    draws = mean + rng.standard_normal((n, len(mean))) @ root
    targets = reference[np.argmax(sign * draws, axis=1)]
    floor = 1e-8 * covariance.diagonal().max() + np.finfo(float).tiny

    def reduction(X: np.ndarray) -> np.ndarray:
        joint = model.predict(np.vstack([targets, X]), return_cov=True)[1]
        return np.square(joint[:n, n:]).sum(axis=0) / (joint.diagonal()[n:].clip(0) + floor)

    return lambda X: np.concatenate([reduction(X[i : i + 128]) for i in range(0, len(X), 128)])


def _evaluate(function: Function, X: ArrayLike, return_grad: bool) -> Any:
    points = np.asarray(X)
    if points.ndim != 2:
        raise ValueError(f"X must have a row for each point, got the shape {points.shape}.")
    return (function(points), gradient_at(function, points)) if return_grad else function(points)


def _moments(X: np.ndarray, model: BaseEstimator) -> tuple[np.ndarray, np.ndarray]:
    mean, std = model.predict(X, return_std=True)
    if mean.ndim != 1 or std.ndim != 1:
        raise ValueError(
            f"The model must predict one output, got the shape {mean.shape}. Fit it on a flat y."
        )
    return mean, std


def _improvement(X: np.ndarray, model: BaseEstimator, threshold: float) -> tuple[np.ndarray, ...]:
    """The mean improvement on `threshold`, its standard deviation, and their ratio.

    The ratio is minus infinity where the deviation is zero.
    """
    mean, std = _moments(X, model)
    gain = threshold - mean
    return gain, std, np.divide(gain, std, out=np.full(len(gain), -np.inf), where=std > 0)
