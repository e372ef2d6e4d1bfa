"""Where the street map behind a network comes from."""

import os
import re
from typing import NamedTuple

from sim4dhs.errors import InputError

_OPEN_STREET_MAP = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"
_ADDRESS = re.compile(r"(?P<scheme>https?://)(?P<host>(\{s\}\.)?[\w.-]+(:\d+)?)/\S*", re.ASCII)


class Tiles(NamedTuple):
    url: str
    host: str
    origin: str  # as a content security policy names it
    credit: str

    @property
    def needs_referer(self) -> bool:
        """A page that is opened from a file sends none."""
        return self.host.endswith("tile.openstreetmap.org")


def tile_source(url: str | None = None) -> Tiles:
    """The given one, or else that of SIM4DHS_TILES, or else OpenStreetMap's."""
    url = url or os.environ.get("SIM4DHS_TILES") or _OPEN_STREET_MAP
    found, fields = _ADDRESS.fullmatch(url), set(re.findall(r"\{(.*?)\}", url)) - {"s", "r"}
    if not found or fields not in ({"z", "x", "y"}, {"z", "x", "-y"}):
        raise InputError(
            f"'{url}' is no address of map tiles. --tiles and SIM4DHS_TILES take one such as "
            f"{_OPEN_STREET_MAP}"
        )
    host = found["host"].removeprefix("{s}.")
    credit = "© OpenStreetMap contributors" if "openstreetmap" in host else f"Map: {host}"
    origin = found["scheme"] + found["host"].replace("{s}", "*")
    return Tiles(url, host, origin, os.environ.get("SIM4DHS_TILES_CREDIT") or credit)
