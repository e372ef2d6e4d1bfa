"""Follow the tutorial in Chromium and take its pictures: ./run python -m docs.update_pictures"""

from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import geopandas as gpd
from playwright.sync_api import Page, sync_playwright

import sim4dhs
from sim4dhs.workbench.server import Workbench
from tests.support.browser import chromium_path, position_of

IMAGES = Path(__file__).resolve().with_name("images")


def _layers_with_an_unusual_column() -> str:
    sim4dhs.export(sim4dhs.load(sim4dhs.example("town")), "layers")
    pipes = gpd.read_file("layers/network.gpkg", layer="pipes")
    pipes = pipes.drop(columns="inner_diameter_mm", errors="ignore")
    pipes.rename(columns={"dn": "Pipe_DN"}).to_file("layers/network.gpkg", layer="pipes")
    return "layers/network.gpkg"


def _settle(page: Page) -> None:
    page.wait_for_timeout(500)
    page.evaluate("queue")


def _press(page: Page, name: str) -> None:
    page.get_by_role("button", name=name, exact=True).click()
    _settle(page)


def _follow_tutorial(page: Page) -> None:
    page.set_input_files("#files", _layers_with_an_unusual_column())
    page.wait_for_selector("#questions")
    page.screenshot(
        path=IMAGES / "workbench-import.png", clip={"x": 0, "y": 0, "width": 390, "height": 480}
    )
    _press(page, "Start again")
    _press(page, "town")
    _press(page, "Add source")
    for node in ("N370", "N498"):
        page.mouse.click(*position_of(page, node))
        _settle(page)
    page.screenshot(path=IMAGES / "workbench.png")
    page.get_by_role("link", name="Place sources").click()
    _press(page, "Find the best sites")
    page.wait_for_selector("#result")
    _press(page, "2")
    page.screenshot(path=IMAGES / "workbench-place.png")


if __name__ == "__main__":
    with (
        TemporaryDirectory() as folder,
        chdir(folder),
        Workbench(None, Path("workbench")) as workbench,
        sync_playwright() as driver,
    ):
        browser = driver.chromium.launch(executable_path=chromium_path())
        page = browser.new_page(viewport={"width": 1366, "height": 720})
        page.set_default_timeout(180_000)
        page.goto(workbench.url)
        _follow_tutorial(page)
