"""Runs a costly JAX model on just the points that it is given, a batch at a time."""

import contextlib
import logging
import math
import re
import time
from collections.abc import Callable, Iterator

import jax
import jax.numpy as jnp
import numpy as np

from jaxsa._compiler import (
    Program,
    best_batch,
    calls_back,
    compiled,
    default_platform,
    evaluate_rows,
    in_threads,
    is_costly,
    is_unpredictable,
    threads_for,
)
from jaxsa_kernels.arrays import Array

_MOST_PADDING = 1 / 8
_FEW_RUNS = 32
_SOON_DONE = 2048
"""Runs of a cheap model, which take less time than threads do to start."""
_LONGEST_BATCH = 1.0
"""In seconds."""
_ERROR_LINE = re.compile(r"^[\w.]*(?:Error|Exception): .*", re.MULTILINE)


class Batches:
    """A run that raises, as a solver does, has failed. The other runs of its batch have not.

    Args:
        most: The largest batch, if the user has chosen it.
        step: If given, every request is a multiple of it, and no batch may be padded.
    """

    def __init__(self, program: Program, most: int | None = None, step: int | None = None) -> None:
        self._program, self._graph = jax.tree.map(jax.device_put, program), program.graph
        self._on_cpu, self._step = default_platform() == "cpu", step
        # What prints or counts must see each run once, and vmap would copy it for each.
        self._most = 1 if self._graph.has_effects else most or best_batch(self._graph)
        self._size, self._is_settled = 0, most is not None or not is_unpredictable(self._graph)
        self._codes: dict[int, Callable[[np.ndarray], Array]] = {}

    def run(self, x: np.ndarray) -> Iterator[tuple[np.ndarray, str | None]]:
        """For one batch of the points `(runs, d)` after another, the outputs and any error."""
        size = self._size = self._fitting(len(x))
        if size not in self._codes:
            self._codes[size] = self._code(size)
        code, threads = self._codes[size], threads_for(self._graph, self._on_cpu)
        if len(x) <= _SOON_DONE and not is_costly(self._graph):
            threads = 1
        if not self._is_settled and len(x) > size * threads:
            self._is_settled, start = True, time.perf_counter()
            first = list(self.run(x[: size * threads]))
            # Ctrl-C waits for a batch, and no count shows how long a solver or a callback takes.
            if (seconds := time.perf_counter() - start) > _LONGEST_BATCH:
                self._most = min(self._most, max(int(size * _LONGEST_BATCH / (2 * seconds)), 1))
            yield from first
            yield from self.run(x[size * threads :])
            return

        def work(start: int) -> tuple[np.ndarray, str | None]:
            own = x[start : start + size]
            padded = np.pad(own, [(0, size - len(own)), (0, 0)], "edge") if len(own) < size else own
            try:
                return np.asarray(code(padded.T)).T[: len(own)], None
            except Exception as error:
                # Any error from a callback comes wrapped in one of JAX's, of no fixed class.
                if not calls_back(self._graph) or "RESOURCE_EXHAUSTED" in str(error):
                    raise
                return np.full((len(own), self._graph.outputs.size), np.nan), _cause(error)

        starts, done = range(0, len(x), size), 0
        with _quiet_callbacks():
            found = in_threads(work, starts, threads) if threads > 1 else map(work, starts)
            for y, error in found:
                if error and size > 1:
                    break
                done += len(y)
                yield y, error
        if done < len(x):
            self._most = 1  # Only a run on its own shows whether it is one that raises.
            yield from self.run(x[done:])

    def _fitting(self, count: int) -> int:
        """A size that needs little padding. One that is compiled already is kept if it does."""
        if self._step:
            return math.gcd(self._step, 1 << self._most.bit_length() - 1)
        powers = (1 << k for k in reversed(range(self._most.bit_length())))
        sizes = [self._size] * (0 < self._size <= self._most <= 4 * self._size)
        return next(x for x in (*sizes, self._most, *powers) if -count % x <= _MOST_PADDING * count)

    def _code(self, size: int) -> Callable[[np.ndarray], Array]:
        like = np.zeros((self._graph.size(0), size), jnp.result_type(float))
        on_cpu, is_few = self._on_cpu, size <= _FEW_RUNS
        code = compiled(
            evaluate_rows, (self._program, like), self._graph, on_cpu, is_few, on_cpu=on_cpu
        )
        return lambda x: code(self._program, np.ascontiguousarray(x, like.dtype))


def _cause(error: Exception) -> str:
    """The last line that names an error, since JAX puts a whole traceback into its message."""
    lines = [found[0] for found in _ERROR_LINE.finditer(str(error))]
    text = lines[-1] if lines else f"{type(error).__name__}: {str(error).strip()}"
    return re.sub(r"^(\w+\.)*_?", "", text.partition("\n")[0])


@contextlib.contextmanager
def _quiet_callbacks() -> Iterator[None]:
    """JAX would log a traceback for each failed run."""

    def is_other(record: logging.LogRecord) -> bool:
        return "callback failed" not in str(record.msg)

    logger = logging.getLogger(jax.pure_callback.__module__)
    logger.addFilter(is_other)
    try:
        yield
    finally:
        logger.removeFilter(is_other)
