"""Controls and zones come through an aggregation."""

import pandas as pd
import pytest

import sim4dhs
from tests.support.plans import mixed
from tests.support.series import series


@pytest.mark.parametrize("loads", [{"load_factor": [1, 0.5]}, {"sink F": [40, 30]}])
def test_exchangers_bypasses_and_shut_valves_stay_and_diversity_acts_once(loads):
    result = sim4dhs.aggregate(mixed(diversity_factor=0.5), series=series(**loads))
    assert {"sink B", "sink F", "sink G"} <= set(result.aggregated.sinks["id"])
    again = sim4dhs.simulate(result.aggregated)
    assert again.summary["demand_kw"] == pytest.approx(275)
    assert again.warnings == ["Sink 'sink F' is cut off by valve 'gate', and gets nothing."]


def test_a_regulating_valve_stays_with_its_control_node():
    case = mixed()
    valve = {"id": "v", "pipe": "A-C", "action": "limit_dp", "set_bar": 1, "control_node": "D"}
    valves = pd.DataFrame([*case.valves.to_dict("records"), valve | {"side": "supply"}])
    result = sim4dhs.aggregate(case.replace(valves=valves), series=series(load_factor=[1, 0.5]))
    nodes = sim4dhs.simulate(result.aggregated).nodes.set_index("id")
    assert nodes["dp_bar"]["D"] == pytest.approx(1)
