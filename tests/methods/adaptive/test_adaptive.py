"""`adaptive` finds the exact indices, in few runs where a surrogate fits and honestly elsewhere."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from cases import close
from scipy import stats
from typer.testing import CliRunner

import jaxsa
from jaxsa import models
from jaxsa._cli import app

pytestmark = pytest.mark.filterwarnings("ignore:The model seems to be noisy")
UNIT, SIGNED, NORMAL = jaxsa.Uniform(0, 1), jaxsa.Uniform(-1, 1), jaxsa.Normal(0, 1)


def holds(result, slack=1e-9, **exact):
    for field, value in exact.items():
        low, high = result.interval(field)
        assert np.all((low - slack <= value) & (value <= high + slack)), field


def of_product(means, squares):
    """First and total order of a product of factors with these first and second moments."""
    means, squares = np.array(means), np.array(squares)
    own, variance = squares - means**2, squares.prod() - means.prod() ** 2
    first, total = own * means.prod() ** 2 / means**2, own * squares.prod() / squares
    return {"first_order": first / variance, "total_order": total / variance}


def counted(function, calls):
    def model(x):
        calls.extend(map(tuple, x))
        return function(x)

    return jaxsa.BlackBox(model, vectorized=True)


def wavy(x):
    """No polynomial of a modest degree fits it. From a black box it can pass for noise."""
    return x[..., 0] + np.sqrt(1 / 3) * jnp.sin(40 * np.pi * x[..., 1]) * jnp.sin(
        40 * np.pi * x[..., 2]
    )


WAVY = {"first_order": np.array([0.5, 0, 0]), "total_order": np.array([0.5, 0.5, 0.5])}


@pytest.mark.parametrize("case", [models.ishigami(), models.borehole()], ids=lambda x: x.name)
def test_a_smooth_model_needs_only_the_fewest_runs(case):
    result = jaxsa.adaptive(case.model, case.inputs, second_order=True)
    assert (result.converged, result.n_runs) == (True, 256)
    for field in "first_order", "second_order", "total_order":
        close(getattr(result, field), getattr(case, field), 0.002)
    holds(result, 1e-5, total_order=case.total_order, mean=case.mean)
    assert [step.n_runs for step in result.convergence] == [128, 256]


def test_kinks_are_found():
    case = models.g_function(np.array([0, 1, 4.5, 9, 99, 99]))
    result = jaxsa.adaptive(case.model, case.inputs, second_order=True)
    assert result.n_runs <= 512
    close(result.total_order, case.total_order, 0.01)
    close(result.second_order, case.second_order, 0.01)


def test_an_exponential_of_many_inputs():
    rates = 2 / np.arange(1, 31) ** 0.5
    exact = of_product(np.expm1(rates) / rates, np.expm1(2 * rates) / (2 * rates))
    result = jaxsa.adaptive(lambda x: -jnp.exp(x @ rates), 30 * [UNIT], budget=2048)
    assert result.n_runs <= 512
    close(result.total_order, exact["total_order"], 0.01)
    close(result.first_order, exact["first_order"], 0.01)


def test_an_event(optimised):
    # Sheppard's formula gives the indices of a half-space of normals.
    w = np.array([0.8, 0.6, 0])
    result = jaxsa.adaptive(lambda x: x @ w > 0, 3 * [NORMAL], tolerance=0.03)
    assert result.n_runs <= 3072
    close(result.first_order, 2 / np.pi * np.arcsin(w**2), 0.03)
    close(result.total_order, 1 - 2 / np.pi * np.arcsin(1 - w**2), 0.03)


def test_a_poor_fit_costs_runs_and_not_correctness(only_polynomials):
    result = jaxsa.adaptive(wavy, 3 * [UNIT], tolerance=0.05, second_order=True)
    assert result.converged
    close(result.unexplained, 0.5, 0.06)
    close(result.total_order, WAVY["total_order"], 0.05)
    close(result.second_order[1, 2], 0.5, 0.05)


@pytest.mark.parametrize("budget", [16, 101, 1000])
def test_a_budget_is_kept_and_its_intervals_hold(budget, only_polynomials):
    calls = []
    result = jaxsa.adaptive(counted(wavy, calls), 3 * [UNIT], budget=budget, confidence=0.999)
    assert result.n_runs == len(calls) == len(set(calls)) == budget
    assert result.converged is False
    holds(result, **WAVY)


def test_a_jax_model_makes_no_run_beyond_the_budget(only_polynomials):
    seen = []

    def count(value):
        seen.append(np.size(value))
        return value

    def model(x):
        return jax.pure_callback(count, x[0], wavy(x), vmap_method="expand_dims")

    assert jaxsa.adaptive(model, 3 * [UNIT], budget=900).n_runs == sum(seen) == 900


def test_going_further_repeats_no_run(tmp_path, only_polynomials):
    calls, path = [], tmp_path / "study.npz"
    model = counted(wavy, calls)
    for options in {"budget": 200}, {"budget": 1100}, {"tolerance": 0.15}, {"tolerance": 0.07}:
        resumed = jaxsa.adaptive(model, 3 * [UNIT], checkpoint=path, **options)
    assert len(calls) == len(set(calls)) == resumed.n_runs
    made = set(calls)
    calls.clear()
    close(jaxsa.adaptive(model, 3 * [UNIT], tolerance=0.07).total_order, resumed.total_order, 0)
    assert set(calls) == made


def test_the_users_surrogate_saves_runs(tmp_path):
    def model(x):
        return {"b": x[0] ** 2, "a": 3 * wavy(x) + 1}

    def coarse(x):
        return {"a": wavy(x) + 0.2 * x[0] ** 2, "b": x[1]}

    result = jaxsa.adaptive(model, 3 * [UNIT], surrogate=coarse)
    assert result.n_runs == 256
    close(result["a"].total_order, WAVY["total_order"], 0.01)
    x = np.array([0.3, 0.41, 0.77])
    close(result["a"].predict(x), model(x)["a"], 1e-3)
    result.save(tmp_path / "result.npz")
    with pytest.raises(ValueError, match="builds on your own"):
        jaxsa.load(tmp_path / "result.npz").predict(x)


def test_a_misleading_surrogate_does_no_harm():
    case = models.ishigami()
    box = jaxsa.BlackBox(lambda x: 5 * x[:, 2], vectorized=True)
    result = jaxsa.adaptive(
        lambda x: case.model(*x), 3 * [jaxsa.Uniform(-np.pi, np.pi)], surrogate=box
    )
    close(result.total_order, case.total_order, 0.002)


@pytest.mark.parametrize(
    ("surrogate", "words"),
    [(lambda x: x, "same keys and shapes"), (lambda x: jnp.log(x[0] - 0.5), "surrogate gave NaN")],
)
def test_a_faulty_surrogate_is_named(surrogate, words):
    with pytest.raises(ValueError, match=words):
        jaxsa.adaptive(wavy, 3 * [UNIT], surrogate=surrogate)


def test_gradients_are_more_equations():
    # A quadratic form of 24 inputs has 325 terms, which 256 runs cannot determine.
    matrix = np.triu(np.random.default_rng(0).normal(size=(24, 24)), 1)
    exact = (matrix**2 + matrix.T**2).sum(axis=0) / (matrix**2).sum()
    result = jaxsa.adaptive(lambda x: x @ matrix @ x, 24 * [SIGNED], gradients=True)
    assert (result.n_runs, result.n_gradients) == (256, 256)
    close(result.total_order, exact, 1e-6)
    with pytest.raises(TypeError, match="needs a JAX model"):
        jaxsa.adaptive(jaxsa.BlackBox(sum), 2 * [UNIT], gradients=True)


def test_every_kind_of_distribution():
    inputs = {
        "cauchy": stats.cauchy(),
        "die": jaxsa.Integer(1, 6),
        "wide": jaxsa.LogUniform(1e-6, 1),
        "mixed": jaxsa.Mixture([jaxsa.Uniform(0, 1), jaxsa.Uniform(2, 3)], [0.5, 0.5]),
    }
    result = jaxsa.adaptive(
        lambda cauchy, die, wide, mixed: jnp.arctan(cauchy) + die / 2 + jnp.log10(wide) + mixed,
        inputs,
        budget=2048,
    )
    parts = np.array([np.pi**2 / 12, 35 / 48, 3, 13 / 12])
    assert result.n_runs <= 512
    close(result.first_order, parts / parts.sum(), 0.005)


def test_many_outputs_share_a_surrogate():
    times = np.linspace(0, 2, 40)
    with pytest.warns(jaxsa.SensitivityWarning, match=r"NaN for output y\[0\]"):
        result = jaxsa.adaptive(lambda x: times * x[0] + times**2 * x[1], 2 * [UNIT])
    close(result.first_order[0, 1:], 1 / (1 + times[1:] ** 2), 1e-9)
    close(result.predict(np.array([[0.5, 1.0]]))[0], times / 2 + times**2, 1e-9)
    close(result.aggregate().first_order[0], (times**2).sum() / (times**2 + times**4).sum(), 1e-9)


@pytest.mark.parametrize("model", [lambda a, b: jnp.exp(3 * a + b), lambda a, b: abs(a - 0.3) * b])
def test_predict_is_a_jax_function(model, tmp_path):
    result = jaxsa.adaptive(model, {"a": UNIT, "b": UNIT})
    result.save(tmp_path / "result.npz")
    predict = jaxsa.load(tmp_path / "result.npz").predict
    close(jax.jit(lambda r: r.predict(a=0.7, b=0.2))(result) / model(0.7, 0.2), 1, 0.02)
    close(jax.grad(lambda a: predict(a=a, b=0.2))(0.7) / jax.grad(model)(0.7, 0.2), 1, 0.05)


@pytest.mark.filterwarnings("ignore:About .* runs hold most")
def test_the_edge_of_a_spike_is_looked_into():
    # The spike has 14% of the variance, and none of the first runs comes near its top.
    def model(x):
        return x[0] + 4 * jnp.exp(-((x[1] - 0.6) ** 2 + (x[2] - 0.3) ** 2) / 0.00055)

    area = np.pi * 0.00055
    spike = 8 * area - (4 * area) ** 2
    result = jaxsa.adaptive(model, 3 * [UNIT], tolerance=0.02, budget=2**14)
    assert result.converged
    close(result.first_order[0], 1 / (1 + 12 * spike), 0.02)


def test_predict_takes_a_key_and_the_number_of_a_draw():
    inputs = {"a": UNIT, "slope": jaxsa.Draws([2.5, 0.5]), "key": jaxsa.Noise()}
    result = jaxsa.adaptive(lambda a, slope, key: a * slope, inputs, budget=64)
    close(result.predict(a=0.5, slope=1, key=jax.random.key(2**23)), 0.25, 1e-5)
    with pytest.raises(ValueError, match="number of a row"):
        result.predict(a=0.5, slope=0.5, key=2**23)


def test_one_output_keeps_its_runs():
    result = jaxsa.adaptive(lambda x: {"u": x[0], "v": x[0] + x[1]}, 2 * [UNIT], budget=32)
    runs = result["v"].to_runs()
    assert list(runs.y) == ["v"]
    close(runs.y["v"], runs.x.sum(axis=1), 1e-6)


def test_an_earlier_code_for_failure_spoils_nothing():
    model = jaxsa.BlackBox(lambda a, b: a + 2 * b, vectorized=True)
    inputs = {"a": UNIT, "b": UNIT}
    table = jaxsa.adaptive(model, inputs, budget=32).to_runs().to_pandas()
    table.loc[3, "y"] = 1e300
    close(jaxsa.adaptive(model, inputs, earlier=table, budget=32).total_order, [0.2, 0.8], 1e-6)


def test_a_constant_is_doubted_before_it_is_reported():
    with pytest.warns(jaxsa.SensitivityWarning, match="constant"):
        result = jaxsa.adaptive(lambda x: 0 * x[0] + 0.1, 2 * [UNIT])
    assert result.n_runs == 4096
    assert np.isnan(result.total_order).all()


def test_the_command_takes_a_budget(tmp_path):
    (tmp_path / "cheap.py").write_text("def f(a, b):\n    return a + 2 * b\n")
    (tmp_path / "in.csv").write_text("name,distribution,low,high\na,uniform,0,1\nb,uniform,0,1\n")
    words = ["run", f"{tmp_path}/cheap.py:f", "--inputs", f"{tmp_path}/in.csv", "--out"]
    words += [f"{tmp_path}/r.npz", "--method", "adaptive", "--budget", "64", "--tolerance", "0.1"]
    assert CliRunner().invoke(app, words).exit_code == 0
    result = jaxsa.load(tmp_path / "r.npz")
    assert result.n_runs == 64
    close(result.total_order, [0.2, 0.8], 1e-9)


def test_progress_shows_the_runs_and_the_widest_interval(capsys):
    jaxsa.adaptive(lambda x: x[0] * x[1], 2 * [UNIT], progress=True)
    shown = capsys.readouterr().err
    assert "256 of 256 runs" in shown
    assert "widest interval" in shown


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"budget": 8}, "budget"),
        ({"tolerance": None}, "Give a budget"),
        ({"scrambles": 1}, "scrambles"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(ValueError, match=words):
        jaxsa.adaptive(wavy, 3 * [UNIT], **options)
