"""The inputs on scales that suit a general learner."""

from collections.abc import Collection, Iterator
from typing import NamedTuple, Self

import numpy as np

from jaxsa._files import storable
from jaxsa._inputs import InputSpace
from jaxsa_kernels.arrays import Array, namespace

_AS_IT_IS, _ASINH, _IS_ORIGIN = range(3)
_QUANTILES, _MOST_CATEGORIES = 1024, 32


@storable("features")
class Features(NamedTuple):
    """Each is (h((x − origin) / unit) − centre) / spread for one input x, its `owner`.

    By its `kind`, h is the identity, the asinh, or one at zero and zero elsewhere.
    """

    owner: Array
    kind: Array
    origin: Array
    unit: Array
    centre: Array
    spread: Array

    @classmethod
    def of_inputs(cls, inputs: InputSpace) -> Self:
        levels = np.tile((np.arange(_QUANTILES) + 0.5) / _QUANTILES, (1, len(inputs), 1))
        unordered = [inputs.names.index(name) for name in inputs.unordered_names()]
        # The far ends bring in a rare level.
        levels[..., [0, -1]] = 1e-5, 1 - 1e-5
        return cls.of_sample(np.asarray(inputs.transform().marginals(levels))[0], unordered)

    @classmethod
    def of_sample(cls, x: np.ndarray, unordered: Collection[int] = ()) -> Self:
        """`x` is `(d, runs)`. The inputs at the `unordered` places are codes of categories."""
        rows = [(i, *row) for i, own in enumerate(x) for row in _rows(own, i in unordered)]
        owner, kind, origin, unit = np.reshape(rows, (-1, 4)).T
        raw = cls(owner.astype(int), kind.astype(int), origin, unit, 0 * unit, 1 + 0 * unit)
        values = raw.at(x[:, :: x.shape[1] // 4096 + 1])
        is_rare = (values == np.median(values, axis=1, keepdims=True)).mean(axis=1) > 0.5
        spread = np.maximum(values.std(axis=1), is_rare * np.ptp(values, axis=1) / 4)
        return raw._replace(centre=values.mean(axis=1), spread=np.where(spread > 0, spread, 1))

    def at(self, x: Array) -> Array:
        """`(features, runs)`, from points `(d, runs)`."""
        xp = namespace(self, x)
        _, kind, origin, unit, centre, spread = (part[:, None] for part in self)
        z = (xp.asarray(x)[self.owner] - origin) / unit
        if xp is not np or kind.any():
            z = xp.where(kind == _IS_ORIGIN, z == 0, xp.where(kind == _ASINH, xp.arcsinh(z), z))
        return (z - centre) / spread


def _rows(x: np.ndarray, is_unordered: bool) -> Iterator[tuple[int, float, float]]:
    """The kind, origin and unit of each feature of one input. A seed has none."""
    if is_unordered:
        if len(codes := np.unique(x)) <= _MOST_CATEGORIES:
            yield from ((_IS_ORIGIN, code, 1) for code in codes)
        return
    least, low, lower, middle, upper, high, most = np.quantile(
        x, [0.001, 0.02, 0.25, 0.5, 0.75, 0.98, 0.999]
    )
    if upper > lower and most - least > 100 * (upper - lower):
        yield _ASINH, middle, upper - lower
    elif width := np.ptp(x):
        yield _AS_IT_IS, middle, width
    # A skewed, positive input often acts by its logarithm.
    if x.min() >= 0 and high > 4 * low > 0 and high - middle > 1.5 * (middle - low):
        yield _ASINH, 0, low / 2
