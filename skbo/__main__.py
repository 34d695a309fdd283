"""``python -m skbo study.db``: print a summary of a stored study in the terminal."""

import argparse
import sys
import textwrap
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress

from ._loading import load_study
from .analysis._activity import activity
from .analysis._summary import Summary
from .analysis._table import columns_of, heading_of, searches_of, write_csv
from .analysis._text import cell_text, printable, share_text, split_shares
from .search._core import Core
from .search._loaded import LoadedStudy
from .search._readable import core_of

_MOST_LINES = 20  # A table in the printed summary is cut off after this many rows.
_WATCH_SECONDS = 2.0
_CLEAR_SCREEN = "\x1b[H\x1b[2J"


def main(arguments: Sequence[str] | None = None) -> None:
    """Print the summary of a study, and write the files that are asked for."""
    parser = argparse.ArgumentParser(
        prog="python -m skbo",
        description="Print what a stored study has found. Its search may still be running.",
    )
    parser.add_argument("storage", help="what the search was given as storage, such as study.db")
    parser.add_argument("--name", help="which study to read, if the storage holds several")
    parser.add_argument("--html", metavar="PATH", help="write a page with plots (needs matplotlib)")
    parser.add_argument("--csv", metavar="PATH", help="write a table of all the trials")
    parser.add_argument(
        "--watch", action="store_true", help="redraw as the study changes, until Ctrl-C"
    )
    options, others = parser.parse_known_args(arguments)
    if others:  # argparse's own error would print unknown arguments, which may hold a password.
        names = [each.partition("=")[0] if each.startswith("-") else "..." for each in others]
        parser.error(f"unrecognized arguments: {' '.join(names)}")
    try:
        study = load_study(options.storage, options.name)
        if options.watch:
            _watch(study, options)
        else:
            _show(_summarise(study, options), activity(study))
    except (ImportError, OSError, ValueError) as error:
        parser.exit(1, f"{parser.prog}: {printable(str(error))}\n")


def _watch(study: LoadedStudy, options: argparse.Namespace) -> None:
    """Print the summary again whenever it changes, until Ctrl-C."""
    cores: list[Core] = []
    shown = None
    with suppress(KeyboardInterrupt):
        while True:
            # A loaded study keeps its core until the storage changes, and only then is it refitted.
            if (latest := list(map(core_of, searches_of(study)))) != cores:
                cores, lines = latest, _summarise(study, options)
            if (current := (lines, activity(study))) != shown:
                shown = current
                print(_CLEAR_SCREEN if sys.stdout.isatty() else "\n", end="")
                _show(*current)
            time.sleep(_WATCH_SECONDS)


def _summarise(study: LoadedStudy, options: argparse.Namespace) -> list[str]:
    """Write the files that are asked for, and return the lines to print."""
    if options.html is not None:
        from .plots._report import write_page
    summary = Summary(study)
    if options.csv is not None:
        write_csv(summary.rows, options.csv)
    if options.html is not None:
        write_page(summary, options.html)
    written = [f"Wrote {printable(path)}" for path in (options.csv, options.html) if path]
    return [*_lines(summary), *([""] if written else []), *written]


def _show(lines: list[str], running: list[str]) -> None:
    """Print the summary, with the running trials below its first line, which counts the trials."""
    text = "\n".join([lines[0], *(f"  {line}" for line in running), *lines[1:]])
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def _lines(summary: Summary) -> Iterator[str]:
    yield summary.counts
    yield summary.headline
    if summary.series is not None and summary.series.goal.is_pareto and summary.best:
        shown = ("space", "trial", "output_", "param_")
        keys = [key for key in columns_of(summary.best) if key.startswith(shown)]
        cells = [[cell_text(row.get(key, "")) for key in keys] for row in summary.best]
        yield from _aligned([list(map(heading_of, keys)), *cells])
    elif summary.best:
        yield from _aligned(list(summary.settings.items()), most=None)
    if summary.gains:
        yield "\nWhat tuning gained"
        yield from _aligned(summary.gains, most=None)
        yield from map(_item, summary.notes)
    for heading, shares in summary.importances.items():
        yield f"\n{heading}"
        known, sentences = split_shares(shares)
        yield from _aligned(
            [(name, f"{share_text(x):>4}", "#" * round(30 * x)) for name, x in known.items()]
        )
        yield from map(_item, sentences)
    failures = [f"{which}: {message}" for which, message in summary.failures]
    for heading, items in (("Why trials failed", failures), ("What to do next", summary.advice)):
        if items:
            yield f"\n{heading}"
        yield from map(_item, items)


def _item(text: str) -> str:
    return textwrap.fill(text, 80, initial_indent="  - ", subsequent_indent="    ")


def _aligned(rows: Sequence[Sequence[str]], most: int | None = _MOST_LINES) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows[:most], strict=True)]
    for row in rows[:most]:
        yield "  " + "  ".join(map(str.ljust, row, widths)).rstrip()
    if most is not None and len(rows) > most:
        yield f"  and {len(rows) - most:,} more"


if __name__ == "__main__":
    main()
