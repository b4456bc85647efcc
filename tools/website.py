"""Build the site from the stored notebooks: `website.py [FOLDER]`, by default into _site/.

It needs npm, for KaTeX's fonts and for Pyodide. Any warning, such as a broken link, is an error.
"""

import copy
import re
import shutil
import subprocess
import sys
import tempfile
from base64 import b64decode
from concurrent.futures import ProcessPoolExecutor
from html import escape
from io import BytesIO
from pathlib import Path

import nbformat
from downloads import NBS, downloads_page, installing, links_for, repository, write_downloads
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from notebooks import ROOT, chapters, execute, refuse_bare_results
from PIL import Image
from runnable import runnable_cells
from vendored import fetch_katex, fetch_python

SETTINGS = ROOT / "tools/site"
LIVE = ("Stepper", "Dragger", "Lesson")  # The widgets that can write a page of their own.
WIDE = 660  # Pixels. On a phone, a wider picture scrolls, or its labels would be too small.
PARTS = {
    "Guide": "guide/*",
    "Extras": "guide/extras/*",
    "1. Theory": "1_theory/*",
    "2. The papers' methods": "2_methods/*",
    "3. The solver": "3_solver/*",
    "4. Regression": "4_regression/*",
    "5. L1 as a model": "5_models/*",
    "Reference": "reference/*",
    "Internals": "internals/index",
}
INTERNALS = "namespace\ntheory/*\ntheory/*/*\nmethods/*\nwidgets/*/*"
INTERNALS += "\nsolver/*\nsolver/*/*\nregression/*\nregression/*/*"
TELL_HEIGHT = """<script>new ResizeObserver(() => parent.postMessage(
{height: Math.ceil(document.documentElement.getBoundingClientRect().height)}, "*"
)).observe(document.documentElement)</script>"""


def shows(cell: nbformat.NotebookNode, *widgets: str) -> bool:
    """Whether a cell's result is one of some kinds of widget."""
    texts = (output.get("data", {}).get("text/plain", "") for output in cell.get("outputs", []))
    return any(text.startswith(tuple(f"{name}(" for name in widgets)) for text in texts)


def widget_page(path: Path, k: int) -> str:
    """Where the widget of a notebook's kth cell goes, from the root of the site."""
    return f"steppers/{'-'.join(path.relative_to(NBS).with_suffix('').parts)}-{k}.html"


def write_widgets(path: Path, extra: Path) -> None:
    """Run a notebook as far as its last live widget, and have each one write its page."""
    notebook, cells, pages = nbformat.read(path, 4), [], []
    for k, cell in enumerate(stored := notebook.cells):
        if any(shows(later, *LIVE) for later in stored[k:]):
            cells.append(copy.deepcopy(cell))
        if shows(cell, *LIVE):
            pages.append(extra / widget_page(path, k))
            cells.append(new_code_cell(f"Out[max(Out)].to_html({str(pages[-1])!r})"))
    if pages:
        notebook.cells = cells
        execute(notebook, path.parent)
    for page in pages:
        html = page.read_text(encoding="utf-8").replace("<script>", TELL_HEIGHT + "<script>", 1)
        page.write_text(html, encoding="utf-8")


def prose_on_the_site(cell: nbformat.NotebookNode, up: str, wheel: str) -> str:
    """A cell of Markdown, less what only a notebook needs. The theme has its own Next link."""
    if "install" in cell.metadata.get("tags", []):
        return installing(up, wheel, repository())
    text = re.sub('<span class="notebook-only">.*?</span>', "", cell.source)
    return re.sub(r"^Next: \[.*", "", text, flags=re.M)


def code_on_the_site(
    cell: nbformat.NotebookNode, widget: str, tags: list[str]
) -> list[nbformat.NotebookNode]:
    """The cells that stand for one of a notebook's code cells."""
    hidden = "#| echo: false" in cell.source
    cell.source = re.sub(r"^#\|.*\n?", "", cell.source, flags=re.M)
    cell.metadata.tags = ["remove-input"] if hidden else tags
    results = [output.get("data", {}) for output in cell.outputs]
    if texts := [result["text/markdown"] for result in results if "text/markdown" in result]:
        return [new_code_cell(cell.source)] * (not hidden) + [*map(new_markdown_cell, texts)]
    if shows(cell, *LIVE):
        title = escape(cell.metadata.mystnb.image.alt)
        frame = f'<iframe class="stepper" loading="lazy" title="{title}" src="{widget}"></iframe>'
        return [new_code_cell(cell.source), new_markdown_cell(frame)]
    for picture in (result["image/png"] for result in results if "image/png" in result):
        if Image.open(BytesIO(b64decode(picture))).width > WIDE:
            cell.metadata.mystnb.image.classes = "wide"
    if shows(cell, "Explorer"):
        return [
            cell,
            new_markdown_cell("*This is a still picture: the explorer needs a notebook.*"),
        ]
    return [cell] if cell.source.strip() and (cell.outputs or not hidden) else []


def contents(caption: str, entries: str) -> nbformat.NotebookNode:
    """One section of the sidebar."""
    return new_markdown_cell(f"```{{toctree}}\n:hidden:\n:glob:\n{caption}\n\n{entries}\n```")


def write_page(path: Path, source: Path, wheel: str, tags: dict[int, list[str]]) -> None:
    """Copy a notebook into Sphinx's source as the site shows it, with tags on cells that run."""
    notebook, place = nbformat.read(path, 4), path.relative_to(NBS)
    up, cells = "../" * (len(place.parts) - 1), []
    refuse_bare_results(notebook)
    if any(shows(cell, *LIVE) for cell in notebook.cells):
        notebook.metadata["html_theme.sidebar_secondary.remove"] = "true"
    for k, cell in enumerate(notebook.cells):
        if cell.cell_type == "markdown":
            cells.append(new_markdown_cell(prose_on_the_site(cell, up, wheel)))
        else:
            cells += code_on_the_site(cell, up + widget_page(path, k), tags.get(k, []))
    cells.append(new_markdown_cell(links_for(up, place.as_posix())))
    if place == Path("index.ipynb"):
        cells.append(contents("", "downloads"))
        cells += [contents(f":caption: {name}", pages) for name, pages in PARTS.items()]
    if place == Path("internals/index.ipynb"):
        cells.append(contents("", INTERNALS))
    notebook.cells = cells
    notebook.metadata.language_info = {"name": "python", "pygments_lexer": "python"}
    (source / place).parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(notebook, source / place)


def sphinx(source: Path, target: Path) -> None:
    """Turn the pages in one folder into a site in another."""
    (source / "_static").mkdir(exist_ok=True)
    (source / "_extra").mkdir(exist_ok=True)
    (source / "_extra/.nojekyll").touch()  # Or else GitHub Pages would leave out _static.
    for name in ("conf.py", "scorer.js"):
        shutil.copy(SETTINGS / name, source)
    for path in [*SETTINGS.glob("site.*"), SETTINGS / "cells.js"]:
        shutil.copy(path, source / "_static")
    built = source.parent / "html"
    options = [
        "--quiet",
        "--fail-on-warning",
        "--jobs=auto",
        f"--doctree-dir={source.parent}/trees",
    ]
    subprocess.run([sys.executable, "-m", "sphinx", *options, source, built], check=True)
    shutil.copytree(built, target, dirs_exist_ok=True)


def build(target: Path) -> None:
    """The whole site."""
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(2) as pool:
        source = Path(folder, "source")
        fetch_katex(source / "_static/katex")
        (source / "_extra/steppers").mkdir(parents=True)
        running = [pool.submit(write_widgets, path, source / "_extra") for path in chapters()]
        tagging = [pool.submit(runnable_cells, path) for path in chapters()]
        wheel = write_downloads(source / "_extra/downloads")
        fetch_python(source / "_extra/python", source / "_extra/downloads" / wheel)
        listing = new_notebook(cells=[new_markdown_cell(downloads_page(wheel))])
        nbformat.write(listing, source / "downloads.ipynb")
        for path, widgets, tags in zip(chapters(), running, tagging):
            write_page(path, source, wheel, tags.result())
            widgets.result()
        sphinx(source, target)


if __name__ == "__main__":
    build(Path(sys.argv[1]) if sys.argv[1:] else ROOT / "_site")
