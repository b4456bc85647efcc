"""What the site offers to download: the wheel, and the notebooks with their data."""

import shutil
import subprocess
import sys
import tempfile
import zipfile
from configparser import ConfigParser
from pathlib import Path

import nbformat
from notebooks import ROOT, chapters

NBS, ARCHIVE = ROOT / "nbs", "lad_nb-notebooks.zip"
# The notebooks that read a file of their own. All other data are in the package.
FILES_READ = {
    "reference/03_benchmarks.ipynb": ["reference/benchmarks.json"],
    "4_regression/03_density.ipynb": ["reference/benchmarks.json"],
}


def build_wheel(folder: Path) -> Path:
    """Build the wheel from its sdist, away from the checkout, and put it in a folder."""
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch, "source")
        unwanted = shutil.ignore_patterns(
            ".*", "_site", "__pycache__", "*.egg-info", "build", "nbs"
        )
        shutil.copytree(ROOT, source, ignore=unwanted)
        command = [sys.executable, "-m", "build", "--no-isolation", "-o", f"{scratch}/dist", source]
        subprocess.run(command, check=True, capture_output=True)
        return Path(shutil.copy(next(Path(scratch).glob("dist/*.whl")), folder))


def downloadable(path: Path, wheel: str) -> bytes:
    """A file as the site offers it. A reader who has no source must install the wheel."""
    if path.suffix == ".ipynb":
        notebook = nbformat.read(path, 4)
        for cell in notebook.cells:
            if "install" in cell.metadata.get("tags", []):
                opening = "The archive of notebooks holds its wheel, and so does the site's page "
                opening += "*Install and download*. Install that with pip, from its folder:"
                cell.source = f"{opening}\n\n{commands(wheel, repository())}"
                return nbformat.writes(notebook).encode()
    return path.read_bytes()


def write_downloads(folder: Path) -> str:
    """Fill the site's folder of downloads, and return the wheel's name."""
    shutil.copytree(ROOT / "lad_nb/data", folder / "data")
    wheel = build_wheel(folder)
    files = [*chapters(), *{NBS / name for names in FILES_READ.values() for name in names}]
    with zipfile.ZipFile(folder / ARCHIVE, "w", zipfile.ZIP_DEFLATED) as archive:
        for path in files:
            place = path.relative_to(NBS)
            (folder / place).parent.mkdir(parents=True, exist_ok=True)
            (folder / place).write_bytes(downloadable(path, wheel.name))
            archive.write(folder / place, f"lad_nb-notebooks/{place.as_posix()}")
        for path in [wheel, ROOT / "LICENSE", *sorted((folder / "data").iterdir())]:
            within = "data/" if path.parent.name == "data" else ""
            archive.write(path, f"lad_nb-notebooks/{within}{path.name}")
    return wheel.name


def link(up: str, name: str, text: str = "") -> str:
    """A link to a download, from a page that is `up` from the root of the site."""
    return f'<a href="{up}downloads/{name}" download>{text or Path(name).name}</a>'


def repository(settings: Path = ROOT / "settings.ini") -> str:
    """The address of the repository, if `git_url` gives one."""
    parser = ConfigParser()
    parser.read(settings, encoding="utf-8")
    return parser["DEFAULT"].get("git_url", "")


def commands(wheel: str, address: str) -> str:
    """The commands that install the package without its source, as Markdown."""
    text = (
        f"```sh\npip install {wheel}\n```\n\n"
        f'An extra is asked for like this: `pip install "{wheel}[sklearn]"`.'
    )
    if address:
        text += f" To install from [the repository]({address}): `pip install git+{address}`."
    return text


def installing(up: str, wheel: str, address: str) -> str:
    """How a reader of the site installs the package, as Markdown."""
    return (
        f"Download {link(up, wheel, 'its wheel')}, and install that with pip, from the folder "
        f"where you saved it:\n\n{commands(wheel, address)}"
    )


def links_for(up: str, place: str) -> str:
    """The offer of one notebook, with any file that it reads."""
    beside = "".join(f", with {link(up, name)} beside it" for name in FILES_READ.get(place, []))
    return f'<p class="download">Download {link(up, place, "this page as a notebook")}{beside}.</p>'


def downloads_page(wheel: str) -> str:
    """The page that lists everything, as Markdown."""
    data = sorted((ROOT / "lad_nb/data").glob("*.csv*"))
    listed = []
    for path in chapters():
        if "internals" not in path.relative_to(NBS).parts:
            title = nbformat.read(path, 4).cells[0].source.splitlines()[0].removeprefix("# ")
            place = path.relative_to(NBS).as_posix()
            beside = "".join(f", with {link('', name)}" for name in FILES_READ.get(place, []))
            listed.append(f"| {title} | {link('', place, place)}{beside} |")
    return "\n".join(
        [
            "# Install and download\n\n## The package\n\nlad_nb needs Python 3.11 or later.\n",
            installing("", wheel, repository()),
            f"\n## Everything at once\n\n{link('', ARCHIVE)} holds every notebook, the data and "
            "the wheel. Unpack it, and in its folder run:\n",
            f'```sh\npip install "{wheel}[pointer]" jupyterlab\njupyter lab index.ipynb\n```\n',
            "## The data\n\nThe package has these in `lad.datasets`, so no notebook needs a copy: "
            f"{', '.join(link('', f'data/{path.name}') for path in data)}. "
            f"They have {link('', 'data/README.md', 'their own credits')}.\n",
            "## One notebook at a time\n\nThe same link is at the foot of each page.\n",
            "| page | notebook |\n|---|---|",
            *listed,
        ]
    )
