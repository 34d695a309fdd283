"""The summary and the best trials that a notebook displays for a search or a loaded study."""

from typing import Any

from . import _html
from ._summary import Summary
from ._table import rows_of

_MOST_ROWS = 5


def findings_html(search: Any) -> str:
    """The findings as HTML, or "" for a search without trials."""
    try:
        if not rows_of(search):
            return ""
    except (OSError, TypeError, ValueError):
        return ""  # A search that is unfitted, or whose parameters are invalid, still displays.
    summary = Summary(search)
    parts = [*_html.findings(summary), *_html.importances(summary), *_html.failures(summary)]
    if summary.series is None or not summary.series.goal.is_pareto:  # A front is listed already.
        parts += ["<h2>The best trials</h2>", _html.table_of_trials(summary.ranked, _MOST_ROWS)]
    return f'{_html.STYLE}<div class="skbo">{"".join(parts)}</div>'
