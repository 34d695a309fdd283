"""`load_study`, for the studies of both searches."""

from typing import Any

from ._messages import did_you_mean, shown_all
from .model_selection._context import split_name
from .model_selection._loaded import LoadedSearchCV
from .search._loaded import LoadedStudy
from .search._readable import core_of
from .storage._address import Address, open_storage
from .storage._protocol import refusal
from .study._rebuilding import catalogue


def load_study(storage: Any, name: str | None = None) -> LoadedStudy:
    """Open a stored study to read it: during its run, or without the program that made it.

    It takes no space, no data and no torch, runs no code from the storage, and changes nothing.

    Parameters
    ----------
    storage : str or path
        What the search was given as ``storage``.
    name : str, optional
        Which study to open, where there are several, as after a nested cross-validation.

    Returns
    -------
    study : object
        It has ``results_``, ``best_params_``, ``best_value_``, ``pareto_front_``, ``pending_``,
        ``predict``, ``recommend``, ``importances``, ``search_space`` and ``direction``, as a
        `BayesSearch` does, and every plot takes it. That of a `BayesSearchCV` also has
        ``cv_results_``, ``best_score_``, ``best_index_``, ``n_splits_`` and ``searches_``. Each
        shows what is stored at the moment when it is read.

    Examples
    --------
    >>> import os, tempfile
    >>> import skbo
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = os.path.join(folder, "study.db")
    ...     skbo.BayesSearch({"x": (0.0, 1.0)}, storage=path).tell({"x": 0.5}, 2.0)
    ...     skbo.load_study(path).best_params_
    {'x': 0.5}
    """
    if storage is None:
        raise TypeError("storage must be the path of a study, such as 'study.db', got None.")
    address, headers = catalogue(storage)
    names = sorted({split_name(each)[0] for each in headers})
    if name is None and "default" in names:
        name = "default"
    elif name is None and len(names) == 1:
        name = names[0]
    if name not in names:
        raise refusal(
            open_storage(address).location,
            f"give as name one of its studies, {shown_all(names, 20)}, not {name!r}."
            + did_you_mean(name, names),
        )
    address = Address(address.path, str(name))
    if name not in headers or "subspace" in headers[name].context:
        return LoadedSearchCV(address)
    study = LoadedStudy(address)
    core_of(study)  # Read the trials, so that a damaged study raises here and not later.
    return study
