"""Plots of a result, a `~skbo.BayesSearch` or a fitted `~skbo.BayesSearchCV`."""

try:
    import matplotlib  # noqa: F401
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "skbo.plots needs matplotlib. Install skbo with its extra 'plot': in skbo's folder, run "
        'pip install ".[plot]".',
        name="matplotlib",
    ) from error

from .._pickles import publish as _publish
from ._curves import plot_curves
from ._dependence import partial_dependence, partial_dependence_1D, partial_dependence_2D
from ._evaluations import plot_evaluations, plot_histogram
from ._front import plot_pareto_front
from ._importance import plot_importance
from ._objective import plot_objective, plot_objective_2D
from ._report import write_report
from ._skopt_helpers import _cat_format as _cat_format
from ._skopt_helpers import _evaluate_min_params as _evaluate_min_params
from ._skopt_helpers import _evenly_sample as _evenly_sample
from ._skopt_helpers import _format_scatter_plot_axes as _format_scatter_plot_axes
from ._skopt_helpers import _map_categories as _map_categories
from ._surrogate import plot_gaussian_process, plot_leave_one_out
from ._traces import plot_convergence, plot_progress, plot_regret
from ._trials import plot_parallel_coordinates, plot_slices

__all__ = [
    "partial_dependence",
    "partial_dependence_1D",
    "partial_dependence_2D",
    "plot_convergence",
    "plot_curves",
    "plot_evaluations",
    "plot_gaussian_process",
    "plot_histogram",
    "plot_importance",
    "plot_leave_one_out",
    "plot_objective",
    "plot_objective_2D",
    "plot_parallel_coordinates",
    "plot_pareto_front",
    "plot_progress",
    "plot_regret",
    "plot_slices",
    "write_report",
]
_publish(__name__)
