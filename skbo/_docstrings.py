"""Share the docstring entries of constructor parameters between classes."""

import inspect
import re
from collections.abc import Callable
from typing import TypeVar

_HEADING = "\n\nParameters\n----------\n"

Class = TypeVar("Class", bound=type)


def other_parameters_as_in(source: type) -> Callable[[Class], Class]:
    """Make a class decorator that completes the docstring's NumPy section "Parameters".

    Each constructor parameter that the section leaves out gets its entry from `source`.
    """

    def complete(cls: Class) -> Class:
        if cls.__doc__ and source.__doc__:  # python -OO strips docstrings.
            before, own, after = _split(cls.__doc__)
            entries = _split(source.__doc__)[1] | own
            section = "\n".join(entries[name] for name in inspect.signature(cls).parameters)
            cls.__doc__ = f"{before}{_HEADING}{section}\n\n{after}".rstrip()
        return cls

    return complete


def _split(docstring: str) -> tuple[str, dict[str, str], str]:
    """The text before the section "Parameters", its entries by name, and the text after it."""
    before, _, rest = inspect.cleandoc(docstring).partition(_HEADING)
    section, _, after = rest.partition("\n\n")
    entries = re.split(r"\n(?! )", section)
    return before, {entry.partition(" :")[0]: entry for entry in entries}, after
