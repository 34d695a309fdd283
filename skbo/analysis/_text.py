"""Numbers and users' objects as short text."""

import unicodedata

import numpy as np

from .._messages import shown
from ..effects._effects import NEGLIGIBLE

_DIRECTION_MARKS = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}


def printable(text: str) -> str:
    """Escape the control characters in a text, which could corrupt a terminal or an HTML page."""
    if text.isprintable():
        return text
    return "".join(ascii(each)[1:-1] if _is_control(each) else each for each in text)


def _is_control(character: str) -> bool:
    return (
        unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp")
        or unicodedata.bidirectional(character) in _DIRECTION_MARKS
        or character in "\ufffe\uffff"  # These two characters are illegal in XML, and so in SVG.
    )


def number_text(number: float, digits: int = 6) -> str:
    """Format a float to `digits` significant digits. Below a million, keep its whole part."""
    whole = len(f"{abs(number):.0f}") if abs(number) < 1e6 else 0
    return f"{number:.{max(digits, whole)}g}"


def cell_text(value: object) -> str:
    """Format any value as one short line, for a cell of a table."""
    if isinstance(value, float | np.floating):
        return number_text(float(value))
    return printable(value if isinstance(value, str) else shown(value, 200))


def share_text(share: float) -> str:
    """Format an importance. The trials can show that a share is small, but never that it is 0."""
    if np.isnan(share):
        return "not known"
    return f"<{NEGLIGIBLE:.0%}" if share < 0.01 else f"{share:.0%}"


def split_shares(shares: dict[str, float]) -> tuple[dict[str, float], list[str]]:
    """The importances that are known, and a sentence on the others, if there are any."""
    known = {name: share for name, share in shares.items() if not np.isnan(share)}
    others = ", ".join(name for name in shares if name not in known)
    return known, [f"Not known, and may matter: {others}."] if others else []


def counted(n: int, noun: str) -> str:
    """A count with its noun, such as "1 trial" or "2,000 trials"."""
    return f"{n:,} {noun}{'' if n == 1 else 's'}"
