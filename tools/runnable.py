"""Which of a chapter's cells can run on the site, where Python has NumPy and nothing else.

We try them, with the site's own runner, and keep those that give their stored output.
"""

import json
import re
import runpy
import subprocess
import sys
from pathlib import Path

RUNNER = Path(__file__).with_name("site") / "runner.py"
WHOLE_PARTS = ("1_theory", "2_methods")  # Elsewhere only the exercises run, and each stands alone.
PRESENT = {"numpy", "lad_nb", *sys.stdlib_module_names}


class NumPyAlone:
    """An import hook that hides every other package."""

    def find_spec(self, name: str, *_: object) -> None:
        if name.partition(".")[0] not in PRESENT:
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)


def as_on_the_site(requests: list[dict]) -> list[dict]:
    """The runner's reply to each of some requests, from a Python that has only NumPy."""
    command = [sys.executable, "-X", "utf8", __file__]
    return json.loads(subprocess.check_output(command, input=json.dumps(requests), text=True))


def stored_text(cell: dict) -> str | None:
    """A cell's stored output as the runner would write it, or None if it is a picture."""
    table_as_text, text = runpy.run_path(str(RUNNER))["table_as_text"], ""
    for output in cell["outputs"]:
        data = {kind: "".join(parts) for kind, parts in output.get("data", {}).items()}
        if data.keys() - {"text/plain", "text/html"}:
            return None
        text += "".join(output.get("text", ""))
        text += (
            table_as_text(data["text/html"]) if "text/html" in data else data.get("text/plain", "")
        )
    return text


def runnable_cells(path: Path) -> dict[int, list[str]]:
    """The tags of the cells that can run, by their places in a notebook."""
    cells = dict(enumerate(json.loads(path.read_text(encoding="utf-8"))["cells"]))
    code = {k: "".join(cell["source"]) for k, cell in cells.items() if cell["cell_type"] == "code"}
    code = {k: source for k, source in code.items() if "#| echo: false" not in source}
    exercises = [
        k for k, source in code.items() if re.search(r"^lad.exercises.check", source, re.M)
    ]
    if path.parent.name not in WHOLE_PARTS:
        return {k: ["runs", "exercise", "alone"] for k in exercises}
    stored = {k: text for k in code if (text := stored_text(cells[k])) is not None}
    earlier = {k: [{"source": code[i]} for i in code if i < k] for k in stored}
    replies = as_on_the_site([{"earlier": earlier[k], "source": code[k]} for k in stored])
    same = [k for k, reply in zip(stored, replies) if reply["text"].split() == stored[k].split()]
    if lost := set(exercises) - set(same):
        raise ValueError(f"In {path.name}, the exercise in cell {min(lost)} needs more than NumPy")
    return {k: ["runs", "exercise"] if k in exercises else ["runs"] for k in same}


if __name__ == "__main__":
    sys.meta_path.insert(0, NumPyAlone())
    run = runpy.run_path(str(RUNNER))["run"]
    print(json.dumps([json.loads(run(json.dumps(request))) for request in json.load(sys.stdin)]))
