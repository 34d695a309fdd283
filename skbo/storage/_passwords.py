"""Keep a database's password out of a search's parameters, and so out of logs and pickles."""

from __future__ import annotations

import re
from typing import Any
from urllib.parse import unquote

_IN_QUERY = re.compile(r"(?<=[?&])((?:ssl)?password)=([^&]*)&?")
# A password ends at the last @, so that one whose special characters were not escaped is still
# hidden whole. A port is none, though an @ follow in the query.
_AFTER_USER = re.compile(r"^([^:/]+://[^:/?]*):(?!\d+(?:[/,][^@]*)?\?)(.*)(@[^@]*)$", re.DOTALL)

_SECRETS: dict[str, dict[str, str]] = {}  # By the URL without them. They die with this process.


def hide_password(storage: Any) -> Any:
    """A URL without its password, which this process remembers. Anything else is left as it is."""
    if not isinstance(storage, str) or "://" not in storage or storage.startswith("sqlite:"):
        return storage
    secrets = {key: unquote(value) for key, value in _IN_QUERY.findall(storage)}
    url = _IN_QUERY.sub("", storage).rstrip("?&")
    if found := _AFTER_USER.match(url):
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

    def __set__(self, instance: Any, value: Any) -> None:
        instance.__dict__[self._name] = hide_password(value)
