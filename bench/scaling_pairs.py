"""Two processes against one, and two Dask workers against one, each pinned to a CPU core.

Beside each, two independent copies of half the work run against one such copy. They exchange
nothing, so they show the most that the machine allows. The four take turns in each round.
"""

import contextlib
import multiprocessing
import os
import socket
import statistics
import time
from concurrent.futures import ProcessPoolExecutor

CAN_PIN = hasattr(os, "sched_setaffinity")
ROUNDS = 5


def pin(core):
    for thread in os.listdir("/proc/self/task"):
        os.sched_setaffinity(int(thread), {core})


def prepare(core):
    pin(core)
    os.dup2(2, 1)  # The collectives print a greeting, which would land among the tables.
    os.environ.update(JAX_ENABLE_X64="True", JAX_PLATFORMS="cpu")
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        del os.environ[name]  # JAX would look for 127.0.0.1 behind the proxy.


def two_cores():
    return sorted(os.sched_getaffinity(0))[:2]


@contextlib.contextmanager
def pinned_pair():
    spawn = multiprocessing.get_context("spawn")
    first, second = (ProcessPoolExecutor(1, spawn, prepare, (core,)) for core in two_cores())
    with first, second:
        yield [first, second]


def on_each(pools, function, *arguments):
    return [future.result() for future in [pool.submit(function, *arguments) for pool in pools]]


def take_turns(jobs, quick):
    """The seconds of each job, by round."""

    def seconds(job):
        start = time.perf_counter()
        job()
        return time.perf_counter() - start

    return [{key: seconds(job) for key, job in jobs.items()} for _ in range(1 if quick else ROUNDS)]


def pendulum(x):
    """A driven pendulum, by 500 Euler steps."""
    import jax

    def step(k, state):
        angle, speed = state
        speed += 0.01 * (x[2] - x[1] * speed - jax.numpy.sin(angle))
        return angle + 0.01 * speed, speed

    return jax.lax.fori_loop(0, 500, step, (x[0], 0.0))[0]


def analyse(model, n):
    import jaxsa

    return jaxsa.sobol(model, 3 * [jaxsa.Uniform(0, 1)], n=n, progress=False).total_order.tolist()


def join(address, rank):
    import jax

    jax.distributed.initialize(address, 2, rank, coordinator_bind_address=address)


def leave():
    import jax

    jax.distributed.shutdown()


def one_round():
    """How the work is cut up, and what a round costs when it has no rows."""
    import jaxsa
    from jaxsa._engines.settings import Settings
    from jaxsa._engines.study import start_study
    from jaxsa._inputs.inputs import space_of
    from jaxsa._methods.sampling.sobol import SobolScheme
    from jaxsa_kernels.intervals import BLOCKS

    inputs = space_of(3 * [jaxsa.Uniform(0, 1)])
    plan = SobolScheme.of(inputs, 64, False, "saltelli", None, 0.95).sampled(inputs, 0)
    study = start_study(pendulum, inputs, plan, Settings("sobol", "raise", False))
    totals = study.totals(64)
    call, layout = study.engine._round(totals.scaling), study.engine._layout
    job = {"empty": lambda: [x.block_until_ready() for x in call([]).sums.values()]}
    times = [turn["empty"] for _ in range(20) for turn in take_turns(job, quick=False)]
    return {
        "chunk": layout.chunk,
        "task": study.engine._task_size(2**30),
        "blocks": BLOCKS,
        "block_bytes": sum(x[0].nbytes for x in totals.sums.values()),
        "empty_round": statistics.median(times),
    }


def processes(quick):
    n = 2**12 if quick else 2**17
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    with pinned_pair() as apart, pinned_pair() as joined:
        for future in [pool.submit(join, address, rank) for rank, pool in enumerate(joined)]:
            future.result()
        (alone, _), (shared, _) = (on_each(pair, analyse, pendulum, n) for pair in (apart, joined))
        assert max(abs(a - b) for a, b in zip(alone, shared, strict=True)) < 1e-10
        jobs = {
            "one": lambda: on_each(apart[:1], analyse, pendulum, n),
            "two": lambda: on_each(joined, analyse, pendulum, n),
            "copy": lambda: on_each(apart[:1], analyse, pendulum, n // 2),
            "copies": lambda: on_each(apart, analyse, pendulum, n // 2),
        }
        rounds, (facts, _) = take_turns(jobs, quick), on_each(joined, one_round)
        on_each(joined, leave)
    return {"title": f"processes: an ODE, {5 * n:,} runs", "n": n, "rounds": rounds, **facts}


def simulator(x):
    """Keeps a core busy in plain Python."""
    value, rate = float(x[0]), float(x[1] + x[2])
    for _ in range(1_000_000):
        value += 1e-6 * (rate - value * value)
    return value


def simulate(count):
    return [simulator([0.5, 0.5, 0.5]) for _ in range(count)]


@contextlib.contextmanager
def pinned_client(workers):
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    cluster = LocalCluster(n_workers=workers, threads_per_worker=1, **local)
    with cluster, Client(cluster) as client:
        for worker, core in zip(client.nthreads(), two_cores(), strict=False):
            client.run(pin, core, workers=[worker])
        yield client


def dask(quick):
    import jaxsa

    n = 2 if quick else 8
    with pinned_pair() as apart, pinned_client(1) as one, pinned_client(2) as two:
        boxes = [jaxsa.BlackBox(simulator, executor=client) for client in (one, two)]
        assert analyse(boxes[0], 2) == analyse(boxes[1], 2)
        on_each(apart, simulate, 1)
        jobs = {
            "one": lambda: analyse(boxes[0], n),
            "two": lambda: analyse(boxes[1], n),
            "copy": lambda: on_each(apart[:1], simulate, 5 * n // 2),
            "copies": lambda: on_each(apart, simulate, 5 * n // 2),
        }
        return {
            "title": f"Dask workers: a Python loop, {5 * n} runs",
            "rounds": take_turns(jobs, quick),
        }
