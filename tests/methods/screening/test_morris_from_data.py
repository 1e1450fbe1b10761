"""SALib's trajectories are recognised from their rows, and give SALib's own values."""

import numpy as np
import pytest
from cases import UNIT, close
from SALib.analyze import morris as salib
from SALib.sample import morris as sampler
from SALib.sample import sobol

import jaxsa

PROBLEM = {"num_vars": 4, "names": list("abcd"), "bounds": [[0, 1], [-3, 5], [10, 20], [0, 1e-3]]}
SKEWED = {
    "dists": ["triang", "logunif", "truncnorm", "truncnorm"],
    "bounds": [[0, 2, 0.3], [0.1, 10], [-1.5, 1.5, 0, 1], [0, 5, 1, 2]],
}
UNBOUNDED = {"dists": ["norm", "lognorm", "unif", "norm"], "bounds": 4 * [[0, 1]]}
GROUPED = {"groups": ["u", "v", "u", "w"]}
FIELDS = ("mu", "mu_star", "sigma")


def model(x):
    a, b, c, d = np.arctan(x.T)
    return a * b + np.sin(3 * b) * c + 5 * d * a


def measures(result):
    return [getattr(result, field) for field in FIELDS]


@pytest.mark.filterwarnings("ignore:num_levels should|invalid value|Trajectories that are chosen")
@pytest.mark.parametrize("digits", [17, 5])
@pytest.mark.parametrize(
    ("extra", "options"),
    [
        *(({}, {"num_levels": levels}) for levels in (2, 4, 5, 6, 8, 9, 20, 100)),
        *((extra, {"num_levels": k}) for extra in (SKEWED, UNBOUNDED, GROUPED) for k in (4, 6)),
        ({"num_vars": 1, "names": ["a"], "bounds": [[0, 1]]}, {}),
        ({}, {"optimal_trajectories": 4}),
        (GROUPED, {"optimal_trajectories": 4, "num_levels": 8}),
    ],
)
def test_salibs_values(extra, options, digits):
    problem, levels = PROBLEM | extra, options.get("num_levels", 4)
    x = sampler.sample(problem, 12, seed=1, **options)
    y = model(np.broadcast_to(x, (len(x), 4)))
    theirs = salib.analyze(problem, x, y, num_levels=levels, num_resamples=2)
    ours = jaxsa.from_data.morris(np.char.mod(f"%.{digits}g", x).astype(float), y)
    close(measures(ours), [theirs[field] for field in FIELDS], 1e-10)


def test_salibs_scaled_values_and_the_names_of_groups():
    x = sampler.sample(PROBLEM | GROUPED, 20, seed=0)
    theirs = salib.analyze(PROBLEM | GROUPED, x, model(x), scaled=True, num_resamples=2)
    ours = jaxsa.from_data.morris(dict(zip("abcd", x.T, strict=True)), model(x), scaled=True)
    close(measures(ours), [theirs[field] for field in FIELDS], 1e-10)
    assert ours.names == ("a, c", "b", "d")


def test_rounded_and_constant_columns():
    x = sampler.sample(PROBLEM, 20, seed=0)
    x[:, 0] = x[:, 0] > 0.9  # Half of its moves now change nothing.
    theirs = salib.analyze(PROBLEM, x, model(x), num_resamples=2)
    ours = jaxsa.from_data.morris(np.column_stack([x, np.ones(len(x))]), model(x))
    close(measures(ours), [theirs[field] for field in FIELDS], 1e-10)
    assert "No trajectory moves x5" in str(ours)


def test_levels_that_a_few_trajectories_do_not_show_can_be_given():
    x = sampler.sample(PROBLEM | SKEWED, 3, num_levels=20, seed=0)
    with pytest.warns(jaxsa.SensitivityWarning, match="how many levels"):
        jaxsa.from_data.morris(x, model(x))
    theirs = salib.analyze(PROBLEM | SKEWED, x, model(x), num_levels=20, num_resamples=2)
    close(jaxsa.from_data.morris(x, model(x), levels=20).mu, theirs["mu"], 1e-10)


def test_trajectories_that_were_chosen_for_their_spread_are_noticed():
    problem = {"num_vars": 8, "names": list("abcdefgh"), "bounds": 8 * [[0, 1]]}
    x = sampler.sample(problem, 60, optimal_trajectories=8, seed=0)
    with pytest.warns(jaxsa.SensitivityWarning, match="favour the ends"):
        jaxsa.from_data.morris(x, x.sum(axis=1))


def test_a_failed_run_costs_only_the_effects_beside_it():
    x = sampler.sample(PROBLEM, 10, seed=0)
    y = x @ [1, 1, 1, 1e3] + 1e8
    y[[0, 7, 24]], x[31, 2] = np.nan, np.nan
    with pytest.raises(ValueError, match="4 of 50 rows"):
        jaxsa.from_data.morris(x, y)
    result = jaxsa.from_data.morris(x, y, on_failure="drop")
    close(result.interval("mu"), 2 * [[1, 8, 10, 1]], 1e-6)
    assert result.n_failed == 4
    assert "9 trajectories" in str(result)


def test_rows_that_are_no_trajectories_are_refused():
    x, random = sampler.sample(PROBLEM, 12, seed=0), np.random.default_rng(0)
    others = [
        random.permutation(x),
        x[1:],
        np.roll(x, 1, axis=0),
        x[np.lexsort(x.T)],
        0 * x,
        random.random(x.shape),
        np.repeat(random.random((12, 4)), 5, axis=0),
        np.column_stack([x, np.arange(len(x))]),
        sobol.sample(PROBLEM, 16),
        jaxsa.design.morris(UNIT, method="radial").points,
    ]
    for rows in others:
        with pytest.raises(ValueError, match=r"not consist of Morris.*first_order"):
            jaxsa.from_data.morris(rows, rows.sum(axis=1))
    with pytest.raises(ValueError, match="only one whole"):
        jaxsa.from_data.morris(x[:5], model(x[:5]))
