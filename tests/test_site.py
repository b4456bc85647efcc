"""The site, built whole and read in a browser from a plain file server."""

import re
import subprocess
import venv
import zipfile
from functools import partial
from html import unescape
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from urllib.parse import unquote
from urllib.request import urlretrieve

import downloads
import nbformat
import pytest
import website
from lab import BROWSERS, laptop
from notebooks import book, chapters
from playwright.sync_api import expect
from test_browser import MIDDLE, RHODES_MINIMUM, press

import lad_nb as lad

pytestmark = pytest.mark.slow


PRINTED = """[...document.querySelectorAll(".cell_input pre")].map(code => code.textContent)"""
UNMARKED = """[...document.querySelectorAll("article *")].filter(box =>
  box.checkVisibility() && box.scrollWidth > box.clientWidth + 2 && !box.matches(".scrolls")
  && /auto|scroll/.test(getComputedStyle(box).overflowX)).length"""


def page_of(path):
    return path.relative_to(website.NBS).with_suffix(".html").as_posix()


def check_files(site):
    for path in chapters():
        html = (site / page_of(path)).read_text("utf-8")
        text = unescape(re.sub(r"<[^>]*>", "", html))
        assert not re.search(r"^#\||[Rr]un the cell|^Next: |git\+", text, re.M), path
        assert "Run All" not in text or path.stem == "07_troubleshooting", path
        assert "def choose_edge(rows: Rows" in text or path.stem != "01_simplex"
        assert all(" " in alt for alt in re.findall(r'<img alt="([^"]*)"', html)), path
        assert html.count("<iframe") == html.count('loading="lazy"'), path
    for path in site.rglob("*.html"):
        links = re.findall(r'<\w[^<>]* (?:href|src)="([^"#?]*)', path.read_text("utf-8"))
        local = [link for link in links if link and not re.match(r"https:|data:|\{\{", link)]
        assert [link for link in local if not (path.parent / unquote(link)).is_file()] == [], path
    assert max(path.stat().st_size for path in site.glob("steppers/*")) < 5e6
    archive = zipfile.ZipFile(site / "downloads" / downloads.ARCHIVE)
    for path in chapters():
        place = path.relative_to(website.NBS).as_posix()
        offered = (site / "downloads" / place).read_bytes()
        assert archive.read(f"lad_nb-notebooks/{place}") == offered
        assert b"pip install ." not in offered
        assert (
            b"pip install lad_nb-" in offered
            if path.stem == "01_start"
            else offered == path.read_bytes()
        )


def check_getting_started(page, address, folder):
    """Install as the first page says, in a new environment, and run each page as it is printed."""
    page.goto(f"{address}guide/01_start.html")
    venv.create(folder / "venv", with_pip=True)
    link = page.get_by_role("link", name="its wheel").evaluate("link => link.href")
    urlretrieve(link, folder / link.rpartition("/")[2])
    pip, *arguments = page.locator(".highlight-sh pre").first.inner_text().split()
    subprocess.run([folder / "venv/bin" / pip, *arguments, "--quiet"], cwd=folder, check=True)
    for path in sorted(website.NBS.glob("guide/*.ipynb")):
        page.goto(address + page_of(path))
        cells, empty = page.evaluate(PRINTED), folder / path.stem
        expect(page.locator(".cell_input button.copybtn")).to_have_count(len(cells))
        assert "import lad_nb" in cells[0]
        empty.mkdir()
        command = [folder / "venv/bin/python", "-I", "-c", "\n".join(cells)]
        subprocess.run(command, cwd=empty, check=True)


def widget(page, k):
    page.locator("iframe.stepper").nth(k).scroll_into_view_if_needed()
    return page.frame_locator("iframe.stepper").nth(k)


def check_steppers(page, address):
    page.goto(address)
    for k, end in enumerate(["(0, 0), with R = 26, is the only minimum", RHODES_MINIMUM]):
        stepper, seen = widget(page, k), set()
        expect(stepper.get_by_role("slider")).to_have_attribute("max", "4")
        expect(stepper.get_by_role("button", name="Back")).to_be_disabled()
        for _ in range(4):
            stepper.get_by_role("button", name="Next").click()
            seen.add(stepper.locator(".lad-words").inner_text())
            assert stepper.locator(".lad-words").evaluate("e => e.scrollHeight <= e.clientHeight")
            assert stepper.locator(".lad-table").evaluate("e => e.scrollWidth <= e.clientWidth")
        expect(stepper.locator(".lad-words")).to_contain_text(end)
        assert len(seen) == 4
        stepper.get_by_label("Your turn").check()
        stepper.get_by_role("button", name="this is the minimum").click()
        expect(stepper.locator(".lad-words")).to_contain_text("Not yet")
        page.wait_for_timeout(200)
        assert stepper.locator("html").evaluate("e => e.scrollHeight - innerHeight") <= 1


def check_going_back(page, address):
    page.goto(address)
    widget(page, 0).get_by_role("button", name="Last").click()
    page.goto(f"{address}downloads.html")
    page.go_back()
    stepper = widget(page, 0)
    expect(stepper.get_by_role("slider")).to_have_attribute("max", "4")
    at_start = stepper.get_by_role("slider").input_value() == "0"
    assert at_start == ("We start at" in stepper.locator(".lad-words").inner_text())


def check_dragging(page, address):
    """The outlier lies below the fit, and lowering it moves least squares alone."""
    page.goto(f"{address}1_theory/01_problem.html")
    dragger = widget(page, 0)
    exact = dragger.locator(".lad-least-absolute-deviations path")
    squares = dragger.locator(".lad-least-squares path")
    expect(dragger.locator("output")).to_have_text("0.5")
    before = exact.get_attribute("d"), squares.get_attribute("d")
    frame = page.locator("iframe.stepper").bounding_box()
    x, y = dragger.locator(".hit").evaluate(MIDDLE, 0)
    page.mouse.move(frame["x"] + x + 20, frame["y"] + y)  # As a finger would miss it.
    page.mouse.down()
    page.mouse.move(frame["x"] + x, frame["y"] + y + 30, steps=4)
    page.mouse.up()
    expect(dragger.locator("output")).to_contain_text("−")
    assert exact.get_attribute("d") == before[0] and squares.get_attribute("d") != before[1]


def check_search(page, address):
    for words, first in [
        ("bootstrap", "04_bootstrap"),
        ("Theorem III", "06_theo"),
        ("fit", "06_fit"),
    ]:
        page.goto(f"{address}search.html?q={words}")
        expect(page.locator(".search-summary")).to_contain_text("Search finished")
        assert first in page.locator("ul.search li > a").first.get_attribute("href")
    for word, expected in [
        ("bootstrap", "guide/03"),
        ("weights", "00_api"),
        ("sandwich", "02_err"),
    ]:
        page.goto(f"{address}search.html?q={word}")
        expect(page.locator(".search-summary")).to_contain_text("Search finished")
        found = page.locator("ul.search li > a").evaluate_all("all => all.map(a => a.href)")
        assert any(expected in link for link in found[:5]), word
        inner = ["internals" in link for link in found]
        assert inner == sorted(inner)
        expect(page.locator("ul.search .context")).to_have_count(len(found))
        for excerpt in page.locator("ul.search .context").all_inner_texts():
            assert excerpt and not re.search(r"\\|\bdef |import ", excerpt)


LONG_STEP = """def attempt(r, v):
    return min((-a / b for a, b in zip(r, v) if a * b < 0), key={})

lad.exercises.check("long step", attempt)"""


def check_an_exercise(page, address):
    page.goto(f"{address}1_theory/05_edges.html")
    cell = page.locator(".tag_exercise")
    editor, result = cell.get_by_role("textbox"), cell.get_by_role("status")
    blank, right = editor.input_value(), LONG_STEP.format("lambda t: abs(r + t * v).sum()")
    assert not page.evaluate("performance.getEntries().filter(e => /python/.test(e.name)).length")
    for attempt, reply in [
        (LONG_STEP.format("None"), "where R is still falling"),
        ("print('<img src=x>')\n<b>", "SyntaxError"),
        ("print('<img src=x>', len(ways))", "<img src=x> 4"),
        ("while True:\n    print(1)", "Running"),
        (right, "Right on all"),
    ]:
        editor.fill(attempt)
        press(cell, "Run")
        expect(result).to_contain_text(reply)
        if reply == "Running":
            page.wait_for_timeout(500)
            press(cell, "Stop")
            expect(result).to_have_text("Stopped.")
    page.reload()
    expect(editor).to_have_value(right)
    press(cell, "Reset")
    page.reload()
    expect(editor).to_have_value(blank)


def check_every_cell(page, address):
    """Each cell that offers to run does, and each exercise marks its empty attempt."""
    for path in book():
        page.goto(address + page_of(path))
        for cell in page.locator(".tag_runs").all():
            press(cell, "Run")
            is_exercise = "tag_exercise" in cell.get_attribute("class")
            expect(cell).to_have_attribute("data-state", "wrong" if is_exercise else "done")
        if page.locator(".tag_runs").count():
            others = page.locator("div.cell:has(.cell_input):not(.tag_runs)")
            expect(page.locator(".needs-notebook a")).to_have_count(others.count())


def check_from_a_file(page, site):
    page.goto((site / "1_theory/04_median.html").as_uri())
    press(page.locator(".tag_exercise"), "Run")
    expect(page.locator(".tag_exercise .cell-result")).to_contain_text("python -m http.server")


def check_navigation(page, address):
    page.goto(f"{address}4_regression/07_quantiles.html")
    expect(page.locator(".bd-sidebar-primary a.current")).to_be_in_viewport()
    assert page.locator(".bd-links .caption-text").last.inner_text() == "Internals"
    page.goto(f"{address}reference/00_api.html")
    headings = " ".join(page.locator("article h2").all_inner_texts())
    assert all(name in headings for name in lad.__all__)
    se = page.locator("#fit li", has_text="how standard errors")
    assert all(value in se.inner_text() for value in ("nid", "ker", "iid", "boot"))


def check_on_a_phone(page, address):
    page.set_viewport_size({"width": 390, "height": 800})
    check_steppers(page, address)
    expect(page.locator(".secondary-toggle:visible")).to_have_count(0)
    check_dragging(page, address)
    for path in chapters():
        page.goto(address + page_of(path))
        expect(page.locator(".math:not(:has(.katex))")).to_have_count(0)
        assert not page.locator(".katex-error").count(), path
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), path
        page.wait_for_function(f"{UNMARKED} === 0", timeout=5000)
        scales = page.locator("article img").evaluate_all(
            "a => a.map(i => i.width / i.naturalWidth)"
        )
        assert min(scales, default=1) > 0.5, path
        assert path.stem != "00_api" or not page.locator(".scrolls").count()


def check_in_browser(page, address):
    requests, faults = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("response", lambda response: response.status >= 400 and faults.append(response.url))
    page.on("pageerror", lambda error: faults.append(error))
    checks = [check_steppers, check_dragging, check_search, check_an_exercise, check_navigation]
    for check in [*checks, check_on_a_phone]:
        check(page, address)
    assert [url for url in requests if not url.startswith((address, "data:"))] == []
    assert [fault for fault in faults if "favicon" not in str(fault)] == []


def test_the_site(tmp_path):
    website.build(tmp_path / "below/a/path")
    check_files(tmp_path / "below/a/path")
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}/below/a/path/"
        try:
            for browser in BROWSERS:
                with laptop(browser) as page:
                    check_in_browser(page, address)
            with laptop() as page:
                check_going_back(page, address)  # Playwright loses Firefox's restored pages.
                check_every_cell(page, address)
                check_from_a_file(page, tmp_path / "below/a/path")
                check_getting_started(page, address, tmp_path)
        finally:
            server.shutdown()


def test_a_repository_is_named_only_if_the_settings_have_one(tmp_path):
    (tmp_path / "settings.ini").write_text("[DEFAULT]\ngit_url = https://example.org/lad")
    address = downloads.repository(tmp_path / "settings.ini")
    assert "pip install git+https://example.org/lad" in downloads.installing("", "a.whl", address)
    assert "git+" not in downloads.installing("", "a.whl", "")


def test_a_broken_link_fails_the_build(tmp_path, capfd):
    notebook = nbformat.read(chapters()[0], 4)
    notebook.cells = [nbformat.v4.new_markdown_cell("# Start\n\n[Onward](nowhere.ipynb)")]
    (tmp_path / "source").mkdir()
    nbformat.write(notebook, tmp_path / "source/index.ipynb")
    with pytest.raises(subprocess.CalledProcessError):
        website.sphinx(tmp_path / "source", tmp_path / "site")
    assert "nowhere.ipynb" in capfd.readouterr().err and not (tmp_path / "site").exists()
