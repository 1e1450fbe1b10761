"""A program's log, a piece at a time, so that memory does not grow with its size."""

import codecs
from collections.abc import Iterator
from pathlib import Path

MOST_HELD = 2**25
"""The bytes of the longest result that is looked for in a log."""
_STRIDE, _OVERLAP = 2**23, 2**20
_MARKED = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")


def tails(path: Path) -> Iterator[tuple[str, bool]]:
    """Ever longer ends of the file, and whether each is all of it."""
    size = path.stat().st_size
    for length in (2**16, 2**20, MOST_HELD):
        yield _text(path, max(size - length, 0), size), size <= length
        if size <= length:
            return


def windows(path: Path) -> Iterator[tuple[str, int]]:
    """Overlapping pieces from the end to the start, and where to begin a search in each."""
    for end in range(path.stat().st_size, -1, -_STRIDE):
        start = max(end - _STRIDE - _OVERLAP, 0)
        text = _text(path, start, end)
        yield text, (text.find("\n", 0, _OVERLAP // 8) + 1 or 1) if start else 0
        if not start:
            return


def _text(path: Path, start: int, end: int) -> str:
    """No byte in a log is a reason to refuse it."""
    with path.open("rb") as file:
        head = file.read(4)
        start -= start % len(codecs.BOM_UTF32)
        file.seek(start)
        data = file.read(end - start)
    encoding = next((x for x in _MARKED if head.startswith("\ufeff".encode(x))), "utf-8")
    return data.decode(encoding, "replace").removeprefix("\ufeff").replace("\r\n", "\n")
