"""Points with no special pattern, for the methods that take any sample."""

from typing import Any

import jax
import numpy as np

from jaxsa._checks import key_words, one_of, whole_number
from jaxsa._inputs import MAX_TABLE, Choice, InputSpace, space_of
from jaxsa._methods.designs import check_table
from jaxsa._recorded import Points
from jaxsa_kernels.arrays import is_traced, with_usual_promotion


@with_usual_promotion
def sample(inputs: Any, *, n: int, method: str = "sobol", seed: Any = 0) -> Points:
    """Plain points, whose runs the methods of `jaxsa.from_data` can analyse.

    The result has `names`, `points`, `n_runs` and `columns()`. It can be passed as `x`, and to
    `np.asarray`.

    Args:
        inputs: A list, dict or other pytree of distributions, or `Inputs`. They may be correlated.
        n: The number of points.
        method: "sobol" for scrambled Sobol' points, which usually give the smallest errors, most of
            all if n is a power of two. "latin" for a Latin hypercube, or "random". Take one of
            these two for `from_data.delta`.
        seed: An int or a JAX key.

    Example:
        >>> import jaxsa
        >>> inputs = {"a": jaxsa.Uniform(0, 1), "b": jaxsa.Uniform(0, 1)}
        >>> x = jaxsa.design.sample(inputs, n=1024)
        >>> result = jaxsa.from_data.hdmr(x, x.points @ [1, 2])
        >>> result.names, [round(float(index), 2) for index in result.first_order]
        (('a', 'b'), [0.2, 0.8])
    """
    space, words = space_of(inputs), key_words(seed)
    if is_traced(space, words):
        raise TypeError(
            "A design cannot be made under jit, vmap or grad. Make it outside them, or call "
            "jaxsa.Inputs(inputs).sample(n)."
        )
    n = whole_number("n", n, 1, MAX_TABLE // len(space))
    check_table(n, len(space))
    if one_of("method", method, ("sobol", "latin", "random")) == "sobol":
        points = space.host_sample(n, seed)
    else:
        points = _drawn(space, n, np.random.default_rng(words), stratified=method == "latin")
    choices = (name for name, x in space.unordered_names().items() if isinstance(x, Choice))
    return Points(space.names, points, tuple(choices))


def _drawn(space: InputSpace, n: int, random: np.random.Generator, stratified: bool) -> np.ndarray:
    def inside() -> np.ndarray:
        """Never 0 or 1, where a quantile may be infinite."""
        return (random.integers(2**32, size=(1, len(space), n)) + 0.5) / 2**32

    with jax.enable_x64(True):
        transform = space.transform()
        unit = inside() if transform.copula is None else np.asarray(transform.copula(inside()))
        if stratified:
            # By rank, so that correlated inputs have one point in each stratum too.
            unit = np.minimum((unit.argsort().argsort() + inside()) / n, np.nextafter(1, 0))
        return np.ascontiguousarray(transform.marginals(unit)[0].T)
