"""The grid of Morris's trajectories: its levels, its ends, and the inputs that it does not suit."""

import math
from collections.abc import Callable

import numpy as np

from jaxsa._checks import among, listing
from jaxsa._inputs import Choice, InputSpace, LevelSpec, level_counts
from jaxsa._inputs.distributions import Distribution, LogUniform, Uniform, is_discrete
from jaxsa._warnings import Doubt
from jaxsa_kernels.arrays import Array, is_traced
from jaxsa_kernels.sampling import morris as kernel

DEFAULT_LEVELS = 4
MAX_LEVELS = 1024
Levels = int | tuple[int, ...]
"""One number if all inputs have the same."""


def checked_levels(names: tuple[str, ...], levels: LevelSpec | None) -> Levels:
    given = DEFAULT_LEVELS if levels is None else levels
    counts = level_counts(names, given, DEFAULT_LEVELS, MAX_LEVELS).tolist()
    if odd := [count for count in counts if count % 2]:
        raise ValueError(
            f"levels must be even, so that a step of half the levels visits each equally often. "
            f"Use {odd[0] - 1} or {odd[0] + 1}."
        )
    return counts[0] if len(set(counts)) == 1 else tuple(counts)


def margins(inputs: InputSpace, levels: Levels | None) -> np.ndarray:
    """For each input, the probability that is left out of each tail.

    The ends of most families are infinite, or may lie far from any likely value.
    """
    whole = _of_each_input(inputs, lambda law: isinstance(law, Uniform | LogUniform))
    return np.where(whole, 0.0, 0.0 if levels is None else kernel.margin(np.array(levels)))


def standard_steps(inputs: InputSpace, levels: Levels) -> Array:
    """`kernel.standard_steps` of these inputs."""
    counts, margin = np.resize(levels, (len(inputs), 1)), margins(inputs, levels)[:, None]
    places = np.minimum(np.arange(counts.max()) / (counts - 1), 1)
    values = inputs.transform().marginals((margin + (1 - 2 * margin) * places)[None])[0]
    return kernel.standard_steps(values if is_traced(values) else np.asarray(values), counts)


def grid_warnings(inputs: InputSpace, levels: Levels) -> tuple[Doubt, ...]:
    """Names the discrete inputs that the grid never moves, which would pass for unimportant."""
    stuck: list[bool] = []
    tails = kernel.margin(np.resize(levels, len(inputs)))
    for law in inputs.distributions:
        same = np.zeros(law.batch_shape, bool)
        if is_discrete(law) and not is_traced(law):
            tail = tails[len(stuck) : len(stuck) + same.size].reshape(same.shape)
            ends = law.ppf(tail), law.ppf(1 - tail)
            if not is_traced(ends):
                same = (ends[0] == ends[1]) & np.less(*law.support())
        stuck.extend(np.ravel(same))
    if not any(stuck):
        return ()
    names = listing([inputs.names[i] for i in np.flatnonzero(stuck)])
    return (
        Doubt(
            "unseen_effect",
            f"All levels of {names} are one value, because the others are rare, so no effect can "
            'show. Use more levels, or method="radial" with a large n.',
            among(inputs.names, stuck),
            voids=True,
        ),
    )


def check_order(inputs: InputSpace, method: str) -> None:
    """A grid would try only a few seeds or draws, and compare only some pairs of categories."""
    leaves = inputs.unordered_names().items()
    many = [name for name, x in leaves if not (isinstance(x, Choice) and len(x.options) <= 2)]
    if many and method == "trajectory":
        raise ValueError(
            f"The values of {listing(many)} have no order, so a grid cannot stand for them. Pass "
            'method="radial".'
        )


def _of_each_input(inputs: InputSpace, test: Callable[[Distribution], bool]) -> np.ndarray:
    laws = inputs.distributions
    return np.repeat(list(map(test, laws)), [math.prod(law.batch_shape) for law in laws])
