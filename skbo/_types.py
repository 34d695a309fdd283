"""The types of what users hand to a search, and get back from it."""

from typing import Any, TypeAlias

# The value of each parameter by its name. A category may be any object.
Params: TypeAlias = dict[str, Any]
# A point of a space: by name if the space was given as a dict, and otherwise by position.
Point: TypeAlias = Params | list[Any]
