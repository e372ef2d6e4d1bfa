"""Chromium, driven by Playwright."""

import shutil

_POSITION = """(id) => {
  const { map, data } = network;
  const point = map.latLngToContainerPoint(data.nodes.at[data.nodes.id.indexOf(id)]);
  const frame = map.getContainer().getBoundingClientRect();
  return [frame.left + point.x, frame.top + point.y];
}"""


def chromium_path():
    names = ("chromium", "chromium-browser", "google-chrome")
    return next(filter(None, map(shutil.which, names)), None)


def position_of(page, node):
    """Of a node on the workbench's map, in pixels."""
    return page.evaluate(_POSITION, node)
