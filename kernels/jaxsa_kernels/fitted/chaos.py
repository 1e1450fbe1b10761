"""Expansions in products of orthonormal polynomials, and their indices (Sudret 2008).

A term is a row of factors. With d inputs, the factor k·d + i is input i's polynomial of degree k,
so zero is the constant, which pads short rows.
"""

import functools
import heapq
import itertools
import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxsa_kernels.arrays import Array, contract, namespace, ratio
from jaxsa_kernels.distributions.rules import Polynomials

Pattern = tuple[int, ...]
"""The degrees of a term's factors, in falling order, whichever inputs take them."""


class Candidates(NamedTuple):
    terms: np.ndarray
    """`(terms, factors)`. The first is the constant."""
    preference: np.ndarray
    """Larger for simpler terms, and for those with fewer rivals that may fit by chance."""


@functools.lru_cache(maxsize=32)
def candidates(limits: tuple[int, ...], degree: int, most: int) -> Candidates:
    """About the `most` simplest terms up to a total `degree`, given each input's highest.

    This is a hyperbolic cross: it reaches high degrees in one input before it joins many. A
    pattern is taken for all inputs or for none, so that their order does not matter.
    """
    d = len(limits)
    terms: list[list[int]] = [[0]]
    waiting: list[tuple[float, Pattern]] = [(_cost((1,), d), (1,))]
    costs, seen = [1.0], set()
    while waiting:
        cost, pattern = heapq.heappop(waiting)
        room = most - len(terms) if sum(pattern) > 1 else d
        found = list(itertools.islice(_placed(pattern, limits), max(room, 0) + 1))
        if not 0 < len(found) <= room:
            continue
        terms += found
        costs += [cost] * len(found)
        raised = [(*pattern[:i], k + 1, *pattern[i + 1 :]) for i, k in enumerate(pattern)]
        for child in [*raised, (*pattern, 1)] if sum(pattern) < degree else []:
            if (child := tuple(sorted(child, reverse=True))) not in seen and len(child) <= d:
                seen.add(child)
                heapq.heappush(waiting, (_cost(child, d), child))
    table = np.array(list(itertools.zip_longest(*terms, fillvalue=0)), np.int32).T
    return Candidates(table, np.array(costs) ** -0.75)


def dense_starts(terms: np.ndarray, d: int, most: int) -> np.ndarray:
    """Sets of at `most` so many candidates, each with the same degrees of every input.

    A row lists the candidates of one set. It begins with the constant, and is padded with it.
    """
    degree = np.where(terms[:, 1:].any(axis=1), -1, terms[:, 0] // d)
    sets = [np.flatnonzero(np.isin(degree, (0, *own))) for own in ((1,), (2,), (1, 2), (1, 2, 3))]
    sets = [members for members in sets if 1 < len(members) <= most]
    return np.array(list(itertools.zip_longest(*sets, fillvalue=0)), np.int32).T


def _cost(pattern: Pattern, d: int) -> float:
    count = math.perm(d, len(pattern)) / math.prod(map(math.factorial, Counter(pattern).values()))
    return math.prod(k + 1 for k in pattern) * count ** (1 / 3)


def _placed(pattern: Pattern, limits: tuple[int, ...], taken: Pattern = ()) -> Iterator[list[int]]:
    """Every term with this pattern, whose first factors are of the inputs `taken`."""
    if not pattern:
        yield []
        return
    k, d = pattern[0], len(limits)
    count = pattern.count(k)
    free = [i for i in range(d) if limits[i] >= k and i not in taken]
    for chosen in itertools.combinations(free, count):
        for rest in _placed(pattern[count:], limits, taken + chosen):
            yield [k * d + i for i in chosen] + rest


def factors(family: Polynomials, x: Array) -> Array:
    """Every factor `(factors, ...)` at points `(..., d)`."""
    table = namespace(family, x).moveaxis(family.at(x), -1, 1)
    return table.reshape(len(table) * x.shape[-1], *x.shape[:-1])


def products(table: Array, terms: Array) -> Array:
    """Each term `(terms, ...)`, from the table of `factors`."""
    found = table[terms[:, 0]]
    for column in terms.T[1:]:
        found *= table[column]
    return found


def indices(terms: Array, coefficients: Array, group_of: Array, pairs: bool) -> dict[str, Array]:
    """From coefficients `(terms, ...)`, given whether each input `(d, groups)` is in each group."""
    xp, d = namespace(terms, coefficients), len(group_of)
    has = (xp.asarray(group_of)[terms % d] & (terms >= d)[..., None]).any(axis=1)
    order, squares = has.sum(axis=1, keepdims=True), coefficients**2

    def summed(weights: Array) -> Array:
        return contract("tg,t...->g...", weights.astype(squares.dtype), squares)

    variance = summed(order > 0)[0]
    found = {"first_order": summed(has & (order == 1)), "total_order": summed(has)}
    if pairs:
        both = (has & (order == 2))[:, :, None] & has[:, None] & ~np.eye(has.shape[1], dtype=bool)
        flat = summed(both.reshape(len(both), -1))
        found["second_order"] = flat.reshape(*both.shape[1:], *flat.shape[1:])
    mean = contract("t,t...->...", (order[:, 0] == 0).astype(squares.dtype), coefficients)
    shares = {name: ratio(part, variance) for name, part in found.items()}
    return shares | {"mean": mean, "variance": variance}
