"""Polynomial chaos: its indices, how honestly it judges itself, and its surrogate."""

import tracemalloc
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from cases import LINEAR_INDICES, UNIT, Counter, close, compilations, linear
from tables import morris, saltelli

import jaxsa
from jaxsa import from_data, models

U = jaxsa.Uniform(0, 1)


def draw(inputs, n, seed=0):
    """Random rows, made in NumPy so that nothing compiles."""
    rng = np.random.default_rng(seed)
    return np.stack([law.ppf(rng.random(n)) for law in inputs], axis=1)


def fitted(function, inputs, n, seed=0, **options):
    x = draw(inputs, n, seed)
    return from_data.pce(x, function(x.T), inputs, **options)


def ishigami(x):
    return np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2


ANGLES = 3 * [jaxsa.Uniform(-np.pi, np.pi)]


def test_ishigami_in_200_runs_and_no_compilation_for_more():
    exact = models.ishigami()
    result = jaxsa.pce(exact.model, exact.inputs, n=200)
    for field in ("first_order", "second_order", "total_order", "mean", "variance"):
        close(getattr(result, field), getattr(exact, field), 1e-4)
    assert result.n_runs == 200
    assert result.validation_error < 1e-6
    with compilations() as found:
        jaxsa.pce(exact.model, exact.inputs, n=300, seed=1)
    assert not found


def test_a_sum_of_50_inputs_in_300_runs_and_little_memory():
    model = jaxsa.BlackBox(lambda x: x.sum(axis=-1), vectorized=True)
    result = jaxsa.pce(model, jaxsa.Uniform(np.zeros(50), 1), n=300)
    close([result.first_order, result.total_order], 0.02, 1e-8)
    tracemalloc.start()
    fitted(sum, 50 * [U], 300)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6


@pytest.mark.parametrize(
    ("effect", "d", "n"),
    [(lambda x: x, 50, 128), (lambda x: x, 60, 64), (np.square, 20, 48), (np.exp, 30, 128)],
)
def test_many_equal_effects_from_few_runs(effect, d, n):
    model = jaxsa.BlackBox(lambda x: effect(x).sum(axis=-1), vectorized=True)
    for result in (jaxsa.pce(model, d * [U], n=n), fitted(lambda x: sum(effect(x)), d * [U], n)):
        close([result.first_order, result.total_order], 1 / d, 1e-3 if effect is np.exp else 1e-8)


def test_many_equal_effects_under_a_trace():
    x = draw(12 * [U], 16)

    def share(weight):
        return from_data.pce(x, x.sum(1) + (weight - 1) * x[:, 0], 12 * [U], degree=2).first_order[
            0
        ]

    # The share is w² / (w² + 11).
    close(jax.jit(jax.value_and_grad(share))(1.0), [1 / 12, 22 / 144], 1e-6)


def kinked(x):
    return abs(x[:, 0] - 0.5) + 2 * abs(x[:, 1] - 0.5)


def test_replicates_do_not_flatter_the_validation_error():
    x = draw(3 * [U], 60)
    once = from_data.pce(x, kinked(x), 3 * [U])
    x = np.random.default_rng(0).permutation(np.repeat(x, 5, axis=0))
    assert 0.3 < from_data.pce(x, kinked(x), 3 * [U]).validation_error / once.validation_error < 3


def test_the_validation_error_of_a_saltelli_table_holds_for_new_points():
    random, new = np.random.default_rng(0), draw(8 * [U], 4000)
    x = random.permutation(saltelli(random, 24, 8))
    result = from_data.pce(x, kinked(x), 8 * [U])
    assert result.validation_error > 0.5 * np.var(result.predict(new) - kinked(new)) / (5 / 48)
    close(result.total_order, [0.2, 0.8, *6 * [0]], 0.03)


def test_a_morris_table_is_no_sample_of_continuous_inputs():
    x = morris(np.random.default_rng(0), 40, 8)
    with pytest.warns(jaxsa.SensitivityWarning, match="do not follow"):
        from_data.pce(x, kinked(x), 8 * [U])


def test_scrambles_give_the_points_and_the_blocks():
    seen = []
    model = jaxsa.BlackBox(lambda x: seen.append(x.copy()) or np.exp(x.sum(1)), vectorized=True)
    one = jaxsa.pce(model, 2 * [U], n=64, scrambles=1)
    close(np.vstack(seen)[:64], jaxsa.Inputs(2 * [U]).sample(64), 1e-12)
    assert "can miss" in str(one)
    seen.clear()
    several = jaxsa.pce(model, 2 * [U], n=64, scrambles=4)
    assert "can miss" not in str(several)
    for turn in range(4):  # Each scramble by itself has one point in each sixteenth.
        assert sorted((np.vstack(seen)[turn:64:4, 0] * 16).astype(int)) == list(range(16))
    close(several.first_order, one.first_order, 1e-4)


def test_a_product_of_any_marginals():
    inputs = [
        jaxsa.Gamma(shape=2, scale=1),
        jaxsa.LogNormal(mean=1, std=0.5),
        jaxsa.Discrete([1, 5], [3, 1]),
        jaxsa.Integer(0, 3),
    ]
    spreads = np.array([1 / 2, 1 / 4, 3 / 4, 5 / 9])  # Each variance over its squared mean.
    result = fitted(lambda x: x.prod(axis=0), inputs, 200)
    close(result.first_order, spreads / (np.prod(1 + spreads) - 1), 1e-7)


def test_discrete_inputs_stop_at_the_degree_that_they_have():
    inputs = [jaxsa.Discrete([0, 0, 1, 2, 7], [1, 1, 2, 2, 0]), jaxsa.Discrete([4.0]), U]
    result = fitted(lambda x: (x[0] == 1) + x[2], inputs, 64)
    close(result.total_order, [8 / 11, 0, 3 / 11], 1e-8)
    assert result.degree == 2


def test_a_heavy_tail_limits_the_degree_or_is_refused_before_any_run():
    from scipy import stats

    inputs = [stats.t(5), jaxsa.Normal(0, 1)]
    close(fitted(sum, inputs, 64).first_order, [5 / 8, 3 / 8], 1e-4)
    counter = Counter(sum)
    with pytest.raises(ValueError, match=r"x1 has a tail too heavy.*Truncated"):
        jaxsa.pce(counter.model, [stats.cauchy(), U])
    assert not counter.runs


def test_degree_is_chosen_or_capped():
    assert fitted(lambda x: x[0] ** 3 * x[1], 2 * [U], 64).degree == 4
    assert fitted(lambda x: np.exp(x[0] + x[1]), 2 * [U], 64, degree=2).degree == 2


def test_groups_have_their_own_second_order():
    def model(x):
        return x[0] * x[1] + x[0] * x[1] * x[2] + x[2]

    result = fitted(model, 3 * [jaxsa.Normal(0, 1)], 64, groups={"pair": ["x1", "x2"]})
    close([result.first_order, result.total_order], [[1 / 3, 1 / 3], [2 / 3, 2 / 3]], 1e-8)
    close(result.second_order, [[0, 1 / 3], [1 / 3, 0]], 1e-8)


def test_many_outputs_share_their_terms():
    t = np.linspace(0.1, 2, 40)
    result = fitted(lambda x: np.outer(x[0], t) + np.outer(x[1], t**2), 2 * [U], 32)
    close(result.first_order[0], 1 / (1 + t**2), 1e-8)
    assert "validation error" in str(result)
    assert result.aggregate().degree == 1


def test_noise_is_not_mistaken_for_a_fit_and_spoils_no_other_output():
    x, noise = draw(20 * [U], 80), np.random.default_rng(1).normal(size=80)
    with pytest.warns(jaxsa.SensitivityWarning, match="output noise poorly"):
        result = from_data.pce(x, {"noise": noise, "line": x[:, 0] + 2 * x[:, 1]}, 20 * [U])
    assert result["noise"].validation_error > 0.9
    close(result["line"].first_order[:3], LINEAR_INDICES, 1e-8)


@pytest.mark.filterwarnings("ignore::jaxsa.SensitivityWarning")
def test_the_validation_error_and_the_intervals_are_not_flattered():
    exact, fresh, ratios, covered = models.ishigami(), draw(ANGLES, 4000, 99), [], []
    for seed in range(12):
        noise = np.random.default_rng(100 + seed).normal(0, 0.5, 120)
        result = fitted(lambda x, noise=noise: ishigami(x) + noise, ANGLES, 120, seed)
        error = np.mean((result.predict(fresh) - ishigami(fresh.T)) ** 2) + 0.25
        ratios.append(float(result.validation_error) * (exact.variance + 0.25) / error)
        low, high = np.array(result.interval("total_order"))
        covered.append((low < exact.total_order) & (exact.total_order < high))
    assert 0.9 < np.median(ratios) < 2
    assert np.mean(covered) >= 0.9


def test_a_fit_that_grows_beyond_the_runs_is_doubted():
    with pytest.warns(jaxsa.SensitivityWarning, match="beyond the runs"):
        result = fitted(lambda x: np.sin(2 * x[0]) + x[1], 2 * [jaxsa.Normal(0, 1)], 256)
    low, high = np.array(result.interval("first_order"))
    assert low[0] < 1 / 3 < high[0]


def test_failed_runs_can_be_dropped():
    def model(**x):
        return np.where(np.sin(1e5 * sum(x.values())) > 0.9, np.nan, linear(**x))

    result = jaxsa.pce(jaxsa.BlackBox(model, vectorized=True), UNIT, n=64, on_failure="drop")
    assert result.n_failed > 0
    close(result.first_order, LINEAR_INDICES, 1e-8)


def test_columns_are_matched_by_name_and_checked_against_the_inputs():
    frame = pd.DataFrame(draw(3 * [U], 64), columns=["x3", "x1", "x2"])
    result = from_data.pce(frame, y := linear(**frame), UNIT)
    close(result.first_order, LINEAR_INDICES, 1e-8)
    close(result.predict(frame), y, 1e-8)
    with pytest.warns(jaxsa.SensitivityWarning, match="x3 do not follow"):
        from_data.pce(frame.assign(x3=frame.x3 + 5), y, UNIT)
    with pytest.warns(jaxsa.SensitivityWarning, match="x1 and x3 are correlated"):
        from_data.pce(frame.assign(x3=frame.x1), y, UNIT)


class Pump(NamedTuple):
    flow: object
    stages: int


FORMS = {
    "vector": ([U, 3.0, U], np.array([0.5, 3.0, 0.25])),
    "keywords": ({"b": U, "mode": "on", "a": U}, {"a": 0.25, "b": 0.5, "mode": "on"}),
    "tree": (Pump(jaxsa.Uniform(np.zeros(2), 1), 2), Pump(np.array([0.5, 0.25]), 2)),
}


@pytest.mark.parametrize("form", FORMS)
def test_predict_is_a_model_of_the_same_inputs(form, tmp_path):
    (inputs, point), x = FORMS[form], draw(2 * [U], 32)
    y = {"line": x @ [1, 2], "both": x[:, None, ::-1]}
    from_data.pce(x, y, inputs).save(tmp_path / "fit.npz")
    result = jaxsa.load(tmp_path / "fit.npz")
    found = result.predict(**point) if form == "keywords" else result.predict(point)
    assert list(found) == ["line", "both"]
    close(found["both"], [[0.25, 0.5]], 1e-8)
    close(result["line"].predict(point), 1.0, 1e-8)
    close(jaxsa.sobol(result["line"].predict, inputs, n=512).first_order, [0.2, 0.8], 0.01)


def test_data_and_predict_can_be_differentiated():
    x = draw(2 * [U], 32)

    def share_and_value(slope):
        result = from_data.pce(x, x[:, 0] + slope * x[:, 1] ** 2, 2 * [U], degree=3)
        return jnp.stack([result.first_order[0], result.predict(jnp.array([0.0, 0.5]))])

    # The share is 15 / (15 + 16·slope²).
    close(jax.jit(jax.jacrev(share_and_value))(1.0), [-480 / 31**2, 0.25], 1e-7)


def test_bad_input_is_named():
    for options, text in [({"n": 8}, "n must be.*16"), ({"degree": 0}, "degree must be")]:
        with pytest.raises(ValueError, match=text):
            jaxsa.pce(linear, UNIT, **options)
    x = draw(3 * [U], 32)
    with pytest.raises(TypeError, match=r"moments|Moments"):
        from_data.pce(x, x[:, 0], 3 * [jaxsa.Moments(mean=0, std=1, skewness=0, kurtosis=3)])
    predict = from_data.pce(x, x[:, 0], UNIT).predict
    with pytest.raises(TypeError, match="lacks the input x3"):
        predict(x1=0.0, x2=0.0)
    with pytest.raises(ValueError, match="needs 3 values"):
        predict(x[:, :2])
