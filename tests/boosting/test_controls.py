"""Where pumps may stand, and how a plan runs away from the design point."""

import pandas as pd
import pytest

import sim4dhs
from sim4dhs.boosting.pump_sites import flow_divides, house_connections
from sim4dhs.network.building import build_circuit
from sim4dhs.steady.solver import solve
from tests.support.networks import PLANT, make_case, pipe, sink
from tests.support.plans import COLD, long_line, mixed

WEAK = PLANT | {"dp_bar": 4}


def test_a_plan_keeps_max_dp_and_its_sinks_at_part_load():
    result = sim4dhs.boost(long_line())
    assert result.summary["status"] == "optimal"
    assert result.plan.pumps["lift_bar"].tolist() == pytest.approx(result.boosters["lift_bar"])
    for load in (0.2, 0.3, 0.6, 0.9):
        summary = sim4dhs.simulate(result.plan.case.with_load_factor(load)).summary
        assert summary["max_dp_bar"] <= 4.001
        assert (summary["undersupplied_sinks"], summary["breaches"]) == (0, [])


def house(**columns):
    """Only a pump in the last pipe helps: any other would lift A above the plant's Δp."""
    pipes = [pipe("P", "A", 10), pipe("A", "B", 80, dn=20, **columns)]
    return make_case(pipes, [sink("A", 100), sink("B", 85)], [PLANT | {"dp_bar": 2}])


def test_a_house_connection_gets_a_pump_only_if_that_is_allowed():
    with pytest.raises(sim4dhs.NoValidResult, match=r"'A-B'.*--service-pumps"):
        sim4dhs.boost(house())
    assert sim4dhs.boost(house(), service_pumps=True).boosters["pipe"].tolist() == ["A-B"]
    assert sim4dhs.boost(house(service_pump_allowed=True)).boosters["pipe"].tolist() == ["A-B"]
    with pytest.raises(sim4dhs.NoValidResult, match="pump_allowed bars 'A-B'"):
        sim4dhs.boost(house(pump_allowed=False), service_pumps=True)


def test_a_trunk_line_in_short_pieces_is_no_house_connection():
    pipes = [pipe("P", "A", dn=40), pipe("A", "B", 80), pipe("B", "C", 80)]
    pipes += [pipe("A", "D", 30), pipe("A", "E", 300, dn=32)]
    case = make_case(pipes, [sink(node, 20) for node in "CDE"])
    assert house_connections(case, build_circuit(case)).tolist() == [0, 0, 0, 1, 1]


def test_the_idle_pipe_of_an_even_ring_is_a_flow_divide():
    case = make_case([pipe(*ends) for ends in ("PA", "PB", "AB")], [sink("A", 500), sink("B", 510)])
    assert flow_divides(case, solve(build_circuit(case))).tolist() == [0, 0, 1]


def test_no_proof_is_claimed_beside_a_control_that_a_pump_moves():
    pump = {"id": "old", "pipe": "P-B", "lift_bar": 1, "set_dp_bar": 3}
    result = sim4dhs.boost(long_line().replace(pumps=pd.DataFrame([pump])))
    assert result.summary["status"] == "feasible"
    assert result.summary["undersupplied_sinks"] == 0
    assert any("boosters with a set point" in text for text in result.summary["warnings"])


def test_a_sink_that_is_cut_off_is_named_and_left_out_of_the_target():
    summary = sim4dhs.boost(mixed()).summary
    assert (summary["boosters"], summary["undersupplied_sinks"]) == (0, 1)
    assert any("valve 'gate'" in text for text in summary["warnings"])


def test_a_zone_keeps_its_own_highest_dp_beside_a_stronger_one():
    line = long_line()
    weak = make_case(line.pipes.to_dict("records"), line.sinks.to_dict("records"), [WEAK], COLD)
    both = make_case(
        [*line.pipes.to_dict("records"), pipe("Q", "R")],
        [*line.sinks.to_dict("records"), sink("R", 100)],
        [WEAK, {"id": "strong", "node": "Q", "control": "pressure", "dp_bar": 10}],
        COLD,
    )
    alone, beside = sim4dhs.boost(weak), sim4dhs.boost(both)
    assert beside.boosters["pipe"].tolist() == alone.boosters["pipe"].tolist()
    assert beside.plan.sinks["dp_bar"].iloc[:-1].max() <= 4.001
