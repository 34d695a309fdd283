"""Bayesian optimisation for the scikit-learn world."""

import importlib
import importlib.util
import platform
from importlib.metadata import version
from types import ModuleType

# `_moved` installs an import hook, which must be in place before the other modules are imported.
from . import _moved  # noqa: F401

# isort: split
from . import _pickles, benchmarks, callbacks, optimizer, sampler, space, utils  # noqa: F401
from ._loading import load_study
from ._version import __version__
from .compat._alias import alias_skopt
from .compat._minimize import dummy_minimize, forest_minimize, gbrt_minimize, gp_minimize
from .compat._optimizer import Optimizer
from .compat._results import expected_minimum, expected_minimum_random_sampling
from .compat._saving import dump, load
from .execution._outcome import Accident
from .history._aims import Target, Within
from .history._told import Result
from .model_selection import BayesSearchCV
from .search import BayesSearch
from .space import Space

__all__ = [
    "Accident",
    "BayesSearch",
    "BayesSearchCV",
    "Optimizer",
    "Result",
    "Space",
    "Target",
    "Within",
    "alias_skopt",
    "dummy_minimize",
    "dump",
    "expected_minimum",
    "expected_minimum_random_sampling",
    "forest_minimize",
    "gbrt_minimize",
    "gp_minimize",
    "load",
    "load_study",
    "show_versions",
]

# These submodules are imported at first use, as they load torch, matplotlib or slow parts of
# scikit-learn.
_SUBMODULES = ("acquisition", "learning", "maximizers", "plots", "searchcv", "surrogates")


def __getattr__(name: str) -> ModuleType:
    if name not in _SUBMODULES:
        raise AttributeError(f"module 'skbo' has no attribute {name!r}")
    return importlib.import_module(f"skbo.{name}")


def show_versions() -> None:
    """Print the platform and the versions that a bug report needs."""
    print(f"platform: {platform.platform()}\npython: {platform.python_version()}")
    print(f"skbo: {__version__}")
    for package in ("scikit-learn", "numpy", "scipy", "joblib", "torch", "gpytorch"):
        print(f"{package}: {version(package)}")


_pickles.publish("skbo.space", "skbo", "skbo.optimizer", "skbo.utils")
_pickles.publish("skbo.benchmarks", "skbo.callbacks", "skbo.sampler")

# As in scikit-optimize, ``import *`` gives these submodules too. They are added after `publish`,
# which would import every name in ``__all__``.
__all__ += ["acquisition", "benchmarks", "callbacks", "learning", "optimizer", "sampler", "space"]
if importlib.util.find_spec("matplotlib"):
    __all__ += ["plots"]
