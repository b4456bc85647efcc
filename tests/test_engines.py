"""The choice of an engine, and what happens when numba is absent, disabled or broken."""

import _thread
import gc
import os
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest
from test_solver import regression
from test_sparse import panel

import lad_nb as lad
from lad_nb.sklearn import LADRegressor
from lad_nb.solver import _engines
from lad_nb.solver._engines import COMPILING, HISTORY, LOADING, History, work_of
from lad_nb.solver.compiled import _compiling

ENGEL = "foodexp ~ income", lad.datasets.engel()
CALLS = {
    "solve": lambda **how: lad.solve(*regression(50, 3), **how).x,
    "fit": lambda **how: lad.fit(*ENGEL, **how).bse,
    "bootstrap": lambda **how: lad.fit(*ENGEL, se="boot", seed=1, **how).bse,
    "quantiles": lambda **how: lad.fit_quantiles(*ENGEL, [0.2, 0.7], **how).bse,
    "process": lambda **how: lad.quantile_process(*ENGEL, **how).params,
    "estimator": lambda **how: LADRegressor(**how).fit(*regression(50, 3)).coef_,
}
each_call = pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)


@pytest.fixture
def loads(monkeypatch):
    """A process that has solved nothing yet, and a list of its attempts to load numba."""
    attempts, load = [], _compiling.load
    for search in HISTORY:
        monkeypatch.setitem(HISTORY, search, History())
    monkeypatch.setattr(_compiling, "load", lambda *code: attempts.append(code[1]) or load(*code))
    monkeypatch.delenv("LAD_NB_ENGINE", raising=False)
    return attempts


@each_call
def test_the_argument_overrules_the_environment(call, loads, monkeypatch):
    monkeypatch.setenv("LAD_NB_ENGINE", "numba")
    plain = call(engine="numpy")
    assert not loads
    assert np.asarray(call()) == pytest.approx(np.asarray(plain), rel=1e-12) and loads


@each_call
def test_an_unknown_engine(call, monkeypatch):
    with pytest.raises(ValueError, match="engine must be 'auto', 'numpy' or 'numba', not 'fast'"):
        call(engine="fast")
    monkeypatch.setenv("LAD_NB_ENGINE", "fast")
    with pytest.raises(ValueError, match="LAD_NB_ENGINE must be"):
        call()


@pytest.mark.parametrize(("cached", "price"), [(True, LOADING), (False, COMPILING["dense"])])
def test_auto_switches_when_the_work_would_have_paid(loads, monkeypatch, cached, price):
    monkeypatch.setattr(_engines, "is_cached", lambda _: cached)
    HISTORY["dense"].work = price - 3.5 * work_of(50, 3)
    for expected in [0, 0, 0, 1, 1]:
        lad.solve(*regression(50, 3))
        assert len(loads) == expected


def test_a_large_problem_is_worth_loading_for_and_not_compiling_for(loads, monkeypatch):
    problem = regression(9_000_000, 6)
    for cached in (False, True):
        HISTORY["dense"].work = 0.0
        monkeypatch.setattr(_engines, "is_cached", lambda _, cached=cached: cached)
        lad.solve(*problem)
        assert len(loads) == cached


def test_a_sparse_problem_waits_only_for_its_own_code(loads):
    lad.solve(*panel(900, 120, 80))
    assert not loads
    assert lad.solve(*panel(900, 120, 80), engine="numba").verify() and loads == ["sparse"]


def test_a_failure_to_compile_warns_once(loads, monkeypatch):
    def broken(*_):
        raise MemoryError("no room for LLVM")

    monkeypatch.setattr(_compiling, "built", broken)
    HISTORY["dense"].work = COMPILING["dense"]
    with pytest.warns(RuntimeWarning, match="goes on with NumPy.*no room for LLVM") as caught:
        assert all(lad.solve(*regression(20_000, 5)).verify() for _ in range(2))
    assert len(caught) == len(loads) == 1
    with pytest.raises(RuntimeError, match='engine="numba" cannot be used.*no room for LLVM'):
        lad.solve([1], [1], engine="numba")


def test_ctrl_c_ends_the_wait_and_not_the_compiler(loads, monkeypatch, request):
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))
    interrupted, built = threading.Event(), _compiling.built

    def slow(*arguments):
        if not interrupted.is_set():
            _thread.interrupt_main()
            assert interrupted.wait(60)
        assert gc.isenabled()
        return built(*arguments)

    monkeypatch.setattr(_compiling, "built", slow)
    with pytest.raises(KeyboardInterrupt):
        lad.solve([1], [1], engine="numba")
    interrupted.set()
    assert lad.solve([2], [1], engine="numba").x == 0.5 and gc.isenabled()


EVERYTHING = """
import numpy as np, lad_nb as lad
from lad_nb.sklearn import LADRegressor
from lad_nb.solver._engines import COMPILING, HISTORY
HISTORY["dense"].work = COMPILING["dense"]
A = np.random.default_rng(0).normal(size=(30_000, 5))
assert lad.solve(A, A[:, 0] ** 2, bounds=(0, 1)).verify()
assert LADRegressor().fit(A, A[:, 0]).coef_[0] == 1
engel = "foodexp ~ income", lad.datasets.engel()
lad.quantile_process(*engel), lad.fit_quantiles(*engel, [0.1, 0.9]).bse
print(lad.fit(*engel).summary())
"""


@pytest.mark.parametrize(
    ("before", "variables"),
    [("import sys; sys.modules['numba'] = None", {}), ("", {"NUMBA_DISABLE_JIT": "1"})],
    ids=["not installed", "disabled"],
)
def test_everything_works_without_numba(before, variables):
    environment = os.environ | variables | {"LAD_NB_ENGINE": "auto"}
    command = [sys.executable, "-c", before + EVERYTHING]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert not done.stderr and "0.560181" in done.stdout


@pytest.mark.parametrize("m", [4, 400, 40_000])
def test_a_flat_minimum_is_the_same_vertex_by_every_route(m):
    rng = np.random.default_rng(m)
    A = np.column_stack([np.ones(3 * m), np.eye(3)[np.arange(3 * m) % 3, 1:]])
    b = rng.permutation(3 * m)
    guesses = [None, *rng.normal(size=(3, 3)) * m]
    found = [lad.solve(A, b, x0=x0, engine=e) for x0 in guesses for e in ("numpy", "numba")]
    assert not found[0].unique and len({(*s.x, *s.basis) for s in found}) == 1
