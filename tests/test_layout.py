"""The shape that docs/development.md describes: layers, and no circles."""

import ast
from functools import cache
from graphlib import TopologicalSorter

from tests.samples import ROOT

LAYERS = [
    "output",
    "reading",
    "formula",
    "variables",
    "model",
    "executors",
    "estimation",
    "design",
    "inference",
    "ordinary",
    "continuous",
    "mixed",
    "survey",
    "pooling",
    "out_of_core",
    "prediction",
    "fitting",
    "checking",
    "studies",
    "reports",
    "api",
    "sklearn",
    "sample_files",
    "cli",
    "__main__",
]
FILES = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in (ROOT / "clmfit").rglob("*.py")}
MODULES = {name.removesuffix(".__init__"): path for name, path in FILES.items() if name != "clmfit.__init__"}


def imports(path):
    """Late imports and those for type checking count too."""
    found = set()
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path}: name the package in full"
            found |= {
                f"{node.module}.{a.name}" if f"{node.module}.{a.name}" in MODULES else node.module for a in node.names
            }
        elif isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
    return found


@cache
def graph():
    return {name: imports(path) & set(MODULES) for name, path in MODULES.items()}


def layer(module):
    """The links and the small files at the top of the package are below every layer."""
    part = module.split(".")[1]
    return LAYERS.index(part) if part in LAYERS or (part != "links" and (ROOT / "clmfit" / part).is_dir()) else -1


def test_each_package_imports_only_from_those_below_it():
    assert [(name, other) for name, others in graph().items() for other in others if layer(other) > layer(name)] == []


def test_no_imports_form_a_circle():
    assert len(list(TopologicalSorter(graph()).static_order())) == len(MODULES)


def test_the_core_sees_arrays_only():
    core = [name for name in MODULES if name.split(".")[1] in ("model", "estimation")]
    assert [name for name in core if "pandas" in imports(MODULES[name])] == []
    assert [
        (name, other) for name in core for other in graph()[name] if -1 < layer(other) < LAYERS.index("model")
    ] == []


def test_the_tests_mirror_the_packages():
    folders = {path.parent.name for path in (ROOT / "tests").glob("*/test_*.py")}
    assert folders - {"error_rates"} == {path.parent.name for path in (ROOT / "clmfit").glob("*/__init__.py")}
