"""The sparse variational Gaussian process."""

import copy
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Self

import numpy as np
import torch
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.utils import check_random_state
from torch import Tensor

from .._checks import check_count, check_number, check_option
from .._docstrings import other_parameters_as_in
from ._allocation import allocate, improvement
from ._ascent import Ascent
from ._base import NO_SEARCH, GaussianRegressor, SearchContext
from ._exact import GPRegressor, NoiseSurface
from ._features import Categories
from ._posterior import ConstantNoise, GaussianPosterior
from ._tensors import tensor
from ._variational import Bound, Variational

MAX_INDUCING = 4_096
_N_CANDIDATES = 2_048  # Inducing points are chosen among this many rows, to bound the cost.
# The noise variance starts high, since untrained inducing points explain little.
_START_NOISE = 0.1
_LEAST_EFFORT = 0.1  # A warm-started fit takes at least this share of `max_iter` steps.
# Inducing points step in units of this share of each column's standard deviation.
_INDUCING_UNIT = 0.5
_N_PILOT = 256


@other_parameters_as_in(GPRegressor)
class SVGPRegressor(GaussianRegressor):
    """Sparse variational Gaussian process regression, at a cost linear in the observations.

    Hyperparameters and inducing points climb the evidence lower bound (ELBO) by Adam on
    minibatches. The variational distribution takes its closed-form optimum: for the minibatch in
    each step, and for all the data at the end.

    In a search, or given a `direction`, a `GPRegressor` is first fitted to a sample of 256
    observations. The sparse model takes over its warp and its trend, and with the default kernel
    may not be smoother than it is. Otherwise the ELBO would stretch the lengthscales until the
    inducing points explain everything, and a search would run to the bounds.

    Parameters
    ----------
    n_inducing : int, default=128
        The number of inducing points. With no more observations than this, the model is exact.
    inducing : {"learned", "allocated"}, default="learned"
        Inducing points start at observations that are diverse and, given a `direction`, promising
        (Moss et al., "Inducing Point Allocation for Sparse Gaussian Processes in High-Throughput
        Bayesian Optimisation"). ``"learned"`` then moves them to raise the ELBO, and a warm start
        keeps them. ``"allocated"`` leaves them there, and chooses anew in every fit.
    noise : float or "heteroskedastic", default=None
        The noise variance, as for `GPRegressor`. A learned one includes what the inducing points
        cannot explain.
    warm_start : bool, default=False
        Whether a fit continues the one before. It then takes fewer and smaller steps, the less
        the number of observations has changed.
    max_iter : int, default=100
        The steps of a fit that is not warm-started. Zero keeps the starting hyperparameters.
    batch_size : int, default=1024
        The observations in a minibatch. At least four for each inducing point are used.
    learning_rate : float, default=0.2
        The size of the first step, unless the fit is warm-started. Steps shrink linearly to zero.
    random_state : int or RandomState, default=None
        With the number of observations, it seeds the minibatches. None is the same as 0.

    Attributes
    ----------
    inducing_points_ : ndarray of shape (n_inducing, n_features)
        The inducing points, in the units of `X`. There are never more than observations.
    elbo_ : float
        The ELBO of all the standardised outputs.
    lengthscales_ : ndarray of shape (n_features,), or None
        The default kernel's lengthscales, as shares of each column's range.
    noise_std_ : float
        The typical standard deviation of the noise near the best output, in the units of `y`.
    n_iter_ : int
        The number of steps that the fit took.

    Examples
    --------
    >>> import numpy as np
    >>> from skbo.surrogates import SVGPRegressor
    >>> X = np.linspace(0, 6, 2000)[:, None]
    >>> SVGPRegressor(n_inducing=16).fit(X, np.sin(X[:, 0])).predict([[1.5]]).round(1)
    array([1.])
    """

    _Z: Tensor
    trend = True  # Models pickled by the first release lack this attribute.

    def __init__(
        self,
        kernel: Any = None,
        *,
        n_inducing: int = 128,
        inducing: str = "learned",
        noise: float | str | None = None,
        warp: bool = True,
        trend: bool = True,
        direction: str | None = None,
        bounds: tuple[ArrayLike, ArrayLike] | None = None,
        categories: Categories | None = None,
        warm_start: bool = False,
        device: str = "cpu",
        max_iter: int = 100,
        batch_size: int = 1024,
        learning_rate: float = 0.2,
        random_state: int | np.random.RandomState | None = None,
    ) -> None:
        self.kernel = kernel
        self.n_inducing = n_inducing
        self.inducing = inducing
        self.noise = noise
        self.warp = warp
        self.trend = trend
        self.direction = direction
        self.bounds = bounds
        self.categories = categories
        self.warm_start = warm_start
        self.device = device
        self.max_iter = max_iter
        self.batch_size = batch_size
        self.learning_rate = learning_rate
        self.random_state = random_state

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_count("n_inducing", self.n_inducing)
        if self.n_inducing > MAX_INDUCING:
            raise ValueError(
                f"n_inducing is at most {MAX_INDUCING:,}, got {self.n_inducing:,}: a step's cost "
                "grows with its cube. Use fewer, or GPRegressor."
            )
        check_option("inducing", self.inducing, ("learned", "allocated"))
        check_count("batch_size", self.batch_size)
        check_number("learning_rate", self.learning_rate, positive=True)
        if not isinstance(self.random_state, np.random.RandomState | None):
            check_count("random_state", self.random_state, 0)

    def _fit(self, X: np.ndarray, y: np.ndarray, y_std: np.ndarray) -> None:
        device = self._family.features.device
        n = len(y)
        seed = check_random_state(copy.deepcopy(self.random_state or 0)).randint(2**31)
        rng = np.random.default_rng([seed, n])
        n_before = self._n_seen(X)
        pilot = self._fit_pilot(X, y, y_std, seed)
        if pilot is not None:
            self.warp_ = pilot.warp_
        known = self._fit_noise(X, y_std)
        self._bound = self._make_bound(X, y, known, pilot)

        if not n_before:
            start = self._family.start if pilot is None else self._taken_from(pilot)
            self._theta = tensor(np.append(start, math.log(_START_NOISE)), device)
        m = min(self.n_inducing, n)
        if self.inducing == "allocated" or not m < n_before <= n or len(self._Z) != m:
            self._Z = self._allocate(
                m, tensor(self.warp_.forward(y), device), 0 < n_before <= n, rng
            )
        self._train(max(abs(n - n_before) / max(n, n_before), _LEAST_EFFORT), rng)

        prior = self._bound.prior(self._theta, self._Z)
        statistics = self._bound.statistics(prior)
        self._q: Variational = statistics.optimum()
        self.elbo_ = statistics.elbo(self._q).item()
        self.inducing_points_ = self._Z.cpu().numpy().copy()
        self.lengthscales_ = prior.kernel.lengthscales
        typical = float(np.nan_to_num(known, nan=prior.noise.item()).mean())
        self._known = None if np.isnan(known).all() else typical
        self.noise_std_ = math.sqrt(typical) * self.warp_.scale

    def _fit_pilot(
        self, X: np.ndarray, y: np.ndarray, y_std: np.ndarray, seed: int
    ) -> GPRegressor | None:
        """Fit the pilot: an exact GP of a subsample, whose warp and trend the sparse GP adopts."""
        before = getattr(self, "_pilot", None) if self.warm_start else None
        self._pilot: GPRegressor | None = None
        # A search always fits this exact GP, even if the output has no direction to optimise in.
        if self.direction is None and self._context is NO_SEARCH:
            return None
        # A row keeps its random priority as the data grow, so the subsample changes slowly.
        priority = np.random.default_rng(seed).random(len(y))
        priority[[y.argmin(), y.argmax(), np.isnan(y_std).argmin()]] = -1.0
        rows = np.sort(np.argsort(priority)[:_N_PILOT])
        pilot = copy.copy(before) if before else GPRegressor()
        shared = pilot.get_params(deep=False).keys() & self.get_params(deep=False).keys()
        pilot.set_params(**{name: getattr(self, name) for name in shared})
        if self.bounds is None:
            pilot.bounds = (X.min(axis=0), X.max(axis=0))
        context = SearchContext(descriptors=self._context.descriptors)
        self._pilot = pilot._fit_in_search(X[rows], y[rows], y_std[rows], context)
        return self._pilot

    def _taken_from(self, pilot: GPRegressor) -> np.ndarray:
        """The hyperparameters of `pilot`, an exact GP, that the sparse GP's kernel also has."""
        return pilot._theta[: len(self._family.start)]

    def _make_bound(
        self, X: np.ndarray, y: np.ndarray, known: np.ndarray, pilot: GPRegressor | None
    ) -> Bound:
        device = self._family.features.device
        inputs = torch.from_numpy(X).to(device)
        latent = tensor(self.warp_.forward(y), device)
        bound = Bound(self._family, inputs, latent, tensor(np.nan_to_num(known), device))
        if pilot is None:
            return bound
        exact = pilot.posterior_
        # The ELBO penalises whatever the inducing points cannot explain, so it favours lengthscales
        # that are too long. The exact pilot GP's hyperparameters are therefore upper bounds.
        if self.kernel is None:
            bound = replace(bound, ceiling=tensor(self._taken_from(pilot), device))
        if exact.curvature is None:
            return bound
        trend = torch.cat([exact.trend(exact.kernel.embed(rows)) for rows in inputs.split(4096)])
        return replace(bound, y=latent - trend, peak=exact.offset.item(), curvature=exact.curvature)

    def _n_seen(self, X: np.ndarray) -> int:
        """The number of observations in the previous fit, or zero if this fit is no warm start."""
        if not (self.warm_start and hasattr(self, "_q")):
            return 0
        before = (len(self._theta) - 1, self._Z.shape[1], self._Z.device)
        now = (len(self._family.start), X.shape[1], self._family.features.device)
        return len(self._bound.y) if before == now else 0

    def _fit_noise(self, X: np.ndarray, y_std: np.ndarray) -> np.ndarray:
        """The latent noise variances, NaN where they are to be learned."""
        known = self._latent_variance(y_std)
        told = ~np.isnan(y_std)
        before = getattr(self, "_noise_surface", None) if self.warm_start else None
        self._noise_surface: SVGPRegressor | None = None
        if self.noise != "heteroskedastic":
            return known
        surface = copy.copy(before) if before else clone(self)
        surface.set_params(kernel=None, noise=None, direction=None)
        self._noise_surface = surface.fit(X[told], np.log(known[told]))
        return known if told.all() else np.where(told, known, np.exp(surface.predict(X)))

    def _allocate(self, m: int, y: Tensor, warm: bool, rng: np.random.Generator) -> Tensor:
        X = self._bound.X
        if len(y) == m:
            return X
        half = max(_N_CANDIDATES // 2, m)
        # Choose inducing points among the best rows and a sample of the other rows.
        if len(y) > 2 * half:
            order = np.argsort(-y.cpu().numpy(), kind="stable")
            n_best = half if self.direction else 0
            others = rng.choice(order[n_best:], 2 * half - n_best, replace=False)
            rows = torch.tensor(np.concatenate([order[:n_best], others]), device=y.device)
            X = X[rows]
            y = y[rows]
        quality = torch.ones_like(y)
        if self.direction is not None:
            quality = improvement(self._freeze(), X) if warm else y - y.min() + 1e-3
        return allocate(self._family.kernel(self._theta[:-1]), X, quality, m)

    def _train(self, effort: float, rng: np.random.Generator) -> None:
        """Train the hyperparameters and inducing points for ``effort * max_iter`` steps."""
        bound = self._bound
        self.n_iter_ = 0
        moves = self.inducing == "learned" and len(self._Z) < len(bound.y)
        ascent = Ascent([self._theta, self._Z], [1.0, self._Z_unit])
        theta = ascent.values[0]
        Z = ascent.values[1] if moves else self._Z
        for left in np.linspace(1, 0, math.ceil(effort * self.max_iter), endpoint=False).tolist():
            statistics = bound.estimate(bound.prior(theta, Z), self._minibatch, rng)
            # The variational distribution is at its optimum, so it adds nothing to the gradient.
            with torch.no_grad():
                q = statistics.optimum()
            objective = statistics.elbo(q) + bound.log_prior(theta, q)
            ascent.step(objective, self.learning_rate * math.sqrt(effort) * left)
            bound.confine(theta)
            self.n_iter_ += 1
        self._theta = theta.detach()
        self._Z = Z.detach()

    def _moved_to(self, theta: Tensor, Z: Tensor) -> Self:
        """A copy of this fitted model with other hyperparameters and inducing points."""
        model = copy.copy(self)  # A copy leaves out the posterior, and rebuilds it on demand.
        model._theta, model._Z = theta.detach(), Z.detach()
        model._q = self._bound.statistics(self._bound.prior(model._theta, model._Z)).optimum()
        return model

    @property
    def _minibatch(self) -> int:
        """The minibatch size: at least four rows for each inducing point, to avoid overfitting."""
        return max(self.batch_size, 4 * self.n_inducing)

    @property
    def _Z_unit(self) -> Tensor:
        """The step size of the inducing points in each column, at a learning rate of one."""
        X = self._bound.X
        return _INDUCING_UNIT * X[:: 1 + len(X) // _N_CANDIDATES].std(0, correction=0)

    @property
    def _future_noise(self) -> Callable[[Tensor], Tensor] | None:
        """The noise variance of new observations, or None if the learned variance applies."""
        if self._noise_surface is not None:
            return NoiseSurface(self._noise_surface)
        return ConstantNoise(tensor(self._known, self._Z.device)) if self._known else None

    @torch.no_grad()
    def _freeze(self) -> GaussianPosterior:
        return self._bound.prior(self._theta, self._Z).posterior(self._q, self._future_noise)
