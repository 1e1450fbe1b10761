"""An aircraft's environmental control system: a bootstrap air cycle that ram air cools.

The inputs and outputs are those of Chen et al. 2019, Tables 6 and 7. The equations are jaxsa's own,
from textbook relations for air as an ideal gas with constant properties. Pressures are in kPa.
"""

from typing import Any, NamedTuple, NoReturn

import jax.numpy as jnp

from jaxsa._inputs.distributions import Mixture, Normal, Triangular, Uniform
from jaxsa.models._benchmark import Benchmark
from jaxsa_kernels.arrays import Array

HEAT_CAPACITY, GAS_CONSTANT = 1004.5, 287.0
EXPONENT = GAS_CONSTANT / HEAT_CAPACITY
_PRANDTL, _GRAVITY = 0.71, 9.80665
_MAIN_VISCOSITY, _RAM_VISCOSITY = 2.1e-5, 1.7e-5


def aircraft() -> Benchmark:
    """jaxsa's own model of an air cycle, with 42 inputs and 19 outputs. It has no exact indices.

    Bleed air passes a pre-cooler, a compressor, the main exchanger, and the turbine that drives
    the compressor. Ram air passes a diffuser, the main exchanger, the pre-cooler and a nozzle. The
    cooling ratio `r` is taken to be the turbine's exit pressure over its inlet pressure.
    """
    good = Triangular(low=0.85, mode=0.95, high=0.97)
    inputs = {
        "h": Normal(11000, 550),
        "mach": Uniform(0.78, 0.82),
        "P1": Uniform(225, 275),
        "eta_ec": Triangular(low=0.8, mode=0.9, high=0.98),
        "flow": Uniform(0.65, 0.75),
        "r": Uniform(0.315, 0.385),
        "precooler": _core_inputs(Uniform(0.27, 0.33), Uniform(0.3852, 0.4708)),
        "exchanger": _core_inputs(Uniform(0.315, 0.385), Uniform(0.2781, 0.3399)),
        "eta_d": good,
        "eta_c": Triangular(low=0.7, mode=0.75, high=0.8),
        "eta_t": Triangular(low=0.7, mode=0.8, high=0.9),
        "inlet_area": Uniform(1.08e-2, 1.32e-2),
        "eta_rd": good,
        "eta_n": good,
    }
    return Benchmark("aircraft", _cycle, inputs, _no_exact_values)


def _no_exact_values() -> NoReturn:
    raise ValueError("The aircraft model has no exact values. Use jaxsa.sobol with a large n.")


def _core_inputs(width: Uniform, height: Uniform) -> dict[str, Any]:
    def surface(spacing: Uniform, diameter: Uniform, beta: float, lower: float) -> dict[str, Any]:
        return {
            "spacing": spacing,
            "diameter": diameter,
            "fin": Uniform(0.92e-4, 1.12e-4),
            "beta": Normal(beta, beta / 20),
            "fin_share": Mixture([Normal(0.8, 0.03), Normal(0.9, 0.03)], [lower, 1 - lower]),
        }

    return {
        "length": Uniform(0.09, 0.11),
        "width": width,
        "height": height,
        "wall": Uniform(5.4e-4, 6.6e-4),
        "conductivity": Mixture([Normal(20, 0.5), Normal(22, 0.5)], [0.6, 0.4]),
        "main": surface(Uniform(4.69e-3, 5.73e-3), Uniform(1.38e-3, 1.69e-3), 2231, 0.59),
        "ram": surface(Uniform(11.07e-3, 13.53e-3), Uniform(3.07e-3, 3.75e-3), 1115, 0.38),
    }


def atmosphere(h: Array) -> tuple[Array, Array]:
    """The standard temperature and pressure, which stops cooling at 11 km."""
    temperature = 288.15 - 0.0065 * jnp.minimum(h, 11000)
    fall = jnp.log(temperature / 288.15) / 0.0065 - jnp.maximum(h - 11000, 0) / temperature
    return temperature, 101.325 * jnp.exp(_GRAVITY / GAS_CONSTANT * fall)


class _Side(NamedTuple):
    conductance: Array
    resistance: Array
    """The pressure loss in Pa, times the density."""

    def exit_pressure(self, pressure: Array, entering: Array, leaving: Array) -> Array:
        density = 1000 * pressure / (GAS_CONSTANT * (entering + leaving) / 2)
        return pressure - self.resistance / density / 1000


def _core(core: dict[str, Any], flow: Array, ram_flow: Array) -> tuple[Array, _Side, _Side, Array]:
    """A cross-flow plate-fin exchanger, by ε-NTU. Ram air runs along its length.

    Gives the main stream's fall in temperature as a share of the inlets' difference, each side,
    and the volume.
    """
    volume = core["length"] * core["width"] * core["height"]
    pitch = core["main"]["spacing"] + core["ram"]["spacing"] + 2 * core["wall"]

    def side(surface: dict[str, Any], rate: Array, path: Array, viscosity: float) -> _Side:
        area_density = surface["spacing"] * surface["beta"] / pitch
        open_share = area_density * surface["diameter"] / 4
        flux = rate * path / (open_share * volume)
        # Power laws for Colburn's and Fanning's factors, of the size that strip fins have.
        colburn = 0.25 * (flux * surface["diameter"] / viscosity) ** -0.42
        film = colburn * flux * HEAT_CAPACITY * _PRANDTL ** (-2 / 3)
        reach = (
            jnp.sqrt(2 * film / (core["conductivity"] * surface["fin"])) * surface["spacing"] / 2
        )
        efficiency = 1 - surface["fin_share"] * (1 - jnp.tanh(reach) / reach)
        losses = 4.8 * colburn * 4 * path / surface["diameter"] + (1 - open_share) ** 2
        return _Side(efficiency * film * area_density * volume, losses * flux**2 / 2)

    main = side(core["main"], flow, core["width"], _MAIN_VISCOSITY)
    ram = side(core["ram"], ram_flow, core["length"], _RAM_VISCOSITY)
    wall = core["wall"] * pitch / (2 * volume * core["conductivity"])
    least = jnp.minimum(flow, ram_flow)
    ratio = least / jnp.maximum(flow, ram_flow)
    units = 1 / ((1 / main.conductance + wall + 1 / ram.conductance) * least * HEAT_CAPACITY)
    effectiveness = -jnp.expm1(units**0.22 / ratio * jnp.expm1(-ratio * units**0.78))
    return effectiveness * least / flow, main, ram, volume


def _cycle(x: dict[str, Any]) -> dict[str, Array]:
    (T0, P0), flow = atmosphere(x["h"]), x["flow"]
    ram_rise = 0.2 * x["mach"] ** 2
    ram_flow = 1000 * P0 * x["mach"] * jnp.sqrt(1.4 / (GAS_CONSTANT * T0)) * x["inlet_area"]
    T1r = T0 * (1 + ram_rise)
    P1r, engine_face = (P0 * (1 + x[eta] * ram_rise) ** 3.5 for eta in ("eta_rd", "eta_d"))
    T1 = T1r * (1 + ((x["P1"] / engine_face) ** EXPONENT - 1) / x["eta_ec"])

    first, first_main, first_ram, first_volume = _core(x["precooler"], flow, ram_flow)
    second, second_main, second_ram, second_volume = _core(x["exchanger"], flow, ram_flow)
    # The compressor takes all the turbine's work. That and both exchangers are linear in T3.
    drop, warming = x["eta_t"] * (1 - x["r"] ** EXPONENT), flow / ram_flow
    loop = first * warming * second + drop * (1 - second)
    T3 = T1r + ((1 - first) * (T1 - T1r) + drop * T1r) / (1 - loop)
    T4 = T3 - second * (T3 - T1r)
    T2r = T1r + warming * (T3 - T4)
    T2 = T1 - first * (T1 - T2r)
    T3r, T5 = T2r + warming * (T1 - T2), T4 * (1 - drop)

    P2 = first_main.exit_pressure(x["P1"], T1, T2)
    P3 = P2 * (1 + x["eta_c"] * (T3 / T2 - 1)) ** 3.5
    P4 = second_main.exit_pressure(P3, T3, T4)
    P5 = x["r"] * P4
    P2r = second_ram.exit_pressure(P1r, T1r, T2r)
    P3r = first_ram.exit_pressure(P2r, T2r, T3r)
    T4r = T3r * (1 - x["eta_n"] * (1 - (P0 / P3r) ** EXPONENT))

    # Both streams start as still air. The rate is per heat capacity rate of the main one.
    entropy = jnp.log(T5 / T0) - EXPONENT * jnp.log(P5 / P0) + jnp.log(T4r / T0) / warming
    values = [T1, T2, T3, T4, T5, P2, P3, P4, P5, T1r, T2r, T3r, T4r, P1r, P2r, P3r, P0]
    values += [entropy, first_volume + second_volume]
    return dict(zip(_OUTPUTS.split(), values, strict=True))


_OUTPUTS = "T1 T2 T3 T4 T5 P2 P3 P4 P5 T1r T2r T3r T4r P1r P2r P3r P4r Ns VT"
