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
_BEYOND = np.array([k for k in range(HARMONICS + 1, 24) if k % (2 * HARMONICS)])
"""The harmonics that measure the bias. The others fold back onto the slow inputs."""
_MENDING_STEPS = 16
KNOB = dict(k=2, div=16, lo=0.0, a=1.5, b=1.0, c=0.3)


def fast_frequency(length: int) -> int:
    """The highest whose harmonics fit, and which gives an input a new value at every point."""
    highest = (length - 1) // (2 * HARMONICS)
    return next(k for k in range(highest, 0, -1) if math.gcd(k, length) == 1)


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
        xp, fast, count = namespace(key), fast_frequency(length), repeats * d
        most = max(fast // KNOB["div"], min(KNOB["k"] * d, fast // 8), 1)
        slow = np.arange(most, 0, -1, dtype=np.int32)[: max(int(most * (1 - KNOB["lo"])), d - 1)]
        bits = random_bits(key, np.arange(2 * d * count, dtype=np.uint32)).reshape(2, d, count)
        own = np.arange(d)[:, None] == np.arange(count) % d
        lots = random_bits(key, ~np.arange(len(slow) * count, dtype=np.uint32)).reshape(-1, count)
        slow = xp.asarray(slow)[xp.argsort(lots, axis=0, stable=True)]
        place = (np.cumsum(~own, axis=0) - 1) % len(slow)
        return cls(xp.where(own, fast, xp.take_along_axis(slow, place, axis=0)), bits[0])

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
    frequency, phases = fast_frequency(length), curves.fast_phases(y.dtype)
    spectrum = xp.fft.rfft(y) / length
    power = 2 * _power(spectrum)[..., : frequency // 2 + 1]
    # With its phase taken out, a harmonic is the same on every curve, and interference is not.
    orders = np.concatenate([np.arange(1, HARMONICS + 1), _BEYOND])
    places = orders * frequency % length
    lines = spectrum[..., np.minimum(places, length - places)]
    angles = 2 * np.pi * phases[..., None, None] * orders
    sines = lines.imag * np.where(2 * places > length, -1, 1)
    amplitudes = 2**0.5 * (lines.real * xp.cos(angles) + sines * xp.sin(angles))
    mean, square = spectrum[..., 0].real, (y * y).mean(axis=-1)
    return {
        "y": mean.mean(axis=1),
        "yy": square.mean(axis=1) - _interference(amplitudes[..., :HARMONICS].mean(axis=0), curves, length),
        "amplitudes": xp.moveaxis(amplitudes, -1, 1),
        "fast": square - mean**2 - power[..., 1:].sum(axis=-1),
        "edge": power[..., frequency // 4 + 1 :].sum(axis=-1),
    }


def _interference(amplitudes: Array, curves: Curves, length: int) -> Array:
    """What the mean square of each repeat gains where harmonics of two slow inputs coincide.

    `amplitudes` `(inputs, outputs, harmonics)` are known from each input's own curves.
    """
    xp, (d, outputs, _) = namespace(amplitudes, curves), amplitudes.shape
    orders, bins = np.arange(1, HARMONICS + 1), fast_frequency(length) // 2 + 2

    def of_curve(frequency: Array, phase: Array) -> Array:
        waves = xp.exp(2j * np.pi * to_unit(phase, amplitudes.dtype)[:, None] * orders)
        lines = (amplitudes * waves[:, None]).swapaxes(1, 2)
        # The fast input's lines go to the last bin, and are left out.
        places = xp.minimum(frequency[:, None] * orders, bins - 1)
        lines = xp.where(places[..., None] < bins - 1, lines, 0)
        if xp is np:
            np.add.at(spectrum := np.zeros((bins, outputs), complex), places, lines)
        else:
            spectrum = xp.zeros((bins, outputs), lines.dtype).at[places].add(lines)
        return _power(spectrum).sum(axis=0) - _power(lines).sum(axis=(0, 1))

    return each(of_curve, curves.frequency.T, curves.phase.T).reshape(-1, d, outputs).mean(axis=1)


def _power(z: Array) -> Array:
    return z.real**2 + z.imag**2


def indices(means: Terms) -> Terms:
    """From the means of `sums` over some repeats. All curves together give the variance."""
    variance = means["yy"] - means["y"] ** 2
    return {
        "mean": means["y"],
        "variance": variance,
        "first_order": ratio((means["amplitudes"][:HARMONICS] ** 2).sum(axis=0), variance),
        "total_order": ratio(means["fast"], variance),
    }


def biases(by_repeat: Terms, variance: Array) -> Terms:
    """About how far each index lies off however many repeats there are, from their `sums`.

    The first order lacks the higher harmonics. The total order gains what the slow inputs have
    above half the fast frequency, which for a jump is as much as in the octave below.
    """
    xp, beyond = namespace(by_repeat), by_repeat["amplitudes"][:, HARMONICS:]
    noise = beyond.var(axis=0, ddof=1) / len(beyond) if len(beyond) > 1 else 0
    lacking = xp.maximum((beyond.mean(axis=0) ** 2 - noise).sum(axis=0), 0)
    return {
        "lacking": ratio(lacking, variance),
        "leaking": ratio(by_repeat["edge"].mean(axis=0), variance),
    }


def allowances(found: Terms) -> Terms:
    """What the `biases` add to the intervals. Harmonics above the measured ones count too."""
    return {
        "first_order_over": KNOB["a"] * found["lacking"],
        "total_order_under": KNOB["b"] * found["leaking"],
        "total_order_over": KNOB["c"] * found["lacking"],
    }


def single_curve_indices(y: np.ndarray, frequency: int, harmonics: int) -> Terms:
    """The paper's own estimates, as in SALib, from `(inputs, outputs, points)` of unknown phase.

    `lacking` is the share in the next three harmonics. They fold back beside lower ones, among the
    interactions, which have as much on the other side.
    """
    length = y.shape[-1]
    spectrum = np.fft.rfft(y) / length
    power = 2 * _power(spectrum)
    variance = power[..., 1 : (length + 1) // 2].sum(axis=-1)
    own = frequency * np.arange(1, harmonics + 1)
    beside, offset = own[:-1][-3:], length - 2 * harmonics * frequency
    offsets = offset * np.ones(len(beside), int)
    return {
        "variance": variance,
        "first_order": ratio(power[..., own].sum(axis=-1), variance),
        "total_order": 1 - ratio(power[..., 1 : frequency // 2 + 1].sum(axis=-1), variance),
        "lacking": ratio(
            (power[..., beside + offsets] - power[..., abs(beside - offsets)]).sum(axis=-1),
            variance,
        ),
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
