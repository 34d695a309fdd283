"""The seconds of a round on a torch device and on the CPU: ``python -m benchmarks.devices cuda``.

A round is one tell and one ask, after random points of Levy functions in 20 dimensions.
"""

import argparse
import time

import numpy as np
import torch

from skbo import BayesSearch
from skbo.surrogates import SVGPRegressor

from .papers.functions import off_centre
from .records import RESULTS, load, resume

N_DIMENSIONS, N_ROUNDS = 20, 2

# For each case: the observations, the size of a batch, and the search's settings.
CASES = {
    "defaults, one point": (50, 1, {}),
    "defaults, a batch": (200, 50, {}),
    "defaults, a long search": (5000, 100, {}),
    "two objectives": (200, 20, {"direction": ["maximize"] * 2}),
    "knowledge gradient": (200, 8, {"acquisition": "kg"}),
    "exact GP": (1500, 50, {"surrogate": "gp"}),
    "sparse GP": (50_000, 100, {"surrogate": "svgp"}),
    "sparse GP, Thompson": (50_000, 100, {"surrogate": "svgp", "acquisition": "ts"}),
    "EULBO": (5000, 20, {"acquisition": "eulbo-ei"}),
    "large sparse GP": (20_000, 20, {"surrogate": SVGPRegressor(n_inducing=1024)}),
}


def measure(case, device):
    n, q, settings = CASES[case]
    settings = {"direction": "maximize"} | settings
    rng = np.random.default_rng(0)
    centres = rng.uniform(0.1, 0.9, (np.size(settings["direction"]), N_DIMENSIONS))

    def function(X):
        Y = np.transpose([off_centre("levy", centre)(np.array(X)) for centre in centres])
        return Y if len(centres) > 1 else Y[:, 0]

    X = rng.random((n, N_DIMENSIONS))
    search = BayesSearch([(0.0, 1.0)] * N_DIMENSIONS, device=device, random_state=0, **settings)
    points = search.fit(X, function(X)).ask(q)  # The first round also starts the device.
    start = time.perf_counter()
    for _ in range(N_ROUNDS):
        search.tell(points, function(points))
        points = search.ask(q)
    seconds = (time.perf_counter() - start) / N_ROUNDS
    return {"seconds": float(f"{seconds:.3g}"), "threads": torch.get_num_threads()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("device", nargs="?", help="without one, show the stored results")
    parser.add_argument("--out", default=RESULTS / "devices.jsonl")
    args = parser.parse_args()
    jobs = [{"case": case, "device": each} for case in CASES for each in ("cpu", args.device)]
    for record in resume(args.out, jobs, measure) if args.device else load(args.out):
        print("{case}, on {device}: {seconds} s".format(**record), flush=True)
