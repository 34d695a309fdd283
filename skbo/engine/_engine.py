"""From the trials so far to the next points. `Engine.propose` comes first, then its steps."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.exceptions import NotFittedError

from ..acquisition._base import Setting
from ..acquisition._belief import Belief
from ..acquisition._failure import avoiding_failure
from ..acquisition._recommendation import expected_value
from ..history._earlier import Earlier
from ..history._evidence import Evidence
from ..history._goal import NO_SINGLE_BEST, Goal
from ..maximizers import LBFGS, Maximizer, Region
from ..maximizers._table import TableSearch
from ..maximizers._weighted import WeightedMaximizer
from ..space._encoding import Encoding, row_keys
from ..surrogates._tensors import check_device, numerics, tensor
from ._affordable import affordable
from ._beliefs import Beliefs
from ._cost import CostWeighting
from ._defaults import choose, generation_size
from ._front_sample import front_sample
from ._initial_design import MAX_DESIGN, InitialDesign, all_rows, repeats
from ._local_search import LocalSearch
from ._modelling import Modeller
from ._restarts import Run
from ._restriction import Restriction
from ._settings import Settings, check_width, is_auto
from ._transfer import Transfer

# The most points, pending or newly asked for, that a model will choose at once.
MAX_OUTSTANDING = 2_000
# A local search draws so many candidates for each point that an acquisition chooses, and in all.
_N_DRAWS, _FEWEST_DRAWS = 16, 128


class Engine:
    """Proposes the next points. A proposal depends only on the seed and on the evidence given.

    Attributes
    ----------
    method : Method
    may_repeat : bool
        Whether a point that has been tried may be proposed while untried ones remain.
    """

    def __init__(
        self,
        encoding: Encoding,
        goal: Goal,
        settings: Settings,
        seed: int,
        earlier: Sequence[Earlier] = (),
    ) -> None:
        check_width(encoding.n_columns)
        self._encoding = encoding
        self._goal = goal
        self._seed = seed
        self._device = check_device(settings.device)
        self.method = method = choose(settings, encoding, goal, seed)
        self.may_repeat = False
        self._transfer = Transfer(earlier, encoding) if earlier else None
        make_modeller = partial(
            Modeller,
            method.surrogate_for,
            encoding,
            goal,
            self._device,
            impute=not method.has_log_score,
        )
        self._modeller = make_modeller(transfer=self._transfer)
        # No transfer for the local model of a long search: its own trials outweigh earlier studies.
        self._local_modeller = make_modeller(transfer=None)
        self._beliefs = Beliefs(encoding, goal, self._device)
        self._local = LocalSearch(encoding, goal, seed, generation_size(encoding.n_columns))
        self._design = InitialDesign(method.design, encoding, method.n_initial, seed)
        is_default_design = is_auto(settings.n_initial_points) and is_auto(settings.initial_design)
        if self._transfer is not None and is_default_design and method.designer is None:
            n_initial = self._transfer.shorten_design(method.n_initial, self._design.centre)
            self.method = replace(method, n_initial=n_initial)
        self._check()

    def propose(
        self,
        evidence: Evidence,
        q: int,
        *,
        commit: bool,
        weighting: CostWeighting | None = None,
        restriction: Restriction | None = None,
    ) -> np.ndarray:
        """The next `q` points. Without `commit`, later proposals are as if this call never ran."""
        method = self.method
        rng = evidence.generator(self._seed)
        if method.surrogate is not None:
            self._modeller.check(evidence)
        region = self._region(evidence, restriction, q)
        # By default a long search keeps to one basin at a time. Under a restriction, that basin may
        # be out of reach.
        follows_best = restriction is None or method.trust_region is not None
        run, side = self._current_run(evidence) if follows_best else (Run(), None)
        n_designed = self._n_designed(evidence, run.since, region, q, weighting)
        is_modelled = n_designed < q or method.designer is not None
        check_batch(q, len(evidence.pending), is_modelled)

        is_long = len(evidence.X) >= run.handover and evidence.eligible[run.since :].any()
        size = min(len(evidence.X) - run.since, method.n_modelled if is_long else np.inf)
        with numerics(int(size)) if is_modelled else nullcontext():
            U = self._initial(evidence, run.since, region, n_designed, rng, weighting)
            if n_designed < q and is_long and self._takes_draws(evidence, weighting):
                ellipsoid = self._local.ellipsoid(evidence, run)
                drawn = self._local.candidates(ellipsoid, evidence.with_pending(U), q - len(U), rng)
                U = np.concatenate([U, drawn])
            elif n_designed < q:
                if not is_long:
                    belief = self._believe(evidence, run.since, region, rng)
                    belief = self._in_trust_region(belief, side)
                elif self._goal.is_pareto:
                    belief = self._believe_front(evidence, region, rng)
                else:
                    belief = self._believe_locally(evidence, run, region, q - len(U), rng)
                if len(U):
                    belief = belief.with_pending(U)
                U = np.concatenate([U, self._acquire(belief, q - len(U), weighting)])
                if commit:
                    modeller = self._local_modeller if is_long else self._modeller
                    modeller.commit(belief.models, belief.warm_starts)
        return self._without_repeats(evidence, region, U, q)

    def _takes_draws(self, evidence: Evidence, weighting: CostWeighting | None) -> bool:
        """Whether a local search proposes its draws as they come.

        Only an acquisition weighs cost and known noise. It also makes more of the next few trials,
        which may be all that follow a table of given ones.
        """
        method, n_asked = self.method, int((evidence.batch >= 0).sum())
        is_exact = evidence.Y_std is None and evidence.std_error is None
        is_established = method.restarts is not None and n_asked >= method.restarts.earliest
        return method.takes_draws and is_established and is_exact and weighting is None

    def _region(self, evidence: Evidence, restriction: Restriction | None, q: int) -> Region:
        """The untried points of the whole space, or of the part that a restriction allows."""
        whole = self._whole_space(evidence)
        if restriction is None:
            return whole
        rows = restriction.available(replace(evidence, is_new=whole.is_new), q)
        keys = None if rows is None else set(row_keys(rows))

        def is_new(U: np.ndarray) -> np.ndarray:
            if keys is None:
                return whole.is_new(U) & restriction.allows(U)
            return np.array([key in keys for key in row_keys(U)], dtype=bool)

        return replace(whole, encoding=restriction.encoding, is_new=is_new, rows=rows)

    # Step 1 of a proposal: find the last restart, since the model ignores the trials before it.

    def _current_run(self, evidence: Evidence) -> tuple[Run, float | None]:
        """The trials since the last restart, and the trust region's side or None."""
        method, n = self.method, len(evidence.X)
        if method.trust_region is not None and n >= method.n_initial:
            d = self._encoding.n_columns
            since, side = method.trust_region._replay(
                self._gains(evidence), evidence.batch, d=d, n_initial=self._design.size
            )
            return Run(since), side
        if method.restarts is not None and n >= method.restarts.earliest:
            gains, violations = self._gains(evidence), self._violations(evidence)
            return method.restarts.current_run(gains, violations, evidence.batch), None
        if method.n_modelled and self._goal.is_pareto:
            return Run(0, method.n_modelled + 1), None
        return Run(), None

    def _gains(self, evidence: Evidence) -> np.ndarray:
        """Each trial's value, signed so that more is better.

        Infeasible trials get minus infinity.
        """
        goal = self._goal
        gains = np.full(len(evidence.X), -np.inf)
        feasible = goal.feasible(evidence.Y) & evidence.inside
        if feasible.any():
            gains[feasible] = goal.signs * goal.values(evidence.Y[feasible])
        return gains

    def _violations(self, evidence: Evidence) -> np.ndarray:
        """By how much each trial breaks the constraints. Infinite if it cannot be the best."""
        violations, eligible = np.full(len(evidence.X), np.inf), evidence.eligible
        if eligible.any():
            violations[eligible] = self._goal.violation(evidence.Y[eligible])
        return np.nan_to_num(violations, nan=np.inf, posinf=np.inf)

    # Step 2 of a proposal: take the points that the initial design still owes.

    def _n_designed(
        self,
        evidence: Evidence,
        since: int,
        region: Region,
        q: int,
        weighting: CostWeighting | None,
    ) -> int:
        """How many of the next `q` points come from the initial design and not from a model."""
        if not (self._informative(evidence)[since:].any() and self._encoding.n_columns):
            return q
        if not since:
            size = self.method.n_initial  # Only this design is shortened by ``transfer_from``.
        elif self.method.restarts is None:
            size = self._design.size
        else:
            size = self.method.restarts.n_design
        n_started = len(evidence.X) - since + len(evidence.pending)
        n = min(max(size - n_started, 0), q)
        if self._transfer is not None and len(evidence.X) < self._design.size:
            # Propose the earlier studies' best points even if the user's trials fill the design.
            n = max(n, len(self._transfer.due(region, weighting)[:q]))
        return n

    def _initial(
        self,
        evidence: Evidence,
        since: int,
        region: Region,
        n: int,
        rng: np.random.Generator,
        weighting: CostWeighting | None,
    ) -> np.ndarray:
        """A batch's first `n` points: earlier studies' best points, then the initial design."""
        first = np.empty((0, self._encoding.n_columns))
        if self._transfer is not None and n:
            first = self._transfer.due(region, weighting)[:n]
            evidence = evidence.with_pending(first)
            region = region.without(first)
        U = self._designed(evidence, since, region, n - len(first), rng)
        return np.concatenate([first, affordable(U, weighting, region, rng, is_designed=True)])

    def _designed(
        self, evidence: Evidence, since: int, region: Region, n: int, rng: np.random.Generator
    ) -> np.ndarray:
        """The next `n` points of the initial design that began at row `since`."""
        if n == 0:
            return np.empty((0, self._encoding.n_columns))
        if self.method.designer is None or not self._encoding.n_columns:
            return self._design.points(region, evidence.n_trials, n)
        tried = evidence.X[since:][evidence.inside[since:]]
        taken = tensor(np.concatenate([tried, evidence.pending])[-MAX_OUTSTANDING:], self._device)
        return self.method.designer._design(region, taken, n, self._maximizer(region, n), rng)

    # Step 3 of a proposal: fit the models, and gather what an acquisition needs in a `Belief`.

    def _believe(
        self, evidence: Evidence, since: int, region: Region, rng: np.random.Generator
    ) -> Belief:
        """Fit models to all trials from row `since` on, and return the acquisition's input."""
        models = self._modeller.fit(evidence, since)
        screening = self._modeller.screen(evidence, since)
        return self._beliefs.make(evidence, since, region, rng, models, screening)

    def _believe_front(
        self, evidence: Evidence, region: Region, rng: np.random.Generator
    ) -> Belief:
        """Fit models to a sample of the trials, but measure improvement against them all."""
        modeller, size = self._local_modeller, self.method.n_modelled
        screening = modeller.screen(evidence)
        models = modeller.fit(front_sample(evidence, screening.outliers, self._goal, size, rng))
        return self._beliefs.make(evidence, 0, region, rng, models, screening)

    def _believe_locally(
        self, evidence: Evidence, run: Run, region: Region, q: int, rng: np.random.Generator
    ) -> Belief:
        """Fit models to the trials nearest to the ellipsoid, to choose among draws from it.

        A maximiser that the user gave needs a box, and gets the one that the draws span.
        """
        ellipsoid = self._local.ellipsoid(evidence, run)
        rows = self._local.candidates(ellipsoid, evidence, max(_N_DRAWS * q, _FEWEST_DRAWS), rng)
        near = self._local.nearest(ellipsoid, evidence, run.since, self.method.n_modelled)
        spanned = np.vstack([near.X, *ellipsoid.box()])
        bounds = spanned.min(axis=0), spanned.max(axis=0)
        models = self._local_modeller.fit(near, 0, bounds)
        screening = self._local_modeller.screen(near, 0, bounds)
        if len(rows) >= q and self.method.has_given_maximizer:
            region = replace(region, lower=rows.min(axis=0), upper=rows.max(axis=0))
        elif len(rows) >= q:
            region = replace(region, rows=rows)
        belief = self._beliefs.make(near, 0, region, rng, models, screening)
        return replace(belief, n_unseen=len(evidence.X) - len(belief.X))

    def _in_trust_region(self, belief: Belief, side: float | None) -> Belief:
        """Shrink the region to search to the trust region, if the search has one."""
        if self.method.trust_region is None or side is None:
            return belief
        lengthscales = getattr(belief.models[0], "lengthscales_", None)
        region = self.method.trust_region._confine(belief.region, side, lengthscales)
        return replace(belief, region=region)

    # Step 4 of a proposal: maximise the acquisition function.

    def _acquire(self, belief: Belief, q: int, weighting: CostWeighting | None) -> np.ndarray:
        """Up to `q` points that maximise the acquisition, weighted by cost under a time budget."""
        acquisition = self.method.acquisition_for(belief)
        maximizer = self._maximizer(belief.region, q)
        if weighting is None or not self.method.has_log_score:
            U = acquisition._propose(belief, q, maximizer)
        else:
            U = acquisition._propose(belief, q, WeightedMaximizer(maximizer, weighting))
        return affordable(U, weighting, belief.region, belief.rng, is_designed=False)

    def _maximizer(self, region: Region, q: int) -> Maximizer:
        maximizer = self.method.maximizer
        return maximizer if region.rows is None else TableSearch(q, maximizer.batch)

    # Step 5 of a proposal: replace any point that has been tried before.

    def _without_repeats(
        self, evidence: Evidence, region: Region, U: np.ndarray, q: int
    ) -> np.ndarray:
        """Fill the batch to `q` points, and replace tried points while untried ones remain."""
        if len(U) == q and region.admits(U[None])[0]:
            return U
        kept = np.zeros(len(U), dtype=bool)
        for i, row in enumerate(U):
            if region.admits(row[None, None])[0]:
                kept[i], region = True, region.without(row[None])
        fresh = self._design.points(region, evidence.n_trials + len(U), q - int(kept.sum()))
        chosen = np.concatenate([U[kept], fresh])
        return np.concatenate([chosen, repeats(evidence, chosen, region.encoding, q - len(chosen))])

    # The methods below do not propose points. They serve predictions, results and pickling.

    def predict(self, evidence: Evidence, U: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The means and standard deviations ``(n, m)`` of the outputs, in the user's units."""
        with numerics(len(evidence.X)):
            moments = [model.predict(U, return_std=True) for model in self.surrogates(evidence)]
        mean, std = np.moveaxis(np.array(moments), 0, -1)
        return mean, std

    def recommend(self, evidence: Evidence, in_sample: bool) -> np.ndarray:
        """The point with the best expected value, among the tried points if `in_sample`."""
        if self._goal.is_pareto:
            raise ValueError(NO_SINGLE_BEST)
        if in_sample and not evidence.eligible.any():
            raise NotFittedError(
                "No complete trial lies within the space. Tell one, or choose among untried "
                "points too with recommend(in_sample=False)."
            )
        if not self._encoding.n_columns:
            return np.empty(0)
        rng = np.random.default_rng([self._seed, len(evidence.X), 1])
        with numerics(len(evidence.X)):
            self.surrogates(evidence)
            belief = self._believe(evidence, 0, self._whole_space(evidence), rng)
            score = expected_value(belief)
            points = evidence.X[evidence.eligible]
            if not in_sample:
                whole = replace(belief.region, is_new=all_rows)
                safe = avoiding_failure(score, belief.success, adapt=False)
                found = LBFGS(16).maximize(safe, whole, 1, rng)
                points = np.concatenate([points, found])
            return points[np.argmax(score.values(points[:, None]))]

    def surrogates(self, evidence: Evidence) -> list[Any]:
        """One fitted model for each output, of the whole history."""
        if not self._informative(evidence).any():
            raise NotFittedError(
                "No complete trial lies within the space, and only a Gaussian process learns from "
                "those outside it. Tell one, or use surrogate='auto'."
            )
        if not self._encoding.n_columns:
            raise ValueError("There is nothing to model: every parameter is a constant.")
        with numerics(len(evidence.X)):
            models = self._modeller.fit(evidence)
        return [models[i] for i in np.argsort(self._goal.order(len(models)))]

    def kept_models(self) -> tuple:
        """The fitted models that a pickled search saves, so that later fits can start from them."""
        return *self._modeller.kept(), self._local_modeller.kept()

    def restore_models(self, kept: tuple) -> None:
        """Load the fitted models that `kept_models` saved, so that later fits start from them."""
        self._modeller.restore(kept[:2])
        self._local_modeller.restore(kept[2])

    def _check(self) -> None:
        goal = self._goal
        if self.method.trust_region is not None and goal.is_pareto:
            raise ValueError(
                "trust_region follows one best point, and several directions have none. "
                "Set trust_region=False, or combine the outputs with objective."
            )
        if self.method.acquisition is not None:
            setting = Setting(
                self._encoding,
                self.method.surrogate_for(0),
                self.method.maximizer,
                has_objective=goal.is_composite,
                has_constraints=bool(goal.constraints),
                is_pareto=goal.is_pareto,
                n_directions=len(goal.signs),
            )
            self.method.acquisition._check(setting)

    def _informative(self, evidence: Evidence) -> np.ndarray:
        """A mask of the trials that the model can learn a value from."""
        return evidence.complete & self._modeller.usable(evidence)

    def _whole_space(self, evidence: Evidence) -> Region:
        d = self._encoding.n_columns
        is_new = all_rows if self.may_repeat else evidence.is_new
        return Region(self._encoding, np.zeros(d), np.ones(d), np.empty((0, d)), is_new)


def check_batch(q: int, n_pending: int, modelled: bool) -> None:
    if modelled and q + n_pending > MAX_OUTSTANDING:
        raise ValueError(
            f"A model chooses at most {MAX_OUTSTANDING:,} outstanding points, but {q:,} were asked "
            f"for with {n_pending:,} pending. Ask for fewer, or tell or cancel some first."
        )
    if q > MAX_DESIGN:
        raise ValueError(f"One ask gives at most {MAX_DESIGN:,} points, got {q:,}. Ask in parts.")
