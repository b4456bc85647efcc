"""Quantiles that are fitted jointly, against HiGHS on the usual linear program."""

import pickle

import numpy as np
import pytest
from benchmarks.cases import Case
from scipy import sparse
from scipy.optimize import linprog

import lad_nb as lad


def least_loss(X, y, w, taus, bounds=(None, None)):
    X, y, w = X[w > 0], y[w > 0], w[w > 0]
    k, (m, n) = len(taus), X.shape
    unit, steps = sparse.identity(k * m), np.eye(k - 1, k) - np.eye(k - 1, k, 1)
    A_eq = sparse.hstack([sparse.csr_array(np.kron(np.eye(k), X)), unit, -unit])
    A_ub = sparse.hstack(
        [sparse.csr_array(np.kron(steps, X)), sparse.csr_array(((k - 1) * m, 2 * k * m))]
    )
    costs = np.r_[np.zeros(k * n), np.kron(taus, w), np.kron(1 - np.array(taus), w)]
    limits = [bounds] * (k * n) + [(0, None)] * (2 * k * m)
    return linprog(costs, A_ub, np.zeros((k - 1) * m), A_eq, np.tile(y, k), limits).fun


@pytest.mark.filterwarnings("ignore:These columns are collinear")
@pytest.mark.filterwarnings("ignore:The data do not determine")
@pytest.mark.parametrize("seed", range(24))
def test_the_joint_fit_is_the_minimum(seed):
    rng = np.random.default_rng(seed)
    m, n = rng.choice([8, 40, 120]), rng.integers(2, 6)
    taus = np.sort(rng.choice(np.arange(1, 20) / 20, rng.integers(2, 7), replace=False))
    X = np.column_stack([np.ones(m), rng.lognormal(size=(m, n - 1))])
    y = X[:, 1] * rng.normal(size=m)
    X, y = (X.round(), y.round()) if seed % 3 == 0 else (X, y)
    X[:, -1] = 2 * X[:, -2] if seed % 4 == 1 else X[:, -1]
    w = np.r_[1, rng.integers(3, size=m - 1)] if seed % 2 else np.ones(m)
    options = {"bounds": (-0.3, 0.3)} if seed % 5 == 0 else {}
    given = sparse.csr_array(X) if seed % 7 == 0 else X
    fits = lad.fit_quantiles(given, y, taus, w, intercept=False, noncrossing=True, **options)
    total = sum(fit.loss for fit in fits.values())
    assert total == pytest.approx(least_loss(X, y, w, taus, **options), rel=1e-8, abs=1e-9)
    assert (np.diff(fits.predict()[w > 0]) >= 0).all() and fits.solution.objective == pytest.approx(
        2 * total
    )
    for fit in fits.values():
        assert fit.solution.verify() and np.allclose(fit.resid, y - X @ fit.params)


def test_nine_quantiles_of_two_thousand_rows():
    rng = np.random.default_rng(0)
    X = rng.lognormal(size=(2000, 7))
    y, taus = X.sum(axis=1) + X[:, 0] * rng.normal(size=2000), np.arange(1, 10) / 10
    apart, joint = (lad.fit_quantiles(X, y, taus, noncrossing=flag) for flag in (False, True))
    assert np.diff(apart.predict()).min() < -0.1 and np.diff(joint.predict(X)).min() >= 0
    assert apart.solution is None and pickle.loads(pickle.dumps(joint)).solution.verify()
    assert joint.bse.equals(apart.bse) and "none cross" in str(joint[0.5].summary())
    assert joint[0.5].tvalues.tolist() == pytest.approx(joint.params.loc[0.5] / apart.bse.loc[0.5])
    assert {fit.df_model for fit in joint.values()} == {7}
    joint[0.5].solution.x[0] += 1
    assert not joint[0.5].solution.verify()


@pytest.mark.parametrize("options", [{}, {"alpha": 0.5}, {"A_eq": [[0, 1]], "b_eq": [0.5]}])
def test_quantiles_that_do_not_cross_are_left_alone(options):
    arguments = "foodexp ~ income", lad.datasets.engel(), [0.25, 0.75]
    apart, joint = (lad.fit_quantiles(*arguments, noncrossing=f, **options) for f in (False, True))
    assert np.allclose(apart.params, joint.params)
    assert joint[0.25].loss == pytest.approx(apart[0.25].loss)


@pytest.mark.parametrize("weighted", [False, True])
def test_screened_rows_give_the_minimum_of_all_the_rows(weighted, monkeypatch):
    A, b, _ = Case("skewed", 1500, 3).data(0)
    taus, w = np.arange(1, 20) / 20, np.arange(1500) % 3 if weighted else None
    screened = lad.fit_quantiles(A, b.round(1), taus, w, intercept=False, noncrossing=True)
    monkeypatch.setattr("lad_nb.regression.estimators._noncrossing.reach_of", lambda _: None)
    whole = lad.fit_quantiles(A, b.round(1), taus, w, intercept=False, noncrossing=True)
    assert len(screened.solution.dual) < len(whole.solution.dual) / 3
    assert sum(fit.loss for fit in screened.values()) == pytest.approx(whole.solution.objective / 2)
    assert all(fit.solution.verify() for fit in screened.values())


def test_ninety_nine_quantiles_that_cross_often():
    A, b, _ = Case("skewed", 10_000, 4).data(0)
    fits = lad.fit_quantiles(A, b, np.arange(1, 100) / 100, intercept=False, noncrossing=True)
    assert (np.diff(fits.predict()) >= 0).all() and fits.solution.iterations < 500
    assert all(fits[tau].solution.verify() for tau in (0.01, 0.5, 0.99))
