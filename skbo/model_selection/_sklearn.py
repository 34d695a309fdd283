"""Every use of private parts of scikit-learn (1.6 or later) and joblib, kept in one place."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from itertools import count
from math import nan
from types import SimpleNamespace
from typing import Any

from joblib.parallel import effective_n_jobs, eval_expr
from numpy.typing import ArrayLike
from sklearn import get_config
from sklearn.base import BaseEstimator
from sklearn.base import _fit_context as fit_context
from sklearn.metrics._scorer import _MultimetricScorer, _PassthroughScorer, _Scorer
from sklearn.model_selection._search import BaseSearchCV
from sklearn.model_selection._validation import _fit_and_score, _score
from sklearn.model_selection._validation import _warn_or_raise_about_fit_failures as report_failures
from sklearn.utils._param_validation import Interval, StrOptions
from sklearn.utils.metaestimators import _safe_split
from sklearn.utils.validation import _check_method_params as check_method_params
from sklearn.utils.validation import _num_samples as count_rows

__all__ = [
    "BaseSearchCV",
    "FitTasks",
    "Interval",
    "StrOptions",
    "check_method_params",
    "count_rows",
    "fit_and_score",
    "fit_context",
    "format_results",
    "limit_jobs",
    "metadata_routes",
    "named_scorers",
    "only_predicts",
    "report_failures",
    "score_on",
    "scorer_parts",
]


def named_scorers(scorer: Callable) -> dict[str, Callable] | None:
    """The scorers by name, if ``scoring`` listed several."""
    return scorer._scorers if isinstance(scorer, _MultimetricScorer) else None


def only_predicts(scorer: Callable) -> bool:
    """Whether a scorer is one of scikit-learn's own, which use nothing but the predictions."""
    scorers = named_scorers(scorer) or {"score": scorer}
    return all(type(each) in (_Scorer, _PassthroughScorer) for each in scorers.values())


def format_results(
    points: list[dict], n_folds: int, records: list[dict], train: bool
) -> dict[str, Any]:
    """Build ``cv_results_`` with scikit-learn's own code, without needing a search object."""
    search = SimpleNamespace(return_train_score=train)
    keys = ["fit_time", "score_time", "test_scores", *["train_scores"] * train]
    results = [{key: record[key] for key in keys} for record in records]
    return BaseSearchCV._format_results(search, points, n_folds, results)


def limit_jobs(n_jobs: int | None, pre_dispatch: int | str) -> int | None:
    """Cap ``n_jobs`` at ``pre_dispatch``. Only running fits hold a copy of their fold's data."""
    if pre_dispatch == "all" or n_jobs == 0:
        return n_jobs
    size = effective_n_jobs(n_jobs)
    try:
        limit = int(eval_expr(str(pre_dispatch).replace("n_jobs", str(size))))
    except (ValueError, TypeError):
        limit = 0
    if limit < 1:
        raise ValueError(
            "pre_dispatch must be 'all', a number of at least 1, or an expression such as "
            f"'2*n_jobs', got {pre_dispatch!r}."
        )
    return limit if limit < size else n_jobs


def metadata_routes(search: BaseSearchCV, names: set[str]) -> dict[str, Any]:
    """Describe which estimators and scorers request the metadata `names`, for a study to store."""
    found: dict[str, Any] = {}
    if not names:
        return found
    if not get_config()["enable_metadata_routing"]:
        return {"metadata routing": "off"}

    def visit(node: dict[str, Any], path: list[str]) -> None:
        for key, value in node.items():
            if isinstance(value, dict):
                visit(value, path if key in ("router", "$self_request") else [*path, key])
            elif key != "mapping" and value is not None and (key in names or value in names):
                found[f"the request of {'.'.join(path)} for {key!r}"] = value

    visit(search.get_metadata_routing()._serialize(), [])
    return {"metadata routing": "on"} | found


def scorer_parts(scoring: Any) -> Any:
    """Replace each result of ``make_scorer`` by its function, sign and arguments.

    A scorer's repr is the same for every lambda, so it cannot tell two scorers apart.
    """
    if isinstance(scoring, dict):
        return {name: scorer_parts(scorer) for name, scorer in scoring.items()}
    if isinstance(scoring, _Scorer):
        return scoring._score_func, scoring._sign, scoring._kwargs, scoring._response_method
    return scoring


def fit_and_score(
    estimator: BaseEstimator, *, task: object, caller: BaseSearchCV | None, **arguments: Any
) -> dict[str, Any]:
    """Fit and score one fold. The result's ``"stop"`` is true if a callback asked to stop."""
    if task is None:
        return _fit_and_score(estimator, **arguments)
    listener = _StopListener(task)
    result = _fit_and_score(estimator, caller=caller, callback_ctx=listener, **arguments)
    return {**result, "stop": listener.stop}


def score_on(
    estimator: BaseEstimator, rows: ArrayLike, train: ArrayLike, arguments: dict[str, Any]
) -> tuple[Any, Callable[[BaseEstimator, Any], Any]]:
    """Some rows of X, and a function that scores an estimator on them or on their transform.

    `arguments` are those of ``_fit_and_score``.
    """
    X, y = _safe_split(estimator, arguments["X"], arguments["y"], rows, train)
    params = check_method_params(arguments["X"], arguments["score_params"], indices=rows)
    # One of several scorers that fails gets NaN here. A single one raises its error.
    failed = nan if named_scorers(arguments["scorer"]) else "raise"
    return X, lambda fitted, X: _score(fitted, X, y, arguments["scorer"], params, failed)


class _StopListener:
    """Wraps a callback context to keep a callback's request to stop, which scikit-learn drops."""

    def __init__(self, context: Any) -> None:
        self.propagate_callback_context = context.propagate_callback_context
        self.call_on_fit_task_begin = context.call_on_fit_task_begin
        self._end = context.call_on_fit_task_end
        self.stop = False

    def call_on_fit_task_end(self, **arguments: Any) -> None:
        self.stop = self._end(**arguments)


class FitTasks:
    """Tells scikit-learn's callbacks (1.9 or later) when the search, a fold or the refit runs.

    If no callback is set, the methods do nothing.
    """

    def __init__(
        self,
        search: BaseSearchCV,
        X: ArrayLike,
        y: ArrayLike | None,
        sample_weight: ArrayLike | None,
    ) -> None:
        parts = [search, *search.get_params().values()]
        self.active = any(hasattr(part, "_skl_callbacks") for part in parts)
        # Workers are sent the search only if a callback needs it.
        self.caller = search if self.active else None
        metadata = None if sample_weight is None else {"sample_weight": sample_weight}
        self._data = {"X": X, "y": y, "metadata": metadata}
        self._root: Any = None
        self._search: Any = None
        self._ids = count()

    @contextmanager
    def fit(self, refits: bool) -> Iterator[None]:
        if self.caller is not None:
            self._root = self.caller._init_callback_context(max_subtasks=1 + refits)
        with self._notifying(self._root, **self._data):
            yield

    @contextmanager
    def search(self, n_fits: int | None) -> Iterator[None]:
        if self.active:
            self._search = self._root.subcontext(
                task_name="search", max_subtasks=n_fits, sequential_subtasks=False
            )
        with self._notifying(self._search):
            yield

    def fold(self) -> object:
        if not self.active:
            return None
        return self._search.subcontext("candidate-split-evaluation", task_id=next(self._ids))

    @contextmanager
    def refit(self, estimator: BaseEstimator) -> Iterator[None]:
        task = self._root.subcontext("refit-with-best-params") if self.active else None
        with task.propagate_callback_context(estimator) if task else nullcontext():
            if task:
                task.call_on_fit_task_begin(estimator=self.caller, **self._data)
            yield
        if task:
            task.call_on_fit_task_end(estimator=self.caller, **self._data)

    @contextmanager
    def _notifying(self, task: Any, **data: Any) -> Iterator[None]:
        if task:
            task.call_on_fit_task_begin(estimator=self.caller, **data)
        yield
        if task:
            task.call_on_fit_task_end(estimator=self.caller, **data)
