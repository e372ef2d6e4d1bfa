"""What the site needs beyond the Markdown pages. mkdocs.yml names this file."""

import re
from typing import Any

import griffe

import sim4dhs

_PUBLIC_NAMES = "<!-- public names -->"
_LINK_OUT_OF_DOCS = re.compile(r"\[([^\]]+)\]\(\.\./([^)#]+)[^)]*\)")
_PARAMETER = re.compile(r"^(\w+(?:, \w+)*): ")


def api_sections() -> str:
    """A mkdocstrings block for each public name, which it cannot list itself in a lazy package."""
    groups: dict[str, list[str]] = {"Functions": [], "Classes": [], "Errors": []}
    for name in sorted(sim4dhs.__all__):
        item = getattr(sim4dhs, name)
        if not isinstance(item, type):
            groups["Functions"].append(name)
        else:
            groups["Errors" if issubclass(item, BaseException) else "Classes"].append(name)
    return "\n\n".join(
        "\n\n".join([f"## {title}", *(f"::: sim4dhs.{name}" for name in names)])
        for title, names in groups.items()
    )


def on_page_markdown(markdown: str, **_: Any) -> str:
    """The site holds only docs/, so a link to another file of the project becomes its path."""
    markdown = _LINK_OUT_OF_DOCS.sub(r"\1 (`\2` in the sim4dhs folder)", markdown)
    return (
        markdown.replace(_PUBLIC_NAMES, api_sections()) if _PUBLIC_NAMES in markdown else markdown
    )


def as_markdown(docstring: str) -> str:
    """Lines such as `name: meaning` become a list, and pages of the manual become links."""
    lines, is_in_list = [], False
    for line in re.sub(r"docs/([\w-]+\.md)", r"[\1](\1)", docstring).splitlines():
        parameters = _PARAMETER.match(line)
        if line and not line.startswith(" ") and is_in_list != bool(parameters):
            lines.append("")
            is_in_list = bool(parameters)
        if parameters:
            names = ", ".join(f"`{name}`" for name in parameters[1].split(", "))
            line = f"- {names}: {line[parameters.end() :]}"
        lines.append(line)
    return "\n".join(lines)


class DocstringsAsMarkdown(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            obj.docstring.value = as_markdown(obj.docstring.value)
