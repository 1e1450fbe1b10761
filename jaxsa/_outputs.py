"""The shape of what a model returns. Inside the library, all outputs lie along one flat axis."""

import dataclasses
import math
from collections.abc import Iterator, Mapping
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxsa._checks import among, listing, suggestion
from jaxsa_kernels.arrays import Array, namespace

COMPLEX = 'Return real numbers, such as abs(z), or {"real": z.real, "imag": z.imag}.'
_FORMS = "A model returns a real scalar, an array, or a dict or other pytree of those."
_MOST_NAMED = 100


@dataclasses.dataclass(frozen=True)
class Outputs:
    keys: tuple[str, ...] | None
    """The paths of a pytree's leaves, or None for a single scalar or array."""
    shapes: tuple[tuple[int, ...], ...]
    rows: tuple[str, ...] = dataclasses.field(default=(), compare=False)
    """Names along the first axis, if a tuple of like parts was stacked into the single array."""

    @classmethod
    def split(cls, value: Any, leading: int = 0) -> tuple[Self, list[Array]]:
        """The layout of `value` beyond its `leading` axes, and its arrays, flat beyond them."""
        leaves = named_leaves(value)
        parts = [_as_array(part) for part in ([value] if leaves is None else leaves.values())]
        keys = None if leaves is None else tuple(leaves)
        outputs = cls(keys, tuple(part.shape[leading:] for part in parts))
        if leaves is None and not leading:
            outputs = outputs.named_as(value)
        if outputs.size == 0:
            raise ValueError("The model's output is empty. Return at least one number.")
        sizes = map(math.prod, outputs.shapes)
        flat = [x.reshape(*x.shape[:leading], n) for x, n in zip(parts, sizes, strict=True)]
        return outputs, flat

    @property
    def size(self) -> int:
        return sum(map(math.prod, self.shapes))

    @property
    def is_scalar(self) -> bool:
        return self.keys is None and self.shapes == ((),)

    def labels(self) -> list[str]:
        """A name for each flat output, such as `stress[2]`."""
        whole = self._by_row() if self.rows and self.rows[0] != "y[0]" else self
        return [
            key + (str(list(index)) if index else "")
            for key, shape in zip(whole.keys or ["y"], whole.shapes, strict=True)
            for index in np.ndindex(shape)
        ]

    def parts(self) -> dict[str, range]:
        """The flat places of each output that has a name, and so may have a unit, of its own."""
        whole = self._by_row() if self.rows and self.rows[0] != "y[0]" else self
        ends = np.cumsum([0, *map(math.prod, whole.shapes)]).tolist()
        return dict(zip(whole.keys or ["y"], map(range, ends, ends[1:]), strict=True))

    def named_as(self, value: Any) -> Self:
        """With the names of the parts that were stacked, if `value` is a short tuple or list."""
        if not isinstance(value, list | tuple) or len(value) > _MOST_NAMED:
            return self
        rows = getattr(value, "_fields", tuple(f"y[{k}]" for k in range(len(value))))
        return dataclasses.replace(self, rows=rows)

    def _by_row(self) -> Self:
        return type(self)(self.rows, (self.shapes[0][1:],) * len(self.rows))

    def among(self, chosen: np.ndarray) -> tuple[str, ...]:
        """The labels of some of the flat outputs."""
        return among(self.labels(), chosen)

    def describe(self, chosen: np.ndarray) -> str:
        """Words for some of the flat outputs."""
        if self.is_scalar:
            return "the output"
        return "output " + listing(self.among(chosen))

    def select(self, key: str) -> tuple[Self, slice]:
        """The layout of one leaf or branch of the outputs, and its place on the flat axis."""
        if self.rows:
            return self._by_row().select(key)
        if self.keys is None:
            raise KeyError(
                f"There is no output {key!r}: the model returns no dict. For an index, use an "
                "attribute, such as result.first_order."
            )
        below = [k for k, name in enumerate(self.keys) if name.startswith(f"{key}.")]
        if key in self.keys:
            first = self.keys.index(key)
            found = type(self)(None, (self.shapes[first],))
        elif below and len(below) == below[-1] + 1 - (first := below[0]):
            keys = tuple(self.keys[k].removeprefix(f"{key}.") for k in below)
            found = type(self)(keys, tuple(self.shapes[k] for k in below))
        else:
            raise KeyError(f"There is no output {key!r}. {suggestion(key, self.keys)}")
        start = sum(map(math.prod, self.shapes[:first]))
        return found, slice(start, start + found.size)

    def unflatten(self, flat: Array) -> Any:
        """`flat` with its last axis in the model's own form: an array or a dict of them."""
        if self.keys is None:
            return flat.reshape(flat.shape[:-1] + self.shapes[0])
        parts = {key: self.select(key) for key in self.keys}
        return {key: one.unflatten(flat[..., place]) for key, (one, place) in parts.items()}


def named_leaves(value: Any) -> dict[str, Any] | None:
    """A pytree's arrays by their paths, or None if it is one array or stacks into one."""
    if _children(value) is None:
        return None
    found = list(_leaves(value, ""))
    leaves = {name[1:] if name[0] == "." else "y" + name: leaf for name, leaf in found}
    if len(leaves) < len(found):
        raise ValueError("Two of the model's outputs have the same path. Rename one of them.")
    return leaves


def _leaves(value: Any, path: str) -> Iterator[tuple[str, Any]]:
    if (children := _children(value)) is None:
        yield path, value
    for name, child in children or ():
        # A record, such as a solver's solution, may leave a field empty.
        if child is not None or isinstance(value, Mapping):
            yield from _leaves(child, path + name)


def _children(value: Any) -> list[tuple[str, Any]] | None:
    if isinstance(value, Mapping):
        return [(f".{key}", child) for key, child in value.items()]
    if isinstance(value, list | tuple):
        names = [f".{name}" for name in getattr(value, "_fields", ())]
        names = names or [f"[{k}]" for k in range(len(value))]
        return None if _stacked_shape(value) is not None else [*zip(names, value, strict=True)]
    found, _ = jax.tree.flatten_with_path(value, is_leaf=lambda node: node is not value)
    if value is None or (found and not found[0][0]):
        return None
    return [("." + jax.tree_util.keystr(path, simple=True), child) for path, child in found]


def _stacked_shape(value: Any) -> tuple[int, ...] | None:
    """Of numbers, arrays and nested lists of those, if their parts are alike."""
    if not isinstance(value, list | tuple):
        return getattr(value, "shape", ()) if _children(value) is None else None
    shapes = {_stacked_shape(part) for part in value}
    if None in shapes or len(shapes) > 1:
        return None
    return (len(value), *(shapes.pop() or () if shapes else ()))


def stacked(parts: list[Array]) -> tuple[np.ndarray, np.dtype]:
    """The parts from `split` side by side in float64, and their least precise floating type."""
    floats = [part.dtype for part in parts if jnp.issubdtype(part.dtype, jnp.floating)]
    coarsest = min([np.dtype(np.float64), *floats], key=lambda dtype: dtype.itemsize)
    return np.concatenate(jax.device_get(parts), -1, dtype=np.float64), coarsest


def check_returned(value: Any) -> None:
    if value is None:
        raise TypeError(f"The model's output is None. Is a return statement missing? {_FORMS}")


def _as_array(part: Any) -> Array:
    check_returned(part)
    try:
        array = namespace(part).asarray(part)
    except (TypeError, ValueError):
        array = np.empty(0, object)
    if array.dtype.kind not in "biufV":  # NumPy files bfloat16 under V.
        if array.dtype.kind == "c":
            raise TypeError(f"The model's output is complex. {COMPLEX}")
        raise TypeError(f"The model's output is a {type(part).__name__}. {_FORMS}")
    return array
