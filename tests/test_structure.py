"""How the package's modules depend on each other."""

import ast
import re
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name

import pytest
from notebooks import ROOT, book, modules

from lad_nb.solver import _interface

SOURCES = {
    ".".join(path.with_suffix("").parts): source
    for path, source in modules(ROOT).items()
    if path.name != "__init__.py"
}


def imports(name, source):
    """Whatever a module imports, even inside a function or only for its types."""
    found = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            home = resolve_name("." * node.level + (node.module or ""), name.rpartition(".")[0])
            found |= {home, *(f"{home}.{alias.name}" for alias in node.names)}
    return found | set(re.findall(r"import_module\(\"([\w.]+)", source))


IMPORTS = {name: imports(name, source) for name, source in SOURCES.items()}
OURS = {name: found & SOURCES.keys() for name, found in IMPORTS.items()}


def test_there_is_no_import_cycle():
    assert "lad_nb.solver.sparse._search" in OURS["lad_nb.solver._solve"]  # Inside a function.
    TopologicalSorter(OURS).prepare()
    with pytest.raises(CycleError):
        TopologicalSorter(OURS | {"lad_nb.solver.base._rows": {"lad_nb.solver._solve"}}).prepare()


def part_of(name):
    homes = {
        "examples": "theory",
        "exercises": "theory",
        "datasets": "regression",
        "sklearn": "regression",
    }
    return homes.get(part := name.split(".")[1], part)


def test_imports_run_one_way():
    allowed = {"theory": [], "methods": ["theory"], "widgets": ["theory", "methods"]}
    allowed |= {"solver": ["theory"], "regression": ["theory", "solver"]}
    for name, targets in OURS.items():
        assert not IMPORTS[name] & {"nbdev", "fastcore"}
        for target in targets:
            assert part_of(target) in [part_of(name), *allowed[part_of(name)]], (name, target)
            if part_of(target) == "solver" != part_of(name):
                assert target == "lad_nb.solver._interface", name
            if ".solver.base." in name:
                assert ".solver.base." in target or part_of(target) == "theory", name
            if ".compiled." in target and ".compiled." not in name:
                assert name == "lad_nb.solver._engines"


def test_no_chapter_imports_a_later_one():
    exports = [re.search(r"default_exp ([\w.]+)", p.read_text(encoding="utf-8")) for p in book()]
    order = [f"lad_nb.{found[1]}" for found in exports if found]
    for k, name in enumerate(order):
        assert not IMPORTS[name] & {"numba", *order[k:]}, name


def test_the_solver_offers_regression_few_names_and_all_are_used():
    offered = {name for name in vars(_interface) if not name.startswith("_")} - {"Any"}
    wanted = {name for found in IMPORTS.values() for name in found if "._interface." in name}
    assert offered == {name.rpartition(".")[2] for name in wanted} and len(offered) <= 16


def test_only_the_readers_and_the_matrices_ask_how_rows_are_stored():
    asking = {n for n, source in SOURCES.items() if re.search(r"is_dask|is_sparse", source)}
    assert {n.split(".")[2] for n in asking if ".regression." in n} == {"design", "matrices"}
