"""Draws a stage's points, and finds their density. See docs/rare-events.md."""

import functools
from collections.abc import Callable

import jax
import numpy as np

from jaxsa._inputs import InputSpace, Transform
from jaxsa._methods.frugal.batches import Batch
from jaxsa._methods.frugal.events.question import Question
from jaxsa._surrogates import Belief, Features
from jaxsa_kernels.arrays import Array
from jaxsa_kernels.events.mixtures import Mixture, climb
from jaxsa_kernels.special import computed_once

DIRECT = 2048
"""The runs in a stage without a surrogate."""
_REACH = 6.8
"""In standard deviations. The quantile tables end here."""
_FIRST_SPREAD, _ONE_PLAIN_IN = 2.2, 6
_CLIMBERS, _MOST_STEPS, _POOL = 2048, 10, 8192
_SHARES = np.array([0.4, 0.2, 0.15, 0.1, 0.15])
"""Of a guided stage: where the surrogate expects the event, where it would with twice its error,
its near misses however sure it is, the whole pool, and the pool's wide points."""


class Drawing:
    def __init__(self, inputs: InputSpace, is_cheap: bool) -> None:
        self._inputs, self.transform, self._is_cheap = inputs, inputs.transform(), is_cheap

    @functools.cached_property
    def features(self) -> Features:
        return Features.of_inputs(self._inputs)

    def values(self, u: np.ndarray) -> np.ndarray:
        """The inputs `(d, points)` at independent normal scores."""
        from scipy.special import ndtr

        if (copula := self.transform.copula) is not None:
            u, columns = u.copy(), list(copula.columns)
            u[columns] = np.asarray(copula.factor) @ u[columns]
        u = u.clip(-_REACH, _REACH)
        if not self._is_cheap or u.shape[1] % DIRECT:
            return np.asarray(self.transform.marginals(ndtr(u)[None])[0])
        with jax.enable_x64(True):
            parts = np.hsplit(u, u.shape[1] // DIRECT)
            return np.hstack([np.asarray(_at_scores(self.transform, own)) for own in parts])

    def first(self, count: int, random: np.random.Generator) -> Batch:
        """Wide points and a few plain ones, each kind a Latin hypercube."""
        from scipy.special import ndtri

        d, is_wide = len(self._inputs), np.arange(count) % _ONE_PLAIN_IN > 0
        u = np.empty((d, count))
        for kind, spread in (is_wide, _FIRST_SPREAD), (~is_wide, 1):
            cells = random.permuted(np.tile(np.arange(size := kind.sum()), (d, 1)), axis=1)
            u[:, kind] = spread * ndtri((cells + random.random(cells.shape)) / size)
        ratio = 2 * Mixture.wide(d, _FIRST_SPREAD).ratios(u)[1]
        return Batch(self.values(u), count, is_wide, ratio, scores=u)

    def direct(self, mixture: Mixture, count: int, random: np.random.Generator) -> Batch:
        u = mixture.draw(count, random)
        return self._aimed(u, mixture.ratios(u).sum(axis=0))

    def guided(
        self,
        belief: Belief | None,
        question: Question,
        count: int,
        random: np.random.Generator,
        seen: Mixture | None,
    ) -> Batch:
        """One point from each stratum of a pool, in the order of their chances to pass.

        The density follows Dubourg, Sudret and Deheeger 2013, with defensive shares (Hesterberg
        1995). Half of the points follow `seen`, if given, which is fitted to the runs themselves.
        """
        from scipy.special import ndtr

        mixture = Mixture.wide(len(self._inputs), _FIRST_SPREAD)
        if belief is None:
            return self.direct(mixture, count, random)
        if question.limit is not None:
            question = question._replace(limit=float(belief.scale(np.array(question.limit))))
        mixture = _climbed(mixture, lambda u: belief.at(self.values(u)), question, random)
        mixture = mixture if seen is None else mixture.beside(seen)
        u = mixture.draw(size := max(_POOL, 16 * count), random)
        ratios, (mean, deviation) = mixture.ratios(u), belief.at(self.values(u))
        weight = 1 / (size * ratios.sum(axis=0))
        limit = question.level(mean + deviation * random.standard_normal(size), weight)
        order = np.argsort(z := (mean - limit) / deviation)
        z, weight, wide = z[order], weight[order], ratios[1, order]
        expected, beyond = weight * ndtr(z), weight[::-1].cumsum()[::-1]
        # If the event is out of its reach, the highest points are the best that it has.
        total = max(expected.sum(), beyond[-size // 16])
        near = weight * np.minimum(total / beyond, 1) ** 1.5 * np.minimum(beyond / total, 1)
        parts = np.stack([expected, weight * ndtr(z / 2), near, np.ones(size), weight * wide])
        chance = _SHARES @ [_spread_out(part, 4 * count) for part in parts]
        if seen is not None:
            own = weight * ratios[-len(seen.shares) :].sum(axis=0)[order]
            chance = (chance + own / own.sum()) / 2
        rungs = (np.arange(count) + random.random(count)) / count
        places = np.searchsorted(chance.cumsum()[:-1], rungs)
        batch = self._aimed(u[:, order[places]], chance[places] / weight[places])
        return batch._replace(ratio_error=float(expected.std() * np.sqrt(size) / total))

    def _aimed(self, u: np.ndarray, ratio: np.ndarray) -> Batch:
        return Batch(self.values(u), len(ratio), np.ones(len(ratio), bool), ratio, scores=u)


@jax.jit
def _at_scores(transform: Transform, u: jax.Array) -> Array:
    return transform.marginals(computed_once(jax.lax.erfc(-u * 0.5**0.5) / 2)[None])[0]


def _climbed(
    mixture: Mixture,
    predict: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
    question: Question,
    random: np.random.Generator,
) -> Mixture:
    """Fitted to where the surrogate, with its error, passes the limit."""
    arrivals = 0
    for _ in range(_MOST_STEPS):
        u = mixture.draw(_CLIMBERS, random)
        (mean, deviation), weight = predict(u), 1 / (_CLIMBERS * mixture.ratios(u).sum(axis=0))
        score = mean + deviation * random.standard_normal(_CLIMBERS)
        mixture, _, has_arrived = climb(u, score, weight, question.level(score, weight), random)
        if (arrivals := arrivals + has_arrived) == 2:
            break
    return mixture


def _spread_out(worth: np.ndarray, least: int) -> np.ndarray:
    """Chances in proportion to the worth, but shared among about so many points at least."""
    chance = (worth + 1e-300) / (worth + 1e-300).sum()
    for _ in range(16):
        chance = np.minimum(chance, 1 / least)
        chance /= chance.sum()
    return chance
