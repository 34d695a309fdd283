import numpy as np
import sklearn
from sklearn.utils.fixes import parse_version

from skbo.learning import ExtraTreesRegressor

# The stored forest of scikit-optimize holds trees of scikit-learn 1.9, which 1.10 cannot read.
READS_OLD_TREES = parse_version(sklearn.__version__) < parse_version("1.10")
LINE = [(0.0, 1.0)]
BRANIN = [(-5.0, 10.0), (0.0, 15.0)]
DESIGNS = ["auto", "random", "sobol", "halton", "hammersly", "lhs", "grid"]


def bowl(x):
    return (x[0] - 0.3) ** 2


def small_forest():
    return ExtraTreesRegressor(4, min_samples_leaf=2)


class Recorder:
    """An objective that notes the points it is given."""

    def __init__(self, function=bowl):
        self.function, self.seen = function, []

    def __call__(self, x):
        self.seen.append(x)
        return self.function(x)


def wave(n=7):
    X = np.linspace(0.03, 0.9, n)[:, None] ** 1.3
    return X.tolist(), (np.sin(9 * X[:, 0]) + X[:, 0]).tolist()
