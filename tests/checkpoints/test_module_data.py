"""A black box's checkpoint follows the data of its module, but not the model's own logs."""

import importlib
import sys

import pytest

import jaxsa

INPUTS = {"a": jaxsa.Uniform(0, 1), "b": jaxsa.Uniform(0, 1)}
MODULE = """
import types
import pandas as pd

STATE, STEPS, WEIGHTS, MODE, LIMIT = {"gain": 1.0, "calls": 0}, 1, [1.0], "a", [2]
TABLE, OPTIONS, LOG, CACHE = pd.DataFrame({"k": [1.0]}), types.SimpleNamespace(k=[1]), [], {}

class Material:
    density = 1

def scale():
    return STEPS * WEIGHTS[0] * len(MODE) * TABLE.k[0] * OPTIONS.k[0] * Material.density

def model(a, b):
    STATE["calls"] += 1
    LOG.append(a)
    CACHE.setdefault("mesh", 1)
    return a + STATE["gain"] * STATE.get("more", 1) * scale() * b + (a > LIMIT[0])
"""


@pytest.fixture
def module(tmp_path, monkeypatch):
    (tmp_path / "plant.py").write_text(MODULE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    yield importlib.import_module("plant")
    del sys.modules["plant"]


def study(model):
    return jaxsa.sobol(jaxsa.BlackBox(model), INPUTS, n=64, checkpoint="study.npz")


@pytest.mark.parametrize(
    ("edit", "name"),
    [
        ("STATE['gain'] = 3.0", "gain"),
        ("STATE['more'] = 2", "STATE"),
        ("STEPS = 2", "STEPS"),
        ("WEIGHTS[0] = 2.0", "WEIGHTS"),
        ("MODE = 'bb'", "MODE"),
        ("TABLE.loc[0, 'k'] = 2.0", "TABLE"),
        ("OPTIONS.k[0] = 2", "OPTIONS"),
        ("Material.density = 2", "density"),
        ("def scale(): return 5", "scale"),
    ],
)
def test_changed_data_is_refused_by_name(module, edit, name):
    study(module.model)
    exec(edit, vars(module))
    with pytest.raises(ValueError, match=f"other outputs.*{name}"):
        study(module.model)


def test_data_of_an_imported_module_counts(module):
    study(model := lambda a, b: a + module.STEPS * b)
    module.STEPS = 2
    with pytest.raises(ValueError, match=r"module\.STEPS"):
        study(model)


def test_a_change_that_no_probe_shows_is_a_warning(module):
    study(module.model)
    module.LIMIT[0] = 0.9999
    with pytest.warns(jaxsa.SensitivityWarning, match="reads LIMIT, which changed"):
        study(module.model)


def test_logs_counters_and_caches_cost_no_run(module):
    for _ in range(2):
        study(module.model)
    assert len(module.LOG) == 256
    study(importlib.reload(module).model)
    assert not module.LOG
