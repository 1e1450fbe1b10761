"""The extended Fourier amplitude sensitivity test (Saltelli, Tarantola and Chan 1999).

Along a curve every input's probability goes up and down, and one input does so much faster than
the rest. That input's own effect lies at the multiples of its frequency, and all that it has no
part in lies below half of it. Outputs have the points of a curve along their last axis.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from jaxsa_kernels.arrays import Array, each, namespace, ratio
from jaxsa_kernels.sequences import random_bits, to_unit

Terms = dict[str, Array]
HARMONICS = 4
SHORTEST, LONGEST = 4 * HARMONICS**2 + 1, 2**17
"""Curves. On a longer one, a frequency times a place would overflow."""
_MEASURED = 32
"""The harmonics up to here tell how much the first ones miss."""
_OF_A_LINE = 0.002
"""The share of a linear effect in the higher harmonics. No interaction is taken to have less."""
_MENDING_STEPS = 16


def fast_frequency(length: int) -> int:
    """The highest whose harmonics fit, and which gives an input a new value at every point."""
    highest = (length - 1) // (2 * HARMONICS)
    return next(k for k in range(highest, 0, -1) if math.gcd(k, length) == 1)


def slow_frequencies(length: int, d: int) -> np.ndarray:
    """Those to choose from: within an octave if there is room, so that none divides another.

    The paper goes up to an eighth of the fast one. A long curve can stay lower, and then less of
    the slow inputs' effects passes for the fast one's.
    """
    fast = fast_frequency(length)
    highest = max(fast // 24, min(fast // (2 * HARMONICS), 2 * d), 1)
    return np.arange(highest, 0, -1, dtype=np.int32)[: max(highest // 2, d - 1, 1)]


class Curves(NamedTuple):
    """`(inputs, curves)`. Input i is the fast one of curves i, i + d, and so on."""

    frequency: Array
    phase: Array
    """In the bits of a whole turn."""

    @classmethod
    def draw(cls, key: Array, d: int, length: int, repeats: int) -> Self:
        """Every input has a phase of its own on every curve, and a slow frequency by lot.

        Inputs whose frequencies interfere then do so by chance, which the repeats show.
        """
        xp, slow, count = namespace(key), slow_frequencies(length, d), repeats * d
        bits = random_bits(key, np.arange((d + len(slow)) * count, dtype=np.uint32))
        phase, lots = xp.split(bits.reshape(-1, count), [d])
        own = np.arange(d)[:, None] == np.arange(count) % d
        places = (np.cumsum(~own, axis=0) - 1) % len(slow)
        drawn = xp.take_along_axis(xp.argsort(lots, axis=0, stable=True), places, axis=0)
        return cls(xp.where(own, fast_frequency(length), xp.asarray(slow)[drawn]), phase)

    def unit_points(self, rows: Array, length: int, dtype: np.dtype) -> Array:
        """`(inputs, rows)`, strictly inside the unit cube. One curve follows another."""
        xp, (curve, place) = namespace(self, rows), divmod(rows, length)
        frequency, phase = (xp.take(x, curve, axis=1, mode="clip") for x in self)
        turn = (frequency * place % length).astype(dtype) / length + to_unit(phase, dtype)
        least = np.finfo(dtype).epsneg
        return xp.clip(abs(2 * xp.where(turn < 1, turn, turn - 1) - 1), least, 1 - least)

    def fast_phases(self, dtype: np.dtype) -> Array:
        """`(repeats, inputs)`, as shares of a turn."""
        d, count = self.phase.shape
        return to_unit(self.phase[np.arange(count) % d, np.arange(count)], dtype).reshape(-1, d)


def sums(y: Array, curves: Curves) -> Terms:
    """What `indices` needs of each repeat, from outputs `(repeats, inputs, outputs, points)`."""
    xp, length = namespace(y), y.shape[-1]
    fast, spectrum = fast_frequency(length), xp.fft.rfft(y) / length
    power = 2 * _power(spectrum)
    amplitudes = _amplitudes(spectrum, curves.fast_phases(y.dtype), length)
    interference = _interference(amplitudes[..., :HARMONICS].mean(axis=0), curves, length)
    mean, square = spectrum[..., 0].real, (y * y).mean(axis=-1)
    # The fast input's interactions lie equally on both sides of it, and the slow inputs on one.
    edge = np.arange(fast // 2 + 1, 3 * fast // 4 + 1)
    return {
        "y": mean.mean(axis=1),
        "yy": (square - interference).mean(axis=1),
        "own y": mean,
        "own yy": square - interference,
        "amplitudes": xp.moveaxis(amplitudes, -1, 1),
        "fast": square - mean**2 - power[..., 1 : fast // 2 + 1].sum(axis=-1),
        "edge": (power[..., edge] - power[..., 2 * fast - edge]).sum(axis=-1),
        "top": power[..., HARMONICS * fast - fast // 2 :].sum(axis=-1)
        - power[..., HARMONICS * fast],
    }


def _amplitudes(spectrum: Array, phases: Array, length: int) -> Array:
    """Of the counted harmonics, and then of the higher ones that fold back onto a free place.

    With its phase taken out, a harmonic is the same on every curve, and interference is not.
    """
    xp, fast = namespace(spectrum, phases), fast_frequency(length)
    places = np.arange(1, _MEASURED + 1) * fast % length
    folded = np.minimum(places, length - places)
    free = np.sort(np.unique(folded, return_index=True)[1])
    free = free[folded[free] > fast // 2]
    lines, angles = spectrum[..., folded[free]], 2 * np.pi * phases[..., None, None] * (1 + free)
    sines = lines.imag * np.where(folded == places, 1, -1)[free]
    return 2**0.5 * (lines.real * xp.cos(angles) + sines * xp.sin(angles))


def _interference(amplitudes: Array, curves: Curves, length: int) -> Array:
    """What the mean square of each curve gains where harmonics of two slow inputs coincide.

    `amplitudes` `(inputs, outputs, harmonics)` are known from each input's own curves.
    """
    xp, (d, outputs, _) = namespace(amplitudes, curves), amplitudes.shape
    orders, highest = np.arange(1, HARMONICS + 1), int(slow_frequencies(length, d)[0])
    shape, curve = (d, HARMONICS * highest + 1, outputs), np.arange(d)[:, None, None]

    def of_repeat(frequency: Array, phase: Array) -> Array:
        slow = (frequency <= highest)[..., None]
        waves = slow * xp.exp(2j * np.pi * to_unit(phase, amplitudes.dtype)[..., None] * orders)
        lines, places = amplitudes.swapaxes(1, 2) * waves[..., None], slow * frequency[..., None]
        if xp is np:
            np.add.at(spectrum := np.zeros(shape, complex), (curve, places * orders), lines)
        else:
            spectrum = xp.zeros(shape, lines.dtype).at[curve, places * orders].add(lines)
        return _power(spectrum).sum(axis=1) - _power(lines).sum(axis=(1, 2))

    return each(of_repeat, *(x.T.reshape(-1, d, d) for x in curves))


def _power(z: Array) -> Array:
    return z.real**2 + z.imag**2


def indices(means: Terms) -> Terms:
    """From the means of `sums` over some repeats.

    All curves together give the best variance. But a large total order rises and falls with the
    variance on its own curves, so it is divided by that one in proportion to its size.
    """
    variance = means["yy"] - means["y"] ** 2
    own = means["own yy"] - means["y"] * (2 * means["own y"] - means["y"])
    xp, share = namespace(means), ratio(means["fast"], variance)
    weight, of_own = xp.clip(share, 0, 1), means["fast"] / xp.where(own > 0, own, 1)
    return {
        "mean": means["y"],
        "variance": variance,
        "first_order": ratio((means["amplitudes"][:HARMONICS] ** 2).sum(axis=0), variance),
        "total_order": share + weight * (of_own - share),
    }


def biases(by_repeat: Terms) -> Terms:
    """About how far each index lies off however many repeats there are, from their `sums`.

    The first order is `lacking` the higher harmonics. What the slow inputs have above half the fast
    frequency is `leaking` into the total order, which loses each eighth harmonic by `folding` among
    the slow ones. The interactions of the fourth stand for those.
    """
    xp, higher = namespace(by_repeat), by_repeat["amplitudes"][:, HARMONICS:]
    variance = by_repeat["yy"].mean(axis=0) - by_repeat["y"].mean(axis=0) ** 2
    noise = higher.var(axis=0, ddof=1) / len(higher) if len(higher) > 1 else 0
    parts = {
        "lacking": (higher.mean(axis=0) ** 2 - noise).sum(axis=0),
        "leaking": by_repeat["edge"].mean(axis=0),
        "folding": by_repeat["top"].mean(axis=0),
    }
    return {name: ratio(xp.maximum(part, 0), variance) for name, part in parts.items()}


def allowances(found: Terms, total_order: Array, length: int) -> Terms:
    """What the `biases` add to the intervals.

    Only a part of each is measured. The factors are those of a jump, whose spectrum falls slowest.
    """
    lacking = 1.3 * found["lacking"]
    reach = 2 * HARMONICS * int(slow_frequencies(length, len(lacking))[0]) / fast_frequency(length)
    # What the others' first orders lack leaks too, and may lie beyond the measured band.
    of_others = (lacking.sum(axis=0, keepdims=True) - lacking) * reach
    return {
        "first_order_over": lacking,
        "total_order_under": 3.5 * found["leaking"] + of_others,
        "total_order_over": lacking / 4 + found["folding"] / 3 + _OF_A_LINE * total_order,
    }


def single_curve_indices(y: np.ndarray, frequency: int, harmonics: int) -> Terms:
    """The paper's own estimates, as in SALib, from `(inputs, outputs, points)` of unknown phase.

    `lacking` is the share in the next three harmonics. They fold back beside lower ones, among the
    interactions, which have as much on the other side.
    """
    length = y.shape[-1]
    power = 2 * _power(np.fft.rfft(y) / length)
    variance = power[..., 1 : (length + 1) // 2].sum(axis=-1)
    own, offset = frequency * np.arange(1, harmonics + 1), length - 2 * harmonics * frequency
    lacking = power[..., own[-4:-1] + offset] - power[..., own[-4:-1] - offset]
    return {
        "variance": variance,
        "first_order": ratio(power[..., own].sum(axis=-1), variance),
        "total_order": 1 - ratio(power[..., 1 : frequency // 2 + 1].sum(axis=-1), variance),
        "lacking": ratio(lacking.sum(axis=-1), variance),
    }


def mended(y: Array, known: Array) -> Array:
    """Outputs with each gap filled from the strong lines of its curve's spectrum.

    The strongest lines are admitted first, and none that the misfit at the known points explains.
    """
    xp, length = namespace(y), y.shape[-1]
    count = xp.maximum(known.sum(axis=-1, keepdims=True), 1)
    fit = xp.where(known, y, 0).sum(axis=-1, keepdims=True) / count + xp.zeros_like(y)
    for step in range(1, _MENDING_STEPS + 1):
        spectrum = xp.fft.rfft(xp.where(known, y, fit))
        power = _power(spectrum)
        misfit = (xp.where(known, y - fit, 0) ** 2).sum(axis=-1, keepdims=True)
        least = xp.maximum(power[..., 1:].max(axis=-1, keepdims=True) / 2**step, 4 * misfit)
        admitted = (power >= least) | (np.arange(power.shape[-1]) == 0)
        fit = xp.fft.irfft(xp.where(admitted, spectrum, 0), length)
    return xp.where(known, y, fit)
