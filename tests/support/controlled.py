"""Random networks with every kind of control, and the laws that the controls must obey."""

import numpy as np
import pandas as pd

from tests.support.networks import random_network

NEAR_BAR = 1e-5


def controlled_network(seed, load=None):
    """A meshed network whose one-way valves all point away from the main plant.

    A set feed-in could have no way out behind those, so it comes only without them.
    """
    case, rng = random_network(seed, load), np.random.default_rng([seed, 1])
    pipes, sinks, sources = case.pipes, case.sinks, case.sources
    demand_kw, count = sinks["heat_kw"].sum() + 1, len(pipes)
    chosen = rng.permutation(count)
    valves = []
    for at in chosen[: rng.integers(0, min(count, 5))]:
        action = rng.choice(["check", "reduce_pressure", "limit_dp"])
        sides = {"check": ["supply", "return", "both"], "limit_dp": ["supply", "return"]}
        set_bar = {"reduce_pressure": rng.uniform(5.5, 8), "limit_dp": rng.uniform(0.5, 4)}
        valves.append(
            {"id": f"valve {at}", "pipe": pipes["id"][at], "action": action}
            | {"side": rng.choice(sides.get(action, ["supply"])), "set_bar": set_bar.get(action)}
        )
    pumps = []
    for at in rng.permutation(count)[: rng.integers(0, 4)]:
        lift_bar = rng.uniform(0.3, 2.5)
        pump = {"id": f"pump {at}", "pipe": pipes["id"][at], "lift_bar": lift_bar}
        pump |= {"set_dp_bar": rng.uniform(1, 5), "side": rng.choice(["supply", "return", "both"])}
        pump["node"] = pipes[rng.choice(["to", "from"], p=[0.8, 0.2])][at]
        if rng.random() < 0.4:
            pump |= {"shutoff_lift_bar": 1.3 * lift_bar, "design_flow_kg_per_s": rng.uniform(1, 20)}
        pumps.append(pump)
    sources.loc[0, "control"] = rng.choice(["pressure", "critical"])
    for row in sources.index[1:]:
        if valves or rng.random() < 0.6:
            control = rng.choice(["limited", "critical", "pressure"], p=[0.7, 0.15, 0.15])
            sources.loc[row, ["control", "dp_bar"]] = control, rng.uniform(1.0, 4.5)
            sources.loc[row, "capacity_kw"] = demand_kw * rng.uniform(0.05, 0.7)
    bypasses = [
        {"id": f"bypass {node}", "node": node, "heat_kw": 0.0}
        | {"mass_flow_kg_per_s": rng.uniform(0.02, 0.3)}
        | {"bypass_temp_c": rng.choice([np.nan, case.operation.supply_temp_c - rng.uniform(2, 15)])}
        for node in rng.choice(case.nodes["id"][1:].to_numpy(), rng.integers(0, 3), replace=False)
    ]
    return case.replace(
        sinks=pd.DataFrame(sinks.to_dict("records") + bypasses),
        sources=sources,
        pumps=pd.DataFrame(pumps) if pumps else None,
        valves=pd.DataFrame(valves) if valves else None,
    )


def assert_controls_rest(result):
    """Judged from the result tables alone: each control is at its set point or at a limit."""
    case, nodes = result.case, result.nodes.set_index("id")
    margin_bar = (result.sinks["dp_bar"] - result.sinks["min_dp_bar"]).min()
    for given, got in zip(case.sources.itertuples(), result.sources.itertuples(), strict=True):
        above_bar, is_idle = got.dp_bar - given.dp_bar, got.mass_flow_kg_per_s < 1e-7
        if given.control == "limited":
            assert got.heat_kw <= given.capacity_kw * (1 + 1e-6), given.id
            assert above_bar > -NEAR_BAR or got.heat_kw > given.capacity_kw * (1 - 1e-6), given.id
        if given.control == "critical":
            assert margin_bar > -NEAR_BAR or above_bar > -NEAR_BAR, given.id
            assert margin_bar < NEAR_BAR or is_idle or got.dp_bar < NEAR_BAR, given.id
        if given.control == "pressure":
            assert above_bar > -NEAR_BAR, given.id
        if given.control in ("pressure", "limited", "critical"):
            assert above_bar < NEAR_BAR or is_idle, given.id
    for given, got in _pairs(case.pumps, result.pumps):
        above_bar = nodes["dp_bar"][got.node] - given.set_dp_bar
        assert above_bar < NEAR_BAR or got.lift_bar < NEAR_BAR, given.id
        assert got.mass_flow_kg_per_s > -1e-7 or got.lift_bar == 0, given.id
        if above_bar < -NEAR_BAR and got.control_state != "bypassed":
            assert got.control_state in ("full lift", "idle"), given.id
            assert given.shutoff_lift_bar > 0 or abs(got.lift_bar - given.lift_bar) < NEAR_BAR
    ends = case.pipes.set_index("id")["to"]
    for given, got in _pairs(case.valves, result.valves):
        assert got.mass_flow_kg_per_s > -1e-7, given.id
        if given.action != "check" and got.mass_flow_kg_per_s > 1e-7:
            column = "dp_bar" if given.action == "limit_dp" else "supply_pressure_bar"
            above_bar = nodes[column][ends[given.pipe]] - given.set_bar
            assert above_bar < NEAR_BAR, given.id
            assert above_bar > -NEAR_BAR or got.pressure_loss_bar < NEAR_BAR, given.id
    for given, got in _pairs(case.sinks.dropna(subset="bypass_temp_c"), result.sinks):
        opening = got.mass_flow_kg_per_s / given.mass_flow_kg_per_s
        above_k = got.supply_temp_c - given.bypass_temp_c
        assert (above_k < 1e-3 or opening < 1e-5) and (above_k > -1e-3 or opening > 1 - 1e-9)


def _pairs(given, got):
    if given is None:
        return ()
    return zip(given.itertuples(), got.loc[given.index].itertuples(), strict=True)
