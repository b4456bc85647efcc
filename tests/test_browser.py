"""The steppers in a real browser: live in JupyterLab."""

import re
from inspect import getsource

import pytest
from lab import CLASSICS, CLICK, jupyterlab, run_all, steps_of
from lessons import CODE
from oracles import sales
from playwright.sync_api import expect

from lad_nb.theory._text import show
from lad_nb.widgets.explorer._explorer import EXAMPLES

RHODES_MINIMUM = "(197/6, −29/14, −37/21), with R = 10939/42, is the only minimum"
pytestmark = pytest.mark.slow

LIT = """host => [...host.querySelectorAll("[data-row]")]
  .filter(part => getComputedStyle(part).getPropertyValue("--lit") === "1")
  .map(part => `${part.tagName.toLowerCase()} ${part.dataset.row}`)"""
BOXES = """host => [host, ...host.querySelectorAll(".lad-picture, .lad-side > *")].map(e => {
  const {top, height} = e.getBoundingClientRect();
  const spill = Math.max(e.scrollHeight - e.clientHeight, e.scrollWidth - e.clientWidth);
  return [Math.round(top - host.getBoundingClientRect().top), Math.round(height), spill];
})"""
UNCUT = """button => {
  const [a, b] = [button, button.parentNode].map(e => e.getBoundingClientRect());
  return a.width > 0 && a.top >= b.top && a.bottom <= b.bottom + 1 && a.right <= b.right + 1;
}"""
MIDDLE = """(path, share) => {
  const point = path.getPointAtLength(share * path.getTotalLength());
  const {x, y} = point.matrixTransform(path.getScreenCTM());
  return [x, y];
}"""


def press(within, name):
    within.get_by_role("button", name=name, exact=True).click()


def place(within, selector, share=0.5):
    """Where on the screen a target of the picture is."""
    within.locator(".lad-picture").first.scroll_into_view_if_needed()
    return within.locator(selector).first.evaluate(MIDDLE, share)


def check_hovering(page, example):
    """For the first cycle of Example 2."""
    page.mouse.move(*place(example, ".hit.r15", 0.15))
    assert set(example.evaluate(LIT)) == {"path 15", "tr 15"}
    example.locator("tr.r12").hover()
    lit = example.evaluate(LIT)
    assert set(lit) == {"path 12", "tr 12"} and len(lit) == 6
    assert page.locator("body").evaluate(LIT) == lit
    expect(example.locator(".hit.r12").first).to_have_css("opacity", "0.55")


@pytest.mark.parametrize("pointer", [True, False], ids=["anywidget", "core"])
def test_the_index_in_jupyterlab(page, tmp_path, pointer):
    if not pointer:
        (tmp_path / "anywidget.py").write_text("raise ImportError")
    with jupyterlab(tmp_path, ["lad.explore()"], index=True) as address:
        example, rhodes, explorer = run_all(page, address, 3)
        expect(page.locator(".jp-OutputArea-output", has_text="0.560181")).to_be_visible()
        expect(page.locator(".lad-pointer")).to_have_count(4 * pointer)
        assert not (tmp_path / "compiled").exists()
        words = example.locator(".lad-words")
        expect(words).to_contain_text("We start at")
        press(example, "Next")
        expect(words).to_contain_text("R falls from 44 to 28")
        check_hovering(page, example)
        example.locator(".widget-play button").first.click()
        expect(words).to_contain_text("R = 26, is the only minimum")
        press(example, "Back")
        expect(words).to_contain_text("has not moved")
        press(example, "Back")
        expect(words).to_contain_text("from 28 to 26")

        example.get_by_label("Your turn").check()
        for name, selector, reply in [
            ("release 2 to +", '[data-edge="0"]', "No: z = 3"),
            ("release 2 to −", '.label[data-edge="1"]', "At which row"),
            ("7", ".hit.dot.r6", "Row 7 enters"),
        ]:
            expect(example.locator(selector).first).to_be_attached()
            page.mouse.click(*place(example, selector)) if pointer else press(example, name)
            expect(words).to_contain_text(reply)

        expect(rhodes.locator(".lad-words")).to_contain_text("We start at")
        for said in ["Row 16 joins", "Row 2 joins", "Row 10 joins", RHODES_MINIMUM]:
            press(rhodes, "Next")
            expect(rhodes.locator(".lad-words")).to_contain_text(said)
        page.mouse.move(*place(rhodes, ".hit.dot.r4"))
        assert set(rhodes.evaluate(LIT)) == {"path 4", "tr 4"}
        expect(words).to_contain_text("Row 7 enters")

        move_a_point(page, explorer, pointer)
        explorer.locator("textarea").fill("$a$ <i>b</i>$\n1 2\n2 3\n3 9")
        press(explorer, "Use this table")
        expect(explorer).to_contain_text("3 rows and 2 unknowns")
        explorer.get_by_label("Method").select_option("Zukhovitskii")
        expect(explorer.locator(".lad-picture").last).to_contain_text("Zukhovitskii")
        expect(explorer.locator(".lad-table")).to_contain_text("A: $a$")
        expect(explorer.locator(".lad-picture").first).to_contain_text("<i>b</i>$")


def move_a_point(page, explorer, pointer):
    """Row 9 of Rhodes' problem lies above the fit. Raising it moves least squares alone."""
    exact = explorer.locator(".lad-least-absolute-deviations path")
    squares = explorer.locator(".lad-least-squares path")
    before = exact.get_attribute("d"), squares.get_attribute("d")
    if pointer:
        x, y = place(explorer, ".drag .hit.r8")
        page.mouse.move(x, y)
        page.mouse.down()
        page.mouse.move(x, y - 40, steps=8)
        page.mouse.up()
        expect(explorer).to_contain_text("Row 9 has b = 8")
    else:
        explorer.get_by_label("Move row").select_option("9")
        expect(explorer).to_contain_text("Row 9 has b = 43")
        explorer.get_by_role("slider").first.press("ArrowRight")
        expect(explorer).to_contain_text("Row 9 has b = 44")
    assert exact.get_attribute("d") == before[0] and squares.get_attribute("d") != before[1]


def test_the_explorer_changes_the_data_only_as_the_reader_does(page, tmp_path):
    with jupyterlab(tmp_path, ["import lad_nb as lad\nlad.explore()"]) as address:
        (explorer,) = run_all(page, address, 1)
        entry, row = explorer.get_by_label("its b"), explorer.get_by_label("Move row")

        def holds(b):
            """Whether the stepper's table has this b, after any echo from the browser."""
            page.wait_for_timeout(700)
            heads = explorer.locator(".lad-table th").all_inner_texts()
            cells = explorer.locator(f".lad-table td:nth-child({heads.index('b') + 1})")
            expect(cells).to_have_text([show(value) for value in b])

        def type_in(number, text):
            row.select_option(str(number))
            expect(explorer).to_contain_text(f"Row {number} has")
            entry.fill(text)
            entry.press("Enter")

        explorer.locator("textarea").fill("x\ty\n1\t2\n2\t4\n3\t5\n4\t9\n5\t10")
        press(explorer, "Use this table")
        expect(explorer).to_contain_text("Read 5 rows")
        holds([2, 4, 5, 9, 10])
        type_in(1, "57")
        holds([57, 4, 5, 9, 10])
        type_in(3, "200")
        holds([57, 4, 200, 9, 10])
        type_in(2, "four")
        expect(explorer.get_by_role("alert")).to_contain_text("“four” is not a number")
        press(explorer, "Undo")
        holds([57, 4, 5, 9, 10])
        explorer.get_by_role("slider").first.press("ArrowRight")
        holds([57, 4, 6, 9, 10])
        press(explorer, "Reset")
        holds([2, 4, 5, 9, 10])
        for name in ("Example 2", "Rhodes' problem", "Example 1", "Zigzag"):
            explorer.get_by_label("Problem").select_option(name)
            p = EXAMPLES[name][0]()
            expect(explorer).to_contain_text(f"{p.m} rows and {p.n} unknowns")
            holds(p.b)


def test_every_frame_fits_a_laptop_and_holds_still(page, tmp_path):
    with jupyterlab(tmp_path, CLASSICS, theme="Dark") as address:
        steppers = run_all(page, address, len(CLASSICS))
        room = page.locator(".jp-WindowedPanel-outer").bounding_box()["height"]
        for stepper in steppers:
            stepper.scroll_into_view_if_needed()
            boxes = stepper.evaluate(BOXES)
            assert boxes[0][1] <= min(room, 520) and not any(spill for *_, spill in boxes)
            for _ in range(steps_of(stepper)):
                stepper.evaluate(CLICK, "Next")
                assert stepper.evaluate(BOXES) == boxes
            expect(stepper.locator(".lad-words")).to_contain_text("only minimum")
        for part in (".lad-words", "td"):
            expect(stepper.locator(part).first).to_have_css("color", "rgb(26, 26, 26)")
        expect(stepper.locator(".lad").first).to_have_css("background-color", "rgb(255, 255, 255)")

        page.set_viewport_size({"width": 760, "height": 768})
        page.wait_for_function("host => host.offsetHeight > 800", arg=stepper.element_handle())
        host, picture, words, _ = stepper.evaluate(BOXES)
        assert host[2] == 0 and words[0] >= picture[0] + picture[1] - 1


def win_by_keyboard(page, stepper):
    """Play Example 2 from its start to the end, and once more, without the pointer."""
    words, focused = stepper.locator(".lad-words"), stepper.locator("button:focus")
    stepper.get_by_label("Your turn").check()
    stepper.get_by_role("button", name="release 1 to +").focus()
    for name, reply in [
        ("release 1 to +", "At which row"),
        ("13", "R falls from 44 to 28"),
        ("release 2 to −", "At which row"),
        ("5", "R falls from 28 to 26"),
        ("this is the minimum", "With rows 5 and 17 as the basis"),
        ("play again", "Also at zero"),
    ]:
        expect(stepper.get_by_role("button", name=name, exact=True)).to_be_visible()
        for _ in range(20):
            expect(focused).to_be_visible()
            if focused.inner_text() != name:
                page.keyboard.press("Tab")
        page.keyboard.press("Enter")
        expect(words).to_contain_text(reply)
    expect(focused).to_have_text("release 1 to +")


def check_clicks_on_your_turn(page, stepper):
    """At the start of Example 2: a double click answers one question, and a number is its row."""
    words, edge = (
        stepper.locator(".lad-words"),
        stepper.get_by_role("button", name="release 1 to +"),
    )
    for delay in (0, 200):
        edge.hover()
        for count in (1, 2):
            page.mouse.down(click_count=count)
            page.mouse.up(click_count=count)
            page.wait_for_timeout(delay)
        page.wait_for_timeout(600)
        expect(words).to_contain_text(re.compile("^Yes: .*At which row"))
        page.mouse.click(*place(stepper, ".hit.label.r12"))
        expect(words).to_contain_text("Row 13 enters")
        for said in ("At which row", "Also at zero"):
            press(stepper, "Back")
            expect(words).to_contain_text(said)


def test_the_lessons_in_a_small_window_of_jupyterlab(page, tmp_path):
    page.set_viewport_size({"width": 1280, "height": 720})
    with jupyterlab(tmp_path, [CLASSICS[3], *CODE.values()]) as address:
        stepper, *lessons = run_all(page, address, 1 + len(CODE))
        expect(page.locator(".jp-FileBrowser")).to_be_visible()
        _, picture, words, _ = stepper.evaluate(BOXES)
        assert picture[0] == words[0]
        for pressed, focused in [("Last", "Back"), ("First", "Next")]:
            stepper.get_by_role("button", name=pressed).press("Enter")
            expect(stepper.locator("button:focus")).to_have_text(focused)
        for lesson in lessons:
            lesson.scroll_into_view_if_needed()
            boxes, before = lesson.evaluate(BOXES), lesson.locator(".lad-words").inner_text()
            assert boxes[0][1] < 560 and boxes[1][0] == boxes[2][0]
            lesson.locator("button.mod-primary").click()
            expect(lesson.locator(".lad-words")).not_to_have_text(before)
            assert lesson.evaluate(BOXES) == boxes
        page.mouse.click(*place(lessons[1], '[data-edge="5"]'))
        expect(lessons[1]).to_contain_text("this is the minimum")


def check_forty_rows(page, stepper):
    """For `sales`, in decimals: nothing is cut off, in a wide window or a narrow one."""
    stepper.get_by_label("Decimals").check()
    press(stepper, "Last")
    expect(stepper.locator(".lad-words")).to_contain_text("minim")
    expect(stepper.locator(".lad-side")).not_to_contain_text("/")
    expect(stepper.locator(".exact").first).to_be_hidden()
    press(stepper, "First")
    press(stepper, "Next")
    expect(stepper.locator(".lad-words")).to_contain_text("Row 39 enters")
    assert stepper.locator(".lad-table").evaluate("e => e.scrollWidth <= e.clientWidth")
    stepper.get_by_label("Your turn").check()
    press(stepper, "release 1 to −")
    expect(stepper.locator(".lad-table tr[data-row]")).to_have_count(40)
    three = stepper.get_by_role("button", name="3", exact=True)
    assert three.evaluate("button => button.parentNode.offsetHeight") < 70
    for width in (1366, 700):
        page.set_viewport_size({"width": width, "height": 768})
        stepper.get_by_role("button", name="3", exact=True).scroll_into_view_if_needed()
        for row in range(3, 41):
            button = stepper.get_by_role("button", name=str(row), exact=True)
            button.scroll_into_view_if_needed()
            assert button.evaluate(UNCUT), (width, row)


def test_your_turn_in_jupyterlab(page, tmp_path):
    cells = [CLASSICS[3], f"import numpy as np, pandas as pd\n{getsource(sales)}"]
    cells += ["lad.Stepper(lad.fraser_bennett(sales()))"]
    with jupyterlab(tmp_path, cells) as address:
        example, forty = run_all(page, address, 2)
        win_by_keyboard(page, example)
        check_clicks_on_your_turn(page, example)
        check_forty_rows(page, forty)
        assert "Traceback" not in page.locator("body").inner_text()
