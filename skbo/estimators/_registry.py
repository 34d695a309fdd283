"""Look up what skbo knows of an estimator or of a parameter, without importing any library."""

from dataclasses import replace

from ._family import ROUNDS_POWER, Family
from .families import ALL

# The family of each class, by the class's package and name.
FAMILIES = {
    (family.package, name.replace("*", kind)): family
    for family in ALL
    for name in family.classes.split()
    for kind in ("Classifier", "Regressor")
}
_PACKAGES = {family.package for family in ALL}
# For a library's classes that no family lists, such as the base class of its estimators.
_UNLISTED = {family.package: replace(family, ranges=None) for family in ALL if family.library}
_UNKNOWN = Family("", None)

# These names are recognised on any estimator, because a user's wrapper may pass them on.
STOPPING_ROWS = sorted({name for family in ALL for name in family.stopping_rows})
STOPPING_PAIRS = sorted({name for family in ALL for name in family.stopping_pairs})
CALLBACK_OUTPUTS = {name for family in ALL for name in family.callback_outputs}
PER_COLUMN = {name for family in ALL for name in family.per_column}
_COST_POWERS = {name: power for family in ALL for name, power in family.cost_powers.items()}
_COST_POWERS |= {"epochs": ROUNDS_POWER, "n_epochs": ROUNDS_POWER}  # Common in users' functions.


def family_of(estimator: object) -> Family:
    """The record of an estimator's family, or an empty record if the estimator is unknown.

    A user's subclass belongs to its parent's family. A library's own subclass gets no ranges from
    its parent, because it may be another kind of model, as XGBoost's random forest is.
    """
    bases = [(base.__module__.partition(".")[0], base.__name__) for base in type(estimator).__mro__]
    known = [(package, name) for package, name in bases if package in _PACKAGES]
    if known and known[0] in FAMILIES:
        return FAMILIES[known[0]]
    return next((_UNLISTED[package] for package, _ in known if package in _UNLISTED), _UNKNOWN)


def cost_power(name: str) -> float | None:
    """The exponent with which fit time grows in a parameter of this name, or None if unknown."""
    return _COST_POWERS.get(name.rpartition("__")[2])
