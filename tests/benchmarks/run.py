"""Run the benchmark, or the named parts of it, and store the results beside its chapter."""

import json
import os
import platform
import shutil
import subprocess
import sys
from datetime import date
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

import cluster
import costs
import intervals
import many
import models
import numpy as np
import sparse_race
from cases import HEADLINE
from race import race
from tasks import beside_r, noncrossing, rank_intervals, regression

import lad_nb as lad

RESULTS = Path(__file__).parents[2] / "nbs/reference/benchmarks.json"
PALB = os.environ.get("PALB_PYTHON") or (sys.executable if find_spec("palb_py") else None)


def setting():
    """The hardware and the versions."""
    about = Path("/proc/cpuinfo")
    lines = about.read_text().splitlines() if about.exists() else []
    names = [line.split(": ")[1] for line in lines if line.startswith("model name")]
    packages = ["numpy", "numba", "pyqreg2", "pinball-qr", "statsmodels", "scikit-learn", "dask"]
    versions = {"Python": platform.python_version()} | {name: version(name) for name in packages}
    if shutil.which("Rscript"):
        blas = 'basename(dirname(extSoftVersion()["BLAS"]))'
        code = f'cat(format(packageVersion("quantreg")), "on", {blas})'
        versions["R quantreg"] = subprocess.run(
            ["Rscript", "-e", code], capture_output=True, text=True
        ).stdout
    if PALB:
        code = "from importlib.metadata import version; print(version('palb-py'))"
        versions["palb-py"] = subprocess.check_output([PALB, "-c", code], text=True).strip()
    processor = f"{os.cpu_count()} cores of {names[0] if names else platform.processor()}"
    return {"date": str(date.today()), "hardware": processor, "versions": versions}


def solve():
    """Every headline case, against every peer."""
    rows = []
    for case in HEADLINE:
        rows.append(case._asdict() | {"results": race(case, PALB)})
        print(case, flush=True)
    return rows


def store(results):
    """Write the results so far, to four figures."""
    rounded = json.loads(json.dumps(results), parse_float=lambda text: float(f"{float(text):.4g}"))
    RESULTS.write_text(json.dumps(rounded, ensure_ascii=False, indent=1) + "\n", encoding="utf-8")


if __name__ == "__main__":
    os.environ["LAD_NB_ENGINE"] = "numba"
    lad.solve([1], [1])
    lad.solve(np.eye(100), np.ones(100))  # Both searches are compiled before any clock starts.
    parts = [solve, costs.variants, costs.scale, costs.flights, costs.start_up, costs.frames]
    parts += [regression, sparse_race.designs, sparse_race.sparse_scale, sparse_race.tables]
    parts += [sparse_race.population, sparse_race.stalls, sparse_race.wide, many.many]
    parts += [models.smooth_terms, models.lasso_paths, models.one_row]
    parts += [noncrossing, rank_intervals, beside_r] if shutil.which("Rscript") else [noncrossing]
    parts += [cluster.on_dask, intervals.coverage, intervals.real_coverage]
    parts += [intervals.real_tables, intervals.clustered_cost]
    stored = json.loads(RESULTS.read_text(encoding="utf-8")) if sys.argv[1:] else {}
    earlier, stored["setting"] = stored.get("setting", {}), setting()
    stored["setting"]["versions"] = earlier.get("versions", {}) | stored["setting"]["versions"]
    for part in parts:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            print(part.__name__, flush=True)
            stored[part.__name__] = part()
            store(stored)
