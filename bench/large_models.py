"""Time `jaxsa.sobol` on large models, against the bare model: its runs, and its compilation."""

import functools
import time

import numpy as np
from harness import (
    cost_columns,
    in_turn,
    measure,
    milliseconds,
    options,
    power,
    print_header,
    print_table,
    time_calls,
)

SIZES = {"aircraft": 2**15, "ode": 2**15, "network": 2**15}
CHUNKS = (2**8, 2**11, 2**14)


def aircraft():
    from jaxsa.models import aircraft

    case = aircraft()
    return case.model, case.inputs


def ode():
    """Predators and prey, with adaptive steps."""
    import diffrax
    import jax.numpy as jnp

    import jaxsa

    def field(t, y, x):
        return jnp.stack([y[0] * (x[0] - x[1] * y[1]), y[1] * (x[2] * y[0] - x[3])])

    def model(x):
        control = diffrax.PIDController(rtol=1e-6, atol=1e-6)
        term, solver = diffrax.ODETerm(field), diffrax.Tsit5()
        return diffrax.diffeqsolve(
            term, solver, 0.0, 5.0, 0.1, x[4:], x, stepsize_controller=control
        ).ys[0, 0]

    return model, 6 * [jaxsa.Uniform(0.8, 1.2)]


def network():
    """Ten inputs, and two hidden layers of 64."""
    import equinox
    import jax

    import jaxsa

    model = equinox.nn.MLP(10, "scalar", 64, 2, jax.numpy.tanh, key=jax.random.key(0))
    return model, 10 * [jaxsa.Uniform(-1, 1)]


MODELS = {"aircraft": aircraft, "ode": ode, "network": network}


def time_analysis(name, n, repeats):
    import jax

    import jaxsa

    model, inputs = MODELS[name]()

    def job(seed):
        return jax.block_until_ready(jaxsa.sobol(model, inputs, n=n, seed=seed)).n_runs

    return time_calls(job, repeats)


def time_bare(name, n, repeats):
    """At its best batch size, on points that stay in the cache. Also its first compilation."""
    import jax

    from jaxsa._inputs.calling import binder
    from jaxsa._inputs.inputs import space_of

    model, inputs = MODELS[name]()
    bind, found = binder(model, inputs := space_of(inputs)), []
    runs = n * (len(inputs) + 2)
    for size in CHUNKS:
        x = jax.numpy.asarray(np.asarray(inputs.sample(size)).T)
        start = time.perf_counter()
        code = jax.jit(jax.vmap(lambda x: bind(x)(), 1)).lower(x).compile()
        compiling, calls = time.perf_counter() - start, -(-runs // size)

        def job(_, code=code, x=x, calls=calls):
            for _ in range(calls):
                y = code(x)
            jax.block_until_ready(y)

        found.append((time_calls(job, repeats)["repeated"] * runs / (calls * size), compiling))
    return {"repeated": min(found)[0], "compiling": found[0][1]}


def main():
    parser = options(__doc__)
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    args = parser.parse_args()
    print_header("Sobol' indices of large models, in float64", ["diffrax", "equinox"])
    rows = []
    for name in args.models:
        n = 2**8 if args.quick else SIZES[name]
        timers = (time_analysis, time_bare)
        jobs = [functools.partial(measure, timer, name=name, n=n, repeats=3) for timer in timers]
        ours, bare = in_turn(jobs, 1 if args.quick else 3)
        added = (ours["first"] - ours["repeated"]) / bare["compiling"]
        rows.append(
            {"model": name, "n": power(n), **cost_columns(ours)}
            | {
                "bare model": milliseconds(bare["repeated"]),
                "ratio": f"{ours['repeated'] / bare['repeated']:.2f}",
                "its compilation": milliseconds(bare["compiling"]),
                "compilations added": f"{added:.1f}",
            }
        )
    print_table("Against the bare model on as many runs", rows)


if __name__ == "__main__":
    main()
