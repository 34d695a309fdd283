"""A stored study, opened without the program that made it."""

from __future__ import annotations

from math import isfinite, nan
from typing import Any

from .._pickles import stable_name
from ..history._recorded_goal import RecordedGoal
from ..history._trial import COMPLETE, FAILED, STOPPED, Trial
from ..space import Space
from ..storage._address import Address, open_storage
from ..storage._patience import retry
from ..storage._protocol import Header, refusal
from ..study._rebuilding import rebuilt
from ._core import Core
from ._readable import Readable


@stable_name
class LoadedStudy(Readable):
    """A study as its storage has it now. `skbo.load_study` makes one, and it never writes.

    It shows what a `BayesSearch` shows, with the default model. A category that is an object of
    yours, other than a literal such as a tuple, is given as its text.

    Attributes
    ----------
    name : str
        The name of the study in its storage.
    """

    def __init__(self, address: Address) -> None:
        self.name = address.name
        self._address = address
        self._storage = open_storage(address)
        self._mark = ("", 0)  # The study and the revision that have been read.
        self._trials: dict[int, Trial] = {}

    @property
    def search_space(self) -> Space:
        """The space of the search that wrote last, without its predicate."""
        return Space(self._current_core().encoding.space)

    @property
    def direction(self) -> str | list[str]:
        """``"minimize"``, ``"maximize"``, or a list of them."""
        directions = self._current_core().goal.directions
        return list(directions) if len(directions) > 1 else directions[0]

    def __repr__(self) -> str:
        return f"<study {self.name!r} in {self._storage.location!r}>"

    def __reduce__(self) -> tuple:
        return type(self), (self._address,)

    def _current_core(self) -> Core:
        location = self._storage.location
        uuid, revision = self._mark
        updates = retry(lambda: self._storage.read(revision))
        if updates is None:
            raise refusal(location, f"it no longer holds the study {self.name!r}.")
        if revision and (
            updates.uuid != uuid
            or updates.revision < revision
            or updates.n_trials < len(self._trials)
        ):
            self._mark = ("", 0)
            self._trials = {}
            return self._current_core()
        if updates.header is not None and updates.revision != revision:
            trials = dict(sorted((self._trials | updates.trials).items()))
            self._core = self._make_core(updates.header, trials)
            self._header = updates.header
            self._trials = trials
            self._mark = (updates.uuid, updates.revision)
        return self._core

    def _make_core(self, header: Header, trials: dict[int, Trial]) -> Core:
        study = rebuilt(self._storage, header, trials)
        return Core({}, study, study.goal, seed=0)


def header_of(study: LoadedStudy) -> Header:
    """What is stored of a study besides its trials."""
    study._current_core()
    return study._header


def core_of_values(study: LoadedStudy) -> Core:
    """The study's core, or if it had an objective, one whose first output is that objective.

    The function is not at hand, so only a model of its recorded values can predict it.
    """
    core = study._current_core()
    assert isinstance(core.goal, RecordedGoal)
    core.goal.check_known()
    if core.goal.objective is None:
        return core

    def with_value(trial: Trial) -> Trial:
        if trial.state is STOPPED:  # The objective of its estimate was not recorded.
            return trial._replace(y=None, y_std=None)
        if trial.state is not COMPLETE:
            return trial
        values, violation, _ = trial.verdict or (None, nan, True)
        y = (*(values or (nan,)), violation)
        return trial._replace(state=COMPLETE if all(map(isfinite, y)) else FAILED, y=y, y_std=None)

    functions: dict[str, Any] = {"constraints": True}  # The second output is their violation.
    trials = {number: with_value(trial) for number, trial in study._trials.items()}
    return study._make_core(study._header._replace(functions=functions), trials)
