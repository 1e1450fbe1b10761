"""Runs that already exist: the one way in for every method of `jaxsa.from_data`."""

import dataclasses
import functools
from typing import Any, Literal, Self

import jax.numpy as jnp
import numpy as np

from jaxsa._checks import key_words, listing, one_of
from jaxsa._inputs import InputSpace, output_warnings, spread_of
from jaxsa._outputs import Outputs, stacked
from jaxsa._recorded.failure_codes import code_warnings, input_code_warnings, status_warnings
from jaxsa._recorded.failures import dependence_warnings, dropped_warnings
from jaxsa._recorded.input_columns import InputColumns, columns_of
from jaxsa._recorded.intake import named_columns, output_columns
from jaxsa._recorded.labels import check_labels
from jaxsa._recorded.row_order import Columns, Join, common_index, index_of, was_moved
from jaxsa._recorded.run_ids import is_counter, is_id_name
from jaxsa._recorded.signs import ONE_AT_A_TIME, Families, Sweeps, thin_warnings
from jaxsa._recorded.statuses import STATUS, aimed_rows
from jaxsa._warnings import Doubt
from jaxsa_kernels.arrays import Array, is_traced

Rows = Literal["sample", "levels", "design"]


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
    warnings: tuple[Doubt, ...] = ()
    kept: Any = ...
    """Where these rows were among those given."""
    given_x: Array = None
    """`x` in all the rows that were given. A design shows in those that failed, too."""
    categories: tuple[str, ...] = ()
    """The inputs whose numbers stand for labels, and have no order."""
    labels: dict[str, tuple[Any, ...]] = dataclasses.field(default_factory=dict)
    """What the numbers stand for, in each column that held text."""
    join: Join = dataclasses.field(default_factory=Join)
    left_out: tuple[str, ...] = ()
    """Notes on the columns that are no inputs."""

    @classmethod
    def of(
        cls,
        x: Any,
        y: Any,
        on_failure: str,
        *,
        least: int = 2,
        inputs: InputSpace | None = None,
        rows: Rows = "sample",
        traceable: bool = False,
        infinite: bool = False,
    ) -> Self:
        """Checks the data, and deals with missing and infinite values.

        Args:
            least: The fewest complete rows that the method can work with.
            inputs: The distributions that x was drawn from. Its columns then follow theirs.
            rows: What the method takes the rows for. In a "sample", each label needs several rows.
                A method for a "design" checks its pattern and its labels itself.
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
        x_columns, y_columns = columns_of(x), named_columns("y", y)
        x_columns.pop(STATUS, None)
        join, index, order_warnings = _pairing(x_columns, y_columns, y)
        found = InputColumns.of(x, x_columns, inputs)
        outputs, parts = _outputs(y if y_columns is None else y_columns)
        if join.order is not None:
            parts = [part[join.order] for part in parts]
        names, n = tuple(found.values), len(parts[0])
        if traced:
            _check_count(n, least)
            x, y = jnp.stack(list(found.values.values()), 1), jnp.concatenate(parts, 1)
            x, y = x.astype(float), y.astype(float)
            n_failed = (~(jnp.isfinite(x).all(1) & jnp.isfinite(y).all(1))).sum()
            y = y * jnp.where(n_failed == 0, 1.0, jnp.nan)
            return cls(names, x, y, outputs, y.dtype, n, n_failed, left_out=found.notes)
        aimed, x = aimed_rows(x), np.stack(list(found.values.values()), dtype=np.float64).T
        y, dtype = stacked(parts)
        data = dataclasses.replace(
            cls(names, x, y, outputs, dtype, n, 0, order_warnings, join=join),
            categories=found.categories,
            labels=found.labels,
            left_out=found.notes,
        )
        _check_count(n, least, ONE_AT_A_TIME.message if 2 < n < least and data.sweeps else "")
        data = cls._complete(data, drops, least, index, infinite, aimed)
        for name in data.categories if rows == "sample" else ():
            check_labels(name, data.x[:, names.index(name)])
        if rows != "design" and data.sweeps:
            return dataclasses.replace(data, warnings=(ONE_AT_A_TIME, *data.warnings))
        return data

    @functools.cached_property
    def sweeps(self) -> Sweeps | None:
        """The pattern of a one-at-a-time table, if this is one."""
        return Sweeps.of(self.x, np.isin(self.names, self.categories))

    def notes(self) -> tuple[str, ...]:
        """For a method that counts each family of rows once."""
        return (*self.left_out, *self.families.notes())

    def require_order(self, method: str) -> None:
        """For a method that moves along each input's range."""
        if self.labels:
            raise TypeError(
                f"Column {next(iter(self.labels))!r} must hold real numbers, since {method} needs "
                "an order of its values, but has labels. Convert it to numbers, or leave it out."
            )

    @functools.cached_property
    def families(self) -> Families:
        """Which rows depend on each other. A trace hides that."""
        return Families.apart(len(self.x)) if is_traced(self.x) else Families.of(self.x)

    def thin_warnings(self) -> list[Doubt]:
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

    def _complete(
        self, drops: bool, least: int, index: Any, infinite: bool, aimed: np.ndarray | None
    ) -> Self:
        if aimed is not None and aimed.any():
            return self._without(aimed, drops, least, index, infinite)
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
            found += self._lost_output_warnings(~kept)
        found += code_warnings(self.outputs, y) + input_code_warnings(self.names, x)
        found += status_warnings(self.names, x, self.labels)
        found += output_warnings(self.outputs, *spread_of(y.T), self.dtype)
        n_failed = self.n_runs - len(x)
        return dataclasses.replace(
            self, x=x, y=y, n_failed=n_failed, warnings=tuple(found), kept=kept, given_x=self.x
        )

    def _without(
        self, aimed: np.ndarray, drops: bool, least: int, index: Any, infinite: bool
    ) -> Self:
        """The complete ones among the plain rows."""
        kept, count = ~aimed, int(np.count_nonzero(~aimed))
        note = f"Left out, as no plain sample of the inputs: {aimed.sum():,} aimed runs."
        _check_count(count, least, note)
        plain = dataclasses.replace(self, x=self.x[kept], y=self.y[kept], n_runs=count)
        index = (np.arange(self.n_runs) if index is None else index)[kept]
        plain = type(self)._complete(plain, drops, least, index, infinite, None)  # noqa: SLF001
        kept[~aimed], notes = plain.kept, (*self.left_out, note)
        return dataclasses.replace(
            plain, n_runs=self.n_runs, kept=kept, given_x=self.x, left_out=notes
        )

    def _lost_output_warnings(self, dropped: np.ndarray) -> list[Doubt]:
        """A row is dropped for all outputs, though only one may lack it."""
        gaps = ~np.isfinite(self.y[dropped & np.isfinite(self.x).all(axis=1)])
        if not len(gaps := gaps[~gaps.all(axis=1)]):
            return []
        return [
            Doubt(
                "dropped_runs",
                f"{len(gaps):,} of {self.n_runs:,} rows lack only "
                f"{self.outputs.describe(gaps.any(axis=0))}, and were dropped for the other "
                "outputs too. To use every row that an output has, analyse it by itself.",
            )
        ]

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


def _pairing(x: Columns, columns: Columns | None, y: Any) -> tuple[Join, Any, tuple[Doubt, ...]]:
    """How the rows of y, or of its `columns`, belong to x's, their index, and any doubts."""
    left = {f"column {name!r} of x": column for name, column in x.items()}
    right = {"y": y} if columns is None else {f"column {k!r} of y": v for k, v in columns.items()}
    for side in filter(None, (left, right)):
        _check_lengths(side)
        common_index(side)
    join = Join.of(x, right if columns is None else columns)
    if join.ids is not None:
        return join, join.ids, ()
    _check_lengths(left | right)
    return join, common_index(left | right), _order_warnings(left | right) or join.warnings


def _outputs(y: Any) -> tuple[Outputs, list[Array]]:
    """Ids are no output."""
    if isinstance(y, dict):
        ids = [k for k, x in y.items() if is_id_name(k) and not is_traced(x) and is_counter(k, x)]
        y = {name: column for name, column in y.items() if name not in ids} or y
    columns = y.values() if isinstance(y, dict) else [y]
    if not any(np.size(x[0] if isinstance(x, list) and x else x) for x in columns):
        raise ValueError("y is empty. Give at least one output for each row.")
    return output_columns(y)


def _check_count(rows: int, least: int, advice: str = "") -> None:
    if rows < least:
        raise ValueError(
            f"Too few rows: this method needs {least:,}, and there are {rows:,}. {advice}".strip()
        )


def _check_lengths(given: Columns) -> None:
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


def _order_warnings(given: Columns) -> tuple[Doubt, ...]:
    """An array has no index to compare. It may well have been cut from the same moved table."""
    moved = [what for what, column in given.items() if was_moved(column)]
    plain = [what for what, column in given.items() if index_of(column) is None]
    if not (moved and plain):
        return ()
    return (
        Doubt(
            "row_order",
            f"The index of {moved[0]} shows that its rows were sorted or shuffled, and {plain[0]} "
            "has no index, so they were paired by position. If that is wrong, call sort_index(). "
            "If it is right, call to_numpy().",
        ),
    )


def _filled(dropped: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Fills the gaps with values spread like the kept ones, which point to no input."""
    for column, reference in zip(dropped.T, kept.T, strict=True):
        if count := np.count_nonzero(gaps := ~np.isfinite(column)):
            places = (2 * np.arange(count) + 1) * len(reference) // (2 * count)
            column[gaps] = np.sort(reference)[places]
    return dropped
