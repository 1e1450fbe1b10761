"""Every method's program lowers for CUDA, ROCm and TPU, and never calls back to the host.

Nothing is compiled or run here. `make gpu-check` compiles some of these programs for an A100.
"""

import functools
import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxsa
from jaxsa._compiler import evaluate_rows
from jaxsa._engines.on_device import compiled, traced
from jaxsa._inputs import space_of
from jaxsa._methods.catalogue import methods
from jaxsa._simulators import traced_model
from jaxsa_kernels.surrogates import network, process

PLATFORMS = ("cuda", "rocm", "tpu")
INPUTS = {"a": jaxsa.Uniform(0, 1), "b": jaxsa.Normal(0, 1), "c": jaxsa.Uniform(1, 2)}
CORRELATED = jaxsa.Inputs(INPUTS, correlation={("a", "b"): 0.5})
TABULATED = {"a": jaxsa.Beta(2, 3), "b": jaxsa.Gamma(shape=2, scale=1), "c": jaxsa.Integer(1, 3)}

CALLS = [
    # A system's submodels run as `index_function` runs a model, and its pilots as a fraction does.
    *(
        (name, {})
        for name, record in methods("model").items()
        if not (record.needs_system or "earlier" in record.parameters)
    ),
    ("delta", {"method": "double_loop", "inputs": CORRELATED}),
    ("factorial", {"fraction": "III"}),
    ("morris", {"method": "radial"}),
    ("shapley", {"inputs": CORRELATED}),
    ("sobol", {"inputs": TABULATED}),
    ("sobol", {"on_failure": "drop", "second_order": True, "devices": 3}),
    ("urq", {"devices": 3}),
]


def model(a, b, c):
    return jnp.sin(a) + b * c


def calling_back(a, b, c):
    return jax.pure_callback(np.sin, a, a, vmap_method="expand_dims") + b * c


class Captured(Exception):
    """Ends a call at the point where it would compile."""


@pytest.fixture(autouse=True)
def on_a_gpu(monkeypatch, float32):
    def capture(_, function, arguments, **static):
        raise Captured(functools.partial(function, **static), *arguments)

    monkeypatch.setattr(compiled.Compiled, "_compile", capture)
    for engine in (compiled, traced):
        monkeypatch.setattr(engine, "platform_of", lambda _: "gpu")


def lowered(function, *arguments):
    """`jax.export` refuses a Python callback, and any custom call that it does not know."""
    text = jax.export.export(jax.jit(function), platforms=PLATFORMS)(*arguments).mlir_module()
    assert not re.search(r"stablehlo\.(send|recv|infeed|outfeed)|custom_call @\w*callback", text)
    return text


def lowered_program(method, /, model=model, inputs=INPUTS, **options):
    with pytest.raises(Captured) as captured:
        getattr(jaxsa, method)(model, inputs, **options)
    function, job, *arguments = captured.value.args
    assert not job.layout.on_cpu
    return lowered(function, job, *arguments)


@pytest.mark.parametrize(("method", "options"), CALLS, ids=["-".join([m, *o]) for m, o in CALLS])
def test_a_methods_program_stays_on_the_device(method, options):
    assert "stablehlo.sine" in lowered_program(method, **options)


def test_a_frugal_methods_model_and_learners_stay_on_the_device():
    program, x = traced_model(model, space_of(INPUTS)), np.ones((8, 3), np.float32)
    assert "stablehlo.sine" in lowered(lambda own, x: evaluate_rows(own, x, False), program, x.T)
    layers, y = network.first_guess(3, 1, np.random.default_rng(0)), x[:, :1]
    batches = x[None], y[None], x[0, :1], x[0, 0], x[0, :2]
    assert "stablehlo.dot" in lowered(network.trained, layers, network.at_rest(layers), *batches)
    assert "stablehlo.exp" in lowered(process.misfit, *2 * [process.first_guess(3)], x, y, y[:, 0])


@pytest.mark.parametrize("method", ["sobol", "factorial"])
def test_a_chunk_has_no_loop_for_the_host_to_steer(method):
    assert "stablehlo.while" not in lowered_program(method)


@pytest.mark.parametrize(
    ("method", "field"),
    [("sobol", "total_order"), ("factorial", "total_order"), ("delta", "delta")],
)
def test_a_whole_call_under_jit_stays_on_the_device(method, field):
    def analysis(scale):
        return getattr(getattr(jaxsa, method)(lambda **x: scale * model(**x), INPUTS), field)

    assert "stablehlo.sine" in lowered(analysis, np.float32(2))


@pytest.mark.parametrize("method", ["delta", "shapley"])
def test_a_trace_in_one_precision_does_not_spoil_the_next(method):
    def analysis(scale):
        return getattr(jaxsa, method)(lambda **x: scale * model(**x), CORRELATED)

    with jax.enable_x64(True):
        still_held = jax.make_jaxpr(analysis)(2.0)
    assert np.float64 in [aval.dtype for aval in still_held.out_avals]
    assert "f64" not in jax.jit(analysis).lower(2.0).as_text()


def test_a_callback_would_be_found():
    with pytest.raises(NotImplementedError, match="callback"):
        lowered_program("sobol", calling_back)
