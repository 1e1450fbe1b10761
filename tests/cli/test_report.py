"""The report, from the commands that write it to a real browser."""

import errno
import html
import io
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from cases import close
from command_line import invoked, jaxsa_

import jaxsa
from jaxsa._results import summary_of

OLD = Path(__file__).parents[1] / "data" / "format-1"
MARKUP = "<img src=x onerror=document.title=1>{{7*7}}"
INPUTS = f"""name,distribution,low,high,unit,description
a,uniform,0,1,kg,{MARKUP}
b,uniform,0,1,m/s,
idle,uniform,0,1,,
"""
MODEL = """
import numpy as np
def f(a, b, idle): return a + 2 * b + 1e-3 * idle
def counted(a, b, idle):
    with open("calls", "a") as file:
        file.write("x")
    return a + 2 * b
def series(a, b, idle): return a + b * np.arange(6)
def named(a, b, idle): return {"cost": 1e6 * a, "mass": b, "drag": b, "noise": b, "wear": b}
"""
RUN = "run --inputs inputs.csv model.py:"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("inputs.csv").write_text(INPUTS)
    Path("model.py").write_text(MODEL)


def words_of(path="r.html"):
    page = Path(path).read_text(encoding="utf-8")
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", page)).split())


def sample_of(path="r.npz"):
    return summary_of(jaxsa.load(path)).background.sample


def test_a_saved_result_gives_the_same_report():
    jaxsa_(f"{RUN}f -n 512 --seed 7 --out r.npz --report r.html")
    text = words_of()
    assert "b matters most: it has a part in 80%" in text
    assert "idle can be fixed" in text
    assert f"a Uniform(low=0, high=1) kg {MARKUP}" in text
    assert all(x in text for x in ("model model.py:f", "seed 7", "runs 2560", "version jaxsa "))
    # The 5% quantile of a + 2b is √0.2.
    ends = re.search(r"lie between (\S+) and (\S+)\. ", text).groups()
    close([*map(float, ends)], [0.2**0.5, 3 - 0.2**0.5], 0.02)
    assert jax.tree.structure(jaxsa.load("r.npz")) == jax.tree.structure(jaxsa.load("r.npz"))
    jaxsa_("show r.npz --report again.html")
    assert Path("again.html").read_bytes() == Path("r.html").read_bytes()


@pytest.mark.parametrize("method", ["sobol -n 16", "urq", "adaptive --budget 200"])
def test_a_black_box_is_not_run_again(method):
    jaxsa_(f"{RUN}counted --black-box --method {method} --out r.npz")
    assert len(Path("calls").read_text()) == jaxsa.load("r.npz").n_runs
    sample = sample_of()
    assert len(sample.y) >= 7
    close(sample.y[:, 0], sample.x @ [1, 2, 0], 1e-12)


def test_a_design_carries_its_inputs_and_seed_to_the_report():
    jaxsa_("sample --inputs inputs.csv --method morris -n 8 --seed 5")
    runs = pd.read_csv("runs.csv").sample(frac=1, random_state=0)
    runs.assign(y=runs.a + 2 * runs.b).to_csv("y.csv", index=False)
    jaxsa_("analyze design.npz y.csv --out r.npz --report r.html")
    assert all(
        x in words_of() for x in ("m/s", "seed 5", "not give the output's true distribution")
    )
    close(sample_of().y[:, 0], sample_of().x @ [1, 2, 0], 1e-12)


@pytest.mark.parametrize("name", ["hierarchical", "propagate", "index_function", "dgsm"])
def test_a_result_of_the_first_release_reports_what_it_has(name):
    jaxsa_(f"show {OLD}/result-{name}.npz --report r.html")
    assert "does not record the inputs' distributions" in words_of()
    assert re.search(r"x2 matters most|x2 and x1 may matter|deviation is 0\.6455", words_of())


def test_each_named_output_has_its_own_answer():
    jaxsa_(f"{RUN}named --black-box -n 64 --report r.html")
    assert "Output cost a matters most" in words_of()
    assert "Output wear b matters most" in words_of()
    assert "All outputs idle can be fixed for all 5 outputs" in words_of()


def test_the_command_sorts_and_chooses_its_plot():
    table = jaxsa_(
        f"{RUN}series --black-box -n 64 --sort --out r.npz --report r.html --along t=0:9"
    )
    assert re.findall(r"^ (a|b|idle) ", table, re.MULTILINE) == ["b", "a", "idle"]
    frame = pd.read_csv(io.StringIO(jaxsa_("show r.npz --sort --format csv")))
    assert frame.input[[0, 15, 16]].tolist() == ["a", "b", "a"]
    jaxsa_("show r.npz --plot p.svg --along hours=0:9")
    assert "hours" in Path("p.svg").read_text()
    jaxsa_("show r.npz --plot p.svg --plot-kind bars --plot-output y[2]")
    assert "indices: y[2]" in Path("p.svg").read_text()
    assert "Choose from 'series', 'bars'" in jaxsa_("show r.npz --plot p.svg --plot-kind tree", 1)
    assert "each of the 6 outputs" in jaxsa_("show r.npz --plot p.svg --along 1,2", 1)
    assert "NAME=FIRST:LAST" in jaxsa_("show r.npz --plot p.svg --along soon", 1)
    assert "Did you mean 'pairs'" in jaxsa_(f"{RUN}absent --plot p.svg --plot-kind pair", 1)
    assert "need --plot" in jaxsa_("show r.npz --plot-kind bars", 1)


def test_a_full_disk_does_not_lose_the_result(monkeypatch):
    def full(*arguments, **named):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(np, "savez", full)
    said = invoked(f"{RUN}f --black-box --method urq --out r.npz", 1).output
    assert "0.8000" in said
    assert "Error: r.npz: No space left" in said


def test_a_table_describes_its_own_inputs():
    Path("t.csv").write_text("bar,span,y\nM12,1,1\nM12,3,2\nM16,1,5\nM16,3,6\n")
    jaxsa_("data t.csv --output y --method anova --out r.npz --report r.html")
    assert "bar as in the table: M12, M16 span as in the table: from 1 to 3" in words_of()
    assert [sample_of().labels["bar"][int(k)] for k in sample_of().x[1:3, 0]] == ["M12", "M16"]


def test_a_costly_jax_model_is_not_run_again(monkeypatch):
    for module in "on_device.compiled", "report_runs":
        monkeypatch.setattr(f"jaxsa._engines.{module}.is_costly", lambda graph: True)
    jaxsa_(f"{RUN}f -n 16 --out r.npz")
    assert (sample_of().origin, len(sample_of().y)) == ("analysis", 80)


def test_several_methods_are_compared():
    x = pd.DataFrame(np.random.default_rng(0).random((1500, 2)), columns=["a", "b"])
    x.assign(y=x.a + 2 * x.b).to_csv("t.csv", index=False)
    words = "data t.csv --output y --method delta,first_order"
    table = jaxsa_(f"{words} --set seed=3 --out r.npz --report r.html --plot p.png")
    assert "Every result ranks b first" in table
    assert (
        jaxsa_("show r.npz") == table == jaxsa_(f"{words.replace(',', ' --method ')} --set seed=3")
    )
    expected = ("ranks b first", "What delta finds", "1,024 rows of the table", "seed 3")
    assert all(x in words_of() for x in expected)
    frame = pd.read_csv(io.StringIO(jaxsa_("show r.npz --format csv --sort")))
    assert frame[["input", "rank"]].to_numpy().tolist() == 2 * [["b", 1]] + 2 * [["a", 2]]
    found = json.loads(jaxsa_("show r.npz --format json"))
    close(found["results"]["first_order"]["first_order"]["y"], [0.2, 0.8], 0.05)
    assert found["comparison"][0]["rank"] == 2
    assert "no option 'sede'" in jaxsa_(f"{words} --set sede=3", 1)


READER = """<iframe style="width: 360px; height: 600px" srcdoc="{page}"></iframe><script>
onload = () => {{
  const page = frames[0].document, table = page.querySelector("table.numbers");
  const names = () => [...table.tBodies[0].rows].map((row) => row.cells[0].textContent);
  const click = (column) => (table.querySelectorAll("button")[column].click(), names());
  document.body.textContent = JSON.stringify({{
    orders: [names(), click(0), click(3), click(3)],
    title: page.title,
    spill: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    drawn: [...page.images].map((image) => image.naturalWidth > 0),
    fetched: frames[0].performance.getEntriesByType("resource").length,
    text: page.body.innerText,
  }});
}}
</script>"""


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")
def test_in_a_browser_at_the_width_of_a_phone(tmp_path):
    jaxsa_(f"{RUN}f --black-box -n 64 --report r.html")
    page = html.escape(Path("r.html").read_text(encoding="utf-8"))
    Path("reader.html").write_text("<meta charset=utf-8>" + READER.format(page=page), "utf-8")
    offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    flags = ["--headless", "--disable-gpu", f"--user-data-dir={tmp_path / 'profile'}", *offline]
    flags += ["--no-sandbox"] * (os.name == "posix" and os.geteuid() == 0)
    command = ["chromium", *flags, "--dump-dom", (tmp_path / "reader.html").as_uri()]
    dump = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True)
    seen = json.loads(html.unescape(re.search("<body>(.*)</body>", dump.stdout, re.DOTALL)[1]))
    by_effect = ["b", "a", "idle"]
    assert seen["orders"] == [by_effect, ["a", "b", "idle"], by_effect, by_effect[::-1]]
    assert (seen["title"], seen["spill"], seen["fetched"]) == ("Sobol' indices", 0, 0)
    assert seen["drawn"] == 5 * [True]
    assert MARKUP in seen["text"]
