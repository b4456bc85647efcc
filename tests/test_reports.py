"""Tables in three formats, and the pictures of several quantiles."""

import io
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import lad_nb as lad

ENGEL, FORMULA = lad.datasets.engel(), "foodexp ~ income"
AWKWARD = r"[a] <b>50%</b> & $x_1^2$ \input{no} #~|-- β≥"


def awkward_reports():
    table = ENGEL.set_axis([AWKWARD, "*food $"], axis=1)
    fits = lad.fit_quantiles(table[[AWKWARD]], table["*food $"], [0.01, 0.5])
    side_by_side = lad.summary_col({AWKWARD: fits[0.5], "b": fits}, stars=True)
    return [fits[0.5].summary(), fits.summary(), side_by_side, fits[0.5].f_test([0, 1]).summary()]


def test_names_stay_text():
    for report in awkward_reports():
        assert AWKWARD in report.as_text() == str(report) and "<b>" not in report.as_html()
        assert r"\input" not in report.as_latex() and report.as_latex().isascii()


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex") or not shutil.which("pdftotext"), reason="no TeX")
def test_the_latex_compiles_without_packages(tmp_path):
    body = "\n\n".join(report.as_latex() for report in awkward_reports())
    page = r"\documentclass{article}\pdfpagewidth=30in\begin{document}" + body + r"\end{document}"
    (tmp_path / "a.tex").write_text(page, encoding="utf-8")
    subprocess.run(["pdflatex", "-halt-on-error", "a"], cwd=tmp_path, check=True, timeout=100)
    printed = subprocess.check_output(["pdftotext", "a.pdf", "-"], cwd=tmp_path, text=True)
    assert printed.count("[a] <b>50%</b> & $x") >= 5 and r"\input{no}" in printed


def test_models_side_by_side(d):
    small, large = lad.fit("y ~ a", d), lad.fit("y ~ b + a", d, 0.4, se="ker")
    table = lad.summary_col([small, large], model_names=["A", "B"], float_format="%.3f", stars=True)
    lines = [line.split() for line in table.as_text().splitlines()]
    at = lines.index(["a", f"{small.params.a:.3f}***", f"{large.params.a:.3f}***"])
    assert lines[at + 1] == [f"({small.bse.a:.3f})", f"({large.bse.a:.3f})"]
    assert lines[at + 2] == ["b", f"{large.params.b:.3f}***"]
    assert ["tau", "0.5", "0.4"] in lines and ["standard", "errors", "knn", "ker"] in lines
    with pytest.raises(ValueError, match="2 names"):
        lad.summary_col([small, large], model_names=["A"])
    with pytest.raises(ValueError, match="float_format"):
        lad.summary_col(small, float_format="{:.2f}")
    with pytest.raises(TypeError, match="results of"):
        lad.summary_col([small, "large"])


def test_plot_lines_draws_every_fit(d):
    fits = lad.fit_quantiles("foodexp ~ np.log(income)", ENGEL)
    points, *curves = fits.plot_lines().axes[0].lines
    assert len(points.get_xdata()) == 235
    for curve, fit in zip(curves[::-1], fits.values(), strict=True):
        assert np.allclose(curve.get_ydata(), fit.predict({"income": curve.get_xdata()}))
    with pytest.raises(ValueError, match="one numeric predictor"):
        lad.fit_quantiles("y ~ a + b", d).plot_lines()


@pytest.mark.parametrize("name", ["the household's income in $, $ a year " * 3, "W" * 90])
def test_long_names_stay_inside_the_picture(name):
    X = ENGEL.assign(root=ENGEL.income**0.5)[["income", "root"]].add_prefix(name)
    y = ENGEL.foodexp.rename(name)
    one, two = lad.fit_quantiles(X.iloc[:, :1], y), lad.fit_quantiles(X, y)
    for picture in (one.plot_lines(), one[0.5].plot(), two.plot(), two[0.5].plot()):
        picture._repr_png_()
        texts = [t for ax in picture.axes for t in (ax.title, ax.xaxis.label, ax.yaxis.label)]
        boxes = [text.get_window_extent() for text in texts if text.get_text()]
        assert all(picture.bbox.count_contains(box.corners()) == 4 for box in boxes)
        assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def rows_of(table):
    """Each row's cells, by its heading."""
    return {row[0]: row[1:] for row in table._rows}


@pytest.fixture(scope="module")
def wage_models():
    import statsmodels.formula.api as smf

    wages, formula = lad.datasets.wages()[:1280], "log_wage ~ union + married + C(year)"
    return [
        smf.ols(f"{formula} + C(person)", wages).fit(),
        smf.quantreg(formula, wages).fit(0.5),
        lad.fit(formula, wages),
        lad.fit(f"{formula} + C(person)", wages, cluster="person"),
    ]


def test_statsmodels_results_stand_beside_ours(wage_models):
    table = lad.summary_col(wage_models, float_format="%.4f")
    rows, at = rows_of(table), [row[0] for row in table._rows].index("union")
    assert rows["union"] == [f"{fit.params['union']:.4f}" for fit in wage_models]
    assert table._rows[at + 1][1:] == [f"({fit.bse['union']:.4f})" for fit in wage_models]
    assert rows["C(person), 160 levels"] == ["yes", "no", "no", "yes"]
    assert rows["τ"] == ["", "0.5", "0.5", "0.5"] and rows["method"][0] == "OLS"
    assert str(table).count("C(person)") == 1 and table.as_latex().isascii()


def test_statsmodels_results_from_arrays():
    import statsmodels.api as sm

    x, y = ENGEL.income.to_numpy(), ENGEL.foodexp.to_numpy()
    rows = rows_of(lad.summary_col([sm.OLS(y, sm.add_constant(x)).fit(), lad.fit(x, y)]))
    assert rows["Intercept"] == ["147.5", "81.48"] and rows["x1"] == ["0.4852", "0.5602"]


def test_keep_drop_and_rename(wage_models):
    def headings(**options):
        names = list(rows_of(lad.summary_col(wage_models, **options)))
        return names[1 : names.index("method")]

    marks = ["C(year), 8 levels", "C(person), 160 levels"]
    assert headings(keep=["married", "union"]) == ["married", "union", *marks]
    assert sorted(headings(drop=["Intercept", "C(year)"])) == sorted(["union", "married", *marks])
    assert headings(keep=re.compile("198[67]"), drop="C(year)[T.1986]")[0] == "C(year)[T.1987]"
    renamed = {"union": "<b>", "C(person)": "Person effects", "C(year)": "Year"}
    found = headings(rename=renamed)
    assert {"<b>", "Person effects", "Year[T.1981]"} <= set(found) and "union" not in found
    for options, message in [
        ({"keep": ["onion"]}, "keep names 'onion'"),
        ({"drop": "onion"}, "drop names 'onion'"),
        ({"rename": {"onion": "a"}}, "rename names 'onion'"),
        ({"rename": {"union": "married"}}, "same name"),
    ]:
        with pytest.raises(ValueError, match=message):
            headings(**options)


def test_params_chooses_the_panels(d):
    fits, process = (
        lad.fit_quantiles("y ~ a + g", d, [0.4, 0.6]),
        lad.quantile_process("y ~ a + g", d),
    )
    for result in (fits, process):
        titles = [ax.get_title() for ax in result.plot(params=["g", "a"]).axes]
        assert titles == ["g[T.q]", "g[T.r]", "a"]
        with pytest.raises(ValueError, match="params names 'b'"):
            result.plot(params="b")
    assert list(fits.plot(params="a").axes[0].lines[1].get_ydata()) == fits.params.a.tolist()


def test_a_spline_of_statsmodels_stands_beside_the_same_columns_of_ours(d):
    smf, formula = pytest.importorskip("statsmodels.formula.api"), "y ~ g * bs(a, df=3)"
    d = pd.concat([d.assign(y=d.y + d.z * k / 9, a=d.a + d.z * k / 99) for k in range(5)])
    fits = [
        lad.fit(formula, d, 0.43),
        smf.quantreg(formula, d).fit(0.43, max_iter=9999, p_tol=1e-9),
    ]
    rows = [row for row in lad.summary_col(fits, float_format="%.2f")._rows if "bs(" in row[0]]
    assert len(rows) == 9 and all(ours == theirs for _, ours, theirs in rows)


def test_mixed_and_survival_models_of_statsmodels():
    smf, wages = pytest.importorskip("statsmodels.formula.api"), lad.datasets.wages()[:800]
    mixed = smf.mixedlm("log_wage ~ union", wages, groups="person").fit()
    cox = smf.phreg("np.exp(log_wage) ~ union", wages).fit()
    rows = {name: cells for name, *cells in lad.summary_col([mixed, cox])._rows}
    assert float(rows["person Var"][0]) == pytest.approx(mixed.cov_re.iloc[0, 0], rel=1e-3)
    assert float(rows["union"][1]) == pytest.approx(cox.params[0], rel=1e-3)
    assert rows["rows"] == ["800", "800"]


def test_everything_prints_on_windows(d):
    fits, trace = lad.fit_quantiles("y ~ b", d, [0.4, 0.6]), lad.rhodes(lad.examples.rhodes())
    fit, stream = fits[0.4], io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    results = [fit, fit.summary(), fit.solution, fit.t_test("b = -1"), fits, fits.summary()]
    results += [fits.test_equal_slopes(), lad.summary_col(fits), lad.lasso_path("y ~ b", d)]
    print(*results, trace, trace.steps[0], trace.certificate, file=stream)
    assert stream.buffer.getvalue().count(b"at tau = 0.4") == 3


def test_a_name_with_a_line_break_keeps_to_its_row(d):
    broken, plain = (lad.fit(d.a.rename(name), d.y) for name in ("size\n(m2)", "size (m2)"))
    assert str(broken.summary()) == str(plain.summary())
    assert str(lad.summary_col(broken)) == str(lad.summary_col(plain))
