"""A checkpoint has one writer, and neither its loss nor a changed callback spoils a result."""

import errno
import os
import subprocess
import sys

import jax
import numpy as np
import pytest
from cases import LINEAR_INDICES, UNIT, close, linear
from jax.experimental import io_callback

import jaxsa

HOLDER = """
import os, sys, time, warnings
from jaxsa._checkpoints import locked
warnings.simplefilter("ignore")
with locked(sys.argv[1]):
    if os.fork():
        print("held", flush=True)
    sys.stdin.read()
"""


def test_a_checkpoint_is_locked_until_its_process_dies(tmp_path):
    path, pipes = tmp_path / "study.npz", {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDER, path], **pipes) as holder:
        assert holder.stdout.readline() == b"held\n"
        with pytest.raises(ValueError, match="in use by another study"):
            jaxsa.urq(linear, UNIT, checkpoint=path)
        holder.kill()  # Its child lives on, as a pool's worker does.
        holder.wait()
        jaxsa.urq(linear, UNIT, checkpoint=path)
    assert os.listdir(tmp_path) == ["study.npz"]


def test_a_study_cannot_take_the_checkpoint_of_one_in_its_own_process(tmp_path):
    options = {"checkpoint": tmp_path / "study.npz"}
    model = jaxsa.BlackBox(lambda **x: jaxsa.urq(linear, UNIT, **options).mean)
    with pytest.raises(ValueError, match="in use"):
        jaxsa.urq(model, UNIT, **options)


@pytest.mark.parametrize("model", [linear, jaxsa.BlackBox(linear)])
@pytest.mark.parametrize("method", [jaxsa.urq, jaxsa.sobol, jaxsa.adaptive, jaxsa.dgsm])
def test_a_full_disk_costs_only_the_checkpoint(method, model, tmp_path, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(np, "savez", full)
    options = {"n": 512} if method in (jaxsa.sobol, jaxsa.dgsm) else {}
    with pytest.warns(jaxsa.SensitivityWarning, match=r"could not be written \(No space"):
        result = method(model, UNIT, checkpoint=tmp_path / "study.npz", **options)
    close(result.variance, 5 / 12, 0.02)
    assert not os.listdir(tmp_path)


def test_the_folder_is_flushed_after_the_rename(tmp_path, monkeypatch):
    path, seen = tmp_path / "result.npz", []
    monkeypatch.setattr(os, "fsync", lambda x: seen.append((os.fstat(x).st_ino, path.exists())))
    jaxsa.urq(linear, UNIT).save(path)
    assert seen == [(path.stat().st_ino, False), (tmp_path.stat().st_ino, True)]


@pytest.mark.parametrize("callback", [io_callback, jax.pure_callback])
def test_a_changed_callback_is_another_model(callback, tmp_path):
    gains, options = [2], {"checkpoint": tmp_path / "study.npz"}
    how = {} if callback is io_callback else {"vmap_method": "sequential"}

    def model(x1, x2, x3):
        return x1 + callback(lambda x: gains[0] * x, x2, x2, **how)

    jaxsa.sobol(model, UNIT, n=32, **options)
    close(jaxsa.sobol(model, UNIT, n=64, **options).total_order, LINEAR_INDICES, 0.1)
    gains[0] = 5
    with pytest.raises(ValueError, match="other outputs"):
        jaxsa.sobol(model, UNIT, n=128, **options)
