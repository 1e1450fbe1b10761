"""A checkpoint sees a change that the first few runs do not show."""

import dataclasses
import enum
import types
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from cases import UNIT, WRAPPERS, linear

import jaxsa


@pytest.fixture
def study(tmp_path):
    return lambda model, inputs, **options: jaxsa.sobol(
        model, inputs, n=64, checkpoint=tmp_path / "study.npz", **options
    )


def in_a_corner(penalty=0.5, power=2, place=0):
    return lambda x: x[0] + jnp.where(x[1] > 0.9999, penalty * x[place] ** power, 0)


@pytest.mark.filterwarnings("ignore:No run showed an effect")
@pytest.mark.parametrize("edit", [{"penalty": 50.0}, {"power": 3}, {"place": 1}], ids=str)
@pytest.mark.parametrize("wrapper", ["none", *WRAPPERS])
def test_an_edit_at_any_depth_is_another_model(study, wrapper, edit):
    wrap, inputs = WRAPPERS.get(wrapper, lambda f: f), 2 * [jaxsa.Uniform(0, 1)]
    for _ in range(2):
        study(wrap(in_a_corner()), inputs)
    with pytest.raises(ValueError, match="code or constants differ"):
        study(wrap(in_a_corner(**edit)), inputs)


@dataclasses.dataclass(frozen=True)
class Solver:
    settings: object


class Mesh:
    def __init__(self, cells):
        self.cells, self.log = cells, []


Scheme = enum.Enum("Scheme", ["upwind", "central"])
CONSTANTS = {
    "number": float,
    "text": str,
    "array": lambda k: np.full(3, k),
    "dataclass": Solver,
    "dict in a dataclass": lambda k: Solver({"steps": [k]}),
    "enum": Scheme,
    "path": lambda k: Path(f"mesh{k}.msh"),
    "series": lambda k: pd.Series([k, 5.0]),
    "index": lambda k: pd.Series([5.0], [f"row {k}"]),
    "frame": lambda k: pd.DataFrame({"wood": ["oak"], "age": [k]}),
    "namespace": lambda k: types.SimpleNamespace(gain=k),
    "object": Mesh,
    "set": lambda k: {"a", "b", k},
    "complex": lambda k: k * 1j,
    "function": lambda k: [np.sin, np.cos][k - 1],
    "lambda": lambda k: [lambda x: x + 1, lambda x: x * x][k - 1],
}


@pytest.mark.parametrize("make", CONSTANTS.values(), ids=CONSTANTS)
def test_another_constant_is_another_study(study, make):
    box = jaxsa.BlackBox(lambda c, **x: linear(**x))
    for _ in range(2):
        study(box, UNIT | {"c": make(1)})
    with pytest.raises(ValueError, match="a constant among the inputs differs"):
        study(box, UNIT | {"c": make(2)})


def test_another_correlation_is_another_study(study):
    def correlated(rho):
        inputs = jaxsa.Inputs(UNIT, correlation={("x1", "x2"): rho})
        return study(linear, inputs, groups={"pair": ["x1", "x2"]})

    correlated(0.5)
    with pytest.raises(ValueError, match="the correlation of the inputs differs"):
        correlated(0.5 + 1e-9)
