"""``python -m skbo study.db``: print a summary of a stored study in the terminal."""

from __future__ import annotations

import argparse
import sys
import textwrap
from collections.abc import Iterator, Sequence

from ._loading import load_study
from .analysis._summary import Summary, settings_of
from .analysis._table import columns_of, write_csv
from .analysis._text import cell_text, printable

_MOST_LINES = 20  # A table in the printed summary is cut off after this many rows.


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
    options, others = parser.parse_known_args(arguments)
    if others:  # argparse's own error would print unknown arguments, which may hold a password.
        names = [each.partition("=")[0] if each.startswith("-") else "..." for each in others]
        parser.error(f"unrecognized arguments: {' '.join(names)}")
    try:
        if options.html is not None:
            from .plots._report import write_page
        summary = Summary(load_study(options.storage, options.name))
        if options.csv is not None:
            write_csv(summary.rows, options.csv)
        if options.html is not None:
            write_page(summary, options.html)
    except (ImportError, OSError, ValueError) as error:
        parser.exit(1, f"{parser.prog}: {printable(str(error))}\n")
    written = [f"Wrote {printable(path)}" for path in (options.csv, options.html) if path]
    text = "\n".join([*_lines(summary), *([""] if written else []), *written])
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))


def _lines(summary: Summary) -> Iterator[str]:
    yield summary.counts
    yield summary.headline
    if summary.series is not None and summary.series.goal.is_pareto and summary.best:
        shown = ("space", "trial", "output_", "param_")
        keys = [key for key in columns_of(summary.best) if key.startswith(shown)]
        cells = [[cell_text(row.get(key, "")) for key in keys] for row in summary.best]
        yield from _aligned([list(map(printable, keys)), *cells])
    elif summary.best:
        yield from _aligned(list(settings_of(summary.best[0]).items()), most=None)
    for heading, shares in summary.importances.items():
        yield f"\n{heading}"
        rows = [(name, f"{share:4.0%}", "#" * round(30 * share)) for name, share in shares.items()]
        yield from _aligned(rows)
    failures = [f"{which}: {message}" for which, message in summary.failures]
    for heading, items in (("Why trials failed", failures), ("What to do next", summary.advice)):
        if items:
            yield f"\n{heading}"
        for item in items:
            yield textwrap.fill(item, 80, initial_indent="  - ", subsequent_indent="    ")


def _aligned(rows: Sequence[Sequence[str]], most: int | None = _MOST_LINES) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows[:most], strict=True)]
    for row in rows[:most]:
        yield "  " + "  ".join(map(str.ljust, row, widths)).rstrip()
    if most is not None and len(rows) > most:
        yield f"  and {len(rows) - most:,} more"


if __name__ == "__main__":
    main()
