"""A case as a pandapipes JSON file, written without pandapipes."""

import json
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from sim4dhs.errors import name_some
from sim4dhs.io.formats.pandapipes.export_fittings import add_fittings
from sim4dhs.network.building import build_circuit, diversity_factors
from sim4dhs.network.case import Case
from sim4dhs.network.checks import SET_POINTS
from sim4dhs.network.circuit import Circuit
from sim4dhs.physics import water
from sim4dhs.physics.units import KELVIN, KILO, MILLI, Floats, Ints
from sim4dhs.steady.frozen import frozen
from sim4dhs.steady.results import Simulation, simulate
from sim4dhs.steady.solver import solve

_FORMAT_VERSION = "0.14.0"
_LOWEST_BAR = 0.5
_IDLE_KG_PER_S = 1e-6
_COMPONENTS = {
    "junction": ("junction_component", "Junction"),
    "pipe": ("pipe_component", "Pipe"),
    "pump": ("pump_component", "Pump"),
    "valve": ("valve_component", "Valve"),
    "press_control": ("pressure_control_component", "PressureControlComponent"),
    "heat_consumer": ("heat_consumer_component", "HeatConsumer"),
    "circ_pump_pressure": ("circulation_pump_pressure_component", "CirculationPumpPressure"),
    "circ_pump_mass": ("circulation_pump_mass_component", "CirculationPumpMass"),
}
_OPTIONS = {
    "mode": "sequential",  # from our start values; bidirectional often fails to converge in meshes
    "friction_model": "colebrook",
    **{f"max_iter_{part}": 200 for part in ("hyd", "therm", "bidirect", "colebrook")},
}


def changes(case: Case) -> list[str]:
    """What the file cannot hold as the case states it."""
    circuit, notes = build_circuit(case), []
    if circuit.controls:
        notes.append(
            f"The case has {', '.join(circuit.controls)}. They are written at the settings of the "
            "simulated state, and will not follow a change of load in pandapipes. Only a "
            "pressure-reducing valve that throttles stays a control, as a press_control."
        )
    if (
        not np.isnan(circuit.sources.heat_w).all()
        or len(circuit.sources.plants) > circuit.zone_count
    ):
        notes.append("All sources but one in each zone are written with their simulated flow.")
    if (diversity_factors(case) != 1).any():
        notes.append("The sinks' heat and flow are written with the diversity factor applied.")
    if case.pipes["twin_pipe"].any():
        notes.append("A twin pipe is written as two single pipes with half its heat loss each.")
    if len(lost := circuit.sinks.id[circuit.sinks.is_cut_off]):
        notes.append(f"Sink {name_some(lost.tolist())} is cut off by valves and is not written.")
    running = case.sources["id"][case.sources["in_service"]]
    if lost_sources := running[~running.isin(circuit.sources.id)].tolist():
        notes.append(f"Source {name_some(lost_sources)} is cut off by valves and is not written.")
    if case.stores is not None and len(case.stores):
        notes.append("Heat stores rest in a steady state, and are not written.")
    tables = (case.pipes, case.sources, case.pumps, case.valves)
    if idle := [i for t in tables if t is not None for i in t["id"][~t["in_service"]]]:
        notes.append(f"Out of service and not written: {name_some(idle)}.")
    return notes


def to_json(case: Case) -> str:
    """The elements in service, for `pandapipes.from_json`. Raises what `simulate` raises.

    The simulation gives the start values, and the flows of all sources but one in each zone:
    pandapipes has no source with a set heat, and its pumps fix an absolute pressure.
    """
    state = solve(build_circuit(case))
    circuit = frozen(state)
    result = simulate(case)
    gauge_bar = _by_vertex(result, "pressure_bar")
    # An undersupplied network falls below vacuum, which pandapipes does not accept.
    raised_bar = float(np.ceil(max(_LOWEST_BAR - np.nanmin(gauge_bar), 0.0)))
    gauge_bar = gauge_bar + raised_bar
    tables = _junctions(result, circuit, gauge_bar) | _pumps(result, state.circuit, gauge_bar)
    # A pipe with a shut valve is no part of the circuit, but is written if both its ends are.
    opened = case if case.valves is None else case.replace(valves=case.valves.assign(open=True))
    whole = state.circuit if opened is case else build_circuit(opened)
    is_fed = (circuit.zone[whole.pipes.tail] >= 0) & (circuit.zone[whole.pipes.head] >= 0)
    flow = pd.Series(state.flows.pipe_kg_per_s, _pipe_keys(circuit))
    flow = flow.reindex(_pipe_keys(whole)).to_numpy()
    # pandapipes has no non-return valve, so a pipe that one shuts is out of service.
    is_barred = (whole.pipes.one_way != 0) & (np.abs(flow) < _IDLE_KG_PER_S)
    tables |= {
        "pipe": _pipes(case, whole).assign(in_service=~is_barred)[is_fed].copy(),
        "heat_consumer": _consumers(case, circuit),
    }
    curves = add_fittings(tables, result, opened, whole, flow)
    net = {
        "name": case.name,
        "version": _FORMAT_VERSION,
        "format_version": _FORMAT_VERSION,
        "sector": "heat",
        "converged": False,
        "fluid": _water(),
        "std_types": {"pump": {name: _pump_type(name, curve) for name, curve in curves.items()}},
        "component_list": [
            _wrapped(f"pandapipes.component_models.{module}", name, "{}")
            for table, (module, name) in _COMPONENTS.items()
            if table in tables
        ],
        "user_pf_options": _OPTIONS | {"ambient_temperature": circuit.ground_c + KELVIN},
        "sim4dhs": {
            "operation": asdict(case.operation) | {"diversity_factor": 1.0},
            "changes": changes(case),
            "placement": {k: v for k, v in asdict(case.placement).items() if v is not None},
            "crs": case.crs,
            "raised_by_bar": raised_bar,
        },
    }
    net |= {name: _frame(table) for name, table in tables.items()}
    return json.dumps(_wrapped("pandapipes.pandapipes_net", "pandapipesNet", net), indent=2)


def _pipe_keys(circuit: Circuit) -> Ints:
    """The same for a single pipe in each circuit of a case."""
    return 2 * circuit.pipes.row + (circuit.pipes.tail < circuit.node_count)


def _wrapped(module: str, name: str, content: object) -> dict[str, Any]:
    return {"_module": module, "_class": name, "_object": content}


def _pump_type(name: str, curve: list[float]) -> dict[str, Any]:
    content = {"name": name, "component": "pump", "sector": "all", "reg_par": curve}
    return _wrapped("pandapipes.std_types.std_type_class", "PumpStdType", json.dumps(content))


def _frame(table: pd.DataFrame) -> dict[str, Any]:
    kinds = {"f": "float64", "i": "int64", "b": "bool"}
    content = table.to_json(orient="split", double_precision=15)
    return _wrapped("pandas.core.frame", "DataFrame", content) | {
        "orient": "split",
        "dtype": {name: kinds.get(dtype.kind, "object") for name, dtype in table.dtypes.items()},
    }


def _water() -> dict[str, Any]:
    module, temps_c = "pandapipes.properties.fluids", np.arange(0.0, water.MAX_TEMP_C + 1, 2.0)
    curves = {
        "density": water.density_kg_per_m3(temps_c),
        "viscosity": water.viscosity_pa_s(temps_c),
        "heat_capacity": water.heat_capacity_j_per_kgk(temps_c),
    }
    grid = {"x": (temps_c + KELVIN).tolist(), "_fill_value_orig": "extrapolate"}
    properties = {
        name: _wrapped(module, "FluidPropertyInterExtra", json.dumps(grid | {"y": y.tolist()}))
        for name, y in curves.items()
    }
    fluid = {"name": "water", "fluid_type": "liquid", "is_gas": False, "all_properties": properties}
    return _wrapped(module, "Fluid", json.dumps(fluid))


def _by_vertex(result: Simulation, quantity: str) -> Floats:
    return np.concatenate([result.nodes[f"{side}_{quantity}"] for side in ("supply", "return")])


def _names(ids: pd.Series, rows: Ints) -> list[str]:
    """Supply elements come first, so a row's second element is on the return side."""
    names = ids.iloc[rows]
    return names.mask(names.duplicated(), names + " return").tolist()


def _junctions(result: Simulation, circuit: Circuit, gauge_bar: Floats) -> dict[str, pd.DataFrame]:
    """A junction's index is its vertex."""
    nodes, vertices = result.case.nodes, np.flatnonzero(circuit.zone >= 0)
    rows = vertices % circuit.node_count
    junctions = {
        "name": _names(nodes["id"], rows),
        "pn_bar": gauge_bar[vertices],
        "tfluid_k": _by_vertex(result, "temp_c")[vertices] + KELVIN,
        "height_m": nodes["elevation_m"].fillna(0.0).to_numpy()[rows],
        "in_service": True,
        "type": "junction",
    }
    return {
        "junction": pd.DataFrame(junctions, vertices),
        "junction_geodata": nodes[["x", "y"]].iloc[rows].set_axis(vertices).dropna(),
    }


def _pipes(case: Case, circuit: Circuit) -> pd.DataFrame:
    pipes, bores, given = circuit.pipes, circuit.pipes.bores, case.pipes
    return pd.DataFrame(
        {
            "name": _names(given["id"], pipes.row),
            "from_junction": pipes.tail,
            "to_junction": pipes.head,
            "std_type": None,
            "length_km": bores.length_m / KILO,
            "inner_diameter_mm": bores.diameter_m / MILLI,
            "outer_diameter_mm": bores.diameter_m / MILLI,  # only the surface that U refers to
            "k_mm": bores.roughness_m / MILLI,
            "loss_coefficient": bores.loss_coefficient,
            "u_w_per_m2k": pipes.ua_w_per_k / (np.pi * bores.diameter_m * bores.length_m),
            "text_k": circuit.ground_c + KELVIN,
            "sections": 1,
            "in_service": True,
            "type": "pipe",
            "dn": given["dn"].to_numpy()[pipes.row],
        }
    )


def _consumers(case: Case, circuit: Circuit) -> pd.DataFrame:
    sinks = circuit.sinks
    is_dry = sinks.flow_kg_per_s < _IDLE_KG_PER_S
    return pd.DataFrame(
        {
            "name": sinks.id,
            "from_junction": sinks.supply,
            "to_junction": sinks.back,
            "qext_w": sinks.heat_w,
            "controlled_mdot_kg_per_s": sinks.flow_kg_per_s,
            "deltat_k": sinks.cooling_k,
            "treturn_k": sinks.return_c + KELVIN,
            "in_service": ~(case.sinks["bypass_temp_c"].notna().to_numpy() & is_dry),
            "type": "heat_consumer",
            "min_dp_bar": case.sinks["min_dp_bar"].to_numpy(),
        }
    )[~sinks.is_cut_off]


def _pumps(result: Simulation, circuit: Circuit, gauge_bar: Floats) -> dict[str, pd.DataFrame]:
    sources, given = circuit.sources, result.case.sources
    running = sources.row
    flow = result.sources["mass_flow_kg_per_s"].to_numpy()[running]
    flow = np.where(flow > _IDLE_KG_PER_S, flow, 0.0)
    rows = given.iloc[running].to_dict("records")
    pumps = pd.DataFrame(
        {
            "name": sources.id,
            "return_junction": sources.back,
            "flow_junction": sources.supply,
            "t_flow_k": sources.supply_c + KELVIN,
            "capacity_kw": given["capacity_kw"].to_numpy()[running],
            "return_pressure_bar": given["return_pressure_bar"].to_numpy()[running],
            "sim4dhs_control": [row["control"] for row in rows],
            "sim4dhs_set_point": [row[SET_POINTS[row["control"]]] for row in rows],
        }
    )
    lift_bar = result.sources["dp_bar"].to_numpy()[running]
    plants = pumps.assign(
        p_flow_bar=gauge_bar[sources.supply],
        plift_bar=lift_bar,
        in_service=True,
        type="pt",
        sim4dhs_written=lift_bar,
    )
    feeders = pumps.assign(
        p_flow_bar=np.nan,
        mdot_flow_kg_per_s=flow,
        in_service=flow > 0,
        type="t",
        sim4dhs_written=flow,
    )
    # pandapipes refuses a pump that runs backwards, as an idle plant would after rounding.
    strongest = pd.Series(flow).groupby(circuit.zone[sources.supply]).idxmax().to_numpy()
    holders = np.where(flow[circuit.main_plants] > 0, circuit.main_plants, strongest)
    holds = pumps.index.isin(holders)
    return {
        "circ_pump_pressure": plants[holds].reset_index(drop=True),
        "circ_pump_mass": feeders[~holds].reset_index(drop=True),
    }
