"""First and total order under correlation, against the closed forms of normal inputs."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from cases import LINEAR_INDICES, UNIT, Counter, close, linear

import jaxsa
import jaxsa.models

NORMALS = {"x1": jaxsa.Normal(0, 1), "x2": jaxsa.Normal(0, 1), "x3": jaxsa.Normal(0, 2)}
PAPER = jaxsa.Inputs(NORMALS, correlation={("x2", "x3"): 0.5})
OF_THE_PAPER = [[0.125, 0.5, 0.78125], [0.125, 0.09375, 0.375]]


def total(x1, x2, x3):
    return x1 + x2 + x3


def orders(result):
    return [result.first_order, result.total_order]


def hosted(function):
    return jaxsa.BlackBox(function, vectorized=True)


def test_the_case_of_the_paper():
    result = jaxsa.kucherenko(total, PAPER)
    close(orders(result), OF_THE_PAPER, 1e-3)
    for field, exact in zip(("first_order", "total_order"), OF_THE_PAPER, strict=True):
        low, high = result.interval(field)
        assert (low < np.array(exact)).all()
        assert (np.array(exact) < high).all()
    assert result.n_runs == 7 * 2**14
    assert "may lie below" in str(result)


def test_a_curved_model_with_groups_that_correlations_cross():
    """Inputs that explain a share s of a standard normal z explain exp(s / 4) − 1 of exp(z / 2)."""
    matrix = np.eye(6)
    matrix[1:, 1:] = np.corrcoef(np.random.default_rng(0).normal(size=(5, 9)))
    weights = np.array([1, 2, 0, -1, 1, 2.0])
    weights /= np.sqrt(weights @ matrix @ weights)

    def explained(known):
        links = (matrix @ weights)[known]
        return np.expm1(links @ np.linalg.solve(matrix[known][:, known], links) / 4) / np.expm1(
            0.25
        )

    inputs = jaxsa.Inputs(6 * [jaxsa.LogNormal(log_mean=0, log_std=1)], correlation=matrix)
    model = hosted(lambda x: np.exp(np.log(x) @ weights / 2))
    result = jaxsa.kucherenko(model, inputs, groups={"a": ["x1", "x4"], "b": ["x2", "x5"]})
    members = [np.isin(range(6), x) for x in ([0, 3], [1, 4], [2], [5])]
    exact = [[explained(x) for x in members], [1 - explained(~x) for x in members]]
    close(orders(result), exact, 0.01)


def test_independent_inputs_cost_and_give_what_sobol_does():
    case = jaxsa.models.ishigami()
    result = jaxsa.kucherenko(hosted(case.model), case.inputs)
    close(orders(result), orders(case), 0.01)
    assert result.n_runs == 5 * 2**14
    assert abs(jaxsa.kucherenko(hosted(linear), UNIT, n=64).first_order[2]) == 0


@pytest.mark.parametrize(
    ("groups", "exact"),
    [(None, None), ({"pair": ["x2", "x3"]}, [0.25, 0.75]), ({"all": ["x1", "x2", "x3"]}, [1])],
)
def test_no_run_is_made_twice(groups, exact):
    inputs = jaxsa.Inputs(3 * [jaxsa.Normal(0, 1)], correlation={("x2", "x3"): 0.5})
    counter = Counter(sum)
    result = jaxsa.kucherenko(counter.model, inputs, n=1000, groups=groups)
    listed = jaxsa.cost(inputs, n=1000, groups=groups).runs["kucherenko"]
    assert len(set(counter.runs)) == len(counter.runs) == result.n_runs == listed
    if exact:
        close(orders(result), 2 * [exact], 0.02)


def test_the_derivative_by_a_correlation():
    def first(rho):
        inputs = jaxsa.Inputs(NORMALS, correlation={("x2", "x3"): rho})
        return jaxsa.kucherenko(total, inputs, n=4096).first_order[1]

    # Of (1 + 2ρ)² / (6 + 4ρ).
    close(jax.jit(jax.value_and_grad(first))(0.5), [0.5, 0.75], 0.01)


def test_a_large_mean_and_failed_runs():
    def model(**x):
        return np.where(np.sin(1e5 * (total(**x) + x["x1"] / 7)) > 0.9995, np.nan, total(**x) + 1e8)

    result = jaxsa.kucherenko(hosted(model), PAPER, on_failure="drop")
    assert 0.005 < result.n_failed / result.n_runs < 0.02
    close(orders(result), OF_THE_PAPER, 0.01)


def test_a_checkpoint_grows_and_knows_its_correlation(tmp_path):
    file, counter = {"checkpoint": tmp_path / "study.npz"}, Counter(sum)
    inputs, other = (
        jaxsa.Inputs(list(NORMALS.values()), correlation={("x2", "x3"): rho}) for rho in (0.5, 0.4)
    )
    jaxsa.kucherenko(counter.model, inputs, n=128, **file)
    resumed = jaxsa.kucherenko(counter.model, inputs, n=256, **file)
    assert len(counter.runs) == 7 * 256
    close(orders(resumed), orders(jaxsa.kucherenko(counter.model, inputs, n=256)), 1e-12)
    with pytest.raises(ValueError, match="correlation"):
        jaxsa.kucherenko(counter.model, other, n=256, **file)


def test_noise_draws_and_choices_beside_correlated_inputs():
    def model(x2, x3, key, fit, sign):
        return x2 + x3 + sign * jax.random.normal(key) + fit["shift"]

    others = {"fit": jaxsa.Draws({"shift": [-1.0, 1.0]}), "sign": jaxsa.Choice([-1.0, 1.0])}
    tree = {"x2": NORMALS["x2"], "x3": NORMALS["x3"], "key": jaxsa.Noise()} | others
    result = jaxsa.kucherenko(model, jaxsa.Inputs(tree, correlation={("x2", "x3"): 0.5}))
    close(orders(result), np.array([[4, 6.25, 0, 1, 0], [0.75, 3, 1, 1, 1]]) / 9, 0.02)


def test_a_correlated_discrete_input_gets_a_warning_unless_its_group_holds_the_correlation():
    inputs = jaxsa.Inputs(UNIT | {"x3": jaxsa.Integer(0, 1)}, correlation={("x2", "x3"): 0.5})
    with pytest.warns(jaxsa.SensitivityWarning, match="discrete and correlated x3"):
        jaxsa.kucherenko(hosted(linear), inputs, n=1024)
    grouped = jaxsa.kucherenko(hosted(linear), inputs, n=1024, groups={"pair": ["x2", "x3"]})
    close(orders(grouped), 2 * [LINEAR_INDICES[:2]], 0.01)


def test_float32_refuses_a_correlation_that_it_cannot_invert(float32):
    inputs = jaxsa.Inputs(UNIT, correlation={("x1", "x2"): 1 - 1e-7})
    with pytest.raises(ValueError, match=r"singular.*float64"):
        jaxsa.kucherenko(lambda x1, x2, x3: jnp.sin(x1), inputs)


@pytest.mark.filterwarnings("ignore::jaxsa.SensitivityWarning")
def test_a_first_order_that_no_run_showed_is_not_certain():
    """The correlation nearly cancels what x2 tells of the sum, but leaves it a total effect."""
    inputs = jaxsa.Inputs(NORMALS, correlation={("x2", "x3"): -0.48})
    unseen = 0
    for seed in range(8):
        result = jaxsa.kucherenko(lambda x1, x2, x3: x1 + x2 + x3 > 0, inputs, n=32, seed=seed)
        if result.first_order[1] == 0 < result.total_order[1]:
            unseen += 1
            assert any("effect of x2" in text for text in result.warnings)
    assert unseen
