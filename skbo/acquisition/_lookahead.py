"""How observing a batch changes the posterior: the parts that look-ahead acquisitions share."""

import numpy as np
import torch
from torch import Tensor

from ..maximizers import Maximizer, Region
from ..maximizers._starts import raw_batches
from ..surrogates._base import GaussianRegressor
from ..surrogates._posterior import GaussianPosterior, Points
from ..surrogates._tensors import cholesky, inverse_root
from ._base import Acquisition, Setting
from ._belief import Belief
from ._objective import Objective


class Lookahead(Acquisition):
    """Base of the acquisitions that score a batch by how observing it would change a GP."""

    def _check(self, setting: Setting) -> None:
        if not isinstance(setting.surrogate, GaussianRegressor):
            raise self._refuse(
                f"surrogate={setting.surrogate!r}, as it conditions a Gaussian process",
                "Use surrogate='gp' or 'svgp', or acquisition='nei'",
            )


def starts_among(
    points: np.ndarray, region: Region, q: int, maximizer: Maximizer, rng: np.random.Generator
) -> np.ndarray:
    """Random starting batches for the maximiser, half of which are drawn from `points`."""
    n = getattr(maximizer, "n_raw_samples", getattr(maximizer, "n_samples", 512))
    starts = raw_batches(region, n, q, rng)
    points = np.unique(points[region.contains(points) & region.encoding.feasible(points)], axis=0)
    picks = rng.random((len(starts) // 2, len(points))).argsort(axis=1)[:, :q]
    starts[1::2, : picks.shape[1]] = points[picks]
    admitted = region.admits(starts)
    return starts[admitted] if admitted.any() else starts


def given_pending(belief: Belief, base: Tensor | None = None) -> list[GaussianPosterior]:
    """Each output's posterior once the pending points are observed.

    Base samples ``(S, p, m)`` give S fantasies. Without them, only the covariance changes.
    """
    X = belief.pending
    posteriors = [model.posterior_ for model in belief.models]
    if not len(X):
        return posteriors
    base = X.new_zeros(len(X), len(posteriors)) if base is None else base
    return [each.given(X, base[..., i], noisy=True)[1] for i, each in enumerate(posteriors)]


def fantasize(
    belief: Belief, q: int, n_fantasies: int, sampler: str
) -> tuple[list[GaussianPosterior], Tensor]:
    """The posteriors given fantasies at the pending points, and base samples for the batch."""
    base = belief.base_samples(n_fantasies, (q + len(belief.pending), len(belief.models)), sampler)
    return given_pending(belief, base[:, q:]), base[:, :q]


def gains(posterior: GaussianPosterior, X: Tensor, batch: Points, *targets: Points) -> Tensor:
    """``G = L^-1 C(X, targets)`` of shape ``(b, q, k)``, where ``L L^T = C(X, X) + noise``.

    Observing the batch moves the targets' mean by ``G^T z``, for a standard normal ``z``, and
    lowers their covariance by ``G^T G``.
    """
    factor = cholesky(posterior.covariance(batch) + posterior.noise(X).diag_embed())
    cross = torch.cat([posterior.covariance(batch, each) for each in targets], dim=-1)
    return inverse_root(factor).mT @ cross


def is_affine(objective: Objective, rng: np.random.Generator) -> bool:
    """Whether the objective is affine in the outputs and unconstrained, by a random test."""
    if objective.constraints or objective.is_first_output:
        return not objective.constraints
    m = objective.observed.shape[1]
    a, b = objective.observed.new_tensor(4 * rng.standard_normal((2, 256, m)))
    between = (objective.value(a) + 2 * objective.value(b)) / 3
    return torch.allclose(objective.value((a + 2 * b) / 3), between, rtol=1e-6, atol=1e-6)


def nodes(belief: Belief, n: int, sampler: str = "sobol") -> Tensor:
    """About `n` normal samples ``(n, m)`` of the outputs, with exact first and second moments."""
    m = len(belief.models)
    half = belief.base_samples(max(n // 2, m + 1), (m,), sampler)
    half = half @ inverse_root(cholesky(half.T @ half / len(half)))
    return torch.cat([half, -half])


def sample_values(objective: Objective, mean: Tensor, std: Tensor, base: Tensor) -> Tensor:
    """Feasibility-weighted values ``(n, ...)`` of outputs with these marginals ``(..., m)``."""
    latent = mean + std * base.view(len(base), *[1] * (mean.dim() - 1), -1)
    return objective.penalised(latent, soft=True)


def moments(
    belief: Belief, mean: Tensor, variance: Tensor, base: Tensor
) -> tuple[Tensor, Tensor, Tensor]:
    """The objective's mean and variance ``(...)``, and each output's part ``(..., m)`` of it.

    Each output's part of the variance comes from the best linear fit to the samples `base`, so the
    parts are exact for an affine objective.
    """
    if belief.gaussian is not None:
        return mean[..., 0], variance[..., 0], variance
    values = sample_values(belief.objective, mean, variance.sqrt(), base)
    centre = values.mean(0)
    parts = ((values - centre).movedim(0, -1) @ base / len(base)).square()
    return centre, (values - centre).square().mean(0) + 1e-20, parts
