import json

import pandas as pd
import pytest

pytest.importorskip("pandapipes")

import pandapipes as pp

import sim4dhs
from tests.support.foreign_tables import PIPES, SINKS, assumed
from tests.support.foreign_tables import imported as from_tables
from tests.support.networks import make_case, pipe, sink
from tests.support.pandapipes_files import OPTIONS, consumer_dp_bar, imported, run_exported
from tests.support.stanet import EXPORT, LINK
from tests.support.stanet import imported as from_stanet

PLACES = {"P": (0, 0), "A": (100, 0), "B": (200, 0), "C": (100, 100)}
CURVE = {"shutoff_lift_bar": 2.0, "design_flow_kg_per_s": 5.0}
FITTED = make_case(
    [pipe("P", "A"), pipe("B", "A"), pipe("A", "C"), pipe("P", "C", 141)],
    [sink("A", 300), sink("B", 500), sink("C", 400)],
    nodes=[{"id": n, "x": 5e5 + x, "y": 5.7e6 + y} for n, (x, y) in PLACES.items()],
    crs="EPSG:25832",
    pumps=pd.DataFrame(
        [
            {"id": "curve", "pipe": "B-A", "node": "B", "side": "return", "lift_bar": 1} | CURVE,
            {"id": "fixed", "pipe": "P-A", "side": "both", "lift_bar": 0.8},
        ]
    ),
    valves=pd.DataFrame(
        [
            {"id": "throttle", "pipe": "A-C", "kv_m3_per_h": 15, "open": True},
            {"id": "trim", "pipe": "P-A", "side": "supply", "kv_m3_per_h": 60, "open": True},
            {"id": "shut", "pipe": "P-C", "open": False},
        ]
    ),
)


def dp_bar(case):
    return sim4dhs.simulate(case).sinks.set_index("id")["dp_bar"].sort_index().to_numpy()


@pytest.mark.slow
@pytest.mark.parametrize("format", ["gpkg", "geojson", "xlsx", "pandapipes", "case"])
def test_pumps_and_valves_come_back_from_every_format(tmp_path, format):
    sim4dhs.export(FITTED, tmp_path, format)
    case = sim4dhs.import_network([f for f in tmp_path.iterdir() if f.name[0] != "."]).case
    assert dp_bar(case) == pytest.approx(dp_bar(FITTED), abs=1e-5)
    assert sorted(case.pipes["id"]) == sorted(FITTED.pipes["id"])
    assert set(case.valves.query("not open")["pipe"]) == {"P-C"}


def test_pandapipes_agrees_on_curves_sides_and_valves():
    error_bar = abs(consumer_dp_bar(run_exported(FITTED)) - dp_bar(FITTED)).max()
    print(f"Pumps and valves: {error_bar:.4f} bar")
    assert error_bar < 0.01


def test_a_boosted_plan_runs_in_pandapipes(tmp_path):
    boost = sim4dhs.boost(sim4dhs.load("cases/ishoej"))
    sim4dhs.export(boost, tmp_path, "pandapipes")
    net = pp.from_json(str(tmp_path / "network.json"))
    pp.pipeflow(net, use_numba=False)
    error_bar = abs(consumer_dp_bar(net) - boost.plan.sinks["dp_bar"]).max()
    print(f"Boosted Ishøj: {error_bar:.4f} bar")
    assert len(net.pump) == len(boost.boosters) > 0
    assert error_bar < 0.05


def test_a_pandapipes_curve_is_met_at_its_duty(tmp_path):
    net = pp.create_empty_network(fluid="water")
    pp.create_junctions(net, 6, 5, 350)
    for ends in ((0, 1), (4, 5)):
        pp.create_pipe(net, *ends, "ISOPLUS_DRE80_STD", 0.3, text_k=283.15)
    pp.create_valve(net, 1, 2, "ju", 40, loss_coefficient=8)
    pp.create_pump(net, 3, 4, "P1")
    pp.create_heat_consumer(net, 2, 3, qext_w=5e5, controlled_mdot_kg_per_s=4.0)
    pp.create_circ_pump_const_pressure(net, 5, 0, 12.0, 2.0, 353.15)
    pp.pipeflow(net, **OPTIONS)
    result = imported(tmp_path, pp.to_json(net))
    assert dp_bar(result.case) == pytest.approx(consumer_dp_bar(net), abs=0.01)
    assert result.case.pumps["side"].tolist() == ["return"]
    assert "parabola is within" in assumed(result)


def test_a_stanet_pump_has_its_computed_lift(tmp_path):
    text = EXPORT.replace("LEI;Werk;Mühle;a", "LEI;Mitte;Mühle;a")
    text = text.replace("KNO;Werk", "KNO;Mitte;1.0;0.0;5.0;J;1;\nKNO;Werk")
    case = from_stanet(tmp_path, f"{text}REM FLDNAM PUM;{LINK};DP\nPUM;Werk;Mitte;up;-1.5\n").case
    assert dp_bar(case) == pytest.approx(dp_bar(from_stanet(tmp_path).case) + 1.5, abs=1e-3)


def test_german_tables_of_pumps_and_valves(tmp_path):
    plain = from_tables(tmp_path, plant="HW").case
    pumps = "von;nach;Förderhöhe [m];Wirkungsgrad [%]\nA;B;10;70\n"
    (tmp_path / "Pumpen.csv").write_text(pumps, "utf-8")
    (tmp_path / "Schieber.csv").write_text("von;nach;Stellung\nB;C;zu\n", "utf-8")
    result = from_tables(tmp_path, PIPES, SINKS + "C;20\n", plant="HW")
    assert dp_bar(result.case)[:2] - dp_bar(plain) == pytest.approx([0, 0.981], abs=1e-3)
    assert result.case.pumps["efficiency"].tolist() == [0.7]
    assert sim4dhs.simulate(result.case).sinks["cut_off"].tolist() == [False, False, True]


def test_the_plants_return_temperature_becomes_the_cases(tmp_path):
    result = from_tables(tmp_path, sources="Name;Knoten;Rücklauftemperatur [°C]\nWerk;HW;42\n")
    assert result.case.operation.return_temp_c == 42
    assert "return_temp_c = 42, the plant's" in assumed(result)


def one_layer(tmp_path, name="netz", plant="BHKW", **line):
    features = [
        ("Point", [8.0, 52.0], {"Typ": plant}),
        ("LineString", [[8.0, 52.0], [8.003, 52.0]], {"Typ": "Leitung", "DN": 80} | line),
        *(("Point", [x, 52.0], {"Typ": "Kunde", "Leistung kW": 90}) for x in (8.001, 8.002, 8.003)),
        ("Point", [8.0015, 52.00001], {"Typ": "Pumpe", "Förderhöhe [bar]": 1.0}),
        ("Point", [8.0025, 52.0], {"Typ": "Schieber", "Stellung": "offen"}),
    ]
    features = [
        {"type": "Feature", "geometry": {"type": kind, "coordinates": xy}, "properties": values}
        for kind, xy, values in features
    ]
    path = tmp_path / f"{name}.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return sim4dhs.import_network(path).case


@pytest.mark.parametrize(("name", "plant"), [("netz", "BHKW"), ("Heizwerk Nord", "plant")])
def test_one_layer_holds_a_whole_network(tmp_path, name, plant):
    case = one_layer(tmp_path, name, plant)
    assert [len(t) for t in (case.pipes, case.sinks, case.sources, case.valves)] == [3, 3, 1, 1]
    assert dp_bar(case) - dp_bar(case.replace(pumps=None)) == pytest.approx([0, 1, 1], abs=1e-6)


@pytest.mark.parametrize("line", [{"DN": 77}, {"DN": "wide"}, {"roughness_mm": 99}])
def test_an_error_on_a_split_line_names_its_feature_once(tmp_path, line):
    with pytest.raises(sim4dhs.CaseError) as error:
        one_layer(tmp_path, **line)
    assert [problem.row for problem in error.value.problems if problem.is_error] == [2]
