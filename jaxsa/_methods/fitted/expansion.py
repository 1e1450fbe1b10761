"""A fitted polynomial that stands in for a model, and is called as that model is."""

import dataclasses
import math
from typing import Any, NamedTuple, Self

import jax
import numpy as np

from jaxsa._checks import listing, unmasked
from jaxsa._files import storable
from jaxsa._inputs import InputSpace, in_given_order, name_of
from jaxsa._outputs import Outputs
from jaxsa_kernels.arrays import Array, contract, namespace, with_usual_promotion
from jaxsa_kernels.distributions.rules import Polynomials
from jaxsa_kernels.fitted import chaos

storable("polynomials")(Polynomials)


@storable("form")
class Form(NamedTuple):
    """Where the inputs lie in what a model receives. Unlike a tree's classes, it can be stored."""

    names: tuple[str, ...]
    leaves: tuple[tuple[str, tuple[int, ...]], ...]
    """The path and the shape of each distribution, unless the model receives one vector."""
    length: int
    """Of that vector, constants included."""

    @classmethod
    def of(cls, inputs: InputSpace) -> Self:
        if inputs.is_vector:
            sizes = (math.prod(getattr(leaf, "batch_shape", ())) for leaf in inputs.leaves)
            return cls(inputs.names, (), sum(sizes))
        paths = _by_path(inputs.structure.unflatten(range(len(inputs.leaves))))
        name = {place: path for path, place in paths.items()}
        leaves = tuple((name[i], inputs.leaves[i].batch_shape) for i in inputs.uncertain)
        return cls(inputs.names, leaves, len(inputs))

    def argument(self, tree: Any, named: dict[str, Any]) -> Array:
        """The points of a call of `predict`."""
        if (tree is None) != bool(named):
            raise TypeError("predict takes the inputs by keyword, or else as one argument.")
        return self.points(named or tree)

    def points(self, given: Any) -> Array:
        """`(..., d)`, from a model's argument or from a table of points."""
        found = _by_path(given) if self.leaves else {}
        is_table = hasattr(given, "columns") or (
            hasattr(given, "shape") and "x" not in dict(self.leaves)
        )
        if is_table or not self.leaves:
            return self._from_array(given)
        if missing := [path for path, _ in self.leaves if path not in found]:
            raise TypeError(f"predict lacks the input {listing(missing)}. Call it as the model.")
        xp, parts = namespace([found[path] for path, _ in self.leaves]), []
        for path, shape in self.leaves:
            part = xp.asarray(unmasked(found[path]), float)
            rows = part.shape[: part.ndim - len(shape)]
            if rows + shape != part.shape:
                raise ValueError(f"predict needs {path} in the shape {shape}, not {part.shape}.")
            parts.append(part.reshape(*rows, math.prod(shape)))
        rows = np.broadcast_shapes(*(part.shape[:-1] for part in parts))
        return xp.concatenate([xp.broadcast_to(x, (*rows, x.shape[-1])) for x in parts], -1)

    def _from_array(self, given: Any) -> Array:
        if hasattr(given, "columns") and set(self.names) <= set(given.columns):
            given = given[list(self.names)]
        elif isinstance(given, dict) or (self.leaves and hasattr(given, "columns")):
            raise TypeError(f"predict takes one array here, with {listing(self.names)} in order.")
        x = namespace(given).asarray(unmasked(given), float)
        if x.shape[-1:] == (len(self.names),):
            return x
        if x.shape[-1:] == (self.length,):
            return x[..., np.array([int(name[1:]) - 1 for name in self.names])]
        raise ValueError(
            f"predict needs {self.length} values along the last axis, and got the shape {x.shape}."
        )


@storable("expansion")
@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Expansion:
    """A sum of products of each input's polynomials. Leading axes of the inputs are runs."""

    family: Polynomials
    terms: Array
    coefficients: Array
    """`(terms, outputs)`."""
    centre: Array
    """Added to each output last, since it may be far larger than the rest."""
    form: Form = dataclasses.field(metadata={"static": True})
    outputs: Outputs = dataclasses.field(metadata={"static": True})

    @with_usual_promotion
    def __call__(self, tree: Any = None, /, **named: Any) -> Any:
        x = self.form.argument(tree, named)
        # As with a distribution, NumPy values are computed in NumPy, and so in float64.
        flat = _flat(self, x) if namespace(self, x) is np else _compiled_flat(self, x)
        return self.outputs.unflatten(flat)

    def __repr__(self) -> str:
        return f"Expansion of {len(self.terms):,} terms in {listing(self.form.names)}"

    def select(self, key: str) -> Self:
        """For one output of a dict."""
        outputs, place = self.outputs.select(key)
        parts = {"coefficients": self.coefficients[..., place], "centre": self.centre[..., place]}
        return dataclasses.replace(self, outputs=outputs, **parts)


def _flat(expansion: Expansion, x: Array) -> Array:
    values = chaos.products(chaos.factors(expansion.family, x), expansion.terms)
    return contract("t...,to->...o", values, expansion.coefficients) + expansion.centre


_compiled_flat = jax.jit(_flat)


def _by_path(tree: Any) -> dict[str, Any]:
    return {
        name_of(path): leaf for path, leaf in jax.tree.flatten_with_path(in_given_order(tree))[0]
    }
