"""The laws that every model obeys. The certificate cannot tell whether we posed the right problem.

Each law is written once, and runs over every model below, and over every way of fitting many.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import lad_nb as lad

TAUS = [0.37, 0.43]

# Each option is the terms that it adds to the formula, and its arguments.
OPTIONS = {
    "smooth": ("s(x)", {}),
    "shaped": ("s(x, shape='increasing')", {}),
    "spline": ("bs(x, knots=x_knots, degree=2, extrapolation='extend')", {}),
    "lasso": ("", {"alpha": {"z": 0.05}}),
    "bounds": ("", {"bounds": {"z": (None, 0.5)}}),
    "censored": ("", {"event": "died"}),
    "noncrossing": ("", {"noncrossing": True}),
    "clusters": ("", {"cluster": "firm"}),
    "two-way": ("", {"cluster": ["firm", "year"], "se": "boot", "draws": 20}),
    "weights": ("", {"weights": "w"}),
}
RIVALS = [{"smooth", "shaped", "spline"}, {"clusters", "two-way"}]


class Model(NamedTuple):
    names: tuple[str, ...]

    @property
    def formula(self):
        curves = [OPTIONS[name][0] for name in self.names if OPTIONS[name][0]]
        return f"y ~ {curves[0] if curves else 'x'} + z + g"

    @property
    def options(self):
        return {key: value for name in self.names for key, value in OPTIONS[name][1].items()}

    def fit(self, table, x_knots=(2, 4), **changes):
        return lad.fit_quantiles(self.formula, table, TAUS, **self.options | changes)


SINGLES = [Model(())] + [Model((name,)) for name in OPTIONS]
PAIRS = [Model(two) for two in combinations(OPTIONS, 2) if not any({*two} <= r for r in RIVALS)]
EVERYTHING = Model(("shaped", "lasso", "bounds", "censored", "noncrossing", "clusters", "weights"))


def label(model):
    return "+".join(model.names) or "plain"


def is_slow(model):
    return len(model.names) > 1 or "censored" in model.names


every_model = pytest.mark.parametrize(
    "model",
    [
        pytest.param(one, marks=[pytest.mark.slow] * is_slow(one))
        for one in [*SINGLES, *PAIRS, EVERYTHING]
    ],
    ids=label,
)


def table(m=90, seed=0):
    rng = np.random.default_rng(seed)
    t = pd.DataFrame({"x": rng.uniform(0, 6, m), "z": rng.normal(size=m)})
    t = t.assign(g=rng.choice(["p", "q"], m), w=rng.uniform(0.5, 2, m))
    t = t.assign(firm=np.arange(m) // 3, year=rng.integers(12, size=m))
    t["y"] = t.x + np.sin(1.5 * t.x) + t.z + (t.g == "q") + rng.normal(0, 0.3, m)
    end = t.x + rng.uniform(0, 9, m)
    return t.assign(died=t.y <= end, seen=np.minimum(t.y, end))


def data_for(model, m=90, seed=0):
    t = table(m, seed)
    return t.assign(y=t.seen) if "censored" in model.names else t


def assert_same(found, expected, lam_ratio=1):
    """The same coefficients, penalties and counts of degrees of freedom."""
    assert found.params.to_numpy() == pytest.approx(expected.params.to_numpy(), rel=1e-7, abs=1e-8)
    assert found.smooths.edf.tolist() == expected.smooths.edf.tolist()
    assert found.smooths.lam.tolist() == pytest.approx(lam_ratio * expected.smooths.lam)
    assert [fit.df_model for fit in found.values()] == [fit.df_model for fit in expected.values()]


@every_model
def test_a_solution_keeps_its_promises(model):
    t = data_for(model)
    for fit in model.fit(t).values():
        s = fit.solution
        assert type(s) is type(lad.solve([1], [1])) and s.verify() and s.unique in (True, False)
        assert s.dual @ s.residuals == pytest.approx(s.objective, rel=1e-9)
        assert s.x.tolist() == fit.params.tolist() and not s.residuals[s.basis].any()
        assert fit.resid.to_numpy() == pytest.approx(t.y - fit.predict(t), abs=1e-9)
        s.x[-1] += 1
        assert not s.verify()


@every_model
@pytest.mark.parametrize("side", [1, -1])
def test_distance(model, side):
    t = data_for(model)
    chosen = t.index.isin([t.x.sort_values().index[40], t.died.idxmin()])  # One may be censored.
    near, far = (model.fit(t.assign(y=t.y.mask(chosen, side * k))) for k in (1e3, 1e15))
    assert_same(far, near)


@every_model
def test_units(model):
    t, options = data_for(model), {}
    other = t.assign(x=1e4 * t.x + 5e6, z=1e-3 * t.z, y=1e-5 * t.y + 3)
    if "lasso" in model.names:
        options["alpha"] = {"z": 0.05e-3}
    if "bounds" in model.names:
        options["bounds"] = {"z": (None, 0.5e-2)}
    expected, found = model.fit(t), model.fit(other, (5.02e6, 5.04e6), **options)
    assert 1e5 * (found.predict(other).to_numpy() - 3) == pytest.approx(
        expected.predict(t), abs=1e-5
    )
    assert found.smooths.edf.tolist() == expected.smooths.edf.tolist()
    assert found.smooths.lam.tolist() == pytest.approx(1e4 * expected.smooths.lam)


@every_model
def test_order(model):
    t = data_for(model)
    assert_same(model.fit(t.sample(frac=1, random_state=0)), model.fit(t))


@every_model
def test_weights(model):
    t = data_for(model).assign(k=np.random.default_rng(1).integers(0, 4, 90))
    t["total"] = t.k * (t.w if "weights" in model.names else 1)
    copies = t.loc[t.index.repeat(t.k)].reset_index(drop=True)
    assert_same(model.fit(copies), model.fit(t, weights="total"))


@every_model
@pytest.mark.parametrize("idle", ["event", "alpha", "bounds", "one group", "one window"])
def test_reduction(model, idle):
    t = data_for(model).assign(one=1)
    options = {"event": {"event": "one"}, "alpha": {"alpha": {"z": 0}}}
    options["bounds"] = {"bounds": {"z": (-100, 100)}}
    if idle in options:
        without = {key: value for key, value in model.options.items() if key != idle}
        x_knots = (2, 4)  # noqa: F841, for the formula
        found = lad.fit_quantiles(model.formula, t, TAUS, **without | options[idle])
        assert_same(found, lad.fit_quantiles(model.formula, t, TAUS, **without))
    else:
        fits = in_parts(model, t, "one" if idle == "one group" else len(t))
        assert fits.params.to_numpy() == pytest.approx(model.fit(t).params.to_numpy())


def kaplan_meier_quantile(t, tau):
    surviving = 1.0
    for time in np.unique(t.y[t.died]):
        surviving *= 1 - t.w[t.died & (t.y == time)].sum() / t.w[t.y >= time].sum()
        if 1 - surviving >= tau:
            return time
    return np.nan


@pytest.mark.filterwarnings("ignore:The censoring leaves")
@pytest.mark.parametrize("formula", ["y ~ 1", "y ~ g", "y ~ g * C(firm % 2)"])
@pytest.mark.parametrize("digits", [0, 9])
@pytest.mark.parametrize("weighted", [False, True])
def test_reduction_to_kaplan_meier(formula, digits, weighted):
    t = table(400)
    end = np.random.default_rng(1).uniform(0, 7, 400)
    t = t.assign(y=np.minimum(t.y, end).round(digits), died=t.y <= end, w=t.w**weighted)
    taus = np.arange(1, 49) / 49.3
    found = lad.fit_quantiles(formula, t, taus, "w", event="died").predict(t)
    cells = [t.g if "g" in formula else t.y * 0, t.firm % 2 * ("firm" in formula)]
    for _, rows in t.groupby(cells):
        expected = [kaplan_meier_quantile(rows, tau) for tau in taus]
        assert found.loc[rows.index[0]].tolist() == pytest.approx(expected, nan_ok=True)
    assert found.isna().any(axis=None)


def in_parts(model, t, part, x_knots=(2, 4)):
    """The fits of the groups that a name gives, or of the windows of some length."""
    fit_many = lad.fit_groups if isinstance(part, str) else lad.fit_rolling
    return fit_many(model.formula, t, part, TAUS, **model.options)


@every_model
def test_parts_of_groups(model):
    t = data_for(model, 160).assign(shop=np.arange(160) % 2)
    fits = in_parts(model, t, "shop")
    predicted = fits.predict(t)
    for shop, rows in t.groupby("shop"):
        own = model.fit(rows)
        found = fits.params.loc[shop][own.params.columns]
        assert found.to_numpy() == pytest.approx(own.params.to_numpy(), abs=1e-9)
        assert predicted.loc[rows.index].to_numpy() == pytest.approx(own.predict(rows).to_numpy())
    assert fits.predict().equals(predicted)


@every_model
def test_parts_of_windows(model):
    t = data_for(model, 82)
    changed = t.assign(y=t.y.mask(t.index >= 80, 1e6), x=t.x.mask(t.index == 81, 50))
    fits, own = in_parts(model, changed, 80), model.fit(t[:80])
    found = fits.params.loc[79][own.params.columns]
    assert found.to_numpy() == pytest.approx(own.params.to_numpy(), abs=1e-9)
    assert fits.predictions.loc[80].tolist() == pytest.approx(own.predict(t[80:81]).iloc[0])


PATHS = {
    "process": lambda t, **options: lad.quantile_process("y ~ x + z", t, **options),
    "path": lambda t, **options: lad.lasso_path("y ~ x + z", t, 0.37, alphas=8, **options),
}


@pytest.mark.parametrize("path", PATHS)
def test_the_laws_along_a_path(path):
    t, follow = table(40).assign(k=np.arange(40) % 3), PATHS[path]
    far = [follow(t.assign(y=t.y.mask(t.index == 7, k))).params for k in (1e3, 1e15)]
    pairs = [[found[found.index < 0.8] for found in far]]  # The top quantiles pass through it.
    pairs.append([follow(t).params, follow(t[::-1]).params])
    pairs.append([follow(t, weights="k").params, follow(t.loc[t.index.repeat(t.k)]).params])
    for one, other in pairs:
        assert one.index.tolist() == pytest.approx(other.index.tolist())
        assert one.to_numpy() == pytest.approx(other.to_numpy())


def sample_of(population, rng, model):
    """Rows of a real table, or whole clusters of them, perhaps with their response censored."""
    if "cluster" in model:
        men = rng.choice(population.person.unique(), 100)
        return population.set_index("person").loc[men].assign(draw=np.arange(800) // 8)
    t = population.sample(500, replace=True, random_state=rng)
    end = rng.uniform(0.5, 5, 500) if "event" in model else np.inf
    return t.assign(log_wage=np.minimum(t.log_wage, end), died=t.log_wage <= end)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Very few rows")
@pytest.mark.parametrize(
    "terms, options",
    [
        ("experience", {}),
        ("experience", {"se": "boot"}),
        ("experience", {"cluster": "draw"}),
        ("experience", {"cluster": "draw", "se": "boot"}),
        ("experience", {"event": "died"}),
        ("experience", {"noncrossing": True}),
        ("experience", {"bounds": {"union": (-5, 5)}}),
        ("s(experience, lam=2)", {}),
        ("s(experience, lam=2)", {"se": "boot"}),
    ],
    ids=str,
)
def test_coverage(terms, options):
    """The panel of wages is the population, and its own coefficients are the truth."""
    population, rng, covered = lad.datasets.wages(), np.random.default_rng(0), []
    formula, slopes = (
        f"log_wage ~ union + married + education + {terms}",
        slice("union", "education"),
    )
    truth = lad.fit(formula, population, 0.4).params[slopes]
    for _ in range(100):
        t = sample_of(population, rng, options)
        fit = lad.fit_quantiles(formula, t, [0.4, 0.45], draws=60, **options)[0.4]
        limits = fit.conf_int().loc[slopes]
        covered.append((limits[0] <= truth) & (truth <= limits[1]))
    assert 0.9 <= np.mean(covered) <= 0.99
