"""The acquisitions that only scikit-optimize's ``acq_func`` can ask for, and one maximiser."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Self

import numpy as np
from scipy.special import softmax
from torch import Tensor

from .._pickles import stable_name
from ..acquisition import Acquisition, ProbabilityOfImprovement
from ..acquisition._base import Setting
from ..acquisition._belief import Belief
from ..acquisition._objective import Objective
from ..maximizers import Maximizer, RandomSearch, Score
from ..surrogates._tensors import tensor

_N_REFERENCE = 480
_N_INCUMBENTS = 32
_MARGIN = 0.01  # in standard deviations of the observations


@stable_name
class Hedge(Acquisition):
    """Lets each member nominate a point, and draws a nominee by the members' past gains.

    Hoffman et al., "Portfolio Allocation for Bayesian Optimization". `gains` is updated in place,
    in the objective's units. An `eta` of None is one over the spread of the observations.
    """

    def __init__(self, members: list[Acquisition], eta: float | None, gains: np.ndarray) -> None:
        self.members = members
        self.eta = eta
        self.gains = gains
        self._nominees: np.ndarray | None = None
        self._n_seen = 0

    def __sklearn_clone__(self) -> Self:
        return self  # The gains outlive a search that is rebuilt.

    def _check(self, setting: Setting) -> None:
        if setting.has_objective or setting.is_pareto:
            raise self._refuse("several scorers as the objective", "Use acq_func='EI'")
        for member in self.members:
            member._check(setting)

    def _select(self, belief: Belief, q: int, maximizer: Maximizer) -> np.ndarray:
        model = belief.models[0]
        if self._nominees is not None and len(belief.X) != self._n_seen:
            self.gains += model.warp_.sign * model.predict(self._nominees)
        self._nominees = np.vstack([each._select(belief, q, maximizer) for each in self.members])
        self._n_seen = len(belief.X)
        eta = 1 / belief.objective.scale if self.eta is None else self.eta
        return self._nominees[[belief.rng.choice(len(self.members), p=softmax(eta * self.gains))]]

    def _build(self, belief: Belief, q: int) -> Score:
        return self.members[int(np.argmax(self.gains))]._build(belief, q)


@stable_name
class ProbabilityOfProgress(ProbabilityOfImprovement):
    """PI with a margin that has no units. With none, the surest gain is always a tiny step."""

    def _threshold(self, belief: Belief) -> float:
        return belief.objective.best + _MARGIN


class PerSecond(Acquisition):
    """An improvement in log space, times ``E[1 / t]``. The second output is ``log t``.

    Snoek et al., "Practical Bayesian Optimization of Machine Learning Algorithms".
    """

    def __init__(self, improvement: Acquisition) -> None:
        self.improvement = improvement

    def _check(self, setting: Setting) -> None:
        self.improvement._check(setting)

    def _build(self, belief: Belief, q: int) -> Score:
        both = belief.objective
        clock = belief.models[1]
        value = Objective(both.warps[:1], both.observed[:, :1], np.array([both.warps[0].sign]))
        score = self.improvement._build(
            replace(belief, models=belief.models[:1], objective=value), q
        )
        base = tensor([[0.0], [1.0]], belief.device)

        def function(X: Tensor) -> Tensor:
            mean, above = clock.warp_.inverse(clock.posterior_.rsample(X, base))[..., 0]
            return score.function(X) + (above - mean).square() / 2 - mean

        return replace(score, function=function, closed_form=None, redraw=None)


@stable_name
class OfPredictions(Acquisition):
    """MES or PVRS from ``predict`` alone, so that they work with any regressor."""

    def __init__(self, make: Callable, n_draws: int) -> None:
        self.make = make
        self.n_draws = n_draws

    def _check(self, setting: Setting) -> None:
        if setting.has_objective or setting.has_constraints or setting.is_pareto:
            raise self._refuse("an objective or constraints on several scorers", "Use 'EI'")

    def _build(self, belief: Belief, q: int) -> Score:
        model = belief.models[0]
        spread = belief.region.sample(_N_REFERENCE, belief.rng)
        reference = np.concatenate([belief.incumbents[:_N_INCUMBENTS].cpu().numpy(), spread])
        function = self.make(model, reference, self.n_draws, belief.rng, model.warp_.sign)
        # A maximiser's tolerances are absolute, and PVRS has the objective's units, squared.
        unit = np.abs(function(reference)).max() or 1.0

        def score(X: Tensor) -> Tensor:
            return tensor(function(X[:, 0].detach().cpu().numpy()) / unit, X.device)

        return Score(score, belief.device)


@stable_name
class BulkSampling(RandomSearch):
    """Scores thousands of points at a time, as each call of an ensemble has a high fixed cost."""

    def maximize(self, score: Score, *args: Any, **kwargs: Any) -> np.ndarray:
        return super().maximize(replace(score, width=16), *args, **kwargs)
