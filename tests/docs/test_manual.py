"""The examples in the manual run as they are printed."""

import re
import shlex

import pytest

from sim4dhs.cli import app, main
from tests.support.paths import ROOT
from tests.support.surface import commands

DOCS = ROOT / "docs"
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = sorted(page.name for page in DOCS.glob("*.md") if BLOCK.search(page.read_text("utf-8")))
COMMANDS = [words for words, c in commands(app).items() if not hasattr(c, "commands")]


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES)
def test_examples_run(page, tmp_path, monkeypatch, brief_workbench):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in BLOCK.findall((DOCS / page).read_text("utf-8")):
        if language == "python":
            exec(code, names)
            continue
        for line in code.replace("\\\n", " ").splitlines():
            if line.startswith("sim4dhs "):
                with pytest.raises(SystemExit) as stop:
                    main(shlex.split(line, comments=True)[1:])
                assert stop.value.code == 0, line


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_an_example_that_runs(command):
    blocks = (block for page in PAGES for block in BLOCK.findall((DOCS / page).read_text("utf-8")))
    lines = [line for language, code in blocks if language == "sh" for line in code.splitlines()]
    assert any(line.startswith(f"{command} ") for line in lines)


def test_links_lead_somewhere():
    for page in [*DOCS.glob("*.md"), DOCS.parent / "README.md"]:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", page.read_text("utf-8")):
            target = page.parent / file if file else page
            assert target.exists(), f"{page.name}: {file}"
            assert not anchor or anchor in anchors(target), f"{page.name}: {file}#{anchor}"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}
