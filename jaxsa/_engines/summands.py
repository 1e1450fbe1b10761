"""What is summed, on a device or on the host: a plan's terms, and the engine's own."""

from typing import Any

from jaxsa._engines.totals import DROPPED, POWERS, Terms
from jaxsa_kernels.arrays import Array, namespace
from jaxsa_kernels.tails import capped_square


def spoiled(plan: Any, failed: Array, *, spares: bool) -> Array:
    """The rows to drop whole, from `failed` `(runs, rows)`. With `spares`, as few as possible."""
    return failed[: plan.vital_runs if spares else None].any(axis=0)


def summands(plan: Any, y: Array, unit: Array, dropped: Array, failed: Array) -> Terms:
    """From scaled outputs `(runs, outputs, rows)`, which are zero where they do not count.

    `dropped` marks whole rows, and `failed` `(runs, rows)` single runs. Either may be None.
    """
    if failed is None or plan.vital_runs == len(y):
        terms = plan.terms(y, unit)
    else:
        terms = plan.terms(y, unit, (failed & ~dropped[None])[:, None].astype(y.dtype))
    if plan.vital_runs > 1:  # A difference needs no centre, and so only its even powers.
        square = capped_square(y[1] - y[0])
        terms |= zip(POWERS[1::2], (square, square * square), strict=True)
    else:
        square = capped_square(y[0])
        terms |= zip(POWERS, (y[0], square, square * y[0], square * square), strict=True)
    if dropped is not None:
        terms[DROPPED] = namespace(y).asarray(dropped[None], y.dtype)
    return terms
