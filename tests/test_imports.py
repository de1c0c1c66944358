"""Imports run one way, and the problems need only the public names."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import contourest as ce

ROOT = Path(__file__).parents[1]


def imports(package):
    """By module, the full name of everything that it imports."""
    found = {}
    for path in ROOT.glob(f"{package}/**/*.py"):
        parts = path.relative_to(ROOT).with_suffix("").parts
        names = found[".".join(parts).removesuffix(".__init__")] = set()
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                base = resolve_name("." * node.level + (node.module or ""), ".".join(parts[:-1]))
                names |= {f"{base}.{alias.name}" for alias in node.names}
    return found


def test_the_problems_import_only_public_names():
    used = set().union(*imports("problems").values())
    public = {f"contourest.{name}" for name in ce.__all__}
    assert {name for name in used if name.startswith("contourest.")} <= public


def test_only_the_methods_of_a_result_import_in_a_circle():
    library = imports("contourest")
    assert not [name for name in set().union(*library.values()) if name.startswith("problems")]
    graph = {
        module: {name if name in library else name.rpartition(".")[0] for name in names}
        for module, names in library.items()
        if module != "contourest.result"
    }
    TopologicalSorter(graph).prepare()  # raises on a cycle, and names it
