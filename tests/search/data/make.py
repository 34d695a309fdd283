"""Write the pickles that every later release must open: ``python -m tests.search.data.make``.

Never write those of a released format again. A new format gets files of its own.
"""

import pickle
from pathlib import Path
from unittest import mock

from skbo.search import _bayes_search
from skbo.search._pickles import FORMAT_VERSION
from tests.search.pickled import fitted_tuner, used_search


def without_cache(search):
    """The pickle, less what only the release that wrote it can read."""
    dump = _bayes_search.dump_core

    def dump_the_rest(*args):
        return {key: value for key, value in dump(*args).items() if key != "cache"}

    with mock.patch.object(_bayes_search, "dump_core", dump_the_rest):
        return pickle.dumps(search, protocol=5)


if __name__ == "__main__":
    for name, search in {"search": used_search(), "search-cv": fitted_tuner()}.items():
        Path(__file__).with_name(f"{name}-v{FORMAT_VERSION}.pkl").write_bytes(without_cache(search))
