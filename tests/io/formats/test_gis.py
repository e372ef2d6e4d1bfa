"""Drawings become networks, and networks become layers."""

import json
import shutil

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Geod
from shapely import LineString, MultiLineString, Point

import sim4dhs
from sim4dhs.errors import InputError
from sim4dhs.io.formats.gis import export as gis_export
from sim4dhs.io.formats.gis.junctions import find_joins
from sim4dhs.io.store.output_folder import OutputFolder
from sim4dhs.report.figures.layout import case_layout
from tests.support.networks import make_case, pipe, sink

ORIGIN = np.array([500_000, 5_700_000])
MAIN = LineString([(0, 0), (100, 0)])
PLANT = [(Point(0, 0), {"id": "plant", "dp_bar": 4.0})]


def line(*points, **columns):
    shape = LineString(points) if len(points) > 1 else points[0]
    return shape, {"dn": 100} | columns


def house(x, y, name="house"):
    return Point(x, y), {"id": name, "heat_kw": 20.0}


def draw(folder, crs=25832, **layers):
    for name, features in ({"sources": PLANT} | layers).items():
        shapes, rows = zip(*features, strict=True)
        shapes = gpd.GeoSeries(shapes, crs=25832).translate(*ORIGIN).to_crs(crs)
        gpd.GeoDataFrame(list(rows), geometry=shapes).to_file(folder / "net.gpkg", layer=name)
    return sim4dhs.import_network([folder / "net.gpkg"])


def lengths(imported):
    return pytest.approx(sorted(imported.case.pipes["length_m"]), rel=1e-3)


def noted(imported, topic):
    notes = imported.notes[imported.notes["topic"] == topic]
    assert notes["x"].notna().all()
    return notes["element"].tolist()


def topology(case):
    """Each node as the pipes, sinks and sources that meet there."""
    tables = [
        (case.pipes, "from"),
        (case.pipes, "to"),
        (case.sinks, "node"),
        (case.sources, "node"),
    ]
    members = pd.concat([table.set_index(column)["id"] for table, column in tables])
    return sorted(members.groupby(level=0).agg(sorted))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "suffix", "crs", "extras"),
    [
        (0, "gpkg", 3857, ()),
        (1, "shp", 31467, ()),
        (2, "geojson", 4326, ()),
        (3, "shp", 4326, ("nodes",)),
        (4, "gpkg", 25833, ("names",)),
        (5, "geojson", 4326, ("nodes", "names")),
    ],
)
def test_the_town_survives_a_careless_drawing(town, tmp_path, seed, suffix, crs, extras):
    rng = np.random.default_rng(seed)
    layers = gis_export.case_layers(town)
    ends = shapely.get_coordinates(layers["pipes"].geometry).reshape(-1, 2, 2)
    moves = (
        0.2 * np.sqrt(rng.random(ends.shape[:2])) * np.exp(2j * np.pi * rng.random(ends.shape[:2]))
    )
    ends = ends + np.stack([moves.real, moves.imag], axis=2)
    backwards = rng.random(len(ends)) < 0.5
    ends[backwards] = ends[backwards, ::-1]
    layers["pipes"].geometry = shapely.linestrings(ends)
    unwanted = ["length_m"] + ([] if "names" in extras else ["from", "to", "node"])
    short = {"inner_diameter_mm": "inner_diam", "roughness_mm": "roughness_"}
    for name in {"pipes", "sinks", "sources", *extras} - {"names"}:
        layer = layers[name].drop(columns=unwanted, errors="ignore").dropna(axis=1, how="all")
        if suffix == "shp":
            layer = layer.rename(columns=short).filter(regex="^.{1,10}$")
        layer.sample(frac=1, random_state=seed).to_crs(crs).to_file(tmp_path / f"{name}.{suffix}")
    settings = {"temperatures": (70, 50), "ground_temp_c": 8, "min_dp_bar": 0.4}
    case = sim4dhs.import_network(sorted(tmp_path.glob(f"*.{suffix}")), **settings).case
    assert topology(case) == topology(town)
    before, after = (sim4dhs.simulate(c).sinks.set_index("id") for c in (town, case))
    clear = before.index[(before["dp_bar"] - 0.4).abs() > 0.05]
    assert not before["compliant"][clear].all()
    assert after["compliant"][clear].tolist() == before["compliant"][clear].tolist()


@pytest.mark.parametrize("crs", [4326, 3857, 25832, "+proj=utm +zone=32 +datum=WGS84 +units=ft"])
def test_lengths_are_true_metres(tmp_path, crs):
    imported = draw(tmp_path, crs, pipes=[line(MAIN)], sinks=[house(100, 0)])
    route = gpd.GeoSeries([MAIN], crs=25832).translate(*ORIGIN).to_crs(4326)[0]
    true_m = Geod(ellps="WGS84").geometry_length(route)
    assert imported.case.pipes["length_m"].item() == pytest.approx(true_m, abs=0.002)


def test_a_branch_splits_a_line_and_shares_its_stated_length(tmp_path):
    pipes = [line(MAIN, id="main", length_m=200), line((30, 0.3), (30, 50), id="branch")]
    imported = draw(tmp_path, pipes=pipes, sinks=[house(30, 50)])
    assert lengths(imported) == [50, 60, 140]
    assert noted(imported, "branch joined") == noted(imported, "end moved") == ["branch"]
    assert noted(imported, "length differs") == ["main.1", "main.2"]


def test_crossings_and_served_ends_are_no_junctions(tmp_path):
    hook = line((100, 0), (100, 20), (50, 20), (50, -20), (20, -20), (20, -0.1), id="hook")
    imported = draw(tmp_path, pipes=[line(MAIN, id="main"), hook], sinks=[house(20, -0.1)])
    assert len(imported.case.pipes) == 2
    assert len(noted(imported, "crossing")) == 1
    assert noted(imported, "not joined") == ["hook"]


def test_parallel_pipes_stay_and_duplicates_go(tmp_path):
    pipes = [line(MAIN), line(MAIN.reverse()), line((0, 0), (50, 120), (100, 0))]
    imported = draw(tmp_path, 4326, pipes=pipes, sinks=[house(100, 0)])
    assert lengths(imported) == [100, 260]
    assert len(noted(imported, "duplicate")) == len(noted(imported, "parallel pipes")) == 1
    (bend,) = case_layout(imported.case).bends.values()
    assert bend[1] - ORIGIN == pytest.approx([50, 120], abs=0.01)


def test_a_pipe_shorter_than_the_tolerance_stays(tmp_path):
    pipes = [line(MAIN), line((100, 0), (100.3, 0)), line((100.3, 0), (150.3, 0))]
    assert lengths(draw(tmp_path, pipes=pipes, sinks=[house(150.3, 0)])) == [0.3, 50, 100]


def test_parts_and_heights(tmp_path):
    parts = MultiLineString([[(0, 0, 10), (40, 0, 40)], [(20, 0, 25), (20, 30, 25)]])
    imported = draw(tmp_path, pipes=[line(parts)], sinks=[house(20, 30)])
    assert lengths(imported) == [25, 25, 30]
    assert sorted(imported.case.nodes["elevation_m"]) == pytest.approx([10, 25, 25, 40])


def test_customers_get_service_pipes_or_are_named(tmp_path):
    hall = (shapely.box(105, -5, 120, 5), {"id": "hall", "heat_kw": 50.0})
    sinks = [house(40, 12), hall, house(0, 500, "far"), house(300, 0, "cut off")]
    pipes = [line(MAIN, id="main"), line((200, 0), (300, 0), id="lost")]
    imported = draw(tmp_path, pipes=pipes, sinks=sinks)
    assert lengths(imported) == [5, 12, 40, 60, 100]
    assert noted(imported, "too far away") == ["far"]
    assert (noted(imported, "island"), noted(imported, "on an island")) == (["lost"], ["cut off"])
    assert sim4dhs.simulate(imported.case).summary["demand_kw"] == pytest.approx(70)


@pytest.mark.parametrize("one_layer", [True, False])
def test_supply_and_return_side_by_side(tmp_path, one_layer):
    supply = [line(MAIN, side="supply"), line((50, 0), (50, 30), side="supply")]
    back = [line((0, 0.3), (100, 0.3), side="return"), line((50.3, 0.3), (50.3, 30), side="return")]
    apart = {"Vorlauf": [line(s) for s, _ in supply], "Ruecklauf": [line(s) for s, _ in back]}
    layers = {"pipes": supply + back} if one_layer else apart
    case = draw(tmp_path, sinks=[house(50, 30), house(80, -9, "beside")], **layers).case
    assert case.pipes["side"].tolist() == ["both"] * 5
    assert len({*case.nodes["id"], *case.nodes["return_name"]}) == 12
    assert sim4dhs.simulate(case).summary["undersupplied_sinks"] == 0


def test_order_and_direction_do_not_matter(tmp_path):
    pipes = [line(MAIN), line((30, 0.2), (30, 9), (40, 50)), line((100.1, 0), (100, 70))]
    sinks = [house(40, 50), house(60, 5, "other")]
    first = draw(tmp_path, pipes=pipes, sinks=sinks).case
    turned = [line(shape.reverse()) for shape, _ in pipes[::-1]]
    assert draw(tmp_path, pipes=turned, sinks=sinks[::-1]).case.fingerprint() == first.fingerprint()


def test_zipped_shapefiles_without_a_crs(tmp_path):
    draw(tmp_path, pipes=[line(MAIN)], sinks=[house(100, 0)])
    (folder := tmp_path / "shapes").mkdir()
    for name in ("pipes", "sinks", "sources"):
        gpd.read_file(tmp_path / "net.gpkg", layer=name).to_file(folder / f"{name}.shp")
        (folder / f"{name}.prj").unlink()
    imported = sim4dhs.import_network([shutil.make_archive(tmp_path / "net", "zip", folder)])
    assert lengths(imported) == [100]
    assert imported.case.crs is None
    assert "coordinate system" in set(imported.notes["topic"])


def test_a_damaged_file_is_named(tmp_path):
    (tmp_path / "net.gpkg").write_text("not a database")
    with pytest.raises(InputError, match=r"net\.gpkg"):
        sim4dhs.import_network([tmp_path / "net.gpkg"])


@pytest.mark.parametrize("kind", ["gpkg", "geojson"])
def test_an_exported_case_imports_to_the_same_results(town, tmp_path, kind):
    case = town.replace(pipes=town.pipes.assign(fid="a", Remark="b", remark="c"))
    with OutputFolder(tmp_path) as out:
        gis_export.write_layers(gis_export.case_layers(case), out, kind, "town")
    again = sim4dhs.import_network(sorted(tmp_path.glob(f"*.{kind}"))).case
    assert (again.operation, again.placement) == (town.operation, town.placement)
    before, after = (sim4dhs.simulate(c).sinks.set_index("id")["dp_bar"] for c in (town, again))
    assert after[before.index].tolist() == pytest.approx(before.tolist(), abs=1e-6)


def test_results_as_geojson(town, tmp_path):
    with OutputFolder(tmp_path) as out:
        layers = gis_export.simulation_layers(sim4dhs.simulate(town))
        gis_export.write_layers(layers, out, "geojson", "results")
    sinks = json.loads((tmp_path / "results-sinks.geojson").read_text())
    assert "crs" not in sinks
    assert sinks["features"][0]["geometry"]["coordinates"] == pytest.approx([9.9, 51.5], abs=0.1)
    assert {"id", "heat_kw", "dp_bar"} <= set(sinks["features"][0]["properties"])


def test_export_needs_coordinates():
    with pytest.raises(InputError, match="no x and y"):
        gis_export.case_layers(make_case([pipe("P", "A")], [sink("A", 10)]))


def test_the_ends_around_a_short_pipe_find_their_own_node():
    lines = np.array(
        [[(0, 0), (0.67, 0)], [(0.67, 0), (30, 0)], *[[(0, 0), (-9, y)] for y in (-9, 0, 9)]]
    )
    for turns in np.random.default_rng(0).uniform(0, 2 * np.pi, (60, 5, 2)):
        moved = shapely.linestrings(lines + 0.2 * np.stack([np.cos(turns), np.sin(turns)], axis=2))
        joins = find_joins(moved, np.full(10, None), np.empty(0, object), 0.5)
        assert joins.meetings[:, 1].tolist() == [0, 1, 1, 3, 0, 5, 0, 7, 0, 9]


def test_one_file_of_lines_and_points(tmp_path):
    features = [line(MAIN), (Point(0, 0), {"type": "source"}), house(100, 0)]
    shapes, rows = zip(*features, strict=True)
    frame = gpd.GeoDataFrame(list(rows), geometry=list(shapes), crs=25832).fillna({"type": "sink"})
    frame.set_geometry(frame.translate(*ORIGIN)).to_file(tmp_path / "all.geojson")
    case = sim4dhs.import_network(tmp_path / "all.geojson").case
    assert (len(case.pipes), len(case.sinks), len(case.sources)) == (1, 1, 1)


def test_two_sides_and_routes_survive_an_export(tmp_path):
    supply, back = line((0, 0), (50, 20), (100, 0)), line((0, 0.3), (50, 30), (100, 0.3))
    imported = draw(tmp_path, 4326, supply=[supply], Ruecklauf=[back], sinks=[house(110, 0)])
    with OutputFolder(tmp_path / "out") as out:
        gis_export.write_layers(gis_export.case_layers(imported.case), out, "gpkg", "case")
        notes = gis_export.notes_layer(imported.notes, imported.case.crs)
        gis_export.write_layers({"notes": notes, "none": notes[:0]}, out, "gpkg", "report")
    written = gpd.read_file(tmp_path / "out/report.gpkg", layer="notes")
    assert (written["topic"] == "service pipe").sum() == 2
    again = sim4dhs.import_network(tmp_path / "out/case.gpkg").case
    columns = ["id", "from", "to", "side", "length_m", "geometry"]
    before, after = (c.pipes[columns].set_index("id").sort_index() for c in (imported.case, again))
    pd.testing.assert_frame_equal(before, after)
    assert again.sinks["return_node"].equals(imported.case.sinks["return_node"])
