"""Type checkers find a user's slips, and nothing else."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PROGRAM = """\
import jaxsa
from jaxsa.results import DeltaResult, Result, SobolResult

inputs = {"a": jaxsa.Uniform(0, 1)}
result: SobolResult = jaxsa.sobol(abs, inputs, tolerance=0.01)
some: Result = jaxsa.from_data.pawn([], [])
print(result["y"].total_order[0] + result.interval("mean")[0].max(), result.doubts[0].code)
print(jaxsa.design.morris(inputs).analyze([]).mu_star, jaxsa.adaptive(abs, inputs).converged)

print(result.totl_order)  # wrong
print(result.delta)  # wrong
print(result["y"].aggregate().mu_star)  # wrong
print(result.total_order.shap)  # wrong
print(result.doubts[0].cod)  # wrong
print(jaxsa.morris(abs, inputs).total_order)  # wrong
print(jaxsa.design.sobol(inputs).analyze([]).delta)  # wrong
other: DeltaResult = jaxsa.sobol(abs, inputs)  # wrong
jaxsa.sobol(abs, inputs, toleranse=0.01)  # wrong
jaxsa.from_data.pawn([], [], slises=5)  # wrong
"""


@pytest.mark.parametrize(
    "command",
    [["mypy", "--follow-imports=silent"], ["pyright", "--pythonpath", sys.executable]],
    ids=lambda x: x[0],
)
def test_a_checker_marks_exactly_the_wrong_lines(command, tmp_path):
    pytest.importorskip(command[0])
    paths = [str(ROOT), str(ROOT / "kernels")]
    (tmp_path / "study.py").write_text(PROGRAM)
    (tmp_path / "pyrightconfig.json").write_text(json.dumps({"extraPaths": paths}))
    own = {
        "MYPYPATH": os.pathsep.join(paths),
        "PYTHONPATH": "",
        "PYRIGHT_PYTHON_IGNORE_WARNINGS": "1",
    }
    done = subprocess.run(
        [sys.executable, "-m", *command, "study.py"],
        cwd=tmp_path,
        env=os.environ | own,
        capture_output=True,
        text=True,
        check=False,
    )
    marked = {int(line) for line in re.findall(r"study\.py:(\d+)\S* (?:- )?error", done.stdout)}
    wrong = {k for k, line in enumerate(PROGRAM.splitlines(), 1) if line.endswith("# wrong")}
    assert marked == wrong, done.stdout + done.stderr
