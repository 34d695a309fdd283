"""The parts of a summary as HTML, which the report and a notebook share. All text is escaped."""

from collections.abc import Iterable, Iterator, Sequence
from html import escape

from ._summary import Summary
from ._table import Row, columns_of, heading_of
from ._text import cell_text, share_text, split_shares

# The rules apply only within class "skbo", and set no text colour, so as to suit any notebook.
STYLE = """<style>
.skbo h2 { margin: 1.4em 0 .4em; font-size: 1.25em; border-bottom: 1px solid #8884 }
.skbo p, .skbo ul { max-width: 46rem }
.skbo .note { opacity: .75; font-size: .9em }
.skbo .scroll { overflow: auto; max-height: 36rem }
.skbo table { border-collapse: collapse; font-variant-numeric: tabular-nums; margin-left: 0 }
.skbo th, .skbo td { text-align: left; vertical-align: top; padding: .2rem .8rem .2rem 0 }
.skbo tr { border-bottom: 1px solid #8883 }
.skbo tbody th { font-weight: normal; opacity: .75; min-width: 7rem }
.skbo .scroll table { font-size: .85em; white-space: nowrap }
.skbo thead th { position: sticky; top: 0; color: #222; background: #f3f3f3 }
.skbo .bar { display: flex; align-items: center; gap: .4rem; width: min(24rem, 45vw);
  white-space: pre }
.skbo .bar i { height: .9rem; background: #1f77b4 }
</style>"""


def findings(summary: Summary) -> Iterator[str]:
    """The best trial or the Pareto front, what tuning has gained, and the advice."""
    yield _tag("p", summary.counts)
    yield "<h2>The best</h2>" + _tag("p", summary.headline)
    if summary.series is not None and summary.series.goal.is_pareto and summary.best:
        yield table_of_trials(summary.best, 500)
    elif summary.best:
        yield _pairs((name, escape(text)) for name, text in summary.settings.items())
    if summary.gains:
        yield "<h2>What tuning gained</h2>" + _table(*summary.gains) + _list(summary.notes)
    if summary.advice:
        yield "<h2>What to do next</h2>" + _list(summary.advice)


def importances(summary: Summary) -> Iterator[str]:
    """A table of bars for each space and objective."""

    def bar(share: float) -> str:
        width = 0.85 * share
        return (
            f'<div class="bar"><i style="width: {width:.1%}"></i>{escape(share_text(share))}</div>'
        )

    for heading, shares in summary.importances.items():
        known, sentences = split_shares(shares)
        yield _tag("h2", heading) + _pairs((name, bar(share)) for name, share in known.items())
        yield from (_tag("p", each) for each in sentences)
    if summary.importances:
        yield note(
            "Each parameter's share in how the value varies over the space. The remainder to 100% "
            "is noise, or is not explained yet."
        )


def failures(summary: Summary) -> Iterator[str]:
    """The commonest reasons for which trials failed, if any did."""
    if reasons := summary.failures:
        yield "<h2>Why trials failed</h2>" + _pairs((which, escape(why)) for which, why in reasons)


def table_of_trials(rows: list[Row], most: int) -> str:
    """A table of the first `most` rows."""
    hidden = {"asked_at", "told_at", "reports"}
    if all(row.get("attempts", 0) <= 1 for row in rows):
        hidden.add("attempts")
    shown = rows[:most]
    keys = [key for key in columns_of(shown) if key not in hidden]
    head = list(map(heading_of, keys))
    table = _table(head, *([_cut(cell_text(row.get(key, ""))) for key in keys] for row in shown))
    if len(rows) > len(shown):
        table += note(
            f"These are {len(shown)} of {len(rows):,}. All the trials are in results_ or "
            "cv_results_, and in the file that python -m skbo writes with --csv."
        )
    return table


def note(text: str) -> str:
    """A paragraph in small print."""
    return f'<p class="note">{escape(text)}</p>'


def _table(heading: Sequence[str], *rows: Sequence[str]) -> str:
    head = "".join(_tag("th", text) for text in heading)
    body = "\n".join(f"<tr>{''.join(_tag('td', text) for text in row)}</tr>" for row in rows)
    return f'<div class="scroll"><table><thead><tr>{head}</tr></thead>{body}</table></div>'


def _pairs(rows: Iterable[tuple[str, str]]) -> str:
    """An HTML table of (name, cell) rows. Names get escaped, and cells must be HTML already."""
    body = "".join(f"<tr>{_tag('th', name)}<td>{cell}</td></tr>" for name, cell in rows)
    return f"<table>{body}</table>"


def _list(items: Iterable[str]) -> str:
    return f"<ul>{''.join(_tag('li', item) for item in items)}</ul>"


def _cut(text: str) -> str:
    return text if len(text) <= 120 else f"{text[:119]}…"


def _tag(name: str, text: str) -> str:
    return f"<{name}>{escape(text)}</{name}>"
