"""Showing plain objects, and noticing when a program has altered them."""

import inspect
from collections.abc import Iterator
from typing import Any

from .._messages import shown
from ..space import Dimension, Space


class ShowsArguments:
    """Gives a class the repr of the call that made it, without the defaults."""

    def __repr__(self) -> str:
        arguments = [
            f"{name}={shown(vars(self)[name])}"
            for name, parameter in inspect.signature(type(self).__init__).parameters.items()
            if name in vars(self) and repr(vars(self)[name]) != repr(parameter.default)
        ]
        return f"{type(self).__name__}({', '.join(arguments)})"


class Watch:
    """Remembers what some spaces and estimators consist of, down to bounds and kernels."""

    def __init__(self, *objects: Any) -> None:
        self._parts = list(_parts(objects))

    def sees_change(self, *objects: Any) -> bool:
        """Whether these are other objects, or anything in them has been assigned to."""
        return list(map(id, _parts(objects))) != list(map(id, self._parts))


def _parts(objects: Any) -> Iterator[Any]:
    for each in objects:
        yield each
        if isinstance(each, list):
            yield from _parts(each)
        elif isinstance(each, Space | Dimension) or hasattr(each, "get_params"):
            yield from _parts(getattr(each, "__dict__", {}).values())
