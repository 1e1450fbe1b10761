"""The functions of one input that a surrogate is made of: polynomials, steps and kinks."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from jaxsa._files import storable
from jaxsa._inputs import InputSpace, polynomials_of
from jaxsa._inputs.distributions import Distribution, flat_measure, remembered
from jaxsa_kernels.arrays import Array, namespace
from jaxsa_kernels.distributions.rules import Polynomials
from jaxsa_kernels.surrogates.knots import Knots

storable("knots")(Knots)

DEGREE = 24
_NO_KNOTS = Knots(np.zeros(0, np.int32), *np.zeros((6, 0)))
_ASINH, _ARCTAN = 1, 2
_MOST_ROUNDING = 1e-6
_WIDE = 4
"""A positive input whose large values are so many times its small ones may act by its logarithm."""


@storable("factors")
class Factors(NamedTuple):
    """Factor k·d + i is input i's orthonormal polynomial of degree k. The knots follow.

    The polynomials of a `bent` input are in a function of (x − origin) / unit: its asinh, which is
    a logarithm for a tiny unit, or its arctangent, which tames a tail.
    """

    family: Polynomials
    bent: Array
    origin: Array
    unit: Array
    knots: Knots = _NO_KNOTS

    @property
    def d(self) -> int:
        return len(self.bent)

    @property
    def owner(self) -> np.ndarray:
        """The input of each factor, or −1 for a constant."""
        own = np.tile(np.arange(self.d), len(self.family.a))
        return np.concatenate([np.full(self.d, -1), own, self.knots.owner])

    def up_to(self, degree: int) -> Self:
        family = self.family._replace(a=self.family.a[:degree], b=self.family.b[:degree])
        return self._replace(family=family)

    def at(self, x: Array) -> Array:
        """`(factors, runs)`, from points `(d, runs)`."""
        xp = namespace(self, x)
        bent = x
        if xp is not np:
            bent = _bend(x, *(part[:, None] for part in self[1:4]))
        elif len(some := np.flatnonzero(self.bent)):
            bent = x.copy()
            bent[some] = _bend(x[some], *(part[some, None] for part in self[1:4]))
        table = Polynomials(*(part[..., None] for part in self.family)).at(bent)
        table = table.reshape(len(table) * self.d, x.shape[1])
        return xp.concatenate([table, self.knots.at(x)]) if len(self.knots.owner) else table

    def slopes(self, x: np.ndarray) -> np.ndarray:
        """The derivative of each polynomial by its input. A complex step loses no digits."""
        step = 1e-30 * np.where(self.bent, abs(x.T - self.origin) + self.unit, self.family.std).T
        found = self._replace(knots=_NO_KNOTS).at(x + 1j * step).imag
        return found / np.tile(step, (len(found) // self.d, 1))


class Basis(NamedTuple):
    factors: Factors
    exists: np.ndarray
    """`(1 + degree, d)`. An input with m values has polynomials up to degree m − 1."""


def bases_of(inputs: InputSpace) -> list[Basis]:
    """One in the inputs themselves, and any in wide inputs' logarithms or with tails squeezed."""

    def of_law(law: Distribution) -> list[np.ndarray]:
        return _side_by_side(*flat_measure(law))

    laws = [law for law in inputs.distributions if math.prod(law.batch_shape)]
    found = [remembered(law, "factors", functools.partial(of_law, law)) for law in laws]
    return _bases([np.concatenate(parts, axis=-1) for parts in zip(*found, strict=True)])


def bases_of_sample(x: np.ndarray) -> list[Basis]:
    """The same for the values in the columns of `(runs, d)`."""
    x = np.sort(x, axis=0)[np.linspace(0, len(x) - 1, min(len(x), 1024)).round().astype(int)]
    return _bases(_side_by_side(x, np.ones_like(x), np.zeros(x.shape, bool)))


def _bases(parts: list[np.ndarray]) -> list[Basis]:
    plain, *others = (
        Basis(Factors(Polynomials(*own[:4]), *own[5:]), own[4]) for own in zip(*parts, strict=True)
    )
    return [plain, *(x for x in others if (x.factors.bent != plain.factors.bent).any())]


def _side_by_side(x: np.ndarray, weights: np.ndarray, at_end: np.ndarray) -> list[np.ndarray]:
    """The arrays of all bases, for a measure `(values, inputs)`."""
    *plain, heavy = polynomials_of(x, weights, at_end, DEGREE)
    found = []
    for bend in _bends(x, weights, heavy):
        z = _bend(x, *bend)
        *family, exists = polynomials_of(z, weights, at_end, DEGREE)[:5] if bend[0].any() else plain
        found.append([*family, exists * _are_sound(Polynomials(*family), z, weights), *bend])
    return [np.stack(same) for same in zip(*found, strict=True)]


def _are_sound(family: Polynomials, x: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """`(1 + degree, inputs)`: whether each polynomial, as computed, is still orthonormal.

    At a likely value that lies apart from the others, such as a count of zero, the recurrence
    multiplies its rounding error with each degree.
    """
    with np.errstate(all="ignore"):
        table = np.where(weights > 0, family.at(x) * np.sqrt(weights / weights.sum(axis=0)), 0)
        gram = table.transpose(2, 0, 1) @ table.transpose(2, 1, 0)
    errors = np.tril(abs(gram - np.eye(len(table)))).max(axis=-1).T
    return np.logical_and.accumulate(errors < _MOST_ROUNDING)


def _bends(x: np.ndarray, weights: np.ndarray, heavy: np.ndarray) -> Iterator[list[np.ndarray]]:
    """`bent`, `origin` and `unit` for each basis. A `heavy` input has no variance."""
    order = np.argsort(x, axis=0)
    rising, mass = np.take_along_axis(x, order, 0), np.take_along_axis(weights, order, 0).cumsum(0)
    least, low, lower, middle, upper, high, most = (
        np.take_along_axis(rising, (mass < level * mass[-1]).sum(axis=0)[None], 0)[0]
        for level in (0.001, 0.02, 0.25, 0.5, 0.75, 0.98, 0.999)
    )
    spread = np.where(upper > lower, upper - lower, 1)
    plain = [_ARCTAN * heavy, middle * heavy, np.where(heavy, spread / 2, 1)]
    yield plain

    wide = (np.where(weights > 0, x, np.inf).min(axis=0) >= 0) & (low > 0) & (high > _WIDE * low)
    with np.errstate(all="ignore"):
        # Such an input's logarithm has a long tail, which polynomials would follow wildly.
        nears_zero = np.log(low / least) > 0.65 * np.log(middle / low)
    logarithmic: list[Array] = [_ASINH, 0, np.where(nears_zero, lower / 2, low / 1e4)]
    yield [np.where(wide, new, old) for new, old in zip(logarithmic, plain, strict=True)]

    # Polynomials of a normal input fit a sine or a hinge badly, since they soar in its tails.
    has_tails = ~heavy & (upper > lower) & (most - least > 3.8 * spread)
    squeezed: list[Array] = [_ARCTAN, middle, 1.8 * spread]
    yield [np.where(has_tails, new, old) for new, old in zip(squeezed, plain, strict=True)]


def _bend(x: Array, bent: Array, origin: Array, unit: Array) -> Array:
    xp = namespace(x, bent)
    z = (x - origin) / unit
    return xp.where(bent == _ASINH, xp.arcsinh(z), xp.where(bent == _ARCTAN, xp.arctan(z), x))
