"""Read the text of a CSV file, which may be saved in Unicode or in a Western code page."""

from __future__ import annotations

import os
from typing import Any

MAX_BYTES = 50_000_000
ENCODING_ADVICE = "Save the file as 'CSV UTF-8', or give it opened: open(path, encoding=...)."

# Mac Roman decodes any bytes, so there is always a match.
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "mac_roman"]
_OTHER_FORMATS = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "a workbook",
    b"PAR1": "a Parquet file",
    b"\x1f\x8b": "compressed",
    b"SQLite format": "a database",
}


def is_file(source: object) -> bool:
    """Tell whether an argument is a path or an open file."""
    return isinstance(source, str | os.PathLike) or hasattr(type(source), "read")


def read_text(source: Any, name: str) -> tuple[str, bool]:
    """Return a file's text, and whether its encoding is certain. A code page is only a guess."""
    if hasattr(source, "read"):
        data = source.read(MAX_BYTES + 1)
    else:
        with open(os.path.expanduser(source), "rb") as file:
            data = file.read(MAX_BYTES + 1)
    mend = "Read it with pandas or polars, and give the table."
    if len(data) > MAX_BYTES:
        raise ValueError(f"{name} is larger than the limit of {MAX_BYTES // 10**6} MB. {mend}")
    if isinstance(data, str):
        return data, True
    for signature, kind in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise ValueError(f"{name} is {kind}, not CSV or TSV text. {mend}")
    from charset_normalizer import from_bytes

    # A sheet has too few words to be judged by its language: even valid UTF-8 would often lose to
    # a code page. So no text is sampled, and the first encoding that decodes every byte wins.
    match = from_bytes(data, steps=1, chunk_size=0, cp_isolation=_ENCODINGS)[0]
    return str(match), match.encoding.startswith("utf")
