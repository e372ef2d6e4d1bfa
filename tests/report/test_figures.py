from dataclasses import replace
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text
from shapely import MultiLineString

import sim4dhs
from sim4dhs.report.figures.layout import case_layout
from sim4dhs.report.figures.maps import map_figure, overview_figure
from sim4dhs.report.figures.profiles import pipe_distances_m, profile_comparison, profile_figure
from sim4dhs.report.figures.schematic import schematic
from sim4dhs.report.figures.style import figure_bytes, share_text
from sim4dhs.report.results.placement.figures import pump_power_figure, sweep_figure
from sim4dhs.report.results.study.plans import simulate_scenario
from tests.support.networks import PLANT, bottleneck_network, make_case, pipe, random_network, sink


def line_case(x=None, y=None, **more):
    nodes = {"id": ["P", "A", "B"], "x": x, "y": y}
    pipes = [pipe("P", "A", 100), pipe("A", "B", 300, dn=25)]
    return make_case(pipes, [sink("A", 300), sink("B", 200)], nodes=nodes, **more)


def two_zones_one_with_own_return():
    pipes = [pipe("P", "A", side="supply"), pipe("p", "a", side="return"), pipe("Q", "B")]
    sources = [PLANT | {"return_node": "p"}, PLANT | {"id": "other", "node": "Q"}]
    return make_case(pipes, [sink("A", 50, return_node="a"), sink("B", 50)], sources)


def texts(figure):
    return [text.get_text() for text in figure.findobj(Text)]


def drawn(axes, label):
    return next((c for c in axes.collections if c.get_label() == label), None)


@pytest.fixture(scope="module")
def placement():
    return sim4dhs.place(bottleneck_network(1), range(3))


@given(st.lists(st.integers(0, 1000), min_size=1, max_size=80))
def test_schematic_of_a_tree_has_no_crossing_and_no_shared_position(picks):
    ends = np.array([(pick % (i + 1), i + 1) for i, pick in enumerate(picks)])
    xy, _ = schematic(len(ends) + 1, ends, [0])
    assert len(np.unique(xy, axis=0)) == len(xy)
    assert MultiLineString(list(xy[ends])).is_simple


def test_schematic_of_a_long_chain_is_a_straight_line():
    xy, _ = schematic(3000, np.column_stack([np.arange(2999), np.arange(1, 3000)]), [0])
    assert xy.tolist() == [[i, 0] for i in range(3000)]


@pytest.mark.parametrize(
    "case", [random_network(3), two_zones_one_with_own_return(), line_case(0.0, 0.0)]
)
def test_case_without_usable_coordinates_is_a_labelled_schematic(case):
    layout = case_layout(case)
    assert len(np.unique(layout.xy, axis=0)) == len(case.nodes)
    shown = texts(map_figure(sim4dhs.simulate(case), layout=layout))
    assert "Schematic, not to scale" in shown
    assert not any(text.endswith((" m", " km")) for text in shown)


def test_missing_position_is_interpolated_by_pipe_length():
    layout = case_layout(line_case([0, None, 400], [0, None, 40]))
    assert layout.of(["A"])[0] == pytest.approx([100, 10])
    assert "1 of 3 nodes" in layout.note


def test_dead_ends_and_zones_without_coordinates_get_places_of_their_own():
    pipes = [pipe("P", "A"), pipe("A", "B"), pipe("A", "C"), pipe("Q", "D")]
    nodes = {"id": list("PABCQD"), "x": [0, 100, *[None] * 4], "y": [0, 0, *[None] * 4]}
    sources = [PLANT, PLANT | {"id": "other", "node": "Q"}]
    xy = case_layout(make_case(pipes, [sink(n, 9) for n in "BCD"], sources, nodes=nodes)).xy
    assert xy[:2].tolist() == [[0, 0], [100, 0]]
    assert min(np.linalg.norm(a - b) for a, b in combinations(xy, 2)) > 1


@pytest.mark.parametrize("crs", ["no such system", "EPSG:4326"])
def test_wrong_crs_falls_back_to_raw_coordinates(crs):
    layout = case_layout(line_case([565000, 565100, 565400], 5709000, crs=crs))
    assert layout.xy[:, 0].tolist() == [565000, 565100, 565400]
    assert not layout.in_metres
    assert "crs" in layout.note


def test_degrees_have_a_scale_only_with_their_crs():
    north = [51.5, 51.5009, 51.5036]  # a degree of latitude is 111.26 km there
    assert not case_layout(line_case(9.0, north)).in_metres
    layout = case_layout(line_case(9.0, north, crs="EPSG:4326"))
    assert layout.in_metres
    assert np.ptp(layout.xy[:, 1]) == pytest.approx(0.0036 * 111_260, rel=2e-3)


def test_map_marks_the_undersupplied_sink_and_its_scale_bar_is_true():
    figure = map_figure(sim4dhs.simulate(line_case([0, 100, 400], 0)))
    axes = figure.axes[0]
    assert drawn(axes, "Undersupplied sink").get_offsets().tolist() == [[400, 0]]
    assert drawn(axes, "Compliant sink").get_offsets().tolist() == [[100, 0]]
    assert "300.0 of 500.0 kW compliant (60 %)  ·  1 of 2 sinks undersupplied" in texts(figure)
    bar = figure.artists[0]
    bar_m = (bar.get_transform() - axes.transData).transform(bar.get_xydata())
    assert f"{np.ptp(bar_m[:, 0]):.0f} m" in texts(figure)


def test_labels_of_twenty_neighbouring_sites_do_not_overlap(town):
    sites = pd.DataFrame({"node": town.nodes["id"][1:21], "heat_kw": 1234.0})
    figure = map_figure(sim4dhs.simulate(town), sites=sites)
    FigureCanvasAgg(figure).draw()
    boxes = [text.get_bbox_patch().get_window_extent() for text in figure.axes[0].texts]
    assert len(boxes) == 20 + len(town.sources)
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


@pytest.mark.slow
def test_overview_tells_added_from_existing_sources(placement):
    today, plan = overview_figure(placement).axes
    sites = placement.sites.query("sources == 2")
    assert drawn(today, "Added source") is None
    assert len(drawn(plan, "Added source").get_offsets()) == len(sites) > 0
    assert len(drawn(plan, "Existing source").get_offsets()) == 1
    assert len(overview_figure(replace(placement, plans={0: placement.today})).axes) == 1


@pytest.mark.slow
@pytest.mark.parametrize("counts", [[2], list(range(21))])
def test_sweep_chart_shows_the_table(placement, counts):
    sweep = placement.sweep.iloc[np.minimum(counts, 2)].assign(sources=counts)
    figure = sweep_figure(replace(placement, sweep=sweep))
    heat, pressure, power = figure.axes
    unit_kw = 1000 if "MW" in heat.get_title("left") else 1
    for values, column in (
        (heat.containers[0].datavalues, "compliant_heat_kw"),
        (pressure.lines[0].get_ydata(), "dp_heat_bar_kw"),
        (power.containers[0].datavalues, "existing_heat_kw"),
        (power.containers[1].datavalues, "added_heat_kw"),
    ):
        assert values * unit_kw == pytest.approx(sweep[column].to_numpy())
    assert "Upper bound" in texts(figure)


@pytest.mark.slow
def test_sweep_chart_claims_no_bound_where_there_is_none(placement):
    unbounded = replace(placement, sweep=placement.sweep.assign(bound_kw=np.nan))
    assert "Upper bound" not in texts(sweep_figure(unbounded))


def test_names_stay_plain_text():
    case = make_case([pipe("P", "$x_$")], [sink("$x_$", 9)], name="<script> Ishøj $y^$ -->")
    sites = pd.DataFrame({"node": ["$x_$"], "heat_kw": [50]})
    figure = map_figure(sim4dhs.simulate(case), sites=sites)
    assert {case.name, "$x_$: 50 kW"} <= set(texts(figure))
    svg = ElementTree.fromstring(figure_bytes(figure, "svg"))  # read as formulas, both would raise
    assert not [element for element in svg.iter() if element.tag.endswith("script")]


@pytest.mark.parametrize(
    ("format", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_files_are_reproducible(format, start, monkeypatch):
    simulation, files = sim4dhs.simulate(line_case()), []
    for epoch in ("0", "1000000000"):
        monkeypatch.setenv("SOURCE_DATE_EPOCH", epoch)
        files.append(figure_bytes(map_figure(simulation), format))
    assert files[0] == files[1]
    assert files[0].startswith(start)


@pytest.mark.slow
def test_unknown_format_is_refused(placement):
    with pytest.raises(sim4dhs.InputError, match="png, svg or pdf"):
        figure_bytes(map_figure(placement.today), "doc")


def test_share_below_one_never_reads_as_all():
    assert [share_text(share) for share in (0.5, 0.999, 1)] == ["50 %", "99 %", "100 %"]


def line(axes, label):
    return next(line for line in axes.lines if line.get_label() == label).get_xydata()


@pytest.fixture(scope="module")
def study():
    pipes = [pipe("P", "$x_$", 400, dn=50), pipe("$x_$", "<script>", 400, dn=50)]
    placed = {"capacity_kw": 200, "primary_min_dn": 20}
    sinks = [sink("$x_$", 200), sink("<script>", 300)]
    case = make_case(pipes, sinks, name="<script>$x_$", placement=placed)
    return sim4dhs.study(case, range(3), load_factors=[1, 1.5], workers=1)


def test_distance_in_a_mesh_is_the_shortest_way_in_service():
    pipes = [pipe("P", "A", 100), pipe("P", "A", 70, id="beside"), pipe("A", "B", 50)]
    pipes += [pipe("P", "B", 500), pipe("B", "P", 1, in_service=False)]
    case = make_case(pipes, [sink("B", 50)], nodes={"id": ["P", "A", "B"]})
    assert pipe_distances_m(case)[0].tolist() == [0, 70, 120] * 2


def test_each_side_and_zone_is_measured_from_its_own_plant():
    case = two_zones_one_with_own_return()
    supply, back = (
        pd.Series(side, case.nodes["id"]).dropna().to_dict()
        for side in pipe_distances_m(case)[0].reshape(2, -1)
    )
    assert supply == {"P": 0, "A": 100, "Q": 0, "B": 100}
    assert back == {"p": 0, "a": 100, "Q": 0, "B": 100}
    axes = profile_figure(sim4dhs.simulate(case)).axes[0]
    assert line(axes, "Existing source")[:, 0].tolist() == [0, 0]


def test_profile_follows_the_pressures_from_the_worst_sink_to_the_plant():
    simulation = sim4dhs.simulate(line_case())
    axes, nodes = profile_figure(simulation).axes[0], simulation.nodes[::-1]
    for side in ("Supply", "Return"):
        expected = np.column_stack([[400, 100, 0], nodes[f"{side.lower()}_pressure_bar"]])
        assert line(axes, f"{side} route") == pytest.approx(expected)
    assert line(axes, "Undersupplied sink")[:, 0].tolist() == [400]


@pytest.mark.slow
def test_profiles_share_a_scale_and_mark_the_added_sources(placement):
    today, plan = profile_comparison(placement).axes
    nodes = placement.sites.query("sources == 2")["node"]
    expected = placement.plans[2].nodes.set_index("id").loc[nodes, "supply_pressure_bar"]
    assert today.get_ylim() == plan.get_ylim()
    assert not len(line(today, "Added source"))
    assert line(plan, "Added source")[:, 1] == pytest.approx(expected.to_numpy())


@pytest.mark.slow
def test_pump_power_chart_shows_the_table(placement):
    expected = placement.sweep[["sources", "required_pump_power_kw"]].to_numpy()
    assert pump_power_figure(placement).axes[0].lines[0].get_xydata() == pytest.approx(expected)


@pytest.mark.slow
def test_placement_interrupted_before_any_plan_still_has_figures(placement):
    tables = {name: getattr(placement, name)[:0] for name in ("sweep", "sites", "range")}
    empty = replace(placement, **tables, plans={})
    assert list(sim4dhs.figures(empty)) == ["map", "sweep", "pressure-profile", "pump-power"]


@pytest.mark.slow
def test_simulated_scenarios_give_the_table_of_the_study(study):
    for row in study.table.itertuples():
        summary = simulate_scenario(study, row.scenario, row.sources).summary
        assert summary["compliant_heat_kw"] == pytest.approx(row.compliant_heat_kw)
        assert summary["min_dp_bar"] == pytest.approx(row.min_dp_bar, abs=1e-4)
    with pytest.raises(sim4dhs.InputError, match="no plan for 9"):
        simulate_scenario(study, row.scenario, 9)


@pytest.mark.slow
def test_study_figures_have_a_line_per_scenario_and_plain_names(study):
    figures = sim4dhs.figures(study)
    assert list(figures) == ["map", "sweep", "pump-power", "site-frequency"]
    shares = study.table.query("load_factor == 1.5")["compliant_share"].to_numpy()
    assert line(figures["sweep"].axes[0], "load 1.5")[:, 1] == pytest.approx(100 * shares)
    assert "$x_$" in texts(figures["site-frequency"])
    plan = simulate_scenario(study, study.table["scenario"].iloc[-1], 2)
    # As a formula, "$x_$" would raise.
    for figure in [*figures.values(), sim4dhs.figures(plan)["pressure-profile"]]:
        assert figure._repr_png_().startswith(b"\x89PNG")


@pytest.mark.slow
def test_study_without_a_finished_scenario_has_no_figures(study):
    table = study.table[["scenario", "sources"]].assign(status="interrupted")
    assert sim4dhs.figures(replace(study, table=table)) == {}


def test_figures_of_a_case_are_refused():
    with pytest.raises(sim4dhs.InputError, match="result of simulate"):
        sim4dhs.figures(line_case())


@pytest.mark.slow
def test_results_show_names_as_text_in_jupyter(study):
    notes = pd.DataFrame({"kind": ["read"], "topic": ["<script>"], "text": ["<script>"]})
    placement = sim4dhs.place(study.case, 1)
    imported = sim4dhs.Imported(study.case, notes)
    for result in (study.case, study, placement, placement.today, imported):
        page = ElementTree.fromstring(f"<body>{result._repr_html_()}</body>")
        assert page.find(".//script") is None
        assert page.find(".//h4").text.endswith(": <script>$x_$")
