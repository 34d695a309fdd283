"""`BayesSearchCV`: the parameters and attributes of a cross-validated search."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import BaseCrossValidator
from sklearn.utils import Tags
from sklearn.utils.metadata_routing import UNUSED, MetadataRouter, MethodMapping

from .._checks import check_callback, check_seconds
from .._interrupts import uninterrupted
from .._messages import warn
from .._types import Params
from ..compat._optimizer import Optimizer
from ..engine._settings import is_auto
from ..search import BayesSearch
from ..search._budget import Budget
from ..search._display import ShowsFindings
from ..search._pickles import stamped, unstamped
from ..search._readable import importances_of
from ..search._sources import Sources
from ..space import Space
from ..storage._passwords import WithoutPassword
from ..storage._patience import waiting_until
from ._searches import Searches
from ._several import has_several, one_for_each_estimator, with_estimator
from ._sklearn import BaseSearchCV, Interval, StrOptions, fit_context
from ._spaces import pair_with_n_iter, refusing_grid_keywords
from ._tuning import Tuning

_N_ITER = 50


class BayesSearchCV(ShowsFindings, BaseSearchCV):
    """Tune an estimator by Bayesian optimisation of its cross-validated score.

    It is used like ``GridSearchCV``. All candidates are scored on the same folds.

    Parameters
    ----------
    estimator : estimator or list of estimators
        The estimator to tune. It is cloned, and so is any estimator among the categories. Each
        of a list is tuned in its own space, and the best wins: see :ref:`several-estimators`.
    search_spaces : "auto", dict, Space, or list of spaces or ``(space, n_iter)``, default="auto"
        Parameter names and their dimensions: `~skbo.space.Real`, `~skbo.space.Integer`,
        `~skbo.space.Categorical`, a frozen ``scipy.stats`` distribution, a tuple
        ``(low, high[, prior])`` or a list of choices. A list of two rising numbers is refused:
        see :ref:`two-numbers`. Each space of a list has a search of its own, and ``{}`` is the
        estimator as it is. A list of estimators takes a space or ``"auto"`` for each.
        ``"auto"`` takes the space of `~skbo.space.space_for`, and tries the estimator's own
        settings first, and then settings that were good on other data. A booster's number of
        rounds is then read from each fit, and not searched. If that space has fewer than
        ``n_iter`` candidates, each is fitted once.
    optimizer_kwargs : dict, optional
        Arguments of `~skbo.Optimizer`, for programs written for scikit-optimize.
    n_iter : int or "auto", default="auto"
        The number of candidates in each space, those already in ``storage`` included. A space
        that has fewer ends when each has been tried. ``"auto"`` is 50, or no limit under a
        ``time_budget``.
    scoring : str, callable, list or dict, optional
        One scorer or several, as in ``GridSearchCV``.
    fit_params : dict, optional
        Metadata for `fit`, whose own arguments take precedence.
    n_jobs : int, optional
        The number of fits at a time, on joblib's active backend. -1 means all cores.
    n_points : int, default=1
        The number of candidates that are chosen together.
    iid : str, default="deprecated"
        Has no effect, as in scikit-optimize. Any other value gives a warning.
    refit : bool, str or callable, default=True
        Whether to fit the best candidate on all the data. With several scorers, the name of the
        one that decides. A callable takes ``cv_results_`` and returns ``best_index_``.
    cv : int, splitter or iterable, optional
        The folds, as in ``GridSearchCV``. They are drawn once.
    verbose : int, default=0
        How much to print, as in ``GridSearchCV``.
    pre_dispatch : int or str, default="2*n_jobs"
        The most fits that may hold a copy of their fold at a time.
    random_state : int, RandomState or Generator, optional
        The seed of the search. The estimator and ``cv`` have their own.
    error_score : "auto", "raise" or float, default="auto"
        The score of a fit that fails. The search then goes on, and avoids that region. ``"auto"``
        is NaN for a candidate proposed under ``search_spaces="auto"``, and raises for any other.
    return_train_score : bool, default=False
        Whether ``cv_results_`` holds scores on the training folds too.
    surrogate, acquisition, maximizer : str or object, default="auto"
        The model, the acquisition function and its optimiser, as in `~skbo.BayesSearch`.
    objective : str, list of str or callable, optional
        With several scorers, what to maximise: one by name, the Pareto front of several, or a
        function of a dict of their mean test scores, which are tensors. The default is the
        scorer that ``refit`` names, or else the first. A function also picks the best candidate,
        unless ``refit`` is a callable.
    outcome_constraints : list of callable, optional
        Functions of the dict of mean test scores. A candidate is feasible if each is at most zero.
        If none is feasible, the closest is chosen, with a warning.
    n_initial_points, initial_design : int, str or object, default="auto"
        The size and the kind of the initial design, as in `~skbo.BayesSearch`.
    initial_points : "current", dict, or list of them, optional
        Candidates to try first. ``"current"`` stands for the estimator's own settings, which also
        fill in what a dict leaves out.
    trust_region : bool, object or "auto", default="auto"
        Whether to search near the best candidate only, as in `~skbo.BayesSearch`.
    device : str, default="cpu"
        The torch device of the surrogate.
    storage : str or path, optional
        An SQLite file or a URL ``"postgresql://..."`` that keeps each finished candidate, so that
        a second `fit` carries on.
    earlier_values : dict, optional
        For each parameter that was added to the space later, the value that it had in the
        candidates already in ``storage``. The default is the estimator's own setting.
    transfer_from : search, path, or list of them, optional
        Earlier studies of a related problem, as in `~skbo.BayesSearch`.
    time_budget : float, optional
        Find the best model within this many seconds, the refit included. Poor candidates are
        dropped after a few folds, cheap ones are preferred early on, and on large data candidates
        begin on a subsample. The folds are fitted in a worker process. See :doc:`time_budget`.
    racing : bool, default=False
        Whether a candidate is dropped once its first folds show that it is unlikely to win.
        Under a ``time_budget`` racing is always on.
    timeout : float, optional
        End the search after this many seconds. The refit comes on top.
    trial_timeout : float, optional
        End a candidate whose fits have taken this many seconds in all. It counts as failed,
        whatever ``error_score`` is. So that a fit can be killed, even ``n_jobs=1`` uses a worker.
    reproducible : bool, default=True
        Whether results are taken in the order the candidates started, so that ``random_state``
        and ``n_jobs`` fix the search. If not, no worker waits behind a slow candidate.
    progress : bool or "auto", default="auto"
        Whether to show a bar. ``"auto"`` does in a terminal or a notebook, unless ``verbose`` or
        scikit-learn's callbacks are set.
    warm_start : bool, default=False
        Whether `fit` goes on from the last fit, which must have had the same data. ``n_iter``
        counts the earlier candidates, and a ``time_budget`` begins anew. See :doc:`search_cv`.

    Attributes
    ----------
    cv_results_ : dict
        A row for each candidate, with the columns of ``GridSearchCV``. A race adds ``status``, the
        ``n_folds`` that the candidate met, and the ``row_share`` of its last fit. A candidate that
        it dropped has no mean score, and callbacks and a callable ``refit`` do not see it. With a
        list of estimators, ``estimator`` is the index of the candidate's. Candidates outside a
        changed space are marked in ``in_space``, and rank last.
    best_estimator_ : estimator
        The best candidate, fitted on all the data if ``refit`` is set.
    best_params_ : dict
        The parameters of ``best_estimator_``. They are those of the best candidate, except that
        a ``time_budget`` may refit a booster or a forest larger: see :doc:`time_budget`.
    best_score_ : float
        The mean test score of the best candidate as ``cv_results_`` has it, unless ``refit`` is a
        callable.
    best_index_ : int
        The row of the best candidate in ``cv_results_``.
    pareto_front_ : dict
        If ``objective`` lists several scorers, the rows of ``cv_results_`` that none dominates.
    scorer_ : callable or dict
        The scorer, or the scorers by name.
    multimetric_ : bool
        Whether there are several scorers.
    n_splits_ : int
        The number of folds.
    refit_time_ : float
        The seconds that the refit took.

    Notes
    -----
    The worker of a ``time_budget`` is kept for five minutes for the next search, unless the
    environment or an imported file changes. The refit runs in the caller's process.

    After an edit to your own code behind the scores, such as a scorer or a helper that it calls,
    a stored study or a warm start fits one fold of its best candidate again, and is refused if the
    score has changed. Installed libraries do not count, and code is compared within one minor
    version of Python. A splitter that shuffles without a seed is seeded from the data, so that a
    second run meets the same folds.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.svm import SVC
    >>> from skbo import BayesSearchCV
    >>> space = {"C": (1e-3, 1e3, "log-uniform"), "kernel": ["linear", "rbf"]}
    >>> search = BayesSearchCV(SVC(), space, n_iter=12, random_state=0)
    >>> bool(search.fit(*load_iris(return_X_y=True)).best_score_ > 0.95)
    True
    """

    _parameter_constraints: ClassVar[dict] = {
        **BaseSearchCV._parameter_constraints,
        "estimator": [*BaseSearchCV._parameter_constraints["estimator"], list, tuple],
        "optimizer_kwargs": [dict, None],
        "n_iter": [Interval(Integral, 1, None, closed="left"), StrOptions({"auto"})],
        "error_score": [StrOptions({"auto", "raise"}), Real],
        "fit_params": [dict, None],
        "earlier_values": [dict, None],
        "n_points": [Interval(Integral, 1, None, closed="left")],
        "random_state": ["random_state", np.random.Generator],
        "objective": [str, list, tuple, callable, None],
        "time_budget": [Interval(Real, 0, np.inf, closed="right"), None],
        "racing": ["boolean"],
        "warm_start": ["boolean"],
        "timeout": [Interval(Real, 0, np.inf, closed="both"), None],
        "trial_timeout": [Interval(Real, 0, np.inf, closed="right"), None],
        "reproducible": ["boolean"],
        "progress": ["boolean", StrOptions({"auto"})],
    }
    # groups and callback are arguments of fit, but not metadata that can be routed to the search.
    __metadata_request__fit: ClassVar[dict] = {"groups": UNUSED, "callback": UNUSED}
    storage: Any = WithoutPassword()
    transfer_from: Any = Sources()
    _is_clone = False
    # The defaults of release 0.2. Its stored studies label a nested search without these values.
    _former_defaults: ClassVar[Params] = {"n_iter": 50, "error_score": "raise"}
    _searches: Searches | None = None

    @refusing_grid_keywords
    def __init__(
        self,
        estimator: BaseEstimator,
        search_spaces: str | Mapping | Space | Sequence = "auto",
        optimizer_kwargs: dict[str, Any] | None = None,
        n_iter: int | str = "auto",
        scoring: str | Callable | Sequence[str] | Mapping | None = None,
        fit_params: dict[str, Any] | None = None,
        n_jobs: int | None = None,
        n_points: int = 1,
        iid: object = "deprecated",
        refit: bool | str | Callable = True,
        cv: int | BaseCrossValidator | Iterable | None = None,
        verbose: int = 0,
        pre_dispatch: int | str = "2*n_jobs",
        random_state: int | np.random.RandomState | np.random.Generator | None = None,
        error_score: float | str = "auto",
        return_train_score: bool = False,
        *,
        surrogate: object = "auto",
        acquisition: object = "auto",
        maximizer: object = "auto",
        objective: str | Sequence[str] | Callable | None = None,
        outcome_constraints: Sequence[Callable] | None = None,
        n_initial_points: int | str = "auto",
        initial_design: object = "auto",
        initial_points: str | Params | Sequence[str | Params] | None = None,
        trust_region: object = "auto",
        device: object = "cpu",
        storage: object = None,
        earlier_values: Params | None = None,
        transfer_from: object = None,
        time_budget: float | None = None,
        racing: bool = False,
        timeout: float | None = None,
        trial_timeout: float | None = None,
        reproducible: bool = True,
        progress: bool | str = "auto",
        warm_start: bool = False,
    ) -> None:
        super().__init__(
            estimator,
            scoring=scoring,
            n_jobs=n_jobs,
            refit=refit,
            cv=cv,
            verbose=verbose,
            pre_dispatch=pre_dispatch,
            error_score=error_score,
            return_train_score=return_train_score,
        )
        self.search_spaces = search_spaces
        self.optimizer_kwargs = optimizer_kwargs
        self.n_iter = n_iter
        self.fit_params = fit_params
        self.n_points = n_points
        self.iid = iid
        self.random_state = random_state
        self.surrogate = surrogate
        self.acquisition = acquisition
        self.maximizer = maximizer
        self.objective = objective
        self.outcome_constraints = outcome_constraints
        self.n_initial_points = n_initial_points
        self.initial_design = initial_design
        self.initial_points = initial_points
        self.trust_region = trust_region
        self.device = device
        self.storage = storage
        self.earlier_values = earlier_values
        self.transfer_from = transfer_from
        self.time_budget = time_budget
        self.racing = racing
        self.timeout = timeout
        self.trial_timeout = trial_timeout
        self.reproducible = reproducible
        self.progress = progress
        self.warm_start = warm_start

    @property
    def total_iterations(self) -> int:
        """The sum of ``n_iter`` over all the search spaces. A ``time_budget`` is not considered."""
        n_iter = _N_ITER if is_auto(self.n_iter) else int(self.n_iter)
        spaces = [each.search_spaces for each in one_for_each_estimator(self, {})]
        pairs = ([(None, n_iter)] if is_auto(x) else pair_with_n_iter(x, n_iter) for x in spaces)
        return sum(n for each in pairs for _, n in each)

    @property
    def searches_(self) -> list[BayesSearch]:
        """The `~skbo.BayesSearch` of each space."""
        if self._searches is None:
            raise NotFittedError("There is no searches_ until a candidate has finished. Call fit.")
        return self._searches.get()

    @property
    def optimizers_(self) -> list[Optimizer]:
        """For each space, an `Optimizer` that has been told its candidates' negated scores."""
        indices = range(len(self.searches_))
        assert self._searches is not None
        return [self._searches.optimizer(index, self.n_points) for index in indices]

    @property
    def optimizer_results_(self) -> list[OptimizeResult]:
        """A result as in scikit-optimize for each space that has a scored candidate."""
        return [optimizer.get_result() for optimizer in self.optimizers_ if optimizer.Xi]

    @property
    def optimizer_kwargs_(self) -> dict[str, Any]:
        """The `optimizer_kwargs` of a fitted search, with its `random_state`."""
        if self._searches is None:
            raise NotFittedError("There is no optimizer_kwargs_ yet. Call fit first.")
        return {"random_state": self.random_state} | (self.optimizer_kwargs or {})

    @fit_context(prefer_skip_nested_validation=False)
    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike | None = None,
        *,
        groups: ArrayLike | None = None,
        callback: Callable | Sequence[Callable] | None = None,
        **fit_params: Any,
    ) -> Self:
        """Run the search, and refit the best candidate.

        After Ctrl-C or an error, ``cv_results_`` and ``best_params_`` hold what had finished, and
        ``warm_start`` can go on from there.

        Parameters
        ----------
        X : array-like, DataFrame or sparse matrix
            The training data.
        y : array-like, optional
            The target.
        groups : array-like, optional
            The group of each sample, for the splitter.
        callback : callable or list of callable, optional
            Called after each ``n_points`` candidates with a result as in scikit-optimize, whose
            scores are negated. If it returns true, no more candidates start in that space.
        **fit_params : dict
            Metadata such as ``sample_weight``, routed as in ``GridSearchCV``.

        Returns
        -------
        self : BayesSearchCV
        """
        if not (isinstance(self.iid, str) and self.iid == "deprecated"):
            warn(f"iid={self.iid!r} has no effect. Leave it out.")
        # Subclasses of scikit-optimize's BayesSearchCV override these methods, which skbo lacks.
        for hook in ("_make_optimizer", "_step", "_run_search"):
            if getattr(type(self), hook, None) is not getattr(BayesSearchCV, hook, None):
                warn(
                    f"{type(self).__name__}.{hook} is never called. Shape the search with "
                    "optimizer_kwargs, surrogate or initial_points, and watch or stop it with "
                    "fit(callback=...)."
                )
        metadata = {**(self.fit_params or {}), **fit_params}
        if groups is not None:
            metadata["groups"] = groups
        callbacks = check_callback(callback)
        budget = Budget.of(self.time_budget)
        seconds = min(check_seconds("timeout", self.timeout), self.time_budget or np.inf)
        with waiting_until(time.monotonic() + seconds):
            last_fit = self._searches if self.warm_start else None
            tuning = Tuning(self, X, y, metadata, self._is_clone, budget, last_fit)

        for name in [name for name in vars(self) if name.endswith("_") and name[0] != "_"]:
            delattr(self, name)  # If this fit fails, no attribute of an earlier fit may remain.
        self._searches = None
        with tuning.tasks.fit(refits=bool(self.refit)):
            try:
                tuning.search(callbacks)
            except BaseException as error:
                self._publish_partial_results(tuning, error)
                raise
            candidates = tuning.candidates()
            tuning.check_outcome(candidates)
            self.__dict__.update(tuning.attributes(candidates), _searches=tuning.searches)
            if self.refit:
                tuning.refit(candidates, self.best_index_, publish=self.__dict__.update)
        tuning.warn_of_overrun()
        return self

    def importances(self, output: int = 0) -> dict[str, float]:
        """Give each parameter's share in how the score varies, as `BayesSearch.importances` does.

        Parameters
        ----------
        output : int, default=0
            If ``objective`` lists several scorers, the index of the one to explain.

        Returns
        -------
        shares : dict
            From the name of each parameter that varies to its share, the largest first.
        """
        first, *others = self.searches_
        if others:
            raise ValueError(
                f"importances() needs a single space, but this search has {1 + len(others)}. "
                "Choose one, as in search.searches_[0].importances()."
            )
        assert self._searches is not None
        return importances_of(first, output, self._searches.outputs().describe())

    def _max_candidates(self) -> float:
        """``n_iter`` as a number. ``"auto"`` is 50, or infinity under a ``time_budget``."""
        if not is_auto(self.n_iter):
            return int(self.n_iter)
        return np.inf if (self.time_budget or np.inf) < np.inf else _N_ITER

    def _publish_partial_results(self, tuning: Tuning, error: BaseException) -> None:
        """Set ``cv_results_`` from the candidates that finished before `error` was raised."""
        try:
            with uninterrupted():
                if len(candidates := tuning.candidates()):
                    self.__dict__.update(tuning.attributes(candidates), _searches=tuning.searches)
                    if self.refit and isinstance(error, KeyboardInterrupt):
                        error.add_note(
                            "cv_results_ holds the finished candidates. To refit the best of them, "
                            "call search.set_params(warm_start=True, n_iter=1).fit(X, y)."
                        )
        except Exception as another:
            error.add_note(
                f"cv_results_ could not be set from the finished candidates: {another!r}"
            )

    def __getstate__(self) -> dict[str, Any]:
        searches = self._searches and self._searches.dump()
        return stamped(super().__getstate__() | {"_searches": searches})

    def __setstate__(self, state: dict[str, Any]) -> None:
        attributes = unstamped(state, BayesSearchCV)
        # In pickles of format 2, n_iter defaulted to 50, and _has_n_iter=False marked that default.
        # Under a time_budget it set no limit, which is now spelled "auto".
        is_default = not attributes.pop("_has_n_iter", True) and attributes["n_iter"] == _N_ITER
        if is_default and attributes["time_budget"] is not None:
            attributes["n_iter"] = "auto"
        if (searches := attributes.pop("_searches")) is not None:
            attributes["_searches"] = Searches(**searches)
        super().__setstate__(attributes)

    def __sklearn_clone__(self) -> Self:
        cloned = super().__sklearn_clone__()
        # Cloning a search in transfer_from would drop its trials.
        cloned.transfer_from = self.transfer_from
        # A clone shares the storage but may be fitted on other data, so it gets a study per data
        # set.
        cloned._is_clone = True
        return cloned

    def __sklearn_tags__(self) -> Tags:
        if has_several(self):
            return with_estimator(self, 0).__sklearn_tags__()
        return super().__sklearn_tags__()

    def __getattr__(self, name: str) -> Any:
        # scikit-learn looks for a method such as predict on the estimator, which here is a list.
        is_delegated = name.startswith(("predict", "decision_function"))
        if is_delegated and has_several(self) and not hasattr(self, "best_estimator_"):
            methods = [getattr(with_estimator(self, i), name) for i in range(len(self.estimator))]
            return methods[0]
        return object.__getattribute__(self, name)

    def get_metadata_routing(self) -> MetadataRouter:
        """Get the routing of metadata to the estimator, the scorer and the splitter.

        Returns
        -------
        routing : MetadataRouter
        """
        if not has_several(self):
            return super().get_metadata_routing()
        router = with_estimator(self, 0).get_metadata_routing()
        others = {f"estimator_{i}": each for i, each in enumerate(self.estimator) if i}
        return router.add(method_mapping=MethodMapping().add(caller="fit", callee="fit"), **others)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "best_estimator_" if self.refit else "cv_results_")
