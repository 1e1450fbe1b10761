"""A test model as a function of a table of points, for samples that jaxsa does not draw."""

import inspect

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.ndimage import map_coordinates
from jax.scipy.special import ndtr, ndtri

import jaxsa

ROWS = 1024


class UnitCube:
    """`points` maps rows of the unit cube to the inputs, and `run` maps those to the output."""

    def __init__(self, case):
        quantiles = [_quantile(law) for law in _leaves(case.inputs)]
        self.d = len(quantiles)

        def points(unit):
            inside = jnp.clip(unit, 1e-12, 1 - 1e-12)  # FAST's curve touches the faces.
            return jnp.stack([ppf(u) for ppf, u in zip(quantiles, inside.T, strict=True)], axis=1)

        def run(x):
            if isinstance(case.inputs, list):
                return case.model(x)
            tree = _filled(case.inputs, iter(x))
            by_name = len(inspect.signature(case.model).parameters) > 1
            return case.model(**tree) if by_name else case.model(tree)

        self.points, self.run = _in_blocks(points), _in_blocks(jax.vmap(run))


def _quantile(law):
    """A mixture's is tabulated: solving for it at every run would be most of SALib's time."""
    if not isinstance(law, jaxsa.Mixture):
        return law.ppf
    reach, cells = 7.1, 2**13
    values = jnp.asarray(law.ppf(np.asarray(ndtr(np.linspace(-reach, reach, cells + 1)))))
    return lambda u: map_coordinates(values, [(ndtri(u) / reach + 1) * cells / 2], order=1)


def _in_blocks(function):
    """Blocks of one size compile once."""
    compiled = jax.jit(function)

    def apply(table):
        blocks = np.split(table, range(ROWS, len(table), ROWS))
        blocks[-1] = np.resize(blocks[-1], (ROWS, table.shape[1]))
        return np.concatenate([compiled(block) for block in blocks])[: len(table)]

    return apply


def _leaves(tree):
    if isinstance(tree, dict | list):
        for branch in tree.values() if isinstance(tree, dict) else tree:
            yield from _leaves(branch)
    else:
        yield tree


def _filled(tree, values):
    if isinstance(tree, dict):
        return {name: _filled(branch, values) for name, branch in tree.items()}
    return next(values)
