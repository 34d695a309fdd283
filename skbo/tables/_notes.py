"""Turn the notes that users attach to a trial, as ``info``, into JSON."""

import json
import os
from collections.abc import Callable, Mapping
from datetime import date, time
from typing import Any, NoReturn

import numpy as np

from .._messages import shown
from ..space._categories import is_missing
from ._outputs import is_scalar


def read_notes(info: Any, n: int, single: bool) -> list[str | None]:
    """Return the JSON text of each of `n` trials' notes. A single note goes to every trial."""
    if single or is_scalar(info):
        return [_note_as_json(info)] * n
    if hasattr(info, "columns"):
        raise TypeError("info must be a list with a note for each point: use to_dict('records').")
    if len(info) != n:
        raise ValueError(f"info needs one entry for each of the {n} points, got {len(info)}.")
    return [_note_as_json(each) for each in info]


def row_notes(columns: Mapping[str, list[Any]]) -> list[str | None]:
    """Return the JSON text of each row's filled cells in a table's columns of notes."""
    rows = (
        {
            name: plain_note(cell, str)
            for name, cell in zip(columns, cells, strict=True)
            if (cell.strip() if isinstance(cell, str) else not is_missing(cell))
        }
        for cells in zip(*columns.values(), strict=True)
    )
    return [json.dumps(row) if row else None for row in rows]


def merged_notes(new: str | None, old: str | None) -> str | None:
    """Combine two notes in JSON. Dicts are merged key by key, and otherwise the new note wins."""
    if new is None or old is None:
        return new or old
    ours, theirs = json.loads(new), json.loads(old)
    are_dicts = isinstance(ours, dict) and isinstance(theirs, dict)
    return json.dumps(theirs | ours) if are_dicts else new


def _refuse_note(value: object) -> NoReturn:
    raise TypeError(
        f"info must hold only what JSON can: text, numbers, None, lists and dicts. It holds "
        f"{shown(value)}: convert that, or save it to a file and give the path."
    )


def plain_note(info: Any, otherwise: Callable[[Any], Any], within: tuple[int, ...] = ()) -> Any:
    """Convert a user's note to JSON's types. `otherwise` gets each value that has no such form.

    `within` holds the ids of the enclosing containers, to detect one that contains itself.
    """
    if isinstance(info, os.PathLike):
        return os.fsdecode(info)
    if isinstance(info, np.datetime64):
        return str(info)
    if hasattr(info, "tolist"):
        info = info.tolist()
    if isinstance(info, date | time):
        return info.isoformat()
    if info is None or isinstance(info, str | int | float):
        return info
    if id(info) in within or not isinstance(info, Mapping | list | tuple):
        return otherwise(info)
    within = (*within, id(info))
    if isinstance(info, Mapping):
        return {str(key): plain_note(item, otherwise, within) for key, item in info.items()}
    return [plain_note(item, otherwise, within) for item in info]


def _note_as_json(info: object) -> str | None:
    return None if info is None else json.dumps(plain_note(info, _refuse_note))
