"""A state as tables in planners' units, with a row for each row of the case."""

from typing import Any

import numpy as np
import pandas as pd

from sim4dhs.network.case import Case
from sim4dhs.network.fittings import standing_at, valves_of
from sim4dhs.physics.units import BAR, KILO, Floats, Ints
from sim4dhs.steady import control_states
from sim4dhs.steady.pressures import Boosters, mounting, source_power_w
from sim4dhs.steady.state import State

_NO_ROWS = pd.DataFrame({"id": np.zeros(0, object)})


def _table(case: Case, name: str, keep: list[str], **results: Any) -> pd.DataFrame:
    """Identifying columns, then results, then the user's own. It keeps the arrays given."""
    columns = {column: case.column(name, column) for column in keep} | results
    for own, values in (given := case.own_columns(name)).items():
        label = own
        while label in columns or (label != own and label in given):
            label = f"{label}_input"
        columns[label] = values
    return pd.DataFrame(columns, copy=False)


def _by_row(row_count: int, rows: Ints, values: Floats, absent: float = np.nan) -> Floats:
    spread = np.full(row_count, absent)
    spread[rows] = values
    return spread


def sink_table(case: Case, state: State, demand_w: Floats) -> pd.DataFrame:
    sinks, compliant = state.circuit.sinks, state.compliant
    inlet_c, is_idle = state.temp_c[sinks.supply], state.sink_flow_kg_per_s == 0
    inlet_c = np.where(sinks.is_cut_off, state.circuit.ground_c, inlet_c)
    dp_pa = state.sink_dp_pa * ~sinks.is_cut_off
    need_pa = case.column("sinks", "min_dp_bar") * BAR  # that of cut-off sinks too
    need_pa[np.isnan(need_pa)] = case.operation.min_dp_bar * BAR
    return _table(
        case,
        "sinks",
        ["id", "node"],
        heat_kw=demand_w / KILO,
        delivered_heat_kw=state.sink_heat_w / KILO,
        dp_bar=dp_pa / BAR,
        min_dp_bar=need_pa / BAR,
        missing_dp_bar=np.where(compliant, 0.0, np.maximum(need_pa - dp_pa, 0.0)) / BAR,
        supply_temp_c=inlet_c,
        return_temp_c=np.where(is_idle, inlet_c, state.outlet_temp_c[state.sink_part]),
        mass_flow_kg_per_s=state.sink_flow_kg_per_s.copy(),
        compliant=compliant,
        cut_off=sinks.is_cut_off.copy(),
    )


def source_table(case: Case, state: State) -> pd.DataFrame:
    sources, in_service = state.circuit.sources, case.column("sources", "in_service")
    count, rows, efficiency = len(in_service), sources.row, case.operation.pump_efficiency
    doing = np.where(in_service, "cut off", "out of service").astype(object)
    doing[rows] = control_states.of_sources(state)
    return _table(
        case,
        "sources",
        ["id", "node", "control", "in_service"],
        heat_kw=_by_row(count, rows, state.source_heat_w / KILO, 0.0),
        mass_flow_kg_per_s=_by_row(count, rows, state.source_flow_kg_per_s, 0.0),
        dp_bar=_by_row(count, rows, sources.dp_pa(state.pressure_pa) / BAR),
        supply_temp_c=_by_row(count, rows, sources.supply_c),
        return_temp_c=_by_row(count, rows, state.temp_c[sources.back]),
        pump_power_kw=_by_row(count, rows, source_power_w(state, efficiency) / KILO, 0.0),
        control_state=doing,
    )


def pipe_table(case: Case, state: State) -> pd.DataFrame:
    pipes, count, flow = (
        state.circuit.pipes,
        len(case.column("pipes", "dn")),
        state.flows.pipe_kg_per_s,
    )
    loss_pa = state.flows.pressure_pa[pipes.tail] - state.flows.pressure_pa[pipes.head]
    # What pumps and valves add or take is in their own tables.
    loss_pa += pipes.lift_pa - pipes.bores.throttle_pa_s2_per_kg2 * flow * np.abs(flow)
    loss_pa += state.flows.action.lift_pa
    is_supply = pipes.tail < state.circuit.node_count

    def by_side(quantity: str, values: Floats) -> dict[str, Floats]:
        return {
            f"{side}_{quantity}": _by_row(count, pipes.row[which], values[: len(pipes)][which])
            for side, which in (("supply", is_supply), ("return", ~is_supply))
        }

    def larger_side(values: Floats) -> Floats:
        return np.fmax(*by_side("", np.abs(values)).values())

    flows = by_side("mass_flow_kg_per_s", flow)
    supply_flow, return_flow = flows.values()
    return _table(
        case,
        "pipes",
        ["id", "from", "to", "length_m"],
        dn=_by_row(count, pipes.row, pipes.dn),
        # The column that most readers want: along the row, whichever side it stands for.
        mass_flow_kg_per_s=np.nan_to_num(
            np.where(np.isnan(supply_flow), -return_flow, supply_flow)
        ),
        return_mass_flow_kg_per_s=return_flow,
        velocity_m_per_s=larger_side(pipes.bores.velocity_m_per_s(flow, state.pipe_temp_c)),
        gradient_pa_per_m=larger_side(loss_pa / pipes.bores.length_m),
        **by_side("pressure_loss_bar", loss_pa / BAR),
        **by_side("inlet_temp_c", state.temp_c[state.streams.inlet]),
        **by_side("outlet_temp_c", state.outlet_temp_c),
        heat_loss_kw=np.bincount(pipes.row, state.heat_out_w[: len(pipes)], count) / KILO,
    )


def node_table(case: Case, state: State, gauge_pa: Floats) -> pd.DataFrame:
    supply_bar, return_bar = gauge_pa.reshape(2, -1) / BAR
    supply_c, return_c = np.where(np.isnan(gauge_pa), np.nan, state.temp_c).reshape(2, -1)
    return _table(
        case,
        "nodes",
        ["id", "x", "y"],
        dp_bar=supply_bar - return_bar,
        supply_pressure_bar=supply_bar,
        return_pressure_bar=return_bar,
        supply_temp_c=supply_c,
        return_temp_c=return_c,
    )


def pump_table(case: Case, state: State, gauge_pa: Floats) -> pd.DataFrame:
    if (given := case.pumps) is None:
        return _NO_ROWS.copy()
    pumps, count = Boosters(case, state.circuit), len(given)
    duty, rows = pumps.duty(state.flows), pumps.fitted.row
    inlet_pa, outlet_pa = pumps.end_pressures_pa(duty, gauge_pa)
    lowest, highest, hottest_c = np.full((3, count), np.nan)
    np.fmin.at(lowest, rows, inlet_pa / BAR)
    np.fmax.at(highest, rows, outlet_pa / BAR)
    np.fmax.at(hottest_c, rows, state.temp_c[pumps.vertex])
    doing = np.where(given["in_service"], "cut off", "out of service").astype(object)
    doing[rows] = control_states.of_pumps(pumps, state)
    return _table(
        case,
        "pumps",
        ["id", "pipe", "node", "side", "in_service"],
        node=standing_at(case, given, "node"),
        mass_flow_kg_per_s=_by_row(count, rows, duty.flow_kg_per_s),
        lift_bar=np.bincount(rows, duty.rise_pa, count) / BAR,
        power_kw=np.bincount(rows, pumps.power_w(state.flows, state.pipe_temp_c), count) / KILO,
        inlet_pressure_bar=lowest,
        outlet_pressure_bar=highest,
        temp_c=hottest_c,
        control_state=doing,
    )


def valve_table(case: Case, state: State) -> pd.DataFrame:
    if (given := case.valves) is None:
        return _NO_ROWS.copy()
    valves, flow = valves_of(*mounting(case, state.circuit)), state.flows.pipe_kg_per_s
    throttled_pa, states = control_states.of_valves(valves, state)
    loss_pa = np.abs(valves.rise_pa(flow)) + throttled_pa
    doing = np.where(given["open"], "open", "shut").astype(object)
    for name in ("throttling", "shut"):  # of a pair, the busier tells more
        doing[valves.row[states == name]] = name
    doing[~given["in_service"]] = "out of service"
    return _table(
        case,
        "valves",
        ["id", "pipe", "side", "open", "in_service", "action"],
        mass_flow_kg_per_s=_by_row(len(given), valves.row, valves.flow_kg_per_s(flow), 0.0),
        pressure_loss_bar=np.bincount(valves.row, loss_pa, len(given)) / BAR,
        control_state=doing,
    )
