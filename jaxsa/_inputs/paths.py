"""The order and the names of the leaves of a tree."""

from collections import defaultdict
from typing import Any

import jax

from jaxsa._inputs.distributions import looks_like_distribution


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
