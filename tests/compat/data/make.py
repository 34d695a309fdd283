"""Write the stored files that `load` must open: ``python make.py skopt``, or ``skbo``.

Never write skbo's files of a released format again. A new format gets files of its own.
"""

import importlib
import sys
from pathlib import Path

FOLDER = Path(__file__).parent


def objective(x):
    return (x[0] - 0.01) ** 2 + x[1] + (x[2] == "b")


def allowed(x):
    return x[1] != 3


def main(name):
    library = importlib.import_module(name)
    space, saver = library.space, library.callbacks.CheckpointSaver
    prefix = {"skopt": "skopt_0_10_2", "skbo": "format_2"}[name]
    dimensions = [
        space.Real(1e-3, 1.0, "log-uniform", name="rate"),
        space.Integer(1, 6, name="depth"),
        space.Categorical(["a", "b", "c"], name="kind"),
    ]
    common = {"n_calls": 7, "n_initial_points": 5, "random_state": 0, "n_points": 100}
    checkpoint = saver(f"{prefix}_checkpoint.pkl", compress=9)
    result = library.gp_minimize(objective, dimensions, callback=[checkpoint], **common)
    predictions = result.models[-1].predict(result.space.transform(result.x_iters))
    result.update(predictions=predictions)
    library.dump(result, f"{prefix}_result.pkl.gz")

    forest = library.learning.ExtraTreesRegressor(2, random_state=0)
    result = library.forest_minimize(
        objective, dimensions, forest, space_constraint=allowed, **common
    )
    library.dump(result, f"{prefix}_forest.pkl.xz", store_objective=False)

    optimizer = library.Optimizer(
        dimensions,
        n_initial_points=5,
        initial_point_generator=library.sampler.Lhs(iterations=3),
        acq_func="LCB",
        acq_func_kwargs={"kappa": 3.0},
        random_state=0,
    )
    optimizer.run(objective, 7)
    library.dump(optimizer, f"{prefix}_optimizer.pkl.bz2")


if __name__ == "__main__":
    import os

    os.chdir(FOLDER)
    main(sys.argv[1])
