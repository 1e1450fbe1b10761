"""The aircraft model obeys physics over its whole range of inputs."""

import jax
import numpy as np
import pytest
from cases import close

import jaxsa
from jaxsa._inputs.inputs import space_of
from jaxsa.models import aircraft
from jaxsa.models._aircraft import atmosphere

CASE = aircraft()


@pytest.fixture(scope="module")
def runs():
    inputs = jaxsa.Inputs(CASE.inputs)
    x = space_of(inputs).assemble(np.asarray(inputs.sample(2**12)))
    y = jax.device_get(jax.jit(CASE.model)(x))
    y["T0"], y["P0"] = map(np.asarray, atmosphere(x["h"]))
    speed = x["mach"] * np.sqrt(1.4 * 287 * y["T0"])
    return x | y | {"ram": 1000 * y["P0"] / (287 * y["T0"]) * speed * x["inlet_area"]}


def test_it_has_the_papers_inputs_and_outputs():
    inputs = jaxsa.Inputs(CASE.inputs)
    assert len(inputs) == 42
    assert len(jax.eval_shape(CASE.model, space_of(inputs).assemble(np.ones(42)))) == 19


def test_the_atmosphere_is_the_standard_one():
    found = atmosphere(np.array([0.0, 11000, 12000]))
    close(found, [[288.15, 216.65, 216.65], [101.325, 22.632, 19.330]], 0.01)


def test_energy_balances_close(runs):
    r = runs
    close(r["flow"] * (r["T1"] - r["T2"]), r["ram"] * (r["T3r"] - r["T2r"]), 1e-9)
    close(r["flow"] * (r["T3"] - r["T4"]), r["ram"] * (r["T2r"] - r["T1r"]), 1e-9)
    close(r["T3"] - r["T2"], r["T4"] - r["T5"], 1e-9)  # The shaft.
    close(r["flow"] * (r["T1"] - r["T5"]), r["ram"] * (r["T3r"] - r["T1r"]), 1e-9)


def test_every_part_generates_entropy_and_they_add_up(runs):
    def rise(before, after):
        share = runs["ram"] / runs["flow"] if after.endswith("r") else 1
        temperature, pressure = (np.log(runs[k + after] / runs[k + before]) for k in "TP")
        return share * (temperature - pressure / 3.5)

    parts = [
        *(rise(*ends) for ends in ("01", "23", "45", ("0", "1r"), ("3r", "4r"))),
        rise("1", "2") + rise("2r", "3r"),
        rise("3", "4") + rise("1r", "2r"),
    ]
    assert np.min(parts) > 0
    close(np.sum(parts, axis=0), runs["Ns"], 1e-12)


def test_heat_flows_downhill_and_the_cycle_cools(runs):
    for colder, hotter in ("T2r", "T2"), ("T2", "T1"), ("T1r", "T4"), ("T4", "T3"), ("T5", "T4"):
        assert (runs[colder] < runs[hotter]).all()
    assert (runs["P3r"] > runs["P0"]).all()
