"""The progress bar."""

from __future__ import annotations

import sys
import warnings
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from .._checks import check_option


class Progress:
    """A progress bar with the best value so far. ``"auto"`` shows it in terminals and notebooks."""

    def __init__(self, total: float, show: bool | str = "auto") -> None:
        check_option("progress", show, ("auto", True, False))
        self.shown = _is_interactive() if show == "auto" else bool(show)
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
        """Hide the progress bar while a message is printed, and then draw it again."""
        return nullcontext() if self._bar is None else self._bar.external_write_mode(sys.stderr)

    def advance(self, best: float | None = None, is_new: bool = True) -> None:
        """Show the best value, and advance the progress bar unless the trial was a resumed one."""
        if self._bar is not None:
            if best is not None:
                self._bar.set_postfix_str(f"best={best:.6g}", refresh=False)
            self._bar.update(int(is_new))


def _is_interactive() -> bool:
    ipython = sys.modules.get("IPython")
    if ipython is not None and hasattr(ipython.get_ipython(), "kernel"):
        return True
    return hasattr(sys.stderr, "isatty") and sys.stderr.isatty()


def _open_bar(total: float) -> Any:
    with warnings.catch_warnings():
        # In a notebook without ipywidgets, tqdm draws a text bar, which is no reason to warn.
        warnings.filterwarnings("ignore", message="IProgress not found")
        from tqdm.auto import tqdm

    class Bar(tqdm):
        monitor_interval = 0  # Disable tqdm's monitor thread, which would outlive the bar.

    return Bar(total=total, unit="trial", miniters=1, dynamic_ncols=True)
