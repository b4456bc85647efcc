"""Standard errors, many quantiles, and the quantile process."""

import hard
import numpy as np
import pytest
from oracles import highs, loss
from scipy import sparse, stats
from test_solver import ANSWERS, regression

import lad_nb as lad

ENGEL, FORMULA = lad.datasets.engel(), "foodexp ~ income"
METHODS = ["nid", "ker", "iid", "boot", "knn", "auto"]


@pytest.mark.parametrize("se", ["nid", "ker"])
@pytest.mark.parametrize("answer", ANSWERS["engel"], ids=lambda answer: answer["tau"])
def test_errors_match_r(se, answer):
    fit = lad.fit(FORMULA, ENGEL, answer["tau"], se=se)
    assert fit.bse.tolist() == pytest.approx(answer[f"bse_{se}"], rel=1e-8)
    assert fit.loss == pytest.approx(answer["pinball_loss"])


@pytest.mark.parametrize("se", METHODS)
def test_errors_follow_the_units(se):
    plain = lad.fit(FORMULA, ENGEL, se=se, draws=50).bse
    for unit in (1e-14, 1e18, 1e200):
        scaled = lad.fit(FORMULA, ENGEL * [1, unit], se=se, draws=50, weights=np.full(235, 7))
        assert (scaled.bse / unit).tolist() == pytest.approx(plain.tolist(), rel=1e-8)
    shifted = lad.fit(FORMULA, ENGEL + [1.7e9, 0], se=se, draws=50)
    assert shifted.bse["income"] == pytest.approx(plain["income"], rel=1e-5)


@pytest.mark.parametrize("se", METHODS)
def test_errors_approach_the_asymptotic_value(se):
    A, b = regression(20_000, 10)
    expected = 0.5 / stats.t.pdf(0, 3) / np.sqrt(20_000)
    assert lad.fit(A[:, 1:], b, se=se, draws=150).bse.mean() == pytest.approx(expected, rel=0.08)


@pytest.mark.parametrize("se", ["nid", "ker", "iid"])
def test_a_weight_multiplies_its_row(se):
    (A, b), w = regression(300, 3), np.arange(300) % 4
    weighted = lad.fit(A, b, weights=w, se=se, intercept=False)
    scaled = lad.fit((A * w[:, None])[w > 0], (b * w)[w > 0], se=se, intercept=False)
    assert weighted.bse.tolist() == pytest.approx(scaled.bse.tolist()) and weighted.nobs == 225


def test_the_default_ignores_rows_without_weight_and_the_scale_of_the_rest():
    (A, b), w = regression(300, 3), np.arange(300) % 4
    fewer = lad.fit(A[w > 0], b[w > 0], weights=7 * w[w > 0], intercept=False)
    assert lad.fit(A, b, weights=w, intercept=False).bse.tolist() == pytest.approx(
        fewer.bse.tolist()
    )


def test_intervals_and_limits():
    fit = lad.fit(FORMULA, ENGEL)
    t, row = stats.t(233), np.array([1, 800])
    assert fit.conf_int(0.1)[1].tolist() == pytest.approx(
        (fit.params + t.ppf(0.95) * fit.bse).tolist()
    )
    assert fit.pvalues.tolist() == pytest.approx(2 * t.sf(abs(fit.params / fit.bse)), abs=0)
    limits = fit.predict({"income": [800]}, alpha=0.05).iloc[0]
    assert limits.upper - limits.fit == pytest.approx(
        t.ppf(0.975) * np.sqrt(row @ fit.cov_params() @ row)
    )


def test_the_bootstrap_is_seeded_and_is_resampling(capsys):
    errors = [
        lad.fit(FORMULA, ENGEL, se="boot", draws=40, seed=seed).bse.tolist() for seed in (1, 1, 2)
    ]
    picks = np.random.default_rng(1).integers(235, size=(40, 235))
    by_hand = np.std([lad.fit(FORMULA, ENGEL.iloc[rows]).params for rows in picks], axis=0, ddof=1)
    assert errors[0] == errors[1] != errors[2] and errors[0] == pytest.approx(by_hand)
    assert (
        lad.fit(FORMULA, ENGEL, se="boot", draws=40, seed=1, progress=True).bse.tolist()
        == errors[0]
    )
    assert "40/40" in capsys.readouterr().err


def test_draws_that_lose_a_rare_level_are_counted():
    fit = lad.fit(f"{FORMULA} + rare", ENGEL.assign(rare=ENGEL.index < 2), se="boot", draws=100)
    with pytest.warns(UserWarning, match="Very few rows determine rare"):
        assert "lost a column" in str(fit.summary()) and fit.bse.notna().all()
        assert fit.draws.isna().any().tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ({"data": ENGEL[:4]}, "too few"),
        ({"data": ENGEL.assign(foodexp=ENGEL.income * 2)}, "exact"),
        ({"tau": 0.001}, "too far in the tail"),
        ({"bounds": {"income": (None, 0.5)}}, "constraint is active"),
        ({"data": ENGEL.assign(foodexp=ENGEL.index < 9)}, "ties"),
    ],
)
@pytest.mark.parametrize("se", METHODS)
def test_hopeless_errors_say_why(arguments, reason, se):
    fit = lad.fit(FORMULA, **{"data": ENGEL, "se": se, "draws": 20} | arguments)
    with pytest.warns(UserWarning, match=reason):
        assert fit.bse.isna().all()
    assert fit.params.notna().all() and "No standard errors" in str(fit.summary())


def test_an_idle_constraint_changes_nothing():
    assert lad.fit(FORMULA, ENGEL, bounds=(0, None)).bse.tolist() == pytest.approx(
        lad.fit(FORMULA, ENGEL).bse.tolist()
    )


def test_fit_quantiles():
    fits = lad.fit_quantiles(FORMULA, ENGEL, [0.9, 0.1, 0.5, 0.25, 0.75, 0.5], se="nid")
    assert fits.params.to_numpy() == pytest.approx(
        np.array([a["params"] for a in ANSWERS["engel"]])
    )
    assert fits.bse.to_numpy() == pytest.approx(np.array([a["bse_nid"] for a in ANSWERS["engel"]]))
    new = {"income": [0, 900]}
    assert fits.predict_band(new, 0.25, 0.75).upper.tolist() == pytest.approx(
        fits[0.75].predict(new).tolist()
    )
    assert (np.diff(fits.predict(new)) < 0).any() and (
        np.diff(fits.predict(new, rearrange=True)) >= 0
    ).all()
    band = fits.predict_band(new, rearrange=True)
    assert (band.lower <= band.upper).all()
    assert list(fits.plot().axes[1].lines[1].get_ydata()) == fits.params.income.tolist()
    with pytest.raises(KeyError, match="not among"):
        fits.predict_band(new, 0.2, 0.9)
    with pytest.raises(TypeError, match="'tau'"):
        lad.fit_quantiles(FORMULA, ENGEL, tau=0.3)
    assert 0.3 in lad.fit_quantiles(FORMULA, ENGEL, np.arange(0.1, 0.5, 0.1))


def test_the_process_on_engel():
    process = lad.quantile_process(FORMULA, ENGEL)
    assert 265 < len(process.breakpoints) < 275
    for answer in ANSWERS["engel"]:
        assert process.params_at(answer["tau"]).tolist() == pytest.approx(answer["params"])


@pytest.mark.filterwarnings("ignore:These columns are collinear")
@pytest.mark.parametrize("seed", range(60))
def test_the_process_is_the_minimum_at_and_between_its_breakpoints(seed):
    rng = np.random.default_rng(seed)
    A = hard.design(rng, rng.choice([2, 9, 30]), rng.integers(1, 5))
    b, w = hard.response(rng, A), rng.integers(0, 3, len(A)) + (np.arange(len(A)) == 0)
    process = lad.quantile_process(A, b, weights=w, intercept=False)
    ends = np.r_[1e-6, process.breakpoints, 1 - 1e-6]
    assert (np.diff(ends) > 0).all() and (process.params.diff().iloc[1:] != 0).any(axis=1).all()
    for x, start, end in zip(process.params.to_numpy(), ends, ends[1:]):
        for tau in (start, end):
            assert loss(A, b, x, tau, w) == pytest.approx(
                lad.solve(A, b, tau, w).objective, rel=1e-9, abs=1e-11
            )
    assert loss(A, b, process.params_at(0.3), 0.3, w) == pytest.approx(
        highs(A, b, 0.3, w), abs=1e-8
    )


def test_the_size_of_an_outlier_changes_no_fitted_value_or_error():
    near, far = (
        lad.fit(FORMULA, ENGEL.assign(foodexp=np.r_[y, ENGEL.foodexp[1:]])) for y in (1e4, 1e30)
    )
    assert far.fittedvalues.equals(near.fittedvalues) and far.bse.tolist() == pytest.approx(
        near.bse.tolist()
    )


def test_clusters_set_the_degrees_of_freedom():
    fit = lad.fit(FORMULA, ENGEL, se="boot", cluster=ENGEL.index % 5, draws=50)
    assert ((fit.conf_int()[1] - fit.params) / fit.bse).tolist() == pytest.approx(
        [stats.t.ppf(0.975, 4)] * 2
    )


def test_a_tiny_quantile_can_be_looked_up():
    assert 1 / 30_000 in lad.fit_quantiles(FORMULA, ENGEL, [1 / 30_000])


def test_a_huge_coefficient_hides_no_breakpoint():
    groups = {"g": list("aabbb"), "y": [1e16, 1e16, 1, 2, 3]}
    assert lad.quantile_process("y ~ 0 + g", groups).breakpoints == pytest.approx([1 / 3, 2 / 3])
    assert len(lad.quantile_process("y ~ 1", {"y": 1e15 + np.arange(100)}).breakpoints) == 99


@pytest.mark.parametrize("se", METHODS)
@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_array])
def test_a_level_with_one_row_gets_no_error_and_the_rest_keep_theirs(se, kind):
    A, b = regression(200, 3)
    fit = lad.fit(kind(np.c_[A[:, 1:], np.arange(200) == 199]), b, se=se, draws=20)
    with pytest.warns(UserWarning, match="cannot be estimated for x3: "):
        errors, limits = fit.bse, fit.predict(alpha=0.05)
        assert np.isnan([fit.f_test("x2, x3").pvalue, *fit.cov_params().x3]).all()
    used = "knn" if se == "auto" else se  # nid has no error for that level, so auto passes it by.
    without = lad.fit(A[:-1, 1:], b[:-1], se=used, draws=20).bse
    assert errors[:3].tolist() == pytest.approx(without.tolist(), rel=0.5 if se == "boot" else 0.05)
    assert np.isnan(errors.x3) and limits.lower.isna().tolist() == [False] * 199 + [True]
    assert fit.f_test("x1, x2").pvalue < 1 and "would give" not in str(fit.summary())


@pytest.mark.parametrize("se", METHODS)
def test_a_rare_baseline_spares_the_differences_between_other_levels(d, se):
    fit = lad.fit("y ~ a + g", d.assign(g=["first", *d.g[1:]]), se=se, draws=30)
    with pytest.warns(UserWarning, match=r"for Intercept, g\[T.p\], g\[T.q\], g\[T.r\]: "):
        assert fit.bse.dropna().index.tolist() == ["a"]
    assert 0.3 < fit.t_test("g[T.p] = g[T.q]").sd < 3


def test_a_level_within_one_cluster_gets_no_error():
    table = ENGEL.assign(town=ENGEL.index % 20, port=ENGEL.index % 20 == 3)
    fit = lad.fit(f"{FORMULA} + port", table, se="boot", cluster="town", draws=200)
    with pytest.warns(UserWarning, match="for port: .* one of the clusters"):
        assert fit.conf_int(method="percentile")[0].isna().tolist() == [False, False, True]


def test_a_tied_level_is_named_and_ker_is_offered():
    y = np.r_[np.random.default_rng(0).normal(size=150), [5] * 9, 4, 6]
    table = {"y": y, "g": ["a"] * 150 + ["b"] * 11}
    with pytest.warns(UserWarning, match=r'for g\[T.b\]: too many ties.* se="ker" would give them'):
        assert lad.fit("y ~ g", table, se="nid").bse.isna().tolist() == [False, True]
    assert all(lad.fit("y ~ g", table, se=se).bse.notna().all() for se in ("ker", "auto"))


def test_a_fit_that_is_exact_but_for_rounding_has_no_errors():
    X = np.random.default_rng(0).normal(size=(100, 3)).round(2)
    with pytest.warns(UserWarning, match="exact"):
        assert lad.fit(X, (X.sum(axis=1) + 100).round(2), se="ker").bse.isna().all()


def test_a_thin_tail_is_warned_of():
    for tau in (0.02, 0.98):
        fit = lad.fit(FORMULA, ENGEL[:100], tau)
        with pytest.warns(UserWarning, match="tail holds only about 2 of the 100 rows"):
            assert fit.conf_int().notna().all(axis=None)
        assert "tail" in str(fit.summary())
    assert "tail" not in str(lad.fit(FORMULA, ENGEL, 0.95).summary())
