"""Export, execute and clean the notebooks: `notebooks.py export | check | run [NOTEBOOK ...]`."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from importlib import import_module
from pathlib import Path

import nbformat
from nbclient import NotebookClient

ROOT = Path(__file__).resolve().parent.parent
WIDGET_VIEW = "application/vnd.jupyter.widget-view+json"
SOLUTION = re.compile(r"```python\n(.*?)```\n(?:\n```text\n.*?```\n)?", re.S)


def chapters() -> list[Path]:
    """Every notebook, in reading order: the guide, the book, the reference, and the internals."""
    parts = ["theory", "methods", "widgets", "solver", "regression"]
    folders = ["", "guide/", "guide/extras/", "[0-9]*/", "reference/"]
    folders += [f"internals/{part}/{within}" for part in parts for within in ("", "*/")]
    folders += ["internals/"]
    return [path for folder in folders for path in sorted(ROOT.glob(f"nbs/{folder}*.ipynb"))]


def book() -> list[Path]:
    """The chapters that a reader follows, in order."""
    return sorted(ROOT.glob("nbs/[0-9]*/*.ipynb"))


def modules(root: Path) -> dict[Path, str]:
    """The package's Python source, by relative path."""
    paths = (path for path in root.glob("lad_nb/**/*.py") if path.name != "_modidx.py")
    return {path.relative_to(root): path.read_text(encoding="utf-8") for path in paths}


def exported() -> dict[Path, str]:
    """What the notebooks export into an empty package."""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(ROOT / "nbs", Path(folder, "nbs"))
        shutil.copy(ROOT / "pyproject.toml", folder)
        subprocess.run([Path(sys.executable).with_name("nbdev-export")], cwd=folder, check=True)
        return modules(Path(folder))


def stale(fresh: dict[Path, str]) -> list[Path]:
    """The modules that differ from a fresh export, are missing, or have no notebook."""
    current = modules(ROOT)
    return sorted(path for path in {*fresh, *current} if fresh.get(path) != current.get(path))


def export() -> None:
    """Bring lad_nb/ up to date with the notebooks."""
    fresh = exported()
    for path in stale(fresh):
        target = ROOT / path
        if path in fresh:
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_text(fresh[path], encoding="utf-8")
        else:
            target.unlink()
        for compiled in target.parent.glob("__pycache__/*.nb[ic]"):  # Never to be loaded again.
            compiled.unlink()


def execute(notebook: nbformat.NotebookNode, folder: Path) -> None:
    """Run a notebook in a fresh kernel of this environment."""
    os.environ["JUPYTER_PREFER_ENV_PATH"] = "1"
    resources = {"metadata": {"path": str(folder)}}
    client = NotebookClient(notebook, timeout=300, kernel_name="python3", resources=resources)
    client.shutdown_kernel = "immediate"  # A tidy exit takes a second, and saves nothing.
    with tempfile.TemporaryDirectory() as sockets:
        manager = client.create_kernel_manager()
        if os.name == "posix":  # Private sockets, where two kernels could race for one port.
            manager.transport, manager.ip = "ipc", f"{sockets}/kernel"
        client.execute()


def clean(notebook: nbformat.NotebookNode) -> None:
    """Keep text and pictures. Drop counts, timings and widget state, which GitHub cannot show."""
    notebook.metadata = {"kernelspec": notebook.metadata.kernelspec}
    for cell in notebook.cells:
        cell.metadata.pop("execution", None)
        if cell.cell_type == "code":
            cell.execution_count = None
            for output in cell.outputs:
                output.get("data", {}).pop(WIDGET_VIEW, None)
                if "execution_count" in output:
                    output.execution_count = None


def execute_with_solutions(notebook: nbformat.NotebookNode, folder: Path) -> None:
    """Run a notebook and then its solutions, and write what each prints beneath it."""
    prose = [cell for cell in notebook.cells if "<summary>Solution" in cell.source]
    codes = [found[1] for cell in prose for found in SOLUTION.finditer(cell.source)]
    count = len(notebook.cells)
    notebook.cells += [nbformat.v4.new_code_cell(code) for code in codes]
    execute(notebook, folder)
    solved, notebook.cells = iter(notebook.cells[count:]), notebook.cells[:count]

    def with_output(found: re.Match[str]) -> str:
        printed = "".join(output.get("text", "") for output in next(solved).outputs)
        return f"```python\n{found[1]}```\n\n```text\n{printed}```\n"

    for cell in prose:
        cell.source = SOLUTION.sub(with_output, cell.source)


def refuse_bare_results(notebook: nbformat.NotebookNode) -> None:
    """Raise if a cell shows only a placeholder, such as `<Figure size …>`, for its result."""
    for cell in notebook.cells:
        for data in (output.get("data", {}) for output in cell.get("outputs", [])):
            text = data.get("text/plain", "")
            if len(data) == 1 and re.search(r"^\[?<(Figure|Axes|.* at 0x)", text):
                raise ValueError(f"This cell shows only {text}:\n{cell.source}")


def run(path: Path) -> None:
    """Execute and clean one notebook in place."""
    print(path.name, flush=True)
    notebook = nbformat.read(path, as_version=4)
    execute_with_solutions(notebook, path.parent)
    refuse_bare_results(notebook)
    clean(notebook)
    nbformat.write(notebook, path)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["export"]:
            export()
        case ["check"]:
            if differing := stale(exported()):
                sys.exit(f"Run `make export`. Out of date: {', '.join(map(str, differing))}")
        case ["run", *names]:
            import_module("lad_nb").solve([1], [1], engine="numba")  # Keeps the notice out.
            for chapter in map(Path, names) if names else chapters():
                run(chapter)
        case _:
            sys.exit(__doc__)
