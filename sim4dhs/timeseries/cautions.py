"""What a planner must be told about a run over time."""

from dataclasses import replace

import numpy as np

from sim4dhs.errors import NoValidResult, name_some
from sim4dhs.network.case import Case
from sim4dhs.physics import water
from sim4dhs.physics.units import BAR, KILO
from sim4dhs.steady import audit
from sim4dhs.steady.pressures import gauge_pressure_pa
from sim4dhs.timeseries.setup import Setup
from sim4dhs.timeseries.stepwise import about_interruption
from sim4dhs.transient.arrays import Trace
from sim4dhs.transient.stepper import steady_state

_CAPACITY_TOLERANCE = 1.01


def cautions(case: Case, setup: Setup, trace: Trace) -> list[str]:
    return [
        *setup.warnings,
        *_about_start(setup),
        *_about_capacity(case, setup, trace),
        *_about_pressure(case, setup, trace),
        *about_interruption(len(trace.stored_j), setup.inputs.series),
    ]


def _about_start(setup: Setup) -> list[str]:
    demand_w = setup.drive.sink_heat_w
    starts_cold = (demand_w[0] == 0) & demand_w.any(axis=0)
    if not starts_cold.any():
        return []
    return [
        f"Sink {name_some(setup.circuit.sinks.id[starts_cold].tolist())} has no demand in the "
        "first step, so pipes that serve no other start at the ground's temperature."
    ]


def _about_capacity(case: Case, setup: Setup, trace: Trace) -> list[str]:
    ids, heat_kw = setup.circuit.sources.id, trace.source_heat_w / KILO
    listed_kw = case.sources.query("in_service")["capacity_kw"].to_numpy()
    capacity_kw = setup.inputs.each("sources", "capacity_kw", ids, listed_kw)[: len(heat_kw)]
    too_much_kw = np.where(heat_kw > capacity_kw * _CAPACITY_TOLERANCE, heat_kw, 0.0).max(axis=0)
    return [
        f"Source '{ids[at]}' peaks at {too_much_kw[at]:,.0f} kW, above its capacity."
        for at in np.flatnonzero(too_much_kw)
    ]


def _about_pressure(case: Case, setup: Setup, trace: Trace) -> list[str]:
    """The rating and boiling, in the steady states of the steps that are likeliest to break them.

    The plants lift what they did in the run, which need not be their set points.
    """
    circuit, drive, main = setup.circuit, setup.drive, setup.circuit.main_plants
    lift_pa, flow = trace.source_dp_pa, trace.source_flow_kg_per_s.sum(axis=1)
    vapour_pa = water.vapour_pressure_pa(drive.source_supply_c[: len(flow)].max(axis=1))
    extremes = (lift_pa.max(axis=1), flow, -flow, vapour_pa - lift_pa[:, main].min(axis=1))
    is_plant = ~np.isnan(circuit.sources.set_dp_pa)
    # An idle plant's node has the network's pressure, which may be above what the plant holds.
    change_pa = lift_pa[:, main] - drive.source_dp_pa[: len(flow), main]
    held_pa = drive.source_dp_pa[: len(flow)] + change_pa[:, circuit.zone[circuit.sources.supply]]
    as_run = replace(drive, source_dp_pa=np.where(is_plant, held_pa, np.nan))
    found: dict[str, str] = {}
    for step in dict.fromkeys(int(values.argmax()) for values in extremes):
        try:
            state = steady_state(circuit, as_run, setup.substations, step)
        except NoValidResult:
            continue  # a step can be passed through without having a steady state
        gauge_pa = gauge_pressure_pa(state, case.operation.return_pressure_bar * BAR)
        for finding in audit.about_pressure(case, state, gauge_pa):
            kind = finding.partition(" at ")[0]
            found.setdefault(kind, f"At {setup.inputs.series.times[step]}: {finding}")
    return list(found.values())
