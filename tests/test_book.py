"""The notebooks, the README and the docstrings: they run, and they hold together."""

import ast
import copy
import doctest
import inspect
import json
import re
import subprocess
import sys
from importlib import import_module

import nbformat
import pytest
from notebooks import (
    ROOT,
    WIDGET_VIEW,
    book,
    chapters,
    execute_with_solutions,
    modules,
    refuse_bare_results,
)

import lad_nb as lad

LONG_PAGES = {"02_dask", "06_large", "09_side_by_side", "05_tests", "07_quantiles", "08_when"}
LONG_PAGES |= {"02_smooth", "03_tuning", "04_censored", "03_density", "04_models", "05_groups"}
each_chapter = pytest.mark.parametrize("path", chapters(), ids=lambda path: path.stem)


def prose(notebook):
    return "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def generated_markdown(notebook):
    return "".join(output.get("data", {}).get("text/markdown", "") for output in outputs(notebook))


def python_blocks(text):
    return re.findall(r"```python\n(.*?)```", text, flags=re.S)


def slow_if_long(path):
    """The longest pages and the internals run only in `make test-all`."""
    long = path.stem in LONG_PAGES or "internals" in path.parts
    return pytest.param(path, id=path.stem, marks=[pytest.mark.slow] * long)


@pytest.mark.parametrize("path", [*map(slow_if_long, chapters())])
def test_a_chapter_runs_alone_with_its_solutions(path):
    stored, files = nbformat.read(path, 4), set(path.parent.iterdir())
    fresh = copy.deepcopy(stored)
    execute_with_solutions(fresh, path.parent)
    refuse_bare_results(fresh)
    assert set(path.parent.iterdir()) == files
    assert not [output.text for output in outputs(fresh) if "Warning" in output.get("text", "")]
    assert generated_markdown(fresh) == generated_markdown(stored), "run `make notebooks`"
    assert prose(fresh) == prose(stored), "A solution prints something else: run `make notebooks`"


@pytest.mark.parametrize("path", book(), ids=lambda path: path.stem)
def test_a_chapter_has_exercises_with_whole_solutions(path):
    notebook = nbformat.read(path, 4)
    solutions = re.findall(r"<summary>Solution</summary>(.*?)</details>", prose(notebook), re.S)
    assert len(solutions) >= 2
    for solution in solutions:
        words, _, printed = re.fullmatch(
            r"(.*?)```python(.*?)```\s*```text(.*)", solution, re.S
        ).groups()
        assert len(words.split()) > 3 and printed.strip("`\n") and "Warning" not in printed, (
            solution
        )


@each_chapter
def test_a_chapter_is_stored_executed_and_clean(path):
    notebook = nbformat.read(path, 4)
    assert outputs(notebook) and "widgets" not in notebook.metadata
    assert not [
        o for o in outputs(notebook) if o.output_type == "error" or o.get("name") == "stderr"
    ]
    assert WIDGET_VIEW not in json.dumps(outputs(notebook))
    for cell in notebook.cells:
        if any("image/png" in output.get("data", {}) for output in cell.get("outputs", [])):
            alt = cell.metadata.get("mystnb", {}).get("image", {}).get("alt", "")
            assert len(alt.split()) > 5, f"Describe the picture of:\n{cell.source}"


@pytest.mark.parametrize(
    "path", [*chapters(), *sorted(ROOT.glob("*.md"))], ids=lambda path: path.stem
)
def test_links_resolve(path):
    if path.suffix == ".md":
        text = path.read_text(encoding="utf-8")
    else:
        notebook = nbformat.read(path, 4)
        text = prose(notebook) + generated_markdown(notebook)
    targets = re.findall(r"\]\((?!https:)([^)\s]+)\)", re.sub(r"```.*?```", "", text, flags=re.S))
    assert [target for target in targets if not (path.parent / target).is_file()] == []


def test_a_figure_that_does_not_show_is_an_error(tmp_path):
    cell = nbformat.v4.new_code_cell("from matplotlib.figure import Figure\nFigure()")
    notebook = nbformat.v4.new_notebook(cells=[cell])
    execute_with_solutions(notebook, tmp_path)
    with pytest.raises(ValueError, match="shows only <Figure size"):
        refuse_bare_results(notebook)


def guide():
    return sorted(ROOT.glob("nbs/guide/*.ipynb"))


def test_the_guide_uses_public_names_alone():
    for path in ROOT.glob("nbs/guide/**/[0-9]*.ipynb"):
        code = "\n".join(c.source for c in nbformat.read(path, 4).cells if c.cell_type == "code")
        assert not re.search(r"\._[a-z]|#\| export", code), path


def test_the_guide_and_the_book_are_each_one_path():
    following = dict(zip(book(), book()[1:])) | dict(zip(guide(), guide()[1:]))
    for path in chapters():
        found = re.findall(r"^Next: \[.*\]\((.*)\)", prose(nbformat.read(path, 4)), flags=re.M)
        expected = [following[path]] if path in following else []
        assert [(path.parent / link).resolve() for link in found] == expected, path


def test_every_notebook_is_in_an_index():
    index, internals = (ROOT / "nbs" / name for name in ("index.ipynb", "internals/index.ipynb"))
    contents = prose(nbformat.read(index, 4)) + generated_markdown(nbformat.read(internals, 4))
    for path in {*chapters()} - {index}:
        home = internals if "internals" in path.parts and path != internals else index
        assert f"({path.relative_to(home.parent).as_posix()})" in contents


def test_every_citation_is_in_the_bibliography():
    history = prose(nbformat.read(ROOT / "nbs/reference/04_history.ipynb", 4))
    entries = re.findall(r"^- (.*?) \((\d{4})\)\.", history, flags=re.M)
    text = " ".join(prose(nbformat.read(path, 4)) for path in chapters())
    cited = re.findall(r"([A-Z][a-z]+)(?:'s?)?(?: \(|, )(1[7-9]\d\d|20\d\d)[),]", text)
    assert len(cited) > 50
    for name, year in cited:
        assert any(name in authors and year == when for authors, when in entries), (name, year)


def test_the_readmes_example(capsys):
    (code,) = python_blocks((ROOT / "README.md").read_text(encoding="utf-8"))
    exec(code, {})
    printed = capsys.readouterr().out
    assert "0.560181" in printed and printed.endswith("[1. 2.]\n")


def public_things():
    for name in lad.__all__:
        thing = getattr(lad, name)
        yield from (
            [getattr(thing, name) for name in thing.__all__] if inspect.ismodule(thing) else [thing]
        )
    yield import_module("lad_nb.sklearn").LADRegressor
    yield import_module("lad_nb.sklearn").LADRegressorCV


@pytest.mark.parametrize("thing", [*public_things()], ids=lambda thing: thing.__name__)
def test_docstring_examples(thing):
    example = doctest.DocTestParser().get_doctest(
        thing.__doc__, {"lad": lad}, thing.__name__, None, 0
    )
    assert example.examples or inspect.isclass(thing)
    assert not doctest.DocTestRunner().run(example).failed


def test_module_docstrings_are_statements():
    for path, source in modules(ROOT).items():
        assert not source or ast.get_docstring(ast.parse(source)).endswith("."), path


@pytest.mark.parametrize(
    ("use", "unloaded"),
    [
        ("assert 'solve' in dir(lad)", "numpy"),
        ("lad.explore()", "numba pandas"),
        ("lad.solve([1], [1])", "matplotlib pandas ipywidgets numba scipy dask"),
        (
            "lad.fit('foodexp ~ income', lad.datasets.engel()).summary()",
            "matplotlib sklearn numba dask",
        ),
    ],
)
def test_names_load_lazily(use, unloaded):
    code = f"import sys, lad_nb as lad; {use}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {*unloaded.split()} & {*loaded}


def test_editors_see_the_same_names():
    declared = re.findall(r"import (\w+) as \1", inspect.getsource(lad))
    assert sorted(declared) == sorted(lad.__all__) == dir(lad)


def test_every_message_on_the_troubleshooting_page_is_one_that_the_package_gives():
    page = prose(nbformat.read(ROOT / "nbs/reference/07_troubleshooting.ipynb", 4))
    quoted = re.findall(r"`([^`]+)`", " ".join(re.findall(r"^\| (`.*?) \|", page, flags=re.M)))
    trees = map(ast.parse, modules(ROOT).values())
    texts = [str(n.value) for tree in trees for n in ast.walk(tree) if isinstance(n, ast.Constant)]
    assert len(quoted) > 40
    assert [words for words in quoted if not any(words in text for text in texts)] == []
