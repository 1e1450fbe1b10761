"""What every result has in common."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxsa._checks import suggestion
from jaxsa._files.archive import PathLike, storable, write
from jaxsa._outputs import Outputs
from jaxsa._results import frames, plots, tables
from jaxsa._warnings import warn
from jaxsa_kernels.arrays import Array, is_traced
from jaxsa_kernels.intervals import jackknife_half_width


@storable("info")
@dataclasses.dataclass(frozen=True)
class Info:
    """The part of a result that is structure, not data."""

    title: str
    names: tuple[str, ...]
    outputs: Outputs
    n_runs: int
    confidence: float | None = None
    settings: tuple[tuple[str, Any], ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


class Field:
    """An estimate. Its axes are the named ones, and then the output's own."""

    def __init__(self, *axes: str) -> None:
        self.axes = axes

    def __set_name__(self, owner: type["Result"], name: str) -> None:
        self.name = name
        owner._fields = {**owner._fields, name: self}

    def __get__(self, result: "Result | None", owner: type) -> Any:
        if result is None:
            return self
        flat = result._values.get(self.name)
        return None if flat is None else result._shaped(flat)


class Result:
    """An immutable pytree of estimates.

    Outside a trace they are kept in NumPy float64, with all outputs along one last axis. They
    take the model's own shape, and JAX's precision, when they are read.
    """

    _fields: ClassVar[dict[str, Field]] = {}
    _in_output_units: ClassVar[tuple[str, ...]] = ()
    """The fields that are no shares, and so may be of any size."""
    _ranked_by: ClassVar[tuple[str, ...]] = ("first_order", "total_order")
    _own_plots: ClassVar[tuple[str, ...]] = ()

    _info: Info
    _values: dict[str, Array]
    _replicates: dict[str, Array]
    """The values without each block of the sample in turn: `(..., blocks, outputs)`."""
    _parts: dict[str, "Result"]
    """Results within this one."""
    _n_failed: Array

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_pytree_node(cls, cls._flatten, cls._unflatten)
        storable(cls.__name__, lambda self: {k[1:]: v for k, v in vars(self).items()})(cls)

    def __init__(
        self,
        info: Info,
        values: Mapping[str, Array],
        replicates: Mapping[str, Array] | None = None,
        parts: Mapping[str, "Result"] | None = None,
        n_failed: Array = 0,
    ) -> None:
        vars(self).update(
            _info=info,
            _values=dict(values),
            _replicates=dict(replicates or {}),
            _parts=dict(parts or {}),
            _n_failed=n_failed,
        )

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

    def interval(self, field: str) -> tuple[Any, Any]:
        """The lower and upper ends of a field's confidence interval, each shaped like it."""
        bounds = self._bounds(field)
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
            name: part[key] if part._info.outputs == self._info.outputs else part
            for name, part in self._parts.items()
        }
        info = dataclasses.replace(self._info, outputs=outputs)
        return type(self)(info, values, replicates, parts, self._n_failed)

    __iter__ = None  # Python would otherwise iterate through `__getitem__`.

    def to_pandas(self) -> Any:
        """A data frame with a row for each input, or for each output and input."""
        return frames.to_pandas(self._on_host())

    def to_xarray(self) -> Any:
        """A dataset of every field and interval. It needs the package xarray."""
        return frames.to_xarray(self._on_host())

    def plot(self, ax: Any = None, *, kind: str | None = None, output: str | None = None) -> Any:
        """Draws the picture that suits the result, on matplotlib axes, and returns them.

        Args:
            ax: By default, those of a new figure.
            kind: "bars", "pairs", "outputs", "series", "convergence", "zeta", "plane", "tree" or
                "moments", as far as the result has it.
            output: One of several, by its label in `to_pandas`, such as "stress[2]".
        """
        return plots.plot(self._on_host(), kind, output, ax)

    def save(self, path: PathLike) -> None:
        """Writes a file that `jaxsa.load` reads."""
        write(path, "result", self)

    def __repr__(self) -> str:
        if not self._is_plain:
            return f"{type(self).__name__}(names={self.names}, traced or batched)"
        return tables.as_text(self._on_host()._report())

    def _repr_html_(self) -> str | None:
        return tables.as_html(self._on_host()._report()) if self._is_plain else None

    def _report(self) -> Iterator[tables.Block]:
        """What is printed: lines of text and tables."""
        yield tables.heading(self)
        yield from self._body()
        yield from self._info.notes
        yield from (f"Warning: {text}" for text in self.warnings)

    def _body(self) -> Iterator[tables.Block]:
        yield from tables.by_output(self, lambda output: [tables.by_input(self, output)])

    def _ranking(self) -> list[str]:
        """The fields to draw, of which the last ranks the inputs."""
        present = [name for name in self._ranked_by if name in self._values]
        known = [name for name in present if np.isfinite(self._values[name]).any()]
        return known or present[:1]

    def _kinds_of_plot(self) -> list[str]:
        """The default is first."""
        outputs, kinds = self._info.outputs, [*self._own_plots, "bars"]
        if outputs.size > 1:
            is_series = len(outputs.shapes) == len(outputs.shapes[0]) == 1 and outputs.size > 4
            kinds.insert(len(self._own_plots), "series" if is_series else "outputs")
        pairs = self._values.get("second_order")
        return kinds + ["pairs"] * bool(
            pairs is not None and np.isfinite(pairs).mean() * len(pairs) > 1
        )

    def _output_label(self, place: int) -> str:
        return self._info.outputs.labels()[place]

    def _coordinates(self, axis: str) -> list[Any]:
        return list(self.names)

    def _present(self) -> dict[str, Field]:
        return {name: field for name, field in self._fields.items() if name in self._values}

    def _bounds(self, field: str) -> tuple[Array, Array] | None:
        if f"{field}_low" in self._values:
            return self._values[f"{field}_low"], self._values[f"{field}_high"]
        if field not in self._replicates or self.confidence is None:
            return None
        half = jackknife_half_width(self._replicates[field], self.confidence)
        return self._values[field] - half, self._values[field] + half

    def _setting(self, name: str) -> Any:
        return dict(self._info.settings).get(name)

    def _shaped(self, flat: Array) -> Any:
        def for_jax(array: Array) -> Array:
            with np.errstate(over="ignore"):
                return jax.device_put(array.astype(jnp.result_type(float)))

        shaped = self._info.outputs.unflatten(flat)
        if isinstance(shaped, dict):
            return {key: for_jax(array) for key, array in shaped.items()}
        return for_jax(shaped)

    @property
    def _is_plain(self) -> bool:
        """Whether this is one concrete result, and not a tracer or what `vmap` gives."""
        return not is_traced(self) and all(
            getattr(self._values[name], "ndim", None) == len(field.axes) + 1
            for name, field in self._present().items()
        )

    def _on_host(self) -> Self:
        if not self._is_plain:
            raise ValueError(
                "This result is traced, or is a batch from vmap. Return it from the "
                "transformation, and take one with jax.tree.map(lambda x: x[i], result)."
            )
        return jax.device_get(self)

    def _with(self, **changes: Any) -> Self:
        """With other `Info`."""
        info = dataclasses.replace(self._info, **changes)
        return type(self)(info, self._values, self._replicates, self._parts, self._n_failed)

    def _announced(self) -> Self:
        for text in self.warnings:
            warn(text)
        return self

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
