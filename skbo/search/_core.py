"""The internal state of a search: its study, and the engine that proposes its trials."""

from __future__ import annotations

import logging
import pickle
from collections.abc import Iterable, Sequence
from functools import cached_property
from math import inf
from typing import TYPE_CHECKING, Any, NamedTuple

import cloudpickle
import numpy as np
from sklearn.exceptions import NotFittedError

from .._checks import draw_seed
from .._messages import warn
from .._types import Point
from ..engine._cost import CostWeighting
from ..engine._initial_points import InitialPoints
from ..engine._restriction import Restriction
from ..engine._settings import Settings, check_categories, check_width
from ..history._evidence import Estimates, Evidence
from ..history._goal import Goal
from ..history._history import NO_ESTIMATES
from ..space._encoding import Encoding
from ..space._space import encoding_of
from ..stopping._finished_curves import FinishedCurves
from ..stopping._rule import Pruner, check_rule
from ..storage._address import Address, resolve
from ..study._agreement import other_outputs, read_earlier_values
from ..study._runs import Run
from ..study._study import Study
from ..tables._checking import check_points
from ..tables._placing import Placement
from ._sources import read_earlier

if TYPE_CHECKING:
    from ..engine._engine import Engine

logger = logging.getLogger("skbo")

GOAL_PARAMS = ("direction", "objective", "outcome_constraints", "device")
_STUDY_PARAMS = ("search_space", "storage", "earlier_values")
PARAMS = (
    *_STUDY_PARAMS,
    *GOAL_PARAMS,
    *Settings._fields,
    "initial_points",
    "early_stopping",
    "transfer_from",
    "random_state",
)


class RunState(NamedTuple):
    """Extra inputs to a proposal during a run, such as stopped trials' estimated values."""

    estimates: Estimates | None = None
    weighting: CostWeighting | None = None
    # The numbers of trials that the time budget cut off. Proposals avoid them like failed trials.
    too_slow: Sequence[int] = ()
    first: Sequence[Point] = ()  # Points to try after ``initial_points``, before the engine's.
    repeat: Point | None = None  # A tried point to propose again, before any other.


_NO_RUN = RunState()


class Core:
    """The internal state of a search: its study, its engine and its seed.

    A search makes a new core whenever a parameter changes. The engine is made at its first use,
    because making it imports torch.
    """

    pickled_models: bytes | None = None  # Pickled surrogates, loaded once the engine is built.
    # Caches for early stopping, each with the version of the history that it was computed from.
    _curves: tuple[int, FinishedCurves] | None = None
    _pruner: tuple[int, Pruner] | None = None
    _has_warned_of_reports = False

    def __init__(self, params: dict[str, Any], study: Study, goal: Goal, seed: int) -> None:
        self.params = params
        self.study = study
        self.encoding = study.history.encoding
        self.goal = goal
        self.seed = seed
        self.settings = Settings(**{k: params[k] for k in Settings._fields if k in params})

    @classmethod
    def make(
        cls, params: dict[str, Any], previous: Core | None = None, touched: Iterable[str] = ()
    ) -> Core:
        """Open the study that `params` describe, continuing the trials of `previous` if given.

        Parameters named in `touched` count as changed even if they are the same objects as before,
        since they may have been modified in place.
        """
        goal = Goal(*(params[name] for name in GOAL_PARAMS))
        if previous is None:
            encoding = encoding_of(params["search_space"])
            study = _open_study(params, resolve(params["storage"]), encoding, goal)
            return cls(params, study, goal, draw_seed(params["random_state"]))

        changed = differing(params, previous.params).union(touched)
        seed = draw_seed(params["random_state"]) if "random_state" in changed else previous.seed
        old = previous.study
        _check_outputs(old, goal)
        is_stored = old.storage.location is not None
        study_changes = changed & {*_STUDY_PARAMS, *(["direction"] if is_stored else [])}
        study = old
        if study_changes:
            if old.has_trials_in_flight():
                name = min(study_changes)
                raise ValueError(f"{name} cannot change while a run has trials in flight.")
            address = resolve(params["storage"]) if "storage" in changed else old.address
            is_same_space = "search_space" not in changed
            encoding = previous.encoding if is_same_space else encoding_of(params["search_space"])
            study = _open_study(params, address, encoding, goal)
        core = cls(params, study, goal, seed)
        core.check()  # Bad parameters are refused before the existing study is modified.
        if study is old:
            study.set_goal(goal)
        else:
            study.take_over(old)
        return core

    def part(self, numbers: Sequence[int]) -> Core:
        """A copy of the search's state whose history holds only the given trials, in that order."""
        history = self.study.history
        trials = {i: history[number]._replace(order=i) for i, number in enumerate(numbers)}
        study = Study(Address(None), self.encoding, self.goal, self.study.earlier_values)
        study.history.output_names = history.output_names
        study.restore(trials, ())
        return Core(self.params, study, self.goal, seed=0)

    def check(self, will_propose: bool = True) -> None:
        """Refuse bad parameters, before anything is written or evaluated.

        A study under way takes results even where its engine cannot be made, as on a machine that
        lacks its device.
        """
        check_width(self.encoding.n_columns)
        check_rule(self.params["early_stopping"])
        _ = self.initial_points
        if not self.settings.are_default() and (will_propose or not len(self.study.history)):
            _ = self.engine

    @cached_property
    def initial_points(self) -> InitialPoints:
        return InitialPoints(self.params.get("initial_points"), self.encoding)

    @cached_property
    def engine(self) -> Engine:
        from ..engine._engine import Engine

        earlier = read_earlier(
            self.params.get("transfer_from"), self.encoding, list(self.goal.aims)
        )
        engine = Engine(self.encoding, self.goal, self.settings, self.seed, earlier)
        if self.pickled_models is not None:
            try:
                engine.restore_models(pickle.loads(self.pickled_models))
            # The models may have been pickled with another version of torch.
            except Exception as error:
                logger.warning(
                    "The pickled models failed to load, and are fitted again: %r.", error
                )
            self.pickled_models = None
        return engine

    def dump_models(self) -> bytes | None:
        """Pickle the fitted models separately, so that a search loads even if they do not."""
        if "engine" not in vars(self):
            return self.pickled_models
        try:
            return pickle.dumps(self.engine.kept_models())
        # A surrogate that holds a lambda needs cloudpickle.
        except (pickle.PicklingError, AttributeError):
            return cloudpickle.dumps(self.engine.kept_models())

    def ask(
        self,
        n: int,
        run: Run | None = None,
        total: float = inf,
        run_state: RunState = _NO_RUN,
        restriction: Restriction | None = None,
    ) -> list[int]:
        """Create `n` pending trials and return their numbers, keeping the study within `total`.

        A `run` is first given the trials that await a retry, such as those of a crashed worker.
        """
        study = self.study
        with study.lock:
            history = study.refresh()
            numbers = [] if run is None else study.reclaim(run, n, total)
            while wanted := int(min(n - len(numbers), study.room(total))):
                n_seen = len(history)
                proposed = self.propose(
                    wanted, commit=True, run_state=run_state, restriction=restriction
                )
                claimed = study.claim(proposed, n_seen, run, total)
                if claimed is not None:
                    return numbers + claimed
            return numbers

    def propose(
        self,
        n: int,
        commit: bool,
        run_state: RunState = _NO_RUN,
        restriction: Restriction | None = None,
    ) -> Placement:
        """Propose `n` points: any untried ``initial_points`` first, and then the engine's."""
        # The limit on categories is checked only when proposing, so that a study beyond the limit
        # can still be read and be told results.
        check_categories(self.encoding, self.settings)
        history = self.study.history
        points, U = self.initial_points.due(history, n, restriction)
        if run_state.repeat is not None:
            points, U = check_points(self.encoding, [run_state.repeat])
        elif len(points) < n and run_state.first:
            first = InitialPoints([*points, *run_state.first], self.encoding)
            points, U = first.due(history, n, restriction)
        if len(points) < n:
            evidence = history.evidence(
                run_state.estimates or self._estimates(), run_state.too_slow
            )
            evidence = evidence.with_pending(U) if points else evidence
            V = self.engine.propose(
                evidence,
                n - len(points),
                commit=commit,
                weighting=run_state.weighting,
                restriction=restriction,
            )
            points += (restriction or self.encoding).decode(V)
            U = np.vstack([U, V])
        return Placement.within(points, U)

    def pruner(self) -> Pruner:
        """The early-stopping rule, fitted to the learning curves of the finished trials."""
        rule, version = self.params["early_stopping"], self.study.history.version
        if self.goal.is_pareto and rule is not False:
            raise ValueError(
                "Early stopping by report needs one objective, but there are several directions. "
                "Set early_stopping=False, or combine the outputs with objective."
            )
        if self._pruner is None or self._pruner[0] != version:
            finished = None if rule is False else self._finished_curves()
            if finished is not None and finished.contradict_results:
                self._warn_of_reports()
                finished = None
            self._pruner = version, Pruner(rule, finished, self.goal)
        return self._pruner[1]

    def _finished_curves(self) -> FinishedCurves:
        history = self.study.history
        if self._curves is None or self._curves[0] != history.version:
            self._curves = history.version, FinishedCurves(history, self.goal)
        return self._curves[1]

    def _warn_of_reports(self) -> None:
        if self._has_warned_of_reports:
            return
        self._has_warned_of_reports = True
        (direction,) = self.goal.directions
        better = "larger" if direction == "maximize" else "smaller"
        warn(
            "The reports run against the told values: the better a trial's result, the worse its "
            f"reports look under direction={direction!r}. So no trial is stopped early. Report a "
            f"value for which {better} is better, such as the present one with a minus sign."
        )

    def _estimates(self) -> Estimates | None:
        """None to fit the surrogate to stopped trials' predicted final values, else NO_ESTIMATES.

        The predictions are left out if trials with better intermediate values have ended worse.
        """
        has_stopped_trials = self.goal.is_plain and len(self.study.history.stopped())
        is_misleading = has_stopped_trials and self._finished_curves().contradict_results
        return NO_ESTIMATES if is_misleading else None

    def evidence(self) -> Evidence:
        """The up-to-date trials as the engine's input. Raises if no trial is complete yet."""
        evidence = self.study.refresh().evidence(self._estimates())
        if not evidence.complete.any():
            raise _no_complete_trial_error(self.study)
        return evidence

    def findings(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The numbers, unit-cube points and outputs of the finished trials within the space.

        A stopped trial has its estimated outputs.
        """
        history = self.study.refresh()
        told = history.told()
        numbers = told[history.inside[told]]
        Y = history.estimated(self._estimates())
        if not np.isfinite(Y).all(axis=1).any():
            raise _no_complete_trial_error(self.study)
        return numbers, history.U[numbers], Y[numbers]

    def best_value(self) -> float:
        """The value of the best trial."""
        number = self.best()
        return float(self.goal.values(self.study.history.Y[[number]])[0])

    def best_value_or_none(self) -> float | None:
        """The value of the best trial, or None while no trial is the best."""
        try:
            return self.best_value()
        except NotFittedError:
            return None

    def best(self) -> int:
        """The number of the best trial."""
        if self.goal.is_pareto:
            raise NotFittedError("Several directions have no best trial: see pareto_front_.")
        history = self.study.refresh()
        if not np.isfinite(history.Y[history.inside]).all(axis=1).any():
            raise _no_complete_trial_error(self.study)
        told = history.told()
        row = self.goal.best_index(history.Y[told], history.inside[told])
        if row is not None and history.has_replicates(told[row]):
            eligible = history.inside & ~history.outliers()
            row = self.goal.best_index(history.Y[told], eligible[told])
        if row is None:
            what = "is feasible" if history.inside.all() else "within the space is feasible"
            raise NotFittedError(f"No trial {what} yet: see results_.")
        return int(told[row])


def _no_complete_trial_error(study: Study) -> NotFittedError:
    """The error to raise when a study has no complete trial within its search space."""
    if n := int(np.isfinite(study.history.Y).all(axis=1).sum()):
        return NotFittedError(
            f"No trial within the space is complete yet: the {n} with a value lie outside it, as "
            "results_['in_space'] shows. Run or tell a trial within the space, or widen it."
        )
    if n := study.history.n_finished:
        return NotFittedError(
            f"No trial is complete yet: all {n} ended without a value. See results_."
        )
    return NotFittedError("No trial is complete yet. Call tell, fit or run first.")


def _open_study(params: dict[str, Any], address: Address, encoding: Encoding, goal: Goal) -> Study:
    study = Study(address, encoding, goal, read_earlier_values(params["earlier_values"], encoding))
    study.refresh()
    _check_outputs(study, goal)
    return study


def _check_outputs(study: Study, goal: Goal) -> None:
    if len(study.history) and (reason := other_outputs(study.history.output_names, [*goal.aims])):
        raise ValueError(f"Cannot use this direction: {reason}")
    Y = study.history.Y
    complete = np.isfinite(Y).all(axis=1)
    if complete.any():
        goal.check(Y[complete])


def differing(params: dict[str, Any], others: dict[str, Any]) -> set[str]:
    """The names of the parameters that differ: numbers and strings by value, others by identity."""
    return {name for name, value in params.items() if not _same(value, others[name])}


def _same(a: object, b: object) -> bool:
    return a is b or (type(a) is type(b) and isinstance(a, int | float | str) and a == b)
