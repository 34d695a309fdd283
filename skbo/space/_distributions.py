"""Frozen ``scipy.stats`` distributions as dimensions."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._messages import shown
from .._pickles import stable_name
from ._base import Dimension
from ._categorical import Categorical
from ._categories import label
from ._dimensions import Integer, Real, _Range
from ._scales import Masses, Quantiles, Scale

# The probability that a search leaves out at an infinite end of a distribution, and at a finite
# end. Random search never draws an end, so users write ``uniform(0, 4)`` where 0 is not allowed.
_TAIL, _EDGE = 1e-4, 1e-6


def _family(distribution: Any) -> str:
    return getattr(distribution, "dist", distribution).name


def _as_call(distribution: Any) -> str:
    arguments = [shown(value) for value in getattr(distribution, "args", ())]
    arguments += [f"{k}={shown(v)}" for k, v in sorted(getattr(distribution, "kwds", {}).items())]
    return f"{_family(distribution)}({', '.join(arguments)})"


class _Distributed(_Range):
    """What real and integer parameters that follow a SciPy distribution have in common."""

    distribution: Any

    def _with_support(self, scale: Scale) -> Scale:
        low, high = self.distribution.support()
        scale.support = (float(low), float(high))
        return scale

    def _comparison_key(self) -> tuple[Any, ...]:
        return self.low, self.high, _as_call(self.distribution), label(self.when)

    def __repr__(self) -> str:
        return self._repr(_as_call(self.distribution), maker="from_distribution")


@stable_name
class ContinuousDistribution(_Distributed, Real):
    """A real parameter, searched evenly in the quantiles of a distribution."""

    def __init__(self, distribution: Any) -> None:
        below, above = (_TAIL if math.isinf(end) else _EDGE for end in distribution.support())
        log = _family(distribution) in ("loguniform", "reciprocal")
        low, high = distribution.ppf([below, 1 - above])
        # A log-uniform distribution that ``loc`` has shifted is not uniform on a log scale.
        log = log and low > 0 and math.isclose(distribution.median() ** 2, low * high)
        super().__init__(low, high, "log-uniform" if log else "uniform")
        self.distribution = distribution

    def _scale(self) -> Scale:
        if self.prior == "log-uniform" or _family(self.distribution) == "uniform":
            return self._with_support(super()._scale())
        return self._with_support(Quantiles(self.distribution, self.low, self.high))


@stable_name
class DiscreteDistribution(_Distributed, Integer):
    """An integer parameter, searched evenly in the quantiles of a distribution."""

    def __init__(self, distribution: Any) -> None:
        super().__init__(*distribution.ppf([_TAIL, 1 - _TAIL]))
        self.distribution = distribution

    def _scale(self) -> Scale:
        return self._with_support(Masses(self.distribution, self.low, self.high))


def from_distribution(
    distribution: Any, *, name: str | None = None, when: Mapping[str, Any] | None = None
) -> Dimension:
    """Make a dimension of a distribution, in order to give it a name or a condition.

    Parameters
    ----------
    distribution : frozen scipy.stats distribution
        A univariate distribution. The parameter is searched evenly in its quantiles.
        The search leaves out a probability of 1e-6 at a finite end, so that ``uniform(0, 4)`` never
        gives 0, and 1e-4 at an infinite end or in a discrete tail. ``randint`` is searched whole.
    name : str, optional
        The name of the parameter. In a dict space, the key is the name.
    when : dict, optional
        The condition under which the parameter is active, as in `Real`.

    Returns
    -------
    Dimension

    Examples
    --------
    >>> from scipy.stats import expon
    >>> from_distribution(expon(scale=0.1), when={"kernel": "rbf"})
    from_distribution(expon(scale=0.1), when={'kernel': 'rbf'})
    """
    dimension = _read_distribution(distribution)
    dimension.name = name
    dimension._set_when(when)
    return dimension


def _read_distribution(distribution: Any) -> Dimension:
    if not all(hasattr(distribution, method) for method in ("ppf", "cdf", "support")):
        raise ValueError(
            f"{shown(distribution)} can be sampled but has no quantiles (ppf, cdf and support). "
            "Use a one-dimensional scipy.stats distribution, a Real or an Integer."
        )
    if getattr(distribution, "numargs", 0):
        name = _family(distribution)
        raise ValueError(f"Freeze the distribution by calling it: {name}({distribution.shapes}).")
    with np.errstate(invalid="ignore"):
        low, high = distribution.support()
    if np.ndim(low) or not low <= high:
        raise ValueError(
            f"{_as_call(distribution)} has invalid parameters, or is not one-dimensional."
        )
    family = getattr(distribution, "dist", distribution)
    if hasattr(family, "xk"):
        return Categorical(family.xk + (low - family.xk[0]), family.pk, ordered=True)
    if family.name == "randint":
        return Integer(low, high)
    if hasattr(distribution, "pmf"):
        return DiscreteDistribution(distribution)
    return ContinuousDistribution(distribution)
