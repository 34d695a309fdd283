"""The map between an output in the user's units and the latent scale that is modelled."""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import torch
from torch import Tensor

from ._tensors import tensor

_N_NODES = 32
_HUGE = 1e300


@dataclass(frozen=True)
class Warp:
    """A monotone map under which larger is better, and the observations are standardised.

    With the shortfall ``r = sign * (best - y) / unit`` from the best observation::

        latent = (-knee * log(1 + r / knee) - centre) / spread

    Shortfalls well below the knee keep their proportions, and a loss that blows up is tamed. An
    infinite knee makes the map affine. Outside the observed shortfalls, ``[0, reach]``, the map
    continues along its tangents, so that no prediction explodes.
    """

    sign: float
    best: float
    unit: float
    reach: float
    knee: float = math.inf
    centre: float = 0.0
    spread: float = 1.0

    @classmethod
    def affine(cls, y: np.ndarray, sign: float = 1.0) -> "Warp":
        """The warp that only standardises `y`. Its unit is the median shortfall."""
        best = sign * float(np.max(sign * y))
        halves = np.sort(sign * (best / 2 - y / 2))  # halved, as a range may overflow
        short = halves[halves > 0]
        if not len(short):
            return cls(sign, best, abs(best) or 1.0, 0.0)
        unit = max(float(short[(len(short) - 1) // 2]), float(short[-1]) / _HUGE)
        unit = min(2 * unit, np.finfo(float).max)
        return cls(sign, best, unit, float(_rounded(short[-1] / unit * 2))).bent(y, math.inf)

    def bent(self, y: np.ndarray, knee: float) -> "Warp":
        """This warp with another knee, standardising `y` anew."""
        raw = replace(self, knee=knee, centre=0.0, spread=1.0)
        latent = raw.forward(y)
        size = -float(latent.min())  # squares of the values themselves may overflow
        if size == 0:
            return raw
        latent = latent / size
        return replace(raw, centre=size * float(latent.mean()), spread=size * float(latent.std()))

    @property
    def is_affine(self) -> bool:
        return self.knee == math.inf

    @property
    def scale(self) -> float:
        """The user's units in one latent unit, near the best observation."""
        return self.unit * self.spread

    def forward(self, y: np.ndarray) -> np.ndarray:
        """The latent values of outputs."""
        r = self._shortfall(y)
        if not self.is_affine:
            inside = np.clip(r, 0, self.reach)
            r = self.knee * np.log1p(inside / self.knee) + (r - inside) / (1 + inside / self.knee)
        return (-r - self.centre) / self.spread

    def shortfall(self, latent: Tensor) -> Tensor:
        """The inverse map, as far as the shortfall in units of `spread`: it cannot overflow."""
        g = -(latent + self.centre / self.spread)
        if self.is_affine:
            return g
        knee = self.knee / self.spread
        inside = g.clamp(0, knee * math.log1p(self.reach / self.knee))
        growth = torch.expm1(inside / knee)
        return knee * growth + (g - inside) * (1 + growth)

    def inverse(self, latent: Tensor) -> Tensor:
        """The outputs, in the user's units, of latent values."""
        return self.best - self.sign * self.scale * self.shortfall(latent)

    def moments(self, mean: Tensor, std: Tensor) -> tuple[Tensor, Tensor]:
        """The outputs' mean, and their Hermite coefficients, under latent normal marginals.

        By Mehler's formula, two outputs with coefficients ``a``, ``b`` and latent correlation
        ``rho`` have the covariance ``sum_k a_k b_k rho^k``, for k from 1.
        """
        if self.is_affine:
            return self.inverse(mean), self.sign * self.scale * std[..., None]
        nodes, projection = (tensor(each, mean.device) for each in hermite())
        coefficients = self.inverse(mean[..., None] + std[..., None] * nodes) @ projection
        return coefficients[..., 0], coefficients[..., 1:]

    def _shortfall(self, y: np.ndarray) -> np.ndarray:
        return _rounded((self.best / 2 - y / 2) / self.unit * (2 * self.sign))


def _rounded(values: np.ndarray) -> np.ndarray:
    """Keep 26 bits, which hides the rounding errors that scaling or shifting an output makes."""
    mantissa, exponent = np.frexp(values)
    return np.ldexp(np.rint(mantissa * 2.0**26), exponent - 26)


@cache
def hermite() -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Hermite nodes for a standard normal, and the map from values there to coefficients.

    The polynomials are orthonormal, so the first column holds the quadrature weights.
    """
    nodes, weights = np.polynomial.hermite_e.hermegauss(_N_NODES)
    basis = np.polynomial.hermite_e.hermevander(nodes, _N_NODES - 1)
    norms = np.sqrt([float(math.factorial(k)) for k in range(_N_NODES)])
    return nodes, weights[:, None] / weights.sum() * basis / norms
