"""A Gaussian process of one output that knows how sure it is, near a limit above all."""

from collections.abc import Callable
from typing import NamedTuple, Self

import jax
import numpy as np

from jaxsa._surrogates.features import Features
from jaxsa_kernels.surrogates import process

_SIZES = 96, 192, 384
"""Runs are padded to one of these, so that few shapes are compiled."""
_AT_ONCE = 1024
Scale = Callable[[np.ndarray], np.ndarray]
"""A rising function of the output."""


class Belief(NamedTuple):
    features: Features
    scale: Scale
    """It predicts the output on this scale."""
    centre: float
    parts: tuple[np.ndarray, ...]

    @classmethod
    def of(
        cls, x: np.ndarray, y: np.ndarray, limit: float, features: Features, n_earlier: int = 0
    ) -> Self | None:
        """From up to 384 runs `(d, runs)`. None if they teach nothing.

        The last `n_earlier` may be of another version of the model. One more feature marks them,
        and its length says how alike the versions are.
        """
        if not len(features.owner) or not np.ptp(y):
            return None
        z, n_own = features.at(x).T, len(y) - n_earlier
        z = np.c_[z, np.arange(len(y)) >= n_own] if n_earlier else z
        few, trials = slice(None, None, -(-len(y) // _SIZES[0])), []
        for scale, slope in _scales(y, limit):
            logs = _fitted(z[few], scale(y)[few], process.first_guess(z.shape[1]), 25)
            # The slope makes likelihoods on different scales comparable (Box and Cox 1964).
            trials.append((_misfit(z, scale(y))(logs)[0] - np.log(slope).mean(), scale, logs))
        _, scale, logs = min(trials, key=lambda trial: np.nan_to_num(trial[0], nan=np.inf))
        logs = _fitted(z, score := scale(y), logs, 20)
        centres, centred, weight = _padded(z, score)
        with jax.enable_x64(True):
            whiten = np.asarray(process.whitening(logs, centres, weight))
        # Its variance is set by the errors on each run left out in turn: those near the limit,
        # or those nearby if they are larger, as at a kink.
        inverse = (whiten.T @ whiten)[:n_own]
        squares = (inverse @ centred) ** 2 / inverse.diagonal()
        near = np.argsort(abs(y[:n_own] - limit), kind="stable")[: max(n_own // 2, 32)]
        usual = max(squares[near].mean(), squares.mean() / 2)
        variances = np.pad(usual / 2 + squares, (0, len(centres) - n_own))
        return cls(features, scale, score.mean(), (logs, centres, whiten, centred, variances))

    def at(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the standard deviation of new runs at the points `(d, runs)`."""
        marks = self.parts[1].shape[1] - len(self.features.owner)
        z = np.pad(self.features.at(x).T, [(0, -x.shape[1] % _AT_ONCE), (0, marks)])
        with jax.enable_x64(True):
            parts = jax.device_put(self.parts)
            found = [process.mean_and_doubt(own, *parts) for own in np.split(z, len(z) // _AT_ONCE)]
            mean, doubt = np.hstack(found)[:, : x.shape[1]]
        return self.centre + mean, np.sqrt(doubt)


def _scales(y: np.ndarray, limit: float) -> list[tuple[Scale, np.ndarray]]:
    """Each with its slope at the runs."""
    unit = np.median(abs(y - limit)[y != limit])
    found: list[tuple[Scale, np.ndarray]] = [
        (lambda y: (y - limit) / unit, 1 / unit + 0 * y),
        (lambda y: np.arcsinh((y - limit) / unit), 1 / np.hypot(unit, y - limit)),
    ]
    if (np.sign(y) * np.sign(limit) > 0).all():
        found.append((lambda y: np.sign(limit) * np.log(y / limit), 1 / abs(y)))
    return [(scale, slope) for scale, slope in found if np.ptp(scale(y))]


def _padded(z: np.ndarray, score: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    more = 0, next(size for size in _SIZES if size >= len(z)) - len(z)
    return (
        np.pad(z, [more, (0, 0)]),
        np.pad(score - score.mean(), more),
        np.pad(1 + 0 * score, more),
    )


def _misfit(z: np.ndarray, score: np.ndarray) -> Callable[[np.ndarray], tuple[float, np.ndarray]]:
    (centres, centred, weight), prior = _padded(z, score), process.first_guess(z.shape[1])

    def misfit(logs: np.ndarray) -> tuple[float, np.ndarray]:
        with jax.enable_x64(True):
            value, slope, _ = process.misfit(logs, prior, centres, centred[:, None], weight)
            return float(value), np.asarray(slope)

    return misfit


def _fitted(z: np.ndarray, score: np.ndarray, logs: np.ndarray, trials: int) -> np.ndarray:
    from scipy.optimize import minimize

    if not np.ptp(score):
        return logs
    bounds = [(-3, 7)] * z.shape[1] + [(np.log(process.LEAST_NUGGET), 3)]
    options = {"maxfun": trials, "ftol": 1e-4}
    found = minimize(
        _misfit(z, score), logs, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    return np.asarray(found.x)
