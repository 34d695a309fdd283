"""From samples of the outputs to one value to maximise, and its feasibility."""

import copy
import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import logsigmoid

from ..history._aims import Target, distance
from ..surrogates._tensors import tensor
from ..surrogates._warp import Warp

# The width of the sigmoid that smooths a constraint, as a share of its observed spread.
_FEASIBILITY_TEMPERATURE = 1e-3
# With few posterior samples the sigmoid is wider: this share of the constraint's standard deviation
# over the samples. That has about the effect of a 4% larger standard deviation.
_SOFT_TEMPERATURE = 0.15


class Objective:
    """Computes the value and the feasibility of latent outputs ``(..., m)``.

    The user's objective and constraints are called on outputs in the user's units.

    The value is the first output, a function of all, or, with several `signs`, a random
    augmented Chebyshev scalarisation of the first ones (Knowles, "ParEGO"). It is on a scale
    where the observations have a spread of about one, and larger is better.

    Parameters
    ----------
    warps : list of Warp
        One for each output.
    observed : Tensor of shape (n, m)
        The latent outputs of the complete trials.
    signs : ndarray
        1 to maximise and -1 to minimise, for each direction.
    targets : dict, optional
        A `Target` for some of the first outputs, by index. Their objective is the distance from it.
    order : list of int, optional
        The index of each latent output among the outputs that the user's functions take.

    Attributes
    ----------
    scale : float
        The user's units in one unit of the value, near the best.
    values : Tensor of shape (n,)
        The value of each observation.
    floor : float
        A value below that of every observation, which infeasible points are given.
    best : float
        The best feasible observation's value, or `floor` if none is feasible.
    """

    def __init__(
        self,
        warps: Sequence[Warp],
        observed: Tensor,
        signs: np.ndarray,
        function: Callable[[Tensor], Tensor] | None = None,
        constraints: Sequence[Callable[[Tensor], Tensor]] = (),
        targets: Mapping[int, Target] | None = None,
        order: Sequence[int] | None = None,
    ) -> None:
        self.targets = targets or {}
        self._positions = np.argsort(range(len(warps)) if order is None else order).tolist()
        self.warps = warps
        self.observed = observed
        self.constraints = constraints
        self._function = function
        self._sign = float(signs[0])
        self.n_directions = len(signs)
        self._centre = 0.0
        self.scale = warps[0].scale
        if function is not None:
            self._centre, self.scale = _standardisation(function(self.outputs(observed)))
        self._widths = [_standardisation(each(self.outputs(observed)))[1] for each in constraints]
        if self.n_directions > 1:
            self._low, self._high = self.gains(observed).aminmax(dim=0)
            self._weights = observed.new_full((self.n_directions,), 1 / self.n_directions)
        self._judge_observations()

    @property
    def is_first_output(self) -> bool:
        """Whether the objective is just the first output, with no function or scalarisation."""
        return self._function is None and self.n_directions == 1 and not self.targets

    def redrawn(self, rng: np.random.Generator) -> "Objective":
        """A copy with new random scalarisation weights. One direction needs no copy."""
        if self.n_directions == 1:
            return self
        other = copy.copy(self)
        other._weights = tensor(rng.dirichlet(np.ones(self.n_directions)), self.observed.device)
        other._judge_observations()
        return other

    def outputs(self, latent: Tensor) -> Tensor:
        """Convert latent outputs ``(..., m)`` to the user's units and order."""
        outputs = torch.stack([self.warps[i].inverse(latent[..., i]) for i in self._positions], -1)
        # A NaN gradient in one sample would make the mean's gradient NaN, so it becomes zero.
        if outputs.requires_grad:
            outputs.register_hook(lambda gradient: gradient.nan_to_num(0.0, 0.0, 0.0))
        return outputs

    def gains(self, latent: Tensor) -> Tensor:
        """Each objective ``(..., n_directions)`` on the latent scale, where larger is better."""
        gains = latent[..., : self.n_directions]
        if not self.targets:
            return gains
        columns = list(gains.unbind(-1))
        for i, target in self.targets.items():
            columns[i] = -distance(self.warps[i].inverse(columns[i]), target) / self.warps[i].scale
        return torch.stack(columns, -1)

    def value(self, latent: Tensor) -> Tensor:
        """The objective's value ``(...)``, which is very low where the user's function is NaN."""
        if self._function is not None:
            value = (self._function(self.outputs(latent)) - self._centre) / self.scale
            return (self._sign * value).nan_to_num(-10.0, -10.0, -10.0)
        if self.n_directions == 1:
            return self.gains(latent)[..., 0]
        shortfall = (self._high - self.gains(latent)) / (self._high - self._low + 1e-9)
        weighted = self.n_directions * self._weights * shortfall
        return -3 * (weighted.amax(-1) + 0.05 * weighted.sum(-1))

    def log_feasibility(self, latent: Tensor, *, soft: bool = False) -> Tensor:
        """The log of a smooth indicator ``(...)`` that every constraint is met. See `weigh`."""
        total = latent.new_zeros(())
        for excess in self._excesses(latent):
            width = _soft_width(excess) if soft else _FEASIBILITY_TEMPERATURE
            total = total + logsigmoid(-excess / width)
        return total

    @property
    def constrains_objectives(self) -> bool:
        """Whether a constraint depends on an optimised output, tested by shifting those outputs."""
        is_objective = (
            torch.arange(len(self.warps), device=self.observed.device) < self.n_directions
        )
        before = self._excesses(self.observed)
        for shift in (-3.0, 3.0):
            after = self._excesses(self.observed + shift * is_objective)
            if not all(map(torch.equal, before, after)):
                return True
        return False

    def is_feasible(self, latent: Tensor) -> Tensor:
        """A mask ``(...)`` of the outputs that meet every constraint, without any smoothing."""
        return self.violation(latent) <= 0

    def violation(self, latent: Tensor) -> Tensor:
        """The summed constraint violations ``(...)``, each in units of its constraint's std."""
        zero = latent.new_zeros(latent.shape[:-1])
        return sum((excess.clamp_min(0) for excess in self._excesses(latent)), zero)

    def weigh(
        self, utility: Tensor, latent: Tensor, floor: Tensor | float, *, soft: bool = False
    ) -> Tensor:
        """Draw `utility` towards `floor` where the outputs are infeasible.

        With few samples, a sharp feasibility weight makes the mean a step function of the point.
        With `soft`, the first dimension holds the samples, and the sigmoid's width follows their
        spread.
        """
        if not self.constraints:
            return utility
        if soft:
            excesses = self._excesses(latent)
            weight = math.prod(torch.sigmoid(-excess / _soft_width(excess)) for excess in excesses)
            violation = sum(excess.clamp_min(0) for excess in excesses)
        else:
            weight = self.log_feasibility(latent).exp()
            violation = self.violation(latent)
        # The last term gives a gradient towards feasibility where no sample is feasible.
        return floor + weight * (utility - floor).clamp_min(0) - 1e-3 * violation

    def penalised(self, latent: Tensor, *, soft: bool = False) -> Tensor:
        """The objective's value ``(...)``, lowered towards `floor` where outputs are infeasible."""
        return self.weigh(self.value(latent), latent, self.floor, soft=soft)

    def _excesses(self, latent: Tensor) -> list[Tensor]:
        outputs = self.outputs(latent) if self.constraints else latent
        # The output warp rounds to 26 bits, which could push an observation that lies exactly on a
        # constraint's limit over it. Subtracting 1e-7 keeps it feasible.
        pairs = zip(self.constraints, self._widths, strict=True)
        return [(each(outputs) / width).nan_to_num(1e3, 1e3, -1e3) - 1e-7 for each, width in pairs]

    def _judge_observations(self) -> None:
        self.values = self.value(self.observed)
        self.floor = self.values.min().item() - 1.0
        feasible = self.values[self.is_feasible(self.observed)] if self.constraints else self.values
        self.best = feasible.max().item() if len(feasible) else self.floor


def _soft_width(excess: Tensor) -> Tensor:
    return _SOFT_TEMPERATURE * ((excess - excess.mean(0)).square().mean(0) + 1e-6).sqrt()


def _standardisation(values: Tensor) -> tuple[float, float]:
    """The mean and a positive standard deviation of the finite entries of `values`."""
    finite = values[values.isfinite()]
    size = finite.abs().max().item() if len(finite) else 0.0
    if size == 0:
        return 0.0, 1.0
    unit = finite / size
    return size * unit.mean().item(), size * (unit.std(correction=0).item() or 1.0)
