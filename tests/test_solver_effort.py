"""The machinery that only makes `solve` quicker. It is judged by work done, never by the clock."""

import numpy as np
import pytest
from benchmarks.cases import Case

import lad_nb as lad
from lad_nb.solver._reading import read_rows
from lad_nb.solver.dense import _simplex
from lad_nb.solver.dense._screening import band_around, enlarged

KINDS = ["smooth", "skewed", "tied", "70% exact", "τ = 0.9", "weighted", "row-sorted"]


@pytest.fixture
def searches(monkeypatch):
    """The rows and the exchanges of each run of the simplex method on the NumPy engine."""
    made, simplex = [], _simplex.simplex

    def watched(rows, v, limit):
        outcome, exchanges = simplex(rows, v, limit)
        made.append((len(rows.b), exchanges))
        return outcome, exchanges

    monkeypatch.setattr(_simplex, "simplex", watched)
    return made


@pytest.mark.parametrize("engine", ["numpy", "numba"])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("m", [900, 40_000])
def test_ordinary_data_take_few_exchanges(kind, m, engine):
    problems = map(Case(kind, m, 8).data, range(5))
    exchanges = [lad.solve(A, b, **more, engine=engine).iterations for A, b, more in problems]
    searches = 1 if m == 900 else 3  # From a cold start, one takes about 4 exchanges an unknown.
    assert np.median(exchanges) < searches * 2.5 * 8


@pytest.mark.parametrize("kind", [*KINDS, "constrained"])
def test_a_warm_start_leaves_little_to_do_on_the_band(kind, searches):
    on_the_band = []
    for A, b, options in map(Case(kind, 40_000, 8).data, range(5)):
        searches.clear()
        lad.solve(A, b, **options, engine="numpy")
        assert max(searches)[0] < len(b) / 2
        on_the_band.append(max(searches)[1])
    assert np.median(on_the_band) <= 2


@pytest.mark.parametrize("n", [8, 70])
@pytest.mark.parametrize("kind", ["factor", "leverage", "weights", "heavy row", "far guess"])
def test_awkward_data_take_few_exchanges(kind, n):
    (A, b, _), rng, options = Case("smooth", 12_000, n).data(0), np.random.default_rng(1), {}
    if kind == "factor":
        A = np.eye(n)[rng.integers(n, size=len(b))]
    elif kind == "leverage":
        A[rng.choice(len(b), 10), 1:] *= 1e6
    elif kind == "weights":
        options["weights"] = rng.lognormal(0, 3, len(b))
    elif kind == "heavy row":
        options["weights"] = np.where(np.arange(len(b)) == 4000, 1e9, 1)
    else:
        options["x0"] = 1e100 * rng.normal(size=n)
    assert lad.solve(A, b, **options, engine="numba").iterations < 5 * n


@pytest.mark.parametrize("m", [50_000, pytest.param(200_000, marks=pytest.mark.slow)])
def test_rare_levels_do_not_defeat_screening(m, searches):
    A, b, _ = Case("rare levels", m, 70).data(0)
    assert lad.solve(A, b, engine="numpy").verify()
    assert max(searches)[0] < 0.7 * m
    assert (
        sum(rows * exchanges for rows, exchanges in searches) < m * 70
    )  # One pass for each unknown.


def test_taking_back_a_heavy_row_leaves_no_trace_in_the_linear_term():
    (A, b, _), w = Case("smooth", 3000, 3).data(0), np.ones(3000)
    b[7], w[7] = 99, 1e18
    rows = read_rows(A, b, weights=w)
    band = band_around(rows, np.zeros(3), np.ones(3), 1e-10, 0.1)
    assert 7 not in rows.screen(band)[0].numbers
    kept, linear, _ = rows.screen(enlarged(band, np.array([7])))
    aggregated = np.setdiff1d(np.arange(3000), kept.numbers)
    assert linear == pytest.approx(np.sign(-b[aggregated]) @ A[aggregated])
