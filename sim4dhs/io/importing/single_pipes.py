"""Networks given as single pipes between nodes, as other simulators hold them: find their sides."""

from collections.abc import Sequence

import pandas as pd
from scipy.cluster.hierarchy import DisjointSet

from sim4dhs.errors import InputError, name_some
from sim4dhs.io.importing.draft import OTHER_SIDE, Draft, Note, NoteKind

SHORTEST_M = 1e-3
_FITTING_COLUMNS = {
    "pumps": ["lift_bar", "shutoff_lift_bar", "design_flow_kg_per_s", "efficiency"],
    "valves": ["kv_m3_per_h", "open"],
}


def note_each(draft: Draft, kind: NoteKind, topic: str, names: Sequence[str], text: str) -> None:
    """One note for each element. `text` continues a sentence that starts with its name."""
    draft.notes += [Note(kind, topic, f"'{name}' {text}", str(name)) for name in names]


def unique_names(names: pd.Series, kind: str) -> pd.Series:
    """The names as ids. One that is missing or repeated gets the number from the index."""
    text = pd.Series(["" if pd.isna(n) else str(n).strip() for n in names], dtype=object)
    ids = [
        f"{name} ({number})" if name and repeated else name or f"{kind} {number}"
        for number, name, repeated in zip(names.index, text, text.duplicated(False), strict=True)
    ]
    return pd.Series(ids, names.index, dtype=object)


def with_fittings(pipes: pd.DataFrame, fittings: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The pipes, and valves, pumps and the like as pipes of no length and no heat loss.

    A fitting without a bore gets the widest of the network, so it loses no pressure. One whose
    `fitting` is "pumps" or "valves" has that table's columns, and a pump works towards `to`.
    """
    widest_mm = pipes["inner_diameter_mm"].max()
    stubs = [
        table.assign(
            length_m=SHORTEST_M,
            u_w_per_mk=0.0,
            may_be_bypass=True,
            inner_diameter_mm=table["inner_diameter_mm"].where(lambda mm: mm > 0, widest_mm),
        ).dropna(axis=1, how="all")
        for table in fittings
        if len(table)
    ]
    joined = pd.concat([pipes, *stubs])
    joined["id"] = unique_names(joined["id"].reset_index(drop=True), "pipe").to_numpy()
    return joined


def assign_sides(draft: Draft) -> dict[str, str]:
    """Give each pipe its `side`, by the sinks and sources that it reaches; return those of nodes.

    A pipe with a true `may_be_bypass` that joins the sides is left out, any other is refused.
    """
    pipes = draft.tables["pipes"]
    optional = pipes.pop("may_be_bypass").eq(True).to_numpy()
    is_shut = pipes.reindex(columns=["open"])["open"].eq(False).to_numpy()
    running = pipes["in_service"].to_numpy(bool) & ~is_shut
    starts, ends = pipes["from"].tolist(), pipes["to"].tolist()
    side = _terminal_sides(draft)
    parts = DisjointSet([*starts, *ends, *side])
    is_bypass = [False] * len(pipes)
    for at in sorted(range(len(pipes)), key=lambda at: (not running[at], optional[at])):
        found = {side.get(parts[node]) for node in (starts[at], ends[at])} - {None}
        if len(found) < 2:
            parts.merge(starts[at], ends[at])
            if name := next(iter(found), None):
                side[parts[starts[at]]] = name
        elif optional[at] or not running[at]:
            is_bypass[at] = True
        else:
            raise InputError(
                f"{draft.files['pipes']}: pipes lead from the supply to the return side without a "
                f"sink or source, by way of '{pipes['id'].iloc[at]}'. Bypasses and sinks in series "
                "are not modelled: replace a bypass by a sink with an imposed flow."
            )
    text = "joins the supply and the return side and is left out."
    note_each(draft, "not modelled", "bypass", pipes["id"][is_bypass].tolist(), text)
    sides = {node: side.get(parts[node], "supply") for node in parts}
    pipes = pipes.assign(side=[sides[node] for node in starts])[[not cut for cut in is_bypass]]
    short = pipes["length_m"].between(0, SHORTEST_M, inclusive="left")
    text = "has no length; it was given 1 mm."
    note_each(draft, "repaired", "no length", pipes["id"][short].tolist(), text)
    draft.tables["pipes"] = pipes.assign(length_m=pipes["length_m"].mask(short, SHORTEST_M))
    return sides


def tabulate_fittings(draft: Draft, in_pipes: pd.DataFrame | None = None) -> None:
    """Move pumps and valves from their short pipes, which have sides by now, to their tables.

    `in_pipes` are further ones that name their `pipe`, and their `from` and `to`.
    """
    pipes = draft.tables["pipes"]
    own = ["fitting", *(name for names in _FITTING_COLUMNS.values() for name in names)]
    draft.tables["pipes"] = pipes.drop(columns=own, errors="ignore")
    rows = pipes.assign(pipe=pipes["id"]).reindex(columns=["id", "pipe", "from", "to", *own])
    if in_pipes is not None and len(in_pipes):
        rows = pd.concat([rows.astype(object), in_pipes.astype(object)])
    rows = rows.assign(side=rows["pipe"].map(dict(zip(pipes["id"], pipes["side"], strict=True))))
    # A return pump raises the differential pressure where it draws.
    rows["node"] = rows["to"].where(rows["side"] == "supply", rows["from"])
    for name, columns in _FITTING_COLUMNS.items():
        table = rows[(rows["fitting"] == name) & rows["side"].notna()]
        if len(table):
            kept = ["id", "pipe", "side", *["node"] * (name == "pumps"), *columns]
            draft.tables[name], draft.files[name] = table[kept], draft.files["pipes"]


def _terminal_sides(draft: Draft) -> dict[str, str]:
    side: dict[str, str] = {}
    for table in (draft.tables["sinks"], draft.tables["sources"]):
        for column, name in (("node", "supply"), ("return_node", "return")):
            if both := [node for node in table[column] if side.get(node) == OTHER_SIDE[name]]:
                raise InputError(
                    f"{draft.files['pipes']}: node {name_some(both)} is on the supply side of one "
                    "sink or source and on the return side of another. Sinks or sources in series "
                    "are not modelled."
                )
            side |= dict.fromkeys(table[column], name)
    return side
