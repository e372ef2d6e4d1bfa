"""How wide a temperature front arrives."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from sim4dhs.network.building import build_circuit
from sim4dhs.transient.arrays import Drive
from sim4dhs.transient.stepping import run
from tests.support.networks import make_case, pipe, sink


def outlet_c(row, step_s, inlet_c, flow_kg_per_s, ground_c=10.0):
    circuit = build_circuit(make_case([row], [sink("A", 0, mass_flow_kg_per_s=1)]))
    steps = len(inlet_c)
    drive = replace(
        Drive.constant(circuit, steps, step_s, circuit.sinks.heat_w),
        source_supply_c=inlet_c[:, None],
        sink_flow_kg_per_s=np.broadcast_to(flow_kg_per_s, steps)[:, None],
        ground_c=np.broadcast_to(ground_c, steps),
    )
    return run(circuit, drive, lambda _, arriving_c, __: arriving_c).sink_supply_c[:, 0]


@pytest.mark.parametrize("ends", ["PA", "AP"])
@pytest.mark.parametrize("wall_mm", [0.0, 3.6])
def test_the_variance_of_the_arrival_is_that_of_mixing_and_the_walls_lag(wall_mm, ends):
    """500 m of 100 mm bore at 0.5 m/s and 80 °C: Re = 137,000, λ = 0.0169, Nu = 430."""
    row = pipe(*ends, 500, inner_diameter_mm=100.0, wall_thickness_mm=wall_mm)
    flow = 0.5 * 972.2 * np.pi / 4 * 0.1**2
    arrived = outlet_c(row, 2.0, np.where(np.arange(800) < 1, 80.0, 81.0), flow) - 80
    weights, time_s = np.diff(arrived), 2.0 * np.arange(799)
    variance = np.cov(time_s, aweights=np.maximum(weights, 0), ddof=0)

    wall_j_per_mk = 7850 * 480 * np.pi * (0.1 + wall_mm / 1e3) * wall_mm / 1e3
    water_s, wall_s = 1000.0, wall_j_per_mk * 500 / (flow * 4194)
    mixing_m2_per_s = 10.1 * 0.05 * 0.5 * np.sqrt(0.0169 / 8)
    lag_s = wall_j_per_mk / (np.pi * 0.1) * (0.1 / (430 * 0.667) + wall_mm / 1e3 / 150)
    expected = 2 * mixing_m2_per_s / (0.5 * 500) * (water_s + wall_s) ** 2 + 2 * wall_s * lag_s
    assert variance == pytest.approx(expected, rel=0.05)


def test_a_measured_step_arrives_as_in_the_laboratory(shared_data):
    """Copper of 22 × 1 mm, as the steel that stores as much heat. The best of eight other tools
    is 0.235 K off."""
    measured = pd.read_csv(shared_data / "measured-pipe" / "step.csv").iloc[:1801]
    steel_m2 = (0.022**2 - 0.020**2) * (8930 * 385) / (7850 * 480)
    u = 1 / (np.log(48 / 22) / (2 * np.pi * 0.0442) + 1 / (9.35 * np.pi * 0.048))
    size = {"inner_diameter_mm": 20.0, "wall_thickness_mm": (np.sqrt(4e-4 + steel_m2) - 0.02) * 500}
    row = pipe("P", "A", 60.33, u_w_per_mk=u, **size)
    given = (measured[name].to_numpy() for name in ("inlet_c", "flow_kg_per_h", "ambient_c"))
    inlet_c, flow_kg_per_h, ambient_c = given
    errors_k = outlet_c(row, 1.0, inlet_c, flow_kg_per_h / 3600, ambient_c) - measured["outlet_c"]
    print(f"RMSE {(rmse_k := np.sqrt(np.mean(errors_k**2))):.3f} K")
    assert rmse_k < 0.235
