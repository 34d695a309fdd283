"""Turn a search's ``storage`` argument into a storage backend."""

import os
from dataclasses import dataclass, field, replace
from typing import Any

from .._pickles import stable_name
from ._memory import MemoryStorage
from ._passwords import POSTGRESQL, SQLITE, hide_password
from ._protocol import Storage
from ._sqlite import SQLiteStorage


@stable_name
@dataclass(frozen=True)
class Address:
    """One of the studies at a path. Pickles hold these fields.

    `context` is whatever the trials' values depend on besides their points, such as a digest of
    the data. `details` is information that serves only to display the study.
    """

    path: Any
    name: str = "default"
    context: dict[str, Any] = field(default_factory=dict)
    details: dict[str, Any] | None = None


def resolve(storage: object) -> Address:
    """Check the ``storage`` argument, and make a path absolute in case the directory changes."""
    address = storage if isinstance(storage, Address) else Address(storage)
    if address.path is None:
        return address
    given = hide_password(address.path)
    if not isinstance(given, str | bytes | os.PathLike):
        raise TypeError(f"storage must be None or a path such as 'study.db', got {given!r}.")
    text = os.fsdecode(given)
    if POSTGRESQL.match(text):
        return replace(address, path=text)
    path = text.removeprefix(SQLITE)
    if path in ("", ":memory:"):
        raise ValueError(
            "storage must be the path of a file, such as 'study.db', a URL 'postgresql://...', "
            f"or None to keep the trials in memory, got {text!r}."
        )
    return replace(address, path=os.path.realpath(os.path.expanduser(path)))


def is_file(address: Address) -> bool:
    """Whether a resolved address is that of a file."""
    return address.path is not None and not POSTGRESQL.match(address.path)


def open_storage(address: Address) -> Storage:
    """The storage at a resolved address. Nothing is read or written yet."""
    if address.path is None:
        return MemoryStorage()
    if is_file(address):
        return SQLiteStorage(address.path, address.name)
    from ._postgresql import PostgreSQLStorage  # psycopg is optional.

    return PostgreSQLStorage(address.path, address.name)
