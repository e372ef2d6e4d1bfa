"""Controls through every format, and beside pandapipes."""

import pandas as pd
import pytest

pytest.importorskip("pandapipes")

import pandapipes as pp

import sim4dhs
from tests.support.networks import make_case, pipe, sink
from tests.support.pandapipes_files import OPTIONS, consumer_dp_bar, imported, run_exported
from tests.support.stanet import EXPORT, LINK
from tests.support.stanet import imported as from_stanet

BYPASS = {"heat_kw": 0, "mass_flow_kg_per_s": 0.2}
CONTROLLED = make_case(
    [pipe(*ends) for ends in ("PA", "BA", "AC", "AD", "PD", "AE", "FG")]
    + [pipe("A", "H") | {"twin_pipe": True, "u_w_per_mk": None, "dn": 50}],
    [sink(node, 200) | {"diversity_factor": 0.7} for node in "BCDEGH"]
    + [{"id": "hot", "node": "A"}, {"id": "k", "node": "B"} | BYPASS]
    + [{"id": "t", "node": "C", "bypass_temp_c": 30} | BYPASS],
    nodes=[{"id": n, "x": 5e5 + 50 * i, "y": 5.7e6 + 9 * i**2} for i, n in enumerate("PABCDEFGH")],
    crs="EPSG:25832",
    sources=(
        [
            {
                "id": "main",
                "node": "P",
                "control": "pressure",
                "dp_bar": 3,
                "return_pressure_bar": 4,
            },
            {"id": "base", "node": "A", "control": "limited", "dp_bar": 3.5, "capacity_kw": 150},
            {"id": "sub", "node": "F", "control": "critical", "dp_bar": 2, "fed_by_sink": "hot"}
            | {"return_pressure_bar": 2, "supply_temp_c": 60, "approach_k": 3},
        ]
    ),
    pumps=pd.DataFrame([{"id": "up", "pipe": "A-H", "lift_bar": 2, "set_dp_bar": 3.6}]),
    valves=pd.DataFrame(
        [
            {"id": "prv", "pipe": "B-A", "action": "reduce_pressure", "towards": "B", "set_bar": 6},
            {"id": "dp", "pipe": "A-C", "action": "limit_dp", "side": "return", "set_bar": 1},
            {"id": "check", "pipe": "P-D", "action": "check", "towards": "P", "side": "both"},
            {"id": "shut", "pipe": "A-E", "open": False},
        ]
    ).assign(open=[True, True, True, False]),
)


def sinks_of(case):
    return sim4dhs.simulate(case).sinks.set_index("id")


@pytest.mark.slow
@pytest.mark.parametrize("format", ["gpkg", "geojson", "xlsx", "case", "pandapipes"])
def test_controls_come_back_from_every_format(tmp_path, format):
    changes = sim4dhs.export(CONTROLLED, tmp_path, format)
    case = sim4dhs.import_network([f for f in tmp_path.iterdir() if f.name[0] != "."]).case
    found, expected = sinks_of(case), sinks_of(CONTROLLED)
    assert len(found) == len(expected) - 2 * (format == "pandapipes")  # one cut off, one shut
    assert bool(changes) == (format == "pandapipes")
    for column in ("dp_bar", "heat_kw"):
        wanted = expected[column][found.index].tolist()
        assert found[column].tolist() == pytest.approx(wanted, abs=0.01 if changes else 1e-5)


def test_pandapipes_runs_the_exported_state():
    net = run_exported(CONTROLLED)
    running = net.heat_consumer["in_service"].to_numpy()
    expected = sinks_of(CONTROLLED)["dp_bar"][net.heat_consumer["name"][running]]
    assert consumer_dp_bar(net)[running] == pytest.approx(expected.to_numpy(), abs=0.005)
    assert net.press_control["controlled_p_bar"].tolist() == pytest.approx([6])


def add_circuit(net, outlet_bar, link):
    """A plant, a pipe, `link`, a sink and a return pipe."""
    plant, before, supply, back, inlet = pp.create_junctions(net, 5, 5, 350)
    for ends in ((plant, before), (back, inlet)):
        pp.create_pipe(net, *ends, "ISOPLUS_DRE80_STD", 0.3, text_k=283.15)
    link(net, before, supply, back)
    pp.create_heat_consumer(net, supply, back, qext_w=5e5, controlled_mdot_kg_per_s=4.0)
    pp.create_circ_pump_const_pressure(net, inlet, plant, outlet_bar, 1.5, 353.15)


def valve(net, before, supply, back):
    pp.create_valve(net, before, supply, "ju", 80, loss_coefficient=1)


def pressure_control(net, before, supply, back):
    pp.create_pressure_control(net, before, supply, supply, 12.0)


def parallel_pumps(net, before, supply, back):
    for _ in range(2):
        pp.create_pump(net, before, supply, "P1")


def bypass(net, before, supply, back):
    valve(net, before, supply, back)
    pp.create_flow_control(net, supply, back, 1.5)


@pytest.mark.parametrize("link", [valve, pressure_control, parallel_pumps, bypass])
def test_pandapipes_agrees_on_each_element_and_on_two_static_pressures(tmp_path, link):
    net = pp.create_empty_network(fluid="water")
    add_circuit(net, 12.5, link)
    add_circuit(net, 3.5, valve)
    pp.pipeflow(net, **OPTIONS)
    result = sim4dhs.simulate(imported(tmp_path, pp.to_json(net)).case)
    sinks, nodes = result.sinks[:2], result.nodes.set_index("id")
    assert sinks["dp_bar"].to_numpy() == pytest.approx(consumer_dp_bar(net), abs=0.005)
    expected = net.res_heat_consumer["p_from_bar"].tolist()
    assert nodes["supply_pressure_bar"][sinks["node"]].tolist() == pytest.approx(
        expected, abs=0.005
    )


def test_a_stanet_pressure_regulator_reduces_the_pressure(tmp_path):
    text = EXPORT.replace("LEI;Werk;Mühle;a", "LEI;Mitte;Mühle;a")
    text = text.replace("KNO;Werk", "KNO;Mitte;1.0;0.0;5.0;J;1;\nKNO;Werk")
    set_bar = sim4dhs.simulate(from_stanet(tmp_path).case).nodes["supply_pressure_bar"][0] - 0.3
    text += f"REM FLDNAM REG;{LINK};RTYP;PMESS\nREG;Werk;Mitte;r;P;{set_bar}\n"
    nodes = sim4dhs.simulate(from_stanet(tmp_path, text).case).nodes.set_index("id")
    assert nodes["supply_pressure_bar"]["Mitte"] == pytest.approx(set_bar)
