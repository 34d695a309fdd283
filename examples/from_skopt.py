"""A program for scikit-optimize, in which only the imports have changed: `skopt` became `skbo`."""

import tempfile
from pathlib import Path

from sklearn.datasets import load_diabetes
from sklearn.model_selection import cross_val_score
from sklearn.tree import DecisionTreeRegressor

from skbo import gp_minimize, load
from skbo.callbacks import CheckpointSaver
from skbo.space import Categorical, Integer, Real
from skbo.utils import use_named_args

X, y = load_diabetes(return_X_y=True)
DIMENSIONS = [
    Integer(1, 12, name="max_depth"),
    Integer(1, 100, prior="log-uniform", name="min_samples_leaf"),
    Real(0.1, 1.0, name="max_features"),
    Categorical(["best", "random"], name="splitter"),
]


@use_named_args(DIMENSIONS)
def objective(**params):
    tree = DecisionTreeRegressor(random_state=0, **params)
    return -cross_val_score(tree, X, y, scoring="neg_mean_absolute_error").mean()


def main():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "checkpoint.pkl")
        saver = CheckpointSaver(path)
        result = gp_minimize(objective, DIMENSIONS, n_calls=25, callback=[saver], random_state=0)
        print(f"trials in the checkpoint: {len(load(path).x_iters)}")
    print(f"best parameters: {result.x}")
    print(f"mean absolute error, untuned: {objective([12, 1, 1.0, 'best']):.1f}")
    print(f"mean absolute error, tuned: {result.fun:.1f}")


if __name__ == "__main__":
    main()
