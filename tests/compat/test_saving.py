import io
import pickle
import re
import subprocess
import sys
import threading

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import skbo
from skbo import Optimizer, Space, dummy_minimize, dump, gp_minimize, load
from skbo.benchmarks import bench1, bench1_with_time
from skbo.callbacks import CheckpointSaver, TimerCallback
from skbo.compat import _stored
from skbo.sampler import Lhs
from skbo.space import Categorical, Integer, LinearConstraint, Real, from_distribution
from skbo.surrogates import GPRegressor
from tests.compat.data.make import FOLDER, objective
from tests.compat.problems import LINE, READS_OLD_TREES, bowl, small_forest

WRITERS = pytest.mark.parametrize("writer", ["skopt_0_10_2", "format_1", "format_2"])


@WRITERS
@pytest.mark.parametrize("name", ["result.pkl.gz", "checkpoint.pkl", "forest.pkl.xz"])
def test_a_stored_result_is_read_and_resumed(writer, name):
    path = FOLDER / f"{writer}_{name}"
    result = load(path)
    assert type(result.space) is Space and result.space.dimension_names == ["rate", "depth", "kind"]
    assert result.space.dimensions[0] == Real(1e-3, 1.0, "log-uniform")
    assert_allclose(result.func_vals, [objective(x) for x in result.x_iters])
    assert result.fun == objective(result.x)
    X = result.space.transform(result.x_iters)
    if (writer, name) == ("skopt_0_10_2", "forest.pkl.xz") and not READS_OLD_TREES:
        with pytest.warns(UserWarning, match="cannot read its trees"):
            assert load(path).models == []
    else:
        assert len(result.models) == 3
        mean, std = result.models[-1].predict(X, return_std=True)
        assert np.corrcoef(mean, result.func_vals)[0, 1] > 0.8 and (std >= 0).all()
    resumed = gp_minimize(
        objective, result.space.dimensions, n_calls=1, **CheckpointSaver(path).load()
    )
    assert resumed.x_iters[:7] == result.x_iters and resumed.x_iters[7] not in result.x_iters


def test_skopts_own_models_predict_as_they_did():
    result = load(FOLDER / "skopt_0_10_2_result.pkl.gz")
    assert_allclose(
        result.models[-1].predict(result.space.transform(result.x_iters)), result.predictions
    )


@WRITERS
def test_a_stored_optimizer_goes_on_and_is_saved_again(writer, tmp_path):
    optimizer = load(FOLDER / f"{writer}_optimizer.pkl.bz2")
    assert type(optimizer) is Optimizer
    assert (optimizer.acq_func, optimizer.acq_func_kwargs) == ("LCB", {"kappa": 3.0})
    result = optimizer.run(objective, 2)
    assert len({tuple(x) for x in result.x_iters}) == 9 and len(result.models) == 5
    dump(optimizer, tmp_path / "again")
    assert load(tmp_path / "again").Xi == result.x_iters


@WRITERS
def test_a_function_that_the_program_lacks_says_so_when_it_is_used(writer, tmp_path):
    dump(load(FOLDER / f"{writer}_forest.pkl.xz"), tmp_path / "again")
    for path in (FOLDER / f"{writer}_forest.pkl.xz", tmp_path / "again"):
        with pytest.raises(RuntimeError, match=r"did not come back.*allowed"):
            load(path).space.rvs()


def test_the_files_open_where_skopt_cannot_be_imported_and_without_torch():
    program = (
        "import sys; sys.modules['skopt'] = None; import skbo\n"
        "for path in sys.argv[1:]:\n"
        "    if 'skopt' in path and 'optimizer' in path: assert 'torch' not in sys.modules\n"
        "    found = skbo.load(path)\n"
        "    print(len(found.Xi if 'optimizer' in path else found.x_iters))"
    )
    paths = sorted(map(str, FOLDER.glob("*.pkl*")), key=lambda path: ("optimizer" in path, path))
    output = subprocess.check_output([sys.executable, "-c", program, *paths], text=True)
    assert output.split() == ["7"] * 12


@pytest.mark.parametrize("model", ["GP", small_forest(), GPRegressor(noise=0.1), "dummy"])
def test_a_file_names_no_private_part_but_the_reader(model, monkeypatch):
    # The cache of models is left out. That a file opens without it has a test of its own.
    monkeypatch.setattr("skbo.search._core.Core.dump_models", lambda core: None)
    optimizer = Optimizer(LINE, model, n_initial_points=2, initial_point_generator=Lhs())
    result = gp_minimize(bench1, LINE, model, 6, callback=[TimerCallback()])
    optimizer.run(bench1, 3)
    buffer = io.BytesIO()
    dump([optimizer, result], buffer)
    private = set(re.findall(rb"skbo[.\w]*\._[a-z_]+", buffer.getvalue()))
    assert private == {b"skbo._pickles"}


def test_every_kind_of_space_comes_back(tmp_path):
    dimensions = [
        Real(0, 1, step=0.25, name="a"),
        Integer(1, 64, "log-uniform", 2, "normalize", "b", when={"c": [(1, 2)]}),
        Categorical([(1, 2), None, {"k": 1}], [0.5, 0.25, 0.25], name="c", ordered=True),
        stats.norm(2, 3),
        from_distribution(stats.poisson(3), name="e", when={"c": [None]}),
    ]
    space = Space(
        dimensions, lambda x: x[3] > 0, linear_constraints=[LinearConstraint({"a": 1}, 0.2)]
    )
    result = dummy_minimize(lambda x: x[0], space, 6, random_state=0)
    dump(result, tmp_path / "file")
    for found in (load(tmp_path / "file"), joblib.load(tmp_path / "file")):
        assert found.x_iters == result.x_iters and found.space.dimensions == space.dimensions
        assert found.space.get_transformer() == space.get_transformer()
        assert found.space.rvs(9, 0) == space.rvs(9, 0)
        assert found.specs["args"]["func"]([7]) == 7


def test_the_history_is_saved_whatever_the_objective_and_the_callbacks_are(tmp_path):
    lock, path = threading.Lock(), tmp_path / "file"
    result = gp_minimize(lambda x: lock and x[0], LINE, n_calls=3, callback=lambda _: None)
    with pytest.warns(UserWarning, match="func could not be pickled"):
        dump(result, path)
    assert load(path).x_iters == result.x_iters
    dump(result, path, store_objective=False)
    assert "func" not in load(path).specs["args"] and "func" in result.specs["args"]


@pytest.mark.parametrize("compress", [0, 3, "gzip", "bz2", "lzma", "xz"])
def test_file_objects_and_each_compression_work(compress):
    optimizer, buffer = Optimizer(LINE, n_initial_points=2), io.BytesIO()
    optimizer.run(bowl, 3)
    asked = optimizer.ask()
    dump(optimizer, buffer, compress=compress)
    buffer.seek(0)
    assert load(buffer).ask() == asked


def test_a_plain_pickle_opens_and_a_later_format_is_refused(monkeypatch):
    result, buffer = dummy_minimize(bowl, LINE, 2), io.BytesIO()
    assert load(io.BytesIO(pickle.dumps(result))).x_iters == result.x_iters
    with monkeypatch.context() as patch:
        patch.setattr(_stored, "VERSION", 99)
        dump(result, buffer)
    with pytest.raises(ValueError, match="Upgrade skbo"):
        load(io.BytesIO(buffer.getvalue()))


def test_a_kill_in_the_middle_of_a_checkpoint_leaves_the_one_before(tmp_path):
    program = """if True:
        import os, sys, joblib, skbo
        X, saver = [[0.1], [0.2]], skbo.callbacks.CheckpointSaver(sys.argv[1])
        saver(skbo.utils.create_result(X[:1], [1.0]))
        def half(value, path, **options):
            with open(path, "wb", buffering=0) as file:
                file.write(b"half")
                os._exit(9)
        joblib.dump = half
        saver(skbo.utils.create_result(X, [1.0, 2.0]))
    """
    path = tmp_path / "checkpoint"
    assert subprocess.run([sys.executable, "-c", program, path]).returncode == 9
    assert load(path).x_iters == [[0.1]]


def test_a_timed_run_resumes_from_its_checkpoint_and_leaves_one_file(tmp_path):
    saver = CheckpointSaver(tmp_path / "checkpoint")
    for _ in range(2):
        options = {"n_calls": 6, "acq_func": "EIps", "callback": saver} | saver.load()
        result = gp_minimize(bench1_with_time, LINE, **options)
    assert_allclose(result.log_time, [np.log(2.22)] * 12)
    assert list(tmp_path.iterdir()) == [saver.checkpoint_path]


def test_a_loaded_study_can_be_dumped(tmp_path):
    skbo.BayesSearch({"x": (0.0, 1.0)}, storage=tmp_path / "s.db").tell({"x": 0.5}, 2.0)
    dump(skbo.load_study(tmp_path / "s.db"), tmp_path / "file")
    assert load(tmp_path / "file").best_value_ == 2
