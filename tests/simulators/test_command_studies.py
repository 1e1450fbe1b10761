"""A command's study: what reaches the program, what the user is told, and when it stops."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from cases import close
from programs import INPUTS, awk, in_a_folder  # noqa: F401

import jaxsa

pytestmark = pytest.mark.usefixtures("in_a_folder")
UNIT = jaxsa.Uniform(0, 1)


def reading(template):
    Path("case.in").write_text(template + "\n")
    line = ["awk", '{ printf "%.15g", $1 + 2 * $2 }', "case.in"]
    return jaxsa.Command(line, templates="case.in", folder="runs")


@pytest.mark.parametrize("wrap", [lambda x: x, lambda x: jaxsa.System(y=x, z=lambda y: y)])
@pytest.mark.parametrize(
    ("template", "a", "message"),
    [
        ("{a:.2f} {b}", jaxsa.Uniform(0.001, 0.004), "every value of a"),
        ("{a:.3e} {b}", jaxsa.Normal(1e6, 1), "every value of a"),
        ("{a:6.2f}{b:6.2f}", jaxsa.Uniform(500, 1010), "6 columns"),
        ("{b:6.2f}{a:6.2f}", jaxsa.Uniform(-200, 0), "6 columns"),
    ],
)
def test_a_format_that_spoils_an_input_costs_no_run(template, a, message, wrap):
    with pytest.raises(ValueError, match=message):
        jaxsa.urq(wrap(reading(template)), {"a": a, "b": UNIT})
    assert not Path("runs").exists()


@pytest.mark.parametrize(
    ("template", "a", "message"),
    [
        ("{a:.1f} {b}", jaxsa.Uniform(0, 0.33), "too coarse"),
        ("{a:6.2f} {b}", jaxsa.Uniform(500, 1500), "fixed columns"),
    ],
)
def test_a_format_that_may_spoil_it_is_a_warning(template, a, message, capsys):
    with pytest.warns(jaxsa.SensitivityWarning, match=message):
        (doubt,) = jaxsa.urq(reading(template), {"a": a, "b": UNIT}).doubts
    assert (doubt.code, doubt.inputs) == ("input_format", ("a",))
    assert message in capsys.readouterr().err.splitlines()[0]


@pytest.mark.filterwarnings("ignore:(?!.*too coarse)")
def test_a_format_must_resolve_the_steps_of_a_derivative():
    with pytest.warns(jaxsa.SensitivityWarning, match="too coarse"):
        jaxsa.dgsm(reading("{a:.2f} {b:.2f}"), INPUTS, n=8)


@pytest.mark.parametrize("template", ["{a:.4f} {b:10.3e}", "{a:1.5f} {b:.6g}", "{a:8.5f}{b:8.5f}"])
def test_a_sound_format_is_no_warning(template):
    close(jaxsa.urq(reading(template), INPUTS).total_order, [0.2, 0.8], 1e-3)


def test_a_name_may_have_a_colon():
    result = jaxsa.urq(reading("{k:.6f} {k:wall:.6f}"), {"k": UNIT, "k:wall": UNIT})
    close(result.total_order, [0.2, 0.8], 1e-4)


def test_the_first_run_is_shown_with_the_cost(capsys):
    jaxsa.urq(awk('print "stress", y, "MPa"'), INPUTS, progress=False)
    assert not capsys.readouterr().err
    jaxsa.urq(awk('print "stress", y, "MPa"', jobs=2), INPUTS)
    read, cost = capsys.readouterr().err.splitlines()
    assert re.fullmatch(r"Read y = [\d.]+ from 'stress [\d.]+ MPa'\.", read)
    assert re.fullmatch(r"The study has 9 runs\..* other 8 will take about .*, 2 at a time\.", cost)


def test_a_large_study_by_sobol_names_adaptive(capsys):
    with pytest.raises(ValueError, match="status 1"):
        jaxsa.sobol(awk("if ({run} > 0) exit 1; print y"), INPUTS, n=2**14)
    assert re.search(r"has 65,536 runs.*adaptive", capsys.readouterr().err)


def licensed(jobs=1):
    """It logs each run, and fails while the log has over 40 lines and there is a file `down`."""
    log, down = Path("log").absolute(), Path("down").absolute()
    script = (
        f"if [ -e {down} ] && [ $(wc -l < {log}) -ge 40 ]; then echo no licence >&2; exit 1; fi; "
        f"echo {{run}} >> {log}; awk 'BEGIN {{ printf \"%.15g\", {{a}} + 2 * {{b}} }}'"
    )
    return jaxsa.Command(["sh", "-c", script], jobs=jobs)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        (jaxsa.sobol, {"n": 64, "checkpoint": "s.npz"}),
        (jaxsa.sobol, {"n": 64}),
        (jaxsa.adaptive, {"budget": 256, "tolerance": 1e-3}),
    ],
)
@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.filterwarnings("ignore:Not converged")
def test_an_outage_stops_the_study_and_loses_no_run(method, options, jobs):
    Path("down").touch(), Path("log").touch()
    with pytest.raises(ValueError, match=r"(?s)The last \d\d runs failed.*no licence") as caught:
        method(licensed(jobs), INPUTS, on_failure="drop", **options)
    Path("down").unlink()
    path = options.get("checkpoint") or re.search(r"stopped-\w+\.npz", str(caught.value))[0]
    result = method(licensed(jobs), INPUTS, on_failure="drop", **options | {"checkpoint": path})
    made = Path("log").read_text().split()
    assert result.n_failed == 0
    assert len(made) == len(set(made)) == result.n_runs


@pytest.mark.filterwarnings("ignore::jaxsa.SensitivityWarning")
def test_a_streak_that_the_inputs_cause_stops_nothing():
    model = awk("if ({run} >= 20 && {run} < 140) exit 1; print y")
    assert jaxsa.sobol(model, INPUTS, n=64, on_failure="drop").n_failed == 120


ON_DASK = """
import jaxsa
from distributed import Client

with Client(n_workers=1, threads_per_worker=1, dashboard_address=None) as client:
    for executor in (client, None):
        line = "echo $OMP_NUM_THREADS,$MKL_NUM_THREADS,$OPENBLAS_NUM_THREADS >> $0; echo {a}"
        model = jaxsa.Command(["sh", "-c", line, LOG], executor=executor)
        jaxsa.urq(model, {"a": jaxsa.Uniform(0, 1)})
"""


def test_a_program_gets_only_the_limits_on_threads_that_the_user_set():
    pytest.importorskip("distributed")
    env = {k: x for k, x in os.environ.items() if not k.endswith("_NUM_THREADS")}
    env |= {"MKL_NUM_THREADS": "2", "OPENBLAS_NUM_THREADS": "1"}
    code = f"LOG = {str(Path('log').absolute())!r}{ON_DASK}"
    subprocess.run([sys.executable, "-c", code], env=env, check=True, capture_output=True)
    assert set(Path("log").read_text().split()) == {",2,1"}
