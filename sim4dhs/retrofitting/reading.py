"""From a case to the system that is retrofitted, and a case with one parameter changed."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sim4dhs.errors import InputError, name_some
from sim4dhs.network.building import build_circuit
from sim4dhs.network.case import Case
from sim4dhs.network.circuit import Circuit
from sim4dhs.network.schema import SETTINGS, RetrofitSettings
from sim4dhs.physics import water
from sim4dhs.physics.units import Floats, Ints
from sim4dhs.retrofitting.system import System

_TABLE_OF = {
    "resistance_j_s2_per_kg3": "pipes",
    "radiator_w_per_k": "sinks",
    "envelope_w_per_k": "sinks",
}


def settings_of(case: Case) -> RetrofitSettings:
    if case.retrofit is None:
        raise InputError(
            f"{case.name} has no [retrofit] section, which describes the plant, the exchanger and "
            "the pumps. `sim4dhs example bojic` shows one."
        )
    return case.retrofit


def full_name(parameter: str) -> str:
    """A setting of [retrofit], or ID.COLUMN. Either may lack its unit."""
    row, dot, typed = parameter.strip().rpartition(".")
    settings = [spec.name for spec in SETTINGS["retrofit"]]
    found = [n for n in (_TABLE_OF if dot else settings) if f"{n}_".startswith(f"{typed.lower()}_")]
    if len(found) != 1:
        raise InputError(
            f"Unknown parameter '{parameter}'. Give PIPE.resistance, SINK.radiator, SINK.envelope "
            f"or one of {', '.join(settings)}."
        )
    return f"{row}{dot}{found[0]}"


def with_parameter(case: Case, parameter: str, value: float) -> Case:
    settings_of(case)
    row, dot, name = full_name(parameter).rpartition(".")
    if not np.isfinite(value):
        raise InputError(f"{parameter} must be a finite number, not {value}.")
    if not dot:
        return case.replace(retrofit={name: value})
    table = getattr(case, _TABLE_OF[name])
    if not (table["id"] == row).any():
        known = name_some(table["id"].tolist())
        raise InputError(f"{parameter}: the {_TABLE_OF[name]} are {known}; there is no '{row}'.")
    table.loc[table["id"] == row, name] = float(value)
    return case.replace(**{_TABLE_OF[name]: table})


def system_of(case: Case) -> System:
    given, operation, circuit = settings_of(case), case.operation, build_circuit(case)
    _refuse_controls(circuit)
    mean_c = (operation.supply_temp_c + operation.return_temp_c) / 2
    capacity = given.heat_capacity_j_per_kgk or float(water.heat_capacity_j_per_kgk(mean_c))
    density = float(water.density_kg_per_m3(mean_c))
    directions = _directions(case, circuit)
    flow, radiator, envelope = _buildings(case, circuit, capacity)
    rows, feeds, curves = _branches(case, circuit, directions, flow, density)
    main_pump = [circuit.sources.set_dp_pa[0] / density, 0.0, 0.0]
    if given.main_pump_a_j_per_kg:
        main_pump[0] = given.main_pump_a_j_per_kg
        main_pump[1:] = given.main_pump_b_j_s_per_kg2, given.main_pump_c_j_s2_per_kg3

    primary_w_per_k = capacity * given.primary_flow_kg_per_s
    if given.flue_gas_w_per_k and given.boiler_w_per_k:
        plant_k_per_w = 0.5 / given.flue_gas_w_per_k + 1 / given.boiler_w_per_k
    else:
        plant_k_per_w = 0.5 / primary_w_per_k
    spread_k = operation.supply_temp_c - operation.return_temp_c
    least_k, most_k = given.min_cooling_k or 0.9 * spread_k, given.max_cooling_k or 1.1 * spread_k
    if least_k >= most_k:
        raise InputError(
            f"[retrofit] min_cooling_k, {least_k:g}, must be below max_cooling_k, {most_k:g}."
        )
    pipes = case.pipes.iloc[rows]
    return System(
        building_ids=circuit.sinks.id,
        branch_ids=np.concatenate([circuit.sources.id, pipes["id"].to_numpy(object)]),
        feeds=np.vstack([np.ones(len(flow)), feeds]),
        branch_curves=np.column_stack([main_pump, curves]),
        pump_allowed=np.concatenate([[False], pipes["pump_allowed"].to_numpy(bool)]),
        pump_curve=np.array(
            [given.pump_a_j_per_kg, given.pump_b_j_s_per_kg2, given.pump_c_j_s2_per_kg3]
        ),
        own_resistance=circuit.sinks.min_dp_pa / density / flow**2,
        design_flow_kg_per_s=flow,
        radiator_w_per_k=radiator,
        envelope_w_per_k=envelope,
        outdoor_c=given.outdoor_temp_c,
        comfort_c=given.comfort_temp_c,
        heat_capacity_j_per_kgk=capacity,
        density_kg_per_m3=density,
        plant_c=given.primary_supply_temp_c or given.flue_gas_temp_c or np.nan,
        plant_k_per_w=plant_k_per_w,
        primary_w_per_k=primary_w_per_k,
        exchanger_w_per_k=given.exchanger_w_per_k,
        exchanger_range_w_per_k=(
            given.min_exchanger_w_per_k or given.exchanger_w_per_k / 10,
            given.max_exchanger_w_per_k or given.exchanger_w_per_k * 10,
        ),
        cooling_range_k=(least_k, most_k),
        max_primary_c=given.max_primary_temp_c,
    )


def _refuse_controls(circuit: Circuit) -> None:
    if circuit.cut_off:
        raise InputError(f"A retrofit needs every building connected. {circuit.cut_off[0]}")
    # In a tree with one source, a non-return valve that cuts nothing off never shuts.
    kinds = [kind for kind in circuit.controls if kind != "non-return valves"]
    if kinds := kinds + ["bypasses"] * bool(circuit.sinks.is_bypass.any()):
        raise InputError(
            f"A retrofit cannot represent {' or '.join(kinds)}: its pumps follow fixed curves, "
            "and each sink is a building. Give fixed settings, or leave these out."
        )


def _directions(case: Case, circuit: Circuit) -> np.ndarray:
    """Supply pipes × buildings: ±1 where the building's water passes."""
    if len(circuit.sources) != 1:
        names = name_some(circuit.sources.id.tolist())
        raise InputError(f"A retrofit needs one source in service, the substation, not {names}.")
    if not circuit.has_like_sides:
        raise InputError(
            "A retrofit needs a return pipe beside each supply pipe: pipes with side = both, "
            "and no return_node."
        )
    supply, forest = circuit.supply_pipes, circuit.supply_forest()
    if len(forest.chords):
        names = name_some(case.pipes["id"].iloc[supply.row[forest.chords]].tolist())
        raise InputError(
            f"A retrofit needs a network without loops. Take {names} out of service, or another "
            "pipe of each loop."
        )
    return forest.unit_flows(circuit.sinks.supply).T


def _buildings(case: Case, circuit: Circuit, capacity: float) -> tuple[Floats, Floats, Floats]:
    """Design flows, radiators and envelopes. What is not given gives comfort at the sink's heat."""
    given, table, sinks = settings_of(case), case.sinks, circuit.sinks
    if (idle := (sinks.heat_w == 0) | (sinks.flow_kg_per_s == 0)).any():
        names = name_some(sinks.id[idle].tolist())
        raise InputError(f"A retrofit needs a demand for each sink, but {names} has none.")
    supply_c = circuit.sources.supply_c[0]
    cooling_k = np.fmax(sinks.cooling_k, supply_c - sinks.return_c)  # at most one is a number
    flow = np.fmax(sinks.flow_kg_per_s, sinks.heat_w / (capacity * cooling_k))
    heat_w = np.fmax(sinks.heat_w, flow * capacity * cooling_k)
    above_room_k = supply_c - 0.5 * heat_w / (capacity * flow) - given.comfort_temp_c
    radiator = table["radiator_w_per_k"].fillna(
        pd.Series(heat_w / np.where(above_room_k > 0, above_room_k, np.nan))
    )
    if radiator.isna().any():
        names = name_some(table["id"][radiator.isna()].tolist())
        raise InputError(f"The water of {names} is on average no warmer than comfort_temp_c.")
    envelope = table["envelope_w_per_k"].fillna(
        pd.Series(heat_w / (given.comfort_temp_c - given.outdoor_temp_c))
    )
    return flow, radiator.to_numpy(), envelope.to_numpy()


def _branches(
    case: Case, circuit: Circuit, directions: np.ndarray, design_flow: Floats, density: float
) -> tuple[Ints, Floats, Floats]:
    """The row, the buildings and the curve of each pipe that carries water."""
    used = np.flatnonzero(directions.any(axis=1))
    flow = directions[used] @ design_flow
    rows, operation = circuit.pipes.row[used], case.operation
    lift_pa, friction, throttle = np.zeros((3, len(used)))
    for first, temp_c in ((0, operation.supply_temp_c), (len(directions), operation.return_temp_c)):
        side = circuit.pipes.take(first + used)
        bare = replace(side.bores, throttle_pa_s2_per_kg2=0.0)
        friction += bare.pressure_loss(np.abs(flow), temp_c)[0] / flow**2
        throttle += side.bores.throttle_pa_s2_per_kg2
        lift_pa += np.sign(flow) * side.lift_pa
    stated = case.pipes["resistance_j_s2_per_kg3"].to_numpy()[rows]
    resistance = np.where(np.isnan(stated), friction / density, stated) + throttle / density
    curves = np.array([lift_pa / density, np.zeros(len(used)), -resistance])
    return rows, np.abs(directions[used]).astype(float), curves
