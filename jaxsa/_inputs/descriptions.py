"""Inputs from a description: a file of their families and parameters, or a problem of SALib."""

import difflib
import functools
import inspect
import os
import re
from collections.abc import Callable, Mapping, Set
from typing import Any, NamedTuple

import numpy as np

from jaxsa._checks import listing, suggestion
from jaxsa._files import REMARKS, Entry, PathLike, read_salib, read_specification
from jaxsa._inputs.distributions import (
    Beta,
    Discrete,
    Empirical,
    Exponential,
    Gamma,
    Gumbel,
    Integer,
    LogNormal,
    LogUniform,
    Mixture,
    Moments,
    Normal,
    Triangular,
    Truncated,
    Uniform,
    Weibull,
)
from jaxsa._inputs.unordered import Choice


class Described(NamedTuple):
    tree: dict[str, Any]
    groups: dict[str, list[str]]
    correlation: dict[tuple[str, str], Any]
    or_vector: bool = False
    remarks: tuple[tuple[str, str, str], ...] = ()


def _constant(value: Any) -> Any:
    return np.array(value) if isinstance(value, list) else value


_FAMILIES: dict[str, Callable[..., Any]] = {
    family.__name__.lower(): family
    for family in [
        *(Uniform, LogUniform, Normal, LogNormal, Triangular, Beta, Gamma, Exponential),
        *(Weibull, Gumbel, Discrete, Integer, Empirical, Moments, Mixture),
    ]
} | {"choice": Choice, "constant": _constant}
_OTHER_NAMES = {
    "unif": "uniform",
    "logunif": "loguniform",
    "norm": "normal",
    "gaussian": "normal",
    "categorical": "choice",
    "fixed": "constant",
}
_ENDS, _UNCUT = ("low", "high"), ("constant", "moments", "choice")
_SALIB_KEYS = ("num_vars", "names", "bounds", "dists", "groups")


@functools.cache
def _parameters(family: str) -> Mapping[str, inspect.Parameter]:
    return inspect.signature(_FAMILIES[family]).parameters


def from_file(path: PathLike, sheet: str | None = None) -> Described:
    keys = {key: None for family in _FAMILIES for key in _parameters(family)}
    if isinstance(entries := read_specification(path, keys, sheet), dict):
        return _from_problem(entries, path)
    found, remarks = Described({}, {}, {}), []
    for entry in entries:
        if any(words := [str(entry.keys.get(key, "")) for key in ("unit", "description")]):
            remarks.append((entry.name, words[0], words[1]))
        given = {key: value for key, value in entry.keys.items() if key not in REMARKS}
        if (group := given.pop("group", None)) is not None:
            found.groups.setdefault(str(group), []).append(entry.name)
        if not isinstance(pairs := given.pop("correlation", {}), dict):
            raise entry.error("write correlation = { other = 0.5 }.", "correlation")
        found.correlation.update({(entry.name, other): x for other, x in pairs.items()})
        found.tree[entry.name] = _distribution(entry, given)
    return found._replace(remarks=tuple(remarks))


def _implied_family(keys: Set[str]) -> str | None:
    implied = {"uniform": set(_ENDS), "choice": {"options"}, "constant": {"value"}}
    return next((name for name, own in implied.items() if set() < keys - {"weights"} <= own), None)


def _distribution(entry: Entry, given: dict[str, Any]) -> Any:
    if "distribution" not in given and (implied := _implied_family(given.keys())):
        given["distribution"] = implied
    if "distribution" not in given:
        near = [key for key in given if suggestion(key, ["distribution"]).startswith("Did")]
        if near:
            raise entry.error(f"{near[0]!r} is unknown. Did you mean 'distribution'?", near[0])
        raise entry.error(f"it has no distribution. Choose from {listing(_FAMILIES, 20)}.")
    written = given.pop("distribution")
    family = re.sub(r"[\s_-]", "", str(written).lower())
    if (family := _OTHER_NAMES.get(family, family)) not in _FAMILIES:
        advice = suggestion(family, _FAMILIES)
        raise entry.error(f"the distribution {written!r} is unknown. {advice}", "distribution")
    parameters = _parameters(family)
    if family == "choice" and "values" in given:
        given.setdefault("options", given.pop("values"))
    # A family without ends of its own is truncated to them.
    cut = [end for end in _ENDS if end not in parameters and family not in _UNCUT]
    for key in given:
        if key not in [*parameters, *cut]:
            advice = suggestion(key, [*parameters, *cut, "group"])
            raise entry.error(f"{family} takes no {key!r}. {advice}", key)
    if missing := [k for k, p in parameters.items() if p.default is p.empty and k not in given]:
        raise entry.error(f"{family} needs {listing(missing)} too.")
    is_fixed = all(isinstance(given.get(end), int | float) for end in _ENDS)
    if is_fixed and given["low"] == given["high"] == given.get("mode", given["low"]):
        return given["low"]
    ends = {end: given.pop(end) for end in cut if end in given}
    if family == "mixture":
        parts = given["components"]
        if not isinstance(parts, list) or not all(isinstance(part, dict) for part in parts):
            raise entry.error("components must be a list of tables, in TOML.", "components")
        given["components"] = [_distribution(entry, dict(part)) for part in parts]
    try:
        law = _FAMILIES[family](**given)
        return Truncated(law, ends.get("low", -np.inf), ends.get("high", np.inf)) if ends else law
    except (TypeError, ValueError) as error:
        raise entry.error(str(error)) from None


def _triangular(*bounds: float) -> Any:
    low, high, share = (0, *bounds)[-3:]
    if not 0 <= share <= 1:
        raise ValueError(f"its last number is the peak as a fraction of the width, not {share}.")
    return Triangular(low=low, mode=min(low + share * (high - low), high), high=high)


_SALIB: dict[str, tuple[tuple[int, ...], Callable[..., Any]]] = {
    "unif": ((2,), Uniform),
    "logunif": ((2,), LogUniform),
    "norm": ((2,), Normal),
    "lognorm": ((2,), lambda mean, std: LogNormal(log_mean=mean, log_std=std)),
    "triang": ((2, 3), _triangular),
    "truncnorm": ((4,), lambda a, b, mean, std: Truncated(Normal(mean, std), a, b)),
    "weibull": ((2, 3), lambda k, scale, loc=0: Weibull(shape=k, scale=scale, loc=loc)),
}


def from_salib(problem: Mapping[str, Any] | PathLike) -> Described:
    if isinstance(problem, str | os.PathLike):
        return _from_problem(read_salib(problem), problem)
    return _from_problem(problem, None)


def _from_problem(problem: Any, path: PathLike | None) -> Described:
    if not isinstance(problem, Mapping) or not {"names", "bounds"} <= set(problem):
        raise TypeError("problem must be a dict with names and bounds, or a parameter file's path.")
    lacking = [key for key in _SALIB_KEYS if key not in problem]
    for key in (str(key) for key in problem if key not in _SALIB_KEYS):
        near = [x for x in lacking if key.lower().startswith(x[:4])]
        if near := near or difflib.get_close_matches(key.lower(), lacking, 1, 0.75):
            raise ValueError(f"problem: the key {key!r} is unknown. Did you mean {near[0]!r}?")
    if not (names := list(map(str, problem["names"]))):
        raise ValueError(f"{path or 'problem'} describes no input. Give each a name and bounds.")
    if len(set(names)) < len(names) or problem.get("num_vars", len(names)) != len(names):
        raise ValueError(f"problem: names must be num_vars different ones, not {listing(names)}.")
    columns = []
    for key, default in ("bounds", None), ("dists", ["unif"] * len(names)), ("groups", names):
        column: Any = default if problem.get(key) is None else problem[key]
        if len(column) != len(names):
            raise ValueError(f"problem: {key} has {len(column)} entries for {len(names)} names.")
        columns.append(column)
    found = Described({}, {}, {}, or_vector=True)
    for name, bounds, family, group in zip(names, *columns, strict=True):
        if family not in _SALIB:
            raise ValueError(f"Input {name}: {family!r} is unknown. {suggestion(family, _SALIB)}")
        lengths, make = _SALIB[family]
        try:
            if len(bounds) not in lengths:
                raise ValueError(f"it takes {lengths[-1]} numbers as bounds, not {len(bounds)}.")
            bounds = [float(x) if isinstance(x, str) else x for x in bounds]
            is_fixed = family in ("unif", "logunif") and bounds[0] == bounds[1]
            found.tree[name] = bounds[0] if is_fixed else make(*bounds)
        except (TypeError, ValueError) as error:
            raise ValueError(f"Input {name}, {family}: {error}") from None
        found.groups.setdefault(str(group), []).append(name)
    return found._replace(groups={k: x for k, x in found.groups.items() if x != [k]})
