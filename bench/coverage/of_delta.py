"""The delta indices: both loops, the conditional index, and existing runs."""

import jax.numpy as jnp
import numpy as np
import trial
from delta_accuracy import normal_delta
from harness import power, print_table
from scipy.special import ndtr, ndtri

import jaxsa

MIDPOINTS = (np.arange(2000) + 0.5) / 2000


def normals(slopes, clip=np.inf):
    """A linear model of normal inputs, with a variance of one, and clipped at both ends."""
    rho, cuts = slopes / np.linalg.norm(slopes), np.linspace(-1, 1, 801) * min(clip, 7)
    x = ndtri(MIDPOINTS)[:, None]
    gaps = (ndtr((cuts - r * x) / np.sqrt(1 - r**2)) - ndtr(cuts) for r in rho)
    exact = [abs(np.diff(gap, prepend=0, append=0)).sum(axis=1).mean() / 2 for gap in gaps]
    return lambda u, xp: xp.clip(rho @ _normal(u, xp), -clip, clip), exact


def uniforms(wide, narrow):
    """The indices of the sum of two uniform inputs of these widths."""
    ratio = narrow / wide
    return [1 - ratio * (1 - ratio / 3), ratio / 3]


def smallest(k):
    """Given one input, the smallest of k has an atom."""
    index = 1 / k + (1 - 1 / k) ** (k + 1) / (k + 1)
    return lambda u, xp: u[:k].min(axis=0), [*k * [index], 0]


def product_with_zero(share):
    """x1 times a hinge of x2, which is not zero in this share of the runs."""

    def overlap(scale):  # Of the densities 1/s on (0, s) and −scale·log(y), on average over s.
        s = MIDPOINTS
        crossing = np.minimum(np.exp(-1 / (scale * s)), s)
        low, high = (y * scale * (1 - np.log(y + 1e-300)) for y in (crossing, s))
        return np.mean(crossing / s + high - low)

    exact = [share * (1 - overlap(1)), share * (1 - share) + share * (1 - overlap(share)), 0]
    return lambda u, xp: u[0] * xp.maximum(u[1] - 1 + share, 0), exact


def models(seed):
    """For each name: a model of uniform inputs `(d, ...)`, and its exact indices."""
    rng = np.random.default_rng([seed, 14])
    a, b, t = rng.uniform(0.4, 0.6), rng.uniform(0.1, 0.35), rng.uniform(0.3, 0.7)
    steps = int(rng.integers(4, 9))
    return {
        "linear, normal": normals(np.r_[rng.uniform(0.5, 2, 3), 0]),
        "weak and dominant": normals(np.array([0.1, rng.uniform(0.15, 0.4), 1])),
        "two uniforms": (lambda u, xp: a * u[0] + b * u[1], [*uniforms(a, b), 0]),
        "clipped": normals(np.r_[rng.uniform(0.5, 2, 2), 0], clip=rng.uniform(0.3, 1)),
        "minimum": smallest(int(rng.choice([2, 4, 5]))),
        "staircase": (
            lambda u, xp: xp.floor(steps * u[0]) + a * u[1] + b * u[2],
            [1 - 1 / steps, *uniforms(a, b)],
        ),
        "switch": (lambda u, xp: u[0] * (u[1] < t), [t, 2 * t * (1 - t), 0]),
        "product with a zero": product_with_zero(t),
        "one input": (lambda u, xp: xp.sin(9 * u[0]), [1, 0]),
    }


def conditional_models():
    """The same, given x1."""
    x1 = 2 * MIDPOINTS[2::5]
    exact = [np.mean([normal_delta(r) for r in top / np.hypot(1, x1)]) for top in (1, x1)]
    return {
        "x2 + x1·x3": (
            lambda u, xp: _normal(u[1], xp) + 2 * u[0] * _normal(u[2], xp),
            [np.nan, *exact, 0],
        ),
        "three uniforms": (lambda u, xp: u[0] + 2 * u[1] + u[2], [np.nan, *uniforms(2, 1), 0]),
    }


def _normal(u, xp):
    from jax.scipy import special

    return ndtri(u) if xp is np else special.ndtri(u)


def of_model(**options):
    def start(model, d, n):
        inputs, function = d * [jaxsa.Uniform(0, 1)], lambda u: model(u, jnp)
        return lambda seed: jaxsa.delta(function, inputs, n=n, seed=seed, **options)

    return start


def of_rows(rows):
    def start(model, d, n):
        def study(seed):
            x = rows(np.random.default_rng(seed), n, d)
            return jaxsa.from_data.delta(x, model(x.T, np))

        return study

    return start


def saltelli_rows(rng, n, d):
    a, b = rng.random((2, n, 1, d))
    return np.where(np.vstack([np.zeros(d), np.eye(d), np.ones(d)]), b, a).reshape(-1, d)


def main(options):
    known, seeds = models(options.models), options.seeds
    few = {name: known[name] for name in ("linear, normal", "minimum")}
    random = of_rows(lambda rng, n, d: rng.random((n, d)))
    replicated = of_rows(lambda rng, n, d: rng.random((n, d)).repeat(3, axis=0))
    # The costlier ways get a share of the seeds.
    ways = [
        ("from_data", random, known, 2**10, 1),
        ("from_data, each row three times", replicated, few, 2**10, 2),
        ("from_data, a random Saltelli table", of_rows(saltelli_rows), few, 2**10, 2),
        ("single loop", of_model(), known, 2**12, 1),
        ("single loop", of_model(), known, 2**16, 16),
        ("double loop", of_model(method="double_loop"), known, 2**8, 4),
        ("double loop", of_model(method="double_loop"), known, 2**12, 50),
        ("given x1", of_model(given="x1"), conditional_models(), 2**10, 8),
    ]
    for way, start, chosen, n, share in ways[:1] if options.quick else ways:
        count = max(seeds // share, 2)
        trials = {
            name: trial.run(start(model, len(exact), n), {"delta": np.array(exact, float)}, count)
            for name, (model, exact) in chosen.items()
        }
        rows = [{"model": name, **found.columns()} for name, found in trials.items()]
        print_table(f"delta: {way}, n = {power(n)}, {count} seeds", rows)
        print_table("All of these", [trial.overall(trials.values())])
