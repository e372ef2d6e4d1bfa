import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

pytest.importorskip("pandapipes")

import pandapipes as pp
from pandapipes import networks

import sim4dhs
from sim4dhs.io.formats.pandapipes.export import to_json
from tests.support.networks import PLANT, make_case, pipe, sink
from tests.support.pandapipes_files import OPTIONS, consumer_dp_bar, imported, run_exported


@pytest.mark.parametrize("bore_mm", [None, 100.0])
def test_schutterwald_matches_pandapipes(tmp_path, bore_mm):
    net = networks.schutterwald_heat()
    if bore_mm:  # as shipped, its 800 mm pipes lose next to no pressure
        net.pipe["inner_diameter_mm"] = bore_mm
    result = imported(tmp_path, pp.to_json(net))
    pp.pipeflow(net, **OPTIONS)
    ours = sim4dhs.simulate(result.case).sinks
    bar = np.abs(ours["dp_bar"] - consumer_dp_bar(net)).max()
    kelvin = np.abs(ours["supply_temp_c"] + 273.15 - net.res_heat_consumer["t_from_k"]).max()
    print(f"Schutterwald, {bore_mm}: {bar:.4f} bar, {kelvin:.3f} K", set(result.notes["topic"]))
    assert len(ours) == 44
    assert bar < 0.01
    assert kelvin < 0.1


def test_older_column_names_are_read():
    path = Path(networks.__file__).parent / "network_files" / "sw_heat.json"
    pipes, theirs = sim4dhs.import_network(path).case.pipes, pp.from_json(str(path)).pipe
    assert set(theirs["inner_diameter_mm"]) <= set(pipes["inner_diameter_mm"])
    assert pipes["u_w_per_mk"].notna().all()


def test_an_exported_plan_runs_in_pandapipes_and_imports_back(tmp_path, town):
    nodes = town.pipes.query("dn >= 100")["to"].iloc[[-1, -20]]
    added = pd.DataFrame({"id": ["a", "b"], "node": nodes, "control": "heat", "heat_kw": 1500.0})
    sources = pd.concat([town.sources, added.assign(in_service=True)], ignore_index=True)
    plan = town.replace(sources=sources)
    ours = sim4dhs.simulate(plan).sinks["dp_bar"]
    net = run_exported(plan)
    print(f"Town plan: {np.abs(ours - consumer_dp_bar(net)).max():.4f} bar")
    assert consumer_dp_bar(net) == pytest.approx(ours, abs=0.05)
    pp.create_fluid_from_lib(net, "water", overwrite=True)
    pp.pipeflow(net, mode="bidirectional", use_numba=False)
    print(f"With pandapipes' water: {np.abs(ours - consumer_dp_bar(net)).max():.4f} bar")
    assert consumer_dp_bar(net) == pytest.approx(ours, abs=0.05)

    back = imported(tmp_path, to_json(plan)).case
    assert back.operation == plan.operation
    assert back.nodes["id"].tolist() == plan.nodes["id"].tolist()
    assert back.sources["control"].tolist() == plan.sources["control"].tolist()
    assert sim4dhs.simulate(back).sinks["dp_bar"].to_numpy() == pytest.approx(ours, abs=1e-6)


def test_every_kind_of_sink_and_source_is_exported(tmp_path):
    sinks = [
        sink("A", 300),
        sink("B", 200, cooling_k=25),
        sink("C", 100, mass_flow_kg_per_s=1.0),
        sink("D", mass_flow_kg_per_s=0.5),
        sink("E", 0),
    ]
    sources = [
        PLANT,
        {"id": "second", "node": "C", "control": "pressure", "dp_bar": 3.98},
        {"id": "idle", "node": "B", "control": "heat", "heat_kw": 0.0},
    ]
    pipes = [pipe(a, b, u_w_per_mk=0.2) for a, b in ("PA", "AB", "BC", "CD", "DE", "AD")]
    case = make_case(pipes, sinks, sources)
    ours = sim4dhs.simulate(case).sinks["dp_bar"]
    assert consumer_dp_bar(run_exported(case)) == pytest.approx(ours, abs=0.002)
    back = imported(tmp_path, to_json(case)).case
    assert back.sources["in_service"].all()
    assert sim4dhs.simulate(back).sinks["dp_bar"].to_numpy() == pytest.approx(ours, abs=1e-6)


def test_an_idle_plant_hands_the_pressure_to_a_running_source(tmp_path):
    added = {"id": "added", "node": "B", "control": "heat", "heat_kw": 900.0}
    case = make_case([pipe("P", "A"), pipe("A", "B", dn=50)], [sink("A", 300)], [PLANT, added])
    assert consumer_dp_bar(run_exported(case)) == pytest.approx([PLANT["dp_bar"]], abs=0.002)
    back = imported(tmp_path, to_json(case)).case
    assert back.sources.set_index("id")["control"].to_dict() == {
        "added": "heat",
        "plant": "pressure",
    }
    assert back.operation == case.operation


@pytest.fixture
def loop():
    """Supply 0-1-2, a flow control and an exchanger 2-3-4, return 4-5; no source yet."""
    net = pp.create_empty_network(fluid="water")
    pp.create_junctions(net, 6, 5, 350)
    for ends in ((0, 1), (4, 5)):
        pp.create_pipe(net, *ends, "ISOPLUS_DRE50_STD", 0.3, text_k=283.15)
    pp.create_valve(net, 1, 2, "ju", 40, loss_coefficient=8, name="throttle")
    pp.create_valve(net, 0, 2, "ju", 40, opened=False, name="shut")
    pp.create_flow_control(net, 2, 3, 2.0)
    pp.create_heat_exchanger(net, 3, 4, 150e3, 50)
    return net


def test_exchangers_valves_and_standard_types_match_pandapipes(tmp_path, loop):
    pp.create_circ_pump_const_pressure(loop, 5, 0, 6.0, 2.0, 353.15)
    ours = sim4dhs.simulate(imported(tmp_path, pp.to_json(loop)).case).sinks.iloc[0]
    pp.pipeflow(loop, **OPTIONS)
    bar, kelvin = loop.res_junction["p_bar"], loop.res_junction["t_k"]
    assert ours["dp_bar"] == pytest.approx(bar[2] - bar[4], abs=0.005)
    assert ours["supply_temp_c"] + 273.15 == pytest.approx(kelvin[2], abs=0.01)
    assert ours["return_temp_c"] + 273.15 == pytest.approx(kelvin[4], abs=0.1)


def test_two_external_grids_are_a_plant_and_the_rest_is_named(tmp_path, loop):
    pp.create_ext_grid(loop, 0, 7.0, 353.15)
    pp.create_ext_grid(loop, 5, 4.5, 320.0)
    pp.create_pump(loop, 0, 1, "P1", name="booster")
    pp.create_sink(loop, 1, 0.1, name="leak")
    pp.create_valve(loop, 1, 4, "ju", 20, name="bypass")
    result = imported(tmp_path, pp.to_json(loop), ignore=["sink"])
    assert result.case.sources["dp_bar"].tolist() == [2.5]
    assert result.case.operation.return_pressure_bar == 4.5
    named = result.notes.query("kind == 'not modelled'")["element"]
    assert "bypass" in set(named)
    assert result.ledger.query("status == 'ignored'")["name"].tolist() == ["sink"]
    assert result.case.pumps["id"].tolist() == ["booster"]


def test_a_lone_flow_pump_holds_the_pressure(tmp_path, loop):
    pp.create_circ_pump_const_mass_flow(loop, 5, 0, 6.0, 2.0, 353.15)
    pp.create_valve(loop, 0, 0, "pi", 54.5, loss_coefficient=3)
    result = imported(tmp_path, pp.to_json(loop))
    assert result.case.sources["control"].tolist() == ["pressure"]
    # Kv = 0.04 · d² / √ζ, with d in mm
    assert result.case.valves["kv_m3_per_h"].iloc[-1] == pytest.approx(
        0.04 * 54.5**2 / 3**0.5, rel=1e-3
    )
    assert "plant" in set(result.notes["topic"])


def test_damaged_and_foreign_files_get_a_message(tmp_path):
    text = to_json(make_case([pipe("P", "A")], [sink("A", 100)]))

    def with_entry(name, change):
        net = json.loads(text)
        net["_object"][name]["_object"] = change(net["_object"][name]["_object"])
        return json.dumps(net)

    for damaged, message in (
        (text[: len(text) // 2], "not valid JSON"),
        (with_entry("pipe", lambda _: "[1]"), "'pipe' is damaged"),
        (with_entry("pipe", lambda t: t.replace('A",0,1', 'A",0,99')), "no junction 99"),
        (with_entry("fluid", lambda t: t.replace("false", "true")), "gas network"),
        (text.replace('"heat_consumer"', '"other"'), "no heat_consumer"),
    ):
        with pytest.raises(sim4dhs.InputError, match=message):
            imported(tmp_path, damaged)


def test_a_cooling_network_is_refused_as_such(tmp_path):
    net = networks.schutterwald_heat()
    net.heat_consumer["qext_w"] = -5e3
    with pytest.raises(sim4dhs.InputError, match="cooling networks are not supported"):
        imported(tmp_path, pp.to_json(net))
