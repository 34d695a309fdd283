"""The trials of a search as rows, and as a CSV file."""

import csv
import io
import json
import math
import os
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from .._messages import shown
from ..history._results import tabulate
from ..history._trial import chosen_params
from ..model_selection import BayesSearchCV
from ..model_selection._loaded import LoadedSearchCV
from ..search._readable import Readable, core_of
from ._text import printable

Row = dict[str, Any]


def searches_of(source: Readable | BayesSearchCV) -> Sequence[Readable]:
    """The search of each space. Only a cross-validated search can have several."""
    return source.searches_ if isinstance(source, BayesSearchCV | LoadedSearchCV) else [source]


def rows_of(source: Readable | BayesSearchCV) -> list[Row]:
    """A dict for each trial, of its filled cells in ``results_`` and any subspace's number."""
    searches = searches_of(source)
    rows = []
    for space, core in enumerate(map(core_of, searches)):
        with core.study.lock:
            history = core.study.refresh()
            table = tabulate(history, core.goal, range(len(history)))
            trials = [history[number] for number in range(len(history))]
        points = table.pop("params")
        for j, name in enumerate(history.output_names):  # Show each output once, by its name.
            if name != str(j):
                table.pop(f"output_{j}", None)
                table.pop(f"output_{j}_std", None)
        if core.goal.is_pareto:
            del table["value"]  # Redundant: each objective has a column of its own.
        lines = zip(*table.values(), strict=True)
        for trial, point, cells in zip(trials, points, lines, strict=True):
            row: Row = {"space": space} if len(searches) > 1 else {}
            # Drop empty cells, except for the trial's parameters, since None can be a category.
            given = {f"param_{name}" for name in point} if isinstance(point, dict) else ()
            for key, cell in zip(table, cells, strict=True):
                if key in given or not _is_empty(cell):
                    row[key] = cell.item() if isinstance(cell, np.generic) else cell
            # A booster's rounds and rate, and a forest's trees, are not in the search space.
            row |= {f"param_{name}": x for name, x in chosen_params(trial.reports).items()}
            if "info" in row:
                row["info"] = json.dumps(row["info"], ensure_ascii=False)
            rows.append(row)
    return rows


def _is_empty(cell: object) -> bool:
    if isinstance(cell, float):
        return math.isnan(cell)
    return cell is None or (isinstance(cell, str) and not cell)


def columns_of(rows: list[Row]) -> list[str]:
    """The column names of the rows in display order: trial, outcome, parameters, then the rest."""
    outcome = ("status", "value", "estimate", "n_folds", "output_", "feasible", "in_space")
    kinds = ("space", "estimator", "trial", *outcome, "param_", "")
    keys = {key: None for row in rows for key in row}
    return sorted(keys, key=lambda key: [key.startswith(kind) for kind in kinds].index(True))


def heading_of(key: str) -> str:
    """What a table for reading calls a column: a parameter or a named output goes by its name."""
    kind, _, name = key.partition("_")
    is_named = kind == "param" or (kind == "output" and not name.removesuffix("_std").isdigit())
    return printable(name if is_named else key)


def write_csv(rows: list[Row], path: str | os.PathLike) -> None:
    """Write the rows so that a spreadsheet reads numbers as numbers, and text as text."""
    columns = columns_of(rows)
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(columns)
    writer.writerows([_csv_cell(key, row.get(key, "")) for key in columns] for row in rows)
    write_file(path, "\ufeff" + text.getvalue())  # Excel needs a byte order mark to read UTF-8.


def _csv_cell(key: str, cell: Any) -> str | float:
    if key in ("asked_at", "told_at") and cell != "":
        return datetime.fromtimestamp(cell, UTC).isoformat(timespec="milliseconds")
    if isinstance(cell, int | float):
        return cell
    if key == "reports" and cell != "":
        return json.dumps({step: None if math.isnan(y) else y for step, y in cell.items()})
    text = cell if isinstance(cell, str) else shown(cell, 10_000)
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return f"'{text}" if is_formula else text


def write_file(path: str | os.PathLike, text: str) -> None:
    """Write text as UTF-8, but refuse to overwrite an SQLite file, which may hold a study."""
    if Path(path).is_file():
        with open(path, "rb") as file:
            if file.read(16) == b"SQLite format 3\0":
                raise ValueError(
                    f"{os.fspath(path)!r} is a database, which must not be overwritten. "
                    "Give another path."
                )
    Path(path).write_bytes(text.encode(errors="backslashreplace"))
