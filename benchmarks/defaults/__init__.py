"""Every method at its own defaults, on tuning tasks and on synthetic ones.

Use ``python -m benchmarks.defaults run|report``, or judge a variant from a script::

    from functools import partial
    from benchmarks.defaults import Scores, run, select, skbo_method, stored, tables

    runs = run(partial(skbo_method, n_initial_points=5), "short-design", select(split="tune"))
    print(tables(Scores(stored() + runs), split="tune"))
"""

from .methods import METHODS, skbo_method
from .report import plot, summarise, tables
from .runner import run
from .scores import Scores, stored
from .tasks import select

__all__ = [
    "METHODS",
    "Scores",
    "plot",
    "run",
    "select",
    "skbo_method",
    "stored",
    "summarise",
    "tables",
]
