"""The contestants. Each maps a task and a seed to the numbers of the rows that it tried.

Libraries are imported when they are used, since BayBE has an environment of its own.
"""

from functools import partial

import numpy as np

N_BATCHES = 10
BATCH_SIZE = 5


def _skbo_search(task, seed, descriptors):
    from skbo import BayesSearch
    from skbo.space import Categorical

    space = {}
    for name, column in task.settings.items():
        if name not in task.descriptors:
            space[name] = (column.min(), column.max())
        elif descriptors:
            space[name] = Categorical(column.unique(), descriptors=task.descriptors[name])
        else:
            space[name] = Categorical(column.unique())
    return BayesSearch(space, direction="maximize", random_state=seed)


def skbo_among_rows(task, seed, descriptors=False):
    """skbo, with the table as its candidates."""
    search = _skbo_search(task, seed, descriptors)
    candidates = task.settings.to_numpy()
    numbers = {tuple(row): number for number, row in enumerate(candidates)}
    tried = []
    for _ in range(N_BATCHES):
        points = search.ask(BATCH_SIZE, candidates=candidates)
        tried += [numbers[tuple(point.values())] for point in points]
        search.tell(points, task.results[tried[-BATCH_SIZE:]])
    return tried


def skbo_nearest_row(task, seed, descriptors=False):
    """skbo in the whole space. In place of each point, the nearest untried row is run."""
    search = _skbo_search(task, seed, descriptors)
    table, tried = task.settings.to_numpy(), []
    for _ in range(N_BATCHES):
        points = search.ask(BATCH_SIZE)
        search.cancel(points)
        for point in points:
            row = np.array(list(point.values()), dtype=table.dtype)
            offsets = table != row if task.descriptors else (table - row) / np.ptp(table, axis=0)
            distances = np.square(offsets, dtype=float).sum(axis=1)
            distances[tried] = np.inf
            tried.append(int(distances.argmin()))
        search.tell(table[tried[-BATCH_SIZE:]], task.results[tried[-BATCH_SIZE:]])
    return tried


def skbo_random_descriptors(task, seed):
    """skbo, with random numbers as descriptors."""
    return skbo_among_rows(task.with_random_descriptors(seed), seed, descriptors=True)


def skbo_shuffled_descriptors(task, seed):
    """skbo, with descriptors that belong to other categories."""
    return skbo_among_rows(task.with_shuffled_descriptors(seed), seed, descriptors=True)


def baybe(task, seed, descriptors=False):
    """BayBE's default campaign over the table's rows."""
    from baybe import Campaign, active_settings, parameters
    from baybe.searchspace import SearchSpace
    from baybe.targets import NumericalTarget

    def parameter(name, column):
        if name not in task.descriptors:
            return parameters.NumericalDiscreteParameter(name, column.unique())
        if not descriptors:
            return parameters.CategoricalParameter(name, column.unique().tolist())
        table = task.descriptors[name]  # BayBE refuses constant columns.
        return parameters.CustomDiscreteParameter(name, table.loc[:, table.nunique() > 1])

    active_settings.random_seed = seed
    space = SearchSpace.from_dataframe(
        task.settings, [parameter(*c) for c in task.settings.items()]
    )
    campaign = Campaign(space, NumericalTarget("result").to_objective())
    numbers = {tuple(row): number for number, row in enumerate(task.settings.to_numpy())}
    tried = []
    for _ in range(N_BATCHES):
        batch = campaign.recommend(BATCH_SIZE)[task.settings.columns]
        tried += [numbers[tuple(row)] for row in batch.to_numpy()]
        campaign.add_measurements(batch.assign(result=task.results[tried[-BATCH_SIZE:]]))
    return tried


def random_rows(task, seed):
    """Rows at random, without replacement."""
    order = np.random.default_rng(seed).permutation(len(task.results))
    return order[: N_BATCHES * BATCH_SIZE].tolist()


METHODS = {
    "random": random_rows,
    "baybe": baybe,
    "baybe-descriptors": partial(baybe, descriptors=True),
    "skbo": skbo_among_rows,
    "skbo-descriptors": partial(skbo_among_rows, descriptors=True),
    "skbo-random-descriptors": skbo_random_descriptors,
    "skbo-shuffled-descriptors": skbo_shuffled_descriptors,
    "skbo-nearest": skbo_nearest_row,
}
