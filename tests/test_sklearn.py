import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn import config_context
from sklearn.linear_model import QuantileRegressor
from sklearn.metrics import mean_pinball_loss
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks
from test_solver import regression

import lad_nb as lad
from lad_nb.sklearn import LADRegressor, LADRegressorCV


@parametrize_with_checks(
    [LADRegressor(), LADRegressor(quantile=0.6, alpha=0.003), LADRegressorCV(alphas=8)]
)
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("shape", [(80, 6), (15, 40)])
@pytest.mark.parametrize("alpha", [0, 0.02, 0.2, 50])
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_the_objective_is_quantile_regressors(shape, alpha, fit_intercept):
    (X, y), w = regression(*shape), np.arange(shape[0]) % 3
    ours, theirs = (
        kind(quantile=0.3, alpha=alpha, fit_intercept=fit_intercept).fit(X, y, w)
        for kind in (LADRegressor, QuantileRegressor)
    )

    def objective(model):
        return (
            mean_pinball_loss(y, model.predict(X), sample_weight=w, alpha=0.3)
            + alpha * abs(model.coef_).sum()
        )

    assert objective(ours) == pytest.approx(objective(theirs), rel=1e-9, abs=1e-10)
    assert alpha < 50 or not ours.coef_.any()


def test_in_a_grid_search():
    search = GridSearchCV(
        make_pipeline(StandardScaler(), LADRegressor()), {"ladregressor__alpha": [10, 0.001]}
    )
    assert search.fit(*regression(200, 4)).best_params_ == {"ladregressor__alpha": 0.001}


def test_without_scikit_learn_the_import_names_the_extra():
    code = "import sys; sys.modules['sklearn'] = None; import lad_nb.sklearn"
    assert (
        "[sklearn]"
        in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    )


@pytest.mark.parametrize("flag", ["False", "no", None, 2, 0.5])
def test_the_intercept_switch_must_be_a_bool(flag):
    with pytest.raises(ValueError, match="fit_intercept must be True or False"):
        LADRegressor(fit_intercept=flag).fit([[0], [1], [2]], [1, 3, 5])


@pytest.mark.parametrize("cv", [GroupKFold(3), KFold(3)], ids=["groups", "plain"])
def test_groups_are_routed_to_the_folds_that_ask(cv):
    (X, y), groups = regression(90, 4), np.arange(90) % 9
    own = {"groups": groups} if isinstance(cv, GroupKFold) else {}
    model = LADRegressorCV(alphas=5, cv=cv)
    expected = model.fit(StandardScaler().fit_transform(X), y, **own).loss_path_
    with config_context(enable_metadata_routing=True):
        found = make_pipeline(StandardScaler(), model).fit(X, y, **own)[-1].loss_path_
        scores = cross_validate(model, X, y, cv=GroupKFold(2), params={"groups": groups})
    assert found == pytest.approx(expected) and np.isfinite(scores["test_score"]).all()


@pytest.mark.parametrize("kind", [LADRegressor, LADRegressorCV])
@pytest.mark.parametrize("dtype", [object, "category", "string"])
def test_a_column_of_text_is_named(kind, dtype):
    X = pd.DataFrame({"size": range(10), "town": pd.Series(["Ghent", "Liège"] * 5, dtype=dtype)})
    with pytest.raises(ValueError, match="Column 'town' of X is not numeric.*OneHotEncoder"):
        kind().fit(X, np.arange(10))


@pytest.mark.parametrize("fit", [lad.fit, LADRegressor().fit])
def test_scikit_survivals_response_is_told_what_to_write(fit):
    y = np.array([(True, 3.0), (False, 5.0)], [("dead", bool), ("days", float)])
    with pytest.raises(ValueError, match=r"lad.fit\(X, y\['days'\], event=y\['dead'\]\)"):
        fit(np.ones((2, 1)), y)


def test_several_quantiles_are_each_tuned():
    plant = lad.datasets.stackloss()
    X, y = plant.iloc[:, :3], plant.stack_loss
    both = LADRegressorCV([0.25, 0.75], alphas=6).fit(X, y)
    for k, tau in enumerate(both.quantile):
        alone = LADRegressorCV(tau, alphas=6).fit(X, y)
        assert both.alpha_[k] == alone.alpha_ and (both.loss_path_[k] == alone.loss_path_).all()
        assert np.allclose(both.predict(X)[:, k], alone.predict(X))
