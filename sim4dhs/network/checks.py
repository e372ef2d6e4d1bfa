"""Checks across columns, rows and tables. Each runs on whatever is usable, so all show at once."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from sim4dhs.errors import name_some
from sim4dhs.network import catalogue, sides
from sim4dhs.network.fitting_checks import check_fittings
from sim4dhs.network.schema import HOLDING, TABLES
from sim4dhs.network.typed_values import Findings
from sim4dhs.physics import water
from sim4dhs.physics.friction import cross_section_m2
from sim4dhs.physics.units import KILO, MILLI

Tables = Mapping[str, pd.DataFrame]
SET_POINTS = dict.fromkeys(HOLDING, "dp_bar") | {"heat": "heat_kw", "flow": "mass_flow_kg_per_s"}
_SUSPECT_M_PER_S = 10.0
_IMPOSSIBLE_M_PER_S = 200.0


def holds_pressure(sources: pd.DataFrame) -> pd.Series:
    return sources["in_service"] & sources["control"].isin(HOLDING)


def plants_of(sources: pd.DataFrame) -> pd.DataFrame:
    """Those that hold a pressure, with the limited ones last: the first of a zone is its main."""
    plants = sources[holds_pressure(sources)]
    return plants.iloc[np.argsort((plants["control"] == "limited").to_numpy(), kind="stable")]


def is_bypass(sinks: pd.DataFrame) -> pd.Series:
    has_flow_only = (sinks["heat_kw"] == 0) & (sinks["mass_flow_kg_per_s"] > 0)
    return has_flow_only | sinks["bypass_temp_c"].notna()


def check_all(
    tables: Tables, operation: Mapping[str, Any], placement: Mapping[str, Any], findings: Findings
) -> None:
    _check_ids(tables, findings)
    _check_nodes(tables["nodes"], findings)
    _check_pipes(tables["pipes"], findings)
    _check_sinks(tables["sinks"], tables["sources"], findings)
    _check_exchangers(tables["sinks"], tables["sources"], findings)
    _check_sources(tables["sources"], placement, findings)
    _check_least_loads(tables["sources"], findings)
    check_fittings(tables, findings)
    if "stores" in tables:
        _check_stores(tables, findings)
    if tables["nodes"]["id"].notna().any():
        node_ids = pd.Index(tables["nodes"]["id"].dropna().unique())
        _check_references(tables, node_ids, findings)
        if None not in findings.spoilt_rows("pipes", "from", "to"):
            _check_islands(tables, node_ids, findings)
    if None not in (operation["supply_temp_c"], operation["return_temp_c"]):
        _check_temperatures(tables, operation, findings)
        _check_demand_fits_pipes(tables, operation, findings)


def _check_ids(tables: Tables, findings: Findings) -> None:
    for table, frame in tables.items():
        key = ["node", "return_node"] if table == "candidates" else ["id"]
        repeated = frame.duplicated(key) & frame[key[0]].notna()
        if repeated.any():
            first_rows = {name: row for row, name in frame[key[0]][::-1].items()}
            for row, name in frame[key[0]][repeated].items():
                cause = f"duplicate: '{name}' is already in row {first_rows[name]}"
                findings.add(table, cause, row, key[0])
        if frame.empty and table in ("nodes", "sinks"):
            findings.add(table, "the table has no rows")


def _check_nodes(nodes: pd.DataFrame, findings: Findings) -> None:
    for column in ("x", "y", "elevation_m"):
        blank = nodes[column].isna()
        blank &= findings.usable("nodes", nodes, column)
        if blank.any() and nodes[column].notna().any():
            if column == "elevation_m":
                cause = "is missing, though other nodes have one; give all or none"
                findings.add_rows("nodes", nodes[column], blank, cause)
            else:
                cause = f"is missing for {name_some(nodes['id'][blank].tolist())}; maps guess it"
                findings.add("nodes", cause, nodes.index[blank][0], column, is_error=False)


def _check_pipes(pipes: pd.DataFrame, findings: Findings) -> None:
    dn, bore = pipes["dn"], pipes["inner_diameter_mm"]
    looped = pipes["from"].notna() & (pipes["from"] == pipes["to"])
    findings.add_rows("pipes", pipes["to"], looped, "the pipe starts and ends at '{}'")
    sized = findings.usable("pipes", pipes, "dn", "inner_diameter_mm")
    if len(pipes) > 1 and (dn.isna() & bore.isna() & sized).all():
        findings.add("pipes", "give dn or inner_diameter_mm for every pipe", column="dn")
        return
    dn, bore = dn[sized], bore[sized]
    findings.add_rows("pipes", dn, dn.isna() & bore.isna(), "give dn or inner_diameter_mm")
    unlisted = dn.notna() & bore.isna() & ~dn.isin(catalogue.DN)
    findings.add_rows("pipes", dn, unlisted, "DN{} is not in the catalogue; give inner_diameter_mm")
    too_wide = pipes["twin_pipe"][sized] & (dn.fillna(bore) > 1.1 * catalogue.LARGEST_TWIN_DN)
    cause = f"the catalogue's twin pipes end at DN{catalogue.LARGEST_TWIN_DN}; give u_w_per_mk"
    u = pipes["u_w_per_mk"][sized]
    findings.add_rows("pipes", u, too_wide & u.isna(), cause)
    unlike = (bore < 0.5 * dn) | (bore > 1.7 * dn)
    findings.add_rows("pipes", bore, unlike, "{} mm does not fit the row's dn", is_error=False)


def _check_sinks(sinks: pd.DataFrame, sources: pd.DataFrame, findings: Findings) -> None:
    heat, flow = sinks["heat_kw"], sinks["mass_flow_kg_per_s"]
    outlet, cooling = sinks["return_temp_c"].notna(), sinks["cooling_k"].notna()
    unfixed = heat.isna() & flow.isna() & findings.usable("sinks", sinks, heat.name, flow.name)
    unfixed &= ~sinks["id"].isin(sources["fed_by_sink"])
    thermostat = sinks["bypass_temp_c"].notna()
    if len(sinks) > 1 and unfixed.all():
        findings.add("sinks", "give heat_kw or mass_flow_kg_per_s for every sink", None, "heat_kw")
        return
    for where, cause in (
        (unfixed, "needs heat_kw or mass_flow_kg_per_s"),
        (outlet & cooling, "has both return_temp_c and cooling_k; keep one"),
        (
            heat.notna() & flow.notna() & (outlet | cooling),
            "has heat, flow and a temperature; any two fix it, so leave one out",
        ),
        ((heat > 0) & (flow == 0), "cannot take heat from a flow of zero"),
        (thermostat & ~(flow > 0), "has a thermostat, and needs its fully open mass_flow_kg_per_s"),
        (
            thermostat & ((heat > 0) | outlet | cooling),
            "has bypass_temp_c, but a bypass takes no heat; give the bypass a row of its own",
        ),
    ):
        findings.add_rows("sinks", sinks["id"].rename(None), where, f"sink '{{}}' {cause}")
    if len(sinks) > 1 and 0 < heat.max() < 2 and flow.isna().all():
        cause = "no sink takes even 2 kW; is the column in MW, not kW?"
        findings.add("sinks", cause, column="heat_kw", is_error=False)


def _check_exchangers(sinks: pd.DataFrame, sources: pd.DataFrame, findings: Findings) -> None:
    hot = sources["fed_by_sink"]
    findings.add_rows("sources", hot, hot.notna() & ~hot.isin(sinks["id"]), "unknown sink '{}'")
    findings.add_rows("sources", hot, hot.notna() & hot.duplicated(), "'{}' feeds another already")
    columns = ["heat_kw", "mass_flow_kg_per_s", "return_temp_c", "cooling_k", "bypass_temp_c"]
    is_fixed = sinks["id"].isin(hot) & sinks[columns].notna().any(axis=1)
    cause = "sink '{}' feeds a heat exchanger, which decides its heat and return; leave them blank"
    findings.add_rows("sinks", sinks["id"].rename(None), is_fixed, cause)


def _check_sources(sources: pd.DataFrame, placement: Mapping[str, Any], findings: Findings) -> None:
    running = sources["in_service"]
    for control, column in SET_POINTS.items():
        unset = running & (sources["control"] == control) & sources[column].isna()
        findings.add_rows("sources", sources[column], unset, f"{control} control needs it")
    too_much = (sources["control"] == "heat") & (sources["heat_kw"] > sources["capacity_kw"])
    findings.add_rows("sources", sources["heat_kw"], running & too_much, "{} exceeds capacity_kw")
    is_limited, capacity_kw = running & (sources["control"] == "limited"), sources["capacity_kw"]
    cause = "limited control needs it"
    findings.add_rows("sources", capacity_kw, is_limited & capacity_kw.isna(), cause)
    plants = holds_pressure(sources)
    if not plants.any() and not findings.spoilt_rows("sources", "control"):
        findings.add("sources", "no source in service holds the pressure (control = pressure)")
    # At one place, a limited source can run before or after another, but not level with it.
    twins = sources[plants].duplicated(["node", "return_node", "dp_bar"]).reindex(sources.index)
    rivals = sources[plants & ~is_limited].duplicated(["node", "return_node"])
    twins = twins.eq(True) | rivals.reindex(sources.index).eq(True)
    cause = "another source already holds the pressure at '{}'; give one heat or flow control"
    cause += ", or limited control with another dp_bar"
    findings.add_rows("sources", sources["node"], twins & sources["node"].notna(), cause)
    if placement["max_dp_bar"] is not None:
        above = plants & (sources["dp_bar"] > placement["max_dp_bar"])
        cause = "{} is above [placement] max_dp_bar, so no plan can keep that limit"
        findings.add_rows("sources", sources["dp_bar"], above, cause, is_error=False)


def _check_least_loads(sources: pd.DataFrame, findings: Findings) -> None:
    load_kw = sources["min_load_kw"]
    has_none = ~(load_kw > 0) & findings.usable("sources", sources, "min_load_kw")
    for column in ("min_run_h", "start_cost"):
        cause = "{} needs min_load_kw, the least that the source gives while it runs"
        findings.add_rows("sources", sources[column], has_none & (sources[column] > 0), cause)
    most_kw = sources["capacity_kw"]
    findings.add_rows("sources", load_kw, load_kw > most_kw, "{} exceeds capacity_kw")
    never_stops = (load_kw > 0) & (sources["min_heat_kw"] > 0)
    cause = "a source with min_heat_kw never stops; leave out that or min_load_kw"
    findings.add_rows("sources", load_kw, never_stops, cause)


def _check_stores(tables: Tables, findings: Findings) -> None:
    stores = tables["stores"]
    name, start_kwh = stores["id"], stores["start_kwh"]
    is_taken = name.notna() & (
        name.isin(tables["sinks"]["id"]) | name.isin(tables["sources"]["id"])
    )
    findings.add_rows("stores", name, is_taken, "'{}' is the id of a sink or a source already")
    overfull = start_kwh > stores["capacity_kwh"]
    findings.add_rows("stores", start_kwh, overfull, "{} exceeds capacity_kwh")
    is_brief = 12 * stores["capacity_kwh"] < stores[["charge_kw", "discharge_kw"]].min(axis=1)
    cause = "{} lasts under five minutes at its power; is it in MWh or m³, not kWh?"
    findings.add_rows("stores", stores["capacity_kwh"], is_brief, cause, is_error=False)


def _check_references(tables: Tables, node_ids: pd.Index, findings: Findings) -> None:
    by_lower_case = {name.lower(): name for name in node_ids.tolist()}
    for table, frame in tables.items():
        for column in (spec.name for spec in TABLES[table] if spec.names_node):
            unknown = frame[column].notna() & ~frame[column].isin(node_ids)
            for row, name in frame[column][unknown].items():
                meant = by_lower_case.get(name.lower())
                hint = f"; did you mean '{meant}'?" if meant else ""
                findings.add(table, f"unknown node '{name}'{hint}", row, column)


def _parts_and_zones(
    node_ids: pd.Index, pipes: pd.DataFrame, valves: pd.DataFrame | None, plants: pd.DataFrame
) -> tuple[np.ndarray, set[tuple[int, int]]]:
    """The connected part of each vertex, and the pairs of parts that a plant joins."""
    part = sides.components(2 * len(node_ids), *sides.pipe_ends(node_ids, pipes, valves)[1:])
    supply, back = sides.terminals(node_ids, plants)
    known = (supply >= 0) & (back >= 0)
    return part, set(zip(part[supply[known]], part[back[known]], strict=True))


def _check_islands(tables: Tables, node_ids: pd.Index, findings: Findings) -> None:
    """What only a shut valve cuts off is no fault of the case; the results report it."""
    sources = tables["sources"][tables["sources"]["in_service"]]
    plants = sources[holds_pressure(sources)]
    _, zones = _parts_and_zones(node_ids, tables["pipes"], tables.get("valves"), plants)
    if not zones:
        return
    if len({side for zone in zones for side in zone}) < 2 * len(zones):
        cause = "separate networks on one side share a network on the other, which is not modelled"
        findings.add("sources", cause)
    part, zones = _parts_and_zones(node_ids, tables["pipes"], None, plants)
    fed = {side for zone in zones for side in zone}
    stranded = np.zeros(part.max() + 1, dtype=bool)
    pipes = tables["pipes"]
    broken = pipes[~findings.usable("pipes", pipes, "from", "to")]
    loose_ends = np.tile(node_ids.isin([*broken["from"], *broken["to"]]), 2)
    # An island at the end of a pipe that was already reported needs no message of its own.
    explained = np.isin(part, part[loose_ends]) & ~np.isin(part, list(fed))
    hint = "; a pipe with an error may be the cause" if len(broken) else ""
    for table, frame in {**tables, "sources": sources}.items():
        if table not in ("sinks", "sources", "candidates", "stores"):
            continue
        supply, back = sides.terminals(node_ids, frame)
        pairs = zip(part[supply], part[back], strict=True)
        cut_off = np.array([pair not in zones for pair in pairs], dtype=bool)
        cut_off &= (supply >= 0) & (back >= 0)
        stranded[part[supply[cut_off]]] = stranded[part[back[cut_off]]] = True
        cut_off &= ~explained[supply] & ~explained[back]
        for _, island in frame[cut_off].groupby(part[supply[cut_off]], sort=False):
            names = name_some(island["node" if table == "candidates" else "id"].tolist())
            cause = (
                f"'{island['node'].iloc[0]}' is on an island: no supply and return path leads from "
                f"a pressure-holding source to {names}{hint}"
            )
            findings.add(table, cause, island.index[0], "node")
    noticed = (np.isin(part, list(fed)) | stranded[part] | explained).reshape(2, -1).any(axis=0)
    if not noticed.all():
        unused = node_ids[~noticed].tolist()
        row = tables["nodes"].index[tables["nodes"]["id"] == unused[0]][0]
        cause = f"an island without sinks or sources is left out: {name_some(unused)}"
        findings.add("nodes", cause, row, is_error=False)


def _check_temperatures(tables: Tables, operation: Mapping[str, Any], findings: Findings) -> None:
    supply_c, return_c = operation["supply_temp_c"], operation["return_temp_c"]
    if return_c >= supply_c:
        cause = f"{return_c:g} °C is not below supply_temp_c, {supply_c:g} °C"
        findings.add("operation", cause, column="return_temp_c")
        return
    if operation["ground_temp_c"] is not None and operation["ground_temp_c"] >= supply_c:
        findings.add("operation", "is not below supply_temp_c", column="ground_temp_c")
    sources, sinks = tables["sources"], tables["sinks"]
    plants = holds_pressure(sources)
    plants &= findings.usable("sources", sources, "supply_temp_c")
    plant_c = sources["supply_temp_c"].fillna(supply_c)[plants].max()
    own = sinks["return_temp_c"]
    cause = f"{{}} °C is not below the plant's supply temperature, {plant_c:g} °C"
    findings.add_rows("sinks", own, own >= plant_c, cause)
    cause = f"{{}} K would freeze water that leaves the plant at {plant_c:g} °C"
    findings.add_rows("sinks", sinks["cooling_k"], sinks["cooling_k"] >= plant_c, cause)
    cause = f"{{}} °C is not below the plant's supply temperature, {plant_c:g} °C"
    findings.add_rows("sinks", sinks["bypass_temp_c"], sinks["bypass_temp_c"] >= plant_c, cause)
    by_flow = sinks["heat_kw"].notna() & sinks["mass_flow_kg_per_s"].notna()
    outlets_c = own.fillna(return_c)[sinks["cooling_k"].isna() & ~by_flow]
    if len(outlets_c) == len(sinks) and not findings.spoilt_rows("sinks", "return_temp_c"):
        cause = f"{{}} °C is not above the return temperature, {outlets_c.min():g} °C"
        for table, frame in {**tables, "sources": sources[sources["in_service"]]}.items():
            if table in ("sources", "candidates"):
                temps = frame["supply_temp_c"]
                findings.add_rows(table, temps, temps <= outlets_c.min(), cause)


def _check_demand_fits_pipes(
    tables: Tables, operation: Mapping[str, Any], findings: Findings
) -> None:
    """Heat in W or flow in kg/h shows as an absurd velocity in the pipes at the sink."""
    pipes, sinks = tables["pipes"], tables["sinks"]
    area_m2 = cross_section_m2(pipes["inner_diameter_mm"].fillna(pipes["dn"]) * MILLI)
    area_m2[~findings.usable("pipes", pipes, "dn", "inner_diameter_mm")] = np.inf
    ends = pd.concat([pipes["from"], pipes["to"]], ignore_index=True)
    at_node = pd.concat([area_m2, area_m2], ignore_index=True).groupby(ends).sum()
    at_sink = at_node.drop(tables["sources"]["node"], errors="ignore").reindex(sinks["node"])
    supply_c = operation["supply_temp_c"]
    cooling_k = sinks["cooling_k"].fillna(supply_c - operation["return_temp_c"]).clip(lower=10)
    by_heat = sinks["heat_kw"] * KILO / (water.heat_capacity_j_per_kgk(supply_c) * cooling_k)
    flow = sinks["mass_flow_kg_per_s"].fillna(by_heat).to_numpy()
    speed = flow / (water.density_kg_per_m3(supply_c) * at_sink.to_numpy())
    for at in np.flatnonzero(speed > _SUSPECT_M_PER_S):
        by_flow = pd.notna(sinks["mass_flow_kg_per_s"].iloc[at])
        column, unit = ("mass_flow_kg_per_s", "kg/h") if by_flow else ("heat_kw", "W or kWh a year")
        cause = f"needs about {speed[at]:.0f} m/s in the pipes at its node; is it in {unit}?"
        findings.add("sinks", cause, sinks.index[at], column, speed[at] > _IMPOSSIBLE_M_PER_S)
