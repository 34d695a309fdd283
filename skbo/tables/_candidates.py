"""Read the table of candidates that ``ask`` is to choose among."""

from typing import Any

from .._types import Params
from ..space._encoding import Encoding
from ._checking import _cell_error
from ._columns import PointColumns, is_single
from ._experiments import read_sheet
from ._files import is_file
from ._placing import Placement, Placer
from ._table import as_list

MAX_CELLS = 10_000_000


def read_candidates(encoding: Encoding, source: Any, fixed: Params) -> Placement:
    """Encode the rows of a table, with the `fixed` values wherever the table has none.

    A value outside its dimension is refused. A row that breaks a constraint is marked as outside.
    """
    if is_file(source) or (encoding.as_dict and hasattr(type(source), "columns")):
        _check_size(encoding, len(source) if hasattr(source, "shape") else 0)
        dimensions = dict(zip(encoding.names, encoding.dimensions, strict=True))
        source = read_sheet(source, dimensions, [], fixed)[0]
    elif is_single(encoding, source):
        raise ValueError("candidates is a single point, not a table. Put the point in a list.")
    given = PointColumns(encoding, source, optional=fixed)
    _check_size(encoding, given.n_rows)
    for name, value in fixed.items():
        index = encoding.names.index(name)
        cells = as_list(given.columns[index])
        given.columns[index] = [value if given.is_blank(index, cell) else cell for cell in cells]
    placer = Placer(encoding, given.columns, given.n_rows)
    for index, rows in placer.strays.items():
        problem = _cell_error(encoding, given, index, rows.tolist())
        raise ValueError(f"candidates must lie in the search space. {problem}")
    return placer.placement(given.params)


def _check_size(encoding: Encoding, n_rows: int) -> None:
    most = MAX_CELLS // max(len(encoding.names), 10)
    if n_rows > most:
        raise ValueError(
            f"candidates may have at most {most:,} rows for this space, got {n_rows:,}. "
            "Give a random sample of them."
        )
