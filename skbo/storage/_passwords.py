"""Keep a database's password out of a search's parameters, and so out of logs and pickles.

A malformed address may hold a password anywhere, so no error here quotes the address.
"""

import operator
import os
import re
from typing import Any, Self

POSTGRESQL = re.compile(r"postgres(ql)?(\+\w+)?://")  # SQLAlchemy's URLs name a driver.
SQLITE = "sqlite:///"

_KEYWORDS = "host|hostaddr|port|dbname|user|service|passfile|ssl\\w+|options|connect_timeout"
_NO_FILE_NAME = re.compile(
    rf"""
    ^\s*(\w+\s*=.*[\s;])?({_KEYWORDS})\s*= | password\s*=  # host=... dbname=...
    | [a-z]\w+:[/\\]                                       # mysql://..., or a URL in a Path
    | ^\s*(file|sqlite|postgres(ql)?)(\+\w+)?:             # file:study.db
    | ^[^/\\:]{{2,}}:.*@                                   # user:password@host
    | \?\w+=                                               # study.db?timeout=30
    """,
    re.VERBOSE | re.IGNORECASE | re.DOTALL,
)
# Matches the repr of an object that holds a database's address, such as SQLAlchemy's URL, which
# prints *** for its password.
_HOLDS_ADDRESS = re.compile(r"://|@|password|\*\*\*", re.IGNORECASE)


class MaskedURL(str):
    """A URL with its passwords moved to `secrets`. Copies keep them, and pickles do not."""

    secrets: dict[str, str]

    def __eq__(self, other: object) -> bool:
        # Compare the hidden passwords too, so that a search notices a corrected password.
        return str(self) == other and self.secrets == getattr(other, "secrets", self.secrets)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = str.__hash__

    def __deepcopy__(self, memo: object = None) -> Self:
        return self

    __copy__ = __deepcopy__

    def __reduce__(self) -> tuple:
        return str, (str(self),)


def hide_password(storage: Any) -> Any:
    """Mask the passwords of PostgreSQL's URLs, and refuse any other address that is not a file's.

    An argument without a password is returned as the same object, as ``sklearn.clone`` requires.
    """
    if type(storage) in (list, tuple):
        hidden = [hide_password(each) for each in storage]
        return storage if all(map(operator.is_, hidden, storage)) else type(storage)(hidden)
    # skbo's own objects hide their passwords already, and an estimator is not an address.
    if type(storage).__module__.startswith("skbo.") or hasattr(storage, "get_params"):
        return storage
    if not isinstance(storage, str | bytes | os.PathLike):
        if _HOLDS_ADDRESS.search(f"{storage} {storage!r}"):
            raise TypeError(
                "Give a storage's address as a string, such as "
                f"'postgresql://user:password@host/database', not as a {type(storage).__name__}."
            )
        return storage
    text = os.fsdecode(storage)
    if POSTGRESQL.match(text):
        from ._url import split_secrets  # psycopg is optional.

        public, secrets = split_secrets(text)
        if public == text:
            return storage
        masked = MaskedURL(public)
        masked.secrets = secrets
        return masked
    if _NO_FILE_NAME.search(text.removeprefix(SQLITE)):
        raise ValueError(
            "This storage looks like a database's address, but is not one that skbo takes. For "
            "PostgreSQL, give a URL as a string: 'postgresql://user:password@host/database'. For "
            "SQLite, give the path of a file with no options: 'study.db'. If a file really has "
            "such a name, write './' before it, or rename it."
        )
    return storage


class WithoutPassword:
    """A descriptor that masks the password of any database URL assigned to the attribute."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: Any, owner: type) -> Any:
        return self if instance is None else instance.__dict__.get(self._name)

    def __set__(self, instance: Any, value: Any) -> None:
        instance.__dict__[self._name] = hide_password(value)
