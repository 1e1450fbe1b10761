"""Measure how often intervals hold the exact indices, in float64.

Each file here named `of_<methods>.py` is one trial. Its `main(options)` prints its tables.
"""

import importlib
import sys
import warnings
from pathlib import Path

import jax

HERE = Path(__file__).parent
sys.path.insert(1, str(HERE.parent))  # For the benchmarks' harness.
TRIALS = sorted(file.stem.removeprefix("of_") for file in HERE.glob("of_*.py"))


def main():
    import harness

    parser = harness.options(__doc__)
    parser.add_argument("--only", nargs="+", choices=TRIALS, help="run these trials")
    parser.add_argument("--seeds", type=int, help="200, or 5 with --quick")
    parser.add_argument("--models", type=int, default=0, help="the seed that draws the models")
    options = parser.parse_args()
    options.seeds = options.seeds or (5 if options.quick else 200)
    jax.config.update("jax_enable_x64", True)

    import jaxsa

    # Many of these cases are chosen to fail. A trial reads `result.warnings`.
    warnings.simplefilter("ignore", jaxsa.SensitivityWarning)
    harness.print_header(f"Coverage of 95% intervals over {options.seeds} seeds, in float64")
    for name in options.only or TRIALS:
        importlib.import_module(f"of_{name}").main(options)


main()
