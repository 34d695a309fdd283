"""The size of a booster or a forest, which skbo chooses without searching for it.

A booster's number of rounds is read from its curve, at a quick learning rate. A forest is searched
with few trees. Under a time budget, the best candidate is then refitted larger as time allows.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf, log

from sklearn.base import BaseEstimator

from .._types import Params
from ..estimators._boosters import Booster, booster_in, last_step
from ..estimators._ready import is_left_open
from ..estimators._registry import family_of
from ._curves import FitOptions
from ._scores import Record

# The learning rates to search at. Halving the rate doubles the time, and lowers the loss by about
# 1%. Rates below the final one gain little more. At 0.3 the loss is 5 to 8% above that at 0.1, so
# that a candidate could seldom beat the estimator's own settings.
_RATES = (0.05, 0.1, 0.2)
_FINAL_RATE = 0.03
_ROOM = 1000  # The number of rounds within which a curve mostly turns, even at the slowest rate.
_FIT_SHARE = 0.05  # The search's rate lets a typical fit take about this share of the budget.
_AMPLE_SHARE = 0.02  # The slowest rate is used only if a fit takes less, as more folds gain more.
# The estimator's own settings are the baseline, so they may grow this much longer than others. With
# a factor above 1 / LIMIT_SHARE of the schedule, their fit could be killed.
_OWN_TIME = 1.3
# A round of a refit takes at most about this share of the time that the search's fits predict. They
# are interrupted for scoring, and a booster's time grows more slowly with the rows than others' do.
_REFIT_ROUND = 0.85
_ROWS_POWER = 0.6  # The best number of rounds grows as about this power of the number of rows.
# If a curve was still rising, the refit gets more rounds before it gets a slower rate. The rounds
# grow by this multiple of the curve's ``late_gain``, up to the second factor. A curve that is
# nearly flat is about to turn, and many more rounds would overfit.
_PER_LATE_GAIN, _MOST_EXTENSION = 100.0, 5.0
# The numbers of trees to search with. With few, some rows get a probability of 0 for their class,
# which makes the log loss favour large leaves.
_N_TREES = (32, 64, 128, 256)
_FOREST_SHARE = 0.03  # A forest's fit at the estimator's own settings takes about this share.
_MANY_TREES = 500


class Ensemble:
    """The parameters that skbo chooses for an estimator. This base class chooses none.

    Attributes
    ----------
    chosen : list of str
        The parameters to leave out of the ready space.
    final_share : float
        The most of a time budget that is set aside to make the final model larger.
    """

    chosen: Sequence[str] = ()
    final_share = 0.25

    def __init__(self) -> None:
        self._given: list[tuple[Params, Params]] = []

    def own_settings(self) -> Params:
        """The estimator's own values of the `chosen` parameters."""
        return {}

    def accepts(self, name: str) -> bool:
        """Whether an initial point may have this parameter, although it is not searched."""
        return name in self.chosen

    def fix(self, point: Params, settings: Params) -> None:
        """Have a point of the space fitted with these values of the chosen parameters."""
        self._given.append((point, settings))

    def fallback(self) -> Ensemble | None:
        """An ensemble that chooses less, if two fixed points differ only in chosen parameters."""
        differ = any(self._settings_of(point) != settings for point, settings in self._given)
        return self.without_choices() if differ else None

    def without_choices(self) -> Ensemble:
        """The ensemble to use if the space has to hold what this one would choose."""
        return Ensemble()

    def pace(self, record: Record, share: float, n_rows: int) -> None:
        """Learn what `share` of the budget the first candidate takes on a fold of `n_rows`."""

    def fit_options(self, point: Params, records: Sequence[Record], seconds: float) -> FitOptions:
        """How to make a candidate's next fit, after those of `records`, in about `seconds`."""
        scored = [record for record in records if record["fit_error"] is None]
        if not scored:
            return self._first_options(point, seconds)
        return self._later_options(scored)._replace(may_be_untuned="is_untuned" in scored[0])

    def _first_options(self, point: Params, seconds: float) -> FitOptions:
        return FitOptions({})

    def _later_options(self, records: Sequence[Record]) -> FitOptions:
        """A candidate goes on as it began, even if a search with another space began it."""
        return FitOptions(records[0].get("params", {}))

    def refit_cost(self, record: Record, more_rows: float) -> tuple[float, float]:
        """The least and the most seconds that the final model is worth, on the record's rows.

        The refit will have `more_rows` times as many rows.
        """
        return record["fit_time"], record["fit_time"]

    def final_params(self, record: Record, more_rows: float, seconds: float) -> Params:
        """Changes that improve a refit, if a fit on the record's rows may take `seconds`."""
        return {}

    def _settings_of(self, point: Params) -> Params:
        return next((settings for other, settings in self._given if other == point), {})


@dataclass
class Boosted(Ensemble):
    """Reads a booster's rounds from the curve of `metric`, and chooses its `rate` unless None.

    If `is_capped`, the booster's own number of rounds is the most that it may have. `may_grow` says
    whether the refit may be larger than the best candidate.
    """

    booster: Booster
    metric: str
    rate: float | None
    is_race: bool
    is_capped: bool
    may_grow: bool

    final_share = 0.35  # Where time is short, a slower rate gains more than further candidates.

    def __post_init__(self) -> None:
        super().__init__()
        self._rate = {} if self.rate is None else {self.booster.rate_name: self.rate}
        self.chosen = [self.booster.rounds_name, *self._rate]

    def fallback(self) -> Ensemble | None:
        # With early stopping, the first point's curve covers another's own number of rounds.
        return None if self.booster.patience and not self._rate else super().fallback()

    def without_choices(self) -> Ensemble:
        # The user's early stopping cannot do without the curve.
        return replace(self, rate=None) if self.booster.patience else Ensemble()

    def own_settings(self) -> Params:
        booster = self.booster
        rounds = {} if booster.patience else {booster.rounds_name: booster.n_rounds}
        return rounds | dict.fromkeys(self._rate, booster.rate)

    def pace(self, record: Record, share: float, n_rows: int) -> None:
        n_rounds = record["curve"]["rounds"][-1] if "curve" in record else self.booster.n_rounds
        # On public tables, a curve is typically followed for this many rounds times the rate.
        length = 0.5 * n_rows**0.5
        shares = {rate: share * length / rate / n_rounds for rate in _RATES}
        rate = min(_RATES[1:], key=lambda rate: abs(log(shares[rate] / _FIT_SHARE)))
        if shares[_RATES[0]] < _AMPLE_SHARE:
            rate = _RATES[0]
        self._rate = dict.fromkeys(self._rate, rate)

    def accepts(self, name: str) -> bool:
        return name in self.chosen or name in self.booster.pinned

    def _first_options(self, point: Params, seconds: float) -> FitOptions:
        settings = self._rate | self._settings_of(point)
        # CatBoost's own learning rate is None, which it does not accept as a value.
        settings = {name: value for name, value in settings.items() if value is not None}
        is_own = any(point == own for own, _ in self._given[:1])
        if self.booster.rounds_name in settings and is_own and seconds < inf:
            # Only a fit that is scored as it grows can stop in time, and one that is killed costs a
            # new worker. The curve also shows whether more rounds would improve the refit.
            return self._fixed(settings, _OWN_TIME * seconds)
        if self.booster.rounds_name in settings:  # The rounds are given, so no curve is needed.
            return FitOptions((self.booster.pinned if self.booster.patience else {}) | settings)
        is_capped = self.is_capped or is_own
        # Without a race the folds cannot wait for each other, and the shortest curve limits all.
        return FitOptions(
            settings, self.metric, 2 if self.is_race else 3, is_capped, seconds=seconds
        )

    def _later_options(self, records: Sequence[Record]) -> FitOptions:
        if not all("curve" in record for record in records):
            return super()._later_options(records)
        if records[0]["curve"].get("is_fixed"):
            return self._fixed(records[0]["params"], inf)
        # A later fold is fitted for as long as the earlier ones, so that their curves can be added.
        length = min(record["curve"]["rounds"][-1] for record in records)
        settings = records[0]["params"] | {records[0]["curve"]["parameter"]: length}
        return FitOptions(settings, self.metric, is_capped=True, at_least=length)

    def _fixed(self, settings: Params, seconds: float) -> FitOptions:
        """Score a fit as it grows to the number of rounds in `settings`, which it keeps."""
        return FitOptions(
            settings, self.metric, is_capped=True, at_least=inf, seconds=seconds, is_fixed=True
        )

    def refit_cost(self, record: Record, more_rows: float) -> tuple[float, float]:
        n_rounds = record.get("params", {}).get(self.booster.rounds_name)
        if n_rounds is None:
            return super().refit_cost(record, more_rows)
        curve = record.get("curve") or {"seconds": record["fit_time"], "rounds": [n_rounds]}
        boosting = _REFIT_ROUND * curve["seconds"] * n_rounds / curve["rounds"][-1]
        rest = max(record["fit_time"] - curve["seconds"], 0.0)
        return rest + boosting, rest + boosting * self._most_growth(record, more_rows)

    def final_params(self, record: Record, more_rows: float, seconds: float) -> Params:
        # For example, 100 rounds at 0.1 with time for 4 times as many become 400. A factor of
        # 1.14 is due to the further rows, and the rate is divided by the other 3.5.
        least, most = self.refit_cost(record, more_rows)
        if most <= least:
            return {}
        share = min(max((seconds - least) / (most - least), 0.0), 1.0)
        growth = 1 + share * (self._most_growth(record, more_rows) - 1)
        slowing = max(growth / self._extension(record, more_rows), 1.0)
        params, rounds = record["params"], self.booster.rounds_name
        rate = {name: float(f"{params[name] / slowing:.3g}") for name in self._rate}
        return {rounds: round(params[rounds] * growth), **rate}

    def _extension(self, record: Record, more_rows: float) -> float:
        """The factor by which more rounds at the same rate would improve the refit."""
        late_gain = record.get("curve", {}).get("late_gain", 0.0)
        return max(min(1 + _PER_LATE_GAIN * late_gain, _MOST_EXTENSION), more_rows**_ROWS_POWER)

    def _most_growth(self, record: Record, more_rows: float) -> float:
        """The factor on the rounds beyond which the refit gains nothing."""
        params, booster = record["params"], self.booster
        # CatBoost's own settings have no rate, as it derives one from the number of rounds.
        if not (self.may_grow and self._rate.keys() <= params.keys()):
            return 1.0
        slowing = params[booster.rate_name] / _FINAL_RATE if self._rate else 1.0
        growth = self._extension(record, more_rows) * max(slowing, 1.0)
        cap = booster.n_rounds if self.is_capped else inf
        return max(min(growth, cap / params[booster.rounds_name]), 1.0)


class Forest(Ensemble):
    """Searches a forest with few trees. `name` is the parameter that counts them."""

    final_share = 0.5  # A forest of few trees gains more from further trees than from tuning.

    def __init__(self, name: str, n_own_trees: int, is_timed: bool) -> None:
        super().__init__()
        self._name = name
        self._n_own_trees = n_own_trees
        self._n_trees = _N_TREES[0] if is_timed else n_own_trees
        self.chosen = [name]

    def own_settings(self) -> Params:
        return {self._name: self._n_own_trees}

    def pace(self, record: Record, share: float, n_rows: int) -> None:
        affordable = self._n_trees_of(record) * _FOREST_SHARE / share
        self._n_trees = min(_N_TREES, key=lambda n: abs(log(n / affordable)))

    def _first_options(self, point: Params, seconds: float) -> FitOptions:
        return FitOptions(self._settings_of(point) or {self._name: self._n_trees}, seconds=seconds)

    def refit_cost(self, record: Record, more_rows: float) -> tuple[float, float]:
        growth = max(_MANY_TREES / self._n_trees_of(record), 1.0)
        return record["fit_time"], record["fit_time"] * growth

    def final_params(self, record: Record, more_rows: float, seconds: float) -> Params:
        least, most = self.refit_cost(record, more_rows)
        growth = min(max(seconds, least), most) / least if least else 1.0
        return {self._name: round(self._n_trees_of(record) * growth)}

    def _n_trees_of(self, record: Record) -> int:
        return record.get("params", {}).get(self._name, self._n_own_trees)


def ensemble_of(
    estimator: BaseEstimator,
    metadata: Collection[str],
    stored_points: Sequence[Mapping] | None,
    metric: str | None,
    is_race: bool,
    is_timed: bool,
) -> Ensemble:
    """Decide which of an estimator's parameters skbo chooses.

    `stored_points` are those of the study that goes on, or None if the user gave the space.
    `metric` is the one score that the search maximises, or None if it weighs several.
    """
    prefix, model = last_step(estimator)

    def may_choose(name: str) -> bool:
        if stored_points is None or any(name in point for point in stored_points):
            return False
        return is_left_open(model, name.removeprefix(prefix))

    if metric is None:
        return Ensemble()
    booster = booster_in(estimator, metadata)
    if booster and (booster.patience or may_choose(booster.rounds_name)):
        is_capped = not may_choose(booster.rounds_name)
        # Under a low cap, the slowest rate may not get far enough. Then the rate is searched.
        has_room = not is_capped or booster.n_rounds >= _ROOM
        rate = _RATES[is_timed] if has_room and may_choose(booster.rate_name) else None
        return Boosted(booster, metric, rate, is_race, is_capped, stored_points is not None)
    # Without a budget no larger refit follows, so a new study searches the number of trees.
    name = family_of(model).n_trees
    if name and (is_timed or stored_points) and may_choose(prefix + name):
        return Forest(prefix + name, getattr(model, name), is_timed)
    return Ensemble()
