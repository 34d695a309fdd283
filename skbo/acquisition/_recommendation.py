"""The expected value of a point, which ``recommend`` maximises."""

from torch import Tensor

from ..maximizers import Score
from ..surrogates._tensors import tensor
from ..surrogates._warp import hermite
from ._belief import Belief

_N_SAMPLES = 256


def expected_value(belief: Belief) -> Score:
    """The posterior mean of the objective in the user's units, weighted by feasibility."""
    objective = belief.objective
    posterior = belief.gaussian
    if posterior is None:
        draws = belief.draw(belief.pending[:0], 1, _N_SAMPLES)
        return belief.score(lambda X: objective.penalised(draws(X)).mean(0)[:, 0], 1, _N_SAMPLES)

    warp = objective.warps[0]
    nodes, projection = (tensor(each, belief.device) for each in hermite())

    def function(X: Tensor) -> Tensor:
        if warp.is_affine:
            return posterior.mean(X[:, 0])
        points = posterior.at(X)
        latent = points.mean + posterior.variance(points).sqrt() * nodes
        return -warp.shortfall(latent) @ projection[:, 0]

    return belief.score(function, 1, len(nodes), resolution=1e-9)
