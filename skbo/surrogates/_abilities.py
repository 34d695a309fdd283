"""What a surrogate's posterior will offer, known before it is fitted."""

from typing import Any, NamedTuple

from ._base import GaussianRegressor
from ._sparse import SVGPRegressor


class Abilities(NamedTuple):
    """Lets an acquisition refuse a surrogate before any evaluation is made."""

    joint_samples: bool
    conditioning: bool  # moments, and updates on fantasies
    refinement: bool  # a variational bound that can be climbed further

    @classmethod
    def of(cls, surrogate: Any) -> "Abilities":
        gaussian = isinstance(surrogate, GaussianRegressor)
        return cls(
            joint_samples=gaussian or hasattr(surrogate, "rsample"),
            conditioning=gaussian,
            refinement=isinstance(surrogate, SVGPRegressor),
        )
