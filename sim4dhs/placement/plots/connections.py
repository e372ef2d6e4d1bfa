"""The pipes that could join each plot to a main, sized and priced."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from sim4dhs.errors import InputError
from sim4dhs.network.building import build_circuit
from sim4dhs.network.case import Case
from sim4dhs.network.schema import TABLES
from sim4dhs.physics import water
from sim4dhs.physics.units import KILO, MILLI, Floats
from sim4dhs.placement.costs import Costs
from sim4dhs.placement.plots.shapes import GEOMETRY, Plane, Shapes
from sim4dhs.reduction.split import split
from sim4dhs.steady.dimensioning import smallest_dn
from sim4dhs.steady.solver import solve

LEAST_SPREAD_K = 5.0
_MOST_OPTIONS = 5
_SHORTEST_M = 10.0
_LEAST_APART_M = 150.0  # along the pipes; nearer nodes are much the same choice
_ROUGHNESS_MM = next(spec.default for spec in TABLES["pipes"] if spec.name == "roughness_mm")
_OPTION_COLUMNS = ["node", "plot", "connects_to", "connection_m", "connection_dn", "x", "y"]


class Mains:
    """The nodes that a connection may join. `cases` are the states that it must serve."""

    def __init__(self, cases: Sequence[Case], plane: Plane, exclude: Collection[str]) -> None:
        case, states = cases[0], [solve(build_circuit(each)) for each in cases]
        circuit, self.plane = states[0].circuit, plane
        self.ids, pipes, count = circuit.node_ids, circuit.supply_pipes, circuit.node_count
        is_main = split(circuit, case.placement.primary_min_dn).is_primary.reshape(2, -1).all(0)
        is_main &= np.isfinite(plane.xy_m[:, 0]) & ~self.ids.isin(exclude)
        is_main &= circuit.zone[:count] == circuit.zone[count:]
        self.nodes = np.flatnonzero(is_main)
        if not len(self.nodes):
            raise InputError(
                "A plot is joined to a node of the primary network that has coordinates and both a "
                "supply and a return side, and the case has none."
            )
        self.points = shapely.points(plane.xy_m[self.nodes])
        widest = np.zeros(count)
        np.maximum.at(widest, np.concatenate([pipes.tail, pipes.head]), np.tile(pipes.dn, 2))
        self.dn = widest[self.nodes]
        ends = pipes.tail.astype(np.int32), pipes.head.astype(np.int32)
        self._graph = csr_array((pipes.bores.length_m, ends), shape=(count, count))
        back = circuit.sources.back[circuit.main_plants][circuit.zone[self.nodes]]
        self.return_c = np.array([state.temp_c[back] for state in states])  # by case and node
        self.supply_c = np.array([each.operation.supply_temp_c for each in cases])

    def spread_out(self, length_m: Floats, dn: Floats, longest_m: float) -> list[int]:
        """The nearest node, the nearest on a main as wide as the connection, and then the nearest
        that lie well apart from these along the pipes."""
        near = np.argsort(length_m, kind="stable")[: (length_m <= longest_m).sum()]
        chosen = list(dict.fromkeys([*near[:1], *near[(self.dn >= dn)[near]][:1]]))
        while chosen and len(chosen) < _MOST_OPTIONS:
            away_m = dijkstra(self._graph, False, self.nodes[chosen], min_only=True)[self.nodes]
            if not len(apart := near[(away_m > np.maximum(length_m, _LEAST_APART_M))[near]]):
                break
            chosen.append(apart[0])
        return chosen


def options_of(
    plot: pd.Series, shape_m: shapely.Geometry, mains: Mains, longest_m: float
) -> tuple[list[tuple], str, str]:
    """Its connections; or none, with a verdict and the reason."""
    lines = shapely.shortest_line(shape_m, mains.points)
    length_m = np.maximum(shapely.length(lines), _SHORTEST_M).round(1)
    if (nearest_m := length_m.min()) > longest_m:
        limit = f"a connection may be {longest_m:,.0f} m long (--max-connection-m)"
        return [], "too far", f"The nearest main is {nearest_m:,.0f} m away, and {limit}."
    supply_c = np.where(np.isnan(plot["supply_temp_c"]), mains.supply_c, plot["supply_temp_c"])
    is_warm = (supply_c[:, None] - mains.return_c >= LEAST_SPREAD_K).all(axis=0)
    if not (is_warm & (length_m <= longest_m)).any():
        back = f"the return water, which has {mains.return_c[:, length_m.argmin()].max():.1f} °C"
        return (
            [],
            "too cold",
            f"Its {supply_c.min():g} °C are not {LEAST_SPREAD_K:g} K above {back}.",
        )
    span = water.enthalpy_j_per_kg(supply_c)[:, None] - water.enthalpy_j_per_kg(mains.return_c)
    flow = plot["capacity_kw"] * KILO / np.where(is_warm, span.min(axis=0), np.inf)
    roughness_m = np.full(len(flow), _ROUGHNESS_MM) * MILLI
    dn = smallest_dn(flow, roughness_m, float(mains.return_c.min()))
    chosen = mains.spread_out(np.where(is_warm, length_m, np.inf), dn, longest_m)
    xy = mains.plane.to_case(shapely.get_coordinates(lines[chosen])[::2])
    names = mains.ids[mains.nodes[chosen]]
    rows = zip(names, length_m[chosen], dn[chosen], *xy.T, strict=True)
    return [(f"{plot['id']} via {row[0]}", plot["id"], *row) for row in rows], "", ""


def connect(
    cases: Sequence[Case],
    plots: Shapes,
    plane: Plane,
    barred_m: shapely.Geometry | None,
    exclude: Collection[str],
    costs: Costs,
    longest_m: float,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each plot, and one for each connection. A plot without any has its `reason`."""
    plane.check_scale()
    table, shapes_m = _with_defaults(plots, cases[0], costs), plane.shapes_m(plots)
    middle = shapely.get_coordinates(shapely.point_on_surface(shapes_m))
    table[["x", "y"]] = plane.to_case(middle)
    table[GEOMETRY] = shapely.to_wkt(shapely.transform(shapes_m, plane.to_case), 9)
    mains, options, findings = Mains(cases, plane, exclude), [], []
    for (_, plot), whole_m in zip(table.iterrows(), shapes_m, strict=True):
        shape_m = whole_m if barred_m is None else shapely.difference(whole_m, barred_m)
        if plot["id"] in exclude:
            findings.append(("excluded", "It is excluded by name."))
        elif shape_m.is_empty:
            findings.append(("excluded", "It lies in an excluded area."))
        elif mains.ids.str.startswith(f"{plot['id']} via ").any():
            findings.append(
                ("built already", "The case holds its connection from an earlier plan.")
            )
        else:
            own, verdict, reason = options_of(plot, shape_m, mains, longest_m)
            findings.append((verdict, reason))
            options += own
    table[["verdict", "reason"]] = findings
    values = table.set_index("id")[["capacity_kw", "supply_temp_c", "fixed_cost", "cost_per_kw"]]
    found = pd.DataFrame(options, columns=_OPTION_COLUMNS).join(values, on="plot")
    found["connection_cost"] = costs.of_upgrades(found["connection_m"], found["connection_dn"])
    return table.reset_index(drop=True), found.set_index("node")


def _with_defaults(plots: Shapes, case: Case, costs: Costs) -> pd.DataFrame:
    defaults = {
        "capacity_kw": case.placement.capacity_kw,
        "supply_temp_c": None,  # the network's, which may change from stage to stage
        "fixed_cost": costs.source,
        "cost_per_kw": costs.source_kw,
    }
    table = plots.table[["id"]].copy()
    for name, default in defaults.items():
        table[name] = plots.table.get(name, np.nan if default is None else float(default))
    if table["capacity_kw"].isna().any():
        raise InputError(f"{plots.file} has no column capacity_kw; add it, or pass --capacity-kw.")
    return table
