"""Foreign column names, units and tables are read as meant, or the doubt is named."""

import datetime

import pandas as pd
import pytest

from sim4dhs import InputError, import_network
from sim4dhs.io.formats.tables import read_tables
from sim4dhs.io.importing.columns import recognise, role_of
from sim4dhs.io.importing.draft import Draft, ImportOptions
from tests.support.workbooks import workbook


def read(table, cells, **options):
    draft = Draft("test")
    raw = pd.DataFrame({title: [cell] for title, cell in cells.items()}, index=[7])
    return recognise(table, raw, "f", ImportOptions(**options), draft).loc[7], draft


@pytest.mark.parametrize(
    ("table", "title", "cell", "field", "value"),
    [
        ("pipes", "Nennweite", "DN 80", "dn", 80),
        ("pipes", "Länge [m]", "12,5", "length_m", 12.5),
        ("pipes", "LAENGE_KM", 1.234, "length_m", 1234),
        ("pipes", "Länge", "0,2 km", "length_m", 200),
        ("pipes", "length in ft", 100, "length_m", 30.48),
        ("pipes", "inner_diam", 82.5, "inner_diameter_mm", 82.5),
        ("pipes", "Innendurch", 82.5, "inner_diameter_mm", 82.5),
        ("pipes", "Rauheit (µm)", 50, "roughness_mm", 0.05),
        ("pipes", "U-Wert [W/(m·K)]", "2E-1", "u_w_per_mk", 0.2),
        ("pipes", "Typ", "Rücklauf", "side", "return"),
        ("sinks", "Leistung [MW]", "1,5", "heat_kw", 1500),
        ("sinks", "LeistungMW", 2, "heat_kw", 2000),
        ("sinks", "Wärmebedarf kWh/a", 9000, "annual_heat_kwh", 9000),
        ("sinks", "Wärmebedarf", "9 MWh/a", "annual_heat_kwh", 9000),
        ("sinks", "Wärmebedarf [kW]", 9, "heat_kw", 9),
        ("sinks", "mass_flow_", 2, "mass_flow_kg_per_s", 2),
        ("sinks", "Massenstrom t/h", 3.6, "mass_flow_kg_per_s", 1),
        ("sinks", "return_nod", "007", "return_node", "007"),
        ("sources", "Supply temperature (°F)", 212, "supply_temp_c", 100),
        ("sources", "Leistung [MW]", 5, "capacity_kw", 5000),
        ("pipes", "Længde [km]", 2, "length_m", 2000),
        ("pipes", "Längd", 2, "length_m", 2),
        ("pipes", "Diamètre intérieur (mm)", 50, "inner_diameter_mm", 50),
        ("pipes", "Długość [m]", 2, "length_m", 2),
        ("pipes", "roughness_ft", 0.00015, "roughness_mm", 0.04572),
        ("sinks", "Moc zamówiona [MW]", 2, "heat_kw", 2000),
        ("sinks", "Peak load (MMBtu/h)", 4, "heat_kw", 1172.284),
        ("sources", "dp_psi", 45, "dp_bar", 3.102641),
    ],
)
def test_name_and_unit(table, title, cell, field, value):
    row, draft = read(table, {title: cell, "Baujahr": "1985"})
    assert row.to_dict() == {field: pytest.approx(value), "Baujahr": "1985"}
    assert not draft.problems
    assert any(f"'{title}' is {field}" in note.text for note in draft.notes)


@pytest.mark.parametrize(
    ("table", "columns", "message"),
    [
        ("pipes", {"Länge": "1.234"}, "row 7, length_m: '1.234' is ambiguous"),
        ("pipes", {"Länge [yd]": 3}, "unknown unit 'yd'"),
        ("pipes", {"Länge": "3 kW"}, "'3 kW' is not a number"),
        ("pipes", {"Länge": 3, "length": 4}, "both 'Länge' and 'length'"),
        ("sinks", {"Wärmebedarf": 3}, "a load or a yearly demand"),
        ("sinks", {"Jahresverbrauch": 3}, "has no unit"),
        ("sources", {"Leistung": 3}, "has no unit; known are kW"),
    ],
)
def test_doubt_is_named(table, columns, message):
    (problem,) = read(table, columns)[1].problems
    assert message in str(problem)


def test_customary_unit_is_reported():
    notes = read("pipes", {"Länge": 3})[1].notes
    assert [note.text for note in notes if note.kind == "assumed"] == [
        "f: 'Länge' has no unit; taken as m"
    ]


def test_mapping():
    row, _ = read("pipes", {"LEN": 2, "length_m": 5}, columns={"pipes.length_m": "len [km]"})
    assert row.to_dict() == {"length_m": 2000, "length_m_original": 5}
    assert read("pipes", {"Länge [yd]": 2}, columns={"length_m": ""})[1].problems == []
    with pytest.raises(InputError, match="no column that can be mapped"):
        read("pipes", {"a": 1}, columns={"lenght": "a"})


@pytest.mark.parametrize(
    ("name", "columns", "role"),
    [
        ("Fernwärmeleitungen", [], "pipes"),
        ("Leitungen_RL.shp", [], "return"),
        ("consumer_nodes", [], "sinks"),
        ("Erzeuger", [], "sources"),
        ("Tabelle1", ["von", "nach"], "pipes"),
        ("Tabelle2", ["Heizlast [kW]"], "sinks"),
        ("Straßen", ["Name"], None),
        ("Anleitung", [], None),
        ("old pipes.csv", [], "ignore"),
    ],
)
def test_role(name, columns, role):
    assert role_of(name, columns, ImportOptions(layers={"Old pipes": "ignore"})) == role


GERMAN = {
    "Leitungen": [
        ["Netz Süd"],
        ["Nr", "von", "nach", "Länge", "Nennweite"],
        [None, None, None, "[km]", "-"],
        [1, "HW", 2, 0.125, "DN 80"],
        [2, 2, 3, 1.234, 50],
    ],
    "Abnehmer": [["Knoten", "Wärmebedarf [MWh/a]"], [3, 400]],
    "Erzeuger": [["Name", "Leistung [MW]"], ["HW", 2]],
    "Schieber": [["Nr", "DN"], [1, 80]],
}


def test_foreign_workbook(tmp_path):
    imported = import_network(workbook(tmp_path, GERMAN), full_load_hours=1600)
    case = imported.case
    assert case.nodes["id"].tolist() == ["HW", "2", "3"]
    assert case.pipes[["length_m", "dn"]].to_numpy().tolist() == [[125, 80], [1234, 50]]
    assert case.sinks["heat_kw"].tolist() == [250]
    assert imported.notes["text"].str.contains("sheet Schieber is not read").any()


def test_date_in_a_foreign_workbook(tmp_path):
    sinks = [["Knoten", "Leistung"], [3, datetime.date(2024, 5, 1)]]
    with pytest.raises(InputError, match=r"sheet Abnehmer, row 2, heat_kw: .* is a date"):
        import_network(workbook(tmp_path, GERMAN | {"Abnehmer": sinks}))


def test_folder_with_two_sides_and_demand_at_the_nodes(tmp_path):
    for name, text in {
        "Vorlauf.csv": "Nr;von;nach;Länge;DN\n1;A;B;1.200;80\n",
        "Rücklauf.CSV": "Nr;von;nach;Länge;DN\n1;B;A;12,5;65\n",
        "Knoten.csv": "Knoten;Heizlast\nA;0\nB;7,5\n",
        "case.toml": 'decimal = ","\n[operation]\nsupply_temp_c = 90\n',
        "plan.pdf": "",
    }.items():
        (tmp_path / name).write_text(text, encoding="utf-16")
    draft = read_tables([tmp_path], ImportOptions())
    pipes = draft.tables["pipes"].set_index("id")
    assert pipes["length_m"].to_dict() == {"1": 1200, "1 return": 12.5}
    assert pipes["side"].to_dict() == {"1": "supply", "1 return": "return"}
    assert draft.tables["sinks"].to_dict("records") == [{"heat_kw": 7.5, "id": "B", "node": "B"}]
    assert (draft.operation, draft.problems) == ({"supply_temp_c": 90}, [])
    assert any("plan.pdf is not read" in note.text for note in draft.notes)
