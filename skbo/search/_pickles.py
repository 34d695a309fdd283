"""What a pickle of a search holds. See doc/storage.rst.

Pickles depend on every key written here and in ``_cv_searches.py``: add, but never rename. Only
the history's ``"cache"`` may change freely, as no release reads that of another.
"""

from __future__ import annotations

import importlib
import inspect
from typing import Any

from skbo.search._ledger import Ledger
from skbo.search._state import State
from skbo.search._storage import StudyFile
from skbo.search._trials import Trials
from skbo.space._encoding import Encoding

FORMAT_VERSION = 1
_FORMAT_KEY = "_skbo_format"


def stamped(attributes: dict[str, Any]) -> dict[str, Any]:
    """The pickled state of a search that has these attributes."""
    return {**attributes, _FORMAT_KEY: FORMAT_VERSION}


def unstamped(state: dict[str, Any], cls: type) -> dict[str, Any]:
    """The attributes of a pickled search, with defaults for parameters that are newer than it."""
    attributes = dict(state)
    if (version := attributes.pop(_FORMAT_KEY)) > FORMAT_VERSION:
        raise ValueError(
            f"This search was pickled in format {version}, which is newer than the format "
            f"{FORMAT_VERSION} that this skbo reads. Upgrade skbo."
        )
    parameters = inspect.signature(cls).parameters.values()
    return {p.name: p.default for p in parameters if p.default is not p.empty} | attributes


def dump_history(state: State, params: dict[str, Any]) -> dict[str, Any]:
    """All that a search has besides its ``params``."""
    with state.lock:
        trials, file = state.ledger.trials, state.ledger.file
        return {
            # Parameters that have been assigned to, as they were when the search was last used.
            "earlier_params": {name: state.params[name] for name in sorted(state.changed(params))},
            "space": state.encoding.space,  # The dict that it was made from may have been edited.
            "seed": state.seed,
            "trials": trials.dump(),
            "file": file and file.bookmark(),
            "cache": {"skbo": _release(), "layout": trials.layout(), "models": state.dump_models()},
        }


def load_history(history: dict[str, Any], params: dict[str, Any]) -> State:
    """Undo `dump_history`. This neither imports torch nor opens the file."""
    cache = history.get("cache", {})
    cache = cache if cache.get("skbo") == _release() else {}
    encoding = Encoding(history["space"])
    state = State(params | history["earlier_params"], encoding, history["seed"])
    state.pickled_models = cache.get("models")
    file = history["file"] and StudyFile.reopen(history["file"], encoding, state.goal.directions)
    state.ledger = Ledger(Trials.load(encoding, history["trials"], cache.get("layout")), file)
    return state


def _release() -> str:
    return importlib.import_module("skbo").__version__  # skbo imports this module, not the reverse.
