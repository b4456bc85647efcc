"""Build the site from the stored notebooks: `website.py [FOLDER]`, by default into _site/.

It needs npm, for KaTeX's style sheet and fonts. Any warning, such as a broken link, is an error.
"""

import copy
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell
from notebooks import ROOT, chapters, execute
from sphinxcontrib.katex import katex_version

NBS, SETTINGS = ROOT / "nbs", ROOT / "tools/site"
PARTS = {
    "Guide": "guide/*",
    "1. Theory": "1_theory/*",
    "2. The papers' methods": "2_methods/*",
    "3. The solver": "3_solver/*",
    "4. Regression": "4_regression/*",
    "Reference": "reference/*",
    "Internals": "internals/index",
}
INTERNALS = "namespace\ntheory/*\nmethods/*\nwidgets/*"
INTERNALS += "\nsolver/*\nsolver/*/*\nregression/*\nregression/*/*"
TELL_HEIGHT = """<script>new ResizeObserver(() => parent.postMessage(
{height: Math.ceil(document.documentElement.getBoundingClientRect().height)}, "*"
)).observe(document.documentElement)</script></body>"""


def shows(cell: nbformat.NotebookNode, *widgets: str) -> bool:
    """Whether a cell's result is one of some kinds of widget."""
    texts = (output.get("data", {}).get("text/plain", "") for output in cell.get("outputs", []))
    return any(text.startswith(tuple(f"{name}(" for name in widgets)) for text in texts)


def stepper_page(path: Path, k: int) -> str:
    """Where the stepper of a notebook's kth cell goes, from the root of the site."""
    return f"steppers/{'-'.join(path.relative_to(NBS).with_suffix('').parts)}-{k}.html"


def write_steppers(path: Path, extra: Path) -> None:
    """Run a notebook as far as its last stepper, and have each one write its page."""
    notebook, cells, pages = nbformat.read(path, 4), [], []
    for k, cell in enumerate(stored := notebook.cells):
        if any(shows(later, "Stepper") for later in stored[k:]):
            cells.append(copy.deepcopy(cell))
        if shows(cell, "Stepper"):
            pages.append(extra / stepper_page(path, k))
            cells.append(new_code_cell(f"Out[max(Out)].to_html({str(pages[-1])!r})"))
    if pages:
        notebook.cells = cells
        execute(notebook, path.parent)
    for page in pages:
        html = page.read_text(encoding="utf-8").replace("</body>", TELL_HEIGHT)
        page.write_text(html, encoding="utf-8")


def on_the_site(cell: nbformat.NotebookNode, stepper: str) -> list[nbformat.NotebookNode]:
    """The cells that stand for one of a notebook's."""
    if cell.cell_type == "markdown":
        return [
            new_markdown_cell(re.sub('<span class="notebook-only">.*?</span>', "", cell.source))
        ]
    hidden = "#| echo: false" in cell.source
    cell.source = re.sub(r"^#\|.*\n?", "", cell.source, flags=re.M)
    cell.metadata.tags = ["remove-input"] * hidden
    if texts := [
        o.data["text/markdown"] for o in cell.outputs if "text/markdown" in o.get("data", {})
    ]:
        return [new_code_cell(cell.source)] * (not hidden) + [*map(new_markdown_cell, texts)]
    if shows(cell, "Stepper"):
        frame = f'<iframe class="stepper" title="A stepper" src="{stepper}"></iframe>'
        return [new_code_cell(cell.source), new_markdown_cell(frame)]
    if shows(cell, "Dragger", "Explorer"):
        return [cell, new_markdown_cell("*This is a still picture of a widget in the notebook.*")]
    return [cell] if cell.source.strip() and (cell.outputs or not hidden) else []


def contents(caption: str, entries: str) -> nbformat.NotebookNode:
    """One section of the sidebar."""
    return new_markdown_cell(f"```{{toctree}}\n:hidden:\n:glob:\n{caption}\n\n{entries}\n```")


def write_page(path: Path, source: Path) -> None:
    """Copy a notebook into Sphinx's source, in the form that the site shows."""
    notebook, place = nbformat.read(path, 4), path.relative_to(NBS)
    up, cells = "../" * (len(place.parts) - 1), notebook.cells
    if any(shows(cell, "Stepper") for cell in cells):
        notebook.metadata["html_theme.sidebar_secondary.remove"] = "true"
    shown = (on_the_site(cell, up + stepper_page(path, k)) for k, cell in enumerate(cells))
    notebook.cells = [cell for some in shown for cell in some]
    if place == Path("index.ipynb"):
        notebook.cells += [contents(f":caption: {name}", pages) for name, pages in PARTS.items()]
    if place == Path("internals/index.ipynb"):
        notebook.cells.append(contents("", INTERNALS))
    notebook.metadata.language_info = {"name": "python", "pygments_lexer": "python"}
    (source / place).parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(notebook, source / place)


def fetch_katex(folder: Path) -> None:
    """The style sheet and fonts of the version of KaTeX whose script the extension ships."""
    if not (npm := shutil.which("npm")):
        sys.exit("Building the site needs npm, to fetch KaTeX's fonts")
    (folder / "fonts").mkdir(parents=True)
    with tempfile.TemporaryDirectory() as download:
        command = [npm, "pack", "--silent", f"katex@{katex_version}"]
        subprocess.run(command, cwd=download, check=True, stdout=subprocess.DEVNULL)
        with tarfile.open(next(Path(download).glob("*.tgz"))) as package:
            for name in package.getnames():
                wanted = r"package/(?:dist/)?(LICENSE|katex\.min\.css|fonts/[\w-]+\.woff2)"
                if found := re.fullmatch(wanted, name):
                    (folder / found[1]).write_bytes(package.extractfile(name).read())


def sphinx(source: Path, target: Path) -> None:
    """Turn the pages in one folder into a site in another."""
    (source / "_static").mkdir(exist_ok=True)
    (source / "_extra").mkdir(exist_ok=True)
    (source / "_extra/.nojekyll").touch()  # Or else GitHub Pages would leave out _static.
    shutil.copy(SETTINGS / "conf.py", source)
    for path in SETTINGS.glob("site.*"):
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
        shutil.copytree(NBS / "guide/data", source / "guide/data")
        (source / "_extra/steppers").mkdir(parents=True)
        running = [pool.submit(write_steppers, path, source / "_extra") for path in chapters()]
        for path, steppers in zip(chapters(), running):
            write_page(path, source)
            steppers.result()
        sphinx(source, target)


if __name__ == "__main__":
    build(Path(sys.argv[1]) if sys.argv[1:] else ROOT / "_site")
