"""What the methods for any sample share: its blocks, unrelated inputs, and the making of a result.

An estimate has the axes `(inputs, 1 + blocks, outputs)`: it is made from all rows, and then without
each block. Its interval is the jackknife's, with margins `<field>_under` and `<field>_over` for a
bias that the blocks cannot show.
"""

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Self, TypeVar

import numpy as np

from jaxsa._checks import among, fraction, listing
from jaxsa._engines import OutputScaling, Terms
from jaxsa._methods.even_samples import Patterns
from jaxsa._recorded import Data, Families, is_thin
from jaxsa._results import Estimates, Info, announced
from jaxsa._warnings import Doubt
from jaxsa_kernels.evenness import is_even
from jaxsa_kernels.intervals import BLOCKS, whole_and_replicates
from jaxsa_kernels.samples.blocks import Blocks
from jaxsa_kernels.samples.columns import codes_of, standardised
from jaxsa_kernels.tails import carrying_rows

E = TypeVar("E", bound=Estimates)
ACCEPTS: dict[str, Any] = {
    "correlation": "any",
    "transformations": (),
    "groups": None,
}
"""For the record of each such method."""
LEAST_ROWS = 64
BELOW_FLOOR = "An index below its noise floor cannot be told from zero."

_UNRELATED = 32
_MOST_CHECKED = 8
"""Outputs that are searched for the effect of a pattern."""
_EVEN = (
    "The rows are spread more evenly than at random, as Sobol' points are. The intervals and any "
    "noise floor are those of a random sample, and so are usually wider than need be."
)


class Sample:
    """The complete rows in a random order, block after block. A family stays in one block."""

    def __init__(self, data: Data, seed: Any, confidence: float) -> None:
        self.data, self.confidence = data, fraction("confidence", confidence, 0.95)
        families = data.families.splittable(BLOCKS)
        place = families.shuffled(seed)
        self._order = np.argsort(place, kind="stable")
        place = place[self._order]
        self.families = Families(place, families.size)
        self.blocks = Blocks.of(place * BLOCKS // families.size)
        self.x, self.y = self.shuffled(data.x), self.shuffled(data.y)
        """`(columns, rows)`."""
        self.is_category = np.isin(data.names, data.categories)

    @classmethod
    def of(
        cls, x: Any, y: Any, seed: Any, confidence: float, on_failure: str, least: int = LEAST_ROWS
    ) -> Self:
        return cls(Data.of(x, y, on_failure, least=least), seed, confidence)

    def shuffled(self, table: np.ndarray) -> np.ndarray:
        """`(columns, rows)` in this order, from `(rows, columns)` in the order of the data."""
        return np.take(table.T, self._order, axis=1)

    @functools.cached_property
    def codes(self) -> list[np.ndarray]:
        """For each input, the place of each row's value among its distinct ones."""
        return [codes_of(column) for column in self.x]

    @functools.cached_property
    def standard_y(self) -> np.ndarray:
        return standardised(self.y)

    @functools.cached_property
    def is_even(self) -> bool:
        """If so, chance adds less to an estimate than it does in a random sample."""
        return is_even(self.x.T)

    def moments(self) -> Terms:
        """The estimates of the outputs' mean and variance."""
        scaling, y = OutputScaling.scaled(self.y)
        n = self.blocks.counts[:, None]
        mean = self.blocks.sums(y) / n
        return scaling.restore(mean, (self.blocks.sums(y * y) - n * mean**2) / (n - 1))

    def by_chance(self, statistic: Callable[..., Any]) -> Callable[..., np.ndarray]:
        """A function from an input's codes to the `statistic` of unrelated inputs that tie alike.

        Further arguments are passed on, and the unrelated inputs lie along the first axis.
        """
        known: dict[Any, np.ndarray] = {}

        def of(codes: np.ndarray, *more: Any) -> np.ndarray:
            key = (np.bincount(codes) if self.families.are_rows else codes).tobytes(), more
            if key not in known:
                known[key] = np.array([statistic(one, *more) for one in self._unrelated(codes)])
            return known[key]

        return of

    def floor(self, unrelated: np.ndarray) -> np.ndarray:
        """What one more unrelated input stays below, with the probability `confidence`."""
        from scipy.special import stdtrit

        # A distance is skewed to the right, and its cube root far less (Wilson and Hilferty 1931).
        roots, count = np.cbrt(unrelated), len(unrelated)
        reach = stdtrit(count - 1, self.confidence) * np.sqrt(1 + 1 / count)
        return (roots.mean(axis=0) + reach * roots.std(axis=0, ddof=1)) ** 3

    def outlier_warnings(self) -> list[Doubt]:
        """For a measure in the inputs' standard deviations, which a few rows may decide."""
        squares = standardised(self.x) ** 2
        carrying = carrying_rows(squares.sum(axis=1), (squares**2).sum(axis=1))
        if not (thin := is_thin(carrying, squares.shape[1]) & ~self.is_category).any():
            return []
        return [
            Doubt(
                "input_outliers",
                f"A few rows hold most of the variance of {self.named(thin)}, so the intervals "
                "cannot be trusted. Look for a wrong value or, if the tail is heavy, take the "
                "logarithm.",
                among(self.data.names, thin),
                voids=True,
            )
        ]

    def named(self, inputs: np.ndarray) -> str:
        return listing([self.data.names[i] for i in np.flatnonzero(inputs)])

    def result(
        self,
        kind: type[E],
        title: str,
        estimates: Terms,
        others: Terms,
        *,
        notes: Sequence[str] = (),
        warnings: Iterable[Doubt] = (),
    ) -> E:
        """`others` are the margins, and the fields with no interval. Constant outputs get NaN."""
        data, varies = self.data, (self.y != self.y[:, :1]).any(axis=1)
        estimates, others = (
            {k: x if k in ("mean", "variance") else np.where(varies, x, np.nan) for k, x in found}
            for found in (estimates.items(), others.items())
        )
        values, replicates = whole_and_replicates(estimates)
        if self.is_even and varies.any():
            outputs = [codes_of(output) for output in self.y[varies][:_MOST_CHECKED]]
            patterns = Patterns.in_ranks(self.codes, outputs, self.families.size)
            warnings = [*warnings, *patterns.warnings(data.names)]
        info = Info(
            title,
            data.names,
            data.outputs,
            n_runs=data.n_runs,
            confidence=self.confidence,
            notes=(*notes, *data.notes(), *[_EVEN] * self.is_even),
            doubts=(*data.warnings, *data.families.warnings(), *warnings),
        )
        return announced(kind(info, values | others, replicates, n_failed=data.n_failed))

    def _unrelated(self, codes: np.ndarray) -> Iterator[np.ndarray]:
        """The same values on other rows. The rows of a family that share a value still do."""
        unit: Any = ...
        if not self.families.are_rows:
            pairs = self.families.label * (codes.max() + 1) + codes
            _, first, unit = np.unique(pairs, return_index=True, return_inverse=True)
            codes = codes[first]
        for k in range(1, _UNRELATED + 1):
            # The rows are in a random order, so a turn of them is as good as a shuffle.
            yield np.roll(codes, k * len(codes) // (_UNRELATED + 1))[unit]


def by_input_and_output(found: Sequence[Sequence[Terms]]) -> tuple[Terms, Terms]:
    """The estimates and the other values, from those of each output and then of each input."""
    whole = {
        name: np.stack([[one[name] for one in inputs] for inputs in found], axis=-1)
        for name in found[0][0]
    }
    estimates = {name: x for name, x in whole.items() if x.ndim == 3}
    return estimates, {name: x for name, x in whole.items() if name not in estimates}
