"""Designs, for runs that are made elsewhere.

Each function takes the options of its method, and gives a `Design` that remembers them.

Example:
    >>> import jaxsa
    >>> design = jaxsa.design.urq({"a": jaxsa.Uniform(0, 1), "b": jaxsa.Uniform(0, 1)})
    >>> design.points.shape
    (9, 2)
    >>> y = design.points @ [1, 2]
    >>> [round(float(index), 2) for index in design.analyze(y).first_order]
    [0.2, 0.8]
"""

from typing import Any

from jaxsa._inputs.groups import GroupSpec
from jaxsa._inputs.levels import LevelSpec
from jaxsa._inputs.tree import Inputs
from jaxsa._methods.factorial import factorial_scheme
from jaxsa._methods.morris import MorrisScheme
from jaxsa._methods.scheme import Design
from jaxsa._methods.sobol import SobolScheme
from jaxsa._methods.urq import urq_scheme

__all__ = ["Design", "factorial", "morris", "sobol", "urq"]


def sobol(
    inputs: Any,
    *,
    n: int = 2**10,
    second_order: bool = False,
    estimator: str = "saltelli",
    groups: GroupSpec = None,
    seed: Any = 0,
    confidence: float = 0.95,
) -> Design:
    """The n·(d + 2) runs of `jaxsa.sobol`, or n·(2d + 2) with `second_order`."""
    inputs = Inputs(inputs)
    scheme = SobolScheme.of(inputs, n, second_order, estimator, groups, confidence)
    inputs = inputs._independent("sobol", scheme.groups.of_input)
    return Design._of(inputs, scheme, scheme.sampled(inputs, seed))


def morris(
    inputs: Any,
    *,
    n: int = 32,
    levels: int | None = None,
    method: str = "trajectory",
    groups: GroupSpec = None,
    seed: Any = 0,
    confidence: float = 0.95,
) -> Design:
    """The n·(d + 1) runs of `jaxsa.morris`, one trajectory or radial star after another."""
    inputs = Inputs(inputs)._independent("morris")
    scheme = MorrisScheme.of(inputs, n, levels, method, groups, seed, confidence)
    return Design._of(inputs, scheme, scheme.sampled(inputs))


def factorial(
    inputs: Any,
    *,
    levels: LevelSpec = 3,
    rule: str | None = None,
    fraction: str | None = None,
    weighted: bool = True,
    groups: GroupSpec = None,
) -> Design:
    """The runs of `jaxsa.factorial`: the full grid of levels, or a `fraction` of it."""
    inputs, scheme = factorial_scheme(Inputs(inputs), levels, rule, fraction, weighted, groups)
    return Design._of(inputs, scheme, scheme.plan)


def urq(
    inputs: Any,
    *,
    option: int | str = "pairwise",
    levels: LevelSpec = 3,
    rule: str | None = None,
    check: int = 0,
    groups: GroupSpec = None,
    seed: Any = 0,
) -> Design:
    """The runs of `jaxsa.urq`: 2d² + 1 by default, and then those of the `check`."""
    inputs, scheme = urq_scheme(Inputs(inputs), option, levels, rule, check, groups, seed)
    return Design._of(inputs, scheme, scheme.plan)
