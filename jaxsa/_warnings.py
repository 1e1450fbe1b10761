"""Reasons to doubt a result, and the one class of warning that announces them."""

import dataclasses
import inspect
import warnings

_OURS = ("jaxsa", "jaxsa_kernels")


class SensitivityWarning(UserWarning):
    """A result was computed, but it may not answer the question that was asked."""


@dataclasses.dataclass(frozen=True)
class Doubt:
    """A reason to doubt a result. Programs read its `code`, and people its `message`.

    Attributes:
        code: The kind of doubt, such as "heavy_tails". It stays the same in later releases.
        message: What was found, and what to do about it. Its words may change.
        inputs: The inputs or groups that it concerns. Empty if it singles out none.
        outputs: The same for outputs, by their labels in `to_pandas`.
        voids: Whether the intervals cannot be trusted beside it.
    """

    code: str
    message: str
    inputs: tuple[str, ...] = ()
    outputs: tuple[str, ...] = ()
    voids: bool = False

    def __post_init__(self) -> None:
        # A doubt is part of a result's pytree structure, which JAX hashes.
        vars(self).update(inputs=tuple(self.inputs), outputs=tuple(self.outputs))

    def __str__(self) -> str:
        return self.message


def as_doubt(found: Doubt | str) -> Doubt:
    """Releases 0.1 and 0.2 stored only a warning's text."""
    return Doubt("unclassified", found) if isinstance(found, str) else found


def warn(doubt: Doubt | str) -> None:
    """Warn at the caller's own line, however deep in the library the cause was found."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_back and frame.f_globals.get("__name__", "").split(".")[0] in _OURS:
        frame, level = frame.f_back, level + 1
    warnings.warn(str(doubt), SensitivityWarning, stacklevel=level)
