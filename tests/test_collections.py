"""Every result of many fits has the same tables, and each row of them is one fit's."""

import pickle

import numpy as np
import pandas as pd
import pytest

import lad_nb as lad

pytestmark = pytest.mark.filterwarnings("ignore:.*(doubtful errors|tail|cannot be estimated)")
FORMULA, ERRORS = "y ~ a + b", {"cluster": "firm", "se": "boot", "draws": 20, "seed": 3}


def quantiles(t):
    fits = lad.fit_quantiles(FORMULA, t, [0.3, 0.6], **ERRORS)
    return fits, 0.6, lad.fit(FORMULA, t, 0.6, **ERRORS)


def groups(t):
    fits = lad.fit_groups(FORMULA, t, "flag", [0.3, 0.6], **ERRORS)
    return fits, (True, 0.3), lad.fit(FORMULA, t[t.flag], 0.3, **ERRORS)


def windows(t):
    return lad.fit_rolling(FORMULA, t, 76, **ERRORS), 77, lad.fit(FORMULA, t[2:78], **ERRORS)


def path(t):
    return lad.lasso_path(FORMULA, t, alphas=[0.1, 0], **ERRORS), 0, lad.fit(FORMULA, t, **ERRORS)


def process(t):
    found = lad.quantile_process(FORMULA, t)
    start, end = found.breakpoints[40:42]
    return found, start, lad.fit(FORMULA, t, (start + end) / 2)


@pytest.mark.parametrize("make", [quantiles, groups, windows, path, process])
def test_each_row_of_each_table_is_that_of_one_fit(d, make):
    fits, key, own = make(d.assign(firm=np.arange(80) // 2))
    for name in ("params", "bse", "tvalues", "pvalues"):
        table = getattr(fits, name)
        assert table.index.equals(fits.params.index) and table.columns.equals(own.params.index)
        assert table.loc[key].tolist() == pytest.approx(getattr(own, name).tolist())
    assert fits.conf_int(0.1).loc[key].to_numpy() == pytest.approx(own.conf_int(0.1).to_numpy())
    tidy, start = fits.tidy(), 3 * fits.params.index.get_loc(key)
    found = tidy[own.tidy().columns][start : start + 3].reset_index(drop=True)
    pd.testing.assert_frame_equal(found, own.tidy())
    assert len(tidy) == fits.params.size and len(fits.predict(d[:5])) == 5 and fits.plot().axes
    assert pickle.loads(pickle.dumps(fits)).bse.equals(fits.bse)


def test_other_intervals_and_plots_of_segments(d):
    fits = lad.fit_groups(FORMULA, d, "flag")
    expected = fits[True].conf_int(method="rank")
    assert fits.conf_int(method="rank").loc[True].to_numpy() == pytest.approx(expected.to_numpy())
    (ax,) = fits.plot(params="a").axes
    assert ax.lines[0].get_xdata() == pytest.approx(fits.params.a)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["False", "True"]
    rolling = lad.fit_rolling("np.exp(y) ~ a", d, 60)
    actual, forecast = rolling.plot().axes[0].lines
    assert actual.get_ydata() == pytest.approx(np.exp(d.y[60:]))
    assert forecast.get_ydata() == pytest.approx(rolling.predictions)
    assert rolling.plot(params="a").axes[0].lines[0].get_ydata() == pytest.approx(rolling.params.a)
    assert rolling.predict(d[:3]).equals(rolling[79].predict(d[:3]))


def test_a_lassos_errors_are_nan_with_one_warning(d):
    with pytest.warns(UserWarning, match="4 alphas have doubtful errors.*lasso biases") as said:
        assert lad.lasso_path(FORMULA, d, alphas=4).bse.isna().all(axis=None)
    assert len(said) == 1


def test_a_pickle_keeps_the_look_up_by_an_unrounded_quantile(d):
    taus = np.linspace(0.05, 0.95, 19)
    made = lad.fit_quantiles(FORMULA, d, taus), lad.fit_groups(FORMULA, d, "flag", taus)
    fits, by_group = pickle.loads(pickle.dumps(made))
    assert taus[9] != 0.5 and fits.params.loc[taus[9]].equals(made[0].params.loc[0.5])
    assert fits.predict(d)[taus[9]].equals(made[0].predict(d)[0.5])
    assert by_group.params.loc[True, taus[9]].equals(made[1].params.loc[True, 0.5])
