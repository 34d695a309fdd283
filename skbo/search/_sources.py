"""Read the trials of the earlier studies that ``transfer_from`` names."""

import os
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from .._messages import shown
from ..history._earlier import Earlier
from ..space._encoding import Encoding
from ..storage._address import Address, open_storage
from ..storage._passwords import WithoutPassword
from ..storage._patience import retry
from ..study._rebuilding import catalogue, rebuilt
from ..study._study import Study


class Unrelated(ValueError):
    """An earlier study has no trials that could inform a search in the new space."""


class Sources(WithoutPassword):
    """The descriptor of ``transfer_from``, which refuses a search as its own source.

    ``get_params`` would recurse forever on a search that held itself.
    """

    def __set__(self, instance: object, value: object) -> None:
        if any(entry is instance for entry in listed(value)):
            raise ValueError(
                "A search cannot transfer from itself, as fit starts afresh. Make a new one, as in "
                "clone(search).set_params(transfer_from=search)."
            )
        super().__set__(instance, value)


def listed(given: object) -> list[object]:
    """The argument ``transfer_from`` as a list, whether it is None, one source or several."""
    return [] if given is None else list(given) if isinstance(given, list | tuple) else [given]


def read_earlier(given: object, encoding: Encoding, names: Sequence[str] = ()) -> list[Earlier]:
    """Read the studies in ``transfer_from``, and encode their trials in the new search's space.

    `names` are those of the new search's outputs, if its goals are named.
    Raises `Unrelated` if an entry of ``transfer_from`` has no study with usable trials.
    """
    found: list[Earlier] = []
    for i, entry in enumerate(listed(given)):
        studies = []
        reason: str | ValueError = "it holds no study."
        for study in _studies(entry):
            try:
                studies.append(Earlier.of(study.refresh(), study.goal, encoding, names))
            except ValueError as error:
                reason = error
        if not studies:
            name = f"transfer_from[{i}]" if entry is not given else "transfer_from"
            raise Unrelated(f"{name} cannot inform this search: {reason} Leave it out.")
        found += studies
    return found


def _studies(entry: Any) -> Iterator[Study]:
    if isinstance(entry, str | bytes | os.PathLike):
        address, headers = catalogue(entry)
        for name in headers:
            storage = open_storage(Address(address.path, name))
            if (updates := retry(partial(storage.read, 0))) and updates.header:
                yield rebuilt(storage, updates.header, dict(sorted(updates.trials.items())))
    elif hasattr(type(entry), "searches_"):
        yield from (search._current_core().study for search in entry.searches_)
    elif hasattr(entry, "_current_core"):
        yield entry._current_core().study
    else:
        raise TypeError(
            "transfer_from takes a BayesSearch, a fitted BayesSearchCV, a loaded study, the path "
            f"of a storage, or a list of those, got {shown(entry)}."
        )
