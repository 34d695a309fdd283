"""The README's first figures, from the stored results: ``python -m benchmarks.headlines``.

A figure on quality sets skbo against the peer that does best there, whether skbo wins or loses.
"""

import numpy as np

from .defaults import Scores, select, stored
from .defaults.report import geometric_interval, groups
from .records import RESULTS, format_interval, load

PEERS = {
    "skopt": "scikit-optimize",
    "optuna-gp": "Optuna's GP",
    "optuna-tpe": "Optuna's TPE",
    "botorch": "BoTorch",
    "hebo": "HEBO",
}


def regret(scores, group):
    """skbo's regret over that of the best peer, on a group of the tasks that are set aside."""
    names = [task.name for task in groups(select(None, "held"))[group]]
    log_ratios = {peer: [scores.log_ratio("skbo", peer, name) for name in names] for peer in PEERS}
    peer = max(PEERS, key=lambda name: sum(log_ratios[name]))
    ratio = format_interval(geometric_interval(log_ratios[peer]))
    return f"{ratio} times that of {PEERS[peer]}"


def time_to_propose():
    cases = [record for record in load(RESULTS / "speed.jsonl") if "optuna-gp" in record]
    ours, theirs = (
        np.array([np.median(case[name]) for case in cases]) for name in ("skbo", "optuna-gp")
    )
    ratios = theirs / ours
    return (
        f"{1000 * ours.min():.0f} to {1000 * ours.max():.0f} ms, "
        f"and Optuna's GP takes {ratios.min():.0f} to {ratios.max():.0f} times as long"
    )


def figures():
    """Return the phrases that hold the figures, as the README words them."""
    scores = Scores(stored("held"))
    return [regret(scores, "tuning"), regret(scores, "multimodal"), time_to_propose()]


if __name__ == "__main__":
    print(*figures(), sep="\n")
