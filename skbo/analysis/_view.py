"""One interface through which plots and reports read a result, a search or a loaded study."""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.multioutput import MultiOutputRegressor

from .._messages import shown
from ..effects._effects import Effects
from ..effects._folds import estimate_dropped
from ..history._goal import Goal, best_row
from ..history._trial import STOPPED, Trial
from ..model_selection import BayesSearchCV
from ..model_selection._loaded import LoadedSearchCV
from ..search._core import Core
from ..search._loaded import LoadedStudy, core_of_values
from ..search._readable import Readable, core_of, findings
from ..space import Dimension
from ..space._encoding import Encoding
from ..space._space import encoding_of
from ..tables._checking import check_points
from ._outcome import CVOutcome, Origin

# What the plots accept. An OptimizeResult is what scikit-optimize's functions return.
Plottable: TypeAlias = "OptimizeResult | Readable | BayesSearchCV | Series"

# The number of posterior samples that estimate the standard deviation of the user's objective, when
# that is a function of several modelled outputs.
_N_DRAWS = 256


class Series:
    """The finished trials' values in the user's sign, in the order in which they were told.

    `values` has a column for each direction, and NaN rows for trials that failed or were stopped.
    `estimates` is the same, with estimated final values for the stopped trials. Plots of one value
    show the first column, `y`. `trials` is empty for a result of scikit-optimize's interface.
    `scorers` names the scorer behind each column, if the columns are cross-validated scores.
    Otherwise `labels` says what to call each column, and `outputs` names the output behind it.

    A cross-validated search's trials go by their numbers, because a race may finish a candidate
    long after it began. The candidates that it `dropped` have their estimated scores in `y`.
    `origins` has the index of each trial's space, and its number there.
    """

    def __init__(
        self,
        values: np.ndarray,
        feasible: np.ndarray,
        directions: list[Any],
        trials: Sequence[Trial] = (),
        scorers: Sequence[str] = (),
        outliers: np.ndarray | bool = False,
        labels: Sequence[str] = (),
        outputs: Sequence[str] = (),
    ) -> None:
        self.trials = trials
        self.scorers = scorers
        self.origins: list[Origin] = []
        self.outcome: CVOutcome | None = None
        self.dropped = np.zeros(len(values), dtype=bool)
        self.complete = np.isfinite(values).all(axis=1)
        self.stopped = np.zeros(len(values), dtype=bool)
        self.stopped[: len(trials)] = [trial.state is STOPPED for trial in trials]
        self.failed = ~self.complete & ~self.stopped
        self.values = np.where(self.complete[:, None], values, np.nan)
        self.estimates = self.values
        self.feasible = feasible & self.complete
        self.outliers = self.complete & outliers  # The readings that their replicates contradict.
        self.eligible = self.feasible & ~self.outliers  # The trials that may be the best.
        self.goal = Goal(directions)
        self.labels = [f"Mean test {name}" for name in scorers] or [*labels] or self.goal.labels(())
        self.outputs = scorers or outputs
        self.y = self.values[:, 0]
        self.sign = self.goal.signs[0]
        self.label = self.labels[0]

    def add_race(self, estimates: np.ndarray, may_win: np.ndarray) -> None:
        """Take a race's `estimates`. The dropped candidates that `may_win` count as finished."""
        self.dropped = self.stopped & np.isfinite(estimates).all(axis=1)
        self.estimates = np.where(self.dropped[:, None], estimates, self.values)
        self.y = self.estimates[:, 0]
        contenders = self.dropped & may_win
        self.values = np.where(contenders[:, None], estimates, self.values)
        self.feasible = self.feasible | contenders
        self.eligible = self.eligible | contenders

    @property
    def scored(self) -> np.ndarray:
        """A mask of the trials that have a value in `y` which can be believed."""
        return (self.complete & ~self.outliers) | self.dropped

    def name_of(self, row: int) -> str:
        """What to call a trial, such as "trial 3 of space 1"."""
        origin = self.origins[row]
        return self.outcome.name_of(origin) if self.outcome else f"trial {origin[1]}"

    @property
    def best_so_far(self) -> np.ndarray:
        """The best feasible value after each trial, and NaN before there is one."""
        return self.best_along(np.arange(len(self.y)))

    def best_along(self, rows: np.ndarray) -> np.ndarray:
        """The best feasible value so far, taking the trials in the order of `rows`."""
        gains = np.where(self.eligible, self.sign * self.y, np.nan)
        return self.sign * np.fmax.accumulate(gains[rows])

    @cached_property
    def worst_inlier(self) -> float:
        return worst_inlier(self.y[self.scored], self.sign)

    @cached_property
    def best(self) -> int | None:
        """The row of the best feasible trial, or of the feasible candidate at ``best_index_``."""
        if self.outcome is not None and self.outcome.winner in self.origins:
            row = self.origins.index(self.outcome.winner)
            if self.eligible[row]:
                return row
        return best_row(self.sign * self.y, self.eligible)


def worst_inlier(y: np.ndarray, sign: float) -> float:
    """The worst value that is no outlier. Outliers would squash the other values on an axis."""
    if not len(y):
        return np.nan
    gains = sign * y
    shortfalls = gains.max() - gains
    # Late trials cluster near the optimum, so the first trials show the typical spread better.
    usual = max(np.quantile(shortfalls, 0.8, method="lower"), np.median(shortfalls[:15]))
    return sign * gains[shortfalls <= (5 * usual or np.inf)].min()


class View(Series, ABC):
    """What plots need of one search space: its finished trials, and the models fitted to them.

    `U` holds the trials' points, encoded in the unit cube.
    """

    encoding: Encoding
    names: list[str]
    U: np.ndarray
    acquisition: tuple[str, dict[str, Any]] = ("EI", {})

    @cached_property
    def effects(self) -> Effects:
        """The model behind importances and partial dependence, not the search's surrogate."""
        return Effects(self.encoding, self.U, self.estimates[:, 0], self.sign)

    @cached_property
    def shares(self) -> np.ndarray:
        """The importance of each column of the unit cube."""
        return self.effects.importances()

    @property
    def has_custom_model(self) -> bool:
        """Whether this is a result whose surrogate is not skbo's default, such as a forest."""
        return False

    @abstractmethod
    def mean(self, U: np.ndarray) -> np.ndarray:
        """The value that the search's model predicts."""

    @abstractmethod
    def moments(self, U: np.ndarray, noisy: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """The predicted value and its standard deviation, which includes the noise if `noisy`."""

    @abstractmethod
    def refitted(self, rows: np.ndarray) -> View:
        """A copy with only the trials at `rows`, and its model refitted to them alone."""

    @abstractmethod
    def at_step(self, step: int) -> View:
        """A copy with only the initial design and the next `step` trials, and their model."""


class SearchView(View):
    """The finished trials of a study that lie within its space."""

    def __init__(self, core: Core, outcome: CVOutcome | None = None, space: int = 0) -> None:
        self.space = space  # The index of this space in BayesSearchCV.searches_.
        self._core = core
        self._goal = goal = core.goal
        # A loaded study with an objective function has that function's values as its outputs.
        is_recoded = outcome is not None and outcome.has_objective and goal.objective is None
        outputs = outcome.outputs if outcome and not is_recoded else []
        with core.study.lock:
            self.numbers, self.U, estimated, furthest = findings(core, outputs)
            history = core.study.history
            self._evidence = core.evidence() if history.n_outputs is not None else None
            trials = [history[number] for number in self.numbers.tolist()]
            Y = np.broadcast_to(history.Y[self.numbers], estimated.shape)
            outliers = history.outliers()[self.numbers]
        self.encoding = core.encoding
        self.names = core.encoding.names
        names = history.output_names
        scorers = []
        if outcome is not None and not outcome.has_objective:
            scorers = [outcome.scorer_name(name) for name in outputs[: len(goal.directions)]]
        super().__init__(
            goal.table(Y),
            goal.feasible(Y),
            goal.directions,
            trials,
            scorers,
            outliers,
            goal.labels(names),
            goal.objective_names(names),
        )
        self.origins = [(space, number) for number in self.numbers.tolist()]
        self.outcome = outcome
        self.estimates = goal.table(estimated)
        if furthest is not None:
            is_winner = _among(self.origins, {outcome.winner} if outcome else set())
            # A loaded study lacks the constraints, but its winner is known to meet them.
            self.add_race(self.estimates, (furthest & goal.feasible(estimated)) | is_winner)

    def _values(self, Y: np.ndarray) -> np.ndarray:
        return self._goal.values(Y).reshape(len(Y), -1)

    @cached_property
    def _models(self) -> list[Any]:
        models = self._core.engine.surrogates(self._evidence or self._core.evidence())
        return models if self._goal.objective or self._goal.aims else models[:1]

    def mean(self, U: np.ndarray) -> np.ndarray:
        return self._values(np.column_stack([model.predict(U) for model in self._models]))[:, 0]

    def moments(self, U: np.ndarray, noisy: bool = False) -> tuple[np.ndarray, np.ndarray]:
        mean, std = np.stack([model.predict(U, return_std=True) for model in self._models], -1)
        if noisy:
            std = np.hypot(std, [getattr(model, "noise_std_", 0.0) for model in self._models])
        if not self._goal.is_composite:
            return mean[:, self._goal.columns[0]], std[:, self._goal.columns[0]]
        base = np.random.default_rng(0).standard_normal((_N_DRAWS, 1, mean.shape[1]))
        draws = self._values((mean + std * base).reshape(-1, mean.shape[1]))[:, 0]
        return self._values(mean)[:, 0], np.nanstd(draws.reshape(_N_DRAWS, -1), axis=0)

    def refitted(self, rows: np.ndarray) -> View:
        return SearchView(self._core.part(self.numbers[rows].tolist()))

    def at_step(self, step: int) -> View:
        first = max(self._core.engine.method.n_initial, 1)
        _check_step(step, len(self.y) - first + 1)
        return self.refitted(np.arange(first + step))


class ResultView(View):
    """A result of scikit-optimize's interface. For a convergence plot it needs only `func_vals`."""

    def __init__(
        self, func_vals: ArrayLike | None, x_iters: Any, space: Any, models: Any, specs: Any
    ) -> None:
        self._points = x_iters
        self._space = space
        self._all_models = models
        self._specs = specs
        values = np.array(func_vals, dtype=float).reshape(-1, 1)
        super().__init__(values, np.ones(len(values), dtype=bool), ["minimize"])
        arguments = (specs or {}).get("args", {})
        if (name := str(arguments.get("acq_func")).removesuffix("ps")) in ("EI", "PI", "LCB"):
            given = arguments | (arguments.get("acq_func_kwargs") or {})
            keys = ("xi", "kappa")
            self.acquisition = name, {k: given[k] for k in keys if given.get(k) is not None}

    @cached_property
    def encoding(self) -> Encoding:  # type: ignore[override]
        if self._space is None:
            raise ValueError("The result has no space. Give create_result one, as space=.")
        return encoding_of(self._space)

    @cached_property
    def names(self) -> list[str]:  # type: ignore[override]
        return self.encoding.space.dimension_names

    @cached_property
    def U(self) -> np.ndarray:  # type: ignore[override]
        # Encode the points without the space's constraints: in a result that was loaded from a
        # file, the constraint functions may be placeholders.
        return check_points(encoding_of(self.encoding.dimensions), self._points)[1]

    @cached_property
    def _model(self) -> BaseEstimator:
        if not self._all_models:
            raise ValueError(
                "The result has no model. Use a surrogate, and more calls than initial points."
            )
        model = self._all_models[-1]
        # With EIps or PIps, a second estimator models the evaluation time.
        return model.estimators_[0] if isinstance(model, MultiOutputRegressor) else model

    @property
    def has_custom_model(self) -> bool:
        # skbo's default model, compat's SearchModel, is recognised by its `as_surrogate` method.
        return not hasattr(self._model.__class__, "as_surrogate")

    def _inputs(self, U: np.ndarray) -> np.ndarray:
        """``space.transform`` of the points, working on each distinct value once."""
        blocks, W = [], self.encoding._widen(U)
        # Use the encoding's dimensions, not the space's: for a list of numbers, `from_unit` gives
        # positions in sorted order, and only the encoding's dimensions list them in that order.
        dimensions = self.encoding.dimensions
        for dimension, scale, column in zip(dimensions, self.encoding.scales, W.T, strict=True):
            distinct, where = np.unique(column, return_inverse=True)
            blocks.append(transformed(dimension, scale.from_unit(distinct))[where])
        return np.hstack(blocks)

    def mean(self, U: np.ndarray) -> np.ndarray:
        return self._model.predict(self._inputs(U))

    def moments(self, U: np.ndarray, noisy: bool = False) -> tuple[np.ndarray, np.ndarray]:
        model = self._model
        mean, std = model.predict(self._inputs(U), return_std=True)
        if noisy:
            # scikit-learn's GP has its noise on the scale of the standardised values.
            unit = model.y_train_std_ if getattr(model, "normalize_y", False) else 1.0
            std = np.hypot(std, unit * np.sqrt(getattr(model, "noise_", None) or 0.0))
        return mean, std

    def refitted(self, rows: np.ndarray) -> View:
        y = np.where(self.complete[rows], self.y[rows], np.nanmax(self.y[rows]))
        with warnings.catch_warnings():
            # With few points, a kernel hyperparameter usually ends at a bound, which is harmless.
            warnings.simplefilter("ignore", ConvergenceWarning)
            model = clone(self._model, safe=False)
            model.fit(self._inputs(self.U[rows]), y)
        return self._part(rows, model)

    def at_step(self, step: int) -> View:
        models = self._all_models or ()
        _check_step(step, len(models))
        seen = getattr(models[step], "y_train_", range(len(self.y) - len(models) + 1 + step))
        return self._part(np.arange(len(seen)), models[step])

    def _part(self, rows: np.ndarray, model: BaseEstimator) -> View:
        points = [self._points[row] for row in rows]
        return ResultView(self.y[rows], points, self._space, [model], self._specs)


def _check_step(step: int, n_models: int) -> None:
    if step >= n_models:
        raise ValueError(
            f"n_calls={step} counts from the end of the initial design, and there are "
            f"{max(n_models, 0)} models from there on. Give a smaller number, or -1 for the last."
        )


def transformed(dimension: Dimension, x: np.ndarray) -> np.ndarray:
    """``dimension.transform`` as a 2D array, of numbers or of the indices of categories."""
    return np.reshape(dimension.transform(dimension._values(x)), (len(x), -1))


def is_plottable(source: object) -> bool:
    """Whether this is one result, search or study, as opposed to a list of them."""
    return isinstance(source, Readable | BayesSearchCV | Series) or hasattr(source, "func_vals")


def view_of(source: Plottable) -> View:
    """The trials and models to plot. Raise if the search has trials in several spaces."""
    first, *others = views_of(source)
    if others:
        raise ValueError(
            f"This plot shows one space, but the search has trials in {1 + len(others)}. Give it "
            "one of them, as in search.searches_[0]."
        )
    return first


def series_of(source: Plottable) -> Series:
    """The values of all the trials of a result or a search, one space after another."""
    return source if isinstance(source, Series) else joined(views_of(source))


def joined(views: Sequence[View]) -> Series:
    """Concatenate the trials and values of several search spaces into one series."""
    first, *others = views
    if not others:
        return first
    complete = np.concatenate([view.complete for view in views])
    values = np.concatenate([view.values for view in views])
    feasible = np.concatenate([view.feasible for view in views])
    trials = [trial for view in views for trial in view.trials]
    eligible = np.concatenate([view.eligible for view in views])
    series = Series(
        np.where(complete[:, None], values, np.nan),
        feasible,
        first.goal.directions,
        trials,
        first.scorers,
        np.concatenate([view.outliers for view in views]),
        first.labels,
        first.outputs,
    )
    series.origins = [origin for view in views for origin in view.origins]
    series.outcome = outcome = first.outcome
    # One space may have come further than another, so their estimates are made again together.
    if outcome and first.scorers and (raced := estimate_dropped(trials, outcome.outputs)):
        estimates = raced[0][:, : len(first.scorers)]
        series.add_race(estimates, eligible & _among(series.origins, outcome.eligible))
    return series


def _among(origins: list[Origin], chosen: Collection[Origin | None]) -> np.ndarray:
    return np.array([origin in chosen for origin in origins], dtype=bool)


def views_of(source: Plottable) -> list[View]:
    """The trials and models to plot, by search space. Only a BayesSearchCV can have several."""
    if isinstance(source, View):
        return [source]
    if not is_plottable(source):
        raise TypeError(
            f"A plot takes a result, a BayesSearch, a fitted BayesSearchCV or a loaded study, "
            f"got {shown(source)}. Open a stored study with skbo.load_study. For an Optimizer, "
            "give it optimizer.get_result()."
        )
    if isinstance(source, BayesSearchCV | LoadedSearchCV):
        outcome = CVOutcome(source)
        views: list[View] = []
        for space, core in enumerate(map(_core, source.searches_)):
            with suppress(NotFittedError):  # No candidate in this space has a score.
                views.append(SearchView(core, outcome, space))
        if not views:
            raise NotFittedError(
                "No candidate has a value to plot. See the folds that were scored in cv_results_."
            )
        return views
    if isinstance(source, Readable):
        return [SearchView(_core(source))]
    fields = ("func_vals", "x_iters", "space", "models", "specs")
    return [ResultView(*(getattr(source, field, None) for field in fields))]


def _core(search: Readable) -> Core:
    return core_of_values(search) if isinstance(search, LoadedStudy) else core_of(search)
