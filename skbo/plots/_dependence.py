"""scikit-optimize's partial dependence of a regressor on ``space.transform(X)``."""

from itertools import product

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from .._checks import check_count
from .._types import Point
from ..analysis._view import transformed
from ..space import Space
from ._parameters import spaced


def partial_dependence(
    space: Space,
    model: BaseEstimator,
    i: int,
    j: int | None = None,
    sample_points: ArrayLike | None = None,
    n_samples: int = 250,
    n_points: int = 40,
    x_eval: Point | None = None,
) -> tuple[np.ndarray, ...]:
    """Give a model's mean prediction along one or two dimensions, averaged over the others.

    Parameters
    ----------
    space : Space
        The space of a result.
    model : regressor
        One of the result's ``models``.
    i : int
        The index of a dimension.
    j : int, optional
        The index of a second dimension.
    sample_points : array of shape (n, n_transformed), optional
        Transformed points to average over. The default is `n_samples` random ones.
    n_samples : int, default=250
        The number of random points to average over, if `sample_points` is not given.
    n_points : int, default=40
        The number of steps along a dimension of numbers.
    x_eval : point, optional
        Hold the other dimensions at this point, and do not average.

    Returns
    -------
    arrays : tuple of ndarray
        What `partial_dependence_1D` returns, or if `j` is given, `partial_dependence_2D`.
    """
    if x_eval is not None:
        sample_points = space.transform([x_eval])
    elif sample_points is None:
        check_count("n_samples", n_samples)
        sample_points = space.transform(space.rvs(n_samples, random_state=0))
    if j is None:
        return partial_dependence_1D(space, model, i, sample_points, n_points)
    return partial_dependence_2D(space, model, i, j, sample_points, n_points)


def partial_dependence_1D(
    space: Space, model: BaseEstimator, i: int, samples: ArrayLike, n_points: int = 40
) -> tuple[np.ndarray, np.ndarray]:
    """Give the mean prediction at the transformed `samples` as dimension `i` moves.

    Returns
    -------
    xi : ndarray
        `n_points` numbers, evenly spaced on the dimension's scale, or its categories' positions.
    yi : ndarray
        The mean prediction at each of `xi`.
    """
    (xi,), yi = _sweep(space, model, [i], samples, n_points)
    return xi, yi


def partial_dependence_2D(
    space: Space, model: BaseEstimator, i: int, j: int, samples: ArrayLike, n_points: int = 40
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give the mean prediction at the transformed `samples` as dimensions `i` and `j` move.

    Returns
    -------
    xi, yi : ndarray
        The steps along `j` and along `i`, in that order, as in `partial_dependence_1D`.
    zi : ndarray of shape (len(yi), len(xi))
        The mean prediction at each pair of steps.
    """
    (yi, xi), zi = _sweep(space, model, [i, j], samples, n_points)
    return xi, yi, zi


def _sweep(
    space: Space, model: BaseEstimator, indices: list[int], samples: ArrayLike, n_points: int
) -> tuple[list[np.ndarray], np.ndarray]:
    check_count("n_points", n_points)
    if len(set(indices) & set(range(len(space)))) < len(indices):
        raise ValueError(f"Give distinct indices of dimensions below {len(space)}, got {indices}.")
    edges = np.cumsum([0] + [dimension.transformed_size for dimension in space])
    columns = np.concatenate([np.arange(edges[i], edges[i + 1]) for i in indices])
    grids, blocks = [], []
    for dimension in (space.dimensions[i] for i in indices):
        x, scale = spaced(dimension, n_points), dimension._scale()
        grids.append(x)
        blocks.append(transformed(dimension, scale.nearest(x) if scale.step else x))

    X = np.array(samples, dtype=np.result_type(np.asarray(samples), *blocks))
    means = []
    for parts in product(*blocks):
        X[:, columns] = np.concatenate(parts)
        # With EIps or PIps, the model has the evaluation time as a second output.
        means.append(np.reshape(model.predict(X), (len(X), -1))[:, 0].mean())
    return grids, np.reshape(means, [len(grid) for grid in grids])
