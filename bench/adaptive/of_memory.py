"""Peak memory with 1,000 inputs and with 1,000 outputs, each in a process of its own."""

import time
import warnings

import numpy as np
from harness import measure, megabytes
from rows import print_rows

BUDGET = 50_000
"""Ends the study of a model with a step, by when its fit has long been at its largest."""


def study(many, size, stepped, budget):
    import jax.numpy as jnp

    import jaxsa

    warnings.simplefilter("ignore", jaxsa.SensitivityWarning)
    rates, times = 1 / np.arange(1, size + 1), np.linspace(0.1, 5, size)

    def of_many_inputs(x):
        return jnp.exp(rates @ (x - 0.5))

    def of_many_outputs(x):
        swing = (1 + x[0]) * jnp.exp(-x[1] * times / 2) * jnp.cos((1 + x[2]) * times + x[3])
        return swing + x[4] * x[5]

    smooth, d = (of_many_inputs, size) if many == "inputs" else (of_many_outputs, 6)

    def model(x):
        return smooth(x) + (x[0] + x[1] + x[2] > 1.5) if stepped else smooth(x)

    start = time.perf_counter()
    result = jaxsa.adaptive(model, d * [jaxsa.Uniform(0, 1)], budget=budget)
    low, high = np.stack([result.interval(x) for x in ("first_order", "total_order")], axis=1)
    seconds = time.perf_counter() - start
    return {"runs": result.n_runs, "width": np.max(high - low) / 2, "seconds": seconds}


def main(options):
    size, budget = (10, 64) if options.quick else (1000, BUDGET)

    def row(many, stepped):
        found = measure(study, many=many, size=size, stepped=stepped, budget=budget)
        return {
            "model": f"{size:,} {many}, {'with a step' if stepped else 'smooth'}",
            "runs": f"{found['runs']:,}",
            "widest half-width": f"{found['width']:.1e}",
            "first call": f"{found['seconds']:.1f} s",
            "peak memory": megabytes(found["peak_mb"]),
        }

    rows = (row(many, stepped) for stepped in (False, True) for many in ("inputs", "outputs"))
    print_rows(f"Memory, to ±0.01 or {budget:,} runs", rows)
