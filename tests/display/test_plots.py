"""Each picture shows the result's own numbers."""

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from cases import UNIT, close, linear

import jaxsa
from jaxsa._display.result import body_and_kinds

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def closed():
    yield
    plt.close("all")


def boxed(function):
    return jaxsa.BlackBox(function, vectorized=True)


def test_bars_are_ranked_with_their_intervals():
    result, given = jaxsa.sobol(boxed(linear), UNIT, n=64), plt.subplots()[1]
    assert result.plot(given) is given
    assert [label.get_text() for label in given.get_yticklabels()] == ["x2", "x1", "x3"]
    order = np.array([1, 0, 2])
    close([bar.get_width() for bar in given.containers[1]], result.total_order[order], 1e-12)
    ends = np.array(given.collections[1].get_segments())[:, :, 0]
    close(ends.T, np.array(result.interval("total_order"))[:, order], 1e-12)


def test_pairs_are_a_heat_map():
    result = jaxsa.urq(boxed(lambda x1, x2, x3: x1 * x3 + x2), UNIT)
    close(result.plot(kind="pairs").images[0].get_array()[0, 2], result.second_order[0, 2], 1e-12)


def test_a_series_is_a_line_for_each_input():
    model = boxed(lambda x1, x2, x3: x1[:, None] + x2[:, None] * np.arange(6))
    result = jaxsa.sobol(model, UNIT, n=64)
    close(result.plot().lines[0].get_ydata(), result.total_order[1], 1e-12)
    assert "y[2]" in result.plot(output="y[2]").get_title("left")


def test_convergence_zeta_and_the_morris_plane():
    result = jaxsa.sobol(boxed(linear), UNIT, n=16, tolerance=0.02)
    steps = result.plot(kind="convergence").lines[0].get_xdata()
    assert list(steps) == [step.n for step in result.convergence]
    result = jaxsa.index_function(boxed(linear), UNIT, n=64)
    close(result.plot().lines[1].get_ydata(), result.zeta[1], 1e-12)
    result = jaxsa.morris(boxed(lambda **x: linear(**x) ** 2), UNIT)
    close(result.plot().collections[1].get_offsets().T, [result.mu_star, result.sigma], 1e-12)


def test_the_hierarchy_names_every_submodel():
    system = jaxsa.System(u=boxed(lambda x1, x2: x1 + x2), z=boxed(lambda u, x3: u + x3))
    ax = jaxsa.hierarchical(system, UNIT, n=1024).plot(kind="tree")
    assert [text.get_text() for text in ax.texts][:6] == ["z", "u", "u", "x1", "x2", "x3"]


@pytest.mark.parametrize("method", ["delta", "shapley", "covariance", "propagate", "factorial"])
def test_every_kind_draws_several_outputs(method):
    options = {} if method in ("propagate", "factorial") else {"n": 64}
    model = boxed(lambda **x: {"$a": linear(**x), "_b": x["x3"] * x["x1"]})
    result = getattr(jaxsa, method)(model, UNIT, **options)
    for kind in body_and_kinds(result)[1]:
        ax = result.plot(kind=kind)
        ax.figure.canvas.draw()
        assert ax.has_data()


def test_a_kind_that_the_result_lacks_is_an_error():
    with pytest.raises(ValueError, match="Choose from 'bars'"):
        jaxsa.sobol(boxed(linear), UNIT, n=8).plot(kind="zeta")
