"""Every example in the README, the docs and the docstrings runs, and the tutorials are true."""

import doctest
import importlib
import pkgutil
import re
import sys
import textwrap
import types
from pathlib import Path

import jax
import matplotlib
import matplotlib.pyplot as plt
import pytest
from tutorials import TUTORIALS, agrees, follow, pictures_of

import jaxsa

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted({*ROOT.glob("docs/*.md")} - {*TUTORIALS})]
BLOCK = re.compile(r"^ *```python\n(.*?)^ *```", re.MULTILINE | re.DOTALL)


def python_blocks(page):
    """Each block, padded so that a traceback gives its line in the page."""
    text = page.read_text(encoding="utf-8")
    return [
        "\n" * text.count("\n", 0, block.start(1)) + textwrap.dedent(block[1])
        for block in BLOCK.finditer(text)
    ]


def docstring_examples():
    names = ["jaxsa", *(found.name for found in pkgutil.walk_packages(jaxsa.__path__, "jaxsa."))]
    finder = doctest.DocTestFinder()
    # Empty globals: an example has to import what it uses, as its reader must.
    found = (finder.find(importlib.import_module(name), globs={}) for name in names)
    return [test for tests in found for test in tests if test.examples]


@pytest.fixture(autouse=True)
def as_a_reader(tmp_path, monkeypatch):
    """Start as a reader does, in an empty folder and with JAX's default precision."""
    monkeypatch.chdir(tmp_path)
    matplotlib.use("Agg")
    before = jax.config.jax_enable_x64
    jax.config.update("jax_enable_x64", False)
    yield
    jax.config.update("jax_enable_x64", before)
    plt.close("all")


@pytest.mark.parametrize(
    "page",
    [pytest.param(page, id=str(page.relative_to(ROOT))) for page in PAGES if python_blocks(page)],
)
def test_page_runs(page, monkeypatch):
    # A real module, because dataclasses look theirs up by name.
    module = types.ModuleType("example")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    for block in python_blocks(page):
        exec(compile(block, page, "exec"), vars(module))


@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.name)
def test_tutorial_gives_what_it_shows(page):
    steps = follow(page)
    assert any(step.shown for step in steps)
    assert any(step.quotes for step in steps)
    for step in steps:
        assert not step.shown or agrees(step.shown[2], step.printed), step.printed
        for number, label in step.quotes:
            assert step.prints(number, label), f"{number} for {label} is not in:\n{step.printed}"
    assert pictures_of(page)
    assert [name for name in pictures_of(page) if not Path(name).exists()] == []


@pytest.mark.parametrize("example", docstring_examples(), ids=lambda example: example.name)
def test_docstring_example_gives_what_it_shows(example):
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    report = []
    outcome = doctest.DocTestRunner(verbose=False, optionflags=flags).run(
        example, out=report.append
    )
    assert not outcome.failed, "".join(report)
