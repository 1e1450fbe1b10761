"""Elementary effects from runs on trajectories that SALib made."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxsa._checks import among, fraction, listing
from jaxsa._engines import OutputScaling, Terms, Totals, lost
from jaxsa._inputs import LevelSpec, level_counts
from jaxsa._methods.catalogue import catalogued, paths
from jaxsa._methods.screening.morris_grid import DEFAULT_LEVELS, MAX_LEVELS
from jaxsa._methods.screening.morris_scheme import FAVOURED_ENDS, UNITS, finish
from jaxsa._methods.screening.one_at_a_time import effects_along
from jaxsa._methods.screening.results import MorrisResult
from jaxsa._recorded import Data, Trajectories
from jaxsa._results import Info, announced
from jaxsa._warnings import Doubt
from jaxsa_kernels.arrays import ratio
from jaxsa_kernels.sampling import morris as kernel

_BLOCKS = 32
_NO_TRAJECTORIES = (
    "x does not consist of Morris's trajectories, in which each row moves one input or group from "
    "the row before, by half of its levels, and no input moves twice. Keep all of SALib's rows in "
    "order, and no column but the inputs. For a design of jaxsa, use its analyze. For any other "
    "sample, there are {}."
)
_SCALED = "As in SALib, each effect is scaled by the standard deviations within its trajectory."
_OF_GROUPS = (
    "As in SALib, a group has no sigma, and its mu is the mean over its inputs' directions."
)


@catalogued("mu_star", transformations=(), groups=None, rows="morris")
def morris_from_data(
    x: Any,
    y: Any,
    *,
    levels: LevelSpec | None = None,
    scaled: bool = False,
    confidence: float = 0.95,
    on_failure: str = "raise",
) -> MorrisResult:
    """SALib's Morris measures, from runs on trajectories that its `morris` sampler made.

    The rows show the trajectories, their levels, and which inputs form a group. A group is named
    by its members. A one-at-a-time table, whose rows each move one input from a common base, gets
    the same measures along those lines, with no intervals.

    Args:
        x: The sample, as an `(n, d)` array or a data frame.
        levels: SALib's `num_levels`, if a few trajectories do not show it. It may also be one
            number for each column, or a dict by name.
        scaled: SALib's option of that name.
        on_failure: "raise", or "drop" to leave out the effects that need a missing value.

    Example:
        >>> import jaxsa
        >>> x = jaxsa.design.morris([jaxsa.Uniform(0, 10), jaxsa.Uniform(0, 1)]).points
        >>> result = jaxsa.from_data.morris(x, x[:, 0] - 2 * x[:, 1])
        >>> [round(float(effect), 2) for effect in result.mu]
        [10.0, -2.0]
    """
    confidence = fraction("confidence", confidence, 0.95)
    data = Data.of(x, y, on_failure, least=3, rows="design", infinite=True)
    found = Trajectories.of(data.given_x)
    # A few rows of a one-at-a-time table can pass for trajectories that move groups.
    count = 0 if found is None else found.step.shape[1]
    if data.sweeps and (count < 2 or data.n_runs < count * (len(data.sweeps.columns) + 1)):
        return announced(effects_along(data.sweeps, data))
    data.require_order("morris")
    if found is None:
        raise ValueError(_NO_TRAJECTORIES.format(paths("data", rows="any")))
    if count < 2:
        raise ValueError("x has only one whole trajectory, and an effect needs two. Add more.")
    counts, doubts = _levels(found, data.names, levels, is_needed=not scaled)
    scaling, y = OutputScaling.of(data.y.T), data.with_gaps(data.y)
    y = ((y - scaling.centre) / scaling.scale).reshape(-1, found.length, y.shape[1])[found.whole]
    effects = _scaled_effects(found, y) if scaled else _effects(found, y, counts)
    # The scaling brings back the output's units, which scaled effects do not have.
    unit = np.where(np.ptp(data.y, axis=0) > 0, 1 if scaled else scaling.scale, np.nan)
    totals, known = _totals(effects, scaling._replace(scale=unit), data.n_failed)
    values, replicates = totals.estimate(_measures)
    values, replicates = _by_group(values, found.group), _by_group(replicates, found.group)
    first = np.unique(found.group, return_index=True)[1]
    totals = totals._replace(sums={key: x[:, first] for key, x in totals.sums.items()})
    finish(values, replicates, totals, known[first])
    # A few random trajectories often lack the large effects, and then look too steady.
    values["sigma_over"] += values["sigma"] * ratio(2.0, known[first])
    members = [found.columns[found.group == group] for group in range(len(first))]
    names = tuple(", ".join(data.names[i] for i in own) for own in members)
    notes = [_SCALED if scaled else UNITS, *[_OF_GROUPS] * (len(names) < len(found.columns))]
    if fixed := [name for i, name in enumerate(data.names) if i not in found.columns]:
        notes.append(f"No trajectory moves {listing(fixed)}, so no effect can show.")
    doubts += _thin_effects(np.array(names), effects[first], known[first, 0])
    doubts += [FAVOURED_ENDS] * found.favour_the_ends()
    grid = int(counts[0]) if np.ptp(counts) == 0 else tuple(counts.tolist())
    info = Info(
        "Elementary effects",
        names,
        data.outputs,
        n_runs=data.n_runs,
        confidence=confidence,
        settings=(("n", count), ("method", "trajectory"), ("levels", grid)),
        notes=(f"x holds {count:,} trajectories on {grid} levels.", *notes, *data.left_out),
        doubts=(*data.warnings, *doubts),
    )
    return announced(MorrisResult(info, values, replicates, n_failed=data.n_failed))


def _levels(
    found: Trajectories, names: tuple[str, ...], given: LevelSpec | None, *, is_needed: bool
) -> tuple[np.ndarray, list[Doubt]]:
    """Those of each column that moves, and any doubt about them."""
    if given is not None:
        return level_counts(names, given, DEFAULT_LEVELS, MAX_LEVELS)[found.columns], []
    levels, is_sure = found.levels()
    doubt = Doubt(
        "uncertain_levels",
        f"These rows leave doubt about how many levels each input has. {levels} is the likeliest; "
        "another number would change all effects of an input by one factor. Pass SALib's "
        "num_levels as levels.",
    )
    return np.full(len(found.columns), levels), [doubt] * (is_needed and not is_sure)


def _thin_effects(names: np.ndarray, effects: np.ndarray, known: np.ndarray) -> Iterator[Doubt]:
    if (few := known < 2).any():
        yield (
            Doubt(
                "missing_indices",
                f"Failed runs leave fewer than two effects of {listing(names[few].tolist())}, so "
                "its measures are NaN or cannot be trusted. Mend the model, or add trajectories.",
                among(names, few),
                voids=True,
            )
        )
    if (count := effects.shape[1]) > _BLOCKS:
        return
    idle = (effects == 0).mean(axis=1)
    is_often_idle = ((idle < 1) & (idle**count > 0.02)).any(axis=0)
    if (unseen := ((idle == 1) & is_often_idle).any(axis=1)).any():
        yield (
            Doubt(
                "unseen_effect",
                f"No trajectory showed an effect of {listing(names[unseen].tolist())}, but other "
                f"inputs act in only a few of the {count}, so that can be chance. An interval of "
                "no width then cannot be trusted. Add trajectories.",
                among(names, unseen),
                voids=True,
            )
        )


def _changes(found: Trajectories, y: np.ndarray) -> np.ndarray:
    """The output's change `(columns, trajectories, outputs)` for a move up, or zero for none."""
    count, length, outputs = y.shape
    rows = np.arange(0, count * length, length) + np.maximum(found.step, 0)
    changes = np.diff(y.reshape(-1, outputs), axis=0).take(rows, axis=0)
    direction = (found.end > found.start).view(np.int8) - (found.end < found.start).view(np.int8)
    changes *= direction[..., None]
    changes[direction == 0] = 0
    return changes


def _effects(found: Trajectories, y: np.ndarray, levels: np.ndarray) -> np.ndarray:
    return _changes(found, y) / kernel.mean_step(levels)[:, None, None]


def _scaled_effects(found: Trajectories, y: np.ndarray) -> np.ndarray:
    """An input has two values in a trajectory, so its spread follows from when it moves."""
    before = (found.step + 1) / found.length
    spread = (y - y[:, :1]).std(axis=1)
    changes = _changes(found, y) / np.where(spread == 0, 1, spread)
    return changes * np.sqrt(before * (1 - before))[..., None]


def _totals(
    effects: np.ndarray, scaling: OutputScaling, n_failed: int
) -> tuple[Totals, np.ndarray]:
    """The sums in blocks of trajectories, and how many effects each column has."""
    count, missing = effects.shape[1], np.isnan(effects[..., :1])
    edges = np.linspace(0, count, min(count, _BLOCKS) + 1).astype(int)
    terms = kernel.powers(np.where(missing, 0, effects) if n_failed else effects)
    if n_failed:
        terms |= lost(*terms, count=missing.astype(float))
    sums = {key: np.add.reduceat(x, edges[:-1], axis=1).swapaxes(0, 1) for key, x in terms.items()}
    return Totals(scaling, sums, np.diff(edges), n_failed), count - missing.sum(axis=1)


def _measures(means: Terms, scaling: OutputScaling) -> Terms:
    return {name: value * scaling.scale for name, value in kernel.measures(means).items()}


def _by_group(by_column: Terms, group: np.ndarray) -> Terms:
    """The mean over a group's inputs."""
    if (sizes := np.bincount(group)).max() == 1:
        return by_column
    order, edges = np.argsort(group, kind="stable"), np.cumsum(sizes) - sizes
    found = {
        key: ratio(np.add.reduceat(x[order], edges).T, sizes).T for key, x in by_column.items()
    }
    found["sigma"][sizes > 1] = np.nan
    return found
