"""What each source, pump and valve is doing in a state, in a word or two."""

import numpy as np

from sim4dhs.network.fittings import Fittings
from sim4dhs.physics.units import Floats
from sim4dhs.steady.pressures import Boosters
from sim4dhs.steady.state import State

_SLIGHT_PA = 1e-2


def _first_that_holds(cases: dict[str, np.ndarray], otherwise: str) -> np.ndarray:
    return np.select(list(cases.values()), list(cases), otherwise).astype(object)


def of_sources(state: State) -> np.ndarray:
    circuit, sources = state.circuit, state.circuit.sources
    is_plant = ~np.isnan(sources.set_dp_pa)
    below_pa = sources.set_dp_pa - sources.dp_pa(state.pressure_pa)
    cases = {
        "idle": state.source_flow_kg_per_s == 0,
        "curtailed": ~is_plant & (state.accepted_share[circuit.zone[sources.supply]] < 1),
        "feeding": ~is_plant,
        "at capacity": np.isin(np.arange(len(sources)), state.flows.action.full_sources),
        "full lift": sources.is_critical & (below_pa < _SLIGHT_PA),
    }
    return _first_that_holds(cases, "holding")


def of_pumps(pumps: Boosters, state: State) -> np.ndarray:
    duty = pumps.duty(state.flows)
    rise_pa, curve_pa = (np.bincount(pumps.fitted.row, pa)[pumps.fitted.row] for pa in duty[1:3])
    cases = {
        "running": ~pumps.fitted.is_controlled,
        "bypassed": duty.is_bypassed | (curve_pa < 0),
        "idle": rise_pa < _SLIGHT_PA,
        "full lift": rise_pa > curve_pa - _SLIGHT_PA,
    }
    return _first_that_holds(cases, "holding")


def of_valves(valves: Fittings, state: State) -> tuple[Floats, np.ndarray]:
    """Also the pressure that each takes away or holds back, beyond that of its Kv."""
    regulators, action = state.circuit.regulators, state.flows.action
    is_shut = np.broadcast_to(action.is_shut, len(state.circuit.pipes))[valves.pipe]
    is_shut = is_shut & valves.is_controlled
    setting_pa = np.zeros(valves.row.max(initial=-1) + 1)
    setting_pa[regulators.row[~regulators.is_pump]] = action.regulator_pa[~regulators.is_pump]
    held_pa = np.abs(np.broadcast_to(action.lift_pa, len(state.circuit.pipes))[valves.pipe])
    throttled_pa = np.where(is_shut, held_pa, setting_pa[valves.row])
    cases = {"shut": is_shut, "throttling": throttled_pa > _SLIGHT_PA}
    return throttled_pa, _first_that_holds(cases, "open")
