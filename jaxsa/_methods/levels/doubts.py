"""When a few levels of each input cannot carry the answer, and what to do then."""

import functools
from typing import NamedTuple

import numpy as np

from jaxsa._engines import Terms
from jaxsa._methods.levels.urq_points import Star
from jaxsa._outputs import Outputs
from jaxsa._warnings import Doubt
from jaxsa_kernels.arrays import Array
from jaxsa_kernels.levels import remainder

_VARIANCES_DIFFER = 0.25
_MOST_ERROR = 0.1
_MOST_WITH_TAILS = 0.045
"""With tails, the estimate of an index's error tends to be low, by up to half."""
_MOST_EXAMINED = 256
"""Of the outputs, those that the check misses most."""
_CLEARLY = 0.05
"""A share that is negative by less gets a note in place of a warning."""


def no_effect(variance: Array, outputs: Outputs, unseen: str, remedy: str) -> list[Doubt]:
    """For outputs that no run moved. `unseen` is what else these runs would take for a constant."""
    if not np.any(flat := variance <= 0):
        return []
    return [
        Doubt(
            "constant_output",
            f"Indices are NaN for {outputs.describe(flat)}: it is constant over these runs, so no "
            f"input shows any effect. Yet it may vary between the levels or beyond them{unseen}. "
            f"{remedy}",
            outputs=outputs.among(flat),
        )
    ]


def option_doubts(option: int | str, found: dict[str, Terms], outputs: Outputs) -> list[Doubt]:
    """For the options of Chen et al. 2019, which estimate each share by itself."""
    chosen, reference, name = found[str(option)], found.get("pairwise"), outputs.describe
    own, doubts = chosen["variance"], []
    vanishes = own <= 0
    if reference is not None and not vanishes.all():
        vanishes &= reference["variance"] > 0
    if vanishes.all() or (vanishes.any() and reference is not None):
        raise ValueError(
            f"URQ's variance vanishes for {name(vanishes)}: no input moves it alone from "
            f'the means, so option {option} has no result. Pass option="pairwise", '
            "which sees two inputs that act together, or use factorial or sobol."
        )
    if reference is not None and np.any(apart := _disagree(chosen, reference)):
        doubts.append(
            f"Option {option} disagrees with the pairwise result for {name(apart)}, "
            f"in its variance ({own[apart][0]:.4g} against "
            f"{reference['variance'][apart][0]:.4g}) or its indices: it misjudges interactions."
        )
    first, total = chosen["first_order"], chosen["total_order"]
    lowest = _lowest(chosen)
    if np.any(negative := lowest < -_CLEARLY):
        doubts.append(
            f"Option {option} gives {name(negative)} a negative share of the variance, "
            f"{lowest[negative].min():.2g}, so its indices are off by that much or more."
        )
    elif np.any(below := (first - total).max(axis=0) > _CLEARLY):
        doubts.append(
            f"Option {option} puts a total order of {name(below)} below its first order, which "
            "no model does."
        )
    remedy = 'Pass option="pairwise"' + ", which uses the same runs" * (reference is not None)
    message = " ".join([*doubts, f"{remedy}."])
    return [Doubt("urq_option", message, voids=True)] if doubts else []


def option_notes(chosen: Terms) -> list[str]:
    if not np.any(_lowest(chosen) < -1e-4):
        return []
    return ['A negative share is an error of this option. option="pairwise" gives none.']


def _lowest(chosen: Terms) -> np.ndarray:
    shares = chosen["first_order"], chosen["total_order"], chosen["second_order"].min(axis=0)
    return np.min(shares, axis=(0, 1))


def _disagree(chosen: Terms, reference: Terms) -> np.ndarray:
    gap = abs(chosen["variance"] - reference["variance"])
    errors = [abs(chosen[name] - reference[name]) for name in ("first_order", "total_order")]
    too_far = np.max(errors, axis=(0, 1)) > _MOST_ERROR
    return too_far | (gap > _VARIANCES_DIFFER * reference["variance"])


class Check(NamedTuple):
    """What URQ's check found. Its arrays end in the outputs, and share one scale."""

    missed: Array
    residuals: Array
    axes: Array
    parts: Terms
    """Of the expansion's variance."""

    def doubts(
        self, star: Star, points: Array, quantiles: Array, groups: np.ndarray, outputs: Outputs
    ) -> list[Doubt]:
        """Given the check's `points`, and the inputs' `quantiles` at `remainder.SCORES` or None."""
        doubts = []
        if np.any(poor := self.missed > _MOST_ERROR):
            doubts.append(
                Doubt(
                    "missed_variance",
                    f"These runs miss {self.missed[poor].max():.0%} of the variance of "
                    f"{outputs.describe(poor)}: the model varies between the levels (aliasing), or "
                    "more inputs interact than were moved together. Raise levels, or use sobol.",
                    outputs=outputs.among(poor),
                    voids=True,
                )
            )
        if quantiles is None:
            return doubts
        errors, seen = np.zeros(len(poor)), star.weighted_basis(quantiles)
        bases = [(star.basis(x), star.next_terms(x)) for x in (points, quantiles)]
        examined = np.flatnonzero(~poor & (self.parts["variance"] > 0))
        for k in examined[np.argsort(-self.missed[examined])[:_MOST_EXAMINED]]:
            effects = functools.partial(np.einsum, "ia,iap->ip", self.axes[..., k])
            at = [remainder.Points(effects(basis), terms) for basis, terms in bases]
            parts = {name: part[..., k] for name, part in self.parts.items()}
            residuals = self.residuals[:, k]
            error = remainder.index_error(residuals, at[0], at[1], effects(seen), parts, groups)
            most = _MOST_ERROR if remainder.has_no_tails(residuals, quantiles) else _MOST_WITH_TAILS
            errors[k] = error if error > most else 0
        if np.any(off := errors > 0):
            doubts.append(
                Doubt(
                    "missed_variance",
                    f"The check shows effects on {outputs.describe(off)} that these runs miss, and "
                    "that may grow in the inputs' tails. An index may be off by "
                    f"{errors.max():.2f} or more, so the indices cannot be trusted. Raise levels, "
                    "analyse the logarithm of a positive output, or use factorial or sobol.",
                    outputs=outputs.among(off),
                    voids=True,
                )
            )
        return doubts
