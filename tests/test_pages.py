"""The pages that `to_html` writes, in each browser, with no kernel and no network."""

import re
from contextlib import contextmanager

import pytest
from oracles import sales
from playwright.sync_api import expect
from test_browser import (
    check_clicks_on_your_turn,
    check_forty_rows,
    check_hovering,
    place,
    press,
    win_by_keyboard,
)

import lad_nb as lad

pytestmark = pytest.mark.slow


@contextmanager
def opened(page, stepper, path, **options):
    """The body of a stepper's page, which must be small, and fetch nothing."""
    requests, faults = [], []
    stepper.to_html(path, **options)
    assert path.stat().st_size < 5e6
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", lambda error: faults.append(error))
    page.goto(path.as_uri())
    yield page.locator("body")
    assert not faults and all(url.startswith(("file:", "data:")) for url in requests)


def runner_at(page, time):
    script = "t => document.getAnimations().forEach(a => { a.pause(); a.currentTime = t; })"
    page.evaluate(script, time)
    return place(page, ".runner")


def test_example_2(any_page, tmp_path):
    page, stepper = any_page, lad.Stepper(lad.fraser_bennett(lad.examples.example2()), split=True)
    with opened(page, stepper, tmp_path / "page.html") as body:
        words = body.locator(".lad-words")
        page.keyboard.press("End")
        expect(words).to_contain_text("is the only minimum")
        page.keyboard.press("ArrowLeft")
        expect(words).to_contain_text("Exchange. Row 17")
        page.get_by_label("Split cycles").uncheck()
        expect(words).to_contain_text(re.compile("With that shift.*Row 17 enters"))
        page.keyboard.press("Home")
        press(page, "Next")
        expect(words).to_contain_text("from 44 to 28")
        start, middle, end = (runner_at(page, time) for time in (0, 450, 899))
        assert end == pytest.approx(place(page, ".hit.dot.r12"), abs=1)
        assert middle == pytest.approx([(a + b) / 2 for a, b in zip(start, end)], abs=1)
        assert end[0] > start[0] + 50
        check_hovering(page, body.locator("section"))

        win_by_keyboard(page, body)
        check_clicks_on_your_turn(page, body)
        for selector, reply in [
            ('.label[data-edge="1"]', "No: z = −153/11"),
            ('.label[data-edge="0"]', "At which row"),
            (".hit.dot.r8", "Row 9 enters"),
        ]:
            page.mouse.click(*place(page, selector))
            expect(words).to_contain_text(reply)
        dot = page.locator(".lad-point use").bounding_box()
        centre = [dot["x"] + dot["width"] / 2, dot["y"] + dot["height"] / 2]
        assert place(page, ".trail", 1) == pytest.approx(centre, abs=2)
        press(page, "Back")
        expect(words).to_contain_text("At which row")
        page.get_by_label("Your turn").uncheck()
        expect(words).to_contain_text("from 44 to 28")


def test_forty_rows(any_page, tmp_path):
    stepper = lad.Stepper(lad.fraser_bennett(sales()))
    with opened(any_page, stepper, tmp_path / "page.html") as body:
        check_forty_rows(any_page, body)


@pytest.mark.parametrize("method", [lad.fraser_bennett, lad.zukhovitskii])
def test_a_page_of_many_rows_stays_under_the_limit(page, tmp_path, method):
    engel = lad.datasets.engel()
    trace = method(lad.Problem(engel[["income"]].assign(one=1), engel.foodexp))
    page.emulate_media(reduced_motion="reduce")
    with opened(page, lad.Stepper(trace), tmp_path / "page.html") as body:
        press(page, "Next")
        expect(body.locator(".runner").first).to_have_css("opacity", "0")
        assert page.evaluate("document.getAnimations().length") == 0
        press(page, "Last")
        expect(body.locator(".lad-words")).to_contain_text("is the only minimum")
