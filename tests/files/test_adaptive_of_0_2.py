"""What `adaptive` stored in release 0.2: each kind of its surrogates, and checkpoints with rows."""

import json
import shutil
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from cases import close

import jaxsa

DATA = Path(__file__).parents[1] / "data" / "adaptive-0.2"
INPUTS = {name: jaxsa.Uniform(0, 1) for name in "abc"}


@pytest.mark.parametrize("kind", ["knots", "exponential", "logistic", "bump"])
def test_a_surrogate_predicts_as_it_did(kind):
    known = json.loads((DATA / "predictions.json").read_text(encoding="utf-8"))
    predict, x = (
        jaxsa.load(DATA / f"{kind}.npz").predict,
        dict(zip("abc", np.array(known["x"]), strict=True)),
    )
    close(predict(**x), known[kind], 1e-9)
    close(jax.jit(predict.__call__)(**x), known[kind], 1e-3)


def rough(a, b, c):
    return a + jnp.sin(300 * a * b) + c


def rough_box(a, b, c):
    return a + np.sin(300 * a * b) + c


@pytest.mark.filterwarnings("ignore:The model seems to be noisy")
@pytest.mark.parametrize("kind", ["box", "jax"])
def test_a_checkpoint_with_rows_is_resumed(kind, tmp_path, only_polynomials):
    path = shutil.copy(DATA / f"checkpoint-{kind}.npz", tmp_path)
    with np.load(path) as file:
        stored = np.concatenate([file[k].ravel() for k in file if file[k].size in (256, 760)])
    with jax.enable_x64(kind == "box"):
        model = jaxsa.BlackBox(rough_box) if kind == "box" else rough
        result = jaxsa.adaptive(model, INPUTS, budget=1100, checkpoint=path)
    runs = result.to_runs()
    x, y = runs.x.to_numpy().T, runs.y.to_numpy()[:, 0]
    assert len(y) == 1100
    assert np.isin(y[:1016], stored).all()
    close(y, rough_box(*x), 1e-3)
