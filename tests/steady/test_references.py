"""The simulator against pandapipes and the DESTEST benchmark. `pytest -s` prints the gaps."""

import numpy as np
import pandas as pd
import pytest
from iapws import IAPWS97

from sim4dhs import simulate
from tests.support.networks import PLANT, make_case, pipe, sink

FEEDER = {"id": "feeder", "node": "E", "control": "heat", "heat_kw": 1500.0, "supply_temp_c": 74.0}
HEIGHTS_M = {"P": 0, "A": 8, "B": 22, "C": 40, "D": 15, "E": 31, "F": -12}


def mesh(loss_coefficient=0.0, sinks=None, feeder=FEEDER, **more):
    """Three loops and two sources. Some rows are drawn against their flow."""
    routes = [
        ("P", "A", 400, 125),
        ("A", "B", 500, 80),
        ("B", "C", 350, 65),
        ("D", "A", 300, 80),
        ("D", "E", 600, 50),
        ("C", "E", 450, 80),
        ("B", "D", 250, 40),
        ("P", "F", 700, 65),
        ("F", "D", 550, 50),
    ]
    pipes = [
        pipe(a, b, length_m, dn=dn, u_w_per_mk=None, loss_coefficient=loss_coefficient)
        for a, b, length_m, dn in routes
    ]
    sinks = sinks or [sink(*row) for row in zip("ABCDF", (600, 1100, 900, 1200, 500), strict=True)]
    return make_case(pipes, sinks, [PLANT, feeder], **more)


def hilly_mesh():
    nodes = {"id": list(HEIGHTS_M), "elevation_m": list(HEIGHTS_M.values())}
    return mesh(loss_coefficient=12.0, nodes=nodes, operation={"return_pressure_bar": 6.0})


def mesh_with_every_kind_of_sink():
    sinks = [
        sink("A", 600, return_temp_c=42),
        sink("B", 1100, cooling_k=28),
        sink("C", 900, mass_flow_kg_per_s=8.0),
        sink("D", mass_flow_kg_per_s=9.0, cooling_k=35),
        sink("F", mass_flow_kg_per_s=4.0, return_temp_c=55),
    ]
    return mesh(sinks=sinks, feeder=FEEDER | {"control": "flow", "mass_flow_kg_per_s": 12.0})


@pytest.fixture(scope="module")
def peers():
    pytest.importorskip("pandapipes")
    from tests.support import peers

    return peers


def largest_gaps(case, peers, net=None):
    # Compiling with numba would take longer than all these runs together.
    theirs = peers.run_pandapipes(net or peers.to_pandapipes(case), use_numba=False)
    ours, theirs = simulate(case).sinks.set_index("id"), theirs.set_index("id")
    gaps = (ours[theirs.columns] - theirs).abs()
    gaps["flow_share"] = gaps.pop("mass_flow_kg_per_s") / theirs["mass_flow_kg_per_s"]
    gaps = gaps.max(skipna=False)
    print(gaps.to_string(), "\nlowest dp_bar", ours["dp_bar"].min(), theirs["dp_bar"].min())
    return gaps


def assert_agreement(gaps):
    assert gaps["dp_bar"] < 0.05
    assert gaps["supply_temp_c"] < 0.05
    assert gaps["return_temp_c"] < 0.05
    assert gaps["flow_share"] < 0.005


@pytest.mark.slow
def test_town_matches_pandapipes(town, peers):
    assert_agreement(largest_gaps(town, peers))


@pytest.mark.slow
@pytest.mark.parametrize("build", [mesh, hilly_mesh, mesh_with_every_kind_of_sink])
def test_mesh_with_two_sources_matches_pandapipes(build, peers):
    assert_agreement(largest_gaps(build(), peers))


@pytest.mark.slow
def test_the_gap_on_the_town_comes_from_the_heat_capacity(town, peers):
    from pandapipes.properties.fluids import FluidPropertyInterExtra

    net, temps_k = peers.to_pandapipes(town), np.arange(274.0, 375.0)
    at_10_bar = np.array([IAPWS97(T=temp_k, P=1.0).cp * 1e3 for temp_k in temps_k])
    net.fluid.all_properties["heat_capacity"] = FluidPropertyInterExtra(temps_k, at_10_bar)
    assert largest_gaps(town, peers, net)["dp_bar"] < 0.005


@pytest.fixture(scope="module")
def destest(shared_data):
    """Our results for network exercise 0, under the names of the published table."""
    pipes = []
    for _, row in pd.read_csv(shared_data / "destest" / "pipes.csv").iterrows():
        bore_m, outer_m = row["Inner Diameter [m]"], float(row[" pipe_size"].split("x")[0]) / 1e3
        casing_m = outer_m + 2 * row["Insulation Thickness [m]"]
        u = 2 * np.pi / (np.log(outer_m / bore_m) / 0.35 + np.log(casing_m / outer_m) / 0.026)
        route = row["Ending Node"], row["Beginning Node"], row["Length [m]"]
        pipes.append(pipe(*route, inner_diameter_mm=bore_m * 1e3, roughness_mm=0.007, u_w_per_mk=u))
    sinks = [
        sink(f"SimpleDistrict_{number}", mass_flow_kg_per_s=553 / 3600, cooling_k=30)
        for number in range(1, 17)
    ]
    operation = {"supply_temp_c": 70, "return_temp_c": 40}
    result = simulate(make_case(pipes, sinks, [PLANT | {"node": "i"}], operation))
    nodes, plant = result.nodes.set_index("id"), result.sources.iloc[0]
    supply_pa, return_pa = nodes["supply_pressure_bar"] * 1e5, nodes["return_pressure_bar"] * 1e5
    main = result.pipes.set_index("id").loc["i-h"]
    cooling_k = main["supply_inlet_temp_c"] - main["supply_outlet_temp_c"]
    return {
        f"Fluid temperature {side} {node} [C]": nodes.loc[node, f"{side}_temp_c"]
        for side in ("supply", "return")
        for node in ("SimpleDistrict_1", *"efghi")
    } | {
        "Heat loss supply between i and h [W]": main["mass_flow_kg_per_s"] * 4190 * cooling_k,
        "Mass flow rate supply i [kg_h]": plant["mass_flow_kg_per_s"] * 3600,
        "Pressure drop return between a and i [Pa]": return_pa["a"] - return_pa["i"],
        "Pressure drop return between i and h [Pa]": return_pa["h"] - return_pa["i"],
        "Pressure drop supply between i and e [Pa]": supply_pa["i"] - supply_pa["e"],
        "Total heat load supplied by heat source [W]": plant["heat_kw"] * 1e3,
    }


def test_destest_lies_within_the_span_of_the_six_runs(destest, shared_data):
    runs = pd.read_csv(shared_data / "destest" / "results.csv", index_col="quantity")
    assert set(runs.index) == set(destest)
    table = runs.agg(["min", "max"], axis=1).assign(ours=pd.Series(destest))
    print(table.to_string())
    is_temperature = table.index.str.endswith("[C]")
    lowest = np.where(is_temperature, table["min"] - 0.05, table["min"] * 0.99)
    highest = np.where(is_temperature, table["max"] + 0.05, table["max"] * 1.01)
    assert table.index[~table["ours"].between(lowest, highest)].tolist() == []
