"""Plots show once: from a script as matplotlib's users expect, and in a notebook."""

import os
import subprocess
import sys

import nbformat
import pytest
from notebooks import execute

import lad_nb as lad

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


@pytest.mark.parametrize("terms", ["t + I(t**2)", "bs(t, df=5)", "C(t > 0) + t"])
def test_a_fitted_curve_is_drawn_as_a_curve(terms):
    fit = lad.fit(f"y ~ {terms}", {"t": range(-8, 9), "y": lad.examples.rhodes().b})
    t, y = fit.plot().axes[0].lines[1].get_data()
    assert len(t) > 100 and y == pytest.approx(fit.predict({"t": t}).to_numpy())


def test_a_term_with_no_value_between_the_observations_joins_the_fitted_values():
    fit = lad.fit("y ~ I(t - t.mean())", {"t": [1, 2, 4, 7, 9], "y": [1, 3, 4, 9, 8]})
    assert fit.plot().axes[0].lines[1].get_ydata() == pytest.approx(fit.fittedvalues.to_numpy())
