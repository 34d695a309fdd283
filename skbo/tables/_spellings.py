"""What the text in a cell may stand for: a number, a category, or nothing."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from ..space._categories import is_missing

_BLANKS = {"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "\\n", "-"}
_PENDING = ("pending", "planned", "running", "tbd", "todo", "to do")
_FAILURES = ("failed", "fail", "inf", "-inf")
_TRUTHS = {True: ("true", "yes", "1"), False: ("false", "no", "0")}
# Turns typographic dashes into a minus and a curly apostrophe into a straight one, and deletes
# invisible characters.
_PLAINER = str.maketrans("\u2212\u2013\u2014\u2019", "---'", "\ufeff\u200b\u200e\u200f\x1a\x00")
_PLAIN = re.compile(r"-?[0-9]+([.,])(?:[0-9]{1,2}|[0-9]{4,})")
# For each decimal mark, a number whose thousands may be grouped by another mark.
_NUMBERS = {
    point: re.compile(
        rf"[-+]?(?=[{point}]?\d)"
        rf"(?:\d*|[1-9]\d{{0,2}}(?P<mark>[{other} '])(?:\d{{2,3}}(?P=mark))*\d{{3}})"
        rf"(?:[{point}]\d*)?(?:[eE][-+]?\d+)?"
    )
    for point, other in (".,", ",.")
}


def tidy(text: str) -> str:
    """Return text without stray spaces, or the quoting that keeps a spreadsheet from reading it."""
    if not text.isascii():
        # Superscripts and fractions are left alone, as NFKC would turn 10³ into 103.
        text = "".join(
            char if unicodedata.category(char) == "No" else unicodedata.normalize("NFKC", char)
            for char in unicodedata.normalize("NFC", text)
        )
    text = " ".join(text.translate(_PLAINER).split())
    quoted = re.fullmatch(r"""=?"(.*)"|'(.*?)'?""", text)
    return (quoted[1] or quoted[2] or "").strip() if quoted else text


def folded(text: object) -> str:
    """Return a name in lower case, with one space for any run of spaces, ``_`` and ``-``."""
    return re.sub(r"(?<=\w)[ _-]+(?=\w)", " ", tidy(str(text)).casefold())


def is_blank(cell: object) -> bool:
    """Tell whether a cell is empty, or holds what programs write for an empty one."""
    return tidy(cell).casefold() in _BLANKS if isinstance(cell, str) else is_missing(cell)


def is_pending(cell: object) -> bool:
    """Tell whether a cell of results is blank, or says that its result is still to come."""
    return is_blank(cell) or (isinstance(cell, str) and folded(cell) in _PENDING)


def states_failure(cell: object) -> bool:
    """Tell whether a cell of results is text that says that the experiment failed."""
    return isinstance(cell, str) and folded(cell) in _FAILURES


def spells_a_number(cell: object) -> bool:
    """Tell whether a cell is text that holds just a number, such as ``"1.5e3"``."""
    pattern = r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*"
    return isinstance(cell, str) and re.fullmatch(pattern, cell) is not None


def readings(text: str) -> dict[str, int | float]:
    """Return the number that text spells, for each decimal mark (point or comma) that fits.

    ``1,234`` gives 1234 for the point and 1.234 for the comma. A per cent sign is ignored.
    """
    # Most cells are plain decimals, which this shortcut reads ten times as quickly.
    if plain_match := _PLAIN.fullmatch(text):
        return {plain_match[1]: float(text.replace(",", "."))}
    text = tidy(text).removesuffix("%").rstrip()
    found: dict[str, int | float] = {}
    for point, pattern in _NUMBERS.items():
        if match := pattern.fullmatch(text):
            plain = text.replace(match["mark"] or "_", "").replace(point, ".")
            is_whole = plain.lstrip("+-").isdigit() and len(plain) < 100
            found[point] = int(plain) if is_whole else float(plain)
    return found


class CategorySpellings:
    """Finds the category that a piece of text names."""

    def __init__(self, categories: Sequence[Any]) -> None:
        self._exact: dict[str, list[Any]] = {}
        self._loose: dict[str, list[Any]] = {}
        for category in categories:
            name = getattr(category, "__name__", str(category))
            others = _TRUTHS[category] if isinstance(category, bool) else ()
            self._exact.setdefault(str(category), []).append(category)
            for spelling in {folded(text) for text in (name, *others)}:
                self._loose.setdefault(spelling, []).append(category)

    def find(self, text: str) -> list[Any]:
        """Return the categories that the text names exactly, or if none, in another case."""
        exact = self._exact.get(text) or self._exact.get(tidy(text))
        return exact or self._loose.get(folded(text), [])
