"""The bar chart of the parameters' importances."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from .._checks import check_count
from ..analysis._text import share_text
from ..analysis._view import Plottable, view_of
from ..effects._effects import N_SAMPLES, largest_first
from ._canvas import axes_or_new, escaped
from ._parameters import choose_parameters


def plot_importance(
    result: Plottable,
    *,
    n_samples: int = N_SAMPLES,
    max_parameters: int = 20,
    ax: Axes | None = None,
) -> Axes:
    """Plot each parameter's share in how the value varies: the numbers of ``importances()``.

    A share is "not known" until the trials show its size, or rule out an effect. The remainder to
    100% is noise, or variation that the trials do not explain yet.

    Parameters
    ----------
    result : result, BayesSearch or BayesSearchCV
        The search to plot.
    n_samples : int, default=2048
        The number of pairs of random points in the estimate.
    max_parameters : int, default=20
        The most parameters to show, the most important first.
    ax : Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    ax : Axes
    """
    check_count("n_samples", n_samples)
    check_count("max_parameters", max_parameters)
    view = view_of(result)
    names = [escaped(parameter.name) for parameter in choose_parameters(view)]
    shares = view.effects.importances(n_samples)
    order = largest_first(shares)[:max_parameters]
    labels = [share_text(share) for share in shares[order]]
    shares = np.nan_to_num(shares)

    ax = axes_or_new(ax, (6.4, 1.4 + 0.35 * len(order)))
    bars = ax.barh(range(len(order)), shares[order], tick_label=[names[i] for i in order])
    ax.bar_label(bars, labels, padding=3)
    ax.yaxis.set_inverted(True)
    ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.set_xlim(0, 1.12 * shares.max() or 1)
    ax.set_xlabel(f"Share of the variation ({1 - shares.sum():.0%} is unexplained)")
    some = f": {len(order)} of {len(names)}" if len(order) < len(names) else ""
    ax.set_title(f"Parameter importance{some}")
    return ax
