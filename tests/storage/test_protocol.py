"""What a study asks of any storage, held against each of them."""

import threading
from math import inf, nan

import pytest

from skbo.history._trial import (
    COMPLETE,
    FAILED,
    MOVES,
    RUNNING,
    WAITING,
    Cause,
    FunctionValues,
    Report,
    State,
    Trial,
    check_move,
)
from skbo.space._description import Label
from skbo.storage._address import open_storage, resolve
from skbo.storage._patience import retry
from skbo.storage._protocol import Header, RunRecord

SPACE = {"dimensions": [{"name": "x"}], "linear_constraints": []}
HEADER = Header(
    "abc", SPACE, ["minimize"], {"data": "é"}, {"objective": True}, {"k": 1}, {"n": 2}, ["é"]
)
FULL = Trial(
    {
        "x": 1 / 3,
        "n": 2**70,
        "none": None,
        "text": "'; DROP TABLE trials; --%s?",
        "m": Label("(1)"),
    },
    COMPLETE,
    Cause.ERROR,
    "it's 100% \N{SNOWMAN}?",
    batch=3,
    order=0,
    y=(1e300, nan),
    y_std=(nan, 0.5),
    verdict=FunctionValues((-inf,), 0.25, False),
    reports=(Report(0, (1.0, nan), 0.5), Report(2.5, details={"scores": [nan, inf]})),
    info='{"note": "\\u0000"}',
    attempts=2,
    crashes=1,
    asked_at=1.7e9 + 1e-6,
    told_at=1.8e9,
    seconds=0.1,
)


@pytest.fixture
def storage(any_place):
    return open_storage(resolve(any_place))


def write(storage, header, trials):
    def attempt():
        with storage.locked(create=True):
            return storage.write(header, trials)

    return retry(attempt)


def test_a_storage_that_was_never_written_to_has_nothing(storage):
    assert (storage.read(0), storage.catalogue(), storage.runs()) == (None, {}, [])


def test_every_field_of_a_header_and_a_trial_comes_back(storage):
    trials = {0: FULL, 1: Trial({}, RUNNING, owner="token"), 2: Trial({"x": 0}, FAILED, order=1)}
    revision = write(storage, HEADER, trials)
    updates = storage.read(0)
    assert (updates.uuid, updates.revision, updates.header) == ("abc", revision, HEADER)
    assert repr(sorted(updates.trials.items())) == repr(sorted(trials.items()))
    assert storage.catalogue() == {"default": HEADER}


def test_a_reader_gets_only_what_is_new_to_it(storage):
    waiting = Trial({"x": 0.5}, WAITING)
    first = write(storage, HEADER, {0: waiting, 1: waiting})
    second = write(storage, None, {0: FULL})
    assert first < second and storage.read(second).trials == {}
    updates = storage.read(first)
    assert (list(updates.trials), updates.trials[0].state, updates.header) == (
        [0],
        COMPLETE,
        HEADER,
    )
    assert sorted(storage.read(0).trials) == [0, 1]


def test_writers_take_turns_and_see_each_others_trials(storage, any_place):
    write(storage, HEADER, {0: Trial({}, WAITING)})

    def add_trials():
        own = storage if any_place is None else open_storage(resolve(any_place))

        def attempt():
            with own.locked():
                own.write(None, {len(own.read(0).trials): Trial({}, WAITING)})

        for _ in range(10):
            retry(attempt)

    threads = [threading.Thread(target=add_trials) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert sorted(storage.read(0).trials) == list(range(41))


def test_a_run_is_listed_from_when_it_signs_until_it_signs_off(storage):
    one, other = RunRecord("a", "here", 1, 2.5, True), RunRecord("b", "there", 2**31, 0.0, False)
    with storage.locked(create=True):
        for record in (one, other, one):
            storage.record_heartbeat(record)
    assert sorted(record for record, _ in storage.runs()) == [one, other]
    assert all(0 <= silence < 60 for _, silence in storage.runs())
    with storage.locked():
        storage.remove_run("a")
    assert [record for record, _ in storage.runs()] == [other]


@pytest.mark.parametrize("is_first", [True, False])
def test_a_shared_storage_keeps_nothing_of_a_transaction_that_breaks_off(place, is_first):
    storage = open_storage(resolve(place))
    revision = None if is_first else write(storage, HEADER, {0: FULL})
    with pytest.raises(KeyboardInterrupt), storage.locked(create=True):
        storage.write(HEADER, {1: FULL})
        raise KeyboardInterrupt
    assert getattr(storage.read(0), "revision", None) == revision
    write(storage, HEADER, {0: FULL})
    assert list(storage.read(0).trials) == [0]


def test_every_state_can_be_reached_and_a_result_can_only_be_retracted():
    assert set().union(*MOVES.values()) == set(State) == set(MOVES) - {None}
    for state in set(State) - {COMPLETE, State.RETRACTED}:
        with pytest.raises(ValueError, match=f"complete cannot become {state}"):
            check_move(COMPLETE, state)
