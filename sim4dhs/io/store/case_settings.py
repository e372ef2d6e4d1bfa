"""Read and write `case.toml`, and read a settings sheet. `Case` checks the values."""

import re
import tomllib
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from itertools import dropwhile
from math import isnan
from pathlib import Path
from typing import Any

import tomli_w

from sim4dhs.errors import CaseError, Problem
from sim4dhs.io.text.decoding import is_encoding, read_text
from sim4dhs.io.text.numbers import MARK_NAMES, readings, to_number
from sim4dhs.io.text.sheets import BadCell, NumberCell
from sim4dhs.io.text.tables import Row, plain_name
from sim4dhs.network.case import Case
from sim4dhs.network.schema import FORMAT, SETTINGS
from sim4dhs.network.typed_values import near_miss

TOP_KEYS = {
    "format": f"Version of the case format: {FORMAT}. Without it, the case is read as format 1",
    "name": "Title of the results; else the folder's name",
    "crs": 'Coordinate system of `x` and `y`, such as `"EPSG:25832"`',
    "encoding": 'Code page of the files that are not Unicode, such as `"cp1250"`',
    "decimal": 'Decimal mark of the tables: `"."` or `","`',
}
_SECTION_OF = {spec.name: section for section, specs in SETTINGS.items() for spec in specs}


@dataclass
class Settings:
    """The usable part of a `case.toml`, and what is wrong with the rest."""

    file: str
    format: int = 1  # files that state none were written for the first
    name: str | None = None
    crs: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    sections: dict[str, dict[str, Any]] = field(default_factory=lambda: {s: {} for s in SETTINGS})
    problems: list[Problem] = field(default_factory=list)

    def reject(self, key: str, cause: str) -> None:
        self.problems.append(Problem(self.file, cause, column=key))


def _parse(text: str, file: str) -> dict[str, Any]:
    text = re.sub(r"\r+\n?", "\n", text)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        if "\u00a0" in text:  # pasting from a web page or a mail brings no-break spaces
            return _parse(text.replace("\u00a0", " "), file)
        cause = f"is not valid TOML: {error}"
        if where := re.search(r"at line (\d+)", str(error)):
            line = text.split("\n")[int(where[1]) - 1].strip()
            cause += f": {line}"
            if re.search(r"=\s*-?\d+,\d", line):
                cause += "; numbers take a decimal point here"
            elif re.search(r"=\s*[^\d\s\"'+-]", line):
                cause += '; text goes in straight quotes (")'
        raise CaseError([Problem(file, cause)]) from None


def _plain_keys(raw: dict[str, Any], prefix: str, settings: Settings) -> dict[str, Any]:
    plain: dict[str, Any] = {}
    for key, value in raw.items():
        if plain_name(key) in plain:
            settings.reject(prefix + key, "is given twice")
        plain.setdefault(plain_name(key), value)
    return plain


def _take(key: str, value: Any, settings: Settings) -> None:
    if key in SETTINGS:
        if isinstance(value, dict):
            settings.sections[key] |= _plain_keys(value, f"[{key}] ", settings)
        else:
            settings.reject(key, f"must be a section that starts with the line [{key}]")
    elif key == "format":
        if version := re.fullmatch(r"([1-9]\d*)(\.0)?", str(value).strip()):
            settings.format = int(version[1])
        else:
            settings.reject(key, f"'{value}' is not a version of the format; write {FORMAT}")
    elif isinstance(value, dict | list | bool):
        settings.reject(key, "must be text in quotes")
    elif key == "encoding" and not is_encoding(value):
        settings.reject(key, f"'{value}' is not a known encoding, such as cp1252")
    elif key == "decimal" and value not in MARK_NAMES:
        settings.reject(key, 'must be "." or ","')
    else:
        is_epsg_code = key == "crs" and str(value).isdecimal()
        setattr(settings, key, f"EPSG:{value}" if is_epsg_code else str(value))


def _interpret(raw: dict[str, Any], settings: Settings) -> None:
    """A stray key is reported and then used as it was meant, so it is not also reported missing."""
    known = [*TOP_KEYS, *SETTINGS]
    given = _plain_keys(raw, "", settings)
    for key, value in given.items():
        if key in known:
            _take(key, value, settings)
        elif key in _SECTION_OF:
            settings.reject(key, f"belongs below the line [{_SECTION_OF[key]}]")
            settings.sections[_SECTION_OF[key]].setdefault(key, value)
        elif meant := near_miss(key, [name for name in known if name not in given]):
            settings.reject(key, f"unknown key; did you mean '{meant}'?")
            _take(meant, value, settings)
        else:
            settings.reject(key, f"unknown key; known are {', '.join(known)}")
    for section, values in settings.sections.items():
        for key in [key for key in values if key in TOP_KEYS]:
            settings.reject(f"[{section}] {key}", "belongs at the top, above the first section")
            _take(key, values.pop(key), settings)


def read_settings(path: Path, encoding: str | None = None) -> Settings:
    """Never raises: a file that cannot be read gives empty settings and the reason."""
    settings = Settings(path.name)
    try:
        text, guesses = read_text(path, encoding)
        _interpret(_parse(text, path.name), settings)
    except CaseError as error:
        settings.problems += error.problems
        return settings
    if guesses and settings.encoding:
        return read_settings(path, settings.encoding)
    settings.problems += guesses
    return settings


def _named_columns(grid: list[Row]) -> list[Row]:
    """Only keys and values, wherever a header puts them; without a header, the whole grid."""
    for at, header in enumerate(grid):
        titles = [plain_name(cell).replace("key", "setting") for cell in header.cells]
        if {"setting", "value"} <= set(titles):
            places = titles.index("setting"), titles.index("value")
            return [Row(row.number, [row.cells[place] for place in places]) for row in grid[at:]]
    return grid


def _keyed_rows(grid: list[Row]) -> Iterator[tuple[int, str, str]]:
    """Row number, key and value, without titles, headings and keys that have no value."""
    keys = {*TOP_KEYS, *_SECTION_OF}
    has_begun = False
    for row in _named_columns(grid):
        cells = list(dropwhile(lambda cell: plain_name(cell) in ("", *SETTINGS), row.cells))
        title, value = [*cells, "", ""][:2]
        key = plain_name(title)
        has_begun = has_begun or bool(near_miss(key, keys))
        if has_begun and (value or (key in keys and cells[2:] and readings(cells[2]))):
            yield row.number, key, value or cells[2]
        has_begun = has_begun or key in ("setting", "key")


def sheet_settings(grid: list[Row], file: str) -> Settings:
    """The settings of a sheet with a key and its value in each row. Never raises."""
    settings = Settings(file)
    rows = list(_keyed_rows(grid))
    decimal = next((v for _, key, v in rows if key == "decimal" and v in MARK_NAMES), None)
    seen = set()
    for number, key, value in rows:
        section = _SECTION_OF.get(key)
        try:
            if key in seen:
                raise ValueError("is given twice")
            seen.add(key)
            if isinstance(value, BadCell) and key != "name":
                raise ValueError(value.cause)
            if section:
                amount = to_number(value, "." if isinstance(value, NumberCell) else decimal)
                settings.sections[section][key] = None if isnan(amount) else amount
            elif key in TOP_KEYS:
                _take(key, str(value), settings)
            else:
                known = [*TOP_KEYS, *_SECTION_OF]
                meant = near_miss(key, known)
                hint = f"did you mean '{meant}'?" if meant else f"known are {', '.join(known)}"
                raise ValueError(f"unknown key; {hint}")
        except ValueError as error:
            settings.problems.append(Problem(file, str(error), number, key))
    return settings


def settings_content(case: Case) -> dict[str, Any]:
    """The keys and sections of a case, without the settings that are at their default."""
    content: dict[str, Any] = {"format": FORMAT, "name": case.name}
    if case.crs is not None:
        content["crs"] = case.crs
    for section, specs in SETTINGS.items():
        if getattr(case, section) is None:
            continue
        values = asdict(getattr(case, section))
        if chosen := {s.name: values[s.name] for s in specs if values[s.name] != s.default}:
            content[section] = chosen
    return content


def settings_text(case: Case) -> str:
    """The `case.toml` of a case."""
    return tomli_w.dumps(settings_content(case))
