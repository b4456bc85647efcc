"""The exercises' checks name the fault in a wrong attempt. The book's solutions are right ones."""

import numpy as np
import pytest

import lad_nb as lad
from lad_nb.theory._vertices import independent, inverse, vertex


def with_z_for_u(p, x):
    u, basis = np.sign(p.residuals(x)), p.residuals(x) == 0
    u[basis] = u @ p.A @ inverse(p.A[basis])
    return u


def divided_only(T, row, column):
    T[:, column] /= T[row, column]
    return T


def nearest(r, v):
    return min(-a / b for a, b in zip(r, v) if a * b < 0)


@pytest.mark.parametrize(
    ("exercise", "attempt", "fault"),
    [
        ("vertex", lambda p, basis: [0] * p.n, "a basis row needs 0"),
        ("vertex", lambda p, basis: [float(c) for c in vertex(p, basis)], "keep to Fractions"),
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
