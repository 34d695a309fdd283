"""Results, and what is worked out from them."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .._gradients import descend
from ..space import Real, Space


def create_result(
    Xi: Any,
    yi: Any,
    space: Space | None = None,
    rng: Any = None,
    specs: dict[str, Any] | None = None,
    models: Any = None,
) -> OptimizeResult:
    """Make a result, as `skbo.gp_minimize` returns it, from copies of a history.

    Parameters
    ----------
    Xi : list of points
        The points.
    yi : list
        Their values, or pairs of a value and the logarithm of its time.
    space, rng, specs, models : optional
        The result's ``space``, ``random_state``, ``specs`` and ``models``.

    Returns
    -------
    result : OptimizeResult
        If every trial failed, ``x`` is the first point and ``fun`` is NaN.
    """
    if not len(Xi) or len(Xi) != len(yi):
        raise ValueError(
            f"A result needs a trial, and a value for each point, got {len(Xi)} points and "
            f"{len(yi)} values. Tell one first."
        )
    result, values = OptimizeResult(), np.array(yi, dtype=float)
    if values.ndim == 2:
        values, result.log_time = values.T.copy()
    best = int(np.argmin(comparable(values)))
    result.update(
        x=list(Xi[best]),
        fun=values[best] if np.isfinite(values[best]) else np.float64("nan"),
        func_vals=values,
        x_iters=[list(point) for point in Xi],
        models=None if models is None else list(models),
        space=space,
        random_state=rng,
        specs=specs,
    )
    return result


def comparable(values: Any) -> np.ndarray:
    """The values, with failed trials as the worst possible."""
    return np.where(np.isfinite(values), values, np.inf)


def eval_callbacks(callbacks: Sequence[Callable] | None, result: OptimizeResult) -> bool:
    """Call every callback with the result, and tell whether any of them asks to stop."""
    answers = [callback(result) for callback in callbacks or ()]
    return any(answers)


def expected_minimum(
    res: OptimizeResult, n_random_starts: int = 20, random_state: Any = None
) -> tuple[list, float]:
    """Find the point of the space where the last model predicts the least value.

    Parameters
    ----------
    res : OptimizeResult
        A result that has a model.
    n_random_starts : int, default=20
        The number of random points from which to descend, besides the best trial. A space that
        is not a plain box of reals is first searched at 100,000 random points.
    random_state : int or RandomState, optional
        The seed of those points.

    Returns
    -------
    x : list
    fun : float
    """
    space = res.space
    starts = [list(res.x), *space.rvs(n_random_starts, _seeded(random_state))]
    reals = [(i, d) for i, d in enumerate(space) if isinstance(d, Real)]
    free = [i for i, d in reals if not (d.step or d.when or d._is_converted)]
    if len(free) < space.n_dims or space.constraint or space.linear_constraints:
        starts.append(expected_minimum_random_sampling(res, random_state=random_state)[0])
    ends = [_descend(res, start, free) for start in starts] if free else []
    return _least(res, starts + [point for point in ends if point in space])


def expected_minimum_random_sampling(
    res: OptimizeResult, n_random_starts: int = 100000, random_state: Any = None
) -> tuple[list, float]:
    """Find, of `n_random_starts` random points, the one where the last model predicts least.

    The other parameters and the results are those of `expected_minimum`.
    """
    return _least(res, res.space.rvs(n_random_starts, _seeded(random_state)))


def _seeded(random_state: Any) -> Any:
    return np.random.default_rng() if random_state is None else random_state


def _predict(res: OptimizeResult, points: list) -> np.ndarray:
    if not res.models:
        raise ValueError("The result has no model. Run past the initial points, with a model.")
    return res.models[-1].predict(res.space.transform(points)).reshape(len(points), -1)[:, 0]


def _least(res: OptimizeResult, points: list) -> tuple[list, float]:
    values = _predict(res, points)
    return points[values.argmin()], float(values.min())


def _descend(res: OptimizeResult, start: list, free: list[int]) -> list:
    """Move the `free` coordinates downhill, in units that make the tolerances meaningful."""
    scales = [res.space.dimensions[i]._scale() for i in free]
    spread = res.func_vals[np.isfinite(res.func_vals)].std() or 1.0

    def points(U: np.ndarray) -> list[list]:
        rows = [list(start) for _ in U]
        for i, scale, column in zip(free, scales, U.T, strict=True):
            for row, value in zip(rows, scale.from_unit(column).tolist(), strict=True):
                row[i] = value
        return rows

    u = [s.to_unit(np.array([start[i]], dtype=float))[0] for i, s in zip(free, scales, strict=True)]
    end = descend(lambda U: (_predict(res, points(U)) - res.fun) / spread, np.array(u))
    return points(end[None])[0]
