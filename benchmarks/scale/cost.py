"""The time and memory of a round on a long history. A round is one tell and one ask."""

import multiprocessing
import resource
import time
import warnings
from functools import partial

import numpy as np
import torch

from skbo.search import BayesSearch
from skbo.surrogates import SVGPRegressor

from ..papers.functions import off_centre
from ..records import rounded
from .problems import PROBLEMS

BATCH, N_HELD_OUT, N_ROUNDS = 20, 2000, 3


def growth_jobs(seed):
    sizes = [(5_000, 60), (50_000, 60), (80_000, 256)]
    return [{"surrogate": "svgp", "n": n, "d": d, "seed": seed} for n, d in sizes]


def default_jobs(seed):
    sizes = (500, 2000, 10_000, 50_000)
    return [{"objectives": k, "n": n, "seed": seed} for k in (1, 2) for n in sizes]


def peer_jobs(seed):
    return [{"problem": problem, "seed": seed} for problem in ("hartmann", "rover")]


def history(function, n, d, seed):
    X = np.random.default_rng(seed).random((n, d))
    return X, np.array([function(x) for x in X])


def _timed(function, *args):
    start = time.process_time()
    result = function(*args)
    return time.process_time() - start, result


def _search(d, surrogate):
    return BayesSearch([(0.0, 1.0)] * d, direction="maximize", surrogate=surrogate, random_state=0)


def _rounds(surrogate, n, d, seed):
    def reward(x):  # the columns beyond the rover's 60 do not matter
        return PROBLEMS["rover"][0](x[:60])

    def one_round(points, values):
        search.tell(points, values)
        return search.ask(BATCH)

    search = _search(d, surrogate)
    search.fit(*history(reward, 50, d, seed)).suggest()  # for the imports
    X, y = history(reward, n, d, seed)
    cold, points = _timed(lambda: search.fit(X, y).ask(BATCH))
    warm = []
    for _ in range(N_ROUNDS):
        seconds, points = _timed(one_round, points, [reward(point) for point in points])
        warm.append(seconds)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return {"cold": round(cold, 2), "warm": rounded(warm, 3), "GiB": round(peak, 2)}


def run_rounds(surrogate, n, d, seed):
    """Return the seconds of the first round and of later ones, and a new process's peak memory."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_rounds, (surrogate, n, d, seed))


def run_default(objectives, n, seed):
    """Return the seconds of a first round of one point in 10 dimensions, and of ten later ones."""
    centres = np.random.default_rng(seed).uniform(0.1, 0.9, (objectives, 10))
    parts = [off_centre("levy", centre) for centre in centres]

    def function(X):
        return np.transpose([part(X) for part in parts]).squeeze()

    search = _search(10, "auto")
    if objectives > 1:
        search.set_params(direction=["maximize"] * objectives)
    search.fit(*history(function, 20, 10, seed)).suggest()  # for the imports
    X = np.random.default_rng(seed).random((n, 10))
    search.fit(X, function(X))

    def one_round(point, value):
        search.tell(point, value)
        return search.ask()

    cold, point = _timed(search.ask)
    warm = []
    for _ in range(10):
        seconds, point = _timed(one_round, point, function(point).tolist())
        warm.append(seconds)
    return {"cold": round(cold, 3), "warm": rounded(warm, 3)}


class Ours:
    def __init__(self, X, y, warp):
        self.search = _search(X.shape[1], SVGPRegressor(warp=warp, trend=warp)).fit(X, y)
        self.ask()

    def tell(self, X, y):
        self.search.tell(X, y)
        return self.search.surrogate_  # which fits it

    def ask(self):
        self.search.cancel(self.search.ask())

    def predict(self, X):
        return self.search.predict(X)


class BoTorch:
    """Adam on minibatches of 1,024: 100 epochs at first, then some more in each round."""

    def __init__(self, X, y, epochs):
        from botorch.models import SingleTaskVariationalGP

        self.epochs = epochs
        self.centre, self.scale = y.mean(), y.std()
        self.X, self.y = torch.tensor(X), torch.tensor((y - self.centre) / self.scale)
        self.model = SingleTaskVariationalGP(self.X, self.y[:, None], inducing_points=128)
        self._train(epochs=100, rate=0.05)
        self.ask()

    def tell(self, X, y):
        self.X = torch.cat([self.X, torch.tensor(X)])
        self.y = torch.cat([self.y, torch.tensor((y - self.centre) / self.scale)])
        self._train(epochs=self.epochs, rate=0.01)

    def ask(self):
        from botorch.acquisition import LogExpectedImprovement
        from botorch.optim import optimize_acqf

        bounds = torch.stack([torch.zeros_like(self.X[0]), torch.ones_like(self.X[0])])
        acquisition = LogExpectedImprovement(self.model, self.y.max())
        optimize_acqf(acquisition, bounds, q=1, num_restarts=8, raw_samples=512)

    @torch.no_grad()
    def predict(self, X):
        return self.centre + self.scale * self.model.posterior(torch.tensor(X)).mean[:, 0].numpy()

    def _train(self, epochs, rate):
        from gpytorch.mlls import VariationalELBO

        elbo = VariationalELBO(self.model.likelihood, self.model.model, len(self.y))
        optimizer = torch.optim.Adam(self.model.train().parameters(), lr=rate)
        for _ in range(epochs):
            for rows in torch.randperm(len(self.y)).chunk(-(-len(self.y) // 1024)):
                optimizer.zero_grad()
                (-elbo(self.model.model(self.X[rows]), self.y[rows])).backward()
                optimizer.step()
        self.model.eval()


# BoTorch models the outputs as they are, and so does the first of these.
LIBRARIES = {
    "skbo": partial(Ours, warp=False),
    "skbo, warped": partial(Ours, warp=True),
    "BoTorch, 10 epochs": partial(BoTorch, epochs=10),
    "BoTorch, 1 epoch": partial(BoTorch, epochs=1),
}


def run_peer(problem, seed, n=5000):
    """Return each library's seconds to refit and to ask, in turns, and its held-out error."""
    torch.manual_seed(seed)
    function, d = PROBLEMS[problem]
    X, y = history(function, n + N_ROUNDS * BATCH + N_HELD_OUT, d, seed)
    with warnings.catch_warnings(action="ignore"):
        libraries = {name: make(X[:n], y[:n]) for name, make in LIBRARIES.items()}
        record = {name: {"fit": [], "ask": []} for name in libraries}
        for rows in np.arange(n, len(y) - N_HELD_OUT).reshape(N_ROUNDS, BATCH):
            for name, library in libraries.items():
                record[name]["fit"] += rounded([_timed(library.tell, X[rows], y[rows])[0]], 3)
                record[name]["ask"] += rounded([_timed(library.ask)[0]], 3)
        for name, library in libraries.items():
            errors = library.predict(X[-N_HELD_OUT:]) - y[-N_HELD_OUT:]
            record[name]["error"] = round(np.sqrt(np.mean(errors**2)) / y.std(), 4)
    return record
