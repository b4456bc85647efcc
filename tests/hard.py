"""Awkward problems, each with a well-scaled twin. `python tests/hard.py COUNT` tries many."""

import sys
from collections import Counter
from itertools import combinations
from math import comb

import numpy as np
from oracles import highs, loss
from pytest import approx
from scipy import sparse
from scipy.interpolate import BSpline

import lad_nb as lad
from lad_nb.solver._reading import read_model
from lad_nb.solver._solve import minimise, solve, sparse_search
from lad_nb.solver.base._budget import Budget


def solve_both_ways(*arguments, **options):
    """`solve` on the compiled engine, checked against the same on NumPy."""
    s = solve(*arguments, **options, engine="numba")
    other = solve(*arguments, **options, engine="numpy")
    assert other.verify() and other.redundant == s.redundant
    sizes = abs(s._model.rows.A.astype(float))
    rounding = 1e-13 * (sizes @ (abs(s.x) + abs(other.x))) @ (abs(s.dual) + abs(other.dual))
    assert abs(other.objective - s.objective) <= 1e-11 * s.objective + rounding
    if (other.x != s.x).any():
        G = s._model.constraints.G
        scale = sizes.max(axis=0) + abs(G).max(axis=0, initial=0) * ~sizes.any(axis=0)
        assert (abs(other.x - s.x) * scale).max() <= 1e-9 * (abs(s.x) * scale).max()
    return s


def design(rng, m, n):
    """Columns of moderate size, of a kind chosen at random."""
    match rng.integers(7):
        case 0:
            return rng.normal(size=(m, n))
        case 1:
            return rng.integers(-2, 3, (m, n)).astype(float)
        case 2:
            return np.column_stack([np.ones(m), np.eye(n)[rng.zipf(2, m) % n]])
        case 3:
            return (
                rng.integers(0, 3, (rng.integers(1, 9), n))
                .astype(float)
                .take(np.arange(m), 0, mode="wrap")
            )
        case 4:
            return np.vander(np.sort(rng.uniform(-1, 1, m)), min(n, 6), increasing=True)
        case 5:
            return rng.lognormal(size=(m, n)) * (rng.random((m, n)) < 0.4)
    A = rng.integers(0, 4, (m, n)).astype(float)
    return np.column_stack([A, A @ rng.integers(-1, 2, n), np.zeros(m)])


def response(rng, A):
    """Smooth, tied, mostly exact, exact, mostly zero or constant."""
    m, n = A.shape
    whole, real = A @ rng.integers(-3, 4, n), A @ rng.normal(size=n)
    noise, few = rng.standard_t(2, m), rng.random(m) < 0.3
    choices = [real + noise, whole + rng.integers(-2, 3, m), real + noise * few, whole + few, real]
    return [*choices, noise.round() * few, np.full(m, 3.0)][rng.integers(7)]


def options(rng, m, n):
    """A quantile, weights and constraints, each only sometimes."""
    chosen = {"tau": float(rng.choice([0.5, 0.5, 0.5, 0.25, 0.9, 0.0005]))}
    if rng.random() < 0.3:
        weights = rng.integers(0, 4, m) if rng.random() < 0.5 else rng.lognormal(size=m)
        chosen["weights"] = weights + (np.arange(m) == 0.0)
    if rng.random() < 0.3:
        inside = rng.integers(-2, 3, n)
        if k := rng.choice([0, 1, 3, 3 * n]):
            G = rng.integers(-2, 3, (k, n))
            chosen |= {"A_ub": G, "b_ub": G @ inside + rng.choice([0, 0, 0, 1, 2, -1], k)}
        if k := rng.choice([0, 0, 1, 2]):
            G = rng.integers(-2, 3, (k, n)).repeat(rng.integers(1, 3), axis=0)
            chosen |= {"A_eq": G, "b_eq": G @ inside}
        if rng.random() < 0.5:
            ends = [(None, None), (0, None), (None, 1), (-2, 2), (1, 1)]
            chosen["bounds"] = [ends[k] for k in rng.integers(5, size=n)]
    return chosen


def disguised(rng, A, b, chosen):
    """The same problem in other units, by powers of two. Also the factor that brings x back."""
    m, n = A.shape
    columns = 2.0 ** rng.integers(-40, 41, n) if rng.random() < 0.4 else np.ones(n)
    unit = 2.0 ** rng.integers(-60, 61) if rng.random() < 0.4 else 1.0
    rows = 2.0 ** rng.integers(-20, 21, m) if rng.random() < 0.2 else np.ones(m)
    other = dict(chosen, A=A * columns * rows[:, None], b=b * unit * rows)
    if (rows != 1).any():
        other["weights"] = chosen.get("weights", 1) / rows
    for kind in ("ub", "eq"):
        if f"A_{kind}" in chosen:
            other |= {
                f"A_{kind}": chosen[f"A_{kind}"] * columns,
                f"b_{kind}": chosen[f"b_{kind}"] * unit,
            }
    if "bounds" in chosen:
        pairs = zip(chosen["bounds"], unit / columns)
        other["bounds"] = [[None if end is None else end * c for end in pair] for pair, c in pairs]
    if rng.random() < 0.2:
        other["x0"] = rng.normal(size=n) * 10.0 ** rng.integers(0, 9) * unit / columns
    return other, columns / unit


def brute_force(A, b, tau, weights=None, **constraints):
    """The least loss over every basis of a small problem, or None if it has constraints."""
    bases = [] if constraints else map(list, combinations(range(len(A)), A.shape[1]))
    corners = (np.linalg.lstsq(A[rows], b[rows], rcond=None)[0] for rows in bases)
    return min((loss(A, b, x, tau, weights) for x in corners), default=None)


def size_for(seed):
    """Every hundredth problem is large enough for a fast path."""
    return (
        [(6000, 4), (600, 30), (9000, 9), (30_000, 2), (500, 3), (800, 70)][seed // 100 % 6]
        if seed % 100 == 99
        else None
    )


def check(seed, size=None):
    """Solve one random problem in disguise, and compare it with HiGHS on the plain one."""
    rng = np.random.default_rng(seed)
    m, n = size or (rng.choice([1, 2, 3, 5, 8, 15, 40, 120]), rng.integers(1, 8))
    A = design(rng, m, n)
    b, chosen = response(rng, A), options(rng, *A.shape)
    arguments, back = disguised(rng, A, b, chosen)
    expected = highs(A, b, **chosen)
    try:
        s = solve_both_ways(**arguments)
    except lad.InfeasibleError:
        assert expected is None
        return "infeasible"
    weights = chosen.get("weights", np.ones(m))
    found = loss(A, b, s.x * back, chosen["tau"], weights)
    assert expected is not None and s.verify()
    if abs(A[A != 0]).min(initial=1) < 1e-9 and comb(*A.shape) < 3000:
        expected = brute_force(A, b, **chosen) or expected  # HiGHS ignores such small entries.
    assert abs(found - expected) <= 1e-8 * expected + 1e-9 * (1 + weights @ abs(b)), (
        found,
        expected,
    )
    assert s.rank == np.linalg.matrix_rank(A[weights > 0])
    return "unique" if s.unique else "flat"


def sparse_design(rng, m, n):
    """Factors that are single, crossed or nested, a spline, differences, or scattered entries."""

    def dummies(codes):
        return sparse.identity(n, format="csr")[codes % n]

    ones, codes = (
        np.ones((m, 1)),
        rng.zipf(1.3, m) if rng.random() < 0.5 else rng.integers(n, size=m),
    )
    numbers = [
        rng.normal(size=(m, 2)),
        rng.integers(0, 4, (m, 1)),
        rng.integers(1990, 2020, (m, 1)),
    ]
    first = sparse.csr_array(np.hstack([ones, numbers[rng.integers(3)]]))
    match rng.integers(6):
        case 0:
            return sparse.hstack([first, dummies(codes)[:, rng.integers(2) :]])
        case 1:
            return sparse.hstack([first, dummies(codes), dummies(rng.integers(n, size=m))])
        case 2:
            return sparse.hstack([dummies(codes % n // 3)[:, : n // 3 + 1], dummies(codes), first])
        case 3:
            knots = np.r_[0, 0, np.linspace(0, 1, min(n, m // 6 + 2)), 1, 1]
            return BSpline.design_matrix((np.arange(m) + rng.random(m)) / m, knots, 2)
        case 4:
            steps = [[1.0, -1.0], [1.0, -2.0, 1.0]][rng.integers(2)]
            rough = sparse.diags(steps, range(len(steps)), (n - len(steps) + 1, n))
            return sparse.vstack([sparse.identity(n), rng.choice([0.5, 3, 50]) * rough])
    return sparse.csr_array(rng.normal(size=(m, n)).round(1) * (rng.random((m, n)) < 2 / n))


def check_sparse(seed):
    """Solve one sparse problem by the sparse method, and compare with HiGHS and the dense one."""
    rng = np.random.default_rng(seed)
    n = rng.choice([4, 12, 40, 170], p=[0.3, 0.3, 0.3, 0.1])
    A = sparse_design(rng, n * rng.choice([1, 4, 12]), n).toarray()
    b, chosen = response(rng, A), options(rng, *A.shape) if n < 170 else {}
    expected, weights = highs(A, b, **chosen), chosen.get("weights", np.ones(len(b)))
    columns = 2.0 ** rng.integers(-30, 31, A.shape[1]) if len(chosen) < 2 else 1
    try:
        model = read_model(sparse.csr_array(A * columns), b, **chosen)
        s = minimise(model, Budget(), [(lambda stored: True, sparse_search)])
    except lad.InfeasibleError:
        assert expected is None
        return "sparse infeasible"
    except lad.ConvergenceError:
        assert solve(sparse.csr_array(A), b, **chosen).objective == approx(expected, 1e-8, 1e-9)
        return "sparse, left to the dense method"
    found, dense = loss(A, b, s.x * columns, chosen.get("tau", 0.5), weights), solve(A, b, **chosen)
    assert s.verify() and abs(found - expected) <= 1e-8 * expected + 1e-9 * (1 + weights @ abs(b))
    assert s.redundant == dense.redundant, "rank"
    assert s.unique == dense.unique, "unique"
    assert np.linalg.matrix_rank(A[s.basis]) == len(s.basis) and not s.residuals[s.basis].any()
    assert len(s.basis) == s.rank or set(chosen) - {"tau", "weights"}
    return "sparse unique" if s.unique else "sparse flat"


if __name__ == "__main__":
    first = int(sys.argv[2]) if sys.argv[2:] else 0
    outcomes = Counter()
    for seed in range(first, first + int(sys.argv[1])):
        size = size_for(seed)
        try:
            outcomes[check(seed, size)] += 1
            outcomes[check_sparse(seed)] += 1
        except Exception as error:
            outcomes["failed"] += 1
            print(seed, size, repr(error)[:150], flush=True)
    sys.exit(print(dict(outcomes)) or outcomes["failed"] > 0)
