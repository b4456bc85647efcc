"""The lessons: what each shows is true, and its page behaves as its widget does."""

import re
from fractions import Fraction

import numpy as np
import pytest
from lessons import CODE, lesson_of
from oracles import unpacked

import lad_nb as lad
from lad_nb.theory._vertices import brute_force
from lad_nb.widgets.lessons._lesson import Slides
from lad_nb.widgets.lessons._view import LessonView


def told(view):
    """The words at each press of Next."""
    words = []
    while not view.next.disabled:
        view.next.click()
        words.append(view.said.words)
    return words


def test_each_slope_along_an_edge_is_that_of_the_objective():
    lesson = lesson_of("AlongAnEdge")
    for walk in lesson.walks:
        R = [lesson.p.objective(walk.point(at)) for at in walk.distances]
        assert list(np.diff(R) / np.diff(walk.distances)) == [*map(walk.slope, walk.distances[:-1])]
    view = LessonView(lesson)
    first, second, *_ = told(view)
    assert "2 × |1|, from −4 to −2" in first and "long step ends" in second
    view._click({"edge": 2})
    assert view.setting == (2,) and view.slider.value == 0 and "rises" in view.said.words


def test_the_chain_closes_inside_only_at_the_minimum():
    lesson = lesson_of("ChainOfForces")
    view = LessonView(lesson)
    for k, step in enumerate(lesson.steps):
        view._click({"edge": k})
        assert ("ends inside" in view.said.words) == (step.x == brute_force(lesson.p))


def test_the_order_of_encounter_is_the_dictionarys_while_epsilon_is_small():
    view = LessonView(lesson_of("OpeningAVertex"))
    assert "one vertex" in view.said.words
    for option, expected in enumerate(["order 4, 3, 1.", "order 3, 4, 1.", "degenerate"]):
        view.menus[0].index = option
        for step in range(1, 25):
            view.slider.value = step
            assert expected in view.said.words


def test_only_the_fixed_perturbation_ends():
    view = LessonView(lesson_of("GoingRound"))
    words = told(view)
    assert "as it was in cycle 5" in words[9] and "for ever" not in "".join(words[:9])
    assert "minimum" not in "".join(words) and "risen" in "".join(words)
    view.menus[0].index = 1
    words = told(view)
    assert all("fallen" in each for each in words) and "is the minimum" in words[-1]


def test_the_drifting_multipliers_follow_the_quantile_process():
    lesson = lesson_of("DriftingMultipliers")
    A, b = lesson.p.A.astype(float), lesson.p.b.astype(float)
    for piece in lesson.pieces:
        assert lad.solve(A, b, float(piece.start + piece.end) / 2).x == pytest.approx(piece.x)
        assert max(abs(piece.z - (2 * piece.end - 1) * piece.q)) == Fraction(1)
    words = told(LessonView(lesson))
    assert all("reached its limit" in each for each in words[:-1:2])
    assert all("have jumped" in each for each in words[1::2]) and "complete" in words[-1]


@pytest.mark.parametrize(
    ("setting", "failing"),
    [((0, 0), []), ((1, 0), ["iid"]), ((0, 1), ["iid", "nid", "default"])],
)
def test_a_tally_fails_when_its_assumption_does(setting, failing):
    words = Slides(lesson_of("Sampling")).frame((setting, 99))[1].words
    assert re.findall("iid|nid|default|cluster", words) == failing


def test_the_duals_bound_closes_in_along_the_central_path():
    view = LessonView(lesson_of("CentralPath"))
    gaps = []
    for _ in range(9):
        R, bound = map(float, re.search(r"R = (\S+), .*? ≥ ([\d.]+)", view._screen.value).groups())
        assert bound <= 26 <= R
        gaps.append(R - bound)
        view.next.click()
    assert gaps == sorted(gaps, reverse=True) and gaps[-1] < 0.05 and view.next.disabled


@pytest.mark.slow
@pytest.mark.parametrize("name", CODE)
def test_a_page_behaves_as_its_widget_does(any_page, name, tmp_path):
    from playwright.sync_api import expect

    view, path, faults = LessonView(lesson_of(name)), tmp_path / "page.html", []
    view.to_html(path)
    assert path.stat().st_size < 5e6 and unpacked(path.read_text("utf-8"))["lesson"]["settings"]
    any_page.on("pageerror", lambda error: faults.append(error))
    any_page.goto(path.as_uri())
    expect(any_page.locator(".caption")).to_contain_text(view.lesson.caption)

    def agree():
        expect(any_page.locator(".lad-words")).to_have_text(view.said.words)
        expect(any_page.locator("output")).to_have_text(view.said.value)
        assert any_page.locator("#next").is_disabled() == view.next.disabled

    for button, selector in [(view.next, "#next"), (view.next, "#next"), (view.back, "#back")]:
        button.click()
        any_page.locator(selector).click()
        agree()
    for k, menu in enumerate(view.menus):
        menu.index = 1
        any_page.locator("select").nth(k).select_option(index=1)
        agree()
    if view.said.links:
        view._click({"edge": 3})
        any_page.locator('[data-edge="3"]').last.dispatch_event("click")
        agree()
    view.slider.value = view.slider.max
    any_page.get_by_role("slider").press("End")
    agree()
    assert not faults
