"""The book's lessons, as its chapters make them."""

import re
from functools import cache

import nbformat
from notebooks import book


def chapters_with_lessons():
    """For each lesson's class, the code of its chapter as far as the cell that shows it."""
    found = {}
    for path in book():
        cells = [cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
        for k, source in enumerate(cells):
            if shown := re.search(r"^LessonView\((\w+)", source, re.M):
                found[shown[1]] = "\n".join(cells[: k + 1])
    return found


CODE = chapters_with_lessons()


@cache
def lesson_of(name):
    """The lesson itself, which keeps no place."""
    names = {"__name__": "__main__"}
    exec(re.sub(r"^LessonView\(", "lesson = (", CODE[name], flags=re.M), names)
    return names["lesson"]
