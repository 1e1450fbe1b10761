"""The trial of `hierarchical`: systems that bend, share inputs, and hide tails from the pilot."""

import harness
import jax.numpy as jnp
import numpy as np
import trial
from cases import SQUARE, X, cases, growth, hinge
from exact import normal, sum_of_products, uniform

import jaxsa
from jaxsa import System
from jaxsa.models import shared_system

SIZES = (2**10, 2**14)
BENEATH = ("sparse uniform 6", "sparse normal 4", "hinges", "boxes", "integers", "event of 1%")


def multiplied_out(laws, terms, **submodels):
    """A system, its inputs a, b, …, and the indices of the same function as a sum of products."""
    case = sum_of_products("", "", laws, terms)
    inputs = dict(zip("abcd", (law.distribution for law in laws), strict=False))
    return System(**submodels), inputs, case.first_order


def beneath(case):
    """A model of the other trials as the lower submodel, with a fifth of the variance added."""
    inputs = {"x": case.inputs, "z": jaxsa.Normal(0.0, case.variance**0.5 / 2)}
    form = jnp.asarray if case.kind == "rare event" else list
    system = System(y=lambda x: case.model(form(x)), top=lambda y, z: y + z)
    return system, inputs, np.append(0.8 * case.first_order, 0.2)


def systems(seed):
    for alpha, beta in ((0, 0), (4, 2)):
        case = shared_system(alpha, beta)
        yield f"shared_system({alpha}, {beta})", case.model, case.inputs, case.first_order
    yield (
        "shared input × response",
        *multiplied_out(
            [normal(), uniform(0, 2)],
            [(2.0, {1: X}), (1.0, {0: X, 1: X}), (1.0, {1: SQUARE})],
            y=lambda a, b: 2 + a + b,
            z=lambda b, y: b * y,
        ),
    )
    yield (
        "three levels of products",
        *multiplied_out(
            4 * [uniform()],
            [(1.0, {0: growth(2), 1: growth(1), 2: X}), (1.0, {0: growth(1), 3: X})],
            u=lambda a: jnp.exp(a),
            v=lambda u, b, c: u * jnp.exp(b) * c,
            z=lambda u, v, d: u * (v + d),
        ),
    )
    yield (
        "a tail below",
        *multiplied_out(
            2 * [normal()],
            [(100.0, {0: hinge(2.8)}), (1.0, {1: X})],
            y=lambda a: 100 * jnp.maximum(a - 2.8, 0),
            z=lambda y, b: y + b,
        ),
    )
    yield (
        "a tail amplified above",
        *multiplied_out(
            2 * [normal()],
            [(1.0, {0: growth(0.9)}), (1.0, {1: X})],
            y=lambda a: 0.9 * a,
            z=lambda y, b: jnp.exp(y) + b,
        ),
    )
    for name in BENEATH:
        yield f"over {name}", *beneath(cases(seed)[name])


def main(options):
    rows, trials = [], []
    for name, system, inputs, exact in systems(options.models):
        for n in SIZES[:1] if options.quick else SIZES:

            def study(seed, system=system, inputs=inputs, n=n):
                return jaxsa.hierarchical(system, inputs, n=n, seed=seed)

            trials.append(trial.run(study, {"first_order": exact}, options.seeds))
            rows.append({"system": name, "n": harness.power(n)} | trials[-1].columns())
    harness.print_table("hierarchical: first order", rows)
    harness.print_table("hierarchical: all systems", [trial.overall(trials)])
