"""Tables of many kinds, on their way into `fit` and `predict`."""

import io
import re

import numpy as np
import pandas as pd
import pytest

import lad_nb as lad


@pytest.mark.parametrize("n", [1, 2, 3])
@pytest.mark.parametrize("intercept", [True, False])
def test_default_column_labels(d, n, intercept):
    X, y = d.iloc[:, :n].to_numpy(), d.y.to_numpy()
    fit, table = lad.fit(pd.DataFrame(X), y, intercept=intercept), pd.DataFrame(X)
    assert fit.params.tolist() == pytest.approx(lad.fit(X, y, intercept=intercept).params.tolist())
    for new in (X[4:5], table[4:5], table.iloc[4], X[4]):
        assert fit.predict(new).tolist() == pytest.approx([fit.fittedvalues[4]])


def test_every_form_of_one_new_row(d):
    a, b = d.a[0], d.b[0]
    one, two = lad.fit("y ~ np.log(a)", d), lad.fit("y ~ np.log(a) + b", d)
    for new in (a, float(a), np.array(a), [a], d.iloc[0], d.a[:1], {"a": a}, pd.Series({"a": a})):
        assert one.predict(new).tolist() == pytest.approx([one.fittedvalues[0]])
    for new in (
        [[a, b]],
        [a, b],
        np.array([a, b]),
        d.iloc[0],
        {"b": b, "a": a},
        [{"b": b, "a": a}],
    ):
        assert two.predict(new).tolist() == pytest.approx([two.fittedvalues[0]])
    mixed = lad.fit("y ~ g:a + C(k) + C(flag)", d)
    for new in (d.iloc[0], [d.g[0], a, d.k[0], d.flag[0]]):
        assert mixed.predict(new).tolist() == pytest.approx([mixed.fittedvalues[0]])
    assert mixed.predict(d[:0]).empty
    with pytest.raises(ValueError, match=r"needs 2: \['a', 'b'\]"):
        two.predict(1000)


def test_levels_are_matched_by_value(d):
    medians = d.y.groupby(d.flag).quantile(0.501, interpolation="nearest").tolist()
    for data in (d, d.astype({"flag": int}), d.astype({"flag": "category"})):
        fit = lad.fit("y ~ C(flag)", data)
        for new in ([0, 1], [0.0, 1.0], [False, True]):
            predicted = fit.predict({"flag": new})
            assert predicted.tolist() == fit.fittedvalues.groupby(d.flag).first().tolist()
            assert predicted.tolist() == pytest.approx(medians, abs=0.3)
        with pytest.warns(UserWarning, match="level 2"):
            assert fit.predict({"flag": [2, 1]}).isna().tolist() == [True, False]
    negated = lad.fit("y ~ I(~flag)", d)
    assert negated.predict({"flag": [0, 1]}).equals(negated.predict({"flag": [False, True]}))
    with pytest.warns(UserWarning, match="level 0"):
        assert lad.fit("y ~ C(k % 5)", d).predict({"k": [5]}).isna().all()


def test_ordered_levels_keep_their_order_in_new_rows(d):
    d["size"] = pd.Categorical.from_codes(d.k % 3, ["S", "M", "L"], ordered=True)
    fit = lad.fit("y ~ I(size > 'M')", d)
    assert fit.predict(d.astype({"size": str})).tolist() == fit.fittedvalues.tolist()


def test_predictions_that_the_data_do_not_determine(d):
    new = pd.DataFrame({"g": ["q", "r", "r"], "flag": [True, False, True], "a": 2.0})
    for formula, data, weights, unknown in [
        ("y ~ g * C(flag)", d[(d.g != "r") | ~d.flag], None, [False, False, True]),
        ("y ~ g * C(flag)", d[(d.g != "r") | d.flag], None, [False, True, False]),
        ("y ~ g + a", d, 1.0 * (d.g != "q"), [True, False, False]),
    ]:
        with pytest.warns(UserWarning, match="collinear"):
            fit, fits = (f(formula, data, weights=weights) for f in (lad.fit, lad.fit_quantiles))
        with pytest.warns(UserWarning, match=f"do not determine .* row {np.argmax(unknown)}"):
            assert fit.predict(new, alpha=0.1).lower.isna().tolist() == unknown
        with pytest.warns(UserWarning, match="do not determine"):
            fits.predict_band(new)
        assert fit.predict(new[~np.array(unknown)], alpha=0.1).notna().all(axis=None)


def test_a_constraint_can_determine_a_prediction(d):
    with pytest.warns(UserWarning, match="collinear"):
        fit = lad.fit("y ~ a + twice", d.assign(twice=2 * d.a), A_eq=[[0, 1, -1]], b_eq=[0])
    intercept, slope = lad.fit("y ~ a", d).params
    assert fit.predict({"a": 3, "twice": 0})[0] == pytest.approx(intercept + slope)


def test_polars_and_arrow(d):
    pl, pa = pytest.importorskip("polars"), pytest.importorskip("pyarrow")
    d["g"] = pd.Categorical(d.g, ["r", "p", "q"], ordered=True)
    expected = lad.fit("y ~ a + g + flag", d)
    polars = pl.DataFrame(d.to_dict("list")).with_columns(pl.col("g").cast(pl.Enum(list("rpq"))))
    arrow = pa.Table.from_pandas(d)
    backed = arrow.to_pandas(types_mapper=pd.ArrowDtype)
    for table in (polars, polars.to_dict(), arrow, arrow.to_batches()[0], backed):
        fit = lad.fit("y ~ a + g + flag", table)
        assert fit.params.equals(expected.params) and "g[T.p]" in fit.params
        assert fit.predict(table).tolist() == pytest.approx(expected.fittedvalues.tolist())
    weighted = lad.fit(d[["a", "g"]], d.y, weights=d.k).params
    for table in (polars, arrow):
        fit = lad.fit(table.select(["a", "g"]), table["y"], weights=table["k"])
        assert fit.params.equals(weighted)
    d["t"] = pd.date_range("2020", periods=80, freq="h", tz="Asia/Tokyo")
    nested = pl.from_pandas(d[["t", "y"]]).with_columns(unused=pl.struct("y"))
    assert lad.fit("y ~ I(t.dt.hour)", nested).params.equals(lad.fit("y ~ I(t.dt.hour)", d).params)
    with pytest.raises(TypeError, match="collect"):
        lad.fit("y ~ a", polars.lazy())


@pytest.mark.parametrize(
    ("levels", "cause"),
    [
        (["3.5 kg", "4 kg", "12kg"], "numbers with units"),
        (["20 °C", "21 °C", "n/a"], "numbers with units"),
        (["USD 3.50", "USD 4", "USD 9"], "numbers with units"),
        (["3 Jan 2024", "9 Feb 2024", "1 May 2023"], "dates"),
        (["January 3, 2024", "Mar-24", "Tue, 5 Mar 2024"], "dates"),
        (["09:30", "10:15", "11:00"], "dates or times"),
        (["p", "P", "q"], "differ only in case"),
        (["New York", "New  York", "Ohio"], "case or spacing"),
    ],
)
def test_doubtful_text_gives_a_warning(d, levels, cause):
    d["v"] = np.resize(levels, len(d))
    for arguments in [("y ~ v", d), (d[["v"]], d.y)]:
        with pytest.warns(UserWarning, match=f"'v'.*{cause}.*C\\("):
            loss = lad.fit(*arguments).loss
    assert lad.fit("y ~ C(v)", d).loss == lad.fit("y ~ v", d.astype({"v": "category"})).loss == loss


@pytest.mark.parametrize(
    "levels",
    [
        ["1st", "2nd", "3rd"],
        ["Jan", "May", "Oct"],
        ["Q1", "Q2", "Q3"],
        ["Market 1", "Market 2", "Market 3"],
        ["1A", "2B", "3C"],
        ["18 to 24", "25 to 34", "35 to 44"],
        ["0-9", "10-19", "20+"],
    ],
)
def test_ordinary_categories_give_none(d, levels):
    assert len(lad.fit("y ~ v", d.assign(v=np.resize(levels, len(d)))).params) == 3


def test_an_identifier_is_refused_by_name(d):
    big = pd.concat([d] * 25).assign(id=[f"case {i}" for i in range(2000)])
    with pytest.raises(ValueError, match=r"'id' looks like an identifier.*y ~ \. - id"):
        lad.fit("y ~ .", big)
    assert lad.fit("y ~ . - id", big).loss == pytest.approx(25 * lad.fit("y ~ .", d).loss)


def under_units(d):
    header, rows = d[["a", "y"]].to_csv(index=False).split("\n", 1)
    return pd.read_csv(io.StringIO(f"{header}\nkg,m/s\n{rows}"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: lad.fit("y ~ t", d.assign(t=pd.to_timedelta(d.k, "D"))), "total_seconds"),
        (lambda d: lad.fit("t ~ a", d.assign(t=pd.to_timedelta(d.k, "D"))), "total_seconds"),
        (lambda d: lad.fit("y ~ log(t)", d.assign(t=pd.to_timedelta(d.k, "D"))), "total_seconds"),
        (lambda d: lad.fit("y ~ I(t - t.min())", d.assign(t=pd.to_datetime(d.k))), "durations"),
        (lambda d: lad.fit("y ~ a", under_units(d)), "holds units, read the file with skiprows"),
        (lambda d: lad.fit("y ~ a + b", under_units(d).assign(b=[None, *d.b])), "holds units"),
        (lambda d: lad.fit("y ~ v", d.assign(v=[1, "1", "a", "b", "c"] * 16)), "two different"),
        (lambda d: lad.fit("y ~ v", d.assign(v=["A", "__b"] * 40)), "'__b' that starts with"),
        (lambda d: lad.fit("y ~ a", d, tau=[0.1, 0.9]), "lad.fit_quantiles(..., taus="),
        (lambda d: lad.fit("y ~ a", d, q=0.9), "'q'. Write tau="),
        (lambda d: lad.fit_quantiles("y ~ a", d, tau=0.9), "taus= in lad.fit_quantiles"),
        (lambda d: lad.fit(d.a, d.y, sample_weight=d.k), "Write weights="),
        (lambda d: lad.fit("y ~ a", d, intercept="False"), "intercept must be True or False"),
    ],
)
def test_errors_name_the_cause(d, call, message):
    with pytest.raises((TypeError, ValueError), match=re.escape(message)):
        call(d)


@pytest.mark.parametrize("amount", ["₹{}", "₩{}", "{} ₽", "＄{}", "€{}"])
def test_amounts_in_any_currency_are_not_categories(d, amount):
    with pytest.raises(ValueError, match="looks like numbers"):
        lad.fit("y ~ cost", d.assign(cost=d.k.map(amount.format)))


@pytest.mark.parametrize("pair", [("Li\u00e8ge", "Lie\u0300ge"), ("Gent", "Ｇｅｎｔ")])
def test_one_level_in_two_unicode_forms(d, pair):
    table = d.assign(g=d.g.replace(dict(zip("pq", pair))))
    with pytest.warns(UserWarning, match="two Unicode forms"):
        lad.fit("y ~ g", table)
    assert len(lad.fit("y ~ g", table.assign(g=table.g.str.normalize("NFKC"))).params) == 2


def test_categories_of_polars_and_narwhals(d):
    pl, nw = pytest.importorskip("polars"), pytest.importorskip("narwhals")
    table = pl.DataFrame({"y": d.y.tolist(), "g": d.g.tolist(), "k": d.k.astype(str).tolist()})
    table = table.cast({"g": pl.Enum(["r", "p", "q"]), "k": pl.Categorical})
    for data in (table, nw.from_native(table)):
        fit = lad.fit("y ~ g + k", data)
        assert list(fit.params.index[1:4]) == ["g[T.p]", "g[T.q]", "k[T.2]"]
        assert fit.loss == pytest.approx(lad.fit("y ~ g + C(k)", d).loss)


@pytest.mark.parametrize("term", ["I(~flag)", "I(flag & (b > 4))", "I(~flag * np.log(b))"])
def test_a_nullable_boolean_is_still_a_boolean(d, term):
    table = d.assign(flag=d.flag.astype("boolean").mask(d.index == 3))
    with pytest.warns(UserWarning, match="Dropped 1 of"):
        fit = lad.fit(f"y ~ a + {term}", table)
    plain = lad.fit(f"y ~ a + {term}", d.drop(3))
    assert fit.params.tolist() == pytest.approx(plain.params.tolist())
    expected = plain.predict(d[:5]).mask(d.index[:5] == 3)
    assert fit.predict(table[:5]).tolist() == pytest.approx(expected.tolist(), nan_ok=True)


@pytest.mark.parametrize("term", ["bs(a, df=4)", "bs(np.sqrt(a), df=4):g"])
def test_a_row_outside_a_spline_spoils_only_itself(d, term):
    fit, new = lad.fit(f"y ~ {term}", d), d[:3].assign(a=[d.a[0], 100, np.nan])
    with pytest.warns(UserWarning, match=r"Row 1 is outside the range.*\(1 in all"):
        found = fit.predict(new)
    assert found[0] == pytest.approx(fit.fittedvalues[0]) and found[1:].isna().all()
    with pytest.warns(UserWarning, match="outside the range"):
        assert fit.predict(new[1:2]).isna().all()


def test_a_product_over_all_the_rows_is_not_predicted(d):
    with pytest.raises(ValueError, match="depends on the other rows"):
        lad.fit("y ~ I(a / np.matmul(a, a))", d).predict(d[:3])


def test_the_message_for_an_unseen_level_counts_those_that_it_leaves_out(d):
    fit = lad.fit("y ~ C(unit)", d.assign(unit=np.arange(80) % 30))
    with pytest.warns(UserWarning, match="19 and 10 more"):
        assert fit.predict({"unit": [99]}).isna().all()


@pytest.mark.parametrize("levels", [3, 200])
@pytest.mark.parametrize("dtype", [object, "category", "ordered"])
def test_an_unseen_level_costs_only_its_own_row(levels, dtype):
    rng, labels = np.random.default_rng(0), [f"u{k}" for k in range(levels)]
    t = pd.DataFrame({"g": labels * 12, "x": rng.normal(size=12 * levels)})
    t = t.astype({"g": pd.CategoricalDtype(labels, True) if dtype == "ordered" else dtype})
    t, new = t.assign(y=t.x + rng.normal(size=len(t))), {"g": ["u1", "new", None], "x": [1, 2, 3]}
    fit, fits = lad.fit("y ~ x + g", t), lad.fit_quantiles("y ~ x + g", t, [0.4, 0.5])
    expected = fit.predict({"g": ["u1"], "x": [1]}).item()
    for predict in [fit.predict, lambda new: fits.predict(new)[0.5]]:
        with pytest.warns(UserWarning, match=r"'g' has the level 'new'.*NaN \(1 in all"):
            assert predict(new).tolist() == pytest.approx([expected, np.nan, np.nan], nan_ok=True)
