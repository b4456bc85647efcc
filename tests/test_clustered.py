"""The clustered sandwich, one-way and two-way."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import lad_nb as lad


@pytest.fixture
def firms():
    rng, row = np.random.default_rng(0), np.arange(1500)
    firm, year = row // 30, row % 30
    x, z, noise = rng.normal(size=(3, 1500)) + rng.normal(size=(3, 50))[:, firm]
    y = x + noise + rng.normal(size=30)[year]
    return pd.DataFrame({"y": y, "x": x, "z": z, "firm": firm, "year": year, "w": 1 + row % 3})


def by_formula(table, tau, labels, w=1):
    """Powell's bread around the clusters' totals, from the residuals alone."""
    w = w * np.ones(len(table))
    X = np.column_stack([np.ones(len(table)), table.x, table.z]) * w[:, None]
    u = w * lad.fit("y ~ x + z", table, tau, w).resid.to_numpy()
    q = stats.norm.ppf(tau)
    h = (1.959963984540054**2 * 1.5 * stats.norm.pdf(q) ** 2 / (2 * q * q + 1) / len(u)) ** (1 / 3)
    c = np.diff(stats.norm.ppf([tau - h, tau + h])) * min(u.std(ddof=1), stats.iqr(u) / 1.34)
    bread, psi = np.linalg.inv(X.T * stats.norm.pdf(u, scale=c) @ X), tau - (u < 0)
    psi[u == 0] = np.linalg.solve(X[u == 0].T, -psi[u != 0] @ X[u != 0])
    S, gram = [], X.T / w @ X
    for rows in (np.asarray(labels) == k for k in np.unique(labels)):
        total, share, own = X[rows].sum(axis=0), w[rows].sum() / w.sum(), psi[rows] @ X[rows]
        along = np.outer(total, np.linalg.solve(gram, total)) / w[rows].sum()
        h = np.trace(along)
        S.append(along @ own / h / (1 - h) + (own - along @ own / h) / (1 - share))
    S = np.array(S)
    small_sample = tau * (1 - tau) * (w @ w) / np.sum((w * psi) ** 2) * (len(S) - 1) / len(S)
    return small_sample * bread @ S.T @ S @ bread


@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(("tau", "weighted"), [(0.5, False), (0.8, True)])
def test_one_way_and_two_way_are_their_formulas(firms, kind, tau, weighted):
    X, w = kind(firms[["x", "z"]].to_numpy()), firms.w.to_numpy() if weighted else None
    ways = firms.firm, firms.year // 3 * 7 + firms.firm % 4
    one, other, both = (
        by_formula(firms, tau, k, 1 if w is None else w) for k in (*ways, ways[0] * 1000 + ways[1])
    )
    for cluster, V in [(ways[0], one), (list(ways), one + other - both)]:
        fit = lad.fit(X, firms.y, tau, w, se="ker", cluster=cluster)
        assert fit.cov_params().to_numpy() == pytest.approx(V)
        assert fit.bse.to_numpy() == pytest.approx(np.sqrt(np.diag(V)))
        x = fit.params.to_numpy()[1:]
        assert fit.f_test("x1, x2").fvalue == pytest.approx(x @ np.linalg.solve(V[1:, 1:], x) / 2)
    shares = np.bincount(ways[1], w) / np.bincount(ways[1], w).sum()
    assert fit.t_test("x1").df_denom == round(1 / (shares @ shares)) - 1
    assert pickle.loads(pickle.dumps(fit)).bse.equals(fit.bse)


def test_the_default_is_near_the_bootstrap(firms):
    fit = lad.fit("y ~ x + z", firms, cluster="firm")
    assert fit.bse.tolist() == pytest.approx(fit.with_errors("boot", draws=300).bse.tolist(), 0.2)
    assert fit.bse.x > 1.5 * fit.with_errors(cluster=None).bse.x
    assert "clustered (50 clusters)" in str(fit.summary())


def test_every_way_of_giving_clusters(firms):
    one, two = (lad.fit("y ~ x", firms, cluster=k).bse for k in ("firm", ["firm", "year"]))
    for cluster in (["firm"], firms[["firm"]], [f"firm {k}" for k in firms.firm], ["firm", "firm"]):
        assert np.allclose(lad.fit("y ~ x", firms, cluster=cluster).bse, one)
    pair = firms[["year", "firm"]]
    for cluster in (("year", "firm"), pair, pair.to_numpy(), [firms.year, "firm"]):
        assert np.allclose(lad.fit("y ~ x", firms, cluster=cluster).bse, two)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (lambda t: {"cluster": "frim"}, "'frim' is not a column"),
        (lambda t: {"cluster": ["firm", "yaer"]}, "'yaer' is not a column"),
        (lambda t: {"cluster": ["firm", "year", "w"]}, "one or two columns"),
        (lambda t: {"cluster": t[["firm", "year", "w"]]}, "one or two columns"),
        (lambda t: {"cluster": []}, "has shape"),
        (lambda t: {"cluster": t.firm[::-1]}, "different indexes"),
    ],
)
def test_bad_clusters_say_why(firms, options, message):
    with pytest.raises(ValueError, match=message):
        lad.fit("y ~ x", firms, **options(firms))


@pytest.mark.filterwarnings("ignore:Dropped")
def test_clusters_given_later_follow_the_rows_that_were_used(firms):
    table = firms.assign(x=firms.x.mask(firms.index % 7 == 0)).sample(frac=1, random_state=0)
    plain, expected = lad.fit("y ~ x", table), lad.fit("y ~ x", table, cluster="firm").bse
    for labels in (table.firm, table.firm.to_numpy(), table.dropna().firm):
        assert np.allclose(plain.with_errors(cluster=labels).bse, expected)
    for labels, error, message in [
        ("firm", TypeError, "give the labels"),
        (firms.firm, ValueError, "different indexes"),
        (table.firm.mask(table.year == 3), ValueError, "cluster is missing in row"),
    ]:
        with pytest.raises(error, match=message):
            plain.with_errors(cluster=labels)


def test_few_clusters_are_warned_of(firms):
    for cluster in (firms.firm // 5, [firms.firm, firms.year // 3]):
        with pytest.warns(UserWarning, match="only 10 clusters"):
            assert lad.fit("y ~ x", firms, cluster=cluster).bse.notna().all()
    with pytest.warns(UserWarning, match="Very few clusters determine treated"):
        fit = lad.fit("y ~ x + treated", firms.assign(treated=firms.firm < 3), cluster="firm")
        assert fit.bse.notna().all()
    with pytest.warns(UserWarning, match="one cluster"):
        assert lad.fit("y ~ x", firms, cluster=0 * firms.firm).bse.isna().all()


@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_array])
def test_what_rests_on_one_cluster_gets_no_error(firms, kind):
    for treated, lost in [(firms.firm == 3, ["x2"]), (firms.firm != 3, ["Intercept", "x2"])]:
        fit = lad.fit(kind(np.column_stack([firms.x, treated])), firms.y, cluster=firms.firm)
        with pytest.warns(UserWarning, match="one of the clusters alone"):
            assert fit.params.index[fit.bse.isna()].tolist() == lost


@pytest.mark.parametrize("size", [30, 5])
def test_the_clusters_own_effects_have_no_errors_and_need_no_warning(firms, size):
    table = firms.assign(unit=firms.index // size)
    fit = lad.fit("y ~ x + C(unit)", table, cluster="unit")
    assert fit.bse.dropna().index.tolist() == ["x"] and fit.cov_params().x.x > 0
    assert fit.with_errors(cluster=table[["unit", "year"]]).bse.dropna().index.tolist() == ["x"]
    with pytest.warns(UserWarning, match="one of the clusters alone"):
        assert np.isnan(fit.t_test("C(unit)[T.1]").sd)


@pytest.mark.filterwarnings("ignore:.*tied on the fit")
def test_the_order_of_tied_rows_does_not_matter(firms):
    table = firms.assign(y=firms.y.round(), x=firms.x.round())
    fits = [lad.fit("y ~ x", rows, 0.47, cluster="firm") for rows in (table, table[::-1])]
    assert (fits[0].resid == 0).sum() > 100 and np.allclose(fits[0].bse, fits[1].bse)


@pytest.mark.filterwarnings("ignore:There are only")
def test_a_two_way_covariance_is_never_negative():
    rng, row = np.random.default_rng(0), np.arange(120)
    for _ in range(30):
        fit = lad.fit(rng.normal(size=(120, 3)), rng.normal(size=120), cluster=[row % 4, row // 24])
        V = fit.cov_params().to_numpy()
        assert (fit.bse > 0).all() and np.allclose(np.diag(V), fit.bse**2)
        assert np.linalg.eigvalsh(V).min() > -1e-12


@pytest.mark.slow
@pytest.mark.parametrize(("clusters", "quantiles"), [(30, 9), (50, 5), (100, 9)])
def test_a_joint_test_of_many_restrictions_keeps_its_size(clusters, quantiles):
    rng, taus, rejected = np.random.default_rng(0), np.linspace(0.1, 0.9, quantiles), []
    for _ in range(100):
        X, y = rng.normal(size=(600, 3)), rng.normal(size=600)
        fits = lad.fit_quantiles(X, y, taus, cluster=np.arange(600) % clusters)
        rejected.append(fits.test_equal_slopes().pvalue < 0.05)
    assert np.mean(rejected) <= 0.1


def test_a_two_way_bootstrap_agrees_with_the_sandwich():
    rng, (firm, year) = np.random.default_rng(0), np.divmod(np.arange(2000), 40)
    x, noise = (rng.normal(size=50)[firm] + rng.normal(size=40)[year] for _ in range(2))
    t = {"x": x, "y": x + noise + rng.normal(size=2000), "firm": firm, "year": year}
    fit = lad.fit("y ~ x", t, cluster=["firm", "year"], se="boot", draws=300)
    assert fit.bse.tolist() == pytest.approx(fit.with_errors().bse.tolist(), rel=0.2)
    assert fit.bse.x > 1.15 * fit.with_errors("boot", cluster=firm).bse.x
    with pytest.raises(ValueError, match="no one set of draws"):
        fit.conf_int(method="percentile")


def test_a_level_of_the_index_can_be_a_cluster():
    wages, formula = lad.datasets.wages(), "log_wage ~ union"
    panel, expected = wages.set_index(["person", "year"]), lad.fit(formula, wages, cluster="person")
    assert lad.fit(formula, panel, cluster="person").bse.equals(expected.bse)
    assert lad.fit(formula, panel).with_errors(cluster="person").bse.equals(expected.bse)
    assert lad.fit(panel[["union"]], panel.log_wage, cluster="person").bse.equals(expected.bse)
