import json
import sys
from fractions import Fraction
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from oracles import METHODS, small_problem

import lad_nb as lad
from lad_nb.methods import _fraser_bennett, _rhodes, _singleton, _zukhovitskii
from lad_nb.methods._constraints import feasible_point
from lad_nb.theory._edges import breakpoints, edges, long_step, slope_along
from lad_nb.theory._multipliers import multipliers
from lad_nb.theory._vertices import brute_force, vertex

ANSWERS = json.loads((Path(__file__).parent / "data/quantreg-answers.json").read_text())
VARIANTS = [
    partial(lad.fraser_bennett, rule="steepest"),
    partial(lad.fraser_bennett, rule="greatest"),
    partial(lad.fraser_bennett, order="equal"),
    partial(lad.fraser_bennett, perturbation="fixed"),
]


def start(p, seed):
    return np.random.default_rng(seed).integers(-3, 4, p.n) if seed % 2 else None


@pytest.mark.parametrize("method", METHODS + VARIANTS)
def test_agrees_with_brute_force_and_never_rises(method):
    for seed in range(150):
        p = small_problem(seed)
        trace = method(p, x0=start(p, seed))
        heights = [step.objective for step in trace.steps]
        assert heights == sorted(heights, reverse=True)
        assert trace.outcome == "minimum" and trace.solution.verify()
        assert heights[-1] == p.objective(brute_force(p))
        assert len(trace.solution.basis) == trace.solution.rank


@pytest.mark.parametrize("method", METHODS + VARIANTS)
def test_one_crowded_vertex(method):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        p = lad.Problem(rng.integers(-3, 4, (9, 3)), [0] * 7 + [*rng.integers(-2, 3, 2)])
        assert method(p).solution.objective == p.objective(brute_force(p))


@pytest.mark.slow
def test_constraints_agree_with_brute_force():
    infeasible = 0
    for seed in range(250):
        p = small_problem(seed, constraints=True)
        if (best := brute_force(p)) is None:
            infeasible += 1
            with pytest.raises(lad.InfeasibleError):
                lad.zukhovitskii(p, x0=start(p, seed))
        else:
            trace = lad.zukhovitskii(p, x0=start(p, seed))
            assert trace.solution.verify() and trace.solution.objective == p.objective(best)
            assert all(lad.certify(p, step.x).feasible for step in trace.steps)
    assert 20 < infeasible < 200


@pytest.mark.parametrize("rule", ["release", "steepest", "random"])
def test_the_printed_rules_claim_no_false_minimum(rule):
    for seed in range(60):
        p = small_problem(seed)
        trace = lad.singleton(p, x0=start(p, seed), rule=rule, max_cycles=10)
        at_minimum = trace.steps[-1].objective == p.objective(brute_force(p))
        assert trace.outcome == "stopped" or (trace.outcome == "minimum") == at_minimum


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["engel", "stackloss"])
def test_real_data(method, name):
    table = getattr(lad.datasets, name)()
    p = lad.Problem(np.column_stack([np.ones(len(table)), table.iloc[:, :-1]]), table.iloc[:, -1])
    (median,) = [answer for answer in ANSWERS[name] if answer["tau"] == 0.5]
    assert method(p).solution.x.astype(float) == pytest.approx(median["params"], rel=1e-10)


@pytest.mark.parametrize("method", METHODS)
def test_refusals(method):
    with pytest.raises(ValueError, match="use lad.solve"):
        method(lad.Problem(np.ones((700, 3)), np.ones(700)))
    with pytest.raises(TypeError, match="takes a lad.Problem"):
        method([[1]])
    with pytest.raises(ValueError, match="x0 has 1 entries, but needs 2"):
        method(lad.examples.example2(), x0=[1])
    with pytest.raises(ValueError, match="max_cycles"):
        method(lad.examples.example2(), max_cycles=-1)
    if method is not lad.zukhovitskii:
        with pytest.raises(ValueError, match="takes no constraints"):
            method(lad.examples.boscovich())


def test_an_unknown_rule_lists_the_known_ones():
    with pytest.raises(ValueError, match="'first', 'steepest', 'greatest', not 'best'"):
        lad.fraser_bennett(lad.examples.example2(), rule="best")


def test_endless_work_is_refused(monkeypatch):
    monkeypatch.setattr("lad_nb.methods._trace.work_limit", lambda p: 30)
    with pytest.raises(lad.ConvergenceError, match="30 cycles.*use lad.solve"):
        lad.singleton(lad.examples.zigzag(), x0=(-1, 5), rule="steepest")


def forbid(monkeypatch, *names):
    """Make some shared routines raise, wherever the package has imported them."""
    for module in [m for name, m in sys.modules.items() if name.startswith("lad_nb.")]:
        for name in set(names) & set(vars(module)):
            monkeypatch.setattr(module, name, lambda *_, name=name: pytest.fail(f"called {name}"))


@pytest.mark.parametrize("constraints", [False, True])
def test_a_jordan_step_is_zukhovitskiis_only_linear_algebra(constraints, monkeypatch):
    cases = [(seed, small_problem(seed, constraints)) for seed in range(80)]
    cases = [(seed, p, best) for seed, p in cases if (best := brute_force(p))]
    forbid(monkeypatch, "eliminate", "edges", "breakpoints", "slide", "slope_along")
    for seed, p, best in cases:
        x0 = tuple(np.random.default_rng(seed).integers(-3, 4, p.n).tolist())
        *_, last = _zukhovitskii.decisions(p, feasible_point(p, x0))
        assert p.objective(last.now[-p.n :]) == p.objective(best)


def test_the_other_methods_decide_without_the_shared_edges(monkeypatch):
    p = lad.examples.rhodes()
    x = vertex(p, (0, 1, 2))
    forbid(monkeypatch, "edges", "breakpoints", "long_step", "slide", "steepest")
    search = _rhodes.Search(p, x, p.residuals(x), (2, 1, 0))
    assert list(_rhodes.decisions(search)) and p.objective(search.x) == Fraction(10939, 42)
    for made in (_singleton.decisions(p, x), _fraser_bennett.decisions(p, x, (0, 1, 2))):
        assert list(made)[-1].x == search.x


@pytest.mark.parametrize("method", METHODS + VARIANTS[:2])
def test_each_decision_agrees_with_the_shared_routines(method):
    for seed in range(100):
        p = small_problem(seed, constraints=method is lad.zukhovitskii and seed % 3 == 1)
        if not brute_force(p):
            continue
        for step in method(p, x0=start(p, seed)).steps:
            if step.edges:
                assert list(step.edges) == edges(p, step.basis, step.sides)
                assert step.multipliers == multipliers(p, step.basis, step.sides)
            if (move := step.move) and move.length:
                assert move.edge.slope == slope_along(p, step.sides, move.edge.direction)
                ahead = breakpoints(p, step.x, step.sides, move.edge)
                short = method is lad.zukhovitskii or (
                    not step.edges and method is not lad.singleton
                )
                assert move.length == ahead[0 if short else long_step(ahead)].at
