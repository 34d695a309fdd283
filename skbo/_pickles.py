"""The only private module that pickles name, so that every other one is free to move.

Pickle finds a class or a function by its ``__module__`` and ``__qualname__``. `publish` points
those of public objects to their public module, and `stable_name` points those of private objects
to this one.
"""

import importlib
import sys
from typing import Any, TypeVar

_T = TypeVar("_T")

# {the name in pickles: where the object is defined}. After a move or a renaming, edit the value.
# Users' files hold the keys, so never rename or remove a key that has been released.
PLACES = {
    "max_value_entropy": "acquisition._gaussian.max_value_entropy",
    "variance_reduction": "acquisition._gaussian.variance_reduction",
    "BulkSampling": "compat._acquisitions.BulkSampling",
    "Hedge": "compat._acquisitions.Hedge",
    "OfPredictions": "compat._acquisitions.OfPredictions",
    "ProbabilityOfProgress": "compat._acquisitions.ProbabilityOfProgress",
    "Fits": "compat._models.Fits",
    "LazyModel": "compat._models.LazyModel",
    "OnTransformed": "compat._models.OnTransformed",
    "SearchModel": "compat._models.SearchModel",
    "_Sized": "compat._settings._Sized",
    "Missing": "compat._stored.Missing",
    "build": "compat._stored.build",
    "public": "compat._stored.public",
    "restore": "compat._stored.restore",
    "LoadedSearchCV": "model_selection._loaded.LoadedSearchCV",
    "_ByName": "model_selection._scores._ByName",
    "_OnDicts": "model_selection._skopt._OnDicts",
    "OnLists": "model_selection._spaces.OnLists",
    "LoadedStudy": "search._loaded.LoadedStudy",
    "Choices": "space._categories.Choices",
    "Label": "space._description.Label",
    "ContinuousDistribution": "space._distributions.ContinuousDistribution",
    "DiscreteDistribution": "space._distributions.DiscreteDistribution",
    "Encoding": "space._encoding.Encoding",
    "_Both": "space._space._Both",
    "Address": "storage._address.Address",
    "Features": "surrogates._features.Features",
    "ForeignSurrogate": "surrogates._foreign.ForeignSurrogate",
    "_ClippingWarp": "surrogates._foreign._ClippingWarp",
    "GPyTorchFamily": "surrogates._gpytorch.GPyTorchFamily",
    "_Holder": "surrogates._gpytorch._Holder",
    "Blend": "surrogates._study_means.WeightedStudyMeans",
    "Hint": "surrogates._study_means.StudyMean",
    "MaternFamily": "surrogates._kernels.MaternFamily",
    "ShearedFamily": "surrogates._shear.ShearedFamily",
    "Bound": "surrogates._variational.Bound",
    "Variational": "surrogates._variational.Variational",
    "Warp": "surrogates._warp.Warp",
}


def __getattr__(name: str) -> Any:
    """Import an object only when a pickle names it, since some need torch."""
    if name not in PLACES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module, _, own_name = PLACES[name].rpartition(".")
    return vars(importlib.import_module(f"skbo.{module}"))[own_name]


def stable_name(definition: _T) -> _T:
    """Decorate a private class or function that pickles hold, so they use its name in `PLACES`."""
    named: Any = definition
    place = f"{named.__module__}.{named.__name__}".removeprefix("skbo.")
    names = [name for name in PLACES if PLACES[name] == place]
    if not names:
        raise LookupError(f"PLACES in skbo/_pickles.py must have an entry that leads to {place!r}.")
    named.__module__, named.__qualname__ = __name__, names[0]
    return definition


def publish(*modules: str) -> None:
    """Set the ``__module__`` of each class and function in ``__all__`` to its public module.

    An object that several of the `modules` export gets the first of them.
    """
    for module in modules:
        for name in sys.modules[module].__all__:
            exported = getattr(sys.modules[module], name)
            origin = getattr(exported, "__module__", "")
            if origin.startswith("skbo.") and "._" in origin:
                exported.__module__ = module
