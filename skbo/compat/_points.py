"""Conversions between the forms of points and of spaces, and checks of them."""

import copy
import functools
from collections import OrderedDict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from ..space import Categorical, Dimension, Space, check_dimension
from ..space._space import encoding_of
from ..space._subclasses import skopt_class
from ..tables._checking import check_points
from ..tables._columns import is_single


def use_named_args(dimensions: Iterable[Dimension]) -> Callable[[Callable], Callable]:
    """Make a decorator that lets a function of named arguments take a point as a list.

    Parameters
    ----------
    dimensions : list of Dimension
        Each has the name of an argument.

    Examples
    --------
    >>> from skbo.space import Real
    >>> @use_named_args([Real(0, 1, name="a"), Real(0, 1, name="b")])
    ... def difference(b, a):
    ...     return a - b
    >>> difference([0.75, 0.25])
    0.5
    """
    listed = [check_dimension(each) if skopt_class(each) else each for each in dimensions]
    check_list_types(listed, Dimension)
    check_dimension_names(listed)
    names = [str(dimension.name) for dimension in listed]

    def decorate(func: Callable) -> Callable:
        @functools.wraps(func)
        def on_list(x: Sequence) -> Any:
            if len(x) != len(names):
                raise ValueError(f"The point must have a value for each of {names}, got {x!r}.")
            return func(**dict(zip(names, x, strict=True)))

        return on_list

    return decorate


def normalize_dimensions(dimensions: Any) -> Space:
    """Give a copy of a space that transforms ranges to ``[0, 1]``, and categories one-hot."""
    space = Space(dimensions)
    space.set_transformer(["onehot" if isinstance(d, Categorical) else "normalize" for d in space])
    return space


def copy_space(space: Space) -> Space:
    """Copy a space and its dimensions, without compiling its constraints again."""
    twin = copy.copy(space)
    twin.dimensions = [copy.copy(dimension) for dimension in space]
    return twin


def read_points(x: Any, space: Space) -> list[list]:
    """Give a point, or several, as a list of clean points of the space."""
    encoding = encoding_of(space)
    return check_points(encoding, [x] if is_single(encoding, x) else x)[0]


def dimensions_aslist(search_space: Mapping[str, Any]) -> list:
    """Give the dimensions of a dict, in the order of its sorted keys."""
    return point_aslist(search_space, search_space)


def point_aslist(search_space: Mapping[str, Any], point_as_dict: Mapping[str, Any]) -> list:
    """Give the values of a point, in the order of the sorted keys of `search_space`."""
    return [point_as_dict[name] for name in sorted(search_space)]


def point_asdict(search_space: Mapping[str, Any], point_as_list: Sequence) -> OrderedDict:
    """Name the values of a point by the sorted keys of `search_space`."""
    if len(point_as_list) != len(search_space):
        raise ValueError(
            f"The point must have a value for each of {sorted(search_space)}, "
            f"got {point_as_list!r}."
        )
    return OrderedDict(zip(sorted(search_space), point_as_list, strict=True))


def is_listlike(x: Any) -> bool:
    """Tell whether `x` is a list or a tuple."""
    return isinstance(x, list | tuple)


def is_2Dlistlike(x: Iterable) -> bool:
    """Tell whether every entry of `x` is a list or a tuple."""
    return all(map(is_listlike, x))


def check_x_in_space(x: Any, space: Space) -> None:
    """Raise ValueError unless a point, or each of a list of points, lies in the space."""
    read_points(x, space)


def check_list_types(x: Iterable, types: Any) -> None:
    """Raise ValueError unless every entry of `x` is an instance of `types`."""
    if others := [entry for entry in x if not isinstance(entry, types)]:
        raise ValueError(f"Each entry must be an instance of {types}, got {others}.")


def check_dimension_names(dimensions: Iterable[Dimension]) -> None:
    """Raise ValueError unless every dimension has a name."""
    if unnamed := [dimension for dimension in dimensions if dimension.name is None]:
        raise ValueError(f"Each dimension needs a name. Give name=... to {unnamed}.")
