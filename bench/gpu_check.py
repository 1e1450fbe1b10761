"""Compiles the methods' programs for an A100 with XLA's GPU compiler, which needs no device.

It shows kernels and memory, and nothing of speed or results. `make gpu-check` installs the compiler
and runs this. It fails if a program does not compile, or breaks a rule of `faults`.
"""

import functools
import os
import re
import sys
import time
from collections import Counter
from types import SimpleNamespace
from unittest import mock

from harness import installed, measure, options, power, print_table
from workloads import published

# The limits of an A100 SXM with 40 GB, as a GpuTargetConfigProto.
MEMORY = 40 * 2**30
A100 = f"""
gpu_device_info {{
  cuda_compute_capability {{ major: 8 minor: 0 }}
  core_count: 108
  fpus_per_core: 64
  clock_rate_ghz: 1.41
  threads_per_warp: 32
  threads_per_block_limit: 1024
  threads_per_core_limit: 2048
  registers_per_core_limit: 65536
  registers_per_block_limit: 65536
  shared_memory_per_block: 49152
  shared_memory_per_block_optin: 166912
  shared_memory_per_core: 167936
  block_dim_limit_x: 2147483647
  block_dim_limit_y: 65535
  block_dim_limit_z: 65535
  l2_cache_size: {40 * 2**20}
  memory_bandwidth: 1555000000000
  device_memory_size: {MEMORY}
}}
platform_name: "CUDA"
dnn_version_info {{ major: 9 }}
device_description_str: "A100-SXM4-40GB"
"""

# A method, the name of a model, and options.
CASES = [
    ("sobol", "ishigami", {}),
    ("sobol", "ishigami", {"on_failure": "drop"}),
    ("sobol", "borehole", {}),
    ("sobol", "borehole", {"second_order": True}),
    ("sobol", "g_function", {}),
    ("sobol", "oscillator", {}),
    ("sobol", "network", {}),
    ("sobol", "stochastic", {}),
    ("sobol", "stochastic", {"batch_size": 4096}),
    ("sobol", "pendulum", {}),
    ("sobol", "wing", {}),
    ("sobol", "quadratic form", {}),
    ("kucherenko", "correlated", {}),
    ("fast", "borehole", {}),
    ("morris", "borehole", {"scaled": True, "levels": 4 * [4, 6]}),
    ("factorial", "borehole", {"levels": 7}),
    ("urq", "g_function", {}),
    ("delta", "borehole", {}),
    ("delta", "borehole", {"method": "double_loop"}),
]
LAUNCHES = ("fusion", "custom-call", "copy", "sort")


class Captured(Exception):
    """Ends a call at the point where it would compile."""


def network():
    """Matrix products cannot be fused away, so each layer's values take memory."""
    import jax.numpy as jnp

    import jaxsa

    first, second, last = jnp.ones((128, 10)), jnp.ones((128, 128)), jnp.ones(128)
    return SimpleNamespace(
        model=lambda x: last @ jnp.tanh(second @ jnp.tanh(first @ x)),
        inputs=10 * [jaxsa.Normal(0, 1)],
    )


def stochastic():
    import jax

    import jaxsa

    def model(fit, level, key):
        return {"state": {"high": fit["slope"] * level + jax.random.normal(key)}}

    draws = jaxsa.Draws({"slope": [1.0, 2.0, 4.0]})
    inputs = {"fit": draws, "level": jaxsa.Choice([1.0, 3.0]), "key": jaxsa.Noise()}
    return SimpleNamespace(model=model, inputs=inputs)


def correlated():
    import jaxsa

    case, pairs = published("borehole"), {("Hu", "Hl"): 0.3}
    return SimpleNamespace(model=case.model, inputs=jaxsa.Inputs(case.inputs, correlation=pairs))


def case_of(name):
    from kinds import MODELS

    import jaxsa

    if name in MODELS:
        law = jaxsa.Normal(0, 1) if MODELS[name].normal else jaxsa.Uniform(1, 2)
        return SimpleNamespace(model=MODELS[name].model, inputs=MODELS[name].d * [law])
    own = {"network": network, "stochastic": stochastic, "correlated": correlated}
    return own[name]() if name in own else published(name)


def program_of(method, model, settings):
    """The function, arguments and static options that a call would compile on a GPU."""
    import jaxsa
    from jaxsa._engines.on_device import compiled

    def capture(_, function, arguments, **static):
        raise Captured(function, arguments, static)

    case = case_of(model)
    if method == "sobol":  # A smaller study has smaller chunks.
        settings = settings | {"n": 2**24}
    with (
        mock.patch.object(compiled, "platform_of", return_value="gpu"),
        mock.patch.object(compiled.Compiled, "_compile", capture),
    ):
        try:
            getattr(jaxsa, method)(case.model, case.inputs, **settings)
        except Captured as captured:
            return captured.args
    raise RuntimeError(f"{method} compiled no program.")


def instructions(hlo):
    """How often each kind of instruction occurs outside the kernels."""
    inside = set(re.findall(r"(?:calls|to_apply)=(%[\w.-]+)", hlo))
    bodies = re.findall(r"^(?:ENTRY )?(%[\w.-]+) [^\n]*\{\n(.*?)^\}", hlo, re.MULTILINE | re.DOTALL)
    outside = "".join(body for name, body in bodies if name not in inside)
    return Counter(re.findall(r"^[^=\n]+ = .*? ([a-z-]+)\(", outside, re.MULTILINE))


def compile_cases(cases):
    import jax
    from jax.experimental import topologies

    a100 = topologies.get_topology_desc("a100", "cuda", target_config=A100, topology="1x1x1")
    on_device = jax.sharding.SingleDeviceSharding(a100.devices[0])

    def like(leaf):
        found = jax.typeof(leaf)
        return jax.ShapeDtypeStruct(found.shape, found.dtype, sharding=on_device)

    def report(case):
        function, arguments, static = program_of(*case)
        job, start = arguments[0], time.perf_counter()
        lowered = jax.jit(functools.partial(function, **static)).lower(
            *jax.tree.map(like, arguments)
        )
        code = lowered.compile()
        seconds, hlo, memory = time.perf_counter() - start, code.as_text(), code.memory_analysis()
        counts = instructions(hlo)
        return {
            "sums": function.__name__ == "sum_rows",
            "rows": job.layout.chunk,
            "runs": job.layout.chunk * job.plan.runs_per_row,
            "kernels": sum(counts[kind] for kind in LAUNCHES),
            # The host decides each branch, and each step of a loop of unknown length.
            "waits": counts["conditional"] + counts["while"] - hlo.count('"known_trip_count"'),
            "arguments": memory.argument_size_in_bytes,
            "scratch": memory.temp_size_in_bytes,
            "results": memory.output_size_in_bytes,
            "seconds": seconds,
        }

    return {"reports": [report(case) for case in cases]}


def faults(report):
    rules = {
        "has no kernel that this script recognises": report["kernels"] == 0,
        "waits for the host": report["waits"] > 0,
        "takes over 1 MB of arguments, as a design matrix would": report["arguments"] > 1e6,
        "returns over 1 MB of sums": report["sums"] and report["results"] > 1e6,
        # Two chunks are in flight, and the model's own data needs room too.
        "needs over a sixteenth of the memory": report["scratch"] + report["results"] > MEMORY / 16,
    }
    return [fault for fault, broken in rules.items() if broken]


def label(method, model, settings):
    return ", ".join([method, model, *(f"{key}={value}" for key, value in settings.items())])


def size(count):
    return f"{count / 1e3:,.1f} kB" if count < 1e6 else f"{count / 1e6:,.0f} MB"


def row(case, report):
    return {
        "program": label(*case),
        "rows in a chunk": power(report["rows"]),
        "runs": f"{report['runs']:,}",
        "kernels": report["kernels"],
        **{part: size(report[part]) for part in ("arguments", "scratch", "results")},
        "compiling": f"{report['seconds']:.1f} s",
    }


def main():
    cases = CASES[:1] if options(__doc__).parse_args().quick else CASES
    if not installed("jax-cuda13-plugin"):
        sys.exit("JAX's CUDA plugin is not installed. Run this as: make gpu-check")
    versions = ", ".join(f"{name} {installed(name)}" for name in ("jax", "nvidia-cuda-nvcc"))
    print(f"# Compiled for an A100, and not run\n\n- {versions}\n", flush=True)
    # The compiler needs neither a driver nor CUDA's libraries, and a real GPU is left alone.
    os.environ.update(JAX_PLATFORMS="cpu", JAX_SKIP_CUDA_CONSTRAINTS_CHECK="1")
    found = []
    for precision in ("float32", "float64"):
        reports = measure(compile_cases, precision=precision, cases=cases)["reports"]
        print_table(precision, list(map(row, cases, reports)))
        for case, report in zip(cases, reports, strict=True):
            found += [f"{label(*case)} in {precision} {fault}." for fault in faults(report)]
    if found:
        sys.exit("\n".join(found))
    print("Every program compiled, and none waits for the host.")


if __name__ == "__main__":
    main()
