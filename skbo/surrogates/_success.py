"""A GP classifier that predicts where trials fail, apart from how good their values are.

A latent GP ``f`` is positive where the settings work. Even there a trial fails by accident, at a
learned rate ``e``, so it succeeds with probability ``(1 - e) Phi(f(x))``. The posterior comes from
expectation propagation (EP): Rasmussen and Williams, "Gaussian Processes for Machine Learning",
section 3.6, with all sites updated at once.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import torch
from scipy.special import log_ndtr
from torch import Tensor

from ._features import Features
from ._kernels import MaternFamily, squared_distances
from ._likelihood import NOISE_CENTRE, Likelihood
from ._posterior import ConstantNoise, GaussianPosterior
from ._tensors import invert, tensor, whitener

# The prior standard deviation of the latent function. It is large next to the probit's width of
# one, so that a failing region has a sharp edge.
_SCALE = 30.0
_PRIOR_MEAN = 0.5 * _SCALE
# The classifier's prior lengthscales are this many times the regression's, since a failing region
# usually has a simpler shape than the objective.
_LENGTHSCALE_FACTOR = 2.0
# Pseudo-counts of chance failures and of successes: the prior on the rate of chance failures.
_PRIOR_ACCIDENTS = 0.3
_PRIOR_SUCCESSES = 3.0
# A floor on the precisions of EP's sites, which chance failures can make negative.
_MIN_PRECISION = 1e-2 / _SCALE**2
_N_ROUNDS = 3
_N_SWEEPS = 10
_N_STEPS = 4
_DAMPING = 0.6
_MAX_TRIALS = 200
_LIKELY = 0.8  # A point is unlikely to fail if its probability of working is above this.
_N_CONFIRMING = 2  # This many failures in one place are taken to be more than chance.


class SuccessModel:
    """Classifies trials as failing or working.

    Of a long history, it is fitted to the latest trials and a sample of the earlier trials.

    Attributes
    ----------
    posterior : GaussianPosterior
        The posterior of the latent function, ignoring the small uncertainty of its constant mean.
    accident_rate : float
    """

    def __init__(self, features: Features, X: np.ndarray, succeeded: np.ndarray) -> None:
        rows = _subset(succeeded)
        X = X[rows]
        self._succeeded = succeeded[rows]
        self.accident_rate = (1 - succeeded.mean()) / 2
        # EP treats each trial as a noisy normal observation of the latent function: a site.
        self._targets = np.where(self._succeeded, _SCALE, -_SCALE)
        self._precisions = np.full(len(X), _SCALE**-2)

        family = MaternFamily(features)
        family.start += np.append(
            np.full(features.n_columns, math.log(_LENGTHSCALE_FACTOR)), 2 * math.log(_SCALE)
        )
        family.bounds[-1] = family.start[-1]
        gram = family.gram(X)
        level = np.full((len(X), len(X)), _SCALE**2)
        theta = np.append(family.start, NOISE_CENTRE)
        for round_ in range(_N_ROUNDS):
            if round_:
                residuals = self._targets[:, None] - _PRIOR_MEAN
                sites = Likelihood(
                    family, gram, residuals, np.zeros(1), level, 1 / self._precisions
                )
                theta = sites.maximize(theta, _N_STEPS)[0].theta
            K = gram(theta[:-1]).K + level
            for _ in range(_N_SWEEPS):
                self._sweep(K)

        noises = 1 / self._precisions
        weights = np.linalg.solve(K + np.diag(noises), self._targets - _PRIOR_MEAN)
        offset = _PRIOR_MEAN + _SCALE**2 * weights.sum()
        as_tensor = partial(tensor, device=features.device)
        kernel = family.kernel(as_tensor(theta[:-1]))
        anchors = kernel.embed(as_tensor(X))
        root = whitener(K - level + np.diag(noises), features.device)
        noise = ConstantNoise(as_tensor(1.0))
        self.posterior = GaussianPosterior(
            kernel, anchors, as_tensor(noises), as_tensor(offset), as_tensor(weights), root, noise
        )
        self._marginals = self.posterior.closed_form()

    @property
    def has_closed_form(self) -> bool:
        return self._marginals is not None

    def log_probability(self, X: Tensor) -> Tensor:
        """The log probability that each point of ``(..., q, d)`` lies in no failing region."""
        points = self.posterior.at(X)
        return torch.special.log_ndtr(points.mean / (1 + self.posterior.variance(points)).sqrt())

    def n_failures(self, n_latest: int) -> int:
        """How many of the latest trials failed."""
        return int((~self._succeeded[-n_latest:]).sum())

    @torch.no_grad()
    def may_fail(self, X: Tensor) -> np.ndarray:
        """A mask of the points ``(b, d)`` whose chance of lying in a failing region exceeds 20%."""
        return self.log_probability(X).exp().cpu().numpy() < _LIKELY

    def is_untested(self, x: Tensor, pending: Tensor) -> bool:
        """Whether too few trials ran near `x` to trust a prediction that a trial there fails.

        Near means under half the squared distance to the closest success. Two near failures, or one
        near pending trial, are enough.

        Only failures in the later half of the trials count, so each place is retested in time.
        """
        embed, anchors = self.posterior.kernel.embed, self.posterior.anchors
        squared = squared_distances(embed(x[None]), torch.cat([anchors, embed(pending)]))
        finished, waiting = np.split(squared[0].cpu().numpy(), [len(anchors)])
        near = finished.min(where=self._succeeded, initial=np.inf) / 2
        later = finished[len(finished) // 2 :]
        return bool((later < near).sum() < _N_CONFIRMING and not (waiting < near).any())

    def closed_form(self, X: np.ndarray) -> tuple[np.ndarray, Callable[[], np.ndarray]]:
        """`log_probability` at ``(b, d)`` in NumPy, and a function that gives its gradient."""
        assert self._marginals is not None
        mean, variance, pull_back = self._marginals(X)
        std = np.sqrt(1 + variance)
        z = mean[0] / std
        logs = log_ndtr(z)

        def gradient() -> np.ndarray:
            d_mean = np.exp(_log_density(z) - logs) / std
            return pull_back(d_mean[None], -d_mean * z / (2 * std))

        return logs, gradient

    def _sweep(self, K: np.ndarray) -> None:
        """One EP sweep: update every site by moment matching, then the rate of chance failures."""
        noises = 1 / self._precisions
        precision = invert(K + np.diag(noises), torch.device("cpu"))[0]
        # EP's cavity distributions are leave-one-out predictions: Rasmussen and Williams, (5.12).
        mean = self._targets - precision @ (self._targets - _PRIOR_MEAN) / precision.diagonal()
        variance = np.maximum(1 / precision.diagonal() - noises, 1e-6)

        # With e the rate of chance failures, a success has likelihood (1 - e) Phi(f), and a failure
        # e + (1 - e) Phi(-f). The moments below extend Rasmussen and Williams, (3.58), to e > 0.
        sign = np.where(self._succeeded, 1.0, -1.0)
        std = np.sqrt(1 + variance)
        z = sign * mean / std
        odds = self.accident_rate / (1 - self.accident_rate)
        log_accident = np.where(self._succeeded, -np.inf, math.log(odds))
        log_mass = np.logaddexp(log_accident, log_ndtr(z))
        ratio = np.exp(_log_density(z) - log_mass)
        slope = sign * ratio / std
        curvature = ratio * (z + ratio) / (1 + variance)
        precisions = np.maximum(curvature / (1 - variance * curvature), _MIN_PRECISION)
        shifts = precisions * (mean + variance * slope) + slope

        shifts = _DAMPING * shifts + (1 - _DAMPING) * self._precisions * self._targets
        self._precisions = _DAMPING * precisions + (1 - _DAMPING) * self._precisions
        self._targets = shifts / self._precisions
        accidents = np.exp(log_accident + log_ndtr(-z) - log_mass).sum() + _PRIOR_ACCIDENTS
        self.accident_rate = accidents / (accidents + self._succeeded.sum() + _PRIOR_SUCCESSES)


def _log_density(z: np.ndarray) -> np.ndarray:
    return -(z * z + math.log(2 * math.pi)) / 2


def _subset(succeeded: np.ndarray) -> np.ndarray:
    """The rows that the classifier learns from: the latest, and evenly spaced earlier rows."""
    n = len(succeeded)
    if n <= _MAX_TRIALS:
        return np.arange(n)
    half = _MAX_TRIALS // 2
    return np.append(np.linspace(0, n - half - 1, half, dtype=int), np.arange(n - half, n))
