"""HEBO at its defaults, as a script for an environment of its own (``make bench-hebo``).

It reads a space and a seed, then answers each request with points and the CPU time so far. A
request holds the number of points wanted, and the values of those it gave last.
"""

import json
import sys
import time
import warnings

import numpy as np
import torch
from hebo.design_space.design_space import DesignSpace
from hebo.optimizers.hebo import HEBO
from pymoo.core.mixed import MixedVariableDuplicateElimination
from pymoo.util.dominator import Dominator
from pymoo.util.nds import non_dominated_sorting


def duplicates(_, members, others, is_duplicate):
    """Mark the members that are among the `others`, or without those, that come again later."""
    seen = {frozenset(each.X.items()) for each in ([] if others is None else others)}
    for i in reversed(range(len(members))):
        key = frozenset(members[i].X.items())
        is_duplicate[i] = key in seen
        if others is None:
            seen.add(key)
    return is_duplicate


def fronts(F):
    """Sort into fronts, each in the order of its members' last dominators, as pymoo's are."""
    dominates = Dominator.calc_domination_matrix(F) == 1
    n_above = dominates.sum(axis=0)
    found, front = [], np.flatnonzero(n_above == 0)
    while len(front):
        found.append(front)
        below = dominates[front]
        n_above -= below.sum(axis=0)
        freed = np.flatnonzero((n_above == 0) & below.any(axis=0))
        front = freed[np.argsort(-below[::-1, freed].argmax(axis=0), kind="stable")]
    return found


def main():
    # pymoo's own loops take nearly half of HEBO's time. These give the same proposals.
    MixedVariableDuplicateElimination._do = duplicates
    non_dominated_sorting.load_function = lambda _: fronts
    replies, sys.stdout = sys.stdout, sys.stderr  # HEBO prints its own warnings
    warnings.simplefilter("ignore")
    torch.set_num_threads(1)
    space, seed = json.loads(input())
    np.random.seed(seed)  # noqa: NPY002
    torch.manual_seed(seed)
    start = time.process_time()
    optimizer = HEBO(DesignSpace().parse(space), scramble_seed=seed)
    asked = None
    for line in sys.stdin:
        n, values = json.loads(line)
        if values:
            optimizer.observe(asked, np.array(values)[:, None])
        asked = optimizer.suggest(n)
        reply = [asked.to_dict("records"), time.process_time() - start]
        print(json.dumps(reply), file=replies, flush=True)


if __name__ == "__main__":
    main()
