"""Build a search's surrogate, acquisition and maximiser from the user's names or objects."""

from collections.abc import Collection, Mapping
from inspect import signature
from typing import Any

from sklearn.base import BaseEstimator, clone

from .. import acquisition, maximizers, surrogates
from .._messages import did_you_mean
from ..surrogates._base import GaussianRegressor

SURROGATES = {"gp": surrogates.GPRegressor, "svgp": surrogates.SVGPRegressor}
ACQUISITIONS = {
    "ei": acquisition.ExpectedImprovement,
    "nei": acquisition.NoisyExpectedImprovement,
    "ehvi": acquisition.ExpectedHypervolumeImprovement,
    "pi": acquisition.ProbabilityOfImprovement,
    "ucb": acquisition.UpperConfidenceBound,
    "sr": acquisition.SimpleRegret,
    "kg": acquisition.KnowledgeGradient,
    "es": acquisition.EntropySearch,
    "gibbon": acquisition.GIBBON,
    "ts": acquisition.ThompsonSampling,
    "dpp-ts": acquisition.DPPThompsonSampling,
    "nipv": acquisition.IntegratedVariance,
    "pvrs": acquisition.PVRS,
    "mtv": acquisition.MinimalTerminalVariance,
    "eulbo-ei": acquisition.EULBOImprovement,
    "eulbo-kg": acquisition.EULBOKnowledgeGradient,
}
MAXIMIZERS = {"lbfgs": maximizers.LBFGS, "adam": maximizers.Adam, "random": maximizers.RandomSearch}


def unknown(argument: str, value: object, names: Collection[str], kind: str) -> ValueError:
    """The error for a value that is neither one of `names` nor an object of the right kind."""
    return ValueError(
        f"{argument} must be 'auto', {', '.join(map(repr, names))} or {kind}, got {value!r}."
        + did_you_mean(value, names)
    )


def make_surrogate(value: Any, seed: int = 0) -> BaseEstimator:
    """A fresh, unfitted copy of the user's surrogate, with any unset ``random_state`` seeded."""
    if isinstance(value, str) and value in SURROGATES:
        return SURROGATES[value]()
    has_std = hasattr(value, "rsample") or _predicts_std(value)
    if isinstance(value, type) or not (hasattr(value, "fit") and has_std):
        kind = "an object with fit and either rsample or predict(X, return_std=True)"
        raise unknown("surrogate", value, SURROGATES, kind)
    if isinstance(value, GaussianRegressor):
        for name in ("direction", "bounds", "categories"):
            if getattr(value, name) is not None:
                raise ValueError(
                    f"A search sets its surrogate's {name} itself: leave {name} as None."
                )
        value._check_parameters()
    surrogate = clone(value, safe=False)
    for name, state in surrogate.get_params().items() if hasattr(value, "get_params") else ():
        if name.rpartition("__")[2] == "random_state" and state is None:
            surrogate.set_params(**{name: seed % 2**32})
    return surrogate


def make_acquisition(value: object) -> acquisition.Acquisition:
    return _make("acquisition", value, ACQUISITIONS, acquisition.Acquisition)


def make_maximizer(value: object) -> maximizers.Maximizer:
    maximizer = _make("maximizer", value, MAXIMIZERS, maximizers.Maximizer)
    maximizer.check()
    return maximizer


def make_trust_region(value: object) -> maximizers.TrustRegion | None:
    if isinstance(value, maximizers.TrustRegion):
        value._check()
        return clone(value)
    if not isinstance(value, bool):
        raise unknown("trust_region", value, (), "True, False or a TrustRegion")
    return maximizers.TrustRegion() if value else None


def _predicts_std(model: object) -> bool:
    arguments = signature(model.predict).parameters.values() if hasattr(model, "predict") else ()
    return any(each.name == "return_std" or each.kind is each.VAR_KEYWORD for each in arguments)


def _make(argument: str, value: object, names: Mapping[str, type], base: type) -> Any:
    if isinstance(value, str) and value in names:
        return names[value]()
    if not isinstance(value, base):
        raise unknown(argument, value, names, f"an instance of {base.__name__}")
    return clone(value)
