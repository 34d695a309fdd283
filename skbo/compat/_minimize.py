"""The ``*_minimize`` functions."""

from collections.abc import Callable
from typing import Any

from scipy.optimize import OptimizeResult
from sklearn.base import clone

from .._checks import RuntimeValueError, check_callback, check_count
from ..space import Space
from ._callbacks import VerboseCallback
from ._cooking import cook_initial_point_generator
from ._models import SearchModel
from ._optimizer import Optimizer
from ._points import normalize_dimensions, read_points
from ._results import create_result, eval_callbacks
from ._settings import Settings, read_n_initial, read_space, warn_unused


def gp_minimize(
    func: Callable,
    dimensions: Any,
    base_estimator: Any = None,
    n_calls: int = 100,
    n_random_starts: int | None = None,
    n_initial_points: int | str = "auto",
    initial_point_generator: Any = "auto",
    acq_func: str = "auto",
    acq_optimizer: str = "auto",
    x0: Any = None,
    y0: Any = None,
    random_state: Any = None,
    verbose: bool = False,
    callback: Any = None,
    n_points: int | None = None,
    n_restarts_optimizer: int | None = None,
    xi: float | None = None,
    kappa: float | str | None = None,
    noise: float | str | None = "gaussian",
    n_jobs: int | None = 1,
    model_queue_size: int | None = None,
    space_constraint: Callable | None = None,
) -> OptimizeResult:
    """Minimise a function with a Gaussian process. By default this is ``BayesSearch.run``.

    Parameters
    ----------
    func : callable
        Takes a point as a list, and returns its value. NaN or an infinity is a failed trial.
    dimensions : list or Space
        The dimensions, or the shorthands of `skbo.space.check_dimension`.
    base_estimator : str or regressor, optional
        Another model, as in `Optimizer`.
    n_calls : int, default=100
        The number of calls of `func`, those at `x0` included.
    n_random_starts : int, optional
        A deprecated name of `n_initial_points`, which it overrides.
    n_initial_points : int or "auto", default="auto"
        The number of trials before the model takes over. A number comes on top of `x0`, whereas
        ``"auto"`` counts those points in.
    initial_point_generator, acq_func, acq_optimizer : str, default="auto"
        As in `Optimizer`.
    x0 : point, or array or list of points, optional
        Points to start from. They are evaluated first, unless `y0` is given.
    y0 : float or array-like, optional
        The values at `x0`.
    random_state : int, RandomState or Generator, optional
        The seed.
    verbose : bool, default=False
        Whether to print each evaluation.
    callback : callable or list of callable, optional
        Called with the result so far: once for all of `x0`, then after each evaluation. If one
        returns true, the run ends.
    n_points, n_restarts_optimizer : int, optional
        The ``acq_optimizer_kwargs`` of `Optimizer`.
    xi, kappa : float, optional
        The ``acq_func_kwargs`` of `Optimizer`.
    noise : "gaussian" or float, default="gaussian"
        Learn the variance of the noise, or take this one, in the objective's units squared.
    n_jobs, model_queue_size : int, optional
        As in `Optimizer`.
    space_constraint : callable, optional
        Takes a point, and returns whether it is allowed.

    Returns
    -------
    result : OptimizeResult
        ``x`` and ``fun`` are the best trial that did not fail, and ``x_iters`` and ``func_vals``
        are all trials. ``models`` are regressors on ``space.transform(X)``, and ``specs`` holds
        the arguments. There is also ``random_state``, and with times, ``log_time``.

    Examples
    --------
    >>> result = gp_minimize(lambda x: (x[0] - 1) ** 2, [(-2.0, 2.0)], n_calls=15, random_state=0)
    >>> round(result.x[0], 1)
    1.0
    """
    arguments = dict(locals())
    del arguments["noise"]
    space = normalize_dimensions(read_space(dimensions, None))
    model = "GP" if base_estimator is None else base_estimator
    if noise != "gaussian":
        if isinstance(model, str) and model.upper() == "GP":
            model = SearchModel(Space(space.dimensions), noise)
        elif isinstance(model, SearchModel):
            model = clone(model).set_params(noise=noise)
        else:
            warn_unused("noise", noise, "on a base_estimator of your own")
    arguments.update(dimensions=space, base_estimator=model)
    return base_minimize(**arguments)


def forest_minimize(
    func: Callable,
    dimensions: Any,
    base_estimator: Any = "ET",
    n_calls: int = 100,
    n_random_starts: int | None = None,
    n_initial_points: int | str = "auto",
    acq_func: str = "EI",
    initial_point_generator: Any = "auto",
    x0: Any = None,
    y0: Any = None,
    random_state: Any = None,
    verbose: bool = False,
    callback: Any = None,
    n_points: int | None = None,
    xi: float | None = None,
    kappa: float | str | None = None,
    n_jobs: int | None = 1,
    model_queue_size: int | None = None,
    space_constraint: Callable | None = None,
) -> OptimizeResult:
    """Minimise a function with extra trees, ``"ET"``, or a random forest, ``"RF"``.

    The parameters and the result are those of `gp_minimize`.
    """
    base_estimator = "ET" if base_estimator is None else base_estimator
    return base_minimize(**locals(), acq_optimizer="sampling")


def gbrt_minimize(
    func: Callable,
    dimensions: Any,
    base_estimator: Any = None,
    n_calls: int = 100,
    n_random_starts: int | None = None,
    n_initial_points: int | str = "auto",
    initial_point_generator: Any = "auto",
    acq_func: str = "LCB",
    acq_optimizer: str = "auto",
    x0: Any = None,
    y0: Any = None,
    random_state: Any = None,
    verbose: bool = False,
    callback: Any = None,
    n_points: int | None = None,
    xi: float | None = None,
    kappa: float | str | None = None,
    n_jobs: int | None = 1,
    model_queue_size: int | None = None,
    space_constraint: Callable | None = None,
) -> OptimizeResult:
    """Minimise a function with gradient-boosted trees, fitted to three quantiles.

    The parameters and the result are those of `gp_minimize`.
    """
    base_estimator = "GBRT" if base_estimator is None else base_estimator
    return base_minimize(**locals())


def dummy_minimize(
    func: Callable,
    dimensions: Any,
    n_calls: int = 100,
    initial_point_generator: Any = "random",
    x0: Any = None,
    y0: Any = None,
    random_state: Any = None,
    verbose: bool = False,
    callback: Any = None,
    model_queue_size: int | None = None,
    init_point_gen_kwargs: dict[str, Any] | None = None,
    space_constraint: Callable | None = None,
) -> OptimizeResult:
    """Minimise a function without a model: by random search, or along a design.

    `init_point_gen_kwargs` holds parameters of the `initial_point_generator`. The other
    parameters and the result are those of `gp_minimize`.
    """
    arguments = dict(locals())
    check_count("n_calls", n_calls, 0)
    if arguments.pop("init_point_gen_kwargs"):
        arguments["initial_point_generator"] = cook_initial_point_generator(
            initial_point_generator, **(init_point_gen_kwargs or {})
        )
    space = arguments["dimensions"] = read_space(dimensions, None)
    spent = len(_read_x0(x0, space)) if y0 is None else 0
    size = max(n_calls - spent, 0)
    return base_minimize(**arguments, base_estimator="DUMMY", n_initial_points=size)


def base_minimize(
    func: Callable,
    dimensions: Any,
    base_estimator: Any,
    n_calls: int = 100,
    n_random_starts: int | None = None,
    n_initial_points: int | str = "auto",
    initial_point_generator: Any = "auto",
    acq_func: str = "auto",
    acq_optimizer: str = "auto",
    x0: Any = None,
    y0: Any = None,
    random_state: Any = None,
    verbose: bool = False,
    callback: Any = None,
    n_points: int | None = None,
    n_restarts_optimizer: int | None = None,
    xi: float | None = None,
    kappa: float | str | None = None,
    n_jobs: int | None = 1,
    model_queue_size: int | None = None,
    space_constraint: Callable | None = None,
) -> OptimizeResult:
    """Minimise a function with any `base_estimator` that `Optimizer` takes.

    The parameters and the result are those of `gp_minimize`.
    """
    specs = {"args": dict(locals()), "function": "base_minimize"}
    if not callable(func):
        raise TypeError(f"func must be a function of one point, got {func!r}.")
    callbacks = check_callback(callback)
    space = read_space(dimensions, space_constraint)
    start = _read_x0(x0, space)
    n_spent = len(start) if y0 is None else 0
    size = read_n_initial(n_random_starts, n_initial_points)
    _check_budget(n_calls, size, len(start), n_spent)
    optimizer = Optimizer(
        space,
        base_estimator,
        n_initial_points=size if size == "auto" else size + len(start),
        initial_point_generator=initial_point_generator,
        n_jobs=n_jobs,
        acq_func=acq_func,
        acq_optimizer=acq_optimizer,
        random_state=random_state,
        model_queue_size=model_queue_size,
        acq_func_kwargs=_given(xi=xi, kappa=kappa),
        acq_optimizer_kwargs=_given(n_points=n_points, n_restarts_optimizer=n_restarts_optimizer),
    )
    optimizer.specs, settings = specs, optimizer._current()
    values = [] if y0 is None else _read_y0(y0, len(start), settings)

    n_random = max(optimizer.n_initial_points_ - len(start), 0)
    shown: list[Callable] = [VerboseCallback(n_calls, n_spent, n_random)] if verbose else []
    for point in start[:n_spent]:
        values += settings.read_values(optimizer._call(func, point), 1, single=True)
        eval_callbacks(shown, create_result(start[: len(values)], values))
    if start:
        optimizer._record(start, values)
    if not (start and eval_callbacks(callbacks, optimizer.get_result())):
        optimizer._minimize(func, n_calls - n_spent, callbacks + shown)
    return optimizer.get_result()


def _given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _read_x0(x0: Any, space: Space) -> list[list]:
    if x0 is None or (hasattr(x0, "__len__") and not len(x0)):
        return []
    try:
        return read_points(x0, space)
    except (ValueError, TypeError) as error:
        raise RuntimeValueError(f"x0 must lie in the space. {error}") from error


def _read_y0(y0: Any, n: int, settings: Settings) -> list:
    listed = list(y0) if hasattr(y0, "__iter__") and getattr(y0, "ndim", 1) > 0 else [y0]
    if n == 1 and len(listed) == 2 and settings.is_timed:
        listed = [listed]
    if len(listed) != n:
        raise ValueError(f"x0 has {n} points, but y0 has {len(listed)} values. Give one for each.")
    return settings.read_values(listed, n, single=False) if n else []


def _check_budget(n_calls: int, size: Any, n_given: int, n_spent: int) -> None:
    check_count("n_calls", n_calls, 0 if n_given else 1)
    if size == 0 and not n_given:
        raise ValueError("n_initial_points=0 leaves nothing to start from. Raise it, or give x0.")
    needed = n_spent + (0 if size == "auto" else size)
    if n_calls < needed:
        raise ValueError(
            f"n_calls must be at least {needed}, for n_initial_points={size!r} and {n_spent} "
            f"points of x0 without values, got {n_calls}."
        )
