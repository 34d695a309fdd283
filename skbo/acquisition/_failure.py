"""Keeping a score away from the settings that fail."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from torch import Tensor

from ..maximizers import Score
from ..surrogates._success import SuccessModel

# The value's model learns nothing where trials fail, so its promise there stays, while elsewhere
# it falls by hundreds of orders of magnitude. A plain probability would soon be outbid. So it is
# raised to a power, and the score is compressed beyond a knee, which keeps its order.
_POWER = 10.0
_KNEE = 2.0


def avoiding_failure(score: Score, success: SuccessModel | None) -> Score:
    """Weigh a logarithmic score by the probability that its points can work."""
    if success is None:
        return score
    power = _POWER * success.caution

    def function(X: Tensor) -> Tensor:
        compressed = _KNEE * (score.function(X) / _KNEE).asinh()
        return compressed + power * success.log_probability(X).sum(-1)

    def closed_form(U: np.ndarray) -> tuple[np.ndarray, Callable[[], np.ndarray]]:
        assert score.closed_form is not None
        values, d_values = score.closed_form(U)
        logs, d_logs = success.closed_form(U[:, 0])

        def gradient() -> np.ndarray:
            stretch = np.hypot(1, values / _KNEE)[:, None, None]
            return d_values() / stretch + power * d_logs()[:, None]

        return _KNEE * np.arcsinh(values / _KNEE) + power * logs, gradient

    def redraw() -> Score:
        assert score.redraw is not None
        return avoiding_failure(score.redraw(), success)

    return replace(
        score,
        function=function,
        closed_form=closed_form if score.closed_form and success.has_closed_form else None,
        resolution=score.resolution / 10,
        redraw=redraw if score.redraw else None,
    )
