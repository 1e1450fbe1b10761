"""Elementary effects: their values, their designs, and the inputs that trip a grid."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from cases import UNIT, close, linear
from SALib.analyze import morris as salib
from SALib.sample import morris as sampler
from scipy.spatial.distance import cdist
from scipy.stats import norm

import jaxsa
import jaxsa.models

CUBE = 3 * [jaxsa.Uniform(-np.pi, np.pi)]
METHODS = ["trajectory", "radial"]


def ishigami(x):
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


def hosted(function):
    return jaxsa.BlackBox(function, vectorized=True)


@pytest.mark.parametrize(("levels", "grouped"), [(4, False), (6, False), (4, True)])
def test_salib_agrees_on_the_same_trajectories(levels, grouped):
    groups = {"ends": ["x1", "x3"]} if grouped else None
    design = jaxsa.design.morris(CUBE, n=21, levels=levels, groups=groups)
    y = ishigami(design.points) + design.points.prod(axis=1)
    problem = {"num_vars": 3, "names": list(design.names), "bounds": 3 * [[-np.pi, np.pi]]}
    problem["groups"] = ["ends", "x2", "ends"] if grouped else None
    theirs, ours = salib.analyze(problem, design.points, y, num_levels=levels), design.analyze(y)
    close([ours.mu_star, ours.sigma], [theirs["mu_star"], theirs["sigma"]], 1e-10)
    close(ours.mu, np.where(np.isnan(theirs["sigma"]), np.nan, theirs["mu"]), 1e-10)


@pytest.mark.parametrize("method", METHODS)
def test_a_product_has_the_other_factor_as_its_effect(method):
    result = jaxsa.morris(hosted(lambda x1, x2, x3: -x1 * x2), UNIT, n=1024, method=method)
    sigma = np.std([0, 1 / 3, 2 / 3, 1]) if method == "trajectory" else 12**-0.5
    close([result.mu, result.mu_star, result.sigma], np.outer([-0.5, 0.5, sigma], [1, 1, 0]), 1e-3)
    assert result.n_runs == 4096


@pytest.mark.parametrize("method", METHODS)
def test_a_saved_design_gives_the_direct_result(method, tmp_path):
    options = {"n": 20, "method": method, "seed": 3, "groups": {"ends": ["x1", "x3"]}}
    jaxsa.design.morris(CUBE, **options).save(tmp_path / "design.npz")
    design = jaxsa.load(tmp_path / "design.npz")
    design.analyze(ishigami(design.points)).save(tmp_path / "result.npz")
    saved = jaxsa.load(tmp_path / "result.npz")
    direct = jaxsa.morris(lambda x: jaxsa.models.ishigami().model(*x), CUBE, **options)
    for field in ("mu", "mu_star", "sigma"):
        close(saved.interval(field), direct.interval(field), 1e-6)
    assert np.isnan([saved.mu[0], saved.sigma[0]]).all()
    assert "only mu star" in str(saved)


def test_radial_steps_are_long_and_find_a_periodic_effect():
    design = jaxsa.design.morris(CUBE, n=256, method="radial")
    stars = design.points.reshape(256, 4, 3) / (2 * np.pi)
    steps = abs(stars[:, 1:] - stars[:, :1])
    lengths = steps[:, np.eye(3, dtype=bool)]
    assert np.count_nonzero(steps) == lengths.size
    assert 0.25 <= lengths.min() < lengths.max() <= 0.75
    close(lengths.mean(), 11 / 24, 0.005)
    assert design.analyze(ishigami(design.points)).mu_star[1] > 5


def test_no_two_inputs_move_together_in_a_small_design_of_one_scramble():
    design = jaxsa.design.morris(jaxsa.Uniform(np.zeros(20), 1), n=64, method="radial", scrambles=1)
    # Plain Sobol' points reach 0.75. Independent ones have a standard deviation of 1/8.
    assert abs(np.corrcoef(design.points[::21].T) - np.eye(20)).max() < 0.5


def test_unbounded_and_discrete_inputs_in_float32(float32):
    inputs = {"z": jaxsa.Normal(0, 1), "k": jaxsa.Integer(1, 4), "u": jaxsa.Uniform(0, 1)}
    result = jaxsa.morris(lambda z, k, u: jnp.stack([z + k + 100, 1e-30 * u]), inputs)
    low, _, high, _ = norm.ppf(np.linspace(1 / 32, 31 / 32, 4))
    close(result.mu[:, 0], [1.5 * (high - low), 3, 0], 1e-4)
    close(result.mu[:, 1] * 1e30, [0, 0, 1], 1e-5)
    assert result.mu.dtype == np.float32


def test_an_input_that_the_grid_never_moves_is_named():
    inputs = {"rare": jaxsa.Discrete([0, 1], [0.99, 0.01]), "u": jaxsa.Uniform(0, 1)}
    with pytest.warns(jaxsa.SensitivityWarning, match="levels of rare are one value"):
        jaxsa.morris(hosted(lambda rare, u: rare + u), inputs)


def test_a_large_mean_is_harmless_and_a_constant_output_is_nan():
    model = hosted(lambda **x: {"slope": linear(**x) + 1e8, "flat": 0 * x["x1"] + 0.1})
    with pytest.warns(jaxsa.SensitivityWarning, match="flat.*constant"):
        result = jaxsa.morris(model, UNIT)
    close([result["slope"].mu, result["slope"].sigma], [[1, 2, 0], [0, 0, 0]], 1e-6)
    assert np.isnan(result["flat"].mu_star).all()


@pytest.mark.parametrize("levels", [[2, 4, 10], {"x1": 2, "x3": 10}])
def test_each_input_has_its_own_levels(levels, tmp_path):
    jaxsa.design.morris(UNIT, n=320, levels=levels).save(tmp_path / "design.npz")
    design = jaxsa.load(tmp_path / "design.npz")
    for column, count in zip(design.points.T, (2, 4, 10), strict=True):
        close(np.unique(column), np.linspace(0, 1, count), 1e-12)
    y = design.points @ [1, 2, -3]
    close(design.analyze(y).mu, [1, 2, -3], 1e-12)
    close(jaxsa.from_data.morris(design.points, y, levels=levels).mu, [1, 2, -3], 1e-12)
    with pytest.warns(jaxsa.SensitivityWarning, match="how many levels"):
        jaxsa.from_data.morris(design.points, y)


def test_scaled_effects_of_a_linear_model_are_its_standardised_coefficients(tmp_path):
    inputs = [jaxsa.Uniform(0, 1e-9), jaxsa.LogNormal(mean=5, std=2), jaxsa.Integer(1, 4)]
    options, slopes = {"n": 1024, "levels": [2, 8, 4], "scaled": True}, np.array([4e9, -1, 2])
    jaxsa.design.morris(inputs, **options).save(tmp_path / "design.npz")
    design = jaxsa.load(tmp_path / "design.npz")
    parts = slopes * [np.unique(column).std() for column in design.points.T]
    exact = parts / np.linalg.norm(parts)
    for result in (
        design.analyze(design.points @ slopes),
        jax.jit(lambda: jaxsa.morris(lambda x: 100 * x @ slopes, inputs, **options))(),
    ):
        close([result.mu, result.mu_star, result.sigma], [exact, abs(exact), 0 * exact], 1e-3)


def test_a_checkpoint_of_plain_effects_is_not_resumed_for_scaled_ones(tmp_path):
    jaxsa.morris(hosted(linear), UNIT, checkpoint=tmp_path / "study.npz")
    with pytest.raises(ValueError, match="another method"):
        jaxsa.morris(hosted(linear), UNIT, scaled=True, checkpoint=tmp_path / "study.npz")


def test_candidates_spread_trajectories_as_far_as_salib_does(tmp_path):
    def spread(points):
        pairs = itertools.combinations(points.reshape(6, 6, 5), 2)
        return np.linalg.norm([cdist(*pair).sum() for pair in pairs])

    problem = {"num_vars": 5, "names": list("abcde"), "bounds": 5 * [[0, 1]]}
    inputs, options = 5 * [jaxsa.Uniform(0, 1)], {"n": 6, "candidates": 50}
    with pytest.warns(jaxsa.SensitivityWarning, match="favour the ends"):
        jaxsa.design.morris(inputs, **options).save(tmp_path / "design.npz")
    design = jaxsa.load(tmp_path / "design.npz")
    theirs = spread(sampler.sample(problem, 50, optimal_trajectories=6, seed=0))
    assert spread(design.points) > 0.98 * theirs > spread(jaxsa.design.morris(inputs, n=6).points)
    with pytest.warns(jaxsa.SensitivityWarning, match="favour the ends"):
        direct = jaxsa.morris(lambda x: (1 + x).prod(), inputs, **options)
    y = (1 + design.points).prod(axis=1)
    close(direct.mu_star, salib.analyze(problem, design.points, y)["mu_star"], 1e-10)


def test_jit_vmap_and_grad():
    def size(high):
        return jaxsa.morris(lambda x: 3 * x[0], [jaxsa.Uniform(0, high)], n=4).mu_star[0]

    found = jax.jit(jax.vmap(jax.value_and_grad(size)))(jnp.array([2.0, -1.0]))
    close(found, [[6, np.nan], [3, np.nan]], 1e-12)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"levels": 5}, "even.*4 or 6"),
        ({"levels": 4, "method": "radial"}, "no grid"),
        ({"levels": {"x2": 3}}, "even.*2 or 4"),
        ({"levels": [4, 6]}, "2 entries for 3"),
        ({"scaled": True, "method": "radial"}, "Leave out scaled"),
        ({"candidates": 8}, "candidates must.*from 32"),
        ({"candidates": 1000, "n": 512}, "at most 256"),
        ({"candidates": 64, "scrambles": 2}, "Leave out scrambles"),
        ({"method": "radiall"}, "'radial'"),
        ({"inputs": jaxsa.Inputs(UNIT, correlation={("x1", "x2"): 0.5})}, "correlated.*shapley"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        jaxsa.morris(linear, **{"inputs": UNIT} | options)


def test_no_interval_of_a_size_reaches_below_zero():
    inputs = 3 * [jaxsa.Uniform(0, 1)]
    result = jaxsa.morris(lambda x: x[0] + x[1] * x[2] ** 12, inputs, n=6)
    assert result.interval("mu")[0][1] < 0
    assert result.interval("mu_star")[0][1] == 0
    assert (result.interval("sigma")[0] >= 0).all()
