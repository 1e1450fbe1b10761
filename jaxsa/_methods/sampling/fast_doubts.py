"""Signs that the curves of FAST cannot carry the indices that came of them."""

from collections.abc import Iterator, Sequence

import numpy as np

from jaxsa._checks import among, listing
from jaxsa._outputs import Outputs
from jaxsa._warnings import Doubt
from jaxsa_kernels.sampling.fast import HARMONICS

FOUR_HARMONICS = (
    "FAST counts few harmonics, so the first order tends to be too low, and the total too high."
)
_NOTICEABLE = 0.02
_UNEVEN = 1.25
_MOST_GAPS = 0.2


def bias(
    names: Sequence[str], lacking: np.ndarray, leaking: np.ndarray | None = None
) -> Iterator[Doubt]:
    """From the shares `(inputs, outputs)` that first orders lack, and that leak into totals."""
    texts = [
        (
            lacking,
            "The first order of {} is too low, by {:.2f} or more: its effect has a jump, a long "
            "tail or fast waves, which need more harmonics. More runs do not help. Use "
            "jaxsa.sobol.",
        ),
        (
            leaking,
            "The total order of {} is too high, by {:.2f} or more: the curves are too short to "
            "tell its effect from those of the others. Raise n, or use jaxsa.sobol.",
        ),
    ]
    for shares, text in texts:
        if shares is not None and (large := shares > _NOTICEABLE).any():
            which = among(names, large.any(axis=1))
            yield Doubt(
                "unresolved_detail", text.format(listing(which), shares[large].max()), which
            )


def shared_frequencies(length: int, d: int, harmonics: int = HARMONICS) -> Iterator[Doubt]:
    """For a single curve of each input. With several, the intervals show the harm."""
    if length <= (least := 4 * harmonics**2 * (d - 1)):
        yield (
            Doubt(
                "short_curves",
                f"On curves of {length:,} runs, some of the {d:,} inputs share a frequency and "
                f"move in step, so the indices cannot be trusted. Each curve needs over {least:,} "
                "runs.",
                voids=True,
            )
        )


def uneven_curves(outputs: Outputs, variances: np.ndarray) -> Iterator[Doubt]:
    """From the variance `(curves, outputs)` along each curve, which should be the same."""
    low, high = variances.min(axis=0), variances.max(axis=0)
    if (uneven := high > _UNEVEN * low).any():
        yield (
            Doubt(
                "short_curves",
                f"The variance of {outputs.describe(uneven)} differs by up to "
                f"{(1 - low[uneven] / high[uneven]).max():.0%} from one curve to another, so the "
                "curves do not cover the inputs' range, and the indices cannot be trusted. Use "
                "jaxsa.fast or jaxsa.sobol.",
                outputs=outputs.among(uneven),
                voids=True,
            )
        )


def gaps(known: np.ndarray) -> Iterator[Doubt]:
    """From which runs `(curves, points)` succeeded."""
    if (share := 1 - known.mean(axis=1).min()) > _MOST_GAPS:
        yield (
            Doubt(
                "dropped_runs",
                f"{share:.0%} of the runs of one curve failed. That is too many to fill in, so the "
                "indices cannot be trusted. Mend the model, or use jaxsa.sobol.",
                voids=True,
            )
        )
