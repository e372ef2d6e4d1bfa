"""What a draft lacks or contradicts, as open items with the options that would settle them."""

import re

import pandas as pd

from sim4dhs.errors import name_some
from sim4dhs.io.importing import heights, length_units
from sim4dhs.io.importing.draft import Draft, ImportOptions, Note
from sim4dhs.io.importing.headers import role_of
from sim4dhs.io.importing.ledger import Choice
from sim4dhs.io.importing.missing_loads import ask_for_loads
from sim4dhs.io.importing.suspects import amounts, mappings, spaced, unit_in
from sim4dhs.network import catalogue, cross_checks
from sim4dhs.network.typed_values import as_texts

SUMMED_LOADS = "summed loads"
_MOST_CHOICES = 20
# The stated length over the distance, where the lengths are really in this unit.
_LENGTH_UNITS = {"km": (0.0009, 0.002), "mm": (900, 2000), "ft": (3.25, 3.32)}


def name_gaps(draft: Draft, options: ImportOptions) -> None:
    if "pipes" not in draft.tables or not _has_ends(draft):
        return
    _ask_for_length(draft)
    _ask_for_size(draft, options)
    if "sinks" in draft.tables:
        ask_for_loads(_unread("sinks", draft), draft, options)
    for table in ("sinks", "sources"):
        _ask_for_node(table, draft)
    if "sources" not in draft.tables and options.plant is None:
        _ask_for_plant(draft)
    _check_length_unit(draft, options)
    found = [table for table in ("pipes", "sinks", "sources") if table in draft.tables]
    heights.ask_for_heights({table: _unread(table, draft) for table in found}, draft)


def _unread(table: str, draft: Draft) -> dict[str, pd.Series]:
    frame, file = draft.tables[table], draft.files.get(table, table)
    files = [file, *file.split(" + "), *file.split(" and ")]
    titles = [e.name for e in draft.ledger.with_status("unread") if e.file in files]
    return {t: frame[t] for t in titles if list(frame).count(t) == 1 and frame[t].notna().any()}


def _ask(table: str, field: str, choices: list[Choice], draft: Draft) -> None:
    found = name_some(list(_unread(table, draft)), 12)
    cause = "is in no column that was recognised" + f"; not read are {found}" * bool(found)
    file = draft.files.get(table, table)
    draft.ledger.doubt(file, "column", field, cause, *choices, can_ignore=False)


def _has_ends(draft: Draft) -> bool:
    """Else asks for them. The two columns of ends share many of their values."""
    pipes = draft.tables["pipes"]
    missing = [end for end in ("from", "to") if end not in pipes]
    if not missing:
        return True
    columns = _unread("pipes", draft) | {end: pipes[end] for end in ("from", "to") if end in pipes}
    values = {title: set(as_texts(cells).dropna()) for title, cells in columns.items()}
    places = [draft.tables[t] for t in ("nodes", "sinks", "sources") if t in draft.tables]
    named = {
        name
        for table in places
        for c in table.filter(["id", "node"])
        for name in as_texts(table[c])
    }

    def score(title: str) -> tuple[int, bool]:
        others = named.union(*(found for other, found in values.items() if other != title))
        return len(values[title] & others), amounts(columns[title]).empty

    ranked = sorted(_unread("pipes", draft), key=score, reverse=True)
    likeliest = sorted(ranked[: len(missing)], key=list(columns).index)
    for at, end in enumerate(missing):
        titles = dict.fromkeys(likeliest[at : at + 1] + ranked) if at < len(likeliest) else {}
        _ask("pipes", end, [Choice("column", f"pipes.{end}", title) for title in titles], draft)
    return False


def _ask_for_length(draft: Draft) -> None:
    if "length_m" in draft.tables["pipes"] or not (columns := _unread("pipes", draft)):
        return
    titles = [title for title, cells in columns.items() if len(amounts(cells))]
    titles.sort(
        key=lambda title: (
            not re.search(r"l[ae]ng|\blen|dist|long", spaced(title)),
            unit_in(title, "pipes", "length_m") not in ("m", "km", "ft"),
        )
    )
    choices = [c for title in titles for c in mappings("pipes", "length_m", title, columns[title])]
    _ask("pipes", "length_m", choices, draft)


def _may_be_dn(cells: pd.Series) -> bool:
    """One value throughout is more likely a code."""
    values = amounts(cells)
    return values.nunique() > 1 and bool(values.isin(catalogue.DN).mean() > 0.5)


def _ask_for_size(draft: Draft, options: ImportOptions) -> None:
    pipes = draft.tables["pipes"]
    asked = {c.key for item in draft.ledger.with_status("open") for c in item.choices}
    is_asked = asked & {"pipes.dn", "pipes.inner_diameter_mm"}
    is_faulty = any(p.is_error and p.column in ("dn", "inner_diameter_mm") for p in draft.problems)
    if options.size_pipes or is_asked or is_faulty:
        return
    lacking = pipes.filter(["dn", "inner_diameter_mm"]).isna().all(axis=1)
    if "is_added_service" in pipes:
        lacking &= ~pipes["is_added_service"].eq(True)
    if lacking.any():
        unread = _unread("pipes", draft)
        sizes = [title for title, cells in unread.items() if _may_be_dn(cells)]
        choices = [Choice("size-pipes"), *(Choice("column", "pipes.dn", t) for t in sizes)]
        some = f", such as {name_some(pipes['id'][lacking].tolist(), 3)}," if "id" in pipes else ""
        cause = f"is missing: each of {lacking.sum():,} pipes{some} has no size"
        if numeric := [title for title, cells in unread.items() if len(amounts(cells))]:
            cause += f". Columns of numbers that are not read: {name_some(numeric)}"
        file = draft.files.get("pipes", "pipes")
        draft.ledger.doubt(file, "column", "dn", cause, *choices, can_ignore=False)


def _ends(draft: Draft) -> pd.DataFrame:
    pipes = draft.tables["pipes"]
    return pd.DataFrame({end: as_texts(pipes[end]) for end in ("from", "to")}).dropna()


def _ask_for_node(table: str, draft: Draft) -> None:
    if table not in draft.tables or "node" in draft.tables[table]:
        return
    nodes = set(_ends(draft).to_numpy().ravel())
    titles = [t for t, cells in _unread(table, draft).items() if as_texts(cells).isin(nodes).any()]
    _ask(table, "node", [Choice("column", f"{table}.node", title) for title in titles], draft)


def _ask_for_plant(draft: Draft) -> None:
    """Likeliest is a node that carries the sum of the loads, or is named like a plant, or is a
    dead end without a sink."""
    if any(c.value == "sources" for e in draft.ledger.with_status("open") for c in e.choices[:1]):
        return
    ends, sinks = _ends(draft), draft.tables.get("sinks", pd.DataFrame())
    at = as_texts(sinks["node"]) if "node" in sinks else pd.Series(dtype=object)
    degree = pd.Series(ends.to_numpy().ravel()).value_counts(sort=False)
    idle = [node for node in degree.index[degree == 1] if node not in set(at)]
    likely = [node for node in idle if role_of(node, [], ImportOptions()) == "sources"] + idle
    likely += list(ends["from"][~ends["from"].isin(ends["to"])])
    if "heat_kw" in sinks and len(at):
        load_kw = pd.to_numeric(sinks["heat_kw"], errors="coerce").groupby(at).sum()
        for top in load_kw.nlargest(1).index:
            if top in cross_checks.summed_nodes(
                map(tuple, ends.to_numpy()), load_kw.to_dict(), top
            ):
                likely.insert(0, top)
    choices = [Choice("plant", node) for node in dict.fromkeys([*likely, *degree.index])]
    cause = "is missing: no sources were found, so the plant's node must be named"
    draft.ledger.doubt(
        draft.name, "table", "sources", cause, *choices[:_MOST_CHOICES], can_ignore=False
    )


def _check_length_unit(draft: Draft, options: ImportOptions) -> None:
    nodes, pipes = draft.tables.get("nodes", pd.DataFrame()), draft.tables["pipes"]
    read = length_units.unsettled_columns(draft, options)
    if not read or "length_m" not in pipes or not {"id", "x", "y"} <= set(nodes):
        return
    places = (
        nodes[["x", "y"]].apply(pd.to_numeric, errors="coerce").assign(id=as_texts(nodes["id"]))
    )
    if not draft.crs and not places[["x", "y"]].abs().max().max() > 1e5:
        return  # these may be a sketch's
    apart_m = cross_checks.straight_m(places, _ends(draft), draft.crs)
    ratio = (pd.to_numeric(pipes["length_m"], errors="coerce") / apart_m).median()
    for unit, (low, high) in _LENGTH_UNITS.items():
        if low <= ratio <= high and unit_in(read[0].name, "pipes", "length_m") != unit:
            finding = f"{ratio:.3g} times the distance between the pipes' ends"
            length_units.doubt_unit(read[0], finding, unit, draft)


def leave_out_sums(tables: dict[str, pd.DataFrame], draft: Draft, options: ImportOptions) -> None:
    """A table of nodes may give each junction the load that passes through it.

    One such junction may be chance, and is only warned of. The plant's node, or three, are not.
    """
    plant = cross_checks.main_plant_node(tables["sources"])
    summed = [] if plant is None else cross_checks.nodes_with_sums(tables, plant)
    file, sinks = draft.files.get("sinks", "sinks"), tables["sinks"]
    if not (plant in summed or len(summed) >= 3):
        return
    if options.ignores(SUMMED_LOADS):
        draft.ledger.ignored(file, "elements", SUMMED_LOADS)
        return
    tables["sinks"] = sinks[~sinks["node"].isin(summed)]
    text = (
        f"{file}: the loads at {name_some(summed)} are the sums of those behind them, so they are "
        f"no sinks. To keep them, pass {Choice('ignore', SUMMED_LOADS)}."
    )
    draft.notes.append(Note("repaired", SUMMED_LOADS, text))
    draft.ledger.read(file, "elements", SUMMED_LOADS, "junctions")
