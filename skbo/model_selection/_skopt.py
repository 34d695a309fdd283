"""The parts of `BayesSearchCV` that speak of scikit-optimize's `Optimizer`."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._pickles import stable_name
from ..compat._optimizer import Optimizer
from ..compat._settings import warn_unused
from ..engine._settings import is_auto
from ..search import BayesSearch
from ..search._readable import core_of
from ..space import Space
from ._spaces import OnLists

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


def translate(
    optimizer_kwargs: dict[str, Any], space: Space, settings: dict[str, Any]
) -> tuple[Space, dict[str, Any]]:
    """The space and the settings of a search, with ``optimizer_kwargs`` applied."""
    _check_arguments(optimizer_kwargs, settings)
    if (predicate := optimizer_kwargs.get("space_constraint")) is not None:
        space = Space(space, OnLists(space.dimension_names, predicate))
    if (seed := optimizer_kwargs.get("random_state")) is not None:
        if settings["random_state"] is not None:
            warn_unused("optimizer_kwargs['random_state']", seed, "beside random_state")
        else:
            settings = settings | {"random_state": seed}
    optimizer = _make_optimizer(
        space, optimizer_kwargs, settings["n_initial_points"], settings["random_state"]
    )
    options = optimizer._current().translate(space, optimizer.space, np.zeros(3))
    return space, settings | {k: value for k, value in options.items() if not is_auto(value)}


def follow(search: BayesSearch, params: dict[str, Any]) -> Follower:
    """An `Optimizer` that can be brought up to date with the trials of a search."""
    core = core_of(search)
    space = core.encoding.space
    given = params["optimizer_kwargs"] or {}
    optimizer = _make_optimizer(space, given, params["n_initial_points"], core.seed)
    # The optimiser only follows the search, but what it asks later must be allowed too.
    optimizer.space.linear_constraints = space.linear_constraints
    optimizer.space.constraint = space.constraint and _OnDicts(space)
    optimizer._notice_changes()
    return Follower(search, optimizer)


def _make_optimizer(space: Space, given: dict[str, Any], n_initial: Any, seed: Any) -> Optimizer:
    arguments = {"n_initial_points": n_initial} | given | {"random_state": seed}
    arguments.pop("space_constraint", None)
    return Optimizer(space.dimensions, **arguments)


def _check_arguments(given: dict[str, Any], settings: dict[str, Any]) -> None:
    for key in given.keys() & _DECIDES.keys():
        if not is_auto(settings[_DECIDES[key]]):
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


@dataclass
class Follower:
    """Gives an optimiser, once it has been told the trials of a search that it lacks."""

    search: BayesSearch
    optimizer: Optimizer
    followed: set[int] = field(default_factory=set)

    def __call__(self, n_points: int) -> Optimizer:
        core = core_of(self.search)
        history = core.study.refresh()
        told = history.told()
        fresh = told[~np.isin(told, [*self.followed, *history.stopped()])]  # These have no score.
        numbers = fresh[history.inside[fresh]]
        losses = (-core.goal.table(history.Y[numbers])[:, 0]).tolist()
        points = [self.optimizer.space._as_list(history.point(number)) for number in numbers]
        for i in range(0, len(points), n_points):
            self.optimizer._record(points[i : i + n_points], losses[i : i + n_points])
        self.followed.update(fresh.tolist())
        return self.optimizer


@stable_name
@dataclass(frozen=True)
class _OnDicts:
    """The predicate of a dict space, as one on lists."""

    space: Space

    def __call__(self, point: list) -> bool:
        return dict(zip(self.space.dimension_names, point, strict=True)) in self.space
