"""Each message that the manual explains is one that sim4dhs can give."""

import ast
import re
from functools import cache
from pathlib import Path

import pytest

import sim4dhs
from tests.support.paths import ROOT

PAGE = (ROOT / "docs/troubleshooting.md").read_text("utf-8")
ROWS = [row for row in re.findall(r"^\| (.+?) \|", PAGE, re.MULTILINE) if row != "message"]


def strings_in(node):
    """Without docstrings. An f-string is one string, with {} for each of its values."""
    if isinstance(node, ast.JoinedStr):
        yield "".join(p.value if isinstance(p, ast.Constant) else "{}" for p in node.values)
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    if not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
        for child in ast.iter_child_nodes(node):
            yield from strings_in(child)


@cache
def source_strings():
    files = Path(sim4dhs.__file__).parent.rglob("*.py")
    return "\n".join(s for file in files for s in strings_in(ast.parse(file.read_text("utf-8"))))


def is_in_source(message):
    pattern = ".+".join(map(re.escape, message.strip("… ").split("…")))
    return re.search(pattern, source_strings()) is not None


@pytest.mark.parametrize("row", ROWS)
def test_a_quoted_message_is_in_the_source(row):
    assert is_in_source(row.strip("`"))


def test_the_page_has_messages_and_a_reworded_one_is_noticed():
    assert ROWS
    assert is_in_source("Port … cannot be used")
    assert not is_in_source("Port … cannot be opened")
