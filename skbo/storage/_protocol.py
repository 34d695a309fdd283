"""The interface that every storage backend implements, and the errors that backends raise."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from math import inf
from typing import Any, NamedTuple, Protocol

from ..history._trial import Trial


class Header(NamedTuple):
    """All that is stored of a study besides its trials, as JSON can hold it."""

    uuid: str  # Identifies the study, even after its file is moved or copied.
    space: dict[str, Any]
    directions: list[str] | dict[str, Any]  # A list, or the goal of each output by name.
    # What the trials' values depend on besides their points, such as a digest of the data. A search
    # with another context is refused.
    context: dict[str, Any]
    # Whether the search has a function that computes its objective from the outputs, and whether it
    # has outcome constraints. None if read from storage format 1, which does not record this.
    functions: dict[str, Any] | None
    earlier_values: dict[str, Any]
    details: dict[str, Any]  # Information that serves only to display the study.
    output_names: list[str]  # Empty if the outputs have no names.


class Updates(NamedTuple):
    """What was written to a study after some revision. Each write raises the revision number."""

    uuid: str
    revision: int
    header: Header | None  # A backend may give None if the study is unchanged.
    trials: dict[int, Trial]
    n_trials: float = inf  # The number of trials in the whole study, if the backend counts them.


class RunRecord(NamedTuple):
    """Identifies a run and its process, so that other processes can tell whether it is alive."""

    token: str
    machine: str  # Names the machine or container, within which `pid` is meaningful.
    pid: int
    born: float  # When the process started, because the system reuses process ids.
    # Whether the run calls the objective in its own process, so that a trial can crash the run.
    inline: bool


class Storage(Protocol):
    """One study's header, trials and runs. It stores what it is given, and knows no rules.

    A method raises `Unavailable` if it may work later, and `ValueError` if it never will.
    """

    @property
    def location(self) -> str | None:
        """The study's path or URL, without a password. None for a study in memory."""

    @property
    def spool(self) -> str | None:
        """The folder for results that could not be written. None if a write cannot fail."""

    def catalogue(self) -> dict[str, Header]:
        """The header of every study in the same file or schema, by the study's name."""

    def read(self, since: int) -> Updates | None:
        """What was written after this revision, or None if there is no such study."""

    def locked(self, create: bool = False) -> AbstractContextManager[Any]:
        """Lock the storage against other writers. Writes are durable once the block has ended.

        A file that is missing is made only if `create`.
        """

    def write(self, header: Header | None, trials: Mapping[int, Trial]) -> int:
        """Write the header, if given, and these trials atomically. The caller holds the lock.

        Return the new revision.
        """

    def record_heartbeat(self, record: RunRecord) -> None:
        """Record that a run is alive now. The caller holds the lock."""

    def remove_run(self, token: str) -> None:
        """Delete a run's record. The caller holds the lock."""

    def runs(self) -> list[tuple[RunRecord, float]]:
        """Each run's record, and the seconds since the run's last heartbeat."""


class Unavailable(OSError):
    """The storage cannot be used just now: its disk is full, say."""


class Busy(Unavailable):
    """The storage is likely to be back soon: its server is restarting, say."""


class Locked(Busy):
    """Another program has the storage locked."""


def refusal(location: str | None, reason: str) -> ValueError:
    """The error for a storage that this search cannot use, however often it retries."""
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
    "the file is gone, or the study is gone from it. Restore it, or keep the trials that this "
    "search holds: set_params(storage=...) saves them at another path, or with None, in memory."
)
