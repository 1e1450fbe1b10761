"""What a black box returns, under the same rules as any other numbers from outside."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxsa._outputs import Outputs, check_returned, stacked
from jaxsa._recorded.intake import output_columns
from jaxsa._recorded.row_order import index_of, refuse_moved


class Returns:
    """Reads the value of one call after another."""

    def __init__(self, vectorized: bool) -> None:
        self._vectorized = vectorized
        self._labels: dict[str, Any] = {}

    def read(self, value: Any, count: int) -> tuple[Outputs, np.ndarray, np.dtype] | None:
        """The layout, the values `(count, outputs)` and their precision, or None if all failed."""
        if isinstance(value, float) and not math.isfinite(value):  # NaN serves for any outputs.
            return None
        check_returned(value)
        for name, part in value.items() if isinstance(value, Mapping) else [("y", value)]:
            if self._vectorized:
                refuse_moved("the model's output", part, "return sort_index() of it")
            elif (labels := index_of(part)) is not None:
                self._check_labels(name, labels)
        outputs, parts = output_columns(value, leading=int(self._vectorized), kind="Output")
        if self._vectorized and any(part.shape[:-1] != (count,) for part in parts):
            raise ValueError(
                f"The vectorized model was given {count:,} runs, so the first axis of each "
                "output must have that length. Put the runs first, or pass vectorized=False."
            )
        y, dtype = stacked(parts)
        if not self._vectorized and not np.isfinite(y).all():
            return None  # A missing output has no shape to compare.
        return outputs, y.reshape(count, -1), dtype

    def _check_labels(self, name: str, labels: Any) -> None:
        first = self._labels.setdefault(name, labels)
        if not labels.equals(first) and set(labels) == set(first):
            raise ValueError(
                f"The labels of output {name!r} changed their order from one run to another. "
                "Return sort_index() of it to compare by label, or to_numpy() by position."
            )
