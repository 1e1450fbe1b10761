"""Systems of submodels, against exact values and against the whole chain."""

import threading

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from cases import close
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxsa
from jaxsa import BlackBox, Normal, SensitivityWarning, System, Uniform
from jaxsa.models import shared_system

U = Uniform(0, 1)
# For each α and β: the variance, the covariance of y1 and y2, and the paper's method in the limit.
CASES = {
    (0.0, 0.0): (3.9042, 0.2083, [0.0717, 0.0480, 0.0854, 0.3415, 0.4354]),
    (0.0, 2.0): (5.9481, 0.2500, [0.0763, 0.1261, 0.0560, 0.4238, 0.2858]),
    (4.0, 0.0): (361.24, 0.2083, [0.0008, 0.0221, 0.1319, 0.2294, 0.4823]),
    (4.0, 2.0): (616.20, 0.2500, [0.0007, 0.0509, 0.1226, 0.2635, 0.4078]),
}


def boxed(**submodels):
    """Vectorised black boxes, which compile nothing."""
    return System(**{name: BlackBox(f, vectorized=True) for name, f in submodels.items()})


def all_in_one(inputs, **submodels):
    chain = BlackBox(lambda **x: System(**submodels)(**x), vectorized=True)
    return jaxsa.sobol(chain, inputs, n=2**15)


@pytest.mark.parametrize("parameters", CASES)
def test_the_papers_method_reaches_its_limit(parameters, recwarn):
    case, (variance, covariance, limit) = shared_system(*parameters), CASES[parameters]
    result = jaxsa.hierarchical(case.model, case.inputs, n=2**15, scrambles=1)
    np.testing.assert_allclose([case.variance, result.variance], variance, rtol=0.02)
    close(result.first_order, limit, 0.01)
    close(result.covariance.covariance[0, 1], covariance, 0.001)
    assert ["not linear in y1, y2" in str(w.message) for w in recwarn] == [True] * (
        parameters[0] > 0
    )
    assert result.runs == {"y1": 8 * 2**15 + 128, "y2": 8 * 2**15 + 128, "z": 4 * 2**15}


def test_each_step_is_in_the_result(tmp_path):
    case = shared_system()
    jaxsa.hierarchical(case.model, case.inputs).save(tmp_path / "result.npz")
    result = jaxsa.load(tmp_path / "result.npz")
    assert result.prior["z"].names == result.local["z"].names == ("x0", "y1, y2")
    close(result.local["y2"].variance, 1 / 12 + 7 / 9 - 9 / 16, 1e-3)
    close(np.ravel(list(result.local["z"].slopes.values())), [1.5, 2], 0.01)
    close(result.covariance.first_order[:, 0, 1], [1 / 12, 1 / 8], 1e-3)
    assert result.covariance.labels == ("y1", "y2")
    assert result.linearity > 0.99
    assert 1000 < result.effective_sample_size < 2**14
    low, high = result.interval("first_order")
    close([low, high], 2 * [case.first_order], 0.005)
    assert "└─ y1, y2  0.9" in str(result)


def test_ignoring_the_covariance_is_worse():
    case = shared_system()
    result = jaxsa.hierarchical(case.model, case.inputs, method="hssa")
    assert np.abs(result.first_order - case.first_order).max() > 0.05
    close(result.variance, case.variance - 2 * 1.5 * 2 * 0.2083, 0.08)


@pytest.mark.parametrize("parameters", CASES)
def test_surrogates_give_every_order(parameters):
    case = shared_system(*parameters)
    result = jaxsa.hierarchical(case.model, case.inputs, method="surrogate")
    assert max(result.runs.values()) <= 1000
    for field in ("first_order", "total_order", "second_order"):
        close(getattr(result, field), getattr(case, field), 0.005)
    assert all(local.validation_error < 1e-6 for local in result.local.values())


SYSTEMS = {
    "three levels": {
        "w": lambda a, s: a + np.sin(2 * s),
        "u": lambda w, b: (1 + b) * w,
        "v": lambda s, c: s**2 - c,
        "z": lambda u, v, d: u + 2 * v + d,
    },
    "three siblings": {
        "u": lambda a, s: a + s,
        "v": lambda s, b, d: s * b + d,
        "w": lambda d, c: d**2 - c,
        "z": lambda u, v, w: u + 2 * v - w,
    },
    "an input of two levels, and a response with two uses": {
        "w": lambda a, s: a * s,
        "u": lambda w, b: w + b,
        "z": lambda u, w, s, c, d: u + w - 2 * s + c * d,
    },
    "arrays and independent subsets": {
        "u": lambda a, b: np.stack([a + b, a * b], axis=-1),
        "v": lambda c, s: {"p": c + s},
        "z": lambda u, v, d: np.stack([u[:, 0] + v["p"], u[:, 1] * d], axis=-1),
    },
}


@pytest.mark.parametrize("submodels", SYSTEMS.values(), ids=SYSTEMS)
def test_a_system_agrees_with_its_chain(submodels):
    inputs = dict.fromkeys("abcds", U)
    result, chain = jaxsa.hierarchical(boxed(**submodels), inputs), all_in_one(inputs, **submodels)
    close(result.first_order, chain.first_order, 0.015)
    np.testing.assert_allclose(result.variance, chain.variance, rtol=0.03)


def test_long_tails_discrete_responses_and_constants():
    inputs = {"a": jaxsa.LogNormal(log_mean=0, log_std=0.7), "k": jaxsa.Integer(0, 2), "c": 3.0}
    system = boxed(u=lambda a: a, v=lambda k: k, f=lambda c: c / 3, z=lambda u, v, f: u + f * v)
    result = jaxsa.hierarchical(system, inputs, priors={"v": inputs["k"]})
    parts = np.array([inputs["a"].moments().std ** 2, 2 / 3])
    close(result.first_order, parts / parts.sum(), 0.015)
    assert result.runs["f"] == 1


def test_a_submodel_below_the_threshold_is_never_run():
    system = boxed(u=lambda a: a, v=lambda b: 1 / 0, z=lambda u, v: u + 0.05 * v)
    result = jaxsa.hierarchical(system, {"a": U, "b": U}, n=2**12, priors={"u": U, "v": U})
    assert (result.skipped, result.runs["v"]) == (("v",), 0)
    close([result.unexplained, result.first_order[0]], [0.0025, 0.9975], 0.002)
    assert np.isnan(result.first_order[1])
    assert "v: not analysed" in str(result)


@pytest.mark.parametrize(
    ("prior", "message"), [(Uniform(0, 0.5), "misses 50%"), (Uniform(-100, 100), "collapsed")]
)
def test_a_bad_prior_gives_a_warning(prior, message, recwarn):
    jaxsa.hierarchical(boxed(u=lambda a: a, z=lambda u: u), {"a": U}, n=2**12, priors={"u": prior})
    assert message in str(recwarn.pop(SensitivityWarning).message)


@pytest.mark.filterwarnings("ignore:The weights of z have collapsed")
def test_siblings_run_at_once_and_resume_from_one_checkpoint(tmp_path):
    meeting, seen = threading.Barrier(2, timeout=60), []

    def sibling(a):
        seen.append(len(a))
        meeting.wait()
        return a

    system = boxed(u=sibling, v=sibling, z=lambda u, v: u + v)
    options = {"n": 256, "priors": {"u": U, "v": U}, "checkpoint": tmp_path / "study.npz"}
    first, again = (jaxsa.hierarchical(system, {"a": U}, **options) for _ in range(2))
    assert sum(seen) == first.runs["u"] + first.runs["v"] == 1024
    close(again.variance, first.variance, 0)


def test_a_failed_run_names_its_submodel_or_is_dropped():
    def fragile(a, s):
        return np.where(np.sin(1e5 * (a + s)) > 0.9995, np.nan, a + s)

    system, inputs = boxed(u=fragile, v=lambda s: s, z=lambda u, v: u + v), {"a": U, "s": U}
    with pytest.raises(ValueError, match=r"In submodel u: .* runs failed"):
        jaxsa.hierarchical(system, inputs)
    result = jaxsa.hierarchical(system, inputs, on_failure="drop", devices=2)
    assert result.n_failed > 100
    close(result.first_order, [0.2, 0.8], 0.015)


def test_a_system_is_a_model_with_or_without_black_boxes():
    inputs = {"a": U, "b": U}
    for wrap in (lambda f: f), BlackBox, (lambda f: BlackBox(f, vectorized=True)):
        system = System(z=lambda u, b, slope=2: u + slope * b, u=wrap(lambda a: a))
        close(jaxsa.urq(system, inputs).total_order, [0.2, 0.8], 1e-12)


@pytest.mark.parametrize(
    ("submodels", "message"),
    [
        ({"u": lambda a, v: a, "v": lambda u: u, "z": lambda v: v}, "cycle: [uv] → [uv] → [uv]"),
        ({"u": lambda a: a, "z": lambda a: a}, "nothing uses u, z"),
        ({"u": lambda aa: aa, "z": lambda u: u}, "u takes 'aa'.*Did you mean 'a'"),
        ({"a": lambda: 1, "z": lambda a: a}, "both an input and a submodel"),
        ({"z": lambda b=1: b}, "No submodel takes the input 'a'"),
        ({"z": lambda *a: a}, "must name its parameters"),
    ],
)
@pytest.mark.parametrize("method", [jaxsa.hierarchical, jaxsa.sobol])
def test_bad_wiring_is_named(submodels, message, method):
    with pytest.raises((TypeError, ValueError), match=message):
        method(System(**submodels), {"a": U})


@settings(max_examples=8)
@given(st.lists(st.floats(-2, 2), min_size=8, max_size=8))
def test_the_covariance_terms_sum_to_the_covariance(c):
    def model(a, b, s, t):
        u = c[0] * s + c[1] * t + c[2] * s * t + c[3] * a * s + a
        return {"u": u + 100, "v": c[4] * s + c[5] * t + c[6] * s * t + c[7] * b * t + b}

    result = jaxsa.covariance(BlackBox(model, vectorized=True), dict.fromkeys("stab", Normal(0, 1)))
    terms = [*result.first_order[:, 0, 1], result.second_order[0, 1, 0, 1]]
    close(terms, [c[0] * c[4], c[1] * c[5], 0, 0, c[2] * c[6]], 0.1)
    close(terms[0] + terms[1] + terms[4], result.covariance[1, 0], 0.1)


def test_a_covariance_term_is_differentiable():
    def term(slope):
        result = jaxsa.covariance(lambda x: jnp.stack([x[0], slope * x[0] + x[1]]), [U, U], n=1024)
        return result.first_order[0, 0, 1]

    close(jax.jit(jax.value_and_grad(term))(3.0), [3 / 12, 1 / 12], 0.001)
