"""A result can be read, printed and converted."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from cases import UNIT, close, linear

import jaxsa


@pytest.fixture(scope="module")
def several():
    def model(x1, x2, x3):
        return {"load": x1 + 2 * x2, "path": jnp.stack([x2 * x3, x3])}

    return jaxsa.sobol(model, UNIT, second_order=True)


def test_a_result_is_immutable(several):
    with pytest.raises(AttributeError, match="immutable"):
        several.first_order = 0


def test_what_was_not_asked_for_is_none():
    result = jaxsa.sobol(linear, UNIT)
    assert (result.second_order, result.converged, result.convergence) == (None, None, None)
    with pytest.raises(ValueError, match="not estimated"):
        result.interval("second_order")
    with pytest.raises(ValueError, match="Did you mean 'first_order'"):
        result.interval("first-order")


def test_one_output_of_a_dict(several):
    assert several["path"].second_order.shape == (3, 3, 2)
    close(several["path"].second_order[1, 2], [1 / 7, 0], 0.002)
    close(several["load"].interval("mean")[0], several.interval("mean")[0]["load"], 0)
    with pytest.raises(KeyError, match="Did you mean 'load'"):
        several["laod"]


def test_the_aggregate_has_intervals(several):
    low, high = several.aggregate().interval("total_order")
    exact = np.array([12, 48 + 4, 4 + 12]) / (60 + 7 + 12)  # Variances, in units of 1/144.
    assert (low < high).all()
    close([low, high], [exact, exact], 0.001)


def test_pandas_has_a_row_for_each_output_and_input(several):
    frame = several.to_pandas()
    assert len(frame) == 9
    close(frame.loc[("load", "x2"), ["first_order_low", "first_order", "total_order"]], 0.8, 0.005)
    close(frame.loc[("path[1]", "x3"), "first_order"], 1, 0.002)


def test_xarray_has_every_field(several):
    data = several.to_xarray()
    close(data.second_order.sel(input="x2", other="x3", output="path[0]"), 1 / 7, 0.002)
    assert several["path"].to_xarray().first_order_high.dims == ("input", "output")


def test_names_stay_text():
    result = jaxsa.sobol(lambda x: sum(x.values()), dict.fromkeys(["[red]", "<b>"], UNIT["x1"]))
    assert "[red]" in str(result)
    assert "&lt;b&gt;" in result._repr_html_()


def test_many_outputs_print_as_their_aggregate():
    text = str(jaxsa.sobol(lambda **x: linear(**x) * jnp.ones(100), UNIT))
    assert "100 outputs together" in text
    assert len(text.splitlines()) < 20


def test_a_batch_says_how_to_take_one(several):
    batch = jax.tree.map(lambda x: np.stack([x, x]), several)
    assert "batched" in repr(batch)
    with pytest.raises(ValueError, match=r"tree\.map"):
        batch.to_pandas()


def test_a_result_crosses_processes(several):
    assert str(pickle.loads(pickle.dumps(several))) == str(several)


@pytest.mark.parametrize("weights", [[1.0, 3.0], [1.0, 2.0, 3.0]])
def test_a_batch_of_results_is_aggregated_one_by_one(weights):
    """Each output is one input, so the shares are 1 and w², over their sum."""

    def study(w):
        return jaxsa.sobol(lambda x: jnp.array([1, w]) * x, 2 * [jaxsa.Uniform(0, 1)], n=1024)

    whole = jax.vmap(study)(jnp.array(weights)).aggregate()
    exact = np.array([[1, w**2] for w in weights]) / (1 + np.square(weights))[:, None]
    close(whole.total_order, exact, 0.01)
    last = study(weights[-1]).aggregate().interval("total_order")
    close(np.array(whole.interval("total_order"))[:, -1], last, 1e-6)


@pytest.mark.filterwarnings("ignore::jaxsa.SensitivityWarning")
def test_runs_that_all_agree_do_not_bound_the_mean():
    result = jaxsa.sobol(lambda x1, x2, x3: jnp.array([x1 < 1e-6, x2]), UNIT, n=64)
    for field in "mean", "variance":
        assert np.isnan(result.interval(field)).tolist() == 2 * [[True, False]]


@pytest.mark.filterwarnings("ignore::jaxsa.SensitivityWarning")
def test_the_interval_of_a_size_ends_at_zero():
    result = jaxsa.morris(lambda x1, x2, x3: x1 * (x2 * x3) ** 4, UNIT, n=6)
    assert result.interval("mu_star")[0].min() == result.interval("sigma")[0].min() == 0
