"""A command and its templates as the user gave them, and what they mean in a run's folder."""

import contextlib
import dataclasses
import hashlib
import itertools
import os
import re
import shlex
import shutil
import stat
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from jaxsa._simulators.commands.placeholders import pattern_of
from jaxsa._simulators.commands.reader import STDERR, STDOUT, Reader

_MOST_HELD, _MOST_WATCHED = 2**26, 100
_OF_A_SHELL = re.compile(r"\|\|?|&&?|;|\d?>>|2>.*|&>.*")


def digest_of_file(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class Template(NamedTuple):
    source: Path
    mode: int
    text: str | None
    """None if it is binary, or too large to be anything but data. It is then copied."""

    @classmethod
    def read(cls, source: Path) -> "Template":
        found = source.stat()
        if source.is_dir():
            return cls(source, found.st_mode, "")
        data = source.read_bytes() if found.st_size <= _MOST_HELD else b"\0"
        # Bytes of any other encoding pass through unchanged.
        text = None if b"\0" in data else data.decode(errors="surrogateescape")
        return cls(source, found.st_mode | 0o200, text)

    def digest(self) -> str:
        if self.text is not None:
            return hashlib.sha256(self.text.encode(errors="surrogateescape")).hexdigest()
        return digest_of_file(self.source)

    def write(self, target: Path, fill: Callable[[str], str]) -> None:
        if stat.S_ISDIR(self.mode):
            return target.mkdir(parents=True, exist_ok=True)
        target.parent.mkdir(parents=True, exist_ok=True)
        if self.text is None:
            shutil.copyfile(self.source, target)
        else:
            target.write_bytes(fill(self.text).encode(errors="surrogateescape"))
        return target.chmod(self.mode)


def _last_change(path: Path) -> int:
    within = itertools.islice(path.iterdir(), _MOST_WATCHED) if path.is_dir() else ()
    with contextlib.suppress(OSError):  # A file in it may be gone already.
        return max(x.stat().st_mtime_ns for x in (path, *within) if x.name != "__pycache__")
    return 0


class Line(NamedTuple):
    """The command's words, with their placeholders still in them."""

    as_typed: tuple[str, ...]
    words: tuple[str, ...]
    stdin: str | None
    stdout: str | None
    shared: dict[str, int]
    """The program and the files beside the study that it names, with their last changes."""

    def for_a_shell(self, fill: Callable[[str], str]) -> str:
        ends = [
            f"{sign} {shlex.quote(fill(x))}" for sign, x in zip("<>", self[2:4], strict=True) if x
        ]
        return " ".join([shlex.join(map(fill, self.words)), *ends])

    def check_shared(self) -> None:
        for path, changed in self.shared.items():
            if os.path.exists(path) and _last_change(Path(path)) != changed:
                raise ValueError(
                    f"{path} changed during the study, and all runs share it. If the program "
                    "writes there, make it a template or remove it, so that each run has its own."
                )


@dataclasses.dataclass(frozen=True)
class Recipe:
    command: str | tuple[str, ...]
    templates: tuple[Path, ...]
    reader: Reader
    home: Path
    """The working directory in which it was written."""
    folder: Path | None
    jobs: int
    timeout: float | None
    retries: int
    missing: tuple[float, ...]

    def files(self) -> dict[str, Template]:
        """By their places in a run's folder."""
        found: dict[str, Template] = {}
        for name, source in (item for path in self.templates for item in self._places(path)):
            template = Template.read(source)
            if name in self.reader.files and not pattern_of().search(template.text or ""):
                continue  # The result of a run by hand.
            if found.setdefault(name, template).source != source or name in (STDOUT, STDERR):
                raise ValueError(f"Two files of a run would be named {name}. Rename a template.")
        return found

    def _places(self, path: Path) -> Iterator[tuple[str, Path]]:
        source = Path(os.path.normpath(self.home / path))
        if not source.exists():
            raise FileNotFoundError(f"There is no template {path}. Check its name and its folder.")
        is_named = re.search(rf"(?<![^\s='\"<])(\./)?{re.escape(source.name)}(?![\w.])", self._text)
        is_outside = path.is_absolute() or ".." in path.parts
        place = Path(source.name) if is_outside or is_named else path
        if source.is_dir() and self.home.is_relative_to(source):
            raise ValueError(
                f"The template {path} holds the study's own files too. Put the simulator's files "
                "into a folder of their own, or name each."
            )
        yield str(place), source
        for parent, folders, names in os.walk(source, followlinks=True):
            folders[:] = sorted(x for x in folders if Path(parent, x) != self.folder)
            for inner in (Path(parent, name) for name in (*folders, *sorted(names))):
                if inner.exists():
                    yield str(place / inner.relative_to(source)), inner

    @property
    def _text(self) -> str:
        return self.command if isinstance(self.command, str) else " ".join(self.command)

    def likely_names(self, *, whole: bool = False) -> list[str]:
        """All words in braces. Unless `whole`, `w[0]` and `w.low` count as `w`."""
        texts = [self._text, *(file.text or "" for file in self.files().values())]
        names = (found[1] for text in texts for found in pattern_of().finditer(text))
        return list(dict.fromkeys(x if whole else re.split(r"[.\[]", x)[0] for x in names))

    def line(self, pattern: re.Pattern[str], files: Mapping[str, Template]) -> Line:
        """A run starts in its own folder, so the files that the command names get whole paths."""
        typed = self._split(pattern) if isinstance(self.command, str) else list(self.command)
        words, ends, shared = list(typed), {}, {}
        while isinstance(self.command, str) and words[-2:-1] in (["<"], [">"]):
            *words, sign, ends[sign] = words
        places = {file.source: name for name, file in files.items()}

        def located(word: str, is_file: bool = False) -> str:
            option, sign, name = word.rpartition("=") if word[:1] == "-" else ("", "", word)
            path, within = Path(os.path.normpath(self.home / name)), os.path.normpath(name)
            is_inside = any(x == within or x.startswith(within + os.sep) for x in files)
            if is_inside or within in (".", *self.reader.files) or pattern.search(word):
                return word
            if path in places:
                return option + sign + os.path.join(".", places[path])
            is_path = "/" in name or ((is_file or "." in name) and os.path.isfile(path))
            if os.path.isabs(name) or not (is_path and os.path.exists(path)):
                return word
            shared[str(path)] = _last_change(path)
            return option + sign + str(path)

        program, *rest = words
        if os.sep in program or not shutil.which(program):
            program = located(f"./{program}" if program in files else program, is_file=True)
        if os.path.isabs(program) and os.path.isfile(program):
            shared[program] = _last_change(Path(program))
        words = [program, *map(located, rest)]
        stdin = located(ends["<"], is_file=True) if "<" in ends else None
        return Line(tuple(typed), tuple(words), stdin, ends.get(">"), shared)

    def _split(self, pattern: re.Pattern[str]) -> list[str]:
        """As a shell would, but a placeholder stays whole, even with a space in it."""
        kept: list[str] = []

        def set_aside(found: re.Match[str]) -> str:
            kept.append(found[0])
            return "\0"

        text = pattern.sub(set_aside, self._text)
        try:
            words = shlex.split(text.replace("\\", "\\\\") if os.name == "nt" else text)
        except ValueError as error:
            raise ValueError(f"The command cannot be read: {error}. Check its quotes.") from None
        inner = words
        while inner[-2:-1] in (["<"], [">"]):
            inner = inner[:-2]
        signs = [x for x in inner if x in ("<", ">") or _OF_A_SHELL.fullmatch(x)]
        if signs or not inner:
            raise ValueError(
                f"The command has {(signs or words)[0]}, which needs a shell, and runs in none. "
                "Put its steps into a script, and name that as the command and as a template."
            )
        return [re.sub("\0", lambda _: kept.pop(0), word) for word in words]
