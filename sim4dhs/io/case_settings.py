"""Read and write `case.toml`. The values in its sections are checked by `Case`."""

import re
import tomllib
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import tomli_w

from sim4dhs.errors import CaseError, Problem
from sim4dhs.io.decoding import is_encoding, read_text
from sim4dhs.io.number_text import MARK_NAMES
from sim4dhs.io.text_tables import plain_name
from sim4dhs.network.case import Case
from sim4dhs.network.fields import near_miss
from sim4dhs.network.schema import FORMAT, SETTINGS

TOP_KEYS = {
    "format": f"Version of the case format: {FORMAT}",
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
    format: int = FORMAT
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


def settings_text(case: Case) -> str:
    """The `case.toml` of a case, without the settings that are at their default."""
    content: dict[str, Any] = {"format": FORMAT, "name": case.name}
    if case.crs is not None:
        content["crs"] = case.crs
    for section, specs in SETTINGS.items():
        values = asdict(getattr(case, section))
        if chosen := {s.name: values[s.name] for s in specs if values[s.name] != s.default}:
            content[section] = chosen
    return tomli_w.dumps(content)
