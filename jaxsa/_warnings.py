"""The one class of warning that jaxsa gives."""

import inspect
import warnings

_OURS = ("jaxsa", "jaxsa_kernels")


class SensitivityWarning(UserWarning):
    """A result was computed, but it may not answer the question that was asked."""


def warn(message: str) -> None:
    """Warn at the caller's own line, however deep in the library the cause was found."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_back and frame.f_globals.get("__name__", "").split(".")[0] in _OURS:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, SensitivityWarning, stacklevel=level)
