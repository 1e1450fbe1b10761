import dataclasses
from collections import OrderedDict, defaultdict
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from jaxsa import Inputs, Integer, Normal, Uniform
from jaxsa._inputs.calling import binder
from jaxsa._inputs.groups import resolve_groups
from jaxsa._inputs.inputs import space_of

U = Uniform(0, 1)


class Pump(NamedTuple):
    head: Any
    flow: Any


class Plant(eqx.Module):
    pumps: Any
    area: Any


@dataclasses.dataclass
class Unregistered:
    flow: Any


def on_vector(model, inputs):
    bind = binder(model, space_of(inputs))
    return lambda x: bind(x)()


def received(tree):
    """What a model of one argument gets when the inputs are 1, 2, 3 and so on."""
    inputs = Inputs(tree)
    return on_vector(lambda given: given, inputs)(np.arange(1.0, len(inputs) + 1))


@pytest.mark.parametrize(
    ("tree", "names"),
    [
        ([U, U], "x1 x2"),
        ((U, 5.0, Normal(np.zeros(2), 1)), "x1 x3 x4"),
        (Normal(np.zeros(2), 1), "x1 x2"),
        (U, "x"),
        ({"z": U, "fixed": 3, "none": None, "a": stats.norm()}, "z a"),
        ({"z": {"y": U, "b": U}, "a": [U, {"q": U, "p": U}]}, "z.y z.b a[0] a[1].q a[1].p"),
        ({"w": Normal(np.zeros((2, 2)), 1)}, "w[0,0] w[0,1] w[1,0] w[1,1]"),
        ({2: U, "b": U, 1: U}, "2 b 1"),
        (OrderedDict(z=U, a=U), "z a"),
        (defaultdict(float, z=U, a=U), "z a"),
        (Pump(U, U), "head flow"),
        (Plant({"z": Pump(U, 1), "a": U}, U), "pumps.z.head pumps.a area"),
        ([[U], [U]], "x[0][0] x[1][0]"),
    ],
)
def test_names_follow_the_users_order(tree, names):
    assert [name.replace(" ", "") for name in Inputs(tree).names] == names.split()


def test_each_value_reaches_the_place_that_its_name_says():
    given = received({"z": Plant({"y": U, "b": Normal(np.zeros((2, 2)), 1)}, "text"), "a": U})
    assert (given["z"].pumps["y"], given["z"].area, given["a"]) == (1, "text", 6)
    np.testing.assert_array_equal(given["z"].pumps["b"], [[2, 3], [4, 5]])


def test_a_model_sees_dicts_in_the_users_order():
    given = received({"z": U, "m": {"y": U, "b": U}, "a": U})
    assert type(given) is dict
    assert list(given) == ["z", "m", "a"]
    assert list(given["m"].values()) == [2, 3]
    model = on_vector(lambda **given: list(given.values()), Inputs({"z": U, "a": U}))
    assert model(np.array([1.0, 2.0])) == [1, 2]


def test_constants_keep_their_place_in_a_vector():
    np.testing.assert_array_equal(received([U, 9, Normal(np.zeros(2), 1), 8.0]), [1, 9, 2, 3, 8])


def test_rows_of_values_are_assembled_at_once():
    x = np.arange(6.0).reshape(2, 3)
    given = space_of({"w": Normal(np.zeros(2), 1), "a": U}).assemble(x)
    np.testing.assert_array_equal(given["w"], x[:, :2])
    np.testing.assert_array_equal(given["a"], x[:, 2])
    np.testing.assert_array_equal(space_of([U, 9, U, U]).assemble(x), np.insert(x, 1, 9, axis=1))


def test_an_integer_input_can_index():
    model = on_vector(lambda k: jnp.array([5.0, 6.0, 7.0])[k], Inputs({"k": Integer(0, 2)}))
    assert jax.jit(model)(np.array([2.0])) == 7


def test_every_column_of_a_sample_has_its_own_distribution():
    means = np.array([[10.0, 20.0], [30.0, 40.0]])
    tree = {
        "z": Uniform(1, 2),
        "w": Normal(means, 2),
        "empty": Normal(np.zeros(0), 1),
        "n": Normal(-5, 3),
        "a": Uniform(7, 9),
        "v": Normal(-means, 1),
    }
    laws = [stats.uniform(1, 1), *(stats.norm(mean, 2) for mean in means.flat), stats.norm(-5, 3)]
    laws += [stats.uniform(7, 2), *(stats.norm(-mean, 1) for mean in means.flat)]
    for law, column in zip(laws, np.asarray(Inputs(tree).sample(64)).T, strict=True):
        assert sorted(np.floor(64 * law.cdf(column))) == list(range(64))


def test_a_sample_depends_on_its_seed_alone():
    inputs = Inputs([U, U])
    first = np.asarray(inputs.sample(5, seed=3))
    np.testing.assert_array_equal(inputs.sample(5, seed=jax.random.key(3)), first)
    np.testing.assert_array_equal(jax.jit(lambda seed: inputs.sample(5, seed=seed))(3), first)
    assert not np.isin(inputs.sample(5, seed=4), first).any()


def test_a_sample_is_differentiable_in_the_parameters():
    def mean(high):
        return Inputs([Uniform(0, high), U]).sample(256)[:, 0].mean()

    assert jax.jit(jax.grad(mean))(3.0) == pytest.approx(0.5, abs=2e-3)


def test_inputs_pass_through_jit_with_their_order_and_constants():
    seen = []

    @jax.jit
    def look(inputs):
        seen.append((inputs.names, repr(space_of(inputs).assemble(np.zeros(2))["c"])))

    look(Inputs({"z": U, "a": U, "c": 1}))
    look(Inputs({"z": Uniform(3, 4), "a": U, "c": 1}))
    look(Inputs({"a": U, "z": U, "c": 1}))
    look(Inputs({"a": U, "z": U, "c": 1.0}))
    assert seen == [(("z", "a"), "1"), (("a", "z"), "1"), (("a", "z"), "1.0")]


@pytest.mark.parametrize(
    ("tree", "error", "message"),
    [
        ({"a": (0, 1)}, ValueError, "no distribution"),
        ([], ValueError, "no distribution"),
        ({"a.b": U, "a": {"b": U}}, ValueError, "both named 'a.b'"),
        ({"w": Normal(np.zeros(10_001), 1)}, ValueError, "limit"),
        ({"a": U, "b": stats.norm}, TypeError, "Input 'b'"),
        ({"a": U, "pump": Unregistered(U)}, TypeError, "'pump' holds distributions"),
    ],
)
def test_unusable_inputs_are_refused(tree, error, message):
    with pytest.raises(error, match=message):
        Inputs(tree)


@pytest.mark.parametrize(
    "model",
    [
        lambda a, z: z - 10 * a,
        lambda *, z, a, scale=10: z - scale * a,
        lambda p: p["z"] - 10 * p["a"],
        lambda p, scale=10: p["z"] - scale * p["a"],
        jax.jit(lambda a, z: z - 10 * a),
    ],
)
def test_a_dict_arrives_as_keywords_or_whole(model):
    assert on_vector(model, Inputs({"z": U, "a": U}))(np.array([1.0, 2.0])) == -19


@pytest.mark.parametrize(
    ("model", "tree", "message"),
    [
        (lambda flow, head: 0, {"flow": U, "haed": U}, "Did you mean 'head'"),
        (lambda flow, head=1: 0, {"flow": U, "haed": U}, "Did you mean 'head'"),
        (lambda flow, head: 0, {"flow": U}, "lacks 'head'"),
        (lambda flow, head: 0, [U, U], "one argument"),
        ([U], [U], "must be a function"),
    ],
)
def test_a_model_that_does_not_fit_its_inputs_is_refused(model, tree, message):
    with pytest.raises(TypeError, match=message):
        on_vector(model, Inputs(tree))


NAMES = ("z", "w[0]", "w[1]", "pump.flow", "pump.head", "w2")


@pytest.mark.parametrize(
    ("groups", "labels", "of_input"),
    [
        (None, NAMES, (0, 1, 2, 3, 4, 5)),
        ({"p": ["pump"], "w": "w"}, ("z", "w", "p", "w2"), (0, 1, 1, 2, 2, 3)),
        ({"z": ["w2", "z", "w[1]"]}, ("z", "w[0]", *NAMES[3:5]), (0, 1, 0, 2, 3, 0)),
    ],
)
def test_groups_are_ordered_by_their_first_inputs(groups, labels, of_input):
    assert resolve_groups(NAMES, groups) == (labels, of_input)


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ({"g": ["pump.flw"]}, "Did you mean 'pump.flow'"),
        ({"g": ["w"], "h": ["w[1]"]}, "in both"),
        ({"z": ["w"]}, "also an input"),
        ({"g": []}, "empty"),
    ],
)
def test_unusable_groups_are_refused(groups, message):
    with pytest.raises(ValueError, match=message):
        resolve_groups(NAMES, groups)
