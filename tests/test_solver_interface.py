"""What `solve` accepts, what it refuses, and how it behaves in a larger program."""

import pickle
import random
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numba.core import event
from scipy import sparse
from test_solver import regression
from threadpoolctl import threadpool_limits

import lad_nb as lad
from lad_nb.solver._reading import read_model
from lad_nb.solver._solve import first_proven, minimise
from lad_nb.solver.base import _budget
from lad_nb.solver.base._threads import parallel_map
from lad_nb.solver.dense._search import by_simplex


@pytest.fixture(autouse=True, params=["numpy", "numba"])
def engine(request, monkeypatch):
    monkeypatch.setenv("LAD_NB_ENGINE", request.param)


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


FORMS = {
    "list": lambda a: a.tolist(),
    "int8": lambda a: a.astype(np.int8),
    "uint64": lambda a: a.astype(np.uint64),
    "bool": lambda a: a.astype(bool),
    "float32": lambda a: a.astype(np.float32),
    "big-endian": lambda a: a.astype(">f8"),
    "object": lambda a: np.vectorize(Decimal)(a),
    "Fortran": np.asfortranarray,
    "strided": lambda a: a.repeat(2, axis=0)[::2],
    "reversed": lambda a: a[::-1].copy()[::-1],
    "read-only": read_only,
    "masked": np.ma.array,
    "column": lambda a: a.reshape(len(a), -1),
    "pandas": lambda a: pd.DataFrame(a) if a.ndim == 2 else pd.Series(a),
    "nullable": lambda a: (
        pd.DataFrame(a).astype("Int64") if a.ndim == 2 else pd.Series(a, dtype="boolean")
    ),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("m", [40, 20_000])
def test_every_form_gives_the_same_answer_without_compiling(form, m):
    rng = np.random.default_rng(0)
    A, b, w = (rng.integers(0, 2, shape).astype(float) for shape in [(m, 4), m, m])
    expected = lad.solve(A, b, weights=w)
    with event.install_recorder("numba:compile") as compiled:
        s = lad.solve(FORMS[form](A), FORMS[form](b), weights=FORMS[form](w))
        assert s.unique == expected.unique
    assert not compiled.buffer
    assert list(s.x) == list(expected.x) and list(s.dual) == list(expected.dual)


GOOD = {"A": [[1, 0], [1, 1], [1, 2]], "b": [0, 1, 3]}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": [[1, 0], [1, np.nan], [np.nan, 2]]}, r"A\[1, 1\] is nan"),
        ({"b": [0, 1, -np.inf]}, r"b\[2\] is -inf"),
        ({"b": [0, None, 1]}, r"b\[1\] is missing"),
        ({"b": pd.Series([0, None, 1], dtype="Int64")}, r"b\[1\] is (nan|missing)"),
        ({"b": np.ma.array([0, 1, 2], mask=[0, 0, 1])}, r"b\[2\] is masked"),
        ({"b": [0, 1j, 2]}, r"b\[1\] is 1j, which is not a real"),
        ({"b": np.array([0, 1, 2], complex)}, "b must hold real numbers"),
        ({"A": [[1, 0], [1, "1"], [1, 2]]}, r"A\[1, 1\] is '1'"),
        ({"A": pd.DataFrame({"a": [1, 2, 3], "b": list("xyz")})}, r"A\[0, 1\] is 'x'"),
        ({"A": np.arange(3).astype("M8[D]")}, "dates"),
        ({"A": [[1, 0], [1, 1], [1]]}, r"ragged at A\[2\]"),
        ({"A": sparse.diags([1, np.nan, 1])}, r"A\[1, 1\] is nan"),
        ({"A": [], "b": []}, "A is empty"),
        ({"A": np.ones((3, 0))}, "A is empty"),
        ({"A": np.ones((3, 2, 2))}, "A must be a matrix"),
        ({"A": None}, "A is missing"),
        ({"b": [0, 1]}, r"b has shape \(2,\), but needs 3"),
        ({"b": np.ones((3, 2))}, r"b has shape \(3, 2\)"),
        ({"b": [0, 1, 10**400]}, "fit in a float"),
        ({"b": [1e308, -1e308, 1e308]}, "overflow"),
        ({"A": pd.Series([1, 2, 3]), "b": pd.Series([1, 2, 3], [2, 1, 0])}, "different indexes"),
        *(({"tau": tau}, "tau must lie strictly between") for tau in (0, 1, 50, np.nan)),
        *(({"tau": tau}, "tau must be one number") for tau in ("0.5", [0.1, 0.9], None)),
        ({"weights": [1, -1, 1]}, r"weights\[1\] is -1, which is negative"),
        ({"weights": [0, 0, 0]}, "all zero"),
        ({"weights": [1, np.nan, 1]}, r"weights\[1\] is nan"),
        ({"weights": [1, 0, 1], "b": [0, np.nan, 1]}, r"b\[1\] is nan"),
        ({"A_ub": [[1, 1]]}, "A_ub and b_ub must be given together"),
        ({"A_eq": [[1, 1, 1]], "b_eq": [1]}, "A_eq has shape.*needs 2 columns"),
        ({"A_ub": [[1, np.inf]], "b_ub": [1]}, r"A_ub\[0, 1\] is inf"),
        ({"bounds": [(0, 1)] * 3}, "bounds must be"),
        ({"bounds": (np.nan, 1)}, r"bounds\[0\] holds nan"),
        ({"x0": [1]}, "x0 has shape"),
        ({"max_iter": 1.5}, "max_iter"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises((TypeError, ValueError), match=message):
        lad.solve(**GOOD | change)


@pytest.mark.parametrize(("m", "n"), [(200_000, 3), (900, 30)])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_one_bad_number_in_a_large_problem(m, n, bad):
    for row in (0, 1, 457, m - 1):
        A, b = regression(m, n)
        A[:, -1] = 0
        A[row, -1] = bad
        with pytest.raises(ValueError, match=rf"A\[{row}, {n - 1}\] is {bad}"):
            lad.solve(A, b)
        A, b = regression(m, n)
        b[row] = bad
        with pytest.raises(ValueError, match=rf"b\[{row}\] is {bad}"):
            lad.solve(A, b)


def test_verify_can_fail():
    s = lad.solve(*regression(50, 3), bounds=(None, 0.1))
    assert s.verify() and pickle.loads(pickle.dumps(s)).verify()
    for field in ["x", "objective", "dual", "dual_bounds"]:
        for factor in (1 + 1e-7, np.nan):
            assert not replace(s, **{field: getattr(s, field) * factor}).verify()
    assert not replace(s, dual=s.dual[:1]).verify() and not replace(s, x=s.x[:1]).verify()
    assert not replace(s, dual=0 * s.dual, dual_bounds=0 * s.x).verify()


def test_no_proof_means_no_answer():
    model = read_model(*regression(100, 70))

    def search_that_is_off_by(miss):
        def search(stored, budget):
            right = next(by_simplex(model, budget))
            return first_proven(model, (right._replace(x=right.x + e) for e in miss), budget)

        return lambda stored: True, search

    with pytest.raises(lad.ConvergenceError, match="No minimum could be proved"):
        minimise(model, _budget.Budget(), [search_that_is_off_by([1e-6, 1e-9])])
    routes = [search_that_is_off_by([1e-6]), search_that_is_off_by([1e-9, 0])]
    assert minimise(model, _budget.Budget(), routes).verify()


def test_repeatable_in_threads_and_leaves_everything_alone():
    problems = [regression(m, n) for m, n in [(300_000, 4), (2000, 40), (50, 2)] * 2]
    copies, states = (
        pickle.dumps(problems),
        pickle.dumps((np.random.get_state(), random.getstate())),
    )
    with threadpool_limits(1):
        alone = [lad.solve(*problem) for problem in problems]
    with ThreadPoolExecutor(6) as pool:
        together = list(pool.map(lambda problem: lad.solve(*problem), problems))
    assert [list(s.x) for s in alone] == [list(s.x) for s in together]
    assert list(alone[0].dual) == list(together[3].dual)
    assert copies == pickle.dumps(problems)
    assert states == pickle.dumps((np.random.get_state(), random.getstate()))


def test_thread_limits(monkeypatch):
    def threads_used():
        def work(_):
            threading.Event().wait(0.01)
            return threading.get_ident()

        return len(set(parallel_map(work, list(range(8)))))

    with threadpool_limits(1):
        assert threads_used() == 1
    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")
    assert threads_used() == 1


@pytest.mark.parametrize(("dtype", "order"), [("f8", "C"), ("f8", "F"), ("f4", "F")])
def test_a_memory_mapped_matrix_is_not_copied(tmp_path, dtype, order):
    A, b = regression(1_500_000, 10)
    np.save(tmp_path / "A.npy", A.astype(dtype, order=order))
    mapped = np.load(tmp_path / "A.npy", mmap_mode="r")
    lad.solve([1], [1])
    tracemalloc.start()
    s = lad.solve(mapped, b)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < A.nbytes / 2 and s.verify()


def test_progress(capsys, monkeypatch):
    monkeypatch.setattr(_budget, "QUIET_SECONDS", 0)
    lad.solve(*regression(20_000, 3))
    assert not capsys.readouterr().err
    lad.solve(*regression(20_000, 3), progress=True)
    assert " iterations" in capsys.readouterr().err


def test_displays():
    s = lad.solve([[1, 1], [1, 1], [1, 1]], [1, 2, 7])
    for text in (repr(s), s._repr_html_()):
        assert "(2, 0)" in text and "rows 2 of 3" in text and "redundant columns: 2" in text
