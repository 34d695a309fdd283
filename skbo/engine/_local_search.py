"""A long search samples an `Ellipsoid`, which a local model moves after each generation of trials.

The ellipsoid is replayed from the trials, so nothing of it is stored. The method is of the family
of Bajer et al., "Gaussian Process Surrogate Models for the CMA Evolution Strategy", but takes its
steps and its covariance from the model's mean, and not from the ranks of a population.
"""

from typing import NamedTuple

import numpy as np

from ..history._evidence import Evidence
from ..history._goal import Goal
from ..history._outliers import find_outliers
from ..maximizers._ellipsoid import Ellipsoid
from ..space._encoding import Encoding, distinct_rows
from ._local_model import MIN_SCORED, LocalModel
from ._restarts import Run

_REACH = 3.0  # A trial further from the centre, in whitened coordinates, tells nothing of the step.
_MOVED_SHARE = 0.3  # The share of candidates that also change one integer or category.
_N_WIDENINGS = 40  # So many doublings take the smallest ellipsoid to the size of the cube.
_TOP_SHARE = 1 / 8  # The first ellipsoid spans this share of the trials, the best ones.


class _Trials(NamedTuple):
    """The points of a run's trials, and what the local models learn from them.

    `scores` has the gain, then each constraint's excess. They are all NaN if any is undefined.
    """

    X: np.ndarray
    scores: np.ndarray
    eligible: np.ndarray

    def first(self, n: int) -> "_Trials":
        return _Trials(*(each[:n] for each in self))

    def best_first(self, rows: np.ndarray) -> np.ndarray:
        """The eligible ones among `rows`, by their violation of the constraints and their gain."""
        scores = self.scores[rows := rows[self.eligible[rows]]]
        rows = rows[np.lexsort([-scores[:, 0], scores[:, 1:].clip(min=0).sum(axis=1)])]
        return rows[1:] if len(rows) > 1 and self._is_outlier(rows[0]) else rows

    def _is_outlier(self, row: int) -> bool:
        same = np.flatnonzero(self.X[row, 0] == self.X[:, 0])  # One column rules out most rows.
        same = same[(self.X[row] == self.X[same]).all(axis=1) & ~np.isnan(self.scores[same, 0])]
        Y = self.scores[same]
        return row in same[find_outliers(self.X[same], Y, np.full_like(Y, np.nan))]


class _State(NamedTuple):
    """What a replay from `start` trials on has found by the end of `trials`."""

    start: int
    trials: _Trials
    best: int
    ellipsoid: Ellipsoid
    thetas: dict[int, np.ndarray]  # The hyperparameters of each score's last model.

    def leads_to(self, start: int, trials: _Trials) -> bool:
        pairs = zip(self.trials, trials.first(len(self.trials.X)), strict=True)
        return start == self.start and all(np.array_equal(*each, equal_nan=True) for each in pairs)


class LocalSearch:
    """Replays the ellipsoid of the current run, which moves after each `generation` of trials."""

    def __init__(self, encoding: Encoding, goal: Goal, seed: int, generation: int) -> None:
        self._encoding = encoding
        self._goal = goal
        self._seed = seed
        self._generation = generation
        # A Hessian needs many trials for each column. The cap bounds the cubic cost of a fit.
        self._n_modelled = min(max(20 * encoding.n_columns, 40), 600)
        self._last: _State | None = None  # Only saves replaying what was replayed before.

    def ellipsoid(self, evidence: Evidence, run: Run) -> Ellipsoid:
        """The ellipsoid after the last whole generation. The run needs an eligible trial."""
        errors = evidence.std_error
        is_stopped = np.zeros(len(evidence.X), bool) if errors is None else errors.any(axis=1)
        # The estimates of stopped trials change with every new trial, and so would the replay. So
        # they count as failures. In a race they may still win, and the ellipsoid starts anew.
        is_race = (is_stopped & evidence.eligible).any()
        trials = self._trials(evidence, run.since, evidence.complete & (is_race | ~is_stopped))
        start = max(run.handover - run.since, int(trials.eligible.argmax()) + 1)
        if is_race:
            start = len(trials.X)
        state = self._last
        if state is None or not state.leads_to(start, trials):
            first = trials.first(start)
            best = first.best_first(np.arange(start))[: max(int(_TOP_SHARE * start), 5)]
            ellipsoid = Ellipsoid.around(self._encoding, first.X[best])
            state = _State(start, first, best[0], ellipsoid, {})
        size = self._generation
        for end in range(len(state.trials.X) + size, len(trials.X) + 1, size):
            state = self._advanced(state, trials.first(end))
        self._last = state
        return _with_best(state, trials)[1]

    def candidates(
        self, ellipsoid: Ellipsoid, evidence: Evidence, n: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Up to `n` untried, feasible points: the ellipsoid's centre, and normal draws about it.

        Where there are too few, as among a few integers, the draws spread wider.
        """
        encoding, U = self._encoding, ellipsoid.centre[None]
        moves, _ = encoding.neighbours(U)
        for widening in range(_N_WIDENINGS):
            drawn = ellipsoid.at(2**widening * ellipsoid.normal(n, rng))
            if len(moves):
                # A small ellipsoid lies within one level of an integer, and has no categories.
                move = moves[rng.integers(len(moves), size=n)]
                changes = (move != ellipsoid.centre) & (rng.random((n, 1)) < _MOVED_SHARE)
                drawn = encoding.snap(np.where(changes, move, drawn))
            U = np.concatenate([U, drawn])
            U = U[distinct_rows(U)]
            U = U[evidence.is_new(U) & encoding.feasible(U)]
            if len(U) >= n:
                break
        return U[:n]

    def nearest(self, ellipsoid: Ellipsoid, evidence: Evidence, since: int, n: int) -> Evidence:
        """The `n` trials nearest to the centre, from row `since` on. At least one is eligible."""

        def distances(X: np.ndarray) -> np.ndarray:
            return np.square(ellipsoid.whiten(X)).sum(axis=1)

        order = since + distances(evidence.X[since:]).argsort(kind="stable")
        rows, eligible = order[:n], evidence.eligible
        if not eligible[rows].any():
            rows[-1] = order[eligible[order].argmax()]
        reach = distances(evidence.X[rows[-1:]])
        return evidence.take(np.sort(rows), lambda X: distances(X) <= reach)

    def _trials(self, evidence: Evidence, since: int, is_scored: np.ndarray) -> _Trials:
        goal, Y, scored = self._goal, evidence.Y[since:], is_scored[since:]
        scores = np.full((len(Y), 1 + len(goal.constraints)), np.nan)
        gains = goal.signs * goal.values(Y[scored])
        scores[scored] = np.column_stack([gains, *goal.excesses(Y[scored])])
        scores[~np.isfinite(scores).all(axis=1)] = np.nan
        return _Trials(evidence.X[since:], scores, evidence.eligible[since:])

    def _advanced(self, state: _State, trials: _Trials) -> _State:
        """Take in the generation by which `trials` is longer than the state's trials."""
        best, ellipsoid = _with_best(state, trials)
        unadapted = state._replace(trials=trials, best=best, ellipsoid=ellipsoid)
        latest = ellipsoid.whiten(trials.X[len(state.trials.X) :])
        if np.linalg.norm(latest, axis=1).min() > _REACH:
            return unadapted
        Z = ellipsoid.whiten(trials.X)
        near = np.square(Z).sum(axis=1).argsort(kind="stable")[: self._n_modelled]
        if np.count_nonzero(~np.isnan(trials.scores[near, 0])) < MIN_SCORED:
            return unadapted
        rng = np.random.default_rng([self._seed, len(trials.X)])
        model = LocalModel(Z[near], trials.scores[near], ellipsoid.to_columns(), state.thetas, rng)
        waited = (len(trials.X) - 1 - best) // self._generation
        ellipsoid = ellipsoid.adapted(model.gain, model.gradient, waited, rng)
        return unadapted._replace(ellipsoid=ellipsoid, thetas=model.thetas)


def _with_best(state: _State, trials: _Trials) -> tuple[int, Ellipsoid]:
    """The best of `trials`, and the state's ellipsoid, moved there if that is new and elsewhere."""
    best = trials.best_first(np.r_[state.best, len(state.trials.X) : len(trials.X)])[0]
    if best != state.best and state.ellipsoid.excludes(trials.X[best], _REACH):
        return best, state.ellipsoid.moved_to(trials.X[best], _REACH)
    return best, state.ellipsoid
