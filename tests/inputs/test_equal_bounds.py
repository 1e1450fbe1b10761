"""Equal bounds fix an input, in every form of the inputs."""

import jax
import numpy as np
import pytest

import jaxsa
from jaxsa import Uniform

PARTLY = Uniform([0, 2, 0], [1, 2, 1])


def of_vector(x):
    return x[0] + x[1] * x[2]


def of_array(k):
    return of_vector(k)


FORMS = [
    (of_vector, PARTLY, ("x1", "x3")),
    (of_vector, [Uniform(0, 1), jaxsa.LogUniform(2, 2), Uniform(0, 1)], ("x1", "x3")),
    (
        lambda x: x[0] + x[2] * x[3],
        [Uniform(0, 1), Uniform([5, 2], [5, 2]), Uniform(0, 1)],
        ("x1", "x4"),
    ),
    (of_array, {"k": PARTLY}, ("k[0]", "k[2]")),
    (
        lambda k: k[0, 0] + k[0, 1] * k[1, 1],
        {"k": Uniform([[0, 2], [1, 0]], [[1, 2], [1, 1]])},
        ("k[0, 0]", "k[1, 1]"),
    ),
    (
        lambda a, b, c: a + b * c,
        {"a": Uniform(0, 1), "b": Uniform(2, 2), "c": Uniform(0, 1)},
        ("a", "c"),
    ),
    (
        of_vector,
        jaxsa.Inputs.from_salib({"names": list("abc"), "bounds": [[0, 1], [2, 2], [0, 1]]}),
        ("a", "c"),
    ),
]


@pytest.mark.parametrize(("model", "inputs", "names"), FORMS)
@pytest.mark.parametrize("wrap", [lambda model: model, jaxsa.BlackBox])
def test_the_model_gets_the_value_and_the_result_has_no_row(model, inputs, names, wrap):
    result = jaxsa.pce(wrap(model), inputs, n=64)
    assert result.names == names
    np.testing.assert_allclose(result.total_order, [0.2, 0.8], atol=1e-5)


@pytest.mark.parametrize(("model", "inputs"), [(of_vector, PARTLY), (of_array, {"k": PARTLY})])
def test_predict_is_called_as_the_model_is(model, inputs, tmp_path):
    jaxsa.pce(model, inputs, n=64).save(tmp_path / "result.npz")
    predict, x = jaxsa.load(tmp_path / "result.npz").predict, np.array([0.5, 2, 0.25])
    np.testing.assert_allclose(predict(k=x) if model is of_array else predict(x), 1, atol=1e-5)


def test_inputs_stay_fixed_under_jit():
    study = jax.jit(lambda inputs: jaxsa.sobol(of_vector, inputs, n=1024).total_order)
    np.testing.assert_allclose(study(jaxsa.Inputs(PARTLY)), [0.2, 0.8], atol=0.02)
    np.testing.assert_allclose(study(PARTLY), [0.2, 0, 0.8], atol=0.02)
    assert repr(jaxsa.Inputs(PARTLY)) == f"Inputs({PARTLY!r})"


def test_equal_bounds_leave_nothing_to_study_or_to_mix():
    with pytest.raises(ValueError, match="nothing is uncertain"):
        jaxsa.Inputs({"a": Uniform(1, 1)})
    with pytest.raises(ValueError, match="has equal bounds"):
        jaxsa.Mixture([Uniform(1, 1), Uniform(0, 1)], [1, 1])
