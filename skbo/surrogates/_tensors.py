"""How skbo uses torch: float64, explicit devices, and no trace left in the caller's process.

Shapes, in the surrogates and the code that uses them: ``n`` observations, ``d`` columns of the unit
cube, ``b`` candidate batches of ``q`` points, ``S`` samples, ``m`` outputs.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import numpy as np
import torch
from scipy.linalg import lapack
from threadpoolctl import ThreadpoolController
from torch import Tensor

from .._threads import is_evaluating_on_threads

# With fewer observations than this, a second thread or a GPU costs more time than it saves.
THREADED_FROM = 500
_JITTERS = (1e-10, 1e-8, 1e-6, 1e-4, 1e-2)
# Thread counts belong to the process: two threads that saved and restored them would race.
_LOCK = threading.RLock()


# The few formulas that the NumPy inner loops share with autograd take either kind of array.
Array = TypeVar("Array", np.ndarray, Tensor)


def namespace(array: np.ndarray | Tensor) -> Any:
    """The module, torch or NumPy, that `array` belongs to."""
    return torch if isinstance(array, Tensor) else np


def tensor(values: Any, device: torch.device | str) -> Tensor:
    """A float64 copy of `values`, whatever torch's default dtype and device are."""
    return torch.from_numpy(np.array(values, dtype=np.float64, order="C")).to(device=device)


def check_device(device: torch.device | str) -> torch.device:
    """The torch device of this name. A device that cannot hold float64 tensors is an error."""
    try:
        return tensor(0.0, device).device
    except (RuntimeError, AssertionError, TypeError, ImportError) as error:
        raise ValueError(f"device={device!r} cannot be used here ({error}). Try 'cpu'.") from error


@cache
def _pools(api: str) -> list[Any]:
    return ThreadpoolController().select(user_api=api).lib_controllers


@contextmanager
def numerics(n_observations: int) -> Iterator[None]:
    """Run with autograd on and the right number of threads, then restore the caller's."""
    with _LOCK, torch.inference_mode(False), torch.enable_grad():
        # NumPy's BLAS gets one thread, since its idle threads would spin and slow torch's. But that
        # limit holds for the whole process, so it is skipped while other threads run trials.
        pools = [] if is_evaluating_on_threads() else _pools("blas")
        if n_observations < THREADED_FROM and torch.get_num_threads() > 1:
            # OpenMP's limit holds for this thread alone. A limit from torch.set_num_threads would
            # also stick, permanently, to any thread that first used torch meanwhile.
            pools = pools + _pools("openmp")
        limited = [(pool, before) for pool in pools if (before := pool.num_threads) > 1]
        try:
            for pool, _ in limited:
                pool.set_num_threads(1)
            yield
        finally:
            for pool, before in limited:
                pool.set_num_threads(before)


def cholesky(matrix: Tensor) -> Tensor:
    """The lower factors of covariance matrices, with the least jitter that each one needs."""
    factor, failed = torch.linalg.cholesky_ex(matrix)
    if not failed.any():
        return factor
    eye = torch.eye(matrix.shape[-1], dtype=matrix.dtype, device=matrix.device)
    scale = matrix.detach().diagonal(dim1=-2, dim2=-1).amax(-1).clamp_min(1e-4)
    jitter = torch.zeros_like(scale)
    for level in _JITTERS:
        jitter = torch.where(failed > 0, level * scale, jitter)
        factor, failed = torch.linalg.cholesky_ex(matrix + jitter[..., None, None] * eye)
        if not failed.any():
            return factor
    raise ValueError("A covariance matrix is not positive definite: check the model's kernel.")


def inverse_root(factor: Tensor) -> Tensor:
    """``L^-T`` for a lower factor ``L``, so that later solves are matrix products."""
    eye = torch.eye(factor.shape[-1], dtype=factor.dtype, device=factor.device)
    return torch.linalg.solve_triangular(factor.mT, eye, upper=True)


def invert(K: np.ndarray, device: torch.device) -> tuple[np.ndarray, float]:
    """The inverse of a covariance matrix, and half its log determinant."""
    if (root := _small_inverse_root(K)) is not None:
        return root @ root.T, -np.log(root.diagonal()).sum()
    lower = cholesky(tensor(K, device))
    return torch.cholesky_inverse(lower).cpu().numpy(), lower.diagonal().log().sum().item()


def whitener(K: np.ndarray, device: torch.device) -> Tensor:
    """``L^-T``, where ``L`` is the lower Cholesky factor of the covariance matrix `K`."""
    if (root := _small_inverse_root(K)) is not None:
        return torch.from_numpy(root).to(device)
    return inverse_root(cholesky(tensor(K, device)))


def _small_inverse_root(K: np.ndarray) -> np.ndarray | None:
    """``L^-T`` of `K`'s Cholesky factor by LAPACK, which has less overhead than torch.

    The result is None if `K` needs jitter, or is large enough for threads or a GPU.
    """
    if len(K) >= THREADED_FROM:
        return None
    factor, failed = lapack.dpotrf(K.T, lower=True)
    return None if failed else lapack.dtrtri(factor, lower=True)[0].T
