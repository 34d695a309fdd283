"""Transfer learning: first points and prior means from earlier studies of a related problem."""

from collections.abc import Sequence

import numpy as np

from ..history._earlier import Earlier
from ..maximizers import Region
from ..space._encoding import Encoding, distinct_rows
from ..surrogates import GPRegressor
from ..surrogates._base import SearchContext
from ..surrogates._features import cube_categories
from ..surrogates._study_means import StudyMean
from ._cost import CostWeighting
from ._initial_design import distinct_feasible

# The most trials modelled of each earlier study, since they slow every proposal.
_MOST_TRIALS = 200
_MOST_FIRST = 3


class Transfer:
    """Holds the earlier studies' best points, and fits a GP to each study's outputs on demand."""

    def __init__(self, studies: Sequence[Earlier], encoding: Encoding) -> None:
        self._studies = studies
        self._categories = cube_categories(encoding.n_categories) or None
        self._descriptors = encoding.descriptors
        self._means: dict[int, tuple[StudyMean, ...]] = {}
        U = np.array([study.X[study.best] for study in studies]).clip(0, 1)
        self._best = distinct_feasible(encoding, U)[:_MOST_FIRST]
        self._centre = U[:0]

    def shorten_design(self, size: int, centre: np.ndarray) -> int:
        """Return the size of the initial design once the earlier studies' trials count towards it.

        The design keeps the studies' best points, the `centre` in case the studies mislead, and one
        point for each parameter that no earlier study has searched.
        """
        self._centre = centre
        n_first = len(distinct_rows(np.vstack([self._best, centre])))
        n_unknown = np.sum(~np.any([study.columns for study in self._studies], axis=0))
        n_trials = sum(len(study.X) for study in self._studies)
        return int(min(max(n_first + n_unknown, size - n_trials), size))

    def due(self, region: Region, weighting: CostWeighting | None) -> np.ndarray:
        """The untried, affordable points among the earlier studies' best and the space's centre."""
        best, centre = self._best, self._centre
        if weighting is not None:
            best = best[~weighting.is_expensive(best, is_designed=False)]
            centre = centre[~weighting.is_expensive(centre, is_designed=True)]
        U = np.vstack([best, centre])
        U = U[distinct_rows(U)]
        return U[region.is_new(U)]

    def means(self, output: int) -> tuple[StudyMean, ...]:
        """The posterior mean of this output in each earlier study that has the output."""
        if output not in self._means:
            studies = [study for study in self._studies if output < study.Y.shape[1]]
            self._means[output] = tuple(self._fit_mean(study, output) for study in studies)
        return self._means[output]

    def _fit_mean(self, study: Earlier, output: int) -> StudyMean:
        spaced = np.linspace(0, len(study.X) - 1, min(len(study.X), _MOST_TRIALS)).round()
        rows = np.union1d(spaced.astype(int), [study.best])
        direction = study.directions[output]
        model = GPRegressor(direction=direction, bounds=(0.0, 1.0), categories=self._categories)
        std_error = None if study.std_error is None else study.std_error[rows, output]
        # Learn no linear map (shear) of the inputs: the saved posterior mean cannot hold one.
        context = SearchContext(std_error, shear=False, descriptors=self._descriptors)
        model._fit_in_search(study.X[rows], study.Y[rows, output], None, context)
        return model.posterior_.study_mean(study.columns)
