"""The default kernel with a learned linear map (shear) of its inputs, for diagonal valleys."""

import math

import numpy as np
from scipy.linalg import block_diag
from torch import Tensor

from .._pickles import stable_name
from ._features import Features
from ._kernels import Gram, KernelFamily, Matern, MaternFamily, Matrix, matern, squared_distances

_MOST_COLUMNS = 12  # With more numeric columns than this, their pairs outnumber the trials.
# A shear is an off-diagonal entry of the matrix that mixes the kernel's inputs.
_SPREAD = 0.35  # About the prior standard deviation of the sum of the shears in one matrix row.
_BOUND = 9.0  # A fit keeps each shear within this many prior standard deviations of zero.


def can_shear(features: Features) -> bool:
    """Whether there are pairs of numeric columns, and few enough to learn from a search."""
    return 2 <= features.numeric.sum() <= _MOST_COLUMNS


@stable_name
class ShearedFamily(KernelFamily):
    """Matérn-5/2 at the distance ``|(x - x') / lengthscales @ R|``.

    ``R`` is symmetric with a unit diagonal. Its entry for a pair of numeric columns is their shear.
    `theta` holds the hyperparameters of the `plain` Matérn kernel, then the shears, scaled to have
    a standard normal prior.
    """

    def __init__(self, plain: MaternFamily) -> None:
        self._plain = plain
        self.features = plain.features
        numeric = self.features.numeric
        self._pairs = np.nonzero(np.triu(np.outer(numeric, numeric), 1))
        self._unit = _SPREAD / math.sqrt(numeric.sum())
        self._n_plain = len(plain.start)
        n_pairs = len(self._pairs[0])
        self.start = np.append(plain.start, np.zeros(n_pairs))
        self.bounds = np.vstack([plain.bounds, np.tile([-_BOUND, _BOUND], (n_pairs, 1))])

    def kernel(self, theta: Tensor) -> Matern:
        positive = theta[: self._n_plain].exp()
        upper = theta.new_zeros(2 * self.features.source.shape)
        upper[self._pairs] = self._unit * theta[self._n_plain :]
        shear = upper + upper.T + upper.new_ones(len(upper)).diag()
        return Matern(self.features, positive[:-1], positive[-1], shear)

    def penalty(self, theta: np.ndarray) -> tuple[float, np.ndarray]:
        penalty, gradient = self._plain.penalty(theta[: self._n_plain])
        shears = theta[self._n_plain :]
        return penalty + float(shears @ shears) / 2, np.concatenate([gradient, shears])

    def precision(self) -> np.ndarray:
        return block_diag(self._plain.precision(), np.eye(len(self._pairs[0])))

    def gram(self, X: np.ndarray) -> Gram:
        source, inputs = self.features.source, math.sqrt(5) * self.features(X)
        size = len(source)
        first, second = self._pairs
        # The entries of the shear matrix R that may be nonzero: the diagonal, then the numeric
        # pairs above the diagonal, then those pairs below it.
        rows = np.concatenate([np.arange(size), first, second])
        columns = np.concatenate([np.arange(size), second, first])
        owners = np.equal.outer(source[rows], np.arange(self._n_plain - 1)).astype(float)

        def at(theta: np.ndarray) -> Matrix:
            R = np.eye(size)
            R[first, second] = R[second, first] = self._unit * theta[self._n_plain :]
            A, variance = inputs * np.exp(-theta[source]), math.exp(theta[self._n_plain - 1])
            B = A @ R
            correlation, slope = matern(squared_distances(B, B))

            def derivatives(sums: np.ndarray, of_variance: np.ndarray) -> np.ndarray:
                # With A the scaled inputs, R the shear matrix and B = A R, the kernel matrix has
                # dK_ik / dR_pq = -variance / 3 * [slope_ik (A_ip - A_kp) (B_iq - B_kq)]. `sums` has
                # a weighted sum of the bracket for each R_pq. A lengthscale divides one row of R.
                of_lengthscales = (sums * R[rows, columns]) @ owners / 3
                above, below = sums[..., size : size + len(first)], sums[..., size + len(first) :]
                of_shears = (above + below) * (-self._unit / 3)
                parts = [of_lengthscales, of_variance[..., None], of_shears]
                return variance * np.concatenate(parts, axis=-1)

            def pull_back(weights: np.ndarray) -> np.ndarray:
                H = weights * slope
                sums = 2 * A.T @ (H.sum(axis=1)[:, None] * B - H @ B)
                return derivatives(sums[rows, columns], np.vdot(weights, correlation))

            def push_forward(vector: np.ndarray) -> np.ndarray:
                H = slope * vector
                U, V = A[:, rows], B[:, columns]
                mixed = U * (H @ B)[:, columns] + V * (H @ A)[:, rows]
                sums = U * V * H.sum(axis=1)[:, None] - mixed + H @ (U * V)
                return derivatives(sums, correlation @ vector)

            return Matrix(variance * correlation, pull_back, push_forward)

        return at
