"""The shapes that real GIS files have. All layers here are synthetic."""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

import geopandas as gpd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import sim4dhs
from sim4dhs.errors import InputError
from sim4dhs.io.formats.gis import export as gis_export
from sim4dhs.io.importing.ledger import ImportStopped
from sim4dhs.io.store.output_folder import OutputFolder
from tests.support.drawings import as_options, feature, geojson
from tests.support.paths import ROOT

PUBLIC = ROOT.parent / "shared" / "data" / "public"
ENDS = {
    "sinks": [feature((400, 0), id="house", heat_kw=300)],
    "sources": [feature((0, 0), id="plant")],
}


def route(y=0.0, **properties):
    return [feature((x, y), (x + 200, y), **({"dn": 50} | properties)) for x in (0, 200)]


def assert_one_route(case):
    assert set(case.pipes["side"]) == {"both"}
    assert case.pipes["length_m"].sum() == pytest.approx(400, rel=1e-3)
    assert (case.sinks["heat_kw"].tolist(), len(case.sources)) == ([300], 1)


def stop_of(folder, **options):
    with pytest.raises(ImportStopped) as stopped:
        sim4dhs.import_network(folder, **options)
    return stopped.value


@pytest.mark.parametrize(
    ("title", "supply", "back", "gap_m"),
    [
        ("layer", "flow", "return", 0.4),
        ("Medium", "FW Vorlauf", "FW Rücklauf", 1.5),
        ("type", "line_flow", "line_return", 0.0),
        ("code", "VL", "RL", 1.0),
    ],
)
def test_an_attribute_tells_the_sides_apart(tmp_path, title, supply, back, gap_m):
    lines = route(**{title: supply}) + route(gap_m, **{title: back})
    case = sim4dhs.import_network(geojson(tmp_path, network=lines, **ENDS)).case
    assert_one_route(case)
    assert sim4dhs.simulate(case).summary["undersupplied_sinks"] == 1


@pytest.mark.parametrize("gap_m", [0.4, 2.0])
def test_unexplained_lines_side_by_side_stop_the_import(tmp_path, gap_m):
    geojson(tmp_path, network=route(code=1) + route(gap_m, code=2), **ENDS)
    stop = stop_of(tmp_path)
    assert "400 m of route twice" in str(stop)
    assert "--layer 'code:1=supply' --layer 'code:2=return'" in str(stop)
    for options in (
        as_options(stop.suggested),
        {"layers": {"code:1": "supply", "code:2": "return"}},
    ):
        assert_one_route(sim4dhs.import_network(tmp_path, **options).case)
    kept = sim4dhs.import_network(tmp_path, ignore=["parallel-lines"]).case
    assert kept.pipes["length_m"].sum() == pytest.approx(800, rel=1e-3)


def test_a_second_layer_on_the_same_route_stops_the_import(tmp_path):
    geojson(tmp_path, pipes=route(), trench=[feature((0, 0), (400, 0))], **ENDS)
    stop = stop_of(tmp_path, size_pipes=True)
    assert_one_route(sim4dhs.import_network(tmp_path, **as_options(stop.suggested)).case)


def test_a_short_copy_in_a_long_network_stops_the_import(tmp_path):
    geojson(tmp_path, pipes=[*route(), feature((50, 0), (80, 0), dn=80)], **ENDS)
    assert "30 m of route twice" in str(stop_of(tmp_path))


@pytest.mark.parametrize(
    "extra",
    [
        {"pipes_planned": [feature((400, 0), (400, 90), dn=50)]},
        {"substations": [feature((400, 0), heat_kw=280)]},
    ],
)
def test_planned_and_repeated_layers_stop_the_import(tmp_path, extra):
    stop = stop_of(geojson(tmp_path, pipes=route(), **ENDS, **extra))
    assert_one_route(sim4dhs.import_network(tmp_path, **as_options(stop.suggested)).case)


def test_points_with_a_load_but_no_role_stop_the_import(tmp_path):
    geojson(tmp_path, pipes=route(), extra=[feature((200, 0), max_load_2030=40)], **ENDS)
    case = sim4dhs.import_network(tmp_path, **as_options(stop_of(tmp_path).suggested)).case
    assert sorted(case.sinks["heat_kw"]) == [40, 300]


def test_house_connections_may_share_a_trench(tmp_path):
    pipes = route() + [feature((x, 0), (x, 30), dn=25) for x in (100, 102)]
    sinks = [feature((x, 30), heat_kw=10) for x in (100, 102)]
    notes = sim4dhs.import_network(geojson(tmp_path, **ENDS | {"sinks": sinks}, pipes=pipes)).notes
    assert (notes["topic"] == "side by side").sum() == 1


@pytest.mark.parametrize("is_told", [True, False])
def test_substations_drawn_as_lines(tmp_path, is_told):
    roles = {"line_flow": "supply", "line_return": "return"}
    roles |= {"building_connection": "sinks", "generator_connection": "sources"}
    lines = route(feature_type="line_flow") + route(1, feature_type="line_return")
    lines.append(feature((400, 0), (400, 1), feature_type="building_connection", heat_kw=300))
    lines.append(feature((0, 0), (0, 1), feature_type="generator_connection"))
    geojson(tmp_path, network=lines)
    assert_one_route(sim4dhs.import_network(tmp_path, layers=roles if is_told else None).case)


@pytest.mark.parametrize("layers", [None, {"CONSUMER": "sinks", "PLANT": "sources"}])
def test_a_node_layer_with_a_type_column(tmp_path, layers):
    nodes = [
        feature((0, 0), Name="n0", Type="PLANT"),
        feature((200, 0), Name="n1", Type="NONE"),
        feature((400, 0), Name="n2", Type="CONSUMER", heat_kw=300),
    ]
    case = sim4dhs.import_network(geojson(tmp_path, edges=route(), nodes=nodes), layers=layers).case
    assert_one_route(case)
    assert sorted(case.nodes["id"]) == ["n0", "n1", "n2"]


def test_typed_nodes_do_not_repeat_a_layer_of_sinks(tmp_path):
    nodes = [feature((400, 0), id="end", type="consumer")]
    geojson(tmp_path, pipes=route(), nodes=nodes, **ENDS)
    assert_one_route(sim4dhs.import_network(tmp_path).case)


def test_points_named_supply_are_the_source(tmp_path):
    geojson(tmp_path, network=route(), buildings=ENDS["sinks"], supply=ENDS["sources"])
    assert_one_route(sim4dhs.import_network(tmp_path).case)


@pytest.mark.parametrize(("return_dn", "rows"), [(50, 1), (65, 2)])
def test_drawn_sides_merge_round_a_bend_unless_they_differ(tmp_path, return_dn, rows):
    supply = [feature((0, 0), (0, 100), (400, 100), (400, 0), dn=50)]
    back = [feature((0.5, 0), (0.5, 99.5), (399.5, 99.5), (399.5, 0), dn=return_dn)]
    imported = sim4dhs.import_network(geojson(tmp_path, VL=supply, RL=back, **ENDS))
    assert len(imported.case.pipes) == rows
    assert imported.case.pipes["length_m"].mean() == pytest.approx(599, rel=1e-3)
    assert ("unlike sides" in set(imported.notes["topic"])) == (rows == 2)


@pytest.mark.parametrize("is_backwards", [False, True])
@pytest.mark.parametrize("side", ["supply", "return"])
@pytest.mark.parametrize("faces_plant", [False, True])
def test_directions_survive_cutting_and_merging(tmp_path, side, is_backwards, faces_plant):
    """Sinks at 100 and 300 m cut the line, so neither of its ends is an end of the middle pipe."""
    lines = {}
    for name, y in (("supply", 0), ("return", 1)):
        ends, names = [(0, y), (400, y)], [f"{name} 0", f"{name} 400"]
        step = -1 if is_backwards else 1
        named = dict(zip(("from", "to"), names[::step], strict=True))
        lines[name] = [feature(*ends[::step], id=name, dn=80, **named)]
    at, node = (200, int(side == "return")), f"{side} {0 if faces_plant else 400}"
    geojson(
        tmp_path,
        sinks=[feature((x, 0), (x, 1), id=f"at {x}", heat_kw=50) for x in (100, 300, 400)],
        sources=ENDS["sources"],
        pumps=[feature(at, id="pump", lift_bar=1.0, node=node)],
        valves=[feature(at, id="flap", action="check", towards=node)],
        **lines,
    )
    case = sim4dhs.import_network(tmp_path).case
    assert case.pipes["side"].tolist() == ["both"] * 3
    expected = case.sinks.set_index("id")["node"]["at 100" if faces_plant else "at 300"]
    assert case.pumps[["side", "node"]].to_numpy().tolist() == [[side, expected]]
    assert case.valves[["side", "towards"]].to_numpy().tolist() == [[side, expected]]


def test_a_line_without_a_shape_is_named_first(tmp_path):
    geojson(tmp_path, pipes=[feature(id="p1", dn=50), route()[1]], **ENDS)
    with pytest.raises(InputError, match=r"^pipes.geojson, feature 1 \('p1'\) has no usable shape"):
        sim4dhs.import_network(tmp_path)


@pytest.mark.parametrize(
    ("written", "stated"), [("cp1252", "cp1252"), ("cp1252", None), ("utf-16", None)]
)
def test_geojson_in_other_encodings(tmp_path, written, stated):
    sinks = [feature((400, 0), id="Rådhus", heat_kw=300)]
    geojson(tmp_path, written, pipes=route(), **ENDS | {"sinks": sinks})
    assert sim4dhs.import_network(tmp_path, encoding=stated).case.sinks["id"].item() == "Rådhus"


def test_a_json_number_is_not_read_as_text(tmp_path):
    sinks = [feature((200, 0), heat_kw="1200,5"), feature((400, 0), heat_kw=4.125)]
    case = sim4dhs.import_network(geojson(tmp_path, pipes=route(), **ENDS | {"sinks": sinks})).case
    assert case.sinks["heat_kw"].tolist() == [1200.5, 4.125]


def converted(folder, target, suffix, **options):
    target.mkdir()
    for file in folder.glob("*.geojson"):
        gpd.read_file(file).to_file(target / f"{file.stem}.{suffix}", **options)
    return target


def test_ids_that_are_a_geopackages_key(tmp_path):
    sinks = [feature((x, 0), key=key, heat_kw=10) for x, key in ((200, 4711), (400, 4712))]
    geojson(tmp_path, pipes=route(), sources=ENDS["sources"])
    frame = gpd.GeoDataFrame.from_features(sinks, crs=25832).rename(columns={"key": "id"})
    frame.to_file(tmp_path / "sinks.gpkg", FID="id")
    assert sim4dhs.import_network(tmp_path).case.sinks["id"].tolist() == ["4711", "4712"]


@pytest.mark.parametrize("bore", [82.5, 0.0825])
def test_names_cut_to_ten_letters(tmp_path, bore):
    pipes = [feature((0, 0), (400, 0), diameter_m=bore)]
    geojson(tmp_path, pipes=pipes, **ENDS | {"sinks": [feature((400, 0), Leistung_k=300)]})
    case = sim4dhs.import_network(converted(tmp_path, tmp_path / "shp", "shp")).case
    assert_one_route(case)
    assert case.pipes["inner_diameter_mm"].item() == pytest.approx(82.5)


@pytest.mark.parametrize(("name", "suffix"), [("!Projekte", "gpkg"), ("a;b!c", "shp")])
def test_marks_in_paths(tmp_path, name, suffix):
    plain = converted(geojson(tmp_path, pipes=route(), **ENDS), tmp_path / "plain", suffix)
    case = sim4dhs.import_network(shutil.move(plain, tmp_path / name)).case
    with OutputFolder(tmp_path / name / "out") as out:
        gis_export.write_layers(gis_export.case_layers(case), out, "gpkg", "case")
    assert_one_route(sim4dhs.import_network(tmp_path / name / "out" / "case.gpkg").case)


@pytest.mark.parametrize(("stated", "unit"), [(0.2, "km"), (656.2, "ft")])
def test_lengths_in_another_unit_stop_the_import(tmp_path, stated, unit):
    stop = stop_of(geojson(tmp_path, pipes=route(LEN=stated), **ENDS))
    assert f"LEN [{unit}]" in str(stop)
    assert_one_route(sim4dhs.import_network(tmp_path, **as_options(stop.suggested)).case)


@pytest.mark.slow
@pytest.mark.skipif(not PUBLIC.is_dir(), reason="the public files are not part of the project")
def test_topotherm_imports_with_the_options_that_it_suggests():
    options = as_options(stop_of(PUBLIC / "topotherm").suggested)
    case = sim4dhs.import_network(PUBLIC / "topotherm", **options).case
    loads_kw = gpd.read_file(PUBLIC / "topotherm" / "sinks.gpkg")["ts_0"]
    assert sorted(case.sinks["heat_kw"]) == pytest.approx(sorted(loads_kw))


@pytest.mark.slow
@pytest.mark.skipif(not PUBLIC.is_dir(), reason="the public files are not part of the project")
def test_cea_has_no_demands_and_is_told_what_works():
    stop = stop_of(PUBLIC / "cea")
    assert "no demands for its 7 sinks" in str(stop)
    case = sim4dhs.import_network(PUBLIC / "cea", **as_options(stop.suggested)).case
    assert (len(case.sinks), len(case.sources), len(case.pipes)) == (7, 2, 14)


NAMES = st.sampled_from(["data", "Ebene1", "roads", "copy", "trasse_alt", "knoten", "supply"])
TITLES = st.sampled_from(["remark", "k", "Typ", "size", "load", "status", "x7", "layer"])
CHANGES = st.tuples(
    st.sampled_from(["rename", "copy", "drop", "rename column", "add column", "drop column"]),
    st.sampled_from(["pipes", "sinks", "sources"]),
    NAMES,
    TITLES,
)


def changed(how, layer, name, title):
    """The layers after one change, and the names by which an account may refer to it."""
    layers = {"pipes": route(), "sinks": [feature((400, 0), heat_kw=300)]}
    layers["sources"] = [feature((0, 0), dp_bar=3.0)]
    (column,) = layers[layer][0]["properties"]
    if how in ("rename", "copy"):
        layers[name] = layers[layer]
    if how in ("rename", "drop"):
        del layers[layer]
    for row in (f["properties"] for f in layers[layer]) if "column" in how else ():
        row |= {"rename column": {title: row[column]}, "add column": {title: 7}}.get(how, {})
        if how != "add column":
            del row[column]
    lost = {"dn": "size", "heat_kw": "load", "dp_bar": "--plant-dp-bar"}[column]
    names = {"drop": [layer], "drop column": [column, lost], "rename": [name], "copy": [name]}
    return layers, names.get(how, [f"'{title}'", f"={title}"])


@pytest.mark.slow
@settings(max_examples=25, deadline=None, derandomize=True)
@given(CHANGES)
@example(("copy", "sources", "data", "remark"))
def test_a_changed_layer_gives_the_clean_result_or_is_named(change):
    layers, names = changed(*change)
    with TemporaryDirectory() as folder:
        try:
            imported = sim4dhs.import_network(geojson(Path(folder), **layers))
        except InputError as error:
            assert any(name in str(error) for name in names), error
            return
    case = imported.case
    found = [case.pipes["dn"], case.sinks["heat_kw"], case.sources["dp_bar"]]
    if [column.tolist() for column in found] != [[50, 50], [300], [3.0]]:
        unread = imported.ledger["name"][imported.ledger["status"] != "read"]
        doubts = imported.notes["text"][imported.notes["kind"] != "read"]
        account = " ".join([*(f"'{name}'" for name in unread), *doubts])
        assert any(name in account for name in names), account
        assert case.sinks["heat_kw"].sum() <= 300
