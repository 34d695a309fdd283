"""Programs that were written for a release still find their names, and their calls still bind."""

import importlib
from types import SimpleNamespace

import pytest

import skbo
from tests.released.records import DATA, read
from tests.released.surface import broken_names, broken_uses, describe, resolve

SURFACES = {"69177c3": read(DATA / "surface.json"), "7083854": read(DATA / "surface_2.json")}

# A better proposal is no break, so a default that only steers proposals may change on evidence.
# It is then held to its new value, whichever release is compared. See doc/benchmarks/scale.rst for
# those of the EULBO, and CHANGELOG.md for the two that change more than proposals.
NEW_DEFAULTS = {
    ("skbo.BayesSearchCV", "n_iter"): "auto",
    ("skbo.BayesSearchCV", "error_score"): "auto",
    ("skbo.acquisition.EULBOImprovement", "utility_weight"): 1.0,
    ("skbo.acquisition.EULBOKnowledgeGradient", "utility_weight"): 1.0,
    ("skbo.acquisition.EULBOImprovement", "query_learning_rate"): 0.01,
    ("skbo.acquisition.EULBOKnowledgeGradient", "query_learning_rate"): 0.01,
}


def recorded(kind):
    return [(release, key) for release, surface in SURFACES.items() for key in surface[kind]]


@pytest.mark.parametrize(("release", "module"), recorded("modules"))
def test_a_module_still_has_its_names(release, module):
    names = SURFACES[release]["modules"][module]
    assert list(broken_names(importlib.import_module(module), names)) == []


@pytest.mark.parametrize(("release", "path"), recorded("objects"))
def test_a_class_or_function_still_takes_the_released_calls(release, path):
    record = SURFACES[release]["objects"][path]
    parameters = [
        [name, kind, *(NEW_DEFAULTS.get((path, name), each) for each in default)]
        for name, kind, *default in record["parameters"]
    ]
    assert list(broken_uses(resolve(path), record | {"parameters": parameters})) == []


@pytest.mark.parametrize(
    ("contents", "problem"),
    [
        ({"__all__": []}, "load is gone"),
        ({"__all__": [], "load": skbo.load}, "load has left __all__"),
        ({"__all__": ["load"], "load": skbo.dump}, "load is no longer skbo.load"),
    ],
)
def test_a_removed_or_replaced_name_is_caught(contents, problem):
    assert list(broken_names(SimpleNamespace(**contents), {"load": "skbo.load"})) == [problem]


def released(a, b=1, *, c=2.0, **options): ...


@pytest.mark.parametrize(
    ("later", "problem"),
    [
        (lambda a, renamed=1, *, c=2.0, **options: 0, "the parameter b is gone"),
        (lambda b=1, a=0, *, c=2.0, **options: 0, "a has moved"),
        (lambda a, new=0, b=1, *, c=2.0, **options: 0, "b has moved"),
        (lambda a, *, b=1, c=2.0, **options: 0, "b is no longer POSITIONAL_OR_KEYWORD"),
        (lambda a, b=1, *, c=2.5, **options: 0, "the default of c is no longer 2.0"),
        (lambda a, b=True, *, c=2.0, **options: 0, "the default of b is no longer 1"),
        (lambda a, b, *, c=2.0, **options: 0, "the default of b is no longer 1"),
        (lambda a, b=1, *, c=2.0, new, **options: 0, "the new parameter new is required"),
        (lambda a, b=1, *, c=2.0: 0, "the parameter **kwargs is gone"),
    ],
)
def test_a_changed_signature_is_caught(later, problem):
    assert problem in broken_uses(later, describe(released, {}))


def test_a_signature_may_gain_options_defaults_and_annotations():
    def later(a: int = 0, b=1, new=None, *, newer=None, c=2.0, **renamed): ...

    assert list(broken_uses(later, describe(released, {}))) == []


def test_a_lost_base_and_a_changed_member_are_caught():
    class Released(skbo.callbacks.EarlyStopper):
        limit = 1
        size = property(len)

        def ask(self, n=1): ...
        def tell(self): ...

    class Later:
        limit = property(len)

        def ask(self, n=2): ...
        def size(self): ...

    record = describe(Released, {skbo.callbacks.EarlyStopper: "skbo.callbacks.EarlyStopper"})
    assert list(broken_uses(Released, record)) == []
    assert list(broken_uses(Later, record)) == [
        "it is no longer a skbo.callbacks.EarlyStopper",
        "__call__ is gone",
        "ask: the default of n is no longer 1",
        "limit can no longer be set",
        "size is no longer of the kind 'attribute'",
        "tell is gone",
    ]
