"""Give a forest fewer trees if it would otherwise take too long to fit."""

import time
from math import inf
from typing import Any

from sklearn.base import BaseEstimator, clone

from .._types import Params
from ..estimators._boosters import last_step
from ..estimators._registry import family_of
from ._curves import FitOptions

_N_TIMED_TREES = 2
_FEWEST_TREES = 4


def limit_trees(estimator: BaseEstimator, options: FitOptions) -> Params:
    """Make the next fit of a forest time a few trees first, and grow as many as the time allows.

    Return the settings of `options`, in which the fit will correct the number of trees.
    """
    settings = dict(options.settings)
    prefix, forest = last_step(estimator)
    name = family_of(forest).n_trees
    if options.seconds == inf or name is None or settings.get(prefix + name, 0) <= _FEWEST_TREES:
        return settings

    def fit(*data: Any, **params: Any) -> None:
        del forest.fit
        start = time.perf_counter()
        timed = clone(forest).set_params(**{name: _N_TIMED_TREES})
        timed.oob_score = False
        timed.fit(*data, **params)
        affordable = _N_TIMED_TREES * options.seconds / (time.perf_counter() - start)
        n_trees = settings[prefix + name] = min(
            settings[prefix + name], max(int(affordable), _FEWEST_TREES)
        )
        # A warm start keeps the timed trees, and gives exactly the forest of a single fit. But it
        # warns of class_weight="balanced", and a subclass's own fit may not allow it.
        is_plain = type(forest).fit.__module__.startswith("sklearn.")
        if is_plain and not isinstance(forest.class_weight, str):
            forest.warm_start, forest.estimators_ = True, timed.estimators_
        forest.set_params(**{name: n_trees}).fit(*data, **params)

    # A pipeline passes the transformed rows and the routed metadata to its last step's fit.
    forest.fit = fit
    return settings
