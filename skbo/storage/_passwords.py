"""Keep a database's password out of a search's parameters, and so out of logs and pickles."""

from __future__ import annotations

import operator
import re
from typing import Any
from urllib.parse import unquote

_IN_QUERY = re.compile(r"(?<=[?&])((?:ssl)?password)=([^&]*)&?")
# As libpq reads it: the user and the password end at the first @, if that is before any /.
_CREDENTIALS = re.compile(r"([^:/]+://[^:@/]*)(?::([^@/]*))?(@.*)", re.DOTALL)

_SECRETS: dict[str, dict[str, str]] = {}  # By the URL without them. They die with this process.


def hide_password(storage: Any) -> Any:
    """A URL without its password, which this process remembers. Anything else is left as it is."""
    if isinstance(storage, list | tuple):
        hidden = [hide_password(each) for each in storage]
        return storage if all(map(operator.is_, hidden, storage)) else hidden
    if not isinstance(storage, str) or storage.startswith("sqlite:"):
        return storage
    if "://" not in storage:
        if re.search(r"(^|\s)password\s*=", storage):
            raise ValueError("Give storage as a URL, as in 'postgresql://user:password@host/name'.")
        return storage
    secrets = {key: unquote(value) for key, value in _IN_QUERY.findall(storage)}
    url = _IN_QUERY.sub("", storage).rstrip("?&")
    found = _CREDENTIALS.fullmatch(url)
    if "@" in (found[3][1:] if found else url).partition("=")[0]:
        raise ValueError(
            "The URL of storage has an @ that is not the end of its password. In a user's name or "
            "a password, write @ as %40 and / as %2F."
        )
    if found and found[2] is not None:
        secrets["password"] = unquote(found[2])
        url = found[1] + found[3]
    if not secrets:
        return storage
    _SECRETS[url] = secrets
    return url


def secrets_of(url: str) -> dict[str, str]:
    """The connection's parameters that were taken out of this URL."""
    return _SECRETS.get(url, {})


class WithoutPassword:
    """Makes an attribute hide the password of whatever is assigned to it."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: Any, owner: type) -> Any:
        return self if instance is None else instance.__dict__.get(self._name)

    def __set__(self, instance: Any, value: Any) -> None:
        instance.__dict__[self._name] = hide_password(value)
