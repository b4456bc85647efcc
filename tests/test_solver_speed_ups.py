"""The machinery that only makes `solve` quicker. It is judged by work done, never by the clock."""

import gc
import signal
import subprocess
from contextlib import ExitStack
from types import SimpleNamespace

import numpy as np
import pytest
from benchmarks.cases import Case
from threadpoolctl import threadpool_limits

import lad_nb as lad
from lad_nb.solver import _compile, _kernel, _recovery, _selection, _working
from lad_nb.solver._frame import first_frame, forward
from lad_nb.solver._inputs import read_model
from lad_nb.solver._repair import unfold
from lad_nb.solver._screening import sift, sift_rows
from lad_nb.solver._short_cut import short_cut

KINDS = ["smooth", "skewed", "tied", "70% exact", "τ = 0.9", "weighted", "row-sorted"]
LAYOUTS = {
    "C": np.ascontiguousarray,
    "F": np.asfortranarray,
    "reversed": lambda A: A[::-1, ::-1].copy()[::-1, ::-1],
    "strided": lambda A: A.repeat(2, axis=0).repeat(3, axis=1)[::2, ::3],
}


def fenced(values):
    """The values with NaN on both sides of them in memory, and the whole of that."""
    whole = np.concatenate([np.full(9, np.nan), values.ravel(), np.full(9, np.nan)])
    return whole[9:-9].reshape(values.shape), whole


@pytest.mark.parametrize("m", [*range(1, 18), 31, 32, 33])
def test_a_last_group_neither_reads_nor_writes_past_the_end(m):
    rng = np.random.default_rng(m)
    (W, around_W), (v, around_v) = fenced(rng.normal(size=(7, m))), fenced(np.zeros(m))
    d, L = rng.normal(size=7), np.tril(rng.random((7, 7))) + np.eye(7)
    _kernel.combine(d, W, v)
    assert v == pytest.approx(d @ W)
    expected = np.linalg.solve(L, W * d[:, None])
    forward(L, W, d)
    assert pytest.approx(expected) == W
    assert np.isnan(around_W).sum() == np.isnan(around_v).sum() == 18


@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
@pytest.mark.parametrize("m", [1, 7, 8, 9, 203])
@pytest.mark.parametrize("band", [0.4, np.inf])
def test_sifting_agrees_with_numpy(layout, m, band):
    rng = np.random.default_rng(m)
    A, b, w, x = rng.normal(size=(m, 3)), rng.normal(size=m), rng.random(m), rng.normal(size=3)
    u, kept, pull = np.empty(m), np.full(m + 1, -7), np.empty(3)
    count = sift_rows(layout(A), b, w, 0, u, kept[:m], x, np.ones(3), 0.3, 0.0, band, 99.0, pull)
    r = A @ x - b
    near, duals = abs(r) < band * np.linalg.norm(A, axis=1), np.where(r > 0, 1.4, -0.6) * w
    assert list(kept[:count]) == list(np.flatnonzero(near)) and kept[m] == -7
    assert u == pytest.approx(np.where(near, r, duals))
    assert pull == pytest.approx(duals[~near] @ A[~near])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("m", [900, 40_000])
def test_the_short_cut_serves_ordinary_data_in_few_exchanges(kind, m):
    exchanges = []
    for seed in range(5):
        A, b, options = Case(kind, m, 8).data(seed)
        effort = _working.Effort()
        found = short_cut(read_model(A, b, **options)[0], np.zeros(8), effort)
        assert found.objective == pytest.approx(found.u @ (A @ found.x - b))
        exchanges.append(effort.exchanges)
    walks = 1 if m == 900 else 3  # A plain walk takes about 4 exchanges an unknown.
    assert np.median(exchanges) < walks * 2.5 * 8


@pytest.mark.parametrize("kind", [*KINDS, "constrained"])
def test_a_head_start_leaves_the_walk_on_the_band_little_to_do(kind, monkeypatch):
    made, exchange = [], _working.WorkingSet.exchange

    def watched(self, limit):
        made.append(exchange(self, limit))
        return made[-1]

    monkeypatch.setattr(_working.WorkingSet, "exchange", watched)
    last = []
    for seed in range(5):
        A, b, options = Case(kind, 40_000, 8).data(seed)
        _recovery.minimise(*read_model(A, b, **options), np.zeros(8), _working.Effort())
        last.append(made[-1][1])
    assert np.median(last) <= 2


@pytest.mark.parametrize("n", [8, 70])
@pytest.mark.parametrize("kind", ["factor", "leverage", "weights", "heavy row", "far guess"])
def test_awkward_data_take_few_more_exchanges(kind, n):
    (A, b, _), rng, options = Case("smooth", 12_000, n).data(0), np.random.default_rng(1), {}
    plain = lad.solve(A, b).iterations
    if kind == "factor":
        A = np.eye(n)[rng.integers(n, size=len(b))]
    elif kind == "leverage":
        A[rng.choice(len(b), 10), 1:] *= 1e6
    elif kind == "weights":
        options["weights"] = rng.lognormal(0, 3, len(b))
    elif kind == "heavy row":
        options["weights"] = np.where(np.arange(len(b)) == 4000, 1e9, 1)
    else:
        options["x0"] = 1e100 * rng.normal(size=n)
    assert lad.solve(A, b, **options).iterations < 3 * plain


def test_unfolding_a_heavy_row_leaves_no_trace_in_the_pull():
    (A, b, _), w = Case("smooth", 3000, 3).data(0), np.ones(3000)
    b[7], w[7] = 99, 1e18
    model = read_model(A, b, weights=w)[0]
    kept, pull, u = sift(model, frame := first_frame(model), 1e-10, np.zeros(3), 0.1)
    working = _working.WorkingSet(model, frame, 1e-10, np.zeros(3), kept, pull)
    assert unfold(working, u, np.array([7]))
    folded = np.setdiff1d(np.arange(3000), working.rows)
    assert working.folded == pytest.approx(np.sign(-b[folded]) @ A[folded])


def test_ctrl_c_waits_for_the_kernel_being_compiled(monkeypatch, request):
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))
    built = []

    def build():
        signal.raise_signal(signal.SIGINT)
        built.append(True)

    monkeypatch.setattr(_compile, "_waiting", [SimpleNamespace(build=build)] * 2)
    with pytest.raises(KeyboardInterrupt):
        _compile._build_all()
    assert len(built) == len(_compile._waiting) == 1 and gc.isenabled()
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_an_inner_kernel_refuses_python():
    with pytest.raises(TypeError, match="only from another kernel"):
        _selection.select(np.ones(1), np.ones(1), np.zeros(1, int), 1.0)


def test_compiling_respects_thread_limits_and_survives_a_refusal(monkeypatch):
    started = []

    def refuse(command, **_):
        started.append(command)
        raise OSError("no new processes here")

    lad.solve([1], [1])
    monkeypatch.setattr(_compile, "_waiting", [_kernel.walk])
    monkeypatch.setattr(
        _compile, "subprocess", SimpleNamespace(**vars(subprocess) | {"Popen": refuse})
    )
    with threadpool_limits(1), ExitStack() as stack:
        _compile._start_partner(stack)
    assert not started
    monkeypatch.setattr(_compile, "thread_limit", lambda: 2)
    with ExitStack() as stack:
        _compile._start_partner(stack)
    assert len(started) == 1
