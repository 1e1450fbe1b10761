"""`Inputs`: a tree of distributions and constants, checked and named."""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxsa._checks import key_words, whole_number
from jaxsa._files.archive import PathLike
from jaxsa._inputs import described
from jaxsa._inputs.dependence import Copula
from jaxsa._inputs.distributions import Distribution, as_distribution, looks_like_distribution
from jaxsa._inputs.groups import Groups, GroupSpec, resolve_groups
from jaxsa._inputs.sampling import Fixed, sample
from jaxsa._inputs.transform import Transform
from jaxsa_kernels import sequences
from jaxsa_kernels.arrays import Array, is_traced, namespace

MAX_INPUTS = 10_000
MAX_ROWS = 2**sequences.INDEX_BITS
MAX_TABLE = 2**30
"""The most numbers in a table of points that is held in memory."""
ACCEPT_CORRELATION = (
    "jaxsa.shapley and jaxsa.delta accept them, and so does jaxsa.sobol if groups= puts the "
    "correlated ones together."
)


@jax.tree_util.register_pytree_node_class
class Inputs:
    """The uncertain inputs of a model, in the checked form that every method works on.

    Args:
        tree: A list, a dict or any other pytree of distributions. Other leaves are constants.
        correlation: The matrix of a Gaussian copula, in the order of `names`. Or a data frame with
            names for labels, or a dict of pairs such as `{("a", "b"): 0.5}`.

    Example:
        >>> import jaxsa
        >>> pump = {"flow": jaxsa.Uniform(1, 2), "head": jaxsa.Normal([10, 12], 1), "stages": 2}
        >>> inputs = jaxsa.Inputs({"pump": pump})
        >>> inputs.names
        ('pump.flow', 'pump.head[0]', 'pump.head[1]')
        >>> inputs.sample(8).shape
        (8, 3)
    """

    names: tuple[str, ...]
    """One name for each scalar input, in the order of every result and every table of points."""
    _structure: Any
    _copula: Copula | None = None
    _groups: tuple[tuple[str, tuple[str, ...]], ...] = ()
    _or_vector = False
    """Whether a model that takes no keywords gets one array, as a model for SALib expects."""

    def __init__(self, tree: Any, *, correlation: Any = None) -> None:
        if isinstance(tree, Inputs):
            vars(self).update(vars(tree))
        else:
            self._read(tree)
        if correlation is not None:
            self._copula = Copula.of(correlation, self.names)

    @classmethod
    def read(cls, path: PathLike) -> Self:
        """From a TOML file with a table for each input, or a CSV or Excel sheet with a row each.

        Example:
            >>> import jaxsa, pathlib
            >>> text = "name,distribution,low,high,mean,std\\nk,uniform,1,2,,\\nP,gumbel,,,4,1\\n"
            >>> _ = pathlib.Path("inputs.csv").write_text(text)
            >>> jaxsa.Inputs.read("inputs.csv").names
            ('k', 'P')
        """
        return cls._described(described.from_file(path))

    @classmethod
    def from_salib(cls, problem: Mapping[str, Any] | PathLike) -> Self:
        """From a problem dict or a parameter file of SALib, with its groups.

        The model takes the inputs by name, or else as one array.
        """
        inputs = cls._described(described.from_salib(problem))
        inputs._or_vector = True
        return inputs

    @classmethod
    def _described(cls, found: described.Described) -> Self:
        inputs = cls(found.tree, correlation=found.correlation or None)
        uncertain = {name for name, law in found.tree.items() if isinstance(law, Distribution)}
        groups = (
            (k, tuple(x for x in names if x in uncertain)) for k, names in found.groups.items()
        )
        inputs._groups = tuple(group for group in groups if group[1])
        inputs._grouping(None)
        return inputs

    @property
    def groups(self) -> dict[str, list[str]] | None:
        """Those of a file or a problem. Methods use them, unless they are given `groups`."""
        return {label: list(members) for label, members in self._groups} or None

    def _grouping(self, groups: GroupSpec) -> Groups:
        return resolve_groups(self.names, self.groups if groups is None else groups)

    def _read(self, tree: Any) -> None:
        found, self._structure = jax.tree.flatten_with_path(
            in_given_order(tree), is_leaf=looks_like_distribution
        )
        paths = [path for path, _ in found]
        self._leaves = [_checked(path, leaf) for path, leaf in found]
        self._uncertain = tuple(
            index for index, leaf in enumerate(self._leaves) if isinstance(leaf, Distribution)
        )
        self._integers = frozenset(i for i in self._uncertain if self._leaves[i]._is_integer)
        self._is_vector = _is_vector(tree, paths, self._leaves)
        self._check_size()
        if self._is_vector:
            sizes = [math.prod(getattr(leaf, "batch_shape", ())) for leaf in self._leaves]
            starts = np.cumsum([1, *sizes])
            names = [f"x{j}" for i in self._uncertain for j in range(starts[i], starts[i + 1])]
        else:
            names = [
                name_of(paths[i]) + (str(list(index)) if index else "")
                for i in self._uncertain
                for index in np.ndindex(self._leaves[i].batch_shape)
            ]
        self.names = tuple(names)
        if len(set(names)) < len(names):
            twice = next(name for name in names if names.count(name) > 1)
            raise ValueError(f"Two inputs are both named {twice!r}. Rename one of them.")

    def sample(self, n: int, *, seed: Any = 0, given: Mapping[str, Any] | None = None) -> jax.Array:
        """`n` scrambled Sobol' points of the inputs, as an `(n, d)` array.

        Inputs that are `given` take those values, and the rest are conditional on them.
        """
        n = whole_number("n", n, 1, MAX_TABLE // len(self))
        sequence = sequences.scrambled(len(self), key_words(seed))
        bits = sequences.first_chunk(sequence, 1 << (n - 1).bit_length())[:, :n]
        return sample(self._transform(), bits, self._fixed(given) if given else None)

    @property
    def correlation(self) -> Array:
        """The `(d, d)` matrix of the Gaussian copula, or None if the inputs are independent."""
        if (copula := self._copula) is None or len(copula.columns) == len(self):
            return copula and copula.correlation * 1
        matrix = np.eye(len(self))
        matrix[np.ix_(copula.columns, copula.columns)] = copula.correlation
        return matrix

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        correlation = "" if self._copula is None else f", correlation={self.correlation!r}"
        return f"Inputs({self._tree()!r}{correlation})"

    @property
    def _distributions(self) -> list[Distribution]:
        return [self._leaves[index] for index in self._uncertain]

    def _tree(self) -> Any:
        """The distributions and constants, in the form in which they were given."""
        return self._structure.unflatten(self._leaves)

    def _host_sample(self, n: int, seed: Any = 0) -> np.ndarray:
        """`sample` in NumPy and float64, whatever JAX's precision."""
        with jax.enable_x64(True):
            return np.asarray(self.sample(n, seed=seed))

    def _transform(self) -> Transform:
        return Transform.of(self._distributions, self._copula)

    def _fixed(self, given: Mapping[str, Any]) -> Fixed:
        return Fixed.of(given, self.names, self._distributions, self._copula)

    def _independent(self, method: str, groups: Sequence[int] | None = None) -> Self:
        """Itself, for a method that needs its inputs, or only its `groups`, to be independent."""
        if (copula := self._copula) is None:
            return self
        across = copula.across(range(len(self)) if groups is None else groups)
        if is_traced(across) and groups is not None and len(set(groups)) < len(self):
            checked = type(self)(self)
            spoil = jnp.where(across.any(), np.nan, 1)
            checked._copula = jax.tree.map(lambda matrix: matrix * spoil, copula)
            return checked
        if is_traced(across):
            which = "these have a correlation"
        elif across.any():
            first, second = (self.names[copula.columns[i]] for i in np.argwhere(across)[0])
            which = f"{first} and {second} are correlated"
        else:
            return self
        raise ValueError(f"{method} needs independent inputs, but {which}. {ACCEPT_CORRELATION}")

    def _with_fractions(self, places: Iterable[int]) -> Self:
        """With these of `_distributions` passed as floats, even if they are of integers."""
        changed = type(self)(self)
        changed._integers = self._integers - {self._uncertain[place] for place in places}
        return changed

    def _is_valid(self) -> Array:
        """False if a traced parameter is out of range. Concrete ones have raised already."""
        valid = [distribution._is_valid() for distribution in self._distributions]
        if self._copula is not None:
            valid.append(namespace(self._copula).isfinite(self._copula.factor).all())
        xp = namespace(valid)
        return xp.all(xp.stack(valid))

    def _assemble(self, x: Array) -> Any:
        """The tree that a model receives, for values `x` of shape `(..., d)`."""
        xp = namespace(x)
        leaves, rows = list(self._leaves), x.shape[:-1]
        if self._is_vector and len(self._uncertain) == len(leaves):
            return x
        shapes = [distribution.batch_shape for distribution in self._distributions]
        if any(shapes):
            pieces = xp.split(x, np.cumsum([math.prod(shape) for shape in shapes])[:-1], axis=-1)
            values = [y.reshape(rows + shape)[()] for y, shape in zip(pieces, shapes, strict=True)]
        else:  # One operation to trace, and not two for each input.
            values = xp.unstack(x, axis=-1)
        for index, value in zip(self._uncertain, values, strict=True):
            leaves[index] = value
            if index in self._integers and not self._is_vector:
                leaves[index] = leaves[index].astype(int)
        if self._is_vector:
            # Each leaf is a constant, or holds one input or a vector of them.
            parts = [
                leaf * xp.ones(rows, x.dtype) if xp.ndim(leaf) == 0 else leaf for leaf in leaves
            ]
            return xp.concatenate([xp.reshape(part, (*rows, -1)) for part in parts], axis=-1)
        return self._structure.unflatten(leaves)

    def _check_size(self) -> None:
        size = sum(math.prod(distribution.batch_shape) for distribution in self._distributions)
        if size == 0:
            raise ValueError(
                "inputs holds no distribution, so nothing is uncertain. Give each uncertain "
                "input one, such as jaxsa.Uniform(0, 1); numbers, and pairs of them, are constants."
            )
        if size > MAX_INPUTS:
            raise ValueError(
                f"There are {size:,} inputs, and the limit is {MAX_INPUTS:,}. Make some constant."
            )

    def tree_flatten(self) -> tuple[list[Any], Any]:
        """Distributions and arrays are data. Other constants, such as text, are structure."""
        data = {i: x for i, x in enumerate(self._leaves) if isinstance(x, _DATA)}
        # The type tells 1, 1.0 and True apart, which `jit` would take for one structure.
        fixed = tuple(None if i in data else (type(x), x) for i, x in enumerate(self._leaves))
        rest = tuple(item for item in vars(self).items() if item[0] not in ("_leaves", "_copula"))
        return [self._copula, *data.values()], (fixed, rest)

    @classmethod
    def tree_unflatten(cls, structure: Any, children: Any) -> Self:
        self, (fixed, rest), data = object.__new__(cls), structure, iter(children)
        self._copula = next(data)
        vars(self).update(rest, _leaves=[next(data) if x is None else x[1] for x in fixed])
        return self


_DATA = Distribution | jax.Array | np.ndarray


def _checked(path: Any, leaf: Any) -> Any:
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


@jax.tree_util.register_pytree_with_keys_class
class _Ordered:
    """A dict that flattens in its user's order, and unflattens to a dict in that order.

    JAX would sort the keys, and a model that reads `values()` would get its inputs permuted.
    """

    def __init__(self, given: dict[Any, Any]) -> None:
        self.given = given

    def tree_flatten_with_keys(self) -> tuple[list[Any], Any]:
        children = [(jax.tree_util.DictKey(k), in_given_order(v)) for k, v in self.given.items()]
        return children, (tuple(self.given), getattr(self.given, "default_factory", None))

    @classmethod
    def tree_unflatten(cls, structure: Any, children: Any) -> dict[Any, Any]:
        keys, default = structure
        items = zip(keys, children, strict=True)
        return dict(items) if default is None else defaultdict(default, items)


def in_given_order(tree: Any) -> Any:
    def is_dict(node: Any) -> bool:
        return type(node) in (dict, defaultdict)

    return jax.tree.map(
        lambda node: _Ordered(node) if is_dict(node) else node,
        tree,
        is_leaf=lambda node: is_dict(node) or looks_like_distribution(node),
    )


def name_of(path: Any) -> str:
    name = "".join(
        f"[{key.idx}]" if hasattr(key, "idx") else "." + jax.tree_util.keystr((key,), simple=True)
        for key in path
    )
    return name[1:] if name.startswith(".") else "x" + name


def _is_vector(tree: Any, paths: list[Any], leaves: list[Any]) -> bool:
    """Whether the model receives one 1-D array."""
    if looks_like_distribution(tree):
        return len(leaves[0].batch_shape) == 1

    def fits(leaf: Any) -> bool:
        if isinstance(leaf, Distribution):
            return len(leaf.batch_shape) <= 1
        return isinstance(leaf, int | float) or getattr(leaf, "shape", None) == ()

    flat = type(tree) in (list, tuple) and len(tree) == len(leaves)
    return flat and all(map(fits, leaves)) and all(len(path) == 1 for path in paths)
