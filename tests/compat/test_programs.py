"""Programs for scikit-optimize, which run here with only the name of the package replaced."""

import inspect

import pytest


def ask_and_tell(folder):
    import pickle

    import numpy as np
    from skopt import Optimizer
    from skopt.acquisition import gaussian_ei
    from skopt.benchmarks import bench3

    opt = Optimizer([(-2.0, 2.0)], "GP", acq_func="EI", acq_optimizer="sampling", random_state=1)
    for _ in range(14):
        x = opt.ask()
        res = opt.tell(x, bench3(x))
    grid = res.space.transform(np.linspace(-2, 2, 50).reshape(-1, 1).tolist())
    assert gaussian_ei(grid, res.models[-1], y_opt=np.min(opt.yi)).min() >= 0

    (folder / "opt.pkl").write_bytes(pickle.dumps(opt))
    opt = pickle.loads((folder / "opt.pkl").read_bytes())
    opt.acq_func_kwargs = {"xi": 1e-4}
    opt.update_next()
    assert opt.run(bench3, n_iter=6).fun < -0.3 and len(opt.Xi) == 20


def checkpoint_and_resume(folder):
    from skopt import callbacks, dump, expected_minimum, gp_minimize, load
    from skopt.benchmarks import bench1

    saver = callbacks.CheckpointSaver(str(folder / "run.pkl"), compress=9)
    options = {"acq_func": "LCB", "n_initial_points": 3, "callback": [saver], "random_state": 7}
    gp_minimize(bench1, [(-20.0, 20.0)], x0=[-20.0], n_calls=6, **options)
    res = load(str(folder / "run.pkl"))
    res = gp_minimize(
        bench1, [(-20.0, 20.0)], x0=res.x_iters, y0=res.func_vals, n_calls=6, **options
    )
    dump(res, str(folder / "result.gz"), store_objective=False)
    res = load(str(folder / "result.gz"))
    assert len(res.x_iters) == 12 and "func" not in res.specs["args"]
    assert abs(expected_minimum(res, 2, random_state=0)[0][0]) < 1


def named_arguments(folder):
    from sklearn.datasets import load_iris
    from sklearn.model_selection import cross_val_score
    from sklearn.tree import DecisionTreeClassifier
    from skopt import gp_minimize
    from skopt.space import Categorical, Integer, Real
    from skopt.utils import use_named_args

    X, y = load_iris(return_X_y=True)
    space = [
        Integer(1, 5, name="max_depth"),
        Real(1e-4, 1.0, "log-uniform", name="ccp_alpha"),
        Categorical(["gini", "entropy"], name="criterion"),
    ]

    @use_named_args(space)
    def objective(**params):
        return -cross_val_score(DecisionTreeClassifier(random_state=0, **params), X, y, cv=3).mean()

    res = gp_minimize(objective, space, n_calls=11, random_state=0)
    assert res.fun == objective(res.x) < -0.9


def parallel_asks(folder):
    from joblib import Parallel, delayed
    from skopt import Optimizer
    from skopt.benchmarks import branin
    from skopt.space import Real

    optimizer = Optimizer([Real(-5.0, 10.0), Real(0.0, 15.0)], base_estimator="gp", random_state=1)
    for _ in range(7):
        x = optimizer.ask(n_points=4)
        optimizer.tell(x, Parallel(n_jobs=2, prefer="threads")(delayed(branin)(v) for v in x))
    assert len(optimizer.Xi) == 28 and min(optimizer.yi) < 3


def several_subspaces(folder):
    from sklearn.datasets import load_iris
    from sklearn.pipeline import Pipeline
    from sklearn.svm import SVC
    from sklearn.tree import DecisionTreeClassifier
    from skopt import BayesSearchCV
    from skopt.space import Categorical, Integer, Real

    trees = {"model": [DecisionTreeClassifier()], "model__max_depth": Integer(1, 8)}
    machines = {
        "model": Categorical([SVC()]),
        "model__C": Real(1e-2, 1e2, prior="log-uniform"),
        "model__kernel": ["linear", "rbf"],
    }
    pipeline, seen = Pipeline([("model", SVC())]), []
    opt = BayesSearchCV(pipeline, [(machines, 6), (trees, 3)], cv=3, random_state=0)
    opt.fit(*load_iris(return_X_y=True), callback=lambda res: seen.append(res.fun))
    assert opt.total_iterations == len(seen) == 9 and opt.best_score_ == -min(seen) > 0.9
    assert [len(res.x_iters) for res in opt.optimizer_results_] == [6, 3]


def kernels_and_designs(folder):
    from skopt import Optimizer
    from skopt.benchmarks import bench1
    from skopt.learning import GaussianProcessRegressor
    from skopt.learning.gaussian_process.kernels import ConstantKernel, Matern
    from skopt.sampler import Lhs

    kernel = ConstantKernel(1.0, (0.1, 10.0)) * Matern(1.0, (0.1, 10.0), nu=2.5)
    model = GaussianProcessRegressor(kernel, alpha=1e-4, normalize_y=True, noise="gaussian")
    design = Lhs(lhs_type="centered", criterion=None)
    opt = Optimizer([(-2.0, 3.0)], model, None, 4, design, acq_optimizer="sampling", random_state=0)
    res = opt.run(bench1, 9)
    assert res.fun < 0.05 and res.models[-1].kernel_.k1.k2.nu == 2.5


PROGRAMS = [
    ask_and_tell,
    checkpoint_and_resume,
    named_arguments,
    parallel_asks,
    several_subspaces,
    kernels_and_designs,
]


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("program", PROGRAMS)
def test_a_program_runs_after_the_import_is_renamed(program, tmp_path):
    namespace = {}
    exec(inspect.getsource(program).replace("from skopt", "from skbo"), namespace)
    namespace[program.__name__](tmp_path)
