"""Resolves the private paths that the pickles of skbo 0.1 and 0.2 name.

The table is closed. Later pickles name only public modules and `skbo._pickles`, so moving or
renaming code never changes it.
"""

import importlib
import sys
from collections.abc import Sequence
from functools import partial
from importlib.machinery import ModuleSpec
from types import ModuleType, SimpleNamespace

from . import _pickles

# The old modules, without "skbo.", under the public module that exports their public names today.
# Their private names are found in `skbo._pickles`.
_OLD_MODULES = {
    "skbo": """
        _loading compat._acquisitions compat._alias compat._models compat._optimizer compat._saving
        compat._search_cv compat._settings compat._stored model_selection._loaded
        model_selection._scores model_selection._search_cv model_selection._spaces
        search._bayes_search search._cv_scores search._cv_spaces search._loaded search._storage
        storage._address""",
    "skbo.acquisition": """
        acquisition._base acquisition._entropy acquisition._eulbo acquisition._gaussian
        acquisition._hypervolume acquisition._improvement acquisition._knowledge acquisition._myopic
        acquisition._terminal acquisition._thompson acquisition._variance""",
    "skbo.benchmarks": "compat._functions",
    "skbo.callbacks": "_checks compat._callbacks",
    "skbo.learning": "compat._gaussian_process compat._trees",
    "skbo.learning.gaussian_process.kernels": "compat._gaussian_process",
    "skbo.maximizers": """
        maximizers._adam maximizers._base maximizers._lbfgs maximizers._random maximizers._region
        maximizers._score maximizers._trust_region""",
    "skbo.optimizer": "compat._minimize",
    "skbo.plots": """
        plots._curves plots._dependence plots._evaluations plots._front plots._importance
        plots._objective plots._report plots._surrogate plots._traces plots._trials""",
    "skbo.sampler": "compat._samplers",
    "skbo.space": """
        space._base space._categorical space._categories space._conditions space._constraints
        space._description space._dimensions space._distributions space._encoding space._polytope
        space._ready space._scales space._shorthands space._space""",
    "skbo.surrogates": """
        surrogates._exact surrogates._features surrogates._foreign surrogates._gpytorch
        surrogates._hints surrogates._kernels surrogates._shear surrogates._sparse
        surrogates._variational surrogates._warp""",
    "skbo.utils": "compat._cooking compat._points compat._results",
}
# Old pickles hold these helpers of a space's mapping to the unit cube. They load as placeholders,
# since the mapping is rebuilt from the space.
_DISCARDED = {"Conditions", "Grid", "Masses", "Polytope", "Quantiles", "Scale"}
_RENAMED = {"Study": "Address"}  # The names that changed between skbo 0.1 and 0.2.


def _look_up(old_module: str, name: str) -> object:
    """Find the object that an old module had under `name`."""
    if name in _DISCARDED and old_module.startswith("skbo.space."):
        return SimpleNamespace
    if (stable := _RENAMED.get(name, name)) in _pickles.PLACES:
        return getattr(_pickles, stable)
    # Python asks every module for names such as ``__path__``, and that must import nothing.
    for home in () if name.startswith("_") else map(importlib.import_module, _homes(old_module)):
        if name in home.__all__:
            return getattr(home, name)
    raise AttributeError(f"module {old_module!r} has no attribute {name!r}")


def _homes(module: str) -> list[str]:
    """The public modules that export an old module's names today, and none for other modules."""
    package, _, path = module.partition(".")
    return [home for home, old in _OLD_MODULES.items() if package == "skbo" and path in old.split()]


class _OldModules:
    """An import hook that gives each old module a ``__getattr__`` for the names it has lost.

    A module whose file still exists is loaded as usual first. Any other starts out empty.
    """

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not _homes(name):
            return None
        later_finders = sys.meta_path[sys.meta_path.index(self) + 1 :]
        specs = (finder.find_spec(name, path, target) for finder in later_finders)
        spec = next(filter(None, specs), ModuleSpec(name, None))
        spec.loader_state, spec.loader = spec.loader, self  # type: ignore[assignment]
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        spec = module.__spec__
        assert spec is not None
        if file_loader := spec.loader_state:
            # Give the module its real loader back, because tracebacks ask the loader for the
            # source.
            module.__loader__ = spec.loader = file_loader
            file_loader.exec_module(module)
        vars(module)["__getattr__"] = partial(_look_up, spec.name)


# If skbo is imported anew, as code reloaders do, the new hook replaces the old one.
sys.meta_path[:] = [_OldModules(), *(f for f in sys.meta_path if type(f).__module__ != __name__)]
