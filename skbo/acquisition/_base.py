"""The acquisition's interface, and the Monte Carlo scheme that most of them share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import torch
from sklearn.base import BaseEstimator
from torch import Tensor

from .._checks import check_count, check_finite, check_option
from ..maximizers import Maximizer, Score
from ..space._encoding import Encoding
from ..surrogates._tensors import tensor
from ._belief import Belief
from ._samples import SAMPLERS

_MAX_JOINT = 32


@dataclass(frozen=True)
class Setting:
    """The space, surrogate, maximiser and goal of a search, for an acquisition to validate."""

    encoding: Encoding
    surrogate: object  # The surrogate before any fit.
    maximizer: Maximizer
    has_objective: bool
    has_constraints: bool
    is_pareto: bool
    n_directions: int


class Acquisition(BaseEstimator, ABC):
    """Base class of the rules that choose the next points.

    To write your own, subclass `MonteCarloAcquisition`.
    """

    _batch = "greedy"  # How this acquisition builds a batch when the maximiser has batch="auto".
    _surrogate: str | None = None  # The surrogate that this acquisition needs, if any, by name.
    # False for an acquisition that learns the whole space, which a long search must then not narrow
    # to one basin.
    _optimises = True
    # True if the score is the log of an improvement, so that weights for failure and cost can be
    # added to it. Otherwise failed trials are given the worst value.
    _has_log_score = False

    def _check(self, setting: Setting) -> None:
        """Refuse bad parameters, and combinations that have no meaning."""

    def _refuse(self, what: str, instead: str) -> ValueError:
        return ValueError(f"acquisition={type(self).__name__} does not go with {what}. {instead}.")

    def _check_xi(self, xi: float, setting: Setting) -> None:
        """Refuse a margin `xi` that is not finite, or that several directions leave undefined."""
        check_finite("xi", xi)
        if xi and setting.is_pareto:
            raise self._refuse(f"xi={xi} and several directions", "Leave xi at 0")

    def _propose(self, belief: Belief, q: int, maximizer: Maximizer) -> np.ndarray:
        """The next `q` points ``(q, d)``.

        They are chosen in blocks, and each block treats the earlier blocks as pending.
        """
        chosen: list[np.ndarray] = []
        for size in self._blocks(q, maximizer, belief.objective.n_directions > 1):
            belief = belief.with_pending(chosen[-1]) if chosen else belief
            chosen.append(self._select(belief, size, maximizer))
        return np.concatenate(chosen)

    def _blocks(self, q: int, maximizer: Maximizer, is_pareto: bool) -> list[int]:
        """Split `q` into the sizes of blocks to optimise jointly, at a cost cubic in each size."""
        # With several directions, each point of a batch gets a scalarisation of its own.
        own = _MAX_JOINT if self._batch == "joint" and not is_pareto else 1
        size = {"auto": own, "greedy": 1, "joint": q}[maximizer.batch]
        return [min(size, q - start) for start in range(0, q, size)]

    def _select(self, belief: Belief, q: int, maximizer: Maximizer) -> np.ndarray:
        """The best `q` points from one maximisation."""
        return maximizer.maximize(self._build(belief, q), belief.region, q, belief.rng)[:q]

    @abstractmethod
    def _build(self, belief: Belief, q: int) -> Score:
        """The score of batches of `q` points, under freshly drawn and then fixed base samples."""


class MonteCarloAcquisition(Acquisition):
    """The expected best utility in a batch, estimated from posterior samples.

    A subclass implements `utility` and inherits batches, pending points, objectives and
    constraints. Wilson et al., "Maximizing Acquisition Functions for Bayesian Optimization",
    call this family myopic maximal, and show that greedy batches are near-optimal for it.

    Parameters
    ----------
    n_samples : int, default=128
        The number of base samples.
    sampler : {"sobol", "iid"}, default="sobol"
        Whether base samples come from a scrambled Sobol sequence or are independent.

    Examples
    --------
    >>> from skbo.acquisition import MonteCarloAcquisition
    >>> class SquaredImprovement(MonteCarloAcquisition):
    ...     def utility(self, values, best):
    ...         return (values - best).clamp_min(0) ** 2
    """

    # Fallbacks for a user's subclass whose ``__init__`` does not call ``super().__init__``.
    n_samples = 128
    sampler = "sobol"

    def __init__(self, n_samples: int = 128, sampler: str = "sobol") -> None:
        self.n_samples = n_samples
        self.sampler = sampler

    @abstractmethod
    def utility(self, values: Tensor, best: float) -> Tensor:
        """What each sampled value is worth.

        Parameters
        ----------
        values : Tensor of shape (n_samples, ...)
            Samples of the objective, standardised so that larger is better.
        best : float
            The best feasible observation on that scale.

        Returns
        -------
        utility : Tensor of the same shape
            Larger is better.
        """

    def _check(self, setting: Setting) -> None:
        check_count("n_samples", self.n_samples)
        check_option("sampler", self.sampler, SAMPLERS)

    def _build(self, belief: Belief, q: int) -> Score:
        return self._sampled(belief, q, self._fixed_points(belief), self._floor(belief))

    def _fixed_points(self, belief: Belief) -> Tensor:
        """The pending or tried points whose posterior samples a new point must improve on."""
        return belief.pending

    def _floor(self, belief: Belief) -> float:
        """The utility given to infeasible points: the lowest utility among random points."""
        if not belief.objective.constraints:
            return -np.inf
        points = tensor(belief.region.sample(64, belief.rng), belief.device)
        latent = belief.draw(points[:0], 1, 32)(torch.cat([points, belief.incumbents])[:, None])
        return self._utility(belief, latent).min().item()

    def _utility(self, belief: Belief, latent: Tensor) -> Tensor:
        values = belief.objective.value(latent)
        utility = self.utility(values, belief.objective.best)
        if not isinstance(utility, Tensor) or utility.shape != values.shape:
            raise ValueError(
                f"{type(self).__name__}.utility must return a tensor of the shape of its values, "
                f"{tuple(values.shape)}, got {getattr(utility, 'shape', utility)}."
            )
        return utility

    def _sampled(self, belief: Belief, q: int, fixed: Tensor, floor: float) -> Score:
        draws = belief.draw(fixed, q, self.n_samples, self.sampler)

        def best_utility(latent: Tensor) -> Tensor:
            return belief.objective.weigh(self._utility(belief, latent), latent, floor).amax(-1)

        threshold = best_utility(draws.fixed)[:, None] if len(fixed) else None

        def function(X: Tensor) -> Tensor:
            utility = best_utility(draws(X))
            return (utility if threshold is None else torch.maximum(utility, threshold)).mean(0)

        return belief.score(
            function, q, self.n_samples, redraw=lambda: self._sampled(belief, q, fixed, floor)
        )
