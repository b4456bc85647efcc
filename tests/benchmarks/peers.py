"""Time one solver: `peers.py NAME FOLDER N TAU` reads file names, and prints seconds and x.

Each peer is called through its leanest public route, without standard errors, and is given
the memory order that it prefers before the clock starts.
"""

import json
import os
import statistics
import sys
import time
import warnings
from pathlib import Path

import numpy as np


def timed(call, budget=0.25, most=200):
    """The median time of a call, repeated while that is cheap, and its last result."""
    times = []
    while len(times) < most and sum(times) < budget:
        start = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - start)
    return statistics.median(times), result


def prepare(name, A, b, tau):
    """A call that returns the coefficients."""
    library, _, method = name.partition(" ")
    if library == "lad_nb":
        from lad_nb import solve

        os.environ["LAD_NB_ENGINE"] = method or "numba"
        solve([1], [1])
        return lambda: solve(A, b, tau).x
    if library == "lstsq":
        return lambda: np.linalg.lstsq(A, b, rcond=None)[0]
    if library == "pyqreg2":
        from pyqreg import QuantReg

        model = QuantReg(b, np.asfortranarray(A))
        if method == "ipm":
            return lambda: model.fit_ipm(tau)
        from pyqreg.utils import rng_generator

        return lambda: model.fit_preproc_ipm(tau, rng_generator(0))
    if library == "pinball-qr":
        from pinball import get_solver

        solver = get_solver(method)
        return lambda: solver.solve(A, b, tau).coefficients
    if library == "statsmodels":
        from statsmodels.api import QuantReg

        return lambda: QuantReg(b, A).fit(tau).params
    if library == "scikit-learn":
        from sklearn.linear_model import QuantileRegressor

        return lambda: QuantileRegressor(quantile=tau, alpha=0, fit_intercept=False).fit(A, b).coef_
    from palb_py import l1line

    points = np.column_stack([A[:, 1], b])
    return lambda: ((line := l1line(points)).intercept, line.slope)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    name, folder, n = sys.argv[1], Path(sys.argv[2]), int(sys.argv[3])
    for path in sys.stdin:
        table = np.fromfile(folder / path.strip()).reshape(-1, n + 1)
        A, b = table[:, :-1].copy(), table[:, -1].copy()
        call = prepare(name, A, b, float(sys.argv[4]))
        print("ready", flush=True)
        seconds, x = timed(call)
        print(json.dumps([seconds, [float(c) for c in x]]), flush=True)
