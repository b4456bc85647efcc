"""The compiled engine against the NumPy code that it stands in for."""

import inspect
import sys
from collections import defaultdict
from copy import deepcopy
from fractions import Fraction
from functools import cache, partial
from itertools import islice

import awkward
import hard
import numpy as np
import pytest
from benchmarks.cases import Case
from numba import njit, typeof, types
from scipy import sparse
from test_sparse import panel

import lad_nb as lad
from lad_nb.solver._engines import HISTORY, choose
from lad_nb.solver.base import _rows
from lad_nb.solver.base._certificate import check_block
from lad_nb.solver.base._engine import run_on
from lad_nb.solver.base._linalg import quantile
from lad_nb.solver.compiled import _compiling, _loops
from lad_nb.solver.compiled._key_loops import KEY_SIGNATURES, with_sparse_check
from lad_nb.solver.compiled._path_loops import PATH_SIGNATURES
from lad_nb.solver.dense._degeneracy import Part
from lad_nb.solver.dense._screening import Band, screen_block
from lad_nb.solver.dense._simplex import Outcome, Rows, descend, origin
from lad_nb.solver.dense._vertex import precise_residuals
from lad_nb.solver.dense._warm_start import widening
from lad_nb.solver.sparse._entries import check_entries, entries_of
from lad_nb.solver.sparse._interior import Program, path
from lad_nb.solver.sparse._normal import Normal

SPARSE_SIGNATURES = KEY_SIGNATURES | PATH_SIGNATURES
LAYOUTS = {
    "C": np.ascontiguousarray,
    "F": np.asfortranarray,
    "reversed": lambda A: A[::-1, ::-1].copy()[::-1, ::-1],
    "strided": lambda A: A.repeat(2, axis=0).repeat(3, axis=1)[::2, ::3],
}


def on(engine, work, search="dense"):
    return run_on(choose(engine, 0, search), work)


@cache
def recorded_calls():
    """For each definition that has a tuned loop, arguments that it was given in real solves."""
    definitions = {inspect.unwrap(function).__code__: function for function in _loops.TUNED}
    calls = defaultdict(list)

    def record(frame, event, _):
        if event == "call" and (function := definitions.get(frame.f_code)):
            names = frame.f_code.co_varnames[: frame.f_code.co_argcount]
            calls[function].append(deepcopy([frame.f_locals[name] for name in names]))

    problems = [Case(kind, 3001, 5).data(0) for kind in ("τ = 0.9", "weighted", "constrained")]
    problems += [Case("smooth", 203, 11).data(0), (np.eye(2).repeat(4, 0), np.arange(8.0), {})]
    sys.setprofile(record)
    try:
        for A, b, options in problems:
            lad.solve(A, b, **options, engine="numpy")
        A, b = panel(901, 200)
        s = lad.solve(A, b, 0.3, 1 + np.arange(901) % 7 / 7, x0=np.ones(201), engine="numpy")
        for x in (s.x, s.x + 0.01):
            check_entries(entries_of(A), b, s._model.rows.w, s.dual, x, -0.6, 1.4, np.empty(901))
        normal, ones = Normal(A[:, ::2].sorted_indices()), np.ones(901)
        list(islice(path(Program(normal, b, -ones, ones, 2 * ones)), 4))
    finally:
        sys.setprofile(None)
    return calls


def leaves(value):
    if isinstance(value, tuple | list):
        return [leaf for part in value for leaf in leaves(part)]
    return [] if value is None else [np.asarray(value, float)]


def from_python(loop):
    return njit(lambda *arguments: loop(*arguments), error_model="numpy")


def tuned(definition):
    for search, entries in [("dense", _compiling.SIGNATURES), ("sparse", SPARSE_SIGNATURES)]:
        if definition in entries:
            return lambda *given, search=search: on("numba", partial(definition, *given), search)
    return from_python(_loops.TUNED[definition])


def comparable(name, arguments):
    """Whether a call has one right answer, and is of a kind that compiled code makes."""
    if name in ("cross", "long_step"):  # Beside a broken constraint, the rest is rounding.
        return abs(arguments[1].gradient).max() < 1e100
    if name == "move":  # After a dense solve, its basis rows tie with their keys.
        return not arguments[2].any() and (arguments[1].keys == arguments[0].starts).all()
    return not sparse.issparse(getattr(arguments[0], "A", arguments[0]))


@pytest.mark.parametrize("definition", list(_loops.TUNED), ids=lambda function: function.__name__)
def test_a_tuned_loop_does_what_its_definition_does(definition):
    name, loop = definition.__name__, tuned(definition)
    calls = [call for call in recorded_calls()[definition] if comparable(name, call)]
    kinds = list(dict.fromkeys(typeof(tuple(call)) for call in calls))[: 3 if name == "dot" else 1]
    assert calls
    for call in (call for call in calls if typeof(tuple(call)) in kinds):
        ours, theirs = deepcopy(call), deepcopy(call)
        with np.errstate(all="ignore"):
            found, expected = loop(*ours), definition(*theirs)
        if name == "long_step":
            found[0][:-1].sort(), expected[0][:-1].sort()
        for a, b in zip(leaves([found, ours]), leaves([expected, theirs]), strict=True):
            np.testing.assert_allclose(a, b, rtol=1e-9, atol=1e-10)


@pytest.mark.parametrize("seed", range(50))
def test_both_engines_find_the_same_quantile_of_a_long_vector(seed):
    rng = np.random.default_rng(seed)
    m, most, share = rng.integers(200, 3000), rng.integers(1, 100), rng.random()
    values, w = rng.normal(size=m).round(seed % 4 + 1), 1.0 * (rng.random(m) < rng.random())
    values[rng.integers(m, size=20)] = rng.choice([np.nan, np.inf], 20)
    ours, theirs = (on(e, lambda: quantile(values, w, share, most)) for e in ("numba", "numpy"))
    assert ours == theirs and ours in abs(values[w > 0])


def unit_rows(A, b):
    A = np.asfortranarray(A / np.linalg.norm(A, axis=1)[:, None])
    return Rows(A, b, -np.ones(len(b)), np.ones(len(b)), np.zeros(A.shape[1]))


def test_both_engines_widen_a_band_alike_where_the_spread_is_uneven():
    rng, found = np.random.default_rng(0), []
    group, loop = rng.integers(2, size=4000), _compiling.compiled(widening)
    compiled = njit(lambda rows, v: loop(rows, v, 0), error_model="numpy")
    for spread in (1, 3, 1000):
        rows = unit_rows(np.eye(2)[group], rng.normal(size=4000) * np.where(group, spread, 1))
        found.append(widening(rows, origin(4000, 2), 0))
        assert compiled(rows, origin(4000, 2)) == pytest.approx(found[-1], rel=1e-9)
    assert found[0] < 1.1 < found[1] < found[2] == 3


def test_the_brief_form_reaches_the_same_minimum():
    rng, k, n = np.random.default_rng(0), 3000, 150
    rows, ends = unit_rows(rng.normal(size=(k, n)), rng.normal(size=k)), []
    for form in (descend, _compiling.BRIEF_FORMS[descend]):
        outcome, exchanges = on("numba", partial(form, rows, v := origin(k, n), 10**6))
        assert outcome is Outcome.MINIMUM and exchanges > 100 + 3 * n  # Past an inversion.
        ends.append(sorted(v.basis))
    assert ends[0] == ends[1]


@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
@pytest.mark.parametrize("m", [1, 7, 8, 9, 63, 64, 65, 203])
def test_the_passes_agree_in_every_layout(layout, m):
    rng = np.random.default_rng(m)
    A, b, w, x = rng.normal(size=(m, 3)), rng.normal(size=m), rng.random(m), rng.normal(size=3)
    band = Band(x, np.ones(3), 1e-3, 0.4, 2.5, np.array([3, 5, 11], dtype=np.intp))

    def both_passes():
        u, r = np.empty(m), np.empty(m)
        block = _rows.Block(layout(A), b, w, 5)
        return screen_block(block, 0.3, band, u), u, check_block(block, u, x, -0.6, 1.4, r), r

    found, expected = (on(engine, both_passes) for engine in ("numba", "numpy"))
    for a, c in zip(leaves(found), leaves(expected), strict=True):
        np.testing.assert_allclose(a, c, rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize("engine", ["numpy", "numba"])
def test_precise_residuals_against_fractions(engine):
    rng = np.random.default_rng(0)
    A, x, rows = rng.normal(size=(9, 9)), rng.normal(size=9), np.arange(9, dtype=np.intp)
    part = Part(A, A @ x, np.ones(9), rows, 0.5, x)
    exact = np.vectorize(Fraction)
    expected = (exact(A) @ exact(x) - exact(part.b)).astype(float)
    found = (tuned(precise_residuals) if engine == "numba" else precise_residuals)(part, rows, x)
    assert found == pytest.approx(expected, rel=1e-9, abs=1e-29)


def test_both_engines_take_the_same_sample():
    evenly = from_python(_loops.evenly)
    for count, size in [(10**6, 15_174), (2**30, 40_000), (327_346, 42_677), (7, 9), (9, 7)]:
        assert (evenly(count, size) == _rows.evenly(count, size)).all()


def fenced(values):
    """The values with NaN on both sides of them in memory, and the whole of that."""
    whole = np.concatenate([np.full(9, np.nan), values.ravel(), np.full(9, np.nan)])
    return whole[9:-9].reshape(values.shape), whole


def test_a_last_group_neither_reads_nor_writes_past_the_end():
    combine, substitute = from_python(_loops.combine), from_python(_loops.substitute)
    for m in [*range(1, 18), 31, 32, 33]:
        rng = np.random.default_rng(m)
        (W, around_W), (v, around_v) = fenced(rng.normal(size=(7, m))), fenced(np.zeros(m))
        d, L = rng.normal(size=7), np.tril(rng.random((7, 7))) + np.eye(7)
        combine(W, d, v)
        assert v == pytest.approx(d @ W)
        expected = np.linalg.solve(L, W)
        substitute(L, W)
        assert pytest.approx(expected) == W
        assert np.isnan(around_W).sum() == np.isnan(around_v).sum() == 18


def fits(value, kind):
    """Whether machine code that expects a type may safely be given a value."""
    if isinstance(kind, types.BaseTuple):
        return len(value) == len(kind) and all(map(fits, value, kind))
    if not isinstance(kind, types.Array):
        return np.can_cast(np.asarray(value).dtype, str(kind), "same_kind") and not np.ndim(value)
    flags = value.flags
    laid_out = {"C": flags.c_contiguous, "F": flags.f_contiguous, "A": True}[kind.layout]
    same = (value.dtype, value.ndim) == (np.dtype(str(kind.dtype)), kind.ndim)
    return same and laid_out and flags.aligned and (flags.writeable or not kind.mutable)


@pytest.fixture
def checked_entries(monkeypatch):
    """Checks every call of machine code against its signature, and lists those called."""
    called = set()

    def checked(function, signature):
        code = _compiling.compiled(function).get_overload(signature)

        def call(*arguments):
            called.add(function)
            assert fits(arguments, types.Tuple(signature)), function.__name__
            return code(*arguments)

        return call

    for search, signatures in [("dense", _compiling.SIGNATURES), ("sparse", SPARSE_SIGNATURES)]:
        choose("numba", 0, search)
        entries = {inspect.unwrap(f): checked(f, kinds) for f, kinds in signatures.items()}
        entries = _compiling.guarded(entries) if search == "dense" else with_sparse_check(entries)
        monkeypatch.setattr(HISTORY[search], "compiled", entries)
    return called


@pytest.mark.slow
def test_machine_code_gets_the_types_that_it_was_compiled_for(checked_entries):
    for seed in range(150):
        hard.check(seed)
        hard.check_sparse(seed)
    for m, n in [(20_000, 4), (3000, 130), (30_000, 60)]:
        for kind in ("weighted", "constrained", "tied", "rare levels"):
            A, b, options = Case(kind, m, n).data(0)
            assert lad.solve(A.astype("f4", order="F"), b, **options, engine="numba").verify()
        A, b, _ = Case("smooth", m, n).data(0)
        assert lad.solve(np.column_stack([A, A[:, 1]]), b + 1e9, engine="numba").rank == n
    for seed in range(45):
        assert lad.solve(**awkward.problem(seed)[1], engine="numba").verify()
    lad.quantile_process("foodexp ~ income", lad.datasets.engel(), engine="numba")
    assert checked_entries == {*_compiling.SIGNATURES, *SPARSE_SIGNATURES}
