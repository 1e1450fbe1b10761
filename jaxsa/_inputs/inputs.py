"""`Inputs`: the form in which users hold their distributions."""

from collections.abc import Mapping
from typing import Any, Self

import jax

from jaxsa._files import PathLike
from jaxsa._inputs import descriptions
from jaxsa._inputs.space import InputSpace
from jaxsa_kernels.arrays import Array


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

    def __init__(self, tree: Any, *, correlation: Any = None) -> None:
        space = space_of(tree)
        self._space = space if correlation is None else space.with_correlation(correlation)

    @classmethod
    def read(cls, path: PathLike, *, sheet: str | None = None) -> Self:
        """From a CSV or Excel table with a row for each input, or from TOML, JSON or YAML.

        SALib's parameter files and problems are read too. See docs/files.md.

        Args:
            sheet: The one to read, if a workbook has several that may be meant.

        Example:
            >>> import jaxsa, pathlib
            >>> text = "name,distribution,low,high,mean,std\\nk,uniform,1,2,,\\nP,gumbel,,,4,1\\n"
            >>> _ = pathlib.Path("inputs.csv").write_text(text)
            >>> jaxsa.Inputs.read("inputs.csv").names
            ('k', 'P')
        """
        return cls(InputSpace.described(descriptions.from_file(path, sheet)))

    @classmethod
    def from_salib(cls, problem: Mapping[str, Any] | PathLike) -> Self:
        """From a problem dict or a parameter file of SALib, with its groups.

        The model takes the inputs by name, or else as one array.
        """
        return cls(InputSpace.described(descriptions.from_salib(problem)))

    @property
    def names(self) -> tuple[str, ...]:
        """One name for each scalar input, in the order of every result and table of points."""
        return self._space.names

    @property
    def groups(self) -> dict[str, list[str]] | None:
        """Those of a file or a problem. Methods use them, unless they are given `groups`."""
        return self._space.groups

    @property
    def correlation(self) -> Array:
        """The `(d, d)` matrix of the Gaussian copula, or None if the inputs are independent."""
        return self._space.correlation

    def sample(self, n: int, *, seed: Any = 0, given: Mapping[str, Any] | None = None) -> jax.Array:
        """`n` scrambled Sobol' points of the inputs, as an `(n, d)` array.

        Inputs that are `given` take those values, and the rest are conditional on them.
        """
        return self._space.sample(n, seed=seed, given=given)

    def __len__(self) -> int:
        return len(self._space)

    def __repr__(self) -> str:
        correlation = "" if self._space.copula is None else f", correlation={self.correlation!r}"
        return f"Inputs({self._space.tree()!r}{correlation})"

    def tree_flatten(self) -> tuple[list[Any], Any]:
        return self._space.tree_flatten()

    @classmethod
    def tree_unflatten(cls, structure: Any, children: Any) -> Self:
        return cls(InputSpace.tree_unflatten(structure, children))


def space_of(inputs: Any) -> InputSpace:
    """From `inputs` in any form that a method takes."""
    if isinstance(inputs, Inputs):
        return inputs._space  # noqa: SLF001
    return inputs if isinstance(inputs, InputSpace) else InputSpace(inputs)
