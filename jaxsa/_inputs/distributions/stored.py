"""A distribution as plain data, from which it is made again to the last digit."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from jaxsa._files import storable
from jaxsa._inputs.distributions import families
from jaxsa._inputs.distributions.base import Distribution
from jaxsa._inputs.distributions.conversion import as_part
from jaxsa._inputs.distributions.foreign import Foreign, ForeignDiscrete, Source
from jaxsa._inputs.distributions.mixture import Mixture
from jaxsa._inputs.distributions.truncated import Truncated
from jaxsa_kernels.arrays import Array
from jaxsa_kernels.distributions import tables

_FAMILIES: dict[str, type[Distribution]] = {
    x.__name__: x
    for x in (*vars(families).values(), Mixture, Truncated)
    if isinstance(x, type) and issubclass(x, Distribution)
}


@storable("distribution")
class OwnLaw(NamedTuple):
    family: str
    parameters: dict[str, Any]
    holds_integers: bool | None = None


@storable("scipy distribution")
class ScipyLaw(NamedTuple):
    family: str
    arguments: tuple[np.ndarray, ...]
    keywords: dict[str, np.ndarray]


@storable("quantile table")
class QuantileTable(NamedTuple):
    """Stands in for an object that no file can hold, to 2e-10 in probability."""

    knots: np.ndarray
    slopes: np.ndarray
    coefficients: np.ndarray


StoredLaw = OwnLaw | ScipyLaw | QuantileTable


class _Quantiles:
    def __init__(self, table: QuantileTable) -> None:
        self._table = tables.Adaptive(*table)

    def ppf(self, p: Array) -> Array:
        return self._at(p, 1 - np.asarray(p))

    def isf(self, q: Array) -> Array:
        return self._at(1 - np.asarray(q), q)

    def _at(self, p: Array, q: Array) -> Array:
        p, q, _ = np.broadcast_arrays(p, q, self._table.knots[..., 0])
        return tables.adaptive(self._table, p, q)


def stored_law(law: Distribution) -> StoredLaw:
    if _FAMILIES.get(name := type(law).__name__) is type(law):
        parameters = {k: _stored_part(x) for k, x in law._normalized()._parameters().items()}
        return OwnLaw(name, parameters, law._static)
    if not isinstance(law, Foreign):
        law = Foreign(Source(law, repr(law), from_scipy=False))
    if law._static.from_scipy and (named := _by_name(law._static.original)):
        return named
    if isinstance(law, ForeignDiscrete) and not law.batch_shape:
        values, weights = law._atoms()
        return stored_law(
            families.Discrete(values.astype(int) if law._is_integer else values, weights)
        )
    return QuantileTable(*law._required_table())


def _stored_part(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_stored_part, value))
    return stored_law(value) if isinstance(value, Distribution) else value


def _by_name(frozen: Any) -> ScipyLaw | None:
    from scipy import stats

    if not hasattr(frozen, "dist"):
        return None
    if type(getattr(stats, name := frozen.dist.name, None)) is not type(frozen.dist):
        return None
    keywords = {key: np.asarray(x) for key, x in frozen.kwds.items()}
    return ScipyLaw(name, tuple(map(np.asarray, frozen.args)), keywords)


def restored_law(stored: StoredLaw) -> Distribution:
    if isinstance(stored, QuantileTable):
        return Foreign(Source(_Quantiles(stored), "a table of quantiles", from_scipy=False))
    if isinstance(stored, ScipyLaw):
        from scipy import stats

        family = getattr(stats, stored.family, None)
        if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
            raise ValueError(f"This SciPy has no distribution {stored.family!r}. Upgrade it.")
        return as_part("SciPy", stored.family, family(*stored.arguments, **stored.keywords))
    structure = tuple(stored.parameters), stored.holds_integers
    parts = map(_restored_part, stored.parameters.values())
    return _FAMILIES[stored.family]._unflatten(structure, parts)._normalized()


def _restored_part(value: Any) -> Any:
    if isinstance(value, StoredLaw):
        return restored_law(value)
    return tuple(map(_restored_part, value)) if isinstance(value, tuple) else value


def is_approximate(stored: Any) -> bool:
    """Whether a table stands in for any part of it."""
    return isinstance(stored, QuantileTable) or any(map(is_approximate, _parts(stored)))


def _parts(stored: Any) -> Iterator[Any]:
    if isinstance(stored, OwnLaw):
        yield from stored.parameters.values()
    elif type(stored) is tuple:
        yield from stored
