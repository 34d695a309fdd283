"""Stochastic gradient ascent on plain tensors, without the slow import behind ``torch.optim``."""

from collections.abc import Sequence

import torch
from torch import Tensor

from .._moments import AdamMoments

_CLIP = 2.0


class Ascent:
    """Adam with a clipped gradient norm, on copies of `values`.

    Each tensor's steps are multiplied by its entry in `units`, so that one learning rate suits all
    the tensors. A unit of zero freezes an entry.
    """

    def __init__(self, values: Sequence[Tensor], units: Sequence[Tensor | float]) -> None:
        self.values = [each.detach().clone().requires_grad_() for each in values]
        self._units = units
        self._moments = [AdamMoments() for _ in values]

    def step(self, objective: Tensor, rate: float) -> None:
        """Take one step that increases `objective`. A gradient that is not finite is an error."""
        raw = torch.autograd.grad(objective, self.values, materialize_grads=True)
        gradients = [each * unit for each, unit in zip(raw, self._units, strict=True)]
        norm = torch.stack([each.norm() for each in gradients]).norm()
        if not (norm + objective).isfinite():
            raise ValueError("The ELBO or its gradient is not finite: check the kernel.")
        shrink = _CLIP / max(norm.item(), _CLIP)
        parts = zip(self.values, self._units, gradients, self._moments, strict=True)
        for value, unit, gradient, moments in parts:
            value.detach().add_(unit * moments.direction(shrink * gradient), alpha=rate)
