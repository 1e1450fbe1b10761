"""Models with exact indices, chosen to make intervals miss.

`cases(seed)` draws their coefficients, and which inputs interact. Another seed gives models of the
same names and kinds, on which nothing was tuned; the published ones stay as they are.
"""

import functools

import numpy as np
from exact import Case, Factor, discrete, integer, lognormal, normal, ridge, uniform
from exact import sum_of_products as products

import jaxsa.models

X = Factor(lambda xp, x: x)
SQUARE = Factor(lambda xp, x: x * x)


@functools.cache
def cases(seed=0):
    """Every case, by name."""
    makers = (_sparse, _smooth, _kinks, _steps, _heavy_tails, _rare_events, _discrete)
    drawn = (make(np.random.default_rng([seed, k])) for k, make in enumerate(makers))
    return {case.name: case for family in drawn for case in family}


def wave(frequency, phase=0.0):
    return Factor(lambda xp, x: xp.sin(frequency * x + phase))


def growth(rate):
    return Factor(lambda xp, x: xp.exp(rate * x))


def above(place):
    return Factor(lambda xp, x: xp.where(x > place, 1.0, 0.0), (place,))


def hinge(place):
    return Factor(lambda xp, x: xp.maximum(x - place, 0.0), (place,))


def vee(place):
    return Factor(lambda xp, x: xp.abs(x - place), (place,))


def _sizes(rng, count):
    return rng.uniform(0.5, 1.5, count)


def _linear(rng, inputs, scale=1.0):
    return [(scale * c, {i: X}) for c, i in zip(_sizes(rng, len(inputs)), inputs, strict=True)]


def _interactions(rng, d, orders, draw_factor):
    """One term of each given order, on inputs drawn at random."""
    return [
        (c * rng.choice([-1, 1]), {int(i): draw_factor() for i in rng.choice(d, order, False)})
        for c, order in zip(_sizes(rng, len(orders)), orders, strict=True)
    ]


def _sparse(rng):
    def on_uniform():
        others = wave(rng.uniform(1, 4), rng.uniform(0, 3)), growth(rng.uniform(0.3, 1))
        return (X, X, SQUARE, *others)[rng.integers(5)]

    def on_normal():
        return (X, wave(rng.uniform(0.5, 1.5), rng.uniform(0, 3)), growth(0.25))[rng.integers(3)]

    for d in (3, 6, 12, 25, 50, 100):
        orders = [1, 2, 2, 3] if d == 3 else [1, 1, 2, 2, 3, 4] * (1 + d // 25)
        terms = _interactions(rng, d, orders, on_uniform)
        yield products(f"sparse uniform {d}", "sparse", [uniform(-1, 1)] * d, terms, smooth=True)
    for d in (4, 10, 30):
        terms = _interactions(rng, d, [1, 1, 2, 2, 3, 4] * (1 + d // 25), on_normal)
        yield products(f"sparse normal {d}", "sparse", [normal()] * d, terms, smooth=True)
    # Products of centred inputs have no first-order effect for an alias to hide behind.
    for d, orders in ((20, [2] * 8), (40, [2, 2, 3, 3, 3, 4])):
        terms = _interactions(rng, d, orders, lambda: X)
        yield products(f"pure products {d}", "sparse", [uniform(-1, 1)] * d, terms, smooth=True)


def _smooth(rng):
    terms = [(1.0, {2: X, 0: X}), (1.0, {2: X, 10: X})]
    yield products("x3 (x1 + x11)", "smooth", [uniform(-1, 1)] * 11, terms, smooth=True)
    terms = [(1.0, {i: X}) for i in range(80)]
    yield products("sum of 80", "smooth", [uniform()] * 80, terms, smooth=True)
    yield products("linear normal", "smooth", [normal()] * 6, _linear(rng, range(5)), smooth=True)
    terms = [(1.0, {i: growth(2 * c / (1 + i)) for i, c in enumerate(_sizes(rng, 8))})]
    yield products("exponential", "smooth", [uniform()] * 8, terms, smooth=True)
    yield _published(jaxsa.models.borehole(), "smooth")
    yield _published(jaxsa.models.ishigami(), "smooth")
    yield _published(jaxsa.models.beam(), "smooth")
    yield _published(jaxsa.models.bottle(), "smooth")


def _kinks(rng):
    yield _published(jaxsa.models.g_function(np.array([0, 1, 4.5, 9, 99, 99, 99, 99])), "kink")
    terms = _interactions(rng, 8, [1, 1, 2, 2, 3], lambda: vee(rng.uniform(-0.6, 0.6)))
    yield products("absolute values", "kink", [uniform(-1, 1)] * 8, terms)
    terms = _interactions(rng, 15, [1, 1, 1, 2, 2], lambda: hinge(rng.uniform(-1, 0.5)))
    yield products("hinges", "kink", [normal()] * 15, terms)
    yield ridge("excess of a sum", "kink", _sizes(rng, 5), 0.4, kink=True)


def _steps(rng):
    terms = _interactions(rng, 7, [1, 1, 2, 2, 3], lambda: above(rng.uniform(0.2, 0.7)))
    yield products("boxes", "step", [uniform()] * 7, terms)
    yield ridge("oblique step", "step", _sizes(rng, 4), rng.uniform(0.3, 0.5))
    yield products("one step", "step", [uniform()] * 3, [(1.0, {0: above(rng.uniform(0.2, 0.8))})])
    terms = [(1.0, {0: above(rng.uniform(0.6, 0.9))}), (1.0, {1: wave(3.0), 2: X})]
    yield products("threshold and smooth", "step", [uniform()] * 5, terms + _linear(rng, [2, 3]))
    corner = {i: above(rng.uniform(0.78, 0.85)) for i in (0, 1, 3)}
    terms = [(2.0, corner), *_linear(rng, range(3))]
    yield products("input of a rare corner", "step", [uniform()] * 4, terms)


def _heavy_tails(rng):
    # The kurtosis of a product is about 12, 110 and 10^7 at these spreads of its logarithm.
    for label, spread in (("mild", 0.55), ("heavy", 1.0), ("extreme", 2.0)):
        sizes = _sizes(rng, 4)
        laws = [lognormal(size) for size in spread * sizes / np.linalg.norm(sizes)]
        terms = [(1.0, dict.fromkeys(range(4), X))]
        yield products(f"lognormal product, {label}", "heavy tail", laws, terms)
    for label, spread in (("heavy", 1.0), ("extreme", 1.8)):
        laws = [lognormal(spread * rng.uniform(0.85, 1.1)) for _ in range(5)]
        yield products(f"lognormal sum, {label}", "heavy tail", laws, _linear(rng, range(5)))
    terms = [(0.05, {0: X}), *_linear(rng, [1, 2, 3], scale=2.0)]
    yield products("one heavy input", "heavy tail", [lognormal(1.5)] + [uniform()] * 3, terms)


def _rare_events(rng):
    for probability in (0.05, 0.01, 0.001):
        yield ridge(f"event of {100 * probability:g}%", "rare event", _sizes(rng, 4), probability)
    corner = {i: above(rng.uniform(0.88, 0.92)) for i in (0, 2)}
    yield products("corner of 1%", "rare event", [uniform()] * 4, [(1.0, corner)])
    terms = [(15.0, {0: above(1 - 0.002 * _sizes(rng, 1)[0])}), *_linear(rng, [1, 2, 3])]
    yield products("rare loss and smooth", "rare event", [uniform()] * 4, terms)


def _discrete(rng):
    laws = [integer(1, 3), integer(0, 4), integer(1, 6), uniform(), uniform()]
    terms = [(0.5, {0: X, 1: X}), (1.0, {2: X, 3: X}), *_linear(rng, [0, 4])]
    yield products("integers", "discrete", laws, terms)
    laws = [discrete([0, 1], [1 - p, p]) for p in rng.uniform(0.2, 0.8, 10)]
    yield products("switches", "discrete", laws, _interactions(rng, 10, [1, 1, 2, 2, 3], lambda: X))
    terms = _interactions(rng, 6, [1, 2, 2, 3], lambda: X)
    yield products("fair coins", "discrete", [discrete([-1, 1], [1, 1])] * 6, terms)
    rare = discrete([0, 1, 12], [0.6, 0.39, 0.01 * _sizes(rng, 1)[0]])
    terms = [(1.0, {0: X, 1: X}), *_linear(rng, [2, 3])]
    yield products("rare value", "discrete", [rare, uniform(0.5, 1.5), normal(), uniform()], terms)


def _published(case, kind):
    exact = case.mean, case.variance, case.first_order, case.total_order, case.second_order
    return Case(case.name, kind, case.model, case.inputs, kind == "smooth", *exact)
