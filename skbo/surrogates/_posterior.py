"""The posterior: the only interface through which acquisitions use a model."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from ._features import Features
from ._kernels import Kernel, Matern
from ._marginals import MIN_VARIANCE, Marginals
from ._paths import Paths, fourier_features
from ._study_means import StudyMean, WeightedStudyMeans
from ._tensors import THREADED_FROM, cholesky, inverse_root, tensor


class Posterior(ABC):
    """The posterior of one output, on a latent scale where the observations are standardised.

    A subclass must implement `rsample`. The other methods let a GP offer more than samples.
    """

    @abstractmethod
    def rsample(self, X: Tensor, base: Tensor) -> Tensor:
        """Joint samples ``(S, b, q)`` at `X` ``(b, q, d)``, from standard normals ``(S, q)``."""

    def given(self, X: Tensor, base: Tensor) -> tuple[Tensor, "Posterior"]:
        """Samples ``(S, p)`` at fixed points ``(p, d)``, and the posterior conditioned on them."""
        return self.rsample(X[None], base)[:, 0], _Continued(self, X, base)

    def mean(self, X: Tensor) -> Tensor:
        """The posterior means ``(k,)`` at the points ``(k, d)``."""
        return self.rsample(X[:, None], X.new_zeros(16, 1)).mean(0)[:, 0]

    @property
    def gaussian(self) -> "GaussianPosterior | None":
        """This posterior if it is Gaussian, and so has moments and conditioning, or else None."""
        return None

    @property
    def lengthscales(self) -> np.ndarray | None:
        """The kernel's lengthscale for each column, in the inputs' units, or None if unknown."""
        return None

    @property
    def cost(self) -> int:
        """About how many numbers are in memory to evaluate one point, or zero if unknown."""
        return 0

    @property
    def has_paths(self) -> bool:
        """Whether `paths` works. Other posteriors can be sampled at given points only."""
        return False

    def paths(self, n: int, rng: np.random.Generator) -> Paths:
        """Draw `n` sample paths: functions from the posterior that can be evaluated anywhere."""
        raise NotImplementedError

    def closed_form(self) -> Marginals | None:
        """The means, variances and their gradients in NumPy, or None if torch is as fast."""
        return None


class _Continued(Posterior):
    """A posterior conditioned on its own samples at the points `X`, for models that only sample.

    Each batch is sampled jointly with `X`, whose base samples stay fixed.
    """

    def __init__(self, posterior: Posterior, X: Tensor, base: Tensor) -> None:
        self._posterior = posterior
        self._X = X
        self._base = base

    def rsample(self, X: Tensor, base: Tensor) -> Tensor:
        points = torch.cat([self._X.expand(len(X), -1, -1), X], dim=1)
        samples = self._posterior.rsample(points, torch.cat([self._base, base], dim=1))
        return samples[..., len(self._X) :]


class Points(NamedTuple):
    """Points ``(..., q, d)``, with intermediate results that their mean and covariance share."""

    embedded: Tensor
    mean: Tensor  # The posterior mean (..., q), or (S, ..., q) given S fantasies.
    whitened: Tensor  # k(x, Z) L^-T, for training or inducing points Z with covariance L L^T.
    shrunk: Tensor  # The posterior covariance is the prior's minus shrunk @ whitened^T.


@dataclass(frozen=True)
class GaussianPosterior(Posterior):
    """A GP posterior with precomputed factors: exact, sparse, or conditioned on fantasies.

    With anchors ``Z`` (the data, or inducing points) and ``a(x) = k(x, Z) root``::

        mean(x)    = offset + (x - 1/2)^2 curvature + study_means(x) + k(x, Z) weights
        cov(x, x') = k(x, x') - a(x) (I - V V^T) a(x')^T

    Attributes
    ----------
    anchors : Tensor of shape (n, n_features)
        ``Z``, already embedded.
    weights : Tensor of shape (n,), or (n, S) for S fantasies
    root : Tensor of shape (n, n)
        ``L^-T``, where ``L L^T = k(Z, Z) + diag(anchor_noise)``.
    noise : callable
        The variance ``(..., q)`` of the noise on new observations at ``(..., q, d)``.
    spread : Tensor of shape (n, r), or None
        ``V``, a root of the whitened variational covariance. An exact GP has none.
    curvature : Tensor of shape (n_features,), or None
    study_means : WeightedStudyMeans or None
    """

    kernel: Kernel
    anchors: Tensor
    anchor_noise: Tensor
    offset: Tensor
    weights: Tensor
    root: Tensor
    noise: Callable[[Tensor], Tensor]
    spread: Tensor | None = None
    curvature: Tensor | None = None
    study_means: WeightedStudyMeans | None = None

    @classmethod
    def without_data(
        cls, n_categories: np.ndarray, lengthscale: float, noise: float, device: torch.device
    ) -> "GaussianPosterior":
        """The default kernel's prior on a search's unit cube, with mean zero and variance one."""
        one = tensor(1.0, device)
        features = Features.of_cube(n_categories, device)
        kernel = Matern(features, (lengthscale * one).expand(len(n_categories)), one)
        anchors = one.new_zeros(0, len(features.source))
        empty = one.new_zeros(0)
        return cls(kernel, anchors, empty, 0 * one, empty, empty.diag(), ConstantNoise(noise * one))

    @property
    def gaussian(self) -> "GaussianPosterior":
        return self

    @property
    def lengthscales(self) -> np.ndarray | None:
        shares = self.kernel.lengthscales
        return None if shares is None else shares * self.kernel.features.widths

    @property
    def cost(self) -> int:
        return len(self.anchors)

    @property
    def has_paths(self) -> bool:
        # Sample paths need the kernel's spectral density, which is implemented only for Matérn.
        return isinstance(self.kernel, Matern)

    @torch.no_grad()
    def paths(self, n: int, rng: np.random.Generator) -> Paths:
        """Draw `n` posterior functions, by correcting prior draws ``f0`` (Matheron's rule).

        With the symbols of the class docstring, and standard normal ``e1, e2``:
        f(x) = mean(x) + f0(x) - a(x) root^T (f0(Z) + sqrt(anchor_noise) e1) + a(x) V e2
        """
        assert isinstance(self.kernel, Matern)
        Z = self.anchors
        frequencies, phases, prior = fourier_features(self.kernel, n, rng)
        e1 = tensor(rng.standard_normal((n, len(Z))), Z.device)
        observed = prior @ (Z @ frequencies + phases).cos_().T + self.anchor_noise.sqrt() * e1
        whitened = observed @ self.root
        if self.spread is not None:
            e2 = tensor(rng.standard_normal((n, self.spread.shape[1])), Z.device)
            whitened -= e2 @ self.spread.T
        update = self.weights - whitened @ self.root.T
        return Paths(self.kernel, Z, self.trend, frequencies, phases, prior, update)

    def closed_form(self) -> Marginals | None:
        # Other kernels need autograd, and big models gain more from torch's threads or a GPU.
        if len(self.anchors) >= THREADED_FROM or not isinstance(self.kernel, Matern):
            return None
        factors = (self.weights, self.root, self.spread, self.curvature)
        return Marginals(self.kernel, self.anchors, self.offset, *factors, self.study_means)

    def study_mean(self, columns: np.ndarray) -> StudyMean:
        """This posterior's mean, as a prior mean for a later study.

        The result is constant in the columns outside the mask `columns`. It needs the default
        kernel, on the CPU.
        """
        assert isinstance(self.kernel, Matern) and self.kernel.shear is None
        features = self.kernel.features
        kept = columns[features.group_columns[features.source]]
        curvature = 0.0 if self.curvature is None else self.curvature.numpy()
        weights = self.weights * self.kernel.diagonal(self.anchors)
        stretch = kept * self.kernel.stretch.numpy()
        scales = np.where(columns, self.kernel.lengthscales, np.nan)
        return StudyMean(
            stretch, kept * self.anchors.numpy(), weights.numpy(), kept * curvature, scales
        )

    def at(self, X: Tensor) -> Points:
        """Compute the mean at `X`, and the intermediate results for `variance` and `covariance`."""
        embedded = self.kernel.embed(X)
        cross = self.kernel.between(embedded, self.anchors)
        whitened = cross @ self.root
        return Points(embedded, self._mean(embedded, cross), whitened, self._shrink(whitened))

    def mean(self, X: Tensor) -> Tensor:
        """The posterior mean alone, at a cost linear in the number of training points."""
        embedded = self.kernel.embed(X)
        return self._mean(embedded, self.kernel.between(embedded, self.anchors))

    def variance(self, points: Points) -> Tensor:
        """The posterior variances ``(..., q)`` of the noise-free function at `points`."""
        explained = torch.linalg.vecdot(points.shrunk, points.whitened)
        return (self.kernel.diagonal(points.embedded) - explained).clamp_min(MIN_VARIANCE)

    def covariance(self, left: Points, right: Points | None = None) -> Tensor:
        """The latent covariances ``(..., i, j)``; leading dimensions broadcast."""
        if right is None and left.embedded.shape[-2] == 1:
            return self.variance(left).unsqueeze(-1)
        right = left if right is None else right
        return self.kernel.between(left.embedded, right.embedded) - left.shrunk @ right.whitened.mT

    def rsample(self, X: Tensor, base: Tensor) -> Tensor:
        points = self.at(X)
        return points.mean + (cholesky(self.covariance(points)) @ base.T).movedim(-1, 0)

    def given(
        self, X: Tensor, base: Tensor, *, noisy: bool = False
    ) -> tuple[Tensor, "GaussianPosterior"]:
        """S samples (fantasies) at the points `X` ``(p, d)``, and the posterior given each.

        `base` ``(S, p)`` holds standard normals; zeros ``(p,)`` shrink the covariance and keep the
        mean. With `noisy`, the samples include observation noise. The cost is ``O(n^2 p)``.
        """
        points = self.at(X)
        p, n = (len(X), len(self.anchors))
        noise = self.noise(X) if noisy else X.new_zeros(p)
        factor = cholesky(self.covariance(points) + noise.diag() + 1e-10 * X.new_ones(p).diag())
        # With Z the points conditioned on so far, the posterior has cov(x, X) = k(x, [Z; X]) T. So
        # conditioning on X appends T factor^-T to `root`, the inverse Cholesky factor.
        T = torch.cat([-self.root @ points.shrunk.T, X.new_ones(p).diag()])
        columns = T @ inverse_root(factor)
        weights = pad(self.weights.movedim(0, -1), (0, p)) + base @ columns.T
        return points.mean + base @ factor.T, replace(
            self,
            anchors=torch.cat([self.anchors, points.embedded]),
            anchor_noise=torch.cat([self.anchor_noise.expand(n), noise]),
            weights=weights.movedim(-1, 0),
            root=torch.cat([pad(self.root, (0, 0, 0, p)), columns], dim=1),
            spread=None if self.spread is None else pad(self.spread, (0, 0, 0, p)),
        )

    def trend(self, embedded: Tensor) -> Tensor:
        """The prior mean, broadcastable to ``embedded.shape[:-1]``."""
        mean = self.offset
        if self.curvature is not None:
            mean = mean + (embedded / self.kernel.stretch - 0.5).square() @ self.curvature
        if self.study_means is not None:
            mean = mean + self.study_means.of_tensor(embedded / self.kernel.stretch)
        return mean

    def _mean(self, embedded: Tensor, cross: Tensor) -> Tensor:
        mean = cross @ self.weights
        return self.trend(embedded) + (mean if self.weights.dim() == 1 else mean.movedim(-1, 0))

    def _shrink(self, whitened: Tensor) -> Tensor:
        return (
            whitened if self.spread is None else whitened - whitened @ self.spread @ self.spread.T
        )


@dataclass(frozen=True)
class ConstantNoise:
    """The same noise variance everywhere."""

    variance: Tensor

    def __call__(self, X: Tensor) -> Tensor:
        return self.variance.expand(X.shape[:-1])
