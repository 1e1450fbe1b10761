"""The runs that `cost` lists are those that the methods make."""

import functools

import pytest
from cases import UNIT, Counter

import jaxsa
from jaxsa._methods.catalogue import methods

WAYS = [
    (x, way) for x in methods("model").values() for way in x.costs if way.label or x.name != "dgsm"
]
INPUTS = [*4 * [jaxsa.Uniform(0, 1)], jaxsa.Gumbel(mean=0, std=1)]


@functools.cache
def listed():
    return jaxsa.cost(INPUTS, n=128)


@pytest.mark.filterwarnings("ignore::jaxsa.SensitivityWarning")
@pytest.mark.parametrize(("record", "way"), WAYS, ids=[f"{x.name} {way.label}" for x, way in WAYS])
def test_a_counting_model_sees_the_listed_runs(record, way):
    name, counter = record.name + f", {way.label}" * bool(way.label), Counter(sum)
    size = {"n": 128} if listed().n[name] else {}
    result = record.entry(counter.model, INPUTS, **way.options, **size)
    assert len(counter.runs) == result.n_runs
    repeats_points = len(set(counter.runs)) < len(counter.runs)  # Most repeats are then spared.
    assert (
        result.n_runs <= listed().runs[name]
        if repeats_points
        else result.n_runs == listed().runs[name]
    )


def test_groups_levels_and_a_grid_beyond_any_integer_type():
    runs = jaxsa.cost(UNIT, n=8, levels=5, groups={"pair": ["x1", "x2"]}).runs
    assert (runs["sobol"], runs["factorial"], runs["urq"]) == (32, 125, 1 + 12 + 48)
    assert jaxsa.cost(42 * [jaxsa.Normal(0, 1)]).runs["factorial"] == 3**42


def test_methods_that_cannot_take_the_inputs_are_left_out():
    correlated = jaxsa.Inputs(UNIT, correlation={("x1", "x2"): 0.5})
    assert set(jaxsa.cost(correlated).index) == {
        "delta",
        "delta, double_loop",
        "kucherenko",
        "shapley",
    }
    moments = jaxsa.Moments(mean=0, std=1, skewness=0, kurtosis=3)
    assert "sobol" not in jaxsa.cost([moments]).index
    with pytest.raises(ValueError, match="levels must be"):
        jaxsa.cost(UNIT, levels=1)
