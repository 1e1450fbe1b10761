"""McKay's correlation ratio on replicated Latin hypercubes."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from cases import LINEAR_INDICES, UNIT, Counter, close, linear

import jaxsa
from jaxsa import correlation_ratio
from jaxsa.models import ishigami

ISHIGAMI = ishigami()


def test_ishigami_alone_and_in_groups():
    result = correlation_ratio(ISHIGAMI.model, ISHIGAMI.inputs)
    close(result.first_order, [0.3139, 0.4424, 0], 0.015)
    close([result.mean, result.variance / 13.8446], [3.5, 1], 0.03)
    result = correlation_ratio(ISHIGAMI.model, ISHIGAMI.inputs, groups={"odd": ["x1", "x3"]})
    close(result.first_order, [0.5576, 0.4424], 0.04)


def test_the_plain_ratio_is_the_share_of_squares_between_levels():
    counter = Counter(lambda x: np.exp(x[0] * x[1]))
    inputs = 2 * [jaxsa.Uniform(0, 1)]
    with pytest.warns(jaxsa.SensitivityWarning, match="cannot be trusted"):
        result = correlation_ratio(counter.model, inputs, n=9, replicates=3, corrected=False)
    x = np.array(counter.runs)
    assert len(x) == result.n_runs == 27
    replicates = np.sort(x.reshape(3, 9, 2), axis=1)
    assert (replicates == replicates[0]).all()
    assert (np.arange(9) == np.floor(9 * replicates[0]).T).all()
    y = np.exp(x.prod(axis=1))
    between = [y[np.argsort(column)].reshape(9, 3).mean(axis=1).var() for column in x.T]
    close(result.first_order, between / y.var(), 1e-12)


def test_the_correction_removes_the_bias_of_few_replicates():
    plain, corrected = (
        correlation_ratio(linear, UNIT, n=8192, replicates=2, corrected=c) for c in (False, True)
    )
    close(plain.first_order, [0.6, 0.9, 0.5], 0.015)
    close(corrected.first_order, LINEAR_INDICES, 0.03)


def test_intervals_cover_and_are_not_much_wider_than_they_must_be():
    results = [
        correlation_ratio(linear, UNIT, n=128, replicates=8, seed=seed, confidence=0.8)
        for seed in range(60)
    ]
    low, high = np.stack([result.interval("first_order") for result in results], axis=1)
    assert (((low < LINEAR_INDICES) & (high > LINEAR_INDICES)).mean(axis=0) > 0.7).all()
    spread = np.std([result.first_order for result in results], axis=0)
    assert ((high - low).mean(axis=0) < 2 * (2 * 1.28 * spread)).all()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "loss",
    [
        lambda x: 15.0 * (abs(x - 0.5) < 0.002),  # A few levels hold the variance.
        lambda x: 0.02 * jnp.exp(1.5 * jax.scipy.special.ndtri(x)),  # The last holds x2's effect.
    ],
)
def test_a_rare_event_or_a_heavy_tail_is_named(loss, seed):
    def model(x1, x2, x3):
        return {"tame": x1 + x2, "wild": x1 + loss(x2) + x3}

    with pytest.warns(jaxsa.SensitivityWarning, match="wild.* cannot be trusted.*x2") as caught:
        correlation_ratio(model, UNIT, seed=seed)
    assert not any("tame " in str(warning.message) for warning in caught)


def test_many_outputs_of_any_size():
    def model(**x):
        return {
            "flat": 0.1,
            "sized": linear(**x) * jnp.array([1, 1e-30, 1e150]) + 1e8 * np.eye(3)[0],
        }

    with pytest.warns(jaxsa.SensitivityWarning, match="flat.*constant"):
        result = correlation_ratio(model, UNIT)
    assert np.isnan([result["flat"].first_order, *result["flat"].interval("first_order")]).all()
    close(result["sized"].first_order.T, 3 * [LINEAR_INDICES], 0.015)
    close(result.aggregate().first_order, LINEAR_INDICES, 0.015)
    assert "95% interval" in str(result)


def test_failed_runs():
    def failing(where):
        return jaxsa.BlackBox(
            lambda **x: np.where(where(**x), np.nan, linear(**x)), vectorized=True
        )

    at_random = failing(lambda **x: np.sin(1e5 * sum(x.values())) > 0.8)
    with pytest.raises(ValueError, match="runs failed"):
        correlation_ratio(at_random, UNIT)
    result = correlation_ratio(at_random, UNIT, on_failure="drop")
    close([*result.first_order, result.n_failed / result.n_runs], [*LINEAR_INDICES, 0.205], 0.015)
    with pytest.warns(jaxsa.SensitivityWarning, match=r"depends on x1\. "):
        result = correlation_ratio(failing(lambda x1, x2, x3: x1 > 0.5), UNIT, on_failure="drop")
    close(result.first_order, [1 / 17, 16 / 17, 0], 0.015)


def test_jit_vmap_and_grad():
    def share(slope, seed):
        result = correlation_ratio(lambda x1, x2, x3: x1 + slope * x2, UNIT, seed=seed)
        return result.first_order[0], result

    batched = jax.jit(jax.vmap(jax.grad(share, has_aux=True)))
    gradients, batch = batched(jnp.array([2.0, 1.0, np.nan]), jnp.array([3, 4, 5]))
    close(gradients, [-4 / 25, -1 / 2, np.nan], 0.01)  # Of 1 / (1 + slope²).
    plain = share(2.0, 3)[1]
    close(batch.first_order[0], plain.first_order, 1e-9)
    close(np.array(batch.interval("first_order"))[:, 0], plain.interval("first_order"), 1e-9)
    assert np.isnan(batch.first_order[2]).all()
    assert batch.n_failed.tolist() == [0, 0, plain.n_runs]


def test_float32_is_good(float32):
    inputs = {name: jaxsa.Normal(0, 1) for name in UNIT}
    result = correlation_ratio(lambda **x: linear(**x) + 1000, inputs)
    close(result.first_order, LINEAR_INDICES, 0.015)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"replicates": 1}, "replicates"),
        ({"confidence": 95}, "confidence"),
        ({"n": 2**24}, "limit"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        correlation_ratio(linear, UNIT, **options)


def test_another_n_compiles_nothing(caplog):
    inputs = 3 * [jaxsa.Uniform(0, 1)]
    jaxsa.correlation_ratio(lambda x: x.sum(), inputs, n=300)
    with jax.log_compiles():
        jaxsa.correlation_ratio(lambda x: x.sum(), inputs, n=2000)
    assert "Compiling" not in caplog.text
