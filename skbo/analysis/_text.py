"""Numbers and users' objects as short text."""

from __future__ import annotations

import unicodedata
from typing import Any

import numpy as np

from .._messages import shown

_DIRECTION_MARKS = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}


def printable(text: str) -> str:
    """Text with escapes in place of the characters that would steer a terminal or break a page."""
    if text.isprintable():
        return text
    return "".join(ascii(each)[1:-1] if _is_control(each) else each for each in text)


def _is_control(character: str) -> bool:
    return (
        unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp")
        or unicodedata.bidirectional(character) in _DIRECTION_MARKS
        or character in "\ufffe\uffff"  # XML has no place for these.
    )


def number_text(number: Any, digits: int = 6) -> str:
    """A float with so many significant digits, but with all of a whole part below a million."""
    whole = len(f"{abs(number):.0f}") if abs(number) < 1e6 else 0
    return f"{number:.{max(digits, whole)}g}"


def cell_text(value: Any) -> str:
    """Any value on one line."""
    if isinstance(value, float | np.floating):
        return number_text(value)
    return printable(value if isinstance(value, str) else shown(value, 200))


def counted(n: int, noun: str) -> str:
    """Such as "1 trial" or "2,000 trials"."""
    return f"{n:,} {noun}{'' if n == 1 else 's'}"
