"""What people ask of a fit: comparisons of quantiles, marginal effects, and long tables."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import lad_nb as lad

ENGEL, FORMULA = lad.datasets.engel(), "foodexp ~ income"
COLUMNS = ["tau", "term", "estimate", "std_error", "statistic", "p_value", "conf_low", "conf_high"]


@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_array])
def test_the_covariance_across_quantiles_is_koenker_and_bassetts(kind):
    X, taus = np.column_stack([np.ones(235), ENGEL.income]), [0.1, 0.5, 0.75]
    fits, breads = lad.fit_quantiles(kind(X[:, 1:]), ENGEL.foodexp, taus, se="nid"), {}
    for t in taus:
        q = stats.norm.ppf(t)
        h = (1.959963984540054**2 * 1.5 * stats.norm.pdf(q) ** 2 / (2 * q * q + 1) / 235) ** (1 / 3)
        low, high = (lad.solve(X, ENGEL.foodexp, t + way * h).x for way in (-1, 1))
        breads[t] = np.linalg.inv(X.T * (2 * h / (X @ (high - low))) @ X)
    V = np.block(
        [[(min(s, t) - s * t) * breads[s] @ X.T @ X @ breads[t] for t in taus] for s in taus]
    )
    assert fits.cov_params().to_numpy() == pytest.approx(V)
    assert fits.cov_params().loc[(0.5, "x1"), (0.1, "Intercept")] == pytest.approx(V[3, 0])
    D = np.array([0, -1, 0, 0, 0, 2.0])
    for hypothesis in ("2*x1[0.75] = x1[0.1]", "2*x1[.750] - x1[0.10]", D):
        found = fits.t_test(hypothesis)
        assert [found.effect, found.sd**2] == pytest.approx(
            [D @ fits.params.to_numpy().ravel(), D @ V @ D]
        )


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"se": "boot", "draws": 40},
        {"cluster": ENGEL.index % 40},
        {"cluster": [ENGEL.index % 40, ENGEL.index // 7]},
    ],
)
def test_tests_across_quantiles_agree_with_each_other(options):
    fits = lad.fit_quantiles(FORMULA, ENGEL, [0.25, 0.5, 0.75], **options)
    joint = fits.f_test("income[0.25] = income[0.5] = income[0.75]")
    assert joint.fvalue == pytest.approx(fits.test_equal_slopes().fvalue) and joint.df_num == 2
    assert fits.t_test("income[0.5] = 1").pvalue == pytest.approx(
        fits[0.5].t_test("income = 1").pvalue
    )
    assert np.allclose(np.diag(fits.cov_params()), fits.bse.to_numpy().ravel() ** 2)


def test_clusters_pair_the_quantiles():
    copies = ENGEL.loc[ENGEL.index.repeat(3)].reset_index()
    once, thrice = (
        lad.fit_quantiles(FORMULA, table, [0.4, 0.6], cluster=k).t_test("income[0.4] = income[0.6]")
        for table, k in ((ENGEL, None), (copies, "index"))
    )
    assert thrice.sd == pytest.approx(once.sd, rel=0.3)


def test_a_quantile_without_errors_spares_the_others():
    fits = lad.fit_quantiles(FORMULA, ENGEL, [0.001, 0.25, 0.5])
    assert fits.t_test("income[0.25] = income[0.5]").sd > 0
    with pytest.warns(UserWarning, match=r"income\[0.001\].*too far in the tail"):
        assert np.isnan(fits.t_test("income[0.001] = income[0.5]").sd)
        assert fits.cov_params().notna().sum().tolist() == [0, 0, 4, 4, 4, 4]
    with pytest.raises(ValueError, match=r"the coefficients are Intercept\[0.001\]"):
        fits.t_test("income = 0")
    with pytest.raises(ValueError, match="0.3 is not among the fitted quantiles"):
        fits.t_test("income[0.3] = 0")


def test_tidy(d):
    fits = lad.fit_quantiles("y ~ a + g", d, [0.4, 0.6])
    table, fit = fits.tidy(0.1), fits[0.6]
    assert list(table) == COLUMNS and table.index.equals(pd.RangeIndex(8))
    assert table.tau.tolist() == [0.4] * 4 + [0.6] * 4 and table.term[4:].tolist() == [
        *fit.bse.index
    ]
    expected = pd.concat([fit.params, fit.bse, fit.tvalues, fit.pvalues, fit.conf_int(0.1)], axis=1)
    assert np.array_equal(table.iloc[4:, 2:], expected)
    within = lad.fit("log_wage ~ union + C(person)", lad.datasets.wages())
    assert len(within.tidy()) == 2 and len(within.tidy(absorbed=True)) == 546


@pytest.mark.parametrize(
    ("terms", "rows"),
    [
        ("a + b", lambda t: [0, 1, 0]),
        ("a + I(a**2)", lambda t: [0, 1, 2 * t.a]),
        ("np.log(a) + b", lambda t: [0, 1 / t.a, 0]),
        ("a * b", lambda t: [0, 1, 0, t.b]),
        ("I(b / a) + scale(a)", lambda t: [0, -t.b / t.a**2, 1 / t.a.std()]),
        ("np.sqrt(a):g", lambda t: [0, *((t.g == k) / 2 / np.sqrt(t.a) for k in "pqr")]),
    ],
)
@pytest.mark.parametrize("unit", [1, 1e-9, 1e9])
def test_a_marginal_effect_is_the_derivative(d, terms, rows, unit):
    table = d.assign(a=d.a * unit)
    fit = lad.fit(f"y ~ {terms}", table, weights="k")
    D = np.array([np.average(column + 0 * table.a, weights=d.k) for column in rows(table)])
    found, expected = fit.get_margeff("a"), fit.t_test(D)
    assert list(found) == COLUMNS and found.term.tolist() == ["a"]
    assert found.iloc[0, 2:6].tolist() == pytest.approx(
        [expected.effect, expected.sd, expected.tvalue, expected.pvalue], rel=1e-4, abs=0
    )


def test_pointwise_effects_of_a_spline_reach_its_ends(d):
    spline, cubic = (lad.fit(f"y ~ {k} * b", d) for k in ("bs(a, df=3)", "poly(a, 3, raw=True)"))
    at = {"a": [d.a.min(), 5, d.a.max()], "b": [2, 4]}
    found, before = spline.get_margeff("a", at), d.copy()
    assert np.allclose(found.iloc[:, 2:4], cubic.get_margeff("a", at).iloc[:, 2:4], rtol=1e-4)
    x = cubic.params.to_numpy()
    assert found.estimate[5, 4] == pytest.approx((x[1:4] + 4 * x[5:]) @ [1, 10, 75], rel=1e-5)
    assert pickle.loads(pickle.dumps(spline)).get_margeff("a", at).equals(found) and d.equals(
        before
    )


def test_the_effect_of_a_factor_compares_predictions(d):
    fit = lad.fit("y ~ a * C(g, contr.treatment('q')) + flag:b + C(k)", d)

    def mean(**values):
        return fit.predict(d.assign(**values)).mean()

    for name, baseline, levels in [("g", "q", "pr"), ("k", 1, [2, 3, 4]), ("flag", False, [True])]:
        found = fit.get_margeff(name, {"a": 3})
        expected = [mean(a=3, **{name: v}) - mean(a=3, **{name: baseline}) for v in levels]
        assert found.estimate.tolist() == pytest.approx(expected)
    assert fit.get_margeff("g").term.tolist() == ["g[T.p]", "g[T.r]"]


def test_effects_with_fixed_effects_several_quantiles_and_arrays():
    wages = lad.datasets.wages()
    formula = "log_wage ~ experience + I(experience**2) + C(person)"
    fits = lad.fit_quantiles(formula, wages, [0.3, 0.7], cluster="person")
    found = fits.get_margeff("experience", {"experience": 4})
    expected = [fit.t_test("experience + 8*I(experience**2)").sd for fit in fits.values()]
    assert found.tau.tolist() == [0.3, 0.7] and found.std_error.tolist() == pytest.approx(expected)
    plain = lad.fit(ENGEL.income.to_numpy(), ENGEL.foodexp.to_numpy())
    assert np.allclose(
        plain.get_margeff("x1").iloc[0, 2:].tolist(), plain.tidy().iloc[1, 2:].tolist()
    )


@pytest.mark.parametrize(
    ("variable", "at", "message"),
    [
        ("z", None, "no variable 'z'. It has a, g, k"),
        ("I(a**2)", None, "no variable"),
        ("a", {"z": 1}, "no variable 'z'"),
        ("a", {"g": "s"}, "level 's'"),
        ("a", {"a": "old"}, "must be numeric"),
        ("a", {"a": []}, "needs a value"),
        ("a", {"a": np.nan}, "no gaps"),
        ("a", {"a": -1}, "no value at the points"),
        ("a", "mean", "must map variables"),
        ("g", {"g": "p"}, "cannot fix it"),
        ("k", None, "jumps or is vertical at a value of k"),
    ],
)
def test_an_effect_that_cannot_be_found_says_why(d, variable, at, message):
    with pytest.raises((ValueError, TypeError), match=message):
        lad.fit("y ~ np.log(a) + g + I(k > 2)", d).get_margeff(variable, at)


def test_the_process_predicts(d):
    process, new = lad.quantile_process("y ~ np.log(a) + g", d), d[:3]
    expected = lad.fit_quantiles("y ~ np.log(a) + g", d, [0.21, 0.77]).predict(new)
    assert np.allclose(process.predict(new, [0.21, 0.77]), expected)
    assert np.allclose(process.predict(new, 0.77), expected[0.77])
    assert process.predict().columns.equals(process.params.index)
    with pytest.raises(ValueError, match="tau"):
        process.predict(new, 1.5)


@pytest.mark.parametrize("taus", [np.linspace(0.05, 0.95, 19), np.arange(1, 7) / 7])
@pytest.mark.filterwarnings("ignore:.*tail holds")
def test_quantiles_are_found_as_passed_and_as_rounded(taus):
    fits = lad.fit_quantiles(FORMULA, ENGEL, taus)
    for keys in (taus, list(taus), list(fits), [float(f"{tau:.15g}") for tau in taus]):
        for table in (fits.params, fits.bse, fits.predict(ENGEL[:2]).T):
            assert np.array_equal(table.loc[keys], table)
            assert np.array_equal(table.loc[keys[1] : keys[4]], table.iloc[1:5])
            assert np.array_equal(table.reindex(keys), table)
        for k, key in enumerate(keys):
            assert (
                fits.params.income[key]
                == fits.params.loc[key, "income"]
                == fits[key].params.iloc[1]
            )
            assert fits.conf_int().loc[key].equals(fits[key].conf_int()) and key in fits.bse.index
            assert fits.predict()[key].equals(fits.predict().iloc[:, k])
        assert len(fits.conf_int().loc[keys]) == 2 * len(taus)
    with pytest.raises(KeyError):
        fits.params.loc[[0.123]]


def test_effects_where_a_term_is_steep_or_level(d):
    table = d.assign(v=np.exp(3 * d.a), k=d.k - 1)
    fit = lad.fit("y ~ np.log(v) + np.sqrt(k) + I(b > 5)", table)
    expected = fit.params["np.log(v)"] * np.mean(1 / table.v)
    assert fit.get_margeff("v").estimate[0] == pytest.approx(expected, rel=1e-3)
    with pytest.raises(ValueError, match=r"np.sqrt\(k\) jumps or is vertical"):
        fit.get_margeff("k")
    with pytest.warns(UserWarning, match="level in b"):
        assert fit.get_margeff("b").estimate[0] == 0


def test_a_term_may_be_spelt_as_in_the_formula(d):
    fits = lad.fit_quantiles("y ~ a + I(a**2)", d, [1 / 3, 0.6])
    assert fits.test_equal_slopes(slopes="I(a**2)").fvalue == pytest.approx(
        fits.t_test("I(a**2)[0.333333] = I(a**2)[0.6]").tvalue ** 2
    )
    assert "square" in str(lad.summary_col(fits, keep="I(a**2)", rename={"I(a**2)": "square"}))
