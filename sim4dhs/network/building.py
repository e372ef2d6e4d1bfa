"""From a case to its circuit."""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from sim4dhs.errors import InputError, name_some
from sim4dhs.network import catalogue, checks, reach, sides
from sim4dhs.network.case import Case
from sim4dhs.network.circuit import NO_STORES, Circuit, Exchangers, Pipes, Sinks, Sources, Stores
from sim4dhs.network.controls import one_way_signs, regulators_of
from sim4dhs.network.fittings import pumps_of, valves_of
from sim4dhs.network.schema import HOLDING
from sim4dhs.network.typed_values import filled
from sim4dhs.physics import water
from sim4dhs.physics.friction import Bores
from sim4dhs.physics.pumping import static_head_pa
from sim4dhs.physics.units import BAR, KILO, KWH_J, MILLI, Bools, Floats, Ints

_BUILT: WeakKeyDictionary[Case, Circuit] = WeakKeyDictionary()


def build_circuit(case: Case) -> Circuit:
    """A case cannot change, so it is built once. Nobody may write into the circuit's arrays."""
    if case not in _BUILT:
        _BUILT[case] = _build(case)
    return _BUILT[case]


def _build(case: Case) -> Circuit:
    nodes, operation = case.nodes, case.operation
    node_ids = pd.Index(nodes["id"], dtype=object)
    pipes, sinks, sources = _pipes(case, node_ids), _sinks(case, node_ids), _sources(case, node_ids)
    terminals = np.concatenate([sinks.supply, sinks.back, sources.supply, sources.back])
    pipes = replace(pipes, one_way=one_way_signs(case, pipes, terminals))
    hot_side = _hot_sides(case)
    live = reach.live_parts(2 * len(nodes), pipes, sinks, sources, hot_side[sources.row])
    cut_off = reach.about_cut_off(case, sinks, sources, live)
    zone, sources = live.zone, sources.take(live.is_source)
    pipes = pipes.take(zone[pipes.tail] >= 0)

    # One density per side of a zone makes height a potential: it cannot drive flow round a loop.
    supply_c, return_c = _zone_temperatures(case, zone, sinks.take(live.is_sink), sources)
    height_m = _else(nodes["elevation_m"].to_numpy(), 0.0)
    by_side = zip((supply_c, return_c), zone.reshape(2, -1), strict=True)
    static_pa = np.concatenate([static_head_pa(height_m, temp_c[of]) for temp_c, of in by_side])
    spans_c = np.linspace(operation.ground_temp_c, supply_c, 9, axis=1)
    heat_capacity = water.heat_capacity_j_per_kgk(spans_c).mean(axis=1)
    circuit = Circuit(
        node_ids,
        replace(pipes, heat_capacity_j_per_kgk=heat_capacity[zone[pipes.tail]]),
        sinks,
        sources,
        zone,
        static_pa,
        operation.ground_temp_c,
        float(heat_capacity[supply_c.argmax()]),
        cut_off=cut_off,
    )
    circuit = replace(
        circuit,
        sinks=_parked(circuit, ~live.is_sink),
        sources=_with_pressure_references(case, circuit),
        exchangers=_exchangers(case, circuit, hot_side[sources.row]),
    )
    return replace(circuit, regulators=regulators_of(case, circuit))


def _else(values: Floats, fallback: Floats | float) -> Floats:
    return np.where(np.isnan(values), fallback, values)


def _zone_temperatures(
    case: Case, zone: Ints, sinks: Sinks, sources: Sources
) -> tuple[Floats, Floats]:
    """Per zone: that of its hottest plant, and the mean outlet of its sinks."""
    count, usual_c = zone.max() + 1, case.operation.return_temp_c
    plants = sources.take(sources.plants)
    hottest_c = np.full((2, count), np.nan)
    np.fmax.at(hottest_c, (plants.is_limited.astype(int), zone[plants.supply]), plants.supply_c)
    supply_c, of_sink = _else(*hottest_c), zone[sinks.supply]
    outlets_c = _else(sinks.return_c, _else(supply_c[of_sink] - sinks.cooling_k, usual_c))
    weights = _else(sinks.heat_w, 0.0) + 1.0
    totals, weighted = (np.bincount(of_sink, w, count) for w in (weights, weights * outlets_c))
    return supply_c, np.where(totals > 0, weighted / np.maximum(totals, 1.0), usual_c)


def _parked(circuit: Circuit, is_cut_off: Bools) -> Sinks:
    """Cut-off sinks keep their rows, but rest at a main plant and need nothing."""
    sinks, plant = circuit.sinks, circuit.sources.take(circuit.main_plants[:1])
    if not is_cut_off.any():
        return sinks
    inlet_c = plant.supply_c[0]
    outlet_c = _else(sinks.return_c, inlet_c - sinks.cooling_k)
    span = water.enthalpy_j_per_kg(inlet_c) - water.enthalpy_j_per_kg(outlet_c)
    parked = {
        "supply": plant.supply[0],
        "back": plant.back[0],
        "heat_w": 0.0,
        "flow_kg_per_s": np.nan,
        "return_c": _else(outlet_c, inlet_c - 1.0),
        "cooling_k": np.nan,
        "min_dp_pa": 0.0,
        "thermostat_c": np.nan,
        "is_cut_off": True,
        "lost_w": _else(sinks.heat_w, sinks.flow_kg_per_s * span),
    }
    return replace(
        sinks, **{n: np.where(is_cut_off, v, getattr(sinks, n)) for n, v in parked.items()}
    )


def _with_pressure_references(case: Case, circuit: Circuit) -> Sources:
    """The case's static pressure holds in each zone in which no source states its own."""
    sources, gauge_pa = circuit.sources, circuit.sources.inlet_gauge_pa.copy()
    zone, is_stated = circuit.zone[sources.supply], ~np.isnan(gauge_pa)
    stated = np.bincount(zone, is_stated)
    if (rivals := is_stated & (stated[zone] > 1)).any():
        raise InputError(
            f"Sources {name_some(sources.id[rivals].tolist())} each set return_pressure_bar, but "
            "a connected network has one static pressure; leave it blank for all but one."
        )
    gauge_pa[circuit.main_plants[stated == 0]] = case.operation.return_pressure_bar * BAR
    return replace(sources, inlet_gauge_pa=gauge_pa)


def _hot_sides(case: Case) -> Ints:
    """Per row of the sources, the sink that feeds it, or -1."""
    hot = case.sources["fed_by_sink"]
    if hot.isna().all():
        return np.full(len(hot), -1)
    return pd.Index(case.sinks["id"]).get_indexer(hot)


def _exchangers(case: Case, circuit: Circuit, hot_side: Ints) -> Exchangers:
    sources, zone, at = circuit.sources, circuit.zone, np.flatnonzero(hot_side >= 0)
    if (inward := zone[circuit.sinks.supply[hot_side[at]]] == zone[sources.supply[at]]).any():
        raise InputError(
            f"Source {name_some(sources.id[at[inward]].tolist())} is fed by a sink of its own "
            "network. A heat exchanger joins two networks that no pipe connects."
        )
    approach_k = filled("sources", case.sources, "approach_k")[sources.row[at]]
    return Exchangers(hot_side[at], at, approach_k)


def _pipes(case: Case, node_ids: pd.Index) -> Pipes:
    table = case.pipes
    row, tail, head = sides.pipe_ends(node_ids, table, case.valves)
    dn, bore_mm = table["dn"].to_numpy(), table["inner_diameter_mm"].to_numpy()
    size = catalogue.size_of(dn, bore_mm)
    series = filled("pipes", table, "insulation_series").astype(int)
    listed_u, twin = catalogue.u_w_per_mk(size, series), table["twin_pipe"].to_numpy()
    listed_u[twin] = catalogue.twin_u_w_per_mk(size[twin], series[twin])
    u_supply = _else(table["u_w_per_mk"].to_numpy(), listed_u)
    u_return = _else(table["u_return_w_per_mk"].to_numpy(), u_supply)
    bores = Bores(
        table["length_m"].to_numpy(),
        _else(bore_mm, catalogue.INNER_DIAMETER_MM[size]) * MILLI,
        filled("pipes", table, "roughness_mm") * MILLI,
        filled("pipes", table, "loss_coefficient"),
    ).take(row)
    is_supply = tail < len(node_ids)
    ua_w_per_k = np.where(is_supply, u_supply[row], u_return[row]) * bores.length_m
    lift_pa, throttle = np.zeros((2, len(row)))
    pumps = pumps_of(case, row, is_supply)
    for fitted in (pumps.take(~pumps.is_controlled), valves_of(case, row, is_supply)):
        np.add.at(lift_pa, fitted.pipe, fitted.direction * fitted.lift_pa)
        np.add.at(throttle, fitted.pipe, fitted.throttle_pa_s2_per_kg2)
    bores = replace(bores, throttle_pa_s2_per_kg2=throttle)
    wall_m = _else(table["wall_thickness_mm"].to_numpy(), catalogue.WALL_MM[size])[row] * MILLI
    dn = _else(dn, catalogue.DN[size])[row]
    return Pipes(row, tail, head, bores, ua_w_per_k, dn, lift_pa, wall_m, np.full(len(row), np.nan))


def diversity_factors(case: Case) -> Floats:
    """Per sink. A bypass has no demand to scale."""
    table = case.sinks
    factor = _else(table["diversity_factor"].to_numpy(), case.operation.diversity_factor)
    return np.where(checks.is_bypass(table), 1.0, factor)


def _sinks(case: Case, node_ids: pd.Index) -> Sinks:
    table, factor = case.sinks, diversity_factors(case)
    heat_w = table["heat_kw"].to_numpy() * KILO * factor
    flow = table["mass_flow_kg_per_s"].to_numpy() * factor
    cooling_k, thermostat_c = table["cooling_k"].to_numpy(), table["bypass_temp_c"].to_numpy()
    # An exchanger's heat is found with the state.
    heat_w[~np.isnan(thermostat_c) | (np.isnan(heat_w) & np.isnan(flow))] = 0.0
    needs_return = np.isnan(cooling_k) & (np.isnan(heat_w) | np.isnan(flow))
    return_c = _else(table["return_temp_c"].to_numpy(), case.operation.return_temp_c)
    return Sinks(
        *sides.terminals(node_ids, table),
        table["id"].to_numpy(),
        heat_w,
        flow,
        np.where(needs_return, return_c, np.nan),
        cooling_k,
        _else(table["min_dp_bar"].to_numpy(), case.operation.min_dp_bar) * BAR,
        thermostat_c=thermostat_c,
    )


def _sources(case: Case, node_ids: pd.Index) -> Sources:
    table = case.sources
    control = table["control"].to_numpy()

    def set_point(column: str, *controls: str) -> Floats:
        return np.where(np.isin(control, controls), table[column].to_numpy(), np.nan)

    return Sources(
        *sides.terminals(node_ids, table),
        table["id"].to_numpy(),
        set_point("dp_bar", *HOLDING) * BAR,
        set_point("heat_kw", "heat") * KILO,
        set_point("mass_flow_kg_per_s", "flow"),
        _else(table["supply_temp_c"].to_numpy(), case.operation.supply_temp_c),
        row=np.arange(len(table)),
        capacity_w=table["capacity_kw"].to_numpy() * KILO,
        is_limited=control == "limited",
        is_critical=control == "critical",
        inlet_gauge_pa=table["return_pressure_bar"].to_numpy() * BAR,
    ).take(table["in_service"].to_numpy())


def build_stores(case: Case) -> Stores:
    """Those in service. One that a valve cuts off lies outside all zones of the circuit."""
    if (table := case.stores) is None:
        return NO_STORES
    return Stores(
        *sides.terminals(build_circuit(case).node_ids, table),
        table["id"].to_numpy(),
        table["capacity_kwh"].to_numpy() * KWH_J,
        table["charge_kw"].to_numpy() * KILO,
        table["discharge_kw"].to_numpy() * KILO,
        filled("stores", table, "loss_per_day"),
        table["start_kwh"].to_numpy() * KWH_J,
    ).take(table["in_service"].to_numpy())
