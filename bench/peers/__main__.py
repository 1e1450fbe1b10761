"""Set each method that other libraries also have beside them, in float64: time, error and memory.

Each file here named `of_<part>.py` gives some `rows` of one table, and says how it measured them.
"""

import importlib
import os
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
sys.path.insert(1, str(HERE.parent))  # For the benchmarks' harness.
PARTS = sorted(file.stem.removeprefix("of_") for file in HERE.glob("of_*.py"))


def main():
    import harness

    parser = harness.options(__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, help="run these parts")
    options = parser.parse_args()
    # The processes that `harness.measure` starts import this folder's files too.
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(HERE), os.getenv("PYTHONPATH")]))
    harness.print_header("Methods that peers have", ["salib", "openturns", "jaxgsa"])
    parts = [importlib.import_module(f"of_{name}") for name in options.only or PARTS]
    harness.print_table("10 inputs", [row for part in parts for row in part.rows(options.quick)])
    print("\n".join(part.__doc__ for part in parts))


main()
