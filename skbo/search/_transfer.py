"""From the argument ``transfer_from`` to the trials of the studies that it names."""

from __future__ import annotations

import os
from collections.abc import Iterator
from functools import partial
from typing import Any

from .._messages import shown
from ..history._earlier import Earlier
from ..space._encoding import Encoding
from ..storage._address import Address, open_storage
from ..storage._patience import persist
from ..storage._reading import catalogue, rebuilt
from ..storage._study import Study


def read_earlier(given: Any, encoding: Encoding) -> list[Earlier]:
    """Place the studies in a space. Each entry must have one that can tell something."""
    found: list[Earlier] = []
    if given is None:
        return found
    for i, entry in enumerate(given if isinstance(given, list | tuple) else [given]):
        studies = []
        reason: Any = "it holds no study."
        for study in _studies(entry):
            try:
                studies.append(Earlier.of(study.refresh(), study.goal, encoding))
            except ValueError as error:
                reason = error
        if not studies:
            name = f"transfer_from[{i}]" if entry is not given else "transfer_from"
            raise ValueError(f"{name} cannot inform this search: {reason} Leave it out.")
        found += studies
    return found


def _studies(entry: Any) -> Iterator[Study]:
    if isinstance(entry, str | os.PathLike):
        address, headers = catalogue(entry)
        for name in headers:
            storage = open_storage(Address(address.path, name))
            if (news := persist(partial(storage.read, 0))) and news.header:
                yield rebuilt(storage, news.header, dict(sorted(news.trials.items())))
    elif hasattr(type(entry), "searches_"):
        yield from (search._current_core().study for search in entry.searches_)
    elif hasattr(entry, "_current_core"):
        yield entry._current_core().study
    else:
        raise TypeError(
            "transfer_from takes a BayesSearch, a fitted BayesSearchCV, a loaded study, the path "
            f"of a storage, or a list of those, got {shown(entry)}."
        )
