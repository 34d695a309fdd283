import contextlib
import pickle

import gpytorch
import numpy as np
import pytest
import torch
from torch.overrides import TorchFunctionMode

from skbo import BayesSearch
from skbo.engine import _defaults
from skbo.engine._engine import MAX_OUTSTANDING
from skbo.engine._initial_design import MAX_DESIGN
from skbo.engine._parts import ACQUISITIONS
from skbo.engine._settings import MAX_COLUMNS
from skbo.maximizers import LBFGS
from skbo.surrogates import GPRegressor, SVGPRegressor
from skbo.surrogates._exact import MAX_EXACT_SIZE
from skbo.tables._columns import PointColumns
from tests.histories import unit_search, wave

QUICK = {
    "surrogate": SVGPRegressor(n_inducing=8, max_iter=5),
    "maximizer": LBFGS(2, n_raw_samples=32, max_iter=3),
}


class Work(TorchFunctionMode):
    """Counts the elements of all the tensors that torch's functions return."""

    total = 0

    def __torch_function__(self, function, types, args=(), kwargs=None):
        result = function(*args, **kwargs or {})
        self.total += result.numel() if isinstance(result, torch.Tensor) else 0
        return result


def test_auto_moves_from_the_exact_model_to_the_sparse_one(monkeypatch):
    monkeypatch.setattr(_defaults, "SPARSE_FROM", 14)
    search = unit_search(12)
    assert isinstance(search.surrogate_, GPRegressor)
    points = search.ask(2)
    search.tell(points, wave(points))
    assert isinstance(search.surrogate_, SVGPRegressor) and len(search.ask(2)) == 2


def test_auto_never_brings_the_exact_model_near_its_limit():
    assert _defaults.surrogate(MAX_EXACT_SIZE // 2) == "svgp"


@pytest.mark.parametrize("acquisition", ["nei", "ts", "gibbon", "eulbo-ei"])
def test_the_work_of_a_round_is_at_most_linear_in_the_history(acquisition):
    def work(n):
        search = unit_search(n, noise=0.1, acquisition=acquisition, trust_region=True, **QUICK)
        with Work() as counter:
            search.ask(2)
        return counter.total

    assert work(8000) < 4 * work(2000)


def test_a_round_reads_no_old_point_again(monkeypatch):
    search, rows, read = unit_search(3000, **QUICK), [], PointColumns.__init__

    def counting(self, *args, **options):
        read(self, *args, **options)
        rows.append(self.n_rows)

    monkeypatch.setattr(PointColumns, "__init__", counting)
    search.tell(search.ask(2), [0.0, 1.0])
    search.ask(2)
    assert 0 < sum(rows) < 10


def test_looking_and_pickling_do_not_change_a_sparse_search():
    search, twin = (unit_search(100, trust_region=True, **QUICK) for _ in range(2))
    for _ in range(3):
        twin.suggest(), twin.recommend()
        twin, points = pickle.loads(pickle.dumps(twin)), search.ask(2)
        assert twin.ask(2) == points
        search.tell(points, wave(points)), twin.tell(points, wave(points))


@pytest.mark.parametrize(
    "options",
    [{"acquisition": name} for name in ACQUISITIONS]
    + [{"surrogate": "gp"}]
    + [{"surrogate": SVGPRegressor(gpytorch.kernels.RBFKernel(), n_inducing=8, max_iter=2)}]
    + [{"surrogate": SVGPRegressor(noise="heteroskedastic", n_inducing=8, max_iter=2)}],
    ids=str,
)
def test_every_tensor_is_on_the_given_device_whatever_the_default(options):
    def proposal(context):
        space = [(0.0, 1.0), (0, 9), ["a", "b"]]
        search = BayesSearch(space, random_state=0, trust_region=True, **QUICK | options)
        X = [[i / 50, i % 10, "ab"[i % 3 == 0]] for i in range(50)]
        with context:
            search.fit(X, np.sin(np.arange(50) / 8), np.full(50, 0.1))
            return search.ask(2), search.recommend(), search.predict(X[:1]).tolist()

    assert proposal(torch.device("meta")) == proposal(contextlib.nullcontext())


def test_past_the_limits_comes_a_refusal_that_names_the_way_out():
    X = np.random.default_rng(0).random((MAX_EXACT_SIZE + 1, 1))
    search, wide = unit_search(), BayesSearch([(0.0, 1.0)] * (MAX_COLUMNS + 1))
    exact = BayesSearch([(0.0, 1.0)], surrogate="gp").fit(X, X[:, 0])
    for call, way_out in [
        (wide.ask, "constants"),
        (lambda: search.ask(MAX_OUTSTANDING + 1), "Ask for fewer"),
        (lambda: BayesSearch([(0.0, 1.0)]).ask(MAX_DESIGN + 1), "Ask in parts"),
        (lambda: GPRegressor().fit(X, X[:, 0]), "SVGPRegressor"),
        (exact.ask, "surrogate='svgp'"),
    ]:
        with Work() as counter, pytest.raises(ValueError, match=way_out):
            call()
        assert counter.total < 10 * len(X)
    assert not search.pending_ and len(exact.results_["value"]) == len(X)


def test_the_sparse_model_of_an_output_without_a_direction_is_no_smoother_than_the_exact_one():
    options = {"outputs": lambda X: np.sin(7 * X).sum(axis=1), "objective": lambda y: y[..., 0]}
    exact, sparse = (
        unit_search(200, 6, surrogate=each, **options).surrogate_.lengthscales_
        for each in ("gp", SVGPRegressor(n_inducing=12, max_iter=60))
    )
    assert (sparse < 1.05 * exact).all()
