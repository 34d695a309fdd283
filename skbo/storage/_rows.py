"""Headers and trials as rows of text and numbers: format 3. See doc/formats.rst."""

import json
from collections.abc import Sequence
from math import isfinite, isnan, nan
from typing import Any

from ..history._trial import (
    COMPLETE,
    FINISHED,
    RUNNING,
    Cause,
    FunctionValues,
    Report,
    State,
    Trial,
    as_dict,
)
from ..space._description import from_json, to_json
from ._protocol import Header

FORMAT_VERSION = 3

# Each column with its SQL type, in the order of the fields of a header and of a trial.
HEADER_COLUMNS = {
    "uuid": "TEXT NOT NULL",
    "space": "TEXT NOT NULL",
    "direction": "TEXT NOT NULL",
    "context": "TEXT NOT NULL",
    "functions": "TEXT NOT NULL",
    "earlier_values": "TEXT NOT NULL",
    "details": "TEXT NOT NULL",
    "output_names": "TEXT",
}
TRIAL_COLUMNS = {
    "point": "TEXT NOT NULL",
    "state": "TEXT NOT NULL",
    "cause": "TEXT",
    "message": "TEXT NOT NULL",
    "batch": "BIGINT NOT NULL",
    "finish_order": "BIGINT NOT NULL",
    "value": "TEXT",
    "value_std": "TEXT",
    "verdict": "TEXT",
    "reports": "TEXT",
    "info": "TEXT",
    "owner": "TEXT",
    "attempts": "BIGINT NOT NULL",
    "crashes": "BIGINT NOT NULL",
    "asked_at": "DOUBLE PRECISION",
    "told_at": "DOUBLE PRECISION",
    "seconds": "DOUBLE PRECISION",
    "tables": "TEXT",
}
# The column that format 3 added to each table. It is NULL in the rows of format 2.
ADDED_IN_3 = {"studies": "output_names", "trials": "tables"}

# Marks a message that is stored as a JSON string, for a database whose encoding is not UTF-8.
# Every other text is JSON, which is written in ASCII.
_ESCAPED = "skbo-json:"

# The exceptions that parsing a damaged row can raise.
MALFORMED = (ValueError, TypeError, LookupError, AttributeError)


def header_to_row(header: Header) -> tuple:
    return (header.uuid, *map(json.dumps, header[1:]))


def header_from_row(row: Sequence[Any]) -> Header:
    *cells, outputs = row[1:]
    header = Header._make([row[0], *map(json.loads, cells), list(map(text, load(outputs) or ()))])
    names = [text(dimension["name"]) for dimension in header.space["dimensions"]]
    mappings = (header.context, header.functions or {}, header.earlier_values, header.details)
    if not all(isinstance(each, dict) for each in mappings) or not all(names):
        raise ValueError("a study has a malformed header")
    return header


def trial_to_row(trial: Trial, ascii_only: bool = False) -> tuple:
    # Escape what a database would refuse: invalid UTF-8, and in PostgreSQL the NUL character.
    message = trial.message.encode(errors="backslashreplace").decode().replace("\0", "\\0")
    if (ascii_only and not message.isascii()) or message.startswith(_ESCAPED):
        message = _ESCAPED + json.dumps(message)
    params = {name: to_json(value) for name, value in as_dict(trial.params).items()}
    reports = [
        [report.step, _nulled(report.y), _null(report.seconds), report.details]
        for report in trial.reports
    ]
    verdict = trial.verdict and [_nulled(trial.verdict.values), *trial.verdict[1:]]
    return (
        json.dumps(params),
        trial.state.value,
        trial.cause and trial.cause.value,
        message,
        trial.batch,
        trial.order,
        _dump(_nulled(trial.y)),
        _dump(_nulled(trial.y_std)),
        _dump(verdict),
        _dump(reports or None),
        trial.info,
        trial.owner,
        trial.attempts,
        trial.crashes,
        _null(trial.asked_at),
        _null(trial.told_at),
        _null(trial.seconds),
        trial.tables,
    )


def trial_from_row(row: Sequence[Any]) -> Trial:
    cells = dict(zip(TRIAL_COLUMNS, row, strict=True))
    verdict = load(cells["verdict"])
    message = text(cells["message"])
    if message.startswith(_ESCAPED):
        message = text(json.loads(message.removeprefix(_ESCAPED)))
    # Parse these two only to check that they are JSON. The trial keeps the text.
    load(cells["info"])
    load(cells["tables"])
    return checked(
        Trial(
            params=params_from_json(cells["point"]),
            state=State(cells["state"]),
            cause=cells["cause"] and Cause(cells["cause"]),
            message=message,
            batch=int(cells["batch"]),
            order=int(cells["finish_order"]),
            y=numbers(load(cells["value"])),
            y_std=numbers(load(cells["value_std"])),
            verdict=verdict
            and FunctionValues(numbers(verdict[0]), float(verdict[1]), bool(verdict[2])),
            reports=tuple(
                Report(step, numbers(y), number(seconds), details)
                for step, y, seconds, details in load(cells["reports"]) or ()
            ),
            info=cells["info"],
            owner=cells["owner"],
            attempts=int(cells["attempts"]),
            crashes=int(cells["crashes"]),
            asked_at=number(cells["asked_at"]),
            told_at=number(cells["told_at"]),
            seconds=number(cells["seconds"]),
            tables=cells["tables"],
        )
    )


def checked(trial: Trial) -> Trial:
    """Refuse a trial whose fields contradict each other."""
    state, y = trial.state, trial.y
    if state is COMPLETE and not any(map(isfinite, y or ())):
        raise ValueError(f"a trial is {state} and has the value {y}")
    if trial.y_std and len(trial.y_std) != len(y or ()):
        raise ValueError(f"a trial has the value {y} and the noise {trial.y_std}")
    if (state is RUNNING) != (trial.owner is not None):
        raise ValueError(f"a trial is {state} and has the owner {trial.owner!r}")
    if (state in FINISHED) != (trial.order >= 0):
        raise ValueError(f"a trial is {state} and has the finish_order {trial.order}")
    return trial


def params_from_json(cell: str) -> dict[str, Any]:
    params = json.loads(cell)
    if dict not in map(type, params.values()):
        return params
    return {name: from_json(data) for name, data in params.items()}


def load(cell: str | None) -> Any:
    return None if cell is None else json.loads(cell)


def text(value: Any) -> str:
    if not isinstance(value, str):
        raise TypeError(f"a {type(value).__name__} stands where text belongs")
    return value


def number(value: Any) -> float:
    return nan if value is None else float(value)


def numbers(values: list | None) -> tuple[float, ...] | None:
    return None if values is None else tuple(map(number, values))


def _dump(value: Any) -> str | None:
    return None if value is None else json.dumps(value)


def _null(value: float) -> float | None:
    return None if isnan(value) else value


def _nulled(values: tuple[float, ...] | None) -> list | None:
    return None if values is None else list(map(_null, values))
