"""Families of sparse designs, and twists to cross them with. A design is `solve`'s arguments."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.interpolate import BSpline

TWISTS = ["", "ties", "zeros", "offset", "τ = 0.98", "weights"]


def identity(n):
    return sparse.identity(n, format="csr")


def design(blocks, b, **more):
    A = sparse.csr_array(sparse.hstack([sparse.csr_array(block) for block in blocks], format="csr"))
    return {"A": A.astype(float), "b": np.array(b, float)} | more


def dummies(labels):
    codes, levels = pd.factorize(np.asarray(labels), sort=True)
    return identity(len(levels))[codes]


def factors(m, *levels, numbers=2):
    rng = np.random.default_rng(m)
    blocks = [rng.normal(size=(m, numbers)), *(dummies(rng.integers(k, size=m)) for k in levels)]
    A = design([*blocks[:2], *(block[:, 1:] for block in blocks[2:])], [])["A"]
    return design([A], A @ rng.normal(size=A.shape[1]) + rng.standard_t(3, m))


def noise(m):
    return np.random.default_rng(m).standard_t(2, m)


def spline(y, knots):
    y = y()
    t = np.r_[0, 0, 0, np.linspace(0, 1, knots), 1, 1, 1]
    return design([BSpline.design_matrix(np.linspace(0, 1, len(y)), t, 3)], y)


def differences(n, order=1):
    D = identity(n)
    for _ in range(order):
        D = D[1:] - D[:-1]
    return D


def penalised(data, penalty):
    """Rows that are pulled to zero, below the data. A twist leaves them alone."""
    A = sparse.vstack([data["A"], penalty])
    return design([A], np.r_[data["b"], np.zeros(penalty.shape[0])], observed=len(data["b"]))


def trend(y, order, penalty):
    y = y()
    return penalised(design([identity(len(y))], y), penalty * differences(len(y), order))


def variation(picture, penalty):
    """Total variation on a grid."""
    values = picture()
    (h, w), kron = values.shape, sparse.kron
    steps = sparse.vstack([kron(differences(h), identity(w)), kron(identity(h), differences(w))])
    return penalised(design([identity(h * w)], values.ravel()), penalty * steps)


def disc(n):
    x, y = np.ogrid[-1 : 1 : n * 1j, -1 : 1 : n * 1j]
    return 3 * (x * x + y * y < 0.5) + noise(n * n).reshape(n, n)


def network(n, reach):
    """Measured differences between nodes, each within some reach of the other."""
    rng = np.random.default_rng(n)
    i = rng.integers(n, size=3 * n)
    j = (i + rng.integers(1, reach, 3 * n)) % n
    return design([identity(n)[i] - identity(n)[j]], rng.normal(size=3 * n))


def lasso(m, *levels):
    data = factors(m, *levels)
    return penalised(data, 1.5 * identity(data["A"].shape[1]))


def summing_to_zero(m, n):
    data = design([identity(n)[np.arange(m) % n]], noise(m))
    return data | {"A_eq": sparse.csr_array(np.ones((1, n))), "b_eq": np.zeros(1)}


def rising(m, n):
    data = design([identity(n)[np.arange(m) * n // m]], noise(m) + np.linspace(0, 5, m))
    return data | {"A_ub": sparse.csr_array(-differences(n)), "b_ub": np.zeros(n - 1)}


def pursuit(m, n):
    """Basis pursuit, for a vector with a few nonzeros."""
    G = np.random.default_rng(n).normal(size=(m, n))
    b_eq = G[:, : m // 6] @ noise(m // 6)
    return design([identity(n)], np.zeros(n), A_eq=sparse.csr_array(G), b_eq=b_eq, observed=0)


def twisted(make, twist):
    """A design with another response, quantile or weights."""
    data, rng = {"tau": 0.5} | make(), np.random.default_rng(0)
    b = data["b"][: data.pop("observed", None)]
    if twist == "ties":
        step = np.subtract(*np.quantile(b, [0.8, 0.2])) / 3
        b[:] = np.round(b / step)
    elif twist == "zeros":
        b[:] = rng.lognormal(3, 2, len(b)) * (rng.random(len(b)) < 0.2)
    elif twist == "offset":
        b += 1e6
    elif twist == "τ = 0.98":
        data["tau"] = 0.98
    elif twist == "weights":
        data["weights"] = 10 ** rng.uniform(-4, 4, len(data["b"]))
    return data


def shuffled(data):
    """A design with its rows and its columns in another order."""
    rng = np.random.default_rng(0)
    rows, columns = map(rng.permutation, data["A"].shape)
    found = data | {name: data[name][rows] for name in ("A", "b", "weights") if name in data}
    matrices = [name for name in ("A", "A_ub", "A_eq") if name in data]
    return found | {name: found[name][:, columns].sorted_indices() for name in matrices}
