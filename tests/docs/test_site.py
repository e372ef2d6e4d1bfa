"""What the site makes of the pages and the docstrings. `.ci/run` builds the whole site."""

import re

import pytest

import sim4dhs
from tests.support.paths import ROOT

pytest.importorskip("griffe")

from docs import site_hooks


@pytest.mark.slow
def test_the_api_page_has_every_public_name_once():
    page = site_hooks.on_page_markdown((ROOT / "docs/api.md").read_text("utf-8"))
    names = re.findall(r"^::: sim4dhs\.(\w+)$", page, re.MULTILINE)
    assert sorted(names) == sorted(sim4dhs.__all__)


def test_only_a_link_that_leaves_the_manual_becomes_a_path():
    page = site_hooks.on_page_markdown("See [terms](terms.md) and [the case](../cases/town).")
    assert page == "See [terms](terms.md) and the case (`cases/town` in the sim4dhs folder)."


def test_parameters_become_a_list_and_pages_become_links():
    docstring = "Do it.\nlow, high: the\n    limits.\ngap: a share.\nSee docs/bounds.md."
    assert site_hooks.as_markdown(docstring).split("\n\n") == [
        "Do it.",
        "- `low`, `high`: the\n    limits.\n- `gap`: a share.",
        "See [bounds.md](bounds.md).",
    ]
