import io
import json
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from skbo.space import Categorical, Integer, Real
from skbo.space._space import encoding_of
from skbo.tables._checking import check_points
from skbo.tables._columns import is_single
from tests.space.spaces import kernels

LAB = encoding_of({"heat": (0.1, 90.0), "stirs": (1, 9), "solvent": ["water", "oil", None]})
POINTS = [
    {"heat": 20.5, "stirs": 2, "solvent": "oil"},
    {"heat": 90.0, "stirs": 9, "solvent": None},
]
FRAME = pd.DataFrame(POINTS)


@pytest.mark.parametrize(
    "table",
    [
        FRAME,
        FRAME[["solvent", "stirs", "heat"]].assign(notes="fine").set_axis(["a", "b"]),
        FRAME.astype({"stirs": float, "heat": "float32"}),
        FRAME.astype({"stirs": "Int64", "heat": "Float64", "solvent": "string"}),
        FRAME.astype("category"),
        FRAME.astype(object),
        FRAME.to_numpy(),
        FRAME.to_numpy().tolist(),
        FRAME.to_records(),
        FRAME.to_dict("list"),
        pd.DataFrame(FRAME.to_numpy()),
        [row for _, row in FRAME.iloc[:, ::-1].assign(notes="fine").iterrows()],
        list(FRAME.iloc[:, ::-1].itertuples()),
        [(Decimal("20.5"), np.int8(2), np.str_("oil")), (np.array(90), 9.0, np.nan)],
    ],
)
def test_tables_as_people_have_them_give_the_same_plain_points(table):
    points, U = check_points(LAB, table)
    assert json.dumps(points) == json.dumps(POINTS)
    np.testing.assert_array_equal(U, check_points(LAB, POINTS)[1])
    assert not is_single(LAB, table)


def test_reading_leaves_the_table_alone_and_shares_nothing_with_it():
    X = np.array([[1 + 1e-15, 2.0]])
    assert check_points(encoding_of([(0.0, 1.0), (0, 5)]), X)[0] == [[1.0, 2]]
    assert X[0, 0] > 1
    assert check_points(LAB, POINTS)[0][0] is not POINTS[0]
    assert check_points(LAB, [])[1].shape == check_points(LAB, FRAME[:0])[1].shape == (0, 3)


def test_a_bound_stored_as_float32_is_the_bound():
    assert check_points(encoding_of([(0.0, 0.1)]), np.array([[0.1]], dtype="float32"))[0] == [[0.1]]


def test_inactive_parameters_may_be_empty_or_have_no_column():
    table = pd.read_csv(io.StringIO("kernel,degree,gamma\nlinear,,\npoly,2,\nrbf,3,scale\n"))
    assert check_points(encoding_of(kernels()), table)[0] == [
        {"kernel": "linear"},
        {"kernel": "poly", "degree": 2, "gamma": None},
        {"kernel": "rbf", "gamma": "scale"},
    ]


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [
        ("heat", 91, r"91, which is not within the bounds \[0.1, 90.0\]"),
        ("heat", np.inf, "inf, which is not within"),
        ("heat", np.nan, "nan, an empty cell"),
        ("heat", pd.NA, "<NA>, an empty cell"),
        ("heat", "20.5", "'20.5', which is text.*to_numeric"),
        ("heat", "20,5", "'20,5'.*decimal=','"),
        ("heat", "20 C", "'20 C'.*without units"),
        ("heat", "#DIV/0!", "'#DIV/0!'.*Fill it in"),
        ("heat", True, "True, which is a bool"),
        ("heat", pd.Timestamp(5), "Timestamp.*not a number"),
        ("stirs", 2.7, "2.7, which is not an integer. Round it to 3"),
        ("solvent", "Oil", "'Oil'.*Did you mean 'oil'"),
        ("solvent", " water\xa0", "' water.*Did you mean 'water'"),
        ("solvent", "gin", "'gin'.*'water', 'oil', None.*add it to the space"),
    ],
)
def test_a_bad_cell_is_named_with_its_row_column_and_mend(column, cell, message):
    table = FRAME.astype(object).set_axis(["a", "b"])
    table.loc["b", column] = cell
    with pytest.raises(ValueError, match=rf"Row 1 \(index 'b'\) has '{column}' = {message}"):
        check_points(LAB, table)


def csv(text):
    return pd.read_csv(io.StringIO(text))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (FRAME.rename(columns={"heat": "Heat "}), "no column 'heat'. Did you mean 'Heat '"),
        (FRAME.rename(columns={"heat": "T"}), "no column 'heat'. The other columns are 'T'"),
        (pd.concat([FRAME, FRAME["heat"]], axis=1), "2 columns 'heat'"),
        (csv("heat;stirs;solvent\n1;2;oil"), "separator"),
        (csv("heat,stirs,solvent\n1,2,oil\nhot,2,oil"), "Row 1 has 'heat' = 'hot'"),
        (FRAME.assign(stirs=pd.to_timedelta([2, 3])), "Row 0 has 'stirs'.*not a number"),
        ([{"heat": 1, "stir": 2, "solvent": None}], "'stir' = 2.*Did you mean 'stirs'"),
        ([{"heat": 1, "stirs": 2}], "The point is missing 'solvent'"),
        ([[1, 2, "oil"], [1, 2]], "Row 1 has 2 values.*3 dimensions"),
        (np.ones((4, 2)), "2 values for each point.*3 dimensions"),
        (np.ma.masked_equal([[1, 2, 0]], 1), "'heat' = None, an empty cell"),
        ([1, 2, "oil"], "Put a single point in a list"),
        (POINTS[0], "Put a single point in a list"),
        ({"heat": [1], "stirs": [1, 2], "solvent": [None]}, "differ in length"),
        ("runs.csv", "Expected a table"),
    ],
)
def test_a_badly_shaped_table_is_refused_with_the_mend(table, message):
    with pytest.raises(ValueError, match=message):
        check_points(LAB, table)


def test_other_mends_are_suggested():
    with pytest.raises(ValueError, match=r"step 0\.25\. Round it to 0\.5"):
        check_points(encoding_of([Real(0, 1, step=0.25)]), [[0.45]])
    with pytest.raises(ValueError, match="keep_default_na=False"):
        check_points(encoding_of({"salt": ["None", "NaCl"]}), csv("salt\nNone"))
    with pytest.raises(ValueError, match=r"Did you mean \(8, 4\)"):
        check_points(encoding_of({"layers": [(8,), (8, 4)]}), csv('layers\n"(8, 4)"'))


def test_a_float_column_is_not_trusted_to_tell_one_from_one_point_zero():
    encoding = encoding_of({"max_features": Categorical([1, 0.5, 1.0])})
    cells = {"max_features": [0.5, 1, 1.0]}
    assert check_points(encoding, pd.DataFrame(cells, dtype=object))[1].argsort(
        axis=0
    ).tolist() == [
        [1],
        [0],
        [2],
    ]
    with pytest.raises(ValueError, match=r"Row 1.*category 1 or 1\.0.*dtype=object"):
        check_points(encoding, pd.DataFrame(cells))


def test_an_accent_may_be_spelt_either_way():
    assert check_points(encoding_of([["\xe9ther", "oil"]]), [["e\u0301ther"]])[0] == [["\xe9ther"]]


def test_an_unnamed_space_reads_a_frame_by_position():
    encoding = encoding_of([(0, 9), (0, 9)])
    assert check_points(encoding, pd.DataFrame({"b": [1], "a": [2]}))[0] == [[1, 2]]
    assert check_points(encoding, pd.DataFrame({"x1": [1], "x0": [2]}))[0] == [[2, 1]]


@pytest.mark.parametrize(
    ("dimensions", "x", "single"),
    [
        ([Real(0, 1)], [0.5], True),
        ([Real(0, 1)], 0.5, True),
        ([Real(0, 1)], [[0.5]], False),
        ([Real(0, 1)], [0.5, 0.6], False),
        ([Real(0, 1)] * 2, np.array([0.5, 0.6]), True),
        ([Real(0, 1)] * 2, [[0.5, 0.6], [0.5, 0.6]], False),
        ([Real(0, 1)] * 2, [], False),
        ([Categorical([(8,), (8, 4)])], [(8,)], True),
        ([Categorical([(8,), (8, 4)])], [[(8,)]], False),
        ([Categorical([{"a": 1}, None])], [{"a": 1}], True),
        ([Categorical([(1, 2), 1]), Integer(1, 3)], [(1, 2), 3], True),
        ([Categorical([(1, 2), 1]), Integer(1, 3)], [(1, 2), (1, 3)], False),
        ({"layers": [(8,), (8, 4)]}, {"layers": (8, 4)}, True),
        ({"a": (0, 9), "b": (0, 9)}, pd.Series({"b": 1, "a": 2}), True),
    ],
)
def test_one_point_is_told_from_a_batch(dimensions, x, single):
    encoding = encoding_of(dimensions)
    assert is_single(encoding, x) is single
    assert len(check_points(encoding, [x] if single else x)[0]) == (1 if single else len(x))


def test_what_arithmetic_leaves_of_zero_is_zero():
    encoding = encoding_of({"share": (0.0, 1.0), "step": Real(0, 1, step=0.1), "dose": [0, 0.5, 1]})
    assert check_points(encoding, [[1 - 0.9 - 0.1] * 3])[0] == [
        {"share": 0.0, "step": 0.0, "dose": 0}
    ]
    with pytest.raises(ValueError, match="not within the bounds"):
        check_points(encoding, [[-1e-9, 0, 0]])
    with pytest.raises(ValueError, match="not within the bounds"):
        check_points(encoding_of({"rate": (1e-14, 1e3, "log-uniform")}), [[0.0]])
