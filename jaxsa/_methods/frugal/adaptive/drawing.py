"""Draws a stage's points: plain ones, ones that are aimed at weak spots, or Saltelli's rows."""

from collections.abc import Callable

import numpy as np

from jaxsa._engines import Scattered
from jaxsa._inputs import InputSpace
from jaxsa._methods.frugal.adaptive.sample import BLOCKS
from jaxsa._methods.frugal.batches import Batch
from jaxsa._methods.frugal.points import SobolPairs, values_at
from jaxsa._methods.frugal.tails import Pool, Tails, hypercube, pool_size
from jaxsa._methods.sampling import SobolScheme
from jaxsa_kernels import sequences

_MOST_AIMED = 8192
_SHARES = np.array([0.3, 0.3, 0.4])
"""Of the aimed runs: for any tail, for large outputs, and for where the surrogates disagree."""


class Drawing:
    """Each kind of point follows a sequence of its own."""

    def __init__(self, inputs: InputSpace, scheme: SobolScheme, key: np.ndarray) -> None:
        d, count, self._transform = len(inputs), scheme.scrambles, inputs.transform()
        keys = sequences.random_bits(key, np.arange(8, dtype=np.uint32)).reshape(4, 2)
        self._key, self._tails = key.tolist(), Tails(self._transform, d)
        self.plan = scheme.sampled(inputs, keys[0])
        self._rows = SobolPairs(self.plan.sequence, self._transform)
        # The model is run at the first point of each pair, which has the best dimensions.
        self.plain = SobolPairs(sequences.scrambled(2 * d, keys[1], count), self._transform)
        self.plain_plan = Scattered(self.plain.sequence.columns(np.arange(d)), self._transform, d)
        self.for_surrogates = SobolPairs(
            sequences.interleaved(2, d, keys[2], BLOCKS), self._transform
        )
        self.partners = SobolPairs(sequences.scrambled(2 * d, keys[3], count), self._transform)
        self.pool = self._tails.pool(pool_size(d), np.random.default_rng([*self._key, 1]))

    def rows(self, start: int, stop: int) -> Batch:
        swapped = self.plan.choice(np.arange(self.plan.runs_per_row)) == 1
        return Batch(self._rows(start, stop), (stop - start) * len(swapped), swapped=swapped)

    def singles(
        self, start: int, count: int, weakness: Callable[[np.ndarray], np.ndarray] | None
    ) -> Batch:
        """`start` plain runs have been made. `weakness` is as `Correction.size_and_scatter`."""
        random = np.random.default_rng([*self._key, 2, start])
        # The two kinds take turns, so that a budget may end anywhere.
        is_aimed = np.arange(count) % max(2, count // _MOST_AIMED) == 1
        aimed, d = int(is_aimed.sum()), len(self.pool.x)
        plain, unit = (x(start, start + count - aimed)[0] for x in (self.plain, self.plain.unit))
        if weakness is None or not aimed:
            sequence = sequences.scrambled(d, random.integers(2**32, size=2, dtype=np.uint32))
            even = sequences.to_unit(sequences.first_chunk(sequence, max(aimed, 1)), np.float64)
            far, at_far, *_ = self._tails.at(even)
            at_plain = self._tails.density.at(unit)
        else:
            far, at_far, at_plain = self._aimed(aimed, plain, unit, weakness, random)
        x, ratio = np.empty((d, count)), np.empty(count)
        x[:, ~is_aimed], ratio[~is_aimed] = plain, at_plain
        x[:, is_aimed], ratio[is_aimed] = far[:, :aimed], at_far[:aimed]
        return Batch(x, count, is_aimed, ratio)

    def _aimed(
        self,
        count: int,
        plain: np.ndarray,
        unit: np.ndarray,
        weakness: Callable[[np.ndarray], np.ndarray],
        random: np.random.Generator,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The points, and their density there and at the `plain` ones, which are at `unit`."""
        size = pool_size(len(plain), count) // 2 * 2
        # Where many inputs must all be large for the output to be, widening a few does not reach.
        densities = self._tails.density, self.pool.towards(weakness(self.pool.x)[0])
        own = np.hstack([x.from_even(hypercube(len(plain), size // 2, random)) for x in densities])
        wide, leaning = (density.at(np.hstack([own, unit])) for density in densities)
        ratio = (wide + leaning) / 2
        pool = Pool(values_at(self._transform, own), ratio[:size])
        worth = _worth(wide, pool.shares, *weakness(np.hstack([pool.x, plain])))
        for _ in range(8):  # No point of the pool is to be drawn twice.
            worth = np.minimum(worth, 0.9 * ratio * size / count)
            worth /= np.mean(worth[:size] / pool.ratio)
        places = pool.drawn(worth[:size], count, random)
        return pool.x[:, places], worth[places], worth[size:]


def _worth(
    wide: np.ndarray, shares: np.ndarray, size: np.ndarray, scatter: np.ndarray
) -> np.ndarray:
    """The density to aim with, over that of the inputs. The first points are a pool's."""

    def in_proportion(values: np.ndarray) -> np.ndarray:
        values = np.nan_to_num(values, posinf=0)
        return values / mean if (mean := values[: len(shares)] @ shares) > 0 else wide

    size, scatter = in_proportion(size), in_proportion(scatter)
    # An error moves a variance by its square, and by its product with the output.
    harm = np.sqrt(scatter * (1 + scatter + size))
    return _SHARES @ [wide, in_proportion(size**1.5), in_proportion(harm)]
