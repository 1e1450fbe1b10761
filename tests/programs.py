"""Small programs for the tests of `Command`, which start far sooner than Python does."""

import tempfile
from pathlib import Path

import pytest

import jaxsa

INPUTS = {"a": jaxsa.Uniform(0, 1), "b": jaxsa.Uniform(0, 1)}


@pytest.fixture
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))


def awk(code, **options):
    """A program that knows `a`, `b`, and `y`, which is a + 2b."""
    program = 'BEGIN { OFMT = CONVFMT = "%.15g"; y = a + 2 * b; ' + code + " }"
    return jaxsa.Command(["awk", "-v", "a={a}", "-v", "b={b}", program], **options)


def printing(text, file=None, **options):
    """A program that prints this text, or writes it to a file, whatever `a` is."""
    Path("given").write_bytes(text if isinstance(text, bytes) else text.encode())
    line = f"cat $0 > {file}" if file else "cat $0"
    return jaxsa.Command(["sh", "-c", line, "./given", "{a}"], **options)
