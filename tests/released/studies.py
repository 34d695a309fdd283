"""The stored studies in ``data/studies``, and the arguments of the searches behind them.

Beside each file, JSON holds what the release reports of it. Open only copies: SQLite writes to a
file that it recovers, and so does a search that goes on. ``SEARCHES`` and ``TUNERS`` are of
format 1, and the tables that end in ``_2`` are of format 2.
"""

import shutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psycopg
from scipy import stats
from sklearn.base import clone

from skbo import BayesSearch, BayesSearchCV
from skbo.space import Categorical, Integer, LinearConstraint, Real, Space, from_distribution
from tests.released import problems
from tests.released.problems import Bowl, Solvent, X, y
from tests.released.records import DATA, read

FOLDER = DATA / "studies"


def copy(file, folder):
    """Copy a sample with the files that a kill left beside it, and give its new path."""
    for path in FOLDER.glob(f"{file}*"):
        shutil.copyfile(path, folder / path.name)
    return folder / Path(file).name


def restore(dump, server):
    """Put a dump's study on a PostgreSQL server, in place of any earlier copy, and give its URL."""
    with psycopg.connect(server.url(), autocommit=True) as connection:
        connection.execute(f'DROP SCHEMA IF EXISTS "skbo_{dump.stem}" CASCADE')
        connection.execute(dump.read_text(encoding="utf-8"))
    return server.url(study=dump.stem)


def report(file):
    """What the release reports. See the ``report_*`` functions in ``make_studies.py``."""
    return read((FOLDER / file).with_suffix(".json"))


@dataclass(frozen=True)
class SearchSample:
    """The arguments of a `BayesSearch`, its function, and the trials that a run must take up."""

    arguments: dict
    func: Callable = problems.loss
    cut_short: tuple[int, ...] = ()

    def open(self, path, **changes):
        return BayesSearch(**{"storage": path, "random_state": 0} | self.arguments | changes)


@dataclass(frozen=True)
class TunerSample:
    """The arguments of a `BayesSearchCV`, and the rows of the data in each of its fits.

    With ``clones`` those fits were of clones, as in nested cross-validation. ``unfitted`` holds
    the ``a`` of each candidate that the file has no folds for.
    """

    arguments: dict
    rows: tuple = (slice(None),)
    clones: bool = False
    unfitted: tuple[float, ...] = ()

    def open(self, path, **changes):
        usual = {"storage": path, "n_iter": 3, "cv": 2, "refit": False, "random_state": 0}
        tuner = BayesSearchCV(Bowl(), **usual | self.arguments | changes)
        return clone(tuner) if self.clones else tuner

    def fit(self, path, **changes):
        """A fitted search for each of ``rows``."""
        return [self.open(path, **changes).fit(X[rows], y[rows]) for rows in self.rows]


SQUARE = {"a": (0.0, 1.0), "b": (0.0, 1.0)}
NARROW = {"a": (0.25, 0.5), "n": (2, 4), "kind": ["x", "y"]}

SEARCHES = {
    "list.db": SearchSample(
        {"search_space": [(0.0, 1.0), Integer(1, 9, name="n"), ["x", "y", None]]}
    ),
    "scales.db": SearchSample(
        {
            "search_space": {
                "rate": Real(1e-4, 1.0, "log-uniform"),
                "width": Integer(2, 256, "log-uniform", base=2),
                "dose": Real(0.1, 0.9, step=0.2),
                "depth": Integer(2, 10, step=4),
                "température °C": (-5.0, 5.0),
            },
            "direction": "maximize",
        }
    ),
    "conditions.db": SearchSample(
        {
            "search_space": {
                "model": ["tree", "net", (8, 4)],
                "depth": Integer(1, 3, when={"model": ["tree", (8, 4)]}),
                "prune": Real(0.0, 1.0, when={"depth": [2, 3]}),
                "norm": Categorical([None, "batch"], when={"model": "net"}),
            }
        }
    ),
    "list-conditions.db": SearchSample(
        {
            "search_space": [
                Categorical(["x", "y"], name="kind"),
                Real(0.0, 1.0, name="a", when={"kind": "x"}),
                Categorical([None, "batch"], name="norm", when={"kind": "y"}),
            ]
        }
    ),
    "distributions.db": SearchSample(
        {
            "search_space": {
                "normal": stats.norm(1, 2),
                "beta": stats.beta(2, 3),
                "rate": stats.loguniform(1e-3, 1.0),
                "count": stats.poisson(3),
                "die": stats.randint(1, 7),
                "decay": from_distribution(stats.expon(scale=0.1), when={"die": [1, 2, 3]}),
            }
        }
    ),
    "categories.db": SearchSample(
        {
            "search_space": {
                "size": Categorical(["small", "medium", "large"], ordered=True),
                "weighted": Categorical(["x", "y"], prior=[0.7, 0.3]),
                "alike": Categorical([1, 1.0, True, "1", None, float("inf")]),
                "object": Categorical(
                    [Solvent("water"), (8, 4), [1, 2], {"k": 1}, problems.total, Bowl(a=0.5)]
                ),
                "only_choice": ["fixed"],
                "only_real": Real(0.5, 0.5),
                "only_integer": Integer(3, 3),
            }
        }
    ),
    "linear.db": SearchSample(
        {
            "search_space": Space(
                SQUARE | {"c": (0.0, 1.0), "n": (1, 6)},
                problems.is_not_four,
                linear_constraints=[
                    LinearConstraint({"a": 1, "b": 1, "c": 1}, lower=1, upper=1),
                    LinearConstraint({"a": 2, "n": -0.5}, upper=0.3),
                ],
            )
        }
    ),
    "noise.db": SearchSample({"search_space": SQUARE}),
    "outputs.db": SearchSample(
        {
            "search_space": SQUARE,
            "objective": problems.total,
            "outcome_constraints": [problems.second_below_half],
        },
        problems.two_outputs,
    ),
    "directions.db": SearchSample(
        {"search_space": SQUARE, "direction": ["minimize", "maximize"]}, problems.two_outputs
    ),
    "statuses.db": SearchSample({"search_space": SQUARE}, cut_short=(8,)),
    "killed.db": SearchSample({"search_space": SQUARE}, cut_short=(2,)),
    "widened.db": SearchSample(
        {"search_space": {"a": (0.0, 1.0), "n": (1, 9), "kind": ["z", "y", "x"]}}
    ),
    "empty.db": SearchSample({"search_space": SQUARE}),
}

_LINE = {"a": (0.0, 1.0)}
_SCORERS = {
    "search_spaces": {"a": (0.0, 1.0), "b": (1, 5)},
    "scoring": {"fit": problems.fit_score, "size": problems.size_score},
}
_THREE = {"search_spaces": _LINE, "initial_points": [{"a": 0.9}, {"a": 0.1}, {"a": 0.4}]}

TUNERS = {
    "cv.db": TunerSample({"search_spaces": _LINE, "return_train_score": True}),
    "cv-spaces.db": TunerSample(
        {
            "search_spaces": [
                ({"a": (1e-2, 1.0, "log-uniform")}, 2),
                {"b": (1, 5), "kind": [Solvent("water"), Bowl(a=0.5), None]},
            ]
        }
    ),
    "cv-scorers.db": TunerSample(
        _SCORERS | {"objective": problems.fit_less_size, "outcome_constraints": [problems.is_small]}
    ),
    "cv-front.db": TunerSample(_SCORERS | {"objective": ["fit", "size"]}),
    "cv-failures.db": TunerSample(
        {
            "search_spaces": {"a": (0.0, 2.0)},
            "initial_points": [{"a": 1.5}, {"a": 0.1}, {"a": 0.7}],
            "scoring": problems.odd_scores,
            "objective": "fit",
            "error_score": -1.0,
        }
    ),
    "cv-nested.db": TunerSample(
        {"search_spaces": [_LINE, {"b": (1, 5)}], "n_iter": 2},
        rows=(slice(6, 12), slice(0, 6)),
        clones=True,
    ),
    "cv-interrupted.db": TunerSample(_THREE, unfitted=(0.4,)),
    "cv-kept.db": TunerSample(_THREE | {"n_iter": 2}, unfitted=(0.9,)),
}


def _in_format_2(samples):
    return {f"format_2/{file}": sample for file, sample in samples.items()}


_NOT_REPEATED = ("list-conditions.db", "noise.db", "empty.db", "cv-front.db")

SEARCHES_2 = _in_format_2(
    {file: sample for file, sample in SEARCHES.items() if file not in _NOT_REPEATED}
    | {
        "reports.db": SearchSample({"search_space": SQUARE}),
        "notes.db": SearchSample({"search_space": SQUARE}),
        "lambdas.db": SearchSample(
            {"search_space": _LINE | {"transform": problems.LAMBDAS}}, problems.transformed
        ),
        "server-statuses.sql": SEARCHES["statuses.db"],
        "server-reports.sql": SearchSample({"search_space": SQUARE}),
    }
)
TUNERS_2 = _in_format_2(
    {file: sample for file, sample in TUNERS.items() if file not in _NOT_REPEATED}
    | {
        "cv-lambda-scorers.db": TunerSample(
            {"search_spaces": _LINE, "scoring": problems.LAMBDA_SCORERS, "objective": "error"}
        ),
        "cv-lambdas.db": TunerSample({"search_spaces": _LINE | {"kind": problems.LAMBDAS}}),
        "server-cv-spaces.sql": TUNERS["cv-spaces.db"],
    }
)


@dataclass(frozen=True)
class RaceSample:
    """The arguments of a `BayesSearchCV` that races, and the number of rows in its data."""

    arguments: dict
    n_rows: int = 12

    def fit(self, path, model=Bowl, **changes):
        usual = {"storage": path, "n_iter": 8, "cv": 4, "n_initial_points": 20, "random_state": 0}
        tuner = BayesSearchCV(model(), _LINE, **usual | self.arguments | changes)
        return tuner.fit(np.resize(X, (self.n_rows, 2)), np.resize(y, self.n_rows))


RACES_2 = _in_format_2(
    {
        "cv-raced.db": RaceSample({"racing": True}),
        # It has so many rows that candidates begin on a share of them.
        "cv-timed.db": RaceSample({"time_budget": 600}, n_rows=48_000),
    }
)
