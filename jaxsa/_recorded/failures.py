"""What to tell the user about runs that gave no number."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from jaxsa._checks import listing
from jaxsa._warnings import Doubt

_FALSE_ALARMS = 1e-3
_FEW = 0.05
"""A share of the runs. Leaving out more can move an index by more than its usual interval."""

MOST_MESSAGES = 1000
"""Of the exceptions that runs raised, so many are kept."""
DROP = 'Mend the model, narrow the inputs, or pass on_failure="drop" to leave such runs out.'
TOO_FEW = "Too few are left to analyse. Mend the model, or narrow the inputs."
NO_DROP = "This method needs every run, so mend the model or narrow the inputs."


def describe_run(names: Sequence[str], x: np.ndarray) -> str:
    return listing([f"{name}={float(value)!r}" for name, value in zip(names, x, strict=True)], 50)


def failure_error(
    names: Sequence[str], x: np.ndarray, n_failed: int, n_runs: int, remedy: str, raised: str | None
) -> ValueError:
    """Further lines of what was `raised`, such as the end of a log, follow indented."""
    first, *rest = (raised or "").split("\n")
    cause = "gave NaN or infinity" if raised is None else f"raised {first.rstrip('.')}"
    return ValueError(
        f"{n_failed:,} of {n_runs:,} runs failed. One had {describe_run(names, x)}, and {cause}. "
        + "\n  ".join([remedy, *rest])
    )


def outage(count: int, raised: str) -> str:
    """The words for a streak of failures. Further lines of what was `raised` follow indented."""
    first, *rest = raised.split("\n")
    text = (
        f"The last {count:,} runs failed, and so does a run that had succeeded, as when a licence "
        "or a disk is gone. The study is stopped, and those runs will be made again when you "
        f"repeat it with its checkpoint. The last gave {first.rstrip('.')}."
    )
    return "\n  ".join([text, *rest])


def exception_warnings(messages: Mapping[str, str]) -> list[Doubt]:
    """Keeps the words of the model's exceptions, which are given by run."""
    texts = list(dict.fromkeys(messages[x].split("\n")[0] for x in sorted(messages, key=int)))
    message = f"Runs were dropped because the model raised {listing(texts, 3)}."
    return [Doubt("dropped_runs", message)] if texts else []


def dropped_warnings(n_failed: int, n_runs: int, dependence: Sequence[Doubt] = ()) -> list[Doubt]:
    """One warning for any dropped runs, which ends with what `dependence_warnings` found."""
    if not n_failed:
        return []
    count = f"Dropped {n_failed:,} of {n_runs:,} runs, which failed."
    if dependence:
        return [dataclasses.replace(doubt, message=f"{count} {doubt}") for doubt in dependence]
    advice = "That does no harm if runs fail by chance."
    if n_failed > _FEW * n_runs:
        advice = (
            f"That is {n_failed / n_runs:.0%} of them. Unless they failed by chance, the result "
            "cannot be trusted. Find out why they failed."
        )
    return [Doubt("dropped_runs", f"{count} {advice}")]


def dependence_warnings(
    names: Sequence[str], failed: np.ndarray, reference: np.ndarray, *, mixed: bool = False
) -> list[Doubt]:
    """Names the inputs whose values in failed runs are unlike those in runs at large.

    Each gets the two-sample Kolmogorov–Smirnov test, which is conservative where values tie.
    `mixed` says that an estimate needs several runs, which share inputs, to succeed together.
    """
    size = len(failed) * len(reference) / (len(failed) + len(reference))
    limit = np.sqrt(np.log(2 * len(names) / _FALSE_ALARMS) / (2 * size))
    suspects = []
    for name, *samples in zip(names, np.sort(failed.T), np.sort(reference.T), strict=True):
        at = np.concatenate(samples)
        first, second = (np.searchsorted(x, at, "right") / len(x) for x in samples)
        if np.abs(first - second).max() > limit:
            suspects.append(name)
    if not suspects:
        return []
    basis = "only the runs that succeeded, whose inputs do not follow the given distribution"
    if mixed:
        basis = (
            "only the rows in which the runs that an index needs all succeeded. Their inputs "
            "follow neither the given distribution nor, in general, its part in which runs succeed"
        )
    return [
        Doubt(
            "biased_failures",
            f"Whether a run fails depends on {listing(suspects)}. The result rests on {basis}. So "
            "it answers another question, and cannot be trusted for yours. Mend the model, or "
            "narrow the inputs.",
            tuple(suspects),
            voids=True,
        )
    ]
