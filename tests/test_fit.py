"""`fit` on clean tables and on real ones."""

import io
import math
import pickle
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from oracles import highs

import lad_nb as lad

ENGEL = lad.datasets.engel()


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=90), "g": np.resize(list("abc"), 90)})
    data["flag"], data["count"] = rng.random(90) < 0.5, rng.integers(1, 9, 90)
    return data.assign(y=data.x + 2 * (data.g == "b") + data.flag + rng.normal(size=90))


def test_agrees_with_statsmodels(table):
    formula = "y ~ x * g + np.log(count)"
    ours = lad.fit(formula, data=table, tau=0.31)
    theirs = smf.quantreg(formula, table).fit(0.31, p_tol=1e-10, max_iter=5000)
    assert ours.params.to_dict() == pytest.approx(theirs.params.to_dict(), abs=1e-4)
    assert ours.resid.to_numpy() == pytest.approx(theirs.resid.to_numpy(), abs=1e-4)
    assert ours.loss == pytest.approx(highs(theirs.model.exog, table.y, 0.31) / 2)
    assert ours.prsquared == pytest.approx(
        1 - 2 * ours.loss / highs(np.ones((90, 1)), table.y, 0.31)
    )
    assert ours.predict(table[::7]).to_numpy() == pytest.approx(
        theirs.predict(table[::7]), abs=1e-4
    )


def test_every_way_in_gives_one_fit(table):
    expected = lad.fit("y ~ x + count", table).params.to_numpy()
    X = table[["x", "count"]]
    for fit in [
        lad.fit(X, table.y),
        lad.fit(X.to_numpy(), table.y.to_numpy()),
        lad.fit(X.to_numpy().tolist(), table.y.tolist()),
        lad.fit(X.to_numpy(), table[["y"]]),
        lad.fit(np.column_stack([np.ones(90), X]), table.y.to_numpy(), intercept=False),
        lad.fit("y ~ .", table[["x", "y", "count"]]),
        lad.fit("y ~ x + count", table.to_dict("list")),
    ]:
        assert fit.params.to_numpy() == pytest.approx(expected, rel=1e-12)
        assert fit.predict().to_numpy() == pytest.approx(fit.fittedvalues.to_numpy())
    assert list(lad.fit("y ~ x", table, intercept=False).params.index) == ["x"]
    assert lad.fit(X.to_numpy(), table.y.to_numpy()).predict([1, 2]).tolist() == pytest.approx(
        [expected @ [1, 1, 2]]
    )
    with pytest.raises(ValueError, match="needs 2"):
        lad.fit(X, table.y).predict([[1, 2, 3]])


@pytest.mark.parametrize(
    "change",
    [
        lambda t: t.convert_dtypes(),
        lambda t: t.astype(object),
        lambda t: t.astype({"g": pd.CategoricalDtype(list("abcz")), "count": "uint8"}),
        lambda t: t.assign(x=[Decimal(x) for x in t.x]),
        lambda t: t.sample(frac=1, random_state=0),
        lambda t: t.set_axis(np.arange(90) // 9),
        lambda t: t.set_index(["g", "count"], drop=False),
        lambda t: t.assign(unused=np.nan),
    ],
)
def test_types_and_indexes(table, change):
    formula, changed = "y ~ x + g + flag + I(count**3)", change(table)
    before = changed.copy()
    fit = lad.fit(formula, changed)
    assert fit.params.to_dict() == pytest.approx(lad.fit(formula, table).params.to_dict())
    assert fit.resid.index.equals(changed.index) and changed.equals(before)
    assert (fit.predict(changed) + fit.resid).to_numpy() == pytest.approx(changed.y.to_numpy(float))
    assert lad.fit(changed[["x", "g"]], changed.y).loss == pytest.approx(
        lad.fit("y ~ x + g", table).loss
    )


def test_awkward_names_stay_text(table):
    name = "<b>prix ($\\x{$) é"
    fit = lad.fit(f"y ~ `{name}`", table.rename(columns={"x": name}))
    assert list(fit.params.index) == ["Intercept", name] and name in str(fit.summary())
    assert "<b>" not in fit.summary()._repr_html_() and fit.plot()._repr_png_()
    assert lad.fit(table[["x"]].set_axis(["1/0"], axis=1), table.y).loss == fit.loss


def test_missing_rows_are_dropped_with_their_weights(table):
    gappy = table.convert_dtypes()
    for row, name in enumerate(["x", "g", "flag", "count", "y"]):
        gappy.loc[row, name] = None
    with pytest.warns(UserWarning, match="Dropped 5 of 90") as caught:
        fit = lad.fit("y ~ x + g + flag", gappy, weights=gappy["count"])
    assert caught[0].filename == __file__ and "5 dropped" in str(fit.summary())
    assert fit.params.equals(lad.fit("y ~ x + g + flag", table[5:], weights="count").params)
    assert fit.predict(gappy).isna().tolist() == [True] * 3 + [False] * 87
    with pytest.raises(ValueError, match="x is missing in row 0"):
        lad.fit("y ~ x", gappy, missing="raise")
    with pytest.warns(UserWarning, match=f"Dropped {(table.x < 0).sum()} of"):
        lad.fit("y ~ np.log(x)", table)
    with pytest.warns(UserWarning, match="Dropped 1 of 4"):
        assert lad.fit(np.array([0, 1, 2, np.nan]), np.array([1, 3, 5, 0])).params.tolist() == [
            1,
            2,
        ]


@pytest.mark.parametrize("odd", ["1,5", "1 200", "12%", "n/a", "€3", ""])
@pytest.mark.parametrize(
    "formula", ["y ~ v", "v ~ x", "y ~ np.log(v)", "y ~ I(2 * v)", "y ~ x:v", None]
)
def test_numbers_as_text_are_refused(table, odd, formula):
    table["v"] = [odd, *map(str, table["count"][1:])]
    with pytest.raises(ValueError, match=f"'v' is text.*{odd!r}.*to_numeric"):
        lad.fit(formula, table) if formula else lad.fit(table[["x", "v"]], table.y)


def test_declared_categories_are_accepted(table):
    table["code"] = (table["count"] % 3).astype(str)
    declared = lad.fit("y ~ code", table.astype({"code": "category"}))
    assert lad.fit("y ~ C(code)", table).loss == declared.loss and len(declared.params) == 3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda t: lad.fit("y ~ cuont", t), "no column 'cuont'. Did you mean 'count'"),
        (lambda t: lad.fit("y ~ np.log(X)", t), "no column 'X'. Did you mean 'x'"),
        (lambda t: lad.fit("y ~ my x", t), "backticks"),
        (lambda t: lad.fit("y ~ x", {"x;y": ["1;2"]}), "one column.*sep=';'"),
        (lambda t: lad.fit("y ~ g", t.assign(g=["a ", *t.g[1:]])), "both 'a ' and 'a'"),
        (lambda t: lad.fit("x + y", t), "needs a response"),
        (lambda t: lad.fit("g ~ x", t), "g must be numeric, but holds 'a'"),
        (lambda t: lad.fit("y ~ 0", t), "no terms"),
        (lambda t: lad.fit("y ~ x", t[:0]), "no rows"),
        (lambda t: lad.fit("y ~ x", t.assign(x=np.nan)), "x has no values"),
        (lambda t: lad.fit("y ~ np.log(count - 1)", t), r"np.log\(count - 1\) is infinite in row"),
        (
            lambda t: lad.fit("y ~ d", t.assign(d=pd.date_range("2020", periods=90))),
            "'d' holds dates",
        ),
        (
            lambda t: lad.fit("y ~ d", t.assign(d=pd.date_range("2020", periods=90).date)),
            "'d' holds dates",
        ),
        (lambda t: lad.fit("y ~ d", t.assign(d="5/1/2020")), "'d' holds dates"),
        (lambda t: lad.fit("y ~ x", pd.concat([t, t.x], axis=1)), "more than one column named 'x'"),
        (lambda t: lad.fit(t.x, t.y[::-1]), "different indexes"),
        (lambda t: lad.fit("y ~ x", t, weights=t["count"][::-1]), "different indexes"),
        (lambda t: lad.fit("y ~ x", t, weights="size"), "not a column"),
        (lambda t: lad.fit("y ~ x", t, weights=-t["count"]), "negative"),
        (lambda t: lad.fit(t.x, t.y[:5]), "y has shape"),
        (lambda t: lad.fit("y ~ x"), "Give a formula and its data"),
        (lambda t: lad.fit("y ~ x", t, se="robust"), "se must be"),
        (lambda t: lad.fit("y ~ x", t, cluster="g", se="iid"), "takes no cluster"),
        (lambda t: lad.fit("y ~ x", t, bounds={"z": (0, 1)}), "bounds names 'z'"),
        (lambda t: lad.fit("y ~ x", t).predict({"x": ["1,5"]}), "'x' is text"),
        (lambda t: lad.fit("y ~ x + g", t).predict(t[["x"]]), "no column 'g'"),
    ],
)
def test_errors_name_the_cause(table, call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call(table)


def test_dates_can_be_converted_in_the_formula(table):
    table["day"] = pd.date_range("2020", periods=90)
    assert lad.fit("y ~ I(day.dt.day_of_year)", table).loss == pytest.approx(
        lad.fit(np.arange(90), table.y).loss
    )


def test_predict_uses_the_training_encoding(table):
    fit = lad.fit("y ~ scale(x) + poly(count, 2) + C(g, contr.sum)", table)
    one = table.loc[[4], ["g", "count", "x"]].astype({"g": "category"})
    assert fit.predict(one).to_dict() == pytest.approx({4: fit.fittedvalues[4]})
    assert fit.predict(table.loc[4]).tolist() == pytest.approx([fit.fittedvalues[4]])
    by_columns = lad.fit(table[["x", "count"]], table.y)
    assert by_columns.predict(one)[4] == pytest.approx(by_columns.fittedvalues[4])
    assert lad.fit("y ~ 1", table[:89]).predict(table[:2]).tolist() == [table.y[:89].median()] * 2


def test_collinear_columns_are_named(table):
    with pytest.warns(UserWarning, match="collinear.*twice"):
        fit = lad.fit("y ~ x + twice + flag", table.assign(twice=2 * table.x))
    assert fit.params["twice"] == 0 and np.isnan(fit.bse["twice"])
    assert fit.bse.dropna().to_dict() == pytest.approx(lad.fit("y ~ x + flag", table).bse.to_dict())
    assert "Collinear with earlier columns: twice" in str(fit.summary())


def test_later_changes_to_the_data_change_nothing(table):
    X, y, w = (table[name].to_numpy(float, copy=True) for name in ("x", "y", "count"))
    expected = lad.fit(X, y, weights=w).bse.tolist()
    fits = [lad.fit(X, y, weights=w), lad.fit("y ~ x", table, weights="count")]
    X[:], y[:], w[:] = 0, 0, 0
    table.loc[:, ["x", "y", "count"]] = 0
    assert [fit.bse.tolist() for fit in fits] == [pytest.approx(expected)] * 2


def test_a_fit_survives_pickling(table, tmp_path):
    power = 2  # noqa: F841
    fit = lad.fit("y ~ g + bs(x, df=4) + I(count**power / math.pi)", table)
    (tmp_path / "fit").write_bytes(pickle.dumps((fit, table)))
    code = "import pickle; f, t = pickle.load(open('fit', 'rb'))"
    code += "; print(f.predict(t).sum(), f.bse.sum())"
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert np.loadtxt(io.StringIO(printed)) == pytest.approx(
        [fit.fittedvalues.sum(), fit.bse.sum()]
    )

    def local(values):
        return values * math.e

    assert pickle.loads(pickle.dumps(lad.fit("y ~ local(x)", table))).loss == pytest.approx(
        lad.fit("y ~ x", table).loss
    )


def test_the_summary_and_the_plots():
    fit = lad.fit("foodexp ~ income", ENGEL, se="nid")
    for text in (str(fit.summary()), fit.summary()._repr_html_()):
        assert all(
            part in text
            for part in ["81.4822", "0.02828", "117, 2, 116", "0.6206", "unique", "bandwidth 0.157"]
        )
    lines = {line.get_label(): line.get_xydata().T for line in fit.plot().axes[0].lines}
    assert np.polyfit(*lines["median"], 1) == pytest.approx(fit.params[::-1].to_numpy())
    assert np.polyfit(*lines["least squares"], 1) == pytest.approx(
        np.polyfit(ENGEL.income, ENGEL.foodexp, 1)
    )
    many = lad.fit("stack_loss ~ .", lad.datasets.stackloss())
    assert many.plot().axes[0].lines[0].get_ydata() == pytest.approx(many.resid.to_numpy())
