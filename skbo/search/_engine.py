"""The way from a history to the next points: model, believe, acquire, maximise."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._checks import check_count
from ..acquisition._base import Setting
from ..acquisition._belief import Belief, find_incumbents
from ..acquisition._objective import Objective
from ..acquisition._recommendation import expected_value
from ..maximizers import LBFGS, Region
from ..space._encoding import Encoding
from ..surrogates._tensors import check_device, numerics, tensor
from . import _defaults
from ._evidence import Evidence
from ._goal import Goal
from ._modelling import Modeller
from ._opening import Opening, repeats
from ._parts import is_auto, make_acquisition, make_maximizer, make_trust_region

MAX_COLUMNS = 2_000
MAX_OUTSTANDING = 2_000  # pending and asked for, when a model chooses them
MAX_DESIGN = 1_000_000
_N_CENTRES = 5


class Engine:
    """All the optimisation logic. A proposal depends on the seed and the history alone."""

    def __init__(
        self,
        encoding: Encoding,
        goal: Goal,
        *,
        surrogate: Any,
        acquisition: Any,
        maximizer: Any,
        n_initial_points: Any,
        initial_design: Any,
        trust_region: Any,
        device: Any,
        seed: int,
    ) -> None:
        d = encoding.n_columns
        if d > MAX_COLUMNS:
            raise ValueError(
                f"A search takes at most {MAX_COLUMNS:,} parameters that vary, got {d:,}. Fix some "
                "as constants, or search a projection of them."
            )
        self._encoding, self._goal, self._seed = encoding, goal, seed
        self._device = check_device(device)
        self._maximizer = make_maximizer(_defaults.MAXIMIZER if is_auto(maximizer) else maximizer)
        self._acquisition = None if is_auto(acquisition) else make_acquisition(acquisition)
        if is_auto(surrogate) and self._acquisition is not None:
            surrogate = self._acquisition._surrogate or surrogate
        self._modeller = Modeller(surrogate, encoding, goal, self._device, seed)

        # An acquisition that can work from the prior designs its own first batch.
        own = self._acquisition if hasattr(self._acquisition, "_design") else None
        by_name = isinstance(initial_design, str) and initial_design == "mtv"
        self._designer: Any = own if by_name or is_auto(initial_design) else None
        if by_name and own is None:
            self._designer = make_acquisition("mtv")
        if is_auto(n_initial_points):
            n_initial_points = 2 if own and self._designer else _defaults.n_initial_points(d)
        check_count("n_initial_points", n_initial_points, 0)
        self._n_initial = int(n_initial_points)
        self._opening = Opening(
            "auto" if by_name else initial_design, encoding, self._n_initial, seed
        )

        self._trust_from: int | None = 0
        if is_auto(trust_region):
            self._trust_from = _defaults.trust_region_from(d)
            trust_region = self._trust_from is not None and not goal.is_pareto
        self._trust = make_trust_region(trust_region)
        self._check()

    def propose(self, evidence: Evidence, q: int, *, commit: bool) -> np.ndarray:
        """The next `q` points. Without `commit`, later proposals are as if this never ran."""
        rng = np.random.default_rng([self._seed, evidence.n_trials])
        self._modeller.check(evidence)
        region = self._whole_space(evidence)
        since, side = self._trust_state(evidence)
        n_opening = q
        if evidence.complete[since:].any() and self._encoding.n_columns:
            under_way = len(evidence.X) - since + len(evidence.pending)
            n_opening = min(max(self._n_initial - under_way, 0), q)
        _check_batch(q, len(evidence.pending), n_opening < q or self._designer is not None)

        with numerics(len(evidence.X) - since):
            U = self._open(evidence, region, n_opening, rng)
            if n_opening < q:
                belief = self._believe(evidence, since, rng)
                if side is not None:
                    belief = self._confined(belief, side)
                if len(U):
                    belief = belief.with_pending(U)
                acquisition = self._acquisition or _defaults.acquisition(belief)
                U = np.concatenate([U, acquisition._propose(belief, q - len(U), self._maximizer)])
                if commit:
                    self._modeller.commit(belief.models)
        return self._without_repeats(evidence, region, U, q)

    def predict(self, evidence: Evidence, U: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The means and standard deviations ``(n, m)`` of the outputs, in the user's units."""
        with numerics(len(evidence.X)):
            moments = [model.predict(U, return_std=True) for model in self.surrogates(evidence)]
        mean, std = np.moveaxis(np.array(moments), 0, -1)
        return mean, std

    def recommend(self, evidence: Evidence, in_sample: bool) -> np.ndarray:
        """The point with the best expected value: of those tried, or of all."""
        if self._goal.is_pareto:
            raise ValueError("Several directions have no single best point: see pareto_front_.")
        if not self._encoding.n_columns:
            return np.empty(0)
        rng = np.random.default_rng([self._seed, len(evidence.X), 1])
        with numerics(len(evidence.X)):
            self.surrogates(evidence)
            belief = self._believe(evidence, 0, rng)
            score, points = expected_value(belief), evidence.X[evidence.complete]
            if not in_sample:
                whole = self._whole_space(evidence, belief.region.centres, spent=False)
                points = np.concatenate([points, LBFGS(16).maximize(score, whole, 1, rng)])
            return points[np.argmax(score.values(points[:, None]))]

    def surrogates(self, evidence: Evidence) -> list[Any]:
        """One fitted model for each output, of the whole history."""
        if not evidence.complete.any():
            raise ValueError("There is no model before the first complete trial: tell one first.")
        if not self._encoding.n_columns:
            raise ValueError("There is nothing to model: every parameter is a constant.")
        with numerics(len(evidence.X)):
            return self._modeller.fit(evidence)

    def kept_models(self) -> Any:
        """The models that later fits start from, for a twin's `restore_models`."""
        return self._modeller.kept()

    def restore_models(self, kept: Any) -> None:
        self._modeller.restore(kept)

    def _check(self) -> None:
        goal = self._goal
        if self._trust is not None and goal.is_pareto:
            raise ValueError(
                "trust_region follows one best point, and several directions have none. "
                "Set trust_region=False, or combine the outputs with objective."
            )
        if self._acquisition is not None:
            setting = Setting(
                self._encoding,
                self._modeller.template(0),
                self._maximizer,
                has_objective=goal.objective is not None,
                has_constraints=bool(goal.constraints),
                is_pareto=goal.is_pareto,
            )
            self._acquisition._check(setting)

    def _whole_space(
        self, evidence: Evidence, centres: np.ndarray | None = None, spent: bool = True
    ) -> Region:
        d = self._encoding.n_columns
        centres = np.empty((0, d)) if centres is None else centres
        is_new = evidence.is_new if spent else lambda U: np.ones(len(U), dtype=bool)
        return Region(self._encoding, np.zeros(d), np.ones(d), centres, is_new)

    def _trust_state(self, evidence: Evidence) -> tuple[int, float | None]:
        """The first trial that the model sees, and the trust region's side if there is one."""
        if self._trust is None or self._trust_from is None or len(evidence.X) < self._trust_from:
            return 0, None
        gains, feasible = np.full(len(evidence.X), -np.inf), self._goal.feasible(evidence.Y)
        if feasible.any():
            gains[feasible] = self._goal.signs * self._goal.values(evidence.Y[feasible])
        d, begin = self._encoding.n_columns, self._trust_from
        return self._trust._replay(
            gains, evidence.batch, d=d, begin=begin, n_initial=self._n_initial
        )

    def _confined(self, belief: Belief, side: float) -> Belief:
        assert self._trust is not None
        lengthscales = getattr(belief.models[0], "lengthscales_", None)
        return replace(belief, region=self._trust._confine(belief.region, side, lengthscales))

    def _open(
        self, evidence: Evidence, region: Region, n: int, rng: np.random.Generator
    ) -> np.ndarray:
        """The part of a batch that belongs to the initial design."""
        if n == 0:
            return np.empty((0, self._encoding.n_columns))
        if self._designer is None or not self._encoding.n_columns:
            return self._opening.points(region, evidence.n_trials, n)
        taken = tensor(
            np.concatenate([evidence.X, evidence.pending])[-MAX_OUTSTANDING:], self._device
        )
        return self._designer._design(region, taken, n, self._maximizer, rng)

    def _believe(self, evidence: Evidence, since: int, rng: np.random.Generator) -> Belief:
        models, goal, device = self._modeller.fit(evidence, since), self._goal, self._device
        complete = evidence.complete[since:]
        X, Y = tensor(evidence.X[since:][complete], device), evidence.Y[since:][complete]
        warps = [model.warp_ for model in models]
        latent = np.column_stack([warp.forward(y) for warp, y in zip(warps, Y.T, strict=True)])
        objective = Objective(
            warps, tensor(latent, device), goal.signs, goal.objective, goal.constraints
        ).redrawn(rng)
        incumbents = find_incumbents(models, objective, X)
        region = self._whole_space(evidence, incumbents[:_N_CENTRES].cpu().numpy())
        return Belief(
            models, objective, X, incumbents, tensor(evidence.pending, device), region, rng
        )

    def _without_repeats(
        self, evidence: Evidence, region: Region, U: np.ndarray, q: int
    ) -> np.ndarray:
        """Fill the batch to `q`, and replace points that are spent while new ones remain."""
        if len(U) == q and region.admits(U[None])[0]:
            return U
        kept = np.zeros(len(U), dtype=bool)
        for i, row in enumerate(U):
            if region.admits(row[None, None])[0]:
                kept[i], region = True, region.without(row[None])
        fresh = self._opening.points(region, evidence.n_trials + len(U), q - int(kept.sum()))
        chosen = np.concatenate([U[kept], fresh])
        return np.concatenate([chosen, repeats(evidence, chosen, self._encoding, q - len(chosen))])


def _check_batch(q: int, n_pending: int, modelled: bool) -> None:
    if modelled and q + n_pending > MAX_OUTSTANDING:
        raise ValueError(
            f"A model chooses at most {MAX_OUTSTANDING:,} outstanding points, but {q:,} were asked "
            f"for with {n_pending:,} pending. Ask for fewer, or tell or cancel some first."
        )
    if q > MAX_DESIGN:
        raise ValueError(f"One ask gives at most {MAX_DESIGN:,} points, got {q:,}. Ask in parts.")
