"""The package as it is shipped: built from its sdist, and used away from the checkout."""

import os
import shutil
import subprocess
import sys
import zipfile

from notebooks import ROOT

USE = """
import sys
sys.modules.update(nbdev=None, fastcore=None)
import lad_nb as lad
assert "unpacked" in lad.__file__
print(lad.solve([1, 1, 1], [1, 2, 9]).x, lad.fit("foodexp ~ income", lad.datasets.engel()).nobs)
print(lad.Stepper(lad.fraser_bennett(lad.examples.example2())))
"""


def test_a_wheel_works_where_it_cannot_write_and_compiles_once(tmp_path):
    source, unpacked = tmp_path / "source", tmp_path / "unpacked"
    shutil.copytree(
        ROOT,
        source,
        ignore=shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "nbs"),
    )
    subprocess.run(
        [sys.executable, "-m", "build", "--no-isolation", source], check=True, capture_output=True
    )
    (wheel,) = source.glob("dist/*.whl")
    zipfile.ZipFile(wheel).extractall(unpacked)
    assert (unpacked / "lad_nb/py.typed").exists()
    (unpacked / "lad_nb/solver/__pycache__").touch()  # Not even root can write into a file.

    environment = os.environ | {
        "PYTHONPATH": str(unpacked),
        "XDG_CACHE_HOME": str(tmp_path / "cache"),
    }
    environment.pop("NUMBA_CACHE_DIR", None)
    for notices in (1, 0):
        done = subprocess.run(
            [sys.executable, "-c", USE],
            cwd=tmp_path,
            env=environment,
            capture_output=True,
            text=True,
        )
        assert done.stdout == "[2.] 235\nStepper(Fraser and Bennett, cycle 1)\n", done.stderr
        assert done.stderr.count("lad_nb: compiling") == notices
