"""Kill studies at random moments, and check that no run is lost, repeated or damaged.

Each study goes on from its checkpoint until it ends, and must then equal one that was never killed.
"""

import contextlib
import functools
import itertools
import multiprocessing
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from harness import options, print_table

KINDS, METHODS = ("JAX", "command", "process pool", "Dask"), ("sobol", "adaptive")
SIGNALS = (signal.SIGKILL, signal.SIGKILL, signal.SIGKILL, signal.SIGINT)
AWK = 'BEGIN { y = sprintf("%.17g", exp({a} + 2 * {b}) + {a} * {c}); print y >> "LOG"; print y }'


def simulate(log, a, b, c):
    time.sleep(0.005)
    y = float(np.exp(a + 2 * b) + a * c)
    with open(log, "a") as file:
        print(repr(y), file=file)
    return y


def study(kind, method, folder, scheduler):
    """In a process of its own. Each run of a simulator writes its output to a log."""
    import jax

    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_compilation_cache_dir", str(Path(folder).parent / "compiled"))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    import jaxsa

    def stepper(a, b, c):
        def step(_, y):
            return y + (jax.numpy.exp(a + 2 * b) + a * c - y) / 1000

        return jax.lax.fori_loop(0, 2000 if method == "sobol" else 300_000, step, a)

    log, model, size = f"{folder}/log", stepper, {"n": 2**16}
    with contextlib.ExitStack() as stack:
        if kind == "command":
            model = jaxsa.Command(["awk", AWK.replace("LOG", log)], jobs=2)
        elif kind != "JAX":
            if kind == "Dask":
                from distributed import Client
            spawn = multiprocessing.get_context("spawn")
            pool = Client(scheduler) if kind == "Dask" else ProcessPoolExecutor(2, spawn)
            box = functools.partial(simulate, log)
            model = jaxsa.BlackBox(box, executor=stack.enter_context(pool))
        size = {} if method == "adaptive" else size if kind == "JAX" else {"n": 128}
        inputs = dict.fromkeys("abc", jaxsa.Uniform(0, 1))
        print("ready", flush=True)
        result = getattr(jaxsa, method)(model, inputs, checkpoint=f"{folder}/study.npz", **size)
        result.save(f"{folder}/result.npz")
        print("done", flush=True)


def attempt(kind, method, folder, scheduler, kill=None):
    """Whether the study ended, and its seconds. `kill` is a delay and a signal."""
    command = [sys.executable, __file__, "--study", kind, method, folder, scheduler]
    with (
        open(folder / "errors", "w") as errors,
        subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=errors, start_new_session=True
        ) as process,
    ):
        process.stdout.readline()
        start = time.perf_counter()
        try:
            if kill is None:
                process.stdout.readline()
            elapsed = time.perf_counter() - start
            if process.wait(kill[0] if kill else 60):
                raise AssertionError((folder / "errors").read_text())
        except subprocess.TimeoutExpired:
            process.send_signal(kill[1])
            process.wait(60)
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)  # A pool's workers outlive their parent.
    return (folder / "result.npz").exists(), elapsed


def saved(folder):
    """How far each section has come, and the outputs of the saved runs. Damage raises."""
    from jaxsa._files import archive

    if not (folder / "study.npz").exists():
        return 0, set()
    states = [x["state"] for x in archive.read(folder / "study.npz")[1]["sections"].values()]
    outputs = {y for x in states if "done" in x for y in x["y"][x["done"], 0].tolist()}
    return len(outputs) + sum(x.get("rows", 0) for x in states), outputs


def made(folder):
    """The outputs of the runs since the last call."""
    log = folder / "log"
    found = set(map(float, log.read_text().split())) if log.exists() else set()
    log.unlink(missing_ok=True)
    return found


def soak(kind, method, kills, root, scheduler, draw):
    import jaxsa

    folders = (Path(tempfile.mkdtemp(dir=root)) for _ in itertools.count())
    _, seconds = attempt(kind, method, folder := next(folders), scheduler)
    expected = jaxsa.load(folder / "result.npz")
    killed = resumed = studies = 0
    while killed < kills:
        folder, ended, progress, outputs = next(folders), False, 0, set()
        while not ended:
            kill = (
                (draw.uniform(0, 0.8 * seconds), draw.choice(SIGNALS)) if killed < kills else None
            )
            resumed += progress > 0
            ended, _ = attempt(kind, method, folder, scheduler, kill)
            killed += not ended
            assert not made(folder) & outputs, "A saved run was made again."
            before, (progress, outputs) = progress, saved(folder)
            assert progress >= before, "Saved runs were lost."
        result = jaxsa.load(folder / "result.npz")
        assert (result.n_runs, result.warnings) == (expected.n_runs, expected.warnings)
        np.testing.assert_allclose(result.to_pandas(), expected.to_pandas(), 0, 1e-9)
        studies += 1
    counts = {
        "kills": killed,
        "starts from saved runs": resumed,
        "studies that ended right": studies,
    }
    return {"model": kind, "method": method} | {name: str(x) for name, x in counts.items()}


def main():
    parser = options(__doc__)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job would ignore it.
    from distributed import LocalCluster

    places = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    cases, draw = list(itertools.product(KINDS, METHODS)), random.Random(args.seed)
    with (
        tempfile.TemporaryDirectory() as root,
        LocalCluster(n_workers=2, threads_per_worker=1, **places) as cluster,
    ):
        rows = [
            soak(*case, 2 if args.quick else 25, root, cluster.scheduler_address, draw)
            for case in ([cases[k] for k in (0, 3, 4, 7)] if args.quick else cases)
        ]
    print_table("Studies that were killed", rows)


if __name__ == "__main__":
    study(*sys.argv[2:]) if sys.argv[1:2] == ["--study"] else main()
