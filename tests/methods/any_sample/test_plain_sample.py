"""`design.sample`."""

import jax
import numpy as np
import pytest
from cases import UNIT, close
from scipy import stats

import jaxsa
from jaxsa.design import sample

LAWS = {"a": jaxsa.Normal(1, 2), "b": jaxsa.Uniform(1e8, 1e8 + 1), "fixed": 3}


@pytest.mark.parametrize("method", ["sobol", "latin", "random"])
@pytest.mark.parametrize("correlation", [0, 0.6])
def test_points_follow_the_inputs_in_float64(method, correlation, float32):
    inputs = jaxsa.Inputs(LAWS, correlation={("a", "b"): correlation})
    found = sample(inputs, n=2048, method=method)
    assert (found.names, found.n_runs, len(found)) == (("a", "b"), 2048, 2048)
    unit = stats.norm(1, 2).cdf(found.columns()["a"]), np.asarray(found)[:, 1] - 1e8
    close(np.corrcoef(stats.norm.ppf(unit))[0, 1], correlation, 0.06)
    gaps = [stats.kstest(column, "uniform").statistic for column in unit]
    assert max(gaps) < (1.001 / 2048 if method == "latin" else 0.04)
    assert (min(gaps) > 0.005) == (method == "random")


@pytest.mark.parametrize("method", ["sobol", "latin", "random"])
def test_the_seed_chooses_the_points(method):
    first, again, other = (sample(UNIT, n=10, method=method, seed=k).points for k in (0, 0, 1))
    assert (first == again).all()
    assert (first != other).all()


def test_a_choice_stays_a_category():
    x = sample({"wood": jaxsa.Choice(["oak", "ash", "elm"])}, n=300, method="latin")
    close(jaxsa.from_data.regression(x, x.points[:, 0] == 1).src, [1], 1e-6)


def test_faulty_requests_are_refused():
    with pytest.raises(ValueError, match="Did you mean 'latin'"):
        sample(UNIT, n=8, method="latn")
    with pytest.raises(ValueError, match="n must be a whole number"):
        sample(UNIT, n=0)
    with pytest.raises(TypeError, match="outside them"):
        jax.jit(lambda high: sample([jaxsa.Uniform(0, high)], n=8).points)(1.0)
