import json
import os
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats
from sklearn.svm import SVC

from skbo.space import Categorical, Integer, LinearConstraint, Real, Space
from skbo.space._description import describe, plain_params, rebuild, to_json
from skbo.space._space import encoding_of
from tests.space.spaces import awkward_categories


def described(space):
    return json.loads(json.dumps(describe(encoding_of(space)), allow_nan=False))


def test_the_stored_form_is_fixed():
    encoding = encoding_of({"m": [SVC(C=2), (8, 4), {1: 5, 0: 1}, None], "g": stats.expon(scale=2)})
    labels = [{"label": "sklearn.SVC(C=2)"}, {"label": "(8, 4)"}, {"label": "{0: 1, 1: 5}"}]
    choices = {"kind": "categorical", "categories": [*labels, None], "ordered": False}
    call = {"name": "expon", "args": [], "keywords": {"scale": 2}}
    bounds = {"kind": "real", "low": 0.0, "high": None, "step": None}
    assert describe(encoding) == {
        "points": "dict",
        "dimensions": [
            {"name": "m", **choices, "prior": None},
            {"name": "g", **bounds, "distribution": call, "prior": "uniform", "base": 10.0},
        ],
        "linear_constraints": [],
    }
    params = plain_params(encoding, {"m": (8, 4), "g": 0.5})
    assert {name: to_json(value) for name, value in params.items()} == {"m": labels[1], "g": 0.5}


def test_a_description_is_the_same_in_another_process_that_lacks_pandas():
    script = (
        "import json, sys; sys.modules.update(pandas=None);"
        "from skbo.space._space import encoding_of;"
        "from tests.space.spaces import awkward_categories;"
        "from skbo.space._description import describe;"
        "print(json.dumps(describe(encoding_of([awkward_categories()]))))"
    )
    environment = os.environ | {"PYTHONHASHSEED": "7", "PYTHONPATH": os.pathsep.join(sys.path)}
    output = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert json.loads(output) == described([awkward_categories()])
    assert "0x" not in output


@pytest.mark.parametrize(
    "space",
    [
        [(0.0, 1.0), Integer(2, 256, "log-uniform", base=2, name="width"), ["x", None]],
        {"rate": Real(1e-4, 1, "log-uniform"), "dose": Real(0.1, 0.9, step=0.2), "fixed": [3]},
        {
            "size": Categorical(["s", "m", "l"], ordered=True, prior=[0.5, 0.25, 0.25]),
            "layers": [(8,), (8, 4), {0: 1}, [1, 2], float("inf"), 1, 1.0, True, "1"],
            "depth": Integer(1, 3, when={"layers": [(8, 4), 1.0]}),
            "prune": Real(0, 1, when={"depth": [2, 3], "size": "m"}),
        },
        {"a": stats.norm(1, scale=2), "b": stats.poisson(3), "c": stats.loguniform(1e-3, 1)},
        Space(
            {"a": (0.0, 1.0), "n": (1, 6)},
            linear_constraints=[LinearConstraint({"a": 2, "n": -0.5}, upper=0.3)],
        ),
    ],
)
def test_a_space_is_rebuilt_from_its_description_alone(space):
    original = encoding_of(space)
    rebuilt = encoding_of(rebuild(described(space), []))
    assert describe(rebuilt) == describe(original)
    U = original.sample(200, np.random.default_rng(0))
    assert np.array_equal(rebuilt.sample(200, np.random.default_rng(0)), U)
    assert repr(rebuilt.decode(U)) == repr(original.decode(U))


def test_objects_are_rebuilt_as_their_text_and_stay_apart():
    space = {"m": awkward_categories()}
    assert described(rebuild(described(space), [])) == described(space)
    (dimension,) = rebuild(described({"m": [SVC(C=2), len]}), [])
    assert dimension.categories == ("sklearn.SVC(C=2)", "len")


def test_a_description_can_call_nothing_but_a_distribution():
    description = described({"a": stats.norm()})
    description["dimensions"][0]["distribution"]["name"] = "describe"
    with pytest.raises(ValueError, match="no distribution"):
        rebuild(description, [])
