"""Real training loops, each a generator of the validation loss after every epoch."""

from collections.abc import Callable
from functools import cache, partial
from itertools import islice
from typing import NamedTuple

import numpy as np
from sklearn.linear_model import SGDClassifier
from sklearn.neural_network import MLPClassifier, MLPRegressor
from sklearn.preprocessing import StandardScaler

from . import datasets
from .ranges import Range
from .tasks import LIGHTGBM, log_loss, squared_error

N_EPOCHS = 40
_MOST_ROWS = 6000
_ROUNDS_PER_EPOCH = 10


@cache
def _parts(dataset):
    """Standardised rows to train on and to validate on, none of them from the unseen ones."""
    X, _, y, _ = datasets.load(dataset)
    X = StandardScaler().fit_transform(X[:_MOST_ROWS])
    y = y[:_MOST_ROWS]
    n = 2 * len(y) // 3
    return X[:n], y[:n], X[n:], y[n:]


def _boosting(dataset, **params):
    import lightgbm

    X, y, X_valid, y_valid = _parts(dataset)
    params["objective"] = "binary" if dataset in datasets.CLASSIFICATION else "l2"
    rows = lightgbm.Dataset(X, y)
    booster = lightgbm.Booster(params | {"n_jobs": 1, "verbose": -1, "seed": 0}, rows)
    booster.add_valid(rows.create_valid(X_valid, y_valid), "valid")
    while True:
        for _ in range(_ROUNDS_PER_EPOCH):
            booster.update()
        yield booster.eval_valid()[0][2]


def _partial_fits(model, dataset):
    X, y, X_valid, y_valid = _parts(dataset)
    classifies = dataset in datasets.CLASSIFICATION
    options = {"classes": np.unique(y)} if classifies else {}
    while True:
        model.partial_fit(X, y, **options)
        yield (log_loss if classifies else squared_error)(model, X_valid, y_valid)


def _linear(dataset, **params):
    rng = np.random.RandomState(0)  # A seed would give every epoch the same order.
    model = SGDClassifier("log_loss", penalty="elasticnet", random_state=rng, **params)
    return _partial_fits(model, dataset)


def _perceptron(dataset, width, depth, **params):
    kind = MLPClassifier if dataset in datasets.CLASSIFICATION else MLPRegressor
    rng = np.random.RandomState(0)
    model = kind(hidden_layer_sizes=(width,) * depth, random_state=rng, **params)
    return _partial_fits(model, dataset)


def _network(dataset, width, depth, rate, decay, dropout, batch, warm_up=None):
    """With `warm_up`, the rate rises for that share of the epochs and then falls to nothing.

    So the best candidates start slowly: they warm up for long, or are noisy until the rate falls.
    """
    import torch
    from torch import nn

    X, y, X_valid, y_valid = map(torch.as_tensor, _parts(dataset))
    if dataset in datasets.CLASSIFICATION:
        n_outputs = int(y.max()) + 1
        loss = nn.functional.cross_entropy
    else:
        n_outputs = 1

        def loss(output, target):
            return (output[:, 0] - target).square().mean()

    torch.manual_seed(0)
    layers = []
    for n_inputs in [X.shape[1]] + [width] * (depth - 1):
        layers += [nn.Linear(n_inputs, width), nn.ReLU(), nn.Dropout(dropout)]
    model = nn.Sequential(*layers, nn.Linear(width, n_outputs))
    optimizer = torch.optim.AdamW(model.parameters(), rate, weight_decay=decay)
    for epoch in range(N_EPOCHS):
        if warm_up is not None:
            progress = (epoch + 0.5) / N_EPOCHS
            factor = min((progress / warm_up) ** 2, (1 - progress) / (1 - warm_up))
            optimizer.param_groups[0]["lr"] = rate * factor
        model.train()
        for rows in torch.randperm(len(y)).split(batch):
            optimizer.zero_grad()
            loss(model(X[rows].float()), y[rows]).backward()
            optimizer.step()
        with torch.no_grad():
            value = loss(model.eval()(X_valid.float()), y_valid).item()
        yield value


_SHAPE = {"width": Range(8, 128), "depth": Range(1, 3, log=False)}
_NETWORK = _SHAPE | {
    "rate": Range(1e-4, 0.1),
    "decay": Range(1e-4, 1.0),
    "dropout": Range(0.0, 0.5, log=False),
    "batch": Range(64, 512),
}
_WARMED = _NETWORK | {"warm_up": Range(0.05, 0.7, log=False)}
_BOOSTING = {name: each for name, each in LIGHTGBM.space.items() if name != "n_estimators"}
_PERCEPTRON = _SHAPE | {"learning_rate_init": Range(1e-4, 0.1), "alpha": Range(1e-6, 10.0)}
_LINEAR = {
    "alpha": Range(1e-6, 0.1),
    "l1_ratio": Range(0.0, 1.0, log=False),
    "eta0": Range(1e-4, 1.0),
    "learning_rate": ["constant", "invscaling"],
}


class Loop(NamedTuple):
    train: Callable
    space: dict
    split: str = "dev"

    def epochs(self, params):
        """Train a candidate, for as long as its losses are asked for."""
        return islice(self.train(**params), N_EPOCHS)


LOOPS = {
    "satimage-torch": Loop(partial(_network, "satimage"), _NETWORK),
    "bikeshare-torch-warm-up": Loop(partial(_network, "bikeshare"), _WARMED),
    "ada-lightgbm": Loop(partial(_boosting, "ada"), _BOOSTING),
    "bikeshare-lightgbm": Loop(partial(_boosting, "bikeshare"), _BOOSTING),
    "caravan-sgd": Loop(partial(_linear, "caravan"), _LINEAR),
    "wage-mlp": Loop(partial(_perceptron, "wage"), _PERCEPTRON),
    # Set aside: no rule or default may be chosen on these.
    "casp-torch-warm-up": Loop(partial(_network, "casp"), _WARMED, "held"),
    "compactiv-lightgbm": Loop(partial(_boosting, "compactiv"), _BOOSTING, "held"),
    "segment-mlp": Loop(partial(_perceptron, "segment"), _PERCEPTRON, "held"),
    "compactiv-torch-warm-up": Loop(partial(_network, "compactiv"), _WARMED, "held"),
    "segment-torch": Loop(partial(_network, "segment"), _NETWORK, "held"),
    "casp-lightgbm": Loop(partial(_boosting, "casp"), _BOOSTING, "held"),
}
