"""Makes one run of an external program, in a folder of its own."""

import contextlib
import dataclasses
import functools
import itertools
import os
import re
import secrets
import shlex
import shutil
import signal
import tempfile
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxsa._checks import listing
from jaxsa._files import log_text
from jaxsa._outputs import Outputs, named_leaves
from jaxsa._recorded import failure_codes
from jaxsa._simulators.calls import Run
from jaxsa._simulators.commands import formats, placeholders, processes, threads, words
from jaxsa._simulators.commands.placeholders import RUN
from jaxsa._simulators.commands.reader import STDERR, STDOUT
from jaxsa._simulators.commands.recipe import Recipe, digest_of_file
from jaxsa._simulators.executors import is_dask
from jaxsa._simulators.guard import Fatal
from jaxsa._simulators.readings import Reading
from jaxsa._warnings import Doubt

_LOG_LINES, _LOG_WIDTH, _LOG_BYTES = 8, 200, 2**13


class Launcher:
    """A recipe with its files read, so that an edit during the study cannot reach later runs."""

    def __init__(self, recipe: Recipe, names: Iterable[str]) -> None:
        self._recipe, self._pattern = recipe, placeholders.pattern_of(names)
        self._files = recipe.files()
        self._line = recipe.line(self._pattern, self._files)
        self._study = secrets.token_hex(8)
        self._limits = threads.asked_limits()
        texts = (x.text for x in self._files.values() if x.text)
        self._formatted = list(filter(self._has_format, texts))
        self.has_formats = any([*self._formatted, *map(self._has_format, self._line.as_typed)])

    def _has_format(self, text: str) -> bool:
        return any(map(formats.needs_check, self._pattern.finditer(text)))

    def texts(self) -> list[str]:
        """All that tells this model from another, for a checkpoint."""
        files = [f"{name} {x.digest()}" for name, x in sorted(self._files.items())]
        return [repr(self._line.as_typed), repr(self._recipe.reader.described()), *files]

    def scripts(self) -> Iterator[str]:
        """Changes if the program, the script that it is given, or a file beside the study does."""
        program, *rest = self._line.words
        script = next((word for word in rest if not word.startswith("-")), "")
        for path in dict.fromkeys([shutil.which(program) or "", script, *self._line.shared]):
            if os.path.isabs(path) and os.path.isfile(path):
                yield digest_of_file(Path(path))

    def check(self, inputs: Collection[str], example: Mapping[str, Any], *, is_here: bool) -> None:
        """Refuses what would spoil every run."""
        texts = [*self._line.as_typed, *(x.text or "" for x in self._files.values())]
        used = {
            placeholders.name_in(found) for text in texts for found in self._pattern.finditer(text)
        }
        if RUN in example:
            raise ValueError("{run} is the run's id, so no input can have that name. Rename it.")
        branches = used - set(inputs)
        lacking = (x for x in inputs if x not in used)
        if unused := [
            x for x in lacking if not any(placeholders.is_related(x, y) for y in branches)
        ]:
            others = [f"{{{x}}}" for x in self._recipe.likely_names(whole=True) if x not in used]
            raise ValueError(
                f"An input appears nowhere in the command or its templates: {listing(unused)}. "
                f"Write {{{unused[0]}}} where its value belongs, and name any file that holds it "
                "as a template." + f" These name no input: {listing(others)}." * bool(others)
            )
        for text in texts:
            placeholders.filled(self._pattern, text, {**example, RUN: 0})
        program = self._line.words[0]
        is_known = (
            not self._pattern.search(program) and os.path.normpath(program) not in self._files
        )
        if is_here and is_known and not shutil.which(program):
            raise _cannot_start(program, os.path.exists(program))

    def format_doubts(self, inputs: Iterable[Any]) -> dict[str, Doubt]:
        """Of the formats, given the inputs of some runs in their order. Some faults are errors."""
        typed, runs = self._line.as_typed, list(map(placeholders.named_values, inputs))
        found: dict[str, Doubt] = {}
        for text in (*typed, *self._formatted):
            placeholders.filled(self._pattern, text, runs[0])
            found |= formats.format_doubts(self._pattern, text, runs, has_columns=text not in typed)
        return found

    @contextlib.contextmanager
    def workers(self, executor: Any) -> Iterator[Any]:
        """Whatever ends the runs early, as Ctrl-C does, ends their programs too."""
        with contextlib.ExitStack() as stack:
            if executor is None:
                executor = stack.enter_context(ThreadPoolExecutor(self._recipe.jobs, "jaxsa"))
            try:
                yield executor
            except BaseException:
                processes.stop(self._study, elsewhere=not isinstance(executor, ThreadPoolExecutor))
                if is_dask(executor):
                    with contextlib.suppress(Exception):
                        executor.run(processes.stop, self._study)
                raise

    def call(self, inputs: Any, run: Run) -> Callable[[], Reading]:
        return functools.partial(self._run, placeholders.named_values(inputs), run)

    def _run(self, values: dict[str, Any], run: Run) -> Reading:
        """Each attempt has a new folder, so it cannot find a result that it did not write."""
        fill = functools.partial(placeholders.filled, self._pattern, values=values | {RUN: run.id})
        with _ending_the_study():
            for text in self._formatted:
                formats.refuse_overflow(self._pattern, text, values)
        numbers = [run.id, *(x for x in values.values() if isinstance(x, int | float | np.number))]
        for left in reversed(range(self._recipe.retries + 1)):
            with _ending_the_study():
                folder = self._new_folder(run.id)
            is_kept = self._recipe.folder is not None
            try:
                began = time.monotonic()
                found = self._attempt(folder, fill, numbers)
                if isinstance(found, Reading):
                    found = _fitted(found, run, is_last=not left)
                if isinstance(found, Reading):
                    return dataclasses.replace(found, seconds=time.monotonic() - began)
                if processes.is_stopped(self._study):
                    break
                is_kept = is_kept or not left
            finally:
                if not is_kept:
                    shutil.rmtree(folder, ignore_errors=True)
        raise RuntimeError(self._story(run.id, str(found), folder, fill))

    def _new_folder(self, run: int) -> Path:
        if (parent := self._recipe.folder) is None:
            return Path(tempfile.mkdtemp(prefix=f"jaxsa-run-{run}-"))
        for attempt in itertools.count(1):
            with contextlib.suppress(FileExistsError):
                folder = parent / (f"run-{run:05d}" + f".{attempt}" * (attempt > 1))
                folder.mkdir(parents=True)
                return folder
            parent.mkdir(exist_ok=True)  # It raises if a file has that name.
        raise AssertionError

    def _attempt(
        self, folder: Path, fill: Callable[[str], str], numbers: list[Any]
    ) -> Reading | str:
        """The outputs, or what went wrong."""
        line, reader = self._line, self._recipe.reader
        with _ending_the_study(), contextlib.ExitStack() as stack:
            for name, file in self._files.items():
                file.write(folder / name, fill)
            given = [path for name in reader.files if (path := folder / fill(name)).exists()]
            for path in given:  # So that a program which leaves it as it is can be told.
                os.utime(path, (0, 0))
            names = line.stdin or os.devnull, line.stdout or STDOUT, STDERR
            streams = [
                stack.enter_context(open(folder / fill(name), mode))
                for name, mode in zip(names, ("rb", "wb", "wb"), strict=True)
            ]
            argv = list(map(fill, line.words))
            timeout, environment = self._recipe.timeout, threads.environment(self._limits)
            try:
                ending = processes.run(argv, folder, streams, timeout, self._study, environment)
            except (FileNotFoundError, PermissionError) as error:
                raise _cannot_start(argv[0], isinstance(error, PermissionError)) from None
            line.check_shared()
        if fault := self._fault(ending):
            return fault
        if stale := [path.name for path in given if path.exists() and not path.stat().st_mtime]:
            return f"it did not write {stale[0]}"
        try:
            found = reader.read(
                lambda x: folder / fill(line.stdout or x if x == STDOUT else x), numbers
            )
            Outputs.split(value := found.value)
        except (ValueError, TypeError, OSError) as error:
            return str(error).replace(f"{folder}{os.sep}", "").rstrip(".")
        if not all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(value)):
            return "an output is missing, NaN or infinite"
        for code in self._recipe.missing:
            if any(failure_codes.is_code(x, [code]).any() for x in jax.tree.leaves(value)):
                return f"an output is {code:.10g}, which was named as missing"
        logs = folder / fill(line.stdout or STDOUT), folder / STDERR
        return dataclasses.replace(found, doubts=found.doubts | _complaints(logs))

    def _fault(self, ending: processes.Ending) -> str | None:
        if ending.is_late:
            return f"it took over {self._recipe.timeout:g} s, and was stopped"
        if ending.status < 0:
            return f"it was ended by a signal ({signal.strsignal(-ending.status)})"
        if ending.status:
            return f"it ended with status {ending.status}"
        if ending.left_helpers and self._recipe.reader.files != {STDOUT}:
            return (
                "it left processes behind that may not have finished writing. Let it wait for them"
            )
        return None

    def _story(self, run: int, fault: str, folder: Path, fill: Callable[[str], str]) -> str:
        lines = [f"run {run} failed: {fault}. Its files are in {folder}"]
        for name in (fill(self._line.stdout or STDOUT), STDERR):
            if log := _last_lines(folder / name):
                lines += [f"The end of {name}:", *(f"  {x}" for x in log)]
        again = f"cd {shlex.quote(str(folder))} && {self._line.for_a_shell(fill)}"
        return "\n".join([*lines, "To repeat the run:", f"  {again}"])


def _last_lines(path: Path) -> list[str]:
    try:
        lines = log_text(path, _LOG_BYTES).strip().splitlines()[-_LOG_LINES:]
    except OSError:
        return []
    return [re.sub(r"\x1b\[[\d;]*m|[\0-\x08\x0b-\x1f\x7f]", "", x)[:_LOG_WIDTH] for x in lines]


def _complaints(logs: Iterable[Path]) -> dict[str, Doubt]:
    """A solver may have recovered from an error that is further up."""
    found = [x for path in logs for x in _last_lines(path)[-4:] if words.is_complaint(x)]
    if not found:
        return {}
    text = (
        f"A run reported {words.quoted(found[-1])} near its end, and its outputs were used. If "
        "such a run has failed, let the program end with a status other than 0."
    )
    return {"complaint": Doubt("reported_error", text)}


@contextlib.contextmanager
def _ending_the_study() -> Iterator[None]:
    """A full disk or a missing program is no fault of the point that was being run."""
    try:
        yield
    except (OSError, ValueError) as error:
        raise Fatal(error) from None


def _cannot_start(program: str, exists: bool) -> OSError:
    if exists:
        return PermissionError(
            f"{program} cannot be run. Make it executable, or put its interpreter before it."
        )
    return FileNotFoundError(f"There is no program {program}. Check its name, or give its path.")


def _fitted(reading: Reading, run: Run, *, is_last: bool) -> Reading | str:
    """With the outputs of the other runs, in their order, or else how it differs from them.

    Some languages write the keys of a JSON object in any order.
    """
    found, expected = Outputs.split(reading.value)[0], run.outputs
    if expected is None or found == expected:
        return reading
    leaves, keys = named_leaves(reading.value) or {}, expected.keys or ()
    if keys and ({*keys} <= {*leaves} if run.may_give_more else {*keys} == {*leaves}):
        reading = dataclasses.replace(reading, value={key: leaves[key] for key in keys})
        if Outputs.split(reading.value)[0] == expected:
            return reading
    lengths = {len(times) for times in reading.times.values()}
    shapes = dict(zip(keys, expected.shapes, strict=False))
    others = [np.shape(x) for key, x in leaves.items() if np.shape(x) != shapes.get(key)]
    if is_last and {*keys} == {*leaves} and others and all(lengths & {*x} for x in others):
        return reading  # A series at other times is no failed run, and ends the study.
    if reading.nulls:
        return f"it gave null for {listing(reading.nulls)}"
    return f"it gave {_described(found)}, and others {_described(expected)}"


def _described(outputs: Outputs) -> str:
    shapes = zip(outputs.keys or ["y"], outputs.shapes, strict=True)
    return listing([key + f" of shape {shape}" * bool(shape) for key, shape in shapes])
