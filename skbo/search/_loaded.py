"""A stored study, opened without the program that made it."""

from math import isfinite, nan
from typing import Any

from .._pickles import stable_name
from ..history._aims import Aim
from ..history._recorded_goal import RecordedGoal
from ..history._trial import COMPLETE, FAILED, STOPPED, Trial
from ..space import Space
from ..storage._address import Address, open_storage
from ..storage._patience import retry
from ..storage._protocol import Header, Storage, refusal
from ..study._rebuilding import rebuilt
from ._core import Core
from ._readable import Readable


@stable_name
class LoadedStudy(Readable):
    """A read-only, up-to-date view of a stored study, as returned by `skbo.load_study`.

    It has the results and the predictions of a `BayesSearch` with the default surrogate. A category
    that is a custom object, and not a literal such as a tuple, is given as its text.

    Attributes
    ----------
    name : str
        The name of the study in its storage.
    """

    def __init__(self, address: Address) -> None:
        self.name = address.name
        self._address = address
        self._storage = open_storage(address)
        self._last_read = (
            "",
            0,
        )  # The study's uuid, and the revision that was last read from storage.
        self._trials: dict[int, Trial] = {}

    @property
    def search_space(self) -> Space:
        """The space of the last search that wrote to the study, without its constraint function."""
        return Space(self._current_core().encoding.space)

    @property
    def direction(self) -> str | list[str] | dict[str, Aim]:
        """``"minimize"``, ``"maximize"``, a list of them, or the goal of each output by name."""
        goal = self._current_core().goal
        return dict(goal.aims) or (list(goal.directions) if goal.is_pareto else goal.directions[0])

    def __repr__(self) -> str:
        return f"<study {self.name!r} in {self._storage.location!r}>"

    def __reduce__(self) -> tuple:
        return type(self), (self._address,)

    def _source_storage(self) -> Storage:
        return self._storage

    def _current_core(self) -> Core:
        location = self._storage.location
        uuid, revision = self._last_read
        updates = retry(lambda: self._storage.read(revision))
        if updates is None:
            raise refusal(location, f"it no longer holds the study {self.name!r}.")
        if revision and (
            updates.uuid != uuid
            or updates.revision < revision
            or updates.n_trials < len(self._trials)
        ):
            self._last_read = ("", 0)
            self._trials = {}
            return self._current_core()
        if updates.header is not None and updates.revision != revision:
            trials = dict(sorted((self._trials | updates.trials).items()))
            self._core = self._make_core(updates.header, trials)
            self._header = updates.header
            self._trials = trials
            self._last_read = (updates.uuid, updates.revision)
        return self._core

    def _make_core(self, header: Header, trials: dict[int, Trial]) -> Core:
        study = rebuilt(self._storage, header, trials)
        return Core({}, study, study.goal, seed=0)


def header_of(study: LoadedStudy) -> Header:
    """The stored description of a study, such as its space and directions, without its trials."""
    study._current_core()
    return study._header


def core_of_values(study: LoadedStudy) -> Core:
    """A copy of a loaded study and its engine that models the stored objective values.

    A custom ``objective`` function is not stored, so the objective can be predicted only by
    modelling its recorded values. A study without such a function keeps its own outputs.
    """
    core = study._current_core()
    assert isinstance(core.goal, RecordedGoal)
    core.goal.check_known()
    if core.goal.objective is None:
        return core

    def with_value(trial: Trial) -> Trial:
        # A stopped trial has estimated outputs, but no recorded objective value.
        if trial.state is STOPPED:
            return trial._replace(y=None, y_std=None)
        if trial.state is not COMPLETE:
            return trial
        values, violation, _ = trial.verdict or (None, nan, True)
        y = (*(values or (nan,)), violation)
        return trial._replace(state=COMPLETE if all(map(isfinite, y)) else FAILED, y=y, y_std=None)

    # Declare a constraint, as each trial's outputs are now (objective, constraint violation).
    functions: dict[str, Any] = {"constraints": True}
    trials = {number: with_value(trial) for number, trial in study._trials.items()}
    return study._make_core(study._header._replace(functions=functions, output_names=[]), trials)
