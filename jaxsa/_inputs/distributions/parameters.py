"""Reads a distribution's parameters, and states what they must satisfy."""

import reprlib
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxsa._checks import unmasked
from jaxsa_kernels.arrays import Array, is_traced, namespace


class Rule(NamedTuple):
    """A condition on parameters: an error if they are concrete, NaN quantiles if traced."""

    holds: Array
    names: tuple[str, ...]
    requirement: str
    remedy: str


def positive(name: str, value: Array) -> Rule:
    remedy = "Give a value above zero; for an input that does not vary, pass a plain number"
    return Rule(value > 0, (name,), f"{name} must be positive", remedy)


def ordered(low: Array, high: Array) -> Rule:
    return Rule(
        low <= high, ("low", "high"), "low must not exceed high", "Give the lower end first"
    )


def finite(name: str, value: Array) -> Rule:
    holds = namespace(value).isfinite(value)
    return Rule(holds, (name,), f"{name} must be finite", "Replace the NaN or infinite value")


def weight_rules(weights: Array) -> list[Rule]:
    remedy = "Give probabilities, or any numbers in proportion to them"
    return [
        Rule(weights >= 0, ("weights",), "weights must not be negative", remedy),
        Rule(weights.sum() > 0, ("weights",), "weights must not all be zero", remedy),
    ]


def as_numbers(owner: str, name: str, value: Any) -> Array:
    """A float64 NumPy copy of a concrete value; a traced one stays traced."""
    if is_traced(value):
        return jnp.asarray(value)
    try:
        array = np.asarray(unmasked(value))
        if array.dtype == object and not any(v is None or isinstance(v, str) for v in array.flat):
            array = array.astype(np.float64)
        real = np.can_cast(array.dtype, np.float64, "same_kind")
    except (TypeError, ValueError):
        real = False
    if not real:
        raise TypeError(
            f"{owner}: {name} must be a real number or an array of them, but found "
            f"{reprlib.repr(value)}. Convert it to numbers first."
        )
    array = array.astype(np.float64)
    array.flags.writeable = False
    return array[()]


def as_vector(owner: str, name: str, value: Any, length: int | None = None) -> Array:
    """`as_numbers` for a parameter that lists things, and so must have one axis."""
    vector = as_numbers(owner, name, value)
    if vector.ndim != 1 or vector.size == 0 or length not in (None, vector.size):
        wanted = "at least one number" if length is None else f"{length} numbers"
        raise ValueError(f"{owner}: {name} has shape {vector.shape}. Give a flat list of {wanted}.")
    return vector


def one_pair(owner: str, first: dict[str, Any], second: dict[str, Any]) -> dict[str, Any]:
    """The one of two alternative pairs of keywords that was given."""
    given = {name: value for name, value in (first | second).items() if value is not None}
    if given.keys() not in (first.keys(), second.keys()):
        raise TypeError(
            f"{owner}: found {', '.join(given) or 'no parameters'}. "
            f"Give either {' and '.join(first)}, or {' and '.join(second)}."
        )
    return given


def enforce(owner: str, rule: Rule, parameters: dict[str, Any]) -> None:
    """Raises if the rule is known to be broken, showing the first offending element."""
    if is_traced(rule.holds) or np.all(rule.holds):
        return
    shape = np.shape(rule.holds)
    index = tuple(int(i) for i in np.argwhere(~np.asarray(rule.holds))[0]) if shape else ()
    values = [parameters[name] for name in rule.names]
    if shape:
        values = [np.broadcast_to(value, shape)[index] for value in values]
    found = ", ".join(f"{name}={show(v)}" for name, v in zip(rule.names, values, strict=True))
    where = f" at index {list(index)}" if shape else ""
    raise ValueError(f"{owner}: {rule.requirement}, but found {found}{where}. {rule.remedy}.")


def show(value: Any) -> str:
    """A parameter as it would be typed, with long arrays cut short."""
    if isinstance(value, tuple):
        return f"[{', '.join(map(show, value))}]"
    if not isinstance(value, np.ndarray | np.generic):
        return repr(value)
    text = np.array2string(
        np.asarray(value),
        separator=", ",
        threshold=8,
        edgeitems=2,
        formatter={"float_kind": lambda x: f"{x:.15g}"},
    )
    return " ".join(text.split())


class derived:
    """A property that gives way to a stored parameter of the same name."""

    def __init__(self, formula: Callable[[Any], Array]) -> None:
        self.formula = formula

    def __get__(self, instance: Any, owner: type | None = None) -> Array:
        return self if instance is None else self.formula(instance)
