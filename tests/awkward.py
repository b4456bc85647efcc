"""Awkward sparse problems, timed beside HiGHS: `awkward.py COUNT [FIRST]` lists the slow ones."""

import sys
from functools import partial
from time import perf_counter

import numpy as np
import structures as make
from oracles import sparse_dual
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.optimize import linprog

import lad_nb as lad


def size(rng, least, most):
    return int(least * (most / least) ** rng.random())


def spline(rng):
    knots, degree = size(rng, 80, 900), rng.integers(1, 4)
    x = rng.random(knots * size(rng, 2, 14)) ** rng.choice([1, 1, 2])
    t = np.r_[[0] * degree, np.linspace(0, 1, knots), [1] * degree]
    return make.design([BSpline.design_matrix(x, t, degree)], np.sin(9 * x))


def trend(rng):
    y = partial(rng.normal, size=size(rng, 100, 2500))
    return make.trend(y, rng.integers(1, 4), rng.choice([0.3, 1, 5, 30]))


def scattered(rng, m, n, entries):
    return sparse.csr_array(1.0 * (rng.random((m, n)) < entries / n))


def wide_lasso(rng):
    m = size(rng, 40, 300)
    X = scattered(rng, m, n := int(m * rng.uniform(1, 3)) + 40, size(rng, 3, 20))
    penalty = rng.choice([0.01, 0.1, 1]) * make.identity(n)
    return make.penalised(make.design([X], np.zeros(m)), penalty)


def nearly_dependent(rng):
    n = size(rng, 80, 400)
    B = scattered(rng, n * rng.integers(2, 6), n, rng.uniform(2, 5))
    B.data *= rng.random(B.nnz)
    near = B[:, :10] + rng.choice([1e-3, 1e-1, 1]) * B[:, 10:20]
    return make.design([B, near, B[:, :3]], np.zeros(B.shape[0]))


def factors(rng):
    m = size(rng, 300, 8000)
    counts = [
        max(m // size(rng, 2, 40), 80),
        *rng.integers(2, rng.choice([9, 90]), rng.integers(3)),
    ]
    columns = rng.normal(size=(m, rng.integers(5))) * rng.choice([1, 3])
    blocks = [np.ones((m, 1)), columns.round(rng.choice([0, 1, 9]))]
    blocks += [make.dummies((k * rng.random(m) ** rng.choice([1, 3])).astype(int)) for k in counts]
    data = make.design([*blocks[:2], *(b[:, rng.integers(2) :] for b in blocks[2:])], np.zeros(m))
    if rng.random() < 0.2:
        return make.penalised(data, rng.choice([-2, 0.5]) * make.identity(data["A"].shape[1]))
    return data


def network(rng):
    return make.network(size(rng, 80, 1500), size(rng, 3, 30))


def picture(rng):
    side = size(rng, 9, 40)
    return make.variation(partial(rng.normal, size=(side, side)), rng.choice([0.25, 0.5, 1.5]))


def constrained(rng):
    n = size(rng, 80, 1000)
    return rng.choice([make.rising, make.summing_to_zero])(n * rng.integers(1, 8), n)


FAMILIES = [
    spline,
    trend,
    wide_lasso,
    nearly_dependent,
    factors,
    factors,
    network,
    picture,
    constrained,
]
RESPONSES = {
    "noise": lambda rng, A: rng.standard_t(2, A.shape[0]),
    "ties": lambda rng, A: rng.integers(0, 3, A.shape[0]),
    "zeros": lambda rng, A: (rng.random(A.shape[0]) < 0.2) * rng.lognormal(3, 2, A.shape[0]),
    "exact": lambda rng, A: (
        A @ rng.integers(-2, 3, A.shape[1]) + 5 * (rng.random(A.shape[0]) < 0.1)
    ),
    "offset": lambda rng, A: 1e6 + rng.normal(size=A.shape[0]).round(1),
}


def problem(seed):
    """A name, and the arguments of `solve`."""
    rng = np.random.default_rng(seed)
    family, response = FAMILIES[seed % len(FAMILIES)], rng.choice(list(RESPONSES))
    data = family(rng) | {"tau": rng.choice([0.5, 0.5, 0.1, 0.75, 0.98])}
    observed = data.pop("observed", len(data["b"]))
    data["b"][:observed] = RESPONSES[response](rng, data["A"][:observed])
    if rng.random() < 0.25:
        m = len(data["b"])
        data["weights"] = [rng.poisson(1, m), 10 ** rng.uniform(-3, 3, m)][rng.integers(2)]
    return f"{family.__name__}, {response}", make.shuffled(data)


def race(data, max_iter=None):
    """Our seconds and those of HiGHS, if that finds a minimum. Ours must be proven, and as low."""
    start = perf_counter()
    theirs = linprog(*sparse_dual(**data), "highs", options={"time_limit": 20})
    middle = perf_counter()
    if not theirs.success:
        return 0, 0
    s = lad.solve(**data, max_iter=max_iter)
    ours = perf_counter() - middle
    r, w = data["A"] @ theirs.eqlin.marginals - data["b"], data.get("weights", 1)
    loss = 2 * np.sum(w * np.maximum((1 - data["tau"]) * r, -data["tau"] * r))
    assert s.verify() and s.objective <= loss + 1e-7 * loss + 1e-9 * np.sum(w * abs(data["b"]))
    return ours, middle - start


def faults(seeds):
    """The problems that fail, or take over 0.2 seconds and five times as long as HiGHS."""
    for seed in seeds:
        name, data = problem(seed)
        try:
            ours, theirs = race(data)
        except (lad.ConvergenceError, AssertionError) as error:
            yield f"{seed}, {name}, {data['A'].shape}: {error!r:.60}"
            continue
        if ours > max(0.2, 5 * theirs):
            yield f"{seed}, {name}, {data['A'].shape}: {ours:.2f} s beside {theirs:.2f} s"


if __name__ == "__main__":
    first, count = int(sys.argv[2]) if sys.argv[2:] else 0, 0
    lad.solve(np.eye(100), np.ones(100))
    for fault in faults(range(first, first + int(sys.argv[1]))):
        print(fault, flush=True)
        count += 1
    sys.exit(count > 0)
