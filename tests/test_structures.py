"""Designs of many structures, with ties, zeros, offsets and weights: no fallback, and no stall."""

from functools import partial

import numpy as np
import pytest
import structures as make
from benchmarks.cases import Case
from oracles import highs, sparse_dual
from scipy import sparse
from scipy.optimize import linprog

import lad_nb as lad
from lad_nb.solver.dense._memory import InMemory
from lad_nb.solver.sparse import _search

NOISE = partial(make.noise, 1500)
FAMILIES = {
    "one factor": partial(make.factors, 2000, 200),
    "two factors": partial(make.factors, 2500, 300, 160),
    "spline": partial(make.spline, NOISE, 150),
    **{f"trend {order}": partial(make.trend, NOISE, order, 5) for order in (1, 2, 3)},
    "network": partial(make.network, 600, 5),
    "variation": partial(make.variation, partial(make.disc, 25), 0.8),
    "lasso": partial(make.lasso, 2000, 300),
    "summing to zero": partial(make.summing_to_zero, 2000, 700),
    "rising": partial(make.rising, 2000, 400),
}


@pytest.fixture(params=["numpy", "numba"])
def engine(request):
    return request.param


@pytest.fixture(autouse=True)
def no_fallback(monkeypatch):
    def refuse(*_):
        yield pytest.fail("The search came to its last resort")

    monkeypatch.setattr(_search, "from_highs", refuse)


def check(data, most_iterations, engine=None):
    s = lad.solve(**data, max_iter=most_iterations, engine=engine)
    assert s.verify() and sparse.issparse(s._model.rows.A)
    assert s.objective == pytest.approx(-linprog(*sparse_dual(**data), "highs-ipm").fun, rel=1e-7)


@pytest.mark.parametrize("twist", make.TWISTS)
@pytest.mark.parametrize("family", FAMILIES)
def test_each_family_with_each_twist(family, twist):
    engine = ["numpy", "numba"][(len(family) + len(twist)) % 2]
    check(
        make.shuffled(make.twisted(FAMILIES[family], twist)),
        600 if twist == "zeros" else 120,
        engine,
    )


def test_a_network_with_very_uneven_weights(engine):
    rng, n = np.random.default_rng(0), 5000
    i = rng.integers(n, size=3 * n)
    j = (i + rng.integers(1, 5, 3 * n)) % n
    A, b = make.identity(n)[i] - make.identity(n)[j], rng.normal(size=3 * n)
    check({"A": A, "b": b, "weights": 10 ** rng.uniform(-4, 4, 3 * n)}, 80, engine)


@pytest.mark.parametrize(("m", "n", "twist"), [(8000, 1000, ""), (4171, 1540, "offset")])
def test_a_long_row_among_flat_levels(m, n, twist):
    check(make.twisted(partial(make.summing_to_zero, m, n), twist), 60)


@pytest.mark.parametrize(("m", "knots"), [(8000, 800), (2667, 256), (4253, 575), (700, 100)])
def test_a_spline_through_mostly_zeros(m, knots):
    check(make.twisted(partial(make.spline, partial(make.noise, m), knots), "zeros"), 1500)


def test_the_iterations_of_a_trend_hardly_grow_with_its_length():
    trends = (
        make.twisted(partial(make.trend, partial(make.noise, m), 2, 20), "") for m in (4000, 40_000)
    )
    short, long = (lad.solve(**data).iterations for data in trends)
    assert long < 2 * short < 80


@pytest.mark.parametrize(
    "stored", [sparse.csr_array, lambda A: A.toarray()], ids=["sparse", "dense"]
)
@pytest.mark.parametrize("shape", [(60, 200), (30, 60)])
def test_basis_pursuit_has_exact_zeros(shape, stored, engine):
    data = make.twisted(partial(make.pursuit, *shape), "")
    s = lad.solve(**data | {name: stored(data[name]) for name in ("A", "A_eq")}, engine=engine)
    assert s.verify() and np.flatnonzero(s.x).tolist() == list(range(shape[0] // 6))


@pytest.mark.parametrize("seed", range(8))
def test_a_lasso_on_tied_data_has_exact_zeros(seed, engine):
    rng = np.random.default_rng(seed)
    X = rng.integers(0, 3, (200, 30))
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    fit = lad.fit(X, X[:, 0] + rng.integers(-1, 2, 200), alpha=0.02, engine=engine)
    slopes = fit.params.to_numpy()[1:]
    assert fit.df_model == np.count_nonzero(slopes) == np.count_nonzero(abs(slopes) > 1e-9)
    assert fit.solution.verify()


def test_a_tiny_coefficient_that_the_data_determine_is_kept():
    A = np.column_stack([np.ones(50), np.arange(50)])
    assert lad.solve(A, A @ [2.0**40, 2.0**-8]).x.tolist() == [2.0**40, 2.0**-8]


@pytest.mark.parametrize("kind", ["smooth", "tied", "70% exact", "weighted", "τ = 0.9"])
def test_a_wide_dense_problem_takes_few_iterations(kind, engine):
    A, b, more = Case(kind, 450, 140).data(0)
    s = lad.solve(np.column_stack([A, A[:, 1]]), b, **more, engine=engine)
    assert s.objective == pytest.approx(highs(A, b, **more)) and s.redundant == (140,)
    assert s.iterations < (300 if kind == "70% exact" else 30)


@pytest.mark.parametrize("tau", [0.1, 0.9])
def test_rare_levels_far_from_the_median_need_few_passes(tau, engine, monkeypatch):
    rng, m = np.random.default_rng(0), 150_000
    shares = np.r_[np.full(8, 0.002), np.full(12, 0.082)]
    A = np.column_stack([rng.exponential(20, m), np.eye(20)[rng.choice(20, m, p=shares)]])
    passes, screen = [], InMemory.screen
    monkeypatch.setattr(InMemory, "screen", lambda *given: passes.append(1) or screen(*given))
    s = lad.solve(A, (A[:, 0] + 9 * rng.standard_t(3, m)).round(), tau, engine=engine)
    assert s.verify() and len(passes) <= 2
