"""The exercises' checks name the fault in a wrong attempt. The book's solutions are right ones."""

from fractions import Fraction
from functools import partial

import numpy as np
import pytest

import lad_nb as lad
from lad_nb.theory._edges import breakpoints, edges, sides_at
from lad_nb.theory._vertices import advance, independent, inverse, slide, vertex, zero_rows

POWERS = [Fraction(1, 1000) ** k for k in (1, 2, 3)]


def with_z_for_u(p, x):
    u, basis = np.sign(p.residuals(x)), p.residuals(x) == 0
    u[basis] = u @ p.A @ inverse(p.A[basis])
    return u


def divided_only(T, row, column):
    T[:, column] /= T[row, column]
    return T


def nearest(r, v):
    return min(-a / b for a, b in zip(r, v) if a * b < 0)


def long_step(r, v, at_zero=lambda v: abs(v).sum(), jump=2):
    slope = np.sign(r) @ v + at_zero(v[r == 0])
    for at, rate in sorted((-a / b, b) for a, b in zip(r, v) if a * b < 0):
        if (slope := slope + jump * abs(rate)) >= 0:
            return at


def by_edges(p, order, from_origin=True):
    """Stop when no edge of one basis falls."""
    x = (0,) * p.n if from_origin else vertex(p, independent(p.A, range(p.m)))
    while found := slide(p, x):
        x = advance(x, *found)
    while True:
        sides = sides_at(p, x)
        ways = edges(p, independent(p.A, order(zero_rows(p, x))), sides)
        if (edge := min(ways, key=lambda edge: edge.slope)).slope >= 0:
            return x
        x = advance(x, edge.direction, breakpoints(p, x, sides, edge)[0].at)


def in_order(r, v, key):
    ahead = [i for i in range(len(v)) if v[i] and tuple(-r[i] / v[i]) > (0, 0, 0)]
    return sorted(ahead, key=lambda i: key(r[i], v[i]))


def aggregated(A, b, sides, total=lambda rows: rows.sum(axis=0), signs=([1], [-1])):
    table = np.column_stack([A, b])
    rows = np.vstack([table[sides == 0], *(total(table[np.isin(sides, some)]) for some in signs)])
    return rows[:, :-1], rows[:, -1]


def penalised(A, b, lam, first=1):
    rows = lam * np.eye(A.shape[1])[first:]
    return np.vstack([A, rows]), np.r_[b, np.zeros(len(rows))]


def quantile(values, tau):
    return np.quantile(values, float(tau), method="inverted_cdf")


def censored_first(times, died, tau):
    surviving = 1
    for t in np.unique(times[died]):
        deaths = np.sum(died & (times == t))
        if 1 - (surviving := surviving * (1 - deaths / (deaths + np.sum(times > t)))) >= tau:
            return t


def numpy_median(values, weights):
    order = np.argsort(values)
    return values[order][np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)]


def list_median(values, weights):
    repeated = sum(([value] * weight for value, weight in zip(values, weights)), [])
    return values[values.index(sorted(repeated)[len(repeated) // 2])]


@pytest.mark.parametrize(
    ("exercise", "attempt"),
    [
        ("median", numpy_median),
        ("median", list_median),
        ("quantile", quantile),
        ("vertex", lambda p, basis: np.linalg.solve(*(M[basis].astype(float) for M in (p.A, p.b)))),
        ("long step", long_step),
        ("long step", lambda r, v: float(long_step(r, v))),
        ("solver", lambda p: lad.solve(p.A.astype(float), p.b.astype(float)).x),
        ("aggregate", aggregated),
        ("lasso rows", penalised),
    ],
)
def test_a_right_attempt_passes_in_any_style(exercise, attempt):
    assert lad.exercises.check(exercise, attempt)


@pytest.mark.parametrize(
    ("exercise", "attempt", "fault"),
    [
        ("vertex", lambda p, basis: [0] * p.n, "a basis row needs 0"),
        ("vertex", lambda p, basis: [c + 1e-7 for c in vertex(p, basis)], "a basis row needs 0"),
        ("vertex", lambda p, basis: vertex(p, independent(p.A, range(p.m))), "needs 0"),
        ("vertex", lambda p, basis: np.linalg.solve(p.A[basis], p.b[basis]), ".astype(float)"),
        ("median", lambda values, weights: np.median(values), "half the weight"),
        ("median", lambda values, weights: np.average(values, weights=weights), "half the weight"),
        ("quantile", lambda values, tau: np.quantile(values, float(tau)), "the share"),
        ("quantile", lambda values, tau: sorted(values)[int(tau * (len(values) - 1))], "the share"),
        ("long step", partial(long_step, at_zero=lambda v: 1), "past the lowest point"),
        ("long step", partial(long_step, at_zero=lambda v: 0), "past the lowest point"),
        ("long step", partial(long_step, jump=1), "It"),
        ("solver", partial(by_edges, order=list), "a degenerate vertex"),
        ("solver", partial(by_edges, order=reversed), "a degenerate vertex"),
        ("solver", partial(by_edges, order=list, from_origin=False), "a degenerate vertex"),
        ("decrease condition", lambda v, r: abs(np.sign(r) @ v) >= abs(v[r == 0]).sum(), "neither"),
        ("decrease condition", lambda v, r: np.sign(r) @ v > abs(v[r == 0]).sum(), "does fall"),
        ("decrease condition", lambda v, r: abs(np.sign(r) @ v) > 1 + sum(abs(v[r == 0])), "does"),
        ("order of encounter", lambda r, v: range(len(v)), "never meets"),
        ("order of encounter", partial(in_order, key=lambda r, v: tuple(abs(r))), "puts"),
        ("order of encounter", partial(in_order, key=lambda r, v: tuple(-r / v)[::-1]), "puts"),
        ("order of encounter", partial(in_order, key=lambda r, v: -r[0] / v), "puts"),
        ("order of encounter", partial(in_order, key=lambda r, v: -r @ POWERS / v), "puts"),
        ("order of encounter", lambda r, v: sorted(range(len(v)), key=lambda i: r[i, 0]), "never"),
        ("new edges", lambda C, row, j: C, "has the rate"),
        ("new edges", lambda C, row, j: C - np.outer(C[:, j], row @ C) / (row @ C[:, j]), "not 1"),
        ("aggregate", lambda A, b, sides: (A, b), "needs at most"),
        ("aggregate", partial(aggregated, total=lambda rows: rows.sum(axis=0) / 2), "its R is"),
        ("aggregate", partial(aggregated, signs=[[1, -1]]), "its R is"),
        (
            "sandwich",
            lambda X, f, tau: np.linalg.inv(X.T @ X) * tau * (1 - tau) / f.mean() ** 2,
            "H",
        ),
        (
            "sandwich",
            lambda X, f, tau: (B := np.linalg.inv(X.T * f @ X)) @ X.T @ X @ B / 4,
            "factor",
        ),
        ("lasso rows", partial(penalised, first=0), "its R is"),
        ("lasso rows", lambda A, b, lam: penalised(A, b, 2 * lam), "its R is"),
        ("censored quantile", lambda times, died, tau: quantile(times, tau), "It gave"),
        ("censored quantile", lambda times, died, tau: quantile(times[died], tau), "It gave"),
        ("censored quantile", censored_first, "by when only"),
        ("median", lambda values, weights: min(values), "half the weight lies above"),
        ("median", lambda values, weights: max(values), "half the weight lies below"),
        ("median", lambda values, weights: None, "returned nothing"),
        ("median", lambda values, weights: values[99], "raised IndexError"),
        ("median", lambda values, weights: "4", "cannot be read"),
        ("quantile", lambda values, tau: max(values), "the share τ below"),
        ("quantile", lambda values, tau: min(values), "the share 1 − τ above"),
        ("long step", nearest, "still falling"),
        ("long step", lambda r, v: 1000, "past the lowest point"),
        ("dual", with_z_for_u, "their duals are −z"),
        ("dual", lambda p, x: [0] * p.m, "must be the sign"),
        ("solver", lambda p: vertex(p, independent(p.A, range(p.m))), "R falls along"),
        ("Jordan step", lambda T, row, column: T, "divided by the pivot"),
        ("Jordan step", divided_only, "subtracted"),
        ("decrease condition", lambda v, r: abs(np.sign(r) @ v) > 1, "Every row at zero adds"),
        ("decrease condition", lambda v, r: False, "does fall"),
    ],
)
def test_a_wrong_attempt_is_told_its_fault(exercise, attempt, fault):
    mark = lad.exercises.check(exercise, attempt)
    assert not mark and fault in mark.message and "The case was" in mark.message


def test_any_of_several_minima_passes():
    upper_end = lambda values, weights: -lad.weighted_median([-v for v in values], weights)  # noqa: E731
    assert lad.exercises.check("median", upper_end)
    assert lad.exercises.check("median", lad.weighted_median)


def test_bad_arguments():
    with pytest.raises(ValueError, match="'vertex', 'median'"):
        lad.exercises.check("mean", len)
    with pytest.raises(TypeError, match="without brackets"):
        lad.exercises.check("median", 4)
