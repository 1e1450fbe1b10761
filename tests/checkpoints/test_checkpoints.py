"""A study that is stopped goes on from its checkpoint, and never from another's."""

import functools
import os
import signal
import subprocess
import sys
import time

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from cases import UNIT, close, linear

import jaxsa
from jaxsa._engines.on_device.compiled import Compiled


@pytest.fixture
def path(tmp_path):
    return tmp_path / "study.npz"


def same(found, expected, atol=0):
    jax.tree.map(lambda a, b: close(a, b, atol), found, expected)


class Simulator:
    """Keeps its runs, and raises `stop` in place of one of them."""

    def __init__(self, stop_at=None, stop=KeyboardInterrupt):
        self.runs, self.stop_at, self.stop = [], stop_at, stop

    def __call__(self, **x):
        if len(self.runs) == self.stop_at:
            self.stop_at = None
            raise self.stop
        self.runs.append(tuple(x.values()))
        return np.exp(linear(**x))


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("sobol", {"n": 16}),
        ("factorial", {}),
        ("urq", {"check": 4}),
        ("correlation_ratio", {"n": 8, "replicates": 4}),
    ],
)
@pytest.mark.parametrize("stop", [KeyboardInterrupt, OSError])
@pytest.mark.filterwarnings("ignore::jaxsa.SensitivityWarning")
def test_no_finished_run_of_a_black_box_is_made_again(method, options, stop, path):
    run, model, whole = getattr(jaxsa, method), Simulator(13, stop), Simulator()
    with pytest.raises((KeyboardInterrupt, ValueError)):
        run(jaxsa.BlackBox(model), UNIT, checkpoint=path, **options)
    resumed = run(jaxsa.BlackBox(model), UNIT, checkpoint=path, **options)
    same(resumed, run(jaxsa.BlackBox(whole), UNIT, **options))
    assert model.runs == whole.runs


def test_another_n_makes_only_the_new_runs_of_a_black_box(path):
    model = Simulator()
    for n in (16, 40, 8):
        found = jaxsa.sobol(jaxsa.BlackBox(model), UNIT, n=n, checkpoint=path)
        same(found, jaxsa.sobol(jaxsa.BlackBox(Simulator()), UNIT, n=n))
    assert len(model.runs) == 200


@pytest.fixture
def rows_summed(monkeypatch):
    found, tallies = [], Compiled.tallies

    def watched(self, start, stop, block):
        found.append(stop - start)
        return tallies(self, start, stop, block)

    monkeypatch.setattr(Compiled, "tallies", watched)
    return found


def test_a_larger_n_sums_only_the_new_rows(path, rows_summed):
    found = [jaxsa.sobol(linear, UNIT, n=n, checkpoint=path) for n in (1000, 5000, 5000, 1000)]
    assert rows_summed == [1000, 4000, 0, 0]
    same(found[2], jaxsa.sobol(linear, UNIT, n=5000), 1e-13)
    same(found[3], found[0])
    with pytest.raises(ValueError, match="a larger n than 2,000"):
        jaxsa.sobol(linear, UNIT, n=2000, checkpoint=path)


def test_doubling_resumes_with_its_whole_history(path, rows_summed):
    jaxsa.sobol(linear, UNIT, tolerance=0.003, checkpoint=path)
    resumed = jaxsa.sobol(linear, UNIT, tolerance=0.0003, checkpoint=path, devices=2)
    assert sum(rows_summed) == resumed.n
    same(resumed, jaxsa.sobol(linear, UNIT, tolerance=0.0003), 1e-13)


def test_a_finished_grid_is_analysed_again_from_its_checkpoint(path):
    jaxsa.factorial(linear, UNIT, levels=9, checkpoint=path)
    options = {"levels": 9, "weighted": False}
    again = jaxsa.factorial(linear, UNIT, checkpoint=path, **options)
    same(again, jaxsa.factorial(linear, UNIT, **options))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 1}, "another seed"),
        ({"second_order": True}, "another second_order"),
        ({"groups": {"pair": ["x1", "x2"]}}, "another groups"),
        ({"inputs": UNIT | {"x2": jaxsa.Uniform(0, 1.001)}}, "distribution of input x2"),
        ({"inputs": UNIT | {"x3": 0.5}}, "its inputs are x1, x2, x3, not x1, x2"),
        ({"model": lambda x1, x2, x3: x1 + 2.001 * x2}, "other outputs"),
        ({"model": lambda **x: linear(**x) + jnp.maximum(x["x3"], 0.999) - 0.999}, "code or const"),
        ({"model": jaxsa.BlackBox(linear)}, "is a black box"),
    ],
)
def test_another_study_is_refused_by_name(change, message, path):
    call = {"model": linear, "inputs": UNIT, "n": 64, "checkpoint": path}
    jaxsa.sobol(**call)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=f"study.npz cannot be resumed.*{message}"):
        jaxsa.sobol(**call | change)
    assert path.read_bytes() == before


def test_another_method_or_black_box_is_refused(path):
    def box(slope):
        return jaxsa.BlackBox(lambda x1, x2, x3: x1 + slope * x2)

    jaxsa.urq(box(2.0), UNIT, checkpoint=path)
    jaxsa.urq(box(2.0), UNIT, checkpoint=path)
    for other in box(3.0), jaxsa.BlackBox(linear):
        with pytest.raises(ValueError, match="code or constants differ"):
            jaxsa.urq(other, UNIT, checkpoint=path)
    with pytest.raises(ValueError, match="of urq, not factorial"):
        jaxsa.factorial(box(2.0), UNIT, checkpoint=path)


class Beam:
    def __init__(self, slope):
        self.slope, self.seconds = slope, 0.0

    def __call__(self, x1, x2, x3):
        self.seconds += 0.1
        return x1 + self.slope * x2


def in_a_module(slope):
    return eval("lambda x1, x2, x3: x1 + SLOPE * x2", {"SLOPE": slope})


def in_an_array(slope):
    return functools.partial(lambda w, x1, x2, x3: w @ [x1, x2], np.array([1, slope]))


def in_a_system(slope):
    return jaxsa.System(u=jaxsa.BlackBox(lambda x2: slope * x2), y=lambda x1, u, x3: x1 + u)


@pytest.mark.parametrize(
    "make", [Beam, lambda slope: Beam(slope).__call__, in_a_module, in_an_array, in_a_system]
)
def test_a_black_box_with_another_parameter_is_refused(make, path):
    model = make(2.0)
    for same_model in model, model, make(2.0):
        jaxsa.urq(jaxsa.BlackBox(same_model), UNIT, checkpoint=path)
    with pytest.raises(ValueError, match="code or constants differ"):
        jaxsa.urq(jaxsa.BlackBox(make(3.0)), UNIT, checkpoint=path)


def test_an_upgrade_that_traces_the_model_otherwise_resumes(path, monkeypatch):
    def same_values(x1, x2, x3):
        return x1 + x2 + x2

    first = jaxsa.sobol(linear, UNIT, n=64, checkpoint=path)
    with pytest.raises(ValueError, match="code or constants differ"):
        jaxsa.sobol(same_values, UNIT, n=64, checkpoint=path)
    monkeypatch.setattr("jaxsa._checkpoints.identity._own_source", lambda: "a later jaxsa")
    same(jaxsa.sobol(same_values, UNIT, n=64, checkpoint=path), first)
    with pytest.raises(ValueError, match="other outputs"):
        jaxsa.sobol(lambda x1, x2, x3: x1 + x2, UNIT, n=64, checkpoint=path)


@pytest.mark.parametrize("method", [jaxsa.factorial, jaxsa.urq])
def test_levels_are_compared_to_rounding(method, path):
    def inputs(high):
        return UNIT | {"x2": jaxsa.Triangular(low=0, mode=0.2, high=high)}

    first = method(linear, inputs(1), checkpoint=path)
    same(method(linear, inputs(1 + 1e-14), checkpoint=path), first, 1e-12)
    with pytest.raises(ValueError, match="rule or levels"):
        method(linear, inputs(1), rule="gauss", checkpoint=path)
    with pytest.raises(ValueError, match="another number of levels"):
        method(linear, inputs(1), levels=5, checkpoint=path)


def test_a_slightly_different_probability_is_refused(path):
    def study(p):
        inputs = UNIT | {"x2": jaxsa.Discrete([0, 1], [1 - p, p])}
        return jaxsa.sobol(jaxsa.BlackBox(linear), inputs, n=64, checkpoint=path)

    same(study(0.3), study(0.3))
    with pytest.raises(ValueError, match="distribution of input x2"):
        study(0.33)


def test_a_study_in_which_every_run_failed_is_tried_again(path):
    licences = []
    box = jaxsa.BlackBox(lambda **x: licences[0] * linear(**x))
    with pytest.raises(ValueError, match="IndexError"):
        jaxsa.sobol(box, UNIT, n=16, on_failure="drop", checkpoint=path)
    licences.append(1)
    assert jaxsa.sobol(box, UNIT, n=16, on_failure="drop", checkpoint=path).n_failed == 0


def test_a_model_may_change_the_working_directory(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    (scratch := path.parent / "scratch").mkdir()
    jaxsa.urq(
        jaxsa.BlackBox(lambda **x: os.chdir(scratch) or linear(**x)), UNIT, checkpoint=path.name
    )
    assert path.exists()


def test_a_damaged_checkpoint_is_refused_and_left_alone(path):
    jaxsa.sobol(linear, UNIT, n=64, checkpoint=path)
    whole = path.read_bytes()
    for damaged in whole[:-100], whole[:300] + bytes([whole[300] ^ 1]) + whole[301:], b"":
        path.write_bytes(damaged)
        with pytest.raises(ValueError, match=r"study\.npz is (damaged|no jaxsa file)"):
            jaxsa.sobol(linear, UNIT, n=64, checkpoint=path)
        assert path.read_bytes() == damaged


def test_a_path_that_cannot_serve_is_refused_before_any_run(path):
    model = Simulator()
    jaxsa.urq(linear, UNIT).save(path)
    for bad, message in (path, "saved result"), (path.parent / "no" / "study.npz", "folder"):
        with pytest.raises((ValueError, OSError), match=message):
            jaxsa.sobol(jaxsa.BlackBox(model), UNIT, checkpoint=bad)
    assert not model.runs
    with pytest.raises(TypeError, match="under jit"):
        jax.jit(lambda: jaxsa.sobol(linear, UNIT, checkpoint=path.with_name("new.npz")))()


SLOW = """
import jax.numpy as jnp, jaxsa
def study(**options):
    model = lambda x: jnp.tan(x[0] + x[1] * jnp.arange(12.0) / 40).sum()
    return jaxsa.sobol(model, 2 * [jaxsa.Uniform(0, 1)], n=2**20, **options)
"""


def test_a_study_survives_sigkill(path, rows_summed):
    start = "import jax; jax.config.update('jax_enable_x64', True)"
    code = f"{start}\n{SLOW}\nstudy(checkpoint={str(path)!r})"
    with subprocess.Popen([sys.executable, "-c", code]) as process:
        while not path.exists() and process.poll() is None:
            time.sleep(0.005)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    exec(SLOW, scope := {})
    resumed = scope["study"](checkpoint=path)
    assert 0 < rows_summed[0] < 2**20
    same(resumed, scope["study"](), 1e-9)


def test_a_file_is_on_the_disk_before_it_takes_the_place_of_the_old_one(path, monkeypatch):
    flushed, fsync = [], os.fsync

    def watched(descriptor):
        flushed.append((os.fstat(descriptor).st_size, path.exists()))
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", watched)
    jaxsa.urq(linear, UNIT).save(path)
    assert (path.stat().st_size, False) in flushed
