"""The result of a moment-independent analysis."""

from collections.abc import Iterator

from jaxsa._results import tables
from jaxsa._results.result import Field, Result


class DeltaResult(Result):
    """What `jaxsa.delta` and `jaxsa.from_data.delta` return."""

    delta = Field("input")
    noise_floor = Field("input")
    """What an input without any effect stays below, with the probability `confidence`."""

    def _body(self) -> Iterator[tables.Block]:
        yield from tables.by_output(self, lambda output: [self._table(output)])

    def _table(self, output: int) -> tables.Table:
        """The floor is added afterwards, or a long table would keep the largest floors."""
        values = dict(self._values)
        floors = dict(zip(self.names, values.pop("noise_floor")[:, output], strict=True))
        header, rows, caption = tables.by_input(type(self)(self._info, values), output)
        rows = [[*row, f"{floors[row[0]]:.4f}"] for row in rows]
        return tables.Table([*header, "noise floor"], rows, caption)
