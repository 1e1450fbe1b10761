"""Signs that a sample cannot carry the Sobol' indices that came of it."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from jaxsa._checks import among, listing
from jaxsa._compiler import is_read, reaches_a_step
from jaxsa._engines import Study, Terms, Totals
from jaxsa._inputs import Groups, InputSpace
from jaxsa._inputs.distributions import Distribution, is_discrete, remembered
from jaxsa._outputs import Outputs
from jaxsa._recorded import MORE_ROWS
from jaxsa._warnings import Doubt
from jaxsa_kernels.intervals import jackknife_half_width
from jaxsa_kernels.tails import carrying_rows

_FALSE_ALARMS = 1e-3
_NOTICEABLE = 0.02


def contradictions(
    names: Sequence[str], outputs: Outputs, values: Terms, replicates: Terms
) -> Iterator[Doubt]:
    """Estimates that no model can have, beyond what their spread explains."""
    first, total = values["first_order"], values["total_order"]
    if (idle := (total == 0).all(axis=0) & (values["variance"] > 0)).any():
        yield (
            Doubt(
                "thin_sample",
                f"No input has any effect on {outputs.describe(idle)}, though it varies: the runs "
                f"that differ are too rare. {MORE_ROWS}",
                outputs=outputs.among(idle),
                voids=True,
            )
        )
    impossible = {
        "total index of {} lies clearly below its first order": lambda x: (
            x["total_order"] - x["first_order"]
        ),
        "first-order variance of {} is clearly negative": lambda x: x["first_order"],
    }
    for words, measure in impossible.items():
        if not (measure(values) < -_NOTICEABLE).any():
            continue
        noise = jackknife_half_width(measure(replicates), 1 - _FALSE_ALARMS / first.size)
        wrong = measure(values) + noise < -_NOTICEABLE
        if which := among(names, wrong.any(axis=1)):
            yield (
                Doubt(
                    "impossible_estimate",
                    f"The {words.format(listing(which))}, which is impossible, so the indices "
                    "cannot be trusted. Check that each output belongs to its run, and that the "
                    "model keeps no state between runs. Then make more runs.",
                    which,
                    outputs.among(wrong.any(axis=0)),
                    voids=True,
                )
            )


def thin_effects(
    study: Study, groups: Groups, totals: Totals, total: np.ndarray
) -> Iterator[Doubt]:
    """Inputs whose effect lies in a few rows."""
    rows, names = totals.kept.sum(), groups.names
    lacking = np.isnan(total) & ~np.isnan(total).all(axis=0)
    if which := among(names, lacking.any(axis=1)):
        yield (
            Doubt(
                "missing_indices",
                f"Indices are NaN for {listing(which)}: no row has all the runs that they "
                "need. Mend the model, or raise n.",
                which,
            )
        )
    carrying = carrying_rows(*study.plan.powers(totals))
    thin = (carrying < min(15, rows / 50)) & (total > _NOTICEABLE)
    # A sample often lacks the far tail of an input, and then shows only a hint of it.
    hinted = (carrying < min(rows / 5, 2 * rows**0.5)) & (total > _NOTICEABLE / 20)
    if hinted.any() and study.inputs is not None:
        most = max(min(rows / 15, 4 * rows**0.5), 20)
        long = _by_group(groups, _kurtoses(study.inputs, discrete=False) > most)
        thin |= hinted & long[:, None]
    if which := among(names, thin.any(axis=1)):
        yield Doubt(
            "thin_sample",
            f"A few rows hold most of the effect of {listing(which)}. {MORE_ROWS}",
            which,
            study.outputs.among(thin.any(axis=0)),
            voids=True,
        )


def unseen_effects(study: Study, groups: Groups, totals: Totals) -> Iterator[Doubt]:
    """Inputs that may act in none of the rows that were drawn."""
    rows, names = totals.kept.sum(), groups.names
    kurtoses: np.ndarray = (
        np.zeros(1) if study.inputs is None else _kurtoses(study.inputs, discrete=True)
    )
    if (rare := kurtoses > max(rows / 2, 20)).any():
        which = among(names, _by_group(groups, rare))
        yield Doubt(
            "thin_sample",
            f"The sample may lack the rare values of {listing(which)}. {MORE_ROWS}",
            which,
            voids=True,
        )
    idle = (study.plan.powers(totals)[0] == 0).all(axis=1)
    # An input may act only when three switches are on. One is on in about 1 / (kurtosis + 2).
    one_in = np.sort(kurtoses[kurtoses > 0] + 2)[-3:].prod()
    if idle.any() and one_in > 1 and rows < min(4 * one_in, 256):
        used = idle if study.graph is None else idle & _by_group(groups, is_read(study.graph))
        if which := among(names, used):
            yield (
                Doubt(
                    "unseen_effect",
                    f"No run showed an effect of {listing(which)}, but with discrete "
                    f"inputs that can be chance in {rows} rows. An interval of no width then "
                    "cannot be trusted. Raise n.",
                    which,
                    voids=True,
                )
            )
    # A model's test for failure is a comparison too, and would explain the one that is found.
    if idle.any() and study.graph is not None and not totals.n_failed:
        # A discrete input is cast to an integer, which is no sign of anything.
        steps = reaches_a_step(study.graph, or_a_limit=True) & (kurtoses == 0)
        compared = _by_group(groups, steps)
        if which := among(names, idle & compared):
            yield (
                Doubt(
                    "unseen_effect",
                    f"No run showed an effect of {listing(which)}, but the model "
                    f"compares or limits it, so it may act in fewer than {min(3 / rows, 1):.2g} of "
                    "all runs. An interval of no width then cannot be trusted. Raise n to see "
                    "rarer events.",
                    which,
                    voids=True,
                )
            )


def _by_group(groups: Groups, chosen: np.ndarray) -> np.ndarray:
    return np.bincount(groups.of_input, chosen) > 0


def _kurtoses(inputs: InputSpace, *, discrete: bool) -> np.ndarray:
    """Of the inputs of one kind, and zero for the others. One that has none gets infinity."""

    def of(law: Distribution) -> np.ndarray:
        if is_discrete(law) != discrete:
            return np.zeros(math.prod(law.batch_shape))
        _, std, _, kurtosis = remembered(law, "moments", lambda: np.array(law.moments()))
        return np.ravel(np.where(std == 0, 0, np.nan_to_num(kurtosis, nan=np.inf)))

    return np.concatenate([of(law) for law in inputs.distributions])
