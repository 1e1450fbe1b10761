"""What the estimator rests on: surrogates never see their judges, and the correction is whole."""

import jax.numpy as jnp
import numpy as np
import pytest
from cases import close

import jaxsa
from jaxsa._methods.frugal.adaptive.mixtures import Decomposition
from jaxsa._surrogates import Blend, polynomial

pytestmark = pytest.mark.filterwarnings("ignore::jaxsa.SensitivityWarning")
UNIT = jaxsa.Uniform(0, 1)


def half_noise(x):
    return x[0] + np.sqrt(1 / 6) * jnp.sin(5000 * x[1] * x[2])


def of_a_table(model, rows):
    x = np.random.default_rng(0).random((rows, 3))
    return jaxsa.from_data.total_order(x, np.asarray(model(x.T)), 3 * [UNIT])


@pytest.mark.parametrize(
    "study",
    [
        lambda: jaxsa.adaptive(half_noise, 3 * [UNIT], budget=999),
        lambda: of_a_table(half_noise, 400),
    ],
    ids=["adaptive, with rows", "from data"],
)
def test_no_surrogate_has_learnt_from_a_run_that_judges_it(study, only_polynomials, monkeypatch):
    taught, judged = {}, []
    learn, covariances = polynomial.learn, Decomposition.covariances

    def learning(lessons, *rest):
        found = learn(lessons, *rest)
        taught[found.surrogate.coefficients.tobytes()] = set(map(tuple, lessons.x.T))
        return found

    def judging(self, surrogate, runs, exact):
        known = taught[surrogate.members[0].coefficients.tobytes()]
        judged.extend(point in known for point in map(tuple, runs.x[0].T))
        return covariances(self, surrogate, runs, exact)

    monkeypatch.setattr(polynomial, "learn", learning)
    monkeypatch.setattr(Decomposition, "covariances", judging)
    study()
    assert len(judged) >= 400
    assert not any(judged)


def test_what_cannot_be_learnt_stays_unexplained():
    # A Gaussian process would pass through these runs, if it saw them.
    assert jaxsa.adaptive(half_noise, 3 * [UNIT], budget=128).unexplained > 0.4


@pytest.mark.parametrize("is_sampled", [False, True])
def test_the_correction_mends_a_wrong_surrogate(is_sampled, only_polynomials, monkeypatch):
    learn = polynomial.learn

    def with_too_little_of_x1(lessons, coordinates, _):
        less = 0.1 * np.polyfit(lessons.x[0], lessons.y[0], 1)[0] * (lessons.x[0] - 0.5)
        return learn(lessons._replace(y=lessons.y - less), coordinates, None)

    monkeypatch.setattr(polynomial, "learn", with_too_little_of_x1)
    if is_sampled:
        monkeypatch.setattr(Blend, "orthogonal", None)
    result = jaxsa.adaptive(lambda x: x[0] + x[1], 2 * [UNIT], tolerance=None, budget=2048)
    # The surrogate's own shares are 0.45 and 0.55.
    close(result.unexplained, 0.005, 0.002)
    close([result.first_order, result.total_order], 0.5, 0.01)
    close(result.variance, 1 / 6, 0.003)
