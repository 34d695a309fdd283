"""What a study asks of the place where it is kept."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import AbstractContextManager
from math import inf
from typing import Any, NamedTuple, Protocol

from ..history._trial import Trial


class Header(NamedTuple):
    """All that is stored of a study besides its trials, as JSON can hold it."""

    uuid: str  # Tells this study from any other, wherever it is moved.
    space: dict[str, Any]
    directions: list[str]
    context: dict[str, Any]  # Whatever else the values depend on, which must not change.
    functions: dict[str, Any] | None  # Whether the goal has any. Format 1 does not say.
    earlier_values: dict[str, Any]
    details: dict[str, Any]  # What helps to show the study, and may change.


class Updates(NamedTuple):
    """What has been written since some revision. Each write raises the revision."""

    uuid: str
    revision: int
    header: Header | None  # May be left out if there is nothing new.
    trials: dict[int, Trial]
    n_trials: float = inf  # In the whole study, if they were counted.


class Signature(NamedTuple):
    """A run, and the process that it lives in."""

    token: str
    machine: str  # Equal wherever a process id means the same process.
    pid: int
    born: float  # When that process started, as process ids are used again.
    inline: bool  # Whether it evaluates in its own process, so that a trial can kill it.


class Storage(Protocol):
    """One study's header, trials and runs. It stores what it is given, and knows no rules.

    A method raises `Unavailable` if it may work later, and `ValueError` if it never will.
    """

    @property
    def location(self) -> str | None:
        """Where the study is, fit to be shown. None if no other process can reach it."""

    @property
    def spool(self) -> str | None:
        """The folder for results that could not be written. None if a write cannot fail."""

    def catalogue(self) -> dict[str, Header]:
        """The header of every study in the same place, by name."""

    def read(self, since: int) -> Updates | None:
        """What was written after this revision, or None if there is no such study."""

    def locked(self, create: bool = False) -> AbstractContextManager[Any]:
        """Keep other writers out. What the block writes is durable once it has ended.

        A file that is missing is made only if `create`.
        """

    def write(self, header: Header | None, trials: Mapping[int, Trial]) -> int:
        """Replace the header, if given, and these trials, all or nothing. Needs a lock.

        Return the new revision.
        """

    def sign(self, signature: Signature) -> None:
        """Record that a run is alive now. Needs a lock."""

    def sign_off(self, token: str) -> None:
        """Forget a run. Needs a lock."""

    def runs(self) -> list[tuple[Signature, float]]:
        """Each run that has signed, and the seconds since it last did."""


class Unavailable(OSError):
    """The storage cannot be used just now: its disk is full, say."""


class Busy(Unavailable):
    """The storage is likely to be back soon: its server is restarting, say."""


class Locked(Busy):
    """Another program has the storage locked."""


def refusal(location: str | None, reason: str) -> ValueError:
    """The error for a storage that will never suit this search."""
    return ValueError(f"Cannot use storage={location!r}: {reason}")


def newer_format(location: str, version: int, ours: int) -> ValueError:
    """The error for a storage that a later release has written."""
    return refusal(
        location,
        f"its format version {version} is newer than the version {ours} that this skbo reads. "
        "Upgrade skbo.",
    )


def damage(location: str | None, detail: object) -> ValueError:
    """The error for a storage whose content makes no sense."""
    return refusal(
        location,
        f"it is damaged, or is not an skbo study ({detail}). Restore it from a backup, or choose "
        "another path.",
    )


GONE = (
    "the file is gone, or the study is gone from it. Restore it, or go on with the trials in "
    "memory: set_params(storage=...) takes them to another path, or with None, keeps them there."
)
