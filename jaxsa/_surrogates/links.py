"""What turns a surrogate's score into an output."""

from typing import NamedTuple, Self

import numpy as np

from jaxsa._files import storable
from jaxsa_kernels.arrays import Array, namespace

PLAIN, EXPONENTIAL, RAMP = range(3)
"""Only files of release 0.2 hold a ramp."""


@storable("link")
class Link(NamedTuple):
    """offset + scale·h(score), where h is the identity, the exponential, or a ramp from 0 to 1."""

    kind: Array = PLAIN
    offset: Array = 0.0
    scale: Array = 1.0
    highest: Array = 0.0
    """The score at which an exponential stops growing, well beyond those of the runs."""

    @classmethod
    def exponential(cls, y: np.ndarray, zero: np.ndarray) -> tuple[Self, np.ndarray] | None:
        """With the scores of `(outputs, runs)`, if each output stays on one side of its `zero`."""
        signs = np.sign(y[:, :1] - zero[:, None])
        sizes = signs * (y - zero[:, None])
        if (sizes <= 0).any() or (sizes.max(axis=1) < 1.5 * sizes.min(axis=1)).all():
            return None
        score = np.log(sizes)
        highest = score.max(axis=1) + 1.5 * (score.max(axis=1) - np.median(score, axis=1))
        return cls(EXPONENTIAL, zero[:, None], signs, highest[:, None]), score

    def __call__(self, score: Array) -> Array:
        xp = namespace(self, score)
        forms = [
            lambda: score,
            lambda: xp.exp(xp.minimum(score, self.highest)),
            lambda: xp.clip(0.5 + score / 6, 0, 1),
        ]
        if namespace(self) is np:
            return self.offset + self.scale * forms[int(self.kind)]()
        return self.offset + self.scale * xp.stack([form() for form in forms])[self.kind]
