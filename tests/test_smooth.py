"""Smooth terms, against HiGHS on a problem that is built here from the definition."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from oracles import highs
from scipy.stats import norm

import lad_nb as lad
from lad_nb.solver.sparse import _bases


def table(m=120, seed=0, digits=1):
    rng = np.random.default_rng(seed)
    t = pd.DataFrame(rng.uniform(0, 6, (m, 2)).round(digits), columns=["x", "v"])
    t["z"], t["g"] = rng.normal(size=m) + t.x / 3, rng.choice(["p", "q"], m)
    t["w"] = rng.integers(0, 4, m)
    return t.assign(y=np.sin(t.x) + t.z + (t.g == "q") + 0.3 * rng.normal(size=m))


def by_definition(x):
    """Indicators of the distinct values, and the matrices of slopes and changes of slope."""
    knots = np.unique(x)
    slopes = np.diff(np.eye(len(knots)), axis=0) / np.diff(knots)[:, None]
    return 1.0 * (x.to_numpy()[:, None] == knots), slopes, np.diff(slopes, axis=0)


SHAPES = [None, "increasing", "decreasing", "convex", "concave", ("increasing", "concave")]


@pytest.mark.parametrize("shape", SHAPES, ids=str)
@pytest.mark.parametrize("tau, lam", [(0.5, 0.3), (0.85, 4), (0.2, 0)])
def test_the_objective_is_that_of_highs(shape, tau, lam):
    t = table(150).assign(w=lambda t: t.w + (lam == 0))  # With no penalty, a knot needs a row.
    fit = lad.fit("y ~ s(x, lam, shape=shape) + s(v, lam=1) + z + g", t, tau, "w")
    (B, slopes, D), (C, _, E) = by_definition(t.x), by_definition(t.v)
    X = np.column_stack([B, C, t.z, t.g == "q"])
    first, second = np.split(np.eye(X.shape[1])[:-2], [B.shape[1]])
    P = np.vstack([lam * D @ first, E @ second])
    rows = {"increasing": -slopes, "decreasing": slopes, "convex": -D, "concave": D}
    G = np.vstack([rows[k] @ first for k in np.ravel(shape)]) if shape else None
    b, w = np.r_[t.y, np.zeros(2 * len(P))], np.r_[t.w, np.ones(2 * len(P))]
    least = highs(np.vstack([X, P, -P]), b, tau, w, G, shape and np.zeros(len(G)))
    assert fit.solution.verify() and fit.solution.objective == pytest.approx(least, rel=1e-8)
    u = t.y - fit.predict(t)
    assert fit.loss == pytest.approx(t.w @ (u * (tau - (u < 0))))


@pytest.mark.parametrize("seed", range(24))
def test_the_working_set_reaches_the_minimum_over_all_the_knots(seed):
    rng, t = np.random.default_rng(seed), table(150, seed, digits=2)
    shape, lam = SHAPES[seed % 6], [0, 0.02, 0.5, 20][seed // 6]
    t["y"] = [t.y, t.y.round(), t.y * (t.y > 2), -t.y][rng.integers(4)]
    formula = f"y ~ s(x, {lam}, {shape!r}) + g"
    fit = lad.fit(formula, t, tau := rng.choice([0.1, 0.5, 0.7]))
    whole = lad.fit(formula, t, tau, bounds=(-1e9, None))  # Keeps every knot.
    assert fit.solution.verify() and whole._fitted.estimate.kept.all()
    assert fit.solution.objective == pytest.approx(whole.solution.objective, rel=1e-8, abs=1e-9)
    fit.solution.x[-1] += 1
    assert not fit.solution.verify()


def test_predictions_interpolate_and_extend():
    t = pd.DataFrame({"x": [0, 1, 3, 4], "y": [1, 3, 5, 4]})
    for formula in ["y ~ s(x, lam=0.01)", "y ~ 0 + s(x, lam=0.01)"]:
        fit = lad.fit(formula, t)
        found = fit.predict({"x": [-1, 0.5, 2, 6, np.nan]})
        assert found.tolist() == pytest.approx([-1, 2, 4, 2, np.nan], nan_ok=True)
        assert fit.predict({"x": [np.nan]}).isna().all() and fit.df_model == 3
        assert pickle.loads(pickle.dumps(fit)).predict({"x": 2}).item() == pytest.approx(4)


@pytest.mark.parametrize("seed, tau", [(1, 0.5), (2, 0.9)])
def test_the_choice_is_free_of_units_and_order(seed, tau):
    t = table(200, seed)
    fit = lad.fit("y ~ s(x) + z", t, tau)
    other = t.assign(x=1e4 * t.x + 5e5, y=1e-5 * t.y).iloc[::-1]
    again = lad.fit("y ~ s(x) + z", other, tau)
    assert again.smooths.lam.item() == pytest.approx(1e4 * fit.smooths.lam.item())
    assert again.smooths.edf.item() == fit.smooths.edf.item()
    assert 1e5 * again.fittedvalues[::-1].to_numpy() == pytest.approx(fit.fittedvalues, abs=1e-6)
    assert f"edf = {fit.smooths.edf.item()}" in str(fit.summary())


def test_the_choice_follows_the_truth():
    rng = np.random.default_rng(0)
    t = pd.DataFrame({"x": rng.uniform(size=500).round(2), "e": 0.3 * rng.normal(size=500)})
    for truth, fewest, most in [(2 * t.x, 1, 2), (np.sin(20 * t.x), 10, 40)]:
        fit = lad.fit("y ~ s(x)", t.assign(y=truth + t.e), 0.75)
        assert fewest <= fit.smooths.edf.item() <= most
        assert (fit.fittedvalues - truth - 0.3 * norm.ppf(0.75)).abs().mean() < 0.1


def test_many_values_are_thinned_to_a_thousand_knots():
    t = table(3000, digits=12)
    fit = lad.fit("y ~ s(x, lam=3) + z + g", t)
    assert fit.smooths.knots.item() == 1000 and fit.solution.verify()
    assert 4 < fit.smooths.edf.item() < 40 and fit.df_model == fit.smooths.edf.item() + 2
    assert fit.tidy().term.tolist() == ["Intercept", "z", "g[T.q]"]
    assert len(str(fit)) < 500 and "s(x)" in str(lad.summary_col([fit]))


def test_the_callers_own_s_keeps_working():
    t = table().assign(s=lambda t: t.v)
    assert lad.fit("y ~ s + s(x, lam=1)", t).params.index[1] == "s"
    assert lad.fit("y ~ s(s, lam=1)", t).smooths.index.tolist() == ["s(s)"]
    assert lad.fit("y ~ s(`a b`, 1)", t.assign(**{"a b": t.x})).smooths.index[0] == "s(`a b`)"

    def s(x):
        return x**2

    assert lad.fit("y ~ s(x)", t).loss == lad.fit("y ~ I(x**2)", t).loss


@pytest.mark.parametrize(
    "others", ["g", pytest.param("g + z + s(v, lam=0.05)", marks=pytest.mark.slow)]
)
def test_centiles_cross_nowhere_in_the_range(others):
    t, taus = table(60, 3), [0.1, 0.3, 0.5, 0.7, 0.9]
    formula = f"y ~ s(x, lam=0.1) + {others}"
    grid = t[["g", "z"]].merge(pd.DataFrame({"x": np.linspace(t.x.min(), t.x.max(), 99)}), "cross")
    grid = grid.merge(pd.DataFrame({"v": np.unique(t.v)}), "cross")
    assert (np.diff(lad.fit_quantiles(formula, t, taus).predict(grid)) < -1e-3).any()
    fits = lad.fit_quantiles(formula, t, taus, noncrossing=True)
    assert (np.diff(fits.predict(grid)) >= -1e-12).all()
    assert all(fit.solution.verify() for fit in fits.values())


def test_the_joint_objective_is_that_of_highs():
    t = table(70, 4, digits=2)
    fits = lad.fit_quantiles("y ~ s(x, lam=0.1) + z", t, [0.4, 0.6], noncrossing=True)
    B, _, D = by_definition(t.x)
    X, P = np.column_stack([B, t.z]), np.pad(0.1 * D, [(0, 0), (0, 1)])
    A, b = np.vstack([X, P, -P]), np.r_[t.y, np.zeros(2 * len(P))]
    ends = np.array([[*row, z] for row in np.eye(B.shape[1]) for z in (t.z.min(), t.z.max())])
    both, G = np.kron(np.diag([1, -1]), A), np.hstack([ends, -ends])  # A negated row has 1 − τ.
    least = highs(both, np.r_[b, -b], 0.4, None, G, np.zeros(len(G)))
    assert fits.solution.objective == pytest.approx(least, rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("tau", [0.5, 0.8])
def test_intervals_beside_a_chosen_curve_cover(tau):
    covered = []
    for seed in range(200):
        limits = lad.fit("y ~ s(x) + z + g", table(200, seed), tau).conf_int()
        covered += [limits[0][k] < 1 < limits[1][k] for k in ("z", "g[T.q]")]
    assert 0.9 <= np.mean(covered) <= 0.99


@pytest.mark.parametrize("options", [{}, {"se": "boot", "draws": 50}, {"cluster": "k"}])
def test_only_ordinary_terms_have_errors(options):
    fit = lad.fit("y ~ s(x, lam=1) + z + g", table(300).assign(k=np.arange(300) // 5), **options)
    assert fit.bse.dropna().index.tolist() == ["z", "g[T.q]"]
    assert np.diag(fit.cov_params())[1:3] == pytest.approx(fit.bse.iloc[1:3] ** 2)
    assert fit.f_test("z = 0").fvalue == pytest.approx(fit.tvalues.z**2)
    assert fit.with_errors("boot", draws=20).draws.dropna(axis=1).shape == (20, 2)
    with pytest.warns(UserWarning, match="penalty biases"):
        slope = fit.get_margeff("x", at={"x": 3.05})
    assert slope.estimate.item() == pytest.approx(-1, abs=0.4) and slope.std_error.isna().all()


def test_a_factor_absorbs_a_term_beside_a_smooth_one():
    t = table(300).assign(unit=np.arange(300) // 15)
    with pytest.warns(UserWarning, match="big is absorbed by C"):
        fit = lad.fit("y ~ s(x, lam=1) + big + C(unit) + z", t.assign(big=t.unit % 2))
    assert np.isnan(fit.bse.big) and fit.bse.z > 0


def test_a_plot_draws_each_term():
    t = table()
    fit = lad.fit("y ~ s(x, lam=1)", t)
    points, curve = fit.plot().axes[0].lines
    assert np.sort(points.get_ydata()) == pytest.approx(np.sort(t.y))
    assert curve.get_ydata() == pytest.approx(fit.predict({"x": curve.get_xdata()}))
    fits = lad.fit_quantiles("y ~ s(x, lam=1) + s(v, lam=1) + g", t, [0.2, 0.8])
    assert [(ax.get_xlabel(), len(ax.lines)) for ax in fits.plot().axes] == [("x", 3), ("v", 3)]
    assert fits.with_errors("ker").smooths.equals(fits.smooths)


@pytest.mark.parametrize(
    "formula, message",
    [
        ("y ~ s(x):g", "interaction"),
        ("y ~ s(x, v)", "one variable"),
        ("y ~ s(x, k=5)", "unexpected keyword argument 'k'"),
        ("y ~ s(x, lambda=1)", r"Write s\(x, lam=...\), with half"),
        ("y ~ s()", "one variable"),
        ("y ~ s(x, lam=-1)", "lam must be"),
        ("y ~ s(x, shape='up')", "shape must be"),
        ("y ~ s(x, shape=('convex', 'concave'))", "both convex and concave"),
        ("y ~ s(x) + s(x, lam=1)", "more than one smooth term of x"),
        ("y ~ np.log(s(x))", "term of its own"),
        ("y ~ qss(x)", r"Write s\(x\)"),
        ("s(y) ~ x", "response cannot"),
        ("y ~ s(g)", "finite numbers"),
        ("y ~ s(0 * x)", "two different values"),
    ],
)
def test_a_bad_term_is_named(formula, message):
    with pytest.raises(ValueError, match=message):
        lad.fit(formula, table())


def test_what_is_not_supported_is_refused_by_name():
    t, formula = table(), "y ~ s(x, lam=1) + z"
    fit = lad.fit(formula, t)
    for attempt in [
        lambda: lad.fit(formula, dd.from_pandas(t, 2)),
        lambda: lad.quantile_process("y ~ s(x)", t),
        lambda: lad.quantile_process("y ~ s(x, 1, 'convex')", t),
        lambda: lad.fit(formula, t, alpha={"s(x)": 1}),
        lambda: lad.anova(lad.fit("y ~ z", t), fit),
        lambda: fit.conf_int(method="rank"),
        lambda: fit.predict(t, alpha=0.05),
    ]:
        with pytest.raises(ValueError, match="smooth term"):
            attempt()


@pytest.mark.parametrize("seed", range(3))
def test_a_shape_beside_a_second_term_never_gives_superlu_a_zero_pivot(seed, monkeypatch):
    """Such matrices corrupt its memory, and sooner or later the process crashes."""
    factorised, splu = [], _bases.splu

    def recording(B, **options):
        factorised.append(False)
        found = splu(B, **options)
        factorised[-1] = True
        return found

    monkeypatch.setattr(_bases, "splu", recording)
    rng = np.random.default_rng(seed)
    x, v = rng.uniform(0, 6, 200), rng.normal(size=200)
    t = {"x": x, "v": v, "y": np.log1p(x) + np.sin(v) + rng.standard_t(3, 200) / 3}
    formula = "y ~ s(x, 1, ('increasing', 'concave')) + s(v, 1)"
    assert lad.fit(formula, t, bounds=(-1e9, None)).solution.verify()  # Keeps every knot.
    assert factorised and all(factorised)


@pytest.mark.parametrize("formula", ["y ~ x + s(x, lam=1) + z", "y ~ s(x, lam=1) + I(2 * x) + z"])
def test_a_smooth_term_absorbs_its_own_variable(formula):
    t = table(200)
    with pytest.warns(UserWarning, match=r"x\)? is absorbed by s\(x\)"):
        fit = lad.fit(formula, t)
    plain = lad.fit("y ~ s(x, lam=1) + z", t)
    assert fit.params.iloc[1] == 0 and np.isnan(fit.pvalues.iloc[1])
    assert np.allclose(fit.predict(t), plain.predict(t)) and fit.solution.verify()
    assert fit.bse["z"] == pytest.approx(plain.bse["z"])


def test_beside_a_smooth_term_only_differences_of_slope_have_errors():
    t = table(200)
    with pytest.warns(UserWarning, match="x:g.* is absorbed by s"):
        each = lad.fit("y ~ s(x, lam=1) + x:g", t)
    with pytest.warns(UserWarning, match=": x is absorbed by s"):
        contrast = lad.fit("y ~ s(x, lam=1) + x + x:g", t)
    assert each.bse[["x:g[p]", "x:g[q]"]].isna().all() and contrast.bse["x:g[T.q]"] > 0
    assert each.params["x:g[q]"] - each.params["x:g[p]"] == pytest.approx(
        contrast.params["x:g[T.q]"]
    )


def test_a_date_inside_a_smooth_term_is_named():
    with pytest.raises(ValueError, match="Column 'x' holds dates"):
        lad.fit("y ~ s(x, lam=1)", table().assign(x=pd.date_range("2020", periods=120)))


def test_a_factor_still_sets_a_term_aside_beside_a_shape():
    t = table().assign(flag=lambda t: 1.0 * (t.g == "q"))
    with pytest.warns(UserWarning, match="flag is absorbed by g") as said:
        fit = lad.fit("y ~ flag + g + s(x, 1, 'concave')", t)
    assert len(said) == 1 and fit.params["flag"] == 0 and fit.solution.verify()


def sine(seed):
    rng = np.random.default_rng(seed)
    x = rng.uniform(0, 10, 300)
    return pd.DataFrame({"x": x, "y": np.sin(x) + rng.normal(0, 0.2, 300)})


@pytest.mark.parametrize("typed", [[999], [-999, 500, 999_999_999]], ids=len)
@pytest.mark.slow
def test_a_mistyped_x_does_not_spoil_the_choice(typed):
    t = sine(0)
    fit = lad.fit("y ~ s(x)", t.assign(x=np.r_[typed, t.x[len(typed) :]]))
    assert (fit.fittedvalues - np.sin(t.x))[
        3:
    ].abs().mean() < 0.06 and fit.smooths.knots.item() == 300


def test_a_distant_response_changes_no_count_of_degrees_of_freedom():
    t = sine(1)
    fits = [lad.fit("y ~ s(x, lam=0.1)", t.assign(y=np.r_[k, t.y[1:]])) for k in (1e3, 1e11)]
    assert fits[0].smooths.edf.item() == fits[1].smooths.edf.item() > 10


def test_folds_hold_out_whole_clusters_unless_each_has_its_own_effect():
    rng, subject, edfs = np.random.default_rng(0), np.arange(640) // 8, []
    for _ in range(5):
        x, level = rng.uniform(0, 10, 80)[subject], rng.normal(size=80)[subject]
        t = {"x": x, "y": x + level + rng.normal(0, 0.3, 640), "subject": subject}
        edfs.append(lad.fit("y ~ s(x)", t, cluster="subject").smooths.edf.item())
    assert max(edfs) <= 3
    t = sine(0).assign(subject=np.arange(300) // 15)
    within = lad.fit("y ~ s(x) + C(subject)", t, cluster="subject")
    assert within.smooths.equals(lad.fit("y ~ s(x) + C(subject)", t).smooths)


def test_rows_that_are_tied_by_chance_still_count():
    rng = np.random.default_rng(0)
    x = rng.integers(0, 12, 5000)
    t = pd.DataFrame({"x": x, "y": (3 * (x == 5) + rng.normal(size=5000)).round()})
    counted = t.value_counts().reset_index()
    for fit in lad.fit("y ~ s(x)", t), lad.fit("y ~ s(x)", counted, weights="count"):
        assert fit.predict({"x": [4, 5, 6]}).tolist() == pytest.approx([0, 3, 0], abs=1e-9)


@pytest.mark.parametrize("options", [{}, {"cluster": "k"}, {"cluster": ["k", "j"]}])
def test_ordinary_terms_can_be_compared_across_quantiles(options):
    t = table(1500).assign(k=np.arange(1500) // 5, j=np.arange(1500) % 100)
    smooth, spline = (
        lad.fit_quantiles(f"y ~ {curve} + z", t, [0.3, 0.7], se="knn", **options)
        for curve in ("s(x, 2)", "bs(x, df=8)")
    )
    found, expected = (fits.t_test("z[0.3] = z[0.7]") for fits in (smooth, spline))
    assert found.sd == pytest.approx(expected.sd, rel=0.25)
    assert smooth.test_equal_slopes().fvalue == pytest.approx(found.tvalue**2, rel=0.01)
    assert smooth.cov_params().loc[(0.3, "z"), (0.3, "z")] == pytest.approx(smooth.bse.z[0.3] ** 2)
