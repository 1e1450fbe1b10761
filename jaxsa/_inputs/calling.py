"""How a model is called, which follows from the form of its inputs."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

from jaxsa._checks import listing, suggestion
from jaxsa._inputs.space import InputSpace
from jaxsa_kernels.arrays import Array, namespace

NAMED = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)


class OnVector(NamedTuple):
    """A model that takes the flat vector of its inputs, whatever their form."""

    function: Callable[[Array], Any]


def binder(model: Any, inputs: InputSpace) -> Callable[[Array], Callable[[], Any]]:
    """Gives the call of the model at a flat vector of its inputs. It pickles if the model does."""
    if isinstance(model, OnVector):
        return lambda x: functools.partial(model.function, x)
    if not callable(model):
        raise TypeError(
            f"The model must be a function, not {type(model).__name__}. The arguments are "
            "(model, inputs), in that order."
        )
    if _takes_keywords(model, inputs):
        if len(inputs.tree()) == 1:
            return lambda x: functools.partial(_with_one_key, model, inputs.assemble(x))
        return lambda x: functools.partial(model, **inputs.assemble(x))
    if not inputs.or_vector:
        return lambda x: functools.partial(model, inputs.assemble(x))
    if not inputs.constants():
        return lambda x: functools.partial(model, x)
    return lambda x: functools.partial(model, _with_constants(x, inputs.assemble(x)))


def _with_constants(x: Array, tree: dict[str, Any]) -> Array:
    """A model for SALib finds each parameter in its place, even if some are fixed."""
    xp = namespace(x)
    return xp.stack([value * xp.ones_like(x[..., 0]) for value in tree.values()], axis=-1)


def _with_one_key(model: Callable[..., Any], tree: dict[str, Any]) -> Any:
    """A model may expect the whole dict, as Flax's do, under a name that is also its only key."""
    try:
        return model(**tree)
    except Exception as error:
        (key,) = tree
        is_flax = type(error).__module__.startswith("flax") and "collection" in str(error)
        if not (is_flax or (isinstance(error, KeyError) and error.args == (key,))):
            raise
        raise ValueError(
            f"The model's argument and the only key of inputs are both named {key!r}, so it "
            f"received inputs[{key!r}], and then looked for {key!r} in that. To receive the whole "
            "dict, give the argument another name, such as variables."
        ) from error


def _takes_keywords(model: Callable[..., Any], inputs: InputSpace) -> bool:
    tree = inputs.tree()
    keys = list(tree) if isinstance(tree, dict) and all(isinstance(k, str) for k in tree) else []
    try:
        signature = inspect.signature(model)
    except (TypeError, ValueError):
        return False
    named = {name: p for name, p in signature.parameters.items() if p.kind in NAMED}
    if keys and _binds(signature, **dict.fromkeys(keys)):
        return True
    meant_as_keywords = len(named) > 1 and any(key in named for key in keys)
    if _binds(signature, None) and not meant_as_keywords:
        return False
    if not keys:
        raise TypeError(
            f"The model takes {signature}, but inputs of this form arrive as one argument. Pass "
            "a dict whose keys are the model's parameter names, or write the model on one argument."
        )
    missing = [name for name, p in named.items() if name not in keys and p.default is p.empty]
    open_ended = any(p.kind is p.VAR_KEYWORD for p in signature.parameters.values())
    if not open_ended and (unknown := [key for key in keys if key not in named]):
        free = [name for name in named if name not in keys]
        advice = suggestion(unknown[0], free) if free else "Remove it, or add it to the model."
        raise TypeError(
            f"inputs has the key {unknown[0]!r}, but the model takes {signature}. {advice}"
        )
    raise TypeError(
        f"The model takes {signature}, but inputs lacks {listing([*map(repr, missing)])}. Give "
        "each parameter a distribution or a constant."
    )


def _binds(signature: inspect.Signature, /, *arguments: Any, **keywords: Any) -> bool:
    try:
        signature.bind(*arguments, **keywords)
    except TypeError:
        return False
    return True
