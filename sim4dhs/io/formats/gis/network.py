"""From drawn features to the tables of a network, with a note on every repair."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import shapely

from sim4dhs.errors import InputError, name_some
from sim4dhs.io.formats.gis import tables
from sim4dhs.io.formats.gis.cells import numbers, texts
from sim4dhs.io.formats.gis.connections import Connections, connect
from sim4dhs.io.formats.gis.doubled_routes import BESIDE_M, check_doubled_routes
from sim4dhs.io.formats.gis.drawing import Drawing
from sim4dhs.io.formats.gis.end_names import end_names
from sim4dhs.io.formats.gis.features import EXACT_M, SHAPE, WORKING, centres
from sim4dhs.io.formats.gis.fittings import mounted
from sim4dhs.io.formats.gis.junctions import find_joins
from sim4dhs.io.formats.gis.layers import Layer
from sim4dhs.io.formats.gis.plane import Plane
from sim4dhs.io.formats.gis.report import Report
from sim4dhs.io.importing.draft import OTHER_SIDE, PLACES, Draft, ImportOptions
from sim4dhs.io.importing.fittings import FITTINGS
from sim4dhs.network.sides import components
from sim4dhs.physics.units import Floats, Ints

_WORTH_A_NOTE_M = 0.005
_IS_MODELLED = WORKING + "names its nodes"


def build_network(
    drawn: Mapping[str, pd.DataFrame],
    layers: Sequence[Layer],
    options: ImportOptions,
    plane: Plane,
    draft: Draft,
) -> dict[str, pd.DataFrame]:
    report = Report(draft, plane)
    lines = _without_dots(drawn["pipes"], report)
    names, is_reversed = end_names(lines, drawn["nodes"], options.snap_m, report)
    shapes = lines[SHAPE].to_numpy(copy=True)
    shapes[is_reversed] = shapely.reverse(shapes[is_reversed])
    names.reshape(-1, 2)[is_reversed] = names.reshape(-1, 2)[is_reversed, ::-1]
    drawing = Drawing(shapely.force_2d(shapes), options.snap_m)
    places = pd.concat(
        {table: _place_columns(drawn[table]) for table in PLACES}, names=["table", "row"]
    ).reset_index()

    sides = _sides(lines)
    for side in sides:
        _join(drawing, lines, _on_side(lines, side), names, places, report)
    first_end = pd.Series(np.arange(len(names))).groupby(names).first()
    named = np.flatnonzero(pd.notna(names))
    drawing.link(named, first_end[names[named]].to_numpy(int))
    connections = {}
    for side in sides:
        wanted = places["return_node" if side == "return" else "node"]
        stated = first_end.reindex(wanted).fillna(-1).to_numpy(int)
        usable = _on_side(lines, side, in_service=True)
        outlines = places[SHAPE].to_numpy()
        connections[side] = connect(drawing, usable, outlines, stated, options.max_service_m)
    if len(sides) > 1:
        _bridge_the_trench(drawing, connections["supply"], connections["return"])

    node, xy, pieces = drawing.cut()
    node_names = np.full(len(xy), None)
    node_names[node[named]] = names[named]
    nodes, xy = tables.node_table(xy, node_names, drawn["nodes"], options.snap_m, report)
    ids = nodes["id"].to_numpy()
    pipes = tables.pipe_table(lines, drawing, pieces, xy, plane, report)
    pipes[_IS_MODELLED] = pipes["from"].notna() & pipes["to"].notna()
    pipes["from"], pipes["to"] = ids[pieces.nodes.T]
    _note_moved_ends(lines, drawing.xy[: len(names)], xy[node[: len(names)]], report)
    pipes = _without_collapsed(pipes, report)
    _note_parallels_and_crossings(pipes, report)
    running = pipes.iloc[_on_side(pipes, "both", in_service=True)]
    is_modelled = running[_IS_MODELLED].to_numpy(bool)
    check_doubled_routes(running, is_modelled, layers, options, draft.ledger, report)

    fitted = {name: mounted(name, drawn[name], pipes, options.snap_m, report) for name in FITTINGS}
    kept = _reachable(places, connections, node, pd.Index(ids), pipes, options, report)
    services = [_services(side, places, c, kept, node, ids, xy) for side, c in connections.items()]
    if len(added := pd.concat(services)):
        text = "'{}' is a new service pipe of {:.1f} m."
        where = centres(added[SHAPE].to_numpy())
        report.add("repaired", "service pipe", text, added["id"], where, added["length_m"])
        pipes = pd.concat([pipes.assign(is_added_service=False), added], ignore_index=True)
        pipes["id"] = tables.unique_ids(pipes["id"])
    nodes["x"], nodes["y"] = plane.to_case(xy).T
    nodes["elevation_m"] = tables.elevations_m(nodes, xy, lines, report)
    network = {"nodes": nodes[nodes["id"].isin({*pipes["from"], *pipes["to"]})], "pipes": pipes}
    supply, back = (ids[node[connections[side].point]] for side in (sides[0], sides[-1]))
    for table in PLACES:
        own = kept & (places["table"] == table).to_numpy()
        network[table] = drawn[table].iloc[places["row"][own]]
        network[table] = network[table].assign(
            node=supply[own], return_node=np.where(back == supply, None, back)[own]
        )
    return network | fitted


def _bridge_the_trench(drawing: Drawing, supply: Connections, back: Connections) -> None:
    """A point on one line of a pair is on both; the gap between them is no service pipe."""
    for own, other in ((supply, back), (back, supply)):
        gap_m = np.linalg.norm(drawing.xy[own.point] - drawing.xy[own.tap], axis=1)
        is_across = (other.point == other.tap) & (other.tap >= 0) & (gap_m <= BESIDE_M)
        own.point[is_across] = own.tap[is_across]


def _place_columns(rows: pd.DataFrame) -> pd.DataFrame:
    node, back = texts(rows, "node"), texts(rows, "return_node")
    shapes = shapely.force_2d(rows[SHAPE].to_numpy())
    back = back.where(back.notna(), node)
    return pd.DataFrame({"id": rows["id"], "node": node, "return_node": back, SHAPE: shapes})


def _without_dots(lines: pd.DataFrame, report: Report) -> pd.DataFrame:
    is_stated = (numbers(lines, "length_m") > 0) & lines["from"].notna() & lines["to"].notna()
    is_dot = (shapely.length(lines[SHAPE].to_numpy()) <= EXACT_M) & ~is_stated
    where = shapely.bounds(lines[SHAPE][is_dot].to_numpy())[:, :2]
    text = "Line '{}' has no length on the map and is left out."
    report.add("repaired", "no length", text, lines["id"][is_dot], where)
    if is_dot.all():
        raise InputError("No line of the pipe layers has a length.")
    return lines[~is_dot].reset_index(drop=True)


def _sides(lines: pd.DataFrame) -> list[str]:
    stated = set(lines["side"])
    if stated in ({"supply"}, {"return"}):
        raise InputError(
            f"Only {stated.pop()} lines were found. Add the other side, or, if each line stands "
            "for both pipes, give the layer the role 'pipes' with --layer and no side column."
        )
    return ["supply", "return"] if stated & {"supply", "return"} else ["both"]


def _on_side(lines: pd.DataFrame, side: str, in_service: bool = False) -> Ints:
    chosen = lines["side"] != OTHER_SIDE.get(side, "")
    if in_service:
        chosen &= ~texts(lines, "in_service").fillna("").str.lower().isin(["false", "0", "no"])
    return np.flatnonzero(chosen)


def _join(
    drawing: Drawing,
    lines: pd.DataFrame,
    own: Ints,
    names: np.ndarray,
    places: pd.DataFrame,
    report: Report,
) -> None:
    """Join the lines of one side among themselves."""
    ends, ids = np.column_stack([2 * own, 2 * own + 1]).ravel(), lines["id"].to_numpy()
    served = places[SHAPE][places["table"] != "candidates"].to_numpy()
    joins = find_joins(drawing.lines[own], names[ends], served, drawing.snap_m)
    drawing.link(*ends[joins.meetings.T])
    end, line = ends[joins.branches[:, 0]], own[joins.branches[:, 1]]
    drawing.link(end, drawing.tap(line, drawing.xy[end]))
    text = "Line '{}' ends on line '{}' and is joined to it."
    report.add("repaired", "branch joined", text, ids[end // 2], drawing.xy[end], ids[line])
    end, line = ends[joins.refused[:, 0]], own[joins.refused[:, 1]]
    text = "Line '{}' ends close to line '{}' but is connected already, so they are not joined."
    report.add("assumed", "not joined", text, ids[end // 2], drawing.xy[end], ids[line])


def _note_moved_ends(lines: pd.DataFrame, before: Floats, after: Floats, report: Report) -> None:
    moved_m = np.linalg.norm(after - before, axis=1)
    end = np.flatnonzero(moved_m > _WORTH_A_NOTE_M)
    text = "An end of line '{}' is moved by {:.2f} m to its node."
    report.add("repaired", "end moved", text, lines["id"][end // 2], after[end], moved_m[end])


def _without_collapsed(pipes: pd.DataFrame, report: Report) -> pd.DataFrame:
    gone = pipes[pipes["from"] == pipes["to"]]
    text = "Pipe '{}' lies within one junction and is left out."
    where = shapely.bounds(gone[SHAPE].to_numpy())[:, :2]
    report.add("repaired", "no length", text, gone["id"], where)
    return pipes.drop(index=gone.index).reset_index(drop=True)


def _note_parallels_and_crossings(pipes: pd.DataFrame, report: Report) -> None:
    routes, ids, side = (pipes[column].to_numpy() for column in (SHAPE, "id", "side"))
    ends = np.sort(pipes[["from", "to"]].to_numpy(str), axis=1)
    beside = pd.DataFrame(ends).assign(side=side).duplicated().to_numpy()
    text = "Pipe '{}' joins the same two nodes as another; both stay."
    report.add("assumed", "parallel pipes", text, ids[beside], centres(routes[beside]))
    a, b = shapely.STRtree(routes).query(routes, "crosses")
    alike = (a < b) & (side[a] == side[b])
    a, b = a[alike], b[alike]
    where = centres(shapely.intersection(routes[a], routes[b]))
    text = "Pipe '{}' crosses pipe '{}' without a junction."
    report.add("assumed", "crossing", text, ids[a], where, ids[b])


def _reachable(
    places: pd.DataFrame,
    connections: Mapping[str, Connections],
    node: Ints,
    node_ids: pd.Index,
    pipes: pd.DataFrame,
    options: ImportOptions,
    report: Report,
) -> np.ndarray:
    """Which places stay: those near a line that leads to a source. The others are named."""
    is_far = np.any([c.tap < 0 for c in connections.values()], axis=0)
    is_source = (places["table"] == "sources").to_numpy()
    too_far = f"more than {options.max_service_m:g} m from the pipes"
    if lost := places["id"][is_far & is_source].tolist():
        raise InputError(f"Source {name_some(lost)} is {too_far}; see --max-service-m and --crs.")
    is_cut_off = np.zeros(len(places), bool)
    for side, connected in connections.items() if is_source.any() else ():
        own = pipes.iloc[_on_side(pipes, side)]
        start, end = (node_ids.get_indexer(own[column]) for column in ("from", "to"))
        part = components(len(node_ids), start, end)
        is_fed = np.isin(part, part[node[connected.tap[is_source]]])
        is_cut_off |= ~is_fed[node[connected.tap]] & ~is_far
        islands = own[~is_fed[start]].groupby(part[start][~is_fed[start]])
        first, sizes = islands[["id", SHAPE]].first(), islands.size()
        text = "No line leads from a source to pipe '{}' (pipes on this island: {}); see --snap-m."
        where = centres(first[SHAPE].to_numpy())
        report.add("not modelled", "island", text, first["id"], where, sizes)
    for topic, why, left_out in (
        ("too far away", too_far, places[is_far]),
        ("on an island", "on an island without a source", places[is_cut_off]),
    ):
        where = centres(left_out[SHAPE].to_numpy())
        report.add(
            "not modelled", topic, f"'{{}}' is {why} and is left out.", left_out["id"], where
        )
    kept, is_sink = ~is_far & ~is_cut_off, (places["table"] == "sinks").to_numpy()
    if not kept[is_sink].any():
        raise InputError(
            f"No sink can be supplied: {is_far[is_sink].sum():,} are {too_far} and "
            f"{is_cut_off[is_sink].sum():,} on islands. See --crs, --max-service-m and --snap-m."
        )
    return kept


def _services(
    side: str,
    places: pd.DataFrame,
    connected: Connections,
    kept: np.ndarray,
    node: Ints,
    node_ids: np.ndarray,
    xy: Floats,
) -> pd.DataFrame:
    needed = kept & (connected.point != connected.tap)
    ends = node[np.column_stack([connected.tap, connected.point])[needed]]
    routes = shapely.linestrings(xy[ends])
    label = "service" if side == "both" else f"{side} service"
    ids = np.array([f"{label} {name}" for name in places["id"][needed]], object)
    columns = {"id": ids, "from": node_ids[ends[:, 0]], "to": node_ids[ends[:, 1]], SHAPE: routes}
    length_m = np.maximum(shapely.length(routes), EXACT_M).round(3)
    return pd.DataFrame(columns).assign(length_m=length_m, side=side, is_added_service=True)
