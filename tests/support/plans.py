"""Small cases with the elements that every command must take."""

import pandas as pd

from tests.support.networks import PLANT, make_case, pipe, sink

COLD = {"supply_temp_c": 70, "return_temp_c": 45, "ground_temp_c": 8, "min_dp_bar": 0.5}
PLANT_AT_30 = PLANT | {"cost_per_mwh": 30}


def long_line():
    """It loses about 12 bar at full load, and may have 4."""
    pipes = [pipe(*ends, 1200, dn=150, u_w_per_mk=None) for ends in ("PB", "BC", "CD", "DE")]
    sinks = [sink("B", 100), sink("C", 100), sink("D", 100), sink("E", 2800)]
    return make_case(pipes, sinks, [PLANT_AT_30], COLD, placement={"max_dp_bar": 4})


def fed_from_both_ends():
    pipes = [pipe("P", "M", 1100), pipe("M", "D", 1100), pipe("M", "X", 600, dn=65)]
    pipes = [row | {"u_w_per_mk": None} for row in pipes]
    peak = {"id": "peak", "node": "D", "control": "heat", "heat_kw": 2150, "cost_per_mwh": 80}
    sinks = [sink("M", 2100), sink("X", 300), sink("D", 900)]
    return make_case(pipes, sinks, [PLANT_AT_30, peak], COLD, placement={"max_dp_bar": 4})


def mixed(**operation):
    """No heat loss. 300 kW are connected, 200 more lie behind an exchanger, and 50 are cut off."""
    pipes = [pipe(*ends) for ends in ("PA", "AB", "AC", "CD", "AE", "EF", "AG", "XY", "YZ")]
    cold = {"id": "hx", "node": "X", "control": "pressure", "dp_bar": 2, "fed_by_sink": "sink B"}
    sinks = [sink("B"), sink("C", 100), sink("D", 200), sink("F", 50)]
    sinks += [sink("G", 0, mass_flow_kg_per_s=0.1), sink("Z", 200, return_temp_c=40)]
    valves = pd.DataFrame([{"id": "gate", "pipe": "A-E", "open": False}])
    sources = [PLANT_AT_30, cold | {"supply_temp_c": 60}]
    return make_case(pipes, sinks, sources, operation, valves=valves)
