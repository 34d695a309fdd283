"""The engine's parameters as the user gave them. Unlike the engine, these need no torch."""

from typing import Any, NamedTuple

MAX_COLUMNS = 2_000


class Settings(NamedTuple):
    """The parameters of both searches that choose the method, with their defaults."""

    surrogate: Any = "auto"
    acquisition: Any = "auto"
    maximizer: Any = "auto"
    n_initial_points: Any = "auto"
    initial_design: Any = "auto"
    trust_region: Any = "auto"
    device: Any = "cpu"

    def are_default(self) -> bool:
        """Whether the user has changed nothing, so that there is nothing to check."""
        return all(isinstance(value, str) for value in self) and self == Settings()


def is_auto(value: Any) -> bool:
    return isinstance(value, str) and value == "auto"


def check_width(d: int) -> None:
    """Refuse a space with more parameters than the engine takes."""
    if d > MAX_COLUMNS:
        raise ValueError(
            f"A search takes at most {MAX_COLUMNS:,} parameters that vary, got {d:,}. Fix some "
            "as constants, or search a projection of them."
        )
