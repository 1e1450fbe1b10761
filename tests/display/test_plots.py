"""Each picture shows the result's own numbers."""

import collections
import itertools

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from cases import UNIT, close, linear

import jaxsa
from jaxsa._results import summary_of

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
    for kind in result._pictures(summary_of(result)):  # noqa: SLF001
        ax = result.plot(kind=kind)
        ax.figure.canvas.draw()
        assert ax.has_data()


def test_a_kind_that_the_result_lacks_is_an_error():
    with pytest.raises(ValueError, match="Choose from 'bars'"):
        jaxsa.sobol(boxed(linear), UNIT, n=8).plot(kind="zeta")


def test_a_series_takes_its_own_axis():
    model = boxed(lambda x1, x2, x3: {"h": x1[:, None] + x2[:, None] * np.arange(3), "m": x3})
    result = jaxsa.sobol(model, UNIT, n=256)
    ax = result.plot(output="h", along={"time (s)": [0.0, 0.5, 4.0]})
    assert ax.get_xlabel() == "time (s)"
    close(ax.lines[0].get_xydata(), [[0, 1], [0.5, 0.5], [4, 0.2]], 0.02)
    with pytest.raises(ValueError, match="each of the 3 outputs"):
        result.plot(output="h", along=[1, 2])
    with pytest.raises(ValueError, match="the kind 'series'"):
        result.plot(kind="bars", along=range(4))


Named = collections.namedtuple("Named", "cost mass drag noise wear")


@pytest.mark.parametrize("method", [jaxsa.sobol, jaxsa.morris])
@pytest.mark.parametrize("form", [Named._asdict, lambda named: named])
def test_named_outputs_are_never_blended(method, form):
    result = method(jaxsa.BlackBox(lambda x1, x2, x3: form(Named(1e6 * x1, *4 * [x2]))), UNIT, n=64)
    assert all(f"Output {name}\n" in str(result) for name in Named._fields)
    ax = result.plot()
    assert tuple(label.get_text() for label in ax.get_xticklabels()) == Named._fields
    rows = np.argsort([label.get_text() for label in ax.get_yticklabels()])
    close(ax.images[0].get_array()[rows], [[1, 0, 0, 0, 0], [0, 1, 1, 1, 1], 5 * [0]], 0.05)
    assert result.plot(kind="bars").get_title("left").endswith(": cost")


def overlapping(artists):
    artists[0].figure.canvas.draw()
    boxes = [artist.get_window_extent() for artist in artists]
    return [pair for pair in itertools.combinations(boxes, 2) if pair[0].overlaps(pair[1])]


@pytest.mark.parametrize("width", [7.5, 4.6])
def test_morris_names_every_point_of_a_cluster_apart(width):
    inputs = {f"conductivity {k}": jaxsa.Uniform(0, 1) for k in range(10)}
    ax = jaxsa.morris(boxed(lambda x: sum(x.values()) + 99 * x["conductivity 3"]), inputs).plot()
    ax.figure.set_figwidth(width)
    assert {text.get_text() for text in ax.texts} == set(inputs)
    assert not overlapping(ax.texts)


def test_a_legend_covers_neither_bars_nor_title():
    ax = jaxsa.sobol(boxed(lambda **x: sum(x.values())), UNIT, n=256).plot()
    (title,) = [x for x in ax.findobj(matplotlib.text.Text) if x.get_text() == "Sobol' indices"]
    assert not any(overlapping([ax.get_legend(), other]) for other in (title, *ax.patches))
