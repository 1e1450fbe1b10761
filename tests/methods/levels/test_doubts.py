"""What URQ and factorial designs say when a few levels cannot carry the answer."""

import jax.numpy as jnp
import numpy as np
import pytest
from cases import close

import jaxsa
from jaxsa import SensitivityWarning

NORMAL = jaxsa.Normal(0, 1)


def lognormal(spread):
    return jaxsa.LogNormal(log_mean=0, log_std=spread)


def product(d, spread):
    """The model, its inputs and its total order."""
    growth = np.exp(spread**2)
    return np.prod, d * [lognormal(spread)], (growth - 1) * growth ** (d - 1) / (growth**d - 1)


def exponential(rate):
    spread = np.sqrt(np.expm1(rate**2) * np.exp(rate**2))
    return lambda x: np.exp(rate * x[0]) + spread * x[1], 3 * [NORMAL], [0.5, 0.5, 0]


def checked(model, inputs, seed):
    design = jaxsa.design.urq(inputs, rule="gauss", check=32, seed=seed)
    return design.analyze(np.array([model(x) for x in design.points]))


@pytest.mark.parametrize(("model", "inputs", "total"), [product(3, 1.1), exponential(1.3)])
def test_the_check_finds_a_heavy_tail(model, inputs, total):
    for seed in range(6):
        with pytest.warns(SensitivityWarning, match="these runs miss|These runs miss"):
            result = checked(model, inputs, seed)
        assert abs(result.total_order - np.array(total)).max() > 0.1


@pytest.mark.parametrize(
    ("model", "inputs", "total"),
    [product(3, 0.45), product(2, 1.0), exponential(0.6), (np.sum, 4 * [lognormal(1.5)], 0.25)],
)
def test_the_check_passes_a_tail_that_urq_gets_right(model, inputs, total):
    for seed in range(6):
        result = checked(model, inputs, seed)
        close(result.total_order, total, 0.02)
        assert not result.warnings


def test_the_check_names_the_output_with_the_tail():
    def model(x):
        return {"tame": x.sum(), "wild": x.prod()}

    with pytest.warns(SensitivityWarning, match="wild") as said:
        jaxsa.urq(
            model, 4 * [lognormal(0.8)], rule="gauss", check=32, groups={"pair": ["x1", "x2"]}
        )
    assert not any("tame" in str(warning.message) for warning in said)


def test_a_negative_share():
    # Option 4 takes the squared mean, 4, off each square, 3, and divides by the variance, 4.
    with pytest.warns(SensitivityWarning, match='negative share.*option="pairwise"'):
        result = jaxsa.urq(lambda x: (x**2).sum(), 2 * [NORMAL], option=4)
    close(result.first_order, -0.25, 1e-6)
    slight = jaxsa.urq(lambda x: x[0] + 0.1 * x[0] ** 2, 2 * [NORMAL], option=4)
    close(slight.first_order[1], -0.01 / 1.02, 1e-6)
    assert "A negative share" in str(slight)


@pytest.mark.parametrize("method", [jaxsa.urq, jaxsa.factorial, jaxsa.propagate])
def test_no_input_has_any_effect_at_the_levels(method):
    with pytest.warns(SensitivityWarning, match="(?i)no input.*beyond them.*sobol"):
        method(lambda x: jnp.maximum(x - 2, 0).sum(), 2 * [NORMAL])
