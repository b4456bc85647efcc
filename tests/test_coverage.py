"""The default intervals cover, and whatever is known not to cover says so."""

import re
import warnings

import numpy as np
import pytest
from simulated import STUDY, trial

import lad_nb as lad

ENGEL, FORMULA = lad.datasets.engel(), "foodexp ~ income"
QUICK = ["50 clusters of 20"]
SLOW = [
    "200 units × 5 periods",
    "500 rows, uneven spread",
    "τ = 0.95, 400 rows, skewed",
    "40 controls, 400 rows, uneven spread",
    "40 units × 30 periods, τ = 0.9",
    "very uneven weights, 1,000 rows",
    "very uneven precisions, 1,000 rows",
    "the same, jittered",
    "200 clusters of 5, with their effects",
    "two-way, 40 × 30 clusters",
    "time series, 300 rows, AR(0.9)",
    "time series, 2,000 rows, AR(0.9), τ = 0.9",
]


@pytest.mark.parametrize("name", [*QUICK, *(pytest.param(k, marks=pytest.mark.slow) for k in SLOW)])
def test_the_default_covers_without_being_wide(name):
    found = trial(STUDY[name], 200 if name in QUICK else 500, seed=1)["auto"]
    assert found["covers"] >= 0.9 and found["width"] <= 1.4 and found["warns"] <= 0.02


@pytest.mark.parametrize(
    ("name", "se", "warning"),
    [
        ("200 units × 5 periods", "nid", "few rows for each coefficient, nid errors"),
        ("τ = 0.95, 400 rows, skewed", "ker", "So far in a tail, ker errors"),
        ("200 units × 4 periods, τ = 0.9", "auto", "the tail holds only about 80 of the 800"),
        ("counts near 20, 1,000 rows", "boot", "tied on the fit"),
        ("12 clusters of unequal sizes", "auto", "only 12 clusters"),
    ],
)
def test_what_fails_is_warned_of(name, se, warning):
    fit = STUDY[name].fit(np.random.default_rng(0)).with_errors(se, draws=30)
    with pytest.warns(UserWarning) as said:
        assert fit.t_test("x").sd > 0
    assert any(warning in str(one.message) for one in said)
    assert se == "auto" or f"standard errors       {se}" in summary_of(fit)


def summary_of(fit):
    if fit._fitted.inference.ties:
        with pytest.warns(UserWarning, match="tied on the fit"):
            return str(fit.summary())
    return str(fit.summary())


def test_the_default_is_one_of_the_named_estimators_and_says_which():
    fit = lad.fit(FORMULA, ENGEL)
    assert fit.bse.equals(fit.with_errors("knn").bse)
    for table in (fit.summary(), lad.summary_col(fit), lad.fit_quantiles(FORMULA, ENGEL).summary()):
        assert re.search("standard errors +knn", str(table))


ROUTES = {
    "bse": lambda fits, small: fits[0.5].bse,
    "pvalues": lambda fits, small: fits[0.5].pvalues,
    "cov_params": lambda fits, small: fits[0.5].cov_params(),
    "conf_int": lambda fits, small: fits[0.5].conf_int(),
    "t_test": lambda fits, small: fits[0.5].t_test("x"),
    "f_test": lambda fits, small: fits[0.5].f_test("x"),
    "predict": lambda fits, small: fits[0.5].predict(alpha=0.05),
    "tidy": lambda fits, small: fits.tidy(),
    "margeff": lambda fits, small: fits[0.5].get_margeff("x"),
    "summary": lambda fits, small: fits[0.5].summary(),
    "summaries": lambda fits, small: fits.summary(),
    "summary_col": lambda fits, small: lad.summary_col(fits),
    "anova": lambda fits, small: lad.anova(small, fits[0.5]),
    "rank anova": lambda fits, small: lad.anova(small, fits[0.5], test="rank"),
    "across": lambda fits, small: fits.t_test("x[0.5] = x[0.75]"),
    "equal slopes": lambda fits, small: fits.test_equal_slopes(),
    "plot": lambda fits, small: fits.plot(),
}


@pytest.mark.parametrize("route", ROUTES)
def test_ties_are_warned_of_from_every_route(route):
    x = np.arange(1000) % 2
    table = {"x": x, "y": np.random.default_rng(0).poisson(20 + x)}
    fits = lad.fit_quantiles("y ~ x", table, [0.5, 0.75], draws=40)
    with pytest.warns(UserWarning, match="rows are tied on the fit.*Jitter it"):
        ROUTES[route](fits, lad.fit("y ~ 1", table))


@pytest.mark.parametrize("method", ["rank", "percentile"])
@pytest.mark.slow
def test_a_tied_response_has_intervals_that_need_no_density(method):
    rng, x, covered = np.random.default_rng(0), np.arange(1000) % 2, []
    for _ in range(40):
        with warnings.catch_warnings(record=True, action="always") as said:
            limits = lad.fit(x, rng.poisson(20 + 2 * x), draws=100).conf_int(method=method)
        assert not any("tied on the fit" in str(one.message) for one in said)
        covered.append(limits.loc["x1", 0] - 1e-9 <= 2 <= limits.loc["x1", 1] + 1e-9)
    assert np.mean(covered) >= 0.9


def test_a_response_that_is_mostly_zeros_gets_errors_only_beyond_them():
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=600), rng.lognormal(size=600) * (rng.random(600) < 0.2)
    with pytest.warns(UserWarning, match="use a quantile beyond them"):
        assert lad.fit(x, y).bse.isna().all()
    assert (lad.fit(x, y, 0.9).bse > 0).all()


def test_an_outlier_does_not_set_the_width_of_the_kernel():
    near, far = (
        lad.fit(FORMULA, ENGEL.assign(foodexp=np.r_[y, ENGEL.foodexp[1:]]), 0.97, se="knn")
        for y in (1e4, 1e12)
    )
    assert far.bse.tolist() == pytest.approx(near.bse.tolist())


@pytest.mark.parametrize("weights", [None, "w"])
def test_the_default_on_dask(weights):
    dd = pytest.importorskip("dask.dataframe")
    table = ENGEL.assign(w=ENGEL.index % 4, rare=ENGEL.index % 40 == 1)
    here, there = (
        lad.fit(f"{FORMULA} + rare", data, weights=weights)
        for data in (table, dd.from_pandas(table, 3))
    )
    assert there.bse.tolist() == pytest.approx(here.bse.tolist()) and "knn" in str(there.summary())


def test_other_errors_are_those_of_a_new_fit_and_need_no_solve(d):
    fit = lad.fit("y ~ a + g", d, 0.4)
    for se in ("ker", "iid", "boot"):
        other = fit.with_errors(se, draws=30, seed=2)
        assert other.solution is fit.solution
        assert other.bse.equals(lad.fit("y ~ a + g", d, 0.4, se=se, draws=30, seed=2).bse)
    assert fit.bse.equals(lad.fit("y ~ a + g", d, 0.4).bse)
    fits = lad.fit_quantiles("y ~ a", d).with_errors("ker")
    assert fits.bse.equals(lad.fit_quantiles("y ~ a", d, se="ker").bse)
    with pytest.raises(ValueError, match="se must be"):
        fit.with_errors("robust")
