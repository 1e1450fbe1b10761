"""What every method that samples must do: seeds, intervals, failed runs and progress."""

import functools
import signal
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from cases import LINEAR_INDICES, UNIT, close, linear

import jaxsa

# Each with a field, and its value for the linear model.
METHODS = {
    "sobol": (jaxsa.sobol, "first_order", LINEAR_INDICES),
    "delta": (jaxsa.delta, "delta", [1 / 6, 7 / 12, 0]),
    "index_function": (jaxsa.index_function, "average", [0.1, 0.4, 0]),
    # Trajectories would soon exhaust the grid of three inputs, and be exact for every seed.
    "morris": (functools.partial(jaxsa.morris, method="radial"), "mu_star", [1, 2, 0]),
    "kucherenko": (jaxsa.kucherenko, "first_order", LINEAR_INDICES),
    "shapley": (jaxsa.shapley, "shapley", LINEAR_INDICES),
}


@pytest.fixture(params=METHODS)
def case(request):
    method, field, expected = METHODS[request.param]
    return functools.partial(method, n=4096), field, expected


def fails_at_random(**x):
    return jnp.where(jnp.sin(1e5 * sum(x.values())) > 0.9995, jnp.nan, linear(**x))


def test_a_seed_fixes_the_result(case):
    method, field, _ = case

    def found(**seed):
        return getattr(method(lambda **x: jnp.exp(linear(**x)), UNIT, **seed), field)

    np.testing.assert_array_equal(found(), found(seed=0))
    np.testing.assert_array_equal(found(seed=5), found(seed=jax.random.key(5)))
    assert not np.array_equal(found(seed=0), found(seed=1))
    close(jax.jit(lambda seed: found(seed=seed))(5), found(seed=5), 1e-9)


def test_confidence_sets_the_width(case):
    method, field, _ = case
    narrow, wide = (
        np.ptp(method(lambda **x: jnp.exp(linear(**x)), UNIT, confidence=c).interval(field), axis=0)
        for c in (0.5, 0.99)
    )
    assert (3 * narrow[:2] < wide[:2]).all()


def test_failures_at_random_can_be_dropped(case):
    method, field, expected = case
    result = method(fails_at_random, UNIT, on_failure="drop")
    assert 0.005 < result.n_failed / result.n_runs < 0.02
    close(getattr(result, field), expected, 0.02)
    with pytest.raises(ValueError, match=f"{result.n_failed:,} of {result.n_runs:,} runs failed"):
        method(fails_at_random, UNIT)
    traced = jax.jit(lambda: method(fails_at_random, UNIT, on_failure="drop"))()
    assert traced.n_failed == result.n_failed
    close(getattr(traced, field), getattr(result, field), 1e-9)


@pytest.mark.parametrize("hosted", [False, True])
def test_dropping_warns_when_failure_depends_on_an_input(case, hosted):
    def model(**x):
        return jnp.where(x["x1"] > 0.5, jnp.nan, linear(**x))

    model = jaxsa.BlackBox(model, vectorized=True) if hosted else model
    with pytest.warns(jaxsa.SensitivityWarning, match=r"depends on x1\. .*another question"):
        case[0](model, UNIT, on_failure="drop")


def test_dropping_every_run_is_an_error(case):
    with pytest.raises(ValueError, match="Too few"):
        case[0](lambda **x: linear(**x) * jnp.nan, UNIT, on_failure="drop")


def test_a_progress_bar_counts_the_runs(case, capsys):
    result = case[0](linear, UNIT, progress=True)
    assert f"of {result.n_runs:,} runs" in capsys.readouterr().err
    case[0](linear, UNIT)
    assert not capsys.readouterr().err


@pytest.mark.parametrize("kind", [bool, int])
def test_boolean_and_integer_outputs_are_numbers(kind):
    result = jaxsa.sobol(lambda x1, x2, x3: (x1 > 0.5).astype(kind), UNIT)
    close(result.first_order, [1, 0, 0], 0.001)


def test_a_model_with_side_effects_sees_each_run_once():
    seen = []

    def model(**x):
        jax.debug.callback(seen.append, x["x1"])
        return linear(**x)

    result = jaxsa.sobol(model, UNIT, n=20)
    jax.effects_barrier()
    assert len(seen) == result.n_runs == 100


def test_squares_that_overflow_are_an_error(float32):
    with pytest.raises(OverflowError, match="logarithm"):
        jaxsa.sobol(lambda x: jnp.where(x[0] > 0.99999, 1e30, x[0]), [jaxsa.Uniform(0, 1)], n=2**18)


def test_ctrl_c_stops_a_study_that_would_take_hours():
    code = """
import jax.numpy as jnp, jaxsa
jaxsa.sobol(lambda x: jnp.tan(x * jnp.arange(1e3)), jaxsa.Uniform(0, 1), n=2**30, progress=True)
"""
    environment = {"FORCE_COLOR": "1", "TERM": "xterm"}  # So that the bar is drawn into a pipe.
    with subprocess.Popen(
        [sys.executable, "-c", code], stderr=subprocess.PIPE, env=environment
    ) as p:
        try:
            seen = b""
            while b" runs" not in seen and p.poll() is None:
                seen += p.stderr.read1()
            p.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in p.communicate(timeout=60)[1]
        finally:
            p.kill()
