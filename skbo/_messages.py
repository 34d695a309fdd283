"""The pieces from which errors and warnings are worded."""

from __future__ import annotations

import difflib
import inspect
import re
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")


def shown(value: Any, width: int = 60) -> str:
    """Return a repr that fits on a line."""
    if isinstance(value, np.number | np.bool_ | np.str_):
        value = value.item()
    text = repr(value)
    if not isinstance(value, str):
        text = " ".join(ADDRESS.sub("", text).split())
    return text if len(text) <= width else text[: width - 3] + "..."


def shown_all(values: Sequence[Any], most: int = 7) -> str:
    """List values, leaving out the middle of a long list."""
    if len(values) <= most:
        return ", ".join(map(shown, values))
    return f"{shown_all(values[: most // 2], most)}, ..., {shown_all(values[-(most // 2) :], most)}"


def did_you_mean(word: Any, options: Iterable[Any], likeness: float = 0.6) -> str:
    """Return a sentence that suggests the option most like a word, if one is like enough."""
    spellings = {str(option).strip().casefold(): option for option in options}
    close = difflib.get_close_matches(str(word).strip().casefold(), list(spellings), 1, likeness)
    return f" Did you mean {shown(spellings[close[0]])}?" if close else ""


def warn(message: str) -> None:
    """Warn at the user's own line, however deep in the library the cause is found."""
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("skbo."):
        frame = frame.f_back
        level += 1
    warnings.warn(message, UserWarning, stacklevel=level)
