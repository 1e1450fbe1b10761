"""Keeps two studies from writing one checkpoint."""

import contextlib
import os
from collections.abc import Iterator
from typing import Any

from jaxsa._files import archive


def check_path(path: Any) -> None:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"checkpoint must be a path, such as 'study.npz', not {path!r}.")


@contextlib.contextmanager
def locked(path: archive.PathLike) -> Iterator[None]:
    """The operating system holds the lock, and frees it when a process dies."""
    import filelock

    check_path(path)
    target = archive.check_writable(path)
    name = target.with_name(f".{target.name[:100]}.lock")
    lock = filelock.FileLock(name, fallback_to_soft=False)
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise ValueError(
            f"The checkpoint {path} is in use by another study, which is still running. Wait for "
            "it, stop it, or name another file."
        ) from None
    except (OSError, NotImplementedError):
        pass  # Some network file systems have no locks, and a full disk has no room for one.
    try:
        yield
    finally:
        if lock.is_locked:
            with contextlib.suppress(OSError):
                name.unlink()
            lock.release()
