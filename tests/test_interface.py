"""The public interface is exactly what `data/interface.txt` pins, and the API page names it all.

A released line of that file may gain options, but must not lose or change any. Run this file to
write it afresh.
"""

import inspect
import re
from pathlib import Path

import typer.main

import jaxsa
import jaxsa.models
from jaxsa._cli import app
from jaxsa._display import Comparison, Result

PINNED = Path(__file__).parent / "data" / "interface.txt"
NOT_MADE = ("SensitivityWarning", "Design", "StagedDesign", "Benchmark")
MODULES = [jaxsa, jaxsa.design, jaxsa.from_data, jaxsa.models]


def signature(function):
    found = inspect.signature(function)
    bare = [parameter.replace(annotation=found.empty) for parameter in found.parameters.values()]
    return str(found.replace(parameters=bare, return_annotation=found.empty))


def members(cls):
    # A distribution's fields are its parameters, which its signature pins.
    fields = () if hasattr(cls, "ppf") else getattr(cls, "__annotations__", ())
    names = {*dir(cls), *fields} - {*dir(Exception), "tree_flatten"}
    for name in sorted(x for x in names - {"tree_unflatten"} if not x.startswith("_")):
        member = getattr(cls, name, None)
        yield name + (signature(member) if callable(member) else "")


def results(cls=Result):
    for kind in cls.__subclasses__():
        if kind.__module__.startswith("jaxsa."):  # Tests make up others.
            yield from (kind, *results(kind))


def interface():
    for module in MODULES:
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            is_made = callable(value) and name not in NOT_MADE
            yield path + (signature(value) if is_made else "")
            if inspect.isclass(value):
                yield from (f"{path}.{member}" for member in members(value))
    yield from (f"jaxsa.results.{name}" for name in jaxsa.results.__all__)
    yield from (f"Doubt.{member}" for member in members(jaxsa.results.Doubt))
    yield from (f"result.{member}" for member in members(Result))
    for cls in sorted(results(), key=lambda cls: cls.__name__):
        yield from (f"{cls.__name__}.{x}" for x in members(cls) if x not in set(members(Result)))
    yield from (f"Comparison.{member}" for member in members(Comparison))
    for name, command in typer.main.get_command(app).commands.items():
        yield " ".join([f"jaxsa {name}", *(x for option in command.params for x in option.opts)])


def test_the_interface_is_the_pinned_one():
    assert list(interface()) == PINNED.read_text().splitlines()


def test_the_api_page_has_every_name():
    page = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
    words = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`]+)`", page))))
    names = {re.split(r"[. ]", line.partition("(")[0])[-1] for line in interface() if "." in line}
    assert not names - words


def test_every_class_of_result_can_be_imported():
    assert {cls.__name__ for cls in results()} - {*jaxsa.results.__all__} == {
        "EventResult",
        "PredictingResult",
    }


def test_nothing_else_is_public():
    assert {name for name in vars(jaxsa) if not name.startswith("_")} == {*jaxsa.__all__, "models"}


if __name__ == "__main__":
    PINNED.write_text("\n".join(interface()) + "\n")
