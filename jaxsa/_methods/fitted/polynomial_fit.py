"""From runs to a polynomial chaos expansion: `Basis.of(inputs, n).fit(x, y, outputs)`."""

import functools
from typing import Any, NamedTuple, Self

import jax
import numpy as np

from jaxsa._checks import whole_number
from jaxsa._engines import OutputScaling
from jaxsa._inputs import InputSpace, degree_limits, polynomials, unresolved
from jaxsa._methods.fitted.expansion import Expansion, Form
from jaxsa._methods.fitted.row_layout import RowLayout
from jaxsa._outputs import Outputs
from jaxsa._recorded import Families
from jaxsa._warnings import Doubt
from jaxsa_kernels.arrays import Array, is_traced, namespace, numpy_or_jit, ratio
from jaxsa_kernels.distributions.rules import Polynomials
from jaxsa_kernels.fitted import chaos, selection

DEFAULT_DEGREE, MAX_DEGREE = 20, 30
POOR_FIT = 0.05
"""The validation error above which there is a warning."""
EXACT = 1e-8
"""With a smaller validation error, the model is taken for a polynomial beyond the runs too."""
MOST_APART = 8
"""Up to so many outputs each get terms of their own. More share theirs."""
MAX_TABLE = 2**27
"""The most values of the inputs' polynomials that are held, over all rows."""
_MOST_TERMS = 2048
_MANY_INPUTS, _FEW_RUNS = 10, 16
"""With so many inputs, and at most so many runs for each, dense starts are tried too,"""
_SETTLED = 1e-6
"""unless the validation error is below this already."""


class Fitted(NamedTuple):
    expansion: Expansion
    coefficients: Array
    """`(terms, 1 + blocks, outputs)` for the scaled outputs, as in `selection.SelectedTerms`."""
    scaling: OutputScaling
    error: Array
    """For each output, as are the rest."""
    degree: Array
    extrapolated: Array
    """The share of the variance in terms that are large only where there are no runs."""

    def warnings(self, dtype: Any = np.float64) -> list[Doubt]:
        """Given the outputs' precision: rounding has a warning, and a remedy, of its own."""
        if is_traced(self):
            return []
        found, outputs = [], self.expansion.outputs
        if (poor := (self.error > POOR_FIT) & ~unresolved(*self.scaling, dtype)).any():
            found.append(
                Doubt(
                    "poor_fit",
                    f"The polynomial fits {outputs.describe(poor)} poorly: its validation error is "
                    f"{self.error[poor].max():.2g} of the variance, and the indices may be wrong "
                    "by as much or more. Use more runs or, if the model has jumps or kinks, sobol.",
                    outputs=outputs.among(poor),
                )
            )
        if (wild := self.extrapolated > POOR_FIT).any():
            share = self.extrapolated[wild].max()
            found.append(
                Doubt(
                    "extrapolation",
                    f"The polynomial for {outputs.describe(wild)} has {share:.0%} of its variance "
                    "in terms that grow beyond the runs, where nothing validates them. Use more "
                    "runs, bound the inputs with jaxsa.Truncated, or use sobol.",
                    outputs=outputs.among(wild),
                )
            )
        return found


class Basis(NamedTuple):
    """The terms that a fit may choose from."""

    family: Polynomials
    candidates: chaos.Candidates
    form: Form
    valid: Array

    @classmethod
    def of(cls, inputs: InputSpace, n: int, degree: int | None = None) -> Self:
        """For about `n` runs of independent inputs."""
        d = len(inputs)
        degree = DEFAULT_DEGREE if degree is None else whole_number("degree", degree, 1, MAX_DEGREE)
        most = min(max(160 * d, n), 4096)
        terms, preference = chaos.candidates(degree_limits(inputs, degree), degree, most)
        highest = int(terms.max()) // d
        if (highest + 1) * d * n > MAX_TABLE:
            raise ValueError(
                f"{n:,} runs of {d:,} inputs up to degree {highest} are too many to hold. Use "
                "fewer runs, or a lower degree."
            )
        family, exists = polynomials(inputs, highest)
        candidates = chaos.Candidates(terms, preference * exists.reshape(-1)[terms].all(axis=1))
        return cls(family, candidates, Form.of(inputs), inputs.is_valid())

    def fit(
        self,
        x: Array,
        y: Array,
        outputs: Outputs,
        kept: Array = None,
        families: Families | None = None,
        scrambles: int = 1,
    ) -> Fitted:
        """To the `kept` rows of `x` `(rows, d)` and `y` `(rows, outputs)`. It warns of nothing."""
        (n, d), family = x.shape, self.family
        kept = np.ones(n, bool) if kept is None else kept
        families = families or Families.apart(n)
        starts = None
        if d >= _MANY_INPUTS and n <= _FEW_RUNS * d:
            starts = chaos.dense_starts(self.candidates.terms, d, min(n - 3, _MOST_TERMS))
        terms, coefficients, scaling, *rest = _fit(
            family,
            self.candidates,
            starts if starts is not None and starts.size else None,
            RowLayout.of(families, scrambles),
            x,
            y.T,
            kept,
            self.valid,
            by_folds=not families.are_rows,
        )
        if not is_traced(coefficients):  # Unused terms and degrees would slow every prediction.
            used = coefficients.any(axis=(1, 2)) | (np.arange(len(terms)) == 0)
            terms, coefficients = terms[used], coefficients[used]
            terms = terms[:, : max(terms.any(axis=0).sum(), 1)]
            highest = terms.max() // x.shape[1]
            family = family._replace(a=family.a[:highest], b=family.b[:highest])
        scaled = coefficients[:, 0] * scaling.scale
        expansion = Expansion(family, terms, scaled, scaling.centre, self.form, outputs)
        return Fitted(expansion, coefficients, scaling, *rest)


@numpy_or_jit("by_folds")
def _fit(
    family: Polynomials,
    candidates: chaos.Candidates,
    starts: Array,
    layout: RowLayout,
    x: Array,
    y: Array,
    kept: Array,
    valid: Array,
    by_folds: bool,
) -> tuple[Array, ...]:
    xp, (n, d), rows = namespace(family, x, y), x.shape, layout.rows
    kept = kept[rows] & layout.filled
    y = xp.where(kept, y[:, rows], np.nan)
    scaling = OutputScaling.of(y if xp is np else jax.lax.stop_gradient(y))
    y = (xp.where(kept, y, scaling.centre[:, None]) - scaling.centre[:, None]) / scaling.scale[
        :, None
    ]
    y = y * xp.where(valid, 1, np.nan)
    table = chaos.factors(family, x[rows]) * kept

    sample = selection.Sample(table, kept, layout.blocks)
    bunches = [y] if len(y) > MOST_APART else y[:, None]
    fits = [_selected(sample, candidates, starts, bunch, n, d, by_folds) for bunch in bunches]
    terms = xp.concatenate([fit.terms for fit in fits])
    error = xp.concatenate([fit.error for fit in fits])
    places = np.eye(len(fits), dtype=bool)  # An output is zero in the terms of the others.
    own = zip(places, fits, strict=True)
    coefficients = xp.concatenate([xp.where(place, fit.coefficients, 0) for place, fit in own])

    degrees = (terms // d).sum(axis=1, keepdims=True)
    squares = (degrees > 0) * coefficients[:, 0] ** 2
    shares = squares * ratio(1.0, squares.sum(axis=0))
    degree = xp.where(shares > 1e3 * np.finfo(y.dtype).eps, degrees, 0).max(axis=0)
    # Over the whole distribution, each term's mean square is one. A single run proves nothing.
    seen = chaos.products(table, terms) ** 2
    unseen = seen.sum(axis=1) - seen.max(axis=1) < 0.5 * kept.sum()
    extrapolated = (shares * (unseen[:, None] & (error > EXACT) & (degrees > 1))).sum(axis=0)
    return terms, coefficients, scaling, error, degree.astype(y.dtype), extrapolated


def _selected(
    sample: selection.Sample,
    candidates: chaos.Candidates,
    starts: Array,
    y: Array,
    n: int,
    d: int,
    by_folds: bool,
) -> selection.SelectedTerms:
    """The better of the fits that start from the constant, and from one of the dense `starts`.

    If many inputs matter alike and runs are few, no true term stands out from thousands of false
    ones, so choosing one at a time goes astray.
    """
    xp, count = namespace(sample, y), len(candidates.terms)
    fit = functools.partial(selection.fit, sample, candidates, y, d=d, by_folds=by_folds)
    most = min(count, int(0.6 * n), max(256, min(2 * d, _MOST_TERMS)))
    sparse = fit(np.arange(count) == 0, most=max(most, 1))
    if starts is None:
        return sparse
    error = xp.nansum(sparse.error)
    if xp is np and error <= _SETTLED:
        return sparse
    start = selection.best_start(sample, candidates, y, starts)
    dense = fit(start, most=min(count, n - 2, max(most, starts.shape[1] + most // 3)))
    # A constant output has no error in either fit. One that only the dense fit loses must count.
    better = (error > _SETTLED) & (xp.where(xp.isnan(sparse.error), 0, dense.error).sum() < error)
    if xp is np:
        return dense if better else sparse

    def either(one: Array, other: Array) -> Array:
        extra = [(0, len(one) - len(other))] + [(0, 0)] * (one.ndim - 1)
        return xp.where(better, one, xp.pad(other, extra))

    return selection.SelectedTerms(*map(either, dense, sparse))
