"""What `solve` costs apart from the race: variants, scale, memory, start-up and frames."""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
from cases import VARIANTS, Case
from peers import timed

import lad_nb as lad


def solve_time(case, seeds):
    """The median over seeds."""
    problems = map(case.data, range(seeds))
    return statistics.median(
        timed(lambda A=A, b=b, more=more: lad.solve(A, b, **more), budget=1, most=20)[0]
        for A, b, more in problems
    )


def variants():
    """Seconds for each variant of one size. They take turns, so that a drift affects all alike."""
    times = {case.kind: [] for case in VARIANTS}
    for seed in range(5):
        problems = {case.kind: case.data(seed) for case in VARIANTS}
        for kind, (A, b, more) in [*problems.items()] * 10:
            times[kind].append(timed(partial(lad.solve, A, b, **more), budget=1, most=3)[0])
    return {kind: statistics.median(seconds) for kind, seconds in times.items()}


def scale():
    """Seconds for 10 columns, and the peak of extra memory as a share of A."""
    found = {"seconds": [[10**k, solve_time(Case("smooth", 10**k, 10), 3)] for k in range(3, 8)]}
    A, b, _ = Case("smooth", 10**7, 10).data(0)
    for order in "CF":
        A = np.asarray(A, order=order)
        tracemalloc.start()
        lad.solve(A, b)
        found[f"memory {order}"] = tracemalloc.get_traced_memory()[1] / A.nbytes
        tracemalloc.stop()
    return found


def start_up():
    """Seconds for whole processes, with a copy of the package that has never been compiled."""
    with tempfile.TemporaryDirectory() as folder:
        clean = shutil.ignore_patterns("__pycache__")
        shutil.copytree(Path(lad.__file__).parent, Path(folder, "lad_nb"), ignore=clean)
        unusual = ("NUMBA_CACHE_DIR", "PYTHONDONTWRITEBYTECODE")  # An install keeps its bytecode.
        environment = {k: v for k, v in os.environ.items() if k not in unusual}

        def process(code, **more):
            start = time.perf_counter()
            subprocess.run(
                [sys.executable, "-c", code], cwd=folder, env=environment | more, check=True
            )
            return time.perf_counter() - start

        solve = "import lad_nb; lad_nb.solve([1, 1, 1], [1, 2, 9])"
        return {
            "import": statistics.median(process("import lad_nb") for _ in range(5)),
            "first solve": process(solve),
            "first solve, limited to one thread": process(
                solve, OMP_NUM_THREADS="1", NUMBA_CACHE_DIR=str(Path(folder, "elsewhere"))
            ),
            "later solve": statistics.median(process(solve) for _ in range(5)),
        }


def frames():
    """Seconds for a click on Next, over both classic problems under every method."""
    new, revisited = [], []
    for p in (lad.examples.example2(), lad.examples.rhodes()):
        for method in (lad.rhodes, lad.singleton, lad.zukhovitskii, lad.fraser_bennett):
            trace = method(p)
            stepper = lad.Stepper(trace)
            for times, click in [(new, stepper.next), (revisited, stepper.back)]:
                times += [timed(click, most=1)[0] for _ in trace.steps[1:]]
    return {
        name: {"median": statistics.median(times), "slowest": max(times)}
        for name, times in [("new", new), ("revisited", revisited)]
    }
