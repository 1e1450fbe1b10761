"""The `jaxsa` command, run as a user runs it."""

import os
import re
import subprocess
import sys
import sysconfig
import tomllib
from pathlib import Path

import jax
import pytest

from jaxsa import models

SCRIPT = [Path(sysconfig.get_path("scripts"), "jaxsa")]
MODULE = [sys.executable, "-m", "jaxsa"]


def run(*command):
    environment = {**os.environ, "JAX_ENABLE_X64": "0"}
    return subprocess.run(command, capture_output=True, text=True, env=environment, check=False)


@pytest.mark.parametrize("command", [SCRIPT, MODULE], ids=["script", "module"])
def test_version_is_that_of_the_project(command):
    project = tomllib.loads(Path(__file__).parents[2].joinpath("pyproject.toml").read_text())
    done = run(*command, "--version")
    assert (done.returncode, done.stdout) == (0, f"jaxsa {project['project']['version']}\n")


def test_an_unknown_command_fails_without_a_traceback():
    done = run(*MODULE, "dmeo")
    assert done.returncode == 2
    assert "dmeo" in done.stderr
    assert "Traceback" not in done.stderr


def test_demo_prints_the_indices_the_device_and_the_speed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = run(*SCRIPT, "demo")
    assert done.returncode == 0, done.stderr
    for name in models.borehole().inputs:
        assert re.search(rf"^\W*{name}\b.*\d\.\d", done.stdout, re.MULTILINE)
    assert re.search(r"\brw\b.*0\.82[89].*0\.86[67]", done.stdout)
    assert float(re.search(r"exact indices: (\S+)", done.stdout)[1]) < 1e-4
    assert f"Device: {jax.devices()[0].device_kind}, float64" in done.stdout
    for label in ("with compilation", "already compiled"):
        assert re.search(rf"{label}: +10,485,760 runs in .* runs per second", done.stdout)
    assert Path("jaxsa-demo.png").read_bytes().startswith(b"\x89PNG")
