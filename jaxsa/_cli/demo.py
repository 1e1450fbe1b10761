"""`jaxsa demo`: one full-size analysis, to show the output and the speed of this machine."""

import time
from pathlib import Path
from typing import Annotated

import jax
import numpy as np
import typer

import jaxsa
from jaxsa._cli.output import save_plot
from jaxsa.models import borehole


def demo(
    plot: Annotated[Path, typer.Option(help="Where to draw the result.")] = Path("jaxsa-demo.png"),
) -> None:
    """Analyse the borehole model with a million base samples, and draw the result."""
    case = borehole()
    print("Water flow through a borehole: 8 uniform inputs, n = 2^20\n", flush=True)

    seconds = []
    for seed in (0, 1):
        start = time.perf_counter()
        result = jax.block_until_ready(jaxsa.sobol(case.model, case.inputs, n=2**20, seed=seed))
        seconds.append(time.perf_counter() - start)

    errors = [result.first_order - case.first_order, result.total_order - case.total_order]
    n_runs = int(result.n_runs)
    print(result)
    print(f"\nLargest error against the exact indices: {np.abs(errors).max():.1e}")
    print(f"Device: {jax.devices()[0].device_kind}, {result.first_order.dtype}")
    labels = ("First call, with compilation:", "Second call, already compiled:")
    for label, elapsed in zip(labels, seconds, strict=True):
        rate = n_runs / elapsed
        print(f"{label:30} {n_runs:,} runs in {elapsed:.3f} s, {rate:,.0f} runs per second")

    print("\nTotal order")
    for index, name in sorted(zip(result.total_order.tolist(), result.names, strict=True))[::-1]:
        print(f"{name:>4} {index:.3f} {'█' * round(60 * index)}".rstrip())
    save_plot(result, plot)
    print(f"\nThe same with intervals: {plot}")
