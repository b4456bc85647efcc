"""Dask's tables as people have them: read from several files, merged, shuffled and categorised."""

import warnings

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from test_dask import Watch

import lad_nb as lad


@pytest.fixture(scope="module")
def client():
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, **options) as cluster:
        yield (found := Client(cluster, set_as_default=False))
        found.close()


@pytest.fixture(params=["threads", pytest.param("cluster", marks=pytest.mark.slow)])
def scheduler(request):
    if request.param == "threads":
        yield
        return
    with (
        (client := request.getfixturevalue("client")).as_current(),
        dask.config.set(scheduler=client),
    ):
        yield


def in_files(table, folder, kind="csv", **options):
    """The table in four files, each of whose rows are numbered from zero."""
    for k, rows in enumerate(np.array_split(np.arange(len(table)), 4)):
        getattr(table.iloc[rows], f"to_{kind}")(folder / f"{k}.{kind}", index=False)
    return getattr(dd, f"read_{kind}")(str(folder / f"*.{kind}"), **options)


@pytest.mark.filterwarnings("ignore:Dropped")
@pytest.mark.parametrize(("kind", "gaps"), [("csv", []), ("parquet", []), ("csv", [3, 25, 26, 79])])
@pytest.mark.parametrize("formula", [True, False], ids=["formula", "X and y"])
def test_results_line_up_with_the_callers_rows(scheduler, d, tmp_path, kind, gaps, formula):
    d.loc[gaps, "y"] = np.nan

    def with_results(t):
        given = ("y ~ a + g", t) if formula else (t[["a", "g"]], t.y)
        fits = lad.fit_quantiles(*given, [0.3, 0.6], weights="z" if formula else t.z)
        fit = fits[0.3]
        found = {"r": fit.resid, "fitted": fit.fittedvalues, "new": fit.predict(t)}
        found |= {"limit": fit.predict(alpha=0.1).upper, "band": fits.predict_band().upper}
        return t.assign(**found)[["a", *found]]

    found, expected = with_results(in_files(d, tmp_path, kind)).compute(), with_results(d)
    np.testing.assert_allclose(found, expected, atol=1e-9)
    assert (found.r == 0).sum() == 4


def test_rows_that_change_their_order_are_noticed_at_once():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(rng.normal(size=(40_000, 2)), columns=["x", "y"])
    table = dd.from_pandas(rows, npartitions=4)
    table = table.map_partitions(pd.DataFrame.sample, frac=1, meta=rows[:0])
    for call in (lambda: lad.fit("y ~ x", table), lambda: lad.solve(table[["x"]], table.y)):
        watch = Watch()
        with dask.config.set(scheduler=watch), pytest.raises(ValueError, match=r"\.persist\(\)"):
            call()
        assert len(watch.returned) <= 3
    assert np.allclose(lad.fit("y ~ x", table.persist()).params, lad.fit("y ~ x", rows).params)


@pytest.mark.parametrize("how", ["merge", "shuffle"])
def test_a_merged_or_shuffled_table_gives_the_right_fit_or_says_to_persist(scheduler, how):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"k": rng.integers(500, size=30_000), "x": rng.normal(size=30_000)})
    rows["y"], keys = rows.x + rng.normal(size=30_000), pd.DataFrame({"k": range(500)})
    table = dd.from_pandas(rows, npartitions=6)
    if how == "merge":
        table = table.merge(dd.from_pandas(keys, npartitions=6), on="k", broadcast=False)
    else:
        table = table.shuffle("k")
    expected = lad.fit("y ~ x", rows).params
    for given in [("y ~ x", table), (table[["x"]], table.y)]:
        try:
            assert np.allclose(lad.fit(*given).params, expected)
        except ValueError as error:
            assert ".persist()" in str(error)
    assert np.allclose(lad.fit("y ~ x", table.persist()).params, expected)


def test_passes_have_a_cap(monkeypatch):
    monkeypatch.setattr("lad_nb.solver.chunked._source.MOST_PASSES", 2)
    table = dd.from_pandas(pd.DataFrame({"y": np.arange(50_001.0)}), npartitions=3)
    with pytest.raises(lad.ConvergenceError, match="in 2 passes"):
        lad.fit("y ~ 1", table)


@pytest.mark.parametrize("rising", [True, False])
def test_unknown_categories_do_not_depend_on_the_partitions(d, tmp_path, rising):
    d = d.sort_values("g", ascending=rising)
    found = lad.fit("y ~ a + g", in_files(d, tmp_path, dtype={"g": "category"})).params
    pd.testing.assert_series_equal(found, lad.fit("y ~ a + g", d.astype({"g": "category"})).params)


@pytest.mark.filterwarnings("ignore:Dropped")
@pytest.mark.parametrize("term", ["C(k)", "C(k.astype(str))"])
@pytest.mark.parametrize("gaps", [[], [70], range(60, 80)], ids=len)
def test_nullable_levels_have_their_names_in_memory(d, gaps, term):
    d["k"] = d.k.astype("Int64").mask(d.index.isin(gaps))
    found = lad.fit(f"y ~ a + {term}", dd.from_pandas(d, npartitions=4)).params
    pd.testing.assert_series_equal(found, lad.fit(f"y ~ a + {term}", d).params)


@pytest.mark.filterwarnings("ignore:Dropped")
def test_identifiers_that_floats_would_merge_are_warned_of(d):
    d["k"] = (d.k + 2**60).astype("Int64").mask(d.index == 3)
    for table in (d, dd.from_pandas(d, npartitions=4)):
        with pytest.warns(UserWarning, match="'k' must become floats, which merges"):
            lad.fit("y ~ C(k)", table)
        assert len(lad.fit("y ~ C(k)", table.astype({"k": "category"})).params) == 4


def test_a_column_that_new_rows_lack_is_named(d):
    with pytest.raises(ValueError, match="no column 'a'. They have 'z'"):
        lad.fit("y ~ a", d).predict(dd.from_pandas(d[["z"]], npartitions=2))


def test_a_lambda_reaches_the_workers(scheduler, d):
    square = lambda values: values**2  # noqa: E731, F841
    fit = lad.fit("y ~ square(a)", d)
    assert np.allclose(fit.predict(dd.from_pandas(d, npartitions=3)).compute(), fit.fittedvalues)


@pytest.mark.slow
def test_a_formula_fit_leaves_the_warnings_filters_alone(d):
    table = dd.from_pandas(pd.concat([d] * 20, ignore_index=True), npartitions=32)
    formula = "y ~ np.log(a) + g + C(k, levels=[4, 3, 2, 1])"
    lad.fit(formula, table)  # An import may add a filter.
    before = list(warnings.filters)
    with dask.config.set(num_workers=8):
        for tau in (0.3, 0.5, 0.7):
            lad.fit(formula, table, tau)
    assert warnings.filters == before
