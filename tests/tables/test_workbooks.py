"""Workbooks, which are read by the same rules as CSV files."""

import datetime
import io
import zipfile

import openpyxl
import pandas as pd
import pytest
import xlwt

from skbo import BayesSearch
from skbo.tables import _workbooks

SPACE = {"heat": (20, 2000), "dose": (-1.0, 5.0), "lot": ["0.5", "12", "éther"]}
HEADER = ["Sample", "Heat (°C)", "Dose", "Lot", "Yield"]
ROWS = [HEADER, [17, 80, 1.234, 12, 61.4], ["007", 1200, "-0,5", 0.5, None]]
POINTS = [{"heat": 80, "dose": 1.234, "lot": "12"}, {"heat": 1200, "dose": -0.5, "lot": "0.5"}]


def write(path, **sheets):
    if path.suffix != ".xls":
        with pd.ExcelWriter(path) as writer:
            for name, rows in sheets.items():
                frame = pd.DataFrame([dict(enumerate(row)) for row in rows], dtype=object)
                frame.to_excel(writer, sheet_name=name, header=False, index=False)
        return path
    book = xlwt.Workbook()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for i, row in enumerate(rows):
            for j, cell in enumerate(row):
                sheet.write(i, j, cell)
    book.save(path)
    return path


@pytest.fixture(params=["xlsx", "xls", "ods"])
def path(request, tmp_path):
    return tmp_path / f"runs.{request.param}"


def fitted(source):
    return BayesSearch(SPACE).fit(source, "yield").results_


@pytest.mark.filterwarnings("error")
def test_the_sheet_that_has_the_columns_is_read_under_its_title(path):
    write(path, Notes=[["heat", "is in °C"]], Empty=[], Runs=[["Yield by heat"], [None], *ROWS])
    for source in (path, str(path), io.BytesIO(path.read_bytes())):
        results = fitted(source)
        assert results["params"] == POINTS and results["status"] == ["complete", "pending"]
        assert results["value"][0] == 61.4
        assert results["info"] == [{"Sample": 17}, {"Sample": "007"}]


def test_one_of_several_sheets_with_the_columns_must_be_named(path):
    write(path, May=ROWS[:2], June=[HEADER, ROWS[2]])
    with pytest.raises(ValueError, match=rf"'May', 'June'.*'{path.name}#May'"):
        fitted(path)
    assert fitted(f"{path}#June")["params"] == POINTS[1:]
    with pytest.raises(ValueError, match=r"no sheet 'Jun'. Did you mean 'June'"):
        fitted(f"{path}#Jun")


def test_a_bad_cell_is_named_by_its_sheet_and_row(path):
    write(path, Notes=[["a"]], Runs=[[None], [None], *ROWS, [None], [3, 90, 1, 12, "n.d."]])
    with pytest.raises(ValueError, match=rf"Row 7 of sheet 'Runs' of {path.name} has 'yield'"):
        fitted(path)


def test_a_missing_column_is_looked_for_on_the_likeliest_sheet(path):
    write(path, Notes=[["a"]], Runs=[[*HEADER[:-1], "Yeild"]])
    with pytest.raises(ValueError, match=r"sheet 'Runs'.* no column 'yield'.*'Yeild'"):
        fitted(path)


def test_a_second_table_and_a_mean_are_read_as_in_a_csv_file(path):
    rows = [*ROWS[:2], [None], [*HEADER[:3], "Yield", "Lot"], ["007", 1200, -0.5, 3, 0.5]]
    with pytest.warns(UserWarning, match="Row 6 .* passed over: 'Mean'"):
        results = fitted(write(path, Runs=[*rows, ["Mean", 640, 0.4, 32.2]]))
    assert results["params"] == POINTS and results["value"].tolist() == [61.4, 3]


def test_candidates_may_be_a_workbook(path):
    write(path, Stock=[row[:4] for row in ROWS])
    assert BayesSearch(SPACE).suggest(candidates=path) in POINTS


def book_of(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


def saved(book):
    book.save(file := io.BytesIO())
    return io.BytesIO(file.getvalue())


@pytest.mark.parametrize("cell", ["#DIV/0!", datetime.date(2024, 5, 1)])
def test_an_error_or_a_date_is_not_taken_for_a_result(cell):
    with pytest.raises(ValueError, match=r"Row 2 .* 'yield' = .*not a number"):
        fitted(saved(book_of([HEADER, [1, 80, 1, 12, cell]])))


def test_a_hidden_sheet_is_passed_over_and_a_date_is_a_note():
    book = book_of([HEADER, [datetime.date(2024, 5, 1), 80, 1, 12, 5]])
    book.copy_worksheet(book.active).sheet_state = "hidden"
    assert fitted(saved(book))["info"] == [{"Sample": "2024-05-01"}]


@pytest.mark.parametrize(
    ("stray", "message"), [("ZZ20000", "more than 10,000,000 cells"), ("XFD1048576", "limit")]
)
def test_a_sheet_that_spans_too_many_cells_is_refused(stray, message):
    book = book_of(ROWS)
    book.active[stray] = "x"
    with pytest.raises(ValueError, match=message):
        fitted(saved(book))


def test_what_is_no_readable_workbook_is_refused(monkeypatch, tmp_path):
    data = saved(book_of(ROWS)).getvalue()
    with zipfile.ZipFile(other := io.BytesIO(), "w") as archive:
        archive.writestr("runs.csv", "heat")
    for bad in (data[:2000], other.getvalue()):
        with pytest.raises(ValueError, match="cannot be read as a workbook"):
            fitted(io.BytesIO(bad))
    with pytest.raises(ValueError, match="is empty"):
        fitted(saved(book_of([])))
    (tmp_path / "runs.csv").write_text("heat")
    with pytest.raises(ValueError, match="is no workbook"):
        fitted(tmp_path / "runs.csv#May")
    monkeypatch.setattr(_workbooks, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(ValueError, match="unpacks to more than"):
        fitted(io.BytesIO(data))
