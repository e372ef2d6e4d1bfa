"""Plots as candidates: their files, their connections, and the plans on them."""

import geopandas as gpd
import pandas as pd
import pytest
import shapely

import sim4dhs
from sim4dhs import InputError, place, simulate
from sim4dhs.io.plots_file import load_areas, load_plots
from tests.support.networks import make_case, pipe, sink

EXAMPLE = sim4dhs.example("plots")
HEADER = "id,x,y,capacity_kw,supply_temp_c,fixed_cost,cost_per_kw\n"


def line():
    """P, A, B and C lie 1 km apart, and the sink at C lacks pressure."""
    nodes = {"id": list("PABC"), "x": [0, 1000, 2000, 3000], "y": 0}
    pipes = [pipe(*ends, 1000, dn=80) for ends in ("PA", "AB", "BC")]
    return make_case(pipes, [sink("A", 100), sink("C", 700)], nodes=nodes)


def plot(name, x, y, capacity_kw=400, supply_temp_c=80, fixed_cost=1000):
    return {"id": name, "x": x, "y": y, "capacity_kw": capacity_kw} | {
        "supply_temp_c": supply_temp_c,
        "fixed_cost": fixed_cost,
    }


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("b,1,2,,70,0,0", "row 3, capacity_kw: the value is missing"),
        ("b,1,2,0,70,0,0", "row 3, capacity_kw: 0 is below"),
        ("b,1,2,much,70,0,0", "row 3, capacity_kw: 'much'"),
        ("b,1,2,500,343,0,0", "row 3, supply_temp_c: 343 is above.*K or °F"),
        ("b,1,2,500,70,-5,0", "row 3, fixed_cost: -5 is below"),
        ("b,1,2,500,70,0,", "row 3, cost_per_kw: the value is missing"),
        ("b,,2,500,70,0,0", "row 3, x: the value is missing"),
        ("a,1,2,500,70,0,0", "row 3, id: 'a' is the name of an earlier plot"),
    ],
)
def test_a_bad_value_is_named_with_file_row_and_cause(tmp_path, row, message):
    (tmp_path / "land.csv").write_text(f"{HEADER}a,1,2,500,70,0,0\n{row}\n")
    with pytest.raises(InputError, match=f"land.csv, {message}"):
        load_plots(tmp_path / "land.csv")


@pytest.mark.parametrize(
    ("titles", "meant"),
    [
        (["cost", "price", "CAPEX", "Baukosten", "Invest (k€)", "fixedCost"], "fixed_cost"),
        (["cost_per_mw", "EUR/kW", "€/kW"], "cost_per_kw"),
        (["capacity_mw", "Leistung", "kW", "Wärme", "Q_max", "capcity_kw"], "capacity_kw"),
        (["temp", "T [°C]", "Vorlauftemperatur", "supply_temp_k"], "supply_temp_c"),
    ],
)
def test_a_value_under_another_name_stops_with_the_name_to_use(tmp_path, titles, meant):
    for title in titles:
        (tmp_path / "land.csv").write_text(f"id,x,y,{title}\na,1,2,70\n", "utf-8")
        with pytest.raises(InputError, match=f"land.csv.*not read.*Call it {meant}"):
            load_plots(tmp_path / "land.csv")


def test_other_columns_only_warn_unless_they_rule_plots_out(tmp_path):
    file = tmp_path / "land.csv"
    file.write_text("id,x,y,capacity_kw,capacity_mw,area_m2,heat_source\na,1,2,500,0.5,90,river\n")
    assert "area_m2" in " ".join(load_plots(file).warnings)
    file.write_text("id,x,y,available\na,1,2,yes\nb,1,2,no\n")
    with pytest.raises(InputError, match=r"available.*which plots may be used"):
        load_plots(file)


@pytest.mark.parametrize(
    "text",
    [
        "id;x;y;fixed_cost\na;1;2;100.000\n",
        "id,x,y,fixed_cost\na,1,2,100.000\nb,1,2,90000\nc,1,2,80000\nd,1,2,70000\n",
    ],
)
def test_an_ambiguous_price_stops_with_advice_that_can_be_followed(tmp_path, text):
    (tmp_path / "land.csv").write_text(text)
    with pytest.raises(InputError, match=r"row 2, fixed_cost.*no mark for thousands"):
        load_plots(tmp_path / "land.csv")


def test_ordinary_files_give_the_same_plots(tmp_path):
    text = "Name;X;Y;Capacity (kW);SUPPLY_TEMP_C;owner\r\nKlärwerk;565500;5709200;500,5;70;town\r\n"
    (tmp_path / "a.CSV").write_bytes(text.encode("cp1252"))
    row = {"id": "Klärwerk", "capacity_kw": 500.5, "supply_temp_c": 70.0, "owner": "town"}
    pd.DataFrame([row | {"WKT": "POINT (565500 5709200)"}]).to_excel(
        tmp_path / "b.xlsx", index=False
    )
    layer = gpd.GeoDataFrame([row], geometry=[shapely.Point(565500, 5709200)], crs=25832)
    layer.to_crs(4326).to_file(tmp_path / "c.geojson")
    layer.rename(columns=lambda name: name[:10]).to_crs(3857).to_file(tmp_path / "d.shp")
    for name in ("a.CSV", "b.xlsx", "c.geojson", "d.shp"):
        plots = load_plots(tmp_path / name)
        table = gpd.GeoDataFrame(plots.table, crs=plots.crs or 25832).to_crs(25832)
        assert table[["id", "capacity_kw", "supply_temp_c"]].values.tolist() == [
            [*row.values()][:3]
        ]
        assert table.distance(layer.geometry[0]).max() < 0.01
        assert any("owner: the column is not read" in warning for warning in plots.warnings)


def test_a_plan_holds_its_own_connection_and_pays_for_it():
    case, plots = line(), pd.DataFrame([plot("works", 2400, 300)])
    costs = {"upgrade": 7, "upgrade_m": 2, "upgrade_m_dn": 0.1}
    result = place(case, range(3), plots=plots, costs=costs, objective="dp-heat", gap=0.9)
    assert result.candidates.set_index("connects_to")["connection_m"]["B"] == 500
    (site,) = result.sites[result.sites["sources"] == 2].itertuples()  # a plot is built once
    assert (site.connects_to, site.connection_m) == ("C", 670.8)  # not the nearest
    assert site.connection_dn == 65  # 3.2 kg/s lose about 400 Pa/m in DN50, and 110 in DN65
    assert site.cost == pytest.approx(1000 + 7 + 670.8 * (2 + 0.1 * 65))
    plan = result.plans[2]
    assert plan.case.warnings == ()
    assert plan.pipes["id"].tolist() == [*case.pipes["id"], "connection works via C"]
    dp_bar = plan.nodes.set_index("id")["dp_bar"]
    assert dp_bar["works via C"] > dp_bar["C"] + 0.1
    assert plan.summary["heat_loss_kw"] > 1  # the other pipes lose none
    assert result.today.summary == simulate(case).summary
    assert result.case.fingerprint() == case.fingerprint()


def test_plots_that_cannot_help_are_named_with_the_reason():
    rows = [plot("good", 3000, 50), plot("river", 3000, -50, supply_temp_c=52)]
    rows += [plot("remote", 3000, 9000), plot("dear", 3000, 80, fixed_cost=1e6)]
    rows += [plot("small", 1000, 50, 5), plot("fenced", 2000, 50)]
    fence = gpd.GeoDataFrame(geometry=[shapely.box(1900, 10, 2100, 100)])
    asked = {"budget": 1500, "costs": {"upgrade_m": 1}, "exclude_area": fence, "gap": 0.9}
    found = place(line(), 1, plots=pd.DataFrame(rows), **asked).plots
    verdicts = ["chosen", "too cold", "too far", "too dear", "no gain alone", "excluded"]
    assert found["verdict"].tolist() == verdicts
    assert "9,000 m" in found["reason"][2]


def test_a_plot_that_gains_nothing_is_tried_warmer_and_right_on_the_main():
    case = line().replace(sinks=pd.DataFrame([sink("A", 100), sink("C", 500)]))
    rows = [plot("warm", 1000, 20, 600), plot("cool", 1000, -20, 600, 58)]
    found = place(case, 0, plots=pd.DataFrame(rows), exclude=["B", "C"]).plots
    assert found["verdict"].tolist() == ["helps", "too cold"]
    assert "at 80 °C instead of 58 °C it would gain 500 kW" in found["reason"][1]
    far = place(line(), 0, plots=pd.DataFrame([plot("far", 3000, 19e3)]), max_connection_m=2e4)
    assert far.plots["verdict"].tolist() == ["too far"]
    assert "without the losses of its" in far.plots["reason"][0]


def test_an_area_excludes_nodes():
    area = pd.DataFrame({"geometry": [shapely.box(1900, -10, 3100, 10).wkt]})
    result = place(line(), 1, capacity_kw=300, exclude_area=area, gap=0.9)
    assert result.candidates["node"].tolist() == ["A", "P"]


@pytest.mark.slow
def test_the_example_is_saved_drawn_exported_and_placed_on_again(tmp_path):
    plots, area = load_plots(EXAMPLE / "plots.csv"), load_areas(EXAMPLE / "reserve.csv")
    asked = {"budget": 2e6, "costs": {"upgrade_m": 600}, "require": ["Data centre"], "gap": 0.9}
    result = place(sim4dhs.load(EXAMPLE), 2, plots=plots, exclude_area=area, **asked)
    sim4dhs.save_results(result, tmp_path / "results")
    assert "The nearest main is" in (tmp_path / "results/report.html").read_text("utf-8")
    again = sim4dhs.load_results(tmp_path / "results")
    assert again.plans[2].case.fingerprint() == result.plans[2].case.fingerprint()
    sim4dhs.export(again, tmp_path / "gis")
    assert len(gpd.read_file(tmp_path / "gis/network.gpkg", layer="plots")) == 6
    verdicts = place(again.plans[2].case, 1, plots=plots, gap=0.9).plots.set_index("id")["verdict"]
    assert verdicts["Data centre"] == "built already"
