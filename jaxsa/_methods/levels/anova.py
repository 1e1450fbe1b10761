"""The analysis of variance of a factorial experiment that was already run."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxsa._checks import listing, suggestion
from jaxsa._engines import OutputScaling, Terms
from jaxsa._inputs import Groups, GroupSpec, resolve_groups
from jaxsa._methods.catalogue import catalogued
from jaxsa._methods.levels.results import AnovaResult
from jaxsa._recorded import Data
from jaxsa._results import Info, announced
from jaxsa._warnings import Doubt
from jaxsa_kernels.arrays import ratio
from jaxsa_kernels.levels import effects, grids
from jaxsa_kernels.levels.effects import Model, Term

MAX_COEFFICIENTS = 2**12
_FEW_LEVELS = 5
"""So many are never taken for a continuous column, however short it is."""
_MOST_INFLATION = 5
"""A pair is fitted unasked if its noise is at most so many times an orthogonal design's,"""
_HARMLESS_NOISE = 0.01
"""or if it takes up at most this share of the noise's variance."""


class Factors(NamedTuple):
    names: tuple[str, ...]
    levels: np.ndarray
    """`(d, runs)`, each counted from zero."""
    counts: tuple[int, ...]

    def terms(self, order: int) -> list[Term]:
        return list(itertools.combinations(range(len(self.names)), order))

    def label(self, term: Term) -> str:
        return " × ".join(self.names[factor] for factor in term)

    def model(self, terms: Sequence[Term]) -> Model:
        return Model(self.levels, self.counts, terms)


class Analysis(NamedTuple):
    values: Terms
    notes: list[str]
    warnings: list[Doubt]
    higher: tuple[tuple[str, ...], ...] = ()
    """The interactions of three or more that `values["higher"]` holds."""


@catalogued("first_order", transformations=(), rows="levels")
def anova(
    x: Any,
    y: Any,
    *,
    interactions: Iterable[Sequence[str]] | None = None,
    groups: GroupSpec = None,
    on_failure: str = "raise",
) -> AnovaResult:
    """The share of the variance that each factor of an experiment causes, alone and with others.

    Choose it when each input took a few levels. The design need not be balanced: the effects are
    fitted by least squares, and their variances taken with equal weights on the levels. What the
    design cannot separate is NaN.

    Args:
        x: An `(n, d)` array, a data frame or a dict of columns. Each distinct number or text in a
            column is a level.
        interactions: The only ones to fit, such as `[("x1", "x4")]`. By default, all on a full
            grid, and otherwise each pair that the design separates from every other.

    Example:
        >>> import jaxsa
        >>> x = {"alloy": ["A", "A", "B", "B"], "heat": [500, 600, 500, 600]}
        >>> result = jaxsa.from_data.anova(x, [1.0, 3.0, 2.0, 4.0])
        >>> [round(float(index), 2) for index in result.first_order]
        [0.2, 0.8]
    """
    data = Data.of(x, y, on_failure, rows="levels")
    grouping, factors = resolve_groups(data.names, groups), _factors(data)
    wanted = None if interactions is None else _named_terms(data.names, interactions)
    scaling = OutputScaling.around(data.y[0], data.y.T)
    scaled = (data.y - scaling.centre) / scaling.scale
    cells = effects.cell_means(factors.levels, factors.counts, scaled) if wanted is None else None
    if cells is None:
        found = _by_least_squares(factors, grouping, scaled, wanted)
    else:
        found = _on_full_grid(factors, grouping, *cells)
    info = Info(
        "Analysis of variance",
        grouping.names,
        data.outputs,
        n_runs=data.n_runs,
        settings=(("higher", found.higher),),
        notes=(*data.left_out, *found.notes),
        doubts=(*data.warnings, *found.warnings, *_thin_warnings(data, cells)),
    )
    values = found.values | scaling.restore(found.values["mean"], found.values["variance"])
    return announced(AnovaResult(info, values, n_failed=data.n_failed))


def _thin_warnings(data: Data, cells: Any) -> list[Doubt]:
    """With each combination run once, the outputs are no sample, and the shares are exact."""
    return [] if cells is not None and cells[1].max() == 1 else data.thin_warnings()


def _factors(data: Data) -> Factors:
    levels = np.stack([np.unique(column, return_inverse=True)[1] for column in data.x.T])
    counts, n = tuple((levels.max(axis=1) + 1).tolist()), len(data.x)
    for name, count in zip(data.names, counts, strict=True):
        if count == 1:
            raise ValueError(
                f"Column {name!r} has one level, so these runs say nothing about it. Leave it out."
            )
        if count > min(max(n / 2, _FEW_LEVELS), MAX_COEFFICIENTS):
            raise ValueError(
                f"Column {name!r} has {count:,} distinct values in {n:,} rows, so it looks "
                "continuous, and anova needs levels that repeat. Round or bin it, or leave it out."
            )
    return Factors(data.names, levels, counts)


def _named_terms(names: tuple[str, ...], interactions: Iterable[Sequence[str]]) -> list[Term]:
    """With every interaction that they contain, without which they would take up its effect."""
    terms: set[Term] = set()
    for members in interactions:
        if isinstance(members, str) or len(members) < 2 or len(set(members)) < len(members):
            raise ValueError(
                "interactions must list tuples of two or more different columns, such as "
                f"[('x1', 'x4')], but has {members!r}."
            )
        for name in members:
            if name not in names:
                raise ValueError(f"interactions: {name!r} is no column. {suggestion(name, names)}")
        if 2 ** len(members) > MAX_COEFFICIENTS:
            raise ValueError(f"interactions: one of {len(members)} columns is too large to fit.")
        whole = sorted(map(names.index, members))
        for order in range(2, len(whole) + 1):
            terms.update(itertools.combinations(whole, order))
    return sorted(terms, key=lambda term: (len(term), term))


def _on_full_grid(
    factors: Factors, groups: Groups, means: np.ndarray, sizes: np.ndarray, within: np.ndarray
) -> Analysis:
    """With every term in the model, least squares gives each cell its own mean."""
    mean, equal = means.mean(axis=0), [np.full(count, 1 / count) for count in factors.counts]
    subsets = grids.of_groups(grids.subset_variances(means - mean, equal), groups.of_input)
    explained = subsets.sum(axis=0)
    variance = explained + within
    # Where replicates alone vary, every share is zero, and none is undefined.
    shares = grids.indices(subsets + (explained == 0))
    values = {name: share * ratio(explained, variance) for name, share in shares.items()}
    values |= {"mean": mean, "variance": variance, "unexplained": ratio(within, variance)}
    if sizes.min() == sizes.max():
        return Analysis(values, [], [])
    mains = factors.terms(1)
    which = _couples(factors, mains, mains, np.triu(factors.model(mains).overlaps(), 1))
    cause = f"each combination of levels has from {sizes.min():,} to {sizes.max():,} runs"
    return Analysis(values, [], [_not_orthogonal(f"{which}; {cause}" if which else cause)])


def _by_least_squares(
    factors: Factors, groups: Groups, y: np.ndarray, wanted: list[Term] | None
) -> Analysis:
    mains, notes = factors.terms(1), []
    terms = mains + (wanted or [])
    if (width := effects.width(factors.counts, terms)) > MAX_COEFFICIENTS:
        raise ValueError(
            f"These effects have {width:,} coefficients, and the limit is {MAX_COEFFICIENTS:,}. "
            "Merge levels, or ask for fewer columns or interactions."
        )
    others = sorted(set(factors.terms(2)) - set(terms))
    if width + effects.width(factors.counts, others) > MAX_COEFFICIENTS:
        others = []
        notes.append("There are too many pairs to find out which of them are confounded.")
    examined = terms + others
    whole = factors.model(examined)
    chosen = np.arange(len(examined)) < len(terms)
    if wanted is None and others:
        confounded, inflation = whole.separation()
        noise = inflation * whole.widths / len(y)
        chosen |= ~confounded.diagonal() & (
            (inflation <= _MOST_INFLATION) | (noise <= _HARMLESS_NOISE)
        )
    terms, others = (list(itertools.compress(examined, which)) for which in (chosen, ~chosen))
    model = factors.model(terms) if others else whole
    fit = model.fit(y)
    values, higher = _shares(fit, terms, groups)

    if sum(len(term) == 2 for term in terms) < len(factors.terms(2)):
        notes.append(
            "A pair that was not fitted is NaN, and so is the total order of its inputs. Name the "
            "pairs that you expect with interactions=."
        )
    elif len(terms) < 2 ** len(mains) - 1:
        notes.append(
            "The total order leaves out the interactions of three or more inputs that were not "
            "fitted. Any that exist are unexplained, or confounded with the fitted effects."
        )
    overlaps = whole.overlaps()[chosen]
    doubts = _doubts(factors, model, fit, terms, overlaps[:, chosen])
    if which := _couples(factors, terms, others, overlaps[:, ~chosen]):
        doubts.append(
            Doubt(
                "confounded",
                f"Fitted effects are wholly or partly confounded with pairs that were not fitted: "
                f"{which}. Their indices hold only if those pairs do not interact.",
            )
        )
    elif others and wanted is None:
        doubts.append(
            Doubt(
                "confounded",
                f"These pairs are confounded, so their indices are NaN: "
                f"{listing([factors.label(term) for term in others])}.",
            )
        )
    return Analysis(values, notes, doubts, higher)


def _shares(
    fit: effects.FittedEffects, terms: list[Term], groups: Groups
) -> tuple[Terms, tuple[tuple[str, ...], ...]]:
    """The fields of the result, and the names of its interactions of three or more."""
    variance = np.nansum(fit.variances, axis=0) + fit.rest
    group, g = np.array(groups.of_input), len(groups.names)
    by_groups: dict[Term, np.ndarray] = {}
    for term, share in zip(terms, ratio(fit.variances, variance), strict=True):
        key = tuple(sorted({groups.of_input[factor] for factor in term}))
        by_groups[key] = by_groups.get(key, 0) + share
    zero = ratio(0.0, variance)
    first, total, second = np.tile(zero, (g, 1)), np.tile(zero, (g, 1)), np.tile(zero, (g, g, 1))
    for key, share in by_groups.items():
        total[list(key)] += share
        if len(key) == 1:
            first[key] = share
        elif len(key) == 2:
            second[key] = second[key[::-1]] = share

    fitted = np.eye(len(group), dtype=bool)
    for term in terms:
        fitted[np.ix_(term, term)] = True
    one, other = (group[factor] for factor in np.nonzero(~fitted))
    total[one] = second[one[one != other], other[one != other]] = np.nan
    values = {
        "first_order": first,
        "total_order": total,
        "second_order": second,
        "mean": fit.mean,
        "variance": variance,
        "unexplained": zero + np.nan if fit.saturated else ratio(fit.rest, variance),
    }
    higher = [key for key in by_groups if len(key) > 2]
    if higher:
        values["higher"] = np.stack([by_groups[key] for key in higher])
    return values, tuple(tuple(groups.names[place] for place in key) for key in higher)


def _doubts(
    factors: Factors,
    model: Model,
    fit: effects.FittedEffects,
    terms: list[Term],
    overlaps: np.ndarray,
) -> list[Doubt]:
    """What is confounded or not orthogonal among the fitted terms."""
    found, lost = [], np.isnan(fit.variances[:, 0])
    confounded, inflation = model.separation()
    if lost.any():
        alone = [factors.label(t) for t in itertools.compress(terms, confounded.sum(axis=0) == 1)]
        which = _couples(factors, terms, terms, np.triu(confounded, 1) * (1 + overlaps))
        found.append(
            Doubt(
                "confounded",
                "These effects are confounded, so their indices are NaN and their variance counts "
                f"as unexplained: {listing([which] * bool(which) + alone)}. Add the missing "
                "combinations of levels, or leave out a column or an interaction.",
            )
        )
    if which := _couples(factors, terms, terms, np.triu(overlaps, 1) * ~np.outer(lost, lost)):
        cost = ""
        if (worst := np.where(lost, 0, inflation)).max() > _MOST_INFLATION:
            cost = (
                f" Noise weighs {worst.max():.0f} times as much on "
                f"{factors.label(terms[worst.argmax()])} as it would there."
            )
        found.append(_not_orthogonal(which, cost))
    return found


def _not_orthogonal(which: str, cost: str = "") -> Doubt:
    return Doubt(
        "not_orthogonal",
        f"The design is not orthogonal: {which}. The indices are those of the least-squares "
        f"effects, as if every combination of levels had been run equally often.{cost}",
    )


def _couples(factors: Factors, rows: list[Term], columns: list[Term], strength: np.ndarray) -> str:
    """Words for the entries that are not zero, the strongest first."""
    one, other = np.nonzero(strength)
    order = np.argsort(-strength[one, other].round(9), kind="stable")
    labels = [[factors.label(term) for term in terms] for terms in (rows, columns)]
    return listing([f"{labels[0][one[k]]} with {labels[1][other[k]]}" for k in order])
