from functools import partial

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from jaxsa._compiler.evaluation import evaluate_rows, evaluate_shared
from jaxsa._compiler.graph import Program
from jaxsa._compiler.tracing import capture

D = 4
RANDOM = np.random.default_rng(0)
WEIGHTS = RANDOM.normal(size=(D, 3))
SWAPS = np.vstack([np.zeros(D, int), np.ones(D, int), np.eye(D, dtype=int)])
SCATTERED = RANDOM.integers(3, size=(7, D))


@jax.custom_jvp
def steep(x):
    return jnp.tanh(x)


steep.defjvps(lambda tangent, _, x: 7 * tangent)


def looped(x, rate=0.5):
    return lax.scan(lambda total, item: (rate * total + item, total), 0.0, x)[1]


def decay(x, rate):
    term = diffrax.ODETerm(lambda t, y, _: -rate * x[0] * y)
    return diffrax.diffeqsolve(term, diffrax.Euler(), 0.0, 1.0, 0.25, x[1]).ys


SMOOTH = {
    "scalars": lambda x: jnp.sin(x[0]) + 7 * jnp.cos(x[1]) ** 2 + jnp.log(x[2]) * x[0] ** 1.5,
    "slices": lambda x: x[1:] * x[:-1] + x[::2].sum() * x[::-1][:3] + jnp.roll(x, 1)[1:],
    "unpacking": lambda x: [a * b for a, b in zip(x, [*jnp.split(x, [1])[1], 2.0], strict=True)],
    "stacks": lambda x: jnp.stack([x, jnp.ones(D), x[::-1] ** 2], 1) * jnp.stack([x[2]]),
    "size-1 axes": lambda x: x[:, None] * x[None, :] + x[:, None] * WEIGHTS[:1, :1] + x[:1],
    "constant axes": lambda x: jnp.exp(x[:, None] * WEIGHTS).T + x[1] * WEIGHTS.T,
    "transposes": lambda x: x.reshape(2, 2).T * lax.reshape(x.reshape(2, 2), (2, 2), (1, 0)),
    "several axes": lambda x: jnp.tile(x.reshape(2, 1, 2), (1, 3, 2)).sum((0, 2)) + x.prod(),
    "reductions": lambda x: jnp.outer(x, x).max(0) + (x[:, None] * np.arange(40)).min(1) + x.std(),
    "where": lambda x: jnp.where(x > 1, x, -x[0]) + jnp.where(x[1] > 1, 2, x) + x.clip(0.8, x[3]),
    "gathers": lambda x: x[np.array([3, 0, 0])] + x[jnp.argmax(x)] + x.at[1].set(x[0])[1:],
    "tiles": lambda x: jnp.tile(x[:3], 2) * jnp.pad(x, 1) + jnp.tile(x, (2, 2))[1, 1:7],
    "matmul": lambda x: jnp.sin(jnp.exp(x) @ WEIGHTS) * x[0],
    "scan": lambda x: looped(x**2) + x,
    "cond": lambda x: lax.cond(x[0] > 1, lambda: x[1] * x, lambda: x - x[2]),
    "custom_jvp": lambda x: steep(2 * x[0]) * jax.nn.relu(x - 1) * lax.stop_gradient(x[1]),
    "nested jit": lambda x: jax.jit(lambda a, b: (a * WEIGHTS[:, 0], b, 2.0))(x, x[0])[0],
    "dict": lambda x: {"z": x[0] * x, "same": x, "fixed": 2.5, "a": jnp.cumsum(x), "b": x[:0]},
}
OTHER = {
    "identity": lambda x: x,
    "constant": lambda x: WEIGHTS,
    "integers": lambda x: (3 * x).astype(int) % 2 + (x > 1).sum() + (5 * x[0]).astype(int) // 2,
    "booleans": lambda x: ((x > 1) & ~(x[0] > 1)) | (x > 1.3).any() ^ (x < 0.7).max(),
    "empty": lambda x: x[:0].sum() + jnp.concatenate([x[2:2] * x[0], x]),
    "float32": lambda x: 0.25 * x.astype(jnp.float32) + 1,
    "complex": lambda x: jnp.abs((x + 2j * x[0]).sum()),
    "while": lambda x: lax.while_loop(lambda y: y < 9, lambda y: y * (1 + x[1]), x[0]),
    "keys": lambda x: (
        x * jax.random.uniform(jax.random.key(1), (D,))
        + jax.random.uniform(jax.random.key((9 * x[0]).astype(int)))
    ),
}


def flat(output):
    parts = output.values() if isinstance(output, dict) else [output]
    return jnp.concatenate([jnp.asarray(part, float).ravel() for part in parts])


def plainly(model, table, choice):
    runs = table[choice, np.arange(D)]
    return jax.vmap(jax.vmap(lambda x: flat(model(x)), 1, 1))(runs)


def shared(model, table, choice):
    return evaluate_shared(capture(model, D, differentiable=True), table, choice, True)


def table_for(choice):
    return np.random.default_rng(1).uniform(0.5, 1.5, (choice.max() + 1, D, 5))


def run(function, *arguments):
    """Compiles without optimising, which takes a fraction of the time."""
    options = {"xla_backend_optimization_level": 0}
    return jax.jit(function, compiler_options=options)(*arguments)


@pytest.mark.parametrize(
    ("name", "design"),
    [(name, "swaps") for name in SMOOTH | OTHER]
    + [(name, "scattered") for name in ("slices", "size-1 axes", "transposes", "matmul", "dict")],
)
def test_sharing_changes_no_value(name, design):
    model, choice = (SMOOTH | OTHER)[name], SWAPS if design == "swaps" else SCATTERED

    def both(table):
        return shared(model, table, choice), plainly(model, table, choice)

    np.testing.assert_allclose(*run(both, table_for(choice)), rtol=1e-12, atol=1e-14, strict=True)


@pytest.mark.parametrize("name", ["scalars", "size-1 axes", "where", "scan", "custom_jvp", "dict"])
def test_sharing_changes_no_gradient(name):
    def gradient(evaluate, table):
        def loss(table, scale):
            return jnp.sum(evaluate(lambda x: SMOOTH[name](scale * x), table, SWAPS) ** 2)

        return jnp.append(*jax.grad(loss, (0, 1))(table, 1.1))

    found = run(lambda t: (gradient(shared, t), gradient(plainly, t)), table_for(SWAPS))
    np.testing.assert_allclose(*found, rtol=1e-11, atol=1e-12)


def test_a_mutable_array_is_not_read_before_it_is_written():
    def model(x):
        store = jax.new_ref(jnp.zeros(D))
        store[...] = x
        return store[...]

    table = table_for(SWAPS)
    found = run(lambda table: shared(model, table, SWAPS), table)
    np.testing.assert_array_equal(found, table[SWAPS, np.arange(D)])


def test_sharing_keeps_float32(float32):
    def both(table):
        return [evaluate(SMOOTH["scalars"], table, SWAPS) for evaluate in (shared, plainly)]

    np.testing.assert_allclose(*run(both, table_for(SWAPS)), rtol=1e-5, strict=True)


def test_rows_are_evaluated_in_the_users_order_of_outputs():
    program = capture(lambda x: {"z": jnp.sin(x[:2]), "a": 3}, D, differentiable=False)
    x = table_for(SWAPS)[0]
    assert program.graph.outputs.keys == ("z", "a")
    found = run(lambda x: evaluate_rows(program, x, True), x)
    np.testing.assert_allclose(found, [np.sin(x[0]), np.sin(x[1]), [3] * 5], rtol=1e-14)


def test_a_function_of_one_input_is_computed_twice_however_many_runs():
    def model(x):
        return jnp.exp(x[0]) * x[1] + jnp.exp(x).sum()

    jaxpr = jax.make_jaxpr(lambda table: shared(model, table, SWAPS))(table_for(SWAPS))
    shapes = [e.outvars[0].aval.shape for e in jaxpr.eqns if e.primitive.name == "exp"]
    assert shapes == [(2, 5), (2, D, 5)]


def graph(model, differentiable=False):
    return capture(model, D, differentiable=differentiable).graph


def network(seed):
    random = np.random.default_rng(seed)
    shapes = eqx.filter_eval_shape(lambda: eqx.nn.MLP(D, 2, 3, 1, key=jax.random.key(0)))
    return jax.tree.map(lambda x: x if callable(x) else random.normal(size=x.shape), shapes)


FAMILIES = {
    "scalar": lambda c: lambda x: c * jnp.where(x > c, x, c),
    "array": lambda c: lambda x: jax.nn.relu(x @ (c * WEIGHTS)),
    "array in jit": lambda c: jax.jit(lambda x: x @ (c * WEIGHTS)),
    "key": lambda c: partial(lambda key, x: x * jax.random.uniform(key), jax.random.key(int(c))),
    "array in a loop": lambda c: lambda x: looped(x, np.array([c, 1.0]) @ x[:2]),
    "equinox": lambda c: network(int(c)),
    "diffrax": lambda c: partial(decay, rate=jnp.asarray(c)),
}


@pytest.mark.parametrize("name", FAMILIES)
def test_new_constants_are_data_for_the_same_graph(name):
    models = FAMILIES[name](1.25), FAMILIES[name](2.5)
    old, new = (capture(model, D, differentiable=False) for model in models)
    assert old.graph == new.graph
    assert hash(old.graph) == hash(new.graph)

    def euler(x):
        return x[1] * (1 - 0.25 * 2.5 * x[0]) ** 4

    def both(data, table):
        found = evaluate_shared(Program(data, old.graph), table, SWAPS, True)
        return found, plainly(euler if name == "diffrax" else models[1], table, SWAPS)

    np.testing.assert_allclose(*run(both, new.data, table_for(SWAPS)), rtol=1e-12)


def closing_over(constant):
    return in_a_loop(jax.jit(lambda y: y * constant))


def with_noise(key):
    return in_a_loop(jax.jit(lambda y: y + jax.random.uniform(key)))


def stiff(x):
    term = diffrax.ODETerm(lambda t, y, _: -x[0] * y)
    solver = diffrax.ImplicitEuler(root_finder=diffrax.VeryChord(rtol=1e-3, atol=1e-3))
    return diffrax.diffeqsolve(term, solver, 0.0, 1.0, 0.25, x[1:]).ys


@pytest.mark.parametrize(
    "make",
    [
        lambda: stiff,
        lambda: closing_over(jnp.asarray(WEIGHTS[:, 0])),
        lambda: with_noise(jax.random.key(1)),
    ],
    ids=["stiff", "array", "key"],
)
def test_a_model_that_is_built_again_has_the_same_graph(make):
    assert graph(make()) == graph(make())


def calling_back(factor):
    def model(x):
        return jax.pure_callback(lambda x: factor * x, x, x, vmap_method="expand_dims")

    return model


def in_a_loop(function):
    return lambda x: lax.fori_loop(0, 2, lambda _, y: function(y), x)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (lambda x: x[0], lambda x: x[1]),
        (lambda x: x[0] - x[1], lambda x: x[1] - x[0]),
        (lambda x: x**2, lambda x: x**3),
        (lambda x: x**2.5, lambda x: x**3.5),
        (lambda x: x.astype(int) + 1, lambda x: x.astype(int) + 2),
        (lambda x: x.reshape(2, 2).sum(0), lambda x: x.reshape(2, 2).sum(1)),
        (lambda x: x.reshape(2, 2), lambda x: x),
        (lambda x: [x + x, x * x][0], lambda x: [x + x, x * x][1]),
        (lambda x: {"a": x, "b": x * x}, lambda x: {"b": x, "a": x * x}),
        (jax.nn.relu, steep),
        (in_a_loop(jnp.sin), in_a_loop(jnp.cos)),
        (in_a_loop(lambda y: y * y - y), in_a_loop(lambda y: y - y * y)),
        (partial(looped, rate=0.5), partial(looped, rate=0.25)),
        (closing_over(WEIGHTS[:, 0]), closing_over(WEIGHTS[:, 1])),
        (closing_over(jax.device_put(WEIGHTS[:, 0])), closing_over(jax.device_put(WEIGHTS[:, 1]))),
        (with_noise(jax.random.key(1)), with_noise(jax.random.key(2))),
        (calling_back(2), calling_back(3)),
    ],
)
def test_models_that_differ_have_different_graphs(one, other):
    assert graph(one) != graph(other)


def test_derivative_rules_tell_graphs_apart_where_they_may_be_used():
    flatter = jax.custom_jvp(lambda x: jnp.tanh(x))
    flatter.defjvps(lambda tangent, _, x: tangent)
    assert graph(steep) == graph(flatter)
    assert graph(steep, differentiable=True) != graph(flatter, differentiable=True)


@pytest.mark.parametrize("model", [lambda x: 1 if x[0] > 0 else 0, lambda x: np.sin(x)])
def test_an_untraceable_model_is_told_what_to_do(model):
    with pytest.raises(TypeError, match=r"jnp\.where.*BlackBox"):
        graph(model)
