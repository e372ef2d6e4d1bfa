"""Small cases that break heating-network tools. Values are for cp = 4,190 J/(kg K), to 0.5 %."""

import pandas as pd
import pytest

from sim4dhs import CaseError, NoValidResult, simulate
from tests.support.networks import PLANT, make_case, pipe, sink

FLOW = "mass_flow_kg_per_s"


def near(expected):
    return pytest.approx(expected, rel=5e-3)


def lossy_line(the_sink, pieces=1):
    names = ["P", *map(str, range(pieces - 1)), "A"]
    pipes = [pipe(*names[at : at + 2], 1000 / pieces, u_w_per_mk=0.3) for at in range(pieces)]
    return simulate(make_case(pipes, [the_sink]))


def fork(a_kw, b_kw, **more):
    pipes = [pipe("P", "J"), pipe("J", "A"), pipe("J", "B", **more)]
    return simulate(make_case(pipes, [sink("A", a_kw), sink("B", b_kw)]))


def fed_at_the_sink(heat_kw, plant=PLANT, **more):
    feeder = {"id": "feeder", "node": "A", "control": "heat", "heat_kw": heat_kw}
    sources = [plant | {"supply_temp_c": 90}, feeder | {"supply_temp_c": 70} | more]
    return simulate(make_case([pipe("P", "A")], [sink("A", 300)], sources))


def test_too_much_heat_from_a_fixed_flow_names_the_sink():
    with pytest.raises(NoValidResult, match="'sink A' would freeze"):
        simulate(make_case([pipe("P", "A")], [sink("A", 200, mass_flow_kg_per_s=0.5)]))


@pytest.mark.parametrize(
    ("heat_kw", "flows"),
    [((100, 100), [1.591, 0.796, 0.796]), ((100, 0), [0.796, 0.796, 0]), ((0, 0), [0, 0, 0])],
)
def test_fork_with_idle_branches(heat_kw, flows):
    result = fork(*heat_kw)
    assert result.pipes[FLOW].tolist() == near(flows)
    assert result.sinks[FLOW].tolist() == near(flows[1:])
    assert result.sources["heat_kw"][0] == near(sum(heat_kw))


@pytest.mark.parametrize("a_kw", [100, 0])
def test_idle_branch_has_no_friction_and_ground_temperature(a_kw):
    result = fork(a_kw, 0, u_w_per_mk=0.3)
    idle = result.pipes.iloc[2]
    assert idle["supply_pressure_loss_bar"] == idle["return_pressure_loss_bar"] == 0
    assert idle["heat_loss_kw"] == 0
    assert result.sinks["supply_temp_c"][1] == near(10)


def test_tiny_sink_at_the_end_of_a_long_pipe():
    arrived = lossy_line(sink("A", 1)).sinks.iloc[0]
    assert (arrived[FLOW], arrived["supply_temp_c"]) == near((0.138, 51.7))


@pytest.mark.parametrize(("flow", "temp_c"), [(0.02, 11.95), (1.0, 75.16)])
def test_cooling_is_exponential_however_the_pipe_is_cut(flow, temp_c):
    whole, cut = (
        lossy_line(sink("A", 0, mass_flow_kg_per_s=flow), pieces).sinks["supply_temp_c"][0]
        for pieces in (1, 10)
    )
    assert whole == near(temp_c)
    assert cut == pytest.approx(whole, abs=1e-8)


def test_two_sources_mix_and_the_pipe_keeps_its_own_outlet_temperature():
    result = fed_at_the_sink(100)
    assert result.sources[FLOW].tolist() == near([1.193, 1.193])
    assert result.sources["heat_kw"].tolist() == near([200, 100])
    assert result.sinks["supply_temp_c"][0] == near(80)
    assert result.pipes["supply_outlet_temp_c"][0] == near(90)
    assert result.warnings == []


def test_surplus_feed_in_is_curtailed_with_a_warning():
    result = fed_at_the_sink(400)
    assert result.sources["heat_kw"].tolist() == pytest.approx([0, 300], abs=1e-4)
    assert (result.sources[["heat_kw", FLOW]] >= 0).all(axis=None)
    (warning,) = result.warnings
    assert "'feeder' is curtailed to 300.0 kW (75%" in warning


def test_source_out_of_service_is_as_if_absent():
    result = fed_at_the_sink(400, in_service=False)
    alone = simulate(result.case.replace(sources=result.case.sources[:1]))
    pd.testing.assert_frame_equal(result.sinks, alone.sinks)
    assert result.sources["heat_kw"].tolist() == near([300, 0])


def test_all_sources_out_of_service_is_a_clear_error():
    with pytest.raises(CaseError, match="no source in service"):
        fed_at_the_sink(400, PLANT | {"in_service": False}, in_service=False)


@pytest.mark.parametrize(("flow", "factor", "loss_pa"), [(1, 0.0228, 1900), (0.02, 0.0890, 2.97)])
def test_turbulent_and_laminar_friction(flow, factor, loss_pa):
    line = pipe("P", "A", 1000, inner_diameter_mm=100, roughness_mm=0.01)
    row = simulate(make_case([line], [sink("A", mass_flow_kg_per_s=flow)])).pipes.iloc[0]
    found_pa = row["supply_pressure_loss_bar"] * 1e5
    assert found_pa == near(loss_pa)
    assert found_pa / (1000 / 0.1 * 971.8 / 2 * row["velocity_m_per_s"] ** 2) == near(factor)


def test_sinks_in_a_line_need_no_extra_nodes():
    case = make_case([pipe("P", "A"), pipe("A", "B")], [sink("A", 100), sink("B", 100)])
    assert simulate(case).pipes[FLOW].tolist() == near([1.591, 0.796])
