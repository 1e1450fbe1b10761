"""Every primitive that a rule touches, with drawn parameters, computes what plain vmap does."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from jaxsa._compiler import capture, evaluate_rows, evaluate_shared, walk
from jaxsa._compiler.evaluation import runs, scalars
from jaxsa._compiler.forms import is_understood
from jaxsa._compiler.primitives import ELEMENTWISE, REARRANGEMENTS, REDUCTIONS

D, SHAPES = 8, [(2, 2, 2), (2, 4), (4, 2), (8,), (2, 1, 4)]
CHOICE = np.vstack([np.zeros(D), np.ones(D), np.eye(D)[[0, 3, 6]]]).astype(int)
TABLE = np.random.default_rng(0).uniform(0.1, 0.9, (2, D, 3))
UNARY = """abs acos asin asinh atan atanh cbrt ceil cos cosh digamma erf erf_inv erfc exp exp2 expm1
floor is_finite lgamma log log1p logistic neg rsqrt sign sin sinh sqrt square stop_gradient tan
tanh""".split()  # noqa: SIM905
BINARY = "add atan2 div eq ge gt le lt max min mul ne pow rem sub".split()  # noqa: SIM905


def one_of(r, *options):
    return options[r.integers(len(options))]


def axis_of(r, a):
    return int(r.integers(a.ndim))


def axes_of(r, a):
    return tuple(r.permutation(a.ndim)[: r.integers(1, a.ndim + 1)].tolist())


def places(r, a):
    """Some are repeated, negative, or past either end."""
    return r.integers(-len(a) - 2, len(a) + 2, one_of(r, (), (1,), (3,)))


def partner(r, a):
    return one_of(r, jnp.flip(a), a.ravel()[0], r.uniform(1, 2, a.shape), np.float64(2), a[:1])


def broadcast(r, a):
    axes = r.permutation(a.ndim + 1)
    shape = np.array([*a.shape, 1])[np.argsort(axes)]
    return lax.broadcast_in_dim(a, shape.tolist(), axes[:-1].tolist())


def sliced(r, a):
    starts = [int(r.integers(n)) for n in a.shape]
    return lax.slice(a, starts, a.shape, one_of(r, None, r.integers(1, 3, a.ndim).tolist()))


def gathered(r, a):
    fill = one_of(r, 0.0, 1.25, np.inf, -np.inf, 1e30, np.nan)
    options = one_of(r, {}, {"mode": "clip"}, *2 * [{"mode": "fill", "fill_value": fill}])
    return a.at[places(r, a)].get(**options)


def scattered(kind, r, a):
    where = places(r, a)
    where = where if kind == "add" else where.ravel()[:1]  # The order of equal places is open.
    value = one_of(r, jnp.sin, lambda v: v + 5) if kind == "apply" else 2 * a.ravel()[-1]
    return getattr(a.at[where], kind)(value, mode=one_of(r, "drop", "clip"))


def multiplied(r, a):
    b, order = jnp.flip(a) + 1, r.permutation(a.ndim).tolist()
    summed, batch = np.sort(r.integers(0, a.ndim + 1, 2))
    numbers = 2 * (order[:summed],), 2 * (order[summed:batch],)
    return lax.dot_general(a, b, numbers, one_of(r, None, "default", "highest"))


def scanned(r, a):
    def turn(state, row):
        return (jnp.sin(state[0]) + row * a.sum(), state[1] + 1), state[0] * state[1]

    options = {"reverse": bool(r.integers(2)), "unroll": one_of(r, 1, 3, True)}
    (last, _), rows = lax.scan(turn, (a[0], 0), a, **options)
    return rows + last


def halved(a):
    return lax.while_loop(lambda z: z.sum() > 0.1 * a.max(), lambda z: z / (2 + a), a)


def branched(a):
    return lax.switch((5 * a.max() - 2).astype(int), [jnp.sin, jnp.flip, jnp.ones_like], a)


def written(r, a):
    held = jax.new_ref(a)

    def turn(k, total):
        held[...] = 2 * held[...]
        return total + held[...]

    return lax.fori_loop(0, 2, turn, a) + held[...]


FORMS = {
    "unary": lambda r, a: sum(getattr(lax, name)(a) for name in UNARY) + lax.acosh(1 + a),
    "binary": lambda r, a: sum(getattr(lax, name)(a, partner(r, a)) for name in BINARY),
    "logic": lambda r, a: (~(a > 0.3) & (a < 0.6)) ^ ((a > 0.7) | (jnp.flip(a) > 0.5)),
    "round": lambda r, a: lax.round(jnp.floor(9 * a) / 2, one_of(r, *lax.RoundingMethod)),
    "integer_pow": lambda r, a: jnp.copy(a) ** int(r.integers(-2, 4)),
    "add_any": lambda r, a: jax.grad(lambda z: (z * z).sum())(a),
    "convert": lambda r, a: (9 * a).astype(one_of(r, bool, np.int8, np.uint32, np.float32)),
    "clamp": lambda r, a: lax.clamp(0.3, a, one_of(r, 0.6, 1 - a)),
    "select_n": lambda r, a: lax.select_n(one_of(r, a, a.min()).astype(int) + 1, a, -a, a * a),
    "broadcast": broadcast,
    "reshape": lambda r, a: lax.reshape(a, (a.size,), r.permutation(a.ndim).tolist()),
    "rev": lambda r, a: lax.rev(a, axes_of(r, a)),
    "slice": sliced,
    "split": lambda r, a: jnp.split(a, [1], axis_of(r, a))[0],
    "squeeze": lambda r, a: jnp.squeeze(a[:1]),
    "join": lambda r, a: one_of(r, jnp.stack, jnp.concatenate)([a[:1], -a[-1:]], axis_of(r, a)),
    "unstack": lambda r, a: jnp.stack(jnp.unstack(a, axis=axis_of(r, a))[::-1]),
    "tile": lambda r, a: jnp.tile(a[:1], r.integers(1, 3, a.ndim).tolist()),
    "transpose": lambda r, a: a.transpose(r.permutation(a.ndim).tolist()),
    **{x: lambda r, a, x=x: getattr(lax, x)(a, axes_of(r, a)) for x in REDUCTIONS},
    **{
        x: lambda r, a, x=x: getattr(lax, x)(a, axis_of(r, a), bool(r.integers(2)))
        for x in scalars.RUNNING
    },
    "pad": lambda r, a: lax.pad(a.ravel()[:4], a.max(), [(*r.integers(-1, 3, 2), r.integers(2))]),
    "dynamic_slice": lambda r, a: lax.dynamic_slice_in_dim(a, r.integers(-9, 9), 1, axis_of(r, a)),
    "dynamic_update": lambda r, a: lax.dynamic_update_slice_in_dim(a, -a[:1], r.integers(-9, 9), 0),
    "gather": gathered,
    **{x: functools.partial(scattered, x) for x in ("set", "add", "apply", "multiply", "max")},
    "dot_general": multiplied,
    "scan": scanned,
    "while": lambda r, a: halved(a),
    "cond": lambda r, a: branched(a),
    "mapped": lambda r, a: jax.vmap(one_of(r, halved, branched))(a),
    "call": lambda r, a: one_of(r, jax.nn.relu, jax.checkpoint(jnp.flip))(a - 0.5),
    "mutable": written,
}
MOVING = [x for x in FORMS if x not in ("unary", "binary", "logic", "convert", "mutable", "gather")]


def model_of(chains, seed):
    """Each chain of forms starts from the inputs in some shape."""

    def model(x):
        r, found = np.random.default_rng(seed), []
        for chain in chains:
            a = x.reshape(one_of(r, *SHAPES))
            for name in chain:
                a = FORMS[name](r, jnp.atleast_1d(a).astype(float))
                a = a if name == chain[-1] else jnp.resize(jnp.cos(a) ** 2, one_of(r, *SHAPES))
            found.append(a.ravel().astype(float))
        return jnp.concatenate(found)

    return model


def check(model):
    program = capture(model, D, differentiable=False)

    @jax.jit
    def both(program, table):
        plain = jax.vmap(jax.vmap(model, 1, 1))(table[CHOICE, np.arange(D)])
        return evaluate_shared(program, table, CHOICE, True), plain

    np.testing.assert_allclose(*both(program, TABLE), rtol=1e-11, atol=1e-13)


@pytest.fixture
def no_fallback(monkeypatch):
    """A rule that fails would otherwise pass, by way of the plain program."""
    monkeypatch.delattr(runs, "plain_outputs")


@pytest.mark.parametrize("name", FORMS)
def test_each_form(name, no_fallback):
    is_slow = name in ("unary", "binary", "mutable")
    check(model_of([[name]] * (1 if is_slow else 12 if name == "gather" else 4), seed=1))


@pytest.mark.parametrize("seed", range(6))
def test_random_chains_of_forms(seed, no_fallback):
    check(model_of([np.random.default_rng(seed).choice(MOVING, 4, replace=False)], seed))


def test_every_rule_has_a_form_that_it_understands():
    graph = capture(model_of([[x] for x in 2 * [*FORMS]], seed=1), D, differentiable=False).graph
    met = {x.step.name for x in walk(graph) if is_understood(graph, x.step)}
    rules = {*ELEMENTWISE, *REARRANGEMENTS, *REDUCTIONS, *scalars.RUNNING, *scalars.MOVES}
    rules |= {"cond", "custom_jvp_call", "dot_general", "scan", "scatter-add", "while"}
    assert rules - met <= {"stack", "unstack"}  # JAX 0.10 lacks these.


def test_a_parameter_that_no_rule_knows_is_not_understood():
    graph = capture(jnp.cumsum, D, differentiable=False).graph
    step = next(x for x in graph.steps if x.name == "cumsum")
    assert is_understood(graph, step)
    assert not is_understood(graph, step._replace(parameters=step.parameters | {"exclusive": True}))


def test_a_rewrite_that_fails_gives_way_to_the_plain_program(monkeypatch):
    monkeypatch.setattr(scalars, "taken", lambda *_: 1 / 0)
    check(jnp.cumsum)
    found = evaluate_rows(capture(jnp.cumsum, D, differentiable=False), TABLE[0], True)
    np.testing.assert_allclose(found, np.cumsum(TABLE[0], axis=0))


@pytest.mark.parametrize("in_a_loop", [False, True])
def test_a_whole_power_is_exact_where_it_is_rounded(in_a_loop):
    def rounded(x):
        return jnp.floor(x[0] ** x[1])

    model = (lambda x: lax.map(rounded, x[None])) if in_a_loop else rounded
    x = np.mgrid[2:13, 1:13].reshape(2, -1)
    run = jax.jit(evaluate_rows, static_argnums=2)
    found = run(capture(model, 2, differentiable=False), x.astype(float), True)
    np.testing.assert_array_equal(found[0], x[0] ** x[1])
