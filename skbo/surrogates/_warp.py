"""The map between an output in the user's units and the latent scale that is modelled."""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import torch
from torch import Tensor

from .._pickles import stable_name
from ._tensors import tensor

_N_NODES = 32
_HUGE = 1e300
_MAX_SHORTFALL = 1e4

# Output warps to choose among. Each is the gap to the best value at which compression sets in (the
# knee), and whether larger gaps then level off rather than grow logarithmically.
Bends = tuple[tuple[float, bool], ...]
STRAIGHT: Bends = ((math.inf, False),)
BENDS: Bends = STRAIGHT + tuple((knee, each) for knee in (1.0, 3.0, 10.0) for each in (False, True))


@stable_name
@dataclass(frozen=True)
class Warp:
    """A monotone map under which larger is better, and the observations are standardised.

    The shortfall ``r = sign * (best - y) / unit`` from the best observation is bent by one of::

        r                          (an infinite knee)
        knee * log(1 + r / knee)
        knee * r / (knee + r)      (saturating)

    Shortfalls well below the knee keep their proportions, and huge losses are compressed. Outside
    the observed shortfalls, ``[0, reach]``, the map is linear, so predictions stay finite.
    """

    sign: float
    best: float
    unit: float
    reach: float
    knee: float = math.inf
    saturating: bool = False
    centre: float = 0.0
    spread: float = 1.0

    @classmethod
    def affine(cls, y: np.ndarray, sign: float = 1.0) -> "Warp":
        """The linear warp that standardises `y`. `unit` is the median gap to the best of `y`."""
        best = sign * float(np.max(sign * y))
        # The values are halved before subtracting, since their difference may overflow.
        halves = np.sort(sign * (best / 2 - y / 2))
        short = halves[halves > 0]
        if not len(short):
            return cls(sign, best, abs(best) or 1.0, 0.0)
        unit = max(float(short[(len(short) - 1) // 2]), float(short[-1]) / _HUGE)
        unit = min(2 * unit, np.finfo(float).max)
        return cls(sign, best, unit, float(_rounded(short[-1] / unit * 2))).bent(y, math.inf)

    def bent(self, y: np.ndarray, knee: float, saturating: bool = False) -> "Warp":
        """A copy of this warp that compresses bad values beyond `knee`, and standardises `y`."""
        if self.reach == 0:
            return self
        bent = _bend(self.gaps(y), knee, saturating)
        size = float(bent.max())  # Scale the values down first, since their squares may overflow.
        centre, spread = -size * float((bent / size).mean()), size * float((bent / size).std())
        return replace(self, knee=knee, saturating=saturating, centre=centre, spread=spread)

    def candidates(self, y: np.ndarray, bends: Bends) -> tuple[np.ndarray, np.ndarray]:
        """`y` warped and standardised in each of k ways, ``(n, k)``, and the k log Jacobians.

        The log Jacobians omit a constant that all the warps share.
        """
        r = self.gaps(y)
        bent = np.array([_bend(r, *bend) for bend in bends])
        size = np.maximum(bent.max(axis=1, keepdims=True), 1e-300)
        bent /= size
        spread = bent.std(axis=1, keepdims=True) + (self.reach == 0)
        knees, saturating = np.array(bends).T
        # Huge gaps to the best value are capped in the Jacobian. Their exact size tells nothing,
        # and would otherwise give the warps that compress them most a negligible likelihood.
        slopes = -(1 + saturating) * np.log1p(r.clip(max=_MAX_SHORTFALL) / knees[:, None]).sum(
            axis=1
        )
        latent = (bent.mean(axis=1, keepdims=True) - bent) / spread
        return latent.T, slopes - len(r) * np.log(size * spread)[:, 0]

    @property
    def is_affine(self) -> bool:
        return self.knee == math.inf

    @property
    def scale(self) -> float:
        """The size of one latent unit in the user's units, near the best observation."""
        return self.unit * self.spread

    def forward(self, y: np.ndarray) -> np.ndarray:
        """Map outputs in the user's units to the standardised latent scale that the GP models."""
        r = self.gaps(y)
        if not self.is_affine:
            beyond = np.maximum(r - self.reach, 0) * (self._warped_reach / self.reach)
            r = _bend(r.clip(0, self.reach), self.knee, self.saturating) + r.clip(max=0) + beyond
        return (-r - self.centre) / self.spread

    def shortfall(self, latent: Tensor) -> Tensor:
        """Unwarp the GP's values to how much worse than the best output they are, over `scale`."""
        bent = -(latent + self.centre / self.spread)
        if self.is_affine:
            return bent
        knee, rim = self.knee / self.spread, self._warped_reach / self.spread
        inside = bent.clamp(0, rim)
        if self.saturating:
            r = inside / (1 - inside / knee).clamp_min(self.knee / (self.knee + self.reach))
        else:
            r = knee * torch.expm1(inside / knee)
        return r + bent.clamp_max(0) + (bent - rim).clamp_min(0) * (self.reach / self._warped_reach)

    def inverse(self, latent: Tensor) -> Tensor:
        """Map values on the GP's latent scale back to the user's units."""
        return self.best - self.sign * self.scale * self.shortfall(latent)

    def moments(self, mean: Tensor, std: Tensor) -> tuple[Tensor, Tensor]:
        """The mean and Hermite expansion, in the user's units, of normal GP values once unwarped.

        By Mehler's formula, two outputs with coefficients ``a``, ``b`` and latent correlation
        ``rho`` have the covariance ``sum_k a_k b_k rho^k``, for k from 1.
        """
        if self.is_affine:
            return self.inverse(mean), self.sign * self.scale * std[..., None]
        nodes, projection = (tensor(each, mean.device) for each in hermite())
        coefficients = self.inverse(mean[..., None] + std[..., None] * nodes) @ projection
        return coefficients[..., 0], coefficients[..., 1:]

    @property
    def _warped_reach(self) -> float:
        return float(_bend(np.array(self.reach), self.knee, self.saturating))

    def gaps(self, y: np.ndarray) -> np.ndarray:
        """The shortfalls `r` of outputs in the user's units."""
        return _rounded((self.best / 2 - y / 2) / self.unit * (2 * self.sign))


def _bend(r: np.ndarray, knee: float, saturating: bool) -> np.ndarray:
    if knee == math.inf:
        return r
    return r / (1 + r / knee) if saturating else knee * np.log1p(r / knee)


def _rounded(values: np.ndarray) -> np.ndarray:
    """Round to 26 bits, so that float errors from a change of units do not alter the fit."""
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
