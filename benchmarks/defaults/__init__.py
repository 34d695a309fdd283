"""Every method at its own defaults, on tuning tasks, BBOB's functions and several objectives.

Use ``python -m benchmarks.defaults --help``, or judge a variant from a script::

    from functools import partial
    from benchmarks.defaults import Scores, compare, run, select, skbo_method, stored

    tasks = select(["emulated", "shifted", "placed"])
    runs = run(partial(skbo_method, n_initial_points=5), "short-design", tasks)
    print(compare(Scores(stored() + runs), tasks, ["skbo", "short-design"]))
"""

from .methods import METHODS, skbo_method
from .report import compare, plot, tables
from .runner import run
from .scores import Scores, stored
from .tasks import select

__all__ = [
    "METHODS",
    "Scores",
    "compare",
    "plot",
    "run",
    "select",
    "skbo_method",
    "stored",
    "tables",
]
