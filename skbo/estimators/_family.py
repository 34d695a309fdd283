"""The record that holds everything skbo knows about one family of estimators."""

from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NamedTuple

from sklearn.base import BaseEstimator

from .._types import Params
from ._data import Data
from ._ranges import Range

Ranges = dict[str, Range]

# Fit time grows as about these powers of an ensemble's size, a tree's depth and its leaf count.
ROUNDS_POWER = 0.9
DEPTH_POWER = 0.7
LEAVES_POWER = 0.4


class NoEffect(NamedTuple):
    """A rule: the parameters in `names` are ignored if each setting in `where` has a listed value.

    In `where`, text is in lower case, None stands for a setting that is not given, and the key
    ``"n_classes"`` is the number of classes in the target. `remedy` is shown to the user.
    """

    names: str
    where: dict[str, Container]
    remedy: str


class StagedFit(NamedTuple):
    """One fit of a booster, during which `visit` is shown the model after each number of `rounds`.

    `fit` takes the booster and any further arguments of its ``fit``. `visit` returns whether to
    stop, which it never does before `at_least` rounds.
    """

    fit: Callable[..., object]
    rounds: Sequence[int]
    at_least: int
    visit: Callable[[BaseEstimator], bool]


class Boosting(NamedTuple):
    """How one fit of a booster gives the models of many numbers of rounds.

    Attributes
    ----------
    rounds : str
        The parameter that holds the number of rounds.
    grow : callable
        Takes an unfitted booster, which it may change, and carries out a `StagedFit`.
    pinned : callable
        Takes the booster's settings, and returns the further settings under which its first rounds
        equal a shorter fit. It returns None if there are no such settings.
    patience : str or None
        The parameter that turns on early stopping, if that needs validation rows from the user.
    unsupported_arguments : sequence of str
        The arguments of ``fit``, besides validation rows, with which `grow` cannot be used.
    unpinned_rows : int
        The number of training rows up to which the `pinned` settings make no difference.
    """

    rounds: str
    grow: Callable[[Any, StagedFit], None]
    pinned: Callable[[Params], Params | None]
    patience: str | None = None
    unsupported_arguments: Sequence[str] = ()
    unpinned_rows: int = 0


@dataclass(frozen=True, eq=False)
class Family:
    """Estimator classes that are tuned alike. They are named, so that no library is imported.

    Attributes
    ----------
    classes : str
        Class names, separated by spaces. A star stands for both Classifier and Regressor.
    ranges : callable or None
        Takes the training data, and returns the range of each parameter that is worth a search.
        A parameter that a class lacks is skipped. None means that there is no ready space.
    package : str
        The top-level package that defines the classes.
    library : str or None
        The name, for messages, of a library that silently ignores unknown parameters. Giving it
        turns on the check for parameters without effect, and applies all of this record but
        `ranges` to the package's other classes too.
    aliases : callable
        Returns the groups of names that the library reads as one parameter. If several names of
        a group are given, the library uses the first.
    defaults : callable
        Takes an estimator's settings, and returns the library's defaults for the parameters that
        the estimator shows as None.
    no_effect : sequence of NoEffect
        The settings under which the library ignores a parameter.
    modes : dict
        The settings that decide which other parameters the library reads, with their defaults.
    names_read : callable or None
        Takes the constructor's argument names, and the `modes` as keywords. Returns the names that
        the library reads, or raises ValueError. The default is those arguments and their aliases.
    stopping_rows, stopping_pairs : sequence of str
        The arguments of ``fit`` that hold validation data for early stopping: as a table of rows,
        or as pairs of X and y.
    stopping_callback : str or None
        The class of the callback that stops a fit early, which needs such data.
    callback_outputs : sequence of str
        The constructor arguments into which the library's callbacks write their results.
    query_sizes, query_ids, query_weights : sequence of str
        The arguments of a ranker's ``fit`` that hold each query's number of rows, each row's query,
        and each query's weight.
    row_pairs : sequence of str
        The arguments of ``fit`` that hold pairs of row numbers.
    per_column : sequence of str
        The parameters that refer to columns, so that earlier steps must not drop any column.
    cost_powers : dict
        For each parameter that the time of a fit grows with, the exponent of that growth.
    boosting : Boosting or None
        How to read the number of rounds from one fit.
    n_trees : str or None
        The parameter that counts a forest's trees, of which more never harm.
    has_usual_score : bool
        Whether the ``score`` method gives the accuracy or R^2, although the classes override it.
    starts : str or None
        The name of the family's starting points in ``_starting_points.py``.
    """

    classes: str
    ranges: Callable[[Data], Ranges] | None
    _: KW_ONLY
    package: str = "sklearn"
    library: str | None = None
    aliases: Callable[[], Sequence[Sequence[str]]] = tuple
    defaults: Callable[[Params], Params] = lambda settings: {}
    no_effect: Sequence[NoEffect] = ()
    modes: Mapping[str, str | None] = field(default_factory=dict)
    names_read: Callable[..., set[str]] | None = None
    stopping_rows: Sequence[str] = ()
    stopping_pairs: Sequence[str] = ()
    stopping_callback: str | None = None
    callback_outputs: Sequence[str] = ()
    query_sizes: Sequence[str] = ()
    query_ids: Sequence[str] = ()
    query_weights: Sequence[str] = ()
    row_pairs: Sequence[str] = ()
    per_column: Sequence[str] = ()
    cost_powers: Mapping[str, float] = field(default_factory=dict)
    boosting: Boosting | None = None
    n_trees: str | None = None
    has_usual_score: bool = False
    starts: str | None = None

    def spellings(self, name: str) -> Sequence[str]:
        """A parameter's name and its aliases, in the library's order of precedence."""
        return next((group for group in self.aliases() if name in group), [name])

    def other_spellings(self, name: str) -> list[str]:
        """A parameter's aliases, without the given name."""
        return [alias for alias in self.spellings(name) if alias != name]

    def in_force(self, name: str, settings: Params) -> object:
        """The value that the library reads under any of a parameter's names, in lower case."""
        given = (settings.get(alias) for alias in self.spellings(name))
        value = next((value for value in given if value is not None), None)
        return value.lower() if isinstance(value, str) else value
