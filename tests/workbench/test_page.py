"""The page in a browser: from dropped GIS files to a downloaded report."""

import base64
import json

import pytest
from playwright.sync_api import expect

import sim4dhs
from sim4dhs.workbench.server import Workbench
from tests.support.browser import position_of

MARKUP = "<img src=x id=made>"
DROP = """(files) => {
  const dataTransfer = new DataTransfer();
  for (const [name, base64] of files) {
    dataTransfer.items.add(new File([Uint8Array.from(atob(base64), (c) => c.charCodeAt(0))], name));
  }
  byId("drop").dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""


def layer(*features):
    def at(east_m, north_m):
        return [500_000 + east_m, 5_700_000 + north_m]

    def feature(points, properties):
        line = {"type": "LineString", "coordinates": [at(*point) for point in points]}
        shape = line if len(points) > 1 else {"type": "Point", "coordinates": at(*points[0])}
        return {"type": "Feature", "geometry": shape, "properties": properties}

    crs = {"type": "name", "properties": {"name": "EPSG:25832"}}
    content = {"type": "FeatureCollection", "crs": crs, "features": [feature(*f) for f in features]}
    return base64.b64encode(json.dumps(content).encode()).decode()


# A main with two thin branches, of which the northern has two sinks. The size's name is unusual.
PLANT, FORK, NORTH, FAR, SOUTH = (0, 0), (400, 0), (900, 400), (1100, 400), (1100, -400)
FILES = {
    "pipes.geojson": layer(
        ([PLANT, FORK], {"id": "main", "Pipe_DN": 200}),
        ([FORK, NORTH], {"id": "north", "Pipe_DN": 80}),
        ([NORTH, FAR], {"id": "far", "Pipe_DN": 100}),
        ([FORK, SOUTH], {"id": "south", "Pipe_DN": 80}),
    ),
    "sinks.geojson": layer(
        ([NORTH], {"id": MARKUP, "heat_kw": 1200}),
        ([FAR], {"id": "school", "heat_kw": 1200}),
        ([SOUTH], {"id": "pool", "heat_kw": 2400}),
    ),
    "sources.geojson": layer(([PLANT], {"id": "plant"})),
}


@pytest.fixture
def page(browser, tmp_path):
    """It must ask nobody but its server, and log no error."""
    context, complaints = browser.new_context(viewport={"width": 1366, "height": 700}), []
    with Workbench(None, tmp_path / "work") as workbench:
        own = (workbench.url, "data:", "blob:")
        page = context.new_page()
        page.on("console", lambda line: line.type == "error" and complaints.append(line.text))
        page.on("pageerror", complaints.append)
        page.on("request", lambda r: r.url.startswith(own) or complaints.append(r.url))
        page.goto(workbench.url)
        expect.set_options(timeout=90_000)  # a first run compiles
        yield page
        context.close()
    assert not complaints


def click(page, name):
    page.get_by_role("button", name=name, exact=True).click()


@pytest.mark.slow
def test_from_dropped_files_to_a_downloaded_report(page, tmp_path):
    count = page.locator("#count")
    page.evaluate(DROP, list(map(list, FILES.items())))
    expect(page.locator("#question-list")).to_contain_text("Pipe_DN")
    click(page, "Use these answers")
    expect(page.locator("#ledger")).to_contain_text("read as dn")
    click(page, "Save the case")
    expect(page.locator("#what-if-tab")).to_be_visible()
    expect(count).to_have_text("3")
    node = sim4dhs.load(tmp_path / "work/cases/my network").sinks.set_index("id")["node"]

    click(page, "Add source")
    page.mouse.click(*position_of(page, node["pool"]))
    page.get_by_label(f"Source at {node['pool']}, kW").fill("2400")
    page.keyboard.press("Enter")
    expect(count).to_have_text("2")
    page.mouse.move(*position_of(page, node["pool"]))
    page.mouse.down()
    page.mouse.move(*position_of(page, node["school"]), steps=6)
    expect(count).to_have_text("1")  # while the drag goes on
    page.mouse.up()

    page.get_by_label("Name of the variant").fill("north")
    click(page, "Save variant")
    expect(page.locator("#reference")).to_contain_text("north")
    variant = sim4dhs.load(tmp_path / "work/variants/north")
    assert variant.sources["node"].iloc[-1] == node["school"]
    expect(count).to_have_text(str(sim4dhs.simulate(variant).summary["undersupplied_sinks"]))

    page.reload()
    expect(count).to_have_text("1")
    page.mouse.click(*position_of(page, node[MARKUP]))
    expect(page.locator("#profile")).to_contain_text(f"Pressure on the way to {MARKUP}")
    assert not page.locator("#made").count()
    click(page, "Undo")
    expect(count).to_have_text("2")

    page.get_by_role("link", name="Place sources").click()
    page.get_by_label("At most this many sources").fill("2")
    page.get_by_label("Capacity of each in kW").fill("2400")
    click(page, "Find the best sites")
    expect(page.locator("#shown-title")).to_have_text("Plan 2")
    expect(count).to_have_text("0")
    click(page, "1")
    expect(page.locator("#shown-title")).to_have_text("Plan 1")
    with page.expect_download(timeout=120_000) as download:
        page.locator("#place-tab").get_by_role("button", name="Report").click()
    assert "Siting of heat sources" in download.value.path().read_text("utf-8")
    click(page, "Take this plan into the what-if")
    expect(page.locator("#changes")).to_contain_text("Source at")
