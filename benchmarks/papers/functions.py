"""Test functions of points ``(..., d)`` in the unit cube, all to be maximised."""

import numpy as np

HARTMANN_MAXIMUM = 3.32237
_HEIGHTS = np.array([1.0, 1.2, 3.0, 3.2])
_RATES = np.array(
    [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ]
)
_PEAKS = 1e-4 * np.array(
    [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ]
)


def hartmann(X):
    """Hartmann's function of six variables."""
    return np.exp(-(_RATES * (np.asarray(X)[..., None, :] - _PEAKS) ** 2).sum(-1)) @ _HEIGHTS


def _ackley(x):
    waves = np.exp(np.cos(2 * np.pi * x).mean(-1))
    return 20 + np.e - 20 * np.exp(-0.2 * np.sqrt((x**2).mean(-1))) - waves


def _dixon_price(x):
    terms = _ranks(x)[1:] * (2 * x[..., 1:] ** 2 - x[..., :-1]) ** 2
    return (x[..., 0] - 1) ** 2 + terms.sum(-1)


def _griewank(x):
    return 1 + (x**2).sum(-1) / 4000 - np.cos(x / np.sqrt(_ranks(x))).prod(-1)


def _levy(x):
    w = 1 + (x - 1) / 4
    body = (w[..., :-1] - 1) ** 2 * (1 + 10 * np.sin(np.pi * w[..., :-1] + 1) ** 2)
    tail = (w[..., -1] - 1) ** 2 * (1 + np.sin(2 * np.pi * w[..., -1]) ** 2)
    return np.sin(np.pi * w[..., 0]) ** 2 + body.sum(-1) + tail


def _michalewicz(x):
    return -(np.sin(x) * np.sin(_ranks(x) * x**2 / np.pi) ** 20).sum(-1)


def _rosenbrock(x):
    return (100 * (x[..., 1:] - x[..., :-1] ** 2) ** 2 + (x[..., :-1] - 1) ** 2).sum(-1)


def _ranks(x):
    return np.arange(1, x.shape[-1] + 1)


# Each loss with its range. The last two need more than one dimension.
LOSSES = {
    "ackley": (_ackley, -32.768, 32.768),
    "dixon-price": (_dixon_price, -10, 10),
    "griewank": (_griewank, -600, 600),
    "levy": (_levy, -10, 10),
    "rastrigin": (lambda x: (10 + x**2 - 10 * np.cos(2 * np.pi * x)).sum(-1), -5.12, 5.12),
    "sphere": (lambda x: (x**2).mean(-1), -1, 1),
    "styblinski-tang": (lambda x: (x**4 - 16 * x**2 + 5 * x).sum(-1) / 2, -5, 5),
    "michalewicz": (_michalewicz, 0, np.pi),
    "rosenbrock": (_rosenbrock, -2.048, 2.048),
}


def off_centre(name, centre):
    """A negated loss, stretched so that the middle of its range lies at `centre`."""
    loss, low, high = LOSSES[name]

    def function(X):
        offset = np.asarray(X) - centre
        unit = (1 + offset / np.where(offset < 0, centre, 1 - centre)) / 2
        return -loss(low + (high - low) * unit)

    return function
