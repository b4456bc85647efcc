"""Rows with a time order get errors, draws and folds that allow for serial dependence."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from simulated import SLOPE, Series

import lad_nb as lad

FORMULA = "y ~ x"


@pytest.fixture(scope="module")
def hours():
    design = Series(600, 0.9).fit(np.random.default_rng(0))._design
    return pd.DataFrame({"x": design.X.values[:, 1], "y": design.y}, design.X.index)


def test_every_way_of_giving_the_order_agrees(hours):
    expected, plain = lad.fit(FORMULA, hours), hours.reset_index(names="when")
    shuffled = plain.sample(frac=1, random_state=0)
    fits = [
        lad.fit(FORMULA, plain, se="hac"),
        lad.fit(hours.x, hours.y),
        lad.fit(FORMULA, hours.to_period("h")),
        lad.fit(FORMULA, hours.tz_localize("UTC")),
        lad.fit(FORMULA, shuffled, time="when"),
        lad.fit(FORMULA, shuffled, time=shuffled.when.astype(str)),
        lad.fit(FORMULA, shuffled, time=shuffled.index.to_numpy()),
        lad.fit(FORMULA, shuffled.assign(shop=1).set_index(["shop", "when"])),
        lad.fit_groups(FORMULA, shuffled.assign(shop=1), "shop", time="when")[1],
        lad.fit_quantiles(FORMULA, hours)[0.5],
    ]
    for fit in fits:
        assert fit.bse.tolist() == pytest.approx(expected.bse.tolist())
    assert "hac, for a time series" in str(expected.summary())
    assert (expected.bse > 1.5 * lad.fit(FORMULA, plain).bse).all()


def test_the_sandwich_is_the_formula(hours):
    fit = lad.fit(FORMULA, hours)
    X, count = np.column_stack([np.ones(600), hours.x]), fit.t_test("x").df_denom
    cosines = np.sqrt(2) * np.cos(np.pi * np.outer(range(1, count + 1), np.arange(600) + 0.5) / 600)
    waves = cosines @ (X * fit.solution.dual[:, None] / 2)
    gram, plain = X.T @ X / 4, fit.with_errors("knn").cov_params().to_numpy()
    root = np.linalg.cholesky(gram)
    sizes, vectors = np.linalg.eigh(root.T @ plain @ root)
    bread = np.linalg.inv(root.T) @ (vectors * np.sqrt(sizes)) @ vectors.T @ np.linalg.inv(root)
    shifts = np.array([np.roll(fit.solution.dual / 2, k) @ X for k in range(600)])
    each = [np.sqrt(np.mean((S @ bread) ** 2, axis=0)) for S in (waves, shifts)]
    expected = np.maximum(*each).tolist()
    assert fit.bse.tolist() == pytest.approx(expected, rel=0.02)  # The rest is for leverage.


def test_clusters_and_named_estimators_take_precedence(hours):
    plain, days = hours.reset_index(drop=True), np.arange(600) // 12
    for options in [{"cluster": days}, {"se": "nid"}, {"se": "knn"}]:
        assert lad.fit(FORMULA, hours, **options).bse.equals(lad.fit(FORMULA, plain, **options).bse)
    assert "ignores the time order" in str(lad.fit(FORMULA, hours, se="nid").summary())
    with pytest.raises(ValueError, match="not supported with cluster"):
        lad.fit(FORMULA, hours, se="hac", cluster=days)


def test_a_short_panel_is_not_a_series_and_a_long_one_is(hours):
    wages = lad.datasets.wages()
    dated = wages.set_index(pd.to_datetime(wages.year.astype(str), format="%Y").rename("date"))
    fit = lad.fit("log_wage ~ union", dated)
    assert fit.bse.equals(lad.fit("log_wage ~ union", wages).bse)
    assert "too few different times" in str(fit.summary())
    copies = lad.fit(FORMULA, pd.concat([hours] * 3))
    assert copies.bse.tolist() == pytest.approx(lad.fit(FORMULA, hours).bse.tolist(), rel=0.2)


def test_rows_without_weight_and_gaps_do_not_count(hours):
    kept = np.arange(600) % 7 > 0
    expected = lad.fit(FORMULA, hours[kept]).bse.tolist()
    assert lad.fit(FORMULA, hours, weights=1.0 * kept).bse.tolist() == pytest.approx(expected)
    with pytest.warns(UserWarning, match="Dropped"):
        fit = lad.fit(FORMULA, hours, time=hours.index.where(kept))
    assert fit.bse.tolist() == pytest.approx(expected)


def test_what_cannot_be_ordered_or_tested_says_so(hours):
    with pytest.raises(ValueError, match="pd.to_datetime"):
        lad.fit(FORMULA, hours, time=hours.index.strftime("%d/%m/%Y %H"))
    with pytest.warns(UserWarning, match="Rank scores ignore"):
        lad.fit(FORMULA, hours).conf_int(method="rank")


@pytest.mark.slow
def test_blocked_folds_do_not_follow_the_noise():
    edfs = {True: [], False: []}
    for seed in range(3):
        design = Series(400, 0.9).fit(np.random.default_rng(seed))._design
        noise = design.y - SLOPE * design.X.values[:, 1]
        table = pd.DataFrame({"t": range(400), "y": noise}, design.X.index)
        for is_dated, found in edfs.items():
            fit = lad.fit("y ~ s(t)", table if is_dated else table.reset_index(drop=True))
            found.append(fit.smooths.edf.item())
    assert np.median(edfs[True]) < np.median(edfs[False]) / 4


@pytest.mark.slow
def test_the_block_bootstrap_covers():
    rng = np.random.default_rng(0)
    fits = (Series(500, 0.9).fit(rng).with_errors("boot", draws=100) for _ in range(200))
    assert np.mean([fit.t_test(f"x = {SLOPE}").pvalue > 0.05 for fit in fits]) >= 0.9


def test_a_slow_movement_beneath_a_daily_cycle_is_found():
    rng, t = np.random.default_rng(0), np.arange(17_520)
    drift = np.interp(t, np.linspace(0, 17_520, 12), rng.normal(0, 0.2, 12))
    y = np.sin(2 * np.pi * t / 48) + drift + rng.normal(0, 0.3, len(t))
    fit = lad.fit("y ~ 1", {"y": y}, time=t)
    assert 0.5 < fit.bse.Intercept / (0.2 / np.sqrt(11)) < 2


def test_a_short_stretch_is_not_taken_for_an_effect():
    rng, post = np.random.default_rng(0), 1.0 * (np.arange(240) >= 234)
    p_values = [lad.fit(post, y, se="hac").pvalues.x1 for y in rng.normal(size=(100, 240))]
    assert np.mean(np.less(p_values, 0.05)) <= 0.07


def test_the_units_of_a_long_panel_keep_their_luck():
    rng, unit = np.random.default_rng(0), np.arange(2000) // 50
    index = pd.MultiIndex.from_product([range(40), pd.date_range("2020-01-01", periods=50)])
    x, y = rng.normal(size=(2, 40))[:, unit] + rng.normal(0, 0.4, (2, 2000))
    panel = pd.DataFrame({"x": x, "y": y}, index)
    clustered = lad.fit(FORMULA, panel, cluster=unit).bse.tolist()
    assert lad.fit(FORMULA, panel).bse.tolist() == pytest.approx(clustered)
    assert "Many rows share each time" in str(lad.fit(FORMULA, panel.droplevel(0)).summary())


def test_errors_outlast_the_rows(hours):
    fit = lad.fit(FORMULA, hours)
    limits = fit.predict(hours[:3], alpha=0.1)
    assert np.allclose(fit.remove_data().predict(hours[:3], alpha=0.1), limits)


def test_windows_need_their_times_in_order(hours):
    with pytest.raises(ValueError, match="not in order of time"):
        lad.fit_rolling(FORMULA, hours[::-1].reset_index(names="when"), 60, time="when")


@pytest.mark.parametrize("copies", [1, 3])
def test_a_dated_index_on_dask_gives_the_errors_that_it_does_in_memory(hours, copies):
    rng = np.random.default_rng(0)
    table = pd.concat([hours + rng.normal(0, 0.1, hours.shape) for _ in range(copies)]).sort_index()
    table["w"] = rng.uniform(0.5, 2, len(table))
    table.iloc[7, 0] = np.nan
    with pytest.warns(UserWarning, match="Dropped 1"):
        both = dd.from_pandas(table, npartitions=4), table
        lazy, eager = (lad.fit(FORMULA, rows, 0.8, "w") for rows in both)
    assert lazy.bse.tolist() == pytest.approx(eager.bse.tolist(), rel=1e-6 if copies == 1 else 0.02)
    assert lazy.bse.x > 1.5 * lazy.with_errors("knn").bse.x and "time series" in str(lazy.summary())
    with pytest.raises(ValueError, match="make the dates the table's index"):
        lad.fit(FORMULA, both[0], time="x")


def test_a_dummy_for_a_short_stretch_of_a_series_covers():
    from scipy.signal import lfilter

    rng, days, covered = np.random.default_rng(0), pd.date_range("2020", periods=600), []
    for y in lfilter([1], [1, -0.9], rng.normal(size=(200, 700)))[:, 100:]:
        table = pd.DataFrame({"y": y, "late": 1.0 * (np.arange(600) >= 560)}, days)
        low, high = lad.fit("y ~ late", table).conf_int().loc["late"]
        covered.append(low <= 0 <= high)
    assert np.mean(covered) >= 0.9


@pytest.mark.parametrize("kind", ["arrow", "dates", "periods", "one stray", "gaps", "no times"])
def test_any_index_of_times_is_read_alike_on_dask(hours, kind):
    days, k = pd.date_range("2020", periods=600), np.arange(600)
    index = {
        "arrow": days.astype("timestamp[ns][pyarrow]"),
        "dates": pd.Index(days.date),
        "periods": days.to_period(),
        "one stray": hours.index.where(k > 0, pd.Timestamp("1700")),
        "gaps": days.where(k % 9 > 0),
        "no times": days.where(k < 0),
    }[kind]
    table = hours.set_axis(index)
    with dask.config.set({"dataframe.convert-string": False}):
        lazy = dd.from_map(lambda start: table.iloc[start : start + 200], [0, 200, 400])
        found = lad.fit(FORMULA, lazy).bse
    assert found.tolist() == pytest.approx(lad.fit(FORMULA, table).bse.tolist(), rel=0.02)
