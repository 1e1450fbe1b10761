"""Finds the few terms that fit some runs, among all products of factors.

It is orthogonal least squares (Chen, Billings and Luo 1989) with no list of candidates. Each round
tries every term so far, times every likely factor, and takes many of them at once. A term must
gain more the less its parts have mattered, since more rivals could then fit by chance.
"""

import itertools

import numpy as np

from jaxsa_kernels.surrogates.equations import (
    Equations,
    Solution,
    inflation_of,
    inverse_root,
    solve,
)

MOST_FACTORS = 6
"""In a term."""
_MOST_PARENTS, _MOST_TRIED, _MOST_POOLED = 192, 256, 256
_COMPONENTS = 6
_EXACT = 1e-24
_LEAST_T_SQUARED = 4
"""Of a term that stays."""


def as_terms(rows: list[tuple[int, ...]]) -> np.ndarray:
    padded = [sorted(row, reverse=True) + [0] * (MOST_FACTORS - len(row)) for row in rows]
    return np.array(padded, np.int32).reshape(-1, MOST_FACTORS)


def low_order(equations: Equations, prior: np.ndarray, degree: int) -> np.ndarray:
    """Every term up to a total degree of one or two. Factor k·d + i has degree k in input i."""
    d = equations.d
    linear = [factor for factor in range(d, 2 * d) if prior[factor]]
    rows = [(), *((factor,) for factor in linear)]
    if degree == 2:
        rows += [(x + d,) for x in linear if prior[x + d]] + [*itertools.combinations(linear, 2)]
    return as_terms(rows)


def fit(
    equations: Equations,
    prior: np.ndarray,
    y: np.ndarray,
    most: int,
    start: np.ndarray | None = None,
) -> Solution:
    """At `most` so many terms, shared by outputs `(outputs, equations)` of about unit variance.

    `prior` is how likely each factor is to matter, up to one. With zero it is never used. `start`
    has the terms of an earlier fit.
    """
    d, count, target = equations.d, y.shape[1], _components(y)
    most = min(most, int(0.7 * count))

    def beginning_with(terms: np.ndarray, least: float) -> Solution:
        terms = solve(equations, terms, target, least).terms
        return solve(equations, _grown(equations, prior, target, terms, most), y, _LEAST_T_SQUARED)

    # Many terms of one size hide each other, unless all of them are fitted at once.
    terms = low_order(equations, prior, 1) if d < most else as_terms([()])
    if start is not None:
        start = np.pad(start, [(0, 0), (0, MOST_FACTORS - start.shape[1])])
        start = start[(start < len(prior)).all(axis=1)]
        terms = np.vstack([terms, start[((prior[start] > 0) | (start == 0)).all(axis=1)]])
    found = beginning_with(terms[_first_of_each(terms)][:most], _LEAST_T_SQUARED)
    if found.error > 1e-3 and max(16, len(found.terms)) < (d + 1) * (d + 2) // 2 <= most:
        quadratic = low_order(equations, prior, 2)
        if solve(equations, quadratic, y).error < 1.5 * found.error:
            found = min(found, beginning_with(quadratic, 2), key=lambda solution: solution.error)
    return found


def _components(y: np.ndarray) -> np.ndarray:
    """A few random sums of many outputs need the same terms as they do, and cost less."""
    if len(y) <= _COMPONENTS:
        return y
    return np.random.default_rng(0).normal(size=(_COMPONENTS, len(y))) / np.sqrt(len(y)) @ y


def _grown(
    equations: Equations, prior: np.ndarray, y: np.ndarray, terms: np.ndarray, most: int
) -> np.ndarray:
    """The terms of the round with the least leave-one-out error."""
    columns = equations.columns(terms)
    inverse = inverse_root(columns @ columns.T)
    basis = inverse @ columns
    weights, total = basis @ y.T, (y * y).sum()
    residuals, leverage = y - weights.T @ basis, (basis**2).sum(axis=0)
    best, least_error, failures = len(terms), np.inf, 0
    while True:
        error = ((residuals / np.maximum(1 - leverage, 1e-6)) ** 2).sum() * inflation_of(inverse)
        failures = failures + 1 if error > 0.97 * least_error else 0
        if error < least_error:
            best, least_error = len(terms), error
        if failures == 2 or len(terms) >= most or error <= _EXACT * total:
            break
        pool, hurdles = _pool(equations, prior, terms, (weights**2).sum(axis=1), residuals)
        room = min(most - len(terms), max(12, len(terms) // 2))
        columns = equations.columns(pool)
        shared = columns @ basis.T
        taken, own = _chosen(columns, shared, hurdles, residuals, room)
        if not taken:
            break
        new, more = own @ (columns[taken] - shared[taken] @ basis), -own @ shared[taken] @ inverse
        inverse = np.block([[inverse, np.zeros(more.T.shape)], [more, own]])
        terms, basis = np.vstack([terms, pool[taken]]), np.vstack([basis, new])
        weights, leverage = np.vstack([weights, new @ residuals.T]), leverage + (new**2).sum(axis=0)
        residuals = residuals - (residuals @ basis.T) @ basis
    return terms[:best]


def _pool(
    equations: Equations,
    prior: np.ndarray,
    terms: np.ndarray,
    gains: np.ndarray,
    residuals: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The most promising new terms, and the t² that each must reach."""
    sizes = np.sqrt(np.r_[0, gains[1:]] / (gains[1:].sum() + (residuals**2).sum()))
    likelihood = _likelihood(equations, prior, terms, sizes)
    parents, parent_sizes = _parents(equations.d, prior, terms, sizes)
    usable = np.argsort(-likelihood, kind="stable")[: np.count_nonzero(likelihood)]
    columns, found = equations.columns(parents), []
    # The constant, which is the first parent, is tried with every factor.
    for some, factors in (slice(1), usable), (slice(1, None), usable[:_MOST_TRIED]):
        squares = sum(equations.overlaps(columns[some], factors, y) ** 2 for y in residuals)
        has = np.zeros((len(parents), equations.d + 1), bool)
        has[np.arange(len(parents))[:, None], equations.owner[parents]] = True
        rows, places = np.nonzero(~has[some][:, equations.owner[factors]])
        found.append((rows + (some.start or 0), factors[places], np.asarray(squares)[rows, places]))
    parent, factor, squares = map(np.concatenate, zip(*found, strict=True))

    chances = parent_sizes[parent] * likelihood[factor]
    ladder = np.sort(chances[:: (step := len(chances) // 2048 + 1)])
    size = min(max(48, 2 * len(terms)), _MOST_POOLED)
    best = _largest(squares, 8 * size)
    rivals = step * (len(ladder) - np.searchsorted(ladder, chances[best], "right"))
    # With lower hurdles, chance terms make the leave-one-out error a hundred times too small.
    hurdles = 3 + 3.5 * np.log1p(rivals / (4 + len(terms) / 10))
    order = np.argsort(-squares[best] / hurdles, kind="stable")[: 3 * size]
    pool = -np.sort(-np.column_stack([parents[parent[best[order]], :-1], factor[best[order]]]))
    new = _first_of_each(np.vstack([terms, pool])) - len(terms)
    new = new[new >= 0][:size]
    return pool[new], hurdles[order][new]


def _likelihood(
    equations: Equations, prior: np.ndarray, terms: np.ndarray, sizes: np.ndarray
) -> np.ndarray:
    """A factor is likely if it, or the same input at a slightly lower degree, has mattered."""
    d = equations.d
    used = np.sqrt(np.bincount(terms.ravel(), np.repeat(sizes**2, terms.shape[1]), len(prior)))
    used[0] = 0
    likelihood = used + 0.01 * prior
    likelihood[d:] += 0.3 * used[:-d]
    likelihood[2 * d :] += 0.15 * used[: -2 * d]
    by_input = np.bincount(equations.owner + 1, used)[equations.owner + 1]
    return (likelihood + 0.1 * by_input * prior) * (prior > 0)


def _parents(
    d: int, prior: np.ndarray, terms: np.ndarray, sizes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The terms so far, each less one factor, and simple ones that may act only with others."""
    simple = np.flatnonzero(prior >= 1).tolist()
    rows = [(), *((factor,) for factor in simple[:_MOST_PARENTS])]
    rows += itertools.combinations(simple, 2) if len(simple) == d <= 10 else []
    free = as_terms(rows)
    shorter = [np.where(np.arange(MOST_FACTORS) == k, 0, terms) for k in range(3)]
    parents = np.vstack([free, terms, -np.sort(-np.vstack(shorter))])
    sizes = np.r_[9, np.where(free[1:, 1], 3e-4, 1e-2), sizes, np.tile(sizes / 2, 3)]
    order = np.argsort(-sizes * (parents[:, -1] == 0), kind="stable")
    order = order[parents[order, -1] == 0]
    order = order[_first_of_each(parents[order])][:_MOST_PARENTS]
    return parents[order], np.minimum(sizes[order], 1)


def _chosen(
    pool: np.ndarray, shared: np.ndarray, hurdles: np.ndarray, residuals: np.ndarray, room: int
) -> tuple[list[int], np.ndarray]:
    """The best of the pool's columns, one after another, given what they share with the basis.

    Also gives the `inverse_root` of what is new in them.
    """
    gram = pool @ pool.T
    least, count = 1e-7 * np.diag(gram), pool.shape[1]
    gram -= shared @ shared.T
    norms, overlaps, left = np.diag(gram).copy(), pool @ residuals.T, (residuals**2).sum()
    floor, factor, taken = 1e-9 * left, np.empty((room, len(pool))), []
    for k in range(min(room, len(pool))):
        # The damping holds back a term that is small in the runs: nothing checks its variance.
        scores = (overlaps**2).sum(axis=1) / ((abs(norms) + 0.05 * count) * hurdles)
        scores[norms <= least] = 0
        best = int(scores.argmax())
        if scores[best] <= max(left / (count - shared.shape[1] - k), floor):
            break
        root = np.sqrt(norms[best])
        row = factor[k] = (gram[best] - factor[:k, best] @ factor[:k]) / root
        weight = overlaps[best] / root
        overlaps -= row[:, None] * weight
        norms, left = norms - row * row, left - weight @ weight
        taken.append(best)
    triangle = np.triu(factor[: len(taken), taken]).T
    return taken, np.linalg.inv(triangle)


def _largest(values: np.ndarray, count: int) -> np.ndarray:
    return (
        np.argpartition(-values, count)[:count] if len(values) > count else np.arange(len(values))
    )


def _first_of_each(terms: np.ndarray) -> np.ndarray:
    """The rows that repeat no earlier one, in order."""
    rows = np.ascontiguousarray(terms, np.int32).view(f"V{4 * terms.shape[1]}")[:, 0]
    return np.sort(np.unique(rows, return_index=True)[1])
