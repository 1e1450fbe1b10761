"""Problems and samples of the real SALib."""

import numpy as np
import pytest
from cases import close
from SALib.analyze import sobol as analyse
from SALib.sample import sobol as sampler
from SALib.util import read_param_file, scale_samples

import jaxsa
from jaxsa._inputs.inputs import space_of

PROBLEM = {"num_vars": 4, "names": list("abcd"), "bounds": 4 * [[-3, 3]]}


def model(x):
    return 50 + np.sin(x[..., 0]) * (1 + x[..., 2] ** 2) + x[..., 1] * x[..., 3] + x[..., 1]


def test_each_family_means_what_it_does_in_salib():
    families = [
        ("unif", [1, 3]),
        ("logunif", [1, 30]),
        ("norm", [1, 3]),
        ("lognorm", [1, 0.5]),
        ("triang", [1, 5, 0.25]),
        ("truncnorm", [0, 5, 1, 2]),
        ("weibull", [2, 3, 1]),
    ]
    dists, bounds = map(list, zip(*families, strict=True))
    problem = {"num_vars": 7, "names": dists, "dists": dists, "bounds": bounds}
    unit = np.linspace(0.01, 0.99, 9)
    found = [law.ppf(unit) for law in space_of(jaxsa.Inputs.from_salib(problem)).distributions]
    close(np.transpose(found), scale_samples(np.tile(unit[:, None], 7), problem), 1e-9)


@pytest.mark.parametrize("separator", [" ", ",", "\t"])
def test_a_parameter_file_with_groups(separator, tmp_path):
    rows = "#a 0 1 g unif\na 0 1 g unif\nb 2 0.5 NA norm\nc 0 2 g unif\n"
    (path := tmp_path / "parameters.txt").write_text(rows.replace(" ", separator))
    inputs = jaxsa.Inputs.from_salib(path)
    assert repr(inputs) == repr(jaxsa.Inputs.from_salib(read_param_file(path)))
    for function in (lambda x: x[0] + x[1] + x[2]), (lambda a, b, c: a + b + c):
        result = jaxsa.urq(jaxsa.BlackBox(function), inputs)
        assert result.names == ("g", "b")
        close(result.first_order, [5 / 8, 3 / 8], 1e-12)


@pytest.mark.parametrize("second_order", [False, True])
@pytest.mark.parametrize("groups", [None, list("uvuw"), list("vuuv")])
def test_salibs_rows_give_salibs_indices(groups, second_order):
    problem = PROBLEM | {"groups": groups}
    x = sampler.sample(problem, 256, calc_second_order=second_order, seed=1)
    expected = analyse.analyze(problem, model(x), calc_second_order=second_order, num_resamples=2)
    result = jaxsa.from_data.sobol(x, model(x))
    close([result.first_order, result.total_order], [expected["S1"], expected["ST"]], 1e-10)
    assert result.names[0] == {"u": "x1, x3", "v": "x1, x4"}.get((groups or " ")[0], "x1")
    if second_order:
        close(np.triu(result.second_order), np.nan_to_num(expected["S2"]), 1e-10)
    else:
        assert result.second_order is None


def test_a_failed_run_is_left_out_of_the_indices_that_need_it():
    x = sampler.sample(PROBLEM, 256, calc_second_order=False, seed=1)
    y = np.where(np.arange(len(x)) == 8, np.nan, model(x))
    result, rows = jaxsa.from_data.sobol(x, y, on_failure="drop"), y.reshape(-1, 6)
    assert result.n_failed == 1
    halves = np.nanmean((rows[:, 1:5] - rows[:, :1]) ** 2, axis=0) / 2
    close(result.total_order, halves / rows[:, [0, 5]].var(), 1e-12)


def test_any_other_sample_is_refused():
    x, random = sampler.sample(PROBLEM, 64, seed=1), np.random.default_rng(0)
    ours = jaxsa.design.sobol(jaxsa.Inputs.from_salib(PROBLEM), n=64).points
    for other in random.random((60, 4)), random.permutation(x), x[:-1], ours, np.ones((60, 4)):
        with pytest.raises(ValueError, match=r"from_data\.delta, jaxsa\.from_data\.first_order"):
            jaxsa.from_data.sobol(other, np.arange(len(other)))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"dists": 4 * ["normal"]}, "Did you mean 'norm'"),
        ({"dists": 4 * ["truncnorm"]}, "Input a, truncnorm: it takes 4 numbers"),
        ({"dists": 4 * ["triang"], "bounds": 4 * [[0, 4, 2]]}, "fraction of the width"),
        ({"groups": ["g"]}, "groups has 1 entries for 4 names"),
    ],
)
def test_a_faulty_problem_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        jaxsa.Inputs.from_salib(PROBLEM | change)
