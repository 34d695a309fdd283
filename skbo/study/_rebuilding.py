"""Rebuild a stored study for reading, without the program that wrote it."""

import os

from .._messages import did_you_mean
from ..history._recorded_goal import RecordedGoal
from ..history._trial import Trial, as_dict
from ..space._description import from_json, rebuild
from ..space._space import encoding_of
from ..storage._address import Address, is_file, open_storage, resolve
from ..storage._patience import retry
from ..storage._protocol import Header, Storage, damage, refusal
from ..storage._rows import MALFORMED
from ._replica import check_sequence
from ._study import Study


def catalogue(storage: object) -> tuple[Address, dict[str, Header]]:
    """Return a storage's address and its studies' headers by name. Raise if it has no study."""
    address = resolve(storage)
    if is_file(address) and not os.path.exists(address.path):
        folder, file = os.path.split(address.path)
        others = os.listdir(folder) if os.path.isdir(folder) else ()
        raise FileNotFoundError(
            f"There is no study at {address.path!r}.{did_you_mean(file, others)}"
        )
    place = open_storage(address)
    if not (headers := retry(place.catalogue)):
        raise refusal(place.location, "it holds no study yet. A study begins with its first trial.")
    return address, headers


def rebuilt(storage: Storage, header: Header, trials: dict[int, Trial]) -> Study:
    """Make a study in memory from the header and the trials that were read from a storage."""
    outside = [n for n, trial in trials.items() if trial.verdict and not trial.verdict.allowed]
    try:
        space = rebuild(header.space, (as_dict(trial.params) for trial in trials.values()))
        goal = RecordedGoal(header.directions, header.functions, trials.values())
        earlier = {name: from_json(data) for name, data in header.earlier_values.items()}
        check_sequence(None, trials)
        study = Study(Address(None), encoding_of(space), goal, earlier)
        study.history.output_names = tuple(header.output_names)
        study.restore(trials, outside)
    except MALFORMED as error:
        raise damage(storage.location, error) from error
    return study
