"""Find columns by their headers, whatever their letter case, spacing and units."""

import itertools
import re
from collections.abc import Iterable, Mapping, Sequence

from .._messages import did_you_mean, shown_all
from ._spellings import folded, tidy

_UNIT = re.compile(r" ?(\(.*\)|\[.*\]|%| / .+)$")


def count_names(headers: Iterable[object], names: Iterable[str]) -> int:
    """Count the names that are among the headers, in any spelling."""
    spellings = {each for header in headers for each in _header_spellings(header)[1:]}
    return sum(folded(name) in spellings for name in names)


def unit_in(header: object) -> str:
    """The unit that ends a header, as in ``Heat (°C)`` or ``time / min``, or else ""."""
    match = _UNIT.search(tidy(str(header)))
    return match[1].removeprefix(" / ") if match else ""


def note_columns(headers: Sequence[object], found: Mapping[str, int]) -> dict[str, int]:
    """Return the position of each other column that has a header, under a name of its own."""
    notes: dict[str, int] = {}
    for position, header in enumerate(headers):
        if position not in found.values() and (name := tidy(str(header))):
            notes[f"{name} (column {position + 1})" if name in notes else name] = position
    return notes


def _header_spellings(header: object) -> tuple[str, str, str]:
    """Return three spellings of a header: exact, in lower case, and also without its unit."""
    loose = folded(header).removeprefix("#").strip()
    return str(header), loose, _UNIT.sub("", loose)


def find_columns(
    headers: Sequence[object], names: Sequence[str], required: Sequence[str], subject: str
) -> dict[str, int]:
    """Return the position of each name among the headers. Closer spellings are matched first."""
    spellings = [_header_spellings(header) for header in headers]
    found: dict[str, int] = {}
    for closeness, name in itertools.product(range(3), names):
        wanted = folded(name) if closeness else name
        matches = [
            position
            for position, spelling in enumerate(spellings)
            if spelling[closeness] == wanted and position not in found.values()
        ]
        if name in found or not matches:
            continue
        if len(matches) > 1:
            twins = shown_all([headers[position] for position in matches])
            raise ValueError(f"{subject} has several columns for {name!r}: {twins}. Keep one.")
        found[name] = matches[0]
    for name in required:
        if name not in found:
            others = [header for i, header in enumerate(headers) if i not in found.values()]
            mend = did_you_mean(name, others) or f" Its columns are {shown_all(headers, 12)}."
            raise ValueError(f"{subject} has no column {name!r}.{mend}")
    return found
