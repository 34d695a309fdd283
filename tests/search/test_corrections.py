"""A study can be corrected: by ``retract``, or by fitting a revised table."""

import itertools
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

from skbo import BayesSearch, load_study
from tests.search.quick import quick_search, statuses

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SPACE = {"heat": (40.0, 90.0)}
ROWS = [(40, 12.5), (50, 310), (60, 58.1), (70, 72.4), (80, 55.3)]
MENDED = [(40, 12.5), (50, 31), (60, 58.1), (70, 72.4), (80, 55.3)]
MORE = [(45, 20.1), (65, 66.6), (75, 69.2)]


class Lab:
    """A laboratory's script, which makes a new search on the same storage each time it runs."""

    def __init__(self, folder, storage=None):
        self.folder, self.storage = folder, storage or folder / "study.db"
        self.said = []

    def search(self, **params):
        params = {"direction": "maximize", "random_state": 0} | params
        return BayesSearch(SPACE, storage=self.storage, **params)

    def fit(self, rows, file="runs.csv", **options):
        """Fit rows of (heat, yield) or (heat, yield, sample), as a file or else as a frame."""
        table = pd.DataFrame(rows, columns=["heat", "yield", "sample"][: len(rows[0])])
        if file is not None:
            table.to_csv(self.folder / file, index=False)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            search = self.search().fit(self.folder / file if file else table, "yield", **options)
        self.said = [str(each.message) for each in caught]
        return search

    def rows(self, *wanted):
        results = load_study(self.storage).results_
        columns = zip(results["param_heat"], results["value"], results["status"], strict=True)
        return sorted(
            ((heat, None if np.isnan(y) else y) for heat, y, status in columns if status in wanted),
            key=lambda row: (row[0], row[1] or 0),
        )

    def holds(self, rows, retracted=()):
        assert self.rows("complete", "pending") == sorted(
            (row[:2] for row in rows), key=lambda row: (row[0], row[1] or 0)
        )
        assert self.rows("retracted") == sorted(retracted)


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path)


def numbered(rows, start=1):
    return [(*row, f"S-{i}") for i, row in enumerate(rows, start)]


# The same file, frames without a name, and a new name for each version.
NAMES = pytest.mark.parametrize(
    "names", [["runs.csv"] * 3, [None] * 3, ["a.csv", "b.csv", "c.csv"]]
)


@NAMES
def test_a_corrected_result_replaces_the_wrong_one_and_fit_says_so(lab, names):
    lab.fit(ROWS, names[0])
    search = lab.fit(MENDED[::-1] + MORE, names[1])
    assert search.best_value_ == 72.4 and search.predict([[50]])[0] < 50
    assert lab.said == [
        f"Trial 1 is retracted. It had 310, and {names[1] or 'the table'} now has 31, which is "
        "trial 5."
    ]
    lab.fit(MENDED + MORE, names[2])
    assert lab.said == []
    lab.holds(MENDED + MORE, retracted=[(50, 310)])


def test_arrays_are_corrected_like_tables(place):
    for y in ([3.1, 0.58, 0.72], [0.31, 0.58, 0.72]):
        search = BayesSearch([(40.0, 90.0)], direction="maximize", storage=place)
        with warnings.catch_warnings(action="ignore"):
            search.fit([[40.0], [55.0], [70.0]], y)
    assert search.best_value_ == load_study(place).best_value_ == 0.72


@NAMES
def test_a_corrected_setting_replaces_the_wrong_one(lab, names):
    lab.fit(MENDED, names[0])
    moved = [(85, 72.4) if row == (70, 72.4) else row for row in MENDED]
    assert lab.fit(moved, names[1]).best_params_ == {"heat": 85}
    assert "72.4 at {'heat': 70.0}" in lab.said[0] and "72.4 at {'heat': 85.0}" in lab.said[0]
    lab.holds(moved, retracted=[(70, 72.4)])


def test_a_sample_number_identifies_a_row_that_changed_altogether(lab):
    lab.fit(numbered(ROWS))
    rows = numbered([*ROWS[:1], (55, 31), *ROWS[2:]])
    assert lab.fit(rows[::-1]).results_["info"][-1] == {"sample": "S-2"}
    lab.holds(rows, retracted=[(50, 310)])


def test_rows_that_are_sorted_and_numbered_afresh_are_the_same_trials(lab):
    lab.fit(numbered(ROWS))
    search = lab.fit(numbered(MENDED[::-1]))
    lab.holds(MENDED, retracted=[(50, 310)])
    assert search.results_["info"][0] == {"sample": "S-5"}


@NAMES
def test_a_correction_can_be_reverted(lab, names):
    for rows, name in zip([ROWS, MENDED, ROWS], names, strict=True):
        lab.fit(rows, name)
    lab.holds(ROWS, retracted=[(50, 310), (50, 31)])


def test_an_older_file_takes_a_correction_back_only_if_it_is_declared_a_revision(lab):
    for rows, name in [(ROWS, "a.csv"), (MENDED + MORE, "b.csv"), (ROWS, "a.csv")]:
        lab.fit(rows, name)
    lab.holds(MENDED + MORE, retracted=[(50, 310)])
    lab.fit(ROWS, "a.csv", revised=True)
    lab.holds(ROWS + MORE, retracted=[(50, 310), (50, 31)])


def test_a_correction_that_was_added_as_a_replicate_can_still_be_declared_one(lab):
    lab.fit(ROWS)
    lab.fit(MENDED, revised=False)
    lab.holds([*ROWS, (50, 31)])
    lab.fit(MENDED, revised=True)
    lab.holds(MENDED, retracted=[(50, 310)])


def test_replicates_of_which_a_few_agree_by_chance_replace_nothing(lab):
    first = [(heat, heat - 20) for heat in range(40, 90)]
    second = [(heat, y + (heat % 5 > 0)) for heat, y in first]
    lab.fit(first, "1.csv")
    with pytest.raises(ValueError, match="could be a revision"):
        lab.fit(second, "2.csv")
    lab.fit(second[:30], "2.csv")
    lab.holds(first + second[:30])


def test_the_row_that_was_added_last_can_be_corrected(lab):
    for n in range(1, 6):
        lab.fit(MENDED[:n])
    lab.fit([*MENDED[:4], (80, 5.53)])
    lab.holds([*MENDED[:4], (80, 5.53)], retracted=[(80, 55.3)])


@NAMES
@pytest.mark.parametrize("revised", [True, False])
@pytest.mark.parametrize("in_place", [[], [(50, None)]])
def test_a_deleted_row_or_result_is_refused_until_the_user_says_why(lab, names, revised, in_place):
    lab.fit(ROWS, names[0])
    rows = [ROWS[0], *in_place, *ROWS[2:], *MORE]
    with pytest.raises(ValueError, match=r"lacks results .* trials 1, .*revised=True.*=False"):
        lab.fit(rows, names[1])
    lab.holds(ROWS)
    lab.fit(rows, names[1], revised=revised)
    lab.fit([*rows, (88, 9.5)], names[1])  # The answer need not be repeated.
    if revised:
        lab.holds([*rows, (88, 9.5)], retracted=[(50, 310)])
    else:
        lab.holds([*ROWS, *MORE, (88, 9.5)])


@pytest.mark.parametrize("names", [("round.csv",) * 2, (None, None), ("1.csv", "2.csv")])
def test_a_table_for_each_round_adds_its_replicates_and_can_be_corrected(lab, names):
    second = [(70, 71.9), (70, 73.0), (40, 12.5), *MORE]
    for _ in range(2):
        lab.fit(ROWS, names[0])
        lab.fit(second, names[1])
    lab.holds(ROWS + second)
    second[0] = (70, 17.9)
    lab.fit(second, names[1])
    lab.fit(MENDED, names[0])
    lab.holds(MENDED + second, retracted=[(50, 310), (70, 71.9)])


REPEATED = [(heat, y + 0.5) for heat, y in MENDED]


def test_a_whole_round_of_replicates_adds_if_its_file_or_its_samples_are_new(lab):
    lab.fit(MENDED, "1.csv")
    lab.fit(REPEATED, "2.csv")
    lab.holds(MENDED + REPEATED)
    other = Lab(lab.folder, lab.folder / "other.db")
    other.fit(numbered(MENDED))
    other.fit(numbered(REPEATED, start=6))
    other.holds(MENDED + REPEATED)


@pytest.mark.parametrize("revised", [True, False])
@pytest.mark.parametrize(
    ("first", "second", "name"),
    [
        (MENDED, REPEATED, "runs.csv"),
        (MENDED[:1], REPEATED[:1], "runs.csv"),
        (numbered(MENDED), numbered(REPEATED), "other.csv"),
        (MENDED, [(heat, y / 4) for heat, y in MENDED], "other.csv"),
        (MENDED, [(heat + 1, y) for heat, y in MENDED], "other.csv"),
        ([(40, 0), (50, 0), (60, 0), (70, 71)], [(40, 0), (50, 0), (60, 0), (70, 73)], "other.csv"),
        ([(40, 1), (50, 2), (60, 3), (70, 5)], [(40, 1), (50, 2), (60, 3), (70, 4)], "other.csv"),
    ],
)
def test_a_table_that_could_correct_or_repeat_a_round_is_refused(lab, first, second, name, revised):
    lab.fit(first)
    with pytest.raises(ValueError, match=r"could be a revision.*revised=True.*revised=False"):
        lab.fit(second, name)
    lab.holds(first)
    for _ in range(2):
        lab.fit(second, name, revised=revised)
    if revised:
        lab.holds(second, retracted=[row[:2] for row in first if row not in second])
    else:
        lab.holds(first + second)


@pytest.mark.parametrize("revised", [True, False])
@pytest.mark.parametrize(
    ("first", "second", "names"),
    [
        (ROWS, REPEATED[:-1], ["runs.csv", "runs.csv"]),
        (ROWS, REPEATED[:-1] + MORE, [None, None]),
        (numbered(ROWS), numbered(REPEATED[:-1]), ["runs.csv", "other.csv"]),
        (MENDED, [(heat, y / 4) for heat, y in MENDED[1:]], ["runs.csv", "other.csv"]),
    ],
)
def test_a_sheet_whose_results_all_changed_is_not_pooled_because_a_row_is_gone(
    lab, first, second, names, revised
):
    lab.fit(first, names[0])
    with pytest.raises(ValueError, match="could be a revision"):
        lab.fit(second, names[1])
    lab.fit(second, names[1], revised=revised)
    if revised:
        lab.holds(second, retracted=[row[:2] for row in first])
    else:
        lab.holds(first + second)


@pytest.mark.parametrize("revised", ["auto", True])
def test_correcting_a_round_of_replicates_leaves_the_round_that_it_repeated(lab, revised):
    lab.fit(MENDED, None)
    lab.fit(REPEATED, None, revised=False)
    corrected = [(40, 1.3), *REPEATED[1:]]
    lab.fit(corrected, None, revised=revised)
    lab.holds(MENDED + corrected, retracted=[REPEATED[0]])


def test_a_short_file_of_corrections_replaces_only_the_samples_that_it_lists(lab):
    lab.fit(numbered(ROWS))
    with pytest.raises(ValueError, match="could be a revision"):
        lab.fit([(50, 31, "S-2")], "mended.csv")
    for rows in (ROWS, ROWS, ROWS + MORE):
        lab.fit(numbered(rows))
        lab.fit([(50, 31, "S-2")], "mended.csv", revised=True)
        lab.holds(MENDED + rows[5:], retracted=[(50, 310)])
    longer = [(50, 31, "S-2"), (75, 6.92, "S-8")]
    with pytest.raises(ValueError, match="could be a revision"):
        lab.fit(longer, "mended.csv")
    lab.fit(longer, "mended.csv", revised=True)
    lab.holds([*MENDED, *MORE[:2], (75, 6.92)], retracted=[(50, 310), (75, 69.2)])


def test_rounds_that_each_have_a_control_of_the_same_name_add_up(lab):
    lab.fit([(88, 9.5, "control"), *numbered(MENDED)], "1.csv")
    lab.fit([(88, 9.7, "control"), *numbered(MORE, start=6)], "2.csv")
    lab.holds([*MENDED, *MORE, (88, 9.5), (88, 9.7)])


@pytest.mark.parametrize("name", ["runs.csv", "other.csv"])
def test_a_plate_with_the_same_wells_and_controls_does_not_replace_the_last_one(lab, name):
    controls = [(88, 0), (89, 50), (90, 100)]
    lab.fit(numbered(controls + MENDED))
    with pytest.raises(ValueError, match="could be a revision"):
        lab.fit(numbered(controls + REPEATED[:2] + MORE), name)
    lab.fit(numbered(controls + REPEATED[:2] + MORE), name, revised=False)
    lab.holds(controls + MENDED + REPEATED[:2] + MORE)


def test_a_file_that_joins_the_rounds_corrects_them_and_they_take_nothing_back(lab):
    for _ in range(2):
        lab.fit(ROWS, "1.csv")
        lab.fit(MORE, "2.csv")
        lab.fit(MENDED + MORE, "all.csv")
    lab.fit([*ROWS, (88, 9.5)], "1.csv")
    lab.holds([*MENDED, *MORE, (88, 9.5)], retracted=[(50, 310)])
    lab.fit([*MENDED, (88, 9.5)], "1.csv")
    lab.holds([*MENDED, *MORE, (88, 9.5)], retracted=[(50, 310)])


def test_a_script_that_fits_frames_and_then_their_union_can_be_run_again(lab):
    for rows in [ROWS, MORE, ROWS + MORE] * 2:
        lab.fit(rows, None)
    lab.holds(ROWS + MORE)


def test_a_planned_row_is_filled_in_moved_or_dropped(lab):
    lab.fit([*MENDED, (45, None), (65, None), (75, None)])
    search = lab.fit([*MENDED, (45, 20.1), (85, None)])
    assert statuses(search)[5:] == ["complete", "retracted", "retracted", "pending"]
    assert search.pending_ == [{"heat": 85}]


def test_a_plan_in_one_file_gets_its_results_and_replicates_from_others(lab):
    plan = [(heat, None) for heat, _ in MENDED]
    for _ in range(2):
        lab.fit(plan, "plan.csv")
        lab.fit(MENDED, "results.csv")
        lab.fit(REPEATED, "replicates.csv")
    lab.fit([*plan, (88, None)], "plan.csv")
    lab.holds([*MENDED, *REPEATED, (88, None)])


@pytest.mark.parametrize("ids", [list, numbered])
def test_asked_points_go_through_a_sheet_rounded_and_are_corrected_there(lab, ids):
    asked = [point["heat"] for point in lab.search().ask(4)]
    heats = [round(heat, 1) for heat in asked]
    lab.fit(ids([(heat, None) for heat in heats]))
    lab.search().tell({"heat": asked[1]}, 22.5)
    values = [11.5, None, 330, 44.5]
    lab.fit(ids(zip(heats, values, strict=True)))
    assert lab.said == [] and statuses(lab.search()) == ["complete"] * 4
    values[2] = 33
    lab.fit(ids(zip(heats, values, strict=True)))
    rows = zip([heats[0], asked[1], *heats[2:]], [11.5, 22.5, 33, 44.5], strict=True)
    lab.holds(list(rows), retracted=[(heats[2], 330)])


def test_a_sheet_corrects_what_was_told_of_its_planned_row(lab):
    lab.fit([ROWS[0], (50, None), *ROWS[2:]]).tell({"heat": 50}, 310)
    lab.fit(MENDED)
    lab.holds(MENDED, retracted=[(50, 310)])


def test_a_sheet_that_differs_from_told_trials_is_refused_until_the_user_says_why(lab):
    lab.search().tell([[heat] for heat, _ in ROWS], [y for _, y in ROWS])
    with pytest.raises(ValueError, match=r"It has 31 at .* trial 1 has 310"):
        lab.fit(MENDED)
    lab.fit(MENDED, revised=True)
    lab.holds(MENDED, retracted=[(50, 310)])


def test_a_correction_keeps_the_outputs_that_the_sheet_never_had(lab):
    goals = {"yield": "maximize", "cost": "minimize"}
    table = pd.DataFrame(ROWS, columns=["heat", "yield"])
    lab.search(direction=goals).fit(table, "yield").tell({"heat": 50}, {"cost": 7})
    with pytest.warns(UserWarning, match="Trial 1 is retracted"):
        search = lab.search(direction=goals).fit(table.replace(310, 31), "yield")
    assert search.results_["value"][-1] == [31, 7]


def test_a_stated_failure_can_be_corrected_either_way(lab):
    lab.fit([*MENDED, (45, "failed")])
    search = lab.fit([(40, "failed"), *MENDED[1:], (45, 20.1)])
    assert statuses(search) == ["retracted", *["complete"] * 4, "retracted", "failed", "complete"]


def test_a_retracted_row_stays_out_until_it_is_changed(lab):
    lab.fit(ROWS).retract(1)
    for rows in (ROWS, ROWS + MORE, [ROWS[0], *ROWS[2:], *MORE], ROWS + MORE):
        assert lab.fit(rows).best_value_ == 72.4
    lab.fit(MENDED + MORE)
    assert "Trial 1 was retracted, but its row has changed" in lab.said[0]
    lab.holds(MENDED + MORE, retracted=[(50, 310)])


def test_a_retracted_row_stays_out_when_its_last_result_is_filled_in(lab):
    search = lab.search(direction={"yield": "maximize", "cost": "minimize"})
    table = pd.DataFrame(ROWS, columns=["heat", "yield"]).assign(cost=[1, None, 3, 4, 5])
    search.fit(table).retract(1)
    for rows in (table.fillna(2), table.fillna(2).assign(operator="night shift")):
        assert statuses(search.fit(rows)) == ["complete", "retracted", *["complete"] * 3]


def test_a_new_note_or_noise_is_no_correction(lab):
    lab.fit(numbered(ROWS), y_std=1.0)
    results = lab.fit([(*ROWS[0], "cloudy"), *numbered(ROWS)[1:]], y_std=2.0).results_
    assert results["status"] == ["complete"] * 5 and results["info"][0] == {"sample": "cloudy"}
    assert results["value_std"].tolist() == [2.0] * 5


def _fit_quietly(folder, storage, barrier):
    barrier.wait()
    Lab(folder, storage).fit(MENDED + MORE, None)


def test_processes_that_fit_one_revision_at_once_correct_it_once(place, tmp_path, processes):
    lab = Lab(tmp_path, place)
    reader = lab.fit(ROWS, None)
    barrier = processes.Barrier(3)
    workers = [
        processes.Process(target=_fit_quietly, args=(tmp_path, place, barrier)) for _ in range(3)
    ]
    for worker in workers:
        worker.start()
    for worker in workers:
        worker.join()
    assert [worker.exitcode for worker in workers] == [0] * 3 and reader.best_value_ == 72.4
    lab.holds(MENDED + MORE, retracted=[(50, 310)])


def test_result_columns_in_another_order_are_refused_and_not_crossed(lab):
    table = pd.DataFrame({"heat": [40, 60, 80], "cost": [300, 400, 500], "yield": [50, 70, 60]})
    search = lab.search(direction=["minimize", "maximize"]).fit(table, ["cost", "yield"])
    for call in (search.fit, search.tell):
        with pytest.raises(ValueError, match=r"outputs are \['cost', 'yield'\].*in that order"):
            call(table, ["yield", "cost"])
    with pytest.raises(ValueError, match="could be a revision"):
        search.fit(table, table[["yield", "cost"]].to_numpy())
    assert statuses(search) == ["complete"] * 3


def test_a_later_file_in_another_unit_is_refused(lab):
    (lab.folder / "1.csv").write_text("heat,Yield (%)\n40,12\n50,31\n")
    (lab.folder / "2.csv").write_text("heat,Yield (g)\n60,0.58\n")
    lab.search().fit(lab.folder / "1.csv", "yield")
    with pytest.raises(ValueError, match=r"2.csv has 'yield' in 'g', but .* 1.csv have it in '%'"):
        lab.search().fit(lab.folder / "2.csv", "yield")


GRID = {name: list(range(12)) for name in "abc"}


@pytest.mark.parametrize("blank", [None, "PENDING"])
def test_a_sheet_of_every_possible_experiment_gets_suggestions_among_its_blanks(blank):
    table = pd.DataFrame(itertools.product(*GRID.values()), columns=list(GRID))
    table["yield"] = pd.Series([blank] * len(table), dtype=object)
    measured = table.sample(9, random_state=0).index
    table.loc[measured, "yield"] = table.loc[measured, list(GRID)].sum(axis=1)
    search = BayesSearch(GRID, direction="maximize", random_state=0).fit(table, "yield")
    suggested = search.suggest(3)
    assert not any(point in search.results_["params"] for point in suggested)
    assert sum(suggested[0].values()) > table.loc[measured, "yield"].mean()
    with pytest.raises(ValueError, match=r"1,718 rows without a result.*candidates"):
        search.fit(table[1:], "yield")


def test_the_blank_rows_of_a_large_plate_are_pending():
    table = {"heat": np.linspace(40, 90, 1536), "yield": [1.0, 2.0] + [None] * 1534}
    assert len(BayesSearch(SPACE).fit(table, "yield").pending_) == 1534


def test_a_retracted_trial_keeps_its_values_and_teaches_nothing(any_place, pgpassword):
    points, values = [[heat] for heat, _ in ROWS], [y for _, y in ROWS]
    search = BayesSearch(SPACE, direction="maximize", storage=any_place, random_state=0)
    search.tell(points, values)
    search.retract(np.int64(1))
    search.retract([1])
    without = BayesSearch(SPACE, direction="maximize", random_state=0)
    without.tell(points[:1] + points[2:], values[:1] + values[2:])
    copies = [pickle.loads(pickle.dumps(search)), *([load_study(any_place)] if any_place else [])]
    for each in (search, *copies):
        assert statuses(each)[1] == "retracted" and each.results_["value"][1] == 310
        assert each.best_value_ == 72.4
        assert each.predict([[50]]) == pytest.approx(without.predict([[50]]))
    assert search.suggest(2) == without.suggest(2)


def test_failed_trials_are_run_again_once_they_are_retracted(any_place):
    def broken(point):
        raise OSError("no such command")

    search = BayesSearch(SPACE, storage=any_place, random_state=0)
    search.run(broken, 3, on_error="record").retract(search.results_["trial"])
    results = search.run(lambda point: 1.0, 3, total=True).results_
    assert results["status"] == ["retracted"] * 3 + ["complete"] * 3
    assert results["params"][3:] == results["params"][:3]
    assert "no such command" in results["message"][0]


def test_a_search_whose_results_are_all_retracted_has_no_best():
    search = quick_search(SPACE)
    search.tell([50], 1.0)
    search.retract(0)
    assert not hasattr(search, "best_params_") and len(search.ask(2)) == 2


@pytest.mark.parametrize(
    ("trials", "error", "message"),
    [
        ([0, 2], ValueError, "no trial 2 among the study's 2"),
        (-1, ValueError, "no trial -1"),
        ([0, 1], ValueError, "Trial 1 is pending.*cancel"),
        ({"heat": 50}, TypeError, "trials' numbers"),
        ([True, False], TypeError, "trials' numbers"),
        (0.0, TypeError, "trials' numbers"),
    ],
)
def test_a_bad_call_of_retract_retracts_nothing(trials, error, message):
    search = quick_search(SPACE)
    search.tell([50], 1.0)
    search.ask()
    with pytest.raises(error, match=message):
        search.retract(trials)
    assert statuses(search) == ["complete", "pending"]


@pytest.mark.parametrize("digits", [0, 1, 15])
def test_a_planned_row_that_was_run_at_another_setting_replaces_its_plan(lab, digits):
    heats = [round(point["heat"], digits) for point in lab.search().ask(3)]
    lab.fit(list(zip(heats, [None] * 3, "ABC", strict=True)))
    search = lab.fit(list(zip([*heats[:2], 89.5], [1.0, 2.0, 3.0], "ABC", strict=True)))
    assert statuses(search) == ["complete", "complete", "retracted", "complete"]
    assert "Trial 2 is retracted" in lab.said[0] and not search.pending_


@pytest.mark.parametrize("digits", [0, 15])
def test_planned_rows_whose_results_were_told_too_count_once(lab, digits):
    asked = lab.search().ask(3)
    heats = [round(point["heat"], digits) for point in asked]
    lab.fit([(heat, None) for heat in heats]).tell(asked[:2], [1.5, 2.5])
    rows = list(zip(heats, [1.5, 2.5, 3.5], strict=True))
    assert statuses(lab.fit(rows)) == ["complete"] * 3
    assert statuses(lab.fit([*rows, (41, 4.5)], revised=True)).count("complete") == 4


def test_a_file_of_rounded_results_leaves_the_other_rows_of_the_plan(lab):
    heats = [round(point["heat"]) for point in lab.search().ask(3)]
    lab.fit([*((heat, None) for heat in heats), (41, 7.0)], "plan.csv")
    search = lab.fit(list(zip(heats, [1.5, 2.5, 3.5], strict=True)), "results.csv")
    assert statuses(search) == ["complete"] * 4
