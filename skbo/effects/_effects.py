"""Each parameter's importance, and its partial dependence with a band of uncertainty."""

from collections.abc import Sequence
from numbers import Integral

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.special import stdtrit
from sklearn.exceptions import NotFittedError

from .._checks import check_count
from ..history._goal import Goal
from ..history._recorded_goal import RecordedGoal
from ..space._encoding import Encoding
from ._blends import blends_of, in_blends, part_of_blend
from ._plain_gp import Fit, Kernel, sample_fits

N_SAMPLES = 2048  # The default number of Monte Carlo pairs for importances.
MOST_TRIALS = 300  # The GP is fitted on at most this many trials.
NEGLIGIBLE = 0.05  # An importance is 0 only if the trials rule out a share as large as this.
_N_VARIANCE_ROWS = 128  # Posterior variances cost O(points^2), so use only this many random points.
_MOST_BLEND_ROWS = 10_000  # In a blend each grid point has its own samples. This limits them all.
# Credible bands represent each Student-t posterior by its quantiles at these probabilities.
_LEVELS = (np.arange(200) + 0.5) / 200
# Values have outliers if the worst is this many times further from the best than a typical one.
_LONG_TAIL = 10
_EVIDENT = 0.9  # A parameter's effect is shown once it is at least this probable that it has one.


class Effects:
    """A model of the values `y` at the rows `U`, of which NaN marks a failed trial.

    Where a few values are far worse than the rest, the model sees each shortfall r from the best
    as ``r / (knee + r)``. Averages and variances are taken on that scale, so that outliers do not
    dominate them.

    Chance alone gives any parameter a little effect. So unless it is evident that one matters, its
    partial dependence is flat, and only the band shows how large the effect could be. Its
    importance is then zero if the band is narrow, and else NaN, for "not known".

    The parameters of a blend, which an equality constraint ties together, can stand in for each
    other in the model. So they are judged and varied together.
    """

    def __init__(self, encoding: Encoding, U: np.ndarray, y: np.ndarray, sign: float) -> None:
        complete = np.isfinite(y)
        if not complete.any():
            raise NotFittedError("No trial within the space is complete yet: see results_.")
        rows = np.flatnonzero(complete)[_spread_out(U[complete], encoding.n_categories > 0)]
        self._encoding = encoding
        self._columns = range(encoding.n_columns)
        self._blends = blends_of(encoding)
        self._X = U[rows]
        self._sign = sign
        # Values near the largest float are scaled down, or their differences would overflow.
        self._unit = max(np.abs(y[rows]).max() / 1e280, 1.0)
        y = y / self._unit
        self._best = sign * np.max(sign * y[rows])
        self._fits: list[Fit] = []  # One GP per MCMC sample. Empty if y or all inputs are constant.
        self._is_evident = np.zeros(encoding.n_columns, dtype=bool)
        shortfall = sign * (self._best - y[rows])
        self._reach = shortfall.max()
        if self._reach and encoding.n_columns:
            self._knee = _knee(shortfall, rows)
            self._z = shortfall / (self._knee + shortfall)
            self._fits = sample_fits(self._X, self._z, encoding.n_categories > 0)
            included = np.array([fit.kernel.weights > 0 for fit in self._fits])
            chances = [included[:, blend].any(axis=1).mean() for blend in self._blends]
            self._is_evident = _with_parents(encoding, np.array(chances) >= _EVIDENT)

    def importances(self, n_samples: int = N_SAMPLES) -> np.ndarray:
        """Each column's share of the variance, or NaN. The rest to 1 is noise or model uncertainty.

        A column's part is its total effect on the posterior mean f, by Jansen's estimator:
        ``E[(f(A) - f(A with that column of B))^2] / 2``. A blend's columns are swapped together.
        """
        check_count("n_samples", n_samples)
        if not self._fits:
            return np.full(len(self._columns), np.nan)
        A, B = np.split(draw_rows(self._encoding, 2 * n_samples), 2)
        base = with_placeholders(self._encoding, A)
        few = base[:_N_VARIANCE_ROWS]
        changes = np.zeros(A.T.shape)
        unexplained = 0.0
        for fit in self._fits:
            kernel = fit.kernel
            cross = kernel.between(base, self._X, self._columns)
            before = fit.mean(cross)
            for blend in np.unique(self._blends, axis=0):
                swapped = with_placeholders(self._encoding, np.where(blend, B, A))
                moved = np.flatnonzero((swapped != base).any(axis=0) & (kernel.weights > 0))
                if len(moved):  # Changing a parameter may also switch its dependents on or off.
                    new, old = (kernel.between(U, self._X, moved) for U in (swapped, base))
                    changes[blend] += fit.mean(cross * new / old) - before
            uncertainty = fit.centred_variance(
                cross[:_N_VARIANCE_ROWS], kernel.between(few, few, self._columns)
            )
            unexplained += fit.variance * (uncertainty.mean() + kernel.noise)
        parts = np.mean((changes / len(self._fits)) ** 2, axis=1) / 2
        parts *= [part_of_blend(A, changes[j], self._blends[j], j) for j in self._columns]
        total = parts.sum() + unexplained / len(self._fits)
        shares = np.where(self._is_evident, parts / total, 0.0)
        is_known = [self._is_known(j, shares[j], total, A[:32]) for j in self._columns]
        return np.where(is_known, shares, np.nan)

    def _is_known(self, column: int, share: float, total: float, samples: np.ndarray) -> bool:
        """Whether a column's band supports its estimated `share` of the `total` variance.

        A small share must leave no room for a much larger one. A large share must exceed the
        posterior variance of the column's curve, or it may come from extrapolation alone.
        """
        nodes = nodes_of(self._encoding, column, 9)
        shapes = self._shapes(column, nodes, samples, self._fits[::3])
        if share < NEGLIGIBLE:
            return np.quantile(shapes**2, 0.95, axis=0).mean() < (share + NEGLIGIBLE) * total
        return shapes.var(axis=0).mean() < share * total

    def dependence(self, columns: list[int], nodes: np.ndarray, samples: np.ndarray) -> np.ndarray:
        """The partial dependence on `columns` at the grid points `nodes`, averaged over `samples`.

        It is NaN where conditions switch one of those parameters off in every sample, and where no
        blend has those values.
        """
        return self._values(self._line(columns, nodes, samples))

    def curve(self, column: int, nodes: np.ndarray, samples: np.ndarray) -> np.ndarray:
        """The `dependence` on one column, and the low and high ends of its band: ``(3, m)``.

        The band covers the uncertainty about the curve's shape, but not about its overall level.
        It is the model's 95% interval, but holds less of the truth, so users are not told 95%.
        """
        line = self._line([column], nodes[:, None], samples)
        if not self._fits or np.isnan(line).all():
            return np.tile(self._values(line), (3, 1))
        ends = np.quantile(self._shapes(column, nodes, samples, self._fits), [0.025, 0.975], axis=0)
        values = self._values(np.vstack([line, line.mean() + ends]))
        return np.array([values[0], values.min(axis=0), values.max(axis=0)])

    def _line(self, columns: list[int], nodes: np.ndarray, samples: np.ndarray) -> np.ndarray:
        moved = [j for j in columns if self._is_evident[j]]
        averages = _Averages(self._encoding, columns, moved, nodes, samples)
        means = [fit.mean(averages.cross(fit.kernel, self._X)) for fit in self._fits]
        return np.where(averages.exists, np.mean(means, axis=0) if means else 0.0, np.nan)

    def _shapes(
        self, column: int, nodes: np.ndarray, samples: np.ndarray, fits: list[Fit]
    ) -> np.ndarray:
        """Posterior quantiles ``(k, m)`` of the centred partial dependence at each of m nodes.

        The prior shrinks an effect towards zero where there is little data, which would make the
        band too narrow. So the kernel gains a trend in this column, as large as the values' range.
        """
        X = self._X
        question = (self._encoding, [column], [column], nodes[:, None])
        many = _Averages(*question, samples)
        few = _Averages(
            *question, samples[: 8 if self._blends[column].sum() > 1 else _N_VARIANCE_ROWS]
        )
        x = np.concatenate([X[:, column], nodes])
        trend = np.ptp(self._z) ** 2 * _trend(x, self._encoding.n_categories[column] > 0)
        n = len(X)
        shapes = []
        for fit in fits:
            kernel = fit.kernel
            variance, freedom = fit.extrapolation_variance()
            added = trend / variance
            free = Fit(kernel, fit.gram + added[:n, :n], self._z)
            mean = free.mean(many.cross(kernel, X) + added[n:, :n])
            relative = free.centred_variance(
                few.cross(kernel, X) + added[n:, :n], few.prior(kernel) + added[n:, n:]
            )
            errors = stdtrit(freedom, _LEVELS)[:, None] * np.sqrt(variance * relative)
            shapes.append(mean - mean.mean() + errors)
        return np.where(few.exists, np.vstack(shapes), np.nan)

    def _values(self, z: np.ndarray) -> np.ndarray:
        """Convert the model's compressed values to the user's units, extrapolating linearly."""
        if not self._fits:
            return self._unit * self._best + z
        seen = z.clip(0, self._z.max())
        shortfall = (self._knee * seen / (1 - seen).clip(min=1e-16)).clip(max=self._reach)
        return self._unit * (self._best - self._sign * (shortfall + self._knee * (z - seen)))


def importances(
    encoding: Encoding, goal: Goal, U: np.ndarray, Y: np.ndarray, output: int
) -> dict[str, float]:
    """The importance of each parameter that is not constant, by name, the largest first."""
    if not isinstance(output, Integral) or output not in range(len(goal.signs)):
        raise ValueError(
            f"output must be the index of a direction, below {len(goal.signs)}, got {output!r}."
        )
    if isinstance(goal, RecordedGoal):
        goal.check_known()
    shares = Effects(encoding, U, goal.table(Y)[:, output], goal.signs[output]).importances()
    return by_name(encoding.names, encoding, shares)


def by_name(names: Sequence[str], encoding: Encoding, shares: np.ndarray) -> dict[str, float]:
    """The columns' importances under their dimensions' names, the largest first."""
    # Every NaN is the same object, so that two dicts of the same importances compare as equal.
    values = [np.nan if np.isnan(share) else float(share) for share in shares]
    return {names[int(encoding.columns[j])]: values[j] for j in largest_first(shares)}


def largest_first(shares: np.ndarray) -> np.ndarray:
    """The columns by importance. Those not known go before those that are known to be tiny."""
    return np.argsort(-np.nan_to_num(shares, nan=0.01), kind="stable")


def nodes_of(encoding: Encoding, column: int, count: int) -> np.ndarray:
    """About `count` values that a column can take, from end to end, or all its categories."""
    scale = encoding.scales[encoding.columns[column]]
    count = max(count, encoding.n_categories[column])
    return np.unique(scale.to_unit(scale.from_unit(np.linspace(0, 1, count))))


def draw_rows(encoding: Encoding, n: int) -> np.ndarray:
    """`n` random points of the unit cube, from a fixed seed, for Monte Carlo averages.

    Inactive parameters get values too, since varying another parameter may switch them on.
    """
    check_count("n_samples", n)
    # Each column has only 128 levels, because the kernel is computed once for each distinct value.
    rng = np.random.default_rng(0)
    uniform, spare = (rng.integers(128, size=(2, n, encoding.n_columns)) + 0.5) / 128
    if encoding.polytope:
        # The sampler under linear constraints seeds itself from each row. Levels repeat seeds.
        tied = np.isin(encoding.columns, encoding.polytope.used)
        uniform = np.where(tied, rng.random(uniform.shape), uniform)
    U = encoding.spread(uniform, is_random=True)
    spare = encoding.narrow(encoding._round(encoding._widen(spare)))
    return np.where(encoding.active(U), U, spare)


def with_placeholders(encoding: Encoding, U: np.ndarray) -> np.ndarray:
    """The rows with each inactive parameter at the fixed placeholder that models are fitted on."""
    if not encoding.conditions.rules:
        return U
    return np.where(encoding.active(U), U, encoding.narrow(encoding.resting[None]))


class _Averages:
    """The GP's prior covariances for a partial dependence on `columns` at the grid points `nodes`.

    Only the `moved` columns take the grid's values; the rest are averaged over `samples`. The
    kernel is a product, so grid points share one average unless they differ in a parameter that
    switches others on or off.
    """

    def __init__(
        self,
        encoding: Encoding,
        columns: list[int],
        moved: list[int],
        nodes: np.ndarray,
        samples: np.ndarray,
    ) -> None:
        self._rows, self._shares, self._setting = _backgrounds(
            encoding, columns, moved, nodes, samples
        )
        self._moved = moved
        self._others = [j for j in range(encoding.n_columns) if j not in moved]
        self._at = np.zeros((len(nodes), encoding.n_columns))
        self._at[:, columns] = nodes
        self.exists = self._shares.sum(axis=1)[self._setting] > 0

    def cross(self, kernel: Kernel, X: np.ndarray) -> np.ndarray:
        """The prior covariance of the partial dependence on its grid with the GP at `X`."""
        background = self._shares @ kernel.between(self._rows, X, self._others)
        return background[self._setting] * kernel.between(self._at, X, self._moved)

    def prior(self, kernel: Kernel) -> np.ndarray:
        """The prior covariance matrix of the partial dependence at its grid points."""
        rows = kernel.between(self._rows, self._rows, self._others)
        background = (self._shares @ rows @ self._shares.T)[np.ix_(self._setting, self._setting)]
        return background * kernel.between(self._at, self._at, self._moved)


def _backgrounds(
    encoding: Encoding, columns: list[int], moved: list[int], nodes: np.ndarray, samples: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The background samples of a partial dependence, over which the other columns are averaged.

    They vary with the parents: those `columns` that switch other parameters on or off. Returns the
    distinct samples, a row of weights for each set of parent values, and each grid point's row.
    """
    rules = encoding.conditions.rules.values()
    is_parent = np.isin(encoding.columns[columns], [parent for rule in rules for parent in rule])
    # The rest of a blend makes way for its parameters' values, so the samples vary with those too.
    leads = (blends_of(encoding)[columns].sum(axis=1) > 1) & np.isin(columns, moved)
    is_parent |= leads
    settings, setting = np.unique(nodes[:, is_parent], axis=0, return_inverse=True)
    samples = samples[: max(_MOST_BLEND_ROWS // len(settings), 8)] if leads.any() else samples
    owner = np.repeat(np.arange(len(settings)), len(samples))
    U = np.tile(samples, (len(settings), 1))
    parents = np.array(columns)[is_parent]
    exists = np.ones(len(U), dtype=bool)
    if leads.any():
        draws, values = draw_rows(encoding, N_SAMPLES), settings[owner][:, leads[is_parent]]
        U, exists = in_blends(U, draws, blends_of(encoding), np.array(columns)[leads], values)
    U[:, parents] = settings[owner]
    exists &= encoding.active(U)[:, columns].all(axis=1)
    U = with_placeholders(encoding, U)
    # Undo the grid's values in the parent columns, so that more rows merge as duplicates below.
    U[:, parents] = np.tile(samples[:, parents], (len(settings), 1))
    rows, where = np.unique(U, axis=0, return_inverse=True)
    counts = np.zeros((len(settings), len(rows)))
    np.add.at(counts, (owner, where.ravel()), exists)
    return rows, counts / counts.sum(axis=1, keepdims=True).clip(min=1), setting.ravel()


def _trend(x: np.ndarray, is_categorical: bool) -> np.ndarray:
    """The kernel matrix at `x` of a quadratic trend, or of an independent offset per category."""
    if is_categorical:
        return np.isclose(x[:, None], x, rtol=0, atol=1e-9).astype(float)
    terms = legvander(2 * x - 1, 2)[:, 1:]
    return terms @ terms.T


def _with_parents(encoding: Encoding, chosen: np.ndarray) -> np.ndarray:
    """Extend a mask of columns to the columns that the chosen ones are conditional on."""
    indices = set(encoding.columns[chosen].tolist())
    for index in reversed(encoding.conditions.order):
        if index in indices:
            indices.update(encoding.conditions.rules.get(index, ()))
    return np.isin(encoding.columns, list(indices))


def _spread_out(U: np.ndarray, is_categorical: np.ndarray) -> np.ndarray:
    """The indices of at most `MOST_TRIALS` rows, chosen by farthest-point sampling."""
    chosen = [0]
    nearest = np.full(len(U), np.inf)
    while len(chosen) < min(len(U), MOST_TRIALS):
        gaps = np.abs(U - U[chosen[-1]])
        nearest = np.minimum(nearest, np.where(is_categorical, gaps > 0, gaps).sum(axis=1))
        nearest[chosen[-1]] = -1.0
        chosen.append(int(nearest.argmax()))
    return np.array(chosen)


def _knee(shortfall: np.ndarray, rows: np.ndarray) -> float:
    """The gap to the best value beyond which outputs are compressed. Huge if none is an outlier."""
    # Most trials cluster near the optimum, so take the typical gap from trials that lie far apart,
    # or from the earliest if that is larger: trials may be far apart only in irrelevant parameters.
    worse = shortfall > 0
    apart = shortfall[worse][: np.clip(len(shortfall) // 3, 7, 15)]
    earliest = shortfall[worse][np.argsort(rows[worse])[:7]]
    typical = max(np.median(apart), np.median(earliest))
    return typical * (1 if shortfall.max() > _LONG_TAIL * typical else 1e6)
