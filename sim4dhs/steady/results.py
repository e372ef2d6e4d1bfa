"""Simulate a case and give the results in planners' units."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from sim4dhs import display
from sim4dhs.network.building import build_circuit
from sim4dhs.network.case import Case
from sim4dhs.physics.units import BAR, KILO
from sim4dhs.steady.audit import audit_state
from sim4dhs.steady.believable import refuse_impossible, residuals
from sim4dhs.steady.pressure_driven import solve_pressure_driven
from sim4dhs.steady.pressures import (
    booster_power_w,
    gauge_pressure_pa,
    required_lift_pa,
    required_pump_power_w,
    source_power_w,
)
from sim4dhs.steady.solver import solve
from sim4dhs.steady.state import State
from sim4dhs.steady.tables import (
    node_table,
    pipe_table,
    pump_table,
    sink_table,
    source_table,
    valve_table,
)


@dataclass(frozen=True)
class Simulation:
    """The steady state of a case. Each table has one row per row of the case's table."""

    case: Case
    summary: dict[str, Any]
    sinks: pd.DataFrame = field(repr=False)
    sources: pd.DataFrame = field(repr=False)
    pipes: pd.DataFrame = field(repr=False)
    nodes: pd.DataFrame = field(repr=False)
    pumps: pd.DataFrame = field(repr=False)
    valves: pd.DataFrame = field(repr=False)

    @property
    def breaches(self) -> list[dict[str, Any]]:
        """The limits that the state breaks. Their texts are among the warnings too."""
        return list(self.summary.get("breaches", ()))

    @property
    def warnings(self) -> list[str]:
        """The texts of the breaches, and whatever else a planner must be told."""
        return list(self.summary["warnings"])

    def _repr_html_(self) -> str:
        forms = {
            "Compliant heat": "{compliant_heat_kw:,.0f} of {demand_kw:,.0f} kW",
            "Undersupplied sinks": "{undersupplied_sinks:,} of {sinks:,}",
            "Lowest Δp": "{min_dp_bar:.2f} bar",
            "Extra lift for full supply": "{required_lift_bar:.2f} bar",
            "Heat loss": "{heat_loss_kw:,.1f} kW",
        }
        facts = {label: form.format_map(self.summary) for label, form in forms.items()}
        short = self.sinks[~self.sinks["compliant"]].sort_values("missing_dp_bar", ascending=False)
        tables = {
            "Undersupplied, worst first": short[["id", "heat_kw", "dp_bar", "missing_dp_bar"]]
        }
        return display.card(f"Simulation: {self.case.name}", facts, tables, self.warnings)


def simulate(case: Case, *, pressure_driven: bool = False) -> Simulation:
    """Flows, pressures and temperatures at the case's demand.

    Demand is imposed, so a sink's Δp can be negative. If `pressure_driven`, a sink gets only the
    flow that its pressure allows instead. Raises `NoValidResult` rather than return a state that is
    unconverged or impossible.
    """
    state = ordinary = solve(build_circuit(case))
    refuse_impossible(ordinary)
    if pressure_driven:
        state = solve_pressure_driven(ordinary)
        refuse_impossible(state)
    gauge_pa = gauge_pressure_pa(state.circuit, state.flows)
    return Simulation(
        case,
        _summary(case, state, ordinary)
        | {"pressure_driven": pressure_driven}
        | audit_state(case, state),
        sink_table(case, state, ordinary.sink_heat_w + ordinary.circuit.sinks.lost_w),
        source_table(case, state),
        pipe_table(case, state),
        node_table(case, state, gauge_pa),
        pump_table(case, state, gauge_pa),
        valve_table(case, state),
    )


def _summary(case: Case, state: State, ordinary: State) -> dict[str, Any]:
    """Demand, and what full supply takes, come from the `ordinary` state with demand imposed."""
    circuit, efficiency = state.circuit, case.operation.pump_efficiency
    heat_w, compliant = ordinary.demand_w, state.compliant
    is_connected = ~circuit.sinks.is_cut_off
    pump_w = source_power_w(state, efficiency).sum() + booster_power_w(case, state)
    return {
        "name": case.name,
        "sinks": len(heat_w),
        "demand_kw": float(heat_w.sum() / KILO),
        "delivered_heat_kw": float(state.sink_heat_w[circuit.is_customer].sum() / KILO),
        "compliant_heat_kw": float(heat_w[compliant].sum() / KILO),
        "undersupplied_sinks": int((~compliant).sum()),
        "cut_off_sinks": int((~is_connected).sum()),
        "min_dp_bar": float(
            state.sink_dp_pa[is_connected].min() / BAR if is_connected.any() else 0
        ),
        "max_dp_bar": float(circuit.dp_points().dp_pa(state.pressure_pa).max() / BAR),
        "dp_heat_bar_kw": float(state.sink_dp_pa @ (heat_w * is_connected) / BAR / KILO),
        "heat_loss_kw": float(state.heat_out_w[: len(circuit.pipes)].sum() / KILO),
        "pump_power_kw": float(pump_w / KILO),
        "required_lift_bar": float(max(required_lift_pa(ordinary).max(), 0.0) / BAR),
        "required_pump_power_kw": required_pump_power_w(case, ordinary) / KILO,
        "iterations": state.iterations,
        **residuals(state),
    }
