"""How the linear models see the elements that they cannot represent as they are."""

from dataclasses import replace

import numpy as np

from sim4dhs.network.circuit import Circuit
from sim4dhs.physics.units import Floats
from sim4dhs.steady.state import State

_SIMPLIFIED = {
    "boosters with a set point": "boosters take any lift up to their own, whatever their set point",
    "valves with a set point": "regulating valves are fully open",
    "non-return valves": "non-return valves in loops are open or shut as at the case's load",
    "thermostatic bypasses": "thermostatic bypasses pass what they do at the case's load",
    "heat exchangers": "heat exchangers always reach their supply temperature",
}
_WITHOUT_WATER = ("non-return valves", "heat exchangers")


def about_time(has_stores: bool, ties_steps: bool) -> list[str]:
    parts = ["stores rest"] * has_stores
    parts += ["ramps, least loads, run times and start costs are ignored"] * ties_steps
    text = f"In this model, {', and '.join(parts)}. The default hydraulic model plans them."
    return [text] * bool(parts)


def about_temperatures(circuit: Circuit) -> list[str]:
    sources = circuit.sources
    main_c = sources.supply_c[circuit.main_plants[circuit.zone[sources.supply]]]
    text = "The linear model gives all sources the main plant's supply temperature."
    return [text] * bool((sources.supply_c != main_c).any())


def about_controls(circuit: Circuit, has_water: bool) -> list[str]:
    if has_water:
        parts = [_SIMPLIFIED[kind] for kind in circuit.controls if kind in _SIMPLIFIED]
    else:
        parts = [
            _SIMPLIFIED[kind] if kind in _WITHOUT_WATER else f"{kind} have no effect"
            for kind in circuit.controls
            if kind in _SIMPLIFIED
        ]
    if not parts:
        return []
    return [f"In the linear model, {'; '.join(parts)}. The replay runs them as they are."]


def without_shut_loops(design: State) -> Circuit:
    """Without the pipes that a non-return valve shuts in a loop, such as a standby pump's."""
    circuit, all_rows = design.circuit, design.circuit.pipes.row
    is_shut = np.broadcast_to(design.flows.action.is_shut, all_rows.shape)
    is_kept, reduced = np.ones(len(all_rows), dtype=bool), circuit
    for row in np.unique(all_rows[is_shut]).tolist():
        if reduced.supply_forest().on_loops()[reduced.supply_pipes.row == row].any():
            is_kept &= all_rows != row
            reduced = replace(circuit, pipes=circuit.pipes.take(is_kept))
    kept, position = circuit.regulators.take(is_kept[circuit.regulators.pipe]), is_kept.cumsum() - 1
    regulators = replace(kept, pipe=position[kept.pipe], other_pipe=position[kept.other_pipe])
    return replace(reduced, regulators=regulators)


def with_exchanger_loads(circuit: Circuit, demand_kw: Floats, zone_loss_kw: Floats) -> Floats:
    """Each hot side asks for all that the zone behind it can take. It need not get that."""
    exchangers, demand_kw = circuit.exchangers, demand_kw.copy()
    fed_zone = circuit.zone[circuit.sources.supply[exchangers.source]]
    is_behind = circuit.zone[circuit.sinks.supply, None] == fed_zone
    for _ in range(len(exchangers)):
        demand_kw[:, exchangers.sink] = demand_kw @ is_behind + zone_loss_kw[:, fed_zone]
    return demand_kw
