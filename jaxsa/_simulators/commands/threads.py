"""Keeps from a program the limit of one thread that Dask sets for its own workers.

Dask sets it in the process that starts a cluster too.
"""

import contextlib
import os
import sys
from collections.abc import Mapping
from pathlib import Path

_LIMITS = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")


def _is_set_by_dask() -> bool:
    """It sets this variable along with the limits."""
    return "distributed" in sys.modules and "MALLOC_TRIM_THRESHOLD_" in os.environ


def _present_limits() -> dict[str, str]:
    return {name: os.environ[name] for name in _LIMITS if name in os.environ}


def _first_limits() -> dict[str, str]:
    """Those from before any cluster, as far as they can be known."""
    if not _is_set_by_dask():
        return _present_limits()
    with contextlib.suppress(OSError):
        entries = Path("/proc/self/environ").read_bytes().split(b"\0")
        return {name: "1" for name in _LIMITS if f"{name}=1".encode() in entries}
    return {}


_FIRST = _first_limits()


def asked_limits() -> dict[str, str]:
    """Those that the user set, in the study's own process."""
    found = _present_limits()
    if not _is_set_by_dask():
        return found
    return {name: x for name, x in found.items() if x != "1" or _FIRST.get(name) == "1"}


def environment(asked: Mapping[str, str]) -> dict[str, str]:
    """For a program that starts from this process."""
    found = dict(os.environ)
    for name in _LIMITS if _is_set_by_dask() else ():
        if found.get(name) == "1":
            del found[name]
            found |= {name: asked[name]} if name in asked else {}
    return found
