"""Rankings side by side, with a mark only where the intervals contradict each other."""

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from cases import UNIT, close, linear
from made_up import made_up

import jaxsa

matplotlib.use("Agg")


def disputed(*results):
    frame = jaxsa.compare(*results).to_pandas()
    return sorted({name for name, _ in frame.index[frame.disputed]})


def test_a_pure_interaction_sets_first_and_total_order_apart(tmp_path):
    """The variances of x1·x2 and x3/5 are 1/9 and 1/75."""
    model = jaxsa.BlackBox(lambda x1, x2, x3: x1 * x2 + x3 / 5, vectorized=True)
    x = dict(zip(UNIT, np.random.default_rng(0).uniform(-1, 1, (3, 8000)), strict=True))
    total = jaxsa.sobol(model, dict.fromkeys(UNIT, jaxsa.Uniform(-1, 1)), n=1024)
    both = jaxsa.compare(total=total, alone=jaxsa.from_data.first_order(x, model.fn(**x)))
    x3 = both.to_pandas().loc["x3"]
    assert (x3["rank"].to_dict(), x3.disputed.all()) == ({"total": 3, "alone": 1}, True)
    close(x3.value, 3 / 28, 0.02)
    close(
        x3.loc["total", ["low", "high"]].astype(float),
        np.array(total.interval("total_order"))[:, 2],
        0,
    )
    assert "x1 is above x3 in total, but below it in alone" in str(both)
    assert {"*1", "*3"} <= {text.get_text()[:2] for text in both.plot().texts}
    plt.close("all")
    both.save(tmp_path / "both.npz")
    assert str(jaxsa.load(tmp_path / "both.npz")) == str(both)


def test_a_swap_is_marked_only_if_both_results_are_sure():
    sure = made_up("total_order", [0.6, 0.4, 0], 0.05)
    assert disputed(sure, made_up("shapley", [0.4, 0.6, 0], 0.05)) == ["a", "b"]
    assert disputed(sure, made_up("shapley", [0.4, 0.6, 0], 0.15)) == []
    assert disputed(sure, made_up("distance", [0.4, 0.6, 0], 0.05, noise_floor=3 * [0.7])) == []
    assert disputed(sure, bare := made_up("shapley", [0.4, 0.6, 0])) == []
    assert "no disagreement is marked for Made up (2)" in str(jaxsa.compare(sure, bare))


def test_two_estimates_of_one_share_must_meet():
    first, second = (made_up("total_order", [x, 0.1], 0.05) for x in (0.9, 0.7))
    assert disputed(first, second) == ["a"]


def test_inputs_are_matched_by_name_and_signs_do_not_count():
    first = made_up("total_order", [0.1, 0.6, 0.3], 0.01)
    both = jaxsa.compare(one=first, two=made_up("slope", [5, -0.8, 0.2], 0.01, names="zba"))
    assert both.to_pandas()["rank"].tolist() == [2, 2, 1, 1]
    assert both.to_pandas().value.tolist() == [0.1, 0.2, 0.6, -0.8]
    assert "inputs, which are left out: c, z" in str(both)


def test_outputs_are_matched_by_name():
    first = jaxsa.urq(jaxsa.BlackBox(lambda x1, x2, x3: {"u": x1, "v": x2, "w": x3}), UNIT)
    second = jaxsa.morris(jaxsa.BlackBox(lambda x1, x2, x3: {"w": x3, "u": x1}), UNIT, n=4)
    both = jaxsa.compare(first, second)
    leaders = both.to_pandas().query("rank == 1").index.droplevel("result")
    assert leaders.tolist() == 2 * [("u", "x1")] + 2 * [("w", "x3")]
    assert both.plot(output="w").get_yticklabels()[0].get_text() == "x3"
    plt.close("all")
    assert "outputs, which are left out: v" in str(both)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (list, "two results or more"),
        (lambda: [[made_up("slope", [1])]], "not a list"),
        (lambda: [made_up("slope", [1], names="z")], "no inputs in common"),
        (lambda: [made_up("slope", [[1, 2]])], "no outputs in common"),
        (lambda: [jaxsa.propagate(jaxsa.BlackBox(linear), UNIT)], "does not rank the inputs"),
    ],
)
def test_what_cannot_be_compared_is_an_error(other, message):
    with pytest.raises((TypeError, ValueError), match=message):
        jaxsa.compare(made_up("slope", [1, 2]), *other())
