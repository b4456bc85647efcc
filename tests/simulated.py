"""Designs whose true coefficient is known, for measuring how often an interval covers it."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from scipy.signal import lfilter

import lad_nb as lad

NOISE = {"normal": stats.norm(), "heavy": stats.t(3), "skewed": stats.chi2(3)}


class Simulated(NamedTuple):
    """The quantile `tau` of y has the slope `SLOPE` in x."""

    m: int
    tau: float = 0.5
    noise: str = "normal"
    uneven: bool = False  # Whether the spread grows with x.
    controls: int = 0
    periods: int = 0  # The rows for each unit, if units have fixed effects.
    firms: int = 0  # The number of clusters, which share half of the variance of x and the noise.
    lopsided: bool = False  # Whether the first few clusters hold most of the rows.
    years: int = 0  # A second way of clustering.
    weights: float = 0  # The standard deviation of their logarithms.
    precise: bool = False  # Whether the weights are the rows' precisions.
    step: float = 0  # What y is rounded to.

    def fit(self, rng):
        row, shape = np.arange(self.m), NOISE[self.noise]
        table = pd.DataFrame(rng.normal(size=(self.m, self.controls))).add_prefix("z")
        place = row**3 // self.m**2 if self.lopsided else row
        ways = {"firm": place * self.firms // self.m} if self.firms else {}
        ways |= {"year": row % self.years} if self.years else {}

        def normal():
            shared = sum(rng.normal(size=self.m)[k] for k in ways.values())
            return (rng.normal(size=self.m) + shared) / np.sqrt(1 + len(ways))

        x = 4 * stats.norm.cdf(normal())
        noise = shape.ppf(stats.norm.cdf(normal())) - shape.ppf(self.tau)
        w = rng.lognormal(0, self.weights, self.m) if self.weights else None
        spread = (0.5 + 0.5 * x if self.uneven else 1) / (w if self.precise else 1)
        y = SLOPE * x + table.sum(axis=1) + noise * spread
        terms = ["x", *table]
        if self.periods:
            table["unit"] = row // self.periods
            y, terms = y + rng.normal(size=self.m)[table.unit], [*terms, "C(unit)"]
        table = table.assign(x=x, y=np.round(y / self.step) * self.step if self.step else y, **ways)
        return lad.fit(f"y ~ {' + '.join(terms)}", table, self.tau, w, cluster=[*ways] or None)


class Series(NamedTuple):
    """Hourly rows, in which x and the noise are each `memory` times the last plus a new shock."""

    m: int
    memory: float
    tau: float = 0.5

    def fit(self, rng):
        x, noise = lfilter([1], [1, -self.memory], rng.normal(size=(2, self.m + 200)))[:, 200:]
        hours = pd.date_range("2024-01-01", periods=self.m, freq="h")
        return lad.fit("y ~ x", pd.DataFrame({"x": x, "y": SLOPE * x + noise}, hours), self.tau)


class Counts(NamedTuple):
    """Two groups of Poisson counts, whose medians differ by `SLOPE`."""

    m: int
    mean: int
    jitter: bool = False

    def fit(self, rng):
        x = np.arange(self.m) % 2
        y = rng.poisson(self.mean + SLOPE * x) + self.jitter * rng.uniform(-0.5, 0.5, self.m)
        return lad.fit("y ~ x", {"x": x, "y": y})


SLOPE = 2
STUDY = {
    "30 rows": Simulated(30),
    "100 rows, heavy tails": Simulated(100, noise="heavy"),
    "500 rows, uneven spread": Simulated(500, uneven=True),
    "5,000 rows, skewed": Simulated(5000, noise="skewed", controls=3),
    "τ = 0.25, 200 rows, skewed": Simulated(200, 0.25, "skewed", controls=3),
    "τ = 0.9, 100 rows": Simulated(100, 0.9, controls=2),
    "τ = 0.9, 500 rows, uneven spread": Simulated(500, 0.9, uneven=True),
    "τ = 0.95, 400 rows, skewed": Simulated(400, 0.95, "skewed", controls=3),
    "τ = 0.99, 3,000 rows, heavy tails": Simulated(3000, 0.99, "heavy"),
    "τ = 0.98, 100 rows": Simulated(100, 0.98),
    "10 controls, 100 rows": Simulated(100, controls=10),
    "40 controls, 400 rows, uneven spread": Simulated(400, uneven=True, controls=40),
    "100 controls, 400 rows": Simulated(400, controls=100),
    "30 controls, 1,500 rows, τ = 0.9": Simulated(1500, 0.9, "heavy", controls=30),
    "200 units × 2 periods": Simulated(400, periods=2),
    "200 units × 3 periods": Simulated(600, periods=3),
    "200 units × 5 periods": Simulated(1000, periods=5),
    "100 units × 10 periods, τ = 0.75": Simulated(1000, 0.75, "skewed", periods=10),
    "40 units × 30 periods, τ = 0.9": Simulated(1200, 0.9, uneven=True, periods=30),
    "200 units × 4 periods, τ = 0.9": Simulated(800, 0.9, uneven=True, periods=4),
    "weights, 500 rows": Simulated(500, weights=0.5),
    "very uneven weights, 1,000 rows": Simulated(1000, controls=2, weights=1.5),
    "very uneven precisions, 1,000 rows": Simulated(1000, controls=2, weights=1.5, precise=True),
    "weights, 20 controls, τ = 0.75": Simulated(600, 0.75, "skewed", controls=20, weights=1),
    "rounded response, 1,000 rows": Simulated(1000, step=0.25),
    "counts near 2,000, 1,000 rows": Counts(1000, 2000),
    "counts near 20, 1,000 rows": Counts(1000, 20),
    "the same, jittered": Counts(1000, 20, jitter=True),
    "10 clusters of 50": Simulated(500, firms=10),
    "12 clusters of unequal sizes": Simulated(600, firms=12, lopsided=True),
    "30 clusters of 20, uneven spread": Simulated(600, uneven=True, firms=30),
    "50 clusters of 20": Simulated(1000, firms=50),
    "50 clusters of 20, τ = 0.9": Simulated(1000, 0.9, firms=50),
    "200 clusters of 5, with their effects": Simulated(1000, periods=5, firms=200),
    "100 clusters of 8, with their effects, τ = 0.75": Simulated(800, 0.75, periods=8, firms=100),
    "two-way, 40 × 30 clusters": Simulated(1200, firms=40, years=30),
    "time series, 300 rows, AR(0.9)": Series(300, 0.9),
    "time series, 2,000 rows, AR(0.9), τ = 0.9": Series(2000, 0.9, 0.9),
    "time series, 300 independent rows": Series(300, 0),
}


def trial(design, samples, estimators=("auto",), seed=2016):
    """For each estimator: its coverage, its median width over the ideal, and how often it warns.

    The ideal interval has the least fixed width that covers in 95% of these samples.
    """
    rng, misses, found = np.random.default_rng(seed), [], {se: [] for se in estimators}
    for _ in range(samples):
        fit = design.fit(rng)
        misses.append(abs(fit.params["x"] - SLOPE))
        for se in estimators:
            other = fit.with_errors(se)
            with warnings.catch_warnings(record=True, action="always") as said:
                low, high = other.t_test("x").conf_int()[0]
            found[se].append(((high - low) / 2, bool(said)))
    ideal, results = np.quantile(misses, 0.95), {}
    for se, (halves, warned) in ((se, np.transpose(rows)) for se, rows in found.items()):
        given = halves[np.isfinite(halves)]
        width = float(np.median(given) / ideal) if len(given) else None
        results[se] = {"covers": np.mean(misses <= halves), "width": width, "warns": warned.mean()}
    return results
