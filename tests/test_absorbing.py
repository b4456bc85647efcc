"""A term that a factor absorbs is set aside and named, wherever it stands."""

import re
from itertools import permutations

import numpy as np
import pandas as pd
import pytest

import lad_nb as lad


def panel(units):
    rng, row = np.random.default_rng(0), np.arange(7 * units)
    unit, year = row // 7, row % 7
    table = pd.DataFrame({"unit": unit, "year": year, "x": rng.normal(size=len(row))})
    table["group"], table["state"] = unit % 2, [f"s{k % 5}" for k in unit]
    table["age"], table["tenure"] = year + rng.integers(20, 50, (2, units))[:, unit]
    table["policy"] = np.where((unit % 5 < 2) & (year > 3), "on", "off")
    return table.assign(y=table.x + rng.normal(size=units)[unit] + rng.normal(size=len(row)))


@pytest.mark.parametrize("units", [20, 160], ids=["dense", "sparse"])
@pytest.mark.parametrize(
    ("term", "factors", "absorber"),
    [
        ("group", ["C(unit)"], r"C\(unit\)\."),
        ("state", ["C(unit)"], r"C\(unit\)\."),
        ("age", ["C(unit)", "C(year)"], r"C\(\w+\) and C\(\w+\)\."),
        ("policy", ["C(unit) + state:C(year)"], r".*state:C\(year\)"),
    ],
)
def test_the_absorbed_term_is_set_aside_in_any_order(units, term, factors, absorber):
    table, expected = panel(units), None
    for order in permutations([term, *factors]):
        with pytest.warns(UserWarning, match="collinear") as said:
            fit = lad.fit(f"y ~ x + {' + '.join(order)}", table)
        assert any(re.search(f": {term} is absorbed by {absorber}", str(w.message)) for w in said)
        own = [name for name in fit.params.index if name.split("[")[0] == term]
        assert (fit.params[own] == 0).all() and fit.pvalues[own].isna().all()
        expected = expected or fit
        assert fit.solution.verify() and fit.loss == pytest.approx(expected.loss)
        assert "is absorbed by" in " ".join(str(fit.summary()).split())
        assert np.allclose(fit.predict(table), fit.fittedvalues) and fit.predict().notna().all()
        for refused in (lambda f=fit: f.get_margeff(term), lambda f=fit, k=own[0]: f.t_test(k)):
            with pytest.raises(ValueError, match="collinear"):
                refused()


@pytest.mark.filterwarnings("ignore:Very few rows")
@pytest.mark.parametrize("se", ["auto", "ker", "boot"])
def test_the_other_results_are_those_of_the_model_without_it(se):
    table, options = panel(20), {"taus": [0.4, 0.6], "se": se, "draws": 30}
    with pytest.warns(UserWarning, match="group is absorbed"):
        fits = lad.fit_quantiles("y ~ group + x + C(unit)", table, **options)
    without = lad.fit_quantiles("y ~ x + C(unit)", table, **options)
    assert np.allclose(fits.params.drop(columns="group"), without.params)
    found, expected = (f.t_test("x[0.4] = x[0.6]").sd for f in (fits, without))
    assert found == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore:These columns are collinear")
def test_no_route_gives_the_absorbed_term_an_estimate():
    table, formula = panel(20), "y ~ group + x + C(unit)"
    assert (lad.quantile_process(formula, table).params.group == 0).all()
    assert (lad.fit_quantiles(formula, table, noncrossing=True).params.group == 0).all()
    assert lad.fit(formula, table).conf_int(method="rank").loc["group"].isna().all()
    assert np.isnan(lad.fit(formula, table, bounds={"x": (0, 9)}).pvalues["group"])
    X = table[["group", "x"]].assign(unit=table.unit.astype("category"))
    assert np.isnan(lad.fit(X, table.y).pvalues["group"])
    dd = pytest.importorskip("dask.dataframe")
    lazy = lad.fit(formula, dd.from_pandas(table, 2))
    assert lazy.params["group"] == 0 and np.isnan(lazy.pvalues["group"])
    with pytest.raises(ValueError, match="group is collinear"):
        lazy.t_test("group")
    assert lazy.loss == pytest.approx(lad.fit(formula, table).loss)


def test_columns_that_are_absorbed_together_are_all_unidentified():
    with pytest.warns(UserWarning, match=r"tenure is absorbed by C\(unit\), together with age"):
        fit = lad.fit("y ~ x + age + tenure + C(unit)", panel(160))
    assert fit.pvalues[["x", "age", "tenure"]].isna().tolist() == [False, True, True]
    assert fit.t_test("age + tenure").sd > 0
    with pytest.raises(ValueError, match="collinear"):
        fit.t_test("age")


def test_a_factor_that_only_some_units_change_keeps_what_they_identify():
    table = panel(40)
    table["job"] = np.where(table.year < 3, 0, 1) + 2 * table.group
    with pytest.warns(UserWarning, match=r"part of C\(job\) .*T.2.*T.3.* by C\(unit\)"):
        fit = lad.fit("y ~ C(job) + C(unit)", table)
    assert fit.pvalues.iloc[1:4].isna().tolist() == [False, True, True]
    assert fit.t_test("C(job)[T.3] = C(job)[T.2]").sd > 0


def test_an_empty_cell_of_an_interaction_costs_no_main_effect(d):
    table = d[(d.g != "p") | (d.k != 2)]
    with pytest.warns(UserWarning, match="collinear with earlier ones.*:"):
        fit = lad.fit("y ~ g * C(k)", table)
    assert all(":" in name for name in fit.params.index[list(fit.solution.redundant)])


def test_a_model_is_nested_in_one_that_absorbs_its_term():
    table = panel(160)
    with pytest.warns(UserWarning, match="absorbed"):
        large = lad.fit("y ~ x + group + C(unit)", table)
    for test in ("wald", "rank"):
        found = lad.anova(lad.fit("y ~ x + group", table), large, test=test)
        assert found.df_num == 158 and found.pvalue < 1e-6


def test_a_natural_spline_beside_the_constant_needs_no_warning():
    engel = lad.datasets.engel()
    fit = lad.fit("foodexp ~ cr(income, df=8)", engel)
    assert fit.loss == pytest.approx(lad.fit("foodexp ~ 0 + cr(income, df=8)", engel).loss)
    assert "ollinear" not in str(fit.summary()) and fit.predict({"income": [700]}).notna().all()


def test_equal_slopes_leave_out_the_fixed_effects():
    fits = lad.fit_quantiles("y ~ x + age + C(unit)", panel(160), [0.4, 0.6])
    found = fits.test_equal_slopes()
    assert found.df_num == 2 and found.fvalue == fits.test_equal_slopes(slopes=["x", "age"]).fvalue
    assert fits.test_equal_slopes(slopes="C(unit)").df_num == 159


def test_levels_whose_baseline_has_no_weight_get_no_errors():
    table = panel(40)
    with pytest.warns(UserWarning, match=r"no standard errors: state\[T.s1\], state\[T.s2\]"):
        fit = lad.fit("y ~ x + state", table, weights=1.0 * (table.state != "s0"))
    assert fit.pvalues.iloc[2:].isna().all() and fit.t_test("state[T.s1] = state[T.s4]").sd > 0
    assert fit.tidy().estimate[2:].isna().all() and "omitted" in str(lad.summary_col(fit))


@pytest.mark.parametrize("seed", range(4))
def test_a_term_that_is_absorbed_but_for_rounding_is_not_significant(seed):
    table, rng = panel(160), np.random.default_rng(seed)
    table["z"] = np.float32(rng.normal(size=160)[table.unit] + rng.normal(size=7)[table.year])
    fit = lad.fit("y ~ z + C(unit) + C(year)", table)
    dense = lad.fit(fit._design.X.dense(), table.y, intercept=False, se="knn")
    assert abs(fit.tvalues["z"]) < 3 and fit.bse["z"] == pytest.approx(dense.bse.iloc[1], rel=0.1)


def test_a_factor_that_loses_its_baseline_keeps_its_other_contrasts():
    rng = np.random.default_rng(0)
    t = pd.DataFrame({"building": rng.choice([*"abcde"], 900), "y": rng.normal(size=900)})
    t["style"] = np.where(t.building == "a", "duplex", rng.choice([*"stuvwxyz"], 900))
    with pytest.warns(UserWarning, match=r"part of building \(building\[T.e\]\).* 4 .*, 3 remain"):
        fit = lad.fit("y ~ style + building", t, se="ker")
    rest = t[t.building != "a"].assign(building=lambda t: pd.Categorical(t.building, [*"ebcd"]))
    expected, names = lad.fit("y ~ style + building", rest, se="ker"), fit.params.index[-4:-1]
    assert fit.bse[names].tolist() == pytest.approx(expected.bse[names], rel=0.1)
    assert np.isnan(fit.bse.iloc[-1])


@pytest.mark.parametrize("spline, spare", [("cr(a, df=5)", 3), ("cc(a, df=4)", 3)])
def test_a_spline_in_an_interaction_loses_only_its_spare_columns(spline, spare):
    rng = np.random.default_rng(0)
    t = pd.DataFrame(
        {"a": rng.random(900), "g": rng.choice([*"pqr"], 900), "y": rng.normal(size=900)}
    )
    fit = lad.fit(f"y ~ g * {spline}", t)
    assert fit.bse.isna().sum() == spare == len(fit.solution.redundant)


def test_the_process_names_a_collinear_column():
    with pytest.warns(UserWarning, match=r"collinear with earlier ones.*I\(2 \* x\)"):
        lad.quantile_process("y ~ x + I(2 * x)", panel(5))


@pytest.mark.parametrize("units, message", [(20, "collinear"), (160, "remove_data")])
def test_an_absorbed_term_is_refused_in_words_without_the_rows(units, message):
    with pytest.warns(UserWarning, match="absorbed"):
        fit = lad.fit("y ~ group + C(unit)", panel(units))
    with pytest.raises(ValueError, match=message):
        fit.remove_data().t_test("group")
