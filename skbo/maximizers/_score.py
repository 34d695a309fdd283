"""An acquisition function as a maximiser sees it: a callable, and options for optimising it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

_CHUNK_ELEMENTS = 2**14  # Batches are scored in chunks of this size, which fit the CPU's cache.
_STEP = 1e-6


@dataclass(frozen=True)
class Score:
    """A deterministic function to maximise over batches of points in the unit cube.

    Parameters
    ----------
    function : callable
        Maps a tensor ``(b, q, d)`` to ``(b,)``. Each batch is scored on its own.
    device : torch.device
        Where `function` takes its input.
    closed_form : callable, default=None
        A faster NumPy version of `function`: it gives the values, and a function that gives their
        gradients. Without it gradients come from autograd, or from finite differences if `function`
        records no graph.
    redraw : callable, default=None
        Gives the same score under fresh base samples.
    n_auxiliary : int, default=0
        How many of a batch's last rows are optimised with it but never proposed, such as the
        fantasy points of the one-shot knowledge gradient.
    resolution : float, default=1e-6
        A gain too small to be worth another step.
    lengthscales : ndarray of shape (d,), default=None
        For each column, the distance over which the score changes by a similar amount.
    width : int, default=256
        About how many elements one batch adds to the largest temporary array. It sets how many
        batches are scored at once.
    """

    function: Callable[[Tensor], Tensor]
    device: torch.device
    closed_form: Callable[[np.ndarray], tuple[np.ndarray, Callable[[], np.ndarray]]] | None = None
    redraw: Callable[[], "Score"] | None = None
    n_auxiliary: int = 0
    resolution: float = 1e-6
    lengthscales: np.ndarray | None = None
    width: int = 256

    def values(self, U: np.ndarray) -> np.ndarray:
        """The scores of any number of batches, with minus infinity where a score is not finite."""
        # Chunks are sized for the CPU's cache, but hold up to 64 batches even if those need more
        # memory, since each call has a fixed cost.
        size = max(_CHUNK_ELEMENTS // self.width, min(64, 2**22 // self.width), 1)
        values = np.concatenate([self._values(U[i : i + size]) for i in range(0, len(U), size)])
        return np.where(np.isfinite(values), values, -np.inf)

    def values_and_gradients(self, U: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The scores ``(b,)`` and gradients ``(b, q, d)`` of a few batches."""
        if self.closed_form is not None:
            values, gradient = self.closed_form(U)
            return values, gradient()
        X = self._tensor(U).requires_grad_()
        result = self.function(X)
        if not result.requires_grad:
            return self._differences(U)
        slopes = torch.autograd.grad(result.sum(), X, materialize_grads=True)[0]
        return _finite(result.detach().cpu().numpy(), slopes.cpu().numpy())

    def _values(self, U: np.ndarray) -> np.ndarray:
        if self.closed_form is not None:
            return self.closed_form(U)[0]
        with torch.no_grad():
            return self.function(self._tensor(U)).cpu().numpy()

    def _differences(self, U: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        steps = np.where(U > 0.5, -_STEP, _STEP)
        moves = np.eye(U[0].size + 1)[:, 1:].reshape(-1, 1, *U.shape[1:]) * steps
        values = self.values((U + moves).reshape(-1, *U.shape[1:])).reshape(-1, len(U))
        with np.errstate(invalid="ignore"):
            return _finite(values[0], (values[1:] - values[0]).T.reshape(U.shape) / steps)

    def _tensor(self, U: np.ndarray) -> Tensor:
        return torch.from_numpy(np.ascontiguousarray(U)).to(self.device)


def _finite(values: np.ndarray, gradients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give points where a score is undefined the lowest value and a zero gradient."""
    if np.isfinite(values).all() and np.isfinite(gradients).all():
        return values, gradients
    values = np.where(np.isfinite(values), values, -1e300)
    return values, np.where(np.isfinite(gradients), gradients, 0.0)
