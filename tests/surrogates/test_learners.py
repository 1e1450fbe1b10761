"""The general learners, and how unseen runs choose among all of them."""

import jax
import numpy as np
import pytest
from cases import close

import jaxsa
from jaxsa._inputs import space_of
from jaxsa._surrogates import Coordinates, Learnt, Lessons, blend, learn_by_fold, network, process

RANDOM = np.random.default_rng(0)
X, NEW = RANDOM.random((3, 160)), RANDOM.random((3, 1000))
LEARNERS = pytest.mark.parametrize("learner", [process, network], ids=["process", "network"])


def ridge(x):
    return np.maximum(x[0] + x[1] - x[2], 0.5 * x[2])[None] * 3 - 2


def lessons_of(x, y):
    return Lessons(x, y, np.full(len(y), -5.0), np.ones(x.shape[1]))


def missed(surrogate, x, y):
    return np.var(surrogate.at(x) - y) / np.var(y)


def learnt(learner, x, y):
    return learner.learn(lessons_of(x, y), Coordinates.of_sample(x), None)


@LEARNERS
def test_a_ridge_is_learnt_at_any_scale_and_from_repeated_rows(learner):
    def moved(x):
        return np.vstack([1e-18 * x[0], 1e9 + x[1], x[2], 7 + 0 * x[0]])

    x = np.hstack([X, X[:, :10], X[:, :10] * (1 + 1e-7)])
    assert missed(learnt(learner, moved(x), ridge(x)).surrogate, moved(NEW), ridge(NEW)) < 0.01


@LEARNERS
def test_its_surrogate_is_the_same_under_jax_and_at_mixtures(learner):
    surrogate = learnt(learner, X, ridge(X)).surrogate
    close(jax.jit(lambda own, x: own.at(x))(surrogate, NEW), surrogate.at(NEW), 0.01)
    mixed = surrogate.at_mixtures(NEW[:, :5], NEW[:, 5:10], np.array([[False, True, False]]))
    close(mixed[0], surrogate.at(np.stack([NEW[0, :5], NEW[1, 5:10], NEW[2, :5]])), 1e-5)


@LEARNERS
def test_a_constant_teaches_nothing(learner):
    assert learnt(learner, X, np.ones((1, 160))) is None


def test_a_series_is_learnt_through_its_components():
    def series(x):
        return np.outer(np.linspace(0, 1, 50), ridge(x)) + np.outer(np.linspace(1, 0, 50), x[0])

    assert missed(learnt(process, X, series(X)).surrogate, NEW, series(NEW)) < 0.01


def test_an_event_is_predicted_between_zero_and_one():
    found = learnt(network, X, 1.0 * (ridge(X) > 0)).surrogate.at(NEW)
    assert (found.min(), found.max()) == (0, 1)
    assert np.mean((found > 0.5) != (ridge(NEW) > 0)) < 0.04


def test_a_choice_has_no_order_and_a_seed_no_feature():
    inputs = space_of({"metal": jaxsa.Choice(list("abc")), "key": jaxsa.Noise()})
    features = Coordinates.of(inputs).features.at(np.array([[0.0, 1, 2], [5, 6, 7]]))
    assert np.array_equal(features > 0, np.eye(3))


def test_unseen_runs_choose_the_learner():
    def chosen(y):
        folds = learn_by_fold(lessons_of(X, y), np.arange(160) % 4, Coordinates.of_sample(X))
        return np.mean([fold.shares[0] for fold in folds])

    assert chosen(X[:1] * X[1:2] ** 2) == 1
    assert chosen(ridge(X)) < 0.3


def test_a_learner_that_fails_drops_out(monkeypatch):
    def failing(lessons, coordinates, earlier):
        surrogate = process.learn(lessons, coordinates, None).surrogate
        return Learnt(surrogate._replace(centre=np.full(1, np.nan)))

    monkeypatch.setattr(blend, "GENERAL_LEARNERS", (failing,))
    folds = learn_by_fold(lessons_of(X, ridge(X)), np.arange(160) % 4, Coordinates.of_sample(X))
    assert all(missed(fold.surrogate, NEW, ridge(NEW)) < 0.2 for fold in folds)


def test_a_result_with_general_learners_is_saved_and_differentiated(tmp_path):
    model = jaxsa.BlackBox(lambda x: ridge(x.T)[0], vectorized=True)
    result = jaxsa.adaptive(model, 3 * [jaxsa.Uniform(0, 1)], budget=128)
    assert not result.predict.folds[0][0].is_polynomial
    result.save(tmp_path / "result.npz")
    predict = jaxsa.load(tmp_path / "result.npz").predict
    close(predict(NEW.T), result.predict(NEW.T), 0)
    close(jax.grad(predict.__call__)(np.array([0.7, 0.7, 0.3])), [3, 3, -3], 0.4)
