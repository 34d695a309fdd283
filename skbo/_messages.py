"""Helpers that format values for error messages, and issue warnings."""

import difflib
import inspect
import re
import warnings
from collections.abc import Iterable, Sequence

import numpy as np

ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")
# These packages stand between the user's line and skbo's, as in a decorator or a cross-validation.
_CALLERS = ("skbo", "sklearn", "joblib", "contextlib")


def shown(value: object, width: int = 60) -> str:
    """Return a repr that fits on a line."""
    if isinstance(value, np.number | np.bool_ | np.str_):
        value = value.item()
    text = repr(value)
    if not isinstance(value, str):
        text = " ".join(ADDRESS.sub("", text).split())
    return text if len(text) <= width else text[: width - 3] + "..."


def shown_all(values: Sequence[object], most: int = 7) -> str:
    """Join the reprs of values with commas, leaving out the middle of a long list."""
    if len(values) <= most:
        return ", ".join(map(shown, values))
    return f"{shown_all(values[: most // 2], most)}, ..., {shown_all(values[-(most // 2) :], most)}"


def did_you_mean(word: object, options: Iterable[object], likeness: float = 0.6) -> str:
    """Return " Did you mean ...?" with the option closest to a word, or "" if none is close."""
    spellings = {str(option).strip().casefold(): option for option in options}
    close = difflib.get_close_matches(str(word).strip().casefold(), list(spellings), 1, likeness)
    return f" Did you mean {shown(spellings[close[0]])}?" if close else ""


def warn(message: str) -> None:
    """Issue a UserWarning that points to the user's calling line, and not to a library's."""
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").split(".")[0] in _CALLERS:
        frame = frame.f_back
        level += 1
    warnings.warn(message, UserWarning, stacklevel=level)
