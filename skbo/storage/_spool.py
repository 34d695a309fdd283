"""Keep on disk the results that a run could not write to its study. See doc/formats.rst."""

import glob
import json
import logging
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote

from ..history._trial import Trial
from ._rows import (
    ADDED_IN_3,
    FORMAT_VERSION,
    MALFORMED,
    TRIAL_COLUMNS,
    trial_from_row,
    trial_to_row,
)

logger = logging.getLogger("skbo")


class Spool:
    """A folder with a JSON file for each unsaved result. The folder is removed when empty.

    Several studies may share a folder, so each method takes the study's `uuid`. With no folder,
    nothing is kept.
    """

    def __init__(self, folder: str | None) -> None:
        self.folder = folder
        self._seen: set[str] = set()  # The names of the files that need not be read again.

    def put(self, uuid: str, number: int, result: Trial) -> None:
        """Write a result's file, whole or not at all. On a full disk, a later call tries again."""
        if self.folder is None or os.path.exists(path := self._path(uuid, number, result)):
            return
        cells = dict(zip(TRIAL_COLUMNS, trial_to_row(result._replace(order=0)), strict=True))
        draft = path.with_suffix(f".{os.getpid()}.tmp")
        try:
            os.makedirs(self.folder, exist_ok=True)
            with draft.open("w") as file:
                json.dump({"format": FORMAT_VERSION, "number": number, **cells}, file)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        except OSError:
            _delete(draft)

    def unseen(self, uuid: str) -> Iterator[tuple[int, Trial]]:
        """Yield each result in the folder that is not yet stored or skipped, with its number."""
        if self.folder is None or not os.path.isdir(self.folder):
            return
        names = glob.glob(f"{quote(uuid, safe='')}-*.json", root_dir=self.folder)
        for name in sorted(set(names) - self._seen):
            path = Path(self.folder, name)
            try:
                cells = json.loads(path.read_bytes())
                if cells["format"] > FORMAT_VERSION:
                    raise ValueError("The file is of a newer format. Upgrade skbo.")
                cells.setdefault(ADDED_IN_3["trials"], None)
                found = int(cells["number"]), trial_from_row([cells[k] for k in TRIAL_COLUMNS])
            except FileNotFoundError:  # Another process has added this result to the study.
                continue
            except (OSError, *MALFORMED) as error:
                self._skip(path, error)
            else:
                yield found

    def remove(self, uuid: str, number: int, result: Trial) -> None:
        """Delete the file of a result that the study now holds, if it has one."""
        if self.folder is not None and os.path.exists(path := self._path(uuid, number, result)):
            # Another user's file may be impossible to delete, and must not be read again.
            self._seen.add(path.name)
            _delete(path)

    def skip(self, uuid: str, number: int, result: Trial, error: Exception) -> None:
        """Log why the study cannot take a result, and ignore the result's file from now on."""
        self._skip(self._path(uuid, number, result), error)

    def whereabouts(self, uuid: str, results: list[tuple[int, Trial]]) -> str:
        """A sentence for an error message, on whether these unsaved results are safe on disk."""
        if self.folder is None:
            return ""
        if all(os.path.exists(self._path(uuid, *each)) for each in results):
            return f"They are also in {self.folder!r}, for the next search that opens the study."
        return f"They could not be put in {self.folder!r}, so they are lost if this process ends."

    def _skip(self, path: Path, error: Exception) -> None:
        self._seen.add(path.name)
        logger.warning("The result in %r is left out of the study. %s", str(path), error)

    def _path(self, uuid: str, number: int, result: Trial) -> Path:
        assert self.folder is not None
        return Path(self.folder, f"{quote(uuid, safe='')}-{result.told_at:.6f}-{number}.json")


def _delete(path: Path) -> None:
    """Delete a file, and its folder if that leaves it empty."""
    with suppress(OSError):
        path.unlink(missing_ok=True)
        path.parent.rmdir()
