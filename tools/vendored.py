"""Other people's files that the site serves itself, so that it needs no other host."""

import json
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from notebooks import ROOT
from sphinxcontrib.katex import katex_version

# NumPy's wheel must be for the Python and the ABI of this Pyodide.
PYODIDE, NUMPY = "pyodide@314.0.8", "numpy==2.6.0"
WHEEL_FOR = ["--python-version=3.14", "--platform=pyemscripten_2026_0_wasm32"]


def from_npm(package: str, wanted: str, folder: Path) -> None:
    """Unpack the files of a package whose paths match a pattern, under its group's name."""
    if not (npm := shutil.which("npm")):
        sys.exit(f"Building the site needs npm, to fetch {package}")
    with tempfile.TemporaryDirectory() as download:
        command = [npm, "pack", "--silent", package]
        subprocess.run(command, cwd=download, check=True, stdout=subprocess.DEVNULL)
        with tarfile.open(next(Path(download).glob("*.tgz"))) as archive:
            for name in archive.getnames():
                if found := re.fullmatch(f"package/{wanted}", name):
                    (folder / found[1]).parent.mkdir(parents=True, exist_ok=True)
                    (folder / found[1]).write_bytes(archive.extractfile(name).read())


def fetch_katex(folder: Path) -> None:
    """The style sheet and fonts of the version of KaTeX whose script the extension ships."""
    wanted = r"(?:dist/)?(LICENSE|katex\.min\.css|fonts/[\w-]+\.woff2)"
    from_npm(f"katex@{katex_version}", wanted, folder)


def fetch_python(folder: Path, wheel: Path) -> None:
    """All that runs a cell in a browser: Pyodide, NumPy, our wheel, and the worker."""
    wanted = r"(package\.json|pyodide(\.mjs|\.asm\.\w+|-lock\.json)|python_stdlib\.zip)"
    from_npm(PYODIDE, wanted, folder)
    download = [sys.executable, "-m", "pip", "download", "--quiet", "--no-deps", *WHEEL_FOR]
    subprocess.run([*download, "--only-binary=:all:", "--dest", folder, NUMPY], check=True)
    for path in (wheel, ROOT / "tools/site/worker.js", ROOT / "tools/site/runner.py"):
        shutil.copy(path, folder)
    (folder / "wheels.json").write_text(json.dumps([path.name for path in folder.glob("*.whl")]))
