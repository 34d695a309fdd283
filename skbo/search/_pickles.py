"""The contents of a pickled search. See doc/formats.rst.

Existing pickles depend on every key written here and in ``model_selection``, and on the field names
of `Trial`: add keys, but never rename one. Only the ``"cache"`` entry may change freely, because a
release ignores the cache of any other release.
"""

import inspect
from typing import Any

import numpy as np

from .. import _version
from ..history._goal import Goal
from ..history._trial import Cause, FunctionValues, Report, State, Trial, as_dict
from ..space._description import Label, plain_params
from ..space._space import encoding_of
from ..storage import _format_1
from ..storage._address import Address
from ..study._study import Study
from ._core import GOAL_PARAMS, Core, differing

FORMAT_VERSION = 3
_FORMAT_KEY = "_skbo_format"


def stamped(attributes: dict[str, Any]) -> dict[str, Any]:
    """Add the pickle format's version number to a search's attributes."""
    return {**attributes, _FORMAT_KEY: FORMAT_VERSION}


def unstamped(state: dict[str, Any], cls: type) -> dict[str, Any]:
    """Check a pickled search's format, and return its attributes.

    Parameters that were added to skbo after the pickle was written get their defaults.
    """
    attributes = dict(state)
    if (version := attributes.pop(_FORMAT_KEY)) > FORMAT_VERSION:
        raise ValueError(
            f"This search was pickled in format {version}, which is newer than the format "
            f"{FORMAT_VERSION} that this skbo reads. Upgrade skbo."
        )
    parameters = inspect.signature(cls).parameters.values()
    return {p.name: p.default for p in parameters if p.default is not p.empty} | attributes


def dump_core(core: Core, params: dict[str, Any], with_models: bool = True) -> dict[str, Any]:
    """A search's trials, seed, storage location and fitted models, as plain data for a pickle."""
    study = core.study
    with study.lock:
        history = study.history
        file = {"study": dict(vars(study.address)), "uuid": study.uuid}
        return {
            "format": FORMAT_VERSION,
            # The former values of the parameters that were reassigned since the search was last
            # used.
            "earlier_params": {k: core.params[k] for k in sorted(differing(params, core.params))},
            # The space is saved as it was used, since the user may have edited the search_space
            # dict.
            "space": core.encoding.space,
            "seed": core.seed,
            "trials": [_dump_trial(history[number]) for number in range(len(history))],
            "outside": np.flatnonzero(~history.inside).tolist(),
            "output_names": list(history.output_names),
            "earlier_values": _dump_params(study.earlier_values),
            "unsaved": [(number, _dump_trial(result)) for number, result in study.unsaved],
            "file": study.storage.location and file | {"revision": study.revision},
            "cache": {
                "skbo": _version.__version__,
                "layout": history.layout(),
                "models": core.dump_models() if with_models else None,
            },
        }


def load_core(data: dict[str, Any], params: dict[str, Any]) -> Core:
    """Rebuild a search's state from pickled data, without importing torch or opening storage."""
    params = params | data["earlier_params"]
    encoding = encoding_of(data["space"])
    goal = Goal(*(params[name] for name in GOAL_PARAMS))
    if "format" in data:
        trials = dict(enumerate(map(_load_trial, data["trials"])))
    else:
        records = (row | {"point": plain_params(encoding, row["point"])} for row in data["trials"])
        trials = _format_1.upgrade(records)

    file = data["file"]
    address = Address(**file["study"]) if file else Address(None)
    study = Study(address, encoding, goal, _load_params(data.get("earlier_values", {})))
    study.history.output_names = tuple(goal.aims or data.get("output_names", ()))
    study.restore(trials, data.get("outside", ()), file and (file["uuid"], file["revision"]))
    study.unsaved = [(number, _load_trial(result)) for number, result in data.get("unsaved", ())]

    core = Core(params, study, goal, data["seed"])
    cache = data.get("cache", {})
    if cache.get("skbo") == _version.__version__:
        study.history.restore_layout(cache["layout"])
        core.pickled_models = cache["models"]
    return core


def _dump_trial(trial: Trial) -> dict[str, Any]:
    # An Optimizer's trials have no tables, and its files of format 2 must not gain the key.
    fields = {k: v for k, v in trial._asdict().items() if k != "tables" or v is not None}
    return fields | {
        "params": _dump_params(as_dict(trial.params)),
        "state": trial.state.value,
        "cause": trial.cause and trial.cause.value,
        "verdict": trial.verdict and tuple(trial.verdict),
        "reports": [tuple(report) for report in trial.reports],
    }


def _load_trial(data: dict[str, Any]) -> Trial:
    return Trial(**data)._replace(
        params=_load_params(data["params"]),
        state=State(data["state"]),
        cause=data["cause"] and Cause(data["cause"]),
        verdict=data["verdict"] and FunctionValues(*data["verdict"]),
        reports=tuple(Report(*report) for report in data["reports"]),
    )


def _dump_params(params: dict[str, Any]) -> dict[str, Any]:
    """Make a point picklable as plain data. A `Label` becomes a dict of its text and any object."""
    return {
        name: {"label": str.__str__(value), **vars(value)} if isinstance(value, Label) else value
        for name, value in params.items()
    }


def _load_params(data: dict[str, Any]) -> dict[str, Any]:
    params = dict(data)
    for name, value in data.items():
        if isinstance(value, dict):
            text = value["label"]
            params[name] = Label.of(value["object"], text) if "object" in value else Label(text)
    return params
