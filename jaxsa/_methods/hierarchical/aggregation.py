"""The way back up a system: each submodel's runs, corrected to its real responses and aggregated.

Each submodel hands up a sample of its real outputs, aligned with one sample of all inputs, and the
main effect of each input beneath it. Its parent matches that sample to the runs it has made.
"""

import dataclasses
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jaxsa._checks import listing
from jaxsa._display import Result
from jaxsa._engines import Terms
from jaxsa._inputs import InputSpace
from jaxsa._methods.hierarchical.chain import Runs
from jaxsa._methods.hierarchical.submodels import Submodels, missed_warnings, tail_warnings
from jaxsa._methods.sampling import Saltelli
from jaxsa._warnings import Doubt
from jaxsa_kernels.arrays import ratio
from jaxsa_kernels.fitted import reweighting
from jaxsa_kernels.fitted.reweighting import Weighted

_LEAST_EFFECTIVE = 200
_MOST_NONLINEAR = 0.05
_MOST_ENTANGLED = 0.02
REMEDY = "Use the default method with several scrambles, or jaxsa.sobol on the System."


class Local(NamedTuple):
    """One submodel's Saltelli runs."""

    inputs: InputSpace
    plan: Saltelli
    y: np.ndarray
    """`(runs, outputs, rows)`, with every run of the full row, and NaN for one that failed."""
    unit: np.ndarray
    """`(2, d, rows)`: A and B."""
    points: np.ndarray
    """`(d, rows)`: the values of A."""
    result: Result
    columns: dict[str, int]
    """For each input that it takes itself, its column in the sample of all inputs."""
    subsets: dict[str, list[str]]
    """The responses under each label."""

    @property
    def kept(self) -> np.ndarray:
        """The rows whose run on A succeeded."""
        return np.isfinite(self.y[0]).all(axis=0)

    def run(self, scalar: str, second: bool = False) -> np.ndarray:
        """A with one input from B or, as the `second` of the two, the reverse."""
        group = self.plan.group_of_input[self.inputs.names.index(scalar)]
        return self.y[2 + group + second * self.plan.groups]


@dataclasses.dataclass
class Real:
    """What a submodel gives under its real responses."""

    y: np.ndarray
    """`(outputs, rows)`."""
    kept: np.ndarray
    rows: Weighted
    curves: dict[int, np.ndarray]
    """By column of the sample of all inputs."""
    estimates: Terms = dataclasses.field(default_factory=dict)
    """Its local ones, `(..., replicates, outputs)`."""
    slopes: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    warnings: list[Doubt] = dataclasses.field(default_factory=list)
    """Of priors that were badly chosen."""
    tails: list[Doubt] = dataclasses.field(default_factory=list)
    """Of tails that its local estimates miss."""
    bends: list[Doubt] = dataclasses.field(default_factory=list)
    """Of what a line cannot carry upward."""


class Upward:
    def __init__(
        self,
        unit: np.ndarray,
        block: np.ndarray,
        local: Mapping[str, Local],
        submodels: Submodels,
        runs: Mapping[str, Runs],
    ) -> None:
        """`unit` is the sample `(columns, rows)` of all inputs, and `runs` any made on it."""
        self._unit, self._local, self._submodels, self._runs = unit, local, submodels, runs
        self._edges = reweighting.cell_edges(len(block))
        self._rows = Weighted(np.ones(len(block)), block, block.max() + 1)
        self.mass = np.diff(self._edges)
        self.real: dict[str, Real] = {}
        for name in (name for name in submodels.names if name in local):
            self.real[name] = self._corrected(name)

    def variance(self, curve: np.ndarray) -> np.ndarray:
        return reweighting.curve_variance(curve, self.mass)

    def _cell(self, unit: np.ndarray) -> np.ndarray:
        return np.searchsorted(self._edges, unit) - 1

    def _corrected(self, name: str) -> Real:
        local = self._local[name]
        place = {scalar: i for i, scalar in enumerate(local.inputs.names)}
        below = {x: self.real[x] for x in self._submodels.responses(name) if x in self.real}
        scalars = {x: self._submodels.matching(local.inputs, x, len(below[x].y)) for x in below}
        responses = [place[scalar] for x in below for scalar in scalars[x]]
        a, y = local.points[responses], np.where(local.kept, local.y[0], 0)
        real_a = np.concatenate([a[:0], *(real.y for real in below.values())])
        kept = np.all([real.kept for real in below.values()] or [local.kept], axis=0)

        # Eq. 19. An input that another submodel takes too must be matched, as a response is.
        others = {
            c for x, other in self._local.items() if x != name for c in other.columns.values()
        }
        shared = {x: c for x, c in local.columns.items() if c in others}
        match, usable = np.arange(len(kept)), np.flatnonzero(local.kept)
        if not self._submodels.responses(name):
            shared = {}
        elif responses or shared:
            points = np.concatenate([a, local.unit[0, [place[x] for x in shared]]])[:, usable]
            targets = np.concatenate([real_a, self._unit[list(shared.values())]])
            match[kept] = usable[reweighting.nearest(points, targets[:, kept])]
        rows = self._rows._replace(weight=np.bincount(match[kept], minlength=len(kept)) * 1.0)

        curves, rest, real_y, first = {}, y.copy(), y[:, match], {}
        for scalar, column in local.columns.items():
            cells = self._cell(local.unit[:, place[scalar]])
            works = np.isfinite(local.run(scalar)).all(axis=0)
            change = np.where(works, local.run(scalar) - y, 0)
            pairs = rows._replace(weight=rows.weight * works)
            curve = curves[column] = reweighting.curve(pairs, change, cells, self._edges)
            rest -= curve[0, cells[0]].T
            first[scalar] = self.variance(curve)
            if scalar in shared:
                real_y += (curve[0, self._cell(self._unit[column])] - curve[0, cells[0, match]]).T
        if runs := self._runs.get(name):
            real = Real(runs.y, runs.kept, self._rows._replace(weight=runs.kept * 1.0), curves)
        else:
            matched = self._rows._replace(weight=kept * 1.0, block=self._rows.block[match])
            real = Real(real_y, kept, matched, curves)
        if not below:
            return self._finished(name, real, rows, first, 0, 0)

        # Eq. 27 and 28. The line also carries each run the rest of the way to its real responses.
        slopes = reweighting.slopes(rows, a, rest)
        real_y += slopes[0].T @ np.where(kept, real_a - a[:, match], 0)
        rest -= slopes[0].T @ (a - a.mean(axis=1, keepdims=True))
        owner = np.repeat(list(below), [len(child.y) for child in below.values()])
        for x, child in below.items():
            real.slopes[x] = slopes[0, owner == x]
            for column, curve in child.curves.items():  # Squared, this sum is eq. 29 and 30.
                curves[column] = curves.get(column, 0) + curve @ slopes[:, owner == x]
        linear, bent = 0, 0
        for label, members in local.subsets.items():
            if (own := np.isin(owner, members)).any():
                spread, slope = real.rows.covariance(real_a[own], real_a[own]), slopes[:, own]
                line = np.einsum("rio,rij,rjo->ro", slope, spread, slope)
                bend = reweighting.curvature(rows, a[own], rest)
                first[label], linear, bent = line + bend, linear + line, bent + bend

        for x, child in below.items():
            real.warnings += missed_warnings(x, child.y[:, kept], a[owner == x])
            real.tails += tail_warnings(x, child.y[:, kept], a[owner == x])
        if shared and not runs:
            both = np.concatenate([a, local.unit[0, [place[x] for x in shared]]])
            entangled = (reweighting.curvature(rows, both, rest) - bent)[0]
            if np.any(entangled > _MOST_ENTANGLED * real.rows.variance(real.y)[0]):
                real.bends.append(
                    Doubt(
                        "nonlinear_submodel",
                        f"In {name}, {listing(list(shared))} interacts with a response that shares "
                        f"it, so the indices cannot be trusted. {REMEDY}",
                        tuple(shared),
                        voids=True,
                    )
                )
        return self._finished(name, real, rows, first, linear, bent)

    def _finished(
        self,
        name: str,
        real: Real,
        rows: Weighted,
        first: Terms,
        linear: np.ndarray | int,
        bent: np.ndarray | int,
    ) -> Real:
        variance, size = real.rows.variance(real.y), reweighting.effective_size(rows.weight)
        unknown = np.full_like(variance, np.nan)
        shares = [first.get(label, unknown) for label in self._local[name].result.names]
        real.estimates = {
            "first_order": ratio(np.stack(shares), variance),
            "mean": real.rows.mean(real.y),
            "variance": variance,
            "effective_sample_size": np.full_like(variance, size),
            "linearity": ratio(linear + 0 * variance, linear + bent + 0 * variance),
        }
        responses = listing(list(real.slopes))
        if real.slopes and size < min(_LEAST_EFFECTIVE, len(real.kept) / 4):
            real.warnings.append(
                Doubt(
                    "collapsed_weights",
                    f"The weights of {name} have collapsed: its {len(real.kept):,} rows count as "
                    f"{size:.0f}. Raise n, narrow the priors of {responses}, or pass "
                    'method="surrogate".',
                    voids=True,
                )
            )
        if np.any(poor := (bent > _MOST_NONLINEAR * variance)[0]):
            real.bends.append(
                Doubt(
                    "nonlinear_submodel",
                    f"{name} is not linear in {responses}: a line explains "
                    f"{real.estimates['linearity'][0, poor].min():.0%} of their effect, so the "
                    f"indices of the inputs beneath cannot be trusted. {REMEDY}",
                    voids=True,
                )
            )
        return real
