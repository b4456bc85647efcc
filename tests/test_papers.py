"""The printed tables, recomputed. Rows count from 1 in the expected values, as in the papers."""

from fractions import Fraction as F

import numpy as np
import pytest

import lad_nb as lad


def cycles(trace):
    """Vertex, R, basis, the two sums, the edge, the rows passed and the row that enters."""
    for step in trace.steps:
        start = (step.x, step.objective, [i + 1 for i in step.basis], step.table.lines[-1][4:6])
        if move := step.move:
            way = "forward" if "forward" in step.reason else "backward"
            edge = (step.basis.index(move.leaving) + 1, way)
            yield (*start, edge, [i + 1 for i in move.passed], move.entering + 1)
        else:
            yield start


def test_example_1():
    assert list(cycles(lad.fraser_bennett(lad.examples.example1()))) == [
        ((0, 0), 16, [1, 2], (F(37, 2), F(-43, 2)), (1, "backward"), [], 3),
        ((0, 0), 16, [3, 2], (F(11, 13), F(-54, 13)), (2, "forward"), [1], 4),
        ((1, 0), 8, [3, 4], (F(83, 81), F(80, 81))),
    ]


def test_example_2():
    passed = [3, 5, 7, 15, 12, 9]
    assert list(cycles(lad.fraser_bennett(lad.examples.example2()))) == [
        ((-1, 1), 44, [1, 2], (F(-142, 11), F(-48, 11)), (1, "forward"), passed, 13),
        ((F(1, 4), F(1, 4)), 28, [13, 2], (2, 4), (2, "backward"), [7], 5),
        ((0, 0), 26, [13, 5], (3, 1), (1, "backward"), [], 17),
        ((0, 0), 26, [17, 5], (F(2, 3), F(2, 3))),
    ]


def test_example_2_keeps_the_papers_numbering_and_signs():
    table = lad.fraser_bennett(lad.examples.example2()).steps[2].table
    assert [line[2] for line in table.lines[2:6]] == [
        "−x + 2y = 0",
        "2x + y + 1 = 0",
        "x − 3y + 4 = 0",
        "−3x − 5y + 2 = 0",
    ]
    halves = [2, 0, 3, -1, -4, -2, -3, -1, 3, -4, 4, 7, -3, -3, 5, -2, 0, 5]
    assert [2 * line[4] for line in table.lines[:18]] == halves


@pytest.mark.parametrize("e", [F(1, 3), F(1, 10), F(1, 10**12)])
def test_example_1_for_any_small_epsilon(e):
    sums = [row[3] for row in cycles(lad.fraser_bennett(lad.examples.example1(e)))]
    assert sums[0][0] == 2 / e - F(3, 2)
    assert sums[1] == ((4 - 7 * e) / (4 - e), (-16 - 2 * e) / (4 - e))
    assert sums[2] == ((8 + 3 * e) / (8 + e), 8 / (8 + e))


@pytest.mark.parametrize("e", [0, -1, 4, 8, -8, 100])
def test_example_1_for_awkward_epsilon(e):
    assert lad.fraser_bennett(lad.examples.example1(e)).solution.verify()


@pytest.mark.parametrize("rule", ["keep", "release"])
def test_singletons_tables(rule):
    steps = lad.singleton(lad.examples.rhodes(), x0=(38, -5, -2), rule=rule).steps
    assert [step.objective for step in steps] == [
        358,
        F(1383677, 4505),
        F(188959827482, 707361585),
        F(10939, 42),
    ]
    assert steps[1].x == tuple(F(c, 4505) for c in (171109, -21391, -6688))
    assert steps[3].x == (F(197, 6), F(-29, 14), F(-37, 21))
    assert steps[0].move.length == F(27, 4505)
    for step, printed in zip(steps, [(-3, 42, 86), (-13146, 67293, -9345), (-931588, 0, 19012)]):
        d = np.array(step.move.edge.direction)
        assert tuple(d * printed[0] / d[0]) == printed and d @ printed > 0
    z = dict(zip(steps[3].basis, steps[3].multipliers))
    assert z == {1: F(-73, 112), 9: F(-31, 48), 15: F(-59, 84)}
    ranks = [6, 12, 14, 13, 11, 10, 15, 8, 2, 5, 4, 9, 3, 16, 7, None, 1]
    assert [line[-1] for line in steps[1].table.lines] == ranks


def test_the_favoured_rule_cycles_and_the_default_recovers():
    p = lad.examples.cycling()
    steps = lad.fraser_bennett(p, on_repeat="stop").steps
    circle = [(2, 5, 4), (2, 1, 4), (2, 1, 3), (6, 1, 3), (6, 5, 3), (6, 5, 4), (2, 5, 4)]
    assert [tuple(i + 1 for i in step.basis) for step in steps[4:]] == circle
    assert steps[4].table.lines[0][:4] == steps[10].table.lines[0][:4]
    trace = lad.fraser_bennett(p)
    assert "held fixed" in trace.steps[10].note
    assert (trace.outcome, trace.solution.objective) == ("minimum", 1)


def test_theorem_ii_fails():
    p = lad.examples.stalling()
    trace = lad.singleton(p, rule="release")
    assert (trace.outcome, trace.certificate.direction) == ("stalled", (F(-8, 5), F(-4, 5)))
    with pytest.raises(lad.ConvergenceError, match="stalled"):
        _ = trace.solution
    assert lad.singleton(p).steps[-1].x == (-4, -2)


def test_steepest_descent_does_not_arrive():
    p = lad.examples.zigzag()
    trace = lad.singleton(p, x0=(-1, 5), rule="steepest", max_cycles=400)
    assert trace.outcome == "stopped" and 0 < trace.steps[-1].objective < F(1, 10**100)
    assert lad.singleton(p, x0=(-1, 5)).steps[-1].x == (0, 1)


def test_boscovich():
    solution = lad.zukhovitskii(lad.examples.boscovich()).solution
    assert [*map(float, solution.x), float(solution.objective)] == pytest.approx(
        [51, 692.28297, 339.33315], abs=1e-5
    )
    arcs = lad.datasets.boscovich()
    assert (
        lad.examples.boscovich().A[:, 1:] == lad.Problem(arcs.sin2_latitude, arcs.arc_excess).A
    ).all()
