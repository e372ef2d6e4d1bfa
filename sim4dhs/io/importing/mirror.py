"""A return side that mirrors the supply side becomes one row for each pair of pipes."""

from collections import defaultdict, deque

import numpy as np
import pandas as pd

from sim4dhs.io.importing.draft import DIRECTION, PLACES, Draft, Note
from sim4dhs.io.importing.single_pipes import says_yes

_ALIKE = ("length_m", "dn", "inner_diameter_mm", "roughness_mm", "loss_coefficient")
_DRAWN_SHARE, _DRAWN_M = 0.02, 3.0  # the outer line of a pair is longer at each bend
_DRAWN_HEIGHT_M = 0.5

Build = tuple[object, ...]  # all that two pipes must share to be a pair
Pairing = tuple[dict[str, str] | None, list[int] | None]  # twin nodes, and partner rows
Neighbours = dict[str, list[tuple[Build, str]]]


def merge_sides(draft: Draft, are_drawn: bool = False) -> bool:
    """Merge the sides if topology, lengths, sizes and heights are alike, and say so in a note.

    The return side's names stay in `return_name` columns. Unlike sides are left as they are.
    Lengths and heights that `are_drawn` may differ a little; a pair gets the mean length.
    """
    pipes = draft.tables["pipes"]
    if "side" not in pipes or not pipes["side"].isin(["supply", "return"]).all():
        return False
    supply, back = pipes[pipes["side"] == "supply"], pipes[pipes["side"] == "return"]
    twin, partners = _paired(draft, supply, back)
    if are_drawn and partners is None:
        twin, partners = _paired_as_drawn(draft, supply, back)
    within_m = _DRAWN_HEIGHT_M if are_drawn else 0.0
    if not twin or partners is None or not _nodes_can_merge(draft.tables["nodes"], twin, within_m):
        text = (
            "The return side does not mirror the supply side, so each pipe keeps a row of its own. "
            "The proven bound of a placement needs like sides."
        )
        draft.notes.append(Note("read", "unlike sides", text))
        return False

    back = back.iloc[partners]
    merged = supply.assign(side="both", return_name=back["id"].to_numpy())
    if are_drawn:
        merged["length_m"] = (supply["length_m"] + back["length_m"].to_numpy()) / 2
    if "u_w_per_mk" in pipes:
        own = back["u_w_per_mk"]
        own = (back["u_return_w_per_mk"].fillna(own) if "u_return_w_per_mk" in back else own).array
        merged["u_return_w_per_mk"] = pd.Series(own, merged.index).mask(own == merged["u_w_per_mk"])
    nodes = draft.tables["nodes"]
    nodes = nodes[~nodes["id"].isin(set(twin.values()) - set(twin))]
    draft.tables |= {"pipes": merged, "nodes": nodes.assign(return_name=nodes["id"].map(twin))}
    for name in set(PLACES) & set(draft.tables):
        draft.tables[name] = draft.tables[name].drop(columns="return_node", errors="ignore")
    _move_fittings(draft, dict(zip(back["id"], supply["id"], strict=True)), twin)
    text = (
        f"The return side mirrors the supply side, so its {len(back)} pipes share the rows of the "
        "supply pipes. Its names are in the columns return_name."
    )
    text += " Each pair has the mean of its two drawn lengths." * are_drawn
    draft.notes.append(Note("read", "sides merged", text))
    return True


def _paired(draft: Draft, supply: pd.DataFrame, back: pd.DataFrame) -> Pairing:
    twin = _twin_nodes(draft, supply, back) if len(supply) == len(back) else None
    return twin, _twin_rows(supply, back, twin) if twin else None


def _paired_as_drawn(draft: Draft, supply: pd.DataFrame, back: pd.DataFrame) -> Pairing:
    twin, partners = _paired(draft, supply.assign(length_m=0.0), back.assign(length_m=0.0))
    if partners is None:
        return None, None
    supply_m, return_m = supply["length_m"].to_numpy(), back["length_m"].to_numpy()[partners]
    are_alike = np.abs(supply_m - return_m) <= np.maximum(_DRAWN_SHARE * supply_m, _DRAWN_M)
    return (twin, partners) if are_alike.all() else (None, None)


def _move_fittings(draft: Draft, partner: dict[str, str], twin: dict[str, str]) -> None:
    """A pump or valve stays on its own side of the pair."""
    supply_node = {back: node for node, back in twin.items()}
    for name in {"pumps", "valves"} & set(draft.tables):
        table = draft.tables[name].reset_index(drop=True)
        is_return = table["pipe"].isin(list(partner))
        table["side"] = is_return.map({True: "return", False: "supply"})
        if "control_return_node" in table:
            table["control_return_node"] = table["control_return_node"].map(supply_node)
        for column, names in (("pipe", partner), (DIRECTION[name], supply_node)):
            if column in table:
                table[column] = table[column].mask(is_return, table[column].map(names))
        draft.tables[name] = table.set_axis(draft.tables[name].index)


def _builds(pipes: pd.DataFrame) -> list[Build]:
    numbers = pipes.reindex(columns=[*_ALIKE, "insulation_series"]).astype(float).round(6)
    flags = pipes.reindex(columns=["in_service", "twin_pipe", "u_w_per_mk"])
    build = numbers.fillna(-1.0).assign(
        is_off=~says_yes(flags["in_service"]).to_numpy(),
        is_twin=(says_yes(flags["twin_pipe"]) & flags["twin_pipe"].notna()).to_numpy(),
        lacks_u=flags["u_w_per_mk"].isna().array,
    )
    return list(build.itertuples(index=False, name=None))


def _neighbours(pipes: pd.DataFrame) -> Neighbours:
    found: Neighbours = defaultdict(list)
    for start, end, build in zip(pipes["from"], pipes["to"], _builds(pipes), strict=True):
        found[start].append((build, end))
        found[end].append((build, start))
    return found


def _facing_pairs(draft: Draft) -> set[tuple[str, str]]:
    pairs: set[tuple[str, str]] = set()
    for table in (draft.tables[name] for name in PLACES if name in draft.tables):
        for node, back in table.reindex(columns=["node", "return_node"]).to_numpy():
            pairs.add((node, node if pd.isna(back) else back))
    return pairs


def _twin_nodes(draft: Draft, supply: pd.DataFrame, back: pd.DataFrame) -> dict[str, str] | None:
    """The return node of each supply node, spreading from the sinks and sources along like pipes.

    A choice between like neighbours waits until nothing else is left. `_twin_rows` checks it all.
    """
    pairs = _facing_pairs(draft)
    twin, taken = dict(pairs), {node for _, node in pairs}
    if not len(pairs) == len(twin) == len(taken):
        return None
    ahead, behind = _neighbours(supply), _neighbours(back)
    certain, doubtful = deque(sorted(twin, key=str)), deque[str]()
    while certain or doubtful:
        may_choose = not certain
        node = (certain or doubtful).popleft()
        free: dict[Build, list[str]] = defaultdict(list)
        for build, other in behind[twin[node]]:
            free[build].append(other)
        for build, neighbour in ahead[node]:
            if neighbour in twin:
                continue
            choices = [other for other in dict.fromkeys(free[build]) if other not in taken]
            if not choices:
                return None
            if len(choices) > 1 and not may_choose:
                doubtful.append(node)
                continue
            twin[neighbour], may_choose = choices[0], False
            taken.add(choices[0])
            certain.append(neighbour)
    return twin


def _twin_rows(supply: pd.DataFrame, back: pd.DataFrame, twin: dict[str, str]) -> list[int] | None:
    """For each supply pipe, the position of its return pipe."""
    waiting: dict[object, deque[int]] = defaultdict(deque)
    for at, (*ends, build) in enumerate(zip(back["from"], back["to"], _builds(back), strict=True)):
        waiting[frozenset(ends), build].append(at)
    partners = []
    for start, end, build in zip(supply["from"], supply["to"], _builds(supply), strict=True):
        like = waiting[frozenset((twin.get(start), twin.get(end))), build]
        if not like:
            return None
        partners.append(like.popleft())
    return partners


def _nodes_can_merge(nodes: pd.DataFrame, twin: dict[str, str], within_m: float) -> bool:
    """Twins must be known nodes of one height."""
    heights = nodes.reindex(columns=["elevation_m"])["elevation_m"].astype(float).fillna(0.0)
    height_m = dict(zip(nodes["id"], heights.round(3), strict=True))
    return all(
        abs(height_m.get(a, np.nan) - height_m.get(b, np.nan)) <= within_m for a, b in twin.items()
    )
