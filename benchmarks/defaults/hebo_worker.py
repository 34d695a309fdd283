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


def main():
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
