"""Small simulators with thresholds, peaks and switches, as engineers write them.

`adaptive` was tuned on `TUNED` alone.
"""

import jax
import jax.numpy as jnp
import numpy as np
from truth import Model, by_sampling

import jaxsa
from jaxsa import Gumbel, LogNormal, LogUniform, Normal, Triangular, Uniform

TUNED, SET_ASIDE = [], []


def simulator(half, name, *inputs):
    """A pair of numbers stands for a uniform input."""
    laws = [Uniform(*law) if isinstance(law, tuple) else law for law in inputs]

    def enter(model):
        half.append(Model(name, model, laws, by_sampling(2**19)))
        return model

    return enter


def stepped(step, state, drive):
    """The last state, and what each step records."""
    return jax.lax.scan(step, state, drive)


def runge_kutta(field, state, dt):
    def moved(slopes, by):
        return tuple(value + by * slope for value, slope in zip(state, slopes, strict=True))

    a = field(*state)
    b = field(*moved(a, dt / 2))
    c = field(*moved(b, dt / 2))
    d = field(*moved(c, dt))
    return moved([p + 2 * q + 2 * r + s for p, q, r, s in zip(a, b, c, d, strict=True)], dt / 6)


def _weather(days=120):
    random, day = np.random.default_rng(5), np.arange(days)
    rain = random.gamma(0.7, 11, days) * (random.random(days) < 0.45)
    return rain, -4 + 16 * day / days + random.normal(0, 3, days)


CATCHMENT = (-1.5, 1.5), (1.5, 5), (80, 300), (1, 4), (0.4, 1), (0.5, 3), (10, 50), (0.2, 0.5)
CATCHMENT += (0.05, 0.2), (0.01, 0.06)


def river(x):
    """Daily flows of a catchment with snow, soil and two stores."""
    freezing, melt_rate, capacity, shape, wilting, seepage, brim, quick, fast, slow = x

    def day(state, weather):
        (snow, soil, upper, lower), (rain, heat) = state, weather
        snow += jnp.where(heat < freezing, rain, 0)
        melt = jnp.minimum(snow, melt_rate * jnp.maximum(heat - freezing, 0))
        water = melt + jnp.where(heat < freezing, 0, rain)
        wetness = jnp.minimum(soil / capacity, 1)
        runoff = water * wetness / (wetness + shape * (1 - wetness))
        soil += water - runoff - 0.2 * jnp.maximum(heat, 0) * jnp.minimum(wetness / wilting, 1)
        down = jnp.minimum(seepage, upper + runoff)
        upper += runoff - down
        surface, base = quick * jnp.maximum(upper - brim, 0) + fast * upper, slow * lower
        return (snow - melt, soil, upper - surface, lower + down - base), surface + base

    zero = 0 * capacity
    return stepped(day, (zero + 30, capacity / 2, zero, zero + 20), _weather())[1]


@simulator(TUNED, "river, peak flow", *CATCHMENT)
def _peak_flow(x):
    return river(x).max()


@simulator(SET_ASIDE, "river, misfit to a record", *CATCHMENT)
def _misfit(x):
    record = river(jnp.array([0.3, 3, 150, 2, 0.7, 1.5, 25, 0.3, 0.1, 0.03]))
    return jnp.sqrt(jnp.mean((river(x) - record) ** 2))


@simulator(
    TUNED, "predator and prey", (0.9, 1.3), (0.3, 0.5), (0.3, 0.5), (0.08, 0.12), (8, 12), (2, 4)
)
def _prey(x):
    growth, hunting, death, feeding, prey, predators = x

    def field(u, v):
        return u * (growth - hunting * v), v * (feeding * u - death)

    def step(state, _):
        return runge_kutta(field, state, 0.3), None

    return stepped(step, (prey, predators), np.arange(30))[0][0]


@simulator(TUNED, "bistable switch", *2 * [(3, 5), (0.8, 1.2), (0.5, 2)], (0, 0.3))
def _toggle(x):
    make_u, decay_u, u, make_v, decay_v, v, leak = x

    def step(state, _):
        u, v = state
        du, dv = leak + make_u / (1 + v**3) - decay_u * u, make_v / (1 + u**3) - decay_v * v
        return (u + 0.3 * du, v + 0.3 * dv), None

    return stepped(step, (u, v), np.arange(60))[0][0]


@simulator(
    TUNED,
    "frame, weakest of four modes",
    *5 * [LogNormal(mean=135, std=13.5)],
    LogNormal(mean=50, std=15),
    LogNormal(mean=60, std=12),
)
def _collapse(x):
    a, b, c, d, e, wind, weight = x
    modes = [a + b + d + e - 5 * wind, a + 2 * c + 2 * d + e - 5 * wind - 5 * weight]
    return jnp.min(jnp.array([*modes, b + 2 * c + d - 5 * weight, a + 2 * b + e - 4.5 * wind]))


@simulator(
    TUNED,
    "absorber, peak over frequencies",
    *[(0.9, 1.1), (0.9, 1.1), (0.01, 0.04), (0.04, 0.08), (0.8, 1.1), (0.05, 0.2)],
)
def _absorber(x):
    mass, spring, damping, small, tuning, friction = x
    w = np.linspace(0.6, 1.4, 60)
    link, loss = small * tuning**2, 2 * small * tuning * friction * w
    own, main, drag = link - small * w**2, spring - mass * w**2, 2 * damping * w
    real = main * own - drag * loss - small * w**2 * link
    imaginary = main * loss + drag * own - small * w**2 * loss
    return jnp.sqrt(jnp.max((own**2 + loss**2) / (real**2 + imaginary**2)))


@simulator(
    TUNED,
    "cash flow with caps",
    *[LogNormal(mean=100, std=30), Normal(0.05, 0.04), Triangular(low=8, mode=10, high=14)],
    *[(4, 7), (100, 160), (150, 350), (0.04, 0.1), Triangular(low=1200, mode=1500, high=2400)],
)
def _present_value(x):
    demand, growth, price, cost, capacity, fixed, rate, outlay = x

    def year(state, _):
        value, losses, demand, discount = state
        profit = jnp.minimum(demand, capacity) * (price - cost) - fixed
        taxed = profit - outlay / 10 - losses
        value += discount * jnp.maximum(profit - 0.3 * jnp.maximum(taxed, 0), -50)
        return (value, jnp.maximum(-taxed, 0), demand * (1 + growth), discount / (1 + rate)), None

    return stepped(year, (-outlay, 0 * rate, demand, 1 / (1 + rate)), np.arange(15))[0][0]


@simulator(
    TUNED,
    "epidemic with a lockdown",
    *[(1.5, 3), (4, 8), (0.01, 0.05), (0.3, 0.7), LogUniform(1e-4, 1e-3), (0, 0.2)],
)
def _lockdown(x):
    reproduction, days, trigger, cut, seeded, immune = x

    def day(state, _):
        well, ill, is_shut = state
        is_shut = jnp.where(is_shut, ill > trigger / 3, ill > trigger)
        new = reproduction / days * (1 - cut * is_shut) * well * ill
        return (well - new, ill + new - ill / days, is_shut), new

    return stepped(day, (1 - immune, seeded, seeded > 1), np.arange(120))[1].sum()


@simulator(
    SET_ASIDE,
    "drug, exposure above a level",
    *[LogNormal(mean=m, std=s * m) for m, s in [(1, 0.4), (40, 0.25), (30, 0.3), (4, 0.3)]],
    *[(0.6, 0.95), (2, 4)],
)
def _exposure(x):
    uptake, volume, most_cleared, half_level, available, level = x

    def step(state, dose):
        gut, blood = state
        gut += available * dose
        taken = gut * (1 - jnp.exp(-uptake / 2))
        blood += (taken - most_cleared * blood / (half_level + blood) / 2) / volume
        return (gut - taken, blood), jnp.maximum(blood - level, 0)

    return stepped(step, (0 * level, 0 * level), 250.0 * (np.arange(96) % 24 == 0))[1].sum() / 2


@simulator(
    SET_ASIDE,
    "house with a thermostat",
    *[(0.15, 0.3), (4, 10), (5, 9), (19, 22), (0.3, 1.5), (0, 2), Normal(2, 2), (0.2, 0.8)],
)
def _heating(x):
    leak, mass, power, wanted, band, sun, outside, people = x

    def step(state, hour):
        heat, is_on = state
        is_on = jnp.where(is_on, heat < wanted + band, heat < wanted - band)
        daylight = jnp.sin(np.pi * (hour - 6) / 12)
        gain = power * is_on + sun * jnp.maximum(daylight, 0) + people
        return (heat + (gain - leak * (heat - outside - 4 * daylight)) / mass / 4, is_on), is_on

    return power * stepped(step, (18 + 0 * sun, sun > -1), np.arange(96) / 4)[1].sum() / 4


@simulator(
    SET_ASIDE,
    "reactor that may run away",
    *[Normal(0, 0.15), (6, 10), LogNormal(mean=0.1, std=0.02), (1.2, 2.4), Normal(0, 0.2)],
    (0.03, 0.08),
)
def _runaway(x):
    start, heat_of_reaction, rate, cooling, coolant, curvature = x

    def step(state, _):
        heat, left = state
        burnt = left * (1 - jnp.exp(-0.05 * rate * jnp.exp(heat / (1 + curvature * heat))))
        heat += 1.5 * heat_of_reaction * burnt - 0.05 * cooling * (heat - coolant)
        return (heat, left - burnt), heat

    return stepped(step, (start, 1 + 0 * start), np.arange(80))[1].max()


@simulator(
    SET_ASIDE,
    "project, critical path",
    *[Triangular(low=0.7 * m, mode=m, high=1.9 * m) for m in (10, 12, 8, 14, 9, 6, 11, 7, 5)],
)
def _duration(x):
    first = x[0]
    second = jnp.maximum(x[1], first + x[8] / 2)
    third = jnp.maximum(first + x[3], second + x[2])
    fourth = jnp.maximum(second + x[6], third + x[8] / 5)
    return jnp.maximum(third + x[4], fourth + jnp.maximum(x[5], x[7]))


@simulator(
    SET_ASIDE,
    "yielding column in a quake",
    *[(0.8, 1.2), (30, 50), (0.02, 0.07), LogNormal(mean=2, std=0.3), (0.02, 0.15)],
    Gumbel(mean=2.5, std=0.6),
)
def _drift(x):
    mass, stiffness, damping, strength, hardening, shaking = x
    time = np.arange(150) * 0.04
    ground = (np.sin(5.5 * time) + 0.7 * np.sin(8.3 * time + 1)) * time * np.exp(1 - time)

    def step(state, ground):
        place, speed, force = state
        spring = hardening * stiffness * place + (1 - hardening) * force
        speed += 0.04 * (shaking * ground - (spring + 12 * damping * speed) / mass)
        force = jnp.clip(force + 0.04 * stiffness * speed, -strength, strength)
        return (place + 0.04 * speed, speed, force), abs(place)

    return stepped(step, 3 * (0 * mass,), ground)[1].max()


@simulator(
    SET_ASIDE,
    "reservoir, shortage",
    *[(250, 450), Normal(1, 0.12), (42, 56), (0.005, 0.02), (0.3, 0.9), (0.15, 0.4), (0, 0.003)],
    jaxsa.Discrete([0.7, 0.8, 0.9]),
)
def _shortage(x):
    size, wetness, demand, loss, filled, alarm, growth, ration = x
    month = np.arange(72)
    inflow = np.random.default_rng(3).gamma(3, 50 / 3, 72) * (1 + 0.7 * np.sin(month * np.pi / 6))

    def step(stored, now):
        inflow, month = now
        wanted, stored = demand * (1 + growth * month), stored * (1 - loss) + wetness * inflow
        given = jnp.minimum(jnp.where(stored < alarm * size, ration, 1) * wanted, stored)
        return jnp.minimum(stored - given, size), wanted - given

    return stepped(step, filled * size, (inflow, month))[1].sum()
