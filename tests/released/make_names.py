"""Find the names of skbo that the release's pickles can hold, by opening many. See ``make.py``.

Python's audit event for ``find_class`` sees into nested payloads too. It does not see into the
``"cache"`` of a search, which stays closed until the search is used, and is for one release.
"""

import io
import pickle
import shutil
import sys
import threading
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from scipy import stats

import skbo
from skbo.space import Categorical, Integer, LinearConstraint, Real, Space, from_distribution
from tests.released import make_pickles, surface
from tests.released.pickles import HOME, QUERIES
from tests.released.problems import is_not_four, loss
from tests.released.studies import SEARCHES


def path_of(thing):
    return f"{thing.__module__}:{thing.__qualname__}"


def more_objects():
    """Those that are no samples, as they hold objects of other libraries."""
    import gpytorch

    for sample in SEARCHES.values():
        yield sample.open(None).run(sample.func, 2)
    yield Space([Categorical(["a", "b"], transform="string")])
    for cls in (skbo.surrogates.GPRegressor, skbo.surrogates.SVGPRegressor):
        yield cls(gpytorch.kernels.RBFKernel(), max_iter=2).fit(QUERIES, [1.0, 2.0, 4.0])

    wide = Space(
        {
            "a": stats.beta(2, 2),
            "b": stats.poisson(3),
            "kind": Real(0.0, 1.0, step=0.5, when={"b": [1, 2]}),
        },
        is_not_four,
    )
    limited = Space(
        {"a": (0.0, 1.0), "b": Integer(1, 6)},
        linear_constraints=[LinearConstraint({"a": 1, "b": 1}, upper=6)],
    )
    models = ["GP", "RF", "ET", "GBRT", skbo.utils.cook_estimator("GP", make_pickles.dimensions())]
    given = [{"base_estimator": model} for model in ["GP", "RF", "ET", "GBRT"]]
    given += [{"acq_func": name} for name in ("EI", "PI", "LCB", "PVRS")]
    for arguments in given:
        yield make_pickles.fitted_tuner([wide, limited], optimizer_kwargs=arguments)

    for model in [*models, "dummy", skbo.surrogates.SVGPRegressor(max_iter=2)]:
        yield skbo.optimizer.base_minimize(
            loss, make_pickles.dimensions(), model, 4, n_initial_points=3, random_state=0
        )
    yield skbo.utils.cook_estimator("GP", [["a", "b"]])
    timed = skbo.Optimizer([from_distribution(stats.norm())], n_initial_points=2, acq_func="EIps")
    timed.run(lambda point: (loss(point), 1.0), 3)
    yield timed

    # What `dump` could not save comes back as a stand-in, which can be pickled in its turn.
    result = skbo.dummy_minimize(loss, [(0.0, 1.0)], 2)
    result.specs["args"]["func"] = threading.Lock()
    yield dumped_twin(result)


def with_parts(thing):
    """Yield an object and all that its public attributes hand out."""
    yield thing
    if isinstance(thing, skbo.BayesSearchCV):
        for part in [*thing.searches_, *thing.optimizers_, *thing.optimizer_results_]:
            yield from with_parts(part)
    elif isinstance(thing, skbo.BayesSearch):
        yield thing.get_params()
        yield thing.surrogate_
    elif getattr(thing, "models", None):
        yield thing.models
        model = thing.models[-1]
        model.set_params()  # A model that the user may have altered is pickled whole.
        yield model


def dumped_twin(thing):
    file = io.BytesIO()
    skbo.dump(thing, file)
    return skbo.load(io.BytesIO(file.getvalue()))


class AttributeSpy(pickle.Pickler):
    """Notes the attributes that the instances of each class are pickled with."""

    def __init__(self, file, attributes):
        super().__init__(file)
        self.attributes = attributes

    def reducer_override(self, thing):
        if surface.is_ours(type(thing)):
            _, _, *rest = thing.__reduce_ex__(pickle.DEFAULT_PROTOCOL)
            self.attributes[path_of(type(thing))].update(rest[0] if rest and rest[0] else ())
        return NotImplemented


def find_all(others=()):
    """The public names with their public paths, and the private ones with their attributes."""
    named = set()
    attributes = defaultdict(set)

    def note(event, arguments):
        if event == "pickle.find_class" and watching and arguments[0].split(".")[0] == "skbo":
            named.add(":".join(arguments))

    watching = False
    sys.addaudithook(note)
    Path(HOME).mkdir()
    try:
        samples = (thing for _, thing, _ in make_pickles.samples())
        for whole in [*samples, *more_objects(), *others]:
            for thing in with_parts(whole):
                file = io.BytesIO()
                AttributeSpy(file, attributes).dump(thing)
                watching = True
                pickle.loads(file.getvalue())
                with suppress(AttributeError):  # 7083854 cannot dump a loaded study, for one.
                    dumped_twin(thing)
                watching = False
    finally:
        shutil.rmtree(HOME)

    public = {
        path_of(surface.resolve(path)): path for path in surface.describe_package()["objects"]
    }
    private = {path: sorted(attributes[path]) for path in sorted(named - public.keys())}
    return {"public": dict(sorted(public.items())), "private": private}
