"""What ``import skopt`` finds after `skbo.alias_skopt`. Its submodules are skbo's own."""

import importlib
import importlib.util
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_skbo = importlib.import_module("skbo")

__all__ = _skbo.__all__
__path__: list[str] = []
__version__ = "0.10.2"  # The release that skbo stands in for. Libraries test it.


def __getattr__(name: str) -> Any:
    return getattr(_skbo, name)


class _Submodules:
    """Finds and loads ``skopt.x`` as the module ``skbo.x`` itself, so no class exists twice."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name.startswith("skopt.") and importlib.util.find_spec(_ours(name)):
            return ModuleSpec(name, self)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(_ours(module.__name__))


def _ours(name: str) -> str:
    return "skbo" + name.removeprefix("skopt")


if __name__ == "skopt":
    sys.meta_path.insert(0, _Submodules())
