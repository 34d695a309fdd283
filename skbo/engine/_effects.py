"""What the trials show of each parameter: its effect, with a band, and its importance."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from numbers import Integral

import numpy as np
from scipy.special import ndtri
from sklearn.exceptions import NotFittedError

from .._checks import check_count
from ..history._evidence import Evidence
from ..history._goal import Goal
from ..history._recorded_goal import RecordedGoal
from ..space._encoding import Encoding
from ._plain_gp import Fit, sample_fits

N_SAMPLES = 2048
MOST_TRIALS = 300
_N_DOUBT = 128  # rows in an estimate of uncertainty, whose cost is their square
_LONG_TAIL = 10  # Values blow up if the worst falls short of the best by so many typical amounts.
_EVIDENT = 0.75  # the probability that a parameter matters, from which its effect is shown


class Effects:
    """A model of the values `y` at the rows `U`, of which NaN marks a failed trial.

    Where a few values are far worse than the rest, the model sees each shortfall r from the best
    as ``r / (knee + r)``. Averages and variances are taken on that scale, so that those few do not
    decide them.

    Chance alone gives any parameter a little effect. So unless it is evident that one matters, its
    line is flat and its share is zero, and only its band says what it may yet turn out to do.
    """

    def __init__(self, encoding: Encoding, U: np.ndarray, y: np.ndarray, sign: float) -> None:
        complete = np.isfinite(y)
        if not complete.any():
            raise NotFittedError("No trial within the space is complete yet: see results_.")
        rows = np.flatnonzero(complete)[_spread_out(U[complete], encoding.n_categories > 0)]
        self._encoding = encoding
        self._columns = range(encoding.n_columns)
        self._X = U[rows]
        self._sign = sign
        self._unit = max(np.abs(y[rows]).max() / 1e280, 1.0)  # The largest floats would overflow.
        y = y / self._unit
        self._best = sign * np.max(sign * y[rows])
        self._fits: list[Fit] = []  # There are none if nothing varies.
        self._is_evident = np.zeros(encoding.n_columns, dtype=bool)
        shortfall = sign * (self._best - y[rows])
        self._reach = shortfall.max()
        if self._reach and encoding.n_columns:
            self._knee = _knee(shortfall)
            self._z = shortfall / (self._knee + shortfall)
            self._fits = sample_fits(self._X, self._z, encoding.n_categories > 0)
            included = np.array([fit.kernel.weights > 0 for fit in self._fits])
            self._is_evident = _with_parents(encoding, included.mean(axis=0) >= _EVIDENT)

    @cached_property
    def _band_fits(self) -> list[Fit]:
        """With fits in which every parameter matters: where no trial lies, any of them may."""
        is_categorical = self._encoding.n_categories > 0
        return self._fits + sample_fits(self._X, self._z, is_categorical, all_matter=True)

    def importances(self, n_samples: int = N_SAMPLES) -> np.ndarray:
        """Each column's share. What they lack of 1 is noise, or is not known yet.

        A column's part is its total effect on the posterior mean f, by Jansen's estimator:
        ``E[(f(A) - f(A with that column of B))^2] / 2``.
        """
        check_count("n_samples", n_samples)
        if not self._fits:
            return np.zeros(len(self._columns))
        A, B = np.split(draw_rows(self._encoding, 2 * n_samples), 2)
        base = rested(self._encoding, A)
        few = base[:_N_DOUBT]
        changes = np.zeros(A.T.shape)
        unexplained = 0.0
        for fit in self._fits:
            kernel = fit.kernel
            cross = kernel.between(base, self._X, self._columns)
            before = fit.mean(cross)
            for j in np.flatnonzero((kernel.weights > 0) | bool(self._encoding.conditions.rules)):
                swapped = rested(self._encoding, np.where(np.equal(self._columns, j), B, A))
                moved = np.flatnonzero((swapped != base).any(axis=0) & (kernel.weights > 0))
                if len(moved):  # A parent moves its children too.
                    new, old = (kernel.between(U, self._X, moved) for U in (swapped, base))
                    changes[j] += fit.mean(cross * new / old) - before
            doubt = fit.doubt(cross[:_N_DOUBT], kernel.between(few, few, self._columns))
            unexplained += doubt.mean() + fit.variance * kernel.noise
        parts = np.mean((changes / len(self._fits)) ** 2, axis=1) / 2
        return self._is_evident * parts / (parts.sum() + unexplained / len(self._fits))

    def dependence(self, columns: list[int], nodes: np.ndarray, samples: np.ndarray) -> np.ndarray:
        """The value with `columns` at each row of `nodes`, averaged over the `samples`.

        It is NaN where those columns are active in none of the samples.
        """
        return self._values(self._line(columns, nodes, samples))

    def curve(self, column: int, nodes: np.ndarray, samples: np.ndarray) -> np.ndarray:
        """The `dependence` on one column, and the low and high ends of its 95% band: ``(3, m)``.

        The band is that of the curve's shape. It leaves out the doubt about its overall level.
        """
        line = self._line([column], nodes[:, None], samples)
        if not self._fits:
            return np.tile(self._values(line), (3, 1))
        question = (self._band_fits, [column], [column], nodes[:, None])
        means, _ = self._averages(*question, samples)
        _, doubts = self._averages(*question, samples[:_N_DOUBT], with_doubt=True)
        shapes = means - means.mean(axis=1, keepdims=True) + line.mean()
        normal = ndtri((np.arange(200) + 0.5) / 200)[:, None, None]
        ends = np.quantile(shapes + normal * np.sqrt(doubts), [0.025, 0.975], axis=(0, 1))
        values = self._values(np.vstack([line, ends]))
        return np.array([values[0], values.min(axis=0), values.max(axis=0)])

    def _line(self, columns: list[int], nodes: np.ndarray, samples: np.ndarray) -> np.ndarray:
        moved = [j for j in columns if self._is_evident[j]]
        return self._averages(self._fits, columns, moved, nodes, samples)[0].mean(axis=0)

    def _averages(
        self,
        fits: list[Fit],
        columns: list[int],
        moved: list[int],
        nodes: np.ndarray,
        samples: np.ndarray,
        with_doubt: bool = False,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each fit's mean and doubt at each node. Columns that are not `moved` are averaged over.

        The kernel is a product, so that average is taken once for all the nodes.
        """
        rows, shares, setting = _backgrounds(self._encoding, columns, nodes, samples)
        others = [j for j in self._columns if j not in moved]
        at = np.zeros((len(nodes), len(self._columns)))
        at[:, columns] = nodes
        means, doubts = np.zeros((2, len(fits) or 1, len(nodes)))
        for i, fit in enumerate(fits):
            between = fit.kernel.between
            cross = (shares @ between(rows, self._X, others))[setting]
            cross *= between(at, self._X, moved)
            means[i] = fit.mean(cross)
            if with_doubt:
                prior = (shares @ between(rows, rows, others) @ shares.T)[np.ix_(setting, setting)]
                doubts[i] = fit.doubt(cross, prior * between(at, at, moved))
        exists = shares.sum(axis=1)[setting] > 0
        return np.where(exists, means, np.nan), np.where(exists, doubts, np.nan)

    def _values(self, z: np.ndarray) -> np.ndarray:
        """Back to the user's units. Beyond the values that were seen, the map is linear."""
        if not self._fits:
            return self._unit * self._best + z
        seen = z.clip(0, self._z.max())
        shortfall = (self._knee * seen / (1 - seen).clip(min=1e-16)).clip(max=self._reach)
        return self._unit * (self._best - self._sign * (shortfall + self._knee * (z - seen)))


def importances(
    encoding: Encoding, goal: Goal, evidence: Evidence, output: int
) -> dict[str, float]:
    """The share of each parameter that varies, by name, the largest first."""
    if not isinstance(output, Integral) or output not in range(len(goal.signs)):
        raise ValueError(
            f"output must be the index of a direction, below {len(goal.signs)}, got {output!r}."
        )
    if isinstance(goal, RecordedGoal):
        goal.check_known()
    y = goal.table(evidence.Y[evidence.inside])[:, output]
    shares = Effects(encoding, evidence.X[evidence.inside], y, goal.signs[output]).importances()
    return by_name(encoding.names, encoding, shares)


def by_name(names: Sequence[str], encoding: Encoding, shares: np.ndarray) -> dict[str, float]:
    """The columns' shares under their dimensions' names, the largest first."""
    order = np.argsort(-shares, kind="stable")
    return {names[encoding.columns[j]]: float(shares[j]) for j in order}


def draw_rows(encoding: Encoding, n: int) -> np.ndarray:
    """Seeded random rows. Inactive columns are random too, for when their parent changes."""
    check_count("n_samples", n)
    # Few distinct numbers in a column make its factor of the kernel cheap.
    levels = np.random.default_rng(0).integers(128, size=(2, n, encoding.n_columns))
    uniform, spare = (levels + 0.5) / 128
    U = encoding.spread(uniform)
    spare = encoding.narrow(encoding._round(encoding._widen(spare)))
    return np.where(encoding.active(U), U, spare)


def rested(encoding: Encoding, U: np.ndarray) -> np.ndarray:
    """The rows as a model knows them, with each inactive column at its resting value."""
    if not encoding.conditions.rules:
        return U
    return np.where(encoding.active(U), U, encoding.narrow(encoding.resting[None]))


def _backgrounds(
    encoding: Encoding, columns: list[int], nodes: np.ndarray, samples: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """What the other columns are averaged over, which differs between the values of a parent.

    Gives distinct rows, their shares under each setting of the parents, and each node's setting.
    """
    rules = encoding.conditions.rules.values()
    is_parent = np.isin(encoding.columns[columns], [parent for rule in rules for parent in rule])
    settings, setting = np.unique(nodes[:, is_parent], axis=0, return_inverse=True)
    owner = np.repeat(np.arange(len(settings)), len(samples))
    U = np.tile(samples, (len(settings), 1))
    parents = np.array(columns)[is_parent]
    U[:, parents] = settings[owner]
    exists = encoding.active(U)[:, columns].all(axis=1)
    U = rested(encoding, U)
    U[:, parents] = np.tile(samples[:, parents], (len(settings), 1))  # Then more rows are alike.
    rows, where = np.unique(U, axis=0, return_inverse=True)
    counts = np.zeros((len(settings), len(rows)))
    np.add.at(counts, (owner, where.ravel()), exists)
    return rows, counts / counts.sum(axis=1, keepdims=True).clip(min=1), setting.ravel()


def _with_parents(encoding: Encoding, chosen: np.ndarray) -> np.ndarray:
    """A mask of columns, extended to those that switch them on and off."""
    indices = set(encoding.columns[chosen].tolist())
    for index in reversed(encoding.conditions.order):
        if index in indices:
            indices.update(encoding.conditions.rules.get(index, ()))
    return np.isin(encoding.columns, list(indices))


def _spread_out(U: np.ndarray, is_categorical: np.ndarray) -> np.ndarray:
    """At most `MOST_TRIALS` of the rows, each the farthest from those before it."""
    chosen = [0]
    nearest = np.full(len(U), np.inf)
    while len(chosen) < min(len(U), MOST_TRIALS):
        gaps = np.abs(U - U[chosen[-1]])
        nearest = np.minimum(nearest, np.where(is_categorical, gaps > 0, gaps).sum(axis=1))
        nearest[chosen[-1]] = -1.0
        chosen.append(int(nearest.argmax()))
    return np.array(chosen)


def _knee(shortfall: np.ndarray) -> float:
    """The shortfall beyond which values are compressed: far beyond all, unless they blow up."""
    # The rows that come first are spread over the space. The rest crowd around the best.
    typical = np.median(shortfall[shortfall > 0][: np.clip(len(shortfall) // 3, 7, 15)])
    return typical * (1 if shortfall.max() > _LONG_TAIL * typical else 1e6)
