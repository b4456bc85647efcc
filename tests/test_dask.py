"""Dask's arrays and tables give the answers of NumPy's and pandas', in few and small passes."""

import pickle
import threading

import dask
import dask.array as da
import dask.dataframe as dd
import hard
import numpy as np
import pandas as pd
import pytest
from dask.sizeof import sizeof
from test_solver import regression

import lad_nb as lad
from lad_nb.sklearn import LADRegressor
from lad_nb.solver._reading import read_model
from lad_nb.solver._solve import minimise
from lad_nb.solver.base._budget import Budget


class Watch:
    """A scheduler that notes the size of what each call returns, and runs it in this thread."""

    def __init__(self):
        self.returned = []

    def __call__(self, graph, keys, **options):
        graph = graph.__dask_graph__() if hasattr(graph, "__dask_graph__") else graph
        assert b"numba" not in pickle.dumps(dict(graph)).replace(b"\x05numba", b"")
        result = dask.get(graph, keys)
        self.returned.append(size(result))
        return result


def size(value):
    return sum(map(size, value)) if isinstance(value, list | tuple) else sizeof(value)


@pytest.fixture
def passes():
    with dask.config.set(scheduler=(watch := Watch())):
        yield watch.returned


def all_rows(A):
    """The bytes that a screening pass would return if it kept every row."""
    return 8 * len(A) * (A.shape[1] + 4)


def chunked(*arrays, rows=25_000):
    return [da.from_array(a, (rows, *a.shape[1:])) for a in arrays]


def same(found, expected):
    assert found.x == pytest.approx(expected.x, rel=1e-9, abs=1e-12)
    assert found.objective == pytest.approx(expected.objective, rel=1e-10)
    assert (found.unique, found.redundant) == (
        expected.unique,
        expected.redundant,
    ) and found.verify()


@pytest.mark.parametrize("engine", ["numpy", "numba"])
def test_a_solve_takes_three_small_passes(passes, engine):
    A, b = regression(300_000, 4)
    s = lad.solve(*chunked(A, b), 0.3, engine=engine)
    assert len(passes) == 3 and max(passes) < 0.1 * all_rows(A)
    same(s, lad.solve(A, b, 0.3))
    u, r = dask.compute(s.dual, s.residuals)
    assert np.allclose(A.T @ u, 0, atol=1e-7) and np.allclose(r, A @ s.x - b)
    assert u.min() >= -0.6 and u.max() <= 1.4 and u @ r == pytest.approx(s.objective)
    s.x[0] += 1e-6
    assert not s.verify()


def awkward(kind, m=200_000):
    rng = np.random.default_rng(1)
    A, b = regression(m, 3)
    if kind == "sorted":
        return A[b.argsort()], np.sort(b)
    if kind == "rare":
        return np.c_[A, np.isin(np.arange(m), [70_001, 70_002, 70_003])], b
    if kind == "collinear":
        return np.c_[A, A[:, 1] - A[:, 2]], b
    if kind == "tied":
        return A.round(), A.round() @ [1, 2, 3] + rng.choice([-1, 0, 0, 0, 2], m)
    if kind == "mostly zero":
        return A, b * (rng.random(m) < 0.1)
    if kind == "offset":
        return A, 1e9 + 0.01 * b
    levels = np.minimum(rng.geometric(0.3, m), 20)
    return 1.0 * (levels[:, None] == np.arange(1, 21)), b + levels


@pytest.mark.parametrize(
    "kind", ["sorted", "rare", "collinear", "tied", "mostly zero", "offset", "levels"]
)
def test_awkward_rows_are_not_pulled_to_the_client(passes, kind):
    A, b = awkward(kind)
    same(lad.solve(*chunked(A, b)), lad.solve(A, b))
    assert max(passes) < 0.35 * all_rows(A)


def test_a_row_within_the_perturbation_of_the_fit_costs_no_more_passes(passes):
    b = np.random.default_rng(0).permutation(np.linspace(9, 11, 2_100_001))
    b[abs(b - 10).argsort()[:9]] = 10 + 2e-11 * np.arange(-4, 5)
    assert lad.solve(*chunked(np.ones(len(b)), b, rows=700_000)).x == 10 and len(passes) == 3


@pytest.mark.parametrize("most", [10**6, 20_000])
def test_a_lost_bet_is_put_right(passes, most):
    A, b = regression(100_000, 3)
    expected = lad.solve(A, b)
    model = read_model(*chunked(A, b, rows=2000))
    model.rows.margin, model.rows.most_rows = 0.04, most  # The band is far too narrow.
    s = minimise(model, Budget())
    assert len(passes) > 4 and max(passes) < 0.25 * all_rows(A)
    same(s, expected)


@pytest.mark.parametrize("seed", range(16))
def test_the_answer_does_not_depend_on_the_chunks(seed):
    rng = np.random.default_rng(seed)
    m, n = rng.choice([7, 300, 12_000]), rng.integers(1, 5)
    A = hard.design(rng, m, n)
    b, w = hard.response(rng, A), rng.integers(0, 3, m) + (np.arange(m) == 0) if seed % 2 else None
    options = {"tau": rng.choice([0.1, 0.5])} | ({"bounds": (-1, 1)} if seed % 3 == 0 else {})
    rows = tuple(np.diff(np.sort([0, 0, m, *rng.integers(m, size=3)])).tolist())
    lazy_w = None if w is None else da.from_array(w, m // 2)
    s = lad.solve(da.from_array(A, (rows, 1)), b, weights=lazy_w, **options)
    same(s, lad.solve(A, b, weights=w, **options))


def test_unknown_chunk_sizes_cost_one_pass_and_stay_unknown(passes):
    A, b = regression(100_000, 3)
    lazy_A, lazy_b = chunked(A, b)
    kept = lazy_A[lazy_b > 0]
    s = lad.solve(kept, lazy_b[lazy_b > 0], A_eq=[[0, 1, 1]], b_eq=[1])
    assert len(passes) == 4 and np.isnan(kept.shape[0])
    same(s, lad.solve(A[b > 0], b[b > 0], A_eq=[[0, 1, 1]], b_eq=[1]))


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("A", np.nan, "(A|X) is nan in partition 2, row 7, column 1"),
        ("b", np.inf, "(b|y) is inf in partition 2, row 7,"),
        ("w", -1, "weights is -1 in partition 2, row 7, which is negative"),
    ],
)
def test_a_bad_value_is_placed(name, value, message):
    given = dict(zip("Abw", [*regression(9000, 2), np.ones(9000)]))
    given[name][(6007, 1)[: given[name].ndim]] = value
    A, b, w = chunked(*given.values(), rows=3000)
    for call in (lad.solve, lad.fit):
        with pytest.raises(ValueError, match=message):
            call(A, b, weights=w)


def test_a_quantile_that_cannot_be_screened_is_refused(passes):
    with pytest.raises(MemoryError, match="to the client"):
        lad.solve(da.ones((10**8, 3), chunks=10**7), da.ones(10**8), 1e-7)
    assert not passes


@pytest.fixture(scope="module")
def table():
    rng, m = np.random.default_rng(0), 30_000
    t = pd.DataFrame({"x": rng.uniform(1, 9, m), "k": rng.integers(3, size=m), "unused": "text"})
    t["g"] = np.where(np.arange(m) > m - 40, "a", rng.choice(["q", "p"], m))
    t["c"], t["w"] = pd.Categorical(t.g, ["q", "z", "a", "p"]), rng.integers(4, size=m)
    t["y"] = t.x * (1 + rng.normal(size=m)) + t.k
    t.loc[[3, 20_000], "x"] = np.nan
    return t.set_axis(t.index * 2)


@pytest.fixture(scope="module")
def parquet(table, tmp_path_factory):
    folder = tmp_path_factory.mktemp("parquet")
    for k, rows in enumerate([slice(0), slice(9000), slice(9000, 9001), slice(9001, None)]):
        table.iloc[rows].to_parquet(folder / f"{k}.parquet", index=True)
    return dd.read_parquet(folder)


@pytest.mark.filterwarnings("ignore:Dropped 2 of 30,000")
@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ x + g", {}),
        ("np.exp(y / 9) ~ np.log(x) * C(k) + I(x.clip(2, 5) ** 2)", {"se": "ker", "tau": 0.8}),
        ("y ~ 0 + c + x", {"weights": "w", "bounds": {"x": (0, 9)}}),
        ("y ~ x.fillna(0) + I(g == 'p')", {"weights": "w", "se": "ker"}),
    ],
)
def test_a_formula_on_parquet(table, parquet, formula, options):
    fit, expected = (lad.fit(formula, data, **options) for data in (parquet, table))
    assert str(fit.summary()) == str(expected.summary())
    assert [*fit.bse, fit.aic, fit.df_model] == pytest.approx(
        [*expected.bse, expected.aic, expected.df_model], rel=1e-8
    )
    pairs = [(fit.resid, expected.resid), (fit.fittedvalues, expected.fittedvalues)]
    pairs += [(fit.predict(alpha=0.1), expected.predict(alpha=0.1))]
    pairs += [(model.predict(parquet), expected.predict(table)) for model in (fit, expected)]
    for lazy, eager in pairs:
        found = lazy.compute()
        assert found.index.equals(eager.index) and np.allclose(found, eager, equal_nan=True)
    assert np.allclose(fit.predict(table[4:9]), expected.predict(table[4:9]))


def test_gaps_and_bad_values_in_a_table(table, parquet):
    with pytest.warns(UserWarning, match="Dropped 2 of 30,000"):
        assert lad.fit("y ~ x", parquet).nobs == 29_998
    with pytest.raises(ValueError, match=r"x is missing in partition 1, row 3 \(index 6\)"):
        lad.fit("y ~ x", parquet.partitions[:2], missing="raise")
    with pytest.raises(ValueError, match="infinite in partition 2, row 0"):
        lad.fit("y ~ I(1 / (x - at))", parquet.assign(at=table.x.iloc[9000]))
    with pytest.raises(ValueError, match="sparse"):
        lad.fit("k ~ C(y)", parquet)


def own(x):
    return x - x.mean()


@pytest.mark.parametrize(
    ("formula", "options", "name"),
    [
        *((f"y ~ {term}", {}, term[:2]) for term in ["center(x)", "bs(x, df=4)", "own(x)"]),
        ("y ~ x.shift(1)", {}, "shift"),
        ("I(y - y.mean()) ~ x", {}, "mean"),
        ("y ~ np.cumsum(x)", {}, "cumsum"),
        ("y ~ x.fillna(0, limit=1)", {}, "limit"),
        ("y ~ I(k + np.matmul(x, x))", {}, "matmul"),
        ("y ~ wage", {}, "wage"),
        ("y ~ x", {"se": "boot"}, "boot"),
        ("y ~ x", {"se": "iid"}, "iid"),
        ("y ~ x", {"se": "boot", "cluster": "g"}, "cluster"),
        ("y ~ x", {"alpha": 1}, "alpha"),
        ("y ~ x", {"noncrossing": True}, "noncrossing"),
        ("y ~ x", {"weights": np.ones(30_000)}, "weights"),
    ],
)
def test_what_is_not_supported_is_refused_before_any_pass(parquet, passes, formula, options, name):
    with pytest.raises(ValueError, match=name):
        lad.fit_quantiles(formula, parquet, **options)
    with pytest.raises(ValueError, match="quantile_process"):
        lad.quantile_process(formula, parquet)
    assert not passes


@pytest.mark.parametrize(("se", "passes"), [("nid", 8), ("auto", 11)])
def test_quantiles_share_their_passes(se, passes):
    A, b = regression(100_000, 3)
    reads = []

    def read(chunk):
        reads.append(len(chunk))
        return chunk

    X, y = chunked(A[:, 1:], b)
    with dask.config.set(scheduler="sync"):
        fits = lad.fit_quantiles(X.map_blocks(read, meta=A[:0]), y, se=se)
        assert sum(reads) == 3 * len(b)
        report = fits.summary()
        assert sum(reads) <= passes * len(b)
    expected = lad.fit_quantiles(A[:, 1:], b, se=se)
    assert str(report) == str(expected.summary())
    assert fits.test_equal_slopes().fvalue == pytest.approx(expected.test_equal_slopes().fvalue)
    assert np.allclose(fits.predict_band(X).compute(), expected.predict_band())
    assert fits.plot().axes
    refused = [fits.plot_lines, fits[0.5].plot, lambda: fits[0.5].draws]
    for call in [*refused, lambda: fits.conf_int(method="rank")]:
        with pytest.raises(ValueError, match="not supported on Dask"):
            call()


def test_tables_without_a_formula_and_the_estimator(table):
    eager = table.dropna()
    lazy = dd.from_pandas(eager, npartitions=3)
    (X, y, w), (eager_X, eager_y, eager_w) = ((t[["x", "k"]], t.y, t.w) for t in (lazy, eager))
    expected = lad.fit(eager_X, eager_y, weights=eager_w)
    assert lad.fit(X, y, weights=w).params.to_dict() == pytest.approx(expected.params.to_dict())
    for given in (X, X.to_dask_array()):
        model = pickle.loads(pickle.dumps(LADRegressor().fit(given, y, sample_weight=w)))
        assert np.allclose(model.predict(given).compute(), expected.fittedvalues)
    with pytest.raises(ValueError, match="feature names"):
        LADRegressor().fit(X, y).predict(lazy[["k", "x"]])
    with pytest.raises(ValueError, match="different rows in partition"):
        lad.fit(X, dd.from_pandas(eager_y.reset_index(drop=True), npartitions=3))


def test_a_pass_shows_its_progress(capsys, monkeypatch):
    monkeypatch.setattr("lad_nb.solver.base._budget.QUIET_SECONDS", 0)
    A, b = chunked(*regression(100_000, 2))
    slowly = A.map_blocks(lambda chunk: (threading.Event().wait(0.11), chunk)[1], meta=np.eye(0))
    lad.fit_quantiles(slowly, b, [0.3, 0.6], intercept=False, progress=True)
    assert "a pass over the data: " in capsys.readouterr().err


def test_tables_whose_rows_differ_are_not_paired(d):
    table = dd.from_pandas(d, npartitions=4)
    reverse = dd.from_pandas(d.y[::-1], npartitions=4, sort=False)
    for call in (lad.solve, LADRegressor().fit):
        with pytest.raises(ValueError, match="different indexes in partition"):
            call(table[["a"]], reverse)
    same(lad.solve(table[["a"]], table.y), lad.solve(d[["a"]], d.y))
    with pytest.raises(ValueError, match="score is not supported"):
        LADRegressor().fit(d[["a"]], d.y).score(table[["a"]], table.y)
    with pytest.raises(ValueError, match="cluster is not supported"):
        lad.fit("y ~ a", d, se="boot", cluster=table.k)


def test_a_mask_is_not_ignored(d):
    X, y = chunked(d.a.to_numpy(), np.ma.masked_array(d.y, d.index == 33), rows=30)
    for call in (lad.solve, lad.fit):
        with pytest.raises(ValueError, match=r"In partition 1, (b|y)\[3\] is masked"):
            call(X, y)


@pytest.mark.parametrize("kind", ["Int64", "int64[pyarrow]"])
def test_nullable_integers_and_empty_partitions(d, kind):
    eager = d.astype({"k": kind}).assign(row=d.index)
    table = dd.from_pandas(eager, npartitions=4)
    fit = lad.fit("y ~ a + k", table[table.row > 25], weights="k")
    expected = lad.fit("y ~ a + k", eager[26:], weights="k")
    assert np.allclose(fit.predict(table).compute(), expected.predict(eager))
    assert expected.predict(eager[:0]).empty


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_errors_ignore_the_scale_of_the_weights(d, unit):
    table = dd.from_pandas(d.assign(w=d.k * unit), npartitions=3)
    assert np.allclose(
        lad.fit("y ~ a", table, weights="w").bse, lad.fit("y ~ a", d, weights="k").bse
    )
