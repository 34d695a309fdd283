"""The tasks. Those of the split ``"held"`` are set aside: never tune a default on them."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from . import pipelines, tuning
from .emulators import emulated_loss
from .fronts import combined, published
from .functions import MULTIMODAL, NAMES, PLACES, UNSHIFTED, bbob_loss
from .parameters import Range, decode, exists, n_columns

SUITES = ["tuning", "emulated", "shifted", "placed", "pareto"]

# Not every peer accepts an infinity, so a model that diverges scores this.
WORST_LOSS = 1e12

# BBOB function, dimension and traits. A task's position is its BBOB instance, which shifts it.
SHIFTED = [
    (8, 2),
    (2, 5),
    (6, 4),
    (21, 3),
    (1, 20),
    (13, 10),
    (7, 6),
    (12, 12),
    (17, 5),
    (1, 6, "noisy"),
    (3, 2, "noisy"),
    (14, 4, "noisy"),
    (14, 8, "batch"),
    (15, 4, "batch"),
    (8, 5, "batch"),
    (22, 2),
    (21, 5),
    (22, 4),
    (16, 3),
    (20, 4),
    (24, 3),
    (18, 8),
    (4, 5),
    (19, 3),
]

# The tasks that are also run for 200 evaluations.
LONG = {
    "tree_friedman",
    "mlp_digits",
    "sharp_ridge_10d",
    "gallagher_101_3d",
    "gallagher_21_4d",
    "schaffers_5d",
    "emulated_tree_friedman",
    "emulated_mlp_digits",
    "emulated_forest_yeast1",
    "emulated_model_choice_vehicle1",
    "emulated_boosting_wankara",
    "emulated_support_vectors_vehicle1",
    "support_vectors_satimage",
    "boosting_compactiv",
    "forest_puma32h",
    "network_qsar_fish_toxicity",
    "held_rosenbrock_6d",
    "held_rastrigin_3d",
    "held_gallagher_101_8d",
    "held_step_ellipsoid_8d",
}


@dataclass(frozen=True, eq=False)
class Task:
    """A loss to minimise. Those from BBOB have their minimum at zero.

    The traits are ``"noisy"``, ``"batch"``, ``"multimodal"`` and the optimum's place.
    """

    name: str
    suite: str
    split: str
    space: dict
    loss: Callable
    traits: tuple = ()
    n_objectives: int = 1
    n_constraints: int = 0

    @property
    def batch_size(self):
        return 4 if "batch" in self.traits else 1


def _tuning_loss(space, loss, point):
    params = {name: point[name] for name, each in space.items() if exists(each, point)}
    with warnings.catch_warnings(action="ignore"):
        try:
            value = float(loss(**params))
        except ValueError as error:
            if "finite" not in str(error) and "overflow" not in str(error):
                raise
            value = np.inf
    return value if value < WORST_LOSS else WORST_LOSS


def _tuning_tasks():
    splits = {"dev": tuning.PROBLEMS | pipelines.DEVELOPMENT, "held": pipelines.SET_ASIDE}
    for split, problems in splits.items():
        for name, (space, loss) in problems.items():
            task = Task(name, "tuning", split, space, partial(_tuning_loss, space, loss))
            yield task
            if split == "dev":
                loss = partial(emulated_loss, task)
                yield Task(f"emulated_{name}", "emulated", split, space, loss)


def _bbob_task(split, instance, function, dimension, *traits, place=None):
    traits = (*traits, place) if place else traits
    name = "_".join(["held"] * (split == "held") + [NAMES[function], f"{dimension}d", *traits])
    space = {f"x{i}": Range(-5.0, 5.0) for i in range(dimension)}
    box = place or ("anywhere" if function in UNSHIFTED else None)
    loss = partial(bbob_loss, function, dimension, instance, box)
    traits += ("multimodal",) * (function in MULTIMODAL)
    return Task(name, "placed" if place else "shifted", split, space, loss, traits)


def _bbob_tasks():
    for instance, row in enumerate(SHIFTED, 1):
        yield _bbob_task("dev", instance, *row)
    # The rest follow a rule, so that nobody picks the cases.
    for i, function in enumerate(NAMES):
        traits = {1: ["noisy"], 4: ["batch"]}.get(i % 8, [])
        yield _bbob_task("held", 100 + i, function, (4, 10, 3, 5, 2, 8, 6)[i % 7], *traits)
        yield _bbob_task("held", 200 + i, function, (6, 3, 8, 2, 4)[i % 5], place=PLACES[i % 4])
        yield _bbob_task(
            "dev", 300 + i, function, (3, 5, 2, 7, 4)[i % 5], place=PLACES[(i + 1) % 4]
        )


def _pareto_tasks():
    rows = [
        ("dev", "branin_currin", published("BraninCurrin", 2), (), 2),
        ("dev", "zdt1", published("ZDT1", 5, dim=5), (), 2),
        ("dev", "zdt2_batch", published("ZDT2", 4, dim=4), ("batch",), 2),
        ("dev", "dtlz2_two", published("DTLZ2", 6, dim=6), (), 2),
        ("dev", "dtlz2_three", published("DTLZ2", 5, dim=5, num_objectives=3), (), 3),
        ("dev", "vehicle_safety_noisy", published("VehicleSafety", 5), ("noisy",), 3),
        ("dev", "bnh", published("BNH", 2), (), 2, 2),
        ("dev", "sphere_rosenbrock", combined((1, 8), 4, 400), (), 2),
        ("dev", "powers_schaffers", combined((14, 17), 3, 410), (), 2),
        ("dev", "sphere_ellipsoid_ridge", combined((1, 2, 13), 4, 420), (), 3),
        ("held", "zdt3", published("ZDT3", 5, dim=5), (), 2),
        ("held", "dtlz5", published("DTLZ5", 5, dim=5, num_objectives=3), (), 3),
        ("held", "dtlz7_batch", published("DTLZ7", 4, dim=4, num_objectives=3), ("batch",), 3),
        ("held", "gaussian_mixtures", published("GMM", 2), (), 2),
        ("held", "car_side_impact", published("CarSideImpact", 7), (), 4),
        ("held", "disc_brake", published("DiscBrake", 4), (), 2, 4),
        ("held", "sector_discus", combined((6, 11), 5, 500), (), 2),
        ("held", "ridge_gallagher", combined((13, 21), 3, 510), (), 2),
        ("held", "sphere_powers_noisy", combined((1, 14), 4, 520), ("noisy",), 2),
        ("held", "rosenbrock_step_rastrigin", combined((9, 7, 15), 4, 530), (), 3),
    ]
    for split, name, (space, loss), *rest in rows:
        yield Task(name, "pareto", split, space, loss, *rest)


TASKS = {task.name: task for task in [*_tuning_tasks(), *_bbob_tasks(), *_pareto_tasks()]}


def select(suites=None, split="dev", names=None):
    """Return the tasks of some suites and a split, or those of them that are named."""
    tasks = [task for task in TASKS.values() if names is None or task.name in names]
    return [task for task in tasks if task.suite in (suites or SUITES) and task.split == split]


@cache
def noise_std(task):
    """Return a task's noise.

    For one objective it is a fifth of the loss that one random point in ten improves on. For
    several it is a twentieth of each one's interquartile range.
    """
    if "noisy" not in task.traits:
        return 0.0
    rows = np.random.default_rng(0).random((1000, n_columns(task.space)))
    losses = [task.loss(decode(task.space, row)) for row in rows]
    low, lower, upper = np.quantile(losses, [0.1, 0.25, 0.75], axis=0)
    return 0.2 * float(low) if task.n_objectives == 1 else 0.05 * (upper - lower)
