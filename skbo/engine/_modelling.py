"""From the history to fitted surrogates."""

import copy
from collections.abc import Callable, Sequence

import numpy as np
import torch
from sklearn.base import BaseEstimator
from sklearn.utils.validation import has_fit_parameter

from ..history._evidence import Evidence
from ..history._goal import Goal
from ..space._encoding import Encoding
from ..surrogates import GPRegressor
from ..surrogates._base import GaussianRegressor, SearchContext
from ..surrogates._features import Features, cube_categories
from ..surrogates._foreign import ForeignSurrogate, Surrogate
from ._screening import Screening
from ._transfer import Transfer

# The lower and the upper corner of the box that a GP scales to its own unit cube.
Bounds = tuple[np.ndarray | float, np.ndarray | float]
_UNIT_CUBE = (0.0, 1.0)
# The models that the next fit starts from, and the cache of fitted models.
Kept = tuple[Sequence[Surrogate], dict[tuple[int, int], list[Surrogate]]]


class Modeller:
    """Fits one surrogate for each output, at most once for each version of the evidence.

    A fit is warm-started only from the models of the last ``ask``, so that calling ``predict``
    between asks does not change later proposals. `template` maps a number of observations to an
    unfitted surrogate.

    The surrogates leave out failed trials. With `impute`, failures that are likely to recur count
    as the worst result, for an acquisition that has no other way to avoid them.
    """

    def __init__(
        self,
        template: Callable[[int], BaseEstimator],
        encoding: Encoding,
        goal: Goal,
        device: torch.device,
        *,
        impute: bool,
        transfer: Transfer | None,
    ) -> None:
        self._template = template
        self._goal = goal
        self._device = device
        self._impute = impute
        self._transfer = transfer
        self._screenings: dict[tuple[int, int], Screening] = {}
        self._counts = encoding.n_categories
        self._descriptors = encoding.descriptors
        self.warm: Sequence[Surrogate] = []  # The models that the next fit starts from.
        # The fitted models, keyed by (first trial modelled, version number of the trial history).
        self._fitted: dict[tuple[int, int], list[Surrogate]] = {}
        self._check_template(template(0), encoding)

    def _check_template(self, template: object, encoding: Encoding) -> None:
        device = self._device
        if self._transfer is not None and not isinstance(template, GPRegressor):
            raise ValueError(
                f"transfer_from needs an exact GP, but the surrogate is {template!r}. "
                "Use surrogate='gp' or 'auto', or give the earlier best point as initial_points."
            )
        if isinstance(template, GaussianRegressor) and encoding.n_columns:
            if template.device != "cpu" and torch.device(template.device).type != device.type:
                raise ValueError(
                    f"The surrogate has device={template.device!r}, but the search has "
                    f"{str(device)!r}. Set the device on the search alone."
                )
            # Building the kernel refuses a wrong ard_num_dims before any evaluation is spent.
            template._make_family(Features.of_cube(self._counts, device, self._descriptors))

    def usable(self, evidence: Evidence) -> np.ndarray:
        """A mask of the trials that the surrogate can use.

        Only skbo's own GPs can use trials that lie outside the search space.
        """
        return evidence.inside | isinstance(self._template(0), GaussianRegressor)

    def check(self, evidence: Evidence) -> None:
        """Raise an error if the surrogate cannot use the told results, before more trials run."""
        if not evidence.complete.any():
            return
        template = self._template(len(evidence.X))
        told = evidence.Y_std is not None and not np.isnan(evidence.Y_std).all()
        if told and not has_fit_parameter(template, "y_std"):
            raise ValueError(
                f"y_std was told, but surrogate={template!r} has no y_std in its fit. "
                "Use surrogate='gp', or leave y_std out."
            )
        if isinstance(template, GaussianRegressor) and not told:
            template._known_noise(None, 0)

    def fit(
        self, evidence: Evidence, since: int = 0, bounds: Bounds = _UNIT_CUBE
    ) -> list[Surrogate]:
        """One model for each output, fitted to the trials from row `since` on.

        The models of the objectives come first: see `Goal.order`.
        """
        key = (since, evidence.version)
        if key not in self._fitted:
            self.check(evidence)
            screening = self.screen(evidence, since, bounds)
            used = screening.trusted
            if self._impute:
                used = used | screening.likely_to_fail_again()
            rows = since + np.flatnonzero(used & self.usable(evidence)[since:])
            Y = _with_failures_as_worst(evidence.Y[rows], self._goal)
            models = [
                self._fit_output(evidence, since, bounds, rows, output, Y[:, output])
                for output in self._goal.order(Y.shape[1])
            ]
            self._fitted = {k: old for k, old in self._fitted.items() if k[1] == evidence.version}
            self._fitted[key] = models
        return self._fitted[key]

    def screen(self, evidence: Evidence, since: int = 0, bounds: Bounds = _UNIT_CUBE) -> Screening:
        """Find the failures and the outliers among the trials from row `since` on."""
        key = (since, evidence.version)
        if key not in self._screenings:
            low, high = (np.full(len(self._counts), each) for each in bounds)
            features = Features(low, high, cube_categories(self._counts), self._device)
            self._screenings = {key: Screening(evidence, since, features)}
        return self._screenings[key]

    def commit(self, models: Sequence[Surrogate], warm_starts: Sequence[Surrogate] = ()) -> None:
        """Warm-start later fits from `models`, or from the copies that an acquisition refined."""
        self.warm = warm_starts or models
        self._fitted = {key: old for key, old in self._fitted.items() if old is models}

    def kept(self) -> Kept:
        """The models to pickle: those that the next fit starts from, and the cached fits."""
        return self.warm, self._fitted

    def restore(self, kept: Kept) -> None:
        self.warm, self._fitted = kept

    def _fit_output(
        self,
        evidence: Evidence,
        since: int,
        bounds: Bounds,
        rows: np.ndarray,
        output: int,
        y: np.ndarray,
    ) -> Surrogate:
        """Fit the surrogate of one output to `y`, its values in the trials with indices `rows`."""
        template, goal = self._template(len(y)), self._goal
        direction = goal.direction_of(output)
        data = evidence.with_measured(output, rows, y, _known_noise(evidence, rows, output), since)
        if not isinstance(template, GaussianRegressor):
            features = Features.of_cube(self._counts, self._device, self._descriptors)
            sign = -1.0 if direction == "minimize" else 1.0
            return ForeignSurrogate(template, features, sign).fit(*data)

        previous = self.warm[goal.order(len(self.warm)).index(output)] if self.warm else None
        if isinstance(previous, GaussianRegressor) and type(previous) is type(template):
            model = copy.copy(previous)
            model.bounds = bounds
        else:
            model = copy.copy(template).set_params(
                direction=direction,
                bounds=bounds,
                categories=cube_categories(self._counts) or None,
                warm_start=True,
                device=str(self._device),
            )
        std_error = None if evidence.std_error is None else evidence.std_error[rows, output]
        context = SearchContext(
            std_error=evidence.with_measured(output, rows, y, std_error, since)[2],
            earlier=() if self._transfer is None else self._transfer.means(output),
            descriptors=self._descriptors,
        )
        return model._fit_in_search(*data, context)


def _known_noise(evidence: Evidence, rows: np.ndarray, output: int) -> np.ndarray | None:
    """The noise std that ``tell`` got for one output, or None. Failed trials get the median."""
    if evidence.Y_std is None:
        return None
    known = evidence.Y_std[rows, output]
    complete = evidence.complete[rows]
    known = np.where(complete, known, np.median(known[complete]))
    return None if np.isnan(known).all() else known


def _with_failures_as_worst(Y: np.ndarray, goal: Goal) -> np.ndarray:
    """Give failed trials the worst outputs seen, which steers the search away from them."""
    complete = np.isfinite(Y).all(axis=1)
    if complete.all():
        return Y
    seen, k = Y[complete], len(goal.signs)
    gains = np.nan_to_num(goal.values(seen).reshape(len(seen), k) * goal.signs, nan=-np.inf)
    worst = seen[np.lexsort([gains[:, 0], -goal.violation(seen)])[0]].copy()
    if goal.objective is None:
        low, high = gains.min(axis=0), gains.max(axis=0)
        # If all values tie, the worst is also the best, and would not repel the search. So a failed
        # trial then gets a value that is a little worse.
        low = np.where(low < high, low, low - np.where(low, np.abs(low), 1) / 8)
        worst[goal.columns] = goal.signs * low
        for i, target in goal.targets.items():  # The same side of the target as the worst result.
            side = np.copysign(1, seen[gains[:, i].argmin(), goal.columns[i]] - target.value)
            worst[goal.columns[i]] = target.value - side * low[i]
    return np.where(complete[:, None], Y, worst)
