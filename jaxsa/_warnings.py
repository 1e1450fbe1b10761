"""Reasons to doubt a result, and the one class of warning that announces them."""

import dataclasses
import inspect
import warnings

_OURS = ("jaxsa", "jaxsa_kernels")


@dataclasses.dataclass(frozen=True)
class Doubt:
    """A reason to doubt a result. Programs read its `code`, and people its `message`.

    Attributes:
        code: The kind of doubt, such as "thin_sample". It stays the same in later releases.
        message: What was found, and what to do about it. Its words may change.
        inputs: The inputs or groups that it concerns. Empty if it singles out none.
        outputs: The same for outputs, by their labels in `to_pandas`.
        voids: Whether the intervals, or estimates that have none, cannot be trusted beside it.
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


class SensitivityWarning(UserWarning):
    """A result was computed, but it may not answer the question that was asked."""

    doubt: Doubt


def warn(doubt: Doubt) -> None:
    """Warn at the caller's own line, however deep in the library the cause was found."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_back and frame.f_globals.get("__name__", "").split(".")[0] in _OURS:
        frame, level = frame.f_back, level + 1
    warning = SensitivityWarning(str(doubt))
    warning.doubt = doubt
    warnings.warn(warning, stacklevel=level)
