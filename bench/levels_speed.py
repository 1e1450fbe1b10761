"""Time `jaxsa.factorial` and `jaxsa.urq` at their largest sizes."""

import functools
import itertools

import numpy as np
from harness import (
    cost_columns,
    in_turn,
    measure,
    milliseconds,
    options,
    print_header,
    print_table,
    time_calls,
)


def model(x, xp):
    """Smooth, with interactions of every order. The inputs lie along the first axis."""
    rate = (1 / np.arange(1, len(x) + 1)).reshape(-1, *[1] * (x.ndim - 1))
    return xp.exp((rate * x).sum(axis=0)) + xp.sin(3 * x[0]) * x[-1] ** 2


def indices(result):
    return np.concatenate([result.first_order, result.total_order, result.second_order.ravel()])


def time_jaxsa(method, d, repeats):
    import jax
    import jax.numpy as jnp

    import jaxsa

    events = []
    jax.monitoring.register_event_duration_secs_listener(lambda *event, **_: events.append(event))
    inputs = {"x": jaxsa.Uniform(np.zeros(d), 1.0)}
    analyse = getattr(jaxsa, method)
    timing = time_calls(lambda _: analyse(lambda x: model(x, jnp), inputs), repeats)
    result = timing["value"]
    timing["compiling"] = sum(seconds for name, seconds in events if "backend_compile" in name)
    return timing | {"n_runs": result.n_runs, "value": indices(result) if d < 20 else None}


def time_numpy(d, repeats):
    """The same analysis on a design matrix, with the marginal means taken one axis at a time."""
    nodes, weights = np.polynomial.legendre.leggauss(3)
    nodes, weights = (nodes + 1) / 2, weights / 2

    def average(y, axes):
        """Over some of the axes. The first go first, which keeps the inner loops long."""
        for gone, axis in enumerate(sorted(axes)):
            y = y.reshape(3 ** (axis - gone), 3, -1)
            y = weights @ y if y.shape[2] > 1 else y[..., 0] @ weights
        return y.ravel()

    def job(_):
        design = np.stack(np.meshgrid(*d * [nodes], indexing="ij", copy=False)).reshape(d, -1)
        y, every = model(design, np), range(d)
        y = y - average(y, every)
        variance, _, _ = (average(power, every)[0] for power in (y * y, y * y * y, (y * y) ** 2))

        def explained(y, kept):
            conditional = average(y, set(every) - set(kept))
            return average(conditional**2, range(len(kept)))[0] / variance

        first = np.array([explained(y, [i]) for i in every])
        total = [1 - explained(y, set(every) - {i}) for i in every]
        second = np.zeros((d, d))
        for i, j in itertools.combinations(every, 2):
            second[i, j] = second[j, i] = explained(y, [i, j]) - first[i] - first[j]
        return np.concatenate([first, total, second.ravel()])

    return time_calls(job, repeats)


def main():
    parser = options(__doc__)
    parser.add_argument("--repeats", type=int, default=3, help="calls after the first")
    parser.add_argument("--rounds", type=int, default=3, help="processes for each grid")
    args = parser.parse_args()
    print_header("Factorial designs and URQ, in float64")

    rows = []
    for d in (5, 7) if args.quick else (13, 16):
        size = {"d": d, "repeats": args.repeats}
        jobs = [functools.partial(measure, time_jaxsa, method="factorial", **size)]
        jobs += [functools.partial(measure, time_numpy, **size)] * (d in (5, 13))
        ours, *others = in_turn(jobs, args.rounds)
        row = {"runs": f"3^{d}", "library": "jaxsa", **cost_columns(ours), "speed-up": "–"}
        rows.append(row)
        for plain in others:
            np.testing.assert_allclose(ours["value"], plain["value"], atol=1e-10)
            rows.append(row | {"library": "NumPy", **cost_columns(plain)})
            row["speed-up"] = f"{plain['repeated'] / ours['repeated']:.1f}×"
    print_table("A full grid: first, second and total order, and four moments", rows)

    rows = []
    for d in (10, 30) if args.quick else (10, 100, 1000):
        run = measure(time_jaxsa, method="urq", d=d, repeats=args.repeats)
        compiling = {"compiling": milliseconds(run["compiling"])}
        rows.append({"inputs": d, "runs": f"{run['n_runs']:,}", **cost_columns(run), **compiling})
    print_table("URQ: all options", rows)


if __name__ == "__main__":
    main()
