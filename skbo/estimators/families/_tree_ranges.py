"""The ranges that several families of tree models share."""

from math import log10

from .._data import Data
from .._ranges import Span

LEARNING_RATE = Span(0.01, 0.5)
COLUMN_SHARE = Span(0.2, 1.0, linear=True)
ROW_SHARE = Span(0.5, 1.0, linear=True, default_at=1.0)
# scikit-learn reads an integer as a number of columns, and a float as a share of them.
MAX_FEATURES = Span(0.2, 1.0, linear=True, is_share=True)


def gradient_and_hessian(data: Data, power: float | None) -> tuple[float, float]:
    """The typical size of one row's gradient and Hessian, which are a booster's units.

    `power` is the Tweedie power of a regression's loss: 0 for the squared error, 1 for Poisson and
    2 for gamma. None stands for a loss whose gradient is at most 1, such as Huber's.
    """
    if not data.is_regression:
        return data.weight, data.weight
    if power is None:
        return data.weight * min(data.y_scale, 1), data.weight
    if power == 0:
        return data.weight * data.y_scale, data.weight
    hessian = data.weight * data.y_size ** (2 - power)
    return hessian * data.y_scale / data.y_size, hessian


def l1_penalty(gradient: float) -> Span:
    """A leaf's L1 penalty, which is subtracted from the sum of its gradients."""
    return Span(1e-3, 10.0, unit=_power_of_ten(gradient))


def l2_penalty(hessian: float) -> Span:
    """A leaf's L2 penalty, which is added to the sum of its Hessians."""
    return Span(1e-3, 100.0, unit=_power_of_ten(hessian))


def _power_of_ten(unit: float) -> float:
    """Round a unit, so that similar data get the same grid and their studies inform each other."""
    return 10.0 ** round(log10(unit))


def n_trees(data: Data) -> Span:
    return Span(20, min(max(data.n_rows // 2, 300), 2000))


def n_leaves(data: Data) -> Span:
    return Span(4, min(data.n_rows // 20, 512))


def leaf_size(data: Data, least: int = 1) -> Span:
    return Span(least, min(max(data.n_rows // 20, 4), 200))
