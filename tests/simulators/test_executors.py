"""Black boxes that run on workers, finish in any order, and raise."""

import functools
import itertools
import multiprocessing
import threading
import time
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import jax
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


def test_a_dask_cluster_survives_the_death_of_a_worker(tmp_path):
    from distributed import Client, LocalCluster

    model = functools.partial(workers.dies_once, str(tmp_path / "died"))
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, Client(cluster) as client:
        result = jaxsa.sobol(jaxsa.BlackBox(model, executor=client), UNIT, n=32)
    assert (tmp_path / "died").exists()
    is_the_plain_result(result)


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
