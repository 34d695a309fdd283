import json
import os
import subprocess
import sys

import pytest
from scipy import stats
from sklearn.svm import SVC

from skbo.space import Integer, LinearConstraint, Real, Space
from skbo.space._encoding import Encoding
from tests.space.spaces import awkward_categories

OLD = {
    "C": Real(1, 10),
    "n": Integer(10, 50, step=10),
    "kernel": ["rbf", "poly", (1, 2)],
    "degree": Integer(2, 4, when={"kernel": "poly"}),
}


def described(space):
    return json.loads(json.dumps(Encoding(space).describe(), allow_nan=False))


def test_the_stored_form_is_fixed():
    encoding = Encoding({"m": [SVC(C=2), (8, 4), {1: 5, 0: 1}, None], "g": stats.expon()})
    labels = [{"label": "sklearn.SVC(C=2)"}, {"label": "(8, 4)"}, {"label": "{0: 1, 1: 5}"}]
    assert encoding.describe() == {
        "dimensions": [
            {"name": "m", "kind": "categorical", "categories": [*labels, None]},
            {"name": "g", "kind": "real", "low": 0.0, "high": None, "step": None},
        ],
        "linear_constraints": [],
    }
    assert encoding.to_json({"m": (8, 4), "g": 0.5}) == {"m": labels[1], "g": 0.5}


def test_a_description_is_the_same_in_another_process_that_lacks_pandas():
    script = (
        "import json, sys; sys.modules.update(pandas=None);"
        "from skbo.space._encoding import Encoding;"
        "from tests.space.spaces import awkward_categories;"
        "print(json.dumps(Encoding([awkward_categories()]).describe()))"
    )
    environment = os.environ | {"PYTHONHASHSEED": "7", "PYTHONPATH": os.pathsep.join(sys.path)}
    output = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert json.loads(output) == described([awkward_categories()])
    assert "0x" not in output


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"C": Real(0.1, 100, "log-uniform")},
        {"C": stats.expon()},
        {"n": Integer(0, 60, step=5)},
        {"n": Integer(10, 50)},
        {"kernel": [(1, 2), "new", "poly", "rbf"]},
        {
            "kernel": [*OLD["kernel"], "new"],
            "degree": Integer(2, 4, when={"kernel": ["poly", "new"]}),
        },
    ],
)
def test_a_wider_space_takes_the_stored_points(change):
    old, new = Encoding(OLD), Encoding(dict(reversed((OLD | change).items())))
    new.check_widens(described(OLD))
    points = old.space.rvs(20, 0)
    assert new.read([new.from_json(old.to_json(point)) for point in points])[0] == points


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"C": Real(2, 10)}, r"'C' had the bounds \[1.0, 10.0\]"),
        ({"C": Integer(1, 10)}, "'C' was real"),
        ({"C": Real(1, 10, step=1)}, "'C' now has steps"),
        ({"n": Integer(5, 55, step=10)}, "'n' now has steps"),
        ({"n": Integer(10, 50, step=20)}, "'n' now has steps"),
        ({"kernel": ["rbf", "poly"]}, r"lost the category \(1, 2\)"),
        ({"degree": Integer(2, 4)}, "'degree' had when="),
        ({"degree": Integer(2, 4, when={"kernel": ["poly", "rbf"]})}, "'degree' had when="),
        ({"tol": Real(0, 1)}, "are now.*'tol'"),
    ],
)
def test_any_other_change_is_refused_with_the_reason(change, message):
    with pytest.raises(ValueError, match=message):
        Encoding(OLD | change).check_widens(described(OLD))


def test_a_linear_constraint_may_loosen_but_not_tighten():
    def capped(upper):
        return Space(OLD, linear_constraints=[LinearConstraint({"C": 1, "n": 1}, upper=upper)])

    Encoding(capped(40)).check_widens(described(capped(30)))
    with pytest.raises(ValueError, match="new or tighter"):
        Encoding(capped(20)).check_widens(described(capped(30)))
