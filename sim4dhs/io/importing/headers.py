"""What a column's title or a table's name says, before any value is read."""

import re
from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

from sim4dhs.errors import InputError
from sim4dhs.io.importing.draft import ImportOptions
from sim4dhs.io.importing.known_units import unit_key
from sim4dhs.io.importing.spelling import squashed, words
from sim4dhs.io.importing.vocabulary import (
    BYPASS_WORDS,
    DEMAND_NAMES,
    FALSE_FRIENDS,
    ROLE_WORDS,
    SIDE_WORDS,
    TERMS,
)

MAPPED, OWN, USUAL, LOOSE = range(4)  # how sure a reading is; loose names count on from LOOSE
ROLES = (*ROLE_WORDS, *SIDE_WORDS, "ignore")
_SHAPEFILE_LETTERS = 10
_LAST_SQUARE = re.compile(r"(.+?)\s*\[([^\[\]]+)\]\s*", re.DOTALL)
_BRACKETED = re.compile(r"(.+?)\s*[\[(](.+)[\])]\s*", re.DOTALL)


class Reading(NamedTuple):
    """A column of the schema that a title may stand for. `unit` is as written, or empty."""

    field: str
    rank: int
    unit: str = ""
    needs_unit: bool = False


def split_unit(title: str) -> tuple[str, str]:
    """`LEN [km]` is `LEN` and `km`."""
    found = _LAST_SQUARE.fullmatch(title) or _BRACKETED.fullmatch(title)
    return (found[1], found[2].strip()) if found else (title, "")


def own_unit(table: str, field: str) -> str:
    return next((unit.symbol for unit in TERMS[table][field].units.values()), "")


@cache
def _stems(table: str, letters: int | None = None) -> dict[str, list[Reading]]:
    stems: dict[str, list[Reading]] = {}
    for field, term in TERMS[table].items():
        named = [(name, Reading(field, USUAL)) for name in (field, *term.names.split())]
        named += [(n, Reading(field, USUAL, needs_unit=True)) for n in term.needs_unit.split()]
        named += [(n, Reading(field, i)) for i, n in enumerate(term.loose_names.split(), LOOSE)]
        for name, reading in named:
            alike = stems.setdefault(squashed(name[:letters]), [])
            if all(other.field != field for other in alike):
                alike.append(reading)
    return stems


def _splits(title: str) -> Iterator[tuple[str, str]]:
    """Each way to cut a title into a name and a suffix, the longest name first."""
    spaced = words(title)
    for at in range(len(spaced), 0, -1):
        yield "".join(spaced[:at]), " ".join(spaced[at:])
    joined = "".join(spaced)
    for at in range(len(joined) - 2, 3, -1):  # LeistungMW; a single letter would be too little
        yield joined[:at], joined[at:]


def readings_of(table: str, title: str) -> list[Reading]:
    """What a title may mean. There are several readings if only a unit could tell them apart."""
    terms, stems = TERMS[table], _stems(table)
    for field in terms:
        if words(title) == words(field) or title.casefold() == field[:_SHAPEFILE_LETTERS]:
            return [Reading(field, OWN, own_unit(table, field))]
    name, unit = split_unit(title)
    for stem, suffix in [(squashed(name), unit), *_splits(title)]:
        found = [
            reading._replace(unit=suffix)
            for reading in stems.get(stem, [])
            if (suffix and unit_key(suffix) in terms[reading.field].units)
            or (not suffix and (not reading.needs_unit or stem in DEMAND_NAMES))
        ]
        if found:
            return found
    if unit:  # a known name with an unknown unit, which the caller reports
        named = stems.get(squashed(name), [])
        return [r._replace(unit=unit) for r in named if terms[r.field].units and r.rank == USUAL]
    if len(title) == _SHAPEFILE_LETTERS:
        cut = _stems(table, _SHAPEFILE_LETTERS).get(squashed(title), [])
        return list({reading.field: reading for reading in cut}.values())
    return []


def mapped_titles(table: str, options: ImportOptions) -> dict[str, str]:
    """The entries of `options.columns` that can apply to a table, by the schema's column."""
    mapped = {}
    for key in sorted(options.columns, key=lambda key: "." in key):
        owner, _, field = key.strip().lower().rpartition(".")
        known = [f for name, terms in TERMS.items() if owner in ("", name) for f in terms]
        if field not in known:
            listed = ", ".join(dict.fromkeys(known)) or f"{', '.join(TERMS)}, then a column"
            raise InputError(f"'{key}' is no column that can be mapped; known are {listed}")
        if owner in ("", table) and field in TERMS[table]:
            mapped[field] = options.columns[key].strip()
    return mapped


def names_bypasses(name: str) -> bool:
    """Whether a table or layer is named for bypasses, and for nothing else."""
    return not _role_by_name(name) and not set(words(name)).isdisjoint(BYPASS_WORDS)


def _role_by_name(name: str) -> str | None:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|\d+", " ", name)
    spaced = re.sub(r"(?i)(heat)[\W_]+(pump)", r"\1\2", spaced)
    parts = [word for word in words(spaced) if word not in FALSE_FRIENDS]

    def fitting(roles: dict[str, list[str]]) -> list[str]:
        # German joins words: Fernwärmeleitungen, Vorlaufleitung.
        return [
            role
            for role, keys in roles.items()
            if any(
                part == key or (len(key) > 5 and (part.endswith(key) or part.startswith(key)))
                for part in parts
                for key in keys
            )
        ]

    role, sides = next(iter(fitting(ROLE_WORDS)), None), fitting(SIDE_WORDS)
    return sides[0] if len(sides) == 1 and role in (None, "pipes") else role


def _role_by_columns(titles: list[str], options: ImportOptions) -> str | None:
    def fields(table: str) -> set[str]:
        plain = {squashed(title) for title in titles}
        mapped = mapped_titles(table, options).items()
        found = {field for field, title in mapped if squashed(split_unit(title)[0]) in plain}
        readings = (reading for title in titles for reading in readings_of(table, title))
        return found | {reading.field for reading in readings if reading.rank <= USUAL}

    pipes = fields("pipes")
    if {"from", "to"} <= pipes or pipes & {"dn", "inner_diameter_mm"}:
        return "pipes"
    if fields("sources") & {"control", "dp_bar", "capacity_kw"}:
        return "sources"
    if fields("sinks") & {"heat_kw", "annual_heat_kwh", "mass_flow_kg_per_s"}:
        return "sinks"
    return "nodes" if {"x", "y"} <= fields("nodes") else None


def check_names(options: ImportOptions) -> None:
    """Raises `InputError` for a field or a role that there is not."""
    mapped_titles("pipes", options)
    for given, role in options.layers.items():
        if role.lower() not in ROLES:
            raise InputError(f"'{role}' is no role for '{given}'; known are {', '.join(ROLES)}")


def role_of(name: str, columns: Iterable[object], options: ImportOptions) -> str | None:
    """What a layer, sheet or file holds: one of `ROLES`, or None if nothing tells."""
    if asked := "ignore" if options.ignores(name) else options.role_for(name):
        return asked
    if names_bypasses(name):
        return "sinks"
    return _role_by_name(name) or _role_by_columns([str(title) for title in columns], options)
