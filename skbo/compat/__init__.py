"""scikit-optimize's functions and quirks. Import them from its module paths, not from here."""

from . import _moved, _search_cv  # noqa: F401 (importing them installs them)
