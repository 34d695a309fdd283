"""Steering an acquisition away from the regions where trials fail."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from torch import Tensor

from ..maximizers import Score
from ..surrogates._success import SuccessModel
from ..surrogates._tensors import tensor
from ._belief import Belief
from ._maxima import best_guess

# The objective's model learns nothing where trials fail, so expected improvement stays high there,
# while elsewhere it falls by hundreds of orders of magnitude. Multiplying by the probability of
# success would not offset that. So the probability is raised to `_POWER`, and log scores beyond
# `_KNEE` are compressed by asinh, which keeps their order.
_POWER = 10.0
_KNEE = 2.0
# Near the edge of a failing region the classifier is too optimistic, but a search that is always
# cautious advances slowly. So the power on the probability of success grows with the failures among
# the last `_N_RECENT` trials, and is `_LEAST_POWER` without any. The power does not grow within a
# batch, since such searches ended further from the optimum.
_LEAST_POWER = 3.0
_N_RECENT = 6
# The search tries a predicted optimum that is expected to fail only if this many of the latest
# trials all succeeded.
_N_BEFORE_TEST = 3


def avoiding_failure(score: Score, success: SuccessModel | None, *, adapt: bool = True) -> Score:
    """Weight a log acquisition score by the probability that the batch's trials succeed."""
    if success is None:
        return score
    power = max(_POWER * success.n_failures(_N_RECENT), _LEAST_POWER) if adapt else _POWER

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


def failure_to_test(belief: Belief) -> np.ndarray | None:
    """The predicted optimum ``(1, d)`` if its predicted failure is due a test, or else None.

    A search that avoids predicted failures only fails at the border of the explored region, so
    chance failures there look like the edge of a failing region. One trial well beyond the border
    tells the two apart.
    """
    success = belief.success
    if success is None or success.n_failures(_N_BEFORE_TEST):
        return None
    U = best_guess(belief)[None]
    X = tensor(U, belief.device)
    is_due = success.may_fail(X)[0] and success.is_untested(X[0], belief.pending)
    return U if is_due and belief.region.admits(U[None])[0] else None
