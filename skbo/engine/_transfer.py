"""What earlier studies of a related problem tell a search."""

from collections.abc import Sequence

import numpy as np

from ..history._earlier import Earlier
from ..maximizers import Region
from ..space._encoding import Encoding, distinct_rows
from ..surrogates import GPRegressor
from ..surrogates._base import SearchContext
from ..surrogates._features import cube_categories
from ..surrogates._hints import Hint
from ._cost import CostWeighting

_MOST_TRIALS = 200  # of one study, as every proposal pays for each
_MOST_FIRST = 3


class Transfer:
    """Points to begin with, and a model of each output of each study, fitted when first needed."""

    def __init__(self, studies: Sequence[Earlier], encoding: Encoding) -> None:
        self._studies = studies
        self._categories = cube_categories(encoding.n_categories) or None
        self._hints: dict[int, tuple[Hint, ...]] = {}
        U = encoding.snap(np.array([study.X[study.best] for study in studies]).clip(0, 1))
        U = U[distinct_rows(U)]
        self._best = U[encoding.feasible(U)][:_MOST_FIRST]
        self._centre = U[:0]

    def shorten_design(self, size: int, centre: np.ndarray) -> int:
        """Begin with the `centre` too, in case the studies mislead, and return the design's size.

        Their trials stand in for the rest of it, but for the parameters that none has searched.
        """
        self._centre = centre
        n_first = len(distinct_rows(np.vstack([self._best, centre])))
        n_unknown = np.sum(~np.any([study.columns for study in self._studies], axis=0))
        n_trials = sum(len(study.X) for study in self._studies)
        return int(min(max(n_first + n_unknown, size - n_trials), size))

    def due(self, region: Region, weighting: CostWeighting | None) -> np.ndarray:
        """Those of the studies' best points, and the centre, that are untried and not too dear."""
        best, centre = self._best, self._centre
        if weighting is not None:
            best = best[~weighting.is_expensive(best, is_designed=False)]
            centre = centre[~weighting.is_expensive(centre, is_designed=True)]
        U = np.vstack([best, centre])
        U = U[distinct_rows(U)]
        return U[region.is_new(U)]

    def hints(self, output: int) -> tuple[Hint, ...]:
        """What the studies that have this output expect of it."""
        if output not in self._hints:
            studies = [study for study in self._studies if output < study.Y.shape[1]]
            self._hints[output] = tuple(self._hint(study, output) for study in studies)
        return self._hints[output]

    def _hint(self, study: Earlier, output: int) -> Hint:
        spaced = np.linspace(0, len(study.X) - 1, min(len(study.X), _MOST_TRIALS)).round()
        rows = np.union1d(spaced.astype(int), [study.best])
        direction = study.directions[output] if output < len(study.directions) else None
        model = GPRegressor(direction=direction, bounds=(0.0, 1.0), categories=self._categories)
        std_error = None if study.std_error is None else study.std_error[rows, output]
        context = SearchContext(std_error, shear=False)  # A `Hint` holds no shear.
        model._fit_in_search(study.X[rows], study.Y[rows, output], None, context)
        return model.posterior_.hint(study.columns)
