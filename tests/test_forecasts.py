"""Scores, conformal bands, fits without their rows, and single rows."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from sklearn.metrics import mean_pinball_loss

import lad_nb as lad
from lad_nb.regression.data import _design


def sample(m, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.uniform(1, 3, m)
    return pd.DataFrame({"x": x, "g": rng.choice(["p", "q"], m), "y": x + rng.normal(size=m)})


def test_the_pinball_loss_is_scikit_learns():
    old, new = sample(200), sample(50, 1)
    fits = lad.fit_quantiles("np.exp(y) ~ x + g", old)
    for tau, loss in fits.pinball(new).items():
        assert loss == pytest.approx(
            mean_pinball_loss(np.exp(new.y), fits[tau].predict(new), alpha=tau)
        )
    assert fits.pinball().tolist() == pytest.approx([fit.loss / 200 for fit in fits.values()])
    with pytest.warns(UserWarning, match="Dropped 2 of 50"):
        gaps = fits.pinball(new.assign(x=new.x.where(new.index > 0), y=new.y.where(new.index != 1)))
    assert gaps.tolist() == pytest.approx(fits.pinball(new[2:]))
    arrays = lad.fit_quantiles(old[["x", "g"]], np.exp(old.y))
    assert arrays.pinball(new, np.exp(new.y)).tolist() == pytest.approx(fits.pinball(new))
    with pytest.raises(TypeError, match="give the new y"):
        arrays.crps(new)
    with pytest.raises(ValueError, match="no column 'y'"):
        fits.crps(new[["x", "g"]])
    with pytest.raises(ValueError, match="no rows"):
        fits.crps(new[:0])


def test_a_response_is_computed_as_in_training():
    old = sample(200)
    fits = lad.fit_quantiles("scale(y) ~ x", old)
    halves = fits.pinball(old[:100]) + fits.pinball(old[100:])
    assert (halves / 2).tolist() == pytest.approx(fits.pinball())
    with pytest.raises(ValueError, match="depends on the other rows"):
        lad.fit_quantiles("I(y - y.mean()) ~ x", old).pinball(old[:100])


def test_the_crps_is_that_of_its_definition_and_near_a_normals():
    old, new = sample(5000), sample(300, 1)
    fits = lad.fit_quantiles("y ~ x", old, [0.1, 0.3, 0.9])
    q, p = np.sort(fits.predict(new)), np.array([0.2, 0.4, 0.4])
    energy = abs(q - new.y.to_numpy()[:, None]) @ p - abs(q[:, None] - q[:, :, None]) @ p @ p / 2
    assert fits.crps(new) == pytest.approx(energy.mean())
    z = new.y - new.x
    exact = z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - 1 / np.sqrt(np.pi)
    fine = lad.fit_quantiles("y ~ x", old, np.arange(1, 20) / 20)
    assert fine.crps(new) == pytest.approx(exact.mean(), rel=0.01)
    points = fine.plot_calibration(new).axes[0].lines[-1].get_ydata()
    assert points == pytest.approx(fine.predict(new).ge(new.y, axis=0).mean())


@pytest.mark.parametrize("stretch", [0.3, 3])
def test_a_conformal_band_covers_when_the_model_is_wrong(stretch):
    old = sample(100)
    fits = lad.fit_quantiles("y ~ x", old.assign(y=stretch * old.y), [0.1, 0.9])
    new, shares = sample(2000, 999), []
    for seed in range(200):
        band = fits.conformalize(sample(19, seed + 1)).predict(new)
        shares.append(new.y.between(band.lower, band.upper).mean())
    assert np.mean(shares) == pytest.approx(0.8, abs=0.02)
    with pytest.raises(ValueError, match="at least 99 held-out rows"):
        fits.conformalize(sample(98), coverage=0.99)


def squared(x):
    return x * x


@pytest.mark.parametrize(
    "formula",
    ["y ~ x + g", "y ~ bs(x, df=4) * g", "y ~ squared(x)", "y ~ s(np.round(x, 1), 1) + g"],
)
def test_a_fit_without_its_rows_is_small_and_predicts(formula):
    old, new = sample(20_000), sample(5, 1)
    fit, fits = lad.fit(formula, old), lad.fit_quantiles(formula, old, [0.2, 0.8])
    before = fit.predict(new), fits.predict(new), fits.pinball(new), repr(fit)
    assert fit.remove_data() is fit and fits.remove_data().remove_data() is fits
    assert len(stored := pickle.dumps([fit, fits])) < 40_000
    fit, fits = pickle.loads(stored)
    assert fit.predict(new).equals(before[0]) and fits.predict(new).equals(before[1])
    assert fits.pinball(new).equals(before[2]) and repr(fit) == before[3]
    assert fit.predict(new[:1]).item() == pytest.approx(before[0][0]) and fit.nobs == 20_000
    for name in ["predict", "summary", "plot", "conf_int", "with_errors", "tidy"]:
        for result in (fit, fits):
            with pytest.raises(ValueError, match="remove_data"):
                getattr(result, name)()
    with pytest.raises(ValueError, match="remove_data"):
        fit.solution.verify()


@pytest.mark.parametrize("options", [{}, {"se": "boot", "draws": 50}])
def test_errors_that_were_computed_stay(options):
    fits, new = lad.fit_quantiles("y ~ x + g", sample(5000), **options), sample(3, 1)
    errors, limits = fits.bse, fits[0.5].predict(new, alpha=0.1)
    assert len(pickle.dumps(fits.remove_data())) < 20_000
    pd.testing.assert_frame_equal(fits.bse, errors)
    pd.testing.assert_frame_equal(fits[0.5].predict(new, alpha=0.1), limits)
    for attempt in [fits.cov_params, lambda: fits[0.5].draws]:
        with pytest.raises(ValueError, match="remove_data"):
            attempt()


def test_removing_one_fits_rows_leaves_its_neighbours_whole():
    fits = lad.fit_quantiles("y ~ x", sample(100))
    fits[0.5].remove_data()
    assert fits[0.25].solution.verify() and len(fits[0.25].resid) == 100


@pytest.mark.parametrize(
    "terms",
    [
        "a + b",
        "0 + g + flag",
        "a * g + C(k, contr.sum)",
        "g:C(k) + a:b:g",
        "np.log(a) + I(b**2) + I(a > 4) + I(pop % 7)",
        "C(k > 2) + a",
        "I(~flag) + scale(a)",
    ],
)
def test_one_row_is_predicted_as_among_others(d, terms, monkeypatch):
    fit = lad.fit(f"y ~ {terms}", d)
    together = fit.predict(d)
    if "k > 2" not in terms and "~" not in terms:
        monkeypatch.setattr(_design, "encode", None)  # These must take the lookup.
    for i in range(12):
        record = d[i : i + 1].to_dict("records")[0]
        assert fit.predict(d[i : i + 1]).to_dict() == pytest.approx({i: together[i]})
        assert fit.predict(record).to_dict() == pytest.approx({0: together[i]})


def test_an_unusual_row_gets_the_ordinary_answer(d):
    fit = lad.fit("y ~ np.log(a) + g", d)
    for a, g in [(np.nan, "p"), (-1, "p"), (2, None)]:
        assert fit.predict({"a": [a], "g": [g]}).isna().all()
    with pytest.warns(UserWarning, match="never saw"):
        assert fit.predict({"a": 1, "g": "s"}).isna().all()
    with pytest.raises(ValueError, match="no column 'g'"):
        fit.predict({"a": 1})
