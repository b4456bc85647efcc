import re
import sys
from fractions import Fraction
from itertools import combinations
from types import SimpleNamespace
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
from oracles import METHODS, sales, small_problem, unpacked

import lad_nb as lad
from lad_nb.theory._text import show
from lad_nb.theory._vertices import brute_force
from lad_nb.widgets.drawing._easel import HEIGHT, Easel, scene_for, still
from lad_nb.widgets.explorer._drag import Dragger
from lad_nb.widgets.replay._reel import Reel
from lad_nb.widgets.replay._tables import table_box
from lad_nb.widgets.replay._words import narrate

EXAMPLE = lad.fraser_bennett(lad.examples.example2())
RHODES = lad.singleton(lad.examples.rhodes(), x0=(38, -5, -2))


def panels(picture):
    return {ax.get_label(): ax for ax in picture.axes if ax.get_visible()}


def part(widget, name):
    """The words or the table that a stepper shows, as HTML."""
    return re.search(f'<div class="lad-{name}.*?</div>', widget._screen.value)[0]


def picture_of(widget):
    return re.sub("lad[0-9a-f]{8}[mp][0-9a-f]+", "", widget._screen.value)


def drawn(ax, gid):
    return [artist for artist in ax.get_children() if artist.get_gid() == gid]


def test_the_plane_shows_the_lines_the_path_and_the_slopes():
    ax = panels(still(EXAMPLE, 1))["view"]
    p = EXAMPLE.problem
    for i in range(p.m):
        (line,) = drawn(ax, f"row {i + 1}")
        assert line.get_xydata() @ p.A[i].astype(float) == pytest.approx([p.b[i]] * 2)
    assert drawn(ax, "path")[0].get_xydata().tolist() == [[-1, 1], [0.25, 0.25]]
    assert drawn(ax, "next")[0].get_xydata().tolist() == [[0, 0]]
    assert not drawn(ax, "slope")
    ax = panels(still(EXAMPLE, 1, "test"))["view"]
    assert not drawn(ax, "next")
    assert {text.get_text() for text in drawn(ax, "slope")} == {"+2", "0", "+4", "−2"}


def test_the_inset_meets_the_rows_in_the_recorded_order():
    assert "inset" not in panels(still(EXAMPLE, 1))
    for order, expected in [("index", [3, 5, 7]), ("equal", [3, 7, 5])]:
        inset = panels(still(lad.fraser_bennett(EXAMPLE.problem, order=order), 0))["inset"]
        way = np.diff(drawn(inset, "row 2")[0].get_xydata(), axis=0)[0]

        def distance(row, inset=inset, way=way):
            a, b = drawn(inset, f"row {row}")[0].get_xydata()
            return np.linalg.solve(np.column_stack([way, a - b]), a)[0]

        assert sorted([3, 5, 7], key=distance) == expected


def test_the_curve_marks_signs_and_names_the_exchange():
    trace = lad.fraser_bennett(lad.examples.rhodes())
    step, ax = trace.steps[2], panels(still(trace, 2))["view"]
    t, y = drawn(ax, "fit")[0].get_data()
    assert y == pytest.approx(np.polyval(np.array(step.x[::-1], float), t))
    above = np.flatnonzero(trace.problem.residuals(step.x) < 0) - 8
    assert list(drawn(ax, "side 1")[0].get_xdata()) == list(above)
    names = {f"row {step.move.leaving + 1} leaves", f"row {step.move.entering + 1} enters"}
    assert names <= {text.get_text() for text in ax.texts}


def test_the_gauges_show_the_true_objective_and_multipliers():
    axes, step = panels(still(EXAMPLE, 1)), EXAMPLE.steps[1]
    for at, R in drawn(axes["profile"], "profile")[0].get_xydata():
        x = np.array(step.x) + Fraction(at) * np.array(step.move.edge.direction)
        assert pytest.approx(float(EXAMPLE.problem.objective(x))) == R
    assert [(m.get_gid(), *m.get_xdata()) for m in axes["multipliers"].lines] == [
        ("holds", 1),
        ("fails", 3),
    ]
    assert panels(still(EXAMPLE, 3))["multipliers"].texts[0].get_text() == "The dual u"


def test_constraints_shade_the_forbidden_side():
    p = lad.Problem(EXAMPLE.problem.A, EXAMPLE.problem.b, [[0, -1]], [-0.5])
    (shade,) = drawn(panels(still(lad.zukhovitskii(p), 0))["view"], "forbidden")
    assert shade.get_paths()[0].vertices[:, 1].max() == pytest.approx(0.5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("p", [lad.examples.example1(), EXAMPLE.problem, RHODES.problem])
def test_labels_do_not_overlap_and_the_axes_hold_still(method, p):
    trace, limits = method(p), set()
    for k in [*range(len(trace.steps))[:4], len(trace.steps) - 1]:
        picture = still(trace, k)
        picture.draw_without_rendering()
        texts = [*picture.texts, *(text for ax in picture.axes for text in ax.texts)]
        for a, b in combinations([text for text in texts if text.get_gid() != "again"], 2):
            assert not a.get_window_extent().overlaps(b.get_window_extent()), (k, a, b)
        limits.add(panels(picture)["view"].axis())
    assert len(limits) == 1


@pytest.mark.parametrize("seed", range(16))
def test_odd_problems_step_to_their_certificate(seed):
    p = small_problem(seed, constraints=seed % 4 == 2)
    if brute_force(p) is None:
        p = lad.Problem(p.A, p.b)
    stepper = lad.Stepper(METHODS[seed % 4](p, x0=[1] * p.n))
    stepper.index = -1
    assert "dual u" in part(stepper, "table") and "minim" in part(stepper, "words")


def test_a_dark_matplotlib_style_changes_nothing():
    with matplotlib.style.context("dark_background"):
        dark = lad.Stepper(RHODES)
        stored = dark._repr_mimebundle_()["image/png"]
    light = lad.Stepper(RHODES)
    assert (
        picture_of(dark) == picture_of(light) and stored == light._repr_mimebundle_()["image/png"]
    )


def test_the_buttons():
    stepper = lad.Stepper(EXAMPLE)
    controls, first = stepper._player.controls, stepper._screen.value
    for name, index in [
        ("back", 0),
        ("next", 0),
        ("next", 1),
        ("last", 3),
        ("next", 3),
        ("back", 2),
        ("first", 0),
    ]:
        getattr(controls, name).click()
        assert stepper.index == index
        assert (stepper._screen.value == first) == (name in ("back", "first") and index == 0)
        assert ("minimum" in part(stepper, "words")) == (index == 3)
    controls.next.click()
    assert "−142/11" in part(stepper, "table")
    controls.decimals.value = True
    assert "−12.91" in part(stepper, "table")


def test_a_split_cycle_reveals_one_decision_at_a_time():
    stepper = lad.Stepper(EXAMPLE)
    stepper.index = 1
    stepper._player.controls.split.value = True
    seen = []
    for _ in range(4):
        seen.append(
            (stepper.index, "enters" in part(stepper, "table"), "26" in part(stepper, "words"))
        )
        stepper.next()
    assert seen == [(1, False, False), (1, True, False), (1, True, True), (2, False, False)]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("p", [EXAMPLE.problem, RHODES.problem])
def test_every_sentence_stands_without_its_chapter(method, p):
    trace = method(p, x0=[1] * p.n)
    for step in trace.steps:
        words = re.sub(r"\[.*?\]", "", narrate(step, None, trace.certificate))
        assert not re.search(r"\(\d\)|Theorem|displace|lateral|upper|bend|face|subgradient", words)


@pytest.mark.parametrize("trace", [EXAMPLE, RHODES])
def test_an_exchange_is_drawn_where_the_cycle_ends(trace):
    reel = Reel(trace, "auto")
    for k, following in enumerate(trace.steps[1:]):
        frame = reel.frame((k, "exchange"))
        assert frame.picture != reel.frame((k, "walk")).picture
        assert f">R = {show(following.objective, 8)}" in frame.picture
        assert [line[2] for line in frame.step.table.lines[:-1]] == list(
            trace.problem.residuals(following.x)
        )


@pytest.mark.parametrize("method", METHODS)
def test_the_key_explains_every_heading(method):
    reel = Reel(method(EXAMPLE.problem, x0=(0.7, 1.3)), "auto")
    for step in reel.trace.steps:
        for heading in re.findall("<th[^>]*>([^<]+)", table_box(step, "walk", None, False)):
            if not re.fullmatch(r"row|[rR]|[xr][₀-₉]+ ?|edge 2|scroll ↓", heading):
                assert f"<dt>{heading}</dt>" in reel.key


@pytest.mark.parametrize("view", ["curve", "plane", "residuals"])
def test_the_title_of_an_axis_is_clear_of_its_numbers(view):
    ax = panels(still(lad.fraser_bennett(sales()), 1, view=view))["view"]
    title = ax.yaxis.label.get_window_extent()
    assert title.x0 >= 0 and len(ax.get_yticklabels()) > 2
    assert all(tick.get_window_extent().x0 > title.x1 for tick in ax.get_yticklabels())


def test_long_tables_begin_with_the_rows_that_matter():
    engel = lad.datasets.engel()
    stepper = lad.Stepper(
        lad.fraser_bennett(lad.Problem(engel[["income"]].assign(one=1), engel.foodexp))
    )
    stepper.index = 0
    rows = part(stepper, "table").split("<tr")[2:]
    assert all(role in "".join(rows[:14]) for role in ("leaves", "enters", "Σ"))
    assert sum("data-row" in row for row in rows) == len(engel)


@pytest.mark.parametrize("method", METHODS)
def test_names_stay_text(method, tmp_path):
    name = r"<img src=x> $\bad{$"
    p = lad.Problem(
        pd.DataFrame({"one": 1, name: [0, 1, 2, 3]}), pd.Series([0, 2, 1, 5], name=name)
    )
    for view in ("curve", "plane"):
        lad.Stepper(method(p, x0=(1, 3)), view=view).to_html(tmp_path / "page.html")
        text = (tmp_path / "page.html").read_text(encoding="utf-8")
        assert "<img src=x" not in text + repr(unpacked(text)) and "&lt;img" in text
    shown = lad.explore(p)._dragger._screen.value
    assert name in ElementTree.fromstring(shown).itertext()
    assert "&lt;img" in p._repr_html_()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("p", [EXAMPLE.problem, RHODES.problem])
def test_tables_have_one_notation(method, p):
    trace = method(p)
    for step in trace.steps:
        table = ElementTree.fromstring(table_box(step, "walk", None, False))
        rows = [["".join(cell.itertext()) for cell in row] for row in table.iter("tr")]
        if rows[-2][0] == "z":  # The multipliers, under a tableau.
            rows[-2][0] = ""
        assert not re.search(r"\b([yz]|x\d?)\b|−r", " ".join(map(" ".join, rows)))
        for column in map("".join, zip(*rows[1:])):
            assert not ("/" in column and "." in column)


def test_the_runners_follow_the_walk():
    easel = Easel(scene_for("", EXAMPLE.steps))
    frames = re.findall(
        r"@keyframes \w+\{(.*?)\}</style>", easel.svg(EXAMPLE.steps[:2], "walk", None)
    )
    plane, graph = (
        np.array(re.findall(r"([\d.]+)%.*?\((.*?)px,(.*?)px", f), float) for f in frames
    )
    ends = easel.view.transData.inverted().transform(plane[:, 1:] * [1, -1] + [0, HEIGHT])
    assert ends == pytest.approx(np.array([[0.25, 0.25], [0, 0]]), abs=0.002)
    assert graph[:, 0] == pytest.approx([0, 100 * (6 / 7) / 2, 100], abs=0.01)


def test_a_dragged_outlier_moves_the_fit_only_as_it_crosses():
    dragger = Dragger(lad.Problem([[1, t] for t in range(5)], [0, 1.1, 9, 2.9, 4.2]), row=2)
    fits = {}
    for value in (12, 5, 3, 2.05, 1, -4):
        dragger.drag({"row": 2, "value": value})
        fits[value] = tuple(dragger.experiment.fits[dragger.value][0])
    assert fits[12] == fits[5] == fits[3] != fits[1] == fits[-4]
    dragger.drag({"row": 0, "value": 1e9, "done": True})
    assert dragger.value == pytest.approx(dragger.slider.max) and dragger.problem.b[2] == -4


def test_edits_are_exact_and_add_up_and_can_be_undone():
    p = lad.examples.rhodes()
    dragger, source = Dragger(p), list(p.b)
    for row, typed in [("1", "57.25"), ("2", "−2000"), ("3", "1/3")]:
        dragger.row.value, dragger.entry.value = row, typed
    dragger.row.value = "9"
    for value in (50, 60, 70):
        dragger.slider.value = value
    edited = [Fraction(229, 4), -2000, Fraction(1, 3), *source[3:8], dragger.value, *source[9:]]
    assert list(dragger.problem.b) == edited and abs(dragger.value - 70) <= dragger.slider.step / 2
    dragger.reset.click()
    assert list(dragger.problem.b) == source == list(p.b) and dragger.reset.disabled
    for count in (9, 3, 2, 1, 0):
        dragger.undo.click()
        assert list(dragger.problem.b) == edited[:count] + source[count:]
    assert dragger.undo.disabled and dragger.entry.value == "28"


@pytest.mark.parametrize("typed", ["", "<b>", "1/0", "1,250", "nan"])
def test_a_bad_entry_changes_nothing(typed):
    dragger = Dragger(lad.examples.rhodes())
    dragger.entry.value = typed
    assert (dragger.value, dragger.entry.value) == (28, "28")
    assert 'role="alert"' in dragger.error.value and "<b>" not in dragger.error.value


def test_a_widget_leaves_a_picture():
    from IPython.core.formatters import DisplayFormatter

    data, _ = DisplayFormatter().format(lad.Stepper(EXAMPLE))
    assert {"image/png", "application/vnd.jupyter.widget-view+json"} <= set(data)


def test_the_explorer():
    p = lad.examples.rhodes()
    explorer = lad.explore(p)
    panel, player = explorer._panel, explorer._stepper._player
    explorer._dragger.slider.value = 98
    assert player.reel.trace.problem.b[0] == 98 and p.b[0] == 28
    (held, followed), (before, started) = (explorer._dragger.experiment.fits[b] for b in (98, 28))
    assert (held == before).all() and abs(followed - started).max() > 1

    panel.example.value, panel.method.value = "Stalling", "Singleton"
    panel.rule.value = "release by test (9)"
    assert player.reel.trace.outcome == "stalled"

    panel.example.value = "Boscovich's arcs"
    panel.method.value = "Rhodes"
    assert "takes no constraints" in panel.message.value
    assert player.reel.trace.method == panel.method.value == "Zukhovitskii"

    panel.text.value = "1 2\n3 <b>"
    panel.load.click()
    assert "&lt;b&gt;" in panel.reading.value and panel.example.value == "Boscovich's arcs"
    panel.text.value = "1 2\n2 3\n3 9"
    panel.load.click()
    assert panel.example.value == "Pasted" and player.reel.trace.problem.m == 3


def test_the_explorer_keeps_each_problems_edits():
    explorer = lad.explore()
    panel, dragger = explorer._panel, explorer._dragger
    dragger.entry.value = "57"
    panel.text.value = "t y\n1 2\n2 3\n3 9"
    panel.load.click()
    dragger.entry.value = "2.5"
    assert "2.5" in panel.reading.value and "moved 1 point." in panel.reading.value
    panel.intercept.value = False
    assert "3 rows and 1 unknown." in panel.message.value and dragger.problem.b[0] == 2.5
    panel.load.click()
    for name, edited, original in [("Rhodes' problem", 57, 28), ("Pasted", 2.5, 2)]:
        panel.example.value = name
        assert explorer._stepper._player.reel.trace.problem.b[0] == edited
        dragger.undo.click()
        assert dragger.problem.b[0] == original and dragger.undo.disabled


def test_each_movement_of_the_slider_is_undone_and_the_axes_hold_still(monkeypatch):
    clock = iter([10, 10, 20, 20, 30, 30, 30.1, 30.1])
    monkeypatch.setattr("lad_nb.widgets.explorer._drag.monotonic", lambda: next(clock, 99))
    dragger = Dragger(lad.examples.rhodes())
    limits = tuple(dragger.experiment.limits)
    for value in (100, 60, 70, 80):
        dragger.slider.value = value
    dragger.row.value = "2"
    for value in (60, 100, 28):
        assert tuple(dragger.experiment.limits) == limits
        dragger.undo.click()
        assert dragger.problem.b[0] == value


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("p", [EXAMPLE.problem, RHODES.problem])
def test_the_words_agree_with_the_picture(method, p):
    trace = method(p)
    for step in trace.steps[:-1]:
        said = re.search(r"slope beyond is (?:still )?(\S+)\.( |$)", narrate(step, "walk", None))
        if said and step.move.length:
            d, h = np.array(step.move.edge.direction), Fraction(1, 10**20)
            R = [p.objective(step.x + (step.move.length + t) * d) for t in (0, h)]
            assert said[1] == show((R[1] - R[0]) / h, 9, 4)
    reel = Reel(trace, "auto")
    html = reel.frame(reel.places(False)[-1]).html(decimals=True)
    bound = re.search(r"u·r = ([\d.]+)\.<", html)[1]
    assert f">R = {bound}<" in html


def test_a_lines_number_is_a_target_above_every_other():
    targets = re.findall(r'class="hit( label)?', Reel(EXAMPLE, "auto").frame((0, "walk")).picture)
    assert targets == sorted(targets) and targets.count(" label") >= EXAMPLE.problem.m


def test_colab_gets_the_metadata_that_anywidget_asks_for(monkeypatch):
    pytest.importorskip("anywidget")
    output = SimpleNamespace(enable_custom_widget_manager=lambda: None)
    output._widgets = SimpleNamespace(_installed_url="manager.js")
    monkeypatch.setitem(sys.modules, "google.colab.output", output)
    for widget in (lad.Stepper(EXAMPLE), lad.explore()):
        data, metadata = widget._repr_mimebundle_()
        assert "image/png" in data and "manager.js" in str(metadata)
