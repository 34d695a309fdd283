"""The progress bar."""

from __future__ import annotations

import sys
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from .._checks import check_option

_TICK_SECONDS = 0.5
_TIMED = "{percentage:3.0f}%|{bar}| {desc}{postfix}"


class Progress:
    """A progress bar with the best value so far. ``"auto"`` shows it in terminals and notebooks."""

    def __init__(self, total: float, show: bool | str = "auto") -> None:
        check_option("progress", show, ("auto", True, False))
        self.shown = _is_interactive() if show == "auto" else bool(show)
        self._total = total
        self._bar: Any = None
        self._n_trials = 0
        self._estimate: Callable[[], float | None] | None = None
        self._ticker: threading.Thread | None = None
        self._has_ended = threading.Event()

    def __enter__(self) -> Progress:
        if self.shown:
            self._bar = _open_bar(self._total)
        return self

    def __exit__(self, error_type: type | None, *details: object) -> None:
        if self._ticker is not None:
            self._has_ended.set()
            self._ticker.join()
            self._show_time(is_over=error_type is None)
        if self._bar is not None:
            self._bar.close()

    def follow_clock(
        self, start: float, end: float, estimate: Callable[[], float | None] | None = None
    ) -> None:
        """Let the bar measure a time budget, between two monotonic times, in place of trials.

        `estimate` gives the best value so far, where that may be of an unfinished trial.
        """
        if self._bar is None:
            return
        self._span = start, end
        self._estimate = estimate
        self._bar.bar_format = _TIMED
        self._bar.reset(total=1.0)
        self._show_time()
        # A thread moves the bar, as the time also passes during one long evaluation.
        self._ticker = threading.Thread(target=self._tick, name="skbo-progress", daemon=True)
        self._ticker.start()

    def _tick(self) -> None:
        while not self._has_ended.wait(_TICK_SECONDS):
            self._show_time()

    def _show_time(self, is_over: bool = False) -> None:
        (start, end), now, bar = self._span, time.monotonic(), self._bar
        left = 0.0 if is_over else max(end - now, 0.0)
        spent, to_come = bar.format_interval(now - start), bar.format_interval(round(left))
        bar.n = 1 - left / (end - start)
        bar.set_description_str(f"{spent} spent, {to_come} left, trials={self._n_trials}")

    def aside(self) -> AbstractContextManager[Any]:
        """Hide the progress bar while a message is printed, and then draw it again."""
        return nullcontext() if self._bar is None else self._bar.external_write_mode(sys.stderr)

    def advance(self, best: float | None = None, is_new: bool = True) -> None:
        """Show the best value, and advance the progress bar unless the trial was a resumed one."""
        if self._bar is None:
            return
        self._n_trials += is_new
        if self._estimate is not None:
            best = self._estimate()
        if best is not None:
            self._bar.set_postfix_str(f"best={best:.6g}", refresh=False)
        if self._ticker is None:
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
