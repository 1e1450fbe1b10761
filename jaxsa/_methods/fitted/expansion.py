"""A fitted polynomial that stands in for a model, and is called as that model is."""

import dataclasses
import math
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxsa._checks import is_pandas, listing, unmasked
from jaxsa._files import storable
from jaxsa._inputs import SEEDS, InputSpace, in_given_order, name_of
from jaxsa._outputs import Outputs
from jaxsa._recorded import Data, Points, positions
from jaxsa_kernels.arrays import Array, contract, is_traced, namespace, with_usual_promotion
from jaxsa_kernels.distributions.rules import Polynomials
from jaxsa_kernels.fitted import chaos

storable("polynomials")(Polynomials)

_BY_NUMBER = (
    "Give a Noise as a key or a seed, Draws as the number of a row, and a Choice of arrays or "
    "objects as the position of an option."
)


@storable("form")
class Form(NamedTuple):
    """Where the inputs lie in what a model receives. Unlike a tree's classes, it can be stored."""

    names: tuple[str, ...]
    leaves: tuple[tuple[str, tuple[int, ...]], ...]
    """The path and the shape of each distribution, unless the model receives one vector."""
    length: int
    """Of that vector, constants included."""
    labels: tuple[tuple[str, tuple[Any, ...]], ...] = ()
    """The options of each category. Inside a surrogate, their positions stand for them."""
    free: tuple[tuple[str, tuple[int, ...]], ...] = ()
    """For an array in which equal bounds fix some elements, the flat places of the others."""
    numbered: tuple[str, ...] = ()
    """The inputs that a surrogate knows only by a number: a seed, a row or an option's position."""

    @classmethod
    def of(cls, inputs: InputSpace) -> Self:
        if inputs.is_vector:
            return cls(inputs.names, (), sum(inputs.sizes()))
        paths = _by_path(inputs.structure.unflatten(range(len(inputs.leaves))))
        name = {place: path for path, place in paths.items()}
        shapes = {i: inputs.leaves[i].batch_shape for i in inputs.uncertain}
        shapes |= {i: part.shape for i, part in inputs.partly_fixed}
        leaves = tuple((name[i], shape) for i, shape in shapes.items())
        free = tuple((name[i], part.free) for i, part in inputs.partly_fixed)
        labels = inputs.labels()
        numbered = tuple(name for name in inputs.unordered_names() if name not in labels)
        return cls(inputs.names, leaves, len(inputs), tuple(labels.items()), free, numbered)

    @classmethod
    def of_table(cls, data: Data, x: Any) -> Self:
        """The columns of a frame or a dict are keywords. Labels are kept as text, to be stored."""
        leaves = tuple((name, ()) for name in data.names if hasattr(x, "keys"))
        labels = tuple((name, tuple(map(str, own))) for name, own in data.labels.items())
        return cls(data.names, leaves, len(data.names), labels)

    def argument(self, tree: Any, named: dict[str, Any]) -> Array:
        """The points of a call of `predict`."""
        if (tree is None) != bool(named):
            raise TypeError("predict takes the inputs by keyword, or else as one argument.")
        return self.points(named or tree)

    def points(self, given: Any) -> Array:
        """`(..., d)`, from a model's argument or from a table of points."""
        if isinstance(given, Points):  # They hold positions already.
            columns = given.columns()
            has_names = set(self.names) <= set(columns)
            return self._from_array(
                np.stack([columns[x] for x in self.names], -1) if has_names else given.points
            )
        if is_pandas(given, "Series") and given.index.dtype.kind not in "iu":
            return self.points(given.to_frame().T)[0]
        found = _by_path(given) if self.leaves else {}
        is_table = hasattr(given, "columns") or (
            hasattr(given, "shape") and "x" not in dict(self.leaves)
        )
        if is_table or not self.leaves:
            return self._from_array(given)
        if missing := [path for path, _ in self.leaves if path not in found]:
            remedy = _BY_NUMBER if set(missing) & set(self.numbered) else "Call it as the model."
            raise TypeError(f"predict lacks the input {listing(missing)}. {remedy}")
        found = {path: self._coded(path, found[path]) for path, _ in self.leaves}
        xp, parts = namespace(list(found.values())), []
        for path, shape in self.leaves:
            part = xp.asarray(found[path], float)
            rows = part.shape[: part.ndim - len(shape)]
            if rows + shape != part.shape:
                raise ValueError(f"predict needs {path} in the shape {shape}, not {part.shape}.")
            parts.append(part.reshape(*rows, math.prod(shape)))
            if places := dict(self.free).get(path):
                parts[-1] = parts[-1][..., np.array(places)]
        rows = np.broadcast_shapes(*(part.shape[:-1] for part in parts))
        return xp.concatenate([xp.broadcast_to(x, (*rows, x.shape[-1])) for x in parts], -1)

    def _coded(self, name: str, value: Any) -> Any:
        """A category's positions. A JAX model receives those too, unless options are numbers."""
        if name in self.numbered:
            return _number(name, value)
        options = dict(self.labels).get(name)
        if options is not None and not is_traced(value):
            return positions(name, value, options)
        if options is None or any(isinstance(option, str) for option in options):
            return unmasked(value)
        is_option = value[..., None] == jnp.array(options)
        return jnp.where(is_option.any(axis=-1), is_option.argmax(axis=-1), value)

    def _from_array(self, given: Any) -> Array:
        if hasattr(given, "columns") and set(self.names) <= set(map(str, given.columns)):
            columns = {str(name): column for name, column in given.items()}
            given = np.stack([self._coded(name, columns[name]) for name in self.names], axis=-1)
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


def _number(name: str, value: Any) -> Any:
    if isinstance(value, jax.Array) and jnp.issubdtype(value.dtype, jax.dtypes.prng_key):
        return jax.random.key_data(value)[..., -1] % SEEDS
    if not is_traced(value) and np.any(np.asarray(unmasked(value), float) % 1 > 0):
        raise ValueError(f"predict needs a whole number for {name}. {_BY_NUMBER}")
    return unmasked(value)


def _by_path(tree: Any) -> dict[str, Any]:
    return {
        name_of(path): leaf for path, leaf in jax.tree.flatten_with_path(in_given_order(tree))[0]
    }
