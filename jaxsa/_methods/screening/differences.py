"""The gradients of a black box, from a small step in each input."""

import dataclasses
import math
from typing import Any

import jax
import numpy as np

from jaxsa._engines import Settings, Study, Totals, start_study, table_at, totals_of
from jaxsa._inputs import InputSpace
from jaxsa._inputs.distributions import is_discrete, is_integer
from jaxsa_kernels.arrays import Array, namespace

_STEP = 2**-9
"""Of the gap between an input's quartiles. A longer one blurs curves, and a shorter one is lost in
the digits that a program prints."""
NOTE = (
    "The derivatives are differences over a 500th of each input's interquartile range. Noise or "
    "rounding in the outputs makes the bounds larger."
)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Steps:
    """A row is a point, and then that point with each input in turn moved towards its median."""

    sequence: Any
    transform: Any
    step: Array
    """`(d, 1)`, and zero for an input that cannot move a little."""
    moved: tuple[int, ...] = dataclasses.field(metadata={"static": True})
    vital_runs = 1

    @property
    def runs_per_row(self) -> int:
        return len(self.moved) + 1

    def table(self, rows: Array, unit: Array) -> Array:
        xp, (x,) = namespace(self, unit), self.transform(unit[None])
        return xp.stack([x, x + xp.where(unit < 0.5, self.step, -self.step)])

    def choice(self, runs: Array) -> Array:
        return (np.array([-1, *self.moved])[runs, None] == np.arange(len(self.step))).astype(int)


def has_slope(inputs: InputSpace, *, by_differences: bool) -> np.ndarray:
    """For each input. JAX gives zero as the derivative by an integer."""
    laws = inputs.distributions
    lacks = [
        is_discrete(x) if by_differences else is_integer(x) and not inputs.is_vector for x in laws
    ]
    return ~np.repeat(lacks, [math.prod(law.batch_shape) for law in laws])


def by_differences(
    model: Any, inputs: InputSpace, points: Any, settings: Settings, n: int
) -> tuple[Study, Totals]:
    """The sums that `points`, a plan of single runs, would give for a model with derivatives."""
    sloped = has_slope(inputs, by_differences=True)
    with jax.enable_x64(True):
        quartiles = np.tile([0.25, 0.75], (1, len(inputs), 1))
        step = _STEP * np.diff(points.transform(quartiles)[0]) * sloped[:, None]
    moved = np.flatnonzero(step)
    plan = Steps(points.sequence, points.transform, step, tuple(moved.tolist()))
    study = start_study(model, inputs, plan, settings)
    y, kept, n_failed = study.values(n)
    lengths = np.diff(table_at(plan, np.arange(n)), axis=0)[0, moved, None]
    found = np.zeros((1 + len(inputs), *y.shape[1:]))
    with np.errstate(all="ignore"):
        found[0], found[1 + moved] = y[0], (y[1:] - y[0]) / lengths
    flat = np.where(kept, found.reshape(1, -1, n), np.nan)
    totals = totals_of(points.terms, flat, points.sequence.scrambles)
    return study, totals._replace(n_failed=n_failed)
