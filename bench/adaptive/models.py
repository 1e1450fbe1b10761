"""Thirteen models with known indices, from smooth formulas to those that nothing fits.

`adaptive` was tuned on `models(0)`. Any other seed draws other coefficients, takes another output
of the aircraft and another shape of spike, and has the wing and the circuit in place of the
borehole and the piston. Those four
formulas and their ranges are as Surjanovic and Bingham (2013) list them.
"""

import functools

import jax.numpy as jnp
import numpy as np
from cases import SQUARE, X, cases, growth, wave
from exact import Factor, normal, sum_of_products, uniform
from truth import Model, by_quadrature, by_sampling, closed_form, indices_of

import jaxsa
import jaxsa.models
from jaxsa._inputs import space_of

DIFFRAX = "epidemic (Diffrax)"


@functools.cache
def models(seed=0, quick=False):
    """Every model, by name. With `quick`, the references that take long are rough."""
    rng = [np.random.default_rng([seed, 100 + k]) for k in range(8)]
    found = [
        *((_wing(), _circuit()) if seed else (_borehole(), _piston())),
        _aircraft("T5" if seed else "Ns", 2**10 if quick else 2**20),
        _g_function(rng[0] if seed else None),
        _ishigami(rng[1] if seed else None),
        _epidemic(rng[2], 4 if quick else 8),
        _powers(rng[3]),
        _quadratic_form(rng[4]),
        _exponential(rng[5]),
        _known("oblique step", cases(seed)["oblique step"]),
        _known("rare event of 1%", cases(seed)["event of 1%"]),
        _spike(rng[6], is_gaussian=not seed),
        _oscillation(rng[7]),
    ]
    return {model.name: model for model in found}


def chosen(options):
    every = models(options.models, options.quick)
    words = [word.lower() for word in options.names or [""]]
    if found := [x for name, x in every.items() if any(word in name.lower() for word in words)]:
        return found
    raise SystemExit(f"No model has such a name. They are: {', '.join(every)}.")


def _known(name, case, model=None, inputs=None):
    return Model(name, model or case.model, inputs or case.inputs, closed_form(indices_of(case)))


def _uniforms(*ranges):
    return [jaxsa.Uniform(*ends) for ends in ranges]


def _power(exponent):
    return Factor(lambda xp, x: x**exponent)


def _published(name, case):
    space = space_of(case.inputs)
    if isinstance(case.inputs, list):
        return _known(name, case)
    return _known(name, case, lambda x: case.model(**space.assemble(x)), space.distributions)


def _borehole():
    return _published("borehole", jaxsa.models.borehole())


def _piston():
    """The time of a piston's cycle (Kenett and Zacks 1998)."""

    def model(x):
        mass, area, volume, spring, pressure, ambient, filling = x
        force = pressure * area + 19.62 * mass - spring * volume / area
        gas = pressure * volume * ambient / filling
        swept = area / (2 * spring) * (jnp.sqrt(force**2 + 4 * spring * gas) - force)
        return 2 * jnp.pi * jnp.sqrt(mass / (spring + area**2 * gas / swept**2))

    ranges = (30, 60), (0.005, 0.02), (0.002, 0.01), (1e3, 5e3), (9e4, 11e4), (290, 296), (340, 360)
    return Model("piston", model, _uniforms(*ranges), by_quadrature(9))


def _wing():
    """The weight of a light aircraft's wing (Forrester et al. 2008)."""
    ranges = [(150, 200), (220, 300), (6, 10), (-10, 10), (16, 45), (0.5, 1), (0.08, 0.18)]
    ranges += [(2.5, 6), (1700, 2500), (0.025, 0.08)]
    exponents = {0: 0.758, 1: 0.0035, 2: 0.6, 4: 0.006, 5: 0.04, 6: -0.3, 7: 0.49, 8: 0.49}
    factors = {i: _power(exponent) for i, exponent in exponents.items()}
    factors[3] = Factor(lambda xp, x: xp.cos(xp.radians(x)) ** -0.9)
    terms = [(0.036 * 100**-0.3, factors), (1.0, {0: X, 9: X})]
    return _products("wing weight", [uniform(*ends) for ends in ranges], terms)


def _circuit():
    """The midpoint voltage of a push-pull circuit (Ben-Ari and Steinberg 2007)."""

    def model(x):
        base_1, base_2, feedback, collector_1, collector_2, gain = x
        base, load = 12 * base_2 / (base_1 + base_2), gain * (collector_2 + 9)
        weighted = (base + 0.74) * load + 11.35 * feedback + 0.74 * feedback * load / collector_1
        return weighted / (load + feedback)

    ranges = (50, 150), (25, 70), (0.5, 3), (1.2, 2.5), (0.25, 1.2), (50, 300)
    return Model("OTL circuit", model, _uniforms(*ranges), by_quadrature(11))


def _aircraft(output, n):
    case = jaxsa.models.aircraft()
    space = space_of(case.inputs)

    def model(x):
        return case.model(space.assemble(x))[output]

    return Model(f"aircraft, {output}", model, space.distributions, by_sampling(n))


def _g_function(rng):
    a = np.array([0, 1, 4.5, 9, 99, 99, 99, 99])
    a = rng.permutation((a + 0.5) * rng.uniform(0.2, 1.2, 8)) if rng else a
    return _published("G function", jaxsa.models.g_function(a))


def _ishigami(rng):
    a, b = (rng.uniform(3, 9), rng.uniform(0.05, 0.2)) if rng else (7.0, 0.1)
    squared_sine = Factor(lambda xp, x: xp.sin(x) ** 2)
    terms = [(1.0, {0: wave(1.0)}), (a, {1: squared_sine}), (b, {0: wave(1.0), 2: _power(4)})]
    return _products("Ishigami", 3 * [uniform(-np.pi, np.pi)], terms)


def _epidemic(rng, nodes):
    """A year's infections for each person, with seasons, waning immunity and growing caution."""

    def field(day, state, x):
        reproduction, latent, infectious, immune, seasons, caution = x
        susceptible, exposed, ill, _ = state
        contact = reproduction / infectious * (1 + seasons * jnp.cos(2 * jnp.pi * day / 365))
        infections = contact * susceptible * ill / (1 + caution * ill)
        waning = (1 - susceptible - exposed - ill) / immune
        onsets, recoveries = exposed / latent, ill / infectious
        return jnp.stack(
            [waning - infections, infections - onsets, onsets - recoveries, infections]
        )

    def model(x):
        import diffrax

        control = diffrax.PIDController(rtol=1e-6, atol=1e-9)
        term, start = diffrax.ODETerm(field), jnp.array([0.999, 0.001, 0.0, 0.0])
        return diffrax.diffeqsolve(
            term, diffrax.Tsit5(), 0.0, 365.0, 0.1, start, x, stepsize_controller=control
        ).ys[0, 3]

    ranges = np.array([(1.6, 3.2), (2, 6), (4, 9), (120, 400), (0, 0.3), (0, 40)])
    ranges *= rng.uniform(0.85, 1.15, (6, 1))
    return Model(DIFFRAX, model, _uniforms(*ranges), by_quadrature(nodes))


def _products(name, laws, terms, model=None):
    return _known(name, sum_of_products(name, "", laws, terms), model)


def _powers(rng):
    exponents = rng.choice([-2, -1, -0.5, 0.5, 1, 1.5, 2, 3], 10)
    laws = [uniform(1 - spread, 1 + spread) for spread in rng.uniform(0.05, 0.3, 10)]
    return _products("product of powers", laws, [(1.0, dict(enumerate(map(_power, exponents))))])


def _quadratic_form(rng, d=15):
    """The form of Oakley and O'Hagan (2004): five weak inputs, five middling and five strong."""
    linear, sines, cosines = np.repeat([0.1, 0.4, 1.0], 5) * rng.uniform(0.5, 1.5, (3, d))
    matrix = rng.normal(0, 0.25, (d, d))

    def model(x):
        return linear @ x + sines @ jnp.sin(x) + cosines @ jnp.cos(x) + x @ matrix @ x

    alone = (linear, X), (sines, wave(1.0)), (cosines, wave(1.0, np.pi / 2))
    terms = [(c[i], {i: f}) for c, f in (*alone, (np.diag(matrix), SQUARE)) for i in range(d)]
    terms += [(matrix[i, j] + matrix[j, i], {i: X, j: X}) for i in range(d) for j in range(i)]
    return _products("quadratic form and sines", d * [normal()], terms, model)


def _exponential(rng, d=50):
    rates = rng.permutation(1.5 * rng.uniform(0.5, 1.5, d) / np.arange(1, d + 1) ** 0.75)
    terms = [(1.0, dict(enumerate(map(growth, rates))))]
    return _products("exponential of a sum", d * [uniform()], terms, lambda x: jnp.exp(rates @ x))


def _spike(rng, is_gaussian, width=0.02):
    """On a smooth slope, a peak with 0.5% of the space and about a third of the variance."""

    def bell(centre):
        breaks = tuple(centre + width * np.array([-7, 0, 7]))
        if not is_gaussian:  # A tent.
            breaks = tuple(centre + width * np.array([-2.5, 0, 2.5]))
            return Factor(lambda xp, x: xp.maximum(1 - abs(x - centre) / (2.5 * width), 0), breaks)
        return Factor(lambda xp, x: xp.exp(-(((x - centre) / width) ** 2) / 2), breaks)

    peak = {i: bell(rng.uniform(0.2, 0.8)) for i in (0, 1)}
    slope = [(c, {i: X}) for i, c in enumerate(rng.uniform(0.5, 1.5, 3), start=1)]
    return _products("narrow spike", 5 * [uniform()], [(11.0, peak), (1.0, {3: X, 4: X}), *slope])


def _oscillation(rng):
    """Genz's (1984) cosine of a sum, with a dozen periods. No polynomial fits it."""
    rates = np.array([24, 16, 12, 8, 6, 4, 3, 2]) * rng.uniform(0.7, 1.3, 8)
    phase, alone = rng.uniform(0, 2 * np.pi), np.eye(8, dtype=bool)
    once, twice = (np.expm1(1j * k * rates) / (1j * k * rates) for k in (1, 2))

    def explained(known):
        amplitude = np.exp(1j * phase) * once[~known].prod()
        square = (abs(amplitude) ** 2 + (amplitude**2 * twice[known].prod()).real) / 2
        return square - (np.exp(1j * phase) * once.prod()).real ** 2

    variance = explained(np.ones(8, bool))
    parts = [[explained(i) for i in alone], [variance - explained(~i) for i in alone]]
    inputs, truth = _uniforms(*8 * [(0, 1)]), closed_form(np.array(parts) / variance)
    return Model("oscillation", lambda x: jnp.cos(phase + rates @ x), inputs, truth)
