"""Checks of the options that several methods share."""

import difflib
import numbers
import sys
from collections.abc import Collection, Iterable
from typing import Any

import jax
import numpy as np

from jaxsa_kernels.arrays import Array, is_traced


def suggestion(word: Any, known: Collection[str]) -> str:
    """A sentence that offers the nearest of `known`, or lists them."""
    by_case = {name.lower(): name for name in known}
    if close := difflib.get_close_matches(str(word).lower(), by_case, n=1):
        return f"Did you mean {by_case[close[0]]!r}?"
    return f"Choose from {listing([repr(name) for name in known])}."


def listing(words: Collection[str], most: int = 10) -> str:
    shown = ", ".join(list(words)[:most])
    return shown if len(words) <= most else f"{shown} and {len(words) - most:,} more"


def among(names: Iterable[str], chosen: Any) -> tuple[str, ...]:
    """The names whose flag in `chosen` is set."""
    return tuple(str(name) for name, flag in zip(names, chosen, strict=True) if flag)


def one_of(name: str, value: Any, known: Collection[str]) -> str:
    if not isinstance(value, str) or value not in known:
        raise ValueError(f"{name}={value!r} is unknown. {suggestion(value, known)}")
    return value


def _concrete_number(name: str, value: Any) -> Any:
    if is_traced(value):
        raise TypeError(f"{name} cannot be traced. Pass a Python number, or mark it static in jit.")
    if isinstance(value, np.ndarray | jax.Array) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}.")
    return value


def whole_number(name: str, value: Any, least: int, most: int) -> int:
    """Accepts 1e6 as well as 10**6."""
    value = _concrete_number(name, value)
    if not least <= value <= most or value != int(value):
        raise ValueError(f"{name} must be a whole number from {least:,} to {most:,}, not {value}.")
    return int(value)


def fraction(name: str, value: Any, example: float) -> float:
    if not 0 < (value := _concrete_number(name, value)) < 1:
        raise ValueError(
            f"{name} must lie strictly between 0 and 1, such as {example}, not {value}."
        )
    return float(value)


def positive(name: str, value: Any, example: float) -> float:
    if not 0 < (value := _concrete_number(name, value)) < 1e9:
        raise ValueError(f"{name} must be a positive number, such as {example}, not {value}.")
    return float(value)


def key_words(seed: Any) -> Array:
    """The uint32 words of a seed. An int gives those of `jax.random.key(seed)`."""
    words: Any
    dtype, shape = getattr(seed, "dtype", None), getattr(seed, "shape", ())
    if dtype is not None and jax.dtypes.issubdtype(dtype, jax.dtypes.prng_key) and shape == ():
        words = jax.random.key_data(seed)
    elif dtype == np.uint32 and shape == (2,):
        words = seed
    elif isinstance(seed, int) or (dtype is not None and dtype.kind in "iu" and shape == ()):
        if is_traced(seed):
            return jax.random.key_data(jax.random.key(seed, impl="threefry2x32"))
        words = [(int(seed) >> 32) & 0xFFFFFFFF, int(seed) & 0xFFFFFFFF]
    else:
        raise TypeError(f"seed must be an int or one JAX key, not {seed!r}.")
    return words if is_traced(words) else np.asarray(words, np.uint32)


def is_pandas(value: Any, kind: str) -> bool:
    """Whether it is a "Series", "Index" or "DataFrame". Without the import, it cannot be."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, getattr(pandas, kind))


def unmasked(value: Any) -> Any:
    """With NaN for what is masked, in lists too. `np.asarray` would give what lies beneath."""
    if isinstance(value, np.ndarray) and np.ma.is_masked(value):
        kind = value.dtype.kind
        dtype = value.dtype if kind in "fc" else float if kind in "biu" else object
        return np.ma.filled(value.astype(dtype), np.nan)
    if isinstance(value, list | tuple) and not {*map(type, value)} <= {float, int, str}:
        return [unmasked(item) for item in value]
    return value
