import ast
import re
import subprocess
import sys
from collections import defaultdict
from functools import cache
from pathlib import Path

import networkx as nx

import bddrel


def test_importing_loads_nothing_slow():
    code = (
        "import sys, bddrel; print(sorted({'numpy', 'numba', 'sympy', 'networkx', 'pandas', 'dd'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "[]\n"


def test_dd_without_cudd_falls_back():
    code = (
        "import sys; sys.modules['dd.cudd'] = None; import bddrel as br;"
        "print(type(br.from_cuts({'a': 0.5}, [['a']]).to_dd()).__module__)"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert run.stdout == "dd.autoref\n"


@cache
def modules():
    """The syntax tree of each module of the package, by its dotted name."""
    root = Path(bddrel.__file__).parent
    names = {path: ".".join(path.relative_to(root.parent).with_suffix("").parts) for path in root.rglob("*.py")}
    return {name.removesuffix(".__init__"): ast.parse(path.read_text(encoding="utf-8")) for path, name in names.items()}


def at_run_time(node):
    """All nodes below this one, but those that only a type checker reads."""
    yield node
    is_for_types = isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"
    for child in () if is_for_types else ast.iter_child_nodes(node):
        yield from at_run_time(child)


def test_only_events_and_performances_import_each_other():
    """Their operators return each other. An import inside a function counts too."""
    graph = nx.DiGraph()
    for name, tree in (trees := modules()).items():
        for node in at_run_time(tree):
            if isinstance(node, ast.ImportFrom):
                targets = (f"{node.module}.{alias.name}" for alias in node.names)
                graph.add_edges_from((name, target if target in trees else node.module) for target in targets)
            elif isinstance(node, ast.Import):
                graph.add_edges_from((name, alias.name) for alias in node.names)
    circles = [members for members in nx.strongly_connected_components(graph) if len(members) > 1]
    assert circles == [{"bddrel.events.event", "bddrel.events.performance"}]


def test_no_package_uses_the_private_names_of_another():
    """The check goes by name. `old_pickles` is free of it, since its job is other classes' insides."""
    defined, used = defaultdict(set), set()
    for name, tree in modules().items():
        package = [*name.split("."), ""][1]
        for node in ast.walk(tree):
            match node:
                case ast.FunctionDef(name=word) | ast.ClassDef(name=word) | ast.Name(id=word, ctx=ast.Store()):
                    defined[word].add(package)
                case ast.Attribute(value=ast.Name(id="self"), attr=word, ctx=ast.Store()):
                    defined[word].add(package)
                case ast.Attribute(value=owner, attr=word) if ast.unparse(owner) not in ("self", "cls", "super()"):
                    used.add((package, word))
                case ast.ImportFrom(names=aliases):
                    used.update((package, alias.name) for alias in aliases)
    private = {
        (package, word) for package, word in used if re.fullmatch(r"_\w*[^_]", word) and package != "old_pickles"
    }
    foreign = {(package, word) for package, word in private if defined[word] and package not in defined[word]}
    # These belong to numba, to sympy and to named tuples.
    assert {word for _, word in foreign} <= {"_rebuild", "_settings", "_fields"}
