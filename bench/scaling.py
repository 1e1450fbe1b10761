"""How a Sobol' study scales: with its size, over processes, and over Dask workers."""

import math
import statistics
from pathlib import Path

import scaling_pairs
from harness import (
    cores,
    cost_columns,
    measure,
    milliseconds,
    options,
    power,
    print_header,
    print_table,
    time_calls,
)

FIGURE = Path(__file__).parent.parent / "docs" / "images" / "scaling.png"
N = 2**12
SWEEPS = {
    "n": ("Ishigami", [2**14, 2**18, 2**22, 2**25, 2**28]),
    "inputs": (f"the G function on one array, n = {power(N)}", [3, 10, 100, 1000]),
    "outputs": (f"the oscillator, n = {power(N)}", [1, 10, 100, 1000, 10_000]),
}
PAIRS = {"processes": scaling_pairs.processes, "dask": scaling_pairs.dask}

PROJECTED_N = 2**30
BYTES_PER_SECOND = 1.25e9
HOST_SECONDS_PER_DEVICE = 2e-6


def time_size(sweep, size):
    import jax.numpy as jnp
    import numpy as np

    import jaxsa
    from jaxsa.models import ishigami

    def g_function(x):
        a = np.arange(size) ** 2.0
        return jnp.prod((abs(4 * x - 2) + a) / (1 + a))

    def oscillator(x):
        t = np.linspace(5, 0.1, size)
        return x[0] * jnp.exp(-x[1] * t) * jnp.cos(x[2] * t + x[3]) + x[4] * t

    if sweep == "n":
        model, inputs, n = ishigami().model, ishigami().inputs, size
    elif sweep == "inputs":
        model, inputs, n = g_function, jaxsa.Uniform(np.zeros(size), 1), N
    else:
        model, inputs, n = oscillator, 5 * [jaxsa.Uniform(0.1, 1)], N

    def job(seed):
        return jaxsa.sobol(model, inputs, n=n, seed=seed, progress=False).n_runs

    return time_calls(job, 1 if size == SWEEPS[sweep][1][-1] else 3)


def sweep_sizes(sweep, quick):
    title, sizes = SWEEPS[sweep]
    runs = {size: measure(time_size, sweep=sweep, size=size) for size in sizes[: 2 if quick else 9]}
    rows = [
        {
            sweep: power(size) if sweep == "n" else f"{size:,}",
            **cost_columns(run),
            "time per run": f"{1e9 * run['repeated'] / run['value']:,.1f} ns",
        }
        for size, run in runs.items()
    ]
    print_table(f"Against {sweep}: {title}", rows)
    return runs


def efficiency_row(found):
    """Each ratio is of times from one round, since the machine's speed drifts between rounds."""

    def share(ratio):
        each = [ratio(times) for times in found["rounds"]]
        return f"{statistics.median(each):.0%} ({min(each):.0%} to {max(each):.0%})"

    return {
        "study": found["title"],
        "one": milliseconds(median_of(found, "one")),
        "two": milliseconds(median_of(found, "two")),
        "efficiency": share(lambda times: times["one"] / (2 * times["two"])),
        "ceiling": share(lambda times: times["copy"] / times["copies"]),
    }


def median_of(found, key):
    return statistics.median(times[key] for times in found["rounds"])


def project(found):
    """In a round, each device sums one task of chunks, and then all add up their sums."""
    per_row, task = median_of(found, "one") / found["n"], found["task"]

    def row(devices):
        size = found["block_bytes"] * min(devices, found["blocks"])
        steps = math.ceil(math.log2(devices))
        overhead = steps * (found["empty_round"] + size / BYTES_PER_SECOND)
        overhead += devices * HOST_SECONDS_PER_DEVICE
        seconds = math.ceil(PROJECTED_N / task / devices) * (task * per_row + overhead)
        return {
            "devices": f"{devices:,}",
            "bytes reduced per round": f"{size:,}",
            "overhead per round": milliseconds(overhead),
            "projected time": f"{seconds:,.0f} s",
            "projected efficiency": f"{PROJECTED_N * per_row / devices / seconds:.0%}",
        }

    title = f"A projection, not a measurement: the ODE at n = {power(PROJECTED_N)}"
    print_table(title, [row(devices) for devices in (2, 10, 100, 1000)])
    print(
        f"Measured: a chunk of {found['chunk']:,} rows takes "
        f"{milliseconds(found['chunk'] * per_row)}, a device sums {task // found['chunk']} chunks "
        f"in a round, and an empty round of two processes takes "
        f"{milliseconds(found['empty_round'])}.\nAssumed: every device is as fast as one core "
        "here, and none lags or fails; a reduction takes log2(devices) steps, each an empty round "
        f"plus its bytes at {8e-9 * BYTES_PER_SECOND:.0f} Gbit/s; a host spends "
        f"{1e6 * HOST_SECONDS_PER_DEVICE:.0f} µs on each device in a round; none of this overlaps "
        "the computing; starting and compiling are left out.\n"
    )


def tick(sweep, size):
    return f"$2^{{{size.bit_length() - 1}}}$" if sweep == "n" else f"{size:,}"


def draw(sweeps, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 4.4), layout="constrained")
    grid = figure.subplots(2, len(sweeps), sharex="col", sharey="row", squeeze=False)
    for (top, bottom), (sweep, runs) in zip(grid.T, sweeps.items(), strict=True):
        sizes = list(runs)
        first, repeated, peak = (
            [run[key] for run in runs.values()] for key in ("first", "repeated", "peak_mb")
        )
        # Okabe and Ito's colours, and a marker of its own for each line.
        top.loglog(sizes, first, "s--", color="#E69F00", label="first call")
        top.loglog(sizes, repeated, "o-", color="#0072B2", label="repeated call")
        bottom.plot(sizes, peak, "^-", color="0.25")
        bottom.set_xticks(sizes, [tick(sweep, size) for size in sizes])
        bottom.set_xlabel(sweep)
    for axes in grid.flat:
        axes.minorticks_off()
        axes.grid(color="0.9")
        axes.spines[["top", "right"]].set_visible(False)
    grid[0, 0].set_ylabel("time (s)")
    figure.legend(handles=grid[0, 0].lines, loc="outside upper center", ncols=2, frameon=False)
    grid[1, 0].set(ylabel="peak memory (MB)", ylim=(0, 1.1 * grid[1, 0].get_ylim()[1]))
    figure.savefig(path, dpi=100)


def main():
    parser = options(__doc__)
    studies = [*SWEEPS, *PAIRS]
    parser.add_argument("--studies", nargs="+", choices=studies, default=studies)
    parser.add_argument("--figure", type=Path, help="by default, a full run redraws the docs' own")
    args = parser.parse_args()
    print_header("Scaling", ["distributed"])

    sweeps = {name: sweep_sizes(name, args.quick) for name in SWEEPS if name in args.studies}
    is_full = not args.quick and len(sweeps) == len(SWEEPS)
    if sweeps and (args.figure or is_full):
        draw(sweeps, args.figure or FIGURE)

    chosen = [name for name in PAIRS if name in args.studies]
    if chosen and (cores() < 2 or not scaling_pairs.CAN_PIN):
        print("Two against one is left out: it needs Linux and two cores.")
    elif chosen:
        pairs = {name: PAIRS[name](args.quick) for name in chosen}
        print_table("Two against one", [efficiency_row(found) for found in pairs.values()])
        if "processes" in pairs:
            project(pairs["processes"])


if __name__ == "__main__":
    main()
