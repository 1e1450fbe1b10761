"""Imports run one way, use only JAX's public API, and leave slow libraries until needed."""

import ast
import graphlib
import importlib.util
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]

# A module may import from its own layer and from those listed before it.
LAYERS = [
    ["jaxsa_kernels"],
    ["helpers"],  # Every module of jaxsa that is not named here.
    ["jaxsa._files"],
    ["jaxsa._inputs"],
    ["jaxsa._surrogates"],
    ["jaxsa._recorded"],
    ["jaxsa._runs"],
    ["jaxsa._compiler"],
    ["jaxsa._simulators"],
    ["jaxsa._checkpoints"],
    ["jaxsa._engines"],
    ["jaxsa._results"],
    ["jaxsa._display"],
    ["jaxsa._methods"],
    ["jaxsa", "jaxsa.design", "jaxsa.from_data", "jaxsa.models", "jaxsa.results"],
    ["jaxsa._cli", "jaxsa.__main__"],
]
RANK = {package: rank for rank, layer in enumerate(LAYERS) for package in layer}


def imports_by_module():
    """For each source file's module, the dotted names that it imports, in functions too."""
    found = {}
    for top in (ROOT / "jaxsa", ROOT / "kernels" / "jaxsa_kernels"):
        for path in sorted(top.rglob("*.py")):
            package = ".".join(path.parent.relative_to(top.parent).parts)
            names = found[package if path.stem == "__init__" else f"{package}.{path.stem}"] = []
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(node, ast.Import):
                    names += [alias.name for alias in node.names]
                elif isinstance(node, ast.ImportFrom):
                    relative = "." * node.level + (node.module or "")
                    base = importlib.util.resolve_name(relative, package)
                    names += [f"{base}.{alias.name}" for alias in node.names]
    return found


IMPORTS = imports_by_module()


def rank(name):
    top, *rest = name.split(".")
    if top != "jaxsa":
        return 0
    part = f"jaxsa.{rest[0]}" if rest and f"jaxsa.{rest[0]}" in IMPORTS else "jaxsa"
    return RANK.get(part, RANK["helpers"])


def test_imports_run_one_way():
    upward = [
        f"{module} imports {name}"
        for module, names in IMPORTS.items()
        for name in names
        if rank(name) > rank(module)
    ]
    assert not upward


def module_of(name):
    return name if name in IMPORTS else name.rpartition(".")[0]


def test_there_is_no_import_circle():
    needs = {module: set(map(module_of, names)) - {module} for module, names in IMPORTS.items()}
    graphlib.TopologicalSorter(needs).prepare()


def test_a_folder_is_used_only_through_what_it_offers():
    folders = {name.rpartition(".")[0] for name in IMPORTS}
    for module, names in IMPORTS.items():
        for name in (name for name in names if name.startswith("jaxsa._")):
            source, _, member = name.rpartition(".")
            folder = source if source in folders else source.rpartition(".")[0]
            if not f"{module}.".startswith(f"{folder}.") and module != "jaxsa.__main__":
                assert source == folder, f"{module} reaches into {source}"
                assert member in importlib.import_module(folder).__all__


def test_no_private_part_of_jax_is_imported():
    private = [
        f"{module} imports {name}"
        for module, names in IMPORTS.items()
        for name in names
        if re.match(r"jaxlib\b|jax(\.\w+)*\._(?!_)", name)
    ]
    assert not private


@pytest.mark.parametrize("module", ["jaxsa", "jaxsa.models"])
def test_importing_loads_no_slow_library(module):
    code = f"import sys, {module}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"scipy.stats", "pandas", "matplotlib", "rich", "typer"} & set(loaded)
