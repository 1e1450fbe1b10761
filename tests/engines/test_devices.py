"""A study gives the same answer on any number of devices and processes."""

import json
import os
import socket
import subprocess
import sys

import jax
import jax.numpy as jnp
import pytest
from cases import UNIT, close, compilations, linear

import jaxsa


def model(x1, x2, x3):
    steps = jax.lax.fori_loop(0, 3, lambda _, x: jnp.sin(x) + x2, x1)
    return {"a": steps * x3, "b": jnp.stack([x1 * x2, x2 + x3])}


def failing(**x):
    return jnp.where(jnp.sin(1e5 * sum(x.values())) > 0.9995, jnp.nan, linear(**x))


def same(found, expected):
    assert jax.tree.structure(found) == jax.tree.structure(expected)
    jax.tree.map(lambda a, b: close(a, b, 1e-11), found, expected)


@pytest.mark.parametrize("devices", [3, 4])
def test_sums_do_not_depend_on_the_devices(devices):
    for n in (5, 1000, 2**15, 70_001):
        options = {"n": n, "second_order": True}
        same(
            jaxsa.sobol(model, UNIT, devices=devices, **options),
            jaxsa.sobol(model, UNIT, **options),
        )
    with compilations() as found:
        jaxsa.sobol(model, UNIT, n=2**16, seed=1, second_order=True, devices=devices)
    assert not found


@pytest.mark.parametrize(
    ("method", "options"),
    [("factorial", {"levels": 20}), ("urq", {"levels": 25}), ("correlation_ratio", {"n": 300})],
)
def test_outputs_do_not_depend_on_the_devices(method, options):
    run = getattr(jaxsa, method)
    same(run(model, UNIT, devices=jax.devices()[1:], **options), run(model, UNIT, **options))


def test_failed_runs_are_counted_across_devices():
    alone = jaxsa.sobol(failing, UNIT, n=5000, on_failure="drop")
    same(jaxsa.sobol(failing, UNIT, n=5000, on_failure="drop", devices=3), alone)
    with pytest.raises(ValueError, match=f"{alone.n_failed:,} of 25,000 runs failed"):
        jaxsa.sobol(failing, UNIT, n=5000, devices=3)


@pytest.mark.parametrize("method", [jaxsa.sobol, jaxsa.urq])
def test_a_gradient_is_shared_among_devices(method):
    def share(slope):
        return method(lambda x1, x2, x3: x1 + slope * x2, UNIT, devices=3).total_order[0]

    close(jax.jit(jax.value_and_grad(share))(2.0), [0.2, -4 / 25], 0.001)


@pytest.mark.parametrize(
    ("devices", "message"),
    [(99, "JAX has 4"), ("gpu", "must be a count"), (2 * jax.devices()[:1], "named once")],
)
def test_bad_devices_are_an_error(devices, message):
    with pytest.raises((TypeError, ValueError), match=message):
        jaxsa.sobol(linear, UNIT, devices=devices)


def test_a_black_box_is_pointed_to_an_executor():
    with pytest.raises(ValueError, match="executor"):
        jaxsa.sobol(jaxsa.BlackBox(linear), UNIT, devices=2)


ACCELERATOR = """
import sys, jax.extend.backend as backend
started = []
backend.register_backend_factory("other", lambda: started.append(1), priority=-1, fail_quietly=True)
import jaxsa
box = jaxsa.BlackBox(lambda a, b: a + a * b)
inputs = {"a": jaxsa.Beta(2, 3), "b": jaxsa.Normal(0, 1)}
for method in sys.argv[2:]:
    getattr(jaxsa, method)(box, inputs, checkpoint=sys.argv[1] + method, progress=True)
    assert not started, method
backend.backends()
assert started
"""


def test_a_black_box_starts_no_accelerator(tmp_path):
    methods = "correlation_ratio delta dgsm factorial fast kucherenko morris pce shapley sobol urq"
    command = [sys.executable, "-c", ACCELERATOR, tmp_path / "study", *methods.split()]
    free = {name: value for name, value in os.environ.items() if name != "JAX_PLATFORMS"}
    subprocess.run(command, env=free, check=True)


@pytest.mark.parametrize("batch_size", [None, 8])
def test_the_default_device_runs_the_model(batch_size, monkeypatch):
    used, call = set(), jax.stages.Compiled.__call__

    def watched(*arguments):
        found = call(*arguments)
        used.update(*(leaf.devices() for leaf in jax.tree.leaves(found)))
        return found

    monkeypatch.setattr(jax.stages.Compiled, "__call__", watched)
    for device in jax.devices()[1:3]:
        used.clear()
        with jax.default_device(device):
            jaxsa.sobol(linear, UNIT, n=2**12, batch_size=batch_size)
        assert used == {device}


SCRIPT = """
import json, sys, warnings, jax, jax.experimental.multihost_utils
jax.config.update("jax_enable_x64", True)
jax.config.update("jax_disable_most_optimizations", True)
address, rank, checkpoint = sys.argv[1:]
jax.distributed.initialize(address, 2, int(rank), coordinator_bind_address=address)
import jaxsa, jaxsa.models
case = jaxsa.models.ishigami()
jaxsa.sobol(case.model, case.inputs, n=2**12, checkpoint=checkpoint)
jax.experimental.multihost_utils.sync_global_devices("saved")
sobol = jaxsa.sobol(case.model, case.inputs, n=20_000, checkpoint=checkpoint)
grid = jaxsa.factorial(case.model, case.inputs, levels=20)
own, box = int(rank), jaxsa.BlackBox(case.model)
for devices in None, jax.local_devices():
    with warnings.catch_warnings(record=True) as said:
        jaxsa.urq(box, case.inputs, checkpoint=checkpoint + rank, devices=devices)
    assert any("do not share" in str(x.message) for x in said) == (own and not devices)
for change, what in [((own, 0, 0), "model"), ((0, own, 0), "seed"), ((0, 0, own), "their n")]:
    data = jax.numpy.arange(3.0) + change[0]
    try:
        jaxsa.sobol(lambda x: x @ data, 3 * [jaxsa.Normal(0, 1)], seed=change[1], n=64 << change[2])
        sys.exit("Two studies were blended.")
    except ValueError as error:
        assert what in str(error), error
print(json.dumps([jax.device_count(), sobol.total_order.tolist(), grid.total_order.tolist()]))
"""


def test_two_processes_run_one_script(tmp_path):
    from jaxsa.models import ishigami

    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    environment = {k: v for k, v in os.environ.items() if not k.lower().endswith("_proxy")}
    processes = [
        subprocess.Popen(
            [sys.executable, "-c", SCRIPT, address, rank, tmp_path / "study.npz"],
            stdout=subprocess.PIPE,
            env=environment,
        )
        for rank in "01"
    ]
    try:
        case = ishigami()
        alone = jaxsa.sobol(case.model, case.inputs, n=20_000)
        replies = [json.loads(p.communicate(timeout=180)[0].splitlines()[-1]) for p in processes]
    finally:
        for process in processes:
            process.kill()
    assert replies[0] == replies[1]
    assert (tmp_path / "study.npz1").exists()  # A study of one process alone is saved by it.
    devices, sobol, grid = replies[0]
    assert devices == 2
    close(sobol, alone.total_order, 1e-11)
    close(grid, case.total_order, 1e-6)
