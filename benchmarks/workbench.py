"""From a change on the workbench's page to the picture that shows it, in headless Chromium."""

import statistics
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.sync_api import sync_playwright

from benchmarks.measure import Cases, print_table
from sim4dhs.workbench.server import Workbench
from tests.support.browser import chromium_path

_REPEATS = 11
_EDITS = {
    "moving a source": "changes.add_sources = [[nodes.id[sinks.node[turn]], 1000]]",
    "the load slider": "changes.load_factor = 0.5 + turn / 50",
    "a booster as well": "changes.add_boosters = [[pipes.id[20 + turn], 1]]",
}
_TIMED = """async (turn) => {
  const [{ nodes, sinks, pipes }, began] = [network.data, performance.now()];
  if (!(await change((changes) => { EDIT; }))) throw new Error(byId("error").textContent);
  await new Promise((painted) => requestAnimationFrame(() => setTimeout(painted)));
  return performance.now() - began;
}"""


def what_if(cases: Cases) -> None:
    """Medians. Each kind of change keeps those before it."""
    rows = []
    with sync_playwright() as driver, TemporaryDirectory() as folder:
        page = driver.chromium.launch(executable_path=chromium_path()).new_page()
        for name, path in cases.items():
            with Workbench(path, Path(folder)) as workbench:
                page.goto(workbench.url)
                page.wait_for_selector("#legend p")
                scripts = (_TIMED.replace("EDIT", edit) for edit in _EDITS.values())
                times_ms = ([page.evaluate(s, turn) for turn in range(_REPEATS)] for s in scripts)
                rows.append([name, *(f"{statistics.median(ms):.0f} ms" for ms in times_ms)])
    print_table(["case", *_EDITS], rows)
