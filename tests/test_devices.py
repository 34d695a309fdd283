"""On another torch device, a model or a search computes what it does on the CPU.

``pytest --device cuda`` names the device. Without it, these tests are skipped. With it, every
search is on that device by default, which suits ``test_combinations.py`` and the folders
``engine``, ``search``, ``model_selection`` and ``plots``. Other tests give the models CPU tensors.
"""

import os
import pickle
import subprocess
import sys

import gpytorch
import numpy as np
import pytest
from numpy.testing import assert_allclose

from skbo import BayesSearch
from skbo.engine._parts import ACQUISITIONS
from skbo.surrogates import GPRegressor, SVGPRegressor
from skbo.surrogates._tensors import THREADED_FROM
from tests.histories import batches, unit_search, wave

MODELS = [
    GPRegressor(),
    GPRegressor(gpytorch.kernels.RBFKernel()),
    GPRegressor(noise="heteroskedastic"),
    SVGPRegressor(n_inducing=16, max_iter=20, random_state=0),
]


@pytest.fixture(autouse=True)
def device(request):
    if (name := request.config.getoption("device")) == "cpu":
        pytest.skip("needs --device")
    return name


@pytest.mark.parametrize("model", MODELS, ids=str)
def test_a_pickled_model_predicts_and_samples_the_same(model, device):
    X, new = batches(2, 60, d=3)
    y = wave(X) + np.random.default_rng(0).normal(0, 0.1, len(X))

    def outcome(device):
        y_std = 0.05 + 0.1 * X[:, 0] if model.noise == "heteroskedastic" else None
        fitted = pickle.loads(pickle.dumps(model.set_params(device=device).fit(X, y, y_std)))
        return [*fitted.predict(new, return_std=True), *fitted.sample_y(new, 2, random_state=0).T]

    assert_allclose(outcome(device), outcome("cpu"), atol=1e-4)


# On the CPU too, rounding errors of 1e-15 move this proposal of EULBO's knowledge gradient by 0.08.
@pytest.mark.parametrize("acquisition", [name for name in ACQUISITIONS if name != "eulbo-kg"])
def test_an_acquisition_proposes_the_same(acquisition, device):
    options = {"acquisition": acquisition}
    if acquisition == "ehvi":
        options["direction"] = ["maximize", "minimize"]
        options["outputs"] = lambda X: np.column_stack([wave(X), X.sum(axis=1)])
    there, here = (unit_search(device=each, **options).ask(2) for each in (device, "cpu"))
    assert_allclose(there, here, atol=0.01)


def test_a_model_too_large_for_numpy_proposes_the_same(device):
    options = {"n": THREADED_FROM, "noise": 0.3, "surrogate": "gp"}
    there, here = (unit_search(device=each, **options).ask(2) for each in (device, "cpu"))
    assert_allclose(there, here, atol=0.01)


def test_an_earlier_study_informs_the_same(device):
    earlier = unit_search(30, seed=1)
    there, here = (unit_search(5, transfer_from=earlier, device=each) for each in (device, "cpu"))
    X = batches(1, 20)[0]
    assert_allclose(there.predict(X), here.predict(X), atol=1e-4)


def test_a_pickled_search_goes_on_where_there_is_no_gpu(device, tmp_path):
    search = unit_search(device=device)
    point = search.ask()
    (tmp_path / "search.pkl").write_bytes(pickle.dumps((search, point)))
    code = """import pickle
search, point = pickle.load(open("search.pkl", "rb"))
search.tell(point, 9.0)
print(search.best_value_, len(search.set_params(device="cpu").ask(2)))"""
    no_gpu = os.environ | {"CUDA_VISIBLE_DEVICES": ""}
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=no_gpu)
    assert printed.split() == [b"9.0", b"2"]


def test_a_search_moves_between_devices_with_its_models(device):
    search = BayesSearch([(0.0, 1.0)] * 2, direction="maximize", random_state=0)
    for each in ("cpu", device, "cpu"):
        search.set_params(device=each).run(wave, 8)
    assert search.best_value_ > 1.99
