"""Look up what skbo knows of an estimator or of a parameter, without importing any library."""

from __future__ import annotations

_POWERS = {
    **dict.fromkeys(["n_estimators", "iterations", "num_boost_round", "epochs", "n_epochs"], 0.9),
    **dict.fromkeys(["max_iter", "max_depth", "depth"], 0.7),
    **dict.fromkeys(["num_leaves", "max_leaves", "max_leaf_nodes"], 0.4),
}


def cost_power(name: str) -> float | None:
    """The time of a fit grows as a parameter of this name to about this power, if it is known."""
    return _POWERS.get(name.rpartition("__")[2])
