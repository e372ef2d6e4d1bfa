from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sim4dhs.network.building import build_circuit
from sim4dhs.steady.solver import solve
from sim4dhs.transient.arrays import Drive
from sim4dhs.transient.stepping import run
from tests.support.networks import PLANT, bottleneck_network, make_case, pipe, sink


def prepared(case, steps, step_s):
    circuit = build_circuit(case)
    drive = Drive.constant(circuit, steps, step_s, circuit.sinks.heat_w)
    return circuit, drive, lambda *_: circuit.sinks.return_c


def assert_energy_closes(trace, step_s):
    net_j = (trace.source_heat_w.sum() - trace.sink_heat_w.sum() - trace.heat_loss_w.sum()) * step_s
    assert net_j == pytest.approx(
        trace.stored_j[-1].sum(), abs=1e-6 * trace.source_heat_w.sum() * step_s
    )


@pytest.mark.parametrize("pieces", [1, 10])
@pytest.mark.parametrize("wall_mm", [0.0, 3.6])
def test_a_step_arrives_after_the_analytic_delay(pieces, wall_mm):
    names = ["P", *(f"N{i}" for i in range(pieces))]
    size = {"inner_diameter_mm": 100.0, "wall_thickness_mm": wall_mm}
    pipes = [pipe(a, b, 1000 / pieces, **size) for a, b in pairwise(names)]
    circuit, drive, returns = prepared(make_case(pipes, [sink(names[-1], 400)]), 400, 10.0)
    supply_c = np.where(np.arange(400) < 10, 80.0, 81.0)[:, None]
    arrival_c = run(circuit, replace(drive, source_supply_c=supply_c), returns).sink_supply_c[:, 0]
    water_kg = 972.2 * np.pi / 4 * 0.1**2 * 1000
    steel_kg = 7850 * np.pi / 4 * ((0.1 + 2 * wall_mm / 1e3) ** 2 - 0.1**2) * 1000
    delay_s = (water_kg + steel_kg * 480 / 4194) / (400 / 4.185 / 30)
    assert 10 * (81 - arrival_c).sum() - 100 == pytest.approx(delay_s, rel=2e-3)


@given(st.integers(0, 10_000), st.integers(0, 2), st.sampled_from([300.0, 3600.0]))
def test_constant_input_settles_on_the_steady_solution(seed, loops, step_s):
    case = bottleneck_network(seed, 8, loops)
    circuit, drive, returns = prepared(case, 60, step_s)
    steady = solve(circuit)
    assert run(circuit, replace(drive, ground_c=drive.ground_c[:5]), returns).sink_supply_c[
        -1
    ] == pytest.approx(steady.temp_c[circuit.sinks.supply], abs=0.01)
    if step_s > 300:
        disturbed = np.where(np.arange(60)[:, None] < 3, 0.6, 1.0) * drive.sink_heat_w
        trace = run(circuit, replace(drive, sink_heat_w=disturbed), returns)
        assert trace.sink_supply_c[-1] == pytest.approx(
            steady.temp_c[circuit.sinks.supply], abs=0.01
        )
        assert trace.sink_dp_pa[-1] == pytest.approx(steady.sink_dp_pa, abs=200)
        assert_energy_closes(trace, step_s)


def test_energy_closes_through_reversal_and_standstill():
    lossy = {"u_w_per_mk": 0.3, "inner_diameter_mm": 107.1}
    far = {"id": "far", "node": "B", "control": "heat", "heat_kw": 0.0, "supply_temp_c": 90}
    case = make_case(
        [pipe("P", "A", 500, **lossy), pipe("A", "B", 500, **lossy)],
        [sink("A", 600), sink("B", 200)],
        [PLANT, far],
    )
    circuit, drive, returns = prepared(case, 288, 300.0)
    hour = np.arange(288)[:, None] / 12
    feed_w = np.where((hour > 6) & (hour < 12), [np.nan, 500e3], drive.source_heat_w)
    heat_w = drive.sink_heat_w * ((hour < 16) | (hour > 20))
    trace = run(circuit, replace(drive, source_heat_w=feed_w, sink_heat_w=heat_w), returns)
    assert trace.source_flow_kg_per_s[100, 1] > trace.sink_flow_kg_per_s[100, 1]
    assert not trace.source_flow_kg_per_s[220].any()
    assert trace.sink_heat_w.sum() == pytest.approx(heat_w.sum(), rel=1e-3)
    assert_energy_closes(trace, 300.0)


def test_standing_water_cools_with_its_time_constant():
    size = {
        "inner_diameter_mm": 50.0,
        "wall_thickness_mm": 0.0,
        "u_w_per_mk": 0.2,
        "u_return_w_per_mk": 0.0,
    }
    circuit, drive, returns = prepared(
        make_case([pipe("P", "A", 10, **size)], [sink("A", 300)]), 11, 3600.0
    )
    trace = run(
        circuit,
        replace(drive, sink_heat_w=drive.sink_heat_w * (np.arange(11) == 0)[:, None]),
        returns,
    )
    capacity_j_per_k = 972.2 * np.pi / 4 * 0.05**2 * 10 * 4184
    expected_j = capacity_j_per_k * 70 * (1 - np.exp(-0.2 * 10 * 36_000 / capacity_j_per_k))
    assert trace.heat_loss_w[1:].sum() * 3600 == pytest.approx(expected_j, rel=2e-3)
