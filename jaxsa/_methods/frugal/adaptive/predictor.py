"""The surrogate of a result, which is called as the model is."""

import dataclasses
from collections.abc import Callable
from typing import Any, Self

import jax
import numpy as np

from jaxsa._checks import listing
from jaxsa._engines import OutputScaling, static
from jaxsa._files import storable
from jaxsa._methods.fitted import Form
from jaxsa._methods.frugal.adaptive.estimate import Correction
from jaxsa._outputs import Outputs
from jaxsa._surrogates import Blend, Polynomial
from jaxsa._warnings import Doubt, warn
from jaxsa_kernels.arrays import Array, is_traced, namespace, with_usual_promotion

_AT_ONCE = 2**13
_MARGIN = 0.1
"""Of a range, by which a few runs fall short of its ends."""


def _stored(predictor: "Predictor") -> dict[str, Any]:
    return {name: value for name, value in vars(predictor).items() if name != "given"}


@storable("predictor", _stored)
@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Predictor:
    """The mean of the surrogates of all folds. Leading axes of the inputs are runs."""

    folds: tuple[tuple[Blend | Polynomial, ...], ...]
    """For each bunch of outputs. Release 0.2 stored bare polynomials."""
    frame: OutputScaling
    bunches: tuple[tuple[int, ...], ...] = static()
    form: Form = static()
    outputs: Outputs = static()
    chosen: tuple[int, ...] = static()
    """Which of all flat outputs `outputs` describes."""
    given: Callable[[Array], Array] | None = static(default=None)
    """The user's surrogate `(outputs, runs)` at points `(d, runs)`. No file can hold it."""
    covered: Array = None
    """`(2, d)`: the least and the largest value of each input in the runs."""

    @classmethod
    def of(
        cls,
        correction: Correction,
        scaling: OutputScaling,
        form: Form,
        outputs: Outputs,
        given: Any = None,
    ) -> Self:
        folds = tuple(tuple(x.surrogate for x in own) for own in correction.folds.values())
        bunches, chosen = tuple(correction.folds), tuple(range(outputs.size))
        return cls(folds, scaling, bunches, form, outputs, chosen, given, correction.covered)

    @with_usual_promotion
    def __call__(self, tree: Any = None, /, **named: Any) -> Any:
        x = self.form.argument(tree, named)
        flat, bare = x.reshape(-1, x.shape[-1]).T, dataclasses.replace(self, given=None)
        xp = namespace(self, x)
        found, pieces = _flat if xp is np else _compiled_flat, [flat]
        if not is_traced((self, x)):
            self._warn_if_outside(flat)
            pieces = [flat[:, k : k + _AT_ONCE] for k in range(0, max(flat.shape[1], 1), _AT_ONCE)]
        y = xp.concatenate([found(bare, own, self._given(own)) for own in pieces], axis=1)
        return self.outputs.unflatten(y.T.reshape(*x.shape[:-1], len(y)))

    def _warn_if_outside(self, x: Array) -> None:
        if self.covered is None or not x.size:
            return
        low, high = np.asarray(self.covered)
        margin = _MARGIN * (high - low)
        is_outside = (x.min(axis=1) < low - margin) | (x.max(axis=1) > high + margin)
        names = {self.form.names[i]: i for i in np.flatnonzero(is_outside)}
        if ranges := [f"{name} ({low[i]:.4g} to {high[i]:.4g})" for name, i in names.items()]:
            message = (
                f"predict was called outside the range that the runs cover, in {listing(ranges)}. "
                "It is only a guess there. Widen the inputs, and repeat the study."
            )
            warn(Doubt("outside_the_runs", message, tuple(names)))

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
