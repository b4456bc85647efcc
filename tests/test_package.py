"""The package as it is shipped: built from its sdist, and used away from the checkout."""

import os
import subprocess
import sys
import zipfile
from importlib.metadata import Distribution

import pytest
from downloads import build_wheel
from packaging.requirements import Requirement

pytestmark = pytest.mark.slow

FIRST_USE = """
import sys
sys.modules.update(nbdev=None, fastcore=None)
import lad_nb as lad
assert "unpacked" in lad.__file__
print(lad.fit("foodexp ~ income", lad.datasets.engel()).summary())
print(lad.Stepper(lad.fraser_bennett(lad.examples.example2())))
import numpy as np
X = np.random.default_rng(0).normal(size=(100_000, 11))
assert "100,000" in str(lad.fit(X[:, 1:], X[:, 0]).summary())
assert "numba" not in sys.modules
"""
LARGE = """
import numpy as np, lad_nb as lad
from lad_nb.solver._engines import COMPILING, HISTORY
assert "unpacked" in lad.__file__
HISTORY["dense"].work = COMPILING["dense"]  # As after long work on NumPy.
for _ in range(2):
    s = lad.solve(np.ones(100_001), np.arange(100_001))
assert HISTORY["dense"].compiled and s.x == 50_000
"""
IS_CACHED = "from lad_nb.solver._engines import is_cached; print(is_cached('dense'))"
NOTICE, FAULT = "lad_nb: compiling", "numba's cache failed"


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    return build_wheel(tmp_path_factory.mktemp("build"))


@pytest.fixture
def solver(wheel, tmp_path):
    """The solver's folder in a new installation."""
    zipfile.ZipFile(wheel).extractall(tmp_path / "unpacked")
    return tmp_path / "unpacked/lad_nb/solver"


@pytest.fixture
def run(solver, tmp_path):
    """Runs a program on that installation, and returns all that it printed."""
    ours = {"PYTHONPATH": str(solver.parents[1]), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    usual = {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA_", "LAD_NB_"))}

    def printed(code, **more):
        how = {"cwd": tmp_path, "env": usual | ours | more, "capture_output": True, "text": True}
        done = subprocess.run([sys.executable, "-c", code], **how)
        assert done.returncode == 0, done.stderr
        return done.stdout + done.stderr

    return printed


def make_read_only(solver):
    """Not even root can write into a file."""
    for folder in {path.parent for path in solver.rglob("*.py")}:
        (folder / "__pycache__").touch()


def test_first_use_needs_no_compiler(solver, run):
    assert (solver.parent / "py.typed").exists()
    printed = run(FIRST_USE)
    assert "0.560181" in printed and printed.endswith("Stepper(Fraser and Bennett, cycle 1)\n")


def test_it_compiles_once_and_again_when_the_cache_is_damaged(solver, run, tmp_path):
    make_read_only(solver)
    assert run(IS_CACHED) == "False\n"
    assert run(LARGE).count(NOTICE) == 1 and not run(LARGE)
    assert run(IS_CACHED) == "True\n"
    for pattern in ("*.nbi", "*.nbc"):
        stored = list(tmp_path.glob(f"cache/**/{pattern}"))
        assert stored
        for path in stored:
            path.write_bytes(b"")
        assert run(LARGE).count(FAULT) == 1 and not run(LARGE)


def test_an_upgrade_never_loads_stale_code(solver, run):
    """The change is to a constant that compiled code takes from another file."""
    code = """
import numpy as np
from lad_nb.solver._engines import choose
from lad_nb.solver._reading import read_rows
from lad_nb.solver.base._engine import run_on
rows, x, u = read_rows([1.0], [1 + 1e-9]), np.ones(1), np.zeros(1)
totals, _ = run_on(choose("numba", 0), lambda: rows.check(x, u))
print("wrong rows:", len(totals.wrong))
"""
    assert "wrong rows: 1" in run(code)
    assert run(IS_CACHED) == "True\n"
    with open(solver / "base/_tolerances.py", "a", encoding="utf-8") as source:
        source.write("\nAT_ZERO = 1e-3\n")
    assert run(IS_CACHED) == "False\n"
    assert "wrong rows: 0" in run(code)


def test_a_full_disk(run):
    pytest.importorskip("resource")
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))"
    assert run(limit + LARGE, PYTHONDONTWRITEBYTECODE="1").count(FAULT) == 1


def test_nowhere_to_write(solver, run, tmp_path):
    make_read_only(solver)
    (tmp_path / "cache").touch()
    printed = run(LARGE)
    assert printed.count(FAULT) == 1 and "set NUMBA_CACHE_DIR" in printed


@pytest.mark.parametrize(
    "system, machine, is_capped",
    [("darwin", "x86_64", True), ("darwin", "arm64", False), ("linux", "x86_64", False)],
)
def test_numba_is_capped_only_where_it_has_no_newer_wheel(solver, system, machine, is_capped):
    wanted = map(Requirement, Distribution.at(next(solver.parents[1].glob("*.dist-info"))).requires)
    here = {"sys_platform": system, "platform_machine": machine, "extra": ""}
    limits = [r for r in wanted if r.name == "numba" and (not r.marker or r.marker.evaluate(here))]
    assert all("0.62.1" in limit.specifier for limit in limits)
    assert all("0.63.0" in limit.specifier for limit in limits) != is_capped
