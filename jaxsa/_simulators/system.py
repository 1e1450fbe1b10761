"""A model that is made of submodels, wired together by the names of their parameters."""

import functools
import graphlib
import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Any

import jax
import numpy as np

from jaxsa._checks import listing, suggestion
from jaxsa._inputs import NAMED, InputSpace
from jaxsa._simulators.black_box import BlackBox, limited
from jaxsa._simulators.commands import Command


class System:
    """Submodels whose parameter names are inputs or other submodels. It is itself a model.

    Each is a function, a `BlackBox` or a `Command`. The one that no other uses gives the output.

    Example:
        >>> import jaxsa
        >>> system = jaxsa.System(area=lambda a, b: a * b, stress=lambda load, area: load / area)
        >>> system(load=12.0, a=2.0, b=3.0)
        2.0
    """

    def __init__(self, /, **submodels: Callable[..., Any] | BlackBox) -> None:
        self._wiring = Wiring(submodels)

    def __call__(self, /, **inputs: Any) -> Any:
        return self._wiring.run_all(inputs)

    def __repr__(self) -> str:
        takes = self._wiring.takes
        calls = (f"{name}({', '.join(takes[name])})" for name in self._wiring.models)
        return f"System({', '.join(calls)})"


class Wiring:
    """Which submodel takes what, and how to run them."""

    def __init__(self, submodels: Mapping[str, Any]) -> None:
        if not submodels:
            raise ValueError("A System needs a submodel, as in System(y=lower, z=upper).")
        parameters = {name: _parameters(name, model) for name, model in submodels.items()}
        self.takes = {name: tuple(p.name for p in found) for name, found in parameters.items()}
        below = {name: [p for p in takes if p in submodels] for name, takes in self.takes.items()}
        try:
            order = list(graphlib.TopologicalSorter(below).static_order())
        except graphlib.CycleError as error:
            raise ValueError(
                f"The submodels form a cycle: {' → '.join(error.args[1])}. Solve that loop inside "
                "one submodel, or rename a parameter that is meant as an input."
            ) from None
        if len(tops := [x for x in submodels if not any(x in used for used in below.values())]) > 1:
            raise ValueError(
                f"A System has one top output, but nothing uses {listing(tops)}. Check the "
                "spelling of the parameters, or add a submodel that takes them and returns a dict."
            )
        self.models = {name: submodels[name] for name in order}
        """Each after those that it uses, so the top is last."""
        self._needs = {
            name: [p.name for p in found if p.default is p.empty and p.name not in submodels]
            for name, found in parameters.items()
        }

    def run_all(self, inputs: Mapping[str, Any]) -> Any:
        self._check(inputs)
        values = dict(inputs)
        for name in self.models:
            values[name] = self.run(name, values)
        return values[name]

    def run(self, name: str, values: dict[str, Any]) -> Any:
        """Makes one run of a submodel."""
        return self.call(name, values)()

    def call(self, name: str, values: dict[str, Any]) -> Callable[[], Any]:
        """One run of a submodel. It pickles if the submodel does."""
        model, given = self.models[name], {p: values[p] for p in self.takes[name] if p in values}
        if not isinstance(model, BlackBox):
            return functools.partial(model, **given)
        if isinstance(model, Command):  # It has a time limit of its own.
            return functools.partial(model.fn, **jax.device_get(given))
        if not model.vectorized:
            return limited(model, functools.partial(model.fn, **jax.device_get(given)))
        batch = jax.tree.map(lambda x: x if isinstance(x, str) else np.asarray(x)[None], given)
        return limited(model, functools.partial(_only_run, model.fn, batch))

    def given(self, inputs: InputSpace) -> dict[str, Any]:
        """The inputs by name, once they are known to fit."""
        tree = inputs.tree()
        if not isinstance(tree, dict):
            raise TypeError("A System's inputs must be a dict, by the submodels' parameter names.")
        self._check(tree)
        return tree

    def _check(self, keys: Collection[str]) -> None:
        if clash := [key for key in keys if key in self.models]:
            raise ValueError(f"{clash[0]!r} is both an input and a submodel. Rename one of them.")
        for name, needs in self._needs.items():
            if missing := [parameter for parameter in needs if parameter not in keys]:
                raise ValueError(
                    f"Submodel {name} takes {missing[0]!r}, which is neither an input nor a "
                    f"submodel. {suggestion(missing[0], [*keys, *self.models])}"
                )
        taken = {p: None for takes in self.takes.values() for p in takes if p not in self.models}
        if unused := [key for key in keys if key not in taken]:
            raise ValueError(
                f"No submodel takes the input {unused[0]!r}. {suggestion(unused[0], taken)}"
            )


def wiring_of(system: System) -> Wiring:
    return system._wiring  # noqa: SLF001


def _only_run(function: Callable[..., Any], batch: dict[str, Any]) -> Any:
    return jax.tree.map(lambda y: y[0], function(**batch))


def _parameters(name: str, model: Any) -> list[inspect.Parameter]:
    function = model.fn if isinstance(model, BlackBox) else model
    if isinstance(function, System):
        raise TypeError(f"Submodel {name} is a System. Give its submodels to this one directly.")
    if not callable(function):
        raise TypeError(f"Submodel {name} must be a function or a BlackBox, not {model!r}.")
    found = list(inspect.signature(function).parameters.values())
    named = [parameter for parameter in found if parameter.kind in NAMED]
    if any(p.kind is p.POSITIONAL_ONLY for p in found) or (found and not named):
        raise TypeError(
            f"Submodel {name} must name its parameters, since they are its wiring. Wrap it, as in "
            "lambda a, b: model(a, b)."
        )
    return named
