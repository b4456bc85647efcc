"""Independent answers, and the random problems that they are asked about."""

import gzip
import json
import re
from base64 import b64decode
from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linprog

import lad_nb as lad

METHODS = [lad.rhodes, lad.singleton, lad.zukhovitskii, lad.fraser_bennett]


def loss(A, b, x, tau=0.5, weights=None):
    """The objective by its definition, in extended precision where the platform has it."""
    r = np.asarray(A, np.longdouble) @ np.asarray(x, np.longdouble) - np.asarray(b, np.longdouble)
    costs = np.where(r > 0, 2 * (1 - tau) * r, -2 * tau * r)
    return float(np.sum(costs if weights is None else costs * np.asarray(weights)))


def highs(A, b, tau=0.5, weights=None, A_ub=None, b_ub=None, A_eq=None, b_eq=None, bounds=None):
    """The minimum, or None if the constraints conflict. HiGHS is quicker on the dual."""
    A, b = np.asarray(A, float), np.asarray(b, float)
    m, n = A.shape
    w = np.ones(m) if weights is None else np.asarray(weights, float)
    limits = [] if A_ub is None else list(zip(A_ub, b_ub))
    for row, end in [] if A_eq is None else zip(np.array(A_eq), b_eq):
        limits += [(row, end), (-row, -end)]
    for row, (lower, upper) in zip(np.eye(n), bounds or []):
        limits += [(s * row, s * end) for s, end in [(-1, lower), (1, upper)] if end is not None]
    G = np.array([row for row, _ in limits], float).reshape(-1, n)
    h = np.array([end for _, end in limits], float)
    if limits and linprog(np.zeros(n), G, h, bounds=(None, None)).status == 2:
        return None
    low, high = np.r_[-2 * tau * w, 0 * h], np.r_[2 * (1 - tau) * w, h + np.inf]
    attempt = partial(
        linprog,
        np.r_[b, h],
        A_eq=np.vstack([A, G]).T,
        b_eq=np.zeros(n),
        bounds=np.column_stack([low, high]),
        options={
            "primal_feasibility_tolerance": 1e-10,
            "dual_feasibility_tolerance": 1e-10,
            "presolve": False,
        },
    )
    if m <= 2000 or not (found := attempt(method="highs-ipm")).success:
        found = attempt(method="highs")
    assert found.success, found.message
    return -found.fun


def sparse_dual(A, b, tau=0.5, weights=1, A_ub=None, b_ub=(), A_eq=None, b_eq=()):
    """The arguments of `linprog` for the dual of a sparse problem."""
    ends = np.outer(weights * np.ones(len(b)), [-2 * tau, 2 - 2 * tau])
    ends = np.vstack([ends, *[[0, np.inf]] * len(b_ub), *[[-np.inf, np.inf]] * len(b_eq)])
    rows = sparse.vstack([block for block in (A, A_ub, A_eq) if block is not None])
    return np.r_[b, b_ub, b_eq], None, None, rows.T, np.zeros(A.shape[1]), ends


def small_problem(seed, constraints=False):
    """A few rows of small integers: often degenerate, rank-deficient, wide, or with zero rows."""
    rng = np.random.default_rng(seed)
    m, n, size = rng.integers(1, 9), rng.integers(1, 4), rng.choice([1, 2, 5])
    A, b = rng.integers(-size, size + 1, (m, n)), rng.integers(-size, size + 1, m)
    if seed % 3 == 0:
        A[:, -1] = A[:, 0] * rng.integers(-2, 3)
    if seed % 4 == 0:
        b *= rng.random(m) < rng.choice([0, 0.3])
    if seed % 5 == 0:
        A[rng.integers(m)] = 0
    k = rng.integers(1, 6) if constraints else 0
    return lad.Problem(A, b, rng.integers(-2, 3, (k, n)), rng.integers(-2, 3, k))


def sales():
    """Forty years of six-figure sales: many rows, with long numbers."""
    year = np.arange(1985, 2025)
    noise = np.random.default_rng(0).integers(-30_000, 30_000, 40)
    b = pd.Series(120_000 + 7311 * (year - 1985) + noise, name="Sales")
    return lad.Problem(pd.DataFrame({"intercept": 1, "Year": year}), b)


def unpacked(page):
    """The data inside an exported page, by name."""
    parts = re.findall(r'<script type="text/plain" id="(\w+)">([^<]*)', page)
    return {name: json.loads(gzip.decompress(b64decode(text))) for name, text in parts}
