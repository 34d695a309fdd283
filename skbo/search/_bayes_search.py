"""`BayesSearch`: the scikit-learn estimator that wraps a study and the engine that proposes."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager, nullcontext
from datetime import timedelta
from math import inf
from numbers import Integral
from os import PathLike
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from .._checks import check_callback, check_count, check_number, check_option, check_seconds
from .._interrupts import terminating_gently
from .._messages import shown, warn
from .._types import Params, Point
from ..engine._restriction import restriction_of
from ..execution._choice import open_workers
from ..execution._progress import Progress
from ..history._aims import Aim
from ..history._told import FAILURE, PLANNED, read_observed, read_results
from ..history._trial import WAITING
from ..space import Space
from ..stopping._reporting import read_report
from ..storage._passwords import WithoutPassword
from ..storage._patience import waiting_until
from ..study._fitting import warn_of_revision
from ..study._matching import open_trials_at, stopped_trials_at, warn_of_near_misses
from ..study._told_points import read_observations, read_points
from ..tables._columns import is_single
from ..tables._observations import has_columns, pair_up
from ._budget import Budget
from ._calls import Calls
from ._core import PARAMS, Core, differing, logger
from ._loop import Loop, prepare_loop
from ._pickles import dump_core, load_core, stamped, unstamped
from ._readable import Readable, core_of
from ._sources import Sources
from ._task import Task, takes

if TYPE_CHECKING:
    import torch

_CORE_CREATION_LOCK = threading.RLock()
# A change to one of these parameters is written to the storage at once, for other processes to see.
_DECLARED_PARAMS = {
    "search_space",
    "earlier_values",
    "direction",
    "objective",
    "outcome_constraints",
}


class BayesSearch(Readable, BaseEstimator):
    """Bayesian optimisation, one ask and tell at a time or as a closed loop.

    Parameters
    ----------
    search_space : dict, list or Space
        The dimensions. A dict gives dict points, and a list gives list points. A tuple
        ``(low, high[, prior])`` is a range, and a list is a set of choices.
    direction : {"minimize", "maximize"}, list of them, or dict, default="minimize"
        A list asks for the Pareto front of the first outputs. A dict names the outputs, and gives
        each a goal: ``"minimize"``, ``"maximize"``, a `Target`, or limits to stay `Within`.
    surrogate : str or regressor, default="auto"
        ``"gp"``, ``"svgp"``, or a regressor whose ``predict`` takes ``return_std``.
    acquisition : str or object, default="auto"
        The acquisition function, such as ``"ei"``, ``"nei"`` or ``"kg"``.
    maximizer : str or object, default="auto"
        How the acquisition is maximised: ``"lbfgs"``, ``"adam"`` or ``"random"``.
    objective : callable, optional
        Maps a tensor of outputs ``(..., m)`` to the value ``(...)`` to optimise.
    outcome_constraints : list of callable, optional
        Functions of the outputs, like ``objective``. A point is feasible if each is at most zero.
    n_initial_points : int or "auto", default="auto"
        The number of trials before the surrogate is used, including those already in the history.
        ``"auto"`` chooses fewer when `transfer_from` is given.
    initial_design : str or object, default="auto"
        ``"sobol"``, ``"lhs"``, ``"halton"``, ``"random"`` or ``"mtv"``.
    initial_points : list of points, optional
        Points to try first, unless the history already has them.
    trust_region : bool, object or "auto", default="auto"
        Whether to search in a moving box around the best point. With the default surrogate,
        ``"auto"`` turns a long search to an ellipsoid that follows the objective's contours.
    early_stopping : "auto", False or object, default="auto"
        The rule by which `report` stops trials. A custom rule has a method
        ``should_stop(curve, finished)``. A curve is a dict from steps to values, negated when
        maximising, and ``finished`` lists the curves of the complete trials, best first.
    storage : str or path, optional
        An SQLite file that keeps the trials, and that several processes may share, or a URL
        ``"postgresql://..."`` for several machines.
    earlier_values : dict, optional
        For each parameter that was added to the space later, the value it had in earlier trials.
    transfer_from : search, path, or list of them, optional
        Earlier studies of a related problem: searches, loaded studies or their storages. Their
        best points are tried first, and their models are used as far as they predict new trials.
    device : str, default="cpu"
        The torch device of the surrogate.
    random_state : int, RandomState or Generator, optional
        The seed of the whole search, drawn once at its first use.

    Examples
    --------
    >>> search = BayesSearch({"x": (-2.0, 2.0)}, random_state=0)
    >>> for _ in range(15):
    ...     params = search.ask()
    ...     search.tell(params, (params["x"] - 1) ** 2)
    >>> round(search.best_params_["x"], 1)
    1.0
    """

    storage: Any = WithoutPassword()
    transfer_from: Any = Sources()
    _core: Core | None = None
    # The pickled state and parameters of the search. They are restored at first use, since objects
    # that they refer to may be incomplete until the whole pickle has been read.
    _unpickled: tuple[dict[str, Any], dict[str, Any]] | None = None

    def __init__(
        self,
        search_space: Mapping[str, object] | Sequence[object] | Space,
        *,
        direction: str | Sequence[str] | Mapping[str, Aim] = "minimize",
        surrogate: str | BaseEstimator = "auto",
        acquisition: object = "auto",
        maximizer: object = "auto",
        objective: Callable | None = None,
        outcome_constraints: Sequence[Callable] | None = None,
        n_initial_points: int | str = "auto",
        initial_design: object = "auto",
        initial_points: Sequence[Point] | ArrayLike | None = None,
        trust_region: object = "auto",
        early_stopping: object = "auto",
        storage: str | PathLike | None = None,
        earlier_values: Params | None = None,
        transfer_from: object = None,
        device: str | torch.device = "cpu",
        random_state: int | np.random.RandomState | np.random.Generator | None = None,
    ) -> None:
        self.search_space = search_space
        self.direction = direction
        self.surrogate = surrogate
        self.acquisition = acquisition
        self.maximizer = maximizer
        self.objective = objective
        self.outcome_constraints = outcome_constraints
        self.n_initial_points = n_initial_points
        self.initial_design = initial_design
        self.initial_points = initial_points
        self.trust_region = trust_region
        self.early_stopping = early_stopping
        self.storage = storage
        self.earlier_values = earlier_values
        self.transfer_from = transfer_from
        self.device = device
        self.random_state = random_state

    def fit(
        self, X: Any, y: Any = None, y_std: Any = None, *, revised: bool | str = "auto"
    ) -> Self:
        """Take a table of experiments as the history. Without a ``storage``, this starts over.

        A stored study is never erased. It gains the rows that it does not hold yet, and if the
        table revises an earlier one, the trials whose rows have changed are retracted and
        replaced, with a warning that lists them. See :doc:`laboratory`.

        Parameters
        ----------
        X : DataFrame, path of a CSV file or a workbook, array or list of points
            The points. Those outside the space are kept with a warning, and are never the best.
        y : str, list of str, or array-like of shape (n,) or (n, n_outputs), optional
            The name of the column of ``X`` that holds the values, a name for each output, or the
            values themselves. The default is the names in ``direction``. A blank is a pending
            trial. An infinity, or ``failed`` in a named column, is a failed trial.
        y_std : float, str, list of str, dict or array-like, optional
            The standard deviation of the noise in ``y`` if known, or its column names.
        revised : bool or "auto", default="auto"
            How to read a table that could revise an earlier one, or list further experiments:
            true retracts the trials whose rows have changed or gone, and false retracts nothing.
            ``"auto"`` refuses such a table.

        Returns
        -------
        self : BayesSearch

        Notes
        -----
        An older file does not undo a newer one's corrections, unless ``revised=True``. With that,
        a short file of corrected samples replaces only the trials that it lists. A row that
        differs from what `tell` recorded needs ``revised`` too, as it may be a replicate.
        """
        check_option("revised", revised, ("auto", True, False))
        core = Core.make(params_of(self))
        core.check()
        study, names = core.study, list(core.goal.aims)
        if y is None and not names:
            raise TypeError(
                "fit needs y: the name of the column of results, or their values. It can be left "
                "out if direction names the outputs, as in direction={'yield': 'maximize'}."
            )
        y = names if y is None else y
        table = pair_up(core.encoding, X, y, y_std, study.earlier_values, names)
        points = read_observations(study, table.X)
        results = read_observed(len(points.points), table, core.goal)
        last = self._last_core() if self.storage is not None else None
        if last is not None and last.study.uuid == study.uuid:
            last.study.save()  # First store any results that an earlier run failed to store.
        choice = None if revised == "auto" else bool(revised)
        revision = study.fit(points, results, table.names, table.source, choice)
        self._core = core
        self._unpickled = None
        warn_of_revision(revision)
        return self

    def ask(
        self, n_points: int | None = None, *, fixed: Params | None = None, candidates: object = None
    ) -> Any:
        """Give the next point to try. It is pending until it is told or cancelled.

        Parameters
        ----------
        n_points : int, optional
            Give a list of this many points, chosen to complement one another.
        fixed : dict, optional
            Values by name for parameters that this call may not choose, such as the temperature
            of the room. The other parameters are chosen to do best at these values.
        candidates : DataFrame, path of a file, array or list of points, optional
            Choose among these rows only, leaving out those that are tried or pending or that break
            a constraint. The table needs no column for a parameter in `fixed`.

        Returns
        -------
        point or list of points

        Notes
        -----
        `fixed` and `candidates` hold for this call, and initial points that they rule out wait for
        a later one. If the table has a column for a fixed parameter, only the rows with the fixed
        value count. The table may have a million rows and ten million cells. Of a very large one,
        a batch scores a random sample, and then the rows nearest to the best.

        With either argument the model sees the whole history, so after some hundreds of trials
        such a call is slower than a plain one.
        """
        n = _batch_size(n_points)
        with self._checked_core(will_propose=True) as core:
            numbers = core.ask(n, restriction=restriction_of(core.encoding, fixed, candidates))
            points = [core.study.history.point(number) for number in numbers]
        return points[0] if n_points is None else points

    def suggest(
        self, n_points: int | None = None, *, fixed: Params | None = None, candidates: object = None
    ) -> Any:
        """Give the points that `ask` would give now, without making them pending.

        Parameters
        ----------
        n_points : int, optional
            Give a list of this many points.
        fixed : dict, optional
            Values for parameters that this call may not choose, as in `ask`.
        candidates : DataFrame, path of a file, array or list of points, optional
            The rows to choose among, as in `ask`.

        Returns
        -------
        point or list of points
        """
        n = _batch_size(n_points)
        with self._checked_core(will_propose=True) as core:
            restriction = restriction_of(core.encoding, fixed, candidates)
            core.study.refresh()
            points = core.propose(n, commit=False, restriction=restriction).points
        return points[0] if n_points is None else points

    def tell(
        self, x: Any, y: Any, y_std: Any = None, *, info: dict | Sequence[dict] | None = None
    ) -> None:
        """Record one result or a batch, asked for or not. On an error, none is recorded.

        Parameters
        ----------
        x : point, or DataFrame, array or list of points
            A point that equals a pending point, up to rounding, completes that pending trial.
        y : float, sequence or dict of outputs, Result, or one of those for each point
            NaN, an infinity or None is a failed trial. Columns can be named as in `fit`. In a
            table's column or in a dict, a missing value is still to come.
        y_std : float, dict or array-like, optional
            The standard deviation of the noise in ``y``, where it is known.
        info : dict, or a list of one for each point, optional
            Your own notes, as in `Result`.

        Notes
        -----
        A point completes the nearest pending one that rounds to it, within a tenth of each range:
        63.47 to 63, or 137 to 140. Parameters of up to 100 values must be equal. A point that is
        rounded more coarsely is a new trial, and a warning points out near misses.

        Every row of a table is added, so one that repeats a point is a replicate. A pandas column
        whose index is in another order than the points' is paired by label, with a warning.
        """
        with self._checked_core() as core:
            single = is_single(core.encoding, x) and not has_columns(x, y)
            study, goal = core.study, core.goal
            names: Sequence[str] = ()
            if single:
                told = read_points(study, [x])
                results = read_results(None, y, goal, y_std, info)
            else:
                table = pair_up(core.encoding, x, y, y_std, study.earlier_values, list(goal.aims))
                told, names = read_points(study, table.X), table.names
                blank = PLANNED if names or hasattr(y, "to_numpy") else FAILURE
                results = read_observed(len(told.points), table, goal, info, blank)
            n_trials = len(study.history)
            study.tell(told, results, names)
            warn_of_near_misses(core.study.history, n_trials)

    def report(self, x: Point, value: float, step: float | None = None) -> bool:
        """Record the progress of a pending point, and learn whether to stop evaluating it.

        Parameters
        ----------
        x : point
            The pending point that is being evaluated.
        value : float
            The intermediate value, in the search's direction: a validation loss, say.
        step : float, optional
            The epoch or round, which must increase. The default counts from 0.

        Returns
        -------
        stop : bool
            If true, the trial has been recorded as stopped. One `tell` may follow, of which only
            the ``info`` is kept.
        """
        with self._checked_core() as core:
            asked = read_points(core.study, [x])
            history = core.study.refresh()
            (number,) = open_trials_at(history, asked)
            if number is None:
                if stopped_trials_at(history, asked)[0] is not None:
                    return True
                raise ValueError(
                    f"x={x!r} is not pending, so its progress cannot be reported. See pending_."
                )
            earlier = history[number].reports
            reports = (*earlier, read_report(value, step, earlier[-1].step if earlier else None))
            pruner = core.pruner()
            curve = pruner.curve(reports)
            stop = history[number].state is WAITING and pruner.should_stop(curve)
            if stop:
                estimate = pruner.estimate(curve)
                core.study.stop(number, reports, (estimate.value, estimate.std))
            else:
                core.study.report(number, reports)
            return stop

    def cancel(self, x: Point | Sequence[Point]) -> None:
        """Cancel pending points. If a result arrives later, it can still be told.

        Parameters
        ----------
        x : point or list of points
            The pending points to cancel.
        """
        with self._checked_core() as core:
            core.study.cancel(read_points(core.study, [x] if is_single(core.encoding, x) else x))

    def retract(self, trials: int | Iterable[int]) -> None:
        """Take finished trials out of the search, such as those of a contaminated sample.

        They stay in ``results_`` as ``"retracted"``, with their values. They no longer inform the
        model or count towards ``total=True``, and their points may be proposed again.

        Parameters
        ----------
        trials : int or list of int
            The trials' numbers, as in ``results_["trial"]``. On an error, none is retracted.
        """
        numbers = list(trials) if isinstance(trials, Iterable) else [trials]
        if not all(isinstance(k, Integral) and not isinstance(k, bool) for k in numbers):
            raise TypeError(
                f"retract takes trials' numbers, as in results_['trial'], got {shown(trials)}."
            )
        with self._checked_core() as core:
            core.study.retract([int(number) for number in numbers])

    def expire(self, older_than: float | timedelta) -> list[Point]:
        """Cancel the points that have been pending for too long. Points never expire otherwise.

        Parameters
        ----------
        older_than : float or timedelta
            The age, in seconds, from which a point is cancelled.

        Returns
        -------
        list of points
            The points that were cancelled.
        """
        age = older_than.total_seconds() if isinstance(older_than, timedelta) else older_than
        check_number("older_than", age)
        with self._checked_core() as core:
            return [core.study.history.point(number) for number in core.study.expire(age)]

    def run(
        self,
        func: Callable,
        n_calls: int | None = None,
        *,
        n_jobs: int | None = None,
        executor: Executor | None = None,
        time_budget: float | None = None,
        timeout: float | None = None,
        trial_timeout: float | None = None,
        callback: Callable | Sequence[Callable] | None = None,
        progress: bool | str = "auto",
        total: bool = False,
        on_error: str = "raise",
    ) -> Self:
        """Ask, evaluate and tell in a loop. However it ends, every finished trial is kept.

        Parameters
        ----------
        func : callable
            Takes one point, and returns what `tell` takes as ``y``, such as a number or a `Result`.
            If it has a parameter ``report``, that gets a function ``report(value,
            step=None)``, which works as `report` does. A parameter ``trial`` gets the trial's
            number.
        n_calls : int, optional
            The number of evaluations to add. Optional if ``time_budget`` or ``timeout`` is given.
        n_jobs : int, optional
            The number of parallel evaluations, on worker processes if more than one. -1 means
            all cores. The default is one, or with an ``executor``, all its workers.
        executor : concurrent.futures.Executor, optional
            Where to evaluate, such as Dask's ``client.get_executor()``. It is left open.
        time_budget : float, optional
            Find the best point within this many seconds. The search prefers cheap points while
            they are informative, and starts only evaluations that are expected to finish. An
            evaluation in a worker process is killed if it runs too long. See :doc:`time_budget`.
        timeout : float, optional
            Return after this many seconds. Evaluations on workers are then given up; one in the
            caller's own thread runs to its end.
        trial_timeout : float, optional
            End an evaluation after this many seconds, as a failed trial. To make that possible,
            one job runs in a worker process too. A call on a thread or on an ``executor`` cannot
            be killed: it keeps running in the background while the next trial starts.
        callback : callable or list of callable, optional
            Called with the search after each result. If it returns true, no more trials start.
        progress : bool or "auto", default="auto"
            Whether to show a bar. ``"auto"`` does in a terminal or a notebook.
        total : bool, default=False
            Stop when the history holds ``n_calls`` finished trials, including earlier ones.
        on_error : {"raise", "record"}, default="raise"
            Whether an exception in ``func`` ends the run, or is a failed trial with its message.

        Returns
        -------
        self : BayesSearch

        Notes
        -----
        A trial that meets an `Accident` or loses its worker has three attempts, and shows as
        cancelled between them and after the last. It has failed only if its process died in all
        three. To keep it from being run again, `cancel` its point or `tell` a value for it. If
        several trials in a row are given up, the run raises ``RuntimeError``.

        After a ``MemoryError``, skbo replaces its own worker, and repeats the call if that worker
        had made earlier ones. In a process pool of yours, the error counts as an accident.

        Without an ``executor``, joblib's backends ``"loky"``, ``"threading"`` and ``"dask"`` work,
        with ``temp_folder``, ``max_nbytes``, ``mmap_mode``, ``inner_max_num_threads``,
        ``initializer`` and Dask's options for a task. On Dask, ``func`` reaches the workers as a
        plugin named ``skbo-<id>``. A killed run leaves it for ``client.unregister_worker_plugin``.
        """
        if not callable(func):
            raise TypeError(f"func must be a function of one point, got {func!r}.")
        budget = Budget.of(time_budget)
        check_option("on_error", on_error, ("raise", "record"))
        check_option("total", total, (True, False))
        seconds = check_seconds("timeout", timeout)
        if n_calls is not None:
            check_count("n_calls", n_calls, 0)
        elif budget is None and seconds == inf:
            raise TypeError("run needs n_calls, time_budget or timeout, to know when to end.")
        limit = check_seconds("trial_timeout", trial_timeout, positive=True)
        callbacks = check_callback(callback)
        n = inf if n_calls is None else int(n_calls)
        with waiting_until(min(time.monotonic() + seconds, budget.end if budget else inf)):
            core = core_of(self)
            left = prepare_loop(core, n, total)
        if core.encoding.size < left < inf:
            logger.warning(
                f"The space has only {core.encoding.size:g} points, so {left} trials will repeat "
                "some. For a range of real numbers, give a tuple of floats such as (0.0, 1.0)."
            )
        reports, is_numbered = takes(func, "report"), takes(func, "trial")
        task = Task(func, reports, is_numbered) if reports or is_numbered else func
        if reports:
            core.pruner()  # Raises before any evaluation if the search cannot stop trials early.
        is_watched = reports and core.study.storage.location is not None
        bar = Progress(left, progress)
        alone = n_jobs in (None, 1)  # One job is one worker, whatever joblib's configuration says.
        with (
            terminating_gently(),
            TemporaryDirectory(prefix="skbo-", ignore_cleanup_errors=True)
            if is_watched
            else nullcontext() as folder,
            open_workers(task, n_jobs, executor, alone=alone, killable=limit < inf) as workers,
            bar,
        ):
            if budget:
                workers.prepare()
                budget = budget.after_set_up()
            job = Calls(self, task, callbacks, bar, on_error == "record", budget, folder)
            deadline = time.monotonic() + seconds
            in_all = n if total else inf
            loop = Loop(job, workers, left, in_all, deadline=deadline, trial_timeout=limit)
            loop.run()
        if budget:
            budget.warn_of_overrun(loop.delays)
            if not self.__sklearn_is_fitted__():
                warn(f"No trial gave a value within time_budget={time_budget}: see results_.")
        return self

    def set_params(self, **params: object) -> Self:
        """Change parameters and keep the history. If any value is refused, none is changed.

        Parameters
        ----------
        **params : dict
            New values, also of nested parameters such as ``surrogate__noise``.

        Returns
        -------
        self : BayesSearch

        Notes
        -----
        A dict that is edited in place changes nothing until it is given here.

        Trials outside a new space stay in ``results_`` and count towards ``total=True``, and a
        pending one can still be told. They inform a Gaussian process if they lie within three
        widths of each range, but not if they have a category that is gone. While no complete trial
        lies inside, ``best_params_``, ``recommend()`` and ``importances`` wait for one.
        """
        core = self._last_core()
        if core is None or not params:
            return super().set_params(**params)
        with core.study.lock:
            before = {key: value for key, value in self.get_params().items() if key in params}
            try:
                super().set_params(**params)
                self._core = Core.make(params_of(self), core, touched=params)
            except Exception:
                super().set_params(**before)
                raise
            if params.keys() & _DECLARED_PARAMS:
                self._core.study.declare()
        return self

    def __sklearn_clone__(self) -> Self:
        clone = super().__sklearn_clone__()
        # The searches to transfer from are not cloned, as clones have no trials.
        clone.transfer_from = self.transfer_from
        return clone

    def __sklearn_is_fitted__(self) -> bool:
        core = self._last_core()
        return core is not None and core.study.history.n_outputs is not None

    def __getstate__(self) -> dict[str, Any]:
        attributes = super().__getstate__().items()
        kept = {name: value for name, value in attributes if name not in ("_core", "_unpickled")}
        return stamped(kept | {"_history": dump_history(self)})

    def __setstate__(self, state: dict[str, Any]) -> None:
        attributes = unstamped(state, BayesSearch)
        history = attributes.pop("_history")
        # Pickles of format 1 kept an Optimizer in these attributes.
        for name in ("_follower", "_n_followed"):
            attributes.pop(name, None)
        super().__setstate__(attributes)
        load_history(self, history)

    def _last_core(self) -> Core | None:
        """The study and engine as last used, ignoring later parameter changes. None if unused."""
        if self._unpickled is not None:
            with _CORE_CREATION_LOCK:
                if self._unpickled is not None:
                    self._core = load_core(*self._unpickled)
                    self._unpickled = None
        return self._core

    def _current_core(self) -> Core:
        """The search's study and engine, built at first use and again after a parameter changes."""
        params = params_of(self)
        core = self._last_core()
        if core is not None and not differing(params, core.params):
            return core
        with _CORE_CREATION_LOCK:
            if self._core is None or differing(params, self._core.params):
                self._core = Core.make(params, self._core)
            return self._core

    @contextmanager
    def _checked_core(self, will_propose: bool = False) -> Iterator[Core]:
        with self._locked() as core:
            core.check(will_propose)
            yield core


def params_of(search: BayesSearch) -> dict[str, Any]:
    """The values of `BayesSearch`'s own parameters, without any that a subclass adds."""
    return {name: getattr(search, name) for name in PARAMS}


def search_of(core: Core) -> BayesSearch:
    """Wrap an existing study and engine in a `BayesSearch`."""
    search = BayesSearch(**core.params)
    search._core = core
    return search


def dump_history(search: BayesSearch, with_models: bool = True) -> dict[str, Any] | None:
    """A search's trials, seed and fitted models as plain data, or None if it is unused."""
    core = search._last_core()
    return None if core is None else dump_core(core, params_of(search), with_models)


def load_history(search: BayesSearch, history: dict[str, Any] | None) -> None:
    """Restore the output of `dump_history` into a new search with the same parameters."""
    search._unpickled = None if history is None else (history, params_of(search))


def _batch_size(n_points: int | None) -> int:
    if n_points is None:
        return 1
    check_count("n_points", n_points)
    return int(n_points)
