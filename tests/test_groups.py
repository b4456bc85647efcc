"""`fit_groups` and `fit_rolling`: each fit is that of `lad.fit` on its own rows."""

import pickle
import warnings

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest

import lad_nb as lad

FORMULAS = [
    "y ~ x",
    "y ~ x + np.log(z) + kind",
    "y ~ center(x) + scale(z)",
    "y ~ bs(x, df=4, extrapolation='extend')",
]


@pytest.fixture
def shops():
    rng, m = np.random.default_rng(0), 240
    t = pd.DataFrame({"shop": rng.choice([*"dcba"], m), "year": rng.choice([2020, 2021], m)})
    t = t.assign(x=rng.normal(size=m), z=rng.lognormal(size=m), kind=rng.choice(["p", "q"], m))
    t = t.assign(y=t.x + rng.normal(size=m), w=rng.uniform(0.5, 2, m))
    return t.set_index(pd.date_range("2020", periods=m, name="day"))


@pytest.mark.parametrize("formula", FORMULAS)
def test_each_group_is_its_own_fit(shops, formula):
    before = shops.copy()
    fits = lad.fit_groups(formula, shops, by="shop", tau=0.3, weights="w")
    assert list(fits) == fits.params.index.tolist() == [*"abcd"] and fits.problems.empty
    tidy = fits.tidy()
    for key, rows in shops.groupby("shop"):
        own = lad.fit(formula, rows, 0.3, "w")
        assert fits.params.loc[key].to_dict() == pytest.approx(own.params.to_dict())
        assert fits[key].bse.equals(own.bse) and fits[key].resid.equals(own.resid)
        assert tidy[tidy.shop == key].iloc[:, 1:].reset_index(drop=True).equals(own.tidy())
    assert shops.equals(before)
    shops.loc[:, "y"] = 0.0
    assert pickle.loads(pickle.dumps(fits))["d"].params.equals(own.params)


def test_several_keys_and_quantiles(shops):
    taus = np.linspace(0.1, 0.9, 4)
    fits = lad.fit_groups("y ~ x", shops, ["shop", "year"], taus)
    own = lad.fit_quantiles("y ~ x", shops.query("shop == 'b' and year == 2021"), taus)
    assert fits.params.index.names == ["shop", "year", "tau"] and len(fits) == 8
    assert fits.params.loc["b", 2021].to_numpy() == pytest.approx(own.params.to_numpy())
    assert fits["b", 2021].params.equals(own.params)
    assert fits["b", 2021, taus[1]].params.equals(own[taus[1]].params)
    with pytest.warns(UserWarning, match="8 groups have doubtful errors.*the tail holds only"):
        assert list(fits.tidy())[:4] == ["shop", "year", "tau", "term"] and ("z", 1) not in fits
    for key in [("z", 2020), "b", ("b", 2021, 0.5)]:
        with pytest.raises(KeyError):
            fits[key]


def test_other_tables_and_labels(shops):
    expected = lad.fit_groups("y ~ x", shops, "shop").params.to_numpy()
    unused = shops.astype({"shop": pd.CategoricalDtype([*"abcdz"])})
    for data, by in [
        (pl.from_pandas(shops), "shop"),
        (unused, "shop"),
        (shops, shops.shop),
        (shops, list(shops.shop)),
    ]:
        assert (lad.fit_groups("y ~ x", data, by).params.to_numpy() == expected).all()


@pytest.mark.parametrize("formula", ["y ~ x + z", "y ~ center(x) + z"])
def test_a_bad_group_is_named_and_stops_no_other(shops, formula):
    shops.loc[shops.index[:2], "shop"] = "tiny"
    shops.loc[shops.index[2:5], ["shop", "y"]] = "empty", np.nan
    shops.loc[shops.index[5], "shop"] = None
    shops.loc[shops.shop == "b", "z"] = 1.0
    with pytest.warns(UserWarning) as said:
        fits = lad.fit_groups(formula, shops, "shop")
    assert "no group" in str(said[0].message) and "b, empty, tiny" in str(said[-1].message)
    assert "collinear" in fits.problems["b"] and "usable rows (2)" in fits.problems["tiny"]
    assert fits.params.notna().sum(axis=1).tolist() == [3, 2, 3, 3, 0, 0]
    assert fits.tidy().shop.unique().tolist() == [*"abcd"]
    with pytest.raises(ValueError, match=r"than coefficients \(3\)"):
        fits["tiny"]


def test_a_group_that_lacks_a_level(shops):
    shops["kind"] = np.where(shops.z > 2, "r", shops.kind)
    shops = shops.query("not (shop == 'a' and kind == 'p')")
    with pytest.warns(UserWarning, match=r"For a: It lacks a level, so it has no kind\[T.q\]"):
        fits = lad.fit_groups("y ~ x + kind", shops, "shop")
    own = lad.fit("y ~ x + kind", shops.query("shop == 'a'")).params
    assert fits.params.loc["a"].dropna().to_dict() == pytest.approx(own.to_dict())


@pytest.mark.parametrize("formula", FORMULAS)
@pytest.mark.filterwarnings("ignore:Dropped")
def test_each_window_predicts_the_next_row_from_the_past_alone(shops, formula):
    shops = shops[:60].copy()
    shops.loc[shops.index[[10, 45, 59]], "y"] = shops.loc[shops.index[50], "x"] = np.nan
    fits = lad.fit_rolling(formula, shops, window=40, tau=[0.2, 0.7], weights="w")
    assert fits.predictions.index.equals(shops.index[40:]) and len(fits) == 21
    for stop in (40, 45, 50, 53, 59):
        own, key = (
            lad.fit_quantiles(formula, shops[stop - 40 : stop], [0.2, 0.7], "w"),
            shops.index[stop - 1],
        )
        assert fits.params.loc[key].to_numpy() == pytest.approx(own.params.to_numpy())
        assert fits[key].params.equals(own.params)
        expected = own.predict(shops[stop : stop + 1]).iloc[0].tolist()
        assert fits.predictions.iloc[stop - 40].tolist() == pytest.approx(expected, nan_ok=True)
    shorter = lad.fit_rolling(formula, shops[:48], 40, [0.2, 0.7], weights="w").predictions
    assert shorter.to_numpy() == pytest.approx(fits.predictions[:8].to_numpy())


def test_a_level_that_first_comes_later_changes_no_earlier_window(shops):
    shops = shops[:50].copy()
    shops.loc[shops.index[44], "kind"] = "a new baseline"
    with pytest.warns(UserWarning, match="windows have a problem"):
        fits = lad.fit_rolling("y ~ x + kind", shops, 40, 0.3)
    earlier = lad.fit_rolling("y ~ x + kind", shops[:44], 40, 0.3)
    assert fits.params[:5].dropna(axis=1).to_numpy() == pytest.approx(earlier.params.to_numpy())
    assert fits.predictions[:4].tolist() == pytest.approx(earlier.predictions.tolist())
    assert fits.predictions.isna().tolist() == [k == 4 for k in range(10)]
    assert "never saw" in fits.problems[shops.index[43]]
    with pytest.warns(UserWarning, match="6 windows have doubtful errors"):
        assert fits.tidy().columns[0] == "day"


@pytest.mark.parametrize("formula", FORMULAS[1:3])
@pytest.mark.parametrize("by", ["shop", ["year", "shop"]])
def test_on_dask(shops, formula, by):
    shops = shops.reset_index(drop=True)
    shops.loc[0, "shop"] = "tiny"
    with pytest.warns(UserWarning, match="tiny"):
        here, there = (
            lad.fit_groups(formula, t, by, [0.3, 0.6], weights="w")
            for t in (shops, dd.from_pandas(shops, 7))
        )
    assert there.params.index.tolist() == here.params.index.tolist()
    assert there.params[here.params.columns].to_numpy() == pytest.approx(
        here.params.to_numpy(), nan_ok=True
    )
    key = next(iter(here))
    assert there[key].params.equals(here[key].params) and list(there.problems.index) == list(
        here.problems.index
    )
    with warnings.catch_warnings(action="ignore"):  # Some groups are too small for good errors.
        assert there.tidy().std_error.equals(here.tidy().std_error)


@pytest.mark.parametrize(
    ("call", "kind", "said"),
    [
        (lambda t: lad.fit_groups("y ~ x", t, "shops"), ValueError, "shops"),
        (lambda t: lad.fit_groups("y ~ x", t, [1, 2]), ValueError, "by must name columns"),
        (lambda t: lad.fit_groups("y ~ x", t, "shop", 1), ValueError, "tau must lie"),
        (lambda t: lad.fit_groups("y ~ x", t, "shop", []), ValueError, "tau is empty"),
        (lambda t: lad.fit_groups("y ~ x", t[:0], "shop"), ValueError, "no rows"),
        (lambda t: lad.fit_groups(t, t.y, "shop"), TypeError, "solve_many"),
        (lambda t: lad.fit_rolling("y ~ x", t, 241), ValueError, "from 1 to the 240 rows"),
        (lambda t: lad.fit_rolling("y ~ x", t, "30D"), TypeError, "whole number of rows"),
        (lambda t: lad.fit_rolling("y ~ x", t[::-1], 30), ValueError, "not in order of time"),
        (lambda t: lad.fit_rolling("y ~ x", dd.from_pandas(t, 2), 30), ValueError, "Dask"),
    ],
)
def test_bad_arguments(shops, call, kind, said):
    with pytest.raises(kind, match=said):
        call(shops)


@pytest.mark.parametrize("formula", ["y ~ np.log(z)", "np.log(z) ~ x", "y ~ np.log(z) + center(x)"])
def test_the_logarithm_of_zero_stops_only_the_fits_that_hold_it(shops, formula):
    bad = shops.assign(z=shops.z.mask(shops.index == shops.index[100], 0))
    with pytest.warns(UserWarning, match=r"1 group has a problem.*np.log\(z\) is infinite"):
        found = lad.fit_groups(formula, bad, "shop").params
    expected = lad.fit_groups(formula, shops, "shop").params
    assert found.isna().all(axis=1).tolist() == (found.index == shops.shop.iloc[100]).tolist()
    assert found.dropna().equals(expected.loc[found.dropna().index])
    with pytest.warns(UserWarning, match="20 windows have a problem"):
        rolling = lad.fit_rolling(formula, bad[70:130], 20).predictions
    sound = lad.fit_rolling(formula, shops[70:130], 20).predictions[rolling.notna()]
    assert rolling.dropna().tolist() == pytest.approx(sound.tolist())
    assert len(sound) == 20 - formula.startswith("y")


def test_keys_may_be_names_levels_or_labels(shops):
    expected = lad.fit_groups("y ~ x", shops, ["shop", "year"]).params
    for data, by in [
        (shops, ["shop", shops.year]),
        (shops.set_index("year"), ["shop", "year"]),
        (shops.set_index(["shop", "year"]), ["shop", "year"]),
        (dd.from_pandas(shops.set_index("year"), 2), ["shop", "year"]),
    ]:
        found = lad.fit_groups("y ~ x", data, by)
        assert list(found) == expected.index.tolist() and np.allclose(found.params, expected)


@pytest.mark.parametrize("formula", ["y ~ x + kind", "y ~ center(x) + kind"])
@pytest.mark.parametrize("lazy", [False, True])
def test_each_row_is_predicted_by_its_own_group(shops, formula, lazy):
    shops = shops.reset_index(drop=True)
    fits = lad.fit_groups(formula, dd.from_pandas(shops, 3) if lazy else shops, ["shop", "year"])
    expected = pd.concat([fits[k].predict(rows) for k, rows in shops.groupby(["shop", "year"])])
    own = fits.predict().compute() if lazy else fits.predict()
    assert own.tolist() == pytest.approx(expected.sort_index().tolist())
    new = shops[:4].assign(
        shop=[shops.shop[0], "z", None, "a"], kind=[shops.kind[0], "p", "p", "r"]
    )
    with pytest.warns(UserWarning, match="never saw") as said:
        found = fits.predict(new)
    assert found.tolist() == pytest.approx([own[0], *[np.nan] * 3], nan_ok=True) and len(said) == 2
    by_labels = fits.predict(shops[["x", "kind"]], by=[shops.shop, shops.year])
    assert by_labels.tolist() == pytest.approx(own.tolist())


def test_the_options_of_a_fit_are_checked_at_once(shops):
    gap = shops.assign(x=shops.x.mask(shops.index == shops.index[9]))
    for formula in ("y ~ x", "y ~ center(x)"):
        with pytest.raises(ValueError, match="is missing in row"):
            lad.fit_groups(formula, gap, "shop", missing="raise")
    with pytest.raises(TypeError, match="Write cluster="):
        lad.fit_rolling("y ~ x", shops, 30, groups="shop")
    with pytest.raises(ValueError, match="takes no cluster"):
        lad.fit_groups("y ~ x", shops, "shop", se="iid", cluster="year")


def test_labels_that_only_bear_a_columns_name_must_be_given_again(shops):
    swapped = 4041 - shops.year
    fits = lad.fit_groups("y ~ x", shops, swapped)
    with pytest.raises(TypeError, match="give the new rows' labels"):
        fits.predict(shops)
    assert fits.predict(shops, by=swapped).equals(fits.predict())
    assert lad.fit_groups("y ~ x", shops, shops.year).predict(shops).equals(fits.predict())


def test_unused_categories_and_repeated_labels(shops):
    unused = shops.astype({"shop": pd.CategoricalDtype([*"zabcd"])})
    found, expected = (lad.fit_groups("y ~ x", t, "shop").conf_int() for t in (unused, shops))
    assert found.to_dict() == expected.to_dict()
    rolling = lad.fit_rolling("y ~ x", shops[:32].set_axis([7] * 32), 30)
    assert [(key, fit.params.x) for key, fit in rolling.items()] == [*rolling.params.x.items()]
