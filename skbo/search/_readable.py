"""The results and predictions that `BayesSearch` and a loaded study have in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._types import Point
from ..effects._effects import importances
from ..effects._folds import estimate_dropped
from ..history._goal import Goal, index_of
from ..history._results import tabulate
from ..history._trial import PENDING, STOPPED
from ..storage._protocol import Storage
from ..study._matching import trials_at
from ..tables._checking import check_points
from ..tables._columns import is_single
from ._core import Core
from ._display import ShowsFindings


class Readable(ShowsFindings, ABC):
    """The base class that gives read-only access to a study's results and surrogate."""

    @abstractmethod
    def _current_core(self) -> Core:
        """The study and engine that match the search's current parameters."""

    def _source_storage(self) -> Storage:
        """The storage that the trials are read from."""
        return self._current_core().study.storage

    @contextmanager
    def _locked(self) -> Iterator[Core]:
        core = self._current_core()
        with core.study.lock:
            yield core

    @property
    def best_params_(self) -> Point:
        """The point of the best feasible observation within the space."""
        with self._locked() as core:
            return core.study.history.point(core.best())

    @property
    def best_value_(self) -> float:
        """The objective value of the best feasible observation within the space."""
        with self._locked() as core:
            return core.best_value()

    @property
    def results_(self) -> dict[str, Any]:
        """A dict of columns that ``pandas.DataFrame`` takes, with a row for each trial.

        ============================= ==============================================================
        Column                        Meaning
        ============================= ==============================================================
        ``trial``                     The number of the trial, from 0.
        ``params``, ``param_<name>``  The point, and each parameter (None where it is inactive).
        ``value``                     What is optimised, in your sign, or NaN if there is no result.
                                      It is a list for several objectives.
        ``output_<name>``             Each output, by its name or its index.
        ``value_std``                 The noise, if any was told. Outputs have such columns too.
        ``feasible``                  Whether the outcome constraints are met, if there are any.
        ``status``, ``message``       ``"complete"``, ``"stopped"``, ``"failed"``, ``"pending"``,
                                      ``"cancelled"`` or ``"retracted"``, and why if that is known.
        ``asked_at``, ``told_at``     Unix times.
        ``seconds``                   The time in the function under ``run``, or from ask to tell.
        ``attempts``                  How often a run has started the trial.
        ``info``                      Your own notes and a table's other columns, or None.
        ``reports``                   A dict from steps to values, if any trial has reported.
        ``in_space``                  Whether the point lies in today's space, if any does not.
        ============================= ==============================================================
        """
        with self._locked() as core:
            history = core.study.refresh()
            return tabulate(history, core.goal, range(len(history)))

    @property
    def pareto_front_(self) -> dict[str, Any]:
        """The rows of ``results_`` that are feasible and that no other row dominates."""
        with self._locked() as core:
            history = core.study.refresh()
            eligible = history.inside & ~history.outliers()
            return tabulate(history, core.goal, core.goal.pareto_indices(history.Y, eligible))

    @property
    def pending_(self) -> list[Point]:
        """The points that have been asked for and have no result yet."""
        with self._locked() as core:
            history = core.study.refresh()
            return [history.point(number) for number in history.numbers(*PENDING)]

    @property
    def surrogate_(self) -> Any:
        """The fitted model on the unit cube, or a list of them for several outputs."""
        with self._locked() as core:
            evidence = core.evidence()
            models = core.engine.surrogates(evidence)
        return models[0] if len(models) == 1 else list(models)

    def predict(self, X: Point | Sequence[Point] | ArrayLike, return_std: bool = False) -> Any:
        """Predict the outputs with the surrogate, in their own units and sign.

        Parameters
        ----------
        X : DataFrame, array or list of points
            Where to predict.
        return_std : bool, default=False
            Whether to give the posterior standard deviation too.

        Returns
        -------
        mean : ndarray of shape (n,), or (n, n_outputs) for several outputs
            If ``direction`` names the outputs, a dict with an array of shape (n,) for each name.
        std : ndarray of the same shape
            Only if ``return_std``.
        """
        with self._locked() as core:
            _, U = check_points(core.encoding, [X] if is_single(core.encoding, X) else X)
            evidence = core.evidence()
            mean, std = core.engine.predict(evidence, U)
        if names := list(core.goal.aims):
            means, stds = (dict(zip(names, each.T, strict=True)) for each in (mean, std))
            return (means, stds) if return_std else means
        if mean.shape[1] == 1:
            mean, std = mean[:, 0], std[:, 0]
        return (mean, std) if return_std else mean

    def importances(self, output: int | str = 0) -> dict[str, float]:
        """Give each parameter's share in how the value varies over the space.

        NaN means "not known": the trials do not settle the share, which may be large. 0 means one
        of less than 5%. The rest to 1 is noise or is not explained yet. The shares come from a
        separate model, and not from the search's surrogate: see :doc:`plots`.

        Parameters
        ----------
        output : int or str, default=0
            What to explain. A name stands for that output's measured value, whatever its goal. An
            index stands for an objective, which for a target is the distance from it.

        Returns
        -------
        shares : dict
            From the name of each parameter that varies to its share, the largest first.

        Notes
        -----
        The model sees at most 300 trials, and none that failed, lies outside the space, or is
        contradicted by its replicates. Values far worse than the rest are compressed first. A
        conditional parameter counts only where it is active. The parts of a blend, which an
        equality constraint ties together, share their effect, and other constraints are ignored.
        """
        return importances_of(self, output)

    def recommend(self, in_sample: bool = True) -> Point:
        """Give the point with the best posterior value: the one to choose under noise.

        Parameters
        ----------
        in_sample : bool, default=True
            Whether to choose among the tried points, or anywhere in the space.

        Returns
        -------
        point
        """
        with self._locked() as core:
            evidence = core.evidence()
            U = core.engine.recommend(evidence, in_sample)[None]
            history = core.study.history
            number = None if history.is_new(U)[0] else trials_at(history, U)[0]
            return core.encoding.decode(U)[0] if number is None else history.point(number)


def importances_of(
    search: Readable, output: int | str, scorers: Sequence[str] = ()
) -> dict[str, float]:
    """A search's importances. `scorers` names its outputs, if its storage does not."""
    with search._locked() as core:
        _, U, Y, _ = findings(core, scorers or core.study.address.context.get("objective", ()))
        goal, names = core.goal, core.study.history.output_names
    if isinstance(output, str) and goal.aims:
        column = index_of(output, list(goal.aims))
        alone = Goal(goal.direction_of(column) or "minimize")
        return importances(core.encoding, alone, U, Y[:, column : column + 1], 0)
    return importances(core.encoding, goal, U, Y, index_of(output, goal.objective_names(names)))


def findings(
    core: Core, scorers: Sequence[str]
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray | None]:
    """`Core.findings`, and after a race, a mask of the candidates that came furthest.

    A race's trials go by their numbers, and their estimates are brought up to date. `scorers` names
    the outputs, if the folds have several scores. An outlier's outputs are NaN, since the search's
    own model leaves it out too.
    """
    history = core.study.refresh()
    numbers = np.sort(history.told())
    numbers = numbers[history.inside[numbers]]
    trials = [history[number] for number in numbers.tolist()]
    if (raced := estimate_dropped(trials, scorers)) is None:
        numbers, U, Y = core.findings()
        return numbers, U, np.where(history.outliers()[numbers, None], np.nan, Y), None
    estimates, furthest = raced
    is_stopped = np.array([trial.state is STOPPED for trial in trials])
    Y = np.where(is_stopped[:, None], estimates, history.Y[numbers])
    return numbers, history.U[numbers], Y, furthest


def storage_of(search: Readable) -> Storage:
    """Give other modules the storage of a search or a loaded study, which lists its runs."""
    return search._source_storage()


def core_of(search: Readable) -> Core:
    """Give other modules a search's private state: its trials, and the engine that proposes."""
    return search._current_core()
