"""Entropy-based acquisitions: information about the maximum's location or its value."""

import math

import numpy as np
import torch
from torch import Tensor

from .._checks import check_count, check_number, check_option
from ..maximizers import Score
from ..surrogates._tensors import cholesky, tensor
from ._base import Setting
from ._belief import Belief
from ._lookahead import Lookahead, fantasize, gains, given_pending, moments, nodes
from ._maxima import sample_maxima
from ._samples import SAMPLERS

_N_NODES = 64
_MIN_POINTS = 4


class EntropySearch(Lookahead):
    """The expected certainty about which of some points is the best, ``"es"``.

    ``ES(X) = -E[H(E[softmax(value(B) / temperature) | y(X)])]``, where ``H`` is the entropy and
    the points ``B`` are samples of the maximiser. Table 1 of Wilson et al., "Maximizing
    Acquisition Functions for Bayesian Optimization".

    Parameters
    ----------
    n_points : int, default=24
        The number of candidate locations of the maximum.
    n_fantasies : int, default=16
        The number of samples of the batch's observations.
    n_samples : int, default=64
        The number of samples of the competing points, for each fantasy.
    temperature : float, default=0.1
        The width of the softmax, as a share of the spread of those points' sampled values.
    sampler : {"sobol", "iid"}, default="sobol"
        Whether base samples come from a scrambled Sobol sequence or are independent.
    """

    def __init__(
        self,
        n_points: int = 24,
        *,
        n_fantasies: int = 16,
        n_samples: int = 64,
        temperature: float = 0.1,
        sampler: str = "sobol",
    ) -> None:
        self.n_points = n_points
        self.n_fantasies = n_fantasies
        self.n_samples = n_samples
        self.temperature = temperature
        self.sampler = sampler

    def _check(self, setting: Setting) -> None:
        super()._check(setting)
        check_count("n_points", self.n_points, 2)
        check_count("n_fantasies", self.n_fantasies)
        check_count("n_samples", self.n_samples)
        check_number("temperature", self.temperature, positive=True)
        check_option("sampler", self.sampler, SAMPLERS)

    def _build(self, belief: Belief, q: int) -> Score:
        U = np.unique(sample_maxima(belief, self.n_points)[0], axis=0)
        # If nearly all samples of the maximiser coincide, nearby points are added. Otherwise the
        # entropy would be zero already, and every batch would score the same.
        if len(U) < min(_MIN_POINTS, self.n_points):
            U = np.unique(
                np.concatenate([U, belief.region.around(_MIN_POINTS, belief.rng)]), axis=0
            )
        points = tensor(U, belief.device)
        values = belief.objective.penalised(belief.draw(points, 0, self.n_samples).fixed)
        spread = values.std(1, correction=0).median().item() or 1.0
        return self._score_among(belief, q, points, self.temperature * spread)

    def _score_among(self, belief: Belief, q: int, points: Tensor, width: float) -> Score:
        """The entropy search score for the candidate maximisers `points`, at softmax `width`."""
        posteriors, outer = fantasize(belief, q, self.n_fantasies, self.sampler)
        inner = belief.base_samples(self.n_samples, (len(points), len(posteriors)), self.sampler)
        targets = [posterior.at(points) for posterior in posteriors]
        covariances = [p.covariance(each) for p, each in zip(posteriors, targets, strict=True)]
        # Close points make a covariance singular, and its factor would then have no gradient.
        for covariance in covariances:
            covariance.diagonal().mul_(1 + 1e-6).add_(1e-12)

        def samples(i: int, X: Tensor) -> Tensor:
            """Samples ``(b, n_fantasies, n_samples, k)`` of output `i` at the k `points`."""
            G = gains(posteriors[i], X, posteriors[i].at(X), targets[i])
            deviations = inner[..., i] @ cholesky(covariances[i] - G.mT @ G).mT
            return (targets[i].mean + outer[..., i] @ G)[:, :, None] + deviations[:, None]

        def function(X: Tensor) -> Tensor:
            latent = torch.stack([samples(i, X) for i in range(len(posteriors))], dim=-1)
            chances = (belief.objective.penalised(latent) / width).softmax(-1).mean(2)
            return (chances * (chances + 1e-30).log()).sum(-1).mean(1)

        return belief.score(
            function,
            q,
            self.n_fantasies * self.n_samples * len(points) // q,
            redraw=lambda: self._score_among(belief, q, points, width),
            resolution=1e-4,
        )


class GIBBON(Lookahead):
    """A lower bound on what a batch tells about the maximum value, ``"gibbon"``.

    ``GIBBON(X) = (log det R - E[sum_j log(1 - rho_j^2 r_j (g_j + r_j))]) / 2``, where ``R`` holds
    the correlations of the observations, ``rho`` is that of an observation with its value,
    ``g = (maximum - mean) / std`` and ``r = phi(g) / Phi(g)``. Moss et al., "GIBBON:
    General-purpose Information-Based Bayesian Optimisation".

    A value that is not Gaussian, under a non-linear objective or constraints, is replaced by the
    Gaussian of the same moments.

    Parameters
    ----------
    n_maxima : int, default=16
        The number of samples of the maximum.
    """

    def __init__(self, n_maxima: int = 16) -> None:
        self.n_maxima = n_maxima

    def _check(self, setting: Setting) -> None:
        super()._check(setting)
        check_count("n_maxima", self.n_maxima)

    def _build(self, belief: Belief, q: int) -> Score:
        maxima = tensor(sample_maxima(belief, self.n_maxima)[1], belief.device)
        return self._score_given(belief, q, maxima)

    def _score_given(self, belief: Belief, q: int, maxima: Tensor) -> Score:
        """The GIBBON score that a batch adds to the pending points, given sampled maxima."""
        now = [model.posterior_ for model in belief.models]
        later = given_pending(belief)
        base = nodes(belief, _N_NODES)

        def function(X: Tensor) -> Tensor:
            columns = []
            diversity = X.new_zeros(())
            for before, after in zip(now, later, strict=True):
                points = before.at(X)
                noise = before.noise(X)
                columns.append((points.mean, before.variance(points), noise))
                if q + len(belief.pending) > 1:
                    covariance = after.covariance(points if after is before else after.at(X))
                    pivots = cholesky(covariance + noise.diag_embed()).diagonal(0, -2, -1)
                    diversity = diversity + (pivots.square() / (columns[-1][1] + noise)).log()
            mean, variance, noise = (torch.stack(each, -1) for each in zip(*columns, strict=True))
            centre, total, parts = moments(belief, mean, variance, base)
            rho_squared = (parts * variance / (variance + noise)).sum(-1) / total
            g = ((maxima[:, None, None] - centre) / total.sqrt()).clamp(-25, 25)
            r = math.sqrt(2 / math.pi) / torch.special.erfcx(g * -math.sqrt(0.5))
            return (diversity - (-rho_squared * r * (g + r)).log1p().mean(0)).sum(-1) / 2

        return belief.score(function, q, _N_NODES)
