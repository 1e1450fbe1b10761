"""Follows a tutorial as its reader would. As a script, it renews the output and the pictures.

- A block after the words "as `name`:" is a file to save.
- Any other `python` or `sh` block is run. A `text` block after it shows what it prints.
- `**0.41**<!-- label -->` quotes a number from a line of that output which has the label.
- A picture `images/name.png` is a file that one of the blocks writes.
"""

import contextlib
import dataclasses
import io
import math
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"
TUTORIALS = sorted(DOCS.glob("tutorial-*.md"))
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
FILE_NAME = re.compile(r"as\s`([\w.]+)`:\n\n\Z")
QUOTE = re.compile(r"\*\*([\d,.]+)\*\*<!-- (.+?) -->")
NUMBER = re.compile(r"-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?")


@dataclasses.dataclass
class Step:
    """A block that was run, and what the page says of it."""

    printed: str
    shown: re.Match | None = None
    quotes: list[tuple[str, str]] = dataclasses.field(default_factory=list)

    def prints(self, number, label):
        """After rounding, with a little slack. The zeros at the end of an integer are no digits."""
        whole, _, decimals = number.replace(",", "").partition(".")
        unit = 10.0 ** (-len(decimals) if decimals else len(whole) - len(whole.rstrip("0")))
        lines = " ".join(line for line in self.printed.splitlines() if label in line)
        return any(abs(x - numbers_in(number)[0]) < 0.7 * unit for x in numbers_in(lines))


def follow(page):
    """Gives each step, working in the current folder."""
    text, names, steps = page.read_text(encoding="utf-8"), {}, []
    blocks = list(BLOCK.finditer(text))
    for block, end in zip(blocks, [*(x.start() for x in blocks[1:]), len(text)], strict=True):
        language, code = block.groups()
        if name := FILE_NAME.search(text, 0, block.start()):
            Path(name[1]).write_text(code, encoding="utf-8")
        elif language == "python":
            padding = "\n" * text.count("\n", 0, block.start(2))  # For a traceback's line.
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                exec(compile(padding + code, page, "exec"), names)
            steps.append(Step(printed.getvalue()))
        elif language == "sh":
            steps.append(Step(shell(code)))
        else:
            steps[-1].shown = block
        for quote in QUOTE.findall(text, block.end(), end):
            steps[-1].quotes.append(quote)
    return steps


def shell(commands):
    """With `python` and `jaxsa` from this environment."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "COLUMNS": "100"}
    done = subprocess.run(
        ["sh", "-ec", commands], env=environment, capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def pictures_of(page):
    return re.findall(r"\]\(images/(.+?)\)", page.read_text(encoding="utf-8"))


def numbers_in(text):
    return [float(number.replace(",", "")) for number in NUMBER.findall(text)]


def agrees(shown, printed):
    """The words are equal. The numbers may differ as they do between machines and versions."""
    words = [re.findall(r"[^\W\d]+", NUMBER.sub(" ", text)) for text in (shown, printed)]
    old, new = numbers_in(shown), numbers_in(printed)
    return (
        words[0] == words[1]
        and len(old) == len(new)
        and all(
            math.isclose(a, b, rel_tol=0.01, abs_tol=0.005) for a, b in zip(old, new, strict=True)
        )
    )


def renew(page):
    from PIL import Image

    text = page.read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for step in reversed(follow(page)):
            if step.shown:
                lines = "".join(line.rstrip() + "\n" for line in step.printed.splitlines())
                text = text[: step.shown.start(2)] + lines + text[step.shown.end(2) :]
        for name in pictures_of(page):
            # Few colours and few pixels keep the repository small.
            picture = Image.open(name).convert("RGB")
            picture.thumbnail((900, 900), Image.Resampling.LANCZOS)
            small = picture.quantize(128, Image.Quantize.FASTOCTREE)
            small.save(DOCS / "images" / name, optimize=True)
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    for tutorial in [Path(name).resolve() for name in sys.argv[1:]] or TUTORIALS:
        renew(tutorial)
