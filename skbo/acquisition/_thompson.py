"""Thompson sampling: each point is the maximiser of a function drawn from the posterior."""

import numpy as np
import torch
from torch import Tensor

from .._checks import check_count
from ..maximizers import Maximizer, Score
from ..surrogates._base import GaussianRegressor
from ..surrogates._tensors import tensor
from ._base import Acquisition, Setting
from ._belief import Belief
from ._lookahead import Lookahead, given_pending
from ._maxima import draw_paths, sample_maxima


class ThompsonSampling(Acquisition):
    """Maximises one sample path of the posterior for each point, ``"ts"``.

    The points are independent, so a batch costs the same for each, and pending points are only
    kept from being repeated. Models other than a GP with the default kernel have no paths: they
    are sampled jointly at some 500 candidates, and the maximiser is not used.
    """

    def _check(self, setting: Setting) -> None:
        surrogate = setting.surrogate
        if not (isinstance(surrogate, GaussianRegressor) or hasattr(surrogate, "rsample")):
            raise self._refuse(
                f"surrogate={surrogate!r}, which gives no joint samples",
                "Use surrogate='gp' or one with rsample, or acquisition='ei'",
            )
        if setting.maximizer.batch == "joint":
            raise self._refuse("batch='joint', as its points are independent", "Use batch='auto'")

    def _select(self, belief: Belief, q: int, maximizer: Maximizer) -> np.ndarray:
        if belief.has_paths:
            return super()._select(belief, q, maximizer)
        return sample_maxima(belief, q, new=True)[0]

    def _build(self, belief: Belief, q: int) -> Score:
        paths = draw_paths(belief, 1)
        assert paths is not None and q == 1

        def function(X: Tensor) -> Tensor:
            return belief.objective.penalised(torch.stack([p(X[:, 0])[0] for p in paths], dim=-1))

        return belief.score(function, 1, paths[0].cost, resolution=1e-5)


class DPPThompsonSampling(ThompsonSampling, Lookahead):
    """Thompson samples that repel one another and the pending points, ``"dpp-ts"``.

    A batch is drawn with a density proportional to ``det(I + C(X, X) / noise) prod_j p*(x_j)``,
    where ``p*`` is that of the maximiser. Nava et al., "Diversified Sampling for Batched Bayesian
    Optimization with Determinantal Point Processes".

    Parameters
    ----------
    n_steps : int, default=64
        The number of Metropolis steps, each of which offers a fresh Thompson sample for one
        point. A batch is drawn in parts of up to 32 points, with this many steps each.
    """

    _batch = "joint"

    def __init__(self, n_steps: int = 64) -> None:
        self.n_steps = n_steps

    def _check(self, setting: Setting) -> None:
        Lookahead._check(self, setting)
        check_count("n_steps", self.n_steps, 0)

    def _select(self, belief: Belief, q: int, maximizer: Maximizer) -> np.ndarray:
        U = sample_maxima(belief, q + self.n_steps, new=True)[0]
        U = U[_metropolis(_similarities(belief, U), q, belief.rng)]
        U = U[np.sort(np.unique(U, axis=0, return_index=True)[1])]
        U = U[belief.region.is_new(U)]
        # Thompson samples can coincide, in a small discrete space or at a corner. More are then
        # drawn.
        while len(U) < q:
            U = np.concatenate([U, super()._select(belief.with_pending(U), 1, maximizer)])
        return U


@torch.no_grad()
def _similarities(belief: Belief, U: np.ndarray) -> np.ndarray:
    """The DPP kernel ``I + covariance / noise`` of the k points `U`, for each of m outputs."""
    X = tensor(U, belief.device)
    matrices = []
    for posterior in given_pending(belief):
        std = posterior.noise(X).sqrt()
        matrices.append(posterior.covariance(posterior.at(X)) / std.outer(std))
    return torch.stack(matrices).cpu().numpy() + np.eye(len(U))


def _metropolis(similarities: np.ndarray, q: int, rng: np.random.Generator) -> np.ndarray:
    """Choose `q` diverse rows by Metropolis steps.

    The chain starts from the first `q` rows, and proposes each other row in place of a random
    chosen row.
    """

    def log_diversity(rows: np.ndarray) -> float:
        return np.linalg.slogdet(similarities[:, rows[:, None], rows])[1].sum()

    rows = np.arange(q)
    level = log_diversity(rows)
    for offer in range(q, similarities.shape[1]):
        trial = np.where(np.arange(q) == rng.integers(q), offer, rows)
        if (new := log_diversity(trial)) > level - rng.exponential():
            rows = trial
            level = new
    return rows
