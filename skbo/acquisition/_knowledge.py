"""The knowledge gradient: the gain in the best expected value that a batch would bring."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from .._checks import check_count, check_option
from ..maximizers import Maximizer, Score
from ..surrogates._posterior import MIN_VARIANCE, GaussianPosterior
from ..surrogates._tensors import tensor
from ._base import Setting
from ._belief import Belief
from ._lookahead import Lookahead, fantasize, gains, is_affine, nodes, sample_values, starts_among
from ._maxima import best_guess, sample_maxima
from ._objective import Objective
from ._samples import SAMPLERS

_N_STARTS = 32
# The optimiser's tolerance, as a share of the range of KG values among its starting batches.
_RESOLUTION = 1e-3


class KnowledgeGradient(Lookahead):
    """The expected best posterior mean once a batch is observed, ``"kg"``.

    ``KG(X) = E[max_x E[value(x) | y(X)]]``, up to a constant. The one-shot form gives each
    fantasy ``y(X)`` a point ``x`` of its own, and moves those together with the batch (Balandat et
    al., "BoTorch: A Framework for Efficient Monte-Carlo Bayesian Optimization"). As the points
    belong to their fantasies, no maximiser redraws these.

    Parameters
    ----------
    n_fantasies : int, default=64
        The number of samples of the batch's observations.
    one_shot : bool, default=True
        False gives the discretised form, which is cheaper: ``x`` ranges only over the batch, the
        best guess so far, and `n_points` samples of the maximiser.
    n_points : int, default=32
        The size of the discretisation, which also gives the one-shot form its starts.
    n_samples : int, default=16
        The number of inner samples. An affine objective without constraints needs none.
    sampler : {"sobol", "iid"}, default="sobol"
        Whether base samples come from a scrambled Sobol sequence or are independent.
    """

    _batch = "joint"

    def __init__(
        self,
        n_fantasies: int = 64,
        *,
        one_shot: bool = True,
        n_points: int = 32,
        n_samples: int = 16,
        sampler: str = "sobol",
    ) -> None:
        self.n_fantasies = n_fantasies
        self.one_shot = one_shot
        self.n_points = n_points
        self.n_samples = n_samples
        self.sampler = sampler

    def _check(self, setting: Setting) -> None:
        super()._check(setting)
        for name in ("n_fantasies", "n_points", "n_samples"):
            check_count(name, getattr(self, name))
        check_option("one_shot", self.one_shot, (True, False))
        check_option("sampler", self.sampler, SAMPLERS)

    def _build(self, belief: Belief, q: int) -> Score:
        fantasies = self._fantasies(belief, q, self.n_fantasies, self.n_samples)
        if self.one_shot:
            return _one_shot(belief, fantasies)
        return self._discretised(belief, fantasies, self._points(belief))

    def _select(self, belief: Belief, q: int, maximizer: Maximizer) -> np.ndarray:
        points = self._points(belief)
        region = belief.region
        rng = belief.rng
        fantasies = self._fantasies(belief, q, self.n_fantasies, self.n_samples)
        # A non-linear objective or a constraint needs costly samples within each fantasy. Then the
        # optimiser's starting batches are ranked with fewer fantasies and samples.
        coarse = fantasies if fantasies.inner is None else self._fantasies(belief, q, 16, 4)
        starts = starts_among(points.cpu().numpy(), region, q, maximizer, rng)
        values = self._discretised(belief, coarse, points).values(starts)
        starts = starts[np.argsort(-values)[: max(_N_STARTS, getattr(maximizer, "n_restarts", 0))]]
        if self.one_shot:
            score = _one_shot(belief, fantasies)
            starts = _with_best_points(fantasies, starts, points)
        else:
            score = self._discretised(belief, fantasies, points)
        score = replace(score, resolution=max(_RESOLUTION * np.ptp(values), 1e-12))
        return maximizer.maximize(score, region, q, rng, starts)[:q]

    def _points(self, belief: Belief) -> Tensor:
        U = np.vstack([best_guess(belief), sample_maxima(belief, self.n_points)[0]])
        return tensor(np.unique(U, axis=0), belief.device)

    def _fantasies(self, belief: Belief, q: int, n_fantasies: int, n_samples: int) -> "_Fantasies":
        affine = is_affine(belief.objective, belief.rng)
        inner = None if affine else nodes(belief, n_samples, self.sampler)
        return _Fantasies(belief.objective, *fantasize(belief, q, n_fantasies, self.sampler), inner)

    def _discretised(self, belief: Belief, fantasies: "_Fantasies", points: Tensor) -> Score:
        table = fantasies.over(points)
        n_fantasies, q, _ = fantasies.base.shape

        def redraw() -> Score:
            fresh = self._fantasies(belief, q, n_fantasies, self.n_samples)
            return self._discretised(belief, fresh, points)

        size = n_fantasies * fantasies.n_inner * (len(points) + q) // q
        return belief.score(lambda X: table(X).amax(-1).mean(0), q, size, redraw=redraw)


@dataclass(frozen=True)
class _Fantasies:
    """The objective's posterior means after S fantasies at the pending points and the batch."""

    objective: Objective
    posteriors: Sequence[GaussianPosterior]
    base: Tensor  # The base samples (S, q, m) of the batch's fantasised observations.
    inner: Tensor | None  # Samples (n_inner, m) to average a non-linear objective over.

    @property
    def n_inner(self) -> int:
        return 1 if self.inner is None else len(self.inner)

    def each(self, X: Tensor, points: Tensor) -> Tensor:
        """The expected values ``(b, S)`` after observing batches ``(b, q, d)``.

        Each fantasy is evaluated at its own row of `points` ``(b, S, d)``.
        """
        means = []
        variances = []
        for posterior, z in zip(self.posteriors, self.base.unbind(-1), strict=True):
            targets = posterior.at(points)
            G = gains(posterior, X, posterior.at(X), targets)
            mean = targets.mean if targets.mean.dim() == 2 else targets.mean.diagonal(0, 0, 2)
            means.append(mean + (G * z.T).sum(1))
            if self.inner is not None:
                variances.append(posterior.variance(targets) - G.square().sum(1))
        return self._expected(means, variances)

    def over(self, points: Tensor) -> Callable[[Tensor], Tensor]:
        """A function from batches to the expected values ``(S, b, q + k)`` after observing them.

        The values are at the batch's own q points, and then at the k `points`.
        """
        shared = [posterior.at(points) for posterior in self.posteriors]

        def table(X: Tensor) -> Tensor:
            means = []
            variances = []
            for i, (posterior, targets) in enumerate(zip(self.posteriors, shared, strict=True)):
                batch = posterior.at(X)
                G = gains(posterior, X, batch, batch, targets)
                shift = torch.einsum("sq,bqk->sbk", self.base[..., i], G)
                means.append(_side_by_side(batch.mean, targets.mean) + shift)
                if self.inner is not None:
                    before = _side_by_side(posterior.variance(batch), posterior.variance(targets))
                    variances.append(before - G.square().sum(1))
            return self._expected(means, variances)

        return table

    def _expected(self, means: list[Tensor], variances: list[Tensor]) -> Tensor:
        mean = torch.stack(means, dim=-1)
        if self.inner is None:
            return self.objective.value(mean)
        std = torch.stack(variances, dim=-1).clamp_min(MIN_VARIANCE).sqrt()
        return sample_values(self.objective, mean, std, self.inner).mean(0)


def _side_by_side(own: Tensor, shared: Tensor) -> Tensor:
    """Join ``(..., b, q)`` and ``(..., k)`` into ``(..., b, q + k)``."""
    return torch.cat([own, shared.unsqueeze(-2).expand(*own.shape[:-1], -1)], dim=-1)


def _one_shot(belief: Belief, fantasies: _Fantasies) -> Score:
    n_fantasies, q, _ = fantasies.base.shape
    return belief.score(
        lambda X: fantasies.each(X[:, :q], X[:, q:]).mean(1),
        q + n_fantasies,
        fantasies.n_inner,
        n_auxiliary=n_fantasies,
    )


@torch.no_grad()
def _with_best_points(fantasies: _Fantasies, starts: np.ndarray, points: Tensor) -> np.ndarray:
    """Start one-shot KG: extend each batch by every fantasy's best of the batch and `points`."""
    table = fantasies.over(points)
    rows = [
        torch.cat([X, torch.cat([X, points])[table(X[None])[:, 0].argmax(1)]])
        for X in tensor(starts, points.device)
    ]
    return torch.stack(rows).cpu().numpy()
