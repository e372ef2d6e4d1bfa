"""Networks given as single pipes between nodes, as other simulators hold them: find their sides."""

from collections.abc import Sequence

import pandas as pd
from scipy.cluster.hierarchy import DisjointSet

from sim4dhs.errors import InputError, name_some
from sim4dhs.io.importing.draft import DIRECTION, OTHER_SIDE, Draft, Note, NoteKind

SHORTEST_M = 1e-3
_FITTING_COLUMNS = {
    "pumps": ["lift_bar", "shutoff_lift_bar", "design_flow_kg_per_s", "efficiency"],
    "valves": ["kv_m3_per_h", "open", "action", "set_bar", "control_node"],
}


def note_each(draft: Draft, kind: NoteKind, topic: str, names: Sequence[str], text: str) -> None:
    """One note for each element. `text` continues a sentence that starts with its name."""
    draft.notes += [Note(kind, topic, f"'{name}' {text}", str(name)) for name in names]


def says_yes(flags: pd.Series) -> pd.Series:
    """A flag that is true unless it says no. One that the user mapped is still text."""
    spelled = pd.Series([str(flag).strip().lower() for flag in flags], flags.index, dtype=object)
    return ~spelled.isin(["false", "0", "0.0", "no"])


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
    running = says_yes(pipes["in_service"]).to_numpy() & ~is_shut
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
    sides = {node: side.get(parts[node], "supply") for node in parts}
    _add_bypasses(pipes[is_bypass], sides, draft)
    pipes = pipes.drop(columns="set_flow_kg_per_s", errors="ignore")
    pipes = pipes.assign(side=[sides[node] for node in starts])[[not cut for cut in is_bypass]]
    short = pipes["length_m"].between(0, SHORTEST_M, inclusive="left")
    text = "has no length; it was given 1 mm."
    note_each(draft, "repaired", "no length", pipes["id"][short].tolist(), text)
    draft.tables["pipes"] = pipes.assign(length_m=pipes["length_m"].mask(short, SHORTEST_M))
    return sides


def _add_bypasses(links: pd.DataFrame, sides: dict[str, str], draft: Draft) -> None:
    """Of the links between the sides, those with a set flow become sinks without heat."""
    flow = links.reindex(columns=["set_flow_kg_per_s"])["set_flow_kg_per_s"]
    is_set = (flow > 0) & links["in_service"].astype(bool) & links["from"].map(sides).eq("supply")
    text = "joins the supply and the return side and is left out."
    note_each(draft, "not modelled", "bypass", links["id"][~is_set].tolist(), text)
    if is_set.any():
        added = links[["id", "from", "to"]].assign(heat_kw=0.0, mass_flow_kg_per_s=flow)[is_set]
        names = added["id"].tolist()
        draft.notes[:] = [note for note in draft.notes if note.element not in names]
        note_each(draft, "read", "bypass", names, "is a bypass with a set flow.")
        added = added.rename(columns={"from": "node", "to": "return_node"})
        sinks = draft.tables["sinks"]
        added.index = pd.RangeIndex(len(added)) + sinks.index.max() + 1
        draft.tables["sinks"] = pd.concat([sinks, added])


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
    rows["towards"] = rows["node"].where(rows["action"].notna())
    on_return = pipes[["from", "to"]][pipes["side"] == "return"].to_numpy().ravel()
    is_lost = rows["action"].eq("reduce_pressure")
    is_lost &= rows["side"].eq("return") | rows["control_node"].isin(on_return)
    text = "holds a pressure in the return, which no valve of ours does; it is fully open."
    note_each(draft, "not modelled", "pressure control", rows["id"][is_lost].tolist(), text)
    text = "is a pressure-reducing valve: it throttles to its set pressure, but never lifts."
    is_kept = rows["action"].eq("reduce_pressure") & ~is_lost & rows["side"].notna()
    note_each(draft, "assumed", "pressure control", rows["id"][is_kept].tolist(), text)
    rows.loc[is_lost.to_numpy(), ["action", "set_bar", "control_node", "towards"]] = None
    for name, columns in _FITTING_COLUMNS.items():
        table = rows[(rows["fitting"] == name) & rows["side"].notna()]
        if len(table):
            kept = ["id", "pipe", "side", DIRECTION[name], *columns]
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
