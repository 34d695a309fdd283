"""Read a PostgreSQL URL with libpq's parser. No error quotes the URL, which has a password."""

import re
from typing import Any
from urllib.parse import quote, unquote

try:
    import psycopg
except ImportError as error:
    raise ImportError(
        "A study in PostgreSQL needs psycopg. Install skbo with its extra: in skbo's folder, run "
        'pip install ".[postgres]".'
    ) from error

_SECRETS = (
    "password",
    "sslpassword",
    "oauth_client_secret",
    "scram_client_key",
    "scram_server_key",
)
# As in libpq, the user and the password end at the first @, if no / comes before it.
_PARTS = re.compile(
    r"(?P<scheme>.*?://)(?P<login>[^@/]*@|)(?P<place>[^?]*)\??(?P<query>.*)", re.DOTALL
)


def parse(url: str) -> tuple[dict[str, Any], str]:
    """The parameters of a URL's connection, and the schema of its study."""
    _, login, place, options = _split(url)
    names = [value for key, value in options if key == "study"]
    schema = f"skbo_{unquote(names[0][1:])}" if names else "skbo"
    if len(names) > 1 or not re.fullmatch(r"[\w.-]{1,63}", schema, re.ASCII):
        raise _unreadable("study= takes one name of up to 58 letters, digits, '_', '.' and '-'")
    if "@" in place or re.search(r"[?&](user|\w*password)=", login):
        raise _unreadable("it has an @ that does not end its user and password")
    others = [option for option in options if option[0] != "study"]
    try:
        parameters = psycopg.conninfo.conninfo_to_dict(_join("postgresql://", login, place, others))
    except (psycopg.Error, UnicodeError) as error:
        # libpq's message goes on to quote the URL, so only its first words are kept.
        reason = re.split(r"[^\w /-]", str(error))[0].strip() or "it is not valid UTF-8"
    else:
        if re.fullmatch(r"[\d,]*", str(parameters.get("port", ""))):
            return parameters, schema
        reason = "its port is not a number"
    # Raised outside the except block, so that libpq's error, which quotes the password, is not
    # chained to it.
    raise _unreadable(reason)


def split_secrets(url: str) -> tuple[str, dict[str, str]]:
    """Return a URL without its passwords, and the passwords by libpq's names for them."""
    parameters, _ = parse(url)
    scheme, login, place, options = _split(url)
    user = login and login[:-1].partition(":")[0] + "@"
    public = _join(scheme, user, place, [each for each in options if each[0] not in _SECRETS])
    return public, {key: parameters[key] for key in _SECRETS if key in parameters}


def _split(url: str) -> tuple[str, str, str, list[tuple[str, str]]]:
    """The scheme, the login, the host and database, and each option's name and ``=value``."""
    parts = _PARTS.fullmatch(url)
    assert parts is not None
    options = [option.partition("=") for option in parts["query"].split("&") if option]
    named = [(unquote(key.strip()), sign + value) for key, sign, value in options]
    return parts["scheme"], parts["login"], parts["place"], named


def _join(scheme: str, login: str, place: str, options: list[tuple[str, str]]) -> str:
    query = "&".join(quote(key) + value for key, value in options)
    return scheme + login + place + (query and f"?{query}")


def _unreadable(reason: str) -> ValueError:
    return ValueError(
        f"Cannot use the URL of this storage: {reason}. Its form is "
        "'postgresql://user:password@host:5432/database?study=name'. Write the user and the "
        "password as urllib.parse.quote(text, safe='') gives them: @ as %40, / as %2F, % as %25."
    )
