"""Time tell-then-ask, and the import, beside the peers: ``python -m benchmarks.speed``.

Each library is told the same random history, then the same further points one at a time. A round
is one tell and one ask. The libraries take turns, on one thread, after a round that is not timed.
"""

import argparse
import os
import resource
import subprocess
import sys
import time
import warnings
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from .defaults.methods import skbo_search
from .defaults.parameters import Choice, Range, log
from .defaults.peers import BoTorch, Optuna, Random, Skopt
from .records import append, bootstrap, format_interval, rounded

SIZES = ["30x4", "100x8", "300x16", "60x8-mixed"]
LIBRARIES = {"skbo": skbo_search, "optuna-gp": Optuna, "skopt": Skopt, "botorch": BoTorch}

# BBOB's sphere, Rosenbrock and rotated Rastrigin functions: smooth, curved and rugged.
FUNCTIONS = [1, 8, 15]


def history(n, d, seed):
    """Return a space, random points in it and their losses."""
    space = {f"x{i}": Range(-5.0, 5.0) for i in range(d)}
    points = Random(space, seed).ask(n)
    return space, points, _losses(points, d, seed)


def mixed_history(n, d, seed):
    """Return the same for a noisy loss in which integers and categories take half the columns."""
    kinds = [Range(-5.0, 5.0), Range(-5, 5), log(0.01, 5.0), Choice(1, -3, 4, -1)]
    space = {f"x{i}": kinds[i % 4] for i in range(d)}
    points = Random(space, seed).ask(n)
    losses = _losses(points, d, seed)
    noise = np.random.default_rng(seed).normal(0, 0.2 * np.median(losses), n)
    return space, points, (losses + noise).tolist()


def _losses(points, d, seed):
    import ioh

    problem = ioh.get_problem(FUNCTIONS[seed % len(FUNCTIONS)], seed + 1, d)
    return [problem([float(x) for x in point.values()]) - problem.optimum.y for point in points]


def time_round(optimizer, points, values):
    """Return the CPU seconds of a tell and an ask."""
    start = time.process_time()
    optimizer.tell(points, values)
    asked = optimizer.ask(1)
    seconds = time.process_time() - start
    # The history goes on without this point, which must not weigh on later rounds as pending.
    if hasattr(optimizer, "cancel"):
        optimizer.cancel(asked[0])
    return seconds


def time_rounds(names, n, d, n_histories, n_rounds, make=history):
    """Return each library's seconds for every round, the first of a history at n observations."""
    seconds = {name: [] for name in names}
    for seed in range(n_histories):
        space, points, values = make(n - 1 + n_rounds, d, seed)
        optimizers = {name: LIBRARIES[name](space, seed) for name in names}
        for optimizer in optimizers.values():
            time_round(optimizer, points[: n - 1], values[: n - 1])
        for point, value in zip(points[n - 1 :], values[n - 1 :], strict=True):
            for name, optimizer in optimizers.items():
                seconds[name].append(time_round(optimizer, [point], [value]))
    return seconds


def time_imports(modules, n_repeats):
    """Return the CPU seconds of a new interpreter that imports each module, after a warm-up."""

    def measure(module):
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        subprocess.run([sys.executable, "-c", f"import {module}"], check=True)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime

    rows = [[measure(module) for module in modules] for _ in range(n_repeats + 1)]
    return dict(zip(modules, np.transpose(rows[1:]), strict=True))


def ratio_of_medians(pairs):
    numerator, denominator = np.median(pairs, axis=0)
    return numerator / denominator


def show(case, seconds, out=None):
    """Print the median times, and their ratios to the first."""
    print(case)
    first = next(iter(seconds))
    for name, times in seconds.items():
        ratio = bootstrap(np.column_stack([times, seconds[first]]), ratio_of_medians)
        versus = "" if name == first else f"  {format_interval(ratio)} times {first}"
        print(f"  {name:24}{1000 * np.median(times):9.1f} ms{versus}", flush=True)
    if out:
        append(out, {"case": case} | {name: rounded(times, 3) for name, times in seconds.items()})


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    peers = list(LIBRARIES)[1:]
    parser.add_argument("--peers", nargs="*", choices=peers, default=peers)
    parser.add_argument("--without-skbo", action="store_true", help="time the peers alone")
    parser.add_argument("--sizes", nargs="*", default=SIZES, help="observations x dimensions")
    parser.add_argument("--histories", type=int, default=3)
    parser.add_argument("--rounds", type=int, default=4, help="timed rounds on each history")
    parser.add_argument("--imports", type=int, default=7, help="timed imports; 0 for none")
    parser.add_argument("--out", help="a file to add the raw times to")
    args = parser.parse_args()
    names = args.peers if args.without_skbo else ["skbo", *args.peers]
    report = partial(show, out=args.out)

    # The variable reaches torch, which loads later, and the interpreters that time the imports.
    os.environ["OMP_NUM_THREADS"] = "1"
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        for size in args.sizes:
            shape, _, mixed = size.partition("-")
            n, d = map(int, shape.split("x"))
            make = mixed_history if mixed else history
            seconds = time_rounds(names, n, d, args.histories, args.rounds, make)
            case = f"tell-then-ask, {n} observations in {d} dimensions"
            report(case + ", mixed and noisy" * bool(mixed), seconds)
    if args.imports:
        report("import", time_imports(["sklearn.model_selection", "skbo"], args.imports))


if __name__ == "__main__":
    main()
