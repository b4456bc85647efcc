"""`solve_many`: each answer is that of `solve`, however the problems are arranged."""

import pickle
import threading
import tracemalloc

import hard
import numpy as np
import pytest
from benchmarks.cases import Case
from numpy.lib.stride_tricks import sliding_window_view
from oracles import highs
from test_sparse import panel
from threadpoolctl import threadpool_info, threadpool_limits

import lad_nb as lad
from lad_nb.solver import _many, _solve
from lad_nb.solver.base import _budget
from lad_nb.solver.base._threads import parallel_map, thread_limit
from lad_nb.solver.dense._memory import InMemory
from lad_nb.solver.sparse import _normal


@pytest.fixture(autouse=True, params=["numpy", "numba"])
def engine(request, monkeypatch):
    monkeypatch.setenv("LAD_NB_ENGINE", request.param)
    return request.param


def check(A, b, tau=0.5, weights=None, **more):
    """Compare every answer with that of the ordinary search, which makes no attempt first."""
    found = lad.solve_many(A, b, tau, weights, **more)
    shape, (m, n) = found.objective.shape, np.shape(A)[-2:]
    w = np.ones(m) if weights is None else weights
    for k in np.ndindex(shape):
        given = [
            np.broadcast_to(v, shape + s)[k]
            for v, s in [(A, (m, n)), (b, (m,)), (tau, ()), (w, (m,))]
        ]
        s = _solve.minimise(_solve.read_model(*given, **more), _solve.Budget(), _solve.ROUTES[1:])
        assert found.x[k] == pytest.approx(s.x, rel=1e-12, abs=0) and found.rank[k] == s.rank
        assert found.objective[k] == pytest.approx(s.objective, rel=1e-12, abs=1e-12)
    return found


@pytest.mark.parametrize("seed", range(24))
def test_ties_flat_minima_and_lost_columns(seed):
    rng = np.random.default_rng(seed)
    m, n = rng.choice([6, 30, 200]), rng.integers(1, 5)
    A = np.column_stack([np.ones(m), rng.integers(0, 2 + seed % 3, (m, n - 1))])
    b = np.array([hard.response(rng, A) for _ in range(3)])
    w = rng.integers(0, 3, (4, m)) + (np.arange(m) == 0)
    check(A, b[:, None], [0.25, 0.5, 0.75])
    check(A, b[:, None], 0.5, w)


def test_leading_axes_broadcast():
    rng = np.random.default_rng(0)
    A, b, w = (
        rng.normal(size=(3, 1, 1, 20, 2)),
        rng.normal(size=(4, 1, 20)),
        rng.random((3, 1, 2, 20)),
    )
    found = check(A, b, [0.3, 0.6], w)
    assert found.x.shape == (3, 4, 2, 2) and found.rank.shape == (3, 4, 2) and len(found) == 3
    assert found.objective[2, 1, 0] == pytest.approx(highs(A[2, 0, 0], b[1, 0], 0.3, w[2, 0, 0]))
    for s in (found[2, 1, 0], found[-1][1][0], found[..., 0][2, 1], [*found[2, 1]][0]):
        assert s.verify() and s.x == pytest.approx(found.x[2, 1, 0], rel=1e-14)
    assert found[:, [0, 3]].x.shape == (3, 2, 2, 2) and found[found.objective > 0][5].verify()
    assert pickle.loads(pickle.dumps(found))[0, 0, 0].verify() and "3 × 4 × 2" in repr(found)
    assert check(A[0, 0, 0], b[0, 0])[()].verify()
    assert lad.solve_many(A[:0], b).x.shape == (0, 4, 1, 2)


def test_neither_order_nor_threads_nor_wild_neighbours_matter():
    rng = np.random.default_rng(1)
    A = np.column_stack([np.ones(24), np.arange(24) % 2])
    b = rng.integers(9, size=(700, 24)) * 10.0 ** rng.integers(-12, 12, (700, 1))
    order, found = rng.permutation(700), lad.solve_many(A, b).x
    with threadpool_limits(1):
        assert (lad.solve_many(A, b[order]).x == found[order]).all()
    assert (lad.solve_many(np.tile(A, (700, 1, 1)), b).x == found).all()
    assert (found[:30] == [lad.solve(A, y).x for y in b[:30]]).all()


def test_the_limit_on_threads_is_kept(monkeypatch):

    seen, solve_run = set(), _many.solve_run
    monkeypatch.setattr(
        _many, "solve_run", lambda *a, **k: seen.add(threading.get_ident()) or solve_run(*a, **k)
    )
    with threadpool_limits(1):
        lad.solve_many(np.ones((3, 1)), np.arange(3000.0).reshape(-1, 3))
    assert seen == {threading.get_ident()}


def test_ordinary_problems_never_reach_the_ordinary_search(monkeypatch):
    monkeypatch.setattr(_many, "solve_near", lambda *_: pytest.fail("An attempt failed"))
    for kind in ("smooth", "tied", "skewed"):
        A, b, _ = Case(kind, 100, 3).data(0)
        counts = np.random.default_rng(0).poisson(1, (20, 1, 100))
        assert (lad.solve_many(A, b, [0.1, 0.5], counts).rank == 3).all()


def test_long_data_are_screened_around_a_neighbour(monkeypatch):
    A, b, _ = Case("smooth", 20_000, 4).data(0)
    counts = np.random.default_rng(0).poisson(1, (8, len(b)))
    check(A, b, 0.5, np.vstack([counts, b > 0, A[:, 1] > 1]))
    samples, sample = [], InMemory.sample
    monkeypatch.setattr(InMemory, "sample", lambda *given: samples.append(1) or sample(*given))
    with threadpool_limits(1):
        lad.solve_many(A, b, np.arange(40, 50) / 100)
        lad.fit(A, b, intercept=False, se="boot", draws=10).bse.sum()
    assert len(samples) == 2
    check(A, np.array([b, -b, b + 1e6])[:, None], [0.9, 0.2, 0.21])


@pytest.mark.parametrize("kind", ["smooth", "tied", "rare level"])
def test_draws_share_one_band(kind, monkeypatch):
    rng = np.random.default_rng(1)
    A, b, _ = Case("smooth", 6000, 3).data(0)
    if kind != "smooth":
        A, b = np.column_stack([A[:, 0], rng.integers(0, 2, (6000, 2))]), b.round(1)
        A[30:, 2] *= kind == "tied"
    counts = rng.poisson(1, (10, 6000)).astype(float)
    counts[3] = b > 0  # Its fit is far outside the band.
    x0, searched, near = lad.solve(A, b).x, [], _many.solve_near
    monkeypatch.setattr(_many, "solve_near", lambda *given: searched.append(1) or near(*given))
    with threadpool_limits(1):
        check(A, b, 0.5, counts, x0=x0)
        assert len(searched) == (4 if kind == "rare level" else 1)
        counts[7, np.argmax(b)] = -1
        with pytest.raises(ValueError, match=r"In problem \[7\].*negative"):
            lad.solve_many(A, b, 0.5, counts, x0=x0)


def test_sparse_draws_share_their_symbolic_factorisation(monkeypatch):
    A, b = panel(6000, 200, 90)
    A = A[:, np.arange(291) != 1]
    counts = np.random.default_rng(0).poisson(2, (6, len(b)))
    counts[2, A[:, [A.shape[1] - 1]].toarray().ravel() != 0] = 0
    each = [lad.solve(A, b, 0.3, w) for w in counts]
    rows, make = [], _normal._upper_and_map
    monkeypatch.setattr(_normal, "_upper_and_map", lambda A: rows.append(A.shape[0]) or make(A))
    with threadpool_limits(1):
        found = lad.solve_many(A, b, 0.3, counts)
    assert found.objective == pytest.approx([s.objective for s in each], rel=1e-12)
    assert found.x == pytest.approx(np.array([s.x for s in each]), rel=1e-9)
    assert found.rank.tolist() == [s.rank for s in each]
    assert (
        sum(count > len(b) / 2 for count in rows) == 2
    )  # The draw that lost a column has its own.


def test_sparse_rows_and_constraints():
    A, b = panel(900, 200)
    found = lad.solve_many(A, [b, -b], [[0.3], [0.7]])
    assert found.objective[0, 0] == pytest.approx(highs(A.toarray(), b, 0.3))
    assert found.objective[0, 0] == pytest.approx(found.objective[1, 1]) and found[1, 0].verify()
    A, b, limits = Case("constrained", 60, 3).data(0)
    assert check(A, b, [0.2, 0.5], **limits).x.sum(axis=1) == pytest.approx(3)


@pytest.mark.parametrize("dtype", ["f8", "f4"])
@pytest.mark.slow
def test_windows_are_not_copied(dtype, engine):
    count = 20_000 if engine == "numba" else 600
    A, b, _ = Case("smooth", count + 999, 3).data(0)
    A, b = A.astype(dtype), b.astype(dtype)
    windows = sliding_window_view(A, (1000, 3))[:, 0], sliding_window_view(b, 1000)
    lad.solve_many(*(v[:3] for v in windows))
    tracemalloc.start()
    found, peak = lad.solve_many(*windows), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8e6 < windows[0].size * 8
    assert found.x[77] == pytest.approx(lad.solve(A[77:1077], b[77:1077]).x, rel=1e-12)


@pytest.mark.parametrize(
    ("name", "value", "said"),
    [
        ("A", np.nan, r"A\[4, 0\] is nan"),
        ("b", np.inf, r"b\[4\] is inf"),
        ("weights", -1, r"weights\[4\] is -1"),
        ("weights", np.nan, r"weights\[4\] is nan"),
    ],
)
def test_a_bad_value_is_named_with_its_problem(name, value, said):
    rng = np.random.default_rng(0)
    given = {
        "A": rng.normal(size=(3, 1, 9, 2)),
        "b": rng.normal(size=(3, 5, 9)),
        "weights": np.ones((3, 5, 9)),
    }
    given[name][2, -1, 4] = value
    place = r"\[2, 0\]" if name == "A" else r"\[2, 4\]"
    with pytest.raises(ValueError, match=f"In problem {place}: {said}"):
        lad.solve_many(**given)


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"tau": [0.5, 1]}, r"tau\[1\] must lie strictly"),
        ({"tau": np.nan}, "tau must lie strictly"),
        ({"tau": [0.1, 0.2, 0.3]}, r"do not broadcast together: b \(2,\), tau \(3,\)"),
        ({"b": np.ones((5, 2))}, "last axis needs 5 entries"),
        ({"A": np.ones(5)}, "A must have the shape"),
        ({"weights": np.outer([1, 0], np.ones(5))}, r"In problem \[1\]: weights are all zero"),
        ({"engine": "fast"}, "engine must be"),
    ],
)
def test_bad_arguments(given, said):
    with pytest.raises(ValueError, match=said):
        lad.solve_many(**{"A": np.ones((5, 1)), "b": np.ones((2, 5))} | given)


def test_a_solution_is_not_made_from_data_that_have_changed():
    b = np.array([[1.0, 2, 9]])
    found = lad.solve_many(np.ones((3, 1)), b)
    b[0, 1:] = 50, 70
    with pytest.raises(ValueError, match="changed since"):
        found[0]


def test_the_bar_counts_problems(monkeypatch, capsys):
    monkeypatch.setattr(_budget, "QUIET_SECONDS", 0)
    lad.solve_many(np.ones((3, 1)), np.ones((40, 3)), progress=True)
    assert "40/40" in capsys.readouterr().err


def test_a_changed_x_has_no_proof():
    A, b = np.split(np.random.default_rng(0).normal(size=(60, 4)), [3], axis=1)
    found = lad.solve_many(A, [b[:, 0], -b[:, 0]])
    found.x[1, 0] += 1e-6
    assert found[0].verify()
    with pytest.raises(ValueError, match="changed since solve_many"):
        found[1]


def test_blas_has_one_thread_inside_ours_and_gets_its_own_back():
    def counts(_=None):
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    with threadpool_limits(2):
        inside = parallel_map(counts, [0, 1, 2])
        assert inside == [{3 - min(thread_limit(), 2)}] * 3 and counts() == {2}
