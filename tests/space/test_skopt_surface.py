import inspect
import warnings

import numpy as np
import pandas as pd
import pytest
import skopt.space as theirs

import skbo.space as ours
from skbo.space import Categorical, Integer, Real, Space, check_dimension, transformers
from tests.space.spaces import awkward_categories

SPECS = [
    ("Real", (-2.0, 5.0), [-2.0, 0.3, 5.0]),
    ("Real", (1e-3, 10.0, "log-uniform"), [1e-3, 0.3, 10.0]),
    ("Real", (1.0, 64.0, "log-uniform", 2), [1.0, 3.0, 64.0]),
    ("Integer", (-3, 9), [-3, 2, 9]),
    ("Integer", (1, 100, "log-uniform"), [1, 7, 100]),
    ("Categorical", (["b", "c", "a"],), ["a", "b", "c"]),
    ("Categorical", (["b", "a"],), ["a", "b", "b"]),
    ("Categorical", ([30, 4, 100], [0.2, 0.3, 0.5]), [4, 100, 30]),
    ("Categorical", (["only"],), ["only"] * 3),
]
POINTS = [list(point) for point in zip(*(X for *_, X in SPECS), strict=True)]


def build(module):
    return module.Space([getattr(module, kind)(*arguments) for kind, arguments, _ in SPECS])


def positional(function):
    parameters = inspect.signature(function).parameters.values()
    return [(p.name, p.default) for p in parameters if p.kind is not p.KEYWORD_ONLY]


@pytest.mark.parametrize("path", ["space", "transformers"])
def test_every_public_name_and_signature_is_there(path):
    module = getattr(theirs, path)
    for name, original in vars(module).items():
        if name.startswith("_") or getattr(original, "__module__", "") != module.__name__:
            continue
        twin = getattr(getattr(ours, path), name)
        assert positional(twin) == positional(original), name
        for member in (member for member in dir(original) if not member.startswith("_")):
            mine, reference = getattr(twin, member), getattr(original, member)
            if callable(reference):
                assert positional(mine)[: len(positional(reference))] == positional(reference)


@pytest.mark.parametrize(("kind", "arguments", "X"), SPECS)
def test_each_transform_of_a_dimension_agrees(kind, arguments, X):
    names = ["identity", "normalize"] + ["onehot", "label", "string"] * (kind == "Categorical")
    for name in names:
        mine, reference = (getattr(m, kind)(*arguments, transform=name) for m in (ours, theirs))
        np.testing.assert_array_equal(mine.transform(X), reference.transform(X))
        assert list(mine.inverse_transform(mine.transform(X))) == pytest.approx(X)
        assert mine.transformed_size == reference.transformed_size
        assert mine.bounds == reference.bounds
        assert mine.is_constant == reference.is_constant
        assert mine.distance(*X[:2]) == reference.distance(*X[:2])


@pytest.mark.parametrize("transform", [None, "normalize"])
def test_a_whole_space_agrees(transform):
    mine, reference = build(ours), build(theirs)
    if transform:
        mine.set_transformer(transform)
        reference.set_transformer(transform)
        assert mine.transformed_bounds == reference.transformed_bounds
    np.testing.assert_allclose(mine.transform(POINTS), reference.transform(POINTS))
    low, high = np.transpose(mine.transformed_bounds)
    Xt = np.random.default_rng(0).uniform(low, high, (30, len(low)))
    Xt[:, -1] = 0
    for a, b in zip(mine.inverse_transform(Xt), reference.inverse_transform(Xt), strict=True):
        assert a == pytest.approx(b)
        assert a in mine
    for name in [
        "n_dims",
        "transformed_n_dims",
        "dimension_names",
        "bounds",
        "n_constant_dimensions",
    ]:
        assert getattr(mine, name) == getattr(reference, name)
    assert (mine.is_real, mine.is_categorical, mine.is_partly_categorical) == (False, False, True)
    assert mine.get_transformer() == reference.get_transformer()
    assert mine.distance(*POINTS[:2]) == pytest.approx(reference.distance(*POINTS[:2]))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "spec",
    [
        *[(1, 5), (1.0, 5), (1, 5.0), [1, 5], [0.5, 2.0], np.array([1, 5]), (np.int32(1), 5)],
        *[("a", "b"), ("a", 1), (True, False), (0, True), [3], ("a",), (1, 2, 3), [1.0, 2, 3, 4]],
        *[(1, 9, "log-uniform"), (1.0, 9, "log-uniform", 2), [1, 9, "uniform"], (1, 9, "logg")],
    ],
    ids=str,
)
def test_shorthands_agree(spec):
    mine, reference = check_dimension(spec), theirs.check_dimension(spec)
    assert type(mine).__name__ == type(reference).__name__
    assert (mine.bounds, mine.prior) == (reference.bounds, reference.prior)
    assert getattr(mine, "base", None) == getattr(reference, "base", None)


def test_a_list_of_two_numbers_warns_at_the_callers_line_with_both_spellings():
    with pytest.warns(UserWarning, match=r"Integer\(10, 500\).*Categorical\(\[10, 500\]\)") as seen:
        assert Space([[10, 500]]).dimensions == [Integer(10, 500)]
    assert seen[0].filename == __file__
    with pytest.raises(ValueError, match=r"Categorical\(\[64, 32\]\)"):
        check_dimension([64, 32])


def test_shorthands_that_skopt_fails_on_mean_what_they_say():
    with warnings.catch_warnings(action="error"):
        assert check_dimension([None, 5]).categories == (None, 5)
        assert check_dimension([(8,), (8, 4)]).categories == ((8,), (8, 4))
        assert check_dimension((3, 3), "normalize").transform([3]) == [0]


@pytest.mark.parametrize("transform", ["onehot", "label", "normalize", "identity"])
def test_any_category_survives_a_transform(transform):
    categories = awkward_categories()
    space = Space([Categorical(categories, transform=transform), Integer(0, 3)])
    restored = space.inverse_transform(space.transform([[c, 2] for c in categories]))
    assert all(a is b and n == 2 for (a, n), b in zip(restored, categories, strict=True))


def test_transformed_bounds_hold_what_transform_gives():
    assert Integer(1, 100, "log-uniform").transformed_bounds == (0, 2)
    assert Categorical(list("abc"), transform="label").transformed_bounds == (0, 2)


def test_draws_are_seeded_plain_and_inside():
    space = build(ours)
    points = space.rvs(50, random_state=0)
    assert points == space.rvs(50, np.random.RandomState(0)) != space.rvs(50, 1)
    assert all(point in space for point in points + space.rvs(5, np.random.default_rng(0)))
    assert {type(value) for point in points for value in point} == {float, int, str}
    assert Real(0, 1, dtype="float32").rvs(3, 0).dtype == np.float32
    assert Categorical(["a"]).rvs() == "a"


def test_a_space_is_indexed_by_name_or_position():
    space = Space([Real(0, 1, name="a"), (1, 3)])
    assert space[["a", 1, "z"]] == [(0, Real(0, 1)), (1, Integer(1, 3)), (None, None)]
    assert space == Space(space) != Space([Real(0, 1), (1, 4)])
    assert [0.5] not in space
    assert [0.5, 4] not in space
    space.set_transformer_by_type("normalize", Integer)
    assert space.get_transformer() == ["identity", "normalize"]


def test_values_outside_a_dimension_are_refused():
    with pytest.raises(ValueError, match=r"got 2\.0"):
        Real(0, 1, transform="normalize").transform([2])
    with pytest.raises(ValueError, match="'z' is not one of"):
        Categorical(["a", "b"]).transform(["z"])
    with pytest.raises(ValueError, match="must be a Transformer"):
        transformers.Pipeline([np.log])
    for dimension in (Real(0, 1), Categorical([0, 1])):
        with pytest.raises(RuntimeError, match="within the space"):
            dimension.distance(0, 2)


def test_a_space_is_read_from_yaml(tmp_path):
    path = tmp_path / "space.yaml"
    path.write_text(
        "first:\n- Real: {low: 1e-3, high: 1, prior: log-uniform}\n- Categorical:\n"
        "    categories: [a, b]\nsecond:\n- Integer:\n  low: 1\n  high: 5\nthird:\n- Rael: {}\n"
    )
    assert Space.from_yaml(path) == Space([(1e-3, 1, "log-uniform"), ["a", "b"]])
    assert Space.from_yaml(path, "second") == Space([(1, 5)])
    for namespace, message in [("third", "Rael"), ("fourth", "no namespace 'fourth'")]:
        with pytest.raises(ValueError, match=message):
            Space.from_yaml(path, namespace)


def test_a_space_is_inferred_from_a_frame():
    frame = pd.DataFrame({"n": [3, 1, 2], "x": [0.1, 0.5, 0.2], "c": ["p", "q", "p"]})
    options = {"priors": {"x": "log-uniform"}, "transforms": {"c": "label"}}
    mine, reference = Space.from_df(frame, **options), theirs.Space.from_df(frame, **options)
    assert mine == Space([(1, 3), (0.1, 0.5, "log-uniform"), ["p", "q"]])
    assert (mine.bounds, mine.get_transformer()) == (reference.bounds, reference.get_transformer())
    with pytest.raises(ValueError, match="Did you mean 'x'"):
        Space.from_df(frame, priors={"X": "log-uniform"})
