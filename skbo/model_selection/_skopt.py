"""`BayesSearchCV`'s ``optimizer_kwargs`` and ``optimizers_``, for scikit-optimize's users."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from .._pickles import stable_name
from .._types import Params
from ..compat._optimizer import Optimizer
from ..compat._settings import warn_unused
from ..engine._settings import is_auto
from ..search import BayesSearch
from ..search._readable import core_of
from ..space import Space
from ._spaces import OnLists

# For each key of optimizer_kwargs, the parameter of BayesSearchCV that sets the same thing.
_EQUIVALENT_PARAMETER = {
    "base_estimator": "surrogate",
    "acq_func": "acquisition",
    "acq_func_kwargs": "acquisition",
    "acq_optimizer": "maximizer",
    "acq_optimizer_kwargs": "maximizer",
    "n_initial_points": "n_initial_points",
    "n_random_starts": "n_initial_points",
    "initial_point_generator": "initial_design",
}


def translate(optimizer_kwargs: Params, space: Space, settings: Params) -> tuple[Space, Params]:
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


def mirror(search: BayesSearch, params: Params) -> Mirror:
    """Make an `Optimizer` with the space of `search`, into which its trials can be copied."""
    core = core_of(search)
    space = core.encoding.space
    given = params["optimizer_kwargs"] or {}
    optimizer = _make_optimizer(space, given, params["n_initial_points"], core.seed)
    # A user may go on to call the optimiser's ask(), whose points must obey the constraints too.
    optimizer.space.linear_constraints = space.linear_constraints
    optimizer.space.constraint = space.constraint and _OnDicts(space)
    optimizer._notice_changes()
    return Mirror(search, optimizer)


def _make_optimizer(space: Space, given: Params, n_initial: object, seed: object) -> Optimizer:
    arguments: Params = {"n_initial_points": n_initial} | given | {"random_state": seed}
    arguments.pop("space_constraint", None)
    return Optimizer(space.dimensions, **arguments)


def _check_arguments(given: Params, settings: Params) -> None:
    for key in given.keys() & _EQUIVALENT_PARAMETER.keys():
        name = _EQUIVALENT_PARAMETER[key]
        if not is_auto(settings[name]):
            raise ValueError(
                f"optimizer_kwargs[{key!r}] and {name}={settings[name]!r} set the same thing. "
                "Leave one of them out."
            )
    if given.get("acq_func") in ("EIps", "PIps"):
        raise ValueError(
            f"acq_func={given['acq_func']!r} needs an objective that returns its time, which "
            "cross-validation does not. Use 'EI' or 'PI'."
        )
    if "dimensions" in given or not given.get("avoid_duplicates", True):
        raise ValueError(
            "optimizer_kwargs cannot hold dimensions or avoid_duplicates=False. The dimensions "
            "come from search_spaces, and a repeated candidate would only be scored on the same "
            "folds again. Leave them out."
        )


@dataclass
class Mirror:
    """Keeps an `Optimizer` up to date with a search. A call copies over the new trials."""

    search: BayesSearch
    optimizer: Optimizer
    copied: set[int] = field(default_factory=set)

    def __call__(self, n_points: int) -> Optimizer:
        core = core_of(self.search)
        history = core.study.refresh()
        told = history.told()
        # Candidates that a race has dropped are skipped, since they have no mean score.
        fresh = told[~np.isin(told, [*self.copied, *history.stopped()])]
        numbers = fresh[history.inside[fresh]]
        losses = (-core.goal.table(history.Y[numbers])[:, 0]).tolist()
        points = [self.optimizer.space._as_list(history.point(number)) for number in numbers]
        for i in range(0, len(points), n_points):
            self.optimizer._record(points[i : i + n_points], losses[i : i + n_points])
        self.copied.update(fresh.tolist())
        return self.optimizer


@stable_name
@dataclass(frozen=True)
class _OnDicts:
    """Lets a space whose points are dicts check a list point. Stored pickles name this class."""

    space: Space

    def __call__(self, point: list) -> bool:
        return dict(zip(self.space.dimension_names, point, strict=True)) in self.space
