"""A real cluster of two worker processes, on the loopback address."""

import threading
import time

import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster

import lad_nb as lad

pytestmark = pytest.mark.slow


@pytest.fixture
def client():
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        yield client


def generated():
    rng = da.random.default_rng(0)
    X = rng.standard_normal((4_000_000, 5), chunks=(100_000, 5))
    return X, X @ np.arange(5.0) + rng.standard_t(3, len(X), chunks=100_000)


def has_screened(dask_worker):
    """Whether a worker holds results of the second pass, which will be lost with it."""
    results = (dask_worker.data.get(key) for key in list(dask_worker.data))
    return any(type(r) is tuple and type(r[0]).__name__ == "Subset" for r in results)


def test_losing_a_worker_in_the_middle_of_a_fit_changes_nothing(client):
    X, y = generated()
    victim, stopped, over = next(iter(client.nthreads())), [], threading.Event()

    def stop_it():
        while not over.wait(0.01):
            if client.run(has_screened, workers=[victim])[victim]:
                stopped.append(time.perf_counter())
                client.restart_workers([victim])
                return

    lad.solve([1], [1], engine="numba")
    (watcher := threading.Thread(target=stop_it)).start()
    try:
        s = lad.solve(X, y)
    finally:
        ended = time.perf_counter()
        over.set()
        watcher.join()
    assert stopped and stopped[0] < ended and victim not in client.nthreads()
    expected = lad.solve(X.compute(), y.compute())
    assert s.x == pytest.approx(expected.x, rel=1e-12) and s.verify()


def test_a_table_with_progress_on_a_cluster(client, capsys):
    X, y = (values[:600_000] for values in generated())
    table = da.hstack([X, y[:, None]]).to_dask_dataframe(list("abcdey"))
    formula, eager = "y ~ a + np.abs(b) + C(c > 0)", table.compute()
    fits = lad.fit_quantiles(formula, table, [0.2, 0.7], se="ker", progress=True)
    assert "a pass over the data" in capsys.readouterr().err
    expected = lad.fit_quantiles(formula, eager, [0.2, 0.7], se="ker")
    assert str(fits.summary()) == str(expected.summary())
    assert np.allclose(fits[0.2].resid.compute(), expected[0.2].resid)
