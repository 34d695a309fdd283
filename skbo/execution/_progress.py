"""The progress bar."""

from __future__ import annotations

import sys
import warnings
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from .._checks import check_option


class Progress:
    """A bar with the best value so far. ``"auto"`` shows it in a terminal or a notebook only."""

    def __init__(self, total: float, show: bool | str = "auto") -> None:
        check_option("progress", show, ("auto", True, False))
        self.shown = _is_watched() if show == "auto" else bool(show)
        self._total = total
        self._bar: Any = None

    def __enter__(self) -> Progress:
        if self.shown:
            self._bar = _open_bar(self._total)
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def aside(self) -> AbstractContextManager[Any]:
        """Take the bar away while something else is written, and then draw it again."""
        return nullcontext() if self._bar is None else self._bar.external_write_mode(sys.stderr)

    def advance(self, best: float | None = None, is_new: bool = True) -> None:
        """Count one more trial, unless it has been counted before."""
        if self._bar is not None:
            if best is not None:
                self._bar.set_postfix_str(f"best={best:.6g}", refresh=False)
            self._bar.update(int(is_new))


def _is_watched() -> bool:
    ipython = sys.modules.get("IPython")
    if ipython is not None and hasattr(ipython.get_ipython(), "kernel"):
        return True
    return hasattr(sys.stderr, "isatty") and sys.stderr.isatty()


def _open_bar(total: float) -> Any:
    with warnings.catch_warnings():
        # A notebook without ipywidgets gets the text bar, which needs no apology.
        warnings.filterwarnings("ignore", message="IProgress not found")
        from tqdm.auto import tqdm

    class Bar(tqdm):
        monitor_interval = 0  # The monitor is a thread that would outlive the bar.

    return Bar(total=total, unit="trial", miniters=1, dynamic_ncols=True)
