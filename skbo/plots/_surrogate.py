"""Plots that compare the surrogate's predictions with the observed values."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._checks import check_count, check_number
from ..analysis._view import Plottable, View, view_of
from ._canvas import (
    CROSS,
    RING,
    at_most,
    axes_or_current,
    axes_or_new,
    escaped,
    mark_along_edge,
    mark_points,
)
from ._parameters import Parameter, choose_parameters

_Z = 1.96  # The half-width of a normal 95% interval, in standard deviations.


def plot_gaussian_process(
    res: Plottable,
    ax: Axes | None = None,
    n_calls: int = -1,
    objective: Callable | None = None,
    n_points: int = 1000,
    noise_level: float = 0,
    show_legend: bool = True,
    show_title: bool = True,
    show_acq_func: bool = False,
    show_next_point: bool = False,
    show_observations: bool = True,
    show_mu: bool = True,
) -> Axes:
    """Plot the model of a search in which one parameter varies, with its 95% interval.

    Parameters
    ----------
    res : result, BayesSearch or BayesSearchCV
        The search to plot.
    ax : Axes, optional
        Where to draw. The default is pyplot's current axes.
    n_calls : int, default=-1
        Which model to show, counted from 0 at the end of the initial design. -1 is the last.
    objective : callable, optional
        The true function of a point, to draw beside the model.
    n_points : int, default=1000
        The number of steps along the parameter.
    noise_level : float, default=0
        The standard deviation of the noise, drawn as a band around `objective`.
    show_legend, show_title : bool, default=True
        Whether to show the legend, and the best trial as the title.
    show_acq_func : bool, default=False
        Whether to show an acquisition, signed so that higher is better: the result's ``acq_func``
        if that is EI, PI or LCB, and otherwise the expected improvement.
    show_next_point : bool, default=False
        Whether to mark the trial that came next, or for the last model, the acquisition's peak.
    show_observations, show_mu : bool, default=True
        Whether to show the trials, and the model.

    Returns
    -------
    ax : Axes
    """
    check_count("n_calls", n_calls, -1)
    check_count("n_points", n_points, 2)
    check_number("noise_level", noise_level)
    whole = view_of(res)
    if whole.encoding.n_columns != 1:
        raise ValueError(
            f"plot_gaussian_process needs one parameter that varies, got "
            f"{whole.encoding.n_columns}. Use plot_objective."
        )
    view = whole if n_calls == -1 else whole.at_step(n_calls)
    (parameter,) = choose_parameters(view)
    x = parameter.grid(n_points)
    U = parameter.scale.to_unit(x)[:, None]
    mean, std = view.moments(U)

    ax = side = axes_or_current(ax)
    parameter.set_up_axis(ax, "x", n_ticks=8)
    ax.set_ylabel(escaped(view.label))
    if objective is not None:
        truth = np.ravel([objective(point) for point in view.encoding.decode(U)])
        _draw_band(ax, x, truth, noise_level, color="tab:red", linestyle="--", label="True")
    if show_mu:
        _draw_band(ax, x, mean, std, color="C0", label="Model")
    if show_observations:
        _draw_trials(ax, view, parameter)
    if show_acq_func or show_next_point:
        worth = _acquisition(view, U, mean, std)
        if show_acq_func:
            side = ax.twinx() if ax.has_data() else ax
            side.plot(x, worth, color="tab:green", linewidth=1, label=view.acquisition[0])
            side.set_ylabel(view.acquisition[0])
        if show_next_point:
            later = np.append(parameter.numbers(whole.U[len(view.y) :]), x[worth.argmax()])
            ax.axvline(later[0], color="tab:green", linestyle=":", label="Next point")
    if show_title and view.best is not None:
        ax.set_title(_title(view, parameter, view.best))
    handles = [h for each in dict.fromkeys([ax, side]) for h in each.get_legend_handles_labels()[0]]
    if show_legend and handles:
        side.legend(handles=handles, fontsize="small", loc="upper center", ncols=3)
        for each in {ax, side}:  # Room for the legend, above the curves.
            low, high = each.get_ylim()
            each.set_ylim(low, high + 0.18 * (high - low), auto=None)
    return ax


def _draw_band(ax: Axes, x: np.ndarray, mean: np.ndarray, std: Any, **style: Any) -> None:
    ax.plot(x, mean, **style)
    if np.any(std):
        ax.fill_between(x, mean - _Z * std, mean + _Z * std, color=style["color"], alpha=0.2, lw=0)


def _draw_trials(ax: Axes, view: View, parameter: Parameter) -> None:
    x = parameter.numbers(view.U)
    mark_points(ax, x, view.y, view.complete, s=18, c="black", zorder=3, label="Trials")
    mark_along_edge(ax, x, view.stopped, label="Stopped", **RING)
    mark_along_edge(ax, x, view.failed, label="Failed", **CROSS)


def _acquisition(view: View, U: np.ndarray, mean: np.ndarray, std: np.ndarray) -> np.ndarray:
    from ..acquisition import _gaussian_acquisition  # Imported late, because it loads torch.

    name, options = view.acquisition
    losses = SimpleNamespace(predict=lambda X, return_std: (-view.sign * mean, std))
    least = np.nanmin(-view.sign * view.y)
    usual = {"xi": 0.01 * np.nanstd(view.y) if name == "PI" else 0.0}
    return -_gaussian_acquisition(U, losses, least, name, acq_func_kwargs=usual | options)


def _title(view: View, parameter: Parameter, row: int) -> str:
    (value,) = parameter.dimension._values(parameter.numbers(view.U[[row]]))
    where = f"{value:.4g}" if isinstance(value, float) else value
    return escaped(f"Best trial: {view.y[row]:.4g} at {parameter.name} = {where}")


def plot_leave_one_out(result: Plottable, *, max_trials: int = 50, ax: Axes | None = None) -> Axes:
    """Plot each trial's value against its prediction by a model fitted without it.

    For a good model, the points lie near the diagonal and about 95% of the error bars cross it. The
    bars include the noise that the model has learned.

    Parameters
    ----------
    result : result, BayesSearch or BayesSearchCV
        The search to plot.
    max_trials : int, default=50
        The most trials to predict, spread evenly over the history. Each costs one fit of the model.
    ax : Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    ax : Axes
    """
    check_count("max_trials", max_trials)
    view = view_of(result)
    rows = np.flatnonzero(view.complete)
    if len(rows) < 3:
        raise ValueError(f"Leaving one out needs three complete trials, got {len(rows)}. Run more.")
    rows = at_most(max_trials, rows)
    everything = np.arange(len(view.y))
    mean, std = np.hstack(
        [view.refitted(np.delete(everything, i)).moments(view.U[[i]], noisy=True) for i in rows]
    )
    y = view.y[rows]
    covered = np.abs(y - mean) <= _Z * std

    ax = axes_or_new(ax)
    ax.errorbar(y, mean, _Z * std, fmt="o", markersize=4, elinewidth=1, ecolor="0.7")
    ax.plot([y.min(), y.max()], [y.min(), y.max()], color="black", linestyle="--", linewidth=1)
    ax.set_xlabel(escaped(f"{view.label}, observed"))
    ax.set_ylabel("Predicted without that trial")
    ax.set_title(f"{covered.sum()} of {len(rows)} trials lie in their 95% interval")
    return ax
