"""Resolves the private paths that the pickles of skbo 0.1 and 0.2 name.

The table is closed. Later pickles name only public modules and `skbo._pickles`, so moving or
renaming code never changes it.
"""

import pkgutil
import sys
from collections.abc import Sequence
from functools import partial
from importlib.machinery import ModuleSpec
from types import ModuleType

# Each key is the module in which some names are found today. Its value maps each old module,
# without "skbo.", to those names. "Old=New" marks a name that changed between the two releases.
_OLD_PATHS = {
    "skbo": {
        "_loading": "load_study",
        "compat._alias": "alias_skopt",
        "compat._optimizer": "Optimizer",
        "compat._saving": "dump load",
        "compat._search_cv": "BayesSearchCV",
        "model_selection._search_cv": "BayesSearchCV",
        "search._bayes_search": "BayesSearch",
    },
    "skbo._pickles": {
        "acquisition._gaussian": "max_value_entropy variance_reduction",
        "compat._acquisitions": "BulkSampling Hedge OfPredictions ProbabilityOfProgress",
        "compat._models": "Fits LazyModel OnTransformed SearchModel",
        "compat._search_cv": "_OnDicts",
        "compat._settings": "_Sized",
        "compat._stored": "Missing build public restore",
        "model_selection._loaded": "LoadedSearchCV",
        "model_selection._scores": "_ByName",
        "model_selection._spaces": "OnLists",
        "search._cv_scores": "_ByName",
        "search._cv_spaces": "OnLists",
        "search._loaded": "LoadedStudy",
        "search._storage": "Study=Address",
        "space._categories": "Choices",
        "space._description": "Label",
        "space._distributions": "ContinuousDistribution DiscreteDistribution",
        "space._encoding": "Encoding",
        "space._space": "_Both",
        "storage._address": "Address",
        "surrogates._features": "Features",
        "surrogates._foreign": "ForeignSurrogate _ClippingWarp",
        "surrogates._gpytorch": "GPyTorchFamily _Holder",
        "surrogates._hints": "Blend Hint",
        "surrogates._kernels": "MaternFamily",
        "surrogates._shear": "ShearedFamily",
        "surrogates._variational": "Bound Variational",
        "surrogates._warp": "Warp",
    },
    "skbo.acquisition": {
        "acquisition._base": "Acquisition MonteCarloAcquisition",
        "acquisition._entropy": "EntropySearch GIBBON",
        "acquisition._eulbo": "EULBOImprovement EULBOKnowledgeGradient",
        "acquisition._gaussian": (
            "gaussian_acquisition_1D gaussian_ei gaussian_lcb gaussian_mes gaussian_pi "
            "gaussian_pvrs"
        ),
        "acquisition._hypervolume": "ExpectedHypervolumeImprovement",
        "acquisition._improvement": "ExpectedImprovement NoisyExpectedImprovement",
        "acquisition._knowledge": "KnowledgeGradient",
        "acquisition._myopic": "ProbabilityOfImprovement SimpleRegret UpperConfidenceBound",
        "acquisition._terminal": "MinimalTerminalVariance",
        "acquisition._thompson": "DPPThompsonSampling ThompsonSampling",
        "acquisition._variance": "IntegratedVariance PVRS",
    },
    "skbo.benchmarks": {
        "compat._functions": "bench1 bench1_with_time bench2 bench3 bench4 bench5 branin hart6",
    },
    "skbo.callbacks": {
        "_checks": "check_callback",
        "compat._callbacks": (
            "CheckpointSaver DeadlineStopper DeltaXStopper DeltaYStopper EarlyStopper "
            "HollowIterationsStopper StdStopper ThresholdStopper TimerCallback "
            "VerboseCallback"
        ),
    },
    "skbo.learning": {
        "compat._gaussian_process": "GaussianProcessRegressor",
        "compat._trees": (
            "ExtraTreesRegressor GradientBoostingQuantileRegressor RandomForestRegressor"
        ),
    },
    "skbo.learning.gaussian_process.kernels": {
        "compat._gaussian_process": "HammingKernel",
    },
    "skbo.maximizers": {
        "maximizers._adam": "Adam",
        "maximizers._base": "Maximizer",
        "maximizers._lbfgs": "LBFGS",
        "maximizers._random": "RandomSearch",
        "maximizers._region": "Region",
        "maximizers._score": "Score",
        "maximizers._trust_region": "TrustRegion",
    },
    "skbo.optimizer": {
        "compat._minimize": (
            "base_minimize dummy_minimize forest_minimize gbrt_minimize gp_minimize"
        ),
    },
    "skbo.plots": {
        "plots._curves": "plot_curves",
        "plots._dependence": "partial_dependence partial_dependence_1D partial_dependence_2D",
        "plots._evaluations": "plot_evaluations plot_histogram",
        "plots._front": "plot_pareto_front",
        "plots._importance": "plot_importance",
        "plots._objective": "plot_objective plot_objective_2D",
        "plots._report": "write_report",
        "plots._surrogate": "plot_gaussian_process plot_leave_one_out",
        "plots._traces": "plot_convergence plot_progress plot_regret",
        "plots._trials": "plot_parallel_coordinates plot_slices",
    },
    "skbo.sampler": {
        "compat._samplers": "Grid Halton Hammersly InitialPointGenerator Lhs Sobol",
    },
    "skbo.space": {
        "space._base": "Dimension",
        "space._categorical": "Categorical",
        "space._constraints": "LinearConstraint",
        "space._dimensions": "Categorical Dimension Integer Real",
        "space._distributions": "from_distribution",
        "space._ready": "space_for",
        "space._shorthands": "check_dimension",
        "space._space": "Space",
    },
    "skbo.surrogates": {
        "surrogates._exact": "GPRegressor",
        "surrogates._sparse": "SVGPRegressor",
    },
    "skbo.utils": {
        "compat._cooking": "cook_estimator cook_initial_point_generator has_gradients",
        "compat._points": (
            "check_dimension_names check_list_types check_x_in_space dimensions_aslist "
            "is_2Dlistlike is_listlike normalize_dimensions point_asdict point_aslist "
            "use_named_args"
        ),
        "compat._results": (
            "create_result eval_callbacks expected_minimum expected_minimum_random_sampling"
        ),
    },
}
# Old pickles hold these helpers of a space's mapping to the unit cube. They load as placeholders,
# since the mapping is rebuilt from the space.
_DISCARDED_PATHS = {
    "space._conditions": "Conditions",
    "space._polytope": "Polytope",
    "space._scales": "Grid Masses Quantiles Scale",
}
DISCARDED = "types.SimpleNamespace"


def _new_paths() -> dict[str, dict[str, str]]:
    """Return ``{old module: {old name: new path}}``."""
    paths: dict[str, dict[str, str]] = {}
    for home, modules in _OLD_PATHS.items():
        for module, names in modules.items():
            for entry in names.split():
                old, _, new = entry.partition("=")
                paths.setdefault(f"skbo.{module}", {})[old] = f"{home}.{new or old}"
    for module, names in _DISCARDED_PATHS.items():
        paths[f"skbo.{module}"] = dict.fromkeys(names.split(), DISCARDED)
    return paths


NEW_PATHS = _new_paths()


def _look_up(module: str, name: str) -> object:
    if name not in NEW_PATHS[module]:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    return pkgutil.resolve_name(NEW_PATHS[module][name])


class _OldModules:
    """An import hook that gives each old module a ``__getattr__`` for the names it has lost.

    A module whose file still exists is loaded as usual first. Any other starts out empty.
    """

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in NEW_PATHS:
            return None
        later_finders = sys.meta_path[sys.meta_path.index(self) + 1 :]
        specs = (finder.find_spec(name, path, target) for finder in later_finders)
        spec = next(filter(None, specs), ModuleSpec(name, None))
        spec.loader_state, spec.loader = spec.loader, self  # type: ignore[assignment]
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        spec = module.__spec__
        assert spec is not None
        if file_loader := spec.loader_state:
            # Give the module its real loader back, because tracebacks ask the loader for the
            # source.
            module.__loader__ = spec.loader = file_loader
            file_loader.exec_module(module)
        vars(module)["__getattr__"] = partial(_look_up, spec.name)


# If skbo is imported anew, as code reloaders do, the new hook replaces the old one.
sys.meta_path[:] = [_OldModules(), *(f for f in sys.meta_path if type(f).__module__ != __name__)]
