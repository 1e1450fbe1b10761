"""Time small studies of costly models, against their bare runs and their compilation."""

import time

import numpy as np
from harness import measure, milliseconds, options, print_header, print_table, time_calls
from large_models import ode


def network():
    """Ten inputs, and three hidden layers of 256."""
    import equinox
    import jax

    import jaxsa

    model = equinox.nn.MLP(10, "scalar", 256, 3, jax.numpy.tanh, key=jax.random.key(0))
    return model, 10 * [jaxsa.Uniform(-1, 1)]


def stepper():
    """Reaction and diffusion on 128 cells, for 200 steps."""
    import jax
    import jax.numpy as jnp

    import jaxsa

    def model(x):
        def step(u, _):
            spread = jnp.roll(u, 1) - 2 * u + jnp.roll(u, -1)
            return u + 0.2 * x[0] * spread + 0.01 * x[1] * u * (1 - u), None

        start = x[2] * jnp.exp(-((jnp.linspace(-8, 8, 128) / x[3]) ** 2)) / 2
        return jax.lax.scan(step, start, length=200)[0].mean()

    return model, 4 * [jaxsa.Uniform(0.5, 1.5)]


MODELS = {"ode": ode, "network": network, "stepper": stepper}


def ours(name, n):
    import jaxsa

    model, inputs = MODELS[name]()
    return time_calls(lambda seed: jaxsa.sobol(model, inputs, n=n, seed=seed).n_runs, 3)


def bare(name, n):
    """Under jit and vmap, all at once or in batches of 256, whichever is quicker."""
    import jax

    import jaxsa

    model, inputs = MODELS[name]()
    x, found = jaxsa.design.sobol(inputs, n=n).points, []
    for size in sorted({len(x), min(len(x), 256)}):
        start = time.perf_counter()
        code = jax.jit(jax.vmap(model)).lower(x[:size]).compile()
        compiling, parts = time.perf_counter() - start, np.split(x, len(x) // size)
        job = time_calls(lambda _, f=code, own=parts: jax.block_until_ready([*map(f, own)]), 3)
        found.append((job["repeated"], compiling))
    return {"repeated": min(found)[0], "compiling": found[0][1]}


def main():
    args = options(__doc__).parse_args()
    print_header("Small studies of costly models, in float64", ["diffrax", "equinox"])
    rows = []
    for name in MODELS:
        for n in [16] if args.quick else [16, 256, 4096]:
            own, plain = (measure(timer, name=name, n=n) for timer in (ours, bare))
            added = (own["first"] - own["repeated"]) / plain["compiling"]
            times = {"repeated call": own["repeated"], "bare runs": plain["repeated"]}
            times["its compilation"] = plain["compiling"]
            cells = {label: milliseconds(seconds) for label, seconds in times.items()}
            rows.append({"model": name, "n": n, **cells, "first call, in those": f"{added:.1f}"})
    print_table("Against the bare model on the same points", rows)


if __name__ == "__main__":
    main()
