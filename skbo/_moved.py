"""Modules that are gone, but in which released pickles look for private classes."""

import sys
from types import ModuleType

from .estimators._ready import space_for
from .model_selection import BayesSearchCV
from .model_selection._scores import _ByName
from .model_selection._skopt import _OnDicts
from .model_selection._spaces import OnLists
from .storage._address import Address

_MOVED: dict[str, dict[str, object]] = {
    "skbo.search._cv_scores": {"_ByName": _ByName},
    "skbo.search._cv_spaces": {"OnLists": OnLists},
    "skbo.search._storage": {"Study": Address},
    "skbo.compat._search_cv": {"BayesSearchCV": BayesSearchCV, "_OnDicts": _OnDicts},
    "skbo.space._ready": {"space_for": space_for},
}

for _name, _content in _MOVED.items():
    sys.modules[_name] = ModuleType(_name)
    vars(sys.modules[_name]).update(_content)
