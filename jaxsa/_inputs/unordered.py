"""Inputs whose values have no order: a model's own randomness, joint draws, and categories.

Inside the library, each is an integer input. Only the model sees what its values stand for.
"""

import reprlib
from collections.abc import Iterable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxsa._checks import is_pandas
from jaxsa._inputs.distributions import Discrete, Distribution, Integer
from jaxsa_kernels.arrays import Array, namespace

SEEDS = 2**24
"""Float32 holds each of them exactly."""


class Unordered:
    """A leaf of the inputs that is one input, however large its values."""

    _law: Distribution
    _contents: Any = None
    """All that its values depend on."""

    def _in_jax(self, code: Array) -> Any:
        raise NotImplementedError

    def _on_host(self, code: np.ndarray) -> Any:
        """For one run, or for a vectorised black box, an array of them."""
        raise NotImplementedError


class Noise(Unordered):
    """A model's own randomness. A JAX model receives a key, and a black box an integer seed.

    Its indices say how much of the variance is noise, alone and together with the other inputs.

    Example:
        >>> import jax, jaxsa
        >>> inputs = {"a": jaxsa.Normal(0, 1), "b": jaxsa.Normal(0, 1), "key": jaxsa.Noise()}
        >>> result = jaxsa.sobol(lambda a, b, key: a + b * jax.random.normal(key), inputs)
        >>> [round(float(index), 1) for index in result.total_order]
        [0.5, 0.5, 0.5]
    """

    def __init__(self) -> None:
        self._law = Integer(0, SEEDS - 1)

    def __repr__(self) -> str:
        return "Noise()"

    def _in_jax(self, code: Array) -> Any:
        return jax.random.key(code)

    def _on_host(self, code: np.ndarray) -> Any:
        return code if code.ndim else int(code)


class Draws(Unordered):
    """Joint samples, such as a posterior's. The model receives one row, and all are equally likely.

    Args:
        table: A dict of arrays, a data frame or an array, with a draw on each row. From a frame, a
            JAX model receives a dict, and a black box a row of it.

    Example:
        >>> import jaxsa
        >>> posterior = {"a": [0, 1, 2], "b": [2, 1, 0]}
        >>> inputs = {"fit": jaxsa.Draws(posterior), "c": jaxsa.Uniform(0, 1)}
        >>> result = jaxsa.sobol(lambda fit, c: fit["a"] + fit["b"] + c, inputs)
        >>> [round(float(index), 1) for index in result.total_order]
        [0.0, 1.0]
    """

    def __init__(self, table: Any) -> None:
        self._frame = table.copy() if is_pandas(table, "DataFrame") else None
        if self._frame is not None:
            table = {name: column.to_numpy() for name, column in table.items()}
        self._contents = _as_arrays(table)
        lengths = {np.shape(x)[:1] for x in jax.tree.leaves(self._contents)}
        if len(lengths) != 1 or not all(*lengths) or () in lengths:
            raise ValueError(
                "Draws: every array must have the draws along its first axis, and at least one, "
                f"but the shapes are {jax.tree.map(np.shape, self._contents)}. If there are "
                "several chains, join them into one axis."
            )
        ((self._count,),) = lengths
        self._law = Integer(0, self._count - 1)

    def __repr__(self) -> str:
        return f"Draws({self._count:,} rows)"

    def _in_jax(self, code: Array) -> Any:
        if not all(map(_is_numeric, jax.tree.leaves(self._contents))):
            raise TypeError(
                "A JAX model cannot receive Draws that hold text. Leave out those columns, or wrap "
                "the model as jaxsa.BlackBox(model)."
            )
        return _row(self._contents, code)

    def _on_host(self, code: np.ndarray) -> Any:
        return _row(self._contents, code) if self._frame is None else self._frame.iloc[code[()]]


class Choice(Unordered):
    """One of some categories, with probabilities in proportion to `weights`, or else equal.

    A black box receives the option itself. A JAX model receives it if the options are numbers,
    arrays or pytrees of one shape, and else its position, as for `jax.lax.switch`.

    Example:
        >>> import jaxsa
        >>> inputs = {"metal": jaxsa.Choice(["steel", "brass"]), "size": jaxsa.Uniform(0, 1)}
        >>> model = jaxsa.BlackBox(lambda metal, size: size + (metal == "steel"))
        >>> [round(float(index), 1) for index in jaxsa.sobol(model, inputs, n=256).total_order]
        [0.8, 0.2]
    """

    def __init__(self, options: Iterable[Any], weights: Any = None) -> None:
        is_listed = isinstance(options, Iterable) and not isinstance(options, str | Mapping | set)
        if not is_listed or not (options := tuple(options)):
            raise TypeError(
                f"Choice: options must be a list of at least one, not {reprlib.repr(options)}. "
                'Write, for example, Choice(["steel", "brass"]).'
            )
        self.options = self._contents = options
        try:
            self._law = Discrete(np.arange(len(options)), weights)
        except (TypeError, ValueError) as error:
            raise type(error)(str(error).replace("Discrete", "Choice")) from None

    def __repr__(self) -> str:
        return f"Choice({reprlib.repr(list(self.options))})"

    def _in_jax(self, code: Array) -> Any:
        stacked = self._stacked()
        return code if stacked is None else _row(stacked, code)

    def _on_host(self, code: np.ndarray) -> Any:
        if not code.ndim:
            return self.options[int(code)]
        if (stacked := self._stacked()) is not None:
            return _row(stacked, code)
        return np.fromiter(self.options, object, len(self.options))[code]

    def _stacked(self) -> Any:
        """The options along a new first axis, or None if they are not alike."""
        flat = [jax.tree.flatten(option) for option in self.options]
        if not all(leaves and all(map(_is_numeric, leaves)) for leaves, _ in flat):
            return None
        if len({(structure, *map(np.shape, leaves)) for leaves, structure in flat}) > 1:
            return None
        return jax.tree.map(lambda *leaves: namespace(leaves).asarray(leaves), *self.options)


def law_of(leaf: Unordered) -> Distribution:
    """That of the integer which stands for it."""
    return leaf._law


def contents_of(leaf: Unordered) -> tuple[str, Any]:
    return type(leaf).__name__, leaf._contents


def value_of(leaf: Unordered, code: Array) -> Any:
    """What a model receives."""
    return leaf._on_host(np.asarray(code)) if namespace(code) is np else leaf._in_jax(code)


def _as_arrays(table: Any) -> Any:
    if isinstance(table, Mapping):
        return {name: _as_arrays(part) for name, part in table.items()}
    if type(table) in (list, tuple) or is_pandas(table, "Series"):
        return np.array(table)
    return jax.tree.map(lambda x: x if isinstance(x, jax.Array) else np.array(x), table)


def _is_numeric(value: Any) -> bool:
    if isinstance(value, np.ndarray | np.generic):
        return value.dtype.kind in "biufc"
    return isinstance(value, int | float | jax.Array)


def _row(table: Any, code: Array) -> Any:
    if isinstance(table, dict):  # JAX would sort its keys.
        return {name: _row(part, code) for name, part in table.items()}
    xp = jnp if isinstance(code, jax.Array) else np
    return jax.tree.map(lambda column: xp.take(xp.asarray(column), code, 0, mode="clip"), table)
