"""Run dispatched steps in the steady simulator, to see what the linear model misses."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sim4dhs.dispatching.inputs import Period
from sim4dhs.errors import NoValidResult
from sim4dhs.network.circuit import Circuit
from sim4dhs.physics.units import BAR, KILO, Floats, Ints
from sim4dhs.steady.pressures import required_pump_power_w
from sim4dhs.steady.solver import solve
from sim4dhs.steady.state import State

COMPARED = ["plant_heat_kw", "heat_loss_kw", "plant_dp_bar", "pump_power_kw"]
_TOLERANCE_K = 0.05


def circuit_at(period: Period, step: int, sink_kw: Floats, source_kw: Floats) -> Circuit:
    """The main plants hold their set points, and every other source feeds the given heat."""
    circuit, sinks, sources = period.circuit, period.circuit.sinks, period.circuit.sources
    is_main = np.isin(np.arange(len(sources)), circuit.main_plants)
    unset = np.full(len(sinks), np.nan)
    shift_k = period.supply_c[step] - sources.supply_c[circuit.main_plants[0]]
    follows = is_main | (sources.supply_c == period.case.operation.supply_temp_c)
    return replace(
        circuit,
        ground_c=period.ground_c[step],
        sinks=replace(
            sinks,
            heat_w=sink_kw * KILO,
            return_c=period.return_c[step],
            flow_kg_per_s=unset,
            cooling_k=unset,
        ),
        sources=replace(
            sources,
            set_dp_pa=np.where(is_main, sources.set_dp_pa, np.nan),
            heat_w=np.where(is_main, np.nan, source_kw * KILO),
            flow_kg_per_s=np.full(len(sources), np.nan),
            supply_c=sources.supply_c + shift_k * follows,
        ),
    )


def steps_to_replay(demand_kw: Floats, most: int | None) -> Ints:
    """Half are the steps of highest demand; the rest are spread over the whole range of demand."""
    by_demand = np.argsort(-demand_kw, kind="stable")
    if most is None or most >= len(by_demand):
        return np.arange(len(by_demand))
    spread = np.linspace((most + 1) // 2, len(by_demand) - 1, most // 2).astype(int)
    return np.sort(np.concatenate([by_demand[: (most + 1) // 2], by_demand[spread]]))


def replay(
    period: Period, steps: Ints, sink_kw: Floats, source_kw: Floats
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row per step, NaN where there is no steady state; and a row per undersupplied sink and
    step."""
    times, rows, short = period.inputs.series.times, [], []
    for step in steps.tolist():
        try:
            state = solve(circuit_at(period, step, sink_kw[step], source_kw[step]))
        except NoValidResult:
            rows.append([np.nan] * (len(COMPARED) + 1))
            continue
        sinks, inlet_c = state.circuit.sinks, state.temp_c[state.circuit.sinks.supply]
        failing = (~state.compliant | (inlet_c < period.min_supply_c - _TOLERANCE_K)) & (
            sink_kw[step] > 0
        )
        rows.append([*_figures(period, state), failing.sum()])
        short += [
            (times[step], sinks.id[i], sink_kw[step, i], state.sink_dp_pa[i] / BAR, inlet_c[i])
            for i in np.flatnonzero(failing)
        ]
    table = pd.DataFrame(rows, columns=[*COMPARED, "undersupplied_sinks"], dtype=float)
    numbers = dict.fromkeys(["heat_kw", "dp_bar", "supply_temp_c"], float)
    return table, pd.DataFrame(short, columns=["time", "id", *numbers]).astype(numbers)


def _figures(period: Period, state: State) -> list[float]:
    circuit, main = state.circuit, state.circuit.main_plants
    in_main_zone = circuit.zone[circuit.sinks.supply] == 0
    lacking_pa = (circuit.sinks.min_dp_pa - state.sink_dp_pa)[in_main_zone].max(initial=-np.inf)
    return [
        state.source_heat_w[main].sum() / KILO,
        state.heat_out_w[: len(circuit.pipes)].sum() / KILO,
        (circuit.sources.set_dp_pa[main[0]] + lacking_pa) / BAR,
        required_pump_power_w(period.case, state) / KILO,
    ]
