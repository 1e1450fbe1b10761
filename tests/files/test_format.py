"""Files of every released format version open, and mean what they meant.

Run this file to write those of a new version. Never write a released version's again.
"""

import contextlib
import functools
import json
import shutil
import tempfile
from pathlib import Path

import jax
import numpy as np
import pytest
from cases import LINEAR_INDICES, UNIT, close, linear
from command_line import jaxsa_

import jaxsa
from jaxsa._files.archive import VERSION

DATA = Path(__file__).parents[1] / "data"
FOLDERS = [DATA / f"format-{version}" for version in range(1, VERSION + 1)]
BOX = jaxsa.BlackBox(linear, vectorized=True)
SAMPLE = np.random.default_rng(0).random((256, 3))
RESULTS = {
    "sobol": lambda: jaxsa.sobol(BOX, UNIT, n=64, tolerance=0.1),
    "urq": lambda: jaxsa.urq(BOX, UNIT, option=4),
    "factorial": lambda: jaxsa.factorial(BOX, UNIT),
    "propagate": lambda: jaxsa.propagate(BOX, UNIT),
    "delta": lambda: jaxsa.delta(BOX, UNIT, n=256),
    "index_function": lambda: jaxsa.index_function(BOX, UNIT, n=64, fractions=[0.5]),
    "morris": lambda: jaxsa.morris(BOX, UNIT, n=4),
    "shapley": lambda: jaxsa.shapley(BOX, UNIT, n=64),
    "dgsm": lambda: jaxsa.dgsm(linear, UNIT, n=64),
    "pce": lambda: jaxsa.pce(BOX, UNIT, n=16),
    "first_order": lambda: jaxsa.from_data.first_order(SAMPLE, linear(*SAMPLE.T)),
    "anova": lambda: jaxsa.from_data.anova(SAMPLE > 0.5, linear(*(SAMPLE > 0.5).T)),
    "hierarchical": lambda: jaxsa.hierarchical(
        jaxsa.System(u=lambda x1, x3: x1 + x3, v=lambda x2, x3: 2 * x2 - x3, z=lambda u, v: u + v),
        UNIT,
        n=2048,
    ),
}
DESIGNS = {"sobol": {"n": 64}, "urq": {}, "factorial": {}, "morris": {"n": 4}}
CHECKPOINTS = {
    "sums": lambda n, **file: jaxsa.sobol(linear, UNIT, n=n, **file),
    "outputs": lambda n, **file: jaxsa.pce(linear, UNIT, n=n, **file),
    "grid": lambda n, **file: jaxsa.factorial(linear, UNIT, levels=4, **file),
    "moves": lambda n, **file: jaxsa.urq(BOX, UNIT, check=4, **file),
    "runs": lambda n, **file: jaxsa.sobol(BOX, UNIT, n=n, **file),
}


Y = linear(*SAMPLE.T)
AWK = ["awk", 'BEGIN { printf "%.17g", {x1} + 2 * {x2} + 0 * {x3} }']
MEASURES = ["total_order", "regression", "pawn", "rbd_fast", "hsic", "hdmr", "optimal_transport"]
SINCE_2 = {
    "result": {
        "adaptive": lambda: jaxsa.adaptive(BOX, UNIT, budget=64),
        "kucherenko": lambda: jaxsa.kucherenko(BOX, UNIT, n=64),
        "fast": lambda: jaxsa.fast(BOX, UNIT, n=512),
        "regional": lambda: jaxsa.from_data.regional(SAMPLE, Y, Y > 1.5),
        **{x: functools.partial(getattr(jaxsa.from_data, x), SAMPLE, Y) for x in MEASURES},
    },
    "design": {"fast": {"n": 512}},
    "checkpoint": {
        "adaptive": lambda n, **file: jaxsa.adaptive(BOX, UNIT, budget=4 * n, **file),
        "command": lambda n, **file: jaxsa.sobol(jaxsa.Command(AWK), UNIT, n=n // 2, **file),
    },
}
RESULTS |= SINCE_2["result"]
DESIGNS |= SINCE_2["design"]
CHECKPOINTS |= SINCE_2["checkpoint"]


def stored(kind, names):
    cases = [(x, name) for x in FOLDERS for name in names]
    cases = [(x, name) for x, name in cases if x != FOLDERS[0] or name not in SINCE_2[kind]]
    return pytest.mark.parametrize(("folder", "name"), cases, ids=lambda x: Path(x).name)


@stored("result", RESULTS)
def test_a_result_opens_whole(folder, name):
    result = jaxsa.load(folder / f"result-{name}.npz")
    with np.load(folder / f"result-{name}.npz") as file:
        fields = json.loads(file["header"].tobytes())["content"]["fields"]
        for field, node in fields["values"]["dict"].items():
            if hasattr(result, field):
                close(getattr(result, field), file[node["array"]][..., 0], 0)
    assert f"{result.n_runs:,} runs" in str(result)
    assert len(result.to_pandas()) in (1, 3)


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_the_results_within_a_result_open_too(folder):
    close(jaxsa.load(folder / "result-pce.npz").predict(x1=0.5, x2=1.0, x3=0.0), 2.5, 1e-9)
    system = jaxsa.load(folder / "result-hierarchical.npz")
    close(system.covariance.covariance[0, 1], -1 / 12, 0.005)
    close(system.local["v"].first_order, [0.8, 0.2], 0.01)


@stored("design", DESIGNS)
def test_a_design_is_analysed(folder, name):
    design = jaxsa.load(folder / f"design-{name}.npz")
    result = design.analyze(linear(*design.points.T))
    if name == "morris":
        close(result.mu, [1, 2, 0], 1e-12)
    else:
        close(result.total_order, LINEAR_INDICES, 0.05)


@stored("checkpoint", CHECKPOINTS)
def test_a_checkpoint_is_resumed(folder, name, tmp_path):
    path = shutil.copy(folder / f"checkpoint-{name}.npz", tmp_path)
    own_points = {"scrambles": 1} if folder == FOLDERS[0] and name in ("sums", "runs") else {}
    resumed, fresh = CHECKPOINTS[name](64, checkpoint=path), CHECKPOINTS[name](64, **own_points)
    close(resumed.total_order, fresh.total_order, 1e-12)


@stored("checkpoint", ["moves", "runs", "adaptive", "command"])
def test_an_old_checkpoint_gives_its_runs_once_it_is_resumed(folder, name, tmp_path):
    path = shutil.copy(folder / f"checkpoint-{name}.npz", tmp_path)
    if folder in FOLDERS[:2]:
        with pytest.raises(ValueError, match="Resume it once"):
            jaxsa.Runs.read(path)
    result = CHECKPOINTS[name](16, checkpoint=path)
    runs = jaxsa.Runs.read(path)
    assert len(runs) >= result.n_runs
    close(runs.y.y, linear(*runs.x.to_numpy().T), 1e-12)


@pytest.mark.parametrize("folder", FOLDERS[1:], ids=lambda folder: folder.name)
def test_what_the_command_saved_opens_too(folder, tmp_path):
    jaxsa_(f"show '{folder}/comparison.npz' --report '{tmp_path}/page.html'")
    assert "as in the table" in (tmp_path / "page.html").read_text(encoding="utf-8")
    design = jaxsa.load(folder / "design-labelled.npz")
    coat, depth = design.points.T
    result = design.analyze({"coat": np.where(coat, "zinc", "None"), "y": coat + depth})
    close(result["y"].total_order, [0.75, 0.25], 1e-12)
    close(jaxsa.load(folder / "result-adaptive.npz").predict(x1=0.5, x2=1.0, x3=0.0), 2.5, 1e-6)


def kinked(x1, x2, x3):
    return np.maximum(x1 + x2, 2 * x3)


@pytest.mark.parametrize("folder", FOLDERS[2:], ids=lambda folder: folder.name)
def test_what_the_frugal_methods_saved_opens_too(folder):
    result = jaxsa.load(folder / "result-learnt.npz")
    close(result.predict(x1=0.2, x2=0.2, x3=0.8), 1.6, 0.05)
    for runs in result.to_runs(), jaxsa.Runs.read(folder / "runs.npz"):
        close(runs.y.to_numpy()[:, 0], kinked(*runs.x.to_numpy().T), 0)
    # x1 + 2·x2 passes 3 − t with the chance t² / 4.
    close(jaxsa.load(folder / "result-exceedance.npz").probability, 0.01, 0.002)
    close(jaxsa.load(folder / "result-quantile.npz").value, 2.8, 0.03)


@pytest.mark.parametrize("folder", FOLDERS[2:], ids=lambda folder: folder.name)
def test_a_design_that_was_half_told_goes_on(folder):
    design = jaxsa.load(folder / "design-adaptive.npz")
    assert design.ask()["run"].tolist() == list(range(50, 128))
    while not design.done:
        design.tell(answered(design.ask()))
    close(design.result()["y"].total_order, LINEAR_INDICES, 1e-9)


def answered(runs):
    return runs.assign(y=linear(runs.x1, runs.x2, runs.x3))


def test_a_newer_version_is_told_to_upgrade(tmp_path):
    header = json.dumps({"format": "jaxsa", "version": VERSION + 1}).encode()
    np.savez(tmp_path / "new.npz", header=np.frombuffer(header, np.uint8))
    with pytest.raises(ValueError, match=f"version {VERSION + 1}.*Upgrade jaxsa"):
        jaxsa.load(tmp_path / "new.npz")


def test_a_failed_save_keeps_the_old_file(tmp_path):
    result = RESULTS["urq"]()
    result.save(path := tmp_path / "result.npz")
    with pytest.raises(TypeError, match="traced"):
        jax.jit(lambda result: result.save(path))(result)
    assert [file.name for file in tmp_path.iterdir()] == ["result.npz"]
    assert str(jaxsa.load(path)) == str(result)


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    FOLDERS[-1].mkdir()
    for name, make in RESULTS.items():
        make().save(FOLDERS[-1] / f"result-{name}.npz")
    for name, options in DESIGNS.items():
        getattr(jaxsa.design, name)(UNIT, **options).save(FOLDERS[-1] / f"design-{name}.npz")
    for name, run in CHECKPOINTS.items():
        run(16, checkpoint=FOLDERS[-1] / f"checkpoint-{name}.npz")
    learnt = jaxsa.adaptive(jaxsa.BlackBox(kinked, vectorized=True), UNIT, budget=96)
    learnt.save(FOLDERS[-1] / "result-learnt.npz")
    learnt.to_runs().save(FOLDERS[-1] / "runs.npz")
    jaxsa.exceedance(BOX, UNIT, above=2.8).save(FOLDERS[-1] / "result-exceedance.npz")
    jaxsa.quantile(BOX, UNIT, 0.99).save(FOLDERS[-1] / "result-quantile.npz")
    staged = jaxsa.design.adaptive(UNIT)
    staged.tell(answered(staged.ask()[:50]))
    staged.save(FOLDERS[-1] / "design-adaptive.npz")
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        np.savetxt("runs.txt", np.column_stack([SAMPLE, Y]), header="x1 x2 x3 y")
        Path("inputs.csv").write_text("name,low,high,options\ncoat,,,None|zinc\ndepth,0,1,\n")
        folder = FOLDERS[-1]
        jaxsa_(f"data runs.txt --output y --method pawn,hsic --out '{folder}/comparison.npz'")
        jaxsa_(f"sample --inputs inputs.csv --method urq --design '{folder}/design-labelled.npz'")
