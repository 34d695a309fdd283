"""Advice on what to do next, for the summary. It is given only where the trials support it."""

from collections.abc import Iterator

import numpy as np

from ..effects._effects import draw_rows, nodes_of
from ..model_selection._gains import scores_of, std_error_of
from ..space import Categorical
from ._text import cell_text, counted, number_text, printable
from ._view import Series, View

_ENOUGH_TRIALS = 20  # With fewer trials, neither progress nor importances are judged.
_EXPLAINED = 0.5  # Advice warns that the importances are rough if they add up to less than this.
_NEGLIGIBLE = 0.02  # A parameter with a lower importance gets no advice about its bounds.
_NARROW = 0.15  # A credible band is narrow if below this share of the strongest parameter's effect.
_NEAR = 0.02  # A point is at a bound if within this share of the parameter's range.


def on_progress(run: Series) -> Iterator[str]:
    """Say whether the best value still improves, relative to its gain over the first trials."""
    gains = run.sign * run.best_so_far
    n = len(gains)
    if run.feasible.sum() < _ENOUGH_TRIALS:
        return
    scale = gains[-1] - np.median(run.sign * run.y[run.feasible][:10])
    lately = gains[-1] - gains[-1 - n // 4]
    in_half = gains[-1] - gains[-1 - n // 2]
    if lately > 0.1 * scale:
        yield (
            f"The search is still improving: its last {counted(n // 4, 'trial')} gained "
            f"{number_text(lately, 2)}. Run more."
        )
    elif in_half <= 0.01 * scale and n >= 2 * _ENOUGH_TRIALS:
        gained = number_text(in_half, 2) if in_half else "nothing"
        yield (
            f"The search seems to have converged: its last {counted(n // 2, 'trial')} gained "
            f"{gained}. Changing the space may gain more than further trials."
        )


def on_parameters(view: View) -> Iterator[str]:
    """Say which parameters' ranges should be widened, and which parameters have no effect."""
    shares = view.shares
    y = view.estimates[np.isfinite(view.estimates[:, 0]), 0]
    if not y.max() > y.min():
        if len(y) > 1 and not view.stopped.any():
            yield "Every trial gave the same value. Check that the parameters reach the function."
        return
    if len(y) < _ENOUGH_TRIALS:
        yield (
            f"With the values of {counted(len(y), 'trial')}, the importances are rough. Run more."
        )
    elif np.nansum(shares) < _EXPLAINED:
        yield (
            "The known importances explain less than half of how the value varies. More trials, "
            "trials that lie further apart, or less noise would sharpen them."
        )
    for column in np.flatnonzero(shares >= _NEGLIGIBLE):
        yield from _on_bound(view, int(column))
    # A parameter with no effect on the objective may still decide whether constraints are met.
    is_constrained = (view.complete & ~view.feasible).any()
    if np.nansum(shares) >= _EXPLAINED and len(y) >= _ENOUGH_TRIALS and not is_constrained:
        yield from _on_irrelevant(view)


def _on_bound(view: View, column: int) -> Iterator[str]:
    index = view.encoding.columns[column]
    dimension = view.encoding.dimensions[index]
    if view.best is None or isinstance(dimension, Categorical):
        return
    best = view.U[[view.best]]
    nodes = nodes_of(view.encoding, column, 21)
    is_upper = best[0, column] > 0.5
    end = -1 if is_upper else 0
    if len(nodes) < 3 or abs(best[0, column] - nodes[end]) > _NEAR:
        return
    line, *band = view.sign * view.effects.curve(column, nodes, best)
    # Advise a wider range only if the predicted value is best at the bound, and its band there
    # is wholly better than the band at some other value of the parameter.
    if line[end] == line.max() and np.min(band, axis=0)[end] > np.max(band, axis=0).min():
        (bound,) = dimension._values(view.encoding.scales[index].from_unit(nodes[[end]]))
        yield (
            f"The best trial has {printable(view.names[index])} at its "
            f"{'upper' if is_upper else 'lower'} bound, {cell_text(bound)}, and the value improves "
            "towards it. Widen that range, if it can go further."
        )


def _on_irrelevant(view: View) -> Iterator[str]:
    """Name the parameters with no effect: a tiny importance, and a narrow credible band too."""
    samples = draw_rows(view.encoding, 128)

    def curve(column: int) -> np.ndarray:
        return view.effects.curve(column, nodes_of(view.encoding, column, 21), samples)

    # Effects are judged against the strongest one. Cap that at the range of the values without
    # outliers, or one outlier would make every other parameter look irrelevant.
    usual = np.max(view.sign * (view.y[view.scored] - view.worst_inlier))
    strongest = min(np.ptp(curve(int(np.nanargmax(view.shares)))[0]), usual)
    names = [
        printable(view.names[view.encoding.columns[column]])
        for column in np.flatnonzero(view.shares < _NEGLIGIBLE / 2).tolist()
        if np.ptp(curve(column)) < _NARROW * strongest
    ]
    if names:
        yield (
            f"The trials show little or no effect of {', '.join(names)}, beside the other "
            f"parameters. Consider fixing {'it' if len(names) == 1 else 'them'} at the best "
            "trial's setting."
        )


def on_folds(run: Series) -> Iterator[str]:
    """Say how many cross-validated candidates score within one standard error of the best."""
    if run.best is None or run.outcome is None or not run.scorers or not run.complete[run.best]:
        return
    folds = [list(scores_of(trial, run.outcome.outputs[0]).values()) for trial in run.trials]
    k = len(folds[run.best])
    rivals = [row for row in np.flatnonzero(run.feasible) if len(folds[row]) == k]
    gaps = [np.subtract(folds[run.best], folds[row]) for row in rivals if row != run.best]
    close = [g.mean() for g in gaps if k > 1 and 0 <= g.mean() <= std_error_of(g.tolist(), k)]
    if close:
        yield (
            f"The best candidate leads {counted(len(close), 'other')} by no more than the folds' "
            f"noise (one standard error; the gaps are at most {number_text(max(close), 2)}). "
            "Take the simplest or quickest of them, or use more folds or repeats."
        )
