"""One HTML page of what a search has found."""

import base64
import io
import math
import os
import warnings
from collections.abc import Iterable, Iterator
from html import escape
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..analysis._html import STYLE, failures, findings, importances, note, table_of_trials
from ..analysis._summary import Summary
from ..analysis._table import write_file
from ..analysis._text import printable
from ..analysis._view import Plottable, View
from ..effects._effects import MOST_TRIALS, largest_first
from ._curves import plot_curves, rows_with_curves
from ._front import plot_pareto_front
from ._objective import draw_effects
from ._parameters import choose_parameters
from ._traces import plot_convergence, plot_progress
from ._trials import draw_slice, plot_parallel_coordinates

_MOST_ROWS = 500
_MOST_PARAMETERS = 9
_HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>Search report</title>
<style>
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: white; max-width: 68rem;
  margin: auto; padding: 0 1rem 2rem; overflow-wrap: anywhere }
.plots { display: grid; gap: .5rem; grid-template-columns: repeat(auto-fill, minmax(18rem, 1fr)) }
.plots.large { grid-template-columns: repeat(auto-fill, minmax(min(26rem, 100%), 1fr)) }
.plots img { width: 100% }
.scroll img { width: 100%; min-width: 44rem; max-height: 32rem }
</style>"""


def write_report(study: Plottable, path: str | os.PathLike) -> None:
    """Write one HTML page of what a search has found, and of what might be done next.

    It holds the best trial, the progress, the parameters' effects, why any trials failed, and a
    table of the best 500. It has no script, and loads nothing.

    Parameters
    ----------
    study : BayesSearch, BayesSearchCV or loaded study
        The search, which may still be going on.
    path : str or path
        The file to write, or to replace.
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be that of a file, such as 'study.html', got {path!r}.")
    write_page(Summary(study), path)


def write_page(summary: Summary, path: str | os.PathLike) -> None:
    """Write the HTML report of `write_report` from an existing summary."""
    # The browser draws the text, with fonts that have the glyphs which matplotlib's lack.
    settings: Any = {"svg.fonttype": "none", "text.usetex": False}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        page = "\n".join(_sections(summary))
    write_file(path, page)


def _sections(summary: Summary) -> Iterator[str]:
    series = summary.series
    yield f'{_HEAD}{STYLE}<body class="skbo"><h1>Search report</h1>'
    yield from findings(summary)
    if series is not None and series.goal.is_pareto and summary.best:
        front = plot_pareto_front(series, ax=_axes(5.5, 3.8))
        yield _plots([_image(front, "The Pareto front")], "large")
    if series is not None and series.scored.any():
        images = [_image(plot_convergence(series, ax=_axes(5.5, 3.6)), "Progress by trial")]
        # Progress over time is not plotted if all the results were told at the same moment.
        if len({each.told_at for each in series.trials if math.isfinite(each.asked_at)}) > 1:
            images.append(_image(plot_progress(series, ax=_axes(5.5, 3.6)), "Progress in time"))
        yield "<h2>Progress</h2>" + _plots(images, "large")
        yield note(
            "The line is the best so far, and dots are trials. Rings were stopped early, and a "
            "race's are at their estimated scores. Crosses failed, pluses broke a constraint, and "
            "triangles are off the scale."
        )
        if len(rows_with_curves(series)):
            curves = _image(plot_curves(series, ax=_axes(5.5, 3.6)), "The trials' reported values")
            yield "<h2>What the trials reported</h2>" + _plots([curves], "large")
    yield from importances(summary)
    if summary.view is not None and summary.view.scored.any() and summary.view.U.size:
        yield from _parameter_sections(summary.view)
    yield from failures(summary)
    if summary.rows:
        yield "<h2>Trials, the best first</h2>" + table_of_trials(summary.ranked, _MOST_ROWS)


def _parameter_sections(view: View) -> Iterator[str]:
    every = choose_parameters(view)
    columns = largest_first(view.shares)[:_MOST_PARAMETERS]
    parameters = [every[column] for column in columns]
    where = some = ""
    if view.outcome is not None and len(view.outcome.estimators) > 1:
        where = escape(printable(f" in {view.outcome.owner(view.origins[0][0])}"))
    if len(every) > len(parameters):
        some += f" These are the {len(parameters)} that matter most."
    if np.isfinite(view.estimates[view.stopped]).any():
        some += " Stopped trials count by an estimate of where they would have ended."
    if view.scored.sum() > MOST_TRIALS:
        some += f" Shares and curves rest on {MOST_TRIALS} trials, spread over the space."

    def images(panels: list[Axes], kind: str) -> str:
        return _plots(
            _image(ax, f"{kind} {p.name}") for ax, p in zip(panels, parameters, strict=True)
        )

    panels = [_axes(3.8, 2.8) for _ in parameters]
    draw_effects(view, parameters, panels)
    yield f"<h2>How each parameter matters{where}</h2>" + images(panels, "The effect of")
    yield note(
        "The value, averaged over the other parameters. The band holds the shapes that the trials "
        f"do not rule out. Ticks are trials, crosses failed, and the dashed line is the best.{some}"
    )
    panels = [_axes(3.8, 2.8) for _ in parameters]
    for panel, parameter in zip(panels, parameters, strict=True):
        draw_slice(panel, view, parameter)
    yield f"<h2>Where the trials went{where}</h2>" + images(panels, "The trials against")
    yield note("The first trials are dark, the last ones yellow, and the star is the best.")
    indices = view.encoding.columns[columns].tolist()
    ax = plot_parallel_coordinates(view, plot_dims=indices, ax=_axes(11, 4.6))
    yield f'<div class="scroll">{_image(ax, "Each trial as a line through its parameters")}</div>'


def _plots(images: Iterable[str], size: str = "") -> str:
    return f'<div class="plots {size}">{"".join(images)}</div>'


def _axes(width: float, height: float) -> Axes:
    """New axes outside pyplot, so that no window opens and the user's figures are untouched."""
    return Figure(figsize=(width, height), layout="constrained").add_subplot()


def _image(ax: Any, description: str) -> str:
    file = io.BytesIO()
    ax.figure.savefig(file, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    data = base64.b64encode(file.getvalue()).decode()
    return f'<img alt="{escape(printable(description))}" src="data:image/svg+xml;base64,{data}">'
