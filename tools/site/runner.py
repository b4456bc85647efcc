"""Runs one cell of a chapter in the reader's browser, after the definitions that precede it."""

import ast
import json
import linecache
import re
import traceback
from contextlib import redirect_stderr, redirect_stdout, suppress
from html import unescape
from io import StringIO
from itertools import zip_longest

PRELUDE = "from fractions import Fraction\nimport numpy as np\nimport lad_nb as lad"
MOST_TEXT = 20_000
CELL = "<cell>"


class Printed(StringIO):
    """What a cell prints, cut short so that an endless loop cannot fill the memory."""

    def write(self, text: str) -> int:
        if (room := MOST_TEXT - self.tell()) > 0:
            super().write(text if len(text) < room else f"{text[:room]}\n… and more.\n")
        return len(text)


def table_as_text(html: str) -> str:
    """One of the book's tables, as its caption and lines of aligned text."""

    def plain(part: str) -> str:
        return unescape(re.sub("<[^>]*>", "", part))

    caption, *lines = html.split("<tr")
    rows = [[*map(plain, re.findall("<t[dh].*?</t[dh]>", line))] for line in lines]
    widths = [max(map(len, column)) for column in zip_longest(*rows, fillvalue="")]
    lines = ["  ".join(map(str.rjust, row, widths)).rstrip() for row in rows]
    return "\n".join(filter(None, [plain(caption), *lines]))


def execute(source: str, names: dict) -> object:
    """Run a cell, and return the value of its last line if that is an expression."""
    linecache.cache[CELL] = (len(source), None, source.splitlines(True), CELL)
    tree = ast.parse(source, CELL)
    last = tree.body.pop() if tree.body and isinstance(tree.body[-1], ast.Expr) else None
    exec(compile(tree, CELL, "exec"), names)
    return eval(compile(ast.Expression(last.value), CELL, "eval"), names) if last else None


def define(source: str, names: dict) -> None:
    """Run what we can of one of the book's own cells. Its drawing fails, and we skip its checks."""
    for statement in ast.parse(source).body:
        if not isinstance(statement, ast.Assert):
            with suppress(ImportError, NameError):
                exec(compile(ast.Module([statement], []), "<earlier>", "exec"), names)


def explained(error: BaseException) -> str:
    """An exception, with only those lines of its traceback that are in the cell."""
    report = traceback.TracebackException.from_exception(error)
    report.stack[:] = [frame for frame in report.stack if frame.filename == CELL]
    text = "".join(report.format(chain=False))
    if isinstance(error, ImportError):
        text += "This page has only NumPy and lad_nb. For anything else, download the notebook."
    return text


def names_after(earlier: list[dict]) -> dict:
    """What some cells define. They run afresh each time, so no run can spoil the next."""
    names = {"__name__": "__main__"}
    execute(PRELUDE, names)
    with redirect_stdout(Printed()):
        for cell in earlier:
            (execute if cell.get("edited") else define)(cell["source"], names)
    return names


def run(request: str) -> str:
    """The text that a cell gives, and whether it failed or passed its check, all in JSON."""
    asked, printed = json.loads(request), Printed()
    where = "An earlier cell failed. Mend it, or press Reset on those that you have edited.\n"
    try:
        names = names_after(asked["earlier"])
        where = ""
        with redirect_stdout(printed), redirect_stderr(printed):
            value = execute(asked["source"], names)
            if hasattr(value, "_repr_html_") and not isinstance(value, type):
                print(table_as_text(value._repr_html_()))
            elif value is not None:
                print(repr(value))
    except BaseException as error:
        text = f"{printed.getvalue()}{where}{explained(error)}"
        return json.dumps({"text": text, "state": "error"})
    state = "done"
    if type(value).__name__ == "_Mark":
        state = "right" if value.passed else "wrong"
    return json.dumps({"text": printed.getvalue(), "state": state})
