"""Open the file of a table: a workbook, or text in Unicode or in a Western code page."""

import os
from typing import Any, NamedTuple

MAX_BYTES = 50_000_000
ENCODING_ADVICE = "Save the file as 'CSV UTF-8', or give it opened: open(path, encoding=...)."
PANDAS_ADVICE = "Read it with pandas or polars, and give the table."

# Mac Roman decodes any bytes, so there is always a match.
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "mac_roman"]
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_OTHER_FORMATS = {
    b"PAR1": "a Parquet file",
    b"\x1f\x8b": "compressed",
    b"SQLite format": "a database",
}


class File(NamedTuple):
    """A file's name without its folder, its content, and the sheet that the user named, if any."""

    name: str
    data: Any  # Bytes, or text if the user opened the file as text.
    sheet: str | None

    @property
    def is_workbook(self) -> bool:
        return isinstance(self.data, bytes) and self.data.startswith(_WORKBOOKS)


def is_file(source: object) -> bool:
    """Tell whether an argument is a path or an open file."""
    return isinstance(source, str | os.PathLike) or hasattr(type(source), "read")


def read_file(source: Any) -> File:
    """Read a path or an open file. A path may end in the name of a sheet: ``runs.xlsx#May``."""
    sheet = None
    if hasattr(source, "read"):
        path = str(getattr(source, "name", "the file"))
        data = source.read(MAX_BYTES + 1)
    else:
        path = os.path.expanduser(os.fsdecode(source))
        # Both a file's name and a sheet's may contain the mark, so try each place where it stands.
        marks = [i for i, char in enumerate(path) if char == "#" and os.path.isfile(path[:i])]
        if marks and not os.path.exists(path):
            path, sheet = path[: marks[-1]], path[marks[-1] + 1 :]
        with open(path, "rb") as opened:
            data = opened.read(MAX_BYTES + 1)
    file = File(os.path.basename(path), data, sheet)
    if len(data) > MAX_BYTES:
        limit = f"{MAX_BYTES // 10**6} MB"
        raise ValueError(f"{file.name} is larger than the limit of {limit}. {PANDAS_ADVICE}")
    if sheet is not None and not file.is_workbook:
        raise ValueError(f"{file.name} is no workbook, so it has no sheet {sheet!r}.")
    return file


def text_of(file: File) -> tuple[str, bool]:
    """Return a file's text, and whether its encoding is certain. A code page is only a guess."""
    if isinstance(file.data, str):
        return file.data, True
    for signature, kind in _OTHER_FORMATS.items():
        if file.data.startswith(signature):
            raise ValueError(f"{file.name} is {kind}, not CSV or a workbook. {PANDAS_ADVICE}")
    from charset_normalizer import from_bytes

    # A sheet has too few words to be judged by its language: even valid UTF-8 would often lose to
    # a code page. So no text is sampled, and the first encoding that decodes every byte wins.
    match = from_bytes(file.data, steps=1, chunk_size=0, cp_isolation=_ENCODINGS)[0]
    return str(match), match.encoding.startswith("utf")
