"""The search's method parameters as the user gave them. This module does not import torch."""

import sys
from typing import Any, NamedTuple

from ..space._encoding import Encoding

MAX_COLUMNS = 2_000
# The categories are limited, since the model one-hot encodes them at every point that it scores.
MAX_CATEGORIES = 10_000
NO_MODEL = sys.maxsize  # With this ``n_initial_points``, a search never fits a model.


class Settings(NamedTuple):
    """The parameters of `BayesSearch` and `BayesSearchCV` that choose the method, with defaults."""

    surrogate: Any = "auto"
    acquisition: Any = "auto"
    maximizer: Any = "auto"
    n_initial_points: Any = "auto"
    initial_design: Any = "auto"
    trust_region: Any = "auto"
    device: Any = "cpu"

    def are_default(self) -> bool:
        """Whether every setting has its default value, and so needs no validation."""
        return all(isinstance(value, str) for value in self) and self == Settings()


def is_auto(value: object) -> bool:
    return isinstance(value, str) and value == "auto"


def check_width(d: int) -> None:
    if d > MAX_COLUMNS:
        raise ValueError(
            f"A search takes at most {MAX_COLUMNS:,} parameters that vary, got {d:,}. Fix some "
            "as constants, or search a projection of them."
        )


def check_categories(encoding: Encoding, settings: Settings) -> None:
    """Refuse a space with more unordered categories than a model takes."""
    counts = encoding.n_categories
    if counts.sum() > MAX_CATEGORIES and settings.n_initial_points != NO_MODEL:
        name = encoding.names[encoding.columns[counts.argmax()]]
        raise ValueError(
            f"A search takes at most {MAX_CATEGORIES:,} unordered categories in all, got "
            f"{counts.sum():,}, of which {name!r} has {counts.max():,}. Keep a shortlist, describe "
            "them by several parameters, or sort them and use Categorical(..., ordered=True)."
        )
