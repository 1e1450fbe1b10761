"""What a learner takes, and what it gives. docs/architecture.md says how to add one."""

from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from jaxsa._inputs import InputSpace
from jaxsa._surrogates.factors import Basis, bases_of, bases_of_sample
from jaxsa._surrogates.features import Features
from jaxsa_kernels.arrays import Array


class Lessons(NamedTuple):
    """Runs to learn from. The last axis of each array but `zero` is the run."""

    x: np.ndarray
    y: np.ndarray
    """`(outputs, runs)`, less their centre and over their scale."""
    zero: np.ndarray
    """Where the model's own zero lies on that scale."""
    weight: np.ndarray
    """Below one for a run that was sent where plain runs seldom fall."""
    gradients: np.ndarray | None = None
    """`(d, outputs, runs)`, over the same scale."""
    given: np.ndarray | None = None
    """The user's own surrogate, as `y` is."""

    def where(self, chosen: np.ndarray | slice) -> Self:
        x, y, weight, *rest = (
            None if part is None else part[..., chosen] for part in (*self[:2], *self[3:])
        )
        parts: list[Array] = [x, y, self.zero, weight, *rest]
        return type(self)(*parts)

    def of_outputs(self, chosen: tuple[int, ...]) -> Self:
        rest: list[Array] = [None if x is None else x[..., chosen, :] for x in self[4:]]
        return type(self)(self.x, self.y[chosen, :], self.zero[chosen,], self.weight, *rest)

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The weighted mean and standard deviation of each output."""
        share, rest = self.weight / self.weight.sum(), self.y - self.y[:, :1]
        mean = rest @ share
        return self.y[:, 0] + mean, np.sqrt((rest - mean[:, None]) ** 2 @ share)


class Coordinates(NamedTuple):
    """The functions of the inputs that learners work in."""

    bases: list[Basis]
    features: Features

    @classmethod
    def of(cls, inputs: InputSpace) -> Self:
        return cls(bases_of(inputs), Features.of_inputs(inputs))

    @classmethod
    def of_sample(cls, x: np.ndarray) -> Self:
        """`x` is `(d, runs)`."""
        return cls(bases_of_sample(x.T), Features.of_sample(x))


class Surrogate(Protocol):
    """A cheap function that stands in for a model. It is a pytree, and can be stored."""

    def at(self, x: Array, /) -> Array:
        """`(outputs, runs)` at points `(d, runs)`, in NumPy or under JAX."""

    def at_mixtures(self, own: np.ndarray, other: np.ndarray, swapped: np.ndarray) -> np.ndarray:
        """`(mixtures, outputs, runs)`: at `own` points, with some inputs from the `other` ones.

        `swapped` `(mixtures, d)` marks those inputs.
        """


class Learnt(NamedTuple):
    surrogate: Surrogate
    unchecked: Array = 0.0
    """For each output, the variance of parts that are large only where there are no runs."""
    jump: Array = 0.0
    """For each output, the square of its largest steps, whose places are only roughly known."""
    memory: Any = None
    """What the same learner can build on when there are more runs."""


class Learner(Protocol):
    def __call__(
        self, lessons: Lessons, coordinates: Coordinates, earlier: Learnt | None
    ) -> Learnt | None:
        """`earlier` is what it learnt from some of these runs. None, if they do not suit it."""
