"""Your turn: its rules, its buttons, and the copy of it that an exported page holds."""

import numpy as np
import pytest
from oracles import small_problem, unpacked

import lad_nb as lad
from lad_nb.theory._vertices import brute_force
from lad_nb.widgets.pages import _page
from lad_nb.widgets.replay._game import choices, opening, proof, step_at
from lad_nb.widgets.replay._turn import Board, Turn

EXAMPLE = lad.fraser_bennett(lad.examples.example2())


def pick(turn, name):
    turn.choose(next(choice for choice in turn.options() if choice.name == name))
    return turn.reply


def every_position(trace):
    found = [opening(step).following for step in trace.steps]
    for position in found:
        following = (choice.following for choice in choices(trace.problem, position))
        found += [other for other in dict.fromkeys(following) if other and other not in found]
    return set(found)


def test_wrong_choices_are_explained():
    turn = Turn(Board(EXAMPLE, "auto"), 1)
    assert "slope 4, which is 1 + (3)" in pick(turn, "release 2 to +")
    assert "stays level" in pick(turn, "release 13 to −")
    assert pick(turn, "this is the minimum").startswith("Not yet")
    assert len(turn.route) == 1 and pick(turn, "release 2 to −").startswith("Yes")
    assert "moving away" in pick(turn, "4")
    assert pick(turn, "6").startswith("Too far") and "turned, at row 5" in turn.reply
    assert "from 28 to 80/3. The lowest point of that edge had R = 26" in pick(turn, "9")
    turn.undo()
    assert "R falls from 28 to 26" in pick(turn, "17")
    assert "only minimum" in pick(turn, "this is the minimum")


def test_a_win_at_a_degenerate_vertex_shows_the_basis_that_proves_it():
    turn = Turn(Board(EXAMPLE, "auto"), 2)
    assert min(edge.slope for edge in turn.frame().step.edges) == -1
    assert "With rows 5 and 17 as the basis" in pick(turn, "this is the minimum")
    assert min(edge.slope for edge in turn.frame().step.edges) > 0


def test_a_start_that_is_no_vertex_is_explained():
    trace = lad.singleton(lad.examples.rhodes(), x0=(38, -5, -2))
    frame = Turn(Board(trace, "auto"), 0).frame()
    assert "R = 358" in frame.words and "R = 2530/9" in frame.words
    assert "cycle" not in frame.picture


@pytest.mark.parametrize("seed", range(60))
def test_every_game_ends_at_the_minimum_with_its_proof(seed):
    p = small_problem(seed, constraints=seed % 2)
    if (best := brute_force(p)) is None:
        p = lad.Problem(p.A, p.b)
        best = brute_force(p)
    rng = np.random.default_rng(seed)
    route = [opening(lad.zukhovitskii(p, x0=[2] * p.n).steps[0]).following]
    while right := [choice.following for choice in choices(p, route[-1]) if choice.following]:
        route.append(right[rng.integers(len(right))])
        assert route[-1] not in route[:-1] and lad.certify(p, route[-1].x).feasible
    assert route[-1].won and p.objective(route[-1].x) == p.objective(best)
    found = proof(step_at(p, route[-1]))
    u, nu = np.array(found.dual), np.array(found.dual_ub, dtype=object)
    assert max(abs(u)) <= 1 and (nu >= 0).all() and not any(u @ p.A + nu @ p.A_ub)
    assert u @ p.residuals(route[-1].x) == p.objective(best)


def test_the_buttons():
    stepper = lad.Stepper(EXAMPLE)
    player = stepper._player

    def press(name):
        bank = player.choices.banks[player.choices.phase]
        (button,) = [b for b in bank.children if b.description == name]
        button.click()
        return button

    player.controls.turn.value = True
    for name in ["release 1 to +", "13", "release 2 to −", "17"]:
        press(name)
    assert "Row 17 enters" in stepper._screen.value and player.controls.next.disabled
    assert 'd="M-1.0 -1.0L-1.0 -1.0L0.25 -0.25L0.25 -0.25L0.0 -0.0"' in stepper._screen.value
    shown = stepper._screen.value
    for late in player.choices.banks["stop"].children:  # The second half of a double click.
        late.click()
    assert stepper._screen.value == shown
    stepper.back()
    assert "At which row" in stepper._screen.value
    for name in ["17", "this is the minimum", "play again"]:
        press(name)
    assert len(player.turn.route) == 1 and "R = 44" in stepper._screen.value


@pytest.mark.parametrize(
    "trace", [EXAMPLE, lad.singleton(lad.examples.rhodes(), x0=(38, -5, -2))], ids=["2", "Rhodes"]
)
def test_the_front_pages_games_fit_a_page_whole(trace):
    assert 100 < len(every_position(trace)) <= _page.MOST_POSITIONS


def exported(trace, tmp_path, **options):
    lad.Stepper(trace).to_html(tmp_path / "page.html", **options)
    return unpacked((tmp_path / "page.html").read_text(encoding="utf-8"))


def test_a_page_holds_the_replies_of_the_live_game(tmp_path):
    trace = lad.fraser_bennett(lad.examples.example1())
    game = exported(trace, tmp_path)["game"]
    pairs = {(opening(trace.steps[0]).following, game["starts"][0]["to"])}
    while pairs:
        position, number = pairs.pop()
        held = game["positions"][number]["choices"]
        for live, stored in zip(choices(trace.problem, position), held, strict=True):
            assert (live.name, live.reply) == (stored["name"], stored["reply"][0])
            assert (live.following is None) == (stored["to"] is None)
            pairs |= {(live.following, stored["to"])} if live.following else set()
    assert len(game["positions"]) == len(every_position(trace))
    assert "game" not in exported(trace, tmp_path, your_turn=False)


def test_a_game_that_is_cut_can_be_won_from_every_position(tmp_path, monkeypatch):
    monkeypatch.setattr(_page, "MOST_POSITIONS", 16)
    monkeypatch.setattr(_page, "MOST_CHOICES", 0)
    positions = exported(EXAMPLE, tmp_path)["game"]["positions"]
    offered = [choice for position in positions for choice in position["choices"]]
    assert len(positions) <= 16 and any("no room" in choice["reply"][0] for choice in offered)
    for position in positions:
        while position["choices"]:
            position = positions[next(c["to"] for c in position["choices"] if c["to"] is not None)]
        assert "The minimum" in position["picture"]


def test_a_page_gives_up_its_extras_before_it_grows_too_large(tmp_path, monkeypatch):
    monkeypatch.setattr(_page, "MOST_BYTES", 50_000)
    data = exported(EXAMPLE, tmp_path)
    assert [reel and len(reel) for reel in data["reels"]] == [5, None]
    assert len(_page.packed(data)) < 50_000
    monkeypatch.setattr(_page, "MOST_BYTES", 5_000)
    with pytest.warns(UserWarning, match="larger than 5 MB.*max_cycles"):
        assert len(exported(EXAMPLE, tmp_path)["reels"][0]) == 5


@pytest.mark.parametrize("index", [1, -1])
def test_a_game_from_the_last_cycle_and_a_new_game_start_at_the_first(index):
    stepper = lad.Stepper(EXAMPLE)
    stepper.index = index
    player = stepper._player
    player.controls.play.playing = True
    player.controls.turn.value = True
    assert not player.controls.play.playing
    assert ("R = 44" in stepper._screen.value) == (index == -1)
    while right := [choice for choice in player.turn.options() if choice.following]:
        player.choose(right[-1])
    assert pick(player.turn, "play again") == "" and player.turn.route[0].x == (-1, 1)


@pytest.mark.parametrize(
    "trace", [EXAMPLE, pytest.param(lad.rhodes(lad.examples.rhodes()), marks=pytest.mark.slow)]
)
def test_a_page_follows_every_right_move_with_a_sketch_at_least(trace, tmp_path, monkeypatch):
    if trace is EXAMPLE:
        monkeypatch.setattr(_page, "MOST_POSITIONS", 16)
    positions = exported(trace, tmp_path)["game"]["positions"]
    assert (tmp_path / "page.html").stat().st_size < 5e6 and len(positions) > 100
    assert not [c for p in positions for c in p["choices"] if "no room" in c["reply"][0]]
    assert ": z = " in positions[-1]["picture"] and "data-row" in positions[-1]["picture"]
