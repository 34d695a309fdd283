"""Find the readings that their own replicates contradict."""

from collections import defaultdict

import numpy as np
from scipy.special import stdtrit

from ..space._encoding import row_keys

# An outlier lies at least this many standard deviations from its replicates.
_THRESHOLD = 8.0
# A few replicates may understate the noise by chance, so Grubbs's test must agree.
# This is that test's chance of a false alarm in a whole study.
_LEVEL = 0.01
# Grubbs's test would miss many slipped decimal points among four readings. So it is waived for a
# reading that is this many times larger or smaller than its replicates.
_SLIP = 5.0


def find_outliers(X: np.ndarray, Y: np.ndarray, Y_std: np.ndarray) -> np.ndarray:
    """A mask of the complete trials of which any output lies far from that of their replicates.

    `X` holds the points in the unit cube, and `Y_std` is NaN where the noise was not given.
    """
    groups = _replicates(X)
    return np.any([_outliers(groups, *each) for each in zip(Y.T, Y_std.T, strict=True)], axis=0)


def _replicates(X: np.ndarray) -> list[np.ndarray]:
    """For each point that occurs more than once in `X`, the indices of its rows."""
    by_point = defaultdict(list)
    for row, key in enumerate(row_keys(X)):
        by_point[key].append(row)
    return [np.array(rows) for rows in by_point.values() if len(rows) > 1]


def _outliers(groups: list[np.ndarray], y: np.ndarray, y_std: np.ndarray) -> np.ndarray:
    """A mask of the readings far from their replicates, as with a slipped decimal point.

    A reading without replicates is never an outlier, however surprising, as it may be the discovery
    that the search is for. Nor is a value that occurs twice, as the rare outcome of a yes-or-no
    test does.
    """
    outliers = np.zeros(len(y), dtype=bool)
    n_replicated = sum(map(len, groups))
    # The degrees of freedom that are left to estimate the noise, once a suspect is set aside.
    freedom = n_replicated - len(groups) - 1
    if freedom < 2:
        return outliers
    critical = -stdtrit(freedom, _LEVEL / (2 * n_replicated))
    size = np.abs(y).max() or 1.0  # Scale the values down first, since their squares may overflow.
    y = y / size
    spreads = np.array([y[rows].std(ddof=1) for rows in groups])
    negligible = np.median(np.abs(y - np.median(y))) / 4
    for i, rows in enumerate(groups):
        suspect = rows[np.abs(y[rows] - np.median(y[rows])).argmax()]
        rest = y[rows[rows != suspect]]
        if len(rest) < 2 or (y == y[suspect]).sum() > 1:
            continue
        usual = np.median(np.delete(spreads, i)) if len(groups) > 1 else 0.0
        noise, known = max(rest.std(ddof=1), usual), y_std[suspect] / size
        limits = [negligible, _THRESHOLD * np.fmax(noise, known)]
        if np.isnan(known) and not _is_slip(y[suspect], rest.mean()):
            limits.append(critical * noise * np.sqrt(1 + 1 / len(rest)))
        outliers[suspect] = abs(y[suspect] - rest.mean()) > max(limits)
    return outliers


def _is_slip(reading: float, expected: float) -> bool:
    """Whether a reading has the expected sign, but another order of magnitude."""
    small, large = sorted([abs(reading), abs(expected)])
    return bool(np.sign(reading) != -np.sign(expected) and large > _SLIP * small)
