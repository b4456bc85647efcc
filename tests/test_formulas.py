"""A formula gives the model that was meant, or says why not."""

import copy
import pickle
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from formulaic import model_matrix
from oracles import highs

import lad_nb as lad

pytestmark = pytest.mark.filterwarnings("ignore:Dropped")


def cube(values):
    return values * values * values


def digits(values):
    return values.astype(str).str.count("0")


def filled(values):
    return values.fillna(values.max())


def large(values):
    return values > 5


def band(value):
    return "high" if value > 5 else "low"


def with_gaps(d):
    return d.assign(b=d.b.mask(d.index % 9 == 2), y=d.y.mask(d.index % 11 == 5))


BEFOREHAND = {
    "I(pop**3)": lambda d: d["pop"].astype(float) ** 3,
    "np.log(pop * pop * pop)": lambda d: 3 * np.log(d["pop"]),
    "np.power(pop, 4)": lambda d: d["pop"].astype(float) ** 4,
    "scale(pop**3)": lambda d: d["pop"].astype(float) ** 3,
    "cube(pop)": lambda d: d["pop"].astype(float) ** 3,
    "digits(pop)": lambda d: d["pop"].map(lambda k: str(k).count("0")),
    "C(pop**3 > 8e21)": lambda d: d["pop"] > 2e7,
    "I(k**-1)": lambda d: 1 / d.k,
    "I(pop**3 * ~flag)": lambda d: d["pop"].astype(float) ** 3 * ~d.flag,
    "b.apply(band)": lambda d: (1.0 * (d.b > 5)).mask(d.b.isna()),
    "I(b.replace(99, 0) > 5)": lambda d: (1.0 * (d.b > 5)).mask(d.b.isna()),
    "b.replace(np.nan, 0)": lambda d: d.b.fillna(0),
    "I(b.fillna(0) + (b > 5))": lambda d: d.b + (d.b > 5),
    "np.where(b.isna(), 0, b)": lambda d: d.b.fillna(0),
    "I(b - b.shift(1))": lambda d: d.b.diff(),
    "I(flag ^ (k > 2))": lambda d: d.flag != (d.k > 2),
    "exp10(a / 9)": lambda d: 10 ** (d.a / 9),
    "a.shift(1)": lambda d: d.a.shift(1),
    "b.shift(-2)": lambda d: d.b.shift(-2),
    "lag(g)": lambda d: d.g.shift(1),
    "b.diff()": lambda d: d.b.diff(),
    "scale(b.shift(1))": lambda d: d.b.shift(1),
    "lag(center(a))": lambda d: d.a.shift(1),
    "b.fillna(0)": lambda d: d.b.fillna(0),
    "b.isna()": lambda d: d.b.isna(),
    "np.nan_to_num(b)": lambda d: d.b.fillna(0),
    "filled(b)": lambda d: d.b.fillna(d.b.max()),
    "I(b > 5)": lambda d: (1.0 * (d.b > 5)).mask(d.b.isna()),
    "large(b)": lambda d: (1.0 * (d.b > 5)).mask(d.b.isna()),
    "np.where(b > 5, 'hi', 'lo')": lambda d: (1.0 * (d.b > 5)).mask(d.b.isna()),
    "I(a.fillna(0) * (b > 5))": lambda d: (d.a * (d.b > 5)).mask(d.b.isna()),
    "b.astype(int)": lambda d: np.floor(d.b),
    "I(abs(b - np.median(b)))": lambda d: abs(d.b - d.b.median()),
    "a.sort_values()": lambda d: d.a,
    "np.log(a - 3)": lambda d: np.log((d.a - 3).where(d.a > 3)),
    "pd.cut(a, [2, 4, 8])": lambda d: pd.cut(d.a, [2, 4, 8]),
    "C(g.map({'p': 1, 'q': 2}))": lambda d: d.g.where(d.g != "r"),
}


@pytest.mark.parametrize("term", BEFOREHAND)
def test_an_expression_is_the_column_computed_beforehand(d, term):
    d = with_gaps(d)
    before = d.copy()
    fit = lad.fit(f"y ~ z + {term}", d)
    expected = lad.fit("y ~ z + v", d.assign(v=BEFOREHAND[term](d)))
    assert fit.resid.index.equals(expected.resid.index) and d.equals(before)
    assert fit.loss == pytest.approx(expected.loss, rel=1e-9)
    assert fit.predict(d)[fit.resid.index].tolist() == pytest.approx(fit.fittedvalues.tolist())


def test_rows_outside_the_bins_are_missing():
    engel, formula = lad.datasets.engel(), "foodexp ~ C(pd.cut(income, [0, 600, 1000, 1500]))"
    fit, bins = lad.fit(formula, engel), pd.cut(engel.income, [0, 600, 1000, 1500])
    spread = engel.foodexp - engel.foodexp.groupby(bins, observed=True).transform("median")
    assert fit.nobs == 206 and fit.loss == pytest.approx(spread.abs().sum() / 2)
    assert fit.predict([700, 2000]).isna().tolist() == [False, True]
    with pytest.raises(ValueError, match=r"pd.cut.* is missing in row .*\(29 in all\)"):
        lad.fit(formula, engel, missing="raise")


def test_long_integers_keep_their_last_digits(d):
    fit = lad.fit("y ~ I(t % 10)", d.assign(t=2**60 + 4 + d.k))
    assert fit.loss == pytest.approx(lad.fit("y ~ k", d).loss)


def test_interactions_of_integers_do_not_overflow(d):
    fit = lad.fit("y ~ pop:u:v", d.assign(u=d["pop"], v=d["pop"]))
    assert fit.loss == pytest.approx(lad.fit(d["pop"].astype(float) ** 3, d.y).loss)


@pytest.mark.parametrize(
    "right",
    [
        "a * g + np.log(b)",
        "(a + b + g)**2 - a:b",
        "g / a + flag",
        "a %in% g",
        "-1 + g + C(k):z",
        "0 + g:flag",
        "bs(b, df=5) + scale(a) + poly(z, 2)",
        "cr(b, df=4) - 1 + center(a):g",
        "bs(a, df=5, include_intercept=True)",
        "C(g, contr.sum) + C(k, Treatment(3)) + C(flag)",
        "C(g, levels=['r', 'q', 'p']) + C(k, contr.poly)",
        "{a+b} + I(a*b) + Q('z') + np.log(`k`)",
        "2:a + C(a > 5)",
    ],
)
def test_columns_and_names_are_formulaics_on_the_complete_rows(d, right):
    d = with_gaps(d)
    d.loc[5, ["a", "b"]] = 20
    fit = lad.fit(f"y ~ {right}", d)
    X = model_matrix(right, d.loc[fit.resid.index])
    assert list(fit.params.index) == list(X.columns)
    assert (X @ fit.params).tolist() == pytest.approx(fit.fittedvalues.tolist())


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("z - y ~ a", "I(z - y)"),
        ("z + y ~ a", "I(z + y)"),
        ("-y ~ a", "I(-y)"),
        ("y / 2 ~ a", "I(y / 2)"),
        ("y - 1 ~ a", "I(y - 1)"),
        ("y ~ I(k^2)", "write I(k**2)"),
        ("y ~ I(a^2)", "write I(a**2)"),
        ("y ~ np.log(k^k)", "**"),
        ("y ~ I((a > 2) + (b > 2))", "means 'or'"),
        ("y ~ I(flag + g.eq('p'))", "means 'or'"),
        ("y ~ C(g, 'p')", "contrasts cannot be encoded"),
        ("y ~ I(a * scale)", "no column 'scale'"),
        ("y ~ a.size", "write I(a.size)"),
        ("y ~ sqrt(a)", "Write np.sqrt("),
        ("y ~ factor(k)", "Write C(x)"),
        ("y ~ as.factor(k)", "Write C(x)"),
        ("y ~ ifelse(flag, a, b)", "Write np.where("),
        ("y ~ poly(a, 2, raw=TRUE)", "write True"),
        ("y ~ wiggle(a)", "calls wiggle, which is not defined"),
        ("y ~ . - typo", "no column 'typo'"),
        ("y ~ np.log(id)", "reads no column"),
        ("y ~ a.dropna().mean()", "one value for each row"),
        ("y ~ C(g, levels=['p', 'q'])", "levels= does not list: {'r'}"),
        ("y ~ a | g", "one set of predictors"),
        ("y ~ a +", "cannot be read"),
        ("y ~ a ~ b", "needs a response and predictors"),
    ],
)
def test_errors_say_what_to_write(d, formula, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        lad.fit(formula, d)


@pytest.mark.parametrize(
    ("right", "message"),
    [
        ("a + a**2", "I(a**2)"),
        ("a + (a)^3", "I(a**3)"),
        ("np.log(a)**2", "I(np.log(a)**2)"),
        ("a*a", "I(a**2)"),
        ("a - b", "I(a - b)"),
        ("a / b", "I(a / b)"),
        ("k / np.log(b)", "I(k / np.log(b))"),
        ("a + y", "among its own predictors"),
    ],
)
def test_algebra_that_was_meant_as_arithmetic(d, right, message):
    with pytest.warns(UserWarning, match=re.escape(message)) as caught:
        lad.fit(f"y ~ {right}", d)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    "name", ["1", "0", "Intercept", "C", "np", "log", "class", "a b", "g[T.q]", "_variable0_", "."]
)
def test_no_name_collides(d, name):
    renamed = d.rename(columns={"a": name})
    for template in ["y ~ `{}` + C(g) + b", "y ~ g + `{}`", "y ~ log(`{0}`) + np.exp(`{0}`):b"]:
        fit = lad.fit(template.format(name), renamed)
        assert fit.params.tolist() == lad.fit(template.format("a"), d).params.tolist()
        assert fit.params.index.is_unique
        assert fit.predict(renamed).tolist() == pytest.approx(fit.fittedvalues.tolist())
    expected = lad.fit("y ~ a + g", d).params.tolist()
    assert lad.fit(renamed[[name, "g"]], d.y).params.tolist() == expected
    assert lad.fit("y ~ .", renamed[[name, "g", "y"]]).params.tolist() == expected


def test_dotted_names_need_no_quotes(d):
    iris = d.rename(columns={"a": "Petal.Length", "y": "Sepal.Width", "b": "Petal"})
    fit = lad.fit("log(Sepal.Width + 20) ~ Petal.Length + np.log(Petal.Length) + Petal.abs()", iris)
    assert fit.params.tolist() == lad.fit("log(y + 20) ~ a + log(a) + b", d).params.tolist()
    assert fit.params.index[2] == "np.log(Petal.Length)"


def test_a_variable_may_share_a_transforms_name(d):
    scale, center, log = 3, np.array(2.0), "a file"  # noqa: F841
    fit = lad.fit("y ~ scale(a) + I((b - center) * scale) + log(z)", d)
    assert fit.params.tolist() == lad.fit("y ~ scale(a) + I((b-2) * 3) + log(z)", d).params.tolist()
    center += 1
    assert fit.predict(d[:3]).tolist() == pytest.approx(fit.fittedvalues[:3].tolist())
    from math import exp  # noqa: F401

    with pytest.raises(ValueError, match="exp is your own"):
        lad.fit("y ~ exp(a)", d)


def test_copies_keep_the_callers_function_or_say_so(d):
    power = 2
    log = lambda values: values**power  # noqa: E731, F841
    fit = lad.fit("y ~ log(a)", d)
    assert copy.deepcopy(fit).predict(d[:3]).tolist() == pytest.approx(
        fit.fittedvalues[:3].tolist()
    )
    with pytest.raises(ValueError, match="needs your log, which could not be pickled"):
        pickle.loads(pickle.dumps(fit)).predict(d[:3])
    power = 3
    for new in (d, d[:3]):
        with pytest.raises(ValueError, match="changed since the fit"):
            fit.predict(new)


@pytest.mark.parametrize(
    "term",
    [
        "I(a - a.mean())",
        "I(a / np.std(a))",
        "I(a / sum(a))",
        "a.rank()",
        "a.cumsum()",
        "lag(a)",
        "pd.qcut(a, 3)",
        "a.groupby(g).transform('mean')",
    ],
)
def test_a_prediction_never_depends_on_other_rows(d, term):
    for fit in [lad.fit(f"y ~ {term}", d), lad.fit_quantiles(f"y ~ {term}", d, [0.3])]:
        with pytest.raises(ValueError, match="depends on the other rows.*center"):
            fit.predict(d[4:7])


def test_new_rows_do_not_fill_or_group_each_other(d):
    for term in ["a.groupby(g).transform('mean')", "b.ffill()"]:
        with pytest.raises(ValueError, match="depends on the other rows"):
            lad.fit(f"y ~ {term}", d).predict({"a": [1, 2], "b": [1, None], "g": ["s", "s"]})


def test_levels_and_contrasts_computed_from_the_data_are_remembered(d):
    fit = lad.fit("y ~ C(g, Treatment(g.iloc[0]), levels=g.unique())", d)
    for row in range(8):
        assert fit.predict(d[row : row + 1])[row] == pytest.approx(fit.fittedvalues[row])


def test_an_expression_sees_the_tables_index(d):
    fit = lad.fit("y ~ a.groupby(level=0).transform('mean')", d.set_index(["g", "k"]))
    assert fit.loss == pytest.approx(lad.fit(d.a.groupby(d.g).transform("mean"), d.y).loss)
    dated = d.set_axis(pd.date_range("2020", periods=80))
    fit = lad.fit("y ~ a.rolling('7D').mean()", dated)
    assert fit.loss == pytest.approx(lad.fit(d.a.rolling(7, 1).mean(), d.y).loss)
    with pytest.raises(ValueError, match="depends on the other rows"):
        fit.predict(dated[9:12])
    with pytest.raises(ValueError, match="not in the table's order"):
        lad.fit("y ~ a.sort_index()", d[::-1])


def test_a_gap_changes_no_other_row(d):
    d["t"] = pd.Series(pd.date_range("2020", periods=80)).mask(d.index == 3)
    d["g"] = d.g.mask(d.index == 4)
    fit = lad.fit("y ~ C(t.dt.month) + I(~g.str.startswith('p'))", d)
    assert fit.params.equals(
        lad.fit("y ~ C(t.dt.month) + I(~g.str.startswith('p'))", d.dropna()).params
    )


TERMS = {
    "a": lambda d: d.a,
    "g": lambda d: d.g,
    "flag": lambda d: d.flag,
    "C(k)": lambda d: d.k.astype("category"),
    "center(z)": lambda d: d.z,
    "I(a - a.mean())": lambda d: d.a - d.a.mean(),
    "I(z > z.median())": lambda d: d.z > d.z.median(),
    "I(z / z.max())": lambda d: d.z / d.z.max(),
    "b.ffill()": lambda d: d.b.ffill(),
    "b.clip(2, 7)": lambda d: d.b.clip(2, 7),
} | BEFOREHAND


def spanning(column):
    """Columns that span what a variable spans together with a constant."""
    text = column.dtype.kind == "O"
    X = pd.get_dummies(column).to_numpy(float) if text else column.to_numpy(float)[:, None]
    return np.column_stack([np.ones(len(X)), X / np.maximum(abs(X).max(axis=0), 1e-300)])


@pytest.mark.parametrize("seed", range(60))
def test_generated_formulas_and_tables(d, seed):
    rng = np.random.default_rng(seed)
    d = d.assign(b=d.b.mask(rng.random(80) < 0.1), y=d.y.mask(rng.random(80) < 0.1))
    d = d.astype({"g": rng.choice(["object", "category", "string"]), "k": rng.choice(["i1", "u8"])})
    d = d.iloc[rng.permutation(80), rng.permutation(8)].reset_index(drop=True)
    terms = rng.choice(list(TERMS), 3, replace=False).tolist()
    sign, tau = rng.choice(["+", "*"]), rng.uniform(0.2, 0.8)
    columns = pd.DataFrame({term: TERMS[term](d) for term in terms} | {"y": d.y}).dropna()
    one, two, three = (spanning(columns[term]) for term in terms)
    crossed = [one * column[:, None] for column in two.T] if sign == "*" else []
    best = highs(np.column_stack([one, two, three, *crossed]), columns.y, tau) / 2

    d.index = rng.permutation(80) + 100
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "These columns are collinear")
        fit = lad.fit(f"y ~ {terms[0]} {sign} {terms[1]} + {terms[2]}", d, tau)
    assert fit.resid.index.equals(d.index[columns.index]) and fit.loss == pytest.approx(best)
    for size in (1, 3, 30):
        rows = rng.choice(fit.resid.index, size, replace=False)
        try:
            predicted = fit.predict(d.loc[rows])
        except ValueError as error:
            assert re.search("mean|median|max|shift|lag|diff|fill", str(error).split(" depends")[0])
            assert "depends on the other rows" in str(error)
        else:
            assert predicted.to_dict() == pytest.approx(fit.fittedvalues[rows].to_dict())


@pytest.mark.parametrize(
    "arithmetic",
    ["1/a", "1/(a+b)", "1/np.log(a)", "1/a**2", "a/2", "2*a", "a*1", "a**0.5", "a**-1"]
    + ["(a-1)**2", "(a-1)*b", "(a+b)/2"],
)
def test_arithmetic_with_a_number_is_refused_and_the_advice_works(d, arithmetic):
    with pytest.raises(ValueError, match="does no arithmetic") as said:
        lad.fit(f"I(1/z) ~ k + {arithmetic}", d)
    advice = str(said.value).partition("Write ")[2].rstrip(".")
    column = eval(arithmetic, {"np": np, "a": d.a, "b": d.b})
    expected = lad.fit("y ~ column", d.assign(column=column)).params
    assert lad.fit(f"y ~ {advice}", d).params.tolist() == pytest.approx(expected.tolist())


@pytest.mark.parametrize("formula", ["y ~ a | g", "y ~ a + (1 | g)"])
def test_a_bar_is_told_what_to_write(d, formula):
    with pytest.raises(ValueError, match=r"C\(unit\).*cluster=.*fit_groups"):
        lad.fit(formula, d)


def test_a_negative_value_under_a_logarithm_is_not_called_missing(d):
    t, said = d.assign(a=np.r_[-3, d.a[1:]]), r"np.log\(a\) is undefined for a = -3.0, in row 0"
    for attempt in (
        lad.fit,
        lambda formula, t: lad.fit_groups(f"{formula} + center(b)", t, "flag"),
    ):
        with pytest.warns(UserWarning, match=said) as found:
            attempt("y ~ np.log(a)", t)
        assert "missing" not in str(found[0].message)
    with pytest.raises(ValueError, match=said):
        lad.fit("y ~ np.log(a)", t, missing="raise")
