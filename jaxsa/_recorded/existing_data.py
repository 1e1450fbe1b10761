"""Runs that already exist: the one way in for every method of `jaxsa.from_data`."""

import dataclasses
import functools
from typing import Any, Self

import jax.numpy as jnp
import numpy as np

from jaxsa._checks import is_pandas, key_words, listing, one_of, unmasked
from jaxsa._inputs import output_warnings, spread_of
from jaxsa._outputs import Outputs, stacked
from jaxsa._recorded.failure_codes import code_warnings
from jaxsa._recorded.failures import dependence_warnings, dropped_warnings
from jaxsa._recorded.intake import (
    holds_labels,
    named_columns,
    numbers,
    numbers_or_codes,
    output_columns,
)
from jaxsa._recorded.points import Points
from jaxsa._recorded.row_order import Columns, common_index, index_of, joined, was_moved
from jaxsa._recorded.signs import Families, thin_warnings
from jaxsa_kernels.arrays import Array, is_traced

_FORMS = "an (n, d) array, a data frame, or a dict of columns"


@dataclasses.dataclass(frozen=True)
class Data:
    """The complete rows of a user's inputs and outputs."""

    names: tuple[str, ...]
    x: Array
    """`(rows, d)`, in float64 outside a trace."""
    y: Array
    """`(rows, outputs)`, likewise."""
    outputs: Outputs
    dtype: Any
    """The least precise floating-point type that an output came in."""
    n_runs: int
    """The rows that were given, dropped ones included."""
    n_failed: Array
    warnings: tuple[str, ...] = ()
    kept: Any = ...
    """Where these rows were among those given."""
    given_x: Array = None
    """`x` in all the rows that were given. A design shows in those that failed, too."""
    categories: tuple[str, ...] = ()
    """The inputs whose numbers stand for labels, and have no order."""

    @classmethod
    def of(
        cls,
        x: Any,
        y: Any,
        on_failure: str,
        *,
        least: int = 2,
        labels: bool = False,
        traceable: bool = False,
        infinite: bool = False,
    ) -> Self:
        """Checks the data, and deals with missing and infinite values.

        Args:
            least: The fewest complete rows that the method can work with.
            labels: Whether an input may hold text. Each label then becomes a number.
            traceable: Whether the method works on tracers. No row can then be dropped: a fault
                makes every output NaN.
            infinite: Whether an input may be infinite, for a method that reads only its order.
        """
        drops = one_of("on_failure", on_failure, ("raise", "drop")) == "drop"
        traced = is_traced(_arrays(x), _arrays(y))
        if traced and not traceable:
            raise TypeError(
                "This method needs the values of x and y, which jit, vmap and grad hide. Call it "
                "outside them."
            )
        if traced and drops:
            raise TypeError(
                'on_failure="drop" changes the number of rows, which jit, vmap and grad do not '
                "allow. Drop the rows beforehand."
            )
        categories = x.categories if isinstance(x, Points) else ()
        x, y = joined(x.columns() if isinstance(x, Points) else x, y)
        x_columns, y_columns = _input_columns(x), named_columns("y", y)
        given = {f"column {name!r} of x": column for name, column in x_columns.items()}
        if y_columns is None:
            given["y"] = y
        else:
            given |= {f"column {name!r} of y": column for name, column in y_columns.items()}
        n, index = _common_length(given), common_index(given)
        if n < least:
            raise ValueError(f"Too few rows: this method needs {least:,}, and there are {n:,}.")

        convert = numbers_or_codes if labels else numbers
        inputs = {name: convert(name, column) for name, column in x_columns.items()}
        given_y = [y] if y_columns is None else y_columns.values()
        if not any(np.size(one[0] if isinstance(one, list) else one) for one in given_y):
            raise ValueError("y is empty. Give at least one output for each row.")
        outputs, parts = output_columns(y if y_columns is None else y_columns)
        names = tuple(inputs)
        if traced:
            x, y = jnp.stack(list(inputs.values()), 1), jnp.concatenate(parts, 1)
            x, y = x.astype(float), y.astype(float)
            n_failed = (~(jnp.isfinite(x).all(1) & jnp.isfinite(y).all(1))).sum()
            y = y * jnp.where(n_failed == 0, 1.0, jnp.nan)
            return cls(names, x, y, outputs, y.dtype, n, n_failed)
        x = np.stack(list(inputs.values()), dtype=np.float64).T
        y, dtype = stacked(parts)
        if labels:
            categories += tuple(name for name in names if holds_labels(x_columns[name]))
        order = _order_warnings(given)
        data: Self = cls(names, x, y, outputs, dtype, n, 0, order, categories=categories)
        return data._complete(drops, least, index, infinite)

    @functools.cached_property
    def families(self) -> Families:
        """Which rows depend on each other. A trace hides that."""
        return Families.apart(len(self.x)) if is_traced(self.x) else Families.of(self.x)

    def thin_warnings(self) -> list[str]:
        """Whether a few independent draws hold most of an output's variance."""
        if is_traced(self.y):
            return []
        families = self.families.splittable()
        return thin_warnings(self.outputs, self.y, None if families.are_rows else families.label)

    def shuffled(self, seed: Any) -> np.ndarray:
        """A random place for each row, because the rows may have been sorted."""
        return np.random.default_rng(key_words(seed)).permutation(len(self.x))

    def with_gaps(self, values: np.ndarray) -> np.ndarray:
        """`x` or `y` in all the rows that were given, with NaN in those that were dropped."""
        if len(values) == self.n_runs:
            return values
        whole = np.full((self.n_runs, values.shape[1]), np.nan)
        whole[self.kept] = values
        return whole

    def _complete(self, drops: bool, least: int, index: Any, infinite: bool) -> Self:
        x, y, found = self.x, self.y, list(self.warnings)
        kept = (~np.isnan(x) if infinite else np.isfinite(x)).all(axis=1) & np.isfinite(y).all(
            axis=1
        )
        if not kept.all():
            if not drops:
                remedy = 'Mend them, or pass on_failure="drop" to leave such rows out.'
                raise ValueError(f"{self._faults(~kept, index)} {remedy}")
            if kept.sum() < least:
                remedy = f"Too few are left: {kept.sum():,}, and this method needs {least:,}."
                raise ValueError(f"{self._faults(~kept, index)} {remedy}")
            x, y = x[kept], y[kept]
            dependence = dependence_warnings(self.names, _filled(self.x[~kept], x), x)
            found += dropped_warnings(self.n_runs - len(x), self.n_runs, dependence)
        found += code_warnings(self.outputs, y)
        found += output_warnings(self.outputs, *spread_of(y.T), self.dtype)
        n_failed = self.n_runs - len(x)
        return dataclasses.replace(
            self, x=x, y=y, n_failed=n_failed, warnings=tuple(found), kept=kept, given_x=self.x
        )

    def _faults(self, failed: np.ndarray, index: Any) -> str:
        rows = np.flatnonzero(failed)
        values = np.hstack([self.x[rows], self.y[rows]])
        faulty, names = ~np.isfinite(values), [*self.names, *self.outputs.labels()]
        columns = listing([repr(names[i]) for i in np.flatnonzero(faulty.any(axis=0))])
        row, column = f"Row {rows[0]}", faulty[0].argmax()
        if index is not None and str(index[rows[0]]) != str(rows[0]):
            row += f" (index {index[rows[0]]})"
        return (
            f"{len(rows):,} of {self.n_runs:,} rows have a missing or infinite value, in "
            f"{columns}. {row} has {names[column]}={values[0, column]}."
        )


def _arrays(table: Any) -> Any:
    """A dict's values, whose keys JAX may be unable to sort."""
    return list(table.values()) if isinstance(table, dict) else table


def _input_columns(x: Any) -> Columns:
    if is_pandas(x, "Series"):
        x = {"x1" if x.name is None else x.name: x}
    columns = named_columns("x", x)
    if columns is None:
        if not (is_traced(x) or np.ma.isMaskedArray(x)):
            # A list may hold text in one column and numbers in the next.
            x = np.asarray(unmasked(x), object if isinstance(x, list | tuple) else None)
        if x.ndim not in (1, 2):
            raise ValueError(f"x must be {_FORMS}, but has the shape {x.shape}.")
        columns = {f"x{i + 1}": column for i, column in enumerate(x.T if x.ndim == 2 else [x])}
    if not columns:
        raise ValueError(f"x has no columns. Give {_FORMS}.")
    for name, column in columns.items():
        if np.ndim(column) != 1:
            raise ValueError(
                f"Column {name!r} of x must have one value for each row, but has the shape "
                f"{np.shape(column)}. Give each input a column of its own."
            )
    return columns


def _common_length(given: Columns) -> int:
    lengths = {}
    for what, column in given.items():
        try:
            lengths[what] = len(column)
        except TypeError:
            raise TypeError(f"{what} must have a value for each row, not {column!r}.") from None
    (first, n), *others = lengths.items()
    for what, length in others:
        if length != n:
            raise ValueError(
                f"The lengths differ: {first} has {n:,} rows, and {what} has {length:,}. Give "
                "one row for each run, along the first axis."
            )
    return n


def _order_warnings(given: Columns) -> tuple[str, ...]:
    """An array has no index to compare. It may well have been cut from the same moved table."""
    moved = [what for what, column in given.items() if was_moved(column)]
    plain = [what for what, column in given.items() if index_of(column) is None]
    if not (moved and plain):
        return ()
    return (
        f"The index of {moved[0]} shows that its rows were sorted or shuffled, and {plain[0]} has "
        "no index, so they were paired by position. If that is wrong, call sort_index(). If it is "
        "right, call to_numpy().",
    )


def _filled(dropped: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Fills the gaps with values spread like the kept ones, which point to no input."""
    for column, reference in zip(dropped.T, kept.T, strict=True):
        if count := np.count_nonzero(gaps := ~np.isfinite(column)):
            places = (2 * np.arange(count) + 1) * len(reference) // (2 * count)
            column[gaps] = np.sort(reference)[places]
    return dropped
