"""Small searches with a history, opened up to the engine's view of them."""

import numpy as np
import torch

from skbo import BayesSearch
from skbo.search._readable import core_of


def wave(X):
    X = np.asarray(X)
    return np.sin(5 * X[..., 0]) + np.cos(3 * X[..., 1:]).sum(axis=-1)


def unit_search(n=12, d=2, noise=0.0, outputs=wave, seed=0, **options):
    """A maximisation on the unit cube that has been told `n` random points."""
    rng = np.random.default_rng(seed)
    X = rng.random((n, d))
    y = outputs(X)
    options = {"direction": "maximize", "random_state": seed} | options
    return BayesSearch([(0.0, 1.0)] * d, **options).fit(X, y + noise * rng.normal(size=y.shape))


def belief_of(search, seed=0):
    evidence = core_of(search).evidence()
    engine = core_of(search).engine
    return engine._believe(evidence, 0, engine._whole_space(evidence), np.random.default_rng(seed))


def batches(b, q, d=2, seed=1):
    return np.random.default_rng(seed).random((b, q, d))


def joint_samples(belief, points, n=200_000):
    """Brute-force latent samples ``(n, len(points), m)``, drawn by NumPy from the moments."""
    rng, columns = np.random.default_rng(0), []
    for posterior in belief.posteriors:
        at = posterior.at(torch.tensor(points))
        columns.append(
            rng.multivariate_normal(at.mean.numpy(), posterior.covariance(at).numpy(), n)
        )
    return np.stack(columns, axis=-1)


def partly_measured(named, **options):
    """A search of 300 trials, half of which lack an output: pending if `named`, else failed."""
    rng = np.random.default_rng(0)
    X = rng.random((300, 2))
    Y = np.column_stack([np.square(X - 0.3).sum(axis=1), X[:, 0] - 0.9])
    Y[rng.random(300) < 0.5, 1] = np.nan if named else np.inf
    search = BayesSearch({"a": (0.0, 1.0), "b": (0.0, 1.0)}, random_state=0, **options)
    table = dict(zip("abyc", [*X.T, *Y.T], strict=True))
    return search.fit(table, ["y", "c"]) if named else search.fit(X, Y)
