"""Keeps compiled code on disk between commands, in a folder of limited size."""

import contextlib
import os
import re
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import jax

MOST_BYTES = 256 * 2**20
_UNREADABLE = re.compile(r"Error reading persistent compilation cache entry for '([\w.-]+)'")


def keep_compiled_code() -> None:
    """Turns on JAX's cache, unless the user has set it up or turned it off."""
    if "JAX_COMPILATION_CACHE_DIR" in os.environ:
        return
    with contextlib.suppress(OSError, RuntimeError):  # There may be no home to write in.
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "jaxsa")
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            jax.config.update("jax_compilation_cache_dir", str(folder))
            jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.05)
            _replace_unreadable_entries(folder)
            trim(folder, MOST_BYTES)


def trim(folder: Path, most_bytes: int) -> None:
    """Deletes empty entries, and those that were used longest ago until the rest fit.

    JAX's own limit needs a second file beside each entry, and stores nothing once one is missing.
    """
    entries = {path: path.stat() for path in folder.glob("*-cache")}
    total = 0
    for path, info in sorted(entries.items(), key=lambda x: -max(x[1].st_atime, x[1].st_mtime)):
        total += info.st_size
        if total > most_bytes or not info.st_size:
            _delete([path])


def _replace_unreadable_entries(folder: Path) -> None:
    """A kill or a full disk can cut an entry short, and JAX never writes over one.

    It warns before it compiles again, so an entry that is deleted then is stored anew.
    """
    show = warnings.showwarning

    def repair(message: Warning | str, *where: Any, **options: Any) -> None:
        if found := _UNREADABLE.match(str(message)):
            _delete(folder.glob(f"{found[1]}-*-cache"))
        else:
            show(message, *where, **options)

    warnings.filterwarnings("always", _UNREADABLE.pattern)
    warnings.showwarning = repair  # type: ignore[assignment]


def _delete(paths: Iterable[Path]) -> None:
    for path in paths:
        with contextlib.suppress(OSError):  # Another command may be using the folder.
            path.unlink()
