"""Independent answers, and the random problems that they are asked about."""

import numpy as np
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
    """The minimum as a linear program, or None if it is infeasible."""
    A, b = np.asarray(A, float), np.asarray(b, float)
    m, n = A.shape
    w = np.ones(m) if weights is None else np.asarray(weights, float)

    def padded(G):
        return sparse.hstack([np.asarray(G, float), sparse.csr_matrix((len(G), 2 * m))])

    equations = sparse.hstack([A, -sparse.eye(m), sparse.eye(m)])
    if A_eq is not None:
        equations, b = sparse.vstack([equations, padded(A_eq)]), np.r_[b, b_eq]
    found = linprog(
        np.r_[np.zeros(n), 2 * (1 - tau) * w, 2 * tau * w],
        A_ub=None if A_ub is None else padded(A_ub),
        b_ub=b_ub,
        A_eq=equations,
        b_eq=b,
        bounds=[*(bounds or [(None, None)] * n), *[(0, None)] * (2 * m)],
    )
    assert found.status in (0, 2), found.message
    return found.fun if found.status == 0 else None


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
