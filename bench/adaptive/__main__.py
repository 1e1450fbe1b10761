"""Measure `jaxsa.adaptive` in float64: its runs, coverage, error, time and memory.

Each file here named `of_<part>.py` is one part. Its `main(options)` prints its tables.
"""

import importlib
import os
import sys
import warnings
from pathlib import Path

import jax

HERE = Path(__file__).resolve().parent
sys.path[1:1] = [str(HERE.parent / folder) for folder in ("", "coverage", "papers")]
PARTS = ("trust", "few", "runs", "error", "time", "memory", "earlier")


def main():
    import harness

    parser = harness.options(__doc__)
    add = parser.add_argument
    add("--only", nargs="+", choices=[*PARTS, "breakeven"], help="breakeven is a column of runs")
    add(
        "--models",
        type=int,
        default=0,
        help="0 for those that were tuned on; else the seed of others",
    )
    add("--names", nargs="+", help="only the models whose names contain one of these")
    add("--seeds", type=int, help="by default, each part has its own; 2 with --quick")
    add("--seconds", type=float, default=float("inf"), help="runs: no new seed after so long")
    add("--budgets", nargs="+", type=int, help="few and error: the runs to compare at")
    add("--peer-seconds", type=int, help="error: a chaos library's search for its settings, 60")
    options = parser.parse_args()
    if options.quick:
        options.seeds, options.names = options.seeds or 2, options.names or ["ishigami", "frame"]
    jax.config.update("jax_enable_x64", True)
    # The processes that `harness.measure` starts import this folder's files too.
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(HERE), os.getenv("PYTHONPATH")]))

    import jaxsa

    # Some of these models are chosen to fail. A part that cares reads `result.warnings`.
    warnings.simplefilter("ignore", jaxsa.SensitivityWarning)
    peers = ["diffrax", "SALib", "openturns", "smt", "jaxgsa"]
    harness.print_header(f"adaptive on the models of seed {options.models}, in float64", peers)
    for part in dict.fromkeys("runs" if x == "breakeven" else x for x in options.only or PARTS):
        importlib.import_module(f"of_{part}").main(options)


main()
