"""The inputs as the library works on them."""

import copy
import dataclasses
import math
from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxsa._checks import key_words, listing, whole_number
from jaxsa._inputs.dependence import Copula
from jaxsa._inputs.descriptions import Described
from jaxsa._inputs.distributions import (
    Distribution,
    as_distribution,
    is_integer,
    is_valid,
    looks_like_distribution,
)
from jaxsa._inputs.equal_bounds import PartlyFixed, without_fixed
from jaxsa._inputs.groups import Groups, GroupSpec, resolve_groups
from jaxsa._inputs.paths import in_given_order, name_of
from jaxsa._inputs.sampling import Fixed, sample
from jaxsa._inputs.transform import Transform
from jaxsa._inputs.unordered import Unordered, contents_of, law_of, value_of
from jaxsa_kernels import sequences
from jaxsa_kernels.arrays import Array, is_traced, namespace, with_usual_promotion

MAX_INPUTS = 10_000
MAX_ROWS = 2**sequences.INDEX_BITS
MAX_TABLE = 2**30
"""The most numbers in a table of points that is held in memory."""


@jax.tree_util.register_pytree_node_class
class InputSpace:
    """A tree of distributions and constants, checked and named, as every method works on it."""

    names: tuple[str, ...]
    """One name for each scalar input, in the order of every result and every table of points."""
    structure: Any
    copula: Copula | None = None
    _groups: tuple[tuple[str, tuple[str, ...]], ...] = ()
    remarks: tuple[tuple[str, str, str], ...] = ()
    """A name, a unit and a description, for the inputs that have one in their file."""
    partly_fixed: tuple[tuple[int, PartlyFixed], ...] = ()
    """Each array in which some bounds are equal, after its place among the leaves."""
    or_vector = False
    """Whether a model that takes no keywords gets one array, as a model for SALib expects."""

    def __init__(self, tree: Any) -> None:
        found, self.structure = jax.tree.flatten_with_path(
            in_given_order(tree), is_leaf=looks_like_distribution
        )
        paths = [path for path, _ in found]
        given = [_checked(path, leaf) for path, leaf in found]
        reduced = list(map(without_fixed, given))
        self.leaves = [leaf for leaf, _ in reduced]
        if parts := tuple((i, part) for i, (_, part) in enumerate(reduced) if part):
            self.partly_fixed = parts
        self.unordered = tuple((i, x) for i, (_, x) in enumerate(found) if isinstance(x, Unordered))
        """Each `Noise`, `Draws` and `Choice`, after its place among the leaves."""
        self.uncertain = tuple(
            index for index, leaf in enumerate(self.leaves) if isinstance(leaf, Distribution)
        )
        self._integers = frozenset(i for i in self.uncertain if is_integer(self.leaves[i]))
        self.is_vector = not self.unordered and _fits_a_vector(tree, paths, given)
        self._check_size()
        starts, names = np.cumsum([1, *self.sizes()]) if self.is_vector else None, []
        for i in self.uncertain:
            indexes, part = list(np.ndindex(given[i].batch_shape)), reduced[i][1]
            for k in part.free if part else range(len(indexes)):
                own = name_of(paths[i]) + (str(list(indexes[k])) if indexes[k] else "")
                names.append(own if starts is None else f"x{starts[i] + k}")
        self.names = tuple(names)
        if len(set(names)) < len(names):
            twice = next(name for name in names if names.count(name) > 1)
            raise ValueError(f"Two inputs are both named {twice!r}. Rename one of them.")

    def with_correlation(self, correlation: Any) -> Self:
        changed = copy.copy(self)
        changed.copula = Copula.of(correlation, self.names)
        places = changed.copula.columns if changed.copula else ()
        if names := [name for name in self.unordered_names() if self.names.index(name) in places]:
            raise ValueError(
                f"{listing(names)} has no order, and so cannot be correlated. Put inputs that "
                "depend on each other into one Draws."
            )
        return changed

    @classmethod
    def described(cls, found: Described) -> Self:
        space = cls(found.tree)
        space.or_vector, space.remarks = found.or_vector, found.remarks
        laws = space.tree().items()
        uncertain = {name for name, law in laws if isinstance(law, _UNCERTAIN)}
        groups = (
            (k, tuple(x for x in names if x in uncertain)) for k, names in found.groups.items()
        )
        space._groups = tuple(group for group in groups if group[1])
        space.grouping(None)
        return space.with_correlation(found.correlation) if found.correlation else space

    @property
    def groups(self) -> dict[str, list[str]] | None:
        return {label: list(members) for label, members in self._groups} or None

    def grouping(self, groups: GroupSpec) -> Groups:
        return resolve_groups(self.names, self.groups if groups is None else groups)

    @with_usual_promotion
    def sample(self, n: int, *, seed: Any = 0, given: Mapping[str, Any] | None = None) -> jax.Array:
        n = whole_number("n", n, 1, MAX_TABLE // len(self))
        sequence = sequences.scrambled(len(self), key_words(seed))
        bits = sequences.first_chunk(sequence, n)
        return sample(self.transform(), bits, self._fixed(given) if given else None)

    @property
    def correlation(self) -> Array:
        if (copula := self.copula) is None or len(copula.columns) == len(self):
            return copula and copula.correlation * 1
        matrix = np.eye(len(self))
        matrix[np.ix_(copula.columns, copula.columns)] = copula.correlation
        return matrix

    def __len__(self) -> int:
        return len(self.names)

    @property
    def distributions(self) -> list[Distribution]:
        return [self.leaves[index] for index in self.uncertain]

    def tree(self) -> Any:
        """The distributions and constants, in the form in which they were given."""
        return self.structure.unflatten(self.given_leaves())

    def given_leaves(self) -> list[Any]:
        given: dict[int, Any] = dict(self.unordered)
        given |= {i: part.restored(self.leaves[i]) for i, part in self.partly_fixed}
        return [given.get(i, x) for i, x in enumerate(self.leaves)]

    def sizes(self) -> list[int]:
        """How many places each leaf takes, if the model receives one vector."""
        sizes = [math.prod(getattr(x, "batch_shape", getattr(x, "shape", ()))) for x in self.leaves]
        for i, part in self.partly_fixed:
            sizes[i] = len(part.low)
        return sizes

    def unordered_names(self) -> dict[str, Unordered]:
        sizes = np.cumsum([math.prod(law.batch_shape) for law in self.distributions])
        return {self.names[sizes[self.uncertain.index(i)] - 1]: x for i, x in self.unordered}

    def integers(self) -> np.ndarray:
        """Whether each input has only whole numbers, as a `Choice` has for its options."""
        sizes = [math.prod(law.batch_shape) for law in self.distributions]
        return np.repeat([is_integer(law) for law in self.distributions], sizes)

    def labels(self) -> dict[str, tuple[Any, ...]]:
        """The options of each `Choice` among plain texts or numbers."""
        found = {name: getattr(x, "options", (None,)) for name, x in self.unordered_names().items()}
        return {k: x for k, x in found.items() if all(isinstance(y, str | int | float) for y in x)}

    def constants(self) -> list[Any]:
        """All that a model receives, beside the values of the inputs."""
        plain = [leaf for leaf in self.leaves if not isinstance(leaf, Distribution)]
        plain += [(part.free, part.low) for _, part in self.partly_fixed]
        return plain + [contents_of(leaf) for _, leaf in self.unordered]

    def host_sample(self, n: int, seed: Any = 0) -> np.ndarray:
        """`sample` in NumPy and float64, whatever JAX's precision."""
        with jax.enable_x64(True):
            return np.asarray(self.sample(n, seed=seed))

    def transform(self) -> Transform:
        return Transform.of(self.distributions, self.copula)

    def _fixed(self, given: Mapping[str, Any]) -> Fixed:
        return Fixed.of(given, self.names, self.distributions, self.copula)

    def independent(self, method: str, advice: str, groups: Sequence[int] | None) -> Self:
        """Itself, for a method that needs its inputs, or only its `groups`, to be independent."""
        if (copula := self.copula) is None:
            return self
        across = copula.across(range(len(self)) if groups is None else groups)
        if is_traced(across) and groups is not None and len(set(groups)) < len(self):
            checked = copy.copy(self)
            spoil = jnp.where(across.any(), np.nan, 1)
            checked.copula = jax.tree.map(lambda matrix: matrix * spoil, copula)
            return checked
        if is_traced(across):
            which = "these have a correlation"
        elif across.any():
            first, second = (self.names[copula.columns[i]] for i in np.argwhere(across)[0])
            which = f"{first} and {second} are correlated"
        else:
            return self
        raise ValueError(f"{method} needs independent inputs, but {which}. {advice}")

    def with_fractions(self, places: Iterable[int]) -> Self:
        """With these of `distributions` passed as floats, even if they are of integers."""
        changed: Self = copy.copy(self)
        changed._integers = self._integers - {self.uncertain[place] for place in places}
        return changed

    def is_valid(self) -> Array:
        """False if a traced parameter is out of range. Concrete ones have raised already."""
        valid = [is_valid(distribution) for distribution in self.distributions]
        if self.copula is not None:
            valid.append(namespace(self.copula).isfinite(self.copula.factor).all())
        xp = namespace(valid)
        return xp.all(xp.stack(valid))

    def assemble(self, x: Array) -> Any:
        """The tree that a model receives, for values `x` of shape `(..., d)`."""
        xp = namespace(x)
        leaves, rows = list(self.leaves), x.shape[:-1]
        if self.is_vector and len(self.uncertain) == len(leaves) and not self.partly_fixed:
            return x
        shapes = [distribution.batch_shape for distribution in self.distributions]
        if any(shapes):
            pieces = xp.split(x, np.cumsum([math.prod(shape) for shape in shapes])[:-1], axis=-1)
            values = [y.reshape(rows + shape)[()] for y, shape in zip(pieces, shapes, strict=True)]
        else:  # One operation to trace, and not two for each input.
            values = xp.unstack(x, axis=-1)
        for index, value in zip(self.uncertain, values, strict=True):
            leaves[index] = value
            if index in self._integers and not self.is_vector:
                leaves[index] = leaves[index].astype(int)
        for index, leaf in self.unordered:
            leaves[index] = value_of(leaf, leaves[index])
        for index, part in self.partly_fixed:
            leaves[index] = part.filled(leaves[index])
        if self.is_vector:
            # Each leaf is one number or a vector, of constants or of inputs.
            parts = [
                leaf if isinstance(law, Distribution) else leaf * xp.ones((*rows, 1), x.dtype)
                for law, leaf in zip(self.leaves, leaves, strict=True)
            ]
            return xp.concatenate([xp.reshape(part, (*rows, -1)) for part in parts], axis=-1)
        return self.structure.unflatten(leaves)

    def _check_size(self) -> None:
        size = sum(math.prod(distribution.batch_shape) for distribution in self.distributions)
        if size == 0:
            raise ValueError(
                "inputs holds no distribution, so nothing is uncertain. Give each uncertain "
                "input one, such as jaxsa.Uniform(0, 1); numbers, and pairs of them, are "
                "constants, and so are equal bounds."
            )
        if size > MAX_INPUTS:
            raise ValueError(
                f"There are {size:,} inputs, and the limit is {MAX_INPUTS:,}. Make some constant."
            )

    def tree_flatten(self) -> tuple[list[Any], Any]:
        """Distributions and arrays are data. Other constants, such as text, are structure."""
        data = {i: x for i, x in enumerate(self.leaves) if isinstance(x, _DATA)}
        # The type tells 1, 1.0 and True apart, which `jit` would take for one structure.
        fixed = tuple(None if i in data else (type(x), x) for i, x in enumerate(self.leaves))
        rest = tuple(item for item in vars(self).items() if item[0] not in ("leaves", "copula"))
        return [self.copula, *data.values()], (fixed, rest)

    @classmethod
    def tree_unflatten(cls, structure: Any, children: Any) -> Self:
        self, (fixed, rest), data = object.__new__(cls), structure, iter(children)
        self.copula = next(data)
        vars(self).update(rest, leaves=[next(data) if x is None else x[1] for x in fixed])
        return self


_UNCERTAIN = Distribution | Unordered
_DATA = Distribution | jax.Array | np.ndarray


def _checked(path: Any, leaf: Any) -> Any:
    if isinstance(leaf, Unordered):
        return law_of(leaf)
    if isinstance(leaf, type) and issubclass(leaf, Unordered):
        raise TypeError(f"Input {name_of(path)!r} is the class {leaf.__name__}. Call it: Noise().")
    try:
        distribution = as_distribution(leaf)
    except (TypeError, ValueError) as error:
        raise type(error)(f"Input {name_of(path)!r}: {error}") from None
    if distribution is None and any(map(looks_like_distribution, _contents(leaf))):
        raise TypeError(
            f"Input {name_of(path)!r} holds distributions, but JAX cannot look inside a "
            f"{type(leaf).__name__}. Use a dict, a list or a NamedTuple, or register the class as "
            "a pytree."
        )
    return leaf if distribution is None else distribution


def _contents(leaf: Any) -> Iterable[Any]:
    """What a container holds that is no pytree, and would so pass for a constant."""
    if dataclasses.is_dataclass(leaf):
        return [getattr(leaf, field.name, None) for field in dataclasses.fields(leaf)]
    if isinstance(leaf, np.ndarray):
        return leaf.flat if leaf.dtype == object else ()
    if isinstance(leaf, Mapping):
        return leaf.values()
    return leaf if isinstance(leaf, list | tuple | Set) else ()


def _fits_a_vector(tree: Any, paths: list[Any], leaves: list[Any]) -> bool:
    """Whether the model receives one 1-D array."""
    if looks_like_distribution(tree):
        return len(leaves[0].batch_shape) == 1

    def fits(leaf: Any) -> bool:
        if isinstance(leaf, Distribution):
            return len(leaf.batch_shape) <= 1
        return isinstance(leaf, int | float) or getattr(leaf, "shape", None) == ()

    flat = type(tree) in (list, tuple) and len(tree) == len(leaves)
    return flat and all(map(fits, leaves)) and all(len(path) == 1 for path in paths)
