"""Shapley effects against closed forms, for independent and correlated inputs."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from cases import LINEAR_INDICES, UNIT, Counter, close, linear

import jaxsa
import jaxsa.models
from jaxsa_kernels.sampling.shapley import conditioned

NORMAL = jaxsa.Normal(0, 1)
SLOPES = np.array([1.0, -2.0, 0.0, 1.5, 1.0])
CORRELATION = np.eye(5)
CORRELATION[:4, :4] = [[1, 0.5, 0.7, 0], [0.5, 1, 0.2, -0.4], [0.7, 0.2, 1, 0.3], [0, -0.4, 0.3, 1]]


def gaussian_effects(players):
    """By the definition: the variance that a player explains, over every order of arrival."""

    def explained(order):
        known = [i for player in order for i in players[player]]
        covariances = CORRELATION[known] @ SLOPES
        return covariances @ np.linalg.solve(CORRELATION[np.ix_(known, known)], covariances)

    gains = np.zeros(len(players))
    for order in itertools.permutations(range(len(players))):
        for place, player in enumerate(order):
            gains[player] += explained(order[: place + 1]) - explained(order[:place])
    return gains / gains.sum()


def test_ishigami():
    ishigami = jaxsa.models.ishigami()
    result = jaxsa.shapley(ishigami.model, ishigami.inputs, n=2**18)
    close(result.shapley, [0.4357, 0.4424, 0.1218], 0.002)
    close(result.variance / ishigami.variance, 1, 1e-3)
    close(result.shapley.sum(), 1, 1e-14)


def test_a_correlated_linear_model_in_float32(float32):
    inputs = jaxsa.Inputs(5 * [NORMAL], correlation=CORRELATION)
    result = jaxsa.shapley(lambda x: SLOPES @ x + 100, inputs, n=2**16)
    close(result.shapley, gaussian_effects([[0], [1], [2], [3], [4]]), 0.003)


def test_groups_that_cut_across_correlations_of_other_marginals():
    inputs = jaxsa.Inputs(5 * [jaxsa.LogNormal(log_mean=0, log_std=1)], correlation=CORRELATION)
    model = jaxsa.BlackBox(lambda x: np.log(x) @ SLOPES, vectorized=True)
    result = jaxsa.shapley(model, inputs, n=2**15, groups={"most": ["x1", "x4", "x5"]})
    assert result.names == ("most", "x2", "x3")
    close(result.shapley, gaussian_effects([[0, 3, 4], [1], [2]]), 0.003)


def test_jit_vmap_and_grad():
    def share(high):
        inputs = [jaxsa.Uniform(0, high), jaxsa.Uniform(0, 2)]
        return jaxsa.shapley(jnp.sum, inputs).shapley[0]

    found = jax.jit(jax.vmap(jax.value_and_grad(share)))(jnp.array([1.0, -1.0]))
    close(found, [[0.2, np.nan], [8 / 25, np.nan]], 0.002)  # Of high² / (high² + 4).


def test_conditional_draws_follow_the_regression_and_its_derivative():
    z, other, given = jnp.array([[2.0], [0.0]]), np.zeros((2, 1)), jnp.zeros((2, 1), bool)

    def second_given_first(rho):
        correlation = jnp.array([[1, rho], [rho, 1]])
        return conditioned(correlation, z, other, given, np.arange(2))[1, 1, 0]

    close(jax.jit(jax.value_and_grad(second_given_first))(0.3), [0.6, 2], 1e-14)


def test_many_outputs_with_a_constant_one(tmp_path):
    t = np.arange(3.0)
    model = jaxsa.BlackBox(lambda x1, x2, x3: np.outer(x1, t) + np.outer(x2, t**2), vectorized=True)
    with pytest.warns(jaxsa.SensitivityWarning, match=r"y\[0\].*constant"):
        jaxsa.shapley(model, UNIT, n=2**16).save(tmp_path / "result.npz")
    result = jaxsa.load(tmp_path / "result.npz")
    close(result.shapley[:2], [[np.nan, 0.5, 0.2], [np.nan, 0.5, 0.8]], 0.002)
    close(result.aggregate().shapley, [5 / 22, 17 / 22, 0], 0.002)
    assert (result.shapley[2, 1:] == 0).all()
    assert "shapley" in str(result)


@pytest.mark.parametrize(("scale", "offset"), [(1.0, 1e8), (1e-30, 0.0)])
def test_the_size_of_the_output_does_not_matter(scale, offset):
    model = jaxsa.BlackBox(lambda **x: scale * linear(**x) + offset, vectorized=True)
    close(jaxsa.shapley(model, UNIT, n=2**16).shapley, LINEAR_INDICES, 0.002)


def test_one_input_has_it_all_and_repeats_no_run():
    counter = Counter(sum)
    result = jaxsa.shapley(counter.model, [NORMAL], n=8)
    assert result.shapley == 1
    assert result.n_runs == len(set(counter.runs)) == len(counter.runs) == 16


def test_float32_refuses_a_correlation_that_it_cannot_condition_on(float32):
    inputs = jaxsa.Inputs(UNIT, correlation={("x1", "x2"): 1 - 1e-8})
    with pytest.raises(ValueError, match=r"singular.*jax_enable_x64"):
        jaxsa.shapley(linear, inputs)
