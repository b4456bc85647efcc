"""`solve` against its peers on real designs: sparse ones, and dense ones with factors."""

import shutil
import subprocess
import sys
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import awkward
import numpy as np
from cases import WIDE
from designs import DENSE, SPARSE
from oracles import sparse_dual
from peers import timed
from population import REPORTED
from race import race
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.linalg import splu

import lad_nb as lad
from lad_nb.solver._reading import read_model
from lad_nb.solver.keys._search import layout_of
from lad_nb.solver.sparse._normal import Normal

HERE = Path(__file__).parent
LIMIT = 20  # The seconds that a peer may take.


def by_r(A, b, tau):
    if not shutil.which("Rscript"):
        return None, None
    with tempfile.TemporaryDirectory() as folder:
        parts = {"data": A.data, "indices": A.indices, "indptr": A.indptr, "shape": A.shape, "b": b}
        for name, values in parts.items():
            np.array(values, float).tofile(Path(folder, name))
        command = ["Rscript", HERE / "sfn.R", folder, str(tau)]
        try:
            done = subprocess.run(command, capture_output=True, timeout=LIMIT)
        except subprocess.TimeoutExpired:
            return None, None
    numbers = np.array(done.stdout.split(), float)
    return (None, None) if done.returncode else (numbers[0], numbers[1:])


def by_highs(**data):
    """The faster of HiGHS's two methods on the dual, with a time limit."""
    program, best = sparse_dual(**data), (LIMIT, None)
    for method in ("highs-ipm", "highs-ds"):
        call = partial(linprog, *program, method, options={"time_limit": best[0]})
        seconds, found = timed(call, budget=0.5)
        if found.success and seconds < best[0]:
            best = seconds, found.eqlin.marginals
    return best


def peers_on(data, least):
    """Each peer's seconds on a design, or None if it fails or misses the minimum."""
    A, b, tau, w = data["A"], data["b"], data["tau"], data.get("weights", 1)
    found = {"HiGHS": by_highs(**data)}
    if "A_ub" not in data and "A_eq" not in data:
        weighted = sparse.csr_array(A.multiply(np.reshape(w, (-1, 1))))
        found["R sfn"] = by_r(weighted, w * b, tau)
    for name, (seconds, x) in found.items():
        r = np.inf if x is None else A @ x - b
        loss = 2 * np.sum(w * np.maximum((1 - tau) * r, -tau * r))
        assert not loss < least * (1 - 1e-6), f"{name} found a lower loss than lad_nb"
        found[name] = seconds if loss < least * (1 + 1e-6) else None
    return found


def about(data, seconds):
    """A design's shape, whether it is one large factor with a few more columns, and our time."""
    model = read_model(**data)
    has_factor = not len(model.constraints.h) and bool(layout_of(model))
    return {"shape": data["A"].shape, "one factor": has_factor, "lad_nb": seconds}


def stalls():
    """The faults on awkward problems that the solver was not tuned on."""
    seeds = range(500_000, 502_000)
    return {"problems": len(seeds), "faults": list(awkward.faults(seeds))}


def population():
    """Each solver's seconds on the half of the population that the solver was not tuned on."""
    results = {}
    for name, make in REPORTED.items():
        data = make()
        seconds, ours = timed(partial(lad.solve, **data), budget=1)
        results[name] = about(data, seconds) | peers_on(data, ours.objective)
        print(name, results[name], flush=True)
    return results


def factorisations(A):
    """Seconds for one more factorisation, by QDLDL and by SuperLU."""
    normal = Normal(A).factorise(np.ones(A.shape[0]))
    if normal.block is not None or len(normal.long):
        return {}
    whole = sparse.csc_matrix(normal.upper + sparse.triu(normal.upper, 1).T)
    ours = partial(normal.factor.update, normal.upper, upper=True)
    theirs = partial(splu, whole, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    return {"factorise": [timed(call)[0] for call in (ours, theirs)]}


def designs():
    """Each solver's seconds on each sparse design, or None if it misses the minimum."""
    results = {}
    for design in SPARSE:
        A, b, tau = design()
        A.sum_duplicates()
        seconds, ours = timed(partial(lad.solve, A, b, tau), budget=2)
        found = about({"A": A, "b": b}, seconds)
        found |= peers_on({"A": A, "b": b, "tau": tau}, ours.objective)
        results[design.__name__.replace("_", " ")] = found | factorisations(A)
        print(design.__name__, found, flush=True)
    return results


SUMMARY = """
import time, designs, lad_nb as lad
table, start = designs.flights(), time.perf_counter()
str(lad.fit("arr_delay ~ dep_delay + distance + C(tailnum)", table).summary())
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(time.perf_counter() - start, int(peak.split()[1]) * 1024 / 1e9)
"""


def sparse_scale():
    """A whole fit of the flights, and the seconds and bytes of a panel at two sizes."""
    printed = subprocess.check_output([sys.executable, "-c", SUMMARY], cwd=HERE)
    rng, panel = np.random.default_rng(0), []
    for m in (10**5, 10**6):
        levels = sparse.identity(m // 50, format="csr")[rng.integers(m // 50, size=m)]
        A = sparse.hstack([sparse.csr_array(rng.normal(size=(m, 3))), levels], format="csr")
        call = partial(lad.solve, A, A @ rng.normal(size=A.shape[1]) + rng.standard_t(3, m))
        seconds = timed(call, budget=6, most=5)[0]
        tracemalloc.start()
        call()
        panel.append([seconds, tracemalloc.get_traced_memory()[1]])
        tracemalloc.stop()
    return {"summary": [*map(float, printed.split())], "panel": panel}


def tables():
    """The dense race, on real tables with factors."""
    results = {}
    for design in DENSE:
        A, b, tau = design()
        data, (m, n) = (A.toarray(), b), A.shape
        case = SimpleNamespace(m=m, n=n, data=lambda seed, data=data: data)
        name = f"{design.__name__.replace('_', ' ')}, {m:,} × {n}, τ = {tau}"
        results[name] = race(case, tau=tau, seeds=1)
    return results


def wide():
    """The dense race, on problems with few rows for each unknown."""
    return {f"{case.m:,} × {case.n}": race(case, seeds=2) for case in WIDE}
