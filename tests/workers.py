"""Black boxes for worker processes, which import this file and so must not import JAX."""

import contextlib
import os
import time
from pathlib import Path


def uneven(x1, x2, x3):
    time.sleep(0.004 * x3**4)  # So that runs finish out of order.
    return x1 + 2 * x2


def fragile(x1, x2, x3):
    if int(1e6 * (x1 + x2 + x3)) % 50 == 0:
        raise RuntimeError("the mesh is tangled")
    return x1 + 2 * x2


class Awkward(Exception):
    """It pickles, and cannot be unpickled."""

    def __init__(self, cell, step):
        super().__init__(f"cell {cell} broke in step {step}")


def awkward(x1, x2, x3):
    if x1 > 0.9:
        raise Awkward(3, 7)
    return x1 + 2 * x2


def hangs(x1, x2, x3):
    while x1 > 0.8:
        with contextlib.suppress(Exception):
            time.sleep(1)
    return x1 + 2 * x2


def dies_once(marker, x1, x2, x3):
    """Kills its own process, the first time that it meets a large x1."""
    if x1 > 0.95 and not Path(marker).exists():
        Path(marker).touch()
        os.kill(os.getpid(), 9)
    return x1 + 2 * x2
