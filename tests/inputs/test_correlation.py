"""Inputs that are joined by a Gaussian copula."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from cases import close
from scipy import stats

import jaxsa

NORMALS = {name: jaxsa.Normal(0, 1) for name in "abc"}
R = np.array([[1, 0.6, -0.3], [0.6, 1, 0.2], [-0.3, 0.2, 1]])
PAIR = {"pair": ["b", "c"]}


def total(a, b, c):
    return a + b + c


def test_any_marginals_keep_their_laws_and_get_the_rank_correlation():
    laws = [jaxsa.Uniform(1, 2), jaxsa.Gamma(shape=2, scale=3), jaxsa.Gumbel(mean=4, std=1)]
    x = np.asarray(jaxsa.Inputs(laws, correlation=R).sample(2**14))
    close(stats.spearmanr(x).statistic, 6 / np.pi * np.arcsin(R / 2), 0.002)
    for law, column in zip(laws, x.T, strict=True):
        assert stats.kstest(column, law.cdf).statistic < 0.004


def test_a_conditional_sample_follows_the_regression():
    inputs = jaxsa.Inputs(NORMALS | {"a": jaxsa.Normal(10, 2), "d": NORMALS["a"]})
    pairs = {("a", "b"): 0.6, ("c", "a"): -0.3, ("b", "c"): 0.2}
    x = np.asarray(jaxsa.Inputs(inputs, correlation=pairs).sample(2**14, given={"a": 13, "d": 7}))
    assert (x[:, [0, 3]] == [13, 7]).all()
    close(x[:, 1:3].mean(axis=0), 1.5 * R[0, 1:], 0.002)
    close(np.cov(x[:, 1:3].T), R[1:, 1:] - np.outer(R[0, 1:], R[0, 1:]), 0.003)


def test_a_data_frame_is_read_by_its_labels():
    table = pd.DataFrame(R, list("abc"), list("abc")).loc[list("cab"), list("bca")]
    close(jaxsa.Inputs(NORMALS, correlation=table).correlation, R, 0)


def test_the_identity_means_independent():
    assert jaxsa.Inputs(NORMALS, correlation=np.eye(3)).correlation is None


def test_float32_gives_no_infinite_sample(float32):
    inputs = jaxsa.Inputs(NORMALS, correlation={("a", "b"): 0.9})
    assert np.isfinite(inputs.sample(2**12, given={"a": -9.0})).all()


def test_sobol_takes_correlated_inputs_that_share_a_group():
    inputs = jaxsa.Inputs(NORMALS, correlation={("b", "c"): 0.5})
    design = jaxsa.design.sobol(inputs, n=2**14, groups=PAIR)
    for result in jaxsa.sobol(total, inputs, groups=PAIR), design.analyze(design.points.sum(1)):
        close([result.first_order, result.total_order], 2 * [[0.25, 0.75]], 0.002)
    for refuse in jaxsa.design.sobol, jaxsa.design.urq, jaxsa.design.factorial:
        with pytest.raises(ValueError, match="b and c are correlated"):
            refuse(inputs, groups={"other": ["a", "b"]})


def test_a_correlation_is_differentiable_and_its_faults_are_nan():
    def share(inside, across):
        inputs = jaxsa.Inputs(NORMALS, correlation={("b", "c"): inside, ("a", "b"): across})
        return jaxsa.sobol(total, inputs, groups=PAIR).first_order[0]

    both = jax.jit(jax.value_and_grad(share))
    close(both(0.5, 0.0), [1 / 4, -1 / 8], 0.002)  # Of 1 / (3 + 2·inside).
    assert np.isnan([both(0.5, 0.1), both(1.5, 0.0)]).all()


def test_correlated_inputs_pass_through_jit():
    inputs = jaxsa.Inputs(NORMALS, correlation=jnp.asarray(R))
    close(jax.jit(lambda inputs: inputs.sample(8))(inputs), inputs.sample(8), 1e-12)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (np.eye(2), r"shape \(3, 3\)"),
        (4 * R, "a and a, 4, must be 1.*covariance"),
        (np.triu(R), "a and b.*symmetric"),
        ({("a", "c"): 1.2}, "a and c, 1.2, must lie between"),
        ({("a", "c"): np.nan}, "not finite"),
        ({("a", "c"): 1.0}, "among a, c make one input a function"),
        ({("a", "b"): 0.9, ("a", "c"): 0.9, ("b", "c"): -0.9}, "not positive definite.*contradict"),
        ({("a", "B"): 0.5}, "Did you mean 'b'"),
        ({("a", "b"): 0.5, ("b", "a"): 0.5}, "both orders"),
    ],
)
def test_what_is_no_correlation_matrix_is_told_why(matrix, message):
    with pytest.raises(ValueError, match=message):
        jaxsa.Inputs(NORMALS, correlation=matrix)


@pytest.mark.parametrize(
    ("given", "message"),
    [({"u": 2}, "not inside its support"), ({"k": 1}, "discrete"), ({"v": 0}, "no uncertain")],
)
def test_an_impossible_condition_is_an_error(given, message):
    laws = {"u": jaxsa.Uniform(0, 1), "k": jaxsa.Integer(0, 3)}
    with pytest.raises(ValueError, match=message):
        jaxsa.Inputs(laws, correlation={("u", "k"): 0.5}).sample(4, given=given)
