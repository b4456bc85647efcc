"""The benchmark's problems."""

from typing import NamedTuple

import numpy as np


class Case(NamedTuple):
    """A kind of data at one size."""

    kind: str
    m: int
    n: int

    def data(self, seed):
        """A, b and any further arguments of `solve`."""
        rng, (kind, m, n) = np.random.default_rng(seed), self
        if kind == "tied":
            A = rng.integers(0, 4, (m, n)).astype(float)
            A[:, 0] = 1
            return A, A @ rng.integers(-3, 4, n) + rng.integers(-2, 3, m), {}
        if kind == "rare levels":
            chances = 1 / np.arange(1, n) ** 2
            level = rng.choice(n - 1, m, p=chances / chances.sum())
            A = np.column_stack([rng.exponential(20, m).round(), np.eye(n - 1)[level]])
            A[:, 1] = 1
            return A, (A[:, 0] + rng.normal(0, 5, n)[level] + 9 * rng.standard_t(3, m)).round(), {}
        A = rng.lognormal(size=(m, n)) if kind == "skewed" else rng.normal(size=(m, n))
        A[:, 0] = 1
        noise = rng.exponential(size=m) * A[:, 1] if kind == "skewed" else rng.standard_t(3, m)
        if kind == "70% exact":
            noise *= rng.random(m) > 0.7
        b = A @ rng.normal(size=n) + noise
        if kind == "row-sorted":
            return A[b.argsort()], np.sort(b), {}
        if kind == "weighted":
            return A, b, {"weights": rng.exponential(size=m)}
        if kind == "constrained":
            return A, b, {"bounds": (0, None), "A_eq": np.ones((1, n)), "b_eq": [3]}
        return A, b, {"tau": 0.9} if kind == "τ = 0.9" else {}


HEADLINE = [
    Case("smooth", 100, 3),
    Case("smooth", 1_000, 5),
    Case("smooth", 10**4, 10),
    Case("smooth", 10**5, 10),
    Case("smooth", 10**6, 2),
    Case("smooth", 10**6, 10),
    Case("smooth", 10**5, 50),
    Case("smooth", 5_000, 100),
    Case("smooth", 20_000, 300),
    Case("skewed", 10**5, 10),
    Case("tied", 1_000, 5),
    Case("tied", 10**5, 10),
    Case("70% exact", 10**4, 10),
]
WIDE = [Case("smooth", 2000, 400), Case("smooth", 1000, 500), Case("smooth", 6000, 700)]
VARIANTS = [
    Case(kind, 10**5, 10) for kind in ("smooth", "τ = 0.9", "weighted", "constrained", "row-sorted")
]
