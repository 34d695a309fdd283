"""`Optimizer`: scikit-optimize's ask and tell, on a `BayesSearch`."""

import copy
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
from scipy.optimize import OptimizeResult
from sklearn.base import clone
from sklearn.multioutput import MultiOutputRegressor

from .._checks import TypeValueError, check_count, check_option, draw_seed
from ..history._told import read_results, warn_of_none
from ..search import BayesSearch
from ..search._bayes_search import dump_history, load_history
from ..search._readable import core_of
from ..space import Space
from ..space._space import encoding_of
from ..tables._checking import check_points
from ..tables._columns import is_single
from ..tables._placing import Placement
from ._models import Fits, LazyModel, SearchModel
from ._objects import Watch
from ._points import copy_space
from ._results import create_result, eval_callbacks
from ._settings import (
    N_SAMPLED,
    USUAL_OPENING,
    Settings,
    read_estimator,
    read_n_initial,
    read_space,
    single_output,
)

_LIES: dict[str, Callable] = {"cl_min": np.min, "cl_mean": np.mean, "cl_max": np.max}
_HEDGE_MEMORY = ("_nominees", "_n_seen")
# The attributes that `Optimizer._reset` makes again, and that pickles therefore leave out.
_DERIVED = (
    "_encoding",
    "_watch",
    "_rng",
    "_search",
    "_settings",
    "_options",
    "_n_passed",
    "_n_asked_at",
)


def _entry(settings: str, key: str, default: Any = None) -> Any:
    """An attribute that stands for a key in one of an optimiser's dicts of settings."""
    return property(
        lambda self: (getattr(self, settings) or {}).get(key, default),
        lambda self, value: setattr(self, settings, (getattr(self, settings) or {}) | {key: value}),
        doc=f"The same as ``{settings}[{key!r}]``.",
    )


class Optimizer:
    """Minimise one ask and tell at a time, as in scikit-optimize.

    New programs get more from `BayesSearch`, which does the work here.

    Parameters
    ----------
    dimensions : list or Space
        The dimensions, or the shorthands of `skbo.space.check_dimension`.
    base_estimator : {"GP", "RF", "ET", "GBRT", "DUMMY"} or regressor, default="gp"
        The model. A regressor's ``predict`` must take ``return_std``; it sees
        ``space.transform(X)``. ``"DUMMY"`` and None mean no model.
    n_random_starts : int, optional
        A deprecated name of `n_initial_points`, which it overrides.
    n_initial_points : int or "auto", default="auto"
        The number of trials before the model takes over.
    initial_point_generator : str or InitialPointGenerator, default="auto"
        ``"random"``, ``"sobol"``, ``"halton"``, ``"hammersly"``, ``"lhs"`` or ``"grid"``.
    n_jobs : int, default=1
        The number of threads of a forest or of boosting that is given by name.
    acq_func : str, default="auto"
        ``"EI"``, ``"PI"``, ``"LCB"``, ``"gp_hedge"`` (a portfolio of those three), ``"MES"`` or
        ``"PVRS"``. With ``"EIps"`` and ``"PIps"``, each value is a pair ``(value, seconds)``.
    acq_optimizer : {"auto", "lbfgs", "sampling"}, default="auto"
        How the acquisition is maximised.
    random_state : int, RandomState or Generator, optional
        The seed.
    model_queue_size : int, optional
        How many of the latest models `models` lists. The default is all.
    space_constraint : callable, optional
        Takes a point, and returns whether it is allowed.
    acq_func_kwargs : dict, optional
        ``xi`` (EI and PI, in the objective's units), ``kappa`` (LCB; a number or ``"inf"``),
        ``eta`` (gp_hedge), ``n_min_samples`` (MES) and ``n_thompson`` (PVRS).
    acq_optimizer_kwargs : dict, optional
        ``n_points`` to sample, and ``n_restarts_optimizer`` of them to refine by ``"lbfgs"``.
    avoid_duplicates : bool, default=True
        Whether a point is asked for again only once the space has no other.

    Attributes
    ----------
    Xi, yi : list
        The points and values that have been told.
    models : list
        A regressor for each tell since the last initial point. It is fitted when it is used.
    space : Space
        The space, with the transform that the models take.

    Notes
    -----
    A change to `Xi`, `yi`, `space`, ``base_estimator_`` or the settings of the acquisition takes
    effect at the next `ask`, as does a new ``rng``. Earlier results stay as they were.

    Examples
    --------
    >>> optimizer = Optimizer([(-2.0, 2.0)], random_state=0)
    >>> for _ in range(15):
    ...     x = optimizer.ask()
    ...     result = optimizer.tell(x, (x[0] - 1) ** 2)
    >>> round(result.x[0], 1)
    1.0
    """

    # No annotations here: a subclass's metaclass may check them against the instance.
    eta = _entry("acq_func_kwargs", "eta")
    n_points = _entry("acq_optimizer_kwargs", "n_points", N_SAMPLED)
    n_restarts_optimizer = _entry("acq_optimizer_kwargs", "n_restarts_optimizer")
    n_jobs = _entry("acq_optimizer_kwargs", "n_jobs", 1)

    def __init__(
        self,
        dimensions: Any,
        base_estimator: Any = "gp",
        n_random_starts: int | None = None,
        n_initial_points: int | str = "auto",
        initial_point_generator: Any = "auto",
        n_jobs: int | None = 1,
        acq_func: str = "auto",
        acq_optimizer: str = "auto",
        random_state: Any = None,
        model_queue_size: int | None = None,
        space_constraint: Callable | None = None,
        acq_func_kwargs: dict[str, Any] | None = None,
        acq_optimizer_kwargs: dict[str, Any] | None = None,
        avoid_duplicates: bool = True,
    ) -> None:
        arguments = {name: value for name, value in locals().items() if name != "self"}
        self.specs: dict[str, Any] = {"args": arguments, "function": "Optimizer"}
        if not isinstance(model_queue_size, int | np.integer | None):
            raise TypeValueError(
                f"model_queue_size must be an integer or None, got {model_queue_size!r}."
            )
        if model_queue_size is not None:
            check_count("model_queue_size", model_queue_size, 0)
        self.max_model_queue_size = model_queue_size
        self._n_initial = read_n_initial(n_random_starts, n_initial_points)
        self._generator = initial_point_generator
        self._reseed(random_state)
        self.base_estimator_, self.space = read_estimator(
            base_estimator, read_space(dimensions, space_constraint), self._seed, n_jobs
        )
        self.acq_func, self.acq_optimizer = acq_func, acq_optimizer
        # Not copies: programs go on to edit the dicts that they gave.
        self.acq_func_kwargs = acq_func_kwargs
        self.acq_optimizer_kwargs = {} if acq_optimizer_kwargs is None else acq_optimizer_kwargs
        self.avoid_duplicates = avoid_duplicates
        if self.base_estimator_ is not None and self._current().is_timed:
            self.base_estimator_ = MultiOutputRegressor(self.base_estimator_)
        self.Xi: list[list] = []
        self.yi: list[Any] = []
        self.models: list[Any] = []
        self.gains_ = np.zeros(3)
        self.cache_: dict[tuple, list[list]] = {}
        self._fits = self._new_fits([], [])
        self._reset()
        self._ready()  # Bad arguments are refused now.

    @property
    def cand_acq_funcs_(self) -> list[str]:
        """The acquisitions that nominate points, in the order of ``gains_``."""
        return ["EI", "LCB", "PI"] if self.acq_func == "gp_hedge" else [self.acq_func]

    def ask(self, n_points: int | None = None, strategy: str = "auto") -> Any:
        """Give the next point, or a list of points.

        Asking again without a `tell` gives the same answer, but for single initial points.

        Parameters
        ----------
        n_points : int, optional
            Give a list of this many different points.
        strategy : {"auto", "cl_min", "cl_mean", "cl_max"}, default="auto"
            How each point of a list takes account of those before it: by the posterior, or as if
            they had given the least, the mean or the largest value so far.

        Returns
        -------
        point or list of points
        """
        if n_points is not None:
            check_count("n_points", n_points)
        check_option("strategy", strategy, ("auto", *_LIES))
        self._notice_changes()
        key = (n_points, strategy)
        if key not in self.cache_ or (n_points is None and self._is_opening()):
            self.cache_ = {key: self._propose(n_points or 1, strategy)}
        points = [list(point) for point in self.cache_[key]]
        return points[0] if n_points is None else points

    def tell(self, x: Any, y: Any, fit: bool = True) -> OptimizeResult:
        """Record one result or a batch. On an error, none is recorded.

        Parameters
        ----------
        x : point, or array or list of points
            Where the objective was evaluated.
        y : float or list of float
            What it gave. NaN, an infinity or None is a failed trial.
        fit : bool, default=True
            Whether `models` gains a model.

        Returns
        -------
        result : OptimizeResult
            See `skbo.gp_minimize`.
        """
        self._notice_changes()
        single = is_single(self._encoding, x)
        points, _ = check_points(self._encoding, [x] if single else x)
        self._record(points, self._current().read_values(y, len(points), single), fit)
        return self.get_result()

    def run(self, func: Callable, n_iter: int = 1) -> OptimizeResult:
        """Ask, evaluate `func` and tell, `n_iter` times, and give the result."""
        for _ in range(n_iter):
            x = self.ask()
            self.tell(x, self._call(func, x))
        return self.get_result()

    def get_result(self) -> OptimizeResult:
        """Give the result so far, which later tells do not change."""
        space, rng = copy_space(self.space), copy.deepcopy(self.rng)
        specs = {key: copy.copy(value) for key, value in self.specs.items()}
        return create_result(self.Xi, self.yi, space, rng, specs, self.models)

    def update_next(self) -> None:
        """Forget the last answer of `ask`, so that the next is worked out anew."""
        self.cache_ = {}

    def copy(self, random_state: Any = None) -> Self:
        """Give an independent optimiser with the same settings and history, and this seed."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        for name in ("yi", "models", "gains_", "acq_func_kwargs", "acq_optimizer_kwargs"):
            setattr(twin, name, copy.copy(getattr(self, name)))
        twin.Xi, twin.cache_ = [list(point) for point in self.Xi], {}
        twin.base_estimator_ = clone(self.base_estimator_, safe=False)
        twin.space, twin._fits = copy_space(self.space), self._new_fits([], [])
        twin._reseed(random_state)
        twin._reset()
        return twin

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: n_dims={self.space.n_dims}, n_trials={len(self.Xi)}, "
            f"acq_func={self.acq_func!r}>"
        )

    def _reseed(self, random_state: Any) -> None:
        self._seed = draw_seed(random_state)
        self.rng = self._rng = np.random.RandomState(self._seed % 2**32)

    def _reset(self) -> None:
        """Drop the search. The public attributes are enough to make it again."""
        self._encoding, self._rng = encoding_of(self.space), self.rng
        self._watch = Watch(self.base_estimator_, self.space)
        self._settings = self._current()
        self._options: dict[str, Any] = {}  # Made on first use, as that imports torch.
        self._search: BayesSearch | None = None
        self._progress: dict[str, Any] | None = None  # A loaded search that is not yet rebuilt.
        self._n_passed = self._n_asked_at = 0  # trials told: to the search, and at the last ask

    def __getstate__(self) -> dict[str, Any]:
        state = {name: value for name, value in vars(self).items() if name not in _DERIVED}
        return state | {"_progress": self._dump_progress()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._reset()
        self._progress = state.get("_progress")

    def _dump_progress(self) -> dict[str, Any] | None:
        """What else decides the next points, such as the model that the next fit starts from."""
        if not self._is_unchanged():
            return None
        if self._search is None:
            return self._progress
        is_warm = isinstance(single_output(self.base_estimator_), SearchModel)
        history = dump_history(self._search, with_models=is_warm) or {}
        memory = getattr(self._options.get("acquisition"), "__dict__", {})
        return {
            "history": history | {"space": None},
            "n_told": (self._n_passed, self._n_asked_at),
            "hedge": {name: value for name, value in memory.items() if name in _HEDGE_MEMORY},
        }

    def _load_progress(self, progress: dict[str, Any]) -> None:
        self._search = self._new_search()
        load_history(self._search, progress["history"] | {"space": copy_space(self.space)})
        self._n_passed, self._n_asked_at = progress["n_told"]
        for name, value in progress["hedge"].items():
            setattr(self._options["acquisition"], name, value)
        self._progress = None

    def _is_unchanged(self) -> bool:
        """Whether `_notice_changes` would find nothing that the program has altered."""
        return (
            self.rng is self._rng
            and not self._watch.sees_change(self.base_estimator_, self.space)
            and self._fits.holds(self.Xi, self.yi)
            and self._current() == self._settings
        )

    def _current(self) -> Settings:
        return Settings(
            self.base_estimator_,
            self._n_initial,
            self._generator,
            self.acq_func,
            dict(self.acq_func_kwargs or {}),
            self.acq_optimizer,
            dict(self.acq_optimizer_kwargs or {}),
        )

    def _notice_changes(self) -> None:
        """Programs assign to the settings, and edit the space, the model, `Xi` and `yi`."""
        if not self._is_unchanged():
            self._apply_changes()
        if not self._options:
            self._options = self._settings.translate(self.space, self.space, self.gains_)

    def _apply_changes(self) -> None:
        self._search, self._progress, self.cache_ = None, None, {}
        if self.rng is not self._rng:
            self._reseed(self.rng)
        altered = self._watch.sees_change(self.base_estimator_, self.space)
        if altered or not self._fits.holds(self.Xi, self.yi):
            X = check_points(encoding_of(self.space), self.Xi)[0] if len(self.Xi) else []
            if altered and isinstance(model := single_output(self.base_estimator_), SearchModel):
                model.space = Space(self.space.dimensions)
            self._fits = self._new_fits(X, list(self.yi))
            self.Xi[:] = [list(point) for point in X]
        if altered or self._current() != self._settings:
            self._reset()

    def _new_fits(self, X: list, y: list) -> Fits:
        return Fits(clone(self.base_estimator_, safe=False), copy_space(self.space), X, y)

    def _new_search(self, **options: Any) -> BayesSearch:
        return BayesSearch(self.space, random_state=self._seed, **(self._options | options))

    def _is_opening(self) -> bool:
        """Whether programs count on each ask giving another point, as in a random start."""
        return self.base_estimator_ is None or self._n_initial_points > 0

    @property
    def _n_initial_points(self) -> int:
        """How many initial points are still to be told. Programs read and set this."""
        size = USUAL_OPENING if self._n_initial == "auto" else self._n_initial
        return size - len(self.Xi)

    @_n_initial_points.setter
    def _n_initial_points(self, count: int) -> None:
        self._n_initial = max(len(self.Xi) + count, 0)
        self._ready()

    def _ready(self) -> BayesSearch:
        """The search, told all that we were told, and no longer waiting for earlier points."""
        self._notice_changes()
        if self._progress is not None:
            self._load_progress(self._progress)
        search, n = self._search, len(self.Xi)
        if search is not None and n > self._n_passed:
            # Not by tell, which would warn of pending points: here nothing is ever pending.
            core = core_of(search)
            told = Placement.within(*check_points(core.encoding, self.Xi[self._n_passed :]))
            core.study.tell(
                told, read_results(len(told.points), self.yi[self._n_passed :], core.goal)
            )
        if search is not None and len(core_of(search).study.history) > n:
            if not self._is_opening():
                search = None
            elif n > self._n_asked_at and search.pending_:
                search.cancel(search.pending_)  # They may yet be running, so they stay spent.
        if search is None:
            search = self._new_search()
            size = core_of(search).engine.method.n_initial
            size = 0 if self.base_estimator_ is None else size
            self.n_initial_points_: Any = size if self._n_initial == "auto" else self._n_initial
            if n:
                search.tell(self.Xi, self.yi)
        if not self.avoid_duplicates and n >= self.n_initial_points_:
            core_of(search).engine.may_repeat = True
        self._search, self._n_passed, self._n_asked_at = search, n, n
        return search

    def _propose(self, n: int, strategy: str) -> list[list]:
        search = self._ready()
        if strategy == "auto" and self.acq_func in ("MES", "PVRS"):
            strategy = "cl_min"  # They know nothing of pending points.
        lying = n > 1 and strategy != "auto" and self.base_estimator_ is not None
        seen = [y for y in self.yi if np.isfinite(y).all()] if lying else []
        if not seen:
            return search.ask(n)
        from ..engine._engine import check_batch  # This imports torch.

        check_batch(n, 0, modelled=True)
        points = search.ask(min(max(self.n_initial_points_ - len(self.Xi), 1), n))
        lie = _LIES[strategy](seen, axis=0)
        liar = self._new_search(acquisition=copy.deepcopy(self._options["acquisition"]))
        liar.tell(self.Xi + points, self.yi + [lie] * len(points))
        while len(points) < n:
            points.append(liar.ask())
            liar.tell(points[-1:], [lie])
        return points

    def _record(self, points: list[list], values: list, fit: bool = True) -> None:
        for X, y in ((self.Xi, self.yi), (self._fits.X, self._fits.y)):
            X.extend(list(point) for point in points)
            y.extend(values)
        self.cache_ = {}
        due = fit and self.base_estimator_ is not None and len(self.Xi) >= self.n_initial_points_
        if due and any(np.isfinite(value).all() for value in self.yi):
            self.models.append(LazyModel(self._fits, len(self.Xi)))
            if self.max_model_queue_size is not None:
                del self.models[: max(len(self.models) - self.max_model_queue_size, 0)]

    def _call(self, func: Callable, x: list) -> Any:
        y = func(list(x))
        if y is None and not np.isfinite(self.yi).any():
            warn_of_none(func)
        return y

    def _minimize(self, func: Callable, n_calls: int, callbacks: Sequence[Callable]) -> None:
        """Let the search run its own loop, which knows the budget, and follow it."""

        def evaluate(x: list) -> Any:
            values = self._current().read_values(self._call(func, x), 1, single=True)
            self._record([x], values)
            self._n_passed += 1
            return values[0]

        def stop(_: BayesSearch) -> bool:
            return bool(callbacks) and eval_callbacks(callbacks, self.get_result())

        self._ready().run(evaluate, n_calls, callback=stop, progress=False)
