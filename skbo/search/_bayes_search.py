"""`BayesSearch`: the public face of the engine and its history."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from contextlib import nullcontext
from datetime import timedelta
from typing import Any, Self

import numpy as np
from sklearn.exceptions import NotFittedError

from skbo._checks import check_count, check_number
from skbo.search._outputs import read_results
from skbo.search._pickles import unstamped
from skbo.search._results import tabulate
from skbo.search._run import Run
from skbo.search._scheduler import schedule
from skbo.search._state import State
from skbo.search._stateful import StatefulSearch
from skbo.search._workers import Inline, open_workers


class BayesSearch(StatefulSearch):
    """Bayesian optimisation, one ask and tell at a time or as a closed loop.

    Parameters
    ----------
    search_space : dict, list or Space
        The dimensions. A dict gives dict points, and a list gives list points. A tuple
        ``(low, high[, prior])`` is a range, and a list is a set of choices.
    direction : {"minimize", "maximize"} or list of them, default="minimize"
        A list asks for the Pareto front of the first outputs.
    surrogate : str or regressor, default="auto"
        ``"gp"``, ``"svgp"``, or a regressor whose ``predict`` takes ``return_std``.
    acquisition : str or object, default="auto"
        What makes a point worth trying, such as ``"ei"``, ``"nei"`` or ``"kg"``.
    maximizer : str or object, default="auto"
        How the acquisition is maximised: ``"lbfgs"``, ``"adam"`` or ``"random"``.
    objective : callable, optional
        Maps a tensor of outputs ``(..., m)`` to the value ``(...)`` to optimise.
    outcome_constraints : list of callable, optional
        Functions like ``objective``, each met where it is at most zero.
    n_initial_points : int or "auto", default="auto"
        The number of trials before the surrogate takes over. Those already given count.
    initial_design : str or object, default="auto"
        ``"sobol"``, ``"lhs"``, ``"halton"``, ``"random"`` or ``"mtv"``.
    initial_points : list of points, optional
        Points to try first, unless the history already has them.
    trust_region : bool, object or "auto", default="auto"
        Whether to search in a moving box around the best point.
    storage : str or path, optional
        An SQLite file that keeps the trials, and that several processes may share.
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

    def __init__(
        self,
        search_space: Any,
        *,
        direction: str | Sequence[str] = "minimize",
        surrogate: Any = "auto",
        acquisition: Any = "auto",
        maximizer: Any = "auto",
        objective: Callable | None = None,
        outcome_constraints: Sequence[Callable] | None = None,
        n_initial_points: int | str = "auto",
        initial_design: Any = "auto",
        initial_points: Any = None,
        trust_region: Any = "auto",
        storage: Any = None,
        device: Any = "cpu",
        random_state: Any = None,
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
        self.storage = storage
        self.device = device
        self.random_state = random_state

    def fit(self, X: Any, y: Any, y_std: Any = None) -> Self:
        """Start over from these observations.

        A stored study is never erased: it gains those observations that it does not hold yet.

        Parameters
        ----------
        X : DataFrame, array or list of points
            The points.
        y : array-like of shape (n,) or (n, n_outputs)
            Their values. A missing or infinite one is a failed trial.
        y_std : float or array-like, optional
            The standard deviation of the noise in ``y``, where it is known.

        Returns
        -------
        self : BayesSearch
        """
        state = State.make(self._params())
        points, U = state.encoding.read(X)
        results = read_results(points, U, y, y_std, state.goal, single=False)
        state.ledger.record(results, U, skip_known=True)
        self._built, self._unpickled = state, None
        return self

    def ask(self, n_points: int | None = None) -> Any:
        """Give the next point to try. It is pending until it is told or cancelled.

        Parameters
        ----------
        n_points : int, optional
            Give a list of this many points, chosen to complement one another.

        Returns
        -------
        point or list of points
        """
        n = _batch_size(n_points)
        with self._locked() as state:
            points = [state.ledger.trials.point(number) for number in state.ask(n)]
        return points[0] if n_points is None else points

    def suggest(self, n_points: int | None = None) -> Any:
        """Give what `ask` would give now, and change nothing.

        Parameters
        ----------
        n_points : int, optional
            Give a list of this many points.

        Returns
        -------
        point or list of points
        """
        n = _batch_size(n_points)
        with self._locked() as state:
            state.ledger.synced()
            points, _ = state.propose(n, commit=False)
        return points[0] if n_points is None else points

    def tell(self, x: Any, y: Any, y_std: Any = None) -> None:
        """Record one result or a batch, asked for or not. On an error, none is recorded.

        Parameters
        ----------
        x : point, or DataFrame, array or list of points
            Each settles the pending point that it equals up to rounding, if there is one.
        y : float, sequence of outputs, or one of those for each point
            NaN, an infinity or None is a failed trial.
        y_std : float or array-like, optional
            The standard deviation of the noise in ``y``, where it is known.
        """
        with self._locked() as state:
            points, U, single = state.read(x)
            state.ledger.record(read_results(points, U, y, y_std, state.goal, single), U)

    def cancel(self, x: Any) -> None:
        """Give up pending points. A result that comes after all can still be told.

        Parameters
        ----------
        x : point or list of points
            What to give up.
        """
        with self._locked() as state:
            points, U, _ = state.read(x)
            state.ledger.cancel(points, U)

    def expire(self, older_than: float | timedelta) -> list:
        """Cancel the points that have been pending for too long. None ever expires by itself.

        Parameters
        ----------
        older_than : float or timedelta
            The age, in seconds, from which a point is cancelled.

        Returns
        -------
        list of points
            Those that were cancelled.
        """
        age = older_than.total_seconds() if isinstance(older_than, timedelta) else older_than
        check_number("older_than", age)
        with self._locked() as state:
            return [state.ledger.trials.point(number) for number in state.ledger.expire(age)]

    def run(
        self,
        func: Callable,
        n_calls: int,
        *,
        n_jobs: int | None = None,
        executor: Executor | None = None,
        timeout: float | None = None,
        callback: Callable | Sequence[Callable] | None = None,
        progress: bool | str = "auto",
        total: bool = False,
        on_error: str = "raise",
    ) -> Self:
        """Ask, evaluate and tell in a loop. However it ends, every finished trial is kept.

        Parameters
        ----------
        func : callable
            Takes one point, and returns what `tell` takes as ``y``.
        n_calls : int
            The number of evaluations to add.
        n_jobs : int, optional
            The number of evaluations in flight, on worker processes if more than one. -1 means
            all cores. The default is one, or with an ``executor``, all its workers.
        executor : concurrent.futures.Executor, optional
            Where to evaluate, such as Dask's ``client.get_executor()``. It is left open.
        timeout : float, optional
            Return after this many seconds. Evaluations on workers are then given up; one in the
            caller's own thread runs to its end.
        callback : callable or list of callable, optional
            Called with the search after each result. If it returns true, no more trials start.
        progress : bool or "auto", default="auto"
            Whether to show a bar. ``"auto"`` does in a terminal or a notebook.
        total : bool, default=False
            Stop when the history holds ``n_calls`` finished trials, whoever made them.
        on_error : {"raise", "record"}, default="raise"
            Whether an exception in ``func`` ends the run, or is a failed trial with its message.

        Returns
        -------
        self : BayesSearch
        """
        if not callable(func):
            raise TypeError(f"func must be a function of one point, got {func!r}.")
        check_count("n_calls", n_calls, 0)
        plan = Run(self, int(n_calls), total, on_error, callback, progress)
        here = executor is None and n_jobs in (None, 1)  # Whatever joblib's configuration says.
        place = nullcontext(Inline(func)) if here else open_workers(func, n_jobs, executor)
        try:
            with place as workers, plan.progress:
                schedule(plan, workers, window=workers.size, timeout=timeout)
        finally:
            self._release(None, "The run ended first.")
        return self

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """Give the surrogate's view of the outputs, in their own units and sign.

        Parameters
        ----------
        X : DataFrame, array or list of points
            Where to predict.
        return_std : bool, default=False
            Whether to give the posterior standard deviation too.

        Returns
        -------
        mean : ndarray of shape (n,), or (n, n_outputs) for several outputs
        std : ndarray of the same shape
            Only if ``return_std``.
        """
        with self._locked() as state:
            _, U, _ = state.read(X)
            mean, std = state.engine.predict(self._evidence(), U)
        if mean.shape[1] == 1:
            mean, std = mean[:, 0], std[:, 0]
        return (mean, std) if return_std else mean

    def recommend(self, in_sample: bool = True) -> Any:
        """Give the point with the best posterior value: the one to choose under noise.

        Parameters
        ----------
        in_sample : bool, default=True
            Whether to choose among the tried points, or anywhere in the space.

        Returns
        -------
        point
        """
        with self._locked() as state:
            U = state.engine.recommend(self._evidence(), in_sample)[None]
            trials = state.ledger.trials
            (number,) = trials.find(U)
            return state.encoding.decode(U)[0] if number is None else trials.point(number)

    @property
    def best_params_(self) -> Any:
        """The point of the best feasible observation."""
        return self._best()[0]

    @property
    def best_value_(self) -> float:
        """The value of the best feasible observation."""
        return self._best()[1]

    @property
    def results_(self) -> dict[str, Any]:
        """A dict of columns that ``pandas.DataFrame`` takes, with a row for each trial."""
        with self._locked() as state:
            trials = state.ledger.synced()
            return tabulate(trials, state.goal, range(len(trials)))

    @property
    def pareto_front_(self) -> dict[str, Any]:
        """The rows of ``results_`` that are feasible and that no other one dominates."""
        with self._locked() as state:
            trials = state.ledger.synced()
            front = trials.told_order[state.goal.pareto_indices(trials.Y)]
            return tabulate(trials, state.goal, np.sort(front))

    @property
    def pending_(self) -> list:
        """The points that are out for evaluation."""
        with self._locked() as state:
            trials = state.ledger.synced()
            return [trials.point(number) for number in trials.pending()]

    @property
    def surrogate_(self) -> Any:
        """The fitted model on the unit cube, or a list of them for several outputs."""
        with self._locked() as state:
            models = state.engine.surrogates(self._evidence())
        return models[0] if len(models) == 1 else list(models)

    def __setstate__(self, state: dict[str, Any]) -> None:
        attributes = unstamped(state, BayesSearch)
        history = attributes.pop("_history")
        super().__setstate__(attributes)
        self._take_history(history)

    def _best(self) -> tuple[Any, float]:
        with self._locked() as state:
            if state.goal.is_pareto:
                raise NotFittedError("Several directions have no best trial: see pareto_front_.")
            Y, trials = self._evidence().Y, state.ledger.trials
            row = state.goal.best_index(Y)
            if row is None:
                raise NotFittedError("No trial is feasible yet: see results_.")
            return trials.point(trials.told_order[row]), float(state.goal.values(Y[[row]])[0])


def _batch_size(n_points: int | None) -> int:
    if n_points is None:
        return 1
    check_count("n_points", n_points)
    return int(n_points)
