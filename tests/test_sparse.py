"""Sparse and wide designs, in `solve`, `fit` and `LADRegressor`."""

import pickle
import tracemalloc

import hard
import numpy as np
import pandas as pd
import pytest
from oracles import highs, loss
from scipy import sparse
from sklearn.linear_model import QuantileRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

import lad_nb as lad
from lad_nb.sklearn import LADRegressor
from lad_nb.solver._reading import read_model
from lad_nb.solver._solve import minimise, sparse_search
from lad_nb.solver.base._budget import Budget
from lad_nb.solver.sparse import _normal
from lad_nb.solver.sparse._search import scaled_rows


def was_sparse(s):
    """Whether a solution came by a sparse route."""
    return sparse.issparse(s._model.rows.A)


def panel(m, *levels, seed=0):
    rng = np.random.default_rng(seed)
    dummies = [sparse.identity(k, format="csr")[rng.integers(k, size=m)] for k in levels]
    A = sparse.csr_array(sparse.hstack([sparse.csr_array(rng.normal(size=(m, 1))), *dummies]))
    return A, A @ rng.normal(size=A.shape[1]) + rng.standard_t(3, m)


@pytest.fixture
def pupils():
    rng = np.random.default_rng(1)
    t = pd.DataFrame({"school": rng.integers(160, size=4000), "x": rng.normal(size=4000)})
    return t.assign(y=t.x + rng.normal(size=160)[t.school] + rng.normal(size=4000))


def test_a_level_direction_among_many_tied_rows_is_found_by_both_methods():
    assert hard.check_sparse(561) == "sparse flat"


@pytest.mark.parametrize("seed", [4, 453, 1228])
def test_a_flat_spline_is_not_called_unique(seed):
    rng = np.random.default_rng(seed)
    n = rng.choice([4, 12, 40])
    A = hard.sparse_design(rng, n * rng.choice([2, 4, 12]), n).toarray()
    b, tau = hard.response(rng, A), float(rng.choice([0.5, 0.25]))
    w = np.ones(len(b))
    s, nudged = lad.solve(A, b, tau), np.vstack([A, 1e-7 * rng.normal(size=n)])
    one, other = (lad.solve(nudged, np.r_[b, far], tau).x for far in (-1e3, 1e3))
    assert loss(A, b, one, tau, w) == pytest.approx(loss(A, b, other, tau, w), rel=1e-12)
    assert abs(one - other).max() > 0.1 and not s.unique


@pytest.mark.slow
def test_awkward_sparse_problems():
    outcomes = [hard.check_sparse(seed) for seed in range(150)]
    assert {"sparse unique", "sparse flat", "sparse infeasible"} <= set(outcomes)
    assert outcomes.count("sparse, left to the dense method") <= 1


@pytest.mark.parametrize(
    "kind", ["csr_matrix", "csc_array", "coo_array", "lil_matrix", "bsr_array"]
)
def test_every_format(kind):
    A, b = panel(900, 200)
    s = lad.solve(getattr(sparse, kind)(A), b, 0.3)
    assert was_sparse(s) and s.objective == pytest.approx(highs(A.toarray(), b, 0.3))
    assert s.verify() and pickle.loads(pickle.dumps(s)).verify() and len(s.basis) == s.rank


def test_untidy_storage_is_read_and_left_alone():
    A, b = panel(900, 200)
    rows = np.split(np.arange(A.nnz), A.indptr[1:-1])
    entries = np.concatenate([np.r_[row[::-1], row, row] for row in rows])
    shares = np.concatenate([np.repeat([0.25, 0.75, 0], len(row)) for row in rows])
    untidy = sparse.csr_array((A.data[entries] * shares, A.indices[entries], 3 * A.indptr))
    untidy.resize(902, 203)
    before = pickle.dumps((untidy.data, untidy.indices, untidy.indptr))
    s = lad.solve(untidy, np.r_[b, 5, -1])
    assert s.objective == pytest.approx(lad.solve(A, b).objective + 6)
    assert s.redundant[-2:] == (201, 202) and s.verify()
    assert pickle.dumps((untidy.data, untidy.indices, untidy.indptr)) == before


def test_all_the_options():
    A, b = panel(1500, 200)
    w, steps = np.arange(1500) % 4, sparse.diags([1.0, -1.0], [1, 2], (50, 201))
    given = {"A_ub": steps, "b_ub": np.zeros(50), "A_eq": sparse.eye(1, 201), "b_eq": [1]}
    s = lad.solve(A, b, 0.7, w, bounds=(-1, None), x0=np.ones(201), **given)
    dense = {name: v.toarray() if sparse.issparse(v) else v for name, v in given.items()}
    expected = highs(A.toarray(), b, 0.7, w, bounds=[(-1, None)] * 201, **dense)
    assert was_sparse(s) and s.objective == pytest.approx(expected) and s.verify()
    with pytest.raises(lad.InfeasibleError, match=r"A_eq\[0\], bounds\[0\]"):
        lad.solve(A, b, bounds=(None, 0), **given)
    with pytest.raises(lad.ConvergenceError, match="max_iter=1"):
        lad.solve(A, b, max_iter=1)
    with pytest.raises(ValueError, match=r"b\[3\] is inf"):
        lad.solve(A, np.where(np.arange(1500) == 3, np.inf, b))


@pytest.mark.slow
def test_crossed_factors():
    A, b = panel(6000, 300, 200)
    s = lad.solve(A, b.round())
    assert s.redundant == (500,) and s.objective == pytest.approx(highs(A.toarray(), b.round()))


def test_a_dense_array_of_mostly_zeros():
    A, b = panel(2000, 300)
    s = lad.solve(A.toarray(), b)
    assert was_sparse(s) and (s.x == lad.solve(A, b).x).all()


def test_memory_follows_the_nonzeros(monkeypatch):
    A, b = panel(100_000, 30_000)
    tracemalloc.start()
    s, peak = lad.solve(A, b), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert s.verify() and peak < 400 * A.nnz
    monkeypatch.setattr(_normal, "memory", lambda: 2e8)
    with pytest.raises(MemoryError, match="GB for its Cholesky factor"):
        lad.solve(*panel(200_000, 20_000, 20_000))


@pytest.mark.parametrize(("tau", "alpha"), [(0.5, 0.05), (0.8, 0.01), (0.3, 5)])
def test_the_lasso_with_more_columns_than_rows(tau, alpha):
    rng = np.random.default_rng(0)
    X, w = rng.normal(size=(30, 400)), rng.integers(1, 4, 30)
    y = X[:, :3].sum(axis=1) + rng.normal(size=30)
    theirs = QuantileRegressor(quantile=tau, alpha=alpha).fit(X, y, w)
    fit = lad.fit(X, y, tau, w, alpha=alpha)
    assert fit.params[1:].tolist() == pytest.approx(theirs.coef_, abs=1e-7)
    assert LADRegressor(tau, alpha).fit(X, y, w).coef_ == pytest.approx(theirs.coef_, abs=1e-7)
    penalty = alpha * w.sum() * abs(fit.params[1:]).sum()
    assert fit.loss + penalty == pytest.approx(fit.solution.objective / 2)
    assert fit.resid.tolist() == pytest.approx(y - fit.predict(X).to_numpy(), abs=1e-9)
    assert "No standard errors: the lasso" in str(fit.summary()) and fit.solution.verify()


@pytest.mark.parametrize("se", ["ker", "iid"])
def test_a_factor_with_many_levels(pupils, se):
    fit = lad.fit("y ~ x + C(school)", pupils, 0.503, se=se)
    X = np.column_stack([pupils.x, pd.get_dummies(pupils.school, drop_first=True)])
    dense = lad.fit(X, pupils.y, 0.503, se=se)
    assert fit._design.X.is_wide and not dense._design.X.is_wide
    assert fit.bse.tolist() == pytest.approx(dense.bse.tolist())
    assert fit.cov_params().to_numpy() == pytest.approx(dense.cov_params().to_numpy())
    new = pupils[:4].assign(x=[1, np.nan, 2, 3])
    expected = dense.predict(np.column_stack([new.x, X[:4, 1:]]), alpha=0.1).to_numpy()
    assert fit.predict(new, alpha=0.1).to_numpy() == pytest.approx(expected, nan_ok=True)
    text = str(fit.summary())
    copied = pickle.loads(pickle.dumps(fit))
    assert copied.predict(new, alpha=0.1).equals(fit.predict(new, alpha=0.1))
    assert "160 levels" in text and len(text.splitlines()) < 20 and fit.plot()._repr_png_()


def test_levels_with_one_row_or_no_weight(pupils):
    pupils.loc[0, "school"] = 999
    with pytest.warns(UserWarning, match="collinear"):
        fit = lad.fit("y ~ x + C(school)", pupils, weights=1.0 * (pupils.school != 7))
    with pytest.warns(UserWarning, match=r"estimated for C\(school\)\[T.999\]:"):
        assert fit.bse.index[fit.bse.isna()].tolist() == ["C(school)[T.7]", "C(school)[T.999]"]
    with pytest.warns(UserWarning, match="do not determine"):
        found = fit.predict({"x": [0, 0], "school": [7, 8]}, alpha=0.1)
    assert found.lower.isna().tolist() == [True, False]


def test_many_quantiles_of_many_levels(pupils):
    fits = lad.fit_quantiles("y ~ x + C(school)", pupils, [0.25, 0.75])
    assert fits.predict(pupils)[0.25].tolist() == pytest.approx(fits[0.25].fittedvalues.tolist())
    assert "160 levels" in str(fits.summary()) and len(fits.plot().axes) == 2


def test_sparse_x(pupils):
    model = make_pipeline(OneHotEncoder(), LADRegressor()).fit(pupils[["school"]], pupils.y)
    least = abs(pupils.y - pupils.y.groupby(pupils.school).transform("median")).sum()
    assert abs(model.predict(pupils[["school"]]) - pupils.y).sum() == pytest.approx(least)
    X = model[0].transform(pupils[["school"]])[:, 1:]
    fit = lad.fit(X, pupils.y)
    assert 2 * fit.loss == pytest.approx(least) and "140 coefficients" in str(fit.summary())
    assert fit.predict(X[:3]).tolist() == pytest.approx(fit.fittedvalues[:3].tolist())


@pytest.mark.parametrize("tau", [0.1, 0.5, 0.8])
def test_mirrored_rows_are_merged_and_share_their_dual(tau):
    rng, identity = np.random.default_rng(0), sparse.eye_array(200, format="csr")
    D = identity[2:] - 2 * identity[1:-1] + identity[:-2]
    A, b = sparse.vstack([identity, D, -D, D[:50]]), np.r_[rng.normal(size=200), np.zeros(446)]
    model = read_model(A, b, tau, w := rng.uniform(0.5, 3, len(b)))
    assert len(scaled_rows(model).numbers) == 200 + 198
    s = minimise(model, Budget(), [(lambda stored: True, sparse_search)])
    assert s.verify() and s.objective == pytest.approx(highs(A.toarray(), b, tau, w), rel=1e-9)
