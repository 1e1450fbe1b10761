"""The surrogate of a result, which is called as the model is."""

import dataclasses
from collections.abc import Callable
from typing import Any, Self

import jax
import numpy as np

from jaxsa._checks import listing
from jaxsa._engines import Frame, static
from jaxsa._files import storable
from jaxsa._methods.adaptive.estimate import Correction
from jaxsa._methods.adaptive.surrogates import Surrogate
from jaxsa._methods.fitted import Form
from jaxsa._outputs import Outputs
from jaxsa_kernels.arrays import Array, namespace, with_usual_promotion


def _stored(predictor: "Predictor") -> dict[str, Any]:
    return {name: value for name, value in vars(predictor).items() if name != "given"}


@storable("predictor", _stored)
@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Predictor:
    """The mean of the surrogates of all folds. Leading axes of the inputs are runs."""

    folds: tuple[tuple[Surrogate, ...], ...]
    """For each bunch of outputs."""
    frame: Frame
    bunches: tuple[tuple[int, ...], ...] = static()
    form: Form = static()
    outputs: Outputs = static()
    chosen: tuple[int, ...] = static()
    """Which of all flat outputs `outputs` describes."""
    given: Callable[[Array], Array] | None = static(default=None)
    """The user's surrogate `(outputs, runs)` at points `(d, runs)`. No file can hold it."""

    @classmethod
    def of(
        cls, correction: Correction, frame: Frame, form: Form, outputs: Outputs, given: Any = None
    ) -> Self:
        folds = tuple(tuple(x.surrogate for x in own.fits) for own in correction.fits.values())
        return cls(
            folds, frame, tuple(correction.fits), form, outputs, tuple(range(outputs.size)), given
        )

    @with_usual_promotion
    def __call__(self, tree: Any = None, /, **named: Any) -> Any:
        x = self.form.argument(tree, named)
        flat = x.reshape(-1, x.shape[-1]).T
        given = self._given(flat)
        found = _flat if namespace(self, x) is np else _compiled_flat
        y = found(dataclasses.replace(self, given=None), flat, given)
        return self.outputs.unflatten(y.T.reshape(*x.shape[:-1], len(y)))

    def __repr__(self) -> str:
        return f"Surrogate in {listing(self.form.names)}"

    def select(self, key: str) -> Self:
        """For one output of a dict."""
        outputs, place = self.outputs.select(key)
        return dataclasses.replace(self, outputs=outputs, chosen=self.chosen[place])

    def _given(self, x: Array) -> Array:
        if all(member.multiple is None for own in self.folds for member in own):
            return None
        if self.given is None:
            raise ValueError(
                "This surrogate builds on your own, which a file cannot hold. Repeat the call with "
                "its checkpoint to get predict back."
            )
        return self.given(x)


def _flat(predictor: Predictor, x: Array, given: Array) -> Array:
    xp, (centre, scale) = namespace(predictor, x), predictor.frame
    # The last row is for the constant outputs.
    parts, place = [], np.full(len(centre), -1)
    for bunch, own in zip(predictor.bunches, predictor.folds, strict=True):
        some = (
            None if given is None else ((given - centre[:, None]) / scale[:, None])[np.array(bunch)]
        )
        place[bunch,] = place.max() + 1 + np.arange(len(bunch))
        parts.append(sum(member.at(x, some) for member in own) / len(own))
    y = xp.concatenate([*parts, xp.zeros((1, x.shape[1]))])[place]
    return (centre[:, None] + scale[:, None] * y)[np.array(predictor.chosen)]


_compiled_flat = jax.jit(_flat)
