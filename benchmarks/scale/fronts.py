"""Several objectives on a long history: models of the default sample, or of all the trials."""

import time

from ..defaults import Scores, stored
from ..defaults.methods import ask_and_tell, skbo_search
from ..defaults.runner import Objective
from ..defaults.tasks import TASKS

PROBLEMS = ("zdt1", "dtlz2_three", "sphere_rosenbrock", "powers_schaffers")
BUDGET, BATCH = 800, 10
METHODS = {"sample": {}, "all trials": {"trust_region": False}}


def jobs(seed):
    return [
        {"problem": task, "method": name, "seed": seed} for task in PROBLEMS for name in METHODS
    ]


def run(problem, method, seed):
    """Return the share of the best known hypervolume that is missing at the end."""
    task = TASKS[problem]
    function = Objective(task, seed)
    direction = ["minimize"] * task.n_objectives
    search = skbo_search(task.space, seed, direction=direction, **METHODS[method])
    start = time.process_time()
    ask_and_tell(search, function, BUDGET, BATCH)
    seconds = round(time.process_time() - start, 1)
    missing = 1 - function.trace()["loss"][-1] / Scores(stored()).optimum[problem]
    return {"missing": round(missing, 6), "seconds": seconds}
