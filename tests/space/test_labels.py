"""Lambdas and closures have Python 3.11's labels on every Python, as stored studies hold those."""

import pytest

from skbo import BayesSearch, BayesSearchCV
from skbo.space._categories import label

# On Python 3.11, a label is read straight from co_names and co_consts, which checks this table.
LAMBDAS = {
    "lambda x: x": "((), [None], [], None)",
    "lambda x: x + 1": "((), [None, 1], [], None)",
    "lambda x: x + 2": "((), [None, 2], [], None)",
    "lambda x: x + 1.0": "((), [None, 1.0], [], None)",
    "lambda x: x + True": "((), [None, True], [], None)",
    "lambda x: x * -1": "((), [None, -1], [], None)",
    "lambda x: x * -2.5 + 0.0 - -0.0": "((), [None, -2.5, 0.0, -0.0], [], None)",
    "lambda x: x % 256 + 255": "((), [None, 256, 255], [], None)",
    "lambda x: x * (60 * 60) + 2**-1": "((), [None, 3600, 0.5], [], None)",
    "lambda x: (x, 1, (2, -3), ())": "((), [None, 1, (2, -3), ()], [], None)",
    "lambda x: [1, 2, 3] + [x, 4]": "((), [None, (1, 2, 3), 4], [], None)",
    'lambda x: x in [1, 2] or x in {"a", "b"}': "((), [None, (1, 2), set('a', 'b')], [], None)",
    "lambda x: x[1:] + x[:2] + x[::-1]": "((), [None, 1, 2, -1], [], None)",
    "lambda x: x[:, 1] + x[..., 0:4:2]": "((), [None, 1, Ellipsis, 0, 4, 2], [], None)",
    "lambda x: [f(v) * 2 for v in g(x, 3) if v > 4] + h(5, f)": (
        "(('g', 'h', 'f'), [None, 3, 5], [], None)"
    ),
    "lambda x: {k: [v + 1 for v in k] for k in x.keys(2)}": "(('keys'), [None, 2], [], None)",
    "lambda x: sum(v * 2 for v in x) / 3": "(('sum'), [None, 3], [], None)",
    "lambda x: all(v > 2 for v in x) + 7": "(('all'), [None, 7], [], None)",
    "lambda x: np.clip(x, a_min=0, a_max=9).mean(axis=1)": (
        "(('np', 'clip', 'mean'), [None, 0, 9, ('a_min', 'a_max'), 1, ('axis')], [], None)"
    ),
    "lambda x, **k: f(*x, a=1, b=2, **k)": "(('f'), [None, 1, 2, ('a', 'b')], [], None)",
    'lambda x: {"a": x * 2, "b": -1 if x is None else x[3:], "c": 4}': (
        "((), [None, 2, -1, 3, 4, ('a', 'b', 'c')], [], None)"
    ),
    'lambda x: {"a": 1, x: 2}': "((), [None, 'a', 1, 2], [], None)",
    'lambda x: f"{x:.3f} of {x!r}" + ""': "((), [None, '.3f', ' of ', ''], [], None)",
    "lambda x: (2 if x.a else 3) * x.b + 1": "(('a', 'b'), [None, 2, 3, 1], [], None)",
    "lambda x: 0 < x <= 5 and not x.flag": "(('flag'), [None, 0, 5], [], None)",
    "lambda x, k=3: x**k": "((), [None], [], (3))",
    "lambda m, X, y: -abs(m.predict(X) - y).mean()": (
        "(('abs', 'predict', 'mean'), [None], [], None)"
    ),
}


def closures(k):
    def plain(x):
        total = 0
        for value in x[1:]:
            total += k * value
        return total

    def documented(x):
        """One line.

        And more.
        """
        if x is None:
            return -1
        return k + 2

    def guarded(x):
        try:
            value = int(x, 8)
        except ValueError:
            value = len("no")
        return max(value, k, 3)

    return plain, documented, guarded


@pytest.mark.parametrize("source", LAMBDAS)
def test_a_lambda_has_the_label_that_python_3_11_gives_it(source):
    assert label(eval(source, {})) == "<lambda>" + LAMBDAS[source]


def test_closures_have_the_labels_that_python_3_11_gives_them():
    assert [label(each).partition("<locals>.")[2] for each in closures(7)] == [
        "plain((), [None, 0, 1], [7], None)",
        r"documented((), ['One line.\n\n        And more.\n        ', None, -1, 2], [7], None)",
        "guarded(('int', 'ValueError', 'len', 'max'), [None, 8, 'no', 3], [7], None)",
    ]


def test_lambdas_that_differ_in_a_constant_have_different_labels():
    constants = [*range(-6, 260), 0.0, -0.0, 1.0, True, False, "", "1", b"1", (), (1,), (1, 2)]
    for form in ("x + {!r}", "f(x, k={!r})", "x[{!r}:, :]", "{{'a': x, 'b': {!r}}}"):
        labels = {label(eval("lambda x: " + form.format(each))) for each in constants}
        assert len(labels) == len(constants)


@pytest.mark.parametrize("later", ["[minus, plus]", "[minus, None]", "[minus, plus, None]"])
def test_the_trials_of_a_lambda_never_pass_to_one_with_the_same_label(later, tmp_path):
    def search(categories):
        functions = eval("{'plus': lambda x: x + 1, 'minus': lambda x: x - 1}")
        return BayesSearch({"f": eval(categories, functions)}, storage=tmp_path / "study.db")

    search("[plus, minus]").run(lambda point: point["f"](0), 2)
    with pytest.raises(ValueError, match="of 'f' has been edited, or swapped with another lambda"):
        search(later).ask()
    assert search("[None, plus, minus]").best_params_["f"](0) == -1


def test_a_search_with_the_defaults_of_release_0_2_has_the_label_that_it_had_then():
    expected = "skbo.BayesSearchCV(estimator=None)"
    assert label(BayesSearchCV(None, n_iter=50, error_score="raise")) == expected
    assert label(BayesSearchCV(None)) == expected
    assert label(BayesSearchCV(None, n_iter=51)) != expected
