"""Modules that are gone, but in which released pickles look for private classes."""

import sys
from types import ModuleType

from ..model_selection._scores import _ByName
from ..model_selection._spaces import OnLists
from ..storage._address import Address

_MOVED: dict[str, dict[str, type]] = {
    "skbo.search._cv_scores": {"_ByName": _ByName},
    "skbo.search._cv_spaces": {"OnLists": OnLists},
    "skbo.search._storage": {"Study": Address},
}

for _name, _content in _MOVED.items():
    sys.modules[_name] = ModuleType(_name)
    vars(sys.modules[_name]).update(_content)
