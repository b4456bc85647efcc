"""Plots show once: from a script as matplotlib's users expect, and in a notebook."""

import os
import subprocess
import sys

import nbformat
import pytest
from notebooks import execute

FITS = """
import lad_nb as lad
engel, formula = lad.datasets.engel()[:30], "foodexp ~ income"
fit, fits = lad.fit(formula, engel), lad.fit_quantiles(formula, engel, [0.4, 0.6])
process = lad.quantile_process(formula, engel)
"""
# A backend whose windows only say that they have opened.
WINDOWS = """
from matplotlib.backend_bases import FigureManagerBase
from matplotlib.backends.backend_agg import FigureCanvasAgg

class Window(FigureManagerBase):
    def show(self):
        print("window of", len(self.canvas.figure.axes))

class FigureCanvas(FigureCanvasAgg):
    manager_class = Window
"""


@pytest.mark.parametrize(
    ("script", "windows"),
    [
        ("fit.plot().show()", [1]),
        ("fit.plot(); fits.plot(); fits.plot_lines(); process.plot(); plt.show()", [1, 2, 1, 2]),
        ("fit.plot(plt.subplots(3)[1][0]); plt.show()", [3]),
        ("lad.explore()._repr_mimebundle_(); plt.show()", []),
    ],
)
def test_in_a_script(script, windows, tmp_path):
    (tmp_path / "windows.py").write_text(WINDOWS)
    code = f"{FITS}import matplotlib.pyplot as plt\n{script}"
    environment = os.environ | {"MPLBACKEND": "module://windows"}
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=environment)
    assert printed.decode().splitlines() == [f"window of {axes}" for axes in windows]


def test_in_a_notebook(tmp_path):
    cells = [
        FITS + "fit.plot()",
        "fit.plot().show()",
        "import matplotlib.pyplot as plt; plt.plot()",
    ]
    cells += ["fits.plot()", "process.plot().show()"]
    notebook = nbformat.v4.new_notebook(cells=[*map(nbformat.v4.new_code_cell, cells)])
    execute(notebook, tmp_path)
    for cell in notebook.cells:
        assert sum("image/png" in output.get("data", {}) for output in cell.outputs) == 1
