"""New pickles name no private module but `skbo._pickles`, and the old paths still resolve."""

import ast
import doctest
import importlib
import io
import pickle
import pickletools
import pkgutil
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import cloudpickle
import pytest
from scipy import stats

import skbo
from skbo import _moved, _pickles
from skbo.space import Categorical, Integer, LinearConstraint, Real, Space, from_distribution
from tests.released import objects, surface
from tests.released.pickles import QUERIES
from tests.released.problems import Neighbour, is_not_four, loss
from tests.released.records import DATA, read
from tests.released.studies import SEARCHES


def find_class(module, name):
    return pickle.Unpickler(io.BytesIO()).find_class(module, name)


@pytest.mark.parametrize(("old", "new"), read(DATA / "private_paths.json").items())
def test_each_path_that_a_released_pickle_can_name_resolves(old, new):
    found = find_class(*old.rsplit(".", 1))
    # No new path is recorded for the classes whose instances are discarded on loading.
    assert callable(found) if new is None else found is surface.resolve(new)


def test_skbo_can_be_imported_anew():
    forget = "[sys.modules.pop(name) for name in list(sys.modules) if name.startswith('skbo')]"
    subprocess.run([sys.executable, "-c", f"import sys, skbo; {forget}; import skbo"], check=True)


def test_an_old_path_resolves_after_its_module_has_lost_the_name(monkeypatch):
    monkeypatch.delattr("skbo.space._space.Space")
    assert find_class("skbo.space._space", "Space") is Space
    with pytest.raises(AttributeError, match="Unknown"):
        find_class("skbo.space._space", "Unknown")


@pytest.mark.parametrize("name", _pickles.PLACES)
def test_a_private_object_is_pickled_under_its_stable_name(name):
    found = find_class("skbo._pickles", name)
    assert (found.__module__, found.__qualname__) == ("skbo._pickles", name)


def test_an_object_that_has_moved_without_its_entry_is_refused():
    with pytest.raises(LookupError, match=r"PLACES .* must have an entry that leads to .*Unlisted"):
        _pickles.stable_name(type("Unlisted", (), {}))


def test_every_public_class_and_function_is_pickled_by_a_public_path():
    paths = surface.describe_package()["objects"]
    assert private_modules(pickle.dumps([surface.resolve(path) for path in paths])) == set()


def test_changing_the_modules_of_objects_hides_no_example_from_doctest():
    """doctest skips the methods of a class that has another ``__module__`` than they have."""
    written, found = 0, 0
    for name in ["skbo", *(each.name for each in pkgutil.walk_packages(skbo.__path__, "skbo."))]:
        module = importlib.import_module(name)
        nodes = ast.walk(ast.parse(Path(module.__file__).read_text(encoding="utf-8")))
        kinds = ast.Module | ast.ClassDef | ast.FunctionDef
        written += sum(">>>" in (ast.get_docstring(n) or "") for n in nodes if isinstance(n, kinds))
        found += sum(bool(test.examples) for test in doctest.DocTestFinder().find(module))
    assert found == written > 0


def private_modules(data):
    """The private modules of skbo that a pickle names, with those of the pickles inside it."""
    found = set()
    for _, argument, _ in pickletools.genops(data):
        if isinstance(argument, str) and argument.startswith("skbo.") and "._" in argument:
            found.add(argument.split()[0])
        elif isinstance(argument, bytes) and argument.startswith(pickle.PROTO):
            with suppress(ValueError):  # The numbers of an array can begin like a pickle.
                found |= private_modules(argument)
    return found


def dumped(thing):
    file = io.BytesIO()
    skbo.dump(thing, file)
    return file.getvalue()


def with_other_libraries():
    """Objects that are no stored samples, as they hold objects of other libraries."""
    import gpytorch

    for sample in SEARCHES.values():
        yield sample.open(None).run(sample.func, 2)
    for cls in (skbo.surrogates.GPRegressor, skbo.surrogates.SVGPRegressor):
        yield cls(gpytorch.kernels.RBFKernel(), max_iter=2).fit(QUERIES, [1.0, 2.0, 4.0])

    wide = {"a": stats.beta(2, 2), "b": stats.poisson(3), "kind": Real(0, 1, when={"b": [1, 2]})}
    limit = LinearConstraint({"a": 1, "b": 1}, upper=6)
    limited = Space({"a": (0.0, 1.0), "b": Integer(1, 6)}, linear_constraints=[limit])
    given = [{"base_estimator": "GP"}, {"base_estimator": "ET"}]
    for arguments in [*given, *({"acq_func": name} for name in ("PI", "LCB", "PVRS"))]:
        yield objects.fitted_tuner([Space(wide, is_not_four), limited], optimizer_kwargs=arguments)

    cooked = skbo.utils.cook_estimator("GP", objects.dimensions())
    for model in ["RF", "GBRT", "dummy", cooked]:
        yield skbo.optimizer.base_minimize(
            loss, objects.dimensions(), model, 4, n_initial_points=3, random_state=0
        )
    yield skbo.utils.cook_estimator("GP", [["a", "b"]])
    timed = skbo.Optimizer([from_distribution(stats.norm())], n_initial_points=2, acq_func="EIps")
    timed.run(lambda point: (loss(point), 1.0), 3)
    yield timed


def odds_and_ends(home):
    yield objects.helpers()
    yield skbo.Result(1.0), skbo.Accident("The power failed.")
    yield Categorical(["a", "b", "c"]).transformer

    search = skbo.BayesSearch({"kind": [Neighbour()]}, storage=home / "search.db")
    study = skbo.load_study(search.run(lambda point: 0.0, 1).storage)
    yield study, study.best_params_
    yield skbo.load_study(objects.fitted_tuner(storage=home / "tuner.db").storage)

    # A regressor sees the penalty of 1e30 clipped, which takes a warp of its own.
    points = [[0.1], [0.3], [0.5], [0.7], [0.9]]
    yield skbo.BayesSearch([(0.0, 1.0)], surrogate=Neighbour()).fit(points, [1, 2, 3, 4, 1e30])

    # What `dump` could not save comes back as a stand-in, which can be pickled in its turn.
    result = skbo.dummy_minimize(loss, [(0.0, 1.0)], 2)
    result.specs["args"]["func"] = threading.Lock()
    yield skbo.load(io.BytesIO(dumped(result)))


def with_parts(thing):
    """Yield an object and all that its public attributes hand out."""
    yield thing
    if isinstance(thing, skbo.BayesSearchCV):
        for part in [*thing.searches_, *thing.optimizers_, *thing.optimizer_results_]:
            yield from with_parts(part)
    elif isinstance(thing, skbo.BayesSearch):
        yield thing.get_params()
        yield getattr(thing, "surrogate_", None)
    elif getattr(thing, "models", None):
        yield thing.models
        model = thing.models[-1]
        model.set_params()  # A model that the user may have altered is pickled whole.
        yield model


KINDS = {
    "searches": lambda home: dict(objects.searches(home)).values(),
    "tuners": lambda home: dict([*objects.tuners(home), *objects.ready_tuners()]).values(),
    "races": lambda home: dict(objects.races()).values(),
    "members": lambda home: dict(objects.members(home)).values(),
    "models": lambda home: dict(objects.models()).values(),
    "optimizers": lambda home: dict(objects.optimizers()).values(),
    "results": lambda home: dict(objects.results()).values(),
    "spaces": lambda home: dict(objects.spaces()).values(),
    "other libraries": lambda home: with_other_libraries(),
    "odds and ends": odds_and_ends,
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", KINDS)
def test_a_fresh_pickle_names_no_private_module_but_the_stable_one(kind, tmp_path, monkeypatch):
    # A search's cache of models may name anything, as only the release that wrote it reads it.
    monkeypatch.setattr("skbo.search._core.Core.dump_models", lambda core: None)
    things = [part for whole in KINDS[kind](tmp_path) for part in with_parts(whole)]
    assert things
    for dumps in (pickle.dumps, cloudpickle.dumps, dumped):
        assert private_modules(dumps(things)) <= {"skbo._pickles"}


def test_a_private_module_is_noticed_in_a_pickle_within_a_pickle():
    assert private_modules(pickle.dumps(pickle.dumps(_moved._look_up))) == {"skbo._moved"}
