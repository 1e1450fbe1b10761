"""Repeat a study over seeds, and count how often its intervals hold the exact values."""

from typing import NamedTuple

import numpy as np

DISTRUST = "cannot be trusted", "Indices are NaN"
ROUNDING = 1e-9  # The exact values are no better, and an unused input's interval has no width.


class Trial(NamedTuple):
    """The arrays have a row for each seed, and a column for each index."""

    labels: list[str]
    exact: np.ndarray
    estimate: np.ndarray
    low: np.ndarray
    high: np.ndarray
    warnings: list[tuple[str, ...]]

    @property
    def warned(self):
        """For each seed, whether the study said that its intervals cannot be trusted."""
        return np.array([any(x in " ".join(texts) for x in DISTRUST) for texts in self.warnings])

    @property
    def covered(self):
        """Whether each interval holds its exact value. An interval of NaN does not."""
        slack = ROUNDING * np.maximum(1, np.abs(self.exact))
        return (self.low - slack <= self.exact) & (self.exact <= self.high + slack)

    @property
    def counted(self):
        """Leaves out what is exact in every study, as an unused input is: it would flatter."""
        return ~np.all(self.covered & (self.high - self.low <= ROUNDING), axis=0)

    @property
    def coverage(self):
        """The mean coverage in the studies that did not warn; NaN if there are none."""
        covered = self.covered[~self.warned][:, self.counted]
        return covered.mean() if covered.size else np.nan

    @property
    def rates(self):
        """For each index, the share of studies that covered it or warned."""
        return (self.covered | self.warned[:, None]).mean(axis=0)

    @property
    def error(self):
        """The root-mean-square error of the estimates that are numbers."""
        errors = (self.estimate - self.exact)[np.isfinite(self.estimate)]
        return np.sqrt(np.mean(errors**2)) if errors.size else np.nan

    def below(self, least=0.85):
        """The rate of each index that falls short."""
        rates = zip(self.labels, self.rates, strict=True)
        return {label: float(rate) for label, rate in rates if rate < least}

    def columns(self):
        """Cells for a row of `harness.print_table`."""
        return {
            "mean coverage": _percent(self.coverage),
            "worst index": _percent(self.rates.min()),
            "which": self.labels[self.rates.argmin()] if self.rates.min() < 1 else "–",
            "warned": _percent(self.warned.mean()),
            "RMS error": f"{self.error:.1e}",
        }


def run(study, exact, seeds):
    """Call `study(seed)` for `seeds` seeds. `exact` maps a result's fields to their values.

    An exact value of NaN leaves that index out.
    """
    known = {field: ~np.isnan(values) for field, values in exact.items()}
    labels = [
        field + (str(place.tolist()) if place.size else "")
        for field, mask in known.items()
        for place in np.argwhere(mask)
    ]

    def flat(arrays):
        pairs = zip(arrays, known.values(), strict=True)
        return np.concatenate([np.asarray(array, float)[mask] for array, mask in pairs])

    found, warnings = [], []
    for seed in range(seeds):
        result = study(seed)
        low, high = zip(*(result.interval(field) for field in exact), strict=True)
        found.append([flat(getattr(result, field) for field in exact), flat(low), flat(high)])
        warnings.append(tuple(result.warnings))
    return Trial(labels, flat(exact.values()), *np.moveaxis(found, 1, 0), warnings)


def fields(case, *names):
    """The `exact` of a case, with each pair of inputs once."""
    exact = {name: getattr(case, name) for name in names}
    if "second_order" in exact:
        pairs = exact["second_order"]
        exact["second_order"] = np.where(np.tri(len(pairs), dtype=bool), np.nan, pairs)
    return exact


def overall(trials):
    """Cells that sum up several trials, each with the same weight."""
    coverages = [trial.coverage for trial in trials if not np.isnan(trial.coverage)]
    return {
        "mean coverage": _percent(np.mean(coverages) if coverages else np.nan),
        "worst index": _percent(min(trial.rates.min() for trial in trials)),
        "indices below 85%": sum(len(trial.below()) for trial in trials),
        "warned": _percent(np.mean([trial.warned.mean() for trial in trials])),
    }


def _percent(share):
    return "–" if np.isnan(share) else f"{share:.1%}"
