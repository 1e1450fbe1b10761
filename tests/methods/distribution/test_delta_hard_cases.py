"""Delta indices with atoms and edges, repeated rows, failed runs and given inputs."""

import itertools
import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from cases import close
from SALib.sample import fast_sampler, morris, sobol

import jaxsa
from jaxsa import from_data

U = jaxsa.Uniform(0, 1)
PROBLEM = {"num_vars": 5, "names": list("abcde"), "bounds": 5 * [[0, 1]]}
# Of x1 + 2·x2. The sum of uniforms of widths 1 and r ≤ 1 has the indices 1 − r + r²/3 and r/3.
LINEAR = [1 / 6, 7 / 12, 0, 0, 0]
EDGED = {
    # For the largest of k, δ = 1/k + (1 − 1/k)^(k + 1) / (k + 1).
    "maximum": (lambda x: x.max(axis=1), 3 * [31 / 81]),
    "minimum": (lambda x: x[:, :2].min(axis=1), [13 / 24, 13 / 24, 0]),
    "staircase": (
        lambda x: np.floor(10 * x[:, 0]) + x[:, 1:] @ [0.5, 0.2],
        [0.9, 49 / 75, 2 / 15],
    ),
    "one input": (lambda x: np.sin(20 * x[:, 0]), [1, 0, 0]),
    # x1 pins the 30% that are not zero. x2 tells whether the output is zero.
    "switch": (lambda x: x[:, 0] * (x[:, 1] < 0.3), [0.3, 0.42, 0]),
}


def box(function):
    return jaxsa.BlackBox(function, vectorized=True)


def assert_holds(result, exact, tolerance):
    close(result.delta, exact, tolerance)
    low, high = np.array(result.interval("delta"))
    assert ((low <= exact) & (exact <= high)).all()


@pytest.mark.parametrize("name", EDGED)
@pytest.mark.parametrize("method", ["single_loop", "double_loop"])
def test_atoms_and_edges(name, method):
    model, exact = EDGED[name]
    assert_holds(jaxsa.delta(box(model), 3 * [U], method=method), exact, 0.015)


def test_the_finer_table_is_the_same_under_jit():
    x = np.random.default_rng(0).random((2048, 3))
    y = np.c_[x.max(axis=1), np.floor(3 * x[:, 0]) + x[:, 1] / 2, x.sum(axis=1)]
    with warnings.catch_warnings(action="ignore"):
        plain = from_data.delta(x, y)
    traced = jax.jit(from_data.delta)(x, y)
    close([traced.delta, *traced.interval("delta")], [plain.delta, *plain.interval("delta")], 1e-9)


def test_detail_too_fine_for_the_runs_gets_a_warning():
    x = np.random.default_rng(0).random((1024, 2))
    with pytest.warns(jaxsa.SensitivityWarning, match="Given x1, .*cannot be trusted"):
        from_data.delta(x, np.sin(40 * x[:, 0]))


@pytest.mark.parametrize("noise", [0, 1e-3])
def test_replicated_rows_count_once(noise):
    random = np.random.default_rng(0)
    points = random.random((600, 5))
    x = random.permutation(points.repeat(5, axis=0))
    result = from_data.delta(x, x[:, 0] + 2 * x[:, 1] + noise * random.normal(size=len(x)))
    close(result.delta, LINEAR, 0.07)
    once = from_data.delta(points, points[:, 0] + 2 * points[:, 1])
    close(result.interval("delta"), once.interval("delta"), 1e-12 + 10 * noise)
    assert "600 families" in str(result)


def test_morris_trajectories_count_once():
    x = np.rint(3 * morris.sample(PROBLEM, 400, seed=1))
    result = from_data.delta(x, x[:, 0] + 2 * x[:, 1])
    # With four levels each, the output has ∑p² = 28/256. Either input leaves 4 of its values.
    assert_holds(result, [9 / 16, 9 / 16, 0, 0, 0], 0.07)


@pytest.mark.parametrize(
    "table",
    [
        lambda: sobol.sample(PROBLEM, 64, seed=1),
        lambda: sobol.sample(PROBLEM, 512, seed=1),
        lambda: fast_sampler.sample(PROBLEM, 257, seed=1),
        lambda: np.array(list(itertools.product(np.linspace(0, 1, 4), repeat=5))),
        lambda: np.random.default_rng(0).random((20, 5)).repeat(10, axis=0),
    ],
    ids=["small Saltelli", "Saltelli", "FAST", "grid", "few points"],
)
def test_tables_that_are_no_random_sample_get_a_warning(table):
    x = table()
    with pytest.warns(jaxsa.SensitivityWarning) as caught:
        from_data.delta(x, x[:, 0] + 2 * x[:, 1])
    assert any("random" in str(one.message) and "trusted" in str(one.message) for one in caught)


def test_the_conditional_index_of_correlated_normals():
    # Given x1, the output x1 + x2 + x3 is x2 + x3 and a constant, where δ = 0.306. x4 tells about
    # x1 only, which is known.
    inputs = jaxsa.Inputs(4 * [jaxsa.Normal(0, 1)], correlation={("x1", "x4"): 0.8})
    result = jaxsa.delta(box(lambda x: x[:, :3].sum(axis=1)), inputs, given="x1", n=2048)
    assert_holds(result, [0, 0.306, 0.306, 0], 0.015)
    assert (result.delta > result.noise_floor).tolist() == [False, True, True, False]
    assert result.n_runs == 64 * 2048
    assert "given x1" in str(result)


def test_the_conditional_index_where_the_given_inputs_can_decide_the_output():
    def model(x):
        return jnp.where(x[0] < 0.5, x[1], x[1] + x[2] + 2 * x[3])

    def study():
        return jaxsa.delta(model, 4 * [U], given=["x1", "x2"], n=1024)

    close(study().delta, [0, 0, 1 / 12, 7 / 24], 0.02)
    assert jax.eval_shape(lambda: study().delta).shape == (4,)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"given": "x9"}, "no uncertain input"),
        ({"given": {"x1": 0.5}}, "make it a constant"),
        ({"given": ["x1", "x2"]}, "none is left"),
        ({"given": "x1", "method": "double_loop"}, "Leave method out"),
        ({"given": "x1", "scrambles": 65}, "scrambles must be"),
    ],
)
def test_bad_requests_say_why(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        jaxsa.delta(jnp.sum, 2 * [U], **options)


def test_scrambles_stratify_the_outer_points_each_by_itself():
    seen = []

    def model(x):
        seen.append(x[:, 0])
        return x.sum(axis=1)

    options = {"method": "double_loop", "n": 64}
    jaxsa.delta(box(model), 2 * [U], scrambles=8, **options)
    held = np.concatenate(seen)[:128:2].reshape(8, 8)
    assert (np.sort(8 * held, axis=0).astype(int) == np.arange(8)[:, None]).all()
    assert "can miss" in str(jaxsa.delta(box(model), 2 * [U], scrambles=1, **options))


def test_a_failed_run_costs_only_its_own_input():
    # With 30 inputs, 0.8% of the rows are whole.
    def model(x):
        return np.where(x.sum(axis=1) * 1e6 % 1 < 0.15, np.nan, x[:, 0] + 2 * x[:, 1])

    result = jaxsa.delta(box(model), 30 * [U], method="double_loop", n=96, on_failure="drop")
    close(result.delta, [1 / 6, 7 / 12, *28 * [0]], 0.04)
    close(result.n_failed / result.n_runs, 0.15, 0.003)
