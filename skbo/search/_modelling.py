"""From the history to fitted surrogates."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from sklearn.utils.validation import has_fit_parameter

from ..space._encoding import Encoding
from ..surrogates._base import GaussianRegressor
from ..surrogates._features import Features, cube_categories
from ..surrogates._foreign import ForeignSurrogate
from . import _defaults
from ._evidence import Evidence
from ._goal import Goal
from ._parts import is_auto, make_surrogate


class Modeller:
    """Fits one surrogate for each output, at most once for each state of the history.

    A fit starts from the models of the last ``ask`` only, so that looking at a search in between
    does not change its course.
    """

    def __init__(
        self, surrogate: Any, encoding: Encoding, goal: Goal, device: torch.device, seed: int
    ) -> None:
        self._surrogate = surrogate if is_auto(surrogate) else make_surrogate(surrogate, seed)
        self._goal, self._device, self._counts = goal, device, encoding.n_categories
        self._warm: Sequence[Any] = []
        self._fitted: dict[tuple[int, int], list[Any]] = {}
        template = self.template(0)
        if isinstance(template, GaussianRegressor) and encoding.n_columns:
            if template.device != "cpu" and torch.device(template.device).type != device.type:
                raise ValueError(
                    f"The surrogate has device={template.device!r}, but the search has "
                    f"{str(device)!r}. Set the device on the search alone."
                )
            # A kernel of the wrong size is refused now.
            template._make_family(Features.of_cube(self._counts, self._device))

    def template(self, n: int) -> Any:
        """The unfitted surrogate for `n` observations."""
        auto = is_auto(self._surrogate)
        return make_surrogate(_defaults.surrogate(n)) if auto else self._surrogate

    def check(self, evidence: Evidence) -> None:
        """Refuse results that the surrogate cannot use, before more are gathered."""
        template = self._surrogate
        if is_auto(template) or not evidence.complete.any():
            return
        told = evidence.Y_std is not None and not np.isnan(evidence.Y_std).all()
        if told and not has_fit_parameter(template, "y_std"):
            raise ValueError(
                f"y_std was told, but surrogate={template!r} has no y_std in its fit. "
                "Use surrogate='gp', or leave y_std out."
            )
        if isinstance(template, GaussianRegressor) and not told:
            template._known_noise(None, 0)

    def fit(self, evidence: Evidence, since: int = 0) -> list[Any]:
        """The models of the finished trials from number `since` on."""
        n = len(evidence.X)
        if (since, n) not in self._fitted:
            self.check(evidence)
            X, Y = evidence.X[since:], _with_failures_as_worst(evidence.Y[since:], self._goal)
            models = []
            for i, y in enumerate(Y.T):
                models.append(self.prepare(i, len(y)).fit(X, y, _known_noise(evidence, since, i)))
            self._fitted = {key: old for key, old in self._fitted.items() if key[1] == n}
            self._fitted[since, n] = models
        return self._fitted[since, n]

    def commit(self, models: Sequence[Any]) -> None:
        """Start later fits from these models."""
        self._warm = models
        self._fitted = {key: old for key, old in self._fitted.items() if old is models}

    def kept(self) -> Any:
        """All that this remembers between fits, for `restore`."""
        return self._warm, self._fitted

    def restore(self, kept: Any) -> None:
        self._warm, self._fitted = kept

    def prepare(self, output: int, n: int) -> Any:
        """A surrogate for this output that is ready to be fitted on the unit cube."""
        template, goal = self.template(n), self._goal
        directed = goal.objective is None and output < len(goal.signs)
        if not isinstance(template, GaussianRegressor):
            sign = float(goal.signs[output]) if directed else 1.0
            return ForeignSurrogate(template, Features.of_cube(self._counts, self._device), sign)
        if self._warm and type(self._warm[output]) is type(template):
            return copy.copy(self._warm[output])
        return copy.copy(template).set_params(
            direction=goal.directions[output] if directed else None,
            bounds=(0.0, 1.0),
            categories=cube_categories(self._counts) or None,
            warm_start=True,
            device=str(self._device),
        )


def _known_noise(evidence: Evidence, since: int, output: int) -> np.ndarray | None:
    """An output's `y_std`, if any was told. Where all the results have one, failures get one."""
    if evidence.Y_std is None:
        return None
    known, complete = evidence.Y_std[since:, output], evidence.complete[since:]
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
        # On a plateau the worst is the best too, and would warn of nothing.
        worst[:k] = goal.signs * np.where(low < high, low, low - np.where(low, np.abs(low), 1) / 8)
    return np.where(complete[:, None], Y, worst)
