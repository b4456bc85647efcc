"""Censored times, against R's crq, HiGHS, the Kaplan–Meier curve and simulated truth."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog
from scipy.stats import norm

import lad_nb as lad

# quantreg's crq(Surv(log(days), died) ~ arm + I(nodes > 4) + age, method="PengHuang") on the
# complete rows of the colon data, with a grid of 0.005, at τ = 0.1, 0.2, 0.3 and 0.4.
CRQ = [
    [6.85892, 0.05142, 0.14714, -0.70839, -0.01026],
    [7.12657, -0.0393, 0.17215, -0.85572, -0.00538],
    [7.3631, -0.07738, 0.27918, -0.97463, -0.00352],
    [8.10517, 0.12061, 0.53325, -1.15095, -0.00854],
]


def trial(m=300, seed=0, end=7):
    rng = np.random.default_rng(seed)
    x = rng.uniform(0, 2, m)
    life, seen = 3 + x + (0.5 + x / 4) * rng.normal(size=m), rng.uniform(1.5 + x / 2, end)
    return pd.DataFrame({"x": x, "y": np.minimum(life, seen), "died": life <= seen})


def truth(tau):
    return np.array([3 + norm.ppf(tau) / 2, 1 + norm.ppf(tau) / 4])


def test_the_fit_is_within_half_an_error_of_rs():
    model, patients = "np.log(days) ~ arm + I(nodes > 4) + age", lad.datasets.colon().dropna()
    fits = lad.fit_quantiles(model, patients, [0.1, 0.2, 0.3, 0.4], event="died", draws=100)
    # crq counts a row on the fit as wholly at risk, so its fits are of slightly higher quantiles.
    assert (abs(fits.params - np.array(CRQ)) < fits.bse / 2).all(axis=None)
    assert all(fit.solution.verify() for fit in fits.values())


def test_the_climb_solves_the_estimating_equation_step_by_step():
    """Deaths seen against deaths expected, by HiGHS, with each death's share from its dual."""
    t = trial(80)
    X, y, died, w = np.c_[np.ones(80), t.x], t.y.to_numpy(), t.died.to_numpy(), 1 + t.x.to_numpy()
    taus, found = 1 - 0.99 ** np.arange(1, 71), []
    expected, at_risk, half_step, before = np.zeros(80), np.ones(80), 0, 0
    for tau in taus:
        step = (tau - before) / (1 - before)
        expected += step * (at_risk - half_step)
        costs = np.r_[-(w * expected) @ X, w[died]]  # Σ w·δ·(Xβ − y)₊ − Σ w·expected·Xβ
        bounds = [(None, None)] * 2 + [(0, None)] * died.sum()
        best = linprog(costs, np.c_[X[died], -np.eye(died.sum())], y[died], bounds=bounds)
        found.append(best.x[:2])
        still = 1.0 * (y >= X @ best.x[:2] - 1e-9)
        still[died] = 1 + best.ineqlin.marginals / w[died]
        half_step = ~died * step * (still - at_risk) / 2  # For the censored rows just passed.
        expected += half_step
        at_risk, before = still, tau
    fits = lad.fit_quantiles("y ~ x", t, taus[[9, 34, 69]], w, event="died")
    assert fits.params.to_numpy() == pytest.approx(np.array(found)[[9, 34, 69]])


def test_tied_times_with_nothing_censored():
    t = pd.DataFrame({"t": np.repeat([1, 2, 3, 4], [600, 200, 100, 100]), "e": 1})
    assert lad.fit_quantiles("t ~ 1", t, [0.5, 0.7], event="e").params.Intercept.tolist() == [1, 2]


@pytest.mark.parametrize("share", [0, pytest.param(0.25, marks=pytest.mark.slow)])
def test_many_columns_do_not_bias_the_fit(share):
    found, plain = [], []
    for seed in range(100):
        rng = np.random.default_rng(seed)
        X, y = rng.normal(size=(200, 25)), rng.normal(size=200)
        end = np.where(rng.random(200) < 2 * share, rng.normal(size=200), np.inf)
        found.append(lad.fit(X, np.minimum(y, end), 0.75, event=y <= end).params.Intercept)
        plain.append(lad.fit(X, y, 0.75).params.Intercept)
    assert np.mean(found) == pytest.approx(norm.ppf(0.75), abs=0.05)
    assert share or found == plain


def test_a_level_that_runs_out_costs_only_its_own_coefficient():
    t = trial().assign(g="common")
    rare = pd.DataFrame({"x": 1.0, "y": [3, 4, 4.5, 5], "died": [True, False, False, False]})
    both = pd.concat([t, rare.assign(g="rare")], ignore_index=True)
    assert lad.fit("y ~ x + g", both, 0.2, event="died").params.notna().all()
    with pytest.warns(UserWarning, match=r"τ = 0.7 unidentified for g\[T.rare\]"):
        fit = lad.fit("y ~ x + g", both, 0.7, event="died", draws=40)
    without = lad.fit("y ~ x", t, 0.7, event="died")
    assert fit.params[["Intercept", "x"]].tolist() == pytest.approx(without.params, abs=0.02)
    assert fit.predict().isna().tolist() == (both.g == "rare").tolist() and fit.solution.verify()
    with pytest.warns(UserWarning, match="censoring leaves it unidentified"):
        assert fit.bse.isna().tolist() == [False, False, True]
    with pytest.warns(UserWarning, match=r"unidentified for g\[T.rare\]"):
        shrunk = lad.fit("y ~ x + g", both, 0.7, event="died", alpha=1e-6).params
    assert shrunk.tolist() == pytest.approx(fit.params, nan_ok=True)
    single = pd.concat([t.assign(died=True), rare[:1].assign(g="rare")], ignore_index=True)
    assert lad.fit("y ~ x + g", single, 0.9, event="died").params.equals(
        lad.fit("y ~ x + g", single, 0.9).params
    )


def test_a_thin_tail_and_heavy_ties_are_warned_of():
    with pytest.warns(UserWarning, match="the tail holds only about 3 of the 300"):
        assert lad.fit("y ~ x", trial(), 0.01, event="died", draws=30).bse.notna().all()
    with pytest.warns(UserWarning, match="too far in the tail"):
        assert lad.fit("y ~ x", trial(), 0.002, event="died", draws=30).bse.isna().all()
    with pytest.warns(UserWarning, match="tied on the fit"):
        lad.fit("y ~ x", trial(600).round(), 0.3, event="died", draws=30).summary()


def test_a_smooth_term_follows_a_censored_curve():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 6, 400).round(1)
    life, end = np.sin(x) + 0.4 * rng.normal(size=400), rng.uniform(-1.5, 3.5, 400)
    t = pd.DataFrame({"x": x, "y": np.minimum(life, end), "died": life <= end})
    fit = lad.fit("y ~ s(x)", t, event="died")
    naive = lad.fit(f"y ~ s(x, {fit.smooths.lam.item()})", t)
    errors = [(found.fittedvalues - np.sin(x)).abs().mean() for found in (fit, naive)]
    assert errors[0] < 0.1 < errors[1]


def test_it_finds_the_truth_and_a_naive_fit_does_not():
    t = trial(20_000)
    for tau, fit in lad.fit_quantiles("y ~ x", t, [0.25, 0.5, 0.75], event="died").items():
        assert fit.params.tolist() == pytest.approx(truth(tau), abs=0.04)
        assert abs(lad.fit("y ~ x", t, tau).params - truth(tau)).max() > 0.08


@pytest.mark.slow
def test_the_bootstraps_intervals_cover():
    covered = []
    for seed in range(100):
        limits = lad.fit("y ~ x", trial(200, seed), 0.4, event="died", draws=100).conf_int()
        covered += [*(limits[0] < truth(0.4)) & (truth(0.4) < limits[1])]
    assert 0.9 <= np.mean(covered) <= 0.99


def test_an_unidentified_quantile_is_nan_and_the_last_is_named():
    t = trial(end=5)
    with pytest.warns(UserWarning, match="leaves τ = 0.99 unidentified") as said:
        fits = lad.fit_quantiles("y ~ x", t, [0.2, 0.3, 0.99], event="died", draws=40)
    last = float(str(said[0].message).rpartition("= ")[2].rstrip("."))
    with pytest.warns(UserWarning, match="beyond the longest recorded time"):
        assert lad.fit("y ~ x", t, last, event="died").params.notna().all()
    with pytest.warns(UserWarning, match=f"τ = {last:g}"):
        assert lad.fit("y ~ x", t, last + 0.011, event="died").params.isna().all()
    assert fits.predict(t[:2]).isna().sum().tolist() == [0, 0, 2]
    assert fits.t_test("x[0.2] = x[0.3]").sd > 0 and "unidentified" in str(fits.summary())
    assert "censored" in str(fits[0.99].summary())
    with pytest.raises(ValueError, match="no solution. The censoring leaves"):
        fits[0.99].solution.verify()
    assert "AIC" not in str(lad.summary_col([fits[0.2], fits[0.3]]))
    with pytest.warns(UserWarning, match="unidentified"):
        assert len(fits.plot().axes) == 2 and len(fits.plot_lines().axes[0].lines) == 5
    with pytest.warns(UserWarning, match="too few events for any quantile"):
        lad.fit("y ~ x + g", t.assign(g=~t.died & (t.x > 1)), 0.2, event="died")


@pytest.mark.slow
def test_the_fit_is_free_of_units_order_and_other_quantiles():
    t = trial()
    fit = lad.fit("y ~ x", t, 0.4321, event="died")
    moved = t.assign(x=1e9 + 1e5 * t.x, y=1e6 + 1e-2 * t.y)[::-1]
    again = lad.fit_quantiles("y ~ x", moved, [0.123, 0.4321], event="died")[0.4321]
    assert 1e7 * again.params.x == pytest.approx(fit.params.x, rel=1e-6)
    assert (
        lad.fit(t.x.to_numpy(), t.y.to_numpy(), 0.4321, event=1 * t.died).params.x1 == fit.params.x
    )
    assert fit.resid.to_numpy() == pytest.approx(t.y - fit.predict(t))
    with pytest.warns(UserWarning, match="collinear"):
        twice = lad.fit("y ~ x + I(2 * x)", t, 0.4321, event="died", draws=20)
    assert twice.params.tolist() == pytest.approx([*fit.params, 0]) and twice.bse.count() == 2


def test_weights_are_copies_and_clusters_are_drawn_whole():
    t = trial(100).assign(k=np.arange(100), w=np.arange(100) % 3)
    copies = t.loc[t.index.repeat(t.w)].reset_index()
    weighted = lad.fit("y ~ x", t, 0.3, "w", event="died", draws=30)
    copied = lad.fit("y ~ x", copies, 0.3, event="died", draws=30, cluster="k")
    assert weighted.params.tolist() == pytest.approx(copied.params)
    assert weighted.bse.tolist() == pytest.approx(copied.bse)
    assert weighted.with_errors(seed=1).bse.x != weighted.bse.x


@pytest.mark.parametrize(
    "options, message",
    [
        ({"event": np.arange(300) % 2 + 1}, r"but it is 2 in row 1.*== 2\)"),
        ({"event": np.resize(["dead", "alive"], 300)}, "it is 'dead' in row 0. Compare the column"),
        ({"event": np.zeros(300)}, "all the times are censored"),
        ({"event": "dead"}, "not a column"),
        ({"event": [1, 0]}, "300 rows"),
        ({"event": "x"}, "among the predictors"),
        ({"se": "nid"}, 'se="nid"'),
    ],
)
def test_bad_input_and_what_is_not_supported_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        lad.fit_quantiles("y ~ x", trial(), **{"event": "died"} | options)


def test_what_ignores_censoring_is_refused():
    t = trial()
    fits = lad.fit_quantiles("y ~ x", t, [0.2, 0.4], event="died")
    for attempt in [
        lambda: fits.pinball(t),
        lambda: fits.conformalize(t),
        lambda: fits.with_errors("ker"),
        lambda: fits.conf_int(method="rank"),
        lambda: lad.anova(lad.fit("y ~ 1", t, 0.2), fits[0.2]),
        lambda: lad.fit("y ~ x", dd.from_pandas(t, 2), event="died"),
    ]:
        with pytest.raises(ValueError, match="censored|event"):
            attempt()
    assert np.isnan(fits[0.2].aic)


def test_a_fit_that_is_mostly_beyond_the_study_says_so():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 10, 1000)
    life = x + rng.normal(size=1000)
    with pytest.warns(UserWarning, match="most of the fitted values lie beyond the longest"):
        fit = lad.fit(x, np.minimum(life, 4), event=life <= 4)
    assert fit.params.tolist() == pytest.approx([0, 1], abs=0.2)
