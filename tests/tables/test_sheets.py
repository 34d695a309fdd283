"""Sheets of experiments, as people and their programs save them."""

import io
import re
import unicodedata

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from skbo import BayesSearch
from skbo.space import Integer, Real
from skbo.tables import _files

SPACE = {"heat": (20, 2000), "dose": (-1.0, 5.0), "solvent": ["water", "éther"]}
CLEAN = "heat,dose,solvent,yield,note\n80,2.75,water,61.4,first\n1200,-0.5,éther,1033.5,\n"
POINTS = [
    {"heat": 80, "dose": 2.75, "solvent": "water"},
    {"heat": 1200, "dose": -0.5, "solvent": "éther"},
]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
HEADER, FIRST, SECOND = CLEAN.splitlines(keepends=True)
R_TABLE = (
    '"heat" "dose" "solvent" "yield"\n"1" 80 2.75 "water" 61.4\n"2" 1200 -0.5 "éther" 1033.5\n'
)


def read(data, space=SPACE, y="yield"):
    if isinstance(data, str | bytes):
        data = io.BytesIO(data.encode() if isinstance(data, str) else data)
    results = BayesSearch(space).fit(data, y).results_
    return results["params"], results["value"].tolist()


ENCODINGS = ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
SAVED = {encoding: CLEAN.encode(encoding) for encoding in ENCODINGS} | {
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "old line ends": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": "# heat dose solvent yield\n  80  2.75 water 61.4\n1200 -0.5  éther 1033.5\n",
    "decimal commas": EUROPEAN,
    "quoted decimal commas": CLEAN.replace("2.75", '"2,75"').replace("61.4", '"61,4"'),
    "points between thousands": EUROPEAN.replace("1200", "1.200").replace("1033", "1.033"),
    "commas between thousands": CLEAN.replace("1200", '"1,200"').replace("1033.5", '"1,033.5"'),
    "spaces between thousands": EUROPEAN.replace("1033", "1\u202f033"),
    "a title": "sep=;\nThe yield by heat, dose and solvent;;\n\n" + EUROPEAN,
    "loose headers": " HEAT (°C),Dose [mM] , Solvent,Yield %,\n" + FIRST + SECOND,
    "loose cells": CLEAN.replace("water", " Water\u00a0").replace("-0.5", "\u22120.5"),
    "numbers as text": CLEAN.replace("80", "'80").replace("2.75", '="2.75"'),
    "empty rows": f"{HEADER}\n,,,,\n{FIRST} \n# to do\n{SECOND},,,,a note\n",
    "two files in one": HEADER + FIRST + HEADER + SECOND,
    "a second table": f"{HEADER}{FIRST}\nYield,solvent,dose,heat\n1033.5,éther,-0.5,1200\n",
    "a title that lists the columns": "Factors:,heat,dose,solvent,Response:,yield\n" + CLEAN,
    "units after a slash": "heat / °C,dose / mol/L,solvent,yield / %,\n" + FIRST + SECOND,
    "a note on two lines": CLEAN.replace("first", '"cloudy,\nthen clear"'),
    "row names, as R writes them": R_TABLE,
    "row names and tabs": R_TABLE.replace(" ", "\t"),
    "row names and commas": R_TABLE.replace(" ", ","),
    "row names and decimal commas": R_TABLE.replace(" ", ";").replace(".", ","),
    "the row names of a subset": R_TABLE.replace('"1"', '"17"').replace('"2"', '"run b"'),
    "row names in two tables": R_TABLE.replace('"2"', R_TABLE.splitlines()[0] + '\n"1"'),
    "short rows": CLEAN.replace("1033.5,", "1033.5"),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("way", SAVED)
def test_a_sheet_is_read_however_it_was_saved(way):
    assert read(SAVED[way]) == (POINTS, [61.4, 1033.5])


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("word", ["Öl", "Müller", "años", "água", "blå", "þór", "à", "µ-wave"])
def test_a_short_western_sheet_from_excel_is_read(word, separator):
    data = f"Öl,T (°C),yield\r\n{word},20,1\r\n".replace(",", separator).encode("cp1252")
    assert read(data, {"Öl": [word, "oil"], "T": (0, 90)}) == ([{"Öl": word, "T": 20}], [1.0])


@pytest.mark.parametrize("word", ["вода", "水", "H₂O", "β-pinene", "Et₃N", "≥5", "m³", "Å"])
def test_a_short_sheet_in_utf_8_needs_no_byte_order_mark(word):
    assert read(f"k,yield\n{word},1\n", {"k": [word, "oil"]}) == ([{"k": word}], [1.0])


def test_a_sheet_that_only_the_macs_code_page_decodes_is_read():
    data = "k,yield\rtoluène,1\réther,2\r".encode("mac_roman")
    assert read(data, {"k": ["éther", "toluène"]})[0] == [{"k": "toluène"}, {"k": "éther"}]


@pytest.mark.parametrize(
    ("encoding", "word"),
    [("cp1251", "вода"), ("cp1250", "łój"), ("cp932", "水"), ("cp949", "물"), ("mac_roman", "é")],
)
def test_another_code_page_is_refused_until_the_file_is_opened_in_it(encoding, word):
    data, space = f"k,yield\n{word},1\n{word},2\n".encode(encoding), {"k": [word, "oil"]}
    with pytest.raises(ValueError, match=r"Line 2 .* wrong encoding.*CSV UTF-8"):
        read(data, space)
    assert read(io.TextIOWrapper(io.BytesIO(data), encoding), space) == ([{"k": word}] * 2, [1, 2])
    notes = f"k,yield,note\noil,1,{word}\n".encode(encoding)
    assert read(notes, space) == ([{"k": "oil"}], [1])


def test_a_garbled_header_is_not_taken_for_a_column_that_was_left_out():
    search = BayesSearch({"x": (0, 9), "доза": (0, 9)}, earlier_values={"доза": 1})
    with pytest.raises(ValueError, match=r"no column 'доза'.*wrong encoding"):
        search.fit(io.BytesIO("x,доза,yield\n1,5,2\n".encode("cp1251")), "yield")


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_a_category_garbled_for_lack_of_a_byte_order_mark_is_refused(encoding):
    with pytest.raises(ValueError, match=r"Line 2 .* not one of the categories"):
        read("k,yield\n{},1\n".format("вода").encode(encoding), {"k": ["вода", "oil"]})


def test_a_file_that_mixes_two_encodings_is_refused():
    with pytest.raises(ValueError, match=r"Line 3 .* wrong encoding"):
        read(CLEAN.encode().replace(b"first", b"caf\xe9"))


@pytest.mark.parametrize(
    "data",
    [
        *(R_TABLE.replace(" ", separator).replace('"', "") for separator in " \t,;"),
        R_TABLE.replace('"1"', "a").replace('"2"', "b"),
        R_TABLE.replace('"1"', "17").replace(" ", "\t"),
        pd.DataFrame(POINTS).assign(**{"yield": [61.4, 1033.5]}).to_string(),
    ],
)
def test_row_names_without_quotes_are_passed_over_with_a_word(data):
    with pytest.warns(UserWarning, match="line 1 .* one cell shorter"):
        assert read(data) == (POINTS, [61.4, 1033.5])


def test_other_rows_that_are_one_cell_too_long_are_not_shifted():
    space = {"heat": (0, 90)}
    assert read("run;heat;yield\n1;80;61;\n2;70;55;\n", space)[1] == [61, 55]
    assert read('"heat"\t"yield"\n"1"\t80\t\n', space)[0] == [{"heat": 80}]
    for data in ("run,heat,yield\n1,80,61,4\n2,70,55,2\n", "heat yield\n80 61.4 3\n70 55.2 2\n"):
        with pytest.raises(ValueError, match=r"Line 2 .* Give each column a name"):
            read(data, space)


@pytest.mark.parametrize("cell", ["(9.5)", "$9.50", "9,50 €", "9.5-"])
@pytest.mark.parametrize("row", ["1;1;{0}", "{0};1;2", "{0};;2", "{0};{0};{0}", "{0};{0};"])
def test_a_number_as_accounts_write_it_is_refused_by_name(row, cell):
    with pytest.raises(ValueError, match=f"Line 3 .* = '{re.escape(cell)}', which is"):
        read(f"a;b;yield\n1;1;1\n{row.format(cell)}\n", {"a": (-10.0, 10.0), "b": (0, 10)})


def test_an_accountants_zero_is_not_taken_for_a_blank():
    with pytest.raises(ValueError, match=r"Line 2 .* '\$ -', which is not a number"):
        read(CLEAN.replace("61.4", "$ -"))


def test_a_float_column_that_could_hold_either_of_two_categories_is_refused():
    with pytest.raises(ValueError, match=r"Row 1.*category 1 or 1\.0"):
        read(pd.DataFrame({"share": [0.5, 1]}), {"share": [1, 0.5, 1.0]}, y=[1.0, 2.0])


def test_categories_are_known_by_how_they_print_and_text_stays_text():
    space = {"a": [(8, 4), None], "b": [True, False], "c": ["NA", "007", "7"], "d": [0.5, 1, 2]}
    points, _ = read('a;b;c;d;yield\n"(8, 4)";TRUE;NA;0,5;1\n;no;007;2;2\n', space)
    assert [list(point.values()) for point in points] == [
        [(8, 4), True, "NA", 0.5],
        [None, False, "007", 2],
    ]


def test_names_that_differ_only_in_case_keep_their_own_columns():
    assert read("t,T,yield\n1,2,3\n", {"T": (0, 9), "t": (0, 9)})[0] == [{"T": 2, "t": 1}]


def test_a_conditional_parameter_may_have_no_column():
    space = {"k": ["a", "b"], "n": Integer(1, 5, when={"k": "b"})}
    assert read("k,yield\na,1\n", space)[0] == [{"k": "a"}]


@pytest.mark.parametrize("row", ["°C,mM,,%,", "Mean,,,547,", "1st day", "#REF!,#REF!,#REF!,5,"])
def test_a_row_that_is_no_experiment_is_passed_over_with_a_word(row):
    with pytest.warns(UserWarning, match="Line 2 of the file holds no experiment"):
        assert read(f"{HEADER}{row}\n{FIRST}{SECOND}")[0] == POINTS


def test_a_mean_at_the_foot_is_no_experiment_though_it_looks_like_one():
    space = {"heat": (20.0, 90.0)}
    with pytest.warns(UserWarning, match="Line 4 of the file holds no experiment.*'Mean'"):
        assert read("run,heat,yield\n1,50,10\n2,60,20\nMean,55,15\n", space)[1] == [10, 20]
    for labels in (["mean", "max"], ["max", "none"]):
        data = "pooling,heat,yield\n{},50,10\n{},60,20\n".format(*labels)
        assert read(data, space)[1] == [10, 20]


def test_a_mark_is_taken_for_thousands_only_among_numbers_of_that_size():
    space = {"heat": (20, 90)}
    assert read("heat;yield\n50;950,5\n60;1.200\n", space)[1] == [950.5, 1200]
    assert read('heat,yield\n50,12.5\n60,"1,200"\n', space)[1] == [12.5, 1200]
    assert read("heat;yield\n50;12,5\n60;9,876\n", space)[1] == [12.5, 9.876]
    with pytest.raises(ValueError, match=r"Line 3 .* could be 9.876 or 9876"):
        read("heat;yield\n50;12,5\n60;9.876\n", space)


def test_bounds_settle_a_per_cent_sign_and_a_mark_that_could_be_either():
    space = {"share": Real(0, 1), "rpm": (100, 3000)}
    with pytest.warns(UserWarning, match="'yield' is read in per cent"):
        found = read("share;rpm;yield\n35%;1,200;80 %\n", space)
    assert found == ([{"share": 0.35, "rpm": 1200}], [80.0])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (CLEAN.replace("1033.5", "n.d."), r"Line 3 of runs.csv has 'yield' = 'n.d.'.*'failed'"),
        (CLEAN.replace("1033.5", "<5"), "Line 3 .* '<5', which is not a number"),
        (CLEAN.replace("2.75", "2.75 mM"), "Line 2 .* 'dose' = '2.75 mM'.*without units"),
        (CLEAN.replace("2.75", ""), "Line 2 .* 'dose'"),
        (CLEAN.replace("water", "watr"), "Line 2 .* Did you mean 'water'"),
        (CLEAN.replace("61.4", "61%"), "Line 2 .* could be 61 or 0.61"),
        (CLEAN.replace("61.4", "(-6)"), "Line 2 .* not a number"),
        (CLEAN.replace("61.4", "61.4(3)"), "Line 2 .* not a number"),
        (f"{CLEAN}Mean,1.1,,547,\n", "Line 4 .* 'heat' = 'Mean'"),
        (f"{CLEAN},,,547,\n", "Line 4 .* 'heat'"),
        (CLEAN.replace("2.75", "2,75"), "Line 2 of runs.csv has 6 cells"),
        (CLEAN.replace("1033.5", "1033,5"), "Line 3 of runs.csv has 6 cells"),
        (CLEAN.replace("first", '"'), "Line 2 .* a quote that runs on"),
        (CLEAN.replace("yield", "yeild"), "line 1 .* no column 'yield'. Did you mean 'yeild'"),
        (CLEAN.replace("note", "yield"), "several columns for 'yield'"),
        ("heat;dose;solvent;yield\n80;2;water;1,234\n", "Line 2 .* could be 1.234 or 1234"),
        ("heat;dose;solvent;yield\n80;2;water;1.234\n", "Line 2 .* could be 1.234 or 1234"),
        (FIRST + SECOND, "no column 'heat'"),
        ("\n", "runs.csv is empty"),
        ("PK\x03\x04", "cannot be read as a workbook"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused_with_its_place(data, message, tmp_path):
    path = tmp_path / "runs.csv"
    path.write_bytes(data.encode())
    with pytest.raises(ValueError, match=message):
        BayesSearch(SPACE).fit(str(path), "yield")


def test_a_file_past_the_limit_is_refused_unread():
    file = io.BytesIO(bytes(_files.MAX_BYTES + 100))
    with pytest.raises(ValueError, match="larger than the limit of 50 MB"):
        read(file)
    assert file.tell() == _files.MAX_BYTES + 1


def test_a_parameter_is_not_taken_for_the_results():
    with pytest.raises(ValueError, match="'heat' is a parameter"):
        read(CLEAN, y="heat")


COLUMNS = {name: [point[name] for point in POINTS] for name in SPACE} | {"yield": [61.4, None]}


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pl.LazyFrame, pa.table, dict])
def test_any_table_is_read_by_name(make):
    search = BayesSearch(SPACE).fit(make(COLUMNS), "yield")
    assert search.best_params_ == POINTS[0] and search.pending_ == POINTS[1:]
    search.tell(make(COLUMNS | {"yield": [1.0, 2.0]}), [1.0, 2.0])
    assert search.results_["value"].tolist() == [61.4, 2.0, 1.0]


@pytest.mark.parametrize("make", [pl.DataFrame, pa.table])
def test_a_column_of_any_table_serves_as_the_values(make):
    table = make(COLUMNS)
    results = BayesSearch(SPACE).fit(table, table["yield"]).results_
    assert results["params"] == POINTS
    np.testing.assert_equal(results["value"], [61.4, np.nan])


def test_a_table_that_was_read_with_the_wrong_decimal_mark_is_still_understood():
    assert read(pd.read_csv(io.StringIO(EUROPEAN), sep=";")) == (POINTS, [61.4, 1033.5])


def test_a_number_of_a_grid_that_the_spreadsheet_shortened_is_recognised():
    grid = np.logspace(-3, 3, 30)
    points, _ = read("C,yield\n2.59E-03,1\n621.02,2\n", {"C": grid})
    assert points == [{"C": grid[2]}, {"C": grid[28]}]


@pytest.mark.parametrize(
    "data",
    [
        "heat (°C),yield\n80,1\nheat (K),yield\n350,2\n",
        "heat,yield %\n80,61\n\nyield [g],heat\n0.6,90\n",
        "heat,yield\n°C,%\n80,61\nheat,yield\nK,%\n350,2\n",
        "heat,unit,yield\n80,°C,1\n350,K,2\n",
        "heat,yield,Heat units\n80,1,°C\n350,2,K\n",
        "heat / °C,yield,heat unit\n350,2,K\n",
        pd.DataFrame({"heat": [80, 350], "heat_unit": ["°C", "K"], "yield": [1, 2]}),
    ],
)
def test_a_sheet_that_has_a_column_in_two_units_is_refused(data):
    with pytest.raises(ValueError, match=r"is in '.+' according to .+, but in '.+' according to"):
        read(data, {"heat": (20, 2000)})


def test_one_unit_may_be_stated_in_several_ways():
    data = "heat (°C),unit,yield\n80,°C,1\nheat / °C,unit,yield %\n90,,2\nheat,yield\n95,3\n"
    assert read(data, {"heat": (20, 2000)})[1] == [1, 2, 3]


def test_the_other_columns_are_the_trials_notes():
    data = io.StringIO("no.,heat,note,yield,note,\n007,80,=1+1,1,b,c\n8,90,,2,,\n")
    search = BayesSearch({"heat": (20, 2000)}).fit(data, "yield")
    first = {"no.": "007", "note": "=1+1", "note (column 5)": "b"}
    assert search.results_["info"] == [first, {"no.": "8"}]
    frame = pd.DataFrame({"heat": [70], "yield": [1], "day": pd.Timestamp(0), "rig": [None]})
    search.tell(frame.rename_axis("run"), "yield", info={"by": "me"})
    assert search.results_["info"][2] == {"day": "1970-01-01T00:00:00", "run": 0, "by": "me"}
