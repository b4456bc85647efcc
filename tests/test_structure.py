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


def test_the_solver_offers_regression_only_names_that_are_used():
    offered = {name for name in vars(_interface) if not name.startswith("_")} - {"Any"}
    wanted = {name for found in IMPORTS.values() for name in found if "._interface." in name}
    assert offered == {name.rpartition(".")[2] for name in wanted}


def test_only_the_readers_and_the_matrices_ask_how_rows_are_stored():
    asking = {n for n, source in SOURCES.items() if re.search(r"is_dask|is_sparse", source)}
    assert {n.split(".")[2] for n in asking if ".regression." in n} == {"data", "matrices"}


FOLDERS = ["matrices", "data", "terms", "estimators", "inference", "results", "report"]


def layer_of(name):
    """The place of a regression module's folder. The public functions come last."""
    folder = name.split(".")[2]
    return len(FOLDERS) if folder.startswith("_") else FOLDERS.index(folder)


def test_each_folder_of_regression_imports_only_those_before_it():
    inside = {name: found for name, found in OURS.items() if ".regression." in name}
    assert {layer_of(name) for name in inside} == set(range(len(FOLDERS) + 1))
    for name, targets in inside.items():
        later = [t for t in targets if t in inside and layer_of(t) > layer_of(name)]
        assert not later, name


@pytest.mark.parametrize(
    "module, table",
    [
        ("terms._smooth", "terms._kinds"),
        ("estimators._censored", "estimators._kinds"),
        ("estimators._noncrossing", "estimators._kinds"),
    ],
)
def test_only_its_table_knows_a_kind_of_term_or_estimator(module, table):
    importers = [name for name, found in OURS.items() if f"lad_nb.regression.{module}" in found]
    assert importers == [f"lad_nb.regression.{table}"]


def test_reports_use_only_the_public_members_of_a_fitted_model():
    for name, source in SOURCES.items():
        if ".report." in name:
            nodes = (n for n in ast.walk(ast.parse(source)) if isinstance(n, ast.Attribute))
            private = {node.attr for node in nodes if re.match("_[a-z]", node.attr)}
            assert private <= {"_fitted", "_replace"}, name


def test_no_two_files_differ_only_by_a_plural():
    assert not [name for name in SOURCES if f"{name}s" in SOURCES]
