"""`solve` on real data and on hard data, at sizes that take the plain and the fast paths."""

import json
from pathlib import Path

import hard
import numpy as np
import pytest
from oracles import highs, loss

import lad_nb as lad

ANSWERS = json.loads((Path(__file__).parent / "data/quantreg-answers.json").read_text())
SHAPES = pytest.mark.parametrize(
    ("m", "n"), [(60, 3), (12_000, 4), (700, 30)], ids=["plain", "screened", "smoothed"]
)


@pytest.fixture(autouse=True)
def both_ways(monkeypatch):
    monkeypatch.setattr(lad, "solve", hard.solve_both_ways)


def regression(m, n, seed=0):
    rng = np.random.default_rng(seed)
    A = np.column_stack([np.ones(m), rng.normal(size=(m, n - 1))])
    return A, A @ rng.normal(size=n) + rng.standard_t(3, m)


def assert_minimum(A, b, twin=None, rel=1e-9, **options):
    """Compare with HiGHS, on a twin with the same column space if A is badly scaled."""
    s = lad.solve(A, b, **options)
    expected = pytest.approx(highs(A if twin is None else twin, b, **options), rel=rel, abs=1e-9)
    assert s.verify() and s.objective == expected
    assert loss(A, b, s.x, options.get("tau", 0.5), options.get("weights")) == expected
    return s


@pytest.mark.parametrize("name", ["engel", "stackloss"])
@pytest.mark.parametrize("k", range(5))
def test_matches_r(name, k):
    table, answer = getattr(lad.datasets, name)(), ANSWERS[name][k]
    A = np.column_stack([np.ones(len(table)), table.iloc[:, :-1]])
    s = lad.solve(A, table.iloc[:, -1], tau=answer["tau"])
    assert s.x == pytest.approx(answer["params"], rel=1e-10, abs=1e-11)
    assert s.objective == pytest.approx(2 * answer["pinball_loss"], rel=1e-12)


@pytest.mark.parametrize("first", range(0, 1200, 300))
def test_mixed_small_problems(first):
    assert {hard.check(seed) for seed in range(first, first + 300)} == {
        "unique",
        "flat",
        "infeasible",
    }


@pytest.mark.parametrize("size", [(6000, 4), (600, 30), (500, 3)])
@pytest.mark.parametrize("seed", range(20))
def test_mixed_large_problems(size, seed):
    assert hard.check(seed, size) in ("unique", "flat", "infeasible")


@pytest.mark.parametrize("seed", range(4))
def test_mixed_wide_problems(seed):
    assert hard.check(seed, (700, 66)) in ("unique", "flat", "infeasible")


@SHAPES
def test_the_dual_is_as_documented(m, n):
    (A, b), w = regression(m, n), np.random.default_rng(1).random(m)
    s = assert_minimum(A, b, tau=0.3, weights=w)
    assert ((-2 * 0.3 * w <= s.dual) & (s.dual <= 2 * 0.7 * w)).all()
    assert A.T @ s.dual == pytest.approx(0, abs=1e-9)
    assert s.residuals == pytest.approx(A @ s.x - b, abs=1e-12)
    assert s.dual @ s.residuals == pytest.approx(s.objective, rel=1e-12)
    assert list(s.basis) == list(np.flatnonzero(s.residuals == 0)) and len(s.basis) == n


@SHAPES
def test_redundant_columns(m, n):
    A, b = regression(m, n)
    levels = np.eye(3)[np.arange(m) % 3]
    wide = np.column_stack([A, levels, A[:, 1], np.zeros(m), 0.1 * A[:, 1] - A[:, 2] / 3])
    s = assert_minimum(wide, b, twin=wide[:, : n + 2])
    assert (s.rank, s.redundant, s.unique) == (n + 2, tuple(range(n + 2, n + 6)), False)
    assert not s.x[n + 2 :].any()


def test_more_columns_than_rows():
    s = assert_minimum(*regression(4, 40))
    assert (s.rank, s.objective) == (4, 0)
    assert lad.solve(np.zeros((3, 2)), [1, -2, 0]).objective == 3


@pytest.mark.parametrize("m", [200, 12_000])
@pytest.mark.parametrize(
    ("start", "stop", "degree", "rel"),
    [
        (0, 12_000, 3, 1e-9),
        (0, 12_000, 10, 1e-8),
        (-1, 1, 10, 1e-9),
        (1.7e9, 1.7e9 + 12_000, 1, 1e-9),
        (1990, 2020, 3, 1e-8),
    ],
)
def test_raw_powers(m, start, stop, degree, rel):
    t = np.linspace(start, stop, m)
    centred = (2 * t - (start + stop)) / (stop - start)
    b = np.sin(3 * centred) + np.random.default_rng(0).standard_t(3, m)
    twin = np.polynomial.chebyshev.chebvander(centred, degree)
    for increasing in (True, False):
        assert assert_minimum(np.vander(t, degree + 1, increasing), b, twin, rel).rank == degree + 1


@pytest.mark.parametrize(
    ("m", "harmonics", "period", "seed"),
    [(200, 12, 12, 0), (200, 12, 12, 1), (200, 20, 24, 0), (1000, 12, 7, 0)],
)
def test_aliased_fourier_columns_with_weights(m, harmonics, period, seed):
    rng, t = np.random.default_rng(seed), np.arange(m)
    angles = 2 * np.pi * np.outer(t, np.arange(1, harmonics + 1)) / period
    A = np.column_stack([np.ones(m), np.sin(angles), np.cos(angles)])
    b = np.sin(angles[:, 0]) + rng.standard_t(3, m)
    w = rng.integers(0, 4, m) if period > 7 else rng.lognormal(size=m)
    s = lad.solve(A, b, weights=w)
    # The aliased columns differ by rounding, so they fit at least as well as seasonal dummies.
    assert s.verify() and s.objective <= highs(np.eye(period)[t % period], b, weights=w) * (
        1 + 1e-9
    )


@SHAPES
def test_units(m, n):
    A, b = regression(m, n)
    x, columns = lad.solve(A, b).x, np.geomspace(1e-10, 1e10, n)
    assert lad.solve(A * columns, b).x * columns == pytest.approx(x, rel=1e-10)
    for unit in (1e-14, 1e18, 1e-200, 1e200):
        assert lad.solve(A, b * unit).x / unit == pytest.approx(x, rel=1e-10)
        assert lad.solve(A * unit, b).x * unit == pytest.approx(x, rel=1e-10)
    for unit in (1e-300, 1e-14, 1e18, 1e290):
        assert lad.solve(A, b, weights=np.full(m, unit)).x == pytest.approx(x, rel=1e-10)


@SHAPES
@pytest.mark.parametrize("row", [0, 17])
def test_the_size_of_an_outlier_is_nothing(m, n, row):
    A, b = regression(m, n)
    b[row] = 1e3
    x = assert_minimum(A, b).x
    for b[row] in (1e30, 1e300):
        assert lad.solve(A, b).x == pytest.approx(x, rel=1e-12)


@SHAPES
def test_a_large_offset(m, n):
    A, b = regression(m, n)
    b = (b * 1024).round() / 1024
    s, plain = lad.solve(A, b + 2.0**30), lad.solve(A, b)
    assert s.x[1:] == pytest.approx(plain.x[1:], rel=1e-9)


@SHAPES
@pytest.mark.parametrize(
    "kind", ["ratings", "repeats", "constant", "mostly zero", "zero", "zero rows", "exact"]
)
def test_ties(m, n, kind):
    rng = np.random.default_rng(0)
    A, b = (
        np.column_stack([np.ones(m), rng.integers(0, 3, (m, n - 1))]),
        rng.integers(1, 6, m) * 1.0,
    )
    if kind == "repeats":
        A, b = A[np.arange(m) % (n + 4)], b[np.arange(m) % (n + 4)]
    if kind == "zero rows":
        A[::2] = 0
    others = {"constant": 0 * b + 0.7, "mostly zero": b * (rng.random(m) < 0.02), "zero": 0 * b}
    assert_minimum(A, (others | {"exact": A @ rng.normal(size=n)}).get(kind, b))


def test_the_examples():
    for name in ["rhodes", "example1", "example2", "stalling", "zigzag", "cycling"]:
        p = getattr(lad.examples, name)()
        assert lad.solve(p.A, p.b).x == pytest.approx(
            lad.fraser_bennett(p).solution.x.astype(float), rel=1e-14, abs=0
        )


@SHAPES
@pytest.mark.parametrize("tau", [0.0005, 0.9995, 1e-12])
def test_far_quantiles(m, n, tau):
    A, b = regression(m, n)
    if tau > 1e-6:
        assert_minimum(A, b, tau=tau)
    else:
        assert lad.solve(A, b, tau=tau).x == pytest.approx(lad.solve(A, b, tau=1e-6).x)


@pytest.mark.parametrize("kind", ["one heavy row", "few rows with weight"])
def test_wide_problems_with_lopsided_weights(kind):
    (A, b), rows = regression(3000, 64), np.arange(3000)
    w = np.where(rows == 1000, 1e9, 1) if kind == "one heavy row" else 1.0 * (rows < 70)
    s = lad.solve(A, b, 0.9, w)
    assert ((-1.8 * w <= s.dual) & (s.dual <= 0.2 * w)).all()
    assert A.T @ s.dual == pytest.approx(0, abs=1e-8)
    assert s.dual @ s.residuals == pytest.approx(s.objective, rel=1e-12)


def test_screening_and_rounding_can_fail_together():
    rng = np.random.default_rng(29)
    A, w = rng.integers(0, 4, (20_000, 12)), np.where(np.arange(20_000) == 6666, 1e9, 1)
    A[:, 0] = 1
    b, rising = (
        1e9 + A @ rng.normal(size=12) + rng.normal(size=20_000),
        -np.diff(np.eye(12), axis=0),
    )
    s = lad.solve(A, b, 0.9, w, A_ub=rising, b_ub=np.zeros(11))
    assert A.T @ s.dual + s.dual_ub @ rising == pytest.approx(0, abs=1e-6)
    assert s.dual @ s.residuals == pytest.approx(s.objective, rel=1e-12)


def test_one_row_and_one_column():
    assert list(lad.solve([2], [3]).x) == [1.5]
    assert list(lad.solve([[0, 2, 5]], [3]).x) == [0, 1.5, 0]
    values = np.random.default_rng(0).normal(size=100_001)
    assert lad.solve(np.ones(len(values)), values).x[0] == np.median(values)


@SHAPES
def test_sorted_rows_and_rare_levels(m, n):
    A, b = regression(m, n)
    order = b.argsort()
    rare = np.column_stack([np.arange(m) == 7, np.isin(np.arange(m), [11, 12, 40])])
    assert_minimum(np.column_stack([A[order], rare]), b[order] + rare @ [1e3, -50])
    assert_minimum(np.column_stack([A[order], ~rare]), b[order] + rare @ [1e3, -50])
    s = lad.solve(np.column_stack([A, rare[:, 0]]), b + 1e30 * rare[:, 0])
    assert s.x[:-1] == pytest.approx(lad.solve(A, b, weights=~rare[:, 0]).x, rel=1e-9)


@SHAPES
@pytest.mark.parametrize("size", [1e6, 1e15, 1e30])
def test_a_dominant_row_acts_as_an_equation(m, n, size):
    A, b = regression(m, n)
    heavy = np.where(np.arange(m) == 5, size, 1)
    expected = pytest.approx(lad.solve(A, b, A_eq=A[[5]], b_eq=b[[5]]).x, rel=1e-9)
    assert lad.solve(A, b, weights=heavy).x == expected
    assert lad.solve(A * heavy[:, None], b * heavy).x == expected
    lever = A.copy()
    lever[5, 1:] *= size
    pinned = lad.solve(
        np.delete(A, 5, 0), np.delete(b, 5), A_eq=lever[[5]] / size, b_eq=[b[5] / size]
    )
    assert lad.solve(lever, b).x == pytest.approx(pinned.x, rel=1e-9)


@SHAPES
def test_groups_whose_weights_are_far_apart(m, n):
    (A, b), light = regression(m, n), np.arange(m) % 2 == 1
    s = lad.solve(
        np.hstack([A * light[:, None], A * ~light[:, None]]), b, weights=np.where(light, 1e-9, 1e9)
    )
    assert s.x == pytest.approx(
        np.r_[lad.solve(A[light], b[light]).x, lad.solve(A[~light], b[~light]).x], rel=1e-9
    )


@SHAPES
def test_weights_are_repeated_rows(m, n):
    (A, b), counts = regression(m, n), np.random.default_rng(0).integers(0, 4, m)
    s = lad.solve(A, np.where(counts, b, 1e200), weights=counts)
    assert s.x == pytest.approx(lad.solve(A.repeat(counts, 0), b.repeat(counts)).x, rel=1e-10)
    assert lad.solve(np.column_stack([A, counts == 0]), b, weights=counts).redundant == (n,)
    assert_minimum(A, b, weights=np.arange(m) < 2 * n)


@SHAPES
def test_constraints_and_their_multipliers(m, n):
    (A, b), rng = regression(m, n), np.random.default_rng(2)
    G, E = rng.normal(size=(80, n)), np.ones((2, n))
    constraints = {
        "A_ub": G,
        "b_ub": rng.random(80) + 0.5,
        "A_eq": E,
        "b_eq": [0.1, 0.1],
        "bounds": [(-0.1, 0.2)] * n,
    }
    s = assert_minimum(A, b, **constraints)
    assert A.T @ s.dual + G.T @ s.dual_ub + E.T @ s.dual_eq + s.dual_bounds == pytest.approx(
        0, abs=1e-8
    )
    assert (s.dual_ub >= 0).all() and s.x.min() >= -0.1 and s.x.max() <= 0.2
    assert lad.solve(A, b, x0=np.full(n, 1e12), **constraints).x == pytest.approx(s.x, rel=1e-9)


def test_constraints_can_pin_a_redundant_column():
    s = lad.solve(np.ones((3, 2)), [1, 2, 6], A_eq=[[1, -1]], b_eq=[4])
    assert (list(s.x), s.rank, s.redundant, s.unique) == ([3, -1], 1, (1,), True)


@pytest.mark.parametrize(
    ("constraints", "names"),
    [
        ({"A_ub": [[1, 0], [0, 1], [-1, 0]], "b_ub": [1, 9, -1 - 1e-11]}, r"A_ub\[0\], A_ub\[2\]$"),
        ({"A_eq": [[1, 1], [2, 2]], "b_eq": [1, 3]}, r"A_eq\[0\]|A_eq\[1\]"),
        ({"A_eq": [1, 1], "b_eq": -1, "bounds": (0, None)}, r"A_eq\[0\], bounds\[0\], bounds\[1\]"),
        ({"bounds": [(0, 1), (2, 1)]}, r"bounds\[1\]"),
        ({"A_ub": [[0, 0]], "b_ub": [-1]}, "all zero"),
    ],
)
@pytest.mark.parametrize("m", [5, 50_000])
def test_infeasible(constraints, names, m):
    with pytest.raises(lad.InfeasibleError, match=names):
        lad.solve(*regression(m, 2), **constraints)


def test_equations_that_agree_only_to_rounding():
    A, b = regression(30, 3)
    E = np.array([[0.1, 0.2, 0.3], [0.7, 0.1, 0.5], [0.8, 0.3, 0.8]])
    s = lad.solve(A, b, A_eq=E, b_eq=[0.1, 0.2, 0.3])
    assert E @ s.x == pytest.approx([0.1, 0.2, 0.3], rel=1e-13)


def test_uniqueness_at_degenerate_vertices():
    assert lad.solve(np.ones(4), [1, 2, 2, 3]).unique
    assert not lad.solve(np.ones(3), [1, 2, 3], weights=[10, 10, 20]).unique
    assert lad.solve(np.ones(80_000), np.tile([1, 2, 2, 3], 20_000)).unique
    assert not lad.solve(np.ones(80_000), np.tile([1, 2, 3, 4], 20_000)).unique


@pytest.mark.parametrize("m", [101, 20_001])
def test_observations_that_differ_in_their_last_digits(m):
    for b in (1.7e15 + np.arange(m), 1e9 + 1e-6 * np.arange(m)):
        assert lad.solve(np.ones(m), b).x[0] == pytest.approx(np.median(b), rel=1e-15)


def test_a_minimum_lost_in_rounding_is_refused():
    b = [1, 2, 3, 4, 5, -100, 100]
    heavy = lad.solve(np.ones(7), b, weights=[1] * 5 + [1e9] * 2)
    assert (heavy.x[0], heavy.unique) == (3, True)
    with pytest.raises(lad.ConvergenceError, match="so heavy"):
        lad.solve(np.ones(7), b, weights=[1] * 5 + [1e15] * 2)


def test_a_sample_of_nothing_but_zero_rows():
    A, b = np.zeros(10**6), regression(10**6, 1)[1]
    A[123] = 1
    assert lad.solve(A, b).x[0] == b[123]


def test_weights_whose_total_overflows():
    A, b = regression(100_000, 2)
    with pytest.raises(ValueError, match="overflow"):
        lad.solve(A, b, weights=np.full(len(b), 1e305))


@pytest.mark.parametrize(
    "seeds",
    [
        pytest.param([3417], id="nearly parallel rows must not defeat the test of uniqueness"),
        pytest.param(
            [36, 156, 577, 2061, 2206], id="a constraint's multiplier must not swamp the check"
        ),
        pytest.param(
            [
                5899,
                5991,
                11386,
                13363,
                14727,
                24267,
                25315,
                45655,
                54625,
                60907,
                62392,
                68467,
                78855,
            ],
            id="rounding in a Gram matrix is not rank",
        ),
        pytest.param([16099, 45599], id="rounding over repeated rows is not rank"),
        pytest.param(
            [331, 602, 38168, 63420, 74124], id="columns whose sizes only other columns reveal"
        ),
        pytest.param([11421], id="rounding in an edge is not an endless fall"),
        pytest.param([32593, 52538], id="entries too small for HiGHS"),
    ],
)
def test_rare_mixtures(seeds):
    for seed in seeds:
        assert hard.check(seed, hard.size_for(seed)) in ("unique", "flat", "infeasible")


def test_smoothing_ends_when_its_region_holds_every_row():
    assert hard.check(50526, (3900, 4)) == "infeasible"
