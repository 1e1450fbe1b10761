"""What the priors cannot show: tails, and the ties between responses and shared inputs."""

import re

import numpy as np
import pytest
from cases import close
from scipy import stats

import jaxsa
from jaxsa import BlackBox, Normal, SensitivityWarning, System, Uniform
from jaxsa.models import shared_system

U, N = Uniform(0, 1), Normal(0, 1)
few_rows_allowed = pytest.mark.filterwarnings("ignore:In submodel .* cannot be trusted")


def boxed(**submodels):
    return System(**{name: BlackBox(f, vectorized=True) for name, f in submodels.items()})


def excess_moments(level):
    """The mean and the mean square of max(x − level, 0), for a standard normal x."""
    density, tail = stats.norm.pdf(level), stats.norm.sf(level)
    return density - level * tail, (1 + level**2) * tail - level * density


def tail(a):
    return 100 * np.maximum(a - 2.8, 0)


PRODUCT = boxed(y=lambda a, s: a + 0.5 * s, z=lambda s, y: s * y)
PRODUCT_INPUTS = {"a": Normal(2, 1), "s": Normal(1, 1)}


@few_rows_allowed
@pytest.mark.parametrize("seed", range(3))
def test_a_tail_that_the_pilot_misses_is_not_skipped(seed):
    mean, square = excess_moments(2.8)
    parts = np.array([1e4 * (square - mean**2), 1])
    result = jaxsa.hierarchical(boxed(y=tail, z=lambda y, b: y + b), {"a": N, "b": N}, seed=seed)
    assert result.skipped == ()
    close(result.first_order, parts / parts.sum(), 0.1)


@few_rows_allowed
def test_a_tail_that_only_the_upper_model_makes_large():
    # The prior ends near 1.4 times the pilot's largest value, far below where z starts to care.
    system = boxed(y=lambda a: np.where(a > 0.997, 10, a), z=lambda y, b: 5 * (y > 9) + b)
    parts = np.array([25 * 0.003 * 0.997, 1 / 12])
    result = jaxsa.hierarchical(system, {"a": U, "b": U})
    close(result.first_order, parts / parts.sum(), 0.04)


@few_rows_allowed
def test_a_tail_that_acts_only_through_an_interaction_is_not_skipped():
    system = boxed(y=tail, z=lambda y, b, c: y * b + c)
    assert jaxsa.hierarchical(system, dict.fromkeys("abc", N)).skipped == ()


def test_a_wide_prior_does_not_hide_a_sibling():
    system = boxed(u=lambda a: a, v=lambda b: b, z=lambda u, v: u + v)
    with pytest.warns(SensitivityWarning, match="collapsed.*not the global indices"):
        result = jaxsa.hierarchical(
            system, {"a": U, "b": U}, n=2048, priors={"u": Uniform(-50, 50)}
        )
    close(result.first_order, [0.5, 0.5], 0.01)


def test_a_small_submodel_is_still_skipped_at_the_cost_of_one_run_for_each_row():
    system = boxed(u=lambda a: a, v=lambda b, c: b + c, z=lambda u, v: u + 0.05 * v)
    result = jaxsa.hierarchical(system, dict.fromkeys("abc", U), n=2048)
    assert (result.skipped, result.runs["v"]) == (("v",), 128 + 2048)
    close([result.unexplained, result.first_order[0]], [0.005 / 1.005, 1 / 1.005], 0.001)


def test_a_skipped_response_that_never_varies_gives_a_warning():
    system = boxed(y=lambda a: 1e9 * (a > 1 - 1e-9), z=lambda y, b: y + b)
    with pytest.warns(SensitivityWarning, match="y was skipped.*constant in all 1,024 rows"):
        jaxsa.hierarchical(system, {"a": U, "b": U}, n=1024)


def test_a_product_of_a_shared_input_and_a_response():
    close(jaxsa.hierarchical(PRODUCT, PRODUCT_INPUTS).first_order, np.array([2, 19]) / 23, 0.006)


def test_a_step_that_depends_on_both():
    # z is (a > 1/2) where s < 1/2, and 0 elsewhere.
    system = boxed(y=lambda a, s: a + s, z=lambda s, y: (y - s > 0.5) & (s < 0.5))
    close(jaxsa.hierarchical(system, {"a": U, "s": U}).first_order, [1 / 3, 1 / 3], 0.015)


def test_an_upper_model_that_bends():
    case = shared_system(4, 2)
    result = jaxsa.hierarchical(case.model, case.inputs)
    close(result.first_order, case.first_order, 0.006)
    assert result.runs["z"] == 5 * 2**14


@pytest.mark.parametrize(
    ("system", "inputs", "message"),
    [
        (PRODUCT, PRODUCT_INPUTS, "In z, s interacts with a response.*jaxsa.sobol on the System"),
        (boxed(y=tail, z=lambda y, b: y + b), {"a": N, "b": N}, "y was skipped on the evidence"),
        (boxed(y=lambda a: a + tail(a), z=lambda y: y), {"a": N}, "prior of y misses a tail"),
    ],
)
def test_one_scramble_makes_no_real_runs_and_warns_instead(system, inputs, message, recwarn):
    result = jaxsa.hierarchical(system, inputs, n=4096, scrambles=1)
    assert any(re.search(message, text) for text in result.warnings)


@pytest.mark.parametrize("scrambles", [1, 3, None])
def test_a_checkpoint_keeps_its_scrambles_and_its_real_runs(scrambles, tmp_path, recwarn):
    seen = []

    def top(u, v):
        seen.append(len(u))
        return u + 0.05 * v

    system, inputs = boxed(u=lambda a: a, v=lambda b: b, z=top), {"a": U, "b": U}
    jaxsa.hierarchical(system, inputs, n=300, scrambles=scrambles, checkpoint=tmp_path / "a.npz")
    resumed = jaxsa.hierarchical(system, inputs, n=600, checkpoint=tmp_path / "a.npz")
    assert sum(seen) == resumed.runs["z"]
    fresh = jaxsa.hierarchical(system, inputs, n=600, scrambles=scrambles)
    close([resumed.variance, resumed.unexplained], [fresh.variance, fresh.unexplained], 1e-12)


def test_failures_that_leave_hardly_a_row_whole():
    weights = np.r_[12.0, 8.0, np.ones(58)]

    def fragile(x):
        return np.where(x.sum(axis=1) * 1e6 % 1 < 0.1, np.nan, x @ weights)

    system, inputs = boxed(y=fragile, z=lambda y: 2 * y), {"x": Uniform(np.zeros(60), 1)}
    result = jaxsa.hierarchical(system, inputs, n=2048, on_failure="drop")
    close(result.first_order, weights**2 / 266, 0.04)
    close(result.local["y"].total_order, weights**2 / 266, 0.04)
