"""`Result`, and the user's own notes."""

import datetime
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from skbo import Result
from tests.search.quick import quick_search, statuses

A, B = {"x": 0.1, "k": 1}, {"x": 0.2, "k": 2}


@pytest.mark.usefixtures("pgpassword")
def test_notes_are_kept_as_json_holds_them_in_any_storage_and_in_a_pickle(any_place):
    note = {"path": Path("a/b"), "curve": np.arange(2), 3: (np.float32(0.5), None, True)}
    note["day"] = datetime.date(2020, 1, 2)
    search = quick_search(storage=any_place)
    search.tell(A, 1.0, info=note)
    search.tell(B, Result(None, info="spilt"))
    note["path"] = search.results_["info"][0]["curve"] = "edited"
    plain = {"path": "a/b", "curve": [0, 1], "3": [0.5, None, True], "day": "2020-01-02"}
    twins = [search, pickle.loads(pickle.dumps(search))]
    for each in twins + ([quick_search(storage=any_place)] if any_place else []):
        assert pd.DataFrame(each.results_)["info"].tolist() == [plain, "spilt"]
    assert statuses(search) == ["complete", "failed"]


def test_a_batch_takes_results_among_numbers_and_a_note_for_each_or_for_all():
    search = quick_search().fit([A, B], [Result(1.0, std=0.1, info={"n": 1}), 2.0])
    search.tell([A, B], [3, 4], info=[{"n": 3}, None])
    search.tell([A, B], [5, Result(6, 0.5)], info={"plate": 7})
    assert search.results_["info"] == [{"n": 1}, None, {"n": 3}, None, {"plate": 7}, {"plate": 7}]
    assert_array_equal(search.results_["value"], [1, 2, 3, 4, 5, 6])
    assert_array_equal(search.results_["value_std"], [0.1, *[np.nan] * 4, 0.5])


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        ([1, 2], {"info": [{}]}, "each of the 2 points"),
        ([1, 2], {"info": {"model": object()}}, "only what JSON can"),
        ([1, Result(2, info={})], {"info": {}}, "info is given"),
        ([1, Result(2, std=1)], {"y_std": 1}, "y_std is given"),
        ([1, Result(2, std=-1)], {}, "at least 0"),
    ],
)
def test_bad_notes_and_noise_are_refused_and_nothing_is_recorded(y, options, message):
    search = quick_search()
    with pytest.raises((TypeError, ValueError), match=message):
        search.tell([A, B], y, **options)
    assert statuses(search) == []


def test_a_run_keeps_a_value_whose_note_json_cannot_hold():
    circle = []
    circle.append(circle)
    with pytest.warns(UserWarning, match="Only its repr"):
        search = quick_search().run(lambda point: Result(1, 0.1, {"a": {2}, "b": circle}), 1)
    assert search.results_["info"] == [{"a": "{2}", "b": ["[[...]]"]}]
    assert (search.best_value_, search.results_["value_std"][0]) == (1, 0.1)
