"""report.html, read as text and used in a browser without a network."""

import base64
import gzip
import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect
from pyproj import Transformer

import sim4dhs
from sim4dhs.cli import main
from sim4dhs.report.page import html_of, page_of
from sim4dhs.report.page.map_data import packed_map
from sim4dhs.report.page.state_tables import bottleneck_pipes
from sim4dhs.report.results.placement.words import certainty
from tests.support.networks import PLANT, make_case, pipe, sink

MARKUP = ["<script>", "</script><b id=made>", "$x_$"]


def command(*words):
    with pytest.raises(SystemExit) as stop:
        main([str(word) for word in words])
    return stop.value.code


@pytest.fixture(scope="module")
def case():
    """Two thin branches that one source each relieves, and a sound one."""
    a, b, c = MARKUP
    return make_case(
        [pipe("P", a, 900, dn=40), pipe("P", b, 800, dn=40), pipe("P", c, 50)],
        [sink(a, 400), sink(b, 350), sink(c, 100)],
        placement={"capacity_kw": 300, "primary_min_dn": 0},
        name=b,
    )


@pytest.fixture(scope="module")
def results(case, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    sim4dhs.save(case, folder / "case")
    assert command("place", folder / "case", "--sources", "0..2", "--out", folder / "out") == 0
    return folder / "out"


@pytest.fixture(scope="module")
def study(case):
    return sim4dhs.study(case, [0, 1], load_factors=[0.3, 1.0], workers=1)


@pytest.fixture
def visit(browser):
    """Opens a page, which must then ask for nothing and log no error."""
    context, complaints = browser.new_context(offline=True), []
    page = context.new_page()
    page.on("console", lambda line: line.type == "error" and complaints.append(line.text))
    page.on("pageerror", complaints.append)
    page.on("request", lambda r: r.url.startswith(("file:", "data:")) or complaints.append(r.url))

    def visit(file):
        page.goto(file.as_uri())
        page.wait_for_selector("#legend p")
        return page

    yield visit
    context.close()
    assert not complaints


def step(page, count):
    page.locator("#steps").get_by_text(str(count), exact=True).click()


def written(result, folder):
    """The page alone, since its figures take far longer."""
    (folder / "report.html").write_text(html_of(page_of(result), {}), "utf-8")
    return folder / "report.html"


@pytest.mark.slow
def test_stepping_shows_the_counts_of_the_results(visit, results):
    page, sweep = visit(results / "report.html"), pd.read_csv(results / "sweep.csv")
    assert sweep["undersupplied_sinks"].nunique() == 3
    drawings = set()
    for plan in sweep.itertuples():
        step(page, plan.sources)
        expect(page.locator(".undersupplied:visible")).to_have_text(str(plan.undersupplied_sinks))
        expect(page.locator("#map .added")).to_have_count(plan.sources_built)
        page.evaluate("new Promise(requestAnimationFrame)")
        drawings.add(page.locator("#map canvas").evaluate("canvas => canvas.toDataURL()"))
    assert len(drawings) == 3
    for name in ("Pressure gradient", "Velocity", "Supply temperature", "Primary network"):
        page.select_option("#colouring", label=name)
        expect(page.locator("#legend")).to_contain_text(name)
    assert page.evaluate(
        "document.images.length && [...document.images].every(i => i.naturalWidth)"
    )


@pytest.mark.slow
def test_ids_stay_text(visit, results):
    page = visit(results / "report.html")
    expect(page.locator(".subject")).to_contain_text(MARKUP[1])
    for name in MARKUP:
        page.fill("#search input", name)
        page.keyboard.press("Enter")
        expect(page.locator(".details")).to_contain_text(f"Sink sink {name}")
    page.get_by_role("button", name="P-<script>").click()
    expect(page.locator(".details")).to_contain_text("Pipe P-<script>")
    expect(page.locator(".label", has_text=MARKUP[1])).to_have_count(1)
    expect(page.locator("#made")).to_have_count(0)


@pytest.mark.slow
def test_the_town_is_small_to_scale_and_answers_a_click(visit, town, tmp_path):
    file = sim4dhs.write_report(sim4dhs.simulate(town), tmp_path)
    assert file.stat().st_size < 5e6
    page = visit(file)
    expect(page.locator(".leaflet-control-scale")).to_be_visible()
    expect(page.locator("#tiles")).not_to_be_checked()
    page.locator("#map .existing").first.click(force=True)
    expect(page.locator(".details")).to_contain_text(f"Source {town.sources['id'][0]}")


def test_the_map_lies_where_the_case_does(town):
    packed = packed_map(page_of(sim4dhs.simulate(town)).views)
    shown = json.loads(gzip.decompress(base64.b64decode(packed)))["nodes"]["at"]
    to_degrees = Transformer.from_crs(town.crs, "EPSG:4326")
    expected = np.column_stack(to_degrees.transform(town.nodes["x"], town.nodes["y"]))
    assert np.array(shown) == pytest.approx(expected, abs=1e-6)


@pytest.mark.slow
def test_a_study_steps_through_its_scenarios(visit, study, tmp_path):
    page = visit(written(study, tmp_path))
    expect(page.locator("#legend")).to_contain_text("Schematic")
    expect(page.locator(".leaflet-control-scale")).to_have_count(0)
    for plan in study.table.itertuples():
        page.select_option("#scenario", plan.scenario)
        step(page, plan.sources)
        expect(page.locator(".undersupplied:visible")).to_have_text(str(plan.undersupplied_sinks))


@pytest.mark.slow
def test_a_study_with_nothing_finished_has_a_page(study):
    settings = study.table.loc[:, :"sources"].assign(status="interrupted")
    html = html_of(page_of(replace(study, table=settings)), {})
    assert "None of 2 scenarios was finished" in html
    assert "interrupted" in html


@pytest.mark.slow
def test_separate_sides_have_a_map_and_bottlenecks_on_both(visit, tmp_path):
    thin = {"length_m": 900, "dn": 40}
    sides = [pipe("P", "A", side="supply", **thin), pipe("a", "p", side="return", **thin)]
    case = make_case(sides, [sink("A", 400, return_node="a")], [PLANT | {"return_node": "p"}])
    state = sim4dhs.simulate(case)
    assert set(bottleneck_pipes(state).rows["Pipe"]) == {"P-A", "a-p"}
    expect(visit(written(state, tmp_path)).locator("#legend")).to_contain_text("Return side only")


def test_bottlenecks_lie_on_the_way_to_undersupplied_sinks():
    pipes = [pipe("P", "A"), pipe("B", "A", 900, dn=40), pipe("A", "C", 300, dn=40)]
    state = sim4dhs.simulate(make_case(pipes, [sink("B", 400), sink("C", 200)]))
    assert state.sinks["compliant"].tolist() == [False, True]
    assert bottleneck_pipes(state).rows["Pipe"].tolist() == ["B-A", "P-A"]


@pytest.mark.parametrize(
    ("status", "gap", "words"),
    [
        ("optimal", 0.0, "proven optimal"),
        ("within gap", 0.012, "1.2 % better"),
        ("feasible", np.nan, "better ones may exist"),
        ("time limit", 0.0, "cut short"),
    ],
)
def test_only_a_proven_plan_is_called_optimal(status, gap, words):
    sweep = pd.DataFrame({"sources": [0, 1], "status": ["optimal", status], "gap": [0, gap]})
    text = certainty(sweep.assign(objective_value=1.0, bound_from="tree programme"))
    assert words in text
    assert ("optimal" in text) == (status == "optimal")


@pytest.mark.slow
def test_the_answer_comes_first(results):
    page = page_of(sim4dhs.load_results(results))
    assert page.headline == "With 2 added sources, every sink has enough pressure"
    assert re.match("2 of 3 sinks .* 750 kW of the demand of 850 kW", page.paragraphs["Today"])
    assert "400 kW from source 1 and 350 kW from source 2" in str(page.paragraphs)


@pytest.mark.slow
def test_report_rebuilds_the_page_and_keeps_the_rest(results, tmp_path):
    folder = shutil.copytree(results, tmp_path / "moved")
    (folder / "notes.txt").write_text("mine")
    before = {file: file.read_bytes() for file in folder.rglob("[!.]*.*")}
    (folder / "report.html").unlink()
    assert command("report", folder, "--format", "pdf") == 0
    assert (folder / "sweep.pdf").read_bytes().startswith(b"%PDF")
    assert [file.name for file in before if file.read_bytes() != before[file]] == []


@pytest.mark.slow
def test_bad_requests_change_nothing(results, tmp_path, capsys):
    assert command("report", tmp_path) == 2
    assert "holds no results" in capsys.readouterr().err
    assert command("report", results, "--format", "gif") == 2
    assert not list(results.rglob("*.gif"))
    with pytest.raises(sim4dhs.InputError, match="no report for a str"):
        sim4dhs.write_report("results", tmp_path)
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(sim4dhs.InputError, match="not written by sim4dhs"):
        sim4dhs.write_report(sim4dhs.load_results(results), tmp_path)


@pytest.mark.slow
def test_a_page_from_a_file_says_why_it_gets_no_tiles_from_openstreetmap(visit, town, tmp_path):
    page = visit(written(sim4dhs.simulate(town), tmp_path))
    page.check("#tiles")
    expect(page.locator("#tiles-refused")).to_be_visible()


def test_the_tile_source_is_a_setting(case, monkeypatch):
    page = page_of(sim4dhs.simulate(case))
    monkeypatch.setenv("SIM4DHS_TILES", "https://{s}.maps.example/{z}/{x}/{y}.png")
    html = html_of(page, {})
    assert "img-src data: https://*.maps.example" in html and 'id="tiles-refused"' not in html
    with pytest.raises(sim4dhs.InputError, match="no address of map tiles"):
        html_of(page, {}, tiles="https://maps.example; script-src */{z}/{x}/{y}")
