"""Pumps and valves that a table gives by two nodes: find or make the pipe of each."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import pandas as pd

from sim4dhs.io.importing.draft import DIRECTION, OTHER_SIDE, Draft, Note
from sim4dhs.io.importing.single_pipes import SHORTEST_M
from sim4dhs.network.typed_values import Findings, as_texts, typed_table


@dataclass
class _Fitting:
    table: str
    row: Any
    start: str
    end: str
    side: str | None
    is_directed: bool
    is_passive: bool  # an open valve without an action


def mount_between_nodes(draft: Draft) -> None:
    """Each sits in the pipe between its nodes, or in a new short one. Several are parallel."""
    between: dict[frozenset[str], list[_Fitting]] = defaultdict(list)
    for name in (name for name in DIRECTION if name in draft.tables):
        for fitting in _take_ends(name, draft):
            between[frozenset((fitting.start, fitting.end))].append(fitting)
    if between:
        pipes = draft.tables["pipes"]
        draft.tables["pipes"] = pipes.assign(**_texts(pipes, "id", "from", "to"))
    for group in between.values():
        hosts = _texts(draft.tables["pipes"], "from", "to", "side")
        ends = [group[0].start, group[0].end]
        hosts = hosts[hosts["from"].isin(ends) & hosts["to"].isin(ends)]
        in_host: dict[Any, list[_Fitting]] = defaultdict(list)
        for fitting in group:
            fit = hosts.index[~hosts["side"].isin([OTHER_SIDE.get(fitting.side or "", "")])]
            alike = fit[hosts["side"][fit] == hosts["side"][fit[0]]] if len(fit) else fit
            host = min(alike if len(alike) else fit, key=lambda at: len(in_host[at]), default=None)
            in_host[host].append(fitting)
        for host, fittings in in_host.items():
            _mount_group(fittings, host, draft)


def _texts(table: pd.DataFrame, *columns: str) -> pd.DataFrame:
    texts = table.reindex(columns=list(columns)).apply(as_texts).astype(object)
    return texts.where(texts.notna(), None)


def _take_ends(name: str, draft: Draft) -> list[_Fitting]:
    table = draft.tables[name]
    rows = _texts(table, "pipe", "from", "to", "side", "action", DIRECTION[name])
    kept = table.drop(columns=["from", "to"], errors="ignore")
    draft.tables[name] = kept.assign(**rows[["pipe", DIRECTION[name]]])
    flags = table.reindex(columns=["open"])
    is_open = typed_table("valves", flags, Findings({}))["open"]
    found = []
    rows = rows.dropna(subset=["from", "to"])
    for at, row in zip(rows.index, rows.to_dict("records"), strict=True):  # keeps each None
        acts = name == "pumps" or row["action"] is not None
        passive = not acts and bool(is_open[at])
        fitting = _Fitting(name, at, row["from"], row["to"], row["side"], acts, passive)
        if row["pipe"] is None:
            found.append(fitting)
        else:
            hosts = _texts(draft.tables["pipes"], "id", "from", "to", "side")
            for host in hosts[hosts["id"] == row["pipe"]].head(1).to_dict("records"):
                if {host["from"], host["to"]} == {fitting.start, fitting.end}:
                    _point(fitting, host["side"], {}, draft)
    return found


def _mount_group(fittings: list[_Fitting], host: Any, draft: Draft) -> None:
    """An open valve in a drawn pipe isolates it; beside a pump it would be a short circuit."""
    in_line = [f for f in fittings if f.is_passive and host is not None]
    branches: list[list[_Fitting]] = []
    for fitting in (f for f in fittings if f not in in_line):
        facing = [OTHER_SIDE.get(fitting.side or "", "")]
        if shared := [branch for branch in branches if [f.side for f in branch] == facing]:
            shared[0].append(fitting)
        else:
            branches.append([fitting])
    if host is not None and len(branches) < 2:
        in_line, branches = fittings, []
    moved = _make_room(host, fittings[0], draft) if host is not None and branches else {}
    for fitting in in_line:
        _put(fitting, host, moved, "pipe", draft)
    for branch in branches:
        near = {branch[0].start, branch[0].end} - {fittings[0].end}
        stub_ends = dict.fromkeys(near, *moved.values()) if moved else {}
        stub = _add_stub(branch, host, stub_ends, draft)
        for fitting in branch:
            kind = f"new 1 mm {'parallel ' * (len(branches) > 1)}pipe"
            _put(fitting, stub, stub_ends, kind, draft)


def _make_room(host: Any, fitting: _Fitting, draft: Draft) -> dict[str, str]:
    """End the pipe at a new node, so that parallel branches lie in series with it."""
    pipes, inner = draft.tables["pipes"], f"station {fitting.start}-{fitting.end} ({host})"
    pipes.at[host, "to" if pipes.at[host, "to"] == fitting.end else "from"] = inner
    if "id" in (nodes := draft.tables.get("nodes", pd.DataFrame())):
        copy = nodes[as_texts(nodes["id"]) == fitting.end].head(1).assign(id=inner)
        copy.index = copy.index * 0 + nodes.index.max() + 1
        draft.tables["nodes"] = pd.concat([nodes, copy])
    return {fitting.end: inner}


def _add_stub(branch: list[_Fitting], host: Any, moved: dict[str, str], draft: Draft) -> Any:
    pipes, first = draft.tables["pipes"], branch[0]
    stub = {"from": moved.get(first.start, first.start), "to": moved.get(first.end, first.end)}
    stub |= pipes.filter(["dn", "inner_diameter_mm"]).max().to_dict()
    sides = _texts(pipes, "side")["side"]
    if host is not None and "side" in pipes:
        stub["side"] = sides[host]
    elif sides.isin(list(OTHER_SIDE)).any() and len(branch) == 1:
        stub["side"] = first.side  # type: ignore[assignment]
    at = pipes.index.max() + 1
    added = pd.DataFrame([stub | {"length_m": SHORTEST_M, "u_w_per_mk": 0.0}], [at])
    draft.tables["pipes"] = pd.concat([pipes, added])
    return at


def _put(fitting: _Fitting, host: Any, moved: dict[str, str], kind: str, draft: Draft) -> None:
    pipes = draft.tables["pipes"]
    if pd.isna(pipes.at[host, "id"]):
        name = f"{fitting.table[:-1]} {fitting.start}-{fitting.end}"
        pipes.at[host, "id"] = f"{name} ({fitting.row})" if name in set(pipes["id"]) else name
    pipe = draft.tables[fitting.table].at[fitting.row, "pipe"] = pipes.at[host, "id"]
    _point(fitting, _texts(pipes.loc[[host]], "side").at[host, "side"], moved, draft)
    text = f"{draft.files[fitting.table]}, row {fitting.row} sits in the {kind} '{pipe}'."
    draft.notes.append(Note("assumed", fitting.table[:-1], text))


def _point(fitting: _Fitting, pipe_side: str | None, moved: dict[str, str], draft: Draft) -> None:
    """Water passes from start to end, which in the return is away from the node that we name."""
    table, column = draft.tables[fitting.table], DIRECTION[fitting.table]
    node = table.at[fitting.row, column]
    if node is None and fitting.is_directed:
        node = fitting.start if "return" in (fitting.side, pipe_side) else fitting.end
    table.at[fitting.row, column] = moved.get(node, node)
