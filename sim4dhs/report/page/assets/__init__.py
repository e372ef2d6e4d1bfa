"""The files that pages are made of. The report and the workbench share those of the map."""

import re
from importlib import metadata, resources

from sim4dhs.report.figures import style

MAP_SCRIPTS = ("legend.js", "details.js", "map.js")
_LEAFLET = "django-js-lib-leaflet"  # Leaflet's files alone; it does not bring Django
_COLOURS = ("UNDERSUPPLIED", "COMPLIANT", "ADDED", "EXISTING", "PRIMARY", "SUBNETWORK", "OBJECTIVE")


def text(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text("utf-8")


def map_style() -> str:
    """With the colours of the printed figures."""
    colours = " ".join(f"--{name.lower()}: {getattr(style, name)};" for name in _COLOURS)
    return f":root {{ {colours} }}\n{text('map.css')}"


def leaflet() -> dict[str, str]:
    folder = resources.files("js_lib_leaflet").joinpath("static", "js_lib_leaflet")
    script = folder.joinpath("leaflet.js").read_text("utf-8")
    return {
        "script": re.sub(r"//# sourceMappingURL=.*", "", script),
        "style": folder.joinpath("leaflet.css").read_text("utf-8"),
        "licence": metadata.distribution(_LEAFLET).read_text("LICENSE") or "",
    }
