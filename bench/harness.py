"""What every benchmark shares: separate processes, timing, peak memory and tables.

A benchmark script defines functions that take and return plain data, and hands them to
`measure`. Scripts import JAX and the peers inside those functions, so that no contender's
process pays for the libraries of another.
"""

import argparse
import importlib
import inspect
import json
import os
import platform
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from importlib import metadata
from pathlib import Path

# These pin OpenBLAS to old kernels, which would slow the contenders that use NumPy.
UNSET = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")

# Contenders run one at a time, but a script that has used JAX itself would hold most of a GPU.
os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")


def options(description):
    """Start a script's command line, with the flag that every benchmark has."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="check the script at small sizes")
    return parser


def measure(function, *, precision="float64", **arguments):
    """Call `function(**arguments)` in a new process; return its dict, with `peak_mb` added."""
    environment = {name: value for name, value in os.environ.items() if name not in UNSET}
    environment["JAX_ENABLE_X64"] = str(precision == "float64")
    environment["JAX_ENABLE_COMPILATION_CACHE"] = "False"  # A first call has to compile.
    module = Path(inspect.getfile(function)).stem
    with tempfile.TemporaryDirectory() as folder:
        reply = Path(folder, "reply.json")
        command = [sys.executable, __file__, module, function.__name__, json.dumps(arguments)]
        subprocess.run([*command, reply], env=environment, stdout=sys.stderr, check=True)
        return json.loads(reply.read_text())


def in_turn(jobs, rounds):
    """Call the jobs one after another, `rounds` times over, since the machine's speed drifts.

    Returns each job's last dict, with its least seconds for whatever it timed.
    """
    found = zip(*([job() for job in jobs] for _ in range(rounds)), strict=True)
    timed = ("first", "repeated", "compiling")
    return [
        runs[-1] | {key: min(run[key] for run in runs) for key in timed if key in runs[-1]}
        for runs in found
    ]


def time_calls(job, repeats):
    """Time `job(seed)` once, then `repeats` more times with new seeds.

    Returns the seconds of the first call, the median seconds of the others, and the last
    value. The job must wait for its own results.
    """
    seconds = []
    for seed in range(1 + repeats):
        start = time.perf_counter()
        value = job(seed)
        seconds.append(time.perf_counter() - start)
    repeated = statistics.median(seconds[1:]) if repeats else None
    return {"first": seconds[0], "repeated": repeated, "value": value}


def peak_mb():
    """The largest resident size of this process so far, in units of 10^6 bytes."""
    if sys.platform == "linux":
        # ru_maxrss would include the peak of the parent process.
        return int(_proc_field("self/status", "VmHWM").split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def installed(package):
    """A package's version, or None."""
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def print_header(title, peers=()):
    """Print a title, the device, the processor and the versions in use."""
    cpu = sys.platform == "linux" and _proc_field("cpuinfo", "model name")
    packages = dict.fromkeys(["jaxsa", "jax", "numpy", "scipy", *peers])
    print(f"# {title}\n")
    print(f"- Device: {measure(_devices)['devices']}")
    print(f"- CPU: {cpu or platform.machine()}, {cores()} cores")
    versions = ", ".join(f"{name} {installed(name) or 'not installed'}" for name in packages)
    print(f"- Python {platform.python_version()}, {versions}\n", flush=True)


def print_table(title, rows):
    """Print dicts with the same keys as a Markdown table."""
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    print(f"## {title}\n")
    for line in lines:
        print("| " + " | ".join(map(str, line)) + " |")
    print(flush=True)


def cores():
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count()


def milliseconds(seconds):
    return "–" if seconds is None else f"{1e3 * seconds:,.{1 if seconds < 0.1 else 0}f} ms"


def megabytes(size):
    return f"{size:,.0f} MB"


def power(n):
    """Write a power of two as 2^k."""
    return f"2^{n.bit_length() - 1}"


def cost_columns(run):
    """The table cells for a measured `time_calls`."""
    return {
        "first call": milliseconds(run["first"]),
        "repeated call": milliseconds(run["repeated"]),
        "peak memory": megabytes(run["peak_mb"]),
    }


def _proc_field(file, name):
    lines = Path("/proc", file).read_text().splitlines()
    return next((line.split(":")[1].strip() for line in lines if line.startswith(name)), None)


def _devices():
    import jax

    return {"devices": f"{jax.device_count()} × {jax.devices()[0].device_kind}"}


def _serve(module, name, arguments, reply):
    result = getattr(importlib.import_module(module), name)(**json.loads(arguments))
    result = {"peak_mb": peak_mb(), **result}
    Path(reply).write_text(json.dumps(result, default=lambda array: array.tolist()))


if __name__ == "__main__":
    _serve(*sys.argv[1:])
