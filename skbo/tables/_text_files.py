"""The text of a CSV file, in whichever encoding it was saved."""

from __future__ import annotations

import codecs
import os
import unicodedata
from collections.abc import Iterable
from typing import Any

MAX_BYTES = 50_000_000

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = (
    *(f"cp{number}" for number in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 874)),
    *("mac_roman", "cp850", "cp437", "iso8859_2", "iso8859_15", "koi8_r"),
    *("cp932", "gb18030", "cp949", "cp950"),
)
_OTHER_FORMATS = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "a workbook",
    b"PAR1": "a Parquet file",
    b"\x1f\x8b": "compressed",
    b"SQLite format": "a database",
}


def is_file(source: object) -> bool:
    """Tell whether this is a path or an open file."""
    return isinstance(source, str | os.PathLike) or hasattr(type(source), "read")


def read_text(source: Any, name: str, words: Iterable[str]) -> str:
    """Return the text of a file, in which ``words`` are expected."""
    if hasattr(source, "read"):
        data = source.read(MAX_BYTES + 1)
    else:
        with open(os.path.expanduser(source), "rb") as file:
            data = file.read(MAX_BYTES + 1)
    mend = "Read it with pandas or polars, and give the table."
    if len(data) > MAX_BYTES:
        raise ValueError(f"{name} is larger than the limit of {MAX_BYTES // 10**6} MB. {mend}")
    if isinstance(data, str):
        return data
    for signature, kind in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise ValueError(f"{name} is {kind}, not CSV or TSV text. {mend}")
    return data.decode(_encoding(data, words), errors="replace")


def _encoding(data: bytes, words: Iterable[str]) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero byte beside each ASCII character.
    even, odd = (data[start:2000:2].count(0) for start in (0, 1))
    if max(even, odd) > len(data[:2000]) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    # Code pages cannot be told apart in general, but only the expected words have to come out.
    telling = {unicodedata.normalize("NFC", w).casefold() for w in words if not w.isascii()}
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        lines = b"\n".join([line for line in data.splitlines() if not line.isascii()][:5000])

        def count_words(encoding: str) -> int:
            text = lines.decode(encoding, errors="replace").casefold()
            return sum(word in text for word in telling)

        return max(("cp1252", "utf-8-sig", *_CODE_PAGES), key=count_words)
    return "utf-8-sig"
