"""What a search makes of its parameters: a study, and an engine that proposes its trials."""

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
from ..engine._cost import CostWeighting
from ..engine._initial_points import InitialPoints
from ..engine._settings import Settings, check_categories, check_width
from ..history._evidence import Estimates, Evidence
from ..history._goal import Goal
from ..history._history import NO_ESTIMATES
from ..space._encoding import Encoding
from ..space._space import encoding_of
from ..stopping._finished_curves import FinishedCurves
from ..stopping._rule import Pruner, check_rule
from ..storage._address import Address, resolve
from ..study._agreement import read_earlier_values
from ..study._runs import Run
from ..study._study import Study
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
    """What a run knows besides the history, for a proposal to heed."""

    estimates: Estimates | None = None
    weighting: CostWeighting | None = None
    too_slow: Sequence[int] = ()  # Trials that it cut off, to be avoided as failures are.


_NO_RUN = RunState()


class Core:
    """A study, an engine and a seed. When a parameter changes, the search makes another.

    The engine is made at its first use, as it imports torch.
    """

    pickled_models: bytes | None = None  # For the engine to start from.
    # These two are kept with the version of the history that they know.
    _curves: tuple[int, FinishedCurves] | None = None
    _judge: tuple[int, Pruner] | None = None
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
        """Open the study that these parameters describe. It goes on from `previous`, if given.

        The parameters that are `touched` count as changed, though they be the same objects.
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
        binding = changed & {*_STUDY_PARAMS, *(["direction"] if is_stored else [])}
        study = old
        if binding:
            if old.has_trials_in_flight():
                raise ValueError(f"{min(binding)} cannot change while a run has trials in flight.")
            address = resolve(params["storage"]) if "storage" in changed else old.address
            is_same_space = "search_space" not in changed
            encoding = previous.encoding if is_same_space else encoding_of(params["search_space"])
            study = _open_study(params, address, encoding, goal)
        core = cls(params, study, goal, seed)
        core.check()  # Nothing has been changed so far.
        if study is old:
            study.set_goal(goal)
        else:
            study.take_over(old)
        return core

    def part(self, numbers: Sequence[int]) -> Core:
        """A core that has seen these trials alone, in this order."""
        history = self.study.history
        trials = {i: history[number]._replace(order=i) for i, number in enumerate(numbers)}
        study = Study(Address(None), self.encoding, self.goal, self.study.earlier_values)
        study.restore(trials, ())
        return Core(self.params, study, self.goal, seed=0)

    def check(self) -> None:
        """Refuse bad parameters, before anything is written or evaluated."""
        check_width(self.encoding.n_columns)
        check_rule(self.params["early_stopping"])
        _ = self.initial_points
        if not self.settings.are_default():
            _ = self.engine

    @cached_property
    def initial_points(self) -> InitialPoints:
        return InitialPoints(self.params.get("initial_points"), self.encoding)

    @cached_property
    def engine(self) -> Engine:
        from ..engine._engine import Engine

        earlier = read_earlier(self.params.get("transfer_from"), self.encoding)
        engine = Engine(self.encoding, self.goal, self.settings, self.seed, earlier)
        if self.pickled_models is not None:
            try:
                engine.restore_models(pickle.loads(self.pickled_models))
            except Exception as error:  # Under another release of torch, say.
                logger.warning("The pickled models will be fitted again, after %r.", error)
            self.pickled_models = None
        return engine

    def dump_models(self) -> bytes | None:
        """Pickle the engine's models apart, so that the rest can be opened without them."""
        if "engine" not in vars(self):
            return self.pickled_models
        try:
            return pickle.dumps(self.engine.kept_models())
        except (pickle.PicklingError, AttributeError):  # A surrogate with a lambda in it.
            return cloudpickle.dumps(self.engine.kept_models())

    def ask(
        self, n: int, run: Run | None = None, total: float = inf, run_state: RunState = _NO_RUN
    ) -> list[int]:
        """Make `n` trials pending, or fewer if more would exceed `total`. Give their numbers.

        A `run` first gets the trials that are due again.
        """
        study = self.study
        with study.lock:
            history = study.refresh()
            numbers = [] if run is None else study.reclaim(run, n, total)
            while wanted := int(min(n - len(numbers), study.room(total))):
                n_seen = len(history)
                proposed = self.propose(wanted, commit=True, run_state=run_state)
                claimed = study.claim(proposed, n_seen, run, total)
                if claimed is not None:
                    return numbers + claimed
            return numbers

    def propose(self, n: int, commit: bool, run_state: RunState = _NO_RUN) -> Placement:
        """The next points given the trials read so far: the user's own first, then the engine's."""
        # Not in `check`, so that a study past this limit can still be read and told its results.
        check_categories(self.encoding, self.settings)
        history = self.study.history
        points, U = self.initial_points.due(history, n)
        if len(points) < n:
            evidence = history.evidence(
                run_state.estimates or self._estimates(), run_state.too_slow
            )
            evidence = evidence.with_pending(U) if points else evidence
            V = self.engine.propose(
                evidence, n - len(points), commit=commit, weighting=run_state.weighting
            )
            points += self.encoding.decode(V)
            U = np.vstack([U, V])
        return Placement.within(points, U)

    def judge(self) -> Pruner:
        """The rule for stopping, with what the trials read so far have taught it."""
        rule, version = self.params["early_stopping"], self.study.history.version
        if self.goal.is_pareto and rule is not False:
            raise ValueError(
                "report judges one value, and several directions have none. Set "
                "early_stopping=False, or combine the outputs with objective."
            )
        if self._judge is None or self._judge[0] != version:
            finished = None if rule is False else self._finished_curves()
            if finished is not None and finished.contradict_results:
                self._warn_of_reports()
                finished = None
            self._judge = version, Pruner(rule, finished, self.goal)
        return self._judge[1]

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
        """None for the stopped trials' own estimates, unless the reports behind those mislead."""
        has_any = self.goal.is_plain and len(self.study.history.stopped())
        return NO_ESTIMATES if has_any and self._finished_curves().contradict_results else None

    def evidence(self) -> Evidence:
        """The latest history as the engine sees it, once there is something to model."""
        evidence = self.study.refresh().evidence(self._estimates())
        if not evidence.complete.any():
            raise _nothing_complete(self.study)
        return evidence

    def findings(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The finished trials within the space: their numbers, rows, and outputs or estimates."""
        history = self.study.refresh()
        told = history.told()
        numbers = told[history.inside[told]]
        Y = history.estimated(self._estimates())
        if not np.isfinite(Y).all(axis=1).any():
            raise _nothing_complete(self.study)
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
            raise _nothing_complete(self.study)
        told = history.told()
        row = self.goal.best_index(history.Y[told], history.inside[told])
        if row is None:
            what = "is feasible" if history.inside.all() else "within the space is feasible"
            raise NotFittedError(f"No trial {what} yet: see results_.")
        return int(told[row])


def _nothing_complete(study: Study) -> NotFittedError:
    """The error for a study without a complete trial, or with none that is of use in its space."""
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
    Y = study.history.Y
    complete = np.isfinite(Y).all(axis=1)
    if complete.any():
        goal.check(Y[complete])


def differing(params: dict[str, Any], others: dict[str, Any]) -> set[str]:
    """The names of the parameters that are not the same objects in both."""
    return {name for name, value in params.items() if not _same(value, others[name])}


def _same(a: Any, b: Any) -> bool:
    return a is b or (type(a) is type(b) and isinstance(a, int | float | str) and a == b)
