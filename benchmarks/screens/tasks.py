"""Tables of measured experiments, of which a method may look up fifty rows."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd

SCREENS = ("suzuki", "amination")
CAMPAIGNS = ("agnp", "autoam", "crossed_barrel", "p3ht", "perovskite")
_MINIMISED = ("agnp", "perovskite")


@dataclass(frozen=True)
class Task:
    """Distinct experiments, their results (more is better), and descriptors of categories."""

    settings: pd.DataFrame
    results: np.ndarray
    descriptors: dict[str, pd.DataFrame]

    def shortfall(self, rows):
        """The gap between the best of all results and the best of `rows`, in % of the range."""
        return 100 * (self.results.max() - self.results[rows].max()) / np.ptp(self.results)

    def with_shuffled_descriptors(self, seed):
        """A copy in which each table's rows are dealt to the categories at random."""
        rng = np.random.default_rng(seed)
        tables = {k: v.set_axis(rng.permutation(v.index)) for k, v in self.descriptors.items()}
        return replace(self, descriptors=tables)

    def with_random_descriptors(self, seed):
        """A copy in which each table is filled with independent normal numbers."""
        rng = np.random.default_rng(seed)
        tables = {
            k: pd.DataFrame(rng.normal(size=v.shape), v.index) for k, v in self.descriptors.items()
        }
        return replace(self, descriptors=tables)


@cache
def load_task(folder, name):
    """Read ``materials/NAME.csv``, whose last column is the result, or ``reactions/NAME``.

    The latter has ``experiments.csv``, with a column ``Part_SMILES`` for each part and ``yield``,
    and for each part ``part.csv``, with a column ``part_SMILES`` and the descriptors.
    """
    if name in CAMPAIGNS:
        table = pd.read_csv(folder / "materials" / f"{name}.csv")
        means = table.groupby(list(table.columns[:-1]), as_index=False).mean().astype(float)
        sign = -1 if name in _MINIMISED else 1
        return Task(means.iloc[:, :-1], sign * means.iloc[:, -1].to_numpy(), {})
    table = pd.read_csv(folder / "reactions" / name / "experiments.csv")
    settings = table.filter(like="_SMILES").rename(columns=lambda c: c[: -len("_SMILES")].lower())
    descriptors = {}
    for column in settings:
        computed = pd.read_csv(folder / "reactions" / name / f"{column}.csv")
        numbers = computed.set_index(f"{column}_SMILES").select_dtypes("number")
        descriptors[column] = numbers.loc[settings[column].unique()].dropna(axis=1)
    return Task(settings, table["yield"].to_numpy(), descriptors)
