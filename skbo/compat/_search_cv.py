"""`BayesSearchCV`, with the parts that speak of scikit-optimize's `Optimizer`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult
from sklearn.exceptions import NotFittedError

from ..search import BayesSearch
from ..search._cv import BaseBayesSearchCV
from ..search._cv_spaces import OnLists
from ..space import Space
from ._optimizer import Optimizer
from ._settings import warn_unused

# What each key of optimizer_kwargs decides, among the parameters of BayesSearchCV.
_DECIDES = {
    "base_estimator": "surrogate",
    "acq_func": "acquisition",
    "acq_func_kwargs": "acquisition",
    "acq_optimizer": "maximizer",
    "acq_optimizer_kwargs": "maximizer",
    "n_initial_points": "n_initial_points",
    "n_random_starts": "n_initial_points",
    "initial_point_generator": "initial_design",
}


class BayesSearchCV(BaseBayesSearchCV):
    __doc__ = BaseBayesSearchCV.__doc__

    @property
    def optimizer_kwargs_(self) -> dict[str, Any]:
        """The `optimizer_kwargs` of a fitted search, with its `random_state`."""
        if not hasattr(self, "searches_"):
            raise NotFittedError("There is no optimizer_kwargs_ yet. Call fit first.")
        return {"random_state": self.random_state} | (self.optimizer_kwargs or {})

    @property
    def optimizers_(self) -> list[Optimizer]:
        """For each space, an `Optimizer` that has been told its candidates' negated scores."""
        return [_follow(search, self.n_points) for search in self.searches_]

    @property
    def optimizer_results_(self) -> list[OptimizeResult]:
        """The result of each of `optimizers_` that has a candidate."""
        return [optimizer.get_result() for optimizer in self.optimizers_ if optimizer.Xi]

    def _make_search(self, space: Space, settings: dict[str, Any]) -> BayesSearch:
        given = dict(self.optimizer_kwargs or {})
        _check_arguments(given, settings)
        names = space.dimension_names
        if (predicate := given.pop("space_constraint", None)) is not None:
            space = Space(space, OnLists(names, predicate))
        if given.get("random_state") is not None:
            if self.random_state is not None:
                warn_unused(
                    "optimizer_kwargs['random_state']", given["random_state"], "beside random_state"
                )
            else:
                settings = settings | {"random_state": given["random_state"]}
        optimizer = Optimizer(
            space.dimensions,
            **{"n_initial_points": settings["n_initial_points"]}
            | given
            | {"random_state": settings["random_state"]},
        )
        options = optimizer._current().translate(space, optimizer.space, np.zeros(3))
        chosen = {name: value for name, value in options.items() if not _is_auto(value)}
        search = BayesSearch(space, **settings | chosen)
        # The optimiser only follows the search, but what it asks later must be allowed too.
        optimizer.space.linear_constraints = space.linear_constraints
        optimizer.space.constraint = space.constraint and _OnDicts(space)
        optimizer._notice_changes()
        search.__dict__.update(_follower=optimizer, _n_followed=0)
        return search

    def _report(self, search: BayesSearch) -> OptimizeResult:
        return _follow(search, self.n_points).get_result()


def _is_auto(value: Any) -> bool:
    return isinstance(value, str) and value == "auto"


def _check_arguments(given: dict[str, Any], settings: dict[str, Any]) -> None:
    for key in given.keys() & _DECIDES.keys():
        if not _is_auto(settings[_DECIDES[key]]):
            raise ValueError(
                f"optimizer_kwargs[{key!r}] and {_DECIDES[key]}={settings[_DECIDES[key]]!r} set "
                "the same thing. Leave one of them out."
            )
    if given.get("acq_func") in ("EIps", "PIps"):
        raise ValueError(
            f"acq_func={given['acq_func']!r} needs an objective that returns its time, which "
            "cross-validation does not. Use 'EI' or 'PI'."
        )
    if "dimensions" in given or not given.get("avoid_duplicates", True):
        raise ValueError(
            "optimizer_kwargs cannot hold dimensions or avoid_duplicates=False: search_spaces "
            "gives the first, and a repeat would meet the same folds. Leave them out."
        )


def _follow(search: BayesSearch, n_points: int) -> Optimizer:
    """The search's optimiser, once it has been told the trials that it lacks."""
    optimizer: Optimizer = search.__dict__["_follower"]
    trials, state = search._synced(), search._state
    done = search.__dict__["_n_followed"]
    numbers, Y = trials.told_order[done:], trials.Y[done:]
    complete, losses = np.isfinite(Y).all(axis=1), np.full(len(Y), np.nan)
    if complete.any():
        losses[complete] = -state.goal.values(Y[complete]).reshape(complete.sum(), -1)[:, 0]
    points = [optimizer.space._as_list(trials.point(number)) for number in numbers]
    for i in range(0, len(points), n_points):
        optimizer._record(points[i : i + n_points], losses[i : i + n_points].tolist())
    search.__dict__["_n_followed"] = done + len(points)
    return optimizer


@dataclass(frozen=True)
class _OnDicts:
    """The predicate of a dict space, as one on lists."""

    space: Space

    def __call__(self, point: list) -> bool:
        return dict(zip(self.space.dimension_names, point, strict=True)) in self.space
