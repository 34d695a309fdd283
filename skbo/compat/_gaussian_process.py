"""scikit-learn's Gaussian process with a noise term, and a kernel for categories."""

import copy
from typing import Any, Self

import numpy as np
from sklearn import gaussian_process
from sklearn.gaussian_process import kernels

from ._models import with_gradients


class GaussianProcessRegressor(gaussian_process.GaussianProcessRegressor):
    """scikit-learn's Gaussian process, which here predicts the function without its noise.

    Parameters
    ----------
    kernel, alpha, optimizer, n_restarts_optimizer, normalize_y, copy_X_train, random_state
        As in scikit-learn.
    noise : "gaussian" or float, optional
        Add white noise to the kernel, unless it has some: of a variance that is learned, or of
        this one. With `normalize_y`, it is a share of the variance of `y`.

    Attributes
    ----------
    noise_ : float or None
        The variance of that noise.
    y_train_mean_, y_train_std_ : float
        What `normalize_y` shifted and divided `y` by.
    """

    def __init__(
        self,
        kernel: Any = None,
        alpha: Any = 1e-10,
        optimizer: Any = "fmin_l_bfgs_b",
        n_restarts_optimizer: int = 0,
        normalize_y: bool = False,
        copy_X_train: bool = True,
        random_state: Any = None,
        noise: float | str | None = None,
    ) -> None:
        super().__init__(
            kernel,
            alpha=alpha,
            optimizer=optimizer,
            n_restarts_optimizer=n_restarts_optimizer,
            normalize_y=normalize_y,
            copy_X_train=copy_X_train,
            random_state=random_state,
        )
        self.noise = noise

    def fit(self, X: Any, y: Any) -> Self:
        """Fit the kernel's parameters and the noise."""
        # A twin takes the noisy kernel, so that this model's parameters stay as they were given.
        twin = copy.copy(self)
        twin.kernel = self._noisy_kernel()
        gaussian_process.GaussianProcessRegressor.fit(twin, X, y)
        self.__dict__.update(vars(twin), kernel=self.kernel, noise_=None)
        if self.noise and (white := _white_term(self.kernel_)) is not None:
            self.noise_ = white.noise_level
            white.noise_level = 0.0
        self.y_train_mean_, self.y_train_std_ = self._y_train_mean, self._y_train_std
        return self

    def predict(
        self,
        X: Any,
        return_std: bool = False,
        return_cov: bool = False,
        return_mean_grad: bool = False,
        return_std_grad: bool = False,
    ) -> Any:
        """Predict as scikit-learn does, and then give the gradients asked for, at one point."""
        return with_gradients(
            super().predict, X, return_std, return_cov, return_mean_grad, return_std_grad
        )

    def _noisy_kernel(self) -> Any:
        if isinstance(self.noise, str) and self.noise != "gaussian":
            raise ValueError(f"noise must be 'gaussian', a variance or None, got {self.noise!r}.")
        kernel = self.kernel
        if kernel is None:
            kernel = kernels.ConstantKernel(1.0, "fixed") * kernels.RBF(1.0, "fixed")
        if not self.noise or _white_term(kernel) is not None:
            return kernel
        learned = self.noise == "gaussian"
        return kernel + kernels.WhiteKernel(*(() if learned else (self.noise, "fixed")))


def _white_term(kernel: Any) -> kernels.WhiteKernel | None:
    has_white, name = _param_for_white_kernel_in_Sum(kernel)
    term = kernel.get_params()[name] if has_white else kernel
    return term if isinstance(term, kernels.WhiteKernel) else None


def _param_for_white_kernel_in_Sum(kernel: Any, kernel_str: str = "") -> tuple[bool, str]:
    """Whether a sum has a white term, and its name in ``get_params``. Programs import this."""
    for side in ("k1", "k2") if isinstance(kernel, kernels.Sum) else ():
        term = getattr(kernel, side)
        name = f"{kernel_str}__{side}" if kernel_str else side
        if isinstance(term, kernels.WhiteKernel):
            return True, name
        if (found := _param_for_white_kernel_in_Sum(term, name))[0]:
            return found
    return False, "_"


class HammingKernel(kernels.StationaryKernelMixin, kernels.NormalizedKernelMixin, kernels.Kernel):
    """A kernel for categories: ``k(x, z) = exp(-sum_j length_scale_j [x_j != z_j])``.

    Parameters
    ----------
    length_scale : float or array-like of shape (n_features,), default=1.0
        The weight of a mismatch: larger means less alike.
    length_scale_bounds : (float, float) or "fixed", default=(1e-5, 1e5)
        The range in which it is fitted.
    """

    def __init__(self, length_scale: Any = 1.0, length_scale_bounds: Any = (1e-5, 1e5)) -> None:
        self.length_scale = length_scale
        self.length_scale_bounds = length_scale_bounds

    @property
    def hyperparameter_length_scale(self) -> kernels.Hyperparameter:
        size = np.size(self.length_scale)
        return kernels.Hyperparameter("length_scale", "numeric", self.length_scale_bounds, size)

    def __call__(self, X: Any, Y: Any = None, eval_gradient: bool = False) -> Any:
        """Give the kernel's matrix, and on request its gradient in the log of the weights."""
        if eval_gradient and Y is not None:
            raise ValueError("eval_gradient=True needs Y=None.")
        X, weights = np.atleast_2d(X), np.ravel(self.length_scale).astype(float)
        if len(weights) not in (1, X.shape[1]):
            raise ValueError(f"length_scale has {len(weights)} entries, but X has {X.shape[1]}.")
        terms = (X[:, None] != (X if Y is None else np.atleast_2d(Y))) * weights
        K = np.exp(-terms.sum(axis=2))
        if not eval_gradient:
            return K
        if self.hyperparameter_length_scale.fixed:
            return K, terms[..., :0]
        return K, -K[..., None] * (terms if len(weights) > 1 else terms.sum(2, keepdims=True))


# `cook_estimator` makes these without importing their public modules, which pickles must name.
GaussianProcessRegressor.__module__ = "skbo.learning"
HammingKernel.__module__ = "skbo.learning.gaussian_process.kernels"
