"""A stored study is refused once the code behind its scores has changed, and only then."""

import json
import os
import sqlite3
import subprocess
import sys
import types
from contextlib import closing

import pytest
from sklearn.base import clone

from skbo import BayesSearchCV
from skbo.space._bytecode import PYTHON
from skbo.storage._sqlite import SQLiteStorage
from tests.search.cv_estimators import X, y

HEAD = """
import argparse, dataclasses, functools, heapq
import numpy as np
from sklearn.linear_model import Ridge
from sklearn.metrics import make_scorer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
estimator, space, scoring, more = Ridge(), {"alpha": (0.1, 9.0)}, None, {}
def error(m, X, y): return abs(m.predict(X) - y).mean()
"""
PIPELINE = """
estimator = make_pipeline(FunctionTransformer(shift), Ridge())
space = {"ridge__alpha": (0.1, 9.0)}
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "study.db"


def search_of(source, path, cell=None, **settings):
    """Run some source as a notebook's cell, and make the search that it describes."""
    cell = {"__name__": "__main__"} if cell is None else cell
    exec(compile(HEAD + source, f"cell-{len(source)}.py", "exec"), cell)
    usual = {"n_iter": 2, "cv": 2, "refit": False, "n_initial_points": 9, "random_state": 0}
    given = usual | {"scoring": cell["scoring"], "storage": path} | cell["more"] | settings
    return BayesSearchCV(cell["estimator"], cell["space"], **given)


def scores(search):
    return search.fit(X, y).cv_results_["mean_test_score"].tolist()


def stored_code(path, replacement=None):
    with closing(sqlite3.connect(path)) as file, file:
        details = json.loads(file.execute("SELECT details FROM studies").fetchone()[0])
        if replacement is not None:
            file.execute("UPDATE studies SET details = ?", [json.dumps(details | replacement)])
    return details["code"]


# In each, the sign ± is first a plus and then a minus.
EDITS = {
    "scoring": "scoring = lambda m, X, y: ±error(m, X, y)",
    "'b' in scoring": """
def b(m, X, y): return ±error(m, X, y)
scoring, more = {"score": error, "b": b}, {"objective": "b"}""",
    "score_func in scoring": """
def loss(y, p): return ±abs(y - p).mean()
scoring = make_scorer(loss)""",
    "func in scoring": """
def loss(m, X, y, k): return ±k * error(m, X, y)
scoring = functools.partial(loss, k=2)""",
    "__call__ in Scorer in scoring": """
class Scorer:
    def __call__(self, m, X, y): return ±error(m, X, y)
scoring = Scorer()""",
    "_sign in scoring": """
class Scorer:
    def __init__(self, sign): self._sign = sign
    def __call__(self, m, X, y): return self._sign * error(m, X, y)
scoring = Scorer(±1)""",
    "func in signed in Scorer in __self__ in scoring": """
class Base:
    @staticmethod
    def signed(value): return ±value
class Scorer(Base):
    def score(self, m, X, y): return self.signed(error(m, X, y))
scoring = Scorer().score""",
    "inner in outer in scoring": """
def inner(value): return ±value
def outer(values): return sum([inner(value) for value in values])
def scoring(m, X, y): return outer([error(m, X, y)])""",
    "__wrapped__ in sign in scoring": """
sign = functools.cache(lambda: ±1)
def scoring(m, X, y): return sign() * error(m, X, y)""",
    "SIGN in scoring": "SIGN = ±1\ndef scoring(m, X, y): return SIGN * error(m, X, y)",
    "WEIGHTS in scoring": """
WEIGHTS = np.array([±1.0, 0.0])
def scoring(m, X, y):
    out = np.zeros(2)
    out[0] = WEIGHTS[0] * error(m, X, y)
    return out.sum()""",
    "SIGNS in scoring": """
SIGNS = [-1] if ±1 < 0 else []
def scoring(m, X, y): return np.prod(SIGNS) * error(m, X, y)""",
    "weights in scoring": """
weights = ±1
def unused():
    weights = [0]
    weights[0] = 1
def scoring(m, X, y): return unused() or weights * error(m, X, y)""",
    "COST in scoring": """
COST = {"a": 2, "b": ±1}
def scoring(m, X, y): return COST["a"] / sum(COST.values()) * error(m, X, y)""",
    "CONFIG in scoring": """
CONFIG = {"sign": ±1}
def scoring(m, X, y): return CONFIG["sign"] * error(m, X, y)""",
    "BY_NAME in scoring": """
BY_NAME = {"m": 1, "n": ±1}
def scoring(m, X, y): return np.prod(list(BY_NAME.values())) * error(m, X, y)""",
    "sign in ARGS in scoring": """
ARGS = argparse.Namespace(sign=±1)
def scoring(m, X, y): return ARGS.sign * error(m, X, y)""",
    "pick in scoring": """
pick = np.max if ±1 < 0 else np.min
def scoring(m, X, y): return pick(m.predict(X))""",
    "sign in scoring": "def scoring(m, X, y, *, sign=±1): return sign * error(m, X, y)",
    "functiontransformer__func in estimator": "def shift(X): return X + (1 ± 1) * X" + PIPELINE,
    "score in Own in estimator": """
class Own(Ridge):
    def score(self, X, y): return ±error(self, X, y)
estimator = Own()""",
    "the category shift of 'functiontransformer__func'": """
def shift(X): return X ± 1
estimator = make_pipeline(FunctionTransformer(), Ridge())
space = {"functiontransformer__func": [shift, None]}""",
    "the fit parameter 'metric'": """
class Own(Ridge):
    def fit(self, X, y, metric): return super().fit(X, metric(y))
def metric(y): return ±y
estimator, more = Own(), {"fit_params": {"metric": metric}}""",
}


@pytest.mark.parametrize("edited", EDITS)
def test_a_study_is_refused_by_the_name_of_what_was_edited_and_left_as_it_was(edited, path):
    before, after = (EDITS[edited].replace("±", sign) for sign in "+-")
    first = scores(search_of(before, path))
    content = path.read_bytes()
    with pytest.raises(ValueError, match=f"other code: {edited} has changed.*transfer_from="):
        search_of(after, path).fit(X, y)
    assert path.read_bytes() == content
    assert scores(search_of(before, path, n_iter=2)) == first


def test_the_mend_that_the_refusal_names_gives_the_new_scores(path, tmp_path):
    wrong, right = (EDITS["scoring"].replace("±", sign) for sign in "+-")
    assert min(scores(search_of(wrong, path))) > 0
    assert max(scores(search_of(right, tmp_path / "new.db", transfer_from=path))) < 0


def test_the_study_of_a_clone_is_refused_too(path):
    wrong, right = (EDITS["scoring"].replace("±", sign) for sign in "+-")
    clone(search_of(wrong, path)).fit(X, y)
    with pytest.raises(ValueError, match="scoring has changed"):
        clone(search_of(right, path)).fit(X, y)


@pytest.mark.parametrize(
    ("folder", "recorded", "is_refused"),
    [
        ("project", "other_costs.py", True),
        ("site-packages", "other_costs.py", False),
        pytest.param("project", "costs.py", False, id="pip install --target"),
    ],
)
def test_a_module_of_the_users_counts_and_an_installed_one_does_not(
    folder, recorded, is_refused, path, tmp_path, monkeypatch
):
    (library := tmp_path / folder / "library-1.0.dist-info").mkdir(parents=True)
    (library / "RECORD").write_text(f"{library.name}/RECORD,,\n{recorded},,\n")

    def search(sign):
        module = types.ModuleType("costs")
        module.__file__ = str(tmp_path / folder / "costs.py")
        exec(f"def signed(value): return {sign}value", vars(module))
        monkeypatch.setitem(sys.modules, "costs", module)
        return search_of("import costs\nscoring = lambda *a: costs.signed(error(*a))", path)

    first = scores(search("+"))
    if is_refused:
        with pytest.raises(ValueError, match="signed in costs in scoring has changed"):
            search("-").fit(X, y)
    else:
        assert scores(search("-")) == first


@pytest.mark.parametrize(
    ("setup", "statement"),
    [
        ("SEEN = [0]", "SEEN.append(m.alpha)"),
        ("SEEN = {'alpha': [0]}", "SEEN['alpha'].append(m.alpha)"),
        ("SEEN = []", "heapq.heappush(SEEN, m.alpha)"),
        ("SEEN = []", "heapq.heappush(SEEN, (m.alpha, id(m), m))"),
        ("SEEN = {}\ndef note(log, key): log[key] = 1", "note(SEEN, m.alpha)"),
        ("N = 0", "global N; N += 1"),
        ("N = [0]", "N[0] += 1"),
        ("N = np.zeros(1)", "k = 0; N[k] += 1"),
        ("N = {'calls': 0}", "N['calls'] += 1"),
        ("N = argparse.Namespace(calls=0)", "N.calls += 1"),
        ("def note(seen=[0]): seen.append(1)", "note()"),
        ("RNG = np.random.default_rng()", "RNG.random()"),
        ("class N: calls = 0", "N.calls += 1"),
        ("class C:\n  n = 0\n  def __init__(self): C.n += 1", "C()"),
        ("class C:\n  n = 0\n  def hit(self): self.n += 1\nhit = C().hit", "hit()"),
        ("class C:\n  n = 0\n  def hit(self): k = 1; self.n += k\nN = C()", "N.hit()"),
        ("class C:\n  n = [0]\n  def hit(self): k = 1; self.n.append(k)\nN = C()", "N.hit()"),
        ("def C():\n  n = 0\n  def hit(): nonlocal n; n += 1\n  return hit\nhit = C()", "hit()"),
    ],
)
def test_a_scorer_that_keeps_state_carries_on(setup, statement, path):
    source = f"{setup}\ndef scoring(m, X, y):\n    {statement}\n    return -error(m, X, y)"
    search = search_of(source, path)
    first = scores(search)
    assert scores(search.set_params(n_iter=3))[:2] == first
    assert scores(search_of(source, path, n_iter=4))[:2] == first


@pytest.mark.parametrize("noise", [0, 1e-4])
def test_an_edit_that_changes_no_score_is_accepted_and_one_that_does_is_not(path, noise):
    source = f"""
import time
START = time.time()
def scoring(m, X, y):
    print(time.time() - START)
    return -error(m, X, y) + {noise} * np.random.default_rng().random()"""
    first = scores(search_of(source, path))
    assert scores(search_of(source, path, n_iter=3))[:2] == first
    with pytest.raises(ValueError, match="other code"):
        search_of(source.replace("-error", "+error"), path).fit(X, y)


def test_a_module_that_the_scorer_itself_imports_counts(path, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "own_signs.py").write_text("SIGN = 1")
    source = "def scoring(*a):\n    from own_signs import SIGN\n    return SIGN * error(*a)"
    search_of(source, path).fit(X, y)
    monkeypatch.setattr(sys.modules["own_signs"], "SIGN", -1)
    with pytest.raises(ValueError, match="SIGN in own_signs in scoring has changed"):
        search_of(source, path).fit(X, y)


def test_a_finished_study_needs_no_write_to_gain_its_digests(path, monkeypatch):
    def refuse(*_):
        raise PermissionError

    first = scores(search_of(EDITS["scoring"].replace("±", "-"), path))
    stored_code(path, {"code": {}})
    monkeypatch.setattr(SQLiteStorage, "write", refuse)
    assert scores(search_of(EDITS["scoring"].replace("±", "-"), path)) == first


def test_comments_docstrings_layout_and_unused_settings_may_change(path):
    plain = """
CONFIG = {"power": 2, "n_iter": 2}
def scoring(m, X, y):
    a = m.predict(X); b = a - y
    for k in [v for v in (1, 2)]:
        if k is None: pass
    return -np.mean(b ** CONFIG["power"])"""
    commented = '''

CONFIG = {"n_iter": 3, "power": 2}
def scoring(m, X, y):
    """The negated mean squared error."""
    a = m.predict(X)  # A comment.
    b = (a
         - y)
    for k in [v for v in (1, 2)]:
        if k is None:
            pass

    return -np.mean(b ** CONFIG["power"])'''
    cell = {"__name__": "__main__"}
    first = scores(search_of(plain, path, cell))
    assert scores(search_of(commented, path, cell, n_iter=3))[:2] == first
    # Python compiles np.mean(...) otherwise when the import is in another cell.
    exec(plain, cell)
    assert scores(search_of("", path, dict(cell), scoring=cell["scoring"], n_iter=3))[:2] == first


def test_a_script_carries_on_under_another_name_and_another_hash_seed(path, tmp_path):
    source = """
import sys, skbo
KINDS = {"u", "v", "w", "x"}
COSTS = {kind: 1 for kind in KINDS}
@dataclasses.dataclass
class Scorer:
    scale: float = 2.0
    def __call__(self, m, X, y):
        n = sum(COSTS[kind] for kind in KINDS if kind in {"p", "q", "r", __file__})
        return n - self.scale * error(m, X, y)
search = skbo.BayesSearchCV(estimator, space, n_iter=int(sys.argv[2]), cv=2, scoring=Scorer())
search.set_params(storage=sys.argv[1], n_initial_points=9).fit(np.eye(8), np.arange(8))
print(len(search.cv_results_["params"]))"""
    for n in "12":
        script = tmp_path / f"script_{n}.py"
        script.write_text("\n" * int(n) + HEAD + source)
        environment = os.environ | {"PYTHONHASHSEED": n}
        assert int(
            subprocess.check_output([sys.executable, script, path, n], env=environment)
        ) == int(n)


def test_a_bug_that_ended_the_first_fit_can_be_mended(path):
    source = "def scoring(m, X, y): return -error(m, X, y){}"
    with pytest.raises(AttributeError):
        search_of(source.format(".typo"), path, error_score="raise").fit(X, y)
    assert max(scores(search_of(source.format(""), path))) < 0
    with pytest.raises(ValueError, match="scoring has changed"):
        search_of(source.format(" * 2"), path).fit(X, y)


def test_a_study_without_digests_for_this_python_gains_them_and_keeps_the_others(path):
    wrong, right = (EDITS["scoring"].replace("±", sign) for sign in "+-")
    first = scores(search_of(wrong, path))
    ours = stored_code(path, {"code": {"3.0": {"scoring": "0" * 16}}})
    assert scores(search_of(wrong, path)) == first
    assert stored_code(path) == {"3.0": {"scoring": "0" * 16}, PYTHON: ours[PYTHON]}
    with pytest.raises(ValueError, match="scoring has changed"):
        search_of(right, path).fit(X, y)
