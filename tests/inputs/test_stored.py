"""Inputs come back from a file as they were."""

from typing import NamedTuple

import numpy as np
import pytest
from scipy import stats

import jaxsa
from jaxsa._files import archive
from jaxsa._inputs import StoredInputs, space_of
from jaxsa._inputs.distributions import flat_measure
from jaxsa._methods import Legend
from jaxsa._methods.fitted import Form

U, N = jaxsa.Uniform(0, 1), jaxsa.Normal(0.1, 1 / 3)


class Pump(NamedTuple):
    flow: object
    stages: object


class Pareto:
    def ppf(self, u):
        return (1 - u) ** -0.2


EXACT = {
    "families": [
        jaxsa.LogNormal(mean=5, std=0.4),
        jaxsa.LogNormal(log_mean=0.1, log_std=0.4),
        jaxsa.LogUniform(1e-3, 7),
        jaxsa.Triangular(low=0, mode=0.1, high=1),
        jaxsa.Beta(2, 3),
        jaxsa.Gamma(shape=2, scale=0.3),
        jaxsa.Exponential(scale=2),
        jaxsa.Weibull(shape=2, scale=3),
        jaxsa.Gumbel(mean=4, std=1),
        jaxsa.Integer(1, 6),
        jaxsa.Discrete([1, 5], [0.3, 0.4]),
        jaxsa.Discrete([1.0, 5.0]),
        jaxsa.Empirical([0.3, 0.1, 0.7]),
    ],
    "nested": {"a": jaxsa.Mixture([jaxsa.Truncated(N, 0, None), U], [1, 2])},
    "scipy": {"t": stats.t(5, scale=0.1), "k": jaxsa.Truncated(stats.poisson(mu=3), 1, 9)},
    "tree": {
        "z": Pump(jaxsa.Normal([[1, 2]], 1), 2),
        "a": [U, None, "x", np.ones(2)],
        "c": "steel",
    },
    "vector": [U, 2.0, jaxsa.Uniform([0, 1, 2], [1, 1, 3]), jaxsa.Uniform([1, 2], [1, 2]), N],
    "one array": jaxsa.Normal([1, 2], 1),
    "one matrix": jaxsa.Uniform([[0, 1], [0, 0]], 1),
    "correlated": jaxsa.Inputs({"a": U, "b": U, "c": N}, correlation={("c", "a"): 0.3}),
    "unordered": {
        "metal": jaxsa.Choice(["steel", "brass", 3], [1, 2, 4]),
        "solver": jaxsa.Choice([np.sin, np.cos]),
        "deep": {"fit": jaxsa.Draws({"a": [1, 2, 3]}), "key": jaxsa.Noise()},
    },
}


def through_a_file(inputs, folder):
    archive.write(folder / "inputs.npz", "design", StoredInputs.of(inputs))
    return archive.read(folder / "inputs.npz")[1]


@pytest.mark.parametrize("name", EXACT)
def test_inputs_come_back_to_the_last_digit(name, tmp_path):
    given = space_of(EXACT[name])
    stored = through_a_file(given, tmp_path)
    found = stored.restored()
    assert (Form.of(found), Legend.of(found)) == (Form.of(given), Legend.of(given))
    assert list(found.unordered_names()) == list(given.unordered_names())
    unit = np.random.default_rng(0).random((1, len(given), 50))
    np.testing.assert_array_equal(found.transform()(unit), given.transform()(unit))
    for a, b in zip(found.distributions, given.distributions, strict=True):
        np.testing.assert_equal(flat_measure(a), flat_measure(b))
    assert not stored.notes


def test_an_object_that_no_file_can_hold_becomes_a_table_and_says_so(tmp_path):
    given = space_of({"a": Pareto(), "b": jaxsa.Truncated(Pareto(), 1, 2), "c": U})
    stored = through_a_file(given, tmp_path)
    unit = np.tile([1e-5, 0.3, 0.9, 1 - 1e-5], (1, 3, 1))
    np.testing.assert_allclose(stored.restored().transform()(unit), given.transform()(unit), 1e-6)
    assert "stands in for a, b, which" in stored.notes[0]
