"""A test model as a function of a table of points, for samples that jaxsa does not draw."""

import inspect

import jax
import jax.numpy as jnp
import numpy as np

ROWS = 1024


class UnitCube:
    """`points` maps rows of the unit cube to the inputs, and `run` maps those to the output."""

    def __init__(self, case):
        laws = list(_leaves(case.inputs))
        self.d = len(laws)

        def points(unit):
            inside = jnp.clip(unit, 1e-12, 1 - 1e-12)  # FAST's curve touches the faces.
            return jnp.stack([law.ppf(u) for law, u in zip(laws, inside.T, strict=True)], axis=1)

        def run(x):
            if isinstance(case.inputs, list):
                return case.model(x)
            tree = _filled(case.inputs, iter(x))
            by_name = len(inspect.signature(case.model).parameters) > 1
            return case.model(**tree) if by_name else case.model(tree)

        self.points, self.run = _in_blocks(points), _in_blocks(jax.vmap(run))


def _in_blocks(function):
    """Blocks of one size compile once."""
    compiled = jax.jit(function)

    def apply(table):
        padded = np.pad(table, [(0, -len(table) % ROWS), (0, 0)], mode="edge")
        blocks = [compiled(block) for block in padded.reshape(-1, ROWS, table.shape[1])]
        return np.concatenate(blocks)[: len(table)]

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
