"""What the release reported, as JSON, and its comparison with what is reported today."""

import json
import math
from pathlib import Path

import numpy as np

DATA = Path(__file__).parent / "data"


def read(path):
    return json.loads(path.read_text(encoding="utf-8"))


def plain(value):
    """The value as JSON can hold it, with no trace of the module that defines its class."""
    if value is np.ma.masked:
        return "<masked>"
    if isinstance(value, np.generic):
        return plain(value.item())
    if isinstance(value, list | np.ndarray):
        return [plain(item) for item in value]
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, float):
        return value if math.isfinite(value) else f"<{value}>"
    if isinstance(value, str):
        return str.__str__(value)  # A loaded study gives labels as a subclass.
    if value is None or isinstance(value, int):
        return value
    if hasattr(value, "__qualname__"):
        return f"<{value.__qualname__}>"
    if hasattr(value, "get_params"):
        return f"<{type(value).__name__} object>"
    return f"<{value!r}>"


def is_same(old, new):
    """Whether two plain values are equal, in type too, but for the last digits of a float."""
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(is_same, old, new))
    if isinstance(old, dict) and isinstance(new, dict):
        return old.keys() == new.keys() and all(is_same(old[key], new[key]) for key in old)
    if isinstance(old, float) and isinstance(new, float):
        return math.isclose(old, new, rel_tol=1e-13, abs_tol=1e-15)
    return type(old) is type(new) and old == new


def changes(recorded, table):
    """The recorded columns that a table lacks or has otherwise. It may have new ones."""
    now = {key: plain(table[key]) if key in table else "<absent>" for key in recorded}
    return {
        key: {"released": old, "now": now[key]}
        for key, old in recorded.items()
        if not is_same(old, now[key])
    }


def summary(search):
    """What either search shows besides its table of results."""
    names = ("best_params_", "best_value_", "best_score_", "best_index_", "pending_")
    shown = {name: getattr(search, name) for name in names if hasattr(search, name)}
    if hasattr(search, "pareto_front_"):
        shown["front"] = search.pareto_front_["params"]
    return shown
