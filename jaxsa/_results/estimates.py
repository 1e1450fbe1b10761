"""The numbers of a result: its fields and their intervals, as an immutable pytree."""

import copy
import dataclasses
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Self, TypeVar, overload

import jax
import jax.numpy as jnp
import numpy as np

from jaxsa._checks import suggestion
from jaxsa._files import PathLike, storable, write
from jaxsa._results import frames
from jaxsa._results.background import Background
from jaxsa._results.summary import Estimate, Info, Summary
from jaxsa._runs import Record, Runs, runs_of
from jaxsa._warnings import Doubt, warn
from jaxsa_kernels.arrays import Array, is_traced, namespace
from jaxsa_kernels.intervals import jackknife_half_width

E = TypeVar("E", bound="Estimates")
Shaped = jax.Array | Any
"""An array, or a dict of them if the model returns one. `Any` spares users a test for which."""


class Field:
    """An estimate. Its axes are the named ones, and then the output's own."""

    def __init__(self, *axes: str) -> None:
        self.axes = axes

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    @overload
    def __get__(self, result: None, owner: type) -> Self: ...

    @overload
    def __get__(self, result: "Estimates", owner: type) -> Shaped: ...

    def __get__(self, result: "Estimates | None", owner: type) -> Any:
        if result is None:
            return self
        info, values, *_ = contents_of(result)
        return _shaped(info, values[self.name]) if self.name in values else None


class Estimates:
    """An immutable pytree of estimates.

    Outside a trace they are kept in NumPy float64, with all outputs along one last axis. They
    take the model's own shape, and JAX's precision, when they are read.
    """

    _fields: ClassVar[dict[str, Field]] = {}
    _in_output_units: ClassVar[tuple[str, ...]] = ()
    """The fields that are no shares, and so may be of any size."""
    _never_negative: ClassVar[tuple[str, ...]] = ("variance",)
    """The fields whose intervals end at zero."""
    _ranked_by: ClassVar[tuple[str, ...]] = ("first_order", "total_order")

    _info: Info
    _values: dict[str, Array]
    _replicates: dict[str, Array]
    """The values without each block of the sample in turn: `(..., blocks, outputs)`."""
    _parts: dict[str, Any]
    """Results within this one."""
    _n_failed: Array
    _background: Background | None = None
    _records: tuple[Record, ...] | None = None
    """Empty if the runs were too many to hold. Like the background, no part of the pytree."""

    def __init_subclass__(cls) -> None:
        cls._fields = cls._fields | {k: x for k, x in vars(cls).items() if isinstance(x, Field)}
        jax.tree_util.register_pytree_node(cls, cls._flatten, cls._unflatten)
        storable(cls.__name__, lambda self: {k[1:]: v for k, v in vars(self).items()})(cls)

    def __init__(
        self,
        info: Info,
        values: Mapping[str, Array],
        replicates: Mapping[str, Array] | None = None,
        parts: Mapping[str, "Estimates"] | None = None,
        n_failed: Array = 0,
        background: Background | None = None,
        records: tuple[Record, ...] | None = None,
    ) -> None:
        vars(self).update(
            _info=info,
            _values=dict(values),
            _replicates=dict(replicates or {}),
            _parts=dict(parts or {}),
            _n_failed=n_failed,
        )
        if background is not None:
            vars(self).update(_background=background)
        if records is not None:
            vars(self).update(_records=records)

    @property
    def names(self) -> tuple[str, ...]:
        """The inputs or groups, in the order of every index."""
        return self._info.names

    @property
    def n_runs(self) -> int:
        return self._info.n_runs

    @property
    def n_failed(self) -> Any:
        """How many runs gave NaN or infinity."""
        return self._n_failed

    @property
    def confidence(self) -> float | None:
        """The level of the intervals, if there are any."""
        return self._info.confidence

    @property
    def warnings(self) -> tuple[str, ...]:
        """The text of each warning that the analysis gave."""
        return self._info.warnings

    @property
    def doubts(self) -> tuple[Doubt, ...]:
        """One for each of `warnings`, with a `code` that a program can rely on."""
        return self._info.doubts

    def interval(self, field: str) -> tuple[Shaped, Shaped]:
        """The lower and upper ends of a field's confidence interval, each shaped like it."""
        bounds = self._interval(field)
        if bounds is None:
            known = [name for name in self._values if self._bounds(name) is not None]
            advice = suggestion(field, known) if known else "This method samples nothing."
            if field in self._fields and field not in self._values:
                advice = "It was not estimated."
            raise ValueError(f"{field!r} has no interval. {advice}")
        return self._shaped(bounds[0]), self._shaped(bounds[1])

    def __getitem__(self, key: str) -> Self:
        """The result for one output of a dict."""
        outputs, place = self._info.outputs.select(key)
        values, replicates = jax.tree.map(lambda x: x[..., place], (self._values, self._replicates))
        parts = {
            name: part[key] if contents_of(part).info.outputs == self._info.outputs else part
            for name, part in self._parts.items()
        }
        info = dataclasses.replace(self._info, outputs=outputs)
        records = self._records and tuple(
            x.select(key) if x.outputs == self._info.outputs else x for x in self._records
        )
        return type(self)(info, values, replicates, parts, self._n_failed, records=records)

    __iter__ = None  # Python would otherwise iterate through `__getitem__`.

    def to_pandas(self) -> Any:
        """A data frame with a row for each input, or for each output and input."""
        return frames.to_pandas(self._summary())

    def to_xarray(self) -> Any:
        """A dataset of every field and interval. It needs the package xarray."""
        return frames.to_xarray(self._summary())

    def to_runs(self) -> Runs:
        """The runs behind the result of a frugal method, a black box or a command."""
        if self._records:
            return runs_of(self._records)
        if self._records is not None:
            raise ValueError(
                f"This study streamed its {self.n_runs:,} runs, which were too many to hold. To "
                "keep them, make them yourself at the points of jaxsa.design, or lower n. With a "
                "checkpoint, a vectorised black box keeps more."
            )
        raise ValueError(
            "This result holds no runs. Those of a JAX model are streamed, unless the method is a "
            "frugal one such as jaxsa.adaptive: to keep them, wrap it as jaxsa.BlackBox(model). "
            "Nor are runs kept that you gave it, in a file of jaxsa 0.1 or 0.2, or in a result "
            "that was derived from another."
        )

    def save(self, path: PathLike) -> None:
        """Writes a file that `jaxsa.load` reads."""
        write(path, "result", self)

    def _ranking(self) -> list[str]:
        present = [name for name in self._ranked_by if name in self._values]
        known = [name for name in present if np.isfinite(self._values[name]).any()]
        return known or present[:1]

    def _output_labels(self) -> list[str]:
        return self._info.outputs.labels()

    def _coordinates(self) -> dict[str, Sequence[Any]]:
        return dict.fromkeys(("input", "other"), self.names)

    def _interval(self, field: str) -> tuple[Array, Array] | None:
        """The `_bounds` that a type of result finds, under the rules that hold for all."""
        if (bounds := self._bounds(field)) is None:
            return None
        (low, high), xp = bounds, namespace(bounds)
        if field in self._never_negative:
            low = xp.maximum(low, 0)
        if field in ("mean", "variance"):
            # Runs that all agree set no limit on what a rarer run would give.
            varies = self._values["variance"] != 0
            low, high = xp.where(varies, low, np.nan), xp.where(varies, high, np.nan)
        return low, high

    def _bounds(self, field: str) -> tuple[Array, Array] | None:
        if f"{field}_low" in self._values:
            return self._values[f"{field}_low"], self._values[f"{field}_high"]
        if field not in self._replicates or self.confidence is None:
            return None
        half = jackknife_half_width(self._replicates[field], self.confidence)
        # What a rare row would add, which the blocks cannot show if none of them has one.
        under, over = (self._values.get(f"{field}_{side}", 0) for side in ("under", "over"))
        rows = math.log(1 - self.confidence) / math.log(0.05)
        value = self._values[field]
        return value - half - rows * under, value + half + rows * over

    def _setting(self, name: str) -> Any:
        return dict(self._info.settings).get(name)

    def _shaped(self, flat: Array) -> Any:
        return _shaped(self._info, flat)

    @property
    def _is_plain(self) -> bool:
        """Whether this is one concrete result, and not a tracer or what `vmap` gives."""
        return not is_traced(self) and all(
            getattr(self._values[name], "ndim", None) == len(field.axes) + 1
            for name, field in self._fields.items()
            if name in self._values
        )

    def _summary(self) -> Summary:
        if not self._is_plain:
            raise ValueError(
                "This result is traced, or is a batch from vmap. Return it from the "
                "transformation, and take one with jax.tree.map(lambda x: x[i], result)."
            )
        host: Self = jax.device_get(self)
        fields = {
            name: Estimate(
                x.axes, host._values[name], host._interval(name), name in self._in_output_units
            )
            for name, x in self._fields.items()
            if name in self._values
        }
        rest = host._ranking(), host._output_labels(), host._coordinates()
        return Summary(self._info, int(host.n_failed), fields, *rest, self._background)

    def _flatten(self) -> tuple[tuple[Any, ...], Any]:
        parts = list(self._parts.values())  # JAX would sort a dict.
        children = (self._values, self._replicates, parts, self._n_failed)
        return children, (self._info, tuple(self._parts))

    @classmethod
    def _unflatten(cls, structure: Any, children: Any) -> Self:
        (info, keys), (values, replicates, parts, n_failed) = structure, children
        return cls(info, values, replicates, dict(zip(keys, parts, strict=True)), n_failed)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("A result is immutable.")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("A result is immutable.")


class Contents(NamedTuple):
    """What a result was made from."""

    info: Info
    values: dict[str, Array]
    replicates: dict[str, Array]
    parts: dict[str, Any]
    n_failed: Array


def contents_of(result: Estimates) -> Contents:
    """For the library itself. Every public member of a result is a promise to users."""
    return Contents(*(vars(result)[f"_{name}"] for name in Contents._fields))


def summary_of(result: Estimates) -> Summary:
    return result._summary()  # noqa: SLF001


def with_info(result: E, **changes: Any) -> E:
    changed = copy.copy(result)
    vars(changed).update(_info=dataclasses.replace(contents_of(result).info, **changes))
    return changed


def with_background(result: E, background: Background) -> E:
    changed = copy.copy(result)
    vars(changed).update(_background=background)
    return changed


def with_records(result: E, records: Iterable[Record | None]) -> E:
    """Gives it the runs of its studies, unless it has some. None stands for runs not held."""
    if vars(result).get("_records") is not None or not (found := list(records)):
        return result
    changed, held = copy.copy(result), tuple(x for x in found if x is not None)
    vars(changed).update(_records=held if len(held) == len(found) else ())
    return changed


def announced(result: E) -> E:
    """Gives each of its warnings, as a method does just before it returns."""
    for doubt in result.doubts:
        warn(doubt)
    return result


def _shaped(info: Info, flat: Array) -> Any:
    def for_jax(array: Array) -> Array:
        with np.errstate(over="ignore"):
            return jax.device_put(array.astype(jnp.result_type(float)))

    shaped = info.outputs.unflatten(flat)
    if isinstance(shaped, dict):
        return {key: for_jax(array) for key, array in shaped.items()}
    return for_jax(shaped)
