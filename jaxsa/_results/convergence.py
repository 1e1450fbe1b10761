"""When a result has met a tolerance. Every method that takes one judges it by these rules."""

from typing import NamedTuple

import numpy as np

from jaxsa._results.summary import Summary


class Widest(NamedTuple):
    reach: float
    """How far the interval's further end lies from its estimate."""
    field: str


def widest_interval(result: Summary) -> Widest | None:
    """Among the indices that rank the inputs, and those of pairs. None if they have no intervals.

    An index that is NaN has no interval. One whose interval alone is NaN could lie anywhere.
    """
    found = []
    for name in (*result.ranking, "second_order"):
        if (field := result.fields.get(name)) and field.bounds and not field.in_output_units:
            reach = np.maximum(field.bounds[1] - field.values, field.values - field.bounds[0])
            reach = np.where(np.isnan(reach), np.inf, reach)[~np.isnan(field.values)]
            found += [Widest(float(reach.max()), name)] if reach.size else []
    return max(found, default=None)


def obstacle(result: Summary, tolerance: float) -> str | None:
    """Why the result has not converged to the tolerance, as a clause. None if it has."""
    if (widest := widest_interval(result)) and widest.reach >= tolerance:
        return f"the widest interval is ± {widest.reach:.2g}"
    if widest is None or any(np.isnan(result.fields[x].values).any() for x in result.ranking):
        return "some indices are NaN"
    if result.is_void():
        return "the intervals are narrow enough, but cannot be trusted"
    return None
