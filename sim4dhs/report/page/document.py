"""A `Page` as one HTML file that needs nothing beside it."""

import base64
import platform
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from importlib import metadata
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from sim4dhs import __version__
from sim4dhs.report.figures import style
from sim4dhs.report.page import assets, wording
from sim4dhs.report.page.content import Page, Table
from sim4dhs.report.page.map_data import packed_map
from sim4dhs.report.page.tiles import tile_source

_LIBRARIES = ("numpy", "scipy", "pandas", "Pyomo", "PySCIPOpt", "matplotlib")
_KIND_ON_MAP = {"Sink": "sink", "Pipe": "pipe", "Site": "node", "Node": "node"}


@dataclass(frozen=True)
class _Column:
    heading: str
    cells: list[str]
    is_number: bool
    kind_on_map: str | None


def html_of(
    page: Page,
    pictures: Mapping[str, bytes],
    command: str = "",
    version: str = __version__,
    *,
    tiles: str | None = None,
) -> str:
    """`pictures` are PNG or SVG files by name. `command` and `version` are those of the run.

    `tiles` is the address of the street map, with {z}, {x} and {y}.
    """
    templates = Environment(
        loader=PackageLoader(__package__, "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"columns": _columns, "heat": wording.heat_text, "share": style.share_text}
    templates.filters |= {"short_kw": wording.short_kw, "compliant": wording.compliant_share}
    templates.filters["keep_units"] = _keep_units
    return templates.get_template("report.html").render(
        page=page,
        pictures={name: _data_uri(file) for name, file in pictures.items()},
        command=command,
        version=version,
        installed=_installed(),
        assets=assets,
        leaflet=assets.leaflet(),
        tiles=tile_source(tiles),
        map_data=packed_map(page.views) if page.views else "",
    )


def _keep_units(text: str) -> str:
    """No line break between a number and its unit."""
    return re.sub(r"(?<=\d) (?=%|°C|(?:[kM]W|bar)\b)", "\N{NO-BREAK SPACE}", text)


def _columns(table: Table) -> list[_Column]:
    columns = []
    for heading, values in table.rows.infer_objects().items():
        is_number = values.dtype.kind in "fiu"
        as_number = partial(_number, heading=heading, digits=table.digits.get(heading))
        as_text: Callable[[Any], str] = as_number if is_number else str
        cells = ["–" if pd.isna(value) else as_text(value) for value in values.tolist()]
        columns.append(_Column(heading, cells, is_number, _KIND_ON_MAP.get(heading)))
    return columns


def _number(value: float, heading: str, digits: int | None) -> str:
    if heading.endswith("%"):
        value, digits = 100 * value, 1 if digits is None else digits
    return f"{value:z,.{digits or 0}f}".replace("-", "−")


def _data_uri(file: bytes) -> str:
    kind = "png" if file.startswith(b"\x89PNG") else "svg+xml"
    return f"data:image/{kind};base64,{base64.b64encode(file).decode()}"


def _installed() -> str:
    versions = {"sim4dhs": __version__, "Python": platform.python_version()}
    versions |= {name: metadata.version(name) for name in _LIBRARIES}
    return ", ".join(f"{name} {version}" for name, version in versions.items())
