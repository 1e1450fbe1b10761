"""Extended FAST indices from runs on curves that SALib made."""

from typing import Any

from jaxsa._engines import OutputScaling
from jaxsa._methods.catalogue import catalogued, paths
from jaxsa._methods.sampling import fast_doubts as doubts
from jaxsa._methods.sampling.results import FastResult
from jaxsa._recorded import Data, search_curves, thin_warnings
from jaxsa._results import Info, announced
from jaxsa_kernels.sampling import fast as kernel

_NO_INTERVALS = (
    "There are no intervals: each input has one curve, whose runs are not independent, so "
    "resampling them would mislead. Those of jaxsa.fast come from independent curves."
)
_NOT_CURVES = (
    "x is not a FAST sample in SALib's order, which has a curve for one input after another. Keep "
    "all of SALib's rows in order, and no column but the inputs, in theirs. For a design of jaxsa, "
    "use its analyze. For any other sample, there are {}."
)
_OUT_OF_ORDER = (
    "x has the points of a FAST sample, but its rows or columns are not in SALib's order. Restore "
    "that order, or use jaxsa.from_data.first_order, which reads such rows in any."
)


@catalogued("total_order", transformations=(), groups=None, rows="fast")
def fast_from_data(x: Any, y: Any, *, on_failure: str = "raise") -> FastResult:
    """SALib's FAST indices, from runs on a sample that its `fast_sampler` made.

    The rows show the curves and their number of harmonics. One curve for each input gives no
    intervals.

    Args:
        x: The sample, as an `(n, d)` array or a data frame.
        on_failure: "raise", or "drop" to fill in a failed run from the rest of its curve.
    """
    data = Data.of(x, y, on_failure, least=search_curves.LEAST_ROWS, rows="design")
    data.require_order("fast")
    if (found := search_curves.in_order(data.given_x)) is None:
        if data.families.are_curves:
            raise ValueError(_OUT_OF_ORDER)
        raise ValueError(_NOT_CURVES.format(paths("data", rows="any")))
    (frequency, harmonics), d = found, len(data.names)
    scaling, y = OutputScaling.scaled(data.with_gaps(data.y).T, data.kept)
    curves, known = y.reshape(len(y), d, -1).swapaxes(0, 1), data.kept.reshape(d, 1, -1)
    curves = kernel.mended(curves, known) if data.n_failed else curves
    values = kernel.single_curve_indices(curves, frequency, harmonics)
    warnings = [
        *data.warnings,
        *doubts.shared_frequencies(curves.shape[-1], d, harmonics),
        *doubts.uneven_curves(data.outputs, values["variance"]),
        *doubts.bias(data.names, values.pop("lacking")),
        *doubts.gaps(known[:, 0]),
        *thin_warnings(data.outputs, data.y),
    ]
    values |= scaling.restore(curves.mean(axis=(0, 2)), curves.var(axis=(0, 2)))
    info = Info(
        "Extended FAST indices",
        data.names,
        data.outputs,
        n_runs=data.n_runs,
        settings=(("n", curves.shape[-1]), ("harmonics", harmonics)),
        notes=(*data.left_out, doubts.FOUR_HARMONICS, _NO_INTERVALS),
        doubts=tuple(warnings),
    )
    return announced(FastResult(info, values, n_failed=data.n_failed))
