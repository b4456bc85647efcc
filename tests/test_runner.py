"""What runs a cell on the site, tried in a Python that has only NumPy."""

import nbformat
import pytest
from notebooks import SOLUTION, book
from runnable import as_on_the_site, runnable_cells


def exercises():
    """For each coding exercise, the request that the page would send with the book's solution."""
    for path in book():
        cells = nbformat.read(path, 4).cells
        for k, cell in enumerate(cells):
            if cell.cell_type == "code" and "exercises.check" in cell.source:
                before = [c.source for c in cells[:k] if c.cell_type == "code"]
                earlier = [{"source": source} for source in before if path.parent.name < "3"]
                yield path, {"earlier": earlier, "source": SOLUTION.search(cells[k + 1].source)[1]}


def test_every_solution_passes():
    replies = as_on_the_site([request for _, request in exercises()])
    assert len(replies) == 14 and all(reply["text"].startswith("Right on all") for reply in replies)


def test_nearly_every_cell_of_a_chapter_that_only_computes_can_run():
    (path,) = [path for path in book() if path.stem == "05_edges"]
    cells = nbformat.read(path, 4).cells
    pictures = [k for k, cell in enumerate(cells) if "mystnb" in cell.metadata]
    code = [k for k, cell in enumerate(cells) if cell.cell_type == "code"]
    assert sorted([*runnable_cells(path), *pictures]) == code


@pytest.mark.parametrize(
    ("earlier", "source", "state", "text"),
    [
        ({"source": "import scipy\nx = 2\nassert False"}, "print('<b>')\nx", "done", "<b>\n2\n"),
        ({"source": "x = 1 / 0", "edited": True}, "x", "error", "An earlier cell failed"),
        ({"source": ""}, "def f():\n    1 / 0\nf()", "error", "line 2, in f"),
        ({"source": ""}, "def f(:", "error", "SyntaxError"),
        ({"source": ""}, "import pandas", "error", "download the notebook"),
        ({"source": ""}, "raise SystemExit", "error", "SystemExit"),
        ({"source": ""}, "for k in range(10**5): print(k)", "done", "… and more."),
        ({"source": ""}, "lad.exercises.check('median', min)", "wrong", "Not yet"),
        ({"source": ""}, "lad.Problem([[1, 2]], [3])", "done", "1   1   2  ≈  3"),
    ],
)
def test_a_reply_is_text(earlier, source, state, text):
    (reply,) = as_on_the_site([{"earlier": [earlier], "source": source}])
    assert reply["state"] == state and text in reply["text"] and "runner" not in reply["text"]
