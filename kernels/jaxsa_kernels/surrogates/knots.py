"""Steps and kinks in a single input, which polynomials fit badly."""

from typing import NamedTuple

import numpy as np

from jaxsa_kernels.arrays import Array, namespace

_LEAST_BEYOND = 2


class Knots(NamedTuple):
    """Factors of the form jump·[t > 0] + bend·max(t, 0) + slope·t − centre, for t = x − place.

    One with a sharpness is the bell exp(−(sharpness·t)²) instead. Release 0.2 stored those.
    """

    owner: Array
    place: Array
    jump: Array
    bend: Array
    slope: Array
    centre: Array
    sharpness: Array

    @classmethod
    def of(cls, knots: "tuple[Knot, ...]", x: np.ndarray) -> "Knots":
        """Each with the mean zero and the variance one at the points `(d, runs)`."""
        owner, place, is_step, tilt = (np.array([k[i] for k in knots], float) for i in range(4))
        raw = cls(
            owner.astype(np.int32), place, is_step, 1 - is_step, -tilt, *np.zeros((2, len(place)))
        )
        values = raw.at(x)
        parts = np.array([*raw[2:5], values.mean(axis=1)]) / values.std(axis=1)
        return cls(raw.owner, place, *parts, raw.sharpness)  # type: ignore[call-arg]

    def at(self, x: Array) -> Array:
        """`(knots, runs)`, from points `(d, runs)`."""
        xp = namespace(self, x)
        _, place, jump, bend, slope, centre, sharpness = (part[:, None] for part in self)
        beyond = xp.asarray(x)[self.owner] - place
        found = xp.where(beyond > 0, jump + bend * beyond, 0) + slope * beyond - centre
        if xp is np and not sharpness.any():
            return found
        return xp.where(sharpness > 0, xp.exp(-((sharpness * beyond) ** 2)), found)


class Knot(NamedTuple):
    owner: int
    place: float
    is_step: bool
    tilt: float
    """Of a kink: 0 if it is flat below the place, 1 if above, and ½ for an absolute value."""


def best_knot(
    owner: int, x: np.ndarray, y: np.ndarray, weight: np.ndarray, degree: int
) -> tuple[Knot | None, float, float]:
    """The knot that best fits y as `weight` times (a polynomial in x, plus that knot).

    Also gives the sum of squared residuals with the knot, and without it. Running sums try every
    gap between two runs at once.
    """
    order = np.argsort(-x)
    x, y, weight = x[order], y[order], weight[order]
    z = (x - x.mean()) / x.std()
    smooth, triangle = np.linalg.qr((weight * z ** np.arange(degree + 1)[:, None]).T)
    rest = y - smooth @ (along := y @ smooth)
    plain, middles = float(rest @ rest), (z[1:] + z[:-1]) / 2
    targets = weight * np.vstack([rest, smooth.T])
    level, tilted = (np.cumsum(part, axis=1)[:, :-1] for part in (targets, targets * z))
    sizes = np.cumsum(weight**2 * z ** np.arange(3)[:, None], axis=1)[:, :-1]
    products = np.stack([level, tilted - middles * level])
    squares = np.stack([sizes[0], sizes[2] - 2 * middles * sizes[1] + middles**2 * sizes[0]])
    norms = squares - (products[:, 1:] ** 2).sum(axis=1)
    usable = (x[1:] < x[:-1]) & (norms > 1e-9 * squares)
    usable[:, : _LEAST_BEYOND - 1] = usable[:, len(x) - _LEAST_BEYOND :] = False
    gains = np.where(usable, products[:, 0] ** 2 / np.where(usable, norms, 1), 0)
    kind, gap = np.unravel_index(gains.argmax(), gains.shape)
    if not gains[kind, gap] > 0:
        return None, plain, plain
    tilt = 0.0
    if kind:
        size = products[kind, 0, gap] / norms[kind, gap]
        polynomial = np.linalg.lstsq(triangle, along - size * products[kind, 1:, gap])[0]
        tilt = float(np.clip(np.round(-2 * polynomial[1] / size) / 2, 0, 1))
    knot = Knot(owner, float(x[gap] + x[gap + 1]) / 2, not kind, tilt)
    return knot, plain - float(gains[kind, gap]), plain
