"""What `solve` and `fit` promise, on every route and on both engines."""

import gc
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
import warnings
from dataclasses import replace
from functools import cache

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pyarrow
import pytest
from oracles import highs
from scipy import sparse
from test_solver import regression
from test_sparse import panel

import lad_nb as lad
from lad_nb.sklearn import LADRegressor

ROUTES = ["dense", "screened", "sparse", "keys", "working set", "dask", "short dask"]
SPARSE = {
    "sparse": lambda: banded(900, 200),
    "keys": lambda: panel(900, 200),
    "working set": lambda: wide_lasso(30, 300),
}


@pytest.fixture(autouse=True, params=["numpy", "numba"])
def engine(request, monkeypatch):
    monkeypatch.setenv("LAD_NB_ENGINE", request.param)


@pytest.fixture(params=ROUTES)
def route(request):
    return request.param


def wide_lasso(m, n):
    X, y = regression(m, n)
    penalty = 4 * sparse.eye_array(n)
    return sparse.vstack([sparse.csr_array(X), penalty, -penalty]), np.r_[y, np.zeros(2 * n)]


def banded(m, n):
    rng, shifts = np.random.default_rng(0), np.arange(3)
    A = np.column_stack([rng.normal(size=m), np.zeros((m, n))])
    A[np.arange(m)[:, None], 1 + (np.arange(m)[:, None] + shifts) % n] = rng.normal(size=(m, 3))
    return sparse.csr_array(A), A.sum(axis=1) + rng.standard_t(3, m)


@cache
def _problem(route):
    if route in SPARSE:
        A, b = SPARSE[route]()
        return A.toarray(), b
    return regression(6000 if route in ("screened", "dask") else 200, 4)


def problem(route):
    """Dense copies of some rows that take a route, once they are `stored` for it."""
    return tuple(values.copy() for values in _problem(route))


def stored(route, A, b):
    if "dask" in route:
        return da.from_array(A, (len(b) // 3, -1)), da.from_array(b, len(b) // 3)
    return sparse.csr_array(A) if route in SPARSE else A, b


@cache
def least(route, tau):
    A, b = problem(route)
    return highs(A, b, tau, np.arange(len(b)) % 3)


@pytest.mark.parametrize("tau", [0.5, 0.8])
def test_the_answer_is_a_proven_vertex_in_the_callers_terms(route, tau):
    A, b = problem(route)
    w = np.arange(len(b)) % 3
    s = lad.solve(*stored(route, A, b), tau, w)
    assert isinstance(s.dual, da.Array) == isinstance(s.residuals, da.Array) == ("dask" in route)
    r, u = np.asarray(s.residuals), np.asarray(s.dual)
    assert s.objective == pytest.approx(least(route, tau), rel=1e-9) and s.verify()
    assert r == pytest.approx(A @ s.x - b, abs=1e-10) and not r[s.basis].any()
    assert np.linalg.matrix_rank(A[s.basis]) == len(s.basis) == s.rank
    assert (u >= -2 * tau * w).all() and (u <= (2 - 2 * tau) * w).all()
    assert u @ A == pytest.approx(0, abs=1e-8) and -u @ b == pytest.approx(s.objective)
    assert not replace(s, x=s.x + 1e-6).verify() and pickle.loads(pickle.dumps(s)).verify()


def test_constraints_keep_the_callers_numbers(route):
    A, b = problem(route)
    free, unit = lad.solve(A, b).x, np.eye(A.shape[1])
    bounds = [(None, None)] * 2 + [(free[2] + 1, None)] + [(None, None)] * (len(free) - 3)
    given = {"A_ub": unit[[0, 0]], "b_ub": [1e6, free[0] - 1], "bounds": bounds}
    given |= {"A_eq": unit[[1]], "b_eq": [free[1] + 1]}
    s = lad.solve(*stored(route, A, b), **given)
    assert s.objective == pytest.approx(highs(A, b, **given), rel=1e-9) and s.verify()
    assert s.dual_ub[0] == 0 < s.dual_ub[1] and np.flatnonzero(s.dual_bounds).tolist() == [2]
    forces = s.dual_ub @ given["A_ub"] + s.dual_eq @ given["A_eq"] + s.dual_bounds
    assert np.asarray(s.dual) @ A + forces == pytest.approx(0, abs=1e-8)
    with pytest.raises(lad.InfeasibleError, match=r"A_ub\[1\], bounds\[0\]"):
        lad.solve(*stored(route, A, b), **given | {"bounds": [(free[0], None), *bounds[1:]]})


@pytest.mark.parametrize("extra", [[5.0], [5.0, 6.0]], ids=["odd", "even"])
def test_uniqueness_and_redundant_columns(route, extra):
    A, b = problem(route)
    A, rng = A[:, A.any(axis=0)], np.random.default_rng(0)
    n = A.shape[1]
    A = A * rng.uniform(1, 2, (len(b), 1))  # Or a level of an even size would be flat.
    A = sparse.block_diag([A, np.tile([1.0, 2.0], (len(extra), 1))]).toarray()
    s = lad.solve(*stored(route, A, np.r_[b, extra]))
    assert s.redundant == (n + 1,) and s.x[n + 1] == 0 and not s.unique
    assert lad.solve(*stored(route, A[:, :-1], np.r_[b, extra])).unique == (len(extra) == 1)


def test_max_iter_limits_all_the_iterations(route):
    given = stored(route, *problem(route))
    needed = lad.solve(*given).iterations
    assert lad.solve(*given, max_iter=needed).iterations == needed > 2
    for limit in (0, needed // 2, needed - 1):
        with pytest.raises(lad.ConvergenceError, match=f"max_iter={limit} "):
            lad.solve(*given, max_iter=limit)


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_bad_number_is_named(route, value):
    for name in ("A", "b"):
        A, b = problem(route)
        (A[:, 1] if name == "A" else b)[17] = value
        with pytest.raises(ValueError, match=rf"^{name}\b.*17.*not finite"):
            lad.solve(*stored(route, A, b))


def test_numbers_whose_sums_overflow(route):
    A, b = problem(route)
    with pytest.raises(ValueError, match="sums overflow"):
        lad.solve(*stored(route, A, np.sign(b) * 1e307))


def test_the_data_and_the_process_are_left_alone(route):
    def settings():
        return gc.isenabled(), list(warnings.filters), np.geterr(), dict(os.environ)

    A, b = problem(route)
    given = stored(route, A, b)
    lad.solve(*given)  # An import may add a filter.
    before = pickle.dumps((given, A, b)), settings()
    assert lad.solve(*given).verify()
    assert before == (pickle.dumps((given, A, b)), settings())


def test_progress_is_shown_if_it_is_asked_for(route, capsys, monkeypatch):
    monkeypatch.setattr("lad_nb.solver.base._budget.QUIET_SECONDS", 0)
    for progress in (False, True):
        lad.solve(*stored(route, *problem(route)), progress=progress)
        assert (" iterations" in capsys.readouterr().err) == progress


LONG_WORK = {
    "dense": "given = regression(6000, 700)",
    "sparse": "given = panel(400_000, 8_000, 3_000, 3_000)",
    "band": "given = [make.trend(lambda: make.noise(300_000), 2, 20)[name] for name in 'Ab']",
    "keys": "given = panel(1_000_000, 20_000)",
    "working set": "given = wide_lasso(400, 4000)",
    "dask": "given = stored('dask', *regression(300_000, 30))",
}
INTERRUPTED = """
import signal, lad_nb as lad, structures as make
from test_contract import *
signal.signal(signal.SIGINT, signal.default_int_handler)
{}
lad.solve([1], [1])
for _ in range({}):
    try:
        print("ready", flush=True)
        while True:
            try:
                lad.solve(*given)
            except Exception as error:
                print(repr(error), flush=True)
    except KeyboardInterrupt:
        print("interrupted", flush=True)
"""


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
@pytest.mark.parametrize("work", LONG_WORK)
def test_ctrl_c_arrives_as_itself(work):
    delays = [0.3, 0.8, 2]
    command = [sys.executable, "-c", INTERRUPTED.format(LONG_WORK[work], len(delays))]
    how = {"cwd": os.path.dirname(__file__), "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **how) as child:
        (watchdog := threading.Timer(120, child.kill)).start()
        try:
            for delay in delays:
                assert child.stdout.readline() == "ready\n"
                time.sleep(delay)
                child.send_signal(signal.SIGINT)
                assert child.stdout.readline() == "interrupted\n"
            assert child.wait(60) == 0
        finally:
            watchdog.cancel()
            child.kill()


def test_a_solve_needs_no_thread(route, monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    given = problem(route)
    monkeypatch.setattr(threading.Thread, "start", refuse)
    with dask.config.set(scheduler="sync"):
        assert lad.solve(*stored(route, *given)).verify()


@pytest.mark.parametrize("weight", [1e14, 1e15, 1e30])
def test_rows_that_hide_the_others_are_refused(route, weight):
    A, b = problem(route)
    heavy = np.abs(A).sum(axis=0) / len(b)
    given = stored(route, np.vstack([A, heavy, heavy]), np.r_[b, -1000, 1000])
    with pytest.raises(lad.ConvergenceError, match="so heavy"):
        lad.solve(*given, weights=np.r_[np.ones(len(b)), weight, weight])


@pytest.mark.skipif(os.name != "posix", reason="sets an alarm")
def test_no_interruption_is_lost_wherever_it_falls():
    given, raised = problem("dense"), []

    def interrupt(*_):
        raised.append(True)
        raise KeyboardInterrupt

    lad.solve(*given)
    usual = signal.signal(signal.SIGALRM, interrupt)
    try:
        for count, delay in enumerate(np.linspace(1e-4, 3e-3, 500)):
            with pytest.raises(KeyboardInterrupt):
                signal.setitimer(signal.ITIMER_REAL, delay)
                while len(raised) == count:
                    lad.solve(*given)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, usual)


STORAGE = {
    "array": lambda X: X,
    "table": pd.DataFrame,
    "sparse": sparse.csr_array,
    "int64 triplets": lambda X: sparse.csr_array((X[X != 0], np.nonzero(X)), X.shape),
    "dask": lambda X: da.from_array(X, (130, -1)),
}


def grouped():
    rng = np.random.default_rng(3)
    X = np.column_stack([rng.normal(size=500), np.eye(4)[rng.integers(4, size=500), 1:]])
    return X, X.sum(axis=1) + rng.normal(size=500), rng.uniform(1, 2, 500)


@pytest.mark.parametrize("se", ["nid", "ker"])
@pytest.mark.parametrize("store", STORAGE.values(), ids=STORAGE)
def test_a_fit_does_not_depend_on_the_storage(store, se):
    X, y, w = grouped()
    found, expected = (lad.fit(given, y, 0.4, w, se) for given in (store(X), X))
    for name in ("params", "bse", "resid", "fittedvalues", "prsquared", "aic", "df_model"):
        assert np.allclose(getattr(found, name), getattr(expected, name)), name
    limits, groups = np.asarray(found.predict(store(X[:9]), alpha=0.1)), np.eye(5)[2:]
    assert np.allclose(limits, expected.predict(alpha=0.1)[:9])
    assert found.f_test(groups).fvalue == pytest.approx(expected.f_test(groups).fvalue)


@pytest.mark.parametrize("se", ["nid", "ker"])
@pytest.mark.parametrize("store", STORAGE.values(), ids=STORAGE)
def test_a_level_of_one_row_has_no_error_and_spoils_no_other(store, se):
    X, y, w = grouped()
    fit = lad.fit(store(np.column_stack([X, np.arange(500) == 333])), y, 0.4, w, se)
    with pytest.warns(UserWarning, match="cannot be estimated for (x5|4):"):
        errors = fit.bse
    others = lad.fit(*(np.delete(v, 333, axis=0) for v in (X, y)), 0.4, np.delete(w, 333), se)
    assert np.isnan(errors.iloc[5]) and np.allclose(errors[:5], others.bse, rtol=0.02)


@pytest.mark.parametrize("storage", ["array", "table", "sparse"])
def test_rows_with_gaps_are_dropped(storage):
    X, y, w = grouped()
    X[3, 0] = y[5] = w[8] = np.nan
    with pytest.warns(UserWarning, match="Dropped 3 of 500"):
        fit = lad.fit(STORAGE[storage](X), y, weights=w)
    kept = np.setdiff1d(np.arange(500), [3, 5, 8])
    assert np.allclose(fit.params, lad.fit(X[kept], y[kept], weights=w[kept]).params)
    assert list(fit.resid.index) == list(kept)
    assert fit.predict(STORAGE[storage](X[:5])).isna().tolist() == [0, 0, 0, 1, 0]
    with pytest.raises(ValueError, match="is missing in row"):
        lad.fit(STORAGE[storage](X), y, missing="raise")


def test_triplets_of_64_bits_on_the_sparse_route():
    A, b = problem("sparse")
    assert lad.solve(STORAGE["int64 triplets"](A), b).objective == pytest.approx(highs(A, b))


def test_any_table_and_any_mixture():
    X, y, _ = grouped()
    table = pyarrow.table({f"c{j}": column for j, column in enumerate(X.T)})
    assert (lad.solve(table, y).x == lad.solve(X, y).x).all()
    mixed = LADRegressor().fit(X.tolist(), da.from_array(y, 130))
    assert mixed.coef_ == pytest.approx(LADRegressor().fit(X, y).coef_)


@pytest.mark.parametrize("alpha", [0, 0.05])
def test_a_name_gives_a_column_no_role(alpha):
    X, y, _ = grouped()
    fits = [
        lad.fit(pd.DataFrame(X[:, :2], columns=[name, "b"]), y, intercept=False, alpha=alpha)
        for name in ("Intercept", "a")
    ]
    named, plain = ([*fit.params, fit.df_model, fit.aic, *fit.predict(X[:3, :2])] for fit in fits)
    assert named == plain
