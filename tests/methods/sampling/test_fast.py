"""Extended FAST: its values, its known bias, and SALib's own values on SALib's rows."""

import numpy as np
import pytest
from cases import LINEAR_INDICES, UNIT, Counter, close, linear
from SALib.analyze import fast as salib
from SALib.sample import fast_sampler

import jaxsa
import jaxsa.models

ISHIGAMI = jaxsa.models.ishigami()
CUBE = {"num_vars": 3, "names": list(UNIT), "bounds": 3 * [[-np.pi, np.pi]]}
OF_A_JUMP = 8 / np.pi**2 * (1 + 1 / 9)
"""The share of a square wave in its first four harmonics."""
quiet = pytest.mark.filterwarnings("ignore::jaxsa.SensitivityWarning")
pytestmark = pytest.mark.filterwarnings("ignore:FAST confidence intervals")


def ishigami(x):
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


def hosted(function):
    return jaxsa.BlackBox(function, vectorized=True)


def orders(result):
    return [result.first_order, result.total_order]


def holds(result, field, exact):
    low, high = result.interval(field)
    return ((low - 1e-9 <= exact) & (exact <= high + 1e-9)).all()


def test_ishigami():
    result = jaxsa.fast(ISHIGAMI.model, ISHIGAMI.inputs, n=2**14)
    close(orders(result), orders(ISHIGAMI), 0.008)
    assert holds(result, "first_order", ISHIGAMI.first_order)
    assert holds(result, "total_order", ISHIGAMI.total_order)
    assert result.n_runs == 3 * 2**14


def test_a_jump_is_biased_as_its_series_says_and_the_result_says_so():
    with pytest.warns(jaxsa.SensitivityWarning) as caught:
        result = jaxsa.fast(hosted(lambda x1, x2, x3: x1 > 0.5), UNIT, n=2**14)
    assert "first order of x1 is too low, by 0.09" in str(caught[0].message)
    close(result.first_order, [OF_A_JUMP, 0, 0], 0.002)
    assert holds(result, "first_order", np.array([1, 0, 0]))
    assert holds(result, "total_order", np.array([1, 0, 0]))


def test_ten_inputs_that_share_slow_frequencies():
    weights = np.arange(10.0)
    result = jaxsa.fast(hosted(lambda x: x @ weights), 10 * [jaxsa.Uniform(0, 1)], n=1000)
    close(orders(result), 2 * [weights**2 / 285], 0.006)
    assert result.n_runs == 10_000


@pytest.mark.parametrize(("scale", "offset"), [(1, 1e8), (1e-30, 0), (1e150, 0)])
def test_the_size_of_the_output_does_not_matter(scale, offset, float32):
    result = jaxsa.fast(hosted(lambda **x: scale * linear(**x) + offset), UNIT)
    close(orders(result), 2 * [LINEAR_INDICES], 0.003)
    x = fast_sampler.sample(CUBE, 1025, seed=0)
    result = jaxsa.from_data.fast(x, scale * linear(*x.T) + offset)
    close(orders(result), 2 * [LINEAR_INDICES], 0.003)


def test_one_input_and_a_time_series():
    close(orders(jaxsa.fast(hosted(lambda x: x[:, 0]), [jaxsa.Uniform(0, 1)])), [[1], [1]], 0.003)
    model = hosted(lambda x: x @ [[0, 1, 2], [0, 1, 4]])
    with pytest.warns(jaxsa.SensitivityWarning, match=r"y\[0\]"):
        result = jaxsa.fast(model, 2 * [jaxsa.Uniform(0, 1)])
    close(result.first_order, [[np.nan, 0.5, 0.2], [np.nan, 0.5, 0.8]], 0.003)
    close(result.aggregate().first_order, [5 / 22, 17 / 22], 0.003)
    assert holds(result.aggregate(), "first_order", np.array([5 / 22, 17 / 22]))


def test_one_curve_for_each_input_has_no_intervals():
    result = jaxsa.fast(hosted(linear), UNIT, n=129)
    assert "no intervals" in str(result)
    with pytest.raises(ValueError, match="no interval"):
        result.interval("first_order")
    with pytest.warns(jaxsa.SensitivityWarning, match="share a frequency.*over 128"):
        jaxsa.fast(hosted(linear), UNIT, n=65)


def test_a_saved_design_and_a_checkpoint(tmp_path):
    jaxsa.design.fast(UNIT, n=1026, seed=3).save(tmp_path / "design.npz")
    design, counter = jaxsa.load(tmp_path / "design.npz"), Counter(lambda x: linear(*x))
    found = design.analyze(linear(*design.points.T))
    options = {"n": 1026, "seed": 3, "checkpoint": tmp_path / "study.npz"}
    for _ in range(2):
        direct = jaxsa.fast(counter.model, list(UNIT.values()), **options)
        close(found.interval("total_order"), direct.interval("total_order"), 1e-12)
    assert len(counter.runs) == design.n_runs == 3 * 1024
    with pytest.raises(ValueError, match="another n"):
        jaxsa.fast(counter.model, list(UNIT.values()), **options | {"n": 2048})


def test_failed_runs_are_filled_in_unless_they_depend_on_an_input():
    design = jaxsa.design.fast(ISHIGAMI.inputs)
    y, x = ishigami(design.points), design.points
    gaps = np.where(np.random.default_rng(0).random(len(y)) < 0.1, np.nan, y)
    close(orders(design.analyze(gaps, on_failure="drop")), orders(design.analyze(y)), 0.002)
    with pytest.warns(jaxsa.SensitivityWarning) as caught:
        design.analyze(np.where(x[:, 0] > 0, np.nan, y), on_failure="drop")
    texts = " ".join(str(warning.message) for warning in caught)
    assert "depends on x1" in texts
    assert "too many to fill in" in texts


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 64}, "from 65"),
        ({"n": 200, "scrambles": 4}, "here 50"),
        ({"inputs": UNIT | {"x3": jaxsa.Noise()}}, "x3.*no order"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        jaxsa.fast(linear, **{"inputs": UNIT} | options)


@quiet
@pytest.mark.parametrize("digits", [17, 3])
@pytest.mark.parametrize(("n", "harmonics"), [(65, 4), (72, 4), (1000, 4), (1025, 6), (300, 2)])
@pytest.mark.parametrize("dists", [None, ["lognorm", "norm", "triang"]])
def test_salibs_values_on_its_rows(n, harmonics, dists, digits):
    problem = CUBE | ({"dists": dists, "bounds": [[0, 1], [1, 2], [0, 3, 0.2]]} if dists else {})
    x = fast_sampler.sample(problem, n, M=harmonics, seed=n)
    theirs = salib.analyze(problem, ishigami(x), M=harmonics, num_resamples=2)
    ours = jaxsa.from_data.fast(np.char.mod(f"%.{digits}g", x).astype(float), ishigami(x))
    close(orders(ours), [theirs["S1"], theirs["ST"]], 1e-12)
    assert ours.confidence is None


def test_salibs_rows_that_cannot_be_trusted():
    x = fast_sampler.sample(CUBE, 1025, seed=0)
    assert not jaxsa.from_data.fast(x, ishigami(x)).warnings
    with pytest.warns(jaxsa.SensitivityWarning, match="first order of x2 is too low"):
        close(jaxsa.from_data.fast(x, x[:, 1] > 0).first_order[1], OF_A_JUMP, 0.002)
    x = fast_sampler.sample(CUBE, 100, seed=0)
    with pytest.warns(jaxsa.SensitivityWarning) as caught:
        jaxsa.from_data.fast(x, x[:, 0] - x[:, 1])
    assert "share a frequency" in str(caught[0].message)
    assert "from one curve to another" in str(caught[1].message)


def test_rows_that_are_not_salibs_curves_are_refused():
    x, random = fast_sampler.sample(CUBE, 257, seed=0), np.random.default_rng(0)
    swapped = x[[*range(300), 330, *range(301, 330), 300, *range(331, len(x))]]
    for rows in (random.permutation(x), x[:, ::-1], swapped):
        with pytest.raises(ValueError, match="not in SALib's order"):
            jaxsa.from_data.fast(rows, ishigami(rows))
    for rows in (x[1:], x[3:], random.random(x.shape), 0 * x, jaxsa.design.fast(UNIT).points):
        with pytest.raises(ValueError, match=r"not a FAST sample.*first_order"):
            jaxsa.from_data.fast(rows, ishigami(rows))
