"""What each feature of a layer is, by the layer's name or by an attribute that tells its kind."""

from collections.abc import Collection
from dataclasses import dataclass, field

import pandas as pd

from sim4dhs.io.formats.gis.cells import texts
from sim4dhs.io.importing.draft import ImportOptions
from sim4dhs.io.importing.headers import mapped_titles, readings_of, role_of
from sim4dhs.io.importing.spelling import squashed, words
from sim4dhs.io.importing.vocabulary import KIND_ROLES, TERMS

LINE_ROLES = ("pipes", "supply", "return")
_SIDES = ("supply", "return")
_KIND_ENDINGS: tuple[str, ...] = (
    "role",
    "rolle",
    "type",
    "typ",
    "kind",
    "art",
    "layer",
    "category",
    "kategorie",
)
_KIND_ENDINGS += ("class", "klasse", "function", "funktion")
_SOURCE_WORDS = {"generator", "generation", "prod", "production", "erzeugungsanlage"}
_LOADS = ("heat_kw", "annual_heat_kwh", "mass_flow_kg_per_s")
_SIZES = ("dn", "inner_diameter_mm")
_MOST_KINDS = 50


@dataclass
class Sorting:
    """`roles` is "" where nothing tells. `kinds` is each feature's value in `column`."""

    roles: pd.Series
    column: str | None = None
    kinds: pd.Series = field(default_factory=pd.Series)


def sort_lines(rows: pd.DataFrame, default: str, options: ImportOptions) -> Sorting:
    """Pipes of either side, and the substations and plants that are drawn between the sides."""
    has_side_column = "side" in mapped_titles("pipes", options) or "side" in rows
    is_sized = _filled(rows, "pipes", _SIZES, options)
    has_load = _filled(rows, "sinks", _LOADS, options)
    for title, kinds in _attributes(rows, options):
        found = kinds[kinds != ""].unique()
        asked = {kind: role for kind in found if (role := _asked(kind, title, options))}
        sides = {kind: _side(kind) for kind in found}
        is_kind_column = _is_kind_title(title) or bool(asked)
        # Any other column counts only if it puts every pipe on a side.
        tells_sides = is_kind_column or kinds.map(sides)[is_sized].notna().all()
        tells_sides &= bool(asked) or (set(_SIDES) <= set(sides.values()) and default == "pipes")
        names_nodes = any(r.field in ("from", "to") for r in readings_of("pipes", title))
        if has_side_column or names_nodes or not tells_sides:
            sides = {}
        places = {}
        for kind in found if is_kind_column or any(sides.values()) else ():
            own, role = kinds == kind, _place(kind)
            is_unsized = not is_sized[own].any()
            if role in ("sinks", None) and is_unsized and has_load[own].all():
                if role or is_sized.any():
                    places[kind] = "sinks"
            elif role == "sources" and is_unsized and (is_sized.any() or any(sides.values())):
                places[kind] = role
        meant = {kind: side for kind, side in sides.items() if side} | places | asked
        if meant:
            return Sorting(kinds.map(meant).fillna(default), title, kinds)
    return Sorting(pd.Series(default, rows.index, dtype=object))


def sort_places(
    rows: pd.DataFrame, named: str | None, present: Collection[str], options: ImportOptions
) -> Sorting:
    """Points and outlines. A node layer yields only the tables that are not `present` elsewhere."""

    def by_columns(chosen: pd.DataFrame) -> str:
        role = role_of("", list(chosen.dropna(axis=1, how="all").columns), options)
        return role if role and role not in LINE_ROLES else ""

    for title, kinds in _attributes(rows, options):
        found = kinds.unique()
        meant = {}
        if _is_kind_title(title) and named in (None, "nodes"):
            meant = {kind: role for kind in found if (role := _place(kind))}
        if named == "nodes":
            meant = {k: role for k, role in meant.items() if role not in (*present, "nodes")}
        meant |= {kind: role for kind in found if (role := _asked(kind, title, options))}
        if meant:
            rest = {k: named or by_columns(rows[kinds == k]) for k in found if k not in meant}
            return Sorting(kinds.map(meant | rest), title, kinds)
    return Sorting(pd.Series(named or by_columns(rows), rows.index, dtype=object))


def _attributes(rows: pd.DataFrame, options: ImportOptions) -> list[tuple[str, pd.Series]]:
    """The columns with few values. One whose values the user names comes first."""
    given = {name.strip().casefold() for name in (*options.layers, *options.ignore)}
    found = []
    for title in rows:
        is_text = not pd.api.types.is_numeric_dtype(rows[title])
        if (is_text or given) and rows[title].nunique() <= _MOST_KINDS:
            kinds = texts(rows, title).fillna("")
            values = {kind.casefold() for kind in kinds.unique()}
            is_named = bool(given & (values | {f"{title.casefold()}:{v}" for v in values}))
            if (is_text or is_named) and not options.ignores(title):
                found.append((not is_named, not _is_kind_title(title), title, kinds))
    return [(title, kinds) for *_, title, kinds in sorted(found, key=lambda entry: entry[:2])]


def _is_kind_title(title: str) -> bool:
    parts = words(title)
    plain = squashed(title).removeprefix("objekt").removeprefix("feature")
    is_compound = plain.endswith(("type", "typ")) or plain in ("leitungsart", "knotenart")
    return bool(parts) and (plain in _KIND_ENDINGS or parts[-1] in _KIND_ENDINGS or is_compound)


def _asked(kind: str, title: str, options: ImportOptions) -> str | None:
    """`COLUMN:VALUE` tells a value from a layer of the same name."""
    if not kind:
        return None
    if options.ignores(kind, title):
        return "ignore"
    return options.role_for(f"{title}:{kind}") or options.role_for(kind)


def _side(kind: str) -> str | None:
    known = TERMS["pipes"]["side"].values
    found = {known.get(word) for word in words(kind) if len(word) > 1} - {None}
    side = known.get(squashed(kind)) or (found.pop() if len(found) == 1 else None)
    side = side or role_of(kind, [], ImportOptions())
    return "pipes" if side == "both" else side if side in _SIDES else None


def _place(kind: str) -> str | None:
    role = role_of(kind, [], ImportOptions())
    if role and role not in LINE_ROLES and role != "nodes":
        return role
    if _SOURCE_WORDS.intersection(words(kind)):
        return "sources"
    return KIND_ROLES.get(squashed(kind)) or (role if role == "nodes" else None)


def _filled(
    rows: pd.DataFrame, table: str, fields: Collection[str], options: ImportOptions
) -> pd.Series:
    """Whether each feature has a value, other than zero, for one of these columns of ours."""
    mapped = [t.casefold() for f, t in mapped_titles(table, options).items() if f in fields]
    titles = [
        title
        for title in rows
        if any(reading.field in fields for reading in readings_of(table, title))
        or any(name.startswith(title.casefold()) for name in mapped)
    ]
    return (rows[titles].notna() & ~rows[titles].isin([0, ""])).any(axis=1)
