"""A few weighted values that stand in for each input's distribution."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxsa._checks import listing, one_of, suggestion, whole_number
from jaxsa._inputs.distributions import (
    Distribution,
    LogNormal,
    LogUniform,
    Moments,
    Normal,
    Uniform,
    flat_measure,
    is_composite,
    is_discrete,
    is_integer,
    listed_atoms,
)
from jaxsa._inputs.groups import members_of
from jaxsa._inputs.polynomials import MOST_IN_TAIL
from jaxsa._inputs.space import InputSpace
from jaxsa._warnings import Doubt
from jaxsa_kernels.arrays import Array, is_traced, namespace
from jaxsa_kernels.distributions import rules

MAX_LEVELS = 40
_LONG_ROW = 64
FEW = 8
"""A discrete input with at most this many values uses them all, even if fewer are asked for."""

LevelSpec = int | Sequence[int] | Mapping[str, int]


class Levels(NamedTuple):
    values: Array
    """`(d, most)`. An input with fewer levels repeats its last, with no weight."""
    weights: Array
    counts: np.ndarray
    centre: Array
    """The mean or, for an input that keeps its own values, the one nearest the mean."""
    centre_level: np.ndarray
    """Which level the centre is, or -1."""
    inputs: InputSpace
    """With floats for the integer inputs whose levels are not their own values."""
    warnings: tuple[Doubt, ...]


class _Rule(NamedTuple):
    """For some elements of one distribution."""

    elements: np.ndarray
    values: Array
    """`(levels, elements)`."""
    weights: Array
    centre: Array
    centre_level: Any
    is_own: bool = False


def choose_levels(
    inputs: InputSpace, levels: LevelSpec, rule: str | None, few: int = FEW
) -> Levels:
    wanted = level_counts(inputs.names, levels)
    rule = None if rule is None else one_of("rule", rule, ("moments", "gauss"))
    if rule == "moments" and np.any(wanted != 3):
        raise ValueError('rule="moments" has three levels. For others, pass rule="gauss".')
    found: list[_Rule] = []
    outside, in_gap, between, fractional, start = [], [], [], [], 0
    for place, law in _stacked(inputs.distributions):
        stop = start + math.prod(law.batch_shape)
        names = np.array(inputs.names[start:stop])
        with np.errstate(all="ignore"):
            for one in _rules(law, names, wanted[start:stop], rule, few):
                found.append(one._replace(elements=one.elements + start))
                outside += list(names[one.elements[_outside(law, one)]])
                in_gap += list(names[one.elements[_in_gap(law, one)]])
                if is_integer(law) and not one.is_own:
                    between += list(names[one.elements])
                    fractional.append(place)
        start = stop
    if categories := [name for name in between if name in inputs.unordered_names()]:
        raise ValueError(
            f"{listing(categories)} has more values than levels, and none lies between two of "
            "them. Raise levels to the number of values, or use sobol or adaptive."
        )
    warnings = []
    if outside:
        warnings.append(
            Doubt(
                "impossible_level",
                f"A level of {listing(outside)} lies outside its support, where the model may be "
                'wrong or undefined. The Gauss rule stays inside: pass rule="gauss".',
                tuple(map(str, outside)),
            )
        )
    if in_gap:
        warnings.append(
            Doubt(
                "impossible_level",
                f"A level of {listing(in_gap)} lies in a gap between the parts of its "
                "distribution. If the model is wrong or undefined there, use sobol.",
                tuple(map(str, in_gap)),
            )
        )
    if between:
        warnings.append(
            Doubt(
                "impossible_level",
                f"{listing(between)} has more integer values than levels, so the model receives "
                "floats that lie between them. If it is not smooth there, raise levels to the "
                "number of values, or use sobol.",
                tuple(map(str, between)),
            )
        )
    return Levels(*_joined(found), inputs.with_fractions(fractional), tuple(warnings))


def describe_levels(levels: Levels) -> int | str:
    least, most = int(levels.counts.min()), int(levels.counts.max())
    return most if least == most else f"{least} to {most}"


def level_counts(
    names: Sequence[str], levels: LevelSpec, default: int = 3, most: int = MAX_LEVELS
) -> np.ndarray:
    def count(value: Any) -> int:
        return whole_number("levels", value, 2, most)

    if isinstance(levels, Mapping):
        known, counts = members_of(names), dict.fromkeys(names, default)
        for key, value in levels.items():
            if key not in known:
                raise ValueError(f"levels: {key!r} is no uncertain input. {suggestion(key, known)}")
            counts |= dict.fromkeys(known[key], count(value))
        return np.array(list(counts.values()))
    if not isinstance(levels, Sequence) and np.ndim(levels) == 0:
        return np.full(len(names), count(levels))
    given: Any = levels
    if len(given) != len(names):
        raise ValueError(
            f"levels has {len(given)} entries for {len(names)} inputs. Give one for each, or a "
            "single number, or a dict by name."
        )
    return np.array([count(value) for value in given])


def _stacked(laws: list[Distribution]) -> Iterator[tuple[int, Distribution]]:
    """Each with its place. A long row of one plain family becomes one, which is far quicker."""

    def form(item: tuple[int, Distribution]) -> Any:
        place, law = item
        is_plain = type(law) in (Uniform, LogUniform, Normal, LogNormal) and not law.batch_shape
        return jax.tree.structure(law) if is_plain and not is_traced(law) else place

    for _, items in itertools.groupby(enumerate(laws), form):
        places, alike = zip(*items, strict=True)
        if len(alike) > _LONG_ROW:
            yield places[0], jax.tree.map(lambda *leaves: np.stack(leaves), *alike)
        else:
            yield from zip(places, alike, strict=True)


def _rules(
    law: Distribution, names: np.ndarray, wanted: np.ndarray, rule: str | None, few: int
) -> Iterator[_Rule]:
    left = np.ones(len(names), bool)
    for own in _own_values(law, np.maximum(wanted, few)):
        left[own.elements] = False
        yield own
    for count in np.unique(wanted[left]):
        elements = np.flatnonzero(left & (wanted == count))
        if count == 3 and rule != "gauss":
            yield _three_point(law, elements, names[elements])
        else:
            yield _gauss(law, elements, names[elements], count)


def _own_values(law: Distribution, most: np.ndarray) -> Iterator[_Rule]:
    if not is_discrete(law) or (atoms := listed_atoms(law)) is None:
        return
    all_values, all_weights = (part.reshape(len(part), -1) for part in atoms)
    for element, limit in enumerate(most):
        values, weights = all_values[:, element], all_weights[:, element]
        if is_traced(values, weights):
            level = len(values) // 2
            values, weights = _turned(values, weights, level)
        else:
            values, place = np.unique(values[weights > 0], return_inverse=True)
            weights = np.bincount(place, weights[weights > 0])
            level = np.abs(values - values @ weights).argmin()
        if len(values) <= limit:
            column = values[:, None]
            yield _Rule(np.array([element]), column, weights[:, None], column[level], level, True)


def _turned(values: Array, weights: Array, level: int) -> tuple[Array, Array]:
    """Moves the value nearest the mean to `level`, since the centre's place cannot be traced."""
    xp = namespace(values, weights)
    nearest = xp.where(weights > 0, abs(values - (values * weights).sum()), np.inf).argmin()
    return xp.roll(values, level - nearest), xp.roll(weights, level - nearest)


def _three_point(law: Distribution, elements: np.ndarray, names: np.ndarray) -> _Rule:
    four = [moment.reshape(-1)[elements] for moment in law.moments()]
    if not is_traced(four) and np.any(bad := ~np.isfinite(four).all(axis=0)):
        raise ValueError(
            f"Input {listing(list(names[bad]))} has no finite first four moments, which the "
            "three-point rule needs. Bound it with jaxsa.Truncated, or use sobol."
        )
    return _Rule(elements, *rules.three_point(*four), four[0], 1)


def _gauss(law: Distribution, elements: np.ndarray, names: np.ndarray, count: int) -> _Rule:
    family = orthonormal(law, elements, names, count, 2 * count - 1)
    values, weights = rules.gauss(family)
    level = np.full(len(elements), -1)
    if count % 2 and not is_traced(values):
        level[np.abs(family.a).max(axis=0) < 1e-7] = count // 2  # It is symmetric.
        middle = values[count // 2]
        values[count // 2] = np.where(level < 0, middle, law.moments().mean.reshape(-1)[elements])
    xp = namespace(values)
    centre = xp.where(level < 0, family.mean, values[count // 2])
    return _Rule(elements, values, weights, centre, level)


def orthonormal(
    law: Distribution, elements: np.ndarray, names: np.ndarray, degree: int, moments: int
) -> rules.Polynomials:
    """The polynomials of some elements of a distribution, which must have so many moments."""
    if isinstance(law, Moments):
        raise TypeError(
            f"Input {listing(list(names))} is given by four moments, which make only the "
            "three-point rule. Keep its default levels and rule, or give a full distribution."
        )
    x, weights, at_end = (part[:, elements] for part in flat_measure(law))
    family, squares = rules.polynomials(x, weights, degree)
    if not is_traced(family):
        mass = squares[moments // 2] * np.abs(x - family.mean) ** (moments % 2)
        if np.any(bad := ~((mass * at_end).sum(0) <= MOST_IN_TAIL * mass.sum(0))):
            raise ValueError(
                f"Input {listing(list(names[bad]))} needs {moments} moments here, and its tail is "
                "too heavy: they are infinite, or out of reach. Ask for fewer levels, bound it "
                "with jaxsa.Truncated, or use sobol."
            )
    return family


def _outside(law: Distribution, rule: _Rule) -> np.ndarray:
    if rule.is_own or is_traced(rule.values):
        return np.zeros(len(rule.elements), bool)
    low, high = (end.reshape(-1)[rule.elements] for end in law.support())
    slack = 1e-9 * np.ptp(rule.values, axis=0)
    return (rule.values[0] < low - slack) | (rule.values[-1] > high + slack)


def _in_gap(law: Distribution, rule: _Rule) -> np.ndarray:
    if is_discrete(law) or not is_composite(law) or is_traced(rule.values):
        return np.zeros(len(rule.elements), bool)
    x = np.zeros((len(rule.values), *law.batch_shape))
    x.reshape(len(x), -1)[:, rule.elements] = rule.values
    low, high = law.support()
    return ((law.pdf(x) == 0) & (low < x) & (x < high)).any(axis=0).reshape(-1)[rule.elements]


def _joined(found: list[_Rule]) -> tuple[Array, Array, np.ndarray, Array, np.ndarray]:
    xp = namespace([(rule.values, rule.weights) for rule in found])
    order = np.argsort(np.concatenate([rule.elements for rule in found]))
    level = np.arange(max(len(rule.values) for rule in found))
    values, weights = [], []
    for rule in found:
        padded = np.minimum(level, len(rule.values) - 1)
        values.append(rule.values[padded].T)
        weights.append(rule.weights[padded].T * (level == padded))

    def each(numbers: list[Any]) -> np.ndarray:
        sized = zip(numbers, found, strict=True)
        return np.concatenate([np.full(len(rule.elements), x) for x, rule in sized])[order]

    return (
        xp.concatenate(values)[order],
        xp.concatenate(weights)[order],
        each([len(rule.values) for rule in found]),
        xp.concatenate([rule.centre for rule in found])[order],
        each([rule.centre_level for rule in found]),
    )
