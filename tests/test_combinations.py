"""Every pair of options meets in some search, which works or is refused by name."""

import random
from itertools import combinations, product

import numpy as np
import pytest
from sklearn.linear_model import BayesianRidge

from skbo import BayesSearch
from skbo.engine._parts import ACQUISITIONS, MAXIMIZERS, SURROGATES
from skbo.maximizers import LBFGS, Adam, RandomSearch
from skbo.space import Integer, LinearConstraint, Real, Space
from skbo.surrogates import GPRegressor, SVGPRegressor

SPACES = {
    "real": Space({"a": (0.0, 1.0), "b": (1e-3, 1.0, "log-uniform")}),
    "mixed": Space({"a": (0.0, 1.0), "b": (1, 9), "c": ["x", None, (1, 2)]}),
    "finite": Space({"a": Real(0, 1, step=0.25), "b": (1, 2), "c": ["x", "y"]}),
    "conditional": Space(
        {"a": (0.0, 1.0), "b": Integer(1, 9, when={"c": "x"}), "c": ["x", "y"]},
    ),
    "linear": Space(
        dict.fromkeys("abc", (0.0, 1.0)),
        linear_constraints=[
            LinearConstraint({"a": 1, "b": 1, "c": 1}, lower=1, upper=1),
            LinearConstraint({"a": 1, "b": -1}, upper=0.3),
        ],
    ),
}
GOALS = {
    "plain": {},
    "objective": {"objective": lambda y: y[..., 0] + y[..., 1] ** 2},
    "constraints": {"outcome_constraints": [lambda y: y[..., 1] - 0.5]},
    "directions": {"direction": ["minimize", "maximize"]},
}
MODELS = {
    "gp": GPRegressor(max_iter=5),
    "svgp": SVGPRegressor(n_inducing=5, max_iter=5),
    "regressor": BayesianRidge(),
}
CLIMBERS = {
    "lbfgs": LBFGS(2, n_raw_samples=16, max_iter=4),
    "adam": Adam(2, n_raw_samples=16, max_iter=4),
    "random": RandomSearch(32),
}
TINY = {"n_samples": 8, "n_fantasies": 4, "n_points": 8, "n_steps": 4, "max_epochs": 1}

OPTIONS = {
    "acquisition": list(ACQUISITIONS),
    "space": list(SPACES),
    "outputs": list(GOALS),
    "surrogate": list(MODELS),
    "maximizer": list(CLIMBERS),
    "batch": [1, 3],
    "pending": [0, 2],
    "trust_region": [False, True],
    "storage": [False, True],
    "restriction": [None, "fixed", "candidates"],
}

NEED_A_GP = ["kg", "es", "gibbon", "ts", "dpp-ts", "nipv", "pvrs", "mtv"]
# Each pair that is refused, and what its error must say.
REFUSED = {
    (("outputs", "directions"), ("trust_region", True)): "trust_region .* several directions",
    **{
        (
            ("acquisition", name),
            ("surrogate", model),
        ): f"{ACQUISITIONS[name].__name__} .*surrogate="
        for name, model in [
            *product(NEED_A_GP, ["regressor"]),
            *product(["eulbo-ei", "eulbo-kg"], ["gp", "regressor"]),
        ]
    },
}
ALL_PAIRS = [
    ((a, x), (b, y)) for a, b in combinations(OPTIONS, 2) for x in OPTIONS[a] for y in OPTIONS[b]
]


def pairs_of(case):
    return set(combinations([(key, case[key]) for key in OPTIONS if key in case], 2))


def complete(pair, wanted, rng):
    """Add to a pair the options that meet most of the wanted pairs, and no further refusal."""
    case = dict(pair)

    def merit(more):
        pairs = pairs_of(case | more)
        return -len(pairs & REFUSED.keys()), len(pairs & wanted), rng.random()

    for key in (key for key in OPTIONS if key not in case):
        case |= max(({key: value} for value in OPTIONS[key]), key=merit)
    return {key: case[key] for key in OPTIONS}


def covering():
    """Cases that work, and that hold every pair which is not refused."""
    cases, wanted, rng = [], set(ALL_PAIRS) - REFUSED.keys(), random.Random(0)
    for pair in ALL_PAIRS:
        if pair in wanted:
            cases.append(complete(pair, wanted, rng))
            wanted -= pairs_of(cases[-1])
    return cases


CASES = covering()


def build(case, folder):
    rule = ACQUISITIONS[case["acquisition"]]()
    rule.set_params(**{key: TINY[key] for key in TINY.keys() & rule.get_params().keys()})
    return BayesSearch(
        SPACES[case["space"]],
        surrogate=MODELS[case["surrogate"]],
        acquisition=rule,
        maximizer=CLIMBERS[case["maximizer"]],
        trust_region=case["trust_region"],
        storage=folder / "study.db" if case["storage"] else None,
        n_initial_points=4,
        random_state=0,
        **GOALS[case["outputs"]],
    )


def measure(point, case):
    loss = (point["a"] - 0.3) ** 2 + np.sin(point.get("b", 0)) / 4
    return loss if case["outputs"] == "plain" else [loss, point["a"]]


def test_the_cases_hold_every_part_and_every_pair_that_is_not_refused():
    assert SURROGATES.keys() <= MODELS.keys() and MAXIMIZERS.keys() == CLIMBERS.keys()
    assert set().union(*map(pairs_of, CASES)) == set(ALL_PAIRS) - REFUSED.keys()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("case", CASES, ids=lambda case: "-".join(map(str, case.values())))
def test_a_combination_gives_new_points_of_the_space(case, tmp_path):
    search, space = build(case, tmp_path), SPACES[case["space"]]
    drawn = space.rvs(30, random_state=0)
    seen = [point for i, point in enumerate(drawn) if point not in drawn[:i]][:7]
    search.tell(seen, [measure(point, case) for point in seen])
    pending = search.ask(case["pending"]) if case["pending"] else []
    if case["storage"]:
        search = build(case, tmp_path)

    fixed = {"a": 0.25} if case["restriction"] == "fixed" else None
    table = space.rvs(60, random_state=1) if case["restriction"] == "candidates" else None
    if fixed and case["space"] == "finite":
        fixed = {"c": "y"}  # With `a` fixed, too few untried points would be left.
    batch = search.ask(case["batch"], fixed=fixed, candidates=table)
    assert not fixed or all(fixed.items() <= point.items() for point in batch)
    assert not table or all(point in table for point in batch)
    assert len(batch) == case["batch"] and search.pending_ == pending + batch
    for point in pending + batch:
        assert point in space and point not in seen
        assert ("b" in point) == (case["space"] != "conditional" or point["c"] == "x")
        if case["space"] == "linear":
            assert sum(point.values()) == pytest.approx(1) and point["a"] - point["b"] < 0.3 + 1e-9
        seen.append(point)
    search.tell(batch, [measure(point, case) for point in batch])
    assert search.pending_ == pending


@pytest.mark.parametrize("pair", REFUSED, ids=lambda pair: f"{pair[0][1]}-{pair[1][1]}")
def test_a_pair_that_cannot_work_is_refused_by_name_before_any_evaluation(pair, tmp_path):
    search, calls = build(complete(pair, set(), random.Random(0)), tmp_path), []
    with pytest.raises(ValueError, match=REFUSED[pair]):
        search.run(calls.append, 1)
    assert not calls
