"""A study's progress in a file.

A `Checkpoint` is the file, a `Section` is one study's part of it, and an `Identity` tells whether a
later call is the same study.
"""

from jaxsa._checkpoints.identity import PROBED_ROWS, Fingerprint, Identity, digest_of
from jaxsa._checkpoints.locking import locked
from jaxsa._checkpoints.saving import Checkpoint, Section

__all__ = ["PROBED_ROWS", "Checkpoint", "Fingerprint", "Identity", "Section", "digest_of", "locked"]
