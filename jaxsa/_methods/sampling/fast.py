"""First-order and total indices by extended FAST, from the spectrum of runs along curves."""

import dataclasses
from collections.abc import Callable, Iterator
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxsa._checks import fraction, key_words, whole_number
from jaxsa._engines import (
    MAX_VALUES,
    OutputScaling,
    Settings,
    SingleRuns,
    Study,
    Terms,
    Totals,
    scramble_count,
    start_study,
    static,
)
from jaxsa._files import PathLike, storable
from jaxsa._inputs import InputSpace
from jaxsa._methods.catalogue import Cost, Problem, catalogued, independent, refuse_draws
from jaxsa._methods.designs import Design, make_design
from jaxsa._methods.sampling import fast_doubts as doubts
from jaxsa._methods.sampling.results import FastResult
from jaxsa._recorded import thin_warnings
from jaxsa._results import Info, announced
from jaxsa_kernels.arrays import Array, either, namespace, numpy_or_jit
from jaxsa_kernels.sampling import fast as kernel

DEFAULT_N = 2**12
_MOST_INPUTS = 1000
"""The curves have a frequency and a phase for each pair of inputs."""
_ONE_PHASE = (
    "With one curve for each input there are no intervals. They need scrambles of 2 or more, and n "
    f"of {kernel.SHORTEST} for each."
)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class AlongCurves(SingleRuns):
    """A row is one run. Each scramble has a curve for one input after another."""

    curves: kernel.Curves
    transform: Any
    length: int = static()
    sequence = None

    @property
    def d(self) -> int:  # type: ignore[override]
        return len(self.curves.phase)

    def table(self, rows: Array, unit: Array) -> Array:
        points = self.curves.unit_points(rows, self.length, jnp.result_type(float))
        return self.transform(points[None])


def _runs(problem: Problem) -> int:
    return FastScheme.of(problem.inputs, problem.rows, 0, None, 0.95).rows


def fast_design(
    inputs: Any,
    *,
    n: int = DEFAULT_N,
    seed: Any = 0,
    scrambles: int | None = None,
    confidence: float = 0.95,
) -> Design[FastResult]:
    """The n·d runs of `jaxsa.fast`, one curve after another."""
    inputs = independent(inputs, "fast")
    scheme = FastScheme.of(inputs, n, seed, scrambles, confidence)
    return make_design(inputs, scheme, scheme.sampled(inputs))


@catalogued(
    "total_order",
    costs=[Cost("first and total order, with a bias", _runs)],
    design=fast_design,
    groups=None,
    draws=False,
)
def fast(
    model: Callable[..., Any] | Any,
    inputs: Any,
    *,
    n: int = DEFAULT_N,
    seed: Any = 0,
    scrambles: int | None = None,
    confidence: float = 0.95,
    on_failure: str = "raise",
    progress: bool | None = None,
    devices: Any = None,
    checkpoint: PathLike | None = None,
    batch_size: int | None = None,
) -> FastResult:
    """First-order and total indices by the extended Fourier amplitude sensitivity test.

    Choose it to compare with a study that used it, and else `sobol`. It counts four harmonics, so
    the first order is too low for a jump or a long tail, however large n is. The intervals allow
    for that. It costs n·d runs for d inputs.

    Args:
        n: The runs for each input, over all its curves. A curve needs 65.
        scrambles: How many curves of independent phases share an input's n runs, and give the
            intervals. By default 4, or as many as n allows.
        on_failure: "raise", or "drop" to fill in a failed run from the rest of its curve.

    Example:
        >>> import jaxsa
        >>> inputs = {"a": jaxsa.Uniform(0, 1), "b": jaxsa.Uniform(0, 1)}
        >>> result = jaxsa.fast(lambda a, b: a + 2 * b, inputs)
        >>> [round(float(index), 2) for index in result.first_order]
        [0.2, 0.8]
    """
    inputs = independent(inputs, "fast")
    scheme = FastScheme.of(inputs, n, seed, scrambles, confidence)
    fixed = {"seed": seed, "n": scheme.n, "scrambles": scheme.scrambles}
    settings = Settings("fast", on_failure, progress, devices, checkpoint, batch_size, **fixed)
    study = start_study(model, inputs, scheme.sampled(inputs), settings, rows=scheme.rows)
    return announced(scheme.analyze(study))


@storable("fast")
@dataclasses.dataclass(frozen=True)
class FastScheme:
    names: tuple[str, ...]
    n: int
    scrambles: int
    key: Array
    """The analysis finds each phase again from it."""
    confidence: float
    needs_all = None

    @classmethod
    def of(
        cls, inputs: InputSpace, n: int, seed: Any, scrambles: int | None, confidence: float
    ) -> Self:
        refuse_draws(inputs, "fast")
        if len(inputs) > _MOST_INPUTS:
            raise ValueError(
                f"fast takes at most {_MOST_INPUTS:,} inputs, and there are {len(inputs):,}. Use "
                "jaxsa.sobol, or screen them with jaxsa.morris."
            )
        n = whole_number("n", n, kernel.SHORTEST, MAX_VALUES // len(inputs))
        count = scramble_count(scrambles)
        if scrambles is None:
            count = max(min(count, n // kernel.SHORTEST), -(-n // kernel.LONGEST))
        if not kernel.SHORTEST <= n // count <= kernel.LONGEST:
            raise ValueError(
                f"A curve has n / scrambles points, here {n // count:,}, and needs from "
                f"{kernel.SHORTEST} to {kernel.LONGEST:,}. Change either, or leave out scrambles."
            )
        return cls(
            inputs.names, n, count, key_words(seed), fraction("confidence", confidence, 0.95)
        )

    @property
    def length(self) -> int:
        return self.n // self.scrambles

    @property
    def rows(self) -> int:
        return self.scrambles * len(self.names) * self.length

    @property
    def plan(self) -> AlongCurves:
        """It has no inputs yet."""
        curves = kernel.Curves.draw(self.key, len(self.names), self.length, self.scrambles)
        return AlongCurves(curves, None, self.length)

    def sampled(self, inputs: InputSpace) -> AlongCurves:
        return dataclasses.replace(self.plan, transform=inputs.transform())

    def analyze(self, study: Study) -> FastResult:
        y, kept, n_failed = study.values(self.rows, least=self.rows // 4)
        values, replicates, biases = _estimates(y[0], kept, study.plan.curves, self.length)
        warnings = study.warnings(values["mean"], values["variance"])
        if not study.is_traced:
            warnings += thin_warnings(study.outputs, y[0].T[kept] if n_failed else y[0].T)
            warnings += doubts.bias(self.names, biases["lacking"], biases["leaking"])
            warnings += doubts.gaps(kept.reshape(-1, self.length))
            if self.scrambles == 1:
                warnings += doubts.shared_frequencies(self.length, len(self.names))
        has_intervals = self.scrambles > 1
        info = Info(
            "Extended FAST indices",
            self.names,
            study.outputs,
            n_runs=study.n_runs(self.rows),
            confidence=self.confidence if has_intervals else None,
            settings=(("n", self.n), ("scrambles", self.scrambles)),
            notes=tuple(self._notes()),
            doubts=tuple(warnings),
        )
        if has_intervals:
            values |= kernel.allowances(biases, values["total_order"], self.length)
        return FastResult(info, values, replicates if has_intervals else {}, n_failed=n_failed)

    def _notes(self) -> Iterator[str]:
        yield doubts.FOUR_HARMONICS
        if self.scrambles == 1:
            yield _ONE_PHASE
        if self.n % self.scrambles:
            yield f"Each input has {self.scrambles} curves of {self.length:,} runs."


@numpy_or_jit("length")
def _estimates(y: Array, kept: Array, curves: kernel.Curves, length: int) -> tuple[Terms, ...]:
    """The values, those without each scramble, and the biases, from outputs `(outputs, runs)`."""
    xp, (scaling, y), d = namespace(y), OutputScaling.scaled(y, kept), len(curves.phase)
    y, known = xp.moveaxis(y.reshape(len(y), -1, d, length), 0, 2), kept.reshape(-1, d, 1, length)
    whole = either(kept.all(), lambda: y, lambda: kernel.mended(y, known))
    sums = kernel.sums(whole, curves)
    values, replicates = Totals(scaling, sums, np.ones(len(y)), 0).estimate(_indices)
    return values, replicates, kernel.biases(sums)


def _indices(means: Terms, scaling: OutputScaling) -> Terms:
    found = kernel.indices(means)
    return found | scaling.restore(found["mean"], found["variance"])
