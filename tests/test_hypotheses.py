"""Tests, criteria and rank intervals. The answers in data/ were computed with R's quantreg 5.94."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats
from scipy.optimize import linprog
from test_solver import regression

import lad_nb as lad

ENGEL, FORMULA = lad.datasets.engel(), "foodexp ~ income"
LOG_LINE = "np.log(foodexp) ~ np.log(income)"
MODELS = {"engel": FORMULA, "engel_log": f"{LOG_LINE} + I(np.log(income)**2)"}
R = json.loads((Path(__file__).parent / "data/inference-answers.json").read_text(encoding="utf-8"))


def same(result, answer):
    assert (result.df_num, result.df_denom) == (answer["ndf"], answer["ddf"])
    assert [result.fvalue, result.pvalue] == pytest.approx([answer["Tn"], answer["pvalue"]], 1e-4)


@pytest.mark.parametrize("k", range(5))
@pytest.mark.parametrize("name", MODELS)
def test_criteria_tests_and_rank_intervals_match_r(name, k):
    answer = R[name]["fits"][k]
    fit = lad.fit(MODELS[name], ENGEL, answer["tau"], se="nid")
    assert [fit.llf, fit.aic, fit.bic] == pytest.approx([answer[c] for c in ("llf", "aic", "bic")])
    assert (fit.df_model, fit.df_resid) == (len(fit.params) - 1, 235 - len(fit.params))
    outer = np.array(answer["rank_90_brackets"])[:, [1, 4]]
    assert fit.conf_int(0.1, method="rank").to_numpy() == pytest.approx(outer, rel=1e-7)
    if "nested_wald" in answer:
        same(lad.anova(lad.fit(LOG_LINE, ENGEL, answer["tau"]), fit), answer["nested_wald"])
        same(fit.f_test("I(np.log(income)**2) = 0"), answer["nested_wald"])


@pytest.mark.parametrize("name", MODELS)
def test_equal_slopes_match_r(name):
    fits = lad.fit_quantiles(MODELS[name], ENGEL, [0.25, 0.5, 0.75], se="nid")
    same(fits.test_equal_slopes(), R[name]["equal_slopes_25_50_75"])
    assert fits.conf_int(0.1, method="rank").loc[0.5].equals(fits[0.5].conf_int(0.1, method="rank"))


def test_equal_slopes_do_not_depend_on_the_coding(d):
    formulas = ["y ~ a + g", "y ~ 0 + g + a", "y ~ I(a + 5) + g"]
    found = [lad.fit_quantiles(f, d, [0.31, 0.69]).test_equal_slopes() for f in formulas]
    assert [f.fvalue for f in found] == pytest.approx([found[0].fvalue] * 3) and found[
        1
    ].df_num == 3
    with pytest.warns(UserWarning, match="collinear"):
        twice = lad.fit_quantiles("y ~ a + g + I(2*a)", d, [0.31, 0.69])
    assert twice.test_equal_slopes().fvalue == pytest.approx(found[0].fvalue)
    assert twice.test_equal_slopes(slopes="a").df_num == 1
    with pytest.raises(ValueError, match="two quantiles"):
        lad.fit_quantiles("y ~ a", d, [0.5]).test_equal_slopes()


def test_equal_slopes_by_the_bootstrap_pair_the_draws():
    fits = lad.fit_quantiles(FORMULA, ENGEL, [0.25, 0.75], se="boot", draws=60)
    change = np.diff(fits.params.income)[0] / (fits[0.75].draws - fits[0.25].draws).income.std()
    assert fits.test_equal_slopes().fvalue == pytest.approx(change**2)


@pytest.mark.parametrize(
    ("text", "D", "value"),
    [
        ("a", [0, 1, 0, 0, 0, 0], 0),
        ("a = -1e-1", [0, 1, 0, 0, 0, 0], -0.1),
        ("-a + 2*I(a**2) = 3", [0, -1, 2, 0, 0, 0], 3),
        ("a * -2 - -a:b = 1.", [0, -2, 0, 0, 0, 1], 1),
        ("g[T.q] = `g[T.r]`", [0, 0, 0, 1, -1, 0], 0),
        ("(a:b + Intercept)/2 - 1 = a", [0.5, -1, 0, 0, 0, 0.5], 1),
    ],
)
def test_a_hypothesis_in_text_is_its_matrix(d, text, D, value):
    fit = lad.fit("y ~ a + I(a**2) + g + a:b", d)
    effect, sd = D @ fit.params.to_numpy(), np.sqrt(D @ fit.cov_params().to_numpy() @ D)
    for hypothesis in (text, [text], (D, value), ([D], [value])):
        t, f = fit.t_test(hypothesis), fit.f_test(hypothesis)
        assert [t.effect, t.sd, f.fvalue] == pytest.approx(
            [effect, sd, ((effect - value) / sd) ** 2]
        )
        assert t.pvalue == pytest.approx(f.pvalue) == stats.f.sf(f.fvalue, 1, 74)


def test_several_restrictions(d):
    fit = lad.fit("y ~ a + b + z", d)
    x, V = fit.params.to_numpy()[1:3], fit.cov_params().to_numpy()[1:3, 1:3]
    for hypothesis in ("a = b = 0", "a, b, a + b", np.eye(4)[1:3]):
        found = fit.f_test(hypothesis)
        assert found.df_num == 2 and found.fvalue == pytest.approx(x @ np.linalg.solve(V, x) / 2)
    assert fit.t_test(np.eye(4)).pvalue == pytest.approx(fit.pvalues.to_numpy())
    assert "a = 0, b = 0" in str(found) and "a - 2·b = 1" in str(fit.t_test("a = 2*b + 1"))


@pytest.mark.parametrize(
    ("hypothesis", "message"),
    [
        ("wage = 0", "names 'wage'"),
        ("a*b = 0", "linear"),
        ("a = ", "linear"),
        ("a > 0", "linear"),
        ("a = 0, a = 1", "contradict"),
        ("a = a", "involve a coefficient"),
        ([1, 0], "3 columns"),
        ([0, 1, np.nan], "finite"),
        (pd.Series({"b": 1, "a": 0, "Intercept": 0}), "order"),
    ],
)
def test_a_bad_hypothesis_says_why(d, hypothesis, message):
    with pytest.raises(ValueError, match=message):
        lad.fit("y ~ a + b", d).f_test(hypothesis)


def test_a_joint_test_on_columns_far_from_zero():
    near, far = (lad.fit(FORMULA, ENGEL + [shift, 0]) for shift in (0, 1e9))
    expected = near.f_test("Intercept = 80, income = 0.5").fvalue
    found = far.f_test("Intercept + 1e9*income = 80, income = 0.5").fvalue
    assert found == pytest.approx(expected, rel=1e-5)


def test_collinear_columns_change_no_result(d):
    plain = lad.fit("y ~ a + b", d, weights="k")
    with pytest.warns(UserWarning, match="collinear"):
        fit = lad.fit("y ~ a + twice + b", d.assign(twice=2 * d.a), weights="k")
    assert (fit.aic, fit.df_model) == pytest.approx((plain.aic, 2))
    assert fit.f_test("a + 2*twice = 1").fvalue == pytest.approx(plain.f_test("a = 1").fvalue)
    for method in ("rank", "wald"):
        limits = fit.conf_int(method=method)
        assert np.allclose(limits.dropna(), plain.conf_int(method=method))
    small = lad.fit("y ~ a", d, weights="k")
    assert lad.anova(small, fit).fvalue == pytest.approx(plain.tvalues["b"] ** 2)
    with pytest.raises(ValueError, match="twice is collinear"):
        fit.t_test("twice = 0")


def test_anova_finds_nesting_under_other_names(d):
    line, cubic = lad.fit("y ~ a", d), lad.fit("y ~ a + I(a**2) + I(a**3)", d)
    expected = cubic.f_test("I(a**2), I(a**3)").fvalue
    for terms in ("poly(a, 3)", "bs(a, df=3)"):
        assert lad.anova(line, lad.fit(f"y ~ {terms}", d)).fvalue == pytest.approx(expected)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ z", {}, "not nested"),
        ("y ~ a + b + z", {}, "smaller first"),
        ("y ~ a + b", {}, "smaller first"),
        ("z ~ a", {}, "different responses"),
        ("y ~ a", {"tau": 0.4}, "different quantiles"),
        ("y ~ a", {"weights": "k"}, "different weights"),
        ("y ~ a", {"bounds": (0, None)}, "constraints"),
        ("y ~ a", {"alpha": 0.1}, "lasso"),
    ],
)
def test_anova_refuses(d, formula, options, message):
    with pytest.raises(ValueError, match=message):
        lad.anova(lad.fit(formula, d, **options), lad.fit("y ~ a + b", d))
    with pytest.raises(ValueError, match="different rows"):
        lad.anova(lad.fit("y ~ a", d[1:]), lad.fit("y ~ a + b", d[:-1]))


@pytest.mark.parametrize(
    ("tau", "weighted", "F", "p"),
    [
        (0.25, False, 3.84278357219, 0.0228171990043),
        (0.5, False, 3.78178392959, 0.0242051438935),
        (0.9, False, 0.0243180902446, 0.975977710373),
        (0.25, True, 5.55510601959, 0.00440219925556),
        (0.5, True, 4.7074187691, 0.00991190909186),
    ],
)
@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_array])
def test_the_rank_test_matches_r(tau, weighted, F, p, kind):
    X = np.column_stack([ENGEL.income, np.sqrt(ENGEL.income), np.log(ENGEL.income)])
    w = 1 + np.arange(235) % 3 if weighted else None
    small, large = (lad.fit(kind(X[:, :k]), ENGEL.foodexp, tau, w) for k in (1, 3))
    found = lad.anova(small, large, test="rank")
    same(found, {"ndf": 2, "ddf": 231, "Tn": F, "pvalue": p})
    assert str(found).startswith("Rank-score test of x2 = 0, x3 = 0")


def test_the_rank_test_refuses(d):
    small, large = lad.fit("y ~ a", d), lad.fit("y ~ a + b", d)
    with pytest.raises(ValueError, match="'wald' or 'rank'"):
        lad.anova(small, large, test="lr")
    with pytest.raises(ValueError, match="independent rows"):
        lad.anova(small, large.with_errors(cluster=d.k), test="rank")
    with pytest.raises(ValueError, match="not nested"):
        lad.anova(lad.fit("y ~ z", d), large, test="rank")


def test_sparse_designs_give_the_dense_tests():
    A, b = regression(400, 4)
    found = []
    for X in (A[:, 1:], sparse.csr_array(A[:, 1:])):
        small, fits = lad.fit(X[:, :1], b), lad.fit_quantiles(X, b, [0.3, 0.5])
        found.append([lad.anova(small, fits[0.5]).fvalue, fits.test_equal_slopes().fvalue])
        found[-1] += [*fits[0.5].conf_int(method="rank")[0], fits[0.5].aic]
    assert found[1] == pytest.approx(found[0])


def rank_statistic(X, y, j, value, tau):
    """By its definition, with the dual from HiGHS."""
    others = np.delete(X, j, axis=1)
    u = linprog(value * X[:, j] - y, A_eq=others.T, b_eq=0 * others[0], bounds=(tau - 1, tau)).x
    z = X[:, j] - others @ np.linalg.lstsq(others, X[:, j], rcond=None)[0]
    return abs(z @ u) / np.sqrt(tau * (1 - tau) * z @ z)


@pytest.mark.parametrize("seed", range(12))
def test_a_rank_interval_is_what_the_test_does_not_reject(seed):
    rng = np.random.default_rng(seed)
    m, tau = rng.choice([12, 40, 150]), rng.choice([0.05, 0.3, 0.5, 0.9])
    X, y = np.column_stack([np.ones(m), rng.lognormal(size=(m, 2))]), rng.standard_t(2, m)
    w = rng.choice([0, 1, 1, 2, 5], m) if seed % 2 else np.ones(m)
    limits = lad.fit(X, y, tau, w, intercept=False).conf_int(method="rank").to_numpy()
    X, y, critical = (X * w[:, None])[w > 0], (y * w)[w > 0], stats.t.ppf(0.975, sum(w > 0) - 3)
    for (j, end), limit in np.ndenumerate(limits):
        inside = np.clip(limit, -1e5, 1e5) - (2 * end - 1) * 1e-5
        assert rank_statistic(X, y, j, inside, tau) < critical
        if np.isfinite(limit):
            assert rank_statistic(X, y, j, limit + (2 * end - 1) * 1e-5, tau) > critical


def test_rank_intervals_follow_the_units():
    plain = lad.fit(FORMULA, ENGEL).conf_int(method="rank")
    for unit in (1e-30, 1e100):
        assert np.allclose(
            lad.fit(FORMULA, ENGEL * [1, unit]).conf_int(method="rank") / unit, plain
        )


@pytest.mark.parametrize(
    "options", [{"bounds": (0, 1e3)}, {"alpha": 1}, {"cluster": ENGEL.index % 9, "se": "boot"}]
)
def test_rank_intervals_refuse_what_they_cannot_do(options):
    with pytest.raises(ValueError, match='method="rank"'):
        lad.fit(FORMULA, ENGEL, **options).conf_int(method="rank")


@pytest.mark.parametrize("se", ["nid", "boot"])
def test_percentile_intervals_are_the_quantiles_of_the_draws(se):
    fit = lad.fit(FORMULA, ENGEL, se=se, draws=40, seed=1)
    picks = np.random.default_rng(1).integers(235, size=(40, 235))
    by_hand = [lad.fit(FORMULA, ENGEL.iloc[rows]).params for rows in picks]
    assert np.allclose(fit.draws, by_hand) and pickle.loads(pickle.dumps(fit)).draws.equals(
        fit.draws
    )
    assert np.allclose(
        fit.conf_int(0.2, method="percentile").T, np.quantile(by_hand, [0.1, 0.9], 0)
    )


def test_the_likelihood_is_that_of_the_asymmetric_laplace_density(d):
    w, tau = d.k.to_numpy() - 1, 0.3
    fit = lad.fit("y ~ 0 + g + a", d, tau, weights=w)
    scale = fit.loss / fit.nobs / np.sqrt(tau * (1 - tau)) / w[w > 0]
    density = stats.laplace_asymmetric(np.sqrt(tau / (1 - tau)), scale=scale)
    assert fit.llf == pytest.approx(density.logpdf(fit.resid[w > 0]).sum()) and fit.df_model == 3


def test_criteria_charge_only_for_free_coefficients(d):
    without = lad.fit("y ~ a + b", d)
    held = lad.fit("y ~ a + b + z", d, A_eq=[0, 0, 0, 1], b_eq=0)
    assert (held.aic, held.df_resid) == pytest.approx((without.aic, 77))
    assert lad.fit("y ~ a + b", d, alpha=100).bic == pytest.approx(lad.fit("y ~ 1", d).bic)
    assert lad.fit("y ~ 0 + a + b", d).df_model == 2


def test_a_hypothesis_finds_the_very_name_that_it_is_given(d):
    X = d[["a", "b", "z", "k"]].set_axis(["a b", "ab", "_0_", "2020"], axis=1)
    fit = lad.fit(X, d.y)
    for name, effect in fit.params.items():
        assert fit.t_test(f"`{name}` = 2020").effect == effect
        assert name == "2020" or fit.t_test(name).effect == effect
    with pytest.raises(ValueError, match="names 'a  b'"):
        fit.t_test("a  b")


def test_a_rank_interval_that_ties_shrink_to_a_point_is_warned_of():
    with pytest.warns(UserWarning, match="Ties shrink"):
        limits = lad.fit("y ~ 1", {"y": [1, 2, 2, 2, 3] * 20}).conf_int(method="rank")
    assert limits.to_numpy().tolist() == [[2, 2]]
