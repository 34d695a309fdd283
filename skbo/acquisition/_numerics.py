"""Improvement in log space, where it keeps a gradient however unlikely it is.

Ament et al., "Unexpected Improvements to Expected Improvement for Bayesian Optimization".
"""

import math
from typing import Any

import torch
from scipy import special
from torch import Tensor
from torch.nn.functional import softplus

from ..surrogates._tensors import Array, namespace

_LOG_SQRT_2PI = math.log(2 * math.pi) / 2
_PLUS_TEMPERATURE = 1e-6
_MAX_TEMPERATURE = 1e-2


def log_h(z: Array) -> tuple[Array, Array]:
    """``log h(z)`` for ``h(z) = phi(z) + z Phi(z)``, and its derivative, outside autograd.

    With the ratio ``m = Phi / phi``, ``h = phi (1 + z m)`` and ``h' / h = m / (1 + z m)``. Above
    20, ``h = z``; below -10,000 the bracket is ``1 / z^2``, and its cancellation is avoided.
    """
    xp = namespace(z)
    erfcx = torch.special.erfcx if isinstance(z, Tensor) else special.erfcx
    ordinary = z.min() >= -1e4 and z.max() <= 20
    inner = z if ordinary else z.clip(-1e4, 20.0)
    ratio = erfcx(inner * -math.sqrt(0.5)) * math.sqrt(math.pi / 2)
    bracket = inner * ratio + 1
    value = xp.log(bracket) - 0.5 * inner * inner - _LOG_SQRT_2PI
    slope = ratio / bracket
    if not ordinary:
        above = z.clip(20.0, None) / 20
        below = z.clip(None, -1e4) / -1e4
        value += xp.log(above) - 2 * xp.log(below) - 5e7 * (below * below - 1)
        slope *= below / above
    return value, slope


class _LogH(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, z: Tensor) -> Tensor:
        value, slope = log_h(z)
        ctx.save_for_backward(slope)
        return value

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> Tensor:
        return gradient * ctx.saved_tensors[0]


def log_expected_excess(mean: Tensor, std: Tensor) -> Tensor:
    """``log E[max(f, 0)]`` for a normal f, which is ``log std + log h(mean / std)``."""
    return _LogH.apply(mean / std) + std.log()


def log_mean_exp(x: Tensor) -> Tensor:
    """The log of the mean over the first dimension, of values given as logs."""
    return x[0] if len(x) == 1 else x.logsumexp(0) - math.log(len(x))


def log_fat_plus(x: Tensor) -> Tensor:
    """The log of a smooth ``max(x, 0)`` whose tail decays only as ``1 / x^2``."""
    t = x / _PLUS_TEMPERATURE
    return (softplus(t.clamp_min(-50)) + 0.1 / (1 + t.square())).log() + math.log(_PLUS_TEMPERATURE)


def fat_max(x: Tensor) -> Tensor:
    """A smooth maximum over the last dimension, in which the smaller entries keep a gradient."""
    if x.shape[-1] == 1:
        return x[..., 0]
    top = x.amax(-1, keepdim=True)
    t = (top - x) / _MAX_TEMPERATURE
    return top[..., 0] + _MAX_TEMPERATURE * (1 + t * (1 + t / 2)).reciprocal().sum(-1).log()
