"""Any gpytorch kernel in the place of the default one. Only this file imports gpytorch."""

import copy
import warnings
from collections.abc import Callable
from typing import Any

import gpytorch
import numpy as np
import torch
from torch import Tensor

from .._pickles import stable_name
from ._features import Features
from ._kernels import Kernel, KernelFamily
from ._tensors import tensor

# torch imports SymPy when gpytorch first broadcasts a shape, and SymPy adds a warning filter.
with warnings.catch_warnings():
    import sympy  # noqa: F401


@stable_name
class _Holder(torch.nn.Module):
    """Lets ``functional_call`` run any function of a kernel at other parameter values."""

    def __init__(self, kernel: gpytorch.kernels.Kernel) -> None:
        super().__init__()
        self.kernel = kernel

    def forward(self, function: Callable[[Any], Tensor]) -> Tensor:
        with gpytorch.settings.lazily_evaluate_kernels(False):
            return function(self.kernel)


class GPyTorchKernel(Kernel):
    """A gpytorch kernel at given values of its raw parameters."""

    def __init__(self, features: Features, holder: _Holder, parameters: dict[str, Tensor]) -> None:
        self.features, self._holder, self._parameters = features, holder, parameters
        self.stretch = tensor(np.ones(len(features.source)), features.device)

    def apply(self, function: Callable[[Any], Any]) -> Any:
        """Call `function` on the gpytorch module while it holds these parameters."""
        return torch.func.functional_call(self._holder, self._parameters, (function,))

    def between(self, A: Tensor, B: Tensor) -> Tensor:
        batch = torch.broadcast_shapes(A.shape[:-2], B.shape[:-2])
        if B.dim() == 2:
            left, right = A.flatten(0, -2), B
        else:
            left, right = (each.expand(*batch, *each.shape[-2:]) for each in (A, B))
        K = self.apply(lambda module: module(left, right).to_dense())
        return K.reshape(*batch, A.shape[-2], B.shape[-2])

    def diagonal(self, A: Tensor) -> Tensor:
        return self.apply(lambda module: module(A.flatten(0, -2), diag=True)).reshape(A.shape[:-1])


@stable_name
class GPyTorchFamily(KernelFamily):
    """A gpytorch kernel as a function of `theta`, its trainable raw parameters, with its priors."""

    def __init__(self, kernel: Any, features: Features) -> None:
        _check(kernel, len(features.source))
        self.features = features
        self._holder = _Holder(copy.deepcopy(kernel)).to(features.device, torch.float64)
        free = {name: p for name, p in self._holder.named_parameters() if p.requires_grad}
        self._shapes = {name: p.shape for name, p in free.items()}
        self.start = np.array([v for p in free.values() for v in p.flatten().tolist()])

        # gpytorch does not enforce a constraint that has no transform, so the optimiser must.
        limits = {
            f"kernel.{name}": (float(rule.lower_bound.max()), float(rule.upper_bound.min()))
            for name, _, rule in kernel.named_parameters_and_constraints()
            if rule is not None and not rule.enforced
        }
        self.bounds = np.array(
            [limits.get(name, (-np.inf, np.inf)) for name, p in free.items() for _ in p.flatten()]
        ).reshape(-1, 2)

    def kernel(self, theta: Tensor) -> GPyTorchKernel:
        pieces = theta.split([shape.numel() for shape in self._shapes.values()])
        named = zip(self._shapes.items(), pieces, strict=True)
        parameters = {name: piece.view(shape) for (name, shape), piece in named}
        return GPyTorchKernel(self.features, self._holder, parameters)

    def penalty(self, theta: np.ndarray) -> tuple[float, np.ndarray]:
        leaf = tensor(theta, self.features.device).requires_grad_()
        value = 0 * leaf.sum() - self.kernel(leaf).apply(_log_prior)
        return value.item(), torch.autograd.grad(value, leaf)[0].cpu().numpy()


def _log_prior(kernel: gpytorch.kernels.Kernel) -> Tensor | int:
    priors = kernel.named_priors()
    return sum(prior.log_prob(read(module)).sum() for _, module, prior, read, _ in priors)


def _check(kernel: Any, n_features: int) -> None:
    if not isinstance(kernel, gpytorch.kernels.Kernel):
        raise TypeError(
            f"kernel must be None or a gpytorch kernel, got {kernel!r}. For a scikit-learn "
            "kernel, use a GaussianProcessRegressor as the surrogate."
        )
    parts = [part for part in kernel.modules() if isinstance(part, gpytorch.kernels.Kernel)]
    if all(part.active_dims is None for part in parts):
        for part in parts:
            if part.ard_num_dims not in (None, n_features):
                raise ValueError(
                    f"kernel has ard_num_dims={part.ard_num_dims}, but the input has {n_features} "
                    "features: one for each numeric column and one for each category, and those "
                    "of any descriptors. "
                    f"Set ard_num_dims={n_features}."
                )
