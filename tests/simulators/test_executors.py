"""Black boxes that run on workers, finish in any order, and raise."""

import functools
import itertools
import multiprocessing
import threading
import time
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import jax
import numpy as np
import pytest
import workers
from cases import UNIT, close, linear

import jaxsa
from jaxsa._files.archive import read


def spawned(count=2):
    return ProcessPoolExecutor(count, multiprocessing.get_context("spawn"))


def is_the_plain_result(result, n=32):
    plain = jaxsa.sobol(jaxsa.BlackBox(linear), UNIT, n=n)
    jax.tree.map(lambda a, b: close(a, b, 1e-13), result, plain)


def test_a_process_pool_gives_the_plain_result():
    with spawned() as pool:
        is_the_plain_result(jaxsa.sobol(jaxsa.BlackBox(workers.uneven, executor=pool), UNIT, n=32))
        with pytest.raises(ValueError, match=r"x1=.*raised RuntimeError: the mesh is tangled"):
            jaxsa.sobol(jaxsa.BlackBox(workers.fragile, executor=pool), UNIT, n=64)


def test_a_vectorised_model_is_split_among_the_workers():
    sizes = []

    def model(**x):
        sizes.append(len(x["x1"]))
        return linear(**x)

    with ThreadPoolExecutor(2) as pool:
        box = jaxsa.BlackBox(model, vectorized=True, executor=pool)
        is_the_plain_result(jaxsa.sobol(box, UNIT, n=32))
    assert sum(sizes) == 160
    assert len(sizes) > 2


def test_work_in_flight_is_bounded():
    class Watched(ThreadPoolExecutor):
        def submit(self, call):
            waiting.append(sum(not future.done() for future in made))
            made.append(super().submit(call))
            return made[-1]

    made, waiting = [], []
    with Watched(2) as pool:
        jaxsa.sobol(jaxsa.BlackBox(workers.uneven, executor=pool), UNIT, n=32)
    assert len(made) == 160
    assert 2 <= max(waiting) <= 8


@pytest.mark.parametrize("count", [0, 2])
def test_an_exception_is_a_failed_run_and_keeps_its_message(count):
    with ThreadPoolExecutor(2) as pool:
        box = jaxsa.BlackBox(workers.fragile, executor=pool if count else None)
        with pytest.raises(ValueError, match="tangled") as caught:
            jaxsa.sobol(box, UNIT, n=256)
        with pytest.warns(jaxsa.SensitivityWarning, match="RuntimeError: the mesh is tangled"):
            result = jaxsa.sobol(box, UNIT, n=256, on_failure="drop")
    assert isinstance(caught.value.__cause__, RuntimeError)
    assert 5 < result.n_failed < 60
    close(result.total_order, [0.2, 0.8, 0], 0.06)


def test_a_model_that_always_raises_is_an_error_even_when_dropping():
    with pytest.raises(ValueError, match=r"ZeroDivisionError.*Too few"):
        jaxsa.sobol(jaxsa.BlackBox(lambda **x: 1 / 0), UNIT, n=8, on_failure="drop")


def test_faulty_outputs_cost_no_other_finished_run(tmp_path):
    class AtOnce:
        _max_workers = 20

        def submit(self, call):
            (future := Future()).set_result(call())
            return future

    def model(**x):
        runs.append(x)
        return "diverged" if len(runs) in range(10, 80, 10) else linear(**x)

    runs, options = [], {"n": 16, "checkpoint": tmp_path / "study.npz"}
    with pytest.raises(TypeError):
        jaxsa.sobol(jaxsa.BlackBox(model, executor=AtOnce()), UNIT, **options)
    is_the_plain_result(jaxsa.sobol(jaxsa.BlackBox(model), UNIT, **options), n=16)
    assert len(runs) == 80 + 7


def test_a_broken_pool_is_no_failed_run_and_loses_nothing(tmp_path):
    model = functools.partial(workers.dies_once, str(tmp_path / "died"))
    options = {"n": 32, "on_failure": "drop", "checkpoint": tmp_path / "study.npz"}
    with spawned(1) as pool, pytest.raises(BrokenExecutor):
        jaxsa.sobol(jaxsa.BlackBox(model, executor=pool), UNIT, **options)
    assert options["checkpoint"].exists()
    is_the_plain_result(jaxsa.sobol(jaxsa.BlackBox(model), UNIT, **options))


@pytest.fixture(scope="module")
def client():
    import dask
    from distributed import Client, LocalCluster

    places = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(n_workers=2, threads_per_worker=1, **places) as cluster,
        Client(cluster, set_as_default=False) as found,
    ):
        yield found


def test_the_death_of_a_dask_worker_is_no_failed_run(client, tmp_path):
    model = functools.partial(workers.dies_once, str(tmp_path / "died"))
    result = jaxsa.sobol(jaxsa.BlackBox(model, executor=client), UNIT, n=32)
    assert (tmp_path / "died").exists()
    is_the_plain_result(result)


def test_dask_keeps_the_runs_under_way_when_one_fails(client, tmp_path):
    def model(x1, x2, x3):
        (tmp_path / f"{x1} {x2} {x3}.run").touch()
        if x1 > 0.8:
            raise RuntimeError("the mesh is tangled")
        time.sleep(0.1)
        return x1

    with pytest.raises(ValueError, match="tangled"):
        jaxsa.urq(jaxsa.BlackBox(model, executor=client), UNIT, checkpoint=tmp_path / "s.npz")
    assert finished_runs(tmp_path / "s.npz") == len(list(tmp_path.glob("*.run"))) > 1


def test_a_pool_that_grows_is_used_while_runs_keep_ending():
    class Growing(ThreadPoolExecutor):
        def submit(self, call):
            self._max_workers = 8 if made else 1
            waiting.append(sum(not future.done() for future in made))
            made.append(super().submit(call))
            return made[-1]

    made, waiting = [], []
    with Growing(1) as pool:
        box = jaxsa.BlackBox(lambda **x: time.sleep(0.02) or linear(**x), executor=pool)
        jaxsa.sobol(box, UNIT, n=64)
    assert max(waiting) > 8


def test_a_process_pool_takes_any_exception_and_stops_a_late_run():
    with spawned(1) as pool:
        with pytest.raises(ValueError, match="Awkward: cell 3 broke in step 7"):
            jaxsa.sobol(jaxsa.BlackBox(workers.awkward, executor=pool), UNIT, n=32)
        with pytest.raises(ValueError, match=r"TimeoutError: the run took over 0\.1 s"):
            jaxsa.urq(jaxsa.BlackBox(workers.hangs, executor=pool, timeout=0.1), UNIT)
        with pytest.raises(Exception, match=r"(?i)pickle|local object") as caught:
            jaxsa.sobol(jaxsa.BlackBox(lambda **x: 1, executor=pool), UNIT, on_failure="drop")
    assert "runs failed" not in str(caught.value)


def test_a_late_run_in_a_thread_is_left_behind():
    released = threading.Event()
    with ThreadPoolExecutor(1) as pool, pytest.raises(ValueError, match="took over"):
        jaxsa.urq(jaxsa.BlackBox(lambda **x: released.wait(), executor=pool, timeout=0.05), UNIT)
    released.set()


def test_a_system_uses_its_submodels_executors():
    meeting, threads = threading.Barrier(2, timeout=20), set()

    def lower(x1, x2):
        threads.add(threading.current_thread().name.partition("_")[0])
        if len(threads) < 2:
            meeting.wait()
            threads.add("met")
        return x1 + 2 * x2

    with ThreadPoolExecutor(2, "own") as pool:
        system = jaxsa.System(y=jaxsa.BlackBox(lower, executor=pool), z=lambda y, x3: y)
        is_the_plain_result(jaxsa.sobol(system, UNIT, n=32))
    assert threads == {"own", "met"}


DICE = dict.fromkeys(UNIT, jaxsa.Integer(1, 3))


@pytest.mark.parametrize("method", [jaxsa.sobol, jaxsa.adaptive, jaxsa.shapley, jaxsa.pce])
def test_equal_points_are_run_once(method, tmp_path):
    runs, options = [], {} if method is jaxsa.adaptive else {"n": 256}
    model = jaxsa.BlackBox(lambda **x: runs.append(x) or linear(**x))
    results = [method(model, DICE, checkpoint=tmp_path / "s.npz", **options) for _ in range(2)]
    assert results[0].n_runs == results[1].n_runs == len(runs) < 50
    field = "shapley" if method is jaxsa.shapley else "total_order"
    close(getattr(results[0], field), getattr(method(linear, DICE, **options), field), 1e-9)


def test_a_noisy_model_is_run_at_every_point():
    random = np.random.default_rng(0)
    model = jaxsa.BlackBox(lambda **x: linear(**x) + (x["x3"] == 1) * random.normal())
    with pytest.warns(jaxsa.SensitivityWarning, match="two answers"):
        assert jaxsa.sobol(model, DICE, n=64).n_runs == 320


def test_what_is_no_executor_is_an_error():
    with pytest.raises(TypeError, match="ProcessPoolExecutor"):
        jaxsa.BlackBox(linear, executor=4)


def finished_runs(path):
    return read(path)[1]["sections"][""]["state"]["done"].sum() if path.exists() else 0


def test_finished_runs_are_saved_while_a_slow_one_goes_on(tmp_path, monkeypatch):
    # After the first save, none is due until all the quick runs have ended.
    monkeypatch.setattr("jaxsa._checkpoints.saving._LEAST_PAUSE", 1.0)
    path, calls, seen = tmp_path / "study.npz", itertools.count(1), []

    def model(**x):
        if next(calls) == 10:
            deadline = time.monotonic() + 20
            while finished_runs(path) < 9 and time.monotonic() < deadline:
                time.sleep(0.05)
            seen.append(finished_runs(path))
        return linear(**x)

    with ThreadPoolExecutor(1) as pool:
        jaxsa.propagate(jaxsa.BlackBox(model, executor=pool), UNIT, levels=4, checkpoint=path)
    assert seen == [9]


def test_runs_under_way_are_kept_when_another_fails(tmp_path):
    path, calls, ended = tmp_path / "study.npz", itertools.count(), []
    both_began = threading.Barrier(2, timeout=20)

    def model(**x):
        if (call := next(calls)) < 2:
            both_began.wait()
        if call == 0:
            raise RuntimeError("the mesh is tangled")
        time.sleep(0.3)
        ended.append(call)
        return linear(**x)

    with ThreadPoolExecutor(2) as pool, pytest.raises(ValueError, match="tangled"):
        jaxsa.sobol(jaxsa.BlackBox(model, executor=pool), UNIT, n=8, checkpoint=path)
    assert finished_runs(path) == 1 + len(ended) > 1
