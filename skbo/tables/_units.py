"""Collect the units that a sheet states, and refuse a column that has two. None is converted."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from ._headers import unit_in
from ._spellings import folded, is_blank, is_pending, readings, states_failure, tidy

_UNIT_COLUMN = re.compile(r"(?:(.+) )?units?")


class Units:
    """The unit of each column, as stated in its header, under its header or in another column."""

    def __init__(self) -> None:
        self._stated: dict[str, tuple[str, str]] = {}  # Each unit, and where it is first stated.

    def by_name(self) -> dict[str, str]:
        return {name: unit for name, (unit, _) in self._stated.items()}

    def add(self, name: str, cell: object, place: str) -> None:
        """Note the unit of the column `name` that a cell holds. Raise if it had another."""
        if is_blank(cell):
            return
        # Letter case is kept, as it tells mM from MM.
        unit = tidy(str(cell)).strip("()[]").replace(" ", "")
        first, where = self._stated.setdefault(name, (unit, place))
        if unit != first:
            raise ValueError(
                f"{name!r} is in {first!r} according to {where}, but in {unit!r} according to "
                f"{place}. Convert the column to one unit, and spell that unit alike throughout."
            )

    def read_headers(self, headers: Sequence[object], found: Mapping[str, int], place: str) -> None:
        """Note the units in headers such as ``Heat (°C)``. `found` has each name's position."""
        for name, position in found.items():
            self.add(name, unit_in(headers[position]), place)

    def read_first_row(
        self, first: Sequence[Any], second: Sequence[Any], found: Mapping[str, int], place: str
    ) -> None:
        """Note the units in the row under a header, if that row has words above numbers."""
        cells = {name: first[i] for name, i in found.items() if i < len(first)}
        if any(map(_is_number, cells.values())):
            return
        words = {
            name: cell
            for name, cell in cells.items()
            if found[name] < len(second) and _is_number(second[found[name]])
            if not (is_pending(cell) or states_failure(cell))
        }
        if len(words) > 1:  # A lone word may be a heading, such as "Monday".
            for name, cell in words.items():
                self.add(name, cell, place)

    @staticmethod
    def columns(headers: Sequence[object], found: Mapping[str, int]) -> dict[str, int]:
        """Find each column that holds another's unit: "Dose unit", or "Unit" right after it."""
        by_spelling = {folded(name): name for name in found}
        by_position = {position: name for name, position in found.items()}
        columns = {}
        for position, header in enumerate(headers):
            if position not in by_position and (match := _UNIT_COLUMN.fullmatch(folded(header))):
                name = by_spelling.get(match[1]) if match[1] else by_position.get(position - 1)
                if name is not None:
                    columns[name] = position
        return columns


def _is_number(cell: object) -> bool:
    return bool(readings(cell)) if isinstance(cell, str) else isinstance(cell, int | float)
