"""Keeping a score away from the settings that fail."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from torch import Tensor

from ..maximizers import Score
from ..surrogates._success import SuccessModel
from ..surrogates._tensors import tensor
from ._belief import Belief
from ._maxima import best_guess

# The value's model learns nothing where trials fail, so its promise there stays, while elsewhere
# it falls by hundreds of orders of magnitude. A plain probability would soon be outbid. So it is
# raised to a power, and the score is compressed beyond a knee, which keeps its order.
_POWER = 10.0
_KNEE = 2.0
# Close to an edge the classifier is too hopeful, and a run of failures would go on. But a search
# that is always that careful only creeps. So a proposal's power follows the recent failures.
# A whole batch may then fail, but more care after its first point ends further from the optimum.
_CALM_POWER = 3.0
_N_RECENT = 6
_N_CALM = 3  # trials without a failure, before a challenge risks another


def avoiding_failure(score: Score, success: SuccessModel | None, *, adapt: bool = True) -> Score:
    """Weigh a logarithmic score by the probability that its points can work."""
    if success is None:
        return score
    power = max(_POWER * success.n_failures(_N_RECENT), _CALM_POWER) if adapt else _POWER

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
        return avoiding_failure(score.redraw(), success, adapt=adapt)

    return replace(
        score,
        function=function,
        closed_form=closed_form if score.closed_form and success.has_closed_form else None,
        resolution=score.resolution / 10,
        redraw=redraw if score.redraw else None,
    )


def challenge(belief: Belief) -> np.ndarray | None:
    """The best guess ``(1, d)``, if it is time to test the classifier's doubt of it.

    A search that keeps to the safe side only ever fails at its frontier, so accidents there look
    like the edge of a failing region. One trial well beyond tells them apart.
    """
    success = belief.success
    if success is None or success.n_failures(_N_CALM):
        return None
    U = best_guess(belief)[None]
    X = tensor(U, belief.device)
    is_due = success.may_fail(X)[0] and success.is_untested(X[0], belief.pending)
    return U if is_due and belief.region.admits(U[None])[0] else None
