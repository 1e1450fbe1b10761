"""The inputs as plain data, for a study that goes on from its file alone."""

from typing import Any, NamedTuple, Self

import jax
import numpy as np

from jaxsa._checks import listing
from jaxsa._files import storable
from jaxsa._inputs.distributions import (
    Distribution,
    StoredLaw,
    is_approximate,
    restored_law,
    stored_law,
)
from jaxsa._inputs.paths import in_given_order, name_of
from jaxsa._inputs.space import InputSpace
from jaxsa._inputs.unordered import Choice, Draws, Noise, Unordered, law_of


@storable("codes")
class Codes(NamedTuple):
    """A `Noise`, `Draws` or `Choice`. Only plain labels are kept of what its codes stand for."""

    kind: str
    size: int
    labels: tuple[Any, ...] | None = None
    weights: np.ndarray | None = None

    @classmethod
    def of(cls, leaf: Unordered, labels: tuple[Any, ...] | None) -> Self:
        law: Any = law_of(leaf)
        if isinstance(leaf, Choice):
            return cls("choice", len(leaf.options), labels, law.weights)
        return cls("noise" if isinstance(leaf, Noise) else "draws", int(law.high) + 1)

    def restored(self) -> Unordered:
        if self.kind == "noise":
            return Noise()
        codes = np.arange(self.size)
        return Draws(codes) if self.kind == "draws" else Choice(self.labels or codes, self.weights)


@storable("inputs")
class StoredInputs(NamedTuple):
    """All that decides the points, their names, and how `predict` is called."""

    leaves: dict[str, Any] | tuple[Any, ...]
    """By path, or the parts of the one vector that a model receives."""
    correlation: np.ndarray | None = None

    @classmethod
    def of(cls, inputs: InputSpace) -> Self:
        tree, labels = inputs.tree(), inputs.labels()
        places = jax.tree.flatten_with_path(
            in_given_order(inputs.structure.unflatten(range(len(inputs.leaves))))
        )[0]
        given = inputs.given_leaves()
        leaves: dict[str, Any] = {}
        for path, place in places:
            name, leaf = name_of(path), given[place]
            if isinstance(leaf, Unordered):
                leaves[name] = Codes.of(leaf, labels.get(name))
            elif isinstance(leaf, Distribution):
                leaves[name] = stored_law(leaf)
            elif inputs.is_vector:
                leaves |= {f"{name}[{k}]": float(x) for k, x in enumerate(np.ravel(leaf))}
            elif isinstance(tree, dict) and len(path) == 1 and isinstance(leaf, str | int | float):
                leaves[name] = leaf  # A table of runs has a column for it.
        return cls(tuple(leaves.values()) if inputs.is_vector else leaves, inputs.correlation)

    def restored(self) -> InputSpace:
        if isinstance(self.leaves, dict):
            space = InputSpace({path: _restored(x) for path, x in self.leaves.items()})
        else:
            space = InputSpace(list(map(_restored, self.leaves)))
        return space if self.correlation is None else space.with_correlation(self.correlation)

    @property
    def notes(self) -> tuple[str, ...]:
        leaves = self.leaves
        if not isinstance(leaves, dict):
            leaves = {f"the distribution at [{k}]": x for k, x in enumerate(leaves)}
        names = [path for path, leaf in leaves.items() if is_approximate(leaf)]
        note = f"A fine table of quantiles stands in for {listing(names)}, which no file can hold."
        return (note,) if names else ()


def _restored(leaf: Any) -> Any:
    if isinstance(leaf, Codes):
        return leaf.restored()
    return restored_law(leaf) if isinstance(leaf, StoredLaw) else leaf
