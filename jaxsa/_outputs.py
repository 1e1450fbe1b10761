"""The shape of what a model returns. Inside the library, all outputs lie along one flat axis."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxsa._checks import listing, suggestion
from jaxsa_kernels.arrays import Array, namespace

_FORMS = "A model returns a real scalar, an array, or a dict of those."


@dataclasses.dataclass(frozen=True)
class Outputs:
    keys: tuple[str, ...] | None
    """The keys of a dict of outputs, or None for a single scalar or array."""
    shapes: tuple[tuple[int, ...], ...]

    @classmethod
    def split(cls, value: Any, leading: int = 0) -> tuple[Self, list[Array]]:
        """The layout of `value` beyond its `leading` axes, and its arrays, flat beyond them."""
        keys = tuple(map(str, value)) if isinstance(value, Mapping) else None
        parts = [_as_array(part) for part in (value.values() if keys is not None else [value])]
        outputs = cls(keys, tuple(part.shape[leading:] for part in parts))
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
        return [
            key + (str(list(index)) if index else "")
            for key, shape in zip(self.keys or ["y"], self.shapes, strict=True)
            for index in np.ndindex(shape)
        ]

    def describe(self, chosen: np.ndarray) -> str:
        """Words for some of the flat outputs."""
        if self.is_scalar:
            return "the output"
        return "output " + listing(list(np.array(self.labels())[chosen]))

    def select(self, key: str) -> tuple[Self, slice]:
        """The layout of one output of a dict, and its place on the flat axis."""
        if self.keys is None:
            raise KeyError(
                f"There is no output {key!r}: the model returns no dict. For an index, use an "
                "attribute, such as result.first_order."
            )
        if key not in self.keys:
            raise KeyError(f"There is no output {key!r}. {suggestion(key, self.keys)}")
        index = self.keys.index(key)
        start = sum(map(math.prod, self.shapes[:index]))
        shape = self.shapes[index]
        return type(self)(None, (shape,)), slice(start, start + math.prod(shape))

    def unflatten(self, flat: Array) -> Any:
        """`flat` with its last axis in the model's own form: an array or a dict of them."""
        if self.keys is None:
            return flat.reshape(flat.shape[:-1] + self.shapes[0])
        parts = {key: self.select(key) for key in self.keys}
        return {key: one.unflatten(flat[..., place]) for key, (one, place) in parts.items()}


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
        kind = "complex" if array.dtype.kind == "c" else f"a {type(part).__name__}"
        raise TypeError(f"The model's output is {kind}. {_FORMS}")
    return array
