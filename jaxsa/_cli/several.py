"""The methods that `jaxsa data` is asked for, each with the options that it takes."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import jaxsa
from jaxsa._cli import background, options
from jaxsa._display import Comparison, Result


class Call(NamedTuple):
    entry: Callable[..., Result]
    given: dict[str, Any]


def calls_for(
    words: Sequence[str], known: Mapping[str, Any], more: Sequence[str], laws: Any, **flags: Any
) -> dict[str, Call]:
    """An option of --set, like --inputs, goes to each method that takes it. One must."""
    chosen = [options.chosen(name.strip(), known) for word in words for name in word.split(",")]
    parameters = {method.name: inspect.signature(method.entry).parameters for method in chosen}
    names = {setting: setting.partition("=")[0].strip().replace("-", "_") for setting in more}
    taken = {name for own in parameters.values() for name in own}
    if laws is not None and "inputs" not in taken:
        verb = "needs" if len(parameters) == 1 else "need"
        raise ValueError(f"{' and '.join(parameters)} {verb} no distributions. Leave out --inputs.")
    calls = {}
    for method in chosen:
        own = parameters[method.name]
        settings = [setting for setting, name in names.items() if name in own or name not in taken]
        given = options.options_for(method.entry, settings, **flags)
        if "inputs" in own and laws is not None:
            given["inputs"] = laws
        elif "inputs" in own and own["inputs"].default is inspect.Parameter.empty:
            raise ValueError(f"{method.name} needs the inputs' distributions. Pass --inputs FILE.")
        calls[method.name] = Call(method.entry, given)
    return calls


def analysed(
    calls: Mapping[str, Call], x: Any, y: Any, laws: Any, table: str
) -> Result | Comparison:
    results = {}
    for name, (entry, given) in calls.items():
        try:
            result = entry(x, y, **given)
        except ValueError as error:
            if len(calls) > 1:
                error.args = (f"{name}: {error}",)
            raise
        known = background.of_call(entry, given, laws, table=table)
        results[name] = background.with_table(result, known, x, y, laws)
    return jaxsa.compare(**results) if len(results) > 1 else results[name]
