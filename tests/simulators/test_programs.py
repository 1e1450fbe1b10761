"""External programs as models: what they receive, what is read back, and how they fail."""

import contextlib
import multiprocessing
import re
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest
from cases import close

import jaxsa

SOLVER = [sys.executable, "-S", str(Path(__file__).parents[1] / "solver.py")]
INPUTS = {"a": jaxsa.Uniform(0, 1), "b": jaxsa.Uniform(0, 1)}
PYTHON = shlex.quote(sys.executable) + " -S"


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))


def solver(mode="plain", **options):
    return jaxsa.Command([*SOLVER, mode, "{a}", "{b}", Path("log").absolute()], **options)


def logged():
    return Path("log").read_text().splitlines() if Path("log").exists() else []


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)
    assert condition()


def survivors():
    found = []
    for line in logged():
        with contextlib.suppress(psutil.NoSuchProcess):
            found += [line] * (psutil.Process(int(line.split()[0])).status() != "zombie")
    return found


def test_a_program_gives_the_indices_and_leaves_no_folder():
    result = jaxsa.urq(solver(jobs=2), INPUTS)
    close(result.total_order, [0.2, 0.8], 1e-12)
    assert len(logged()) == result.n_runs == 9
    assert not list(Path("scratch").iterdir())


def test_templates_are_filled_and_other_braces_stay():
    Path("system").mkdir()
    Path("system/mesh.bin").write_bytes(b"\0{a}")
    text = '{"a": {a}, "w": {w[1]:8.2e}}\r\nsolver { a 1; } ${a} {a: 3} {other} {run} {k} {m} \xe9'
    Path("system/case").write_bytes(text.encode("cp1252"))
    Path("solve.py").write_text("import sys; print(sys.argv[1:]); print(1.5)")
    line = PYTHON + " solve.py {root depth} {m} --w={w[0]}"
    model = jaxsa.Command(line, templates="system", folder="runs")
    inputs = {"a": jaxsa.Discrete([1 / 3]), "w": jaxsa.Discrete([2.5]), "k": jaxsa.Integer(4, 4)}
    inputs |= {"w": [inputs["w"]] * 2, "root depth": 7, "m": jaxsa.Choice(["x; rm $y"])}
    with pytest.warns(jaxsa.SensitivityWarning):
        jaxsa.sobol(model, inputs, n=2)
    wanted = text.replace("{a},", f"{1 / 3!r},").replace("{w[1]:8.2e}", "2.50e+00")
    wanted = wanted.replace("{run} {k} {m}", "1 4 x; rm $y")
    assert Path("runs/run-00001/system/case").read_bytes() == wanted.encode("cp1252")
    assert Path("runs/run-00001/system/mesh.bin").read_bytes() == b"\0{a}"
    assert "['7', 'x; rm $y', '--w=2.5']" in Path("runs/run-00001/stdout.txt").read_text()


def test_a_program_beside_the_study_reads_its_standard_input():
    Path("solve").write_text(f"#!{sys.executable} -S\nprint(eval(input()))")
    Path("solve").chmod(0o755)
    Path("case.in").write_text("{x1} + 2 * {x2}")
    model = jaxsa.Command("./solve < case.in > log.txt", templates=["case.in"])
    close(jaxsa.urq(model, list(INPUTS.values())).total_order, [0.2, 0.8], 1e-12)


def writing(text, file=None, **options):
    """The outputs of one run of a program that prints or writes this text."""
    Path("given").write_text(text)
    return jaxsa.Command(["cp", "./given", file] if file else "cat ./given", **options).fn()


@pytest.mark.parametrize(
    ("text", "file", "outputs", "expected"),
    [
        ("******\nsolver v1.2.3\nstress = -2.5D+01 N/m^2.\n******\n", None, None, -25),
        ("[2026-01-01 10:00:00,123] go\n[1] \x1b[32m1.5\x1b[0m 1/s [ok]", None, None, 1.5),
        ("RESULT {'a': 1.5, 'b': 2}", None, None, {"a": 1.5, "b": 2}),
        ("[1.  2.5 3. ]", None, None, [1, 2.5, 3]),
        ('[{"y": 1}, {"y": 2}]', None, None, {"y": [1, 2]}),
        ('{"y": 9}\n{"y": 1.5}\n', "o.json", "o.json", {"y": 1.5}),
        ("a,1\nb,2\ntotal,3\nstatus,ok\n", "o.csv", "o.csv", {"a": 1, "b": 2, "total": 3}),
        ("date,Q [m3/s],note\n2020-01-01,1,\n2020-01-02,2,x\n", "o.csv", "o.csv:Q", {"Q": [1, 2]}),
        ("stress = 10.5 MPa\nmass: 2\n", "o.txt", "o.txt", {"stress": 10.5, "mass": 2}),
        (
            'step 1\n{\n "u": 1, "v": [2, 3],\n "state": "ok"}\ndone',
            None,
            None,
            {"u": 1, "v": [2, 3]},
        ),
        ('{"mesh": 3}\n4.5\n', None, None, 4.5),
        ("[1.5, 2, 3]", None, None, [1.5, 2, 3]),
        ("T = 1\nT = 2\ntook 9 s", None, r"T = (\S+)", 2),
        (
            "T = 1 2\np: 3",
            "o.log",
            ["o.log", r"T = (?P<T>.*)", r"p: (?P<p>.*)"],
            {"T": [1, 2], "p": 3},
        ),
        ("T = 1\np: 3", None, {"hot": r"T = (.*)", "p": r"p: (.*)"}, {"hot": 1, "p": 3}),
        ('{"a": {"b": 2}}', "o.json", "o.json", {"a": {"b": 2}}),
        ("u,v\n1,2", "o.csv", "o.csv", {"u": 1, "v": 2}),
        ("u (m/s),h (m)\n1,2\n", "o.csv", "o.csv:u (m/s)", {"u (m/s)": 1}),
        ("max.u: 3\n", "o.log", ["o.log", "max.u: (?P<u>.+)"], {"u": 3}),
        ("t;T\n0;1,5\n1;2,5\n", "o.csv", "o.csv:T", {"T": [1.5, 2.5]}),
        ("name,value\nu,1\nv,2\n", "o.csv", "o.csv", {"u": 1, "v": 2}),
        ("7.5\n", "OUT", {"y": "OUT"}, {"y": 7.5}),
    ],
)
def test_outputs_are_read(text, file, outputs, expected):
    np.testing.assert_equal(writing(text, file, outputs=outputs), expected)


@pytest.mark.parametrize(
    ("text", "file", "outputs", "message"),
    [
        ("step 1\ny = NaN", None, None, "NaN"),
        ("step 1\ny = ******", None, None, "NaN"),
        ("12 steps\n ********", None, None, "NaN"),
        ("[1] NA", None, None, "NaN"),
        ("12 steps\nNone", None, None, "NaN"),
        ("y=-1.#IND", None, None, "NaN"),
        ("1.5E-", None, None, "NaN"),
        ("[1.5, 2.", None, None, "incomplete"),
        ('{"y": 9}\n{"y": 1', "o.json", "o.json", "incomplete"),
        ("y = 3,5", None, None, "one number or several"),
        ('{"u": 1, "v": [2, 3', None, None, "incomplete"),
        ("done", None, None, "no number"),
        ("T = high", None, r"T = (.*)", "'high'.*no number"),
        ('{"u": 1.2', "o.json", "o.json", "incomplete"),
        ("u,v\n1,2\n3", "o.csv", "o.csv", "1 cells"),
        ("1", "other", "o.json", "wrote no file o.json"),
    ],
)
def test_what_is_no_result_is_a_failure(text, file, outputs, message):
    with pytest.raises(RuntimeError, match=message):
        writing(text, file, outputs=outputs)


def test_a_stale_result_is_never_read():
    Path("case").mkdir()
    Path("case/out.json").write_text("5")
    for folder in ("runs", "runs"):
        with pytest.raises(RuntimeError, match="wrote no file"):
            jaxsa.Command("true", templates="case", outputs="case/out.json", folder=folder).fn()
        Path("runs/run-00000/case").mkdir(exist_ok=True)
        Path("runs/run-00000/case/out.json").write_text("5")


def test_a_retry_starts_afresh():
    result = jaxsa.urq(solver("flaky", retries=3, outputs="out.json"), INPUTS)
    close(result.total_order, [0.2, 0.8], 1e-12)
    assert len(logged()) == 10


@pytest.mark.parametrize(
    ("line", "error", "message"),
    [
        ("echo {a} {bb}", ValueError, r"appears nowhere.*: b\..*\{bb\}"),
        ("echo {a} {b:10.3q}", ValueError, r"\{b:10.3q\} cannot be filled"),
        ("echo {a} {b} | tail", ValueError, "needs a shell"),
        ("./nothing {a} {b}", FileNotFoundError, "no program ./nothing"),
    ],
)
def test_a_faulty_command_costs_no_run(line, error, message):
    with pytest.raises(error, match=message):
        jaxsa.urq(jaxsa.Command(line, folder="runs"), INPUTS)
    assert not Path("runs").exists()


def test_a_typing_error_costs_one_run_and_spoils_no_checkpoint():
    with pytest.raises(ValueError, match=r"wrote no file ou\.json"):
        jaxsa.urq(solver(outputs="ou.json", jobs=4), INPUTS, checkpoint="study.npz")
    assert len(logged()) == 1
    jaxsa.urq(solver(outputs="out.json"), INPUTS, checkpoint="study.npz")


def test_a_failure_shows_its_log_and_a_line_that_repeats_it():
    with pytest.raises(ValueError, match=r"(?s)status 1.*iteration 7.*mesh is tangled") as caught:
        jaxsa.urq(solver("fragile"), INPUTS)
    again = subprocess.run(str(caught.value).splitlines()[-1], shell=True, capture_output=True)
    assert b"tangled" in again.stderr


def test_a_file_that_all_runs_would_write_is_an_error():
    Path("mesh.dat").touch()
    with pytest.raises(ValueError, match=r"mesh\.dat changed during the study"):
        jaxsa.urq(jaxsa.Command([*SOLVER, "plain", "{a}", "{b}", "mesh.dat"]), INPUTS)


def test_a_folder_that_all_runs_would_write_must_be_a_template():
    Path("work/empty").mkdir(parents=True)
    line = [*SOLVER, "plain", "{a}", "{b}", "./work/empty/log"]
    close(jaxsa.urq(jaxsa.Command(line, templates="work"), INPUTS).total_order, [0.2, 0.8], 1e-12)
    with pytest.raises(ValueError, match="work changed during the study"):
        jaxsa.urq(jaxsa.Command("sh -c 'echo {a} {b} | tee $0/in' ./work"), INPUTS)


def test_ctrl_c_reaches_the_programs_of_a_process_pool(monkeypatch):
    def interrupt(*_):
        if logged():
            raise KeyboardInterrupt

    monkeypatch.setenv("TMPDIR", tempfile.tempdir)
    monkeypatch.setattr("jaxsa._simulators.simulator.Simulator._offer", interrupt)
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn) as pool, pytest.raises(KeyboardInterrupt):
        jaxsa.urq(solver("hang", executor=pool), INPUTS)
    assert not survivors()


def test_a_timeout_ends_all_that_the_run_started():
    with pytest.raises(ValueError, match="took over 1 s"):
        jaxsa.urq(solver("hang", timeout=1), INPUTS)
    assert len(logged()) == 2
    assert not survivors()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_no_program_outlives_its_study(number):
    Path("inputs.csv").write_text("name,low,high\na,0,1\nb,0,1\n")
    line = shlex.join([*SOLVER, "hang", "{a}", "{b}", str(Path("log").absolute())])
    flags = ["--command", line, "--inputs", "inputs.csv", "--method", "urq"]
    with subprocess.Popen([sys.executable, "-m", "jaxsa", "run", *flags]) as study:
        wait_until(lambda: len(logged()) == 2)
        study.send_signal(number)
    wait_until(lambda: not survivors())


def test_a_checkpoint_resumes_the_same_command_alone():
    def study(text="{a} {b}", mode="plain", **options):
        Path("case.in").write_text(text)
        return jaxsa.urq(solver(mode, templates="case.in", **options), INPUTS, checkpoint="s.npz")

    study(), study(jobs=2, timeout=50)
    for change in ({"text": "{a} {b} 1"}, {"mode": "other"}, {"outputs": "out.json"}):
        with pytest.raises(ValueError, match="the command, a template or the choice of outputs"):
            study(**change)
    assert len(logged()) == 9


def test_an_edited_program_resumes_only_if_its_answers_stay():
    def study(code):
        Path("solve.py").write_text(f"import sys; a, b = map(float, sys.argv[1:]); print({code})")
        model = jaxsa.Command(PYTHON + " solve.py {a} {b}", folder="runs")
        return jaxsa.urq(model, INPUTS, checkpoint="s.npz")

    study("a + 2 * b"), study("a + b + b")
    assert len(list(Path("runs").iterdir())) == 9 + 2
    with pytest.raises(ValueError, match="other outputs"):
        study("a + 3 * b")


def test_each_run_of_a_study_has_its_own_id():
    model = jaxsa.Command("echo {a} {run} {b}", folder="runs", jobs=2)
    result = jaxsa.hierarchical(jaxsa.System(y=model, z=lambda y, a: y + a), INPUTS, n=256)
    names = [path.name for path in Path("runs").iterdir()]
    assert len(names) == dict(result.runs)["y"]
    assert all(re.fullmatch(r"run-\d+", name) for name in names)


def test_a_command_is_a_submodel():
    Path("case.in").write_text("solver {steady}")
    system = jaxsa.System(y=solver(jobs=2, templates="case.in"), z=lambda y, c: y + c)
    result = jaxsa.urq(system, INPUTS | {"c": jaxsa.Uniform(0, 1)})
    close(result.total_order, [1 / 6, 4 / 6, 1 / 6], 1e-12)


CIRCUIT = """A divider
V1 in 0 {v}
R1 in out {upper:.12e}
R2 out 0 {lower}
.control
set numdgt=15
op
print v(out)
quit
.endc
.end
"""


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
def test_ngspice_gives_the_indices_of_its_circuit():
    Path("divider.cir").write_text(CIRCUIT)
    inputs = {"v": jaxsa.Uniform(4.5, 5.5)} | dict.fromkeys(
        ["upper", "lower"], jaxsa.Normal(1e3, 50)
    )
    pattern = r"v\(out\) = (\S+)"
    model = jaxsa.Command(
        "ngspice -b divider.cir", templates="divider.cir", outputs=pattern, jobs=2
    )
    exact = jaxsa.urq(lambda v, upper, lower: v * lower / (upper + lower), inputs)
    close(jaxsa.urq(model, inputs).total_order, exact.total_order, 1e-9)
