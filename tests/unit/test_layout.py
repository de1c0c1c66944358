"""Imports run one way, modules keep out of each other, and the problems need only public names."""

import ast
from collections import defaultdict
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import contourest as ce

ROOT = Path(__file__).parents[2]
# Each may import only those before it.
LAYERS = ["core", "space", "surrogates", "integration", "questions", "models", "methods"]
LAYERS += ["execution", "analysis", "files", "pictures"]
LAYERS += ["result", "study", "ask_tell", "problem", "loading", "cli", "__init__", "__main__"]


def modules(package):
    paths = (path.relative_to(ROOT) for path in ROOT.glob(f"{package}/**/*.py"))
    return {path.with_suffix("").parts: ast.parse((ROOT / path).read_text()) for path in paths}


def imported(parts, tree):
    """The full name of everything that a module imports, lazily or for types alone too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), ".".join(parts[:-1]))
            yield from ((*base.split("."), alias.name) for alias in node.names)


LIBRARY = modules("contourest")


def links():
    """Each pair of our modules of which the first imports the second."""
    for parts, tree in LIBRARY.items():
        for name in imported(parts, tree):
            assert name[0] != "problems"
            if name[0] == "contourest":
                choices = (name, (*name, "__init__"), name[:-1], (*name[:-1], "__init__"))
                yield parts, next(choice for choice in choices if choice in LIBRARY)


def test_imports_point_to_earlier_layers():
    assert {parts[1] for parts in LIBRARY} == set(LAYERS)
    assert [(a, b) for a, b in links() if LAYERS.index(b[1]) > LAYERS.index(a[1])] == []


def test_no_folder_holds_a_circle_of_modules_or_of_folders():
    graph = defaultdict(set)
    for a, b in links():
        depth = next(k + 1 for k in range(len(a)) if a[k] != b[k])
        graph[a[:depth]].add(b[:depth])
    assert len(list(TopologicalSorter(graph).static_order())) > 50  # a circle raises, by name


def test_few_modules_lie_at_the_top():
    assert sum(len(parts) == 2 for parts in LIBRARY) <= 8


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def own_names(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(getattr(node, "ctx", None), ast.Store):
            yield getattr(node, "id", None) or getattr(node, "attr", "")


def test_no_module_reads_the_private_names_of_another():
    ours = {name for tree in LIBRARY.values() for name in own_names(tree) if is_private(name)}
    for parts, tree in (
        LIBRARY | modules("problems") | modules("scripts") | modules("benchmarks")
    ).items():
        read = {node.attr for node in ast.walk(tree) if isinstance(node, ast.Attribute)}
        assert not read & (ours - set(own_names(tree))), parts
        assert not {name[-1] for name in imported(parts, tree)} & ours, parts


def test_no_object_overwrites_a_method():
    for parts, tree in LIBRARY.items():
        local = {node.name for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)}
        for node in ast.walk(tree):
            if isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Attribute):
                given = ast.unparse(node.value).removeprefix("self.")
                assert ast.unparse(node.targets[0].value) == "self" or given not in local, parts


def test_the_problems_import_only_public_names():
    used = {name for each in modules("problems").items() for name in imported(*each)}
    assert {name[1:] for name in used if name[0] == "contourest"} <= {
        (),
        *((name,) for name in ce.__all__),
    }
